"""Differences of log-gamma functions, for NumPy and JAX alike.

Fits run to shapes of a million, where subtracting two library log-gammas leaves few digits. These
functions cancel the large terms on paper: ten steps of the recurrence, then Stirling's series.
They also compile several times faster than JAX's own polygamma. Under JAX, `xp` also has the rules of
differentiation in `_estimation/traced.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

_SHIFT = 10
_STEPS = np.arange(float(_SHIFT))
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


@cache
def _coefficients(derivative: int) -> list[float]:
    terms = (c * math.perm(2 * k + derivative, derivative) for k, c in enumerate(_STIRLING))
    return [(-1) ** derivative * term for term in terms][::-1]


def _derivative(function: Callable[[int, Any, Any], Any], order: int, x: Any, xp: Any) -> Any:
    """`function(order, x, xp)`. JAX is told that its derivative in x is that of the next order."""
    return function(order, x, xp) if xp is np else xp.derivative(function, order, xp.asarray(x))


def _log_product(factors: Any, xp: Any) -> Any:
    """log |product| along the last axis."""
    return np.log(np.abs(np.prod(factors, axis=-1))) if xp is np else xp.log_product(factors)


def _series(derivative: int, z: Any, xp: Any) -> Any:
    """A derivative of Stirling's series, the sum of c_k / z^(2k + 1)."""
    inverse = 1 / z
    square, (total, *rest) = inverse * inverse, _coefficients(derivative)
    for coefficient in rest:
        total = total * square + coefficient
    return total * inverse ** (derivative + 1)


def polygamma(order: int, x: Any, xp: Any) -> Any:
    if xp is np:
        if order:
            return (-1) ** (order + 1) * math.factorial(order) * special.zeta(order + 1, x)
        return special.psi(x)
    return _derivative(_polygamma, order, x, xp)


def _polygamma(order: int, x: Any, xp: Any) -> Any:
    z = x + _SHIFT
    steps = xp.sum((1 / (xp.asarray(x)[..., None] + _STEPS)) ** (order + 1), axis=-1)
    leading = -xp.log(z) if order == 0 else math.factorial(order - 1) * (1 / z) ** order
    rest = math.factorial(order) * ((1 / z) ** (order + 1) / 2 + steps)
    return (-1) ** (order + 1) * (leading + rest) + _series(order + 1, z, xp)


def stirling_error(x: Any, xp: Any) -> Any:
    """log Gamma(x) - (x - 1/2) log x + x - log(2 pi) / 2."""
    return _derivative(_stirling_error, 0, x, xp)


def _stirling_error(order: int, x: Any, xp: Any) -> Any:
    z, shifted = x + _SHIFT, xp.asarray(x)[..., None] + _STEPS
    if order == 0:
        steps = _log_product(xp.asarray(z)[..., None] / shifted, xp)
        return _series(0, z, xp) + (x - 0.5) * xp.log1p(_SHIFT / x) - _SHIFT + steps
    if order == 1:
        return _series(1, z, xp) + xp.log1p(_SHIFT / x) + (1 / x - 1 / z) / 2 - xp.sum(1 / shifted, axis=-1)
    logs = (1 / x) ** (order - 1) * xp.expm1((1 - order) * xp.log1p(_SHIFT / x)) / (order - 1)
    powers = ((1 / z) ** order - (1 / x) ** order) / 2 + xp.sum((1 / shifted) ** order, axis=-1)
    return _series(order, z, xp) + (-1) ** order * math.factorial(order - 1) * (logs + powers)


def log_beta(p: Any, q: Any, xp: Any) -> Any:
    errors = stirling_error(xp.asarray([p, q, p + q]), xp)
    entropy = p * xp.log1p(q / p) + q * xp.log1p(p / q)
    return errors[0] + errors[1] - errors[2] - entropy + xp.log(2 * math.pi * (1 / p + 1 / q)) / 2


def log_gamma_gap(x: Any, h: Any, xp: Any) -> Any:
    """log Gamma(x + h) - log Gamma(x) - h digamma(x), or inf if x + h is not positive.

    This is the cumulant generating function of a centred log-gamma variable. For a complex h
    only the real part of the result has meaning.
    """
    exists = x + xp.real(h) > 0
    h = xp.where(exists, h, 0.0)
    z = x + _SHIFT
    ratios = h[..., None] / (xp.asarray(x)[..., None] + _STEPS)
    if xp.iscomplexobj(h):
        steps = xp.sum(ratios, axis=-1) - _log_product(1 + ratios, xp)
    else:
        steps = xp.sum(ratios - xp.log1p(xp.maximum(ratios, -1 + 1e-16)), axis=-1)
    log1p = special.log1p if xp is np else xp.log1p  # NumPy's loses digits on complex numbers
    main = (z + h - 0.5) * log1p(h / z) - h + h / (2 * z)
    there, here, slope = (_derivative(_series, order, at, xp) for order, at in ((0, z + h), (0, z), (1, z)))
    return xp.where(exists, main + (there - here - h * slope) + steps, xp.inf)
