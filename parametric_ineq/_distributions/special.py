"""Differences of log-gamma functions, for NumPy and JAX alike.

Fits run to shapes of a million, where subtracting two library log-gammas leaves few digits. These
functions cancel the large terms on paper: ten steps of the recurrence, then Stirling's series.
They also compile several times faster than JAX's own polygamma.
"""

from __future__ import annotations

import math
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


def _series(z: Any, derivative: int = 0) -> Any:
    """A derivative of Stirling's series, the sum of c_k / z^(2k + 1)."""
    inverse = 1 / z
    square, (total, *rest) = inverse * inverse, _coefficients(derivative)
    for coefficient in rest:
        total = total * square + coefficient
    return total * inverse ** (derivative + 1)


def polygamma(order: int, x: Any, xp: Any) -> Any:
    if xp is np:
        return (
            (-1) ** (order + 1) * math.factorial(order) * special.zeta(order + 1, x)
            if order
            else special.psi(x)
        )
    z = x + _SHIFT
    steps = xp.sum((1 / (xp.asarray(x)[..., None] + _STEPS)) ** (order + 1), axis=-1)
    leading = -xp.log(z) if order == 0 else math.factorial(order - 1) * (1 / z) ** order
    rest = math.factorial(order) * ((1 / z) ** (order + 1) / 2 + steps)
    return (-1) ** (order + 1) * (leading + rest) + _series(z, order + 1)


def stirling_error(x: Any, xp: Any) -> Any:
    """log Gamma(x) - (x - 1/2) log x + x - log(2 pi) / 2."""
    z = x + _SHIFT
    steps = xp.log(xp.prod(xp.asarray(z)[..., None] / (xp.asarray(x)[..., None] + _STEPS), axis=-1))
    return _series(z) + (x - 0.5) * xp.log1p(_SHIFT / x) - _SHIFT + steps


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
        steps = xp.sum(ratios, axis=-1) - xp.log(xp.abs(xp.prod(1 + ratios, axis=-1)))
    else:
        steps = xp.sum(ratios - xp.log1p(xp.maximum(ratios, -1 + 1e-16)), axis=-1)
    log1p = special.log1p if xp is np else xp.log1p  # NumPy's loses digits on complex numbers
    main = (z + h - 0.5) * log1p(h / z) - h + h / (2 * z)
    return xp.where(exists, main + (_series(z + h) - _series(z) - h * _series(z, 1)) + steps, xp.inf)
