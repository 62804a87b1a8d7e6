import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices.quantile_groups import GroupMean, GroupShare, _Curve
from parametric_ineq._sample import Sample, Stage

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def test_groups_by_tied_ranks_have_the_errors_of_the_formula():
    """Incomes are x = rank + noise in heaps of equal rank, so a cut within a heap has its mean for a slope."""
    rng = np.random.default_rng(0)
    ranks, w = np.repeat([1.0, 2, 3], 400), rng.uniform(1, 2, 1200)
    x = ranks + rng.normal(0, 0.3, 1200)

    def mean_between(weights):
        heaps = weights.reshape(3, -1).sum(axis=1) / weights.sum()
        inside = np.diff(np.clip(np.r_[0, np.cumsum(heaps)], 0.15, 0.8))
        return inside @ np.average(x.reshape(3, -1), weights=weights.reshape(3, -1), axis=1) / 0.65

    statistic = GroupMean(0.15, 0.8, by_rank=True)._bind(Sample(x, w, Stage.of_rows(1200), rank_by=ranks))
    rows = [0, 1, 500, 900, 901]
    slopes = [
        (mean_between(w * (1 + 1e-5 * (np.arange(1200) == row))) - mean_between(w)) / 1e-5 for row in rows
    ]
    assert statistic.estimate == approx([mean_between(w)])
    assert next(statistic.influence())[rows] == approx(slopes, rel=1e-3)


@pytest.mark.parametrize(
    ("p", "low", "high"), [(0.5, 0.4, 0.6), (0.02, 0, 0.04), (0.98, 0.96, 1), (0.8, 0.72, 0.88)]
)
def test_the_slope_by_ranks_is_the_mean_within_two_standard_errors_of_the_cut(p, low, high):
    x = np.random.default_rng(0).lognormal(size=100)
    curve = _Curve(x, np.full(100, 3.0), np.arange(100.0))
    assert curve.slope(p) == approx(x[round(100 * low) : round(100 * high)].mean())


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("start", "end", "crosses"),
    [(30, 64, True), (30, 66, False), (47, 53, True), (48, 52, False), (55, 61, False)],
)
def test_a_cut_may_cross_into_the_next_heap_if_that_is_near_and_large(start, end, crosses, side):
    """The median's share has a standard error of 5 rows, so an edge counts within 15, and a heap above 5."""
    x = np.arange(100.0)
    x[start:end] = start
    if side < 0:
        x = -x[::-1]
    moved = _Curve(x, np.full(100, 2.0)).with_cut_in_next_heap(0.5, upwards=side > 0)
    assert (moved is not None) == crosses
    if crosses:
        assert moved.slope(0.5) == side * end


def test_a_heap_just_beyond_either_cut_widens_a_groups_error():
    x = np.arange(100.0)
    x[8:20], x[40:55] = 8, 54
    statistic = GroupMean(0.205, 0.395)._bind(Sample.of(x))
    for other, (low, high) in zip(statistic.across_kinks(), [(8, 39), (20, 54)], strict=True):
        assert other.variance() ** 0.5 == approx([stats.sem(np.clip(x, low, high)) / 0.19], rel=0.1)
    assert (
        _Curve(np.r_[np.zeros(60), np.ones(40)], np.ones(100)).with_cut_in_next_heap(0.05, upwards=False)
        is None
    )


@pytest.mark.parametrize(
    ("index", "ignores"),
    [
        (GroupMean(0.5, 0.95), True),
        (GroupMean(0.5, 0.96), False),
        (GroupMean(0.5, 1), False),
        (GroupShare(0.1, 0.2), False),
        (GroupMean(0.1, 0.2, by_rank=True), False),
    ],
    ids=str,
)
def test_a_group_ignores_the_richest_if_five_rows_lie_above_it(index, ignores):
    assert index._ignores_extremes(Sample.of(np.arange(1.0, 101))) == ignores


def test_the_lowest_and_the_highest_group_under_replicate_weights():
    rng = np.random.default_rng(0)
    x, ranks, table = rng.lognormal(-3, 1, 40), rng.permutation(40), rng.poisson(1, (40, 20))
    for rank_by in (None, ranks):
        result = ineq.quantile_table(
            x, 2, rank_by=rank_by, replicate_weights=ineq.ReplicateWeights(table, "brr"), method="normal"
        )
        order = np.argsort(x if rank_by is None else ranks)
        shares = [
            np.interp(0.5, np.cumsum(w) / w.sum(), np.cumsum(w * x[order]) / (w @ x[order]))
            for w in (np.ones(40), *table[order].T)
        ]
        error = np.sqrt(np.mean(np.square(np.subtract(shares[1:], shares[0]))))
        assert [result.cell("share", group).standard_error for group in (1, 2)] == approx([error] * 2)


def test_without_a_heap_no_cut_moves_however_small_the_weights():
    assert _Curve(np.arange(100.0), np.full(100, 1e-3)).with_cut_in_next_heap(0.5, upwards=True) is None
