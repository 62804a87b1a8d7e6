"""The interval that inverts the TME's parametric test."""

from __future__ import annotations

import math

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._bootstrap.compound import crossing
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._bootstrap.rules import Quantiles, Rule, percentile
from parametric_ineq._bootstrap.simulation import simulate
from parametric_ineq._distributions.tables import QuantileTable
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._inference.models.common import REACH, level_of
from parametric_ineq._inference.models.tme import Match
from parametric_ineq._inference.plan import Plan


class Inversion(Rule):
    """All values of the index at which the model, matched otherwise, could have given the sample's."""

    def __init__(self, found: Match, statistic: Statistic, index: Index, plan: Plan) -> None:
        self.found, self.index, self.count = found, index, plan.n_resamples
        self.size, self.seed = found.size, int(plan.rng.integers(2**63))
        self.estimate, self.standard_error = float(statistic.estimate[0]), math.sqrt(statistic.variance()[0])
        self.centre = level_of(index, self.estimate)
        self.step = min(self.standard_error * abs(index._unbounded_slope(self.estimate)), 0.5)
        self.solved: dict[float, tuple[Quantiles | None, Array]] = {}

    def _at(self, level: float) -> Quantiles | None:
        """The sample index's distribution if the true one is at this level."""
        if level not in self.solved:
            nearest = min(self.solved, key=lambda other: abs(other - level), default=None)
            near = self.found.optimum.theta if nearest is None else self.solved[nearest][1]
            self.solved[level] = None, near
            if held := self.found.holding(level, near):
                source, rng = QuantileTable(held[0]).draw, np.random.default_rng(self.seed)
                values = simulate(source, [self.index], self.size, self.count, rng)[:, 0]
                self.solved[level] = (
                    Quantiles(Evidence(self.estimate, replicates=values), percentile),
                    held[1],
                )
        return self.solved[level][0]

    def limit(self, tail: float, upper: bool) -> float:
        def excess(level: float) -> float:
            simulated = self._at(level)
            if simulated is None:  # no member of the family has this index
                return math.copysign(REACH, level - self.centre)
            return level_of(self.index, simulated.limit(tail, not upper)) - self.centre

        return float(self.index._bounded(crossing(excess, self.centre, 2 * self.step, REACH, -3 * REACH)))

    def tail(self, value: float, upper: bool) -> float:
        simulated = self._at(min(level_of(self.index, value), REACH))
        if simulated is None:
            return 1 / (self.count + 1) if (value > self.estimate) == upper else 1.0
        return simulated.tail(self.estimate, not upper)

    def monte_carlo_error(self, tail: float, upper: bool) -> float:
        """The simulated quantile's own error, over how fast that quantile moves with the true index."""
        limit = self.limit(tail, upper)
        level = level_of(self.index, limit)
        here = self._at(level) if abs(level) < REACH else None
        inner = self._at(level + 0.1 * (self.centre - level)) if here else None
        if here is None or inner is None:
            return 0.0
        moved = abs(here.limit(tail, not upper) - inner.limit(tail, not upper))
        run = abs(limit - float(self.index._bounded(level + 0.1 * (self.centre - level))))
        return here.monte_carlo_error(tail, not upper) * run / moved if moved else 0.0
