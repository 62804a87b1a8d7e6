"""What a likelihood sees: exact incomes, incomes known only to lie in a bracket, and zeros."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit

from parametric_ineq._base.checks import Array

_SUMMARY = 128


@dataclass(frozen=True)
class Observations:
    """Logs of distinct incomes and of brackets, with their weights.

    Truncation is a bracket of negative weight: the probability of being seen divides each row's.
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
        logs, weights = np.r_[self.logs, middles], np.r_[self.weights, self.bracket_weights[seen]]
        centre = float(np.average(logs, weights=weights))
        return centre, math.sqrt(np.average((logs - centre) ** 2, weights=weights))

    @cached_property
    def _shares(self) -> Array:
        return (np.cumsum(self.weights) - self.weights / 2) / self.weights.sum()

    def _bins(self, count: int) -> tuple[Array, Array, Array]:
        """At most `count` runs of exact incomes, shorter in the tails: their starts, weights and means."""
        reach = min(math.log(len(self.logs)), 8)
        cuts = np.searchsorted(self._shares, expit(np.linspace(-reach, reach, count - 1)), "right")
        starts = np.unique(np.r_[0, cuts[cuts < len(self.logs)]])
        weights = np.add.reduceat(self.weights, starts)
        totals = np.add.reduceat(self.weights * self.logs, starts)
        return starts, weights, totals / np.where(weights > 0, weights, 1)

    def summary(self) -> tuple[Array, Array]:
        """A fixed number of points that stand for the exact incomes."""
        if len(self.logs) <= _SUMMARY:
            return padded(self.logs, self.weights, _SUMMARY)
        _, weights, means = self._bins(_SUMMARY)
        return padded(means[weights > 0], weights[weights > 0], _SUMMARY)

    def condensed(self, size: int) -> tuple[Array, Array]:
        """A closer likeness in `size` points: two for each bin, with its mean, variance and skewness."""
        starts, weights, means = self._bins(size // 2)
        used, gaps = weights > 0, self.logs - np.repeat(means, np.diff(starts, append=len(self.logs)))
        squares = self.weights * gaps * gaps
        second, third = (
            np.add.reduceat(terms, starts)[used] / weights[used] for terms in (squares, squares * gaps)
        )
        second = np.maximum(second, 1e-24)  # a bin may hold a single income
        lean = third / (2 * second)
        half = np.sqrt(second + lean**2)
        sides = np.array([[-1.0], [1.0]])
        points, parts = means[used] + lean + sides * half, weights[used] * (1 - sides * lean / half) / 2
        return padded(points.ravel(), parts.ravel(), size)


def padded(values: Array, weights: Array, multiple: int) -> tuple[Array, Array]:
    """Repeat the last row with weight zero, so that few lengths occur and few programs are compiled."""
    extra = -len(values) % multiple
    return np.concatenate([values, np.repeat(values[-1:], extra, axis=0)]), np.r_[weights, np.zeros(extra)]
