import math

import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._base.errors import record_warnings
from parametric_ineq._indices import EXAMPLES, Draws, as_index
from parametric_ineq._indices.quantile_groups import GroupMean, GroupShare
from parametric_ineq._sample import Sample, Stage

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
INF = math.inf
X = np.random.default_rng(0).lognormal(0, 0.7, 41)
W = np.random.default_rng(1).uniform(1, 3, 41)
# What theory says of each index: its range, whether it rises with inequality, the lowest and highest moment that it
# needs, and whether it is free of the unit (u), takes zeros (z) and negatives (n), and moves without jumps (s).
THEORY = {
    "theil": ((0, INF), 1, (0, 1), "uzs"),
    "mld": ((0, INF), 1, (0, 1), "us"),
    "ge(-1)": ((0, INF), 1, (-1, 1), "us"),
    "ge(0.25)": ((0, 16 / 3), 1, (0, 1), "uzs"),
    "ge(2)": ((0, INF), 1, (0, 2), "uzns"),
    "cv": ((0, INF), 1, (0, 2), "uzns"),
    "atkinson(0.5)": ((0, 1), 1, (0, 1), "uzs"),
    "s(-1)": ((1, INF), 1, (-1, 1), "us"),
    "s(0.5)": ((0, 1), -1, (0, 1), "uzs"),
    "s(1.5)": ((1, INF), 1, (0, 1.5), "uzs"),
    "varlog": ((0, INF), 1, (0, 0), "us"),
    "u(3)": ((-INF, INF), 0, (0, 0), "us"),
    "gini": ((0, 1), 1, (0, 1), "uzns"),
    "concentration": ((-1, 1), 0, (0, 1), "uzns"),
    "top(0.1)": ((0.1, 1), 1, (0, 1), "uzns"),
    "bottom(0.4)": ((0, 0.4), -1, (0, 1), "uzns"),
    "lorenz(0.5)": ((0, 0.5), -1, (0, 1), "uzns"),
    "palma": ((0.25, INF), 1, (0, 1), "uzns"),
    "s80/s20": ((1, INF), 1, (0, 1), "uzns"),
    "ratio(0.1, 0.5)": ((0.2, INF), 1, (0, 1), "uzns"),
    "mean": ((0, INF), 0, (0, 1), "zns"),
    "generalized-lorenz(0.5)": ((0, INF), 0, (0, 0), "zns"),
    "median": ((0, INF), 0, (0, 0), "zn"),
    "quantile(0.9)": ((0, INF), 0, (0, 0), "zn"),
    "p90/p10": ((1, INF), 1, (0, 0), "uzn"),
    "p10/p90": ((0, 1), -1, (0, 0), "uzn"),
    "fgt(0, 0.6*median)": ((0, 1), 1, (0, 0), "uzn"),
    "fgt(0, 0.6*mean)": ((0, 1), 1, (0, 1), "uzn"),
    "fgt(1, 0.6*median)": ((0, 1), 1, (0, 0), "uzn"),
    "fgt(1, mean)": ((0, 1), 0, (0, 1), "uzns"),
    "fgt(0, 0.5)": ((0, 1), 0, (0, 0), "zns"),
    "watts(0.5*mean)": ((0, INF), 1, (0, 1), "us"),
    "median-gap(0.6*median)": ((0, 1), 1, (0, 0), "uzn"),
    "threshold(0.6*median)": ((0, INF), 0, (0, 0), "zn"),
    "threshold(0.6*mean)": ((0, INF), 0, (0, 1), "zns"),
    "trimmed(theil, 0, 0.05)": ((0, INF), 1, (0, 0), "uzs"),
    "trimmed(ge(-1), 0, 0.05)": ((0, INF), 1, (-1, 0), "us"),
    "trimmed(ge(-1), 0.05, 0)": ((0, INF), 1, (0, 1), "us"),
    GroupMean(0.2, 0.6): ((0, INF), 0, (0, 0), "zns"),
    GroupMean(0.8, 1): ((0, INF), 0, (0, 1), "zns"),
    GroupMean(0.2, 0.6, by_rank=True): ((0, INF), 0, (0, 1), "zn"),
    GroupShare(0.2, 0.6): ((0, 0.5), -1, (0, 1), "uzns"),
    GroupShare(0.8, 1): ((0.2, 1), 1, (0, 1), "uzns"),
    GroupShare(0.2, 0.6, by_rank=True): ((0, 1), -1, (0, 1), "uzn"),
}
INDICES = list(map(as_index, THEORY))
OF_ONE_COLUMN = [index for index in INDICES if not index._needs_ranks]


def bound(index, x=X, weights=W):
    with record_warnings(pass_on=False):
        return index._bind(Sample(x, weights, Stage.of_rows(len(x)), rank_by=W[: len(x)]))


def test_theory_knows_every_kind_of_index():
    assert set(EXAMPLES) <= THEORY.keys()


@pytest.mark.parametrize(("name", "theory"), THEORY.items(), ids=str)
def test_an_index_declares_what_theory_says(name, theory):
    index, (ends, direction, orders, letters) = as_index(name), theory
    assert (index._range, index._direction, index._orders) == (approx(ends), direction, orders)
    declared = index._scale_free, index._takes_zeros, index._takes_negatives, index._smooth
    assert declared == tuple(letter in letters for letter in "uzns")


@pytest.mark.parametrize("index", INDICES, ids=str)
def test_an_index_keeps_what_it_declares(index):
    for least, is_taken in ((0.0, index._takes_zeros), (-0.01, index._takes_negatives)):
        if is_taken:
            assert np.isfinite(bound(index, np.r_[[least] * 3, X[3:]]).estimate).all()
        else:
            with pytest.raises(ineq.InputError):
                bound(index, np.r_[[least] * 3, X[3:]])
    if index._scale_free:
        for unit in (1e-250, 1e250):
            scaled, plain = bound(index, unit * X), bound(index)
            assert scaled.estimate == approx(plain.estimate)


@pytest.mark.parametrize("index", INDICES, ids=str)
def test_several_replicates_at_once_are_each_what_they_are_alone(index):
    statistic, multipliers = bound(index), np.random.default_rng(2).integers(1, 4, (3, 41)).astype(float)
    values, (influence,) = statistic.linearise(multipliers)
    for row, value, slopes in zip(multipliers, values, influence, strict=True):
        alone = bound(index, X, W * row)
        assert (value, slopes * row) == (approx(alone.estimate), approx(next(alone.influence())))


@pytest.mark.parametrize(
    "index", [index for index in INDICES if not index.name.startswith("threshold")], ids=str
)
def test_a_replicate_without_rows_is_undefined(index):
    with np.errstate(all="ignore"):
        assert not np.isfinite(bound(index).values(np.zeros((1, 41)))).any()


@pytest.mark.parametrize("index", INDICES, ids=str)
def test_the_scale_of_the_weights_changes_neither_replicates_nor_deletions(index):
    tiny, plain = bound(index, X, 1e-6 * W), bound(index)
    assert (tiny.estimate, tiny.variance()) == (approx(plain.estimate), approx(plain.variance()))
    if index._smooth:
        assert next(tiny.leave_out()) == approx(next(plain.leave_out()))


@pytest.mark.parametrize("index", OF_ONE_COLUMN, ids=str)
def test_simulated_samples_have_the_samples_value_and_influence(index):
    statistic = bound(index)
    for order in (np.arange(41), np.argsort(X)):
        value, influence = index._measured(Sample.of(X[order], W[order]))
        assert (value, influence * W[order]) == (
            approx(statistic.estimate[0]),
            approx(next(statistic.influence())[order]),
        )
    if not isinstance(index, GroupMean):
        values, influence = index._of_draws(
            Draws(np.array([X, X[::-1] ** 2]), weights=np.array([W, W[::-1]]))
        )
        squared = bound(index, X**2)
        assert values == approx([statistic.estimate[0], squared.estimate[0]])
        assert influence()[1][::-1] * W == approx(next(squared.influence()))


@pytest.mark.parametrize("index", OF_ONE_COLUMN, ids=str)
def test_the_link_is_a_log_or_log_odds_that_rises_with_inequality(index):
    value, (least, most), sign = bound(index).estimate[0], index._range, index._direction
    expected = sign * math.log((value - least) / (most - value if most < INF else 1)) if sign else value
    assert (index._link(value), index._inverse_link(expected)) == approx((expected, value))
    assert index._link_derivative(value) == approx(
        (index._link(value + 1e-7) - index._link(value - 1e-7)) / 2e-7, rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "ends"),
    [
        ("gini", (0, INF)),
        ("bottom(0.4)", (-INF, 0.4)),
        ("mean", (-INF, INF)),
        ("fgt(0, 2)", (0, 1)),
        ("fgt(1, 2)", (0, INF)),
        ("median-gap(2)", (0, INF)),
    ],
)
def test_only_a_negative_income_opens_the_range(name, ends):
    index = as_index(name)
    assert index._range_on(Sample.of(np.r_[-0.1, X])) == ends
    assert index._range_on(Sample.of(np.r_[0, X])) == index._range


@pytest.mark.parametrize(
    ("name", "written", "heading"),
    [
        ("ge(0)", "mld", "MLD"),
        ("ge(1)", "theil", "Theil"),
        ("ge(-0)", "mld", "MLD"),
        ("cv", "cv", "CV"),
        ("cv(bessel)", "cv(bessel)", "CV (Bessel)"),
        ("varlog", "varlog", "Variance of logs"),
        ("u(16)", "u(16)", "Log moment 16"),
        ("p50", "median", "Median"),
        ("p0.5", "quantile(0.005)", "P0.5"),
        ("ratio(0.1, 0.4)", "palma", "Palma ratio"),
        ("qsr", "s80/s20", "S80/S20"),
        ("fgt(-0, basket)", "fgt(0, basket)", "Poverty rate (line basket)"),
        ("fgt(1, 2*`a,b`)", "fgt(1, 2*`a,b`)", "Poverty gap (200% of a,b)"),
    ],
)
def test_names_and_headings(name, written, heading):
    assert (as_index(name).name, as_index(name)._heading) == (written, heading)


@pytest.mark.parametrize(
    "name",
    [
        "atkinson(0)",
        "s(0)",
        "s(1)",
        "u(1)",
        "u(17)",
        "top(1)",
        "top(1.5)",
        "p0/p50",
        "p100",
        "fgt(0, 0)",
        "fgt(0, -0.5)",
        "trimmed(gini, -0.1, 0.2)",
        "trimmed(gini, 0.5, 0.5)",
    ],
)
def test_parameters_outside_their_range_are_refused(name):
    with pytest.raises(ineq.InputError):
        as_index(name)


@pytest.mark.parametrize(
    ("word", "order"), [("poverty", 0), ("poverty_rate", 0), ("headcount-ratio", 0), ("poverty gap", 1)]
)
def test_a_poverty_measure_without_a_line_is_told_its_order(word, order):
    with pytest.raises(ineq.InputError, match=rf"fgt\({order}, 0.6"):
        as_index(word)


def test_incomes_that_sum_to_nothing_or_stand_alone_are_refused():
    with pytest.raises(ineq.InputError, match="mean of x is zero"):
        ineq.measure([-2, 1, 1], "gini")
    with pytest.raises(ineq.InputError, match="Bessel"):
        ineq.measure([3], "cv(bessel)")
    assert ineq.measure([1, 3], "cv(bessel)") == approx(2**0.5 / 2)
    assert ineq.measure([0, 0.5, 1, 2.5], "theil") == approx((0.5 * math.log(0.5) + 2.5 * math.log(2.5)) / 4)
    assert ineq.measure([3, 3, 3], "theil") == 0


def test_one_enormous_income_does_not_overflow_its_powers():
    assert ineq.measure(np.r_[np.ones(9), 1e200], "ge(3)") == approx((100 - 1) / 6)
