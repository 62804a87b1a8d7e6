"""Indices under a regression, with their derivatives: of one profile, and of a population of profiles."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot, jacobian
from parametric_ineq._distributions.laws import Law
from parametric_ineq._distributions.piecewise import Piecewise
from parametric_ineq._distributions.population import ModelPopulation
from parametric_ineq._indices import Index
from parametric_ineq._models.regression.equations import Equations, Predicted

_STEP = 1e-4
_TINY = 1e-300
_CELLS = 500
_FARTHEST = 250.0
"""Cells run this far from the mean log, so that even a tail that barely has a mean is all there."""


class Linearised(NamedTuple):
    """An index's value, with its derivatives in what the model says of each row."""

    value: float
    derivatives: Predicted
    tail_index: float
    influence: Array | None = None
    """For a population, the derivatives in the rows' shares of it."""


def of_profile(equations: Equations, index: Index, row: Predicted) -> Linearised:
    """The index among the people of one profile, with derivatives by central differences."""

    def value(point: Array) -> float:
        return equations.distribution(point[0], point[1], point[2], point[3:]).index(index)

    point = np.r_[row]
    share = _STEP * min(point[2], 1 - point[2])
    steps = np.r_[0.0 if index._scale_free else _STEP, _STEP, share, np.full(len(row.shapes), _STEP)]
    derivatives = Predicted(*np.split(jacobian(value, point, steps), [1, 2, 3]))
    tail = equations.distribution(point[0], point[1], point[2], point[3:]).tail_index
    return Linearised(value(point), derivatives, tail)


def log_odds(law: Law, y: Array) -> Array:
    """The log odds of the distribution function, each from its nearer tail, which keeps its digits."""
    upper, tails = y > law.cumulant(1), np.empty(len(y))
    with np.errstate(over="ignore"):
        tails[upper], tails[~upper] = law.probability(y[upper], True), law.probability(y[~upper], False)
    return np.where(upper, -1, 1) * logit(np.maximum(tails, _TINY))


class _Table:
    """A law's distribution function, as log odds over deviations from its mean."""

    def __init__(self, law: Law, deviations: Array) -> None:
        self.law, self.deviations = law, deviations
        self.log_odds = log_odds(law, deviations + law.cumulant(1))

    def masses(self, edges: Array) -> Array:
        """The probabilities below, between and above these deviations, with their digits in both tails."""
        t = np.interp(edges, self.deviations, self.log_odds)
        below, above = expit(t), expit(-t)
        between = below[:, 1:] * above[:, :-1] * -np.expm1(np.minimum(t[:, :-1] - t[:, 1:], 0))
        return np.hstack([below[:, :1], between, above[:, -1:]])


class _Mixture:
    """The positive incomes of rows that each have their own distribution, in cells of log income.

    Rows whose mean logs differ by under 1/32 of a standard deviation, and their spreads by under 1/64, form a
    bin and stand at its mean. That and the cells move an index by about 1e-4 of its value.
    """

    def __init__(self, law: Law, mean_log: Array, log_stretch: Array, w: Array) -> None:
        sd, centre = math.sqrt(law.cumulant(2)), float(dot(w, mean_log))
        least = sd * math.exp(log_stretch.min())
        total = math.sqrt(dot(w, (mean_log - centre) ** 2 + sd**2 * np.exp(2 * log_stretch)))
        self.unit = min(max(least, total / 12), 1.0)
        places = np.round((mean_log - centre) * (32 / self.unit)) * 2**20 + np.round(log_stretch * 64)
        self.bin = np.unique(places, return_inverse=True)[1]
        self.w = np.bincount(self.bin, w)
        self.mean_log, self.log_stretch = (
            np.bincount(self.bin, w * by_row) / self.w for by_row in (mean_log, log_stretch)
        )
        count = round(_CELLS * min(max(total / least / 3, 1), 4))
        self.edges = centre + total * np.sinh(np.linspace(-1, 1, count) * math.asinh(_FARTHEST / total))
        self.table = _Table(law, sd * np.sinh(np.linspace(-1, 1, 2001) * math.asinh(2 * _FARTHEST / least)))
        self.blocks = [slice(start, start + 64) for start in range(0, len(self.w), 64)]

    def _deviations(self, block: slice, shift: float = 0.0, stretch: float = 0.0) -> Array:
        shrink = np.exp(-self.log_stretch[block, None] - stretch)
        return (self.edges - (self.mean_log[block, None] + shift)) * shrink

    def shares(self, table: _Table) -> Array:
        """The shares of people below the first edge, between the edges, and above the last."""
        by_block = [np.einsum("b,bj->j", self.w[b], table.masses(self._deviations(b))) for b in self.blocks]
        return np.sum(by_block, axis=0)

    def means(self, values: Array, shift: float = 0.0, stretch: float = 0.0) -> Array:
        """Each bin's expectation of a function of the cells."""
        by_block = (self.table.masses(self._deviations(b, shift, stretch)) for b in self.blocks)
        return np.concatenate([dot(masses, values) for masses in by_block])

    def piecewise(self) -> tuple[Piecewise, Array]:
        """The mixture with a power density in each cell, and which cells those are."""
        law = self.table.law
        edges = self.edges
        shares = self.shares(self.table)
        heights = self.w * np.exp(-self.log_stretch)
        densities = (
            np.einsum("b,bj->j", heights[b], np.exp(law.logpdf(self._deviations(b) + law.cumulant(1))))
            for b in self.blocks
        )
        slopes = np.diff(np.log(np.maximum(sum(densities), _TINY))) / np.diff(edges)
        first, last = np.flatnonzero(shares[1:-1] > 1e-250)[[0, -1]] + 1
        # The widest bin has the heaviest tails, which run on for ever if they are powers.
        lowest, highest = np.multiply(law.orders, math.exp(-self.log_stretch.max()))
        cells = np.arange(first - math.isfinite(lowest), last + 1 + math.isfinite(highest))
        ends = np.r_[-np.inf, edges[first - 1 : last + 1], np.inf]
        places = cells - first + 1
        slopes = np.r_[-lowest, slopes[first - 1 : last], -highest]
        return Piecewise(
            ends[places], ends[places + 1], np.maximum(shares[cells], _TINY), slopes[places]
        ), cells


class _Population(ModelPopulation):
    law: Piecewise

    def gini(self) -> float:
        """The Gini index from the cells, since the families' integral needs a smooth density."""
        return 1 - (1 - self.zeros) * (1 - self.law.gini()) if self.law.orders[1] > 1 else 1.0

    def trimmed(self, bottom: float, top: float) -> _Population:
        """Trim cell by cell, since quadrature nodes would miss most of them."""
        zeros, rest = self.zeros, 1 - self.zeros
        law = self.law.between(max(bottom - zeros, 0.0) / rest, max(rest - top, 1e-9) / rest)
        return _Population(law, float(np.clip((zeros - bottom) / (1 - bottom - top), 0, 1)))


def _matters(law: Piecewise, index: Index) -> Array:
    """Marks the cells that hold more than a trace of the people, or of a power of income that the index needs."""
    y = np.where(np.isfinite(law.lows), law.lows, law.highs)
    held = np.log(law.shares) + np.multiply.outer([0.0, *index._orders], y)
    return np.any(held > held.max(axis=1, keepdims=True) - 25, axis=0)


def of_population(equations: Equations, index: Index, rows: Predicted, w: Array) -> Linearised:
    """The index of F(y) = sum_i w_i F(y | row i), for weights that sum to 1.

    Its derivative in each cell's share is its influence function. A row's influence value is that function's
    expectation under the row's own distribution, and the other derivatives are those of this expectation.
    """
    positive, u = w * (1 - rows.zero_share), rows.shapes
    zeros = float(dot(w, rows.zero_share))
    weights = np.maximum(positive / positive.sum(), _TINY)
    mixture = _Mixture(equations.law(u), rows.mean_log, rows.log_stretch, weights)
    law, cells = mixture.piecewise()

    def value(shares: Array) -> float:
        """The index at these shares of people, of which the first is that of the zeros."""
        moved_law = replace(law, shares=shares[1:] / shares[1:].sum())
        return float(index._of_population(_Population(moved_law, shares[0] / shares.sum())))

    shares = np.r_[zeros, (1 - zeros) * law.shares]
    estimate, tail = value(shares), float(law.orders[1])
    nothing = np.zeros(len(w))
    if not math.isfinite(estimate):
        return Linearised(estimate, Predicted(nothing, nothing, nothing, u * np.nan), tail, nothing)
    # Moving a share by a small part of itself suits a far cell with a huge income, too.
    by_share = np.zeros(len(shares))
    for j in np.flatnonzero(np.r_[zeros > 0, _matters(law, index)]):
        moved = shares * (1 + _STEP * (np.arange(len(shares)) == j))
        by_share[j] = (value(moved) - estimate) / (_STEP * shares[j])
    at_zero, function = by_share[0], np.zeros(len(mixture.edges) + 1)
    function[cells] = by_share[1:]

    def by_row(shift: float, stretch: float) -> Array:
        up, down = (mixture.means(function, sign * shift, sign * stretch) for sign in (1, -1))
        return positive * ((up - down) / (2 * (shift + stretch)))[mixture.bin]

    def with_shapes(point: Array) -> float:
        table = _Table(equations.law(point), mixture.table.deviations)
        return (1 - zeros) * float(dot(mixture.shares(table), function))

    expected = mixture.means(function)[mixture.bin]
    derivatives = Predicted(
        by_row(mixture.unit / 100, 0.0),
        by_row(0.0, 1e-3) if len(equations.spread) > 1 else nothing,
        w * (at_zero - expected),
        jacobian(with_shapes, u, 10 * _STEP),
    )
    return Linearised(estimate, derivatives, tail, expected + rows.zero_share * (at_zero - expected))
