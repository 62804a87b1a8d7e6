"""The mean and the income share of a quantile group, such as the third decile."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import argsort, dot
from parametric_ineq._indices.base import Draws, Index, Linearised, Population, written
from parametric_ineq._indices.cumulative import JUST_BELOW, ReplicatedCurve
from parametric_ineq._indices.ranks import running
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import ReplicateDesign, Sample

_FEWEST_ABOVE = 5
"""With so many rows above a group, the rich whom the sample missed would lie above it too."""


class _Cut(NamedTuple):
    """Where the lowest share p of people ends: in the rows from `start` up to `end`, whose ranks tie."""

    start: int
    end: int
    part_below: float
    """How much of each of those rows lies below the cut."""
    income_below: float
    """The income of the lowest share p over everyone's weight, G(p)."""


class _Curve:
    """The generalised Lorenz curve G of rows in the order of their ranks; with `ranks`, the concentration curve.

    People whose ranks tie at a cut are all split in the same proportion, so the order of the rows does not matter.
    """

    def __init__(self, x: Array, w: Array, ranks: Array | None = None) -> None:
        self.x, self.w, self.ranks = x, w, ranks
        self.weight_before = running(w)
        self.weight = self.weight_before[-1] if self.weight_before[-1] > 0 else np.float64("nan")
        self.mean: Any = dot(w, x) / self.weight
        self._cuts = {0.0: _Cut(0, 0, 0.0, 0.0), 1.0: _Cut(len(x), len(x), 0.0, float(self.mean))}

    def cut(self, p: float) -> _Cut:
        if p not in self._cuts:
            ranks = self.x if self.ranks is None else self.ranks
            rank = ranks[np.argmax(self.weight_before[1:] >= p * JUST_BELOW * self.weight)]
            self._cuts[p] = self._cut_at(p, ranks, rank)
        return self._cuts[p]

    def _cut_at(self, p: float, ranks: Array, rank: float) -> _Cut:
        """The cut on the straight piece of G that belongs to this rank, continued to p if need be."""
        start, end = int(ranks.searchsorted(rank, "left")), int(ranks.searchsorted(rank, "right"))
        w, x = self.w[start:end], self.x[start:end]
        part = (p * self.weight - self.weight_before[start]) / w.sum()
        income = dot(self.w[:start], self.x[:start]) + part * dot(w, x)
        return _Cut(start, end, part, income / self.weight)

    def error_of_share(self, p: float) -> float:
        """The standard error of the share of people below a cut, by Kish's effective size."""
        return math.sqrt(p * (1 - p) * dot(self.w, self.w)) / self.weight

    def with_cut_in_next_heap(self, p: float, upwards: bool) -> _Curve | None:
        """The curve as if the cut lay in the next heap of equal incomes; None if sampling error could not put it there.

        G has a kink between two heaps. Our rule is that the kink counts if it lies within three standard errors of p,
        and either heap holds more than one standard error's share of people.
        """
        cut = self.cut(p)
        edge = cut.end if upwards else cut.start
        if not 0 < edge < len(self.x):
            return None
        error = self.error_of_share(p) * self.weight
        moved = self._cut_at(p, self.x, self.x[edge if upwards else edge - 1])
        heaps = [self.w[heap.start : heap.end].sum() for heap in (cut, moved) if heap.end - heap.start > 1]
        if abs(self.weight_before[edge] - p * self.weight) > 3 * error or max(heaps, default=0.0) <= error:
            return None
        curve = copy(self)
        curve._cuts = self._cuts | {p: moved}
        return curve

    def between(self, low: float, high: float) -> float:
        """G(high) - G(low)."""
        return self.cut(high).income_below - self.cut(low).income_below

    def slope(self, p: float) -> float:
        """G'(p), the mean income of those who rank at the cut. Ranked by the incomes, it is their p quantile.

        Ranked by another column, one row's income would be a noisy estimate. Ours is the mean income of those within
        two standard errors of the share p, which is about as far as the cut moves from sample to sample.
        """
        if self.ranks is None or p in (0, 1):
            return float(self.x[min(self.cut(p).start, len(self.x) - 1)])
        window = min(2 * self.error_of_share(p), p, 1 - p)
        return self.between(p - window, min(p + window, 1.0)) / (2 * window)

    def add_influence(self, values: Array, low: float, high: float, factor: float) -> None:
        """Add to `values` the influence values of `between(low, high)`, times a factor.

        They are the incomes less their mean, after those below the group are replaced by G'(low) and those above it
        by G'(high) (Beach and Davidson 1983). Those replacements are the error of the cuts.
        """
        first, last = self.cut(low), self.cut(high)
        at_low, at_high = self.slope(low), self.slope(high)
        if self.ranks is None and at_low == at_high:  # one heap fills the group; leave no trace of rounding
            return
        mean = low * at_low + self.between(low, high) + (1 - high) * at_high
        factor = factor / self.weight
        values[: first.start] += factor * (at_low - mean)
        values[last.end :] += factor * (at_high - mean)
        x = self.x[first.start : last.end]
        replaced = x - mean
        tied_low = slice(first.end - first.start)
        tied_high = slice(last.start - first.start, None)
        replaced[tied_low] += first.part_below * (at_low - x[tied_low])
        replaced[tied_high] += (1 - last.part_below) * (at_high - x[tied_high])
        values[first.start : last.end] += factor * replaced


@dataclass(frozen=True)
class GroupMean(Index):
    """The mean income of those who rank between the shares `low` and `high` of the population.

    With G the generalised Lorenz curve, it is (G(high) - G(low)) / (high - low). With `by_rank` the sample's `rank_by`
    orders people, and otherwise their incomes do.
    """

    low: float
    high: float
    by_rank: bool = False

    @property
    def name(self) -> str:
        return f"group-mean({written(self.low)}, {written(self.high)})"

    @property
    def _needs_ranks(self) -> bool:
        return self.by_rank

    @property
    def _smooth(self) -> bool:
        """Under another column's ranks, the slope at a cut jumps from one row's income to the next."""
        return not self.by_rank

    @property
    def _scale_free(self) -> bool:
        return False

    @property
    def _takes_negatives(self) -> bool:
        return True

    @property
    def _orders(self) -> tuple[float, float]:
        return 0.0, float(self.by_rank or self.high == 1)

    @property
    def _direction(self) -> int:
        return 0

    def _unit(self, sample: Sample) -> float:
        return 1.0

    def _ignores_extremes(self, sample: Sample) -> bool:
        if self.by_rank or self.high == 1:
            return False
        rows = sample.collapsed
        return rows.n - 1 - _curve_of(rows, False).cut(self.high).start >= _FEWEST_ABOVE

    def _check(self, sample: Sample) -> None:
        """Any values have a mean."""

    def _of_ordinates(self, between: Any, mean: Any) -> Any:
        """The index, from G(high) - G(low) and the mean G(1)."""
        return between / (self.high - self.low)

    def _influence(self, curve: _Curve) -> Array:
        values = np.zeros(len(curve.x))
        curve.add_influence(values, self.low, self.high, 1 / (self.high - self.low))
        return values

    def _of_curve(self, curve: _Curve) -> float:
        return float(self._of_ordinates(curve.between(self.low, self.high), curve.mean))

    def _statistic(self, sample: Sample) -> Statistic:
        return _OfGroup(self, sample)

    def _of_draws(self, draws: Draws) -> Linearised:
        """The index of one weighted sample, such as one with a Pareto tail in place of its largest incomes."""
        assert draws.weights is not None and draws.x.ndim == 1
        order = slice(None) if draws.ascending else argsort(draws.x)
        curve = _Curve(draws.x[order], draws.weights[order])

        def influence() -> Array:
            values = np.empty(len(curve.x))
            values[order] = self._influence(curve)
            return values

        return np.array(self._of_curve(curve)), influence

    def _of_population(self, population: Population) -> NoReturn:
        raise InputError(f"{self} describes a sample, and takes no model. Use method='auto'.")


@dataclass(frozen=True)
class GroupShare(GroupMean):
    """The share of all income that those between the shares `low` and `high` hold: (G(high) - G(low)) / G(1)."""

    @property
    def name(self) -> str:
        return f"group-share({written(self.low)}, {written(self.high)})"

    @property
    def _scale_free(self) -> bool:
        return True

    @property
    def _orders(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def _direction(self) -> int:
        return 1 if self.high == 1 else -1

    @property
    def _range(self) -> tuple[float, float]:
        if self.by_rank:
            return 0.0, 1.0
        # Nobody above the group has less than its members.
        return (1 - self.low, 1.0) if self.high == 1 else (0.0, (self.high - self.low) / (1 - self.low))

    def _ignores_extremes(self, sample: Sample) -> bool:
        return False

    def _check(self, sample: Sample) -> None:
        Index._check(self, sample)

    def _of_ordinates(self, between: Any, mean: Any) -> Any:
        return between / np.where(mean > 0, mean, np.nan)

    def _influence(self, curve: _Curve) -> Array:
        values = curve.x - curve.mean
        values *= -self._of_curve(curve) / curve.mean / curve.weight
        curve.add_influence(values, self.low, self.high, 1 / curve.mean)
        return values


def _in_order(sample: Sample, by_rank: bool) -> Sample:
    return sample.by_rank() if by_rank else sample.ascending()


def _curve_of(sample: Sample, by_rank: bool) -> _Curve:
    """The curve that all groups of a sample share."""

    def curve() -> _Curve:
        rows = _in_order(sample, by_rank)
        return _Curve(rows.x, rows.w, rows.rank_by if by_rank else None)

    return sample.once(("curve of quantile groups", by_rank), curve)


class _OfGroup(Statistic):
    """A quantile group's mean or share on a sample, read from the curve that all its groups share."""

    def __init__(self, index: GroupMean, sample: Sample) -> None:
        self.index = index
        self.samples = [sample]
        self.cost = sample.n
        self.rows = _in_order(sample, index.by_rank)
        self.curve = _curve_of(sample, index.by_rank)

    @cached_property
    def estimate(self) -> Array:
        return np.array([self.index._of_curve(self.curve)])

    def influence(self) -> Iterator[Array]:
        yield self.rows.unit_totals(self.index._influence(self.curve))

    def across_kinks(self) -> Sequence[Statistic]:
        """A cut that moves outwards into the next heap takes in more varied incomes, and so has the larger error."""
        index = self.index
        if index.by_rank or self.design.replicated:  # a window or the replicates see past the kink
            return ()
        others = []
        for p, upwards in ((index.low, False), (index.high, True)):
            if curve := self.curve.with_cut_in_next_heap(p, upwards):
                others.append(_OfGroup(index, self.samples[0]))
                others[-1].curve = curve
        return others

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        weights = self.rows.row_weights(multipliers)
        with np.errstate(all="ignore"):  # a resample may hold none of a subpopulation's rows
            curves = [_Curve(self.curve.x, w, self.curve.ranks) for w in weights]
            values = np.array([[self.index._of_curve(curve)] for curve in curves])

        def influence() -> Iterator[Array]:
            yield self.rows.unit_totals(np.array([self.index._influence(curve) for curve in curves]))

        return values, influence()

    def replicated(self, design: ReplicateDesign) -> Array:
        index = self.index
        curve = ReplicatedCurve.of(self.samples[0], index.by_rank)
        between = curve.generalized_lorenz(index.high) - curve.generalized_lorenz(index.low)
        return index._of_ordinates(between, curve.mean())[:, None]
