"""Sampling designs, which turn influence values into a variance: of one stage, of a domain, and of several stages.

The design of published replicate weights is in replicate_weights.py.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot, totals_by
from parametric_ineq._sample.calibration import Calibration


class Design(ABC):
    """How units were drawn. A unit is the smallest set of rows whose weights change together in a replicate."""

    stratified: bool = False
    clustered: bool = False
    replicated: ClassVar[bool] = False
    """Whether replicate weights stand in for the strata and the clusters, which are then not known."""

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
    def links_rows(self) -> bool:
        """Whether several rows may have been drawn as one, as the persons of a household are."""
        return self.clustered or self.replicated

    @property
    def stages(self) -> Sequence[Stage]:
        """The stages of sampling, first to last; none if they are not known."""
        return ()

    @property
    def uses_t(self) -> bool:
        """Whether normal limits take Student's t in place of z."""
        return self.stratified or self.clustered

    @abstractmethod
    def degrees_of_freedom(self, units: Array | None) -> int:
        """The degrees of freedom of a statistic whose rows lie in these units; None stands for all."""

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

    def first_stage(self, units: Array) -> Array:
        """The first-stage cluster, or primary sampling unit, of each of these units."""
        return self.smallest_clusters(units)

    def smallest_clusters(self, units: Array) -> Array:
        """Codes that are equal for those of these units that were drawn as one."""
        return units

    def sampling_fraction(self, units: Array) -> Array | float:
        """The share of a row's weight that stands for the row itself: its sampling fraction, where one is given."""
        return 0.0

    def lonely_factor(self, has_rows: Array) -> Array | float:
        """What `singleton="average"` multiplies a variance by. `has_rows` marks the units that the statistic uses."""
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

    @property
    def stages(self) -> Sequence[Stage]:
        return (self,)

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
        """Whether each stratum has a single unit, drawn out of several."""
        if self.fractions is None:
            return self.counts == 1
        return (self.counts == 1) & (self.fractions < 1)

    @cached_property
    def correction(self) -> Array:
        """1 - f_h for each stratum, and 0 for a lonely one that adds no term of its own."""
        unsampled = 1.0 if self.fractions is None else 1 - self.fractions
        return np.where(self.lonely & (self.singleton != "adjust"), 0.0, unsampled)

    def degrees_of_freedom(self, units: Array | None) -> int:
        if units is None:
            return self.size - len(self.counts)
        has_rows = np.zeros(self.size, bool)
        has_rows[units] = True
        return int(
            np.count_nonzero(has_rows) - np.count_nonzero(np.logical_or.reduceat(has_rows, self.starts))
        )

    def to_units(self, by_stratum: Array) -> Array:
        """Values of strata, in a shape that broadcasts against values of units."""
        return by_stratum if len(self.counts) == 1 else np.repeat(by_stratum, self.counts, axis=-1)

    def stratum_totals(self, values: Array) -> Array:
        """The total of each unit's stratum."""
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

    def lonely_factor(self, has_rows: Array) -> Array | float:
        if self.singleton != "average":
            return 1.0
        strata = np.logical_or.reduceat(has_rows, self.starts, axis=-1)
        used = strata.sum(axis=-1)
        sound = (strata & ~self.lonely).sum(axis=-1)
        return np.where(sound > 0, used / np.maximum(sound, 1), np.where(used > 0, np.nan, 1.0))

    def resampled_variance(self, influence: Array, multipliers: Array) -> Array:
        if len(self.counts) == 1:
            # A statistic ignores the weights' scale, so its influence values already sum to zero in each resample.
            return dot(multipliers, influence, influence) * (self.inflation * self.correction)
        # A resample may hold one cluster of a stratum, so the centre is that of all its clusters.
        terms = self.deviations(influence)
        return dot(multipliers, terms, terms)

    def sampling_fraction(self, units: Array) -> Array | float:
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


@dataclass(frozen=True, eq=False)
class Domain(Design):
    """A domain is the `units` of a stage that hold a group's rows. It gives the whole stage's variances.

    So a group's work does not grow with the sample. The other units have influence values of 0, and one term stands for
    all of a stratum's. With k_h of its n_h units held,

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
        """The number n_h of all units in each of those strata."""
        return self.whole.counts[self.strata]

    @cached_property
    def factors(self) -> Array:
        """The factor (1 - f_h) n_h / (n_h - 1) on each stratum's sum of squares."""
        return self.whole.correction[self.strata] * self.counts / np.maximum(self.counts - 1, 1)

    def totals(self, values: Array) -> Array:
        """The total of the units' values in each stratum."""
        return np.add.reduceat(values, self.held.starts, axis=-1)

    def degrees_of_freedom(self, units: Array | None) -> int:
        return self.held.degrees_of_freedom(units)

    def deviations(self, influence: Array) -> Array:
        means = self.totals(influence) / self.counts
        terms = influence - self.held.to_units(means)
        terms *= self.held.to_units(np.sqrt(self.factors))
        return np.concatenate(
            [terms, -means * np.sqrt(self.factors * (self.counts - self.held.counts))], axis=-1
        )

    def resampled_variance(self, influence: Array, multipliers: Array) -> Array:
        if len(self.whole.counts) == 1:
            return self.whole.resampled_variance(influence, multipliers)
        means = self.totals(influence) / self.counts
        centred = influence - self.held.to_units(means)
        # A stratum's multipliers sum to n_h, which gives the other units' total.
        others = (self.counts - self.totals(multipliers)) * means**2
        return dot(self.totals(multipliers * centred * centred) + others, self.factors)

    def sampling_fraction(self, units: Array) -> Array | float:
        return self.whole.sampling_fraction(self.units[units])


class Layer(NamedTuple):
    """One stage of a nested design. The strata of a later stage are the clusters of the one before."""

    stage: Stage
    cluster: Array
    """For each unit of the whole design, its unit in this stage."""
    earlier_fraction: Array
    """For each unit of this stage, the product of the earlier stages' sampling fractions."""

    @classmethod
    def first(cls, stage: Stage, cluster: Array) -> Layer:
        return cls(stage, cluster, np.ones(stage.size))

    def totals(self, values: Array) -> Array:
        return totals_by(self.cluster, values, self.stage.size)


@dataclass(frozen=True, eq=False)
class MultistageDesign(Design):
    """A design whose units lie inside the first stage's clusters: one of several stages, or a calibrated one.

    The variance is the sum of the stages' variances, each times the earlier stages' sampling fractions
    (Särndal, Swensson and Wretman 1992, sections 4.3 and 4.4). With a calibration the units are rows, and
    influence values first give way to their residuals.
    """

    layers: Sequence[Layer]
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "stratified", self.layers[0].stage.stratified)
        object.__setattr__(self, "clustered", self.layers[0].stage.clustered)

    @property
    def size(self) -> int:
        return len(self.layers[0].cluster)

    @property
    def stages(self) -> Sequence[Stage]:
        return [layer.stage for layer in self.layers]

    def first_stage(self, units: Array) -> Array:
        return self.layers[0].cluster[units]

    def degrees_of_freedom(self, units: Array | None) -> int:
        stage, cluster, _ = self.layers[0]
        return stage.degrees_of_freedom(None if units is None else cluster[units])

    def _terms(self, influence: Array) -> Iterator[Array]:
        residuals = self.calibration.residuals(influence) if self.calibration else influence
        for layer in self.layers:
            yield layer.stage.deviations(layer.totals(residuals)) * np.sqrt(layer.earlier_fraction)

    def deviations(self, influence: Array) -> Array:
        return np.concatenate(list(self._terms(influence)), axis=-1)

    @cached_property
    def _sizes(self) -> list[Array]:
        return [np.bincount(layer.cluster, minlength=layer.stage.size) for layer in self.layers]

    def resampled_variance(self, influence: Array, multipliers: Array) -> Array:
        # A cluster counts as often as its units do on average. Linear calibration can make that negative.
        counts = (layer.totals(multipliers) / n for layer, n in zip(self.layers, self._sizes, strict=True))
        terms = zip(counts, self._terms(influence), strict=True)
        return np.sum(
            [dot(np.maximum(count, 0), deviations, deviations) for count, deviations in terms], axis=0
        )

    def recalibrated(self, multipliers: Array) -> Array:
        """Replicates of the design weights, as multipliers of the final weights."""
        return self.calibration.of_replicate(multipliers) if self.calibration else multipliers

    def smallest_clusters(self, units: Array) -> Array:
        return self.layers[-1].cluster[units]

    def sampling_fraction(self, units: Array) -> Array | float:
        stage, cluster, earlier_fraction = self.layers[-1]
        return stage.sampling_fraction(cluster[units]) * earlier_fraction[cluster[units]]

    def lonely_factor(self, has_rows: Array) -> Array | float:
        first = self.layers[0]
        # Calibration gives every row a residual, so every stratum counts.
        return first.stage.lonely_factor(first.totals(1.0 * (has_rows | bool(self.calibration))) > 0)
