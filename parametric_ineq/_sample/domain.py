"""A stage of sampling as one group sees it, so that the group's work does not grow with the whole sample."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._sample.design import Design, Stage


@dataclass(frozen=True, eq=False)
class Domain(Design):
    """Some `units` of a stage, stratum by stratum. It gives the stage's variances for a statistic of those units.

    The others have influence values of 0, so one term stands for all of a stratum's. With k_h of its n_h units held,

        sum_i (z_hi - mean z_h)^2 = sum_held (z_hi - mean z_h)^2 + (n_h - k_h) (mean z_h)^2
    """

    whole: Stage
    units: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "stratified", self.whole.stratified)
        object.__setattr__(self, "clustered", self.whole.clustered)

    @staticmethod
    def suits(design: Design) -> bool:
        """Calibration, later stages and two of the rules for lonely units tie a variance to all the units."""
        return isinstance(design, Stage) and design.singleton == "certainty"

    @property
    def size(self) -> int:
        return len(self.units)

    @property
    def simple(self) -> bool:
        return self.whole.simple

    @property
    def exchangeable(self) -> bool:
        return self.whole.exchangeable

    @cached_property
    def _counts(self) -> Array:
        if len(self.whole.counts) == 1:
            return np.array([self.size])
        return np.bincount(self.whole.stratum[self.units])

    @cached_property
    def strata(self) -> Array:
        """The stage's strata that hold any of the units."""
        return np.flatnonzero(self._counts)

    @cached_property
    def held(self) -> Stage:
        """The units as they lie in those strata: its counts are k_h."""
        return Stage(self._counts[self.strata])

    @cached_property
    def counts(self) -> Array:
        """n_h."""
        return self.whole.counts[self.strata]

    @cached_property
    def factors(self) -> Array:
        """(1 - f_h) n_h / (n_h - 1)."""
        return self.whole.correction[self.strata] * self.counts / np.maximum(self.counts - 1, 1)

    def totals(self, values: Array) -> Array:
        """Each stratum's."""
        return np.add.reduceat(values, self.held.starts, axis=-1)

    def degrees_of_freedom(self, units: Array | None) -> int:
        return self.held.degrees_of_freedom(units)

    def deviations(self, influence: Array) -> Array:
        means = self.totals(influence) / self.counts
        own = influence - self.held.to_units(means)
        own *= self.held.to_units(np.sqrt(self.factors))
        return np.concatenate(
            [own, -means * np.sqrt(self.factors * (self.counts - self.held.counts))], axis=-1
        )

    def resampled_variance(self, influence: Array, multipliers: Array) -> Array:
        if len(self.whole.counts) == 1:
            return self.whole.resampled_variance(influence, multipliers)
        means = self.totals(influence) / self.counts
        own = influence - self.held.to_units(means)
        # A stratum's multipliers sum to n_h, which gives the other units' total.
        others = (self.counts - self.totals(multipliers)) * means**2
        return dot(self.totals(multipliers * own * own) + others, self.factors)

    def known_share(self, units: Array) -> Array | float:
        return self.whole.known_share(self.units[units])
