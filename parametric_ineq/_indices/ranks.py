"""Indices of the sorted sample: sort once, and a replicate is a vector of weights."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import argsort, ones
from parametric_ineq._indices.base import Draws, Index, Linearised
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import ReplicateDesign, Sample


@dataclass(frozen=True)
class RankIndex(Index):
    """An index that depends on the order of the incomes, as the Gini coefficient, shares and quantiles do."""

    @abstractmethod
    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        """The index of ascending incomes under weights; either may have a row for each replicate."""

    @abstractmethod
    def _leave_out(self, sample: Sample) -> Array:
        """The index of an ascending sample without each unit, in O(n log n)."""

    def _replicated(self, sample: Sample) -> Array | None:
        """The index under each of the design's replicate weights; None if it has no shortcut for that."""
        return None

    @property
    def _takes_negatives(self) -> bool:
        return True

    def _statistic(self, sample: Sample) -> Statistic:
        return _RankStatistic(self, sample)

    def _of_draws(self, draws: Draws) -> Linearised:
        """The index of each row of draws, which are sorted first unless they ascend already."""
        if draws.weights is None:
            return self._of_sorted(draws.x if draws.ascending else np.sort(draws.x), ones(draws.x.shape[-1]))
        if draws.ascending:
            return self._of_sorted(draws.x, draws.weights)
        order = argsort(draws.x) if draws.x.ndim == 1 else np.argsort(draws.x)
        x, w = np.take_along_axis(draws.x, order, -1), np.take_along_axis(draws.weights, order, -1)
        values, influence = self._of_sorted(x, w)

        def in_given_order() -> Array:
            result = np.empty_like(x)
            np.put_along_axis(result, order, influence(), -1)
            return result

        return values, in_given_order


class _RankStatistic(Statistic):
    """A rank index on a sample, which is sorted once for all replicates."""

    takes_counts = True  # whole numbers accumulate much faster

    def __init__(self, index: RankIndex, sample: Sample) -> None:
        rows = sample.ascending()
        self.index = index
        self.samples = [sample]
        self.cost = sample.n
        self.rows = replace(rows, x=rows.x / index._unit(sample))

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        values, row_influence = self.index._of_sorted(self.rows.x, self.rows.row_weights(multipliers))

        def influence() -> Iterator[Array]:
            yield self.rows.unit_totals(row_influence())

        return values[:, None], influence()

    def replicated(self, design: ReplicateDesign) -> Array:
        values = self.index._replicated(self.samples[0])
        return super().replicated(design) if values is None else values[:, None]

    def leave_out(self) -> Iterator[Array]:
        sample = self.rows
        if sample.units is None or not self.design.simple or sample.n < self.design.size:
            yield self.index._leave_out(sample)
            return
        # The units are the rows in another order: work in ranks, and put the result back once.
        values = np.empty(sample.n)
        values[sample.units] = self.index._leave_out(Sample.of(sample.x, sample.weights))
        yield values

    @cached_property
    def estimate(self) -> Array:
        return self.index._of_sorted(self.rows.x, self.rows.w[None])[0]


def running(values: Array) -> Array:
    """Sums of the first 0, 1, ..., n values along the last axis."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


class Runs:
    """Running sums over ascending rows, kept apart for each stratum or cluster."""

    def __init__(self, codes: Array) -> None:
        self.span = len(codes) + 1
        self.order = np.argsort(codes, kind="stable")
        self.keys = codes[self.order] * self.span + self.order

    def position(self, codes: Array, ranks: Array | int) -> Array:
        """Where in `sums` the rows of these codes below these ranks end."""
        return np.searchsorted(self.keys, codes * self.span + ranks)

    def sums(self, values: Array) -> Array:
        return running(values[..., self.order])
