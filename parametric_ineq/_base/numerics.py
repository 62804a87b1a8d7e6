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
    # One call does them all: a new axis says which argument takes the step.
    count, ndim, step = len(arguments), max(map(np.ndim, arguments)), 1e-100
    steps = (step * 1j * np.eye(count)).reshape(count, count, *[1] * ndim)
    result = function(*(argument + own for argument, own in zip(arguments, steps, strict=True)))
    return list(np.moveaxis(result.imag / step, -ndim - 1, 0))
