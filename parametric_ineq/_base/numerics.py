"""Small numerical tools that several floors share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array


def dot(*factors: Array) -> Array:
    """Sum of a product along the last axis. Not BLAS, whose rounding depends on its thread count."""
    return np.einsum(",".join(["...i"] * len(factors)) + "->...", *factors)


def box_cox(log_x: Any, power: float, xp: Any = np) -> Any:
    """(x**power - 1) / power, continuous through power 0."""
    return log_x if power == 0 else xp.expm1(power * log_x) / power


def log_of_box_cox(value: Any, power: float) -> Any:
    """The inverse of `box_cox`."""
    return value if power == 0 else np.log1p(power * value) / power


def partials(function: Callable[..., Array], arguments: Sequence[Array]) -> list[Array]:
    """Partial derivatives of an elementwise analytic function, exact to rounding (complex step)."""
    step = 1e-100
    return [
        np.imag(function(*arguments[:j], argument + step * 1j, *arguments[j + 1 :])) / step
        for j, argument in enumerate(arguments)
    ]
