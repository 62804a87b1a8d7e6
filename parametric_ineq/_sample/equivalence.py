"""Equivalence scales: what a household's income is divided by."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError

SCALES = ("sqrt", "per-head", "oecd")


def named_scale(scale: Any, column_names: Container[Any]) -> str | None:
    """The scale's name, or None if it is a column of divisors."""
    if not isinstance(scale, str):
        if not np.ndim(scale) and scale not in column_names:
            raise InputError(
                f"scale must be one of {', '.join(SCALES)}, or a column of divisors; got {scale!r}."
            )
        return None
    try:
        return checks.choice("scale", scale, SCALES)
    except InputError as error:
        if scale in column_names:
            return None
        raise InputError(f"{error} Or name a column of divisors.") from None


def check_count(count: Array, size: Array | None) -> None:
    """Refuse a count of members that the row cannot have. `size` is None where each row is a person."""
    rule = "0 or 1 where rows are persons" if size is None else "from 0 to the household's size"
    _refuse((count < 0) | (count > (1 if size is None else size)), f"count must be {rule}")
    if not (count > 0).any():
        raise InputError("count is 0 in every row, so nobody is left to measure.")


def divisor(scale: str | Array, size: Array, children: Array | None = None) -> Array:
    """What each income is divided by. The modified OECD scale is that of Hagenaars, de Vos and Zaidi (1994)."""
    if (children is not None) != (isinstance(scale, str) and scale == "oecd"):
        raise InputError(
            "children, the number of members under 14, goes with scale='oecd' alone, which needs it. For results "
            "about children, pass their number as count."
        )
    _refuse(size <= 0, "Household sizes must be positive")
    if not isinstance(scale, str):
        _refuse(scale <= 0, "The divisors in scale must be positive")
        return scale
    if children is None:
        return np.sqrt(size) if scale == "sqrt" else size
    _refuse((children < 0) | (children > size), "children must lie from 0 to the household's size")
    # The first member counts 1, even in a household of children alone.
    adults = np.maximum(size - children, 1)
    return 1 + 0.5 * (adults - 1) + 0.3 * (size - adults)


def _refuse(wrong: Array, rule: str) -> None:
    if wrong.any():
        raise InputError(
            f"{rule}, which fails in {counted(np.count_nonzero(wrong), 'row')}, the first at position "
            f"{np.argmax(wrong)}. If those are codes, make them missing."
        )
