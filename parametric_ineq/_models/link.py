"""The link scale, on which a fit holds an index at a given value."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._indices import Index

REACH = 9.0
"""On an index's link scale, this far out counts as the end of its range."""


def link_of(index: Index, value: float) -> float:
    if not index._direction:
        raise InputError(
            f"{index} does not rise or fall with inequality, so a fit cannot be constrained to a value of it. "
            "Use method='mle'."
        )
    with np.errstate(divide="ignore"):
        return float(np.clip(index._link(np.clip(value, *index._range)), -3 * REACH, 3 * REACH))
