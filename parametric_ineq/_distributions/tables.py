"""Quantiles in tables: fast draws with common random numbers, and a model as a weighted sample."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions.base import Distribution
from parametric_ineq._distributions.laws import Law
from parametric_ineq._indices import Draws
from parametric_ineq._sample import Sample

_CELLS = 2**12
_STRETCH, _CHUNK = 2**16, 2**14  # sizes that stay in the processor's caches
_ONE = np.float64(1).view(np.uint64)
_REACH = 37.0  # the log odds of the most extreme uniform draw


def _hermite(y: Array, slopes: Array, widths: Array | float) -> Array:
    """Cubic coefficients for each cell, over a position in it from 0 to 1."""
    rise, left, right = np.diff(y), slopes[:-1] * widths, slopes[1:] * widths
    return np.stack([y[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], axis=-1)


def _cubic(coefficients: Array, position: Array | float, out: Array | None = None) -> Array:
    out = np.multiply(coefficients[:, 3], position, out=out)
    for power in (2, 1):
        out += coefficients[:, power]
        out *= position
    out += coefficients[:, 0]
    return out


class QuantileTable:
    """Turns random bits into log incomes, to within 3e-7 standard deviations of log income.

    Equal cells of u serve most draws without a search. The few cells that miss the tolerance,
    in the tails or at a kink, pass their draws to a spline over the log odds, which is refined
    until it agrees with the exact quantiles.
    """

    def __init__(self, distribution: Distribution) -> None:
        law, self.zeros = distribution._law, distribution._zeros
        tolerance = 1e-7 * math.sqrt(law.cumulant(2))
        with np.errstate(all="ignore"):
            self._refine(law, tolerance)
            u = np.arange(2 * _CELLS + 1) / (2 * _CELLS)
            y = self._spline(u)
            self.cells = _hermite(y[::2], np.exp(-law.logpdf(y[::2] + self.centre)), 1 / _CELLS)
            good = np.abs(_cubic(self.cells, 0.5) - y[1::2]) < tolerance
        good[[0, -1]] = False
        # A kink can hide from its own cell's midpoint, so neighbours of a bad cell go too.
        self.cells[~(good & np.roll(good, 1) & np.roll(good, -1))] = np.nan

    def _refine(self, law: Law, tolerance: float) -> None:
        t = np.sinh(np.linspace(-1, 1, 65) * math.asinh(_REACH))
        y = law.at_logit(t)
        self.centre = y[32]
        doubtful = np.arange(len(t) - 1)
        for _ in range(40):
            slopes = np.exp(special.log_expit(t) + special.log_expit(-t) - law.logpdf(y))
            self.knots, self.pieces = t, _hermite(y - self.centre, slopes, np.diff(t))
            if not doubtful.size:
                return
            middle = (t[doubtful] + t[doubtful + 1]) / 2
            exact = law.at_logit(middle)
            missed = ~(np.abs(_cubic(self.pieces[doubtful], 0.5) + self.centre - exact) < tolerance)
            t, y = np.insert(t, doubtful + 1, middle), np.insert(y, doubtful + 1, exact)
            halves = (doubtful + np.arange(len(doubtful)))[missed]
            doubtful = np.stack([halves, halves + 1], axis=-1).ravel()
            if len(t) > 50_000:
                break
        raise FloatingPointError(f"The quantiles of {law} cannot be tabulated accurately.")

    def _spline(self, u: Array) -> Array:
        t = np.clip(special.logit(u), self.knots[0], self.knots[-1])
        piece = np.minimum(np.searchsorted(self.knots, t, "right"), len(self.pieces)) - 1
        start = self.knots[piece]
        return _cubic(self.pieces.take(piece, axis=0), (t - start) / (self.knots[piece + 1] - start))

    def transform(self, bits: Array) -> Array:
        """Log incomes less their median, from uniform 64-bit words, which are overwritten.

        A word's top 12 bits are its cell, and the other 52 its position in that cell.
        """
        cell = (bits >> 52).view(np.int64)
        bits &= 2**52 - 1
        bits |= _ONE
        position, log = bits.view(float), np.empty(len(bits))
        position -= 1
        for start in range(0, len(bits), _CHUNK):
            part = slice(start, start + _CHUNK)
            _cubic(self.cells.take(cell[part], axis=0, mode="clip"), position[part], out=log[part])
        rare = np.flatnonzero(np.isnan(log))
        log[rare] = self._spline((cell[rare] + position[rare]) / _CELLS)
        return log

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Draws:
        sizes = np.diff(np.r_[0 : math.prod(shape) : _STRETCH, math.prod(shape)])
        stretches = [self.transform(rng.bit_generator.random_raw(size)) for size in sizes]
        log = (stretches[0] if len(stretches) == 1 else np.concatenate(stretches)).reshape(shape)
        if self.pieces[-1, 0] > 60:  # so heavy a tail could overflow
            log -= log.max(axis=-1, keepdims=True)
        if self.zeros:
            log[rng.random(shape) < self.zeros] = -np.inf
        return Draws(log=log)


def as_sample(distribution: Distribution) -> Sample:
    """Quadrature nodes as incomes, with their probabilities as weights, far into both tails."""
    law, zeros = distribution._law, distribution._zeros
    v = np.linspace(-6, 6, 401)
    t = np.sinh(v)
    with np.errstate(all="ignore"):
        y = law.at_logit(t)
    y -= y[len(y) // 2]
    kept = np.abs(y) < 150
    weights = (special.expit(t) * special.expit(-t) * np.cosh(v))[kept]
    x, weights = np.exp(y[kept]), weights / weights.sum() * (1 - zeros)
    return Sample.of(np.r_[0.0, x], np.r_[zeros, weights]) if zeros else Sample.of(x, weights)
