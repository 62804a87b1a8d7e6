"""A statistic as a function of multipliers on the design's units.

A bootstrap replicate, a jackknife deletion and an empirical-likelihood tilt are all such multipliers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import starmap

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import ones
from parametric_ineq._base.progress import progress_bar
from parametric_ineq._sample import Design, ReplicateDesign, Sample

Pairs = Sequence[tuple[int, int]]


class Statistic(ABC):
    """A vector of components, bound to data. A replicate on which one is undefined gives NaN."""

    samples: Sequence[Sample]
    """The rows that it rests on. They share one design."""
    compound = False
    """Whether it is differences or a decomposition, and not one number of one sample."""
    cost = 0
    """How many numbers one replicate holds in memory, if that is more than there are units."""
    takes_counts = False
    """Whether it wants a resample's whole multipliers as integers."""
    has_influence = True
    beyond_sample = ""
    """What it does that a model of its sample's incomes could not, in words that follow the index's name."""
    notes: tuple[str, ...] = ()
    """What a result should say of it, whatever the method."""

    @property
    def design(self) -> Design:
        return self.samples[0].design

    @abstractmethod
    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        """Values (replicates, components), and lazily each component's influence values (replicates, units).

        A unit's influence value is the statistic's derivative in that unit's multiplier.
        """

    def values(self, multipliers: Array) -> Array:
        return self.linearise(multipliers)[0]

    def with_variances(self, multipliers: Array) -> tuple[Array, Array]:
        values, influence = self.linearise(multipliers)
        floats = multipliers.astype(float, copy=False)
        return values, np.stack([self.design.resampled_variance(s, floats) for s in influence], axis=-1)

    @cached_property
    def estimate(self) -> Array:
        return self.values(ones(1, self.design.size))[0]

    def influence(self) -> Iterator[Array]:
        return (component[0] for component in self.linearise(ones(1, self.design.size))[1])

    def variance(self) -> Array:
        """Each component's linearised variance."""
        return np.array([self.design.variance(component) for component in self.influence()])

    def across_kinks(self) -> Sequence[Statistic]:
        """The statistic's linear forms on the other side of any kink that lies within its sampling error.

        The population may lie on that side, where the influence values differ from the sample's.
        """
        return ()

    def degrees_of_freedom(self) -> list[float]:
        """The degrees of freedom of each component."""
        return [self.samples[0].degrees_of_freedom] * len(self.estimate)

    def replicated(self, design: ReplicateDesign) -> Array:
        """The values (replicates, components) under its design's replicate weights."""
        count = max(1, 2**17 // max(design.size, self.cost))
        return np.concatenate([self.values(block) for block in design.replicates(count)])

    def held_units(self) -> Array:
        """Marks the units that hold any of its rows."""
        has_rows = np.zeros(self.design.size, bool)
        for sample in self.samples:
            has_rows[sample.unit_of_row] = True
        return has_rows

    def leave_out(self) -> Iterator[Array]:
        """Each component's value without each unit of a single stage. Indices replace this loop with a few passes."""
        return iter(self.under(self.samples[0].stage.leaving_out, np.arange(self.design.size)).T)

    def under(self, multipliers_of: Callable[[Array], Array], deletions: Array) -> Array:
        """The values (deletions, components) under the multipliers of each deletion, a few at a time."""
        values, count = [], len(deletions)
        with progress_bar(count, "deletions") as advance:
            for block in np.array_split(deletions, min(count, 1 + count * self.design.size // 2**17)):
                values.append(self.values(multipliers_of(block)))
                advance(len(block))
        return np.concatenate(values)


def _minus(first: Array, second: Array) -> Array:
    """The difference, or zero where it is only rounding, as under a flat tax. Such noise could look significant."""
    gap = first - second
    noise = np.abs(gap).max(axis=-1, keepdims=True) < 1e-11 * np.abs(first).max(axis=-1, keepdims=True)
    return np.where(noise, 0.0, gap) if noise.any() else gap


def _satterthwaite(first: Array, second: Array, first_count: Array, second_count: Array) -> Array:
    """The degrees of freedom of a sum of two variances: (v1 + v2)^2 / (v1^2 / df1 + v2^2 / df2).

    See Satterthwaite (1946) and Welch (1947). A variance of 0, as of a poverty rate where no one is poor, does not
    show its group's part in the error, so the smaller count is then taken.
    """
    first_count, second_count = np.maximum(first_count, 1), np.maximum(second_count, 1)
    with np.errstate(all="ignore"):
        share = first / (first + second)
    count = 1 / (share**2 / first_count + (1 - share) ** 2 / second_count)
    is_known = (first > 0) & (second > 0) & np.isfinite(first + second)
    return np.where(is_known, count, np.minimum(first_count, second_count))


class Differences(Statistic):
    """The differences, first minus second, for pairs among statistics that share a design."""

    compound = True

    def __init__(self, parts: Sequence[Statistic], pairs: Pairs) -> None:
        self.samples = [part.samples[0] for part in parts]
        self.parts = parts
        self.pairs = pairs
        self.cost = max(part.cost for part in parts)
        self.has_influence = parts[0].has_influence
        self.takes_counts = parts[0].takes_counts
        self.beyond_sample = max(part.beyond_sample for part in parts)
        self.notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))

    def _subtract(self, components: Sequence[Iterable[Array]]) -> Iterator[Array]:
        if len(self.pairs) > 1:  # each part is then read several times
            components = [list(part) for part in components]
        for i, j in self.pairs:
            yield from starmap(_minus, zip(components[i], components[j], strict=True))

    def _gaps(self, values: Sequence[Array]) -> Array:
        return np.hstack([_minus(values[i], values[j]) for i, j in self.pairs])

    def values(self, multipliers: Array) -> Array:
        return self._gaps([part.values(multipliers) for part in self.parts])

    def replicated(self, design: ReplicateDesign) -> Array:
        return self._gaps([part.replicated(design) for part in self.parts])

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        values, influence = zip(*(part.linearise(multipliers) for part in self.parts), strict=True)
        return self._gaps(values), self._subtract(influence)

    def degrees_of_freedom(self) -> list[float]:
        """Two groups of one design have Welch and Satterthwaite's count, but no more than their units have together."""
        counts: list[float] = []
        of_part = cache(lambda at: np.array(self.parts[at].degrees_of_freedom()))
        variances = cache(lambda at: self.parts[at].variance())
        for i, j in self.pairs:
            first, second = self.samples[i], self.samples[j]
            if first.same_rows(second):
                counts += np.maximum(of_part(i), of_part(j)).tolist()
            elif first.design is not second.design:  # a permutation test pools independent samples
                counts.append(first.degrees_of_freedom + second.degrees_of_freedom)
            else:
                together = first.design.degrees_of_freedom(np.r_[first.unit_of_row, second.unit_of_row])
                if not first.design.uses_t or min(of_part(i).min(), of_part(j).min()) >= together:
                    welch = np.full(len(of_part(i)), together)
                elif self.has_influence:
                    welch = _satterthwaite(variances(i), variances(j), of_part(i), of_part(j))
                else:
                    welch = np.minimum(of_part(i), of_part(j))
                counts += [min(together, count) for count in welch.tolist()]
        return counts

    def leave_out(self) -> Iterator[Array]:
        return self._subtract([part.leave_out() for part in self.parts])
