"""Limits for an index of an interpolated table.

Each independent source of error is moved by z of its standard deviations, down and up, and the index is
found again. A limit lies at the root sum of squares of the moves towards it (Zou and Donner 2008), which
keeps the skew that a heavy tail brings. The sources are:

- sampling: each bracket's count, and each bracket's mean where the sample's means were used;
- what the brackets hide: the mean of each bracket where it is not known, under the constraint of any
  overall mean, and the spread within brackets.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions.piecewise import InterpolatedDistribution
from parametric_ineq._indices import Index
from parametric_ineq._intervals.rules import Rule, pvalue_by_search
from parametric_ineq._models.grouped.spline import Densities, Grid, meet_means, spline, tilt

# Standard deviations in the bottom, an inner and the top bracket, set like the spline's constants:
# of a position; of the part that inner positions share, as heaps on round numbers make them; and of the
# change in log density from a bracket's mean to its nearer edge.
_POSITION_ERRORS = (0.5, 0.1, 0.4)
_SHARED_ERROR = 0.05
_SPREAD_ERRORS = (0.4, 0.4, 0.3)
# A Pareto tail's excess may have no variance, yet the log of its sample mean varies about like this.
_MOST_SQUARED_VARIATION = 6.0

Pairs = list[tuple[InterpolatedDistribution, InterpolatedDistribution]]


class Limits(NamedTuple):
    """An index's limits, with the standard errors for sampling and for what the brackets hide."""

    low: float
    high: float
    sampling_error: float
    hidden_error: float


class Alternatives:
    """Pairs of distributions, in each of which one source of error is moved down and up."""

    def __init__(
        self, grid: Grid, shares: Array, mean: float, means: Array, n: float | None, z: float
    ) -> None:
        self.grid = grid
        self.shares = shares
        self.mean = np.array([mean])
        self.means = means
        self.z = z
        self.densities = spline(grid, shares[None])
        self.guessed = grid.position(grid.means(self.densities))
        self.positions = meet_means(grid, shares[None], self.guessed, self.mean, means)
        self.measured = ~np.isnan(means) | (not math.isnan(mean))
        self.centre = self._built(shares, self.densities, self.positions)[0]
        self.sampling = [] if n is None else self._counts(n) + self._sample_means(n)
        self.hidden = self._hidden_means() + self._spreads()

    def _moves(self, deviations: Array) -> Array:
        """Each row that is not all zero, times -z and then z."""
        rows = deviations[np.any(deviations != 0, axis=1)]
        return self.z * np.stack([-rows, rows], axis=1).reshape(-1, len(self.shares))

    def _built(self, shares: Array, densities: Densities, positions: Array) -> list[InterpolatedDistribution]:
        tilted = tilt(self.grid, densities, positions)
        return self.grid.distributions(np.broadcast_to(shares, positions.shape), tilted)

    def _pairs(self, shares: Array, densities: Densities, positions: Array) -> Pairs:
        built = self._built(shares, densities, positions)
        return list(zip(built[::2], built[1::2], strict=True))

    def _counts(self, n: float) -> Pairs:
        """Move each bracket's count. Given their total, counts are Poisson, and the root of one has variance 1/4."""
        moves = self._moves(np.eye(len(self.shares)) / (2 * math.sqrt(n)))
        shares = np.maximum(np.sqrt(self.shares) + moves, 0) ** 2
        shares /= shares.sum(axis=1, keepdims=True)
        densities = spline(self.grid, shares)
        guessed = self.grid.position(self.grid.means(densities))
        return self._pairs(shares, densities, np.where(self.measured, self.positions, guessed))

    def _sample_means(self, n: float) -> Pairs:
        """Move each mean that was measured on the sample.

        One income's variance, over the squared derivative of the mean in its position, is about
        1 / (3 u (1 - u)) at the part u of a closed bracket, and a / (a - 2) under a Pareto exponent a.
        """
        position = self.positions[0]
        pareto = 1 / np.maximum((1 - np.exp(position)) / (1 + np.exp(position)), 1 / _MOST_SQUARED_VARIATION)
        variances = np.where(self.grid.open, pareto, 1 / (3 * expit(position) * expit(-position)))
        errors = np.sqrt(variances / np.maximum(n * self.shares, variances))
        moves = self._moves(np.diag(errors * self.measured * (self.shares > 0)))
        return self._pairs(self.shares, self.densities, self.positions + moves)

    def _hidden_means(self) -> Pairs:
        """Move each mean that is not known, and then all the inner ones together."""
        grid = self.grid
        errors = np.vstack([np.diag(grid.by_kind(*_POSITION_ERRORS)), grid.by_kind(0, _SHARED_ERROR, 0)])
        guessed = self.guessed + self._moves(errors * np.isnan(self.means) * (self.shares > 0))
        positions = meet_means(grid, self.shares[None], guessed, self.mean.repeat(len(guessed)), self.means)
        return self._pairs(self.shares, self.densities, positions)

    def _spreads(self) -> Pairs:
        """Move the spread within brackets, by a kink in the log density at each bracket's mean."""
        grid = self.grid
        centres = np.log(grid.mean_at(self.positions[0]))
        to_edge = np.maximum(np.minimum(centres - grid.logs[:-1], grid.logs[1:] - centres), 1e-3)
        moves = self._moves(np.array([grid.by_kind(*row) for row in np.diag(_SPREAD_ERRORS)]))
        kinks = grid.through(moves[..., None] * np.abs(grid.knots - centres[:, None]) / to_edge[:, None])
        densities = Densities(self.densities.heights + kinks.heights, self.densities.slopes + kinks.slopes)
        return self._pairs(self.shares, densities, self.positions.repeat(len(moves), axis=0))

    def limits(self, index: Index, estimate: float) -> Limits:
        """Each limit lies as far from the estimate as the root sum of squares of the alternatives' moves that way."""
        pairs = self.sampling + self.hidden
        values = np.array([[moved.index(index) for moved in pair] for pair in pairs])
        centre, (least, most) = self.centre.index(index), index._range
        if not math.isfinite(estimate + centre) or estimate == most:
            return Limits(least, most, math.inf, math.inf)
        # An index may be undefined under an alternative, as a gap is where nobody is poor.
        moves = np.where(np.isnan(values), [-math.inf, math.inf], values - centre)
        down = np.minimum(moves.min(axis=1), 0)
        up = np.maximum(moves.max(axis=1), 0)
        errors = (up - down) / (2 * self.z)
        return Limits(
            max(estimate - math.hypot(*down), least),
            min(estimate + math.hypot(*up), most),
            math.hypot(*errors[: len(self.sampling)]),
            math.hypot(*errors[len(self.sampling) :]),
        )


class BracketRule(Rule):
    """The rule of one index. Its errors are those of the moves that leave the probability `p` beyond a limit."""

    least_p = 1e-9

    def __init__(
        self, alternatives_at: Callable[[float], Alternatives], index: Index, estimate: float, p: float
    ) -> None:
        self.estimate, self.bounds = estimate, index._range
        self._limits_at = cache(lambda p: alternatives_at(self.critical(p)).limits(index, estimate))
        limits = self._limits_at(p)
        self.standard_error = math.hypot(limits.sampling_error, limits.hidden_error)
        if 0 < self.standard_error < math.inf:
            share = (limits.hidden_error / self.standard_error) ** 2
            self.with_details(notes=(f"What the brackets hide makes up {share:.0%} of the variance.",))

    def limit(self, p: float, upper: bool) -> float:
        if p == 0.5:
            return self.estimate
        if p > 0.5:
            return self.limit(1 - p, not upper)
        limits = self._limits_at(p)
        return limits.high if upper else limits.low

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, self.least_p)
