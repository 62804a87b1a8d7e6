"""The profile-likelihood interval."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from parametric_ineq._base.errors import ModelWarning, doubt
from parametric_ineq._bootstrap.compound import crossing
from parametric_ineq._bootstrap.rules import Rule
from parametric_ineq._estimation.newton import Optimum
from parametric_ineq._indices import Index
from parametric_ineq._inference.models.common import REACH, level_of
from parametric_ineq._inference.models.mle import Maximum


class Profile(Rule):
    """All values of the index that a likelihood-ratio test does not reject.

    Under a design the ratio is divided by the index's design effect (Rao and Scott 1981).
    """

    def __init__(self, maximum: Maximum, index: Index) -> None:
        fit, self.likelihood, self.index = maximum.fit, maximum.likelihood, index
        variance, simple = fit._variance(index, fit.cov), fit._variance(index, maximum.simple_cov)
        self.estimate, self.standard_error = fit.distribution.index(index), math.sqrt(variance)
        self.effect = variance / simple if 0 < simple < math.inf else fit.design_effect
        self.centre = min(level_of(index, self.estimate), REACH)
        with np.errstate(all="ignore"):
            step = self.standard_error * abs(index._unbounded_slope(np.float64(self.estimate)))
        self.step = min(step, 0.5) if step > 0 else 0.5
        self.solved: dict[float, Optimum] = {}
        if self.centre < REACH:
            self.solved[self.centre] = replace(maximum.likelihood.optimum, converged=True)

    def _root(self, level: float) -> float:
        """The signed root of the likelihood ratio, which rises with the level."""
        likelihood = self.likelihood
        if level not in self.solved:
            known = [other for other, found in self.solved.items() if math.isfinite(found.value)]
            nearest = (
                self.solved[min(known, key=lambda other: abs(other - level))] if known else likelihood.optimum
            )
            self.solved[level] = likelihood.holding(self.index, level, nearest.theta)
        loss = max(self.solved[level].value - likelihood.optimum.value, 0.0)
        return (1 if level > self.centre else -1) * math.sqrt(2 * likelihood.data.total * loss / self.effect)

    def limit(self, tail: float, upper: bool) -> float:
        z = float(ndtri(tail)) * (-1 if upper else 1) * self.index._direction
        level = crossing(lambda level: self._root(level) - z, self.centre, 2 * self.step, REACH, -3 * REACH)
        nearest = self.solved[min(self.solved, key=lambda other: abs(other - level))]
        if not nearest.converged:
            doubt(
                ModelWarning, "A constrained fit did not converge, so the profile interval may be too short."
            )
        # If even the largest finite index is rejected from below, that index is still a valid limit.
        return float(self.index._bounded(min(level, REACH) if z < 0 else level))

    def statistic(self, value: float) -> float:
        return -self.index._direction * self._root(min(level_of(self.index, value), REACH))

    def tail(self, value: float, upper: bool) -> float:
        return float(ndtr(self.statistic(value) * (1 if upper else -1)))
