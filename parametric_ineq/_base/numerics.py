"""Small numerical tools that several floors share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array

STRETCH = 2**15
"""So many floats, and a few temporaries of their size, stay in the processor's cache."""


def dot(*factors: Array) -> Array:
    """Sum of a product along the last axis. Not BLAS, whose rounding depends on its thread count."""
    return np.einsum(",".join(["...i"] * len(factors)) + "->...", *factors)


def ones(*shape: int) -> Array:
    """Read-only ones that take no memory."""
    return np.ndarray(shape, float, np.float64(1).tobytes(), strides=(0,) * len(shape))


def in_stretches(function: Callable[..., Array], *arrays: Array) -> Array:
    """An elementwise function of long columns, without long temporaries."""
    result = np.empty(len(arrays[0]))
    for start in range(0, len(result), STRETCH):
        result[start : start + STRETCH] = function(*(array[start : start + STRETCH] for array in arrays))
    return result


def argsort(x: Array) -> Array:
    """A stable argsort of finite floats, several times faster than NumPy's on long columns.

    NumPy sorts plain integers much faster than it argsorts, so each value carries its row number
    in its last bits. A second, nearly idle sort mends the few values that only those bits told apart.
    """
    if len(x) < 1000:
        return np.argsort(x, kind="stable")
    rows = (1 << len(x).bit_length()) - 1
    keys = (x + 0.0).view(np.int64)  # the sum makes a copy, and 0 of -0
    np.bitwise_xor(keys, 2**63 - 1, out=keys, where=x < 0)
    keys &= ~rows
    keys |= np.arange(len(x))
    keys.sort()
    order = keys & rows
    keys ^= order
    tied = np.r_[False, keys[1:] == keys[:-1], False]
    doubtful = np.flatnonzero(tied[1:] | tied[:-1])
    order[doubtful] = order[doubtful][np.argsort(x[order[doubtful]], kind="stable")]
    return order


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
