"""A Pareto law for the extreme incomes, and the limit that it sets on an index."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv, ndtri

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.inversion import tail_by_search
from parametric_ineq._bootstrap.rules import Rule
from parametric_ineq._indices import Index
from parametric_ineq._sample import Sample

# The tail is capped where one sample in this many would reach. No sample can vouch for more, and
# without a cap most intervals for a lognormal population would be infinite.
_SAMPLES_AHEAD = 10
_SLICES = 80


@dataclass(frozen=True)
class Tail:
    threshold: float
    rows: Array
    """How much of each row is in the tail: rows that tie at the threshold share the places left."""
    inverse: float
    """1 / tail index: the mean log excess over the threshold."""
    size: float
    """The number of independent, equally weighted rows that would tell as much."""

    def inverse_at(self, tail: float) -> float:
        """The exact upper confidence limit of `inverse`, which leaves this probability above it."""
        return self.inverse * self.size / float(gammaincinv(self.size, tail))


def hill(sample: Sample, k: int | None = None) -> Tail:
    """Hill's (1975) estimate from the k largest rows; by default the root of the number of positive ones."""
    x = sample.x
    k = k or round(math.sqrt(np.count_nonzero(x > 0)))
    threshold = float(np.partition(x, sample.n - k - 1)[sample.n - k - 1])
    top = np.flatnonzero(x >= threshold)
    above, rows = x[top] > threshold, np.zeros(sample.n)
    rows[top] = np.where(above, 1, (k - above.sum()) / (~above).sum())
    excess, w, inside = np.log(x[top] / threshold), sample.w[top], rows[top]
    inverse, size = dot(inside, w, excess) / dot(inside, w), dot(inside, w) ** 2 / dot(inside, w, w)
    if inverse and (sample.design.clustered or sample.design.supplied):
        slopes = np.zeros(sample.n)
        slopes[top] = inside * (excess - inverse)
        size /= max(sample.design.variance(sample.collect(slopes)) / np.sum((slopes * sample.w) ** 2), 1.0)
    return Tail(threshold, rows, float(inverse), max(float(size), 1.0))


class TailBound(Rule):
    """How unequal the population could be, given the extreme incomes that the sample may have missed.

    The extreme rows give way to a Pareto tail. The limit adds two arms to that hybrid's index, in
    quadrature: its rise when the tail is as heavy as its own confidence limit allows, and the
    normal error of everything else. It bounds one side only. With `poorest`, the tail is that of
    1 / income, for indices that the smallest incomes drive.
    """

    def __init__(self, sample: Sample, index: Index, poorest: bool = False) -> None:
        x, w = sample.x / sample.mean, sample.w
        self.index, self.sign, self.upper = index, -1 if poorest else 1, index._direction >= 0
        self.fitted = fitted = hill(replace(sample, x=1 / x if poorest else x))
        body = fitted.rows < 1
        edges = np.linspace(0, math.log(_SAMPLES_AHEAD * fitted.rows.sum()), _SLICES)
        self.excess = np.r_[(edges[1:] + edges[:-1]) / 2, edges[-1]]
        shares = -np.diff(np.r_[np.exp(-edges), 0])
        self.body, self.weights = x[body], np.r_[(w * (1 - fitted.rows))[body], shares * dot(w, fitted.rows)]

        hybrid = Sample.of(self._incomes(fitted.inverse), self.weights)
        own, slopes = index._row_slopes(hybrid), np.zeros(sample.n)
        slopes[body] = own[:-_SLICES] * (1 - fitted.rows[body])
        slopes += fitted.rows * dot(own[-_SLICES:], shares)
        self.estimate = index._value(hybrid.x, self.weights)
        self.standard_error = math.sqrt(sample.design.variance(sample.collect(slopes)))
        self.known: dict[float, float] = {}

    def _incomes(self, inverse: float) -> Array:
        reach = 200 / max(1.0, *map(abs, self.index._orders))  # powers of the incomes must stay finite
        return np.r_[
            self.body, (self.fitted.threshold * np.exp(np.minimum(inverse * self.excess, reach))) ** self.sign
        ]

    def limit(self, tail: float, upper: bool) -> float:
        if upper != self.upper:
            return -math.inf if upper else math.inf
        if tail not in self.known:
            with np.errstate(all="ignore"):
                heavier = self.index._value(self._incomes(self.fitted.inverse_at(tail)), self.weights)
            arm = math.hypot(heavier - self.estimate, float(ndtri(tail)) * self.standard_error)
            self.known[tail] = self.estimate + (arm if upper == (tail < 0.5) else -arm)
        return self.known[tail]

    def tail(self, value: float, upper: bool) -> float:
        return tail_by_search(self, value, upper, 1e-9) if upper == self.upper else 0.0
