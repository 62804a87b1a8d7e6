"""The design options of several samples in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._sample.replicate_weights import ReplicateWeights

BY_ROW = ("weights", "strata", "clusters", "replicate_weights")
"""The design options that have an entry for each row."""


def is_pair(value: Any) -> bool:
    """Whether an argument holds one entry for each of two samples, not one value for each row."""
    return (
        isinstance(value, tuple | list)
        and len(value) == 2
        and all(v is None or isinstance(v, ReplicateWeights | Mapping) or np.ndim(v) for v in value)
    )


def for_each(options: Mapping[str, Any], labels: Sequence[Any]) -> list[dict[str, Any]]:
    """The options of each independent sample, from arguments that hold an entry for each."""
    own: list[dict[str, Any]] = [dict(options) for _ in labels]
    for name in BY_ROW:
        value = options.get(name)
        if value is None:
            continue
        if hasattr(value, "keys") and set(value.keys()) == set(labels):
            value = [value[label] for label in labels]
        elif not (len(labels) == 2 and is_pair(value)):
            raise InputError(
                f"Independent samples each need their own {name}: pass a pair (for x, for y), or a mapping with "
                "the samples' labels. If the rows are the same people, pass paired=True."
            )
        for chosen, entry in zip(own, value, strict=True):
            chosen[name] = entry
    return own


def check_shared(options: Mapping[str, Any]) -> None:
    for name in BY_ROW:
        if is_pair(options.get(name)):
            raise InputError(
                f"Paired samples are the same rows, so they share one {name}. Pass a single array."
            )
