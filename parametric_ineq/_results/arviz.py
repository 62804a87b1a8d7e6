"""Bootstrap replicates as ArviZ keeps draws: `InferenceData` before its version 1, and a `DataTree` since."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array


def as_arviz(columns: Mapping[str, Array], **attributes: str | int) -> Any:
    """Replicates as ArviZ's posterior group, in the form of the installed version."""
    import arviz as az

    # ArviZ 1 keeps variables in a tree, where a slash separates folders.
    draws = {name.replace("/", "_"): np.array(values)[None] for name, values in columns.items()}
    if az.__version__.startswith("0."):
        data = az.from_dict(posterior=draws)
    else:
        data = az.from_dict({"posterior": draws})
    data.posterior.attrs.update(
        draws="bootstrap replicates, not posterior draws", inference_library="parametric_ineq", **attributes
    )
    return data
