"""Quantiles in tables: fast draws with common random numbers, and a model as a weighted sample."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import STRETCH, random_words
from parametric_ineq._distributions.base import Distribution
from parametric_ineq._distributions.laws import Law
from parametric_ineq._indices import Draws
from parametric_ineq._sample import Sample

_CELLS, _OUTER = 2**14, 64
# Cells are numbered from the first outer one at the top, so that one comparison finds them all.
_STARTS = np.roll(np.arange(_CELLS), _OUTER) / _CELLS
_MIDDLES = special.logit(_STARTS + 0.5 / _CELLS)
_MOST_LOG_ODDS = 37.0  # the log odds of the most extreme uniform draw
_AT_ONCE = 2 * STRETCH


class QuantileSpline:
    """Log income less its median, over the log odds, to within 1e-6 standard deviations of log income.

    Cubic pieces with exact slopes are halved until their midpoints agree with the exact quantiles.
    """

    def __init__(self, law: Law) -> None:
        tolerance = 1e-6 * math.sqrt(law.cumulant(2))
        t = np.sinh(np.linspace(-1, 1, 129) * math.asinh(_MOST_LOG_ODDS))
        y, unsettled = law.at_logit(t), np.arange(len(t) - 1)
        self.median = y[len(t) // 2]
        while len(t) < 50_000:
            slopes = np.exp(special.log_expit(t) + special.log_expit(-t) - law.logpdf(y))
            width = np.diff(t)
            chord = np.diff(y) / width
            left = slopes[:-1]
            right = slopes[1:]
            bends = (3 * chord - 2 * left - right) / width, (left + right - 2 * chord) / width**2
            self.knots, self.pieces = t, np.array([y[:-1] - self.median, left, *bends])
            middle = (t[unsettled] + t[unsettled + 1]) / 2
            exact = law.at_logit(middle)
            # Half the tolerance at the midpoint leaves room for the rest of the piece.
            missed = ~(np.abs(self(middle) + self.median - exact) < tolerance / 2)
            if not missed.any():
                return
            split = unsettled[missed]
            t, y = np.insert(t, split + 1, middle[missed]), np.insert(y, split + 1, exact[missed])
            unsettled = np.add.outer(split + np.arange(len(split)), [0, 1]).ravel()
        raise InputError(f"The quantiles of {law} cannot be tabulated accurately. Use another model.")

    def __call__(self, t: Array) -> Array:
        t = np.minimum(np.maximum(t, -_MOST_LOG_ODDS), _MOST_LOG_ODDS)
        piece = self.knots[1:-1].searchsorted(t, "right")
        offset = t - self.knots.take(piece)
        constant, linear, square, cube = self.pieces.take(piece, axis=1)
        return ((cube * offset + square) * offset + linear) * offset + constant


class QuantileTable:
    """A sampler by table look-up, several times faster than computing even one exponential for each draw.

    A draw falls in one of 16,384 equally likely cells and takes its median, which moves the
    distribution function by at most 3.1e-5 and an index by about 1e-6 of its value. The 0.4% in each
    tail, which drive the sampling error, are not rounded but come from the spline. The random
    numbers used do not depend on the model.
    """

    def __init__(self, distribution: Distribution, scale_free: bool = True) -> None:
        """For a `scale_free` index, incomes are counted in medians."""
        with np.errstate(all="ignore"):
            self.spline = QuantileSpline(distribution._law)
            self.zeros = distribution._zeros
            self.scale_free = scale_free
            self.shift = 0.0 if scale_free else self.spline.median + distribution._log_scale
            self.log = self.spline(_MIDDLES) + self.shift
            self.x = np.exp(self.log)

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Draws:
        log, x = np.empty(shape), np.empty(shape)
        for start in range(0, log.size, _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            self._fill(log.reshape(-1)[part], x.reshape(-1)[part], rng)
        if self.zeros:
            none = rng.random(shape) < self.zeros
            log[none], x[none] = -np.inf, 0.0
        if self.scale_free and self.spline.pieces[0, -1] > 60:  # so heavy a tail could overflow
            return Draws(log=log - log.max(axis=-1, keepdims=True))
        return Draws(x, log)

    def _fill(self, log: Array, x: Array, rng: np.random.Generator) -> None:
        words = random_words(-(-len(log) // 4), rng).view(np.uint16)[: len(log)] >> 2
        cells = words.astype(np.intp)
        outer = np.flatnonzero(words < 2 * _OUTER)
        self.log.take(cells, mode="clip", out=log)
        self.x.take(cells, mode="clip", out=x)
        extreme = self.spline(special.logit(_STARTS.take(cells[outer]) + rng.random(len(outer)) / _CELLS))
        extreme += self.shift
        log[outer], x[outer] = extreme, np.exp(extreme)


def as_sample(distribution: Distribution, scale_free: bool = True) -> Sample:
    """Quadrature nodes as incomes, with their probabilities as weights, far into both tails."""
    law, zeros = distribution._law, distribution._zeros
    v = np.linspace(-6, 6, 401)
    t = np.sinh(v)
    with np.errstate(all="ignore"):
        y = law.at_logit(t)
    median = y[len(y) // 2]
    y -= median
    kept = np.abs(y) < 150
    weights = (special.expit(t) * special.expit(-t) * np.cosh(v))[kept]
    y += 0.0 if scale_free else median + distribution._log_scale
    x, weights = np.exp(y[kept]), weights / weights.sum() * (1 - zeros)
    return Sample.of(np.r_[0.0, x], np.r_[zeros, weights]) if zeros else Sample.of(x, weights)
