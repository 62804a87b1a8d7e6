"""A likelihood sees exact incomes, incomes known only to lie in a bracket, and zeros."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit

from parametric_ineq._base.checks import Array

_SUMMARY_SIZE = 128


@dataclass(frozen=True)
class Observations:
    """Observations are the logs of distinct incomes and of brackets, with their weights.

    Truncation is a bracket of negative weight: the probability of being seen divides each row's. `zeros` is the
    weight of the zero incomes, and `mean` is a mean income that the fit must reproduce.
    """

    logs: Array = field(default_factory=lambda: np.empty(0))
    weights: Array = field(default_factory=lambda: np.empty(0))
    brackets: Array = field(default_factory=lambda: np.empty((0, 2)))
    bracket_weights: Array = field(default_factory=lambda: np.empty(0))
    zeros: float = 0.0
    mean: float | None = None

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum() + np.maximum(self.bracket_weights, 0).sum() + self.zeros)

    @cached_property
    def truncated(self) -> bool:
        return bool(np.any(self.bracket_weights < 0))

    @cached_property
    def centre_and_spread(self) -> tuple[float, float]:
        """A rough mean and standard deviation of log income."""
        seen = self.bracket_weights > 0
        ends = self.brackets[seen]
        middles = np.where(np.isfinite(ends), ends, ends[:, ::-1]).mean(axis=1)
        logs = np.r_[self.logs, middles]
        weights = np.r_[self.weights, self.bracket_weights[seen]]
        centre = float(np.average(logs, weights=weights))
        return centre, math.sqrt(np.average((logs - centre) ** 2, weights=weights))

    @cached_property
    def _mid_ranks(self) -> Array:
        return (np.cumsum(self.weights) - self.weights / 2) / self.weights.sum()

    def _bins(self, count: int) -> tuple[Array, Array, Array]:
        """Cut the exact incomes into at most `count` runs, shorter in the tails. Return starts, weights and means."""
        largest_logit = min(math.log(len(self.logs)), 8)
        cuts = np.searchsorted(
            self._mid_ranks, expit(np.linspace(-largest_logit, largest_logit, count - 1)), "right"
        )
        starts = np.unique(np.r_[0, cuts[cuts < len(self.logs)]])
        weights = np.add.reduceat(self.weights, starts)
        totals = np.add.reduceat(self.weights * self.logs, starts)
        return starts, weights, totals / np.where(weights > 0, weights, 1)

    def summary(self) -> tuple[Array, Array]:
        """Return a fixed number of weighted points that stand for the exact incomes in the global search."""
        if len(self.logs) <= _SUMMARY_SIZE:
            return padded(self.logs, self.weights, _SUMMARY_SIZE)
        _, weights, means = self._bins(_SUMMARY_SIZE)
        return padded(means[weights > 0], weights[weights > 0], _SUMMARY_SIZE)

    def condensed(self, size: int) -> tuple[Array, Array]:
        """Return `size` weighted points, two for each bin, that have the bin's mean, variance and skewness.

        The two are the nodes of the Gauss quadrature rule for the bin's own distribution.
        """
        starts, weights, means = self._bins(size // 2)
        used = weights > 0
        deviations = self.logs - np.repeat(means, np.diff(starts, append=len(self.logs)))
        squares = self.weights * deviations * deviations
        variance, third_moment = (
            np.add.reduceat(terms, starts)[used] / weights[used] for terms in (squares, squares * deviations)
        )
        variance = np.maximum(variance, 1e-24)  # a bin may hold a single income
        offset = third_moment / (2 * variance)
        half_distance = np.sqrt(variance + offset**2)
        sides = np.array([[-1.0], [1.0]])
        points = means[used] + offset + sides * half_distance
        point_weights = weights[used] * (1 - sides * offset / half_distance) / 2
        return padded(points.ravel(), point_weights.ravel(), size)


def padded(values: Array, weights: Array, multiple: int) -> tuple[Array, Array]:
    """Repeat the last row with weight zero, so that few lengths occur and few programs are compiled."""
    extra = -len(values) % multiple
    return np.concatenate([values, np.repeat(values[-1:], extra, axis=0)]), np.r_[weights, np.zeros(extra)]
