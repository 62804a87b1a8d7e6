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
    def centre_and_spread(self) -> tuple[float, float]:
        """A rough mean and standard deviation of log income."""
        seen = self.bracket_weights > 0
        ends = self.brackets[seen]
        middles = np.where(np.isfinite(ends), ends, ends[:, ::-1]).mean(axis=1)
        logs, weights = np.r_[self.logs, middles], np.r_[self.weights, self.bracket_weights[seen]]
        centre = float(np.average(logs, weights=weights))
        return centre, math.sqrt(np.average((logs - centre) ** 2, weights=weights))

    def summary(self) -> tuple[Array, Array]:
        """A fixed number of points that stand for the exact incomes, closer together in the tails."""
        if len(self.logs) <= _SUMMARY:
            return padded(self.logs, self.weights, _SUMMARY)
        shares = (np.cumsum(self.weights) - self.weights / 2) / self.weights.sum()
        reach = min(math.log(len(self.logs)), 8)
        bins = np.searchsorted(expit(np.linspace(-reach, reach, _SUMMARY - 1)), shares)
        weights = np.bincount(bins, self.weights)
        used = weights > 0
        return padded(
            np.bincount(bins, self.weights * self.logs)[used] / weights[used], weights[used], _SUMMARY
        )


def padded(values: Array, weights: Array, multiple: int) -> tuple[Array, Array]:
    """Repeat the last row with weight zero, so that few lengths occur and few programs are compiled."""
    extra = -len(values) % multiple
    return np.concatenate([values, np.repeat(values[-1:], extra, axis=0)]), np.r_[weights, np.zeros(extra)]
