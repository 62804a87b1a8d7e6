"""These small numerical tools are shared by several layers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array

STRETCH = 2**15
"""So many floats, and a few temporaries of their size, stay in the processor's cache."""


def dot(*factors: Array) -> Array:
    """Sum a product along the last axis. BLAS is avoided, since its rounding depends on its thread count."""
    return np.einsum(",".join(["...i"] * len(factors)) + "->...", *factors)


def random_words(count: int, rng: np.random.Generator) -> Array:
    """Draw `count` random words of 64 bits each.

    The raw output is faster, but only some generators fill the whole word: MT19937 leaves its upper half 0.
    """
    if type(rng.bit_generator) in (np.random.SFC64, np.random.PCG64):
        return rng.bit_generator.random_raw(count)
    return rng.integers(2**64, size=count, dtype=np.uint64)


def totals_by(codes: Array, values: Array, size: int) -> Array:
    """Return the total of the values with each code from 0 to `size` - 1, along the last axis."""
    if values.ndim == 1:
        return np.bincount(codes, values, size)
    totals = [np.bincount(codes, row, size) for row in values.reshape(-1, len(codes))]
    return np.reshape(totals, (*values.shape[:-1], size))


def ones(*shape: int) -> Array:
    """Return read-only ones that take no memory, as the weights of an unweighted sample."""
    return np.broadcast_to(1.0, shape)


def in_stretches(function: Callable[..., Array], *arrays: Array) -> Array:
    """Apply an elementwise function to long columns, a stretch at a time.

    That saves no time, but the temporaries stay short, which spares a jackknife up to a third of its memory.
    """
    result = np.empty(len(arrays[0]))
    for start in range(0, len(result), STRETCH):
        result[start : start + STRETCH] = function(*(array[start : start + STRETCH] for array in arrays))
    return result


def argsort(x: Array) -> Array:
    """Return the stable argsort of finite floats, sooner than NumPy does on long columns.

    NumPy sorts plain integers much faster than it argsorts, so each value carries its row number
    in its last bits. A second, nearly idle sort mends the few values that only those bits told apart.
    """
    if len(x) < 1000:
        return np.argsort(x, kind="stable")
    row_bits = (1 << len(x).bit_length()) - 1
    keys = (x + 0.0).view(np.int64)  # the sum makes a copy, and 0 of -0
    np.bitwise_xor(keys, 2**63 - 1, out=keys, where=x < 0)
    keys &= ~row_bits
    keys |= np.arange(len(x))
    keys.sort()
    order = keys & row_bits
    keys ^= order
    tied = np.r_[False, keys[1:] == keys[:-1], False]
    unsettled = np.flatnonzero(tied[1:] | tied[:-1])
    order[unsettled] = order[unsettled][np.argsort(x[order[unsettled]], kind="stable")]
    return order


def box_cox(log_x: Any, power: float, xp: Any = np) -> Any:
    """Return the Box-Cox transform (x**power - 1) / power, which is log x at power 0."""
    return log_x if power == 0 else xp.expm1(power * log_x) / power


def log_of_box_cox(value: Any, power: float) -> Any:
    """Return log x from the Box-Cox transform of x."""
    return value if power == 0 else np.log1p(power * value) / power


def partials(function: Callable[..., Array], arguments: Sequence[Array]) -> list[Array]:
    """Return the partial derivatives of an elementwise analytic function, exact to rounding.

    Each is Im f(x + ih) / h for a tiny h, the complex step of Squire and Trapp (1998).
    """
    # One call does them all: a new axis says which argument takes the step.
    count = len(arguments)
    ndim = max(map(np.ndim, arguments))
    step = 1e-100
    steps = (step * 1j * np.eye(count)).reshape(count, count, *[1] * ndim)
    result = function(
        *(argument + imaginary_step for argument, imaginary_step in zip(arguments, steps, strict=True))
    )
    return list(np.moveaxis(result.imag / step, -ndim - 1, 0))


def jacobian(
    function: Callable[[Array], Any], point: Array, steps: Array | float, value: Any = None
) -> Array:
    """Return a function's derivatives by central differences, with a last axis for the coordinates of the point.

    A coordinate whose step is 0 is held fixed, and gets the derivative 0. Given the function's `value` at the
    point, the differences are forward ones, which take half as many calls and have half as many digits.
    """
    point = np.asarray(point, dtype=float)
    sizes = np.broadcast_to(steps, point.shape)
    columns = []
    for move, size in zip(np.diag(sizes), sizes, strict=True):
        if size == 0:
            columns.append(0.0)
        elif value is None:
            columns.append((function(point + move) - function(point - move)) / (2 * size))
        else:
            columns.append((function(point + move) - value) / size)
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def crossing(rising: Callable[[float], float], start: float, step: float, most: float, least: float) -> float:
    """Return where a rising function passes zero, or +-inf if it does not between `least` and `most`.

    Steps from `start` double until they bracket the root. Brent's method then finds it to a thousandth of `step`.
    """
    from scipy.optimize import brentq

    values: dict[float, float] = {}

    def clipped(point: float) -> float:
        if point not in values:
            values[point] = float(np.clip(rising(point), -1e3, 1e3))
        return values[point]

    tolerance = 1e-3 * step
    near = start
    if not clipped(near) < 0:
        step = -step
    while True:
        far = min(max(near + step, least), most)
        if (clipped(far) < 0) != (step > 0):
            return float(brentq(clipped, near, far, xtol=tolerance))
        if far in (least, most):
            return math.copysign(math.inf, step)
        near = far
        step *= 2
