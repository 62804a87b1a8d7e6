"""A Pareto law for the extreme incomes, and the limit that it sets on an index."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices import Index
from parametric_ineq._indices.base import Draws
from parametric_ineq._intervals.rules import Rule, pvalue_by_search
from parametric_ineq._sample import Sample

# The tail is capped where one sample in this many would reach. No sample can vouch for more, and
# without a cap most intervals for a lognormal population would be infinite.
_SAMPLES_AHEAD = 20
# The tail holds this many times the root of n. With fewer, one heap of equal incomes can fill it.
_ROOTS = 1.5
# Rows count as oversampled if they stand for less than this part of their share of the sample.
_OVERSAMPLED = 0.5
# At least this part of that share is replaced. The k rows alone hold too few people just when the sample lacks
# the rich who have large weights.
_LEAST_REPLACED = 0.05
# With fewer debts than this, their exponent is known so poorly that most limits would be infinite.
_FEWEST_DEBTS = 100
# The same holds for a tail with fewer different values than this outside its heap.
_FEWEST_OUTSIDE_HEAP = 10
_SMALLEST_HEAP = 5
# Rounding hides no tail, and makes further heaps. A code's heap has this many times the rows of any higher value.
_CODE_STANDS_OUT = 4
_SLICES = 80
_LEAST_P = 1e-9
_SCORES = np.r_[-6, -5, np.linspace(-4, 4, 33), 5, 6]

End = Literal["largest", "smallest", "most negative"]


class Heap(NamedTuple):
    """An income that many rows of a tail share, and their number."""

    value: float
    rows: int


class Tail:
    """Hill's (1975) estimate from the k largest rows; by default the root of the number of positive ones.

    1 / exponent is the weighted mean of log(x / threshold) over those rows. In a Pareto tail, k times its
    ratio to the true value is a Gamma(k) variable, which gives exact limits.

    Rows at the value `censored_at` count as that large or larger. The likelihood's maximum then divides the sum of
    all the logs by the weight of the other rows alone.
    """

    def __init__(self, sample: Sample, k: int | None = None, censored_at: float | None = None) -> None:
        sample = sample.collapsed
        x = sample.x
        k = k or round(math.sqrt(np.count_nonzero(x > 0)))
        self.sample, self.k = sample, k
        self.threshold = float(np.partition(x, sample.n - k - 1)[sample.n - k - 1])
        top = self.top = np.flatnonzero(x >= self.threshold)
        above = x[top] > self.threshold
        self.excess = np.log(x[top] / self.threshold)
        w = sample.w[top]
        self.inside = np.where(above, 1, (k - above.sum()) / (~above).sum())
        """How much of each top row is in the tail: rows that tie at the threshold share the places left."""
        self.censored_at = censored_at
        self.uncensored = self.inside if censored_at is None else self.inside * (x[top] != censored_at)
        self.extreme_value_index = float(dot(self.inside, w, self.excess) / dot(self.uncensored, w))
        """The extreme-value index, 1 / exponent: the mean log excess over the threshold."""

    @cached_property
    def _frequencies(self) -> tuple[Array, Array]:
        """The tail's different values, ascending, and how many of its rows have each."""
        values, codes = np.unique(self.sample.x[self.top], return_inverse=True)
        return values, np.bincount(codes, self.inside)

    @property
    def heap(self) -> Heap | None:
        """The most frequent value below the maximum, if it holds at least the root of k of the tail's rows.

        Had those incomes been cut to that value, Hill's estimate would be off by a standard error or more.
        """
        values, rows = self._frequencies
        if rows[:-1].max(initial=0) < max(_SMALLEST_HEAP, math.sqrt(self.k)):
            return None
        at = rows[:-1].argmax()
        return Heap(float(values[at]), round(rows[at]))

    def with_heap_censored(self) -> Tail | None:
        """The tail whose heap is taken for a partial top code; None if it has no heap that looks like one."""
        heap, (values, rows) = self.heap, self._frequencies
        if heap is None or len(values) <= _FEWEST_OUTSIDE_HEAP:
            return None
        if heap.rows < _CODE_STANDS_OUT * rows[values > heap.value].max():
            return None
        return Tail(self.sample, self.k, censored_at=heap.value)

    def by_row(self, values: Array) -> Array:
        """A column for the whole sample, with the given values in the top rows and 0 in all others."""
        result = np.zeros(self.sample.n)
        result[self.top] = values
        return result

    @property
    def _scores(self) -> Array:
        return self.inside * self.excess - self.uncensored * self.extreme_value_index

    @cached_property
    def influence(self) -> Array:
        """The influence values of the extreme-value index in the design's units, up to a factor."""
        return self.sample.unit_totals(self.by_row(self._scores))

    @cached_property
    def size(self) -> float:
        """The number of independent, equally weighted rows that would tell as much.

        It is Kish's (1965) effective size of the tail's rows, over the effect of clusters on the variance of their
        scores. Clusters never raise it.
        """
        design, w = self.sample.design, self.sample.w[self.top]
        size = dot(self.uncensored, w) ** 2 / dot(self.uncensored, w, w)
        scores = self._scores
        if design.links_rows and np.abs(scores).max() > 1e-9 * self.extreme_value_index:
            size /= max(design.variance(self.influence) / np.sum((scores * w) ** 2), 1.0)
        return max(float(size), 1.0)

    def upper_limit(self, p: float) -> float:
        """The exact upper confidence limit of the extreme-value index, which leaves this probability above it."""
        return self.extreme_value_index * self.size / float(gammaincinv(self.size, p))


def _tails(sample: Sample, k: int) -> tuple[Tail, Tail]:
    """The rows that a Pareto tail replaces, and those that give its exponent. Both are usually the k largest.

    Where the rich are oversampled, a few large weights among many small ones can leave k rows the information of
    three or four. The exponent then comes from the share of people that they would be with equal weights, if that
    bounds it more tightly and the k rows are not significantly heavier. Both are judged at fixed levels, so that
    intervals stay nested. The sample sees most of that wider tail well, so only its top is replaced.
    """
    tail = Tail(sample, k)
    if sample.weights is None:
        return tail, tail
    positive = sample.positives()
    equal_weight = k * positive.w.mean()
    if dot(tail.inside, sample.w[tail.top]) >= _OVERSAMPLED * equal_weight:
        return tail, tail
    # Equal incomes count with their mean weight, so that the order of the rows does not matter.
    _, value, counts = np.unique(-positive.x, return_inverse=True, return_counts=True)
    people = np.cumsum(np.repeat(np.bincount(value, positive.w) / counts, counts))
    rows_needed = np.searchsorted(people, [_LEAST_REPLACED * equal_weight, equal_weight]) + 1
    least, most = np.minimum(rows_needed, positive.n - 1).tolist()
    wider = Tail(sample, most)
    error = wider.extreme_value_index * math.sqrt(max(1 / tail.size - 1 / wider.size, 0))
    heavier = tail.extreme_value_index > wider.extreme_value_index + ndtri(0.95) * error
    if heavier or wider.upper_limit(0.025) >= tail.upper_limit(0.025):
        return tail, tail
    return Tail(sample, least) if least > k else tail, wider


class Exponent(Rule):
    """The limits of a Pareto tail's exponent a, which are exact: k a / estimate is a Gamma(k) variable (Hill 1975)."""

    def __init__(self, tail: Tail) -> None:
        self.tail = tail
        self.estimate = 1 / tail.extreme_value_index
        self.bounds = (0.0, math.inf)
        self.standard_error = self.estimate / math.sqrt(tail.size)

    def limit(self, p: float, upper: bool) -> float:
        return 1 / self.tail.upper_limit(1 - p if upper else p)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, _LEAST_P)


class TailBound(Rule):
    """A one-sided limit that allows for the extreme incomes which the sample may have missed. The rule is ours.

    The extreme rows give way to a Pareto tail. With H the index of that hybrid distribution, the limit is

        H + sqrt(R^2 + z^2 s^2)

    R is the rise of H when the tail is as heavy as its own confidence limit allows, and s is the standard error of H
    with the tail held fixed. At the other ends of the distribution the tail is that of 1 / income, or of the debts.

    With `past_heap`, only the rows beyond the tail's heap give way, and the heap counts as censored in the exponent.
    """

    least_p = _LEAST_P

    def __init__(self, sample: Sample, index: Index, end: End = "largest", past_heap: bool = False) -> None:
        sample = sample.collapsed
        x, w = sample.x / index._unit(sample), sample.w
        self.index, self.end = index, end
        self.side = 1 if index._direction >= 0 else -1
        if end == "most negative":
            self.why_unbounded = (
                f"The debts of {sample.name} could be so large that its mean is zero, so the data cannot bound "
                f"{index}. The finite limit holds. Quantiles and the mean have finite intervals."
            )
        sizes = self._turned(x)
        positives = np.count_nonzero(sizes > 0)
        k = min(round(_ROOTS * math.sqrt(positives)), int(positives) - 1)
        replaced, fitted = _tails(sample.with_values(sizes), k)
        if past_heap:
            censored = fitted.with_heap_censored()
            assert censored is not None
            k = min(k, int(np.count_nonzero(sizes > censored.censored_at)))
            replaced, fitted = Tail(censored.sample, k), censored
        self.threshold, self.fitted = replaced.threshold, fitted

        # Without replacement, part of each row's weight is the row itself, which no tail can replace.
        inside = replaced.by_row(replaced.inside) * (1 - sample.design.sampling_fraction(sample.unit_of_row))
        body = inside < 1
        # The log of income over the threshold is exponential. It is cut into slices, and the last takes all the rest.
        edges = np.linspace(0, math.log(_SAMPLES_AHEAD * k), _SLICES)
        self.excess = np.r_[(edges[1:] + edges[:-1]) / 2, edges[-1]]
        shares, kept = -np.diff(np.r_[np.exp(-edges), 0]), 1 - inside[body]
        self.body, self.weights = x[body], np.r_[w[body] * kept, shares * dot(w, inside)]
        self.estimate, of_hybrid = index._measured(
            Sample.of(self._incomes(fitted.extreme_value_index), self.weights)
        )
        self.hybrid_value = self.estimate

        # A replaced row has the mean influence of the slices that stand for it.
        influence = inside * dot(of_hybrid[-_SLICES:], shares)
        influence[body] += of_hybrid[:-_SLICES] * kept
        self.design = sample.design
        self.influence = sample.unit_totals(influence)
        self.standard_error = math.sqrt(sample.design.variance(self.influence))

        self._rises: dict[float, float] = {}
        if self._in_debt(fitted.extreme_value_index):
            self.estimate = math.nan
        elif end == "largest" and x.min() < 0 and self.side * self.rise(0.025) < 0:
            # Where debts lift a Gini or a top share above 1, more rich people lower it.
            self.side = -self.side

    def _turned(self, values: Array) -> Array:
        """Incomes on a scale whose largest values are this end's; and back again."""
        if self.end == "largest":
            return values
        return 1 / values if self.end == "smallest" else -values

    def _incomes(self, extreme_value_index: float) -> Array:
        """The hybrid's incomes: the rows that are kept, then the slices of a tail with this extreme-value index."""
        largest_log = 200 / max(1.0, *map(abs, self.index._orders))  # powers of the incomes must stay finite
        tail = self.threshold * np.exp(np.minimum(extreme_value_index * self.excess, largest_log))
        return np.concatenate([self.body, self._turned(tail)])

    def _in_debt(self, extreme_value_index: float) -> bool:
        """Whether a tail of debts outweighs all that is owned, so that the hybrid has no index."""
        return self.end == "most negative" and bool(
            dot(self.weights, self._incomes(extreme_value_index)) <= 0
        )

    def rise(self, p: float) -> float:
        """The change in the hybrid's index when its tail is at the limit that leaves this probability."""
        if not self.fitted.extreme_value_index:  # the extreme incomes are all equal
            return 0.0
        if p not in self._rises:
            x = self._incomes(self.fitted.upper_limit(p))
            draws = Draws(x, weights=self.weights, ascending=bool((x[1:] >= x[:-1]).all()))
            with np.errstate(all="ignore"):
                self._rises[p] = float(self.index._of_draws(draws)[0]) - self.hybrid_value
        return self._rises[p]

    def limit(self, p: float, upper: bool) -> float:
        if upper != (self.side > 0):
            return -math.inf if upper else math.inf
        if self.end == "most negative" and self._in_debt(
            max(self.fitted.extreme_value_index, self.fitted.upper_limit(p))
        ):
            return self.side * math.inf
        return _limit(self, self.rise(p), p, upper)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, _LEAST_P) if upper == (self.side > 0) else 0.0


def tail_bounds(sample: Sample, index: Index, debts: bool = True, heaps: bool = True) -> list[TailBound]:
    """A bound for each end of the distribution that drives the index, and a second where that end has a heap."""
    x = sample.collapsed.x
    ends: list[End] = []
    if np.count_nonzero(x > 0) >= 3:
        ends += ["largest", "smallest"] if index._orders[0] < 0 else ["largest"]
        # The Gini and the shares move steadily with the debts. A ratio of shares passes through infinity.
        if debts and index._range[1] <= 1 and np.count_nonzero(x < 0) >= _FEWEST_DEBTS:
            ends.append("most negative")
    bounds = [TailBound(sample, index, end) for end in ends]
    heaped = [bound.end for bound in bounds if heaps and bound.fitted.with_heap_censored()]
    return bounds + [TailBound(sample, index, end, past_heap=True) for end in heaped]


def difference_bounds(first: Sequence[TailBound], second: Sequence[TailBound]) -> list[DifferenceBound]:
    """A bound for each end that both samples have, and a second where either has a heap there."""
    bounds = []
    for end in dict.fromkeys(bound.end for bound in first):
        of_first, of_second = ([bound for bound in sample if bound.end == end] for sample in (first, second))
        if of_second:
            bounds.append(DifferenceBound(of_first[0], of_second[0]))
        if of_second and max(len(of_first), len(of_second)) > 1:
            bounds.append(DifferenceBound(of_first[-1], of_second[-1]))
    return bounds


def shifted(bound: Rule, amount: float) -> Rule:
    """A bound of this module, for its statistic plus a constant."""
    moved = copy(bound)
    moved.estimate += amount
    return moved


def _limit(rule: Rule, rise: float, p: float, upper: bool) -> float:
    """The estimate, moved outwards by the root sum of squares of the tail's rise and the normal margin."""
    margin = math.hypot(rise, rule.critical(p) * rule.standard_error)
    return rule.estimate + (margin if upper == (p < 0.5) else -margin)


class DifferenceBound(Rule):
    """The tail's bound, on both sides, for a difference of two indices that share their units. The rule is ours.

    The limit lies sqrt(R^2 + z^2 s^2) from the difference of the hybrids' indices, as in `TailBound`. R is the
    largest change in that difference as the two tail exponents move over their joint confidence ellipse. Before and
    after a tax the ellipse is nearly a line; for distant years of a panel, nearly a circle.
    """

    least_p = _LEAST_P

    def __init__(self, first: TailBound, second: TailBound) -> None:
        self.estimate = first.estimate - second.estimate
        self.standard_error = math.sqrt(first.design.variance(first.influence - second.influence))
        cov = first.design.covariance(np.array([first.fitted.influence, second.fitted.influence]))
        scale = math.sqrt(cov[0, 0] * cov[1, 1])
        self.angle = math.acos(np.clip(cov[0, 1] / scale, -1, 1)) if scale else math.pi / 2
        self.rises = [[bound.rise(p) for p in ndtr(-_SCORES)] for bound in (first, second)]

    def limit(self, p: float, upper: bool) -> float:
        around, radius = np.linspace(0, 2 * math.pi, 361), float(ndtri(p))
        first, second = (
            np.interp(radius * np.cos(around - turn), _SCORES, rises)
            for turn, rises in zip((-self.angle / 2, self.angle / 2), self.rises, strict=True)
        )
        return _limit(self, np.max(first - second if upper else second - first), p, upper)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, _LEAST_P)
