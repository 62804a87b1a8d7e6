"""How incomes are spread within brackets, for many tables at once.

1. A monotone spline of the log odds of the cdf against log income passes through the brackets' edges.
   It is straight beyond the outer ones, so the tails are a log-logistic's: Pareto's far out.
2. If the overall mean is known, its gap from the spline's is shared among the brackets' means.
3. Each bracket's density is multiplied by the power of income that gives the bracket its mean.

Arrays run over tables, brackets and each bracket's cells, in that order. A bracket's mean m is handled
as its *position*: log((m - lower) / (upper - m)), or log(m / lower - 1) in an open top bracket.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions.piecewise import InterpolatedDistribution, log_integral

# Where the outer brackets are cut into cells, in log income from their inner edge.
_OUTWARDS = np.array([0, 0.06, 0.14, 0.25, 0.4, 0.6, 0.9, 1.3, 2])
_CELLS = len(_OUTWARDS) - 1
# These constants were set on the tables that validation/brackets.md marks so, and tested on the others.
# A tail's slope is the mean slope over this much of the log odds next to it, times a factor: real log odds
# flatten towards zero income, and steepen upwards by more the more people the top bracket holds.
_BOTTOM_RISE, _BOTTOM_FACTOR = 1.0, 0.8
_TOP_RISE, _TOP_STEEPENING, _TOP_POWER = 2.0, 0.8, 0.75
# How uncertain the positions are in the bottom, an inner and the top bracket. Only the ratios matter.
_UNCERTAINTY = (2.5, 1.0, 6.0)
_HEAVIEST = 1.2  # the least Pareto exponent that counts alone can give; a known mean can give any above 1
_FARTHEST = 14.0  # a position within a millionth of the bracket's edge


class Densities(NamedTuple):
    """The log density of log income in each cell, up to a constant for each bracket: a height and a slope."""

    heights: Array
    slopes: Array


class Grid:
    """A set of brackets, cut into cells."""

    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self.lower = edges[:-1]
        self.open = np.isinf(edges[1:])
        self.widths = np.where(self.open, self.lower, np.diff(edges))
        with np.errstate(divide="ignore"):
            self.logs = y = np.log(edges)
        inner = y[1:-2, None] + np.diff(y[1:-1])[:, None] * np.linspace(0, 1, _CELLS + 1)
        first = y[1] - _OUTWARDS[::-1] * min((y[1] - y[0]) / _OUTWARDS[-1], 1)
        last = y[-2] + _OUTWARDS * min((y[-1] - y[-2]) / _OUTWARDS[-1], 1)
        self.knots = np.vstack([first, inner, last])
        limits = self.knots.copy()
        limits[:, 0], limits[:, -1] = y[:-1], y[1:]
        self.lows, self.highs = limits[:, :-1], limits[:, 1:]
        # A height stands at its cell's lower end; the very first, which may have none, at its upper end.
        self.signs, starts = np.ones_like(self.lows), self.lows.copy()
        self.signs[0, 0], starts[0, 0] = -1, self.highs[0, 0]
        self.origins = self.knots[:, _CELLS // 2]
        self.starts, self.spans = starts - self.origins[:, None], self.highs - self.lows

    def by_kind(self, bottom: float, inner: float, top: float) -> Array:
        """A value for each bracket, by its kind."""
        return np.r_[bottom, np.full(len(self.lower) - 2, inner), top]

    def position(self, means: Array) -> Array:
        part = np.maximum((means - self.lower) / self.widths, 1e-300)
        return np.log(part) - np.log(np.where(self.open, 1, np.maximum(1 - part, 1e-300)))

    def mean_at(self, positions: Array) -> Array:
        return self.lower + self.widths * np.where(self.open, np.exp(positions), expit(positions))

    def through(self, at_knots: Array) -> Densities:
        """The densities whose logs have these values at the knots."""
        heights = at_knots[..., :-1].copy()
        heights[:, 0, 0] = at_knots[:, 0, 1]
        return Densities(heights, np.diff(at_knots) / np.diff(self.knots))

    def log_masses(self, densities: Densities, power: float = 0) -> Array:
        """The log of each cell's integral of income^power times the density, up to its bracket's constant."""
        rates = self.signs * (densities.slopes + power)
        return densities.heights + power * self.starts + log_integral(rates, self.spans)

    def means(self, densities: Densities) -> Array:
        people, income = (_log_sum(self.log_masses(densities, power)) for power in (0, 1))
        return np.exp(income - people + self.origins)

    def distributions(self, shares: Array, densities: Densities) -> list[InterpolatedDistribution]:
        masses = self.log_masses(densities)
        cells = shares[..., None] * np.exp(masses - _log_sum(masses)[..., None])
        return [
            InterpolatedDistribution(self.lows[used], self.highs[used], cell_shares[used], slopes[used])
            for cell_shares, slopes, used in zip(cells, densities.slopes, cells > 1e-300, strict=True)
        ]


def _log_sum(logs: Array) -> Array:
    most = logs.max(axis=-1)
    return most + np.log(np.exp(logs - most[..., None]).sum(axis=-1))


def _log_odds(grid: Grid, shares: Array) -> Array:
    """The log odds of the cdf at the inner edges.

    A trace of a log-logistic keeps them finite and rising where brackets are empty.
    """
    y = grid.origins
    centre = np.sum(shares * y, axis=1, keepdims=True)
    variance = np.sum(shares * ((y - centre) ** 2 + np.ptp(grid.knots, axis=1) ** 2 / 48), 1, keepdims=True)
    z = (grid.logs[1:-1] - centre) * np.pi / np.sqrt(3 * variance)
    below, above = np.cumsum(shares, axis=1)[:, :-1], np.cumsum(shares[:, ::-1], axis=1)[:, -2::-1]
    trace = np.log(1e-3)
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log(below), trace + log_expit(z)) - np.logaddexp(
            np.log(above), trace + log_expit(-z)
        )


def _outer_slope(rises: Array, runs: Array, total_rise: float) -> Array:
    """The slope over the first `total_rise` of the rises, or over all of them if they fall short of it."""
    taken = np.clip((total_rise - np.cumsum(rises, axis=1)) / rises + 1, 0, 1)
    return np.sum(taken * rises, axis=1) / np.sum(taken * runs, axis=1)


def spline(grid: Grid, shares: Array) -> Densities:
    """Step 1: the spline's densities. With z(y) the log odds at log income y, the density is z'(y) F (1 - F).

    The cubic pieces have Steffen's (1990) slopes, which keep z' positive.
    """
    z, runs = _log_odds(grid, shares), np.diff(grid.logs[1:-1])
    rises = np.maximum(np.diff(z), 1e-9)
    chords = rises / runs
    bottom = np.maximum(_BOTTOM_FACTOR * _outer_slope(rises, runs, _BOTTOM_RISE), 0.2)[:, None]
    top = _outer_slope(rises[:, ::-1], runs[::-1], _TOP_RISE)[:, None]
    top = np.maximum(top * (1 + _TOP_STEEPENING * shares[:, -1:] ** _TOP_POWER), _HEAVIEST)
    parabolic = (chords[:, :-1] * runs[1:] + chords[:, 1:] * runs[:-1]) / (runs[1:] + runs[:-1])
    steepest = 2 * np.minimum(np.c_[chords[:, :1], chords], np.c_[chords, chords[:, -1:]])
    slopes = np.minimum(np.c_[chords[:, :1], parabolic, top], steepest)
    # The first piece is a parabola: the bottom bracket's slope allows for incomes near zero, and misleads here.
    slopes[:, 0] = np.maximum(2 * chords[:, 0] - slopes[:, 1], chords[:, 0] / 2)
    # An outer bracket is a piece whose two slopes are its chord's.
    left, right, chord = (
        np.c_[bottom, inner, top][..., None] for inner in (slopes[:, :-1], slopes[:, 1:], chords)
    )
    run = np.ptp(grid.knots, axis=1, keepdims=True)
    t = (grid.knots - grid.knots[:, :1]) / run
    square, cube = 3 * chord - 2 * left - right, left + right - 2 * chord
    start = np.c_[z[:, :1] - bottom * run[0], z][..., None]
    odds = start + run * t * (left + t * (square + t * cube))
    densities = grid.through(np.log(left + t * (2 * square + 3 * t * cube)) + 2 * log_expit(odds) - odds)
    densities.slopes[:, 0, 0], densities.slopes[:, -1, -1] = bottom[:, 0], -top[:, 0]
    return densities


def meet_means(grid: Grid, shares: Array, positions: Array, mean: Array, means: Array) -> Array:
    """Step 2: the positions that agree with the overall `mean` and the brackets' `means`, where not NaN.

    A small gap is shared as least squares would: each bracket takes a part in proportion to the variance of
    its share of the mean. A large one moves a position by the asinh of that, so no mean leaves its bracket.
    """
    positions = np.where(np.isnan(means), positions, grid.position(means))
    gradients = grid.widths * np.where(grid.open, np.exp(positions), expit(positions) * expit(-positions))
    pulls = np.isnan(means) * shares * gradients * grid.by_kind(*_UNCERTAINTY) ** 2
    strongest = pulls.max(axis=1)
    pulls /= np.maximum(strongest, 1e-300)[:, None]

    def moved(s: Array) -> Array:
        return positions + np.arcsinh(np.sinh(s)[:, None] * pulls)

    def gap(s: Array) -> Array:
        ratio = np.sum(shares * grid.mean_at(moved(s)), axis=1) / mean
        return np.where(np.isnan(mean) | (strongest == 0), 0.0, np.log(ratio))

    return moved(_root(gap, mean.shape))


def tilt(grid: Grid, densities: Densities, positions: Array) -> Densities:
    """Step 3: the densities times income^t, with each bracket's t such that its mean has this position.

    A tilt keeps the density's curvature in log income, and a Pareto tail stays one.
    """
    positions = np.clip(positions, -_FARTHEST, _FARTHEST)
    lowest, highest = densities.slopes[:, 0, 0], densities.slopes[:, -1, -1]

    def tilted(s: Array) -> Densities:
        # The position is nearly linear in s, and every s leaves the open ends a finite mass and mean.
        t = 3 * np.sinh(s) / np.ptp(grid.knots, axis=1)
        if grid.edges[0] == 0:
            t[:, 0] = np.maximum(lowest, 0.2) * np.exp(s[:, 0]) - lowest
        if grid.open[-1]:
            t[:, -1] = -np.maximum(-highest - 1, 0.2) * np.exp(-s[:, -1]) - 1 - highest
        return Densities(densities.heights + t[..., None] * grid.starts, densities.slopes + t[..., None])

    return tilted(_root(lambda s: grid.position(grid.means(tilted(s))) - positions, positions.shape))


def _root(rising: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Where each element of a rising function is zero: secant steps, and halving where they stray.

    An element stays put once it has converged, so a table's answer does not depend on the others.
    """
    s, slope = np.zeros(shape), np.ones(shape)
    low, high, value = s - 30, s + 30, rising(s)
    for _ in range(80):
        low, high = np.where(value < 0, s, low), np.where(value > 0, s, high)
        seeking = (np.abs(value) > 1e-11) & (high - low > 1e-9 * np.abs(value))
        if not seeking.any():
            break
        step = s - np.clip(value / np.maximum(slope, 1e-200), -3, 3)
        step = np.where(seeking, np.where((low < step) & (step < high), step, (low + high) / 2), s)
        new = rising(step)
        slope = np.abs(new - value) / np.maximum(np.abs(step - s), 1e-200)
        s, value = step, new
    return s
