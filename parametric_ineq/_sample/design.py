"""What a survey design must tell, and the design of one stage of sampling."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot


class Design(ABC):
    """How units were drawn. A unit is the smallest set of rows whose weights change together in a replicate."""

    stratified: bool = False
    clustered: bool = False

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of units."""

    @property
    def simple(self) -> bool:
        """Whether rows were drawn independently from one population."""
        return False

    @property
    def exchangeable(self) -> bool:
        """Whether the units, be they rows or clusters, were drawn independently from one population."""
        return False

    @property
    def uses_t(self) -> bool:
        """Whether normal limits take Student's t in place of z."""
        return self.stratified or self.clustered

    @abstractmethod
    def degrees_of_freedom(self, units: Array | None) -> int:
        """Those of a statistic whose rows lie in these units; None stands for all."""

    @abstractmethod
    def deviations(self, influence: Array) -> Array:
        """Terms whose sum of squares is the variance of a statistic with these influence values of the units."""

    def variance(self, influence: Array) -> Array:
        terms = self.deviations(influence)
        return dot(terms, terms)

    def covariance(self, influence: Array) -> Array:
        terms = self.deviations(influence)
        return dot(terms[:, None], terms[None])

    def resampled_variance(self, influence: Array, multipliers: Array) -> Array:
        """The linearised variance in each of the resamples that `multipliers` describe."""
        raise NotImplementedError

    def smallest_clusters(self, units: Array) -> Array:
        """Codes that are equal for those of these units that were drawn as one."""
        return units

    def known_share(self, units: Array) -> Array | float:
        """The share of a row's weight that stands for the row itself: its sampling fraction, where one is given."""
        return 0.0

    def lonely_factor(self, held: Array) -> Array | float:
        """What `singleton="average"` multiplies a variance by. `held` marks the units that the statistic uses."""
        return 1.0


@dataclass(frozen=True, eq=False)
class Stage(Design):
    """Units (clusters, or single rows) drawn within strata, and numbered stratum by stratum.

    With n_h units in stratum h, a sampling fraction f_h and influence values z, the variance is

        sum_h (1 - f_h) n_h / (n_h - 1) sum_i (z_hi - mean z_h)^2        (Wolter 2007, chapter 6)

    A lonely unit, the only one of its stratum, adds nothing under the rule "certainty". Under "adjust" it is
    centred at the mean of all units. Under "average" its stratum adds the mean of the others' terms.
    """

    counts: Array
    stratified: bool = False
    clustered: bool = False
    fractions: Array | None = None
    """f_h; None if units were drawn with replacement."""
    singleton: str = "certainty"

    @classmethod
    def of_rows(cls, n: int) -> Stage:
        return cls(np.array([n]))

    @property
    def simple(self) -> bool:
        return not (self.stratified or self.clustered) and self.fractions is None

    @property
    def exchangeable(self) -> bool:
        return len(self.counts) == 1 and self.fractions is None

    @cached_property
    def size(self) -> int:  # type: ignore[override]
        return int(self.counts.sum())

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def stratum(self) -> Array:
        """The stratum of each unit."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def inflation(self) -> Array:
        """n_h / (n_h - 1) for each unit, 0 if it is alone; a single number where there is one stratum."""
        return self.to_units(np.where(self.counts > 1, self.counts / np.maximum(self.counts - 1, 1), 0.0))

    @cached_property
    def lonely(self) -> Array:
        """For each stratum, whether it has one unit out of several."""
        return (self.counts == 1) & (True if self.fractions is None else self.fractions < 1)

    @cached_property
    def correction(self) -> Array:
        """1 - f_h for each stratum, and 0 for a lonely one that adds no term of its own."""
        unsampled = 1.0 if self.fractions is None else 1 - self.fractions
        return np.where(self.lonely & (self.singleton != "adjust"), 0.0, unsampled)

    def degrees_of_freedom(self, units: Array | None) -> int:
        if units is None:
            return self.size - len(self.counts)
        held = np.zeros(self.size, bool)
        held[units] = True
        return int(np.count_nonzero(held) - np.count_nonzero(np.logical_or.reduceat(held, self.starts)))

    def to_units(self, by_stratum: Array) -> Array:
        """Values of strata, in a shape that broadcasts against values of units."""
        return by_stratum if len(self.counts) == 1 else np.repeat(by_stratum, self.counts, axis=-1)

    def stratum_totals(self, values: Array) -> Array:
        """For each unit, the total of its stratum."""
        return self.to_units(np.add.reduceat(values, self.starts, axis=-1))

    @cached_property
    def _scales(self) -> Array:
        return np.sqrt(np.maximum(self.inflation, 1) * self.to_units(self.correction))

    def deviations(self, influence: Array) -> Array:
        terms = influence - self.to_units(np.add.reduceat(influence, self.starts, axis=-1) / self.counts)
        if self.singleton == "adjust":
            lonely = self.starts[self.lonely]
            terms[..., lonely] = influence[..., lonely] - influence.mean(axis=-1, keepdims=True)
        terms *= self._scales
        if self.singleton == "average":
            terms *= np.sqrt(self.lonely_factor(influence != 0))[..., None]
        return terms

    def lonely_factor(self, held: Array) -> Array | float:
        if self.singleton != "average":
            return 1.0
        strata = np.logical_or.reduceat(held, self.starts, axis=-1)
        used, sound = strata.sum(axis=-1), (strata & ~self.lonely).sum(axis=-1)
        return np.where(sound > 0, used / np.maximum(sound, 1), np.where(used > 0, np.nan, 1.0))

    def resampled_variance(self, influence: Array, multipliers: Array) -> Array:
        if len(self.counts) == 1:
            # A statistic ignores the weights' scale, so its influence values already sum to zero in each resample.
            return dot(multipliers, influence, influence) * (self.inflation * self.correction)
        # A resample may hold one cluster of a stratum, so the centre is that of all its clusters.
        terms = self.deviations(influence)
        return dot(multipliers, terms, terms)

    def known_share(self, units: Array) -> Array | float:
        return 0.0 if self.fractions is None else self.fractions[self.stratum[units]]

    def without_each(self, totals: Array) -> Array:
        """The grand total with each unit left out in turn, and the rest of its stratum scaled up."""
        stratum = self.stratum_totals(totals)
        result = stratum - totals
        # Subtracting a unit that dominates its stratum would leave only rounding error.
        largest = int(max(totals.argmax(), totals.argmin(), key=lambda unit: abs(totals[unit])))
        h = np.searchsorted(self.starts, largest, "right") - 1
        start, end = self.starts[h], self.starts[h] + self.counts[h]
        result[largest] = totals[start:largest].sum() + totals[largest + 1 : end].sum()
        result *= self.inflation
        if len(self.counts) > 1:
            others = totals.sum() - stratum
            others[largest] = totals[:start].sum() + totals[end:].sum()
            result += others
        return result

    def leaving_out(self, units: Array) -> Array:
        """Jackknife multipliers: a row for each of `units`."""
        multipliers = np.where(self.stratum[units, None] == self.stratum, self.inflation, 1.0)
        multipliers[np.arange(len(units)), units] = 0
        return multipliers
