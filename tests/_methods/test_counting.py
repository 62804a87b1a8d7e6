import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._methods import counting
from parametric_ineq._sample import Sample, Stage

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RATE = "fgt(0, 0.6*median)"


def lognormal(n):
    return stats.lognorm(0.6).ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize(("n", "p"), [(7, 0.5), (100, 0.99), (100, 0.02), (501, 0.1), (20_000, 0.9)])
def test_a_quantile_has_the_exact_order_statistics(n, p):
    x = np.round(lognormal(n), 3)
    found, exact = (
        ineq.confidence_interval(x, f"quantile({p})"),
        stats.quantile_test(x, p=p).confidence_interval(),
    )
    assert (found.low, found.high) == (np.nan_to_num(exact.low), np.nan_to_num(exact.high, nan=np.inf))
    assert any("Too few rows" in text for text in found.warnings) == np.isnan(exact.high)


@pytest.mark.parametrize("poor", [0, 1, 30, 200])
def test_a_rate_has_clopper_and_pearsons_limits(poor):
    found = ineq.confidence_interval(np.arange(200) + 2.0, f"fgt(0, {poor + 2})")
    assert (found.low, found.high) == approx(stats.binomtest(poor, 200).proportion_ci())


def test_copies_of_a_row_tell_no_more_than_the_row():
    x, homes = lognormal(300), np.repeat(np.arange(300), 4)
    for index in ("median", "p90/p10", RATE, "fgt(0, 0.01)", "fgt(1, 0.3)"):
        once, copied = (
            ineq.confidence_interval(x, index),
            ineq.confidence_interval(x[homes], index, clusters=homes),
        )
        assert copied.high - copied.low == approx(once.high - once.low, rel=0.07), index


def test_a_census_has_no_error():
    for index in ("median", "p90/p10", RATE, "watts(0.5*mean)", "median-gap(0.6*median)"):
        found = ineq.confidence_interval(lognormal(101), index, fpc=101)
        assert (found.low, found.high) == approx((found.estimate,) * 2), index


@pytest.mark.parametrize("index", ["p10/p50", RATE, "fgt(2, 0.5*mean)", "watts(0.7)", "median-gap(0.9*mean)"])
def test_in_a_large_smooth_sample_the_limits_are_the_normal_ones(index):
    found, normal = (ineq.confidence_interval(lognormal(20_000), index, method=m) for m in ("auto", "normal"))
    assert (found.low, found.high) == approx((normal.low, normal.high), abs=0.2 * normal.standard_error)


@pytest.mark.parametrize("paired", [False, True])
def test_so_are_those_of_a_difference(paired):
    x, rng = lognormal(20_000), np.random.default_rng(0)
    y = x[np.argsort(np.argsort(np.log(x) + rng.normal(0, 0.3, len(x))))] ** 1.1
    found, normal = (ineq.compare(x, y, "median", paired=paired, method=m) for m in ("auto", "normal"))
    assert (found.low, found.high) == approx((normal.low, normal.high), abs=0.2 * normal.standard_error)


def test_a_change_that_nobody_shows_is_still_uncertain():
    x = lognormal(500)
    found = ineq.compare(x, x, "fgt(0, 0.5)", paired=True)
    assert found.high == -found.low == approx(3.7 / 500, rel=0.35)


@pytest.mark.parametrize("index", ["median", "p90/p10", RATE, "fgt(1, 0.3)"])
def test_tests_agree_with_intervals(index):
    x = np.round(lognormal(400), 2)
    found = pickle.loads(pickle.dumps(ineq.confidence_interval(x, index)))
    for limit, outwards in (found.low, 1 - 1e-6), (found.high, 1 + 1e-6):
        inside, outside = (ineq.hypothesis_test(x, index, limit * f).pvalue for f in (1 / outwards, outwards))
        assert outside <= 0.05 < inside


def test_it_covers_where_the_median_stands_between_two_heaps():
    # If the sample's median is the upper heap, the line takes in the heap at 300 too.
    population = np.repeat([200.0, 300, 400, 500, 600, 900], [100, 150, 100, 160, 240, 250])
    table = ineq.coverage_study(population, 300, ["median", RATE], n_repeats=150, rng=1, workers=1)
    assert table["truth"].tolist() == [500, 0.1]
    assert table["coverage"].min() >= 0.92


@pytest.mark.parametrize(("least", "low"), [(0.5, 0), (0, 0), (-0.5, -math.inf)])
def test_a_quantile_below_the_samples_end_stops_at_zero_unless_there_are_debts(least, low):
    assert ineq.confidence_interval(np.r_[least, np.arange(1, 10)], "quantile(0.15)").low == low


def test_the_ratio_of_a_negative_percentile_has_the_normal_limits_in_a_large_sample():
    x = stats.norm(0.5).ppf((np.arange(20_000) + 0.5) / 20_000)
    default, normal = (ineq.confidence_interval(x, "p20/p60", method=method) for method in ("auto", "normal"))
    assert [default.low - default.estimate, default.high - default.estimate] == approx(
        [normal.low - normal.estimate, normal.high - normal.estimate], rel=0.06
    )


@pytest.mark.parametrize(
    ("index", "limit", "infinity"), [("p90/p22", "high", math.inf), ("p5/p22", "low", -math.inf)]
)
def test_a_divisor_that_may_be_zero_leaves_a_ratio_unbounded(index, limit, infinity):
    assert getattr(ineq.confidence_interval(np.arange(-20, 80) + 0.5, index), limit) == infinity


@pytest.mark.parametrize(("units", "shrinks"), [(8, 1 - 2 / 8), (1, 0)])
def test_a_correlation_is_shrunk_as_if_two_more_units_differed(units, shrinks):
    influence = 5 * np.r_[np.ones(units), np.zeros(20 - units)]
    assert counting._cautious_correlation(Stage.of_rows(20), influence, 3 * influence) == approx(shrinks)
    assert counting._cautious_correlation(Stage.of_rows(20), influence, -influence) == approx(-1)


def test_the_mean_that_sets_a_line_has_its_normal_lower_limit_and_its_pareto_upper_one():
    x = ((np.arange(400) + 0.5) / 400) ** -0.5
    level = 1 - 2 * stats.norm.sf(2)
    line = ineq.confidence_interval(x, "threshold(0.5*mean)", confidence_level=level)
    mean = ineq.confidence_interval(x, "mean", confidence_level=level)
    assert "largest" in mean.notes[0]
    assert (2 * line.low, 2 * line.high) == approx((x.mean() - 2 * stats.sem(x), mean.high))
    few = np.array([0, 0, 0, 0, 1, 3.0])
    assert counting._mean(Sample.of(few))[0](2) == approx(few.mean() + 2 * stats.sem(few))


@pytest.mark.parametrize("rounding", [0.001, 0.25])
@pytest.mark.parametrize("index", ["fgt(0, 0.6*median)", "fgt(1, 0.5*mean)"])
def test_copies_of_a_wave_with_their_own_lines_tell_no_more_than_the_wave(index, rounding):
    x = np.ceil(np.random.default_rng(0).lognormal(0, 0.6, 500) / rounding) * rounding
    waves = {"x": np.r_[x, 4 * x], "wave": np.repeat([1, 2], 500), "person": np.tile(np.arange(500), 2)}
    pooled = ineq.confidence_interval("x", index, data=ineq.Survey(waves, clusters="person", line_by="wave"))
    one = ineq.confidence_interval(x, index, clusters=np.arange(500))
    assert (pooled.low, pooled.high) == approx((one.low, one.high), rel=0.01)


def test_independent_waves_with_their_own_lines_have_nearly_the_normal_limits():
    rng, wave = np.random.default_rng(0), np.repeat([1, 2], [3000, 9000])
    survey = ineq.Survey({"x": rng.lognormal(wave, 0.4 * wave), "wave": wave}, line_by="wave")
    default, normal = (
        ineq.confidence_interval("x", "fgt(1, 0.5*median)", data=survey, method=m) for m in ("auto", "normal")
    )
    assert (
        1 < (default.high - default.low) / (normal.high - normal.low) < 1.15
    )  # one factor errs on the safe side


def test_a_note_names_the_limits():
    rate, gap = (
        ineq.confidence_interval(np.arange(1, 50), f"fgt({order}, 20)", n_resamples=99) for order in (0, 1)
    )
    assert "binomial" in rate.notes[0] and "Gamma" in gap.notes[0]
    assert "no effect" in rate.notes[1]


def test_a_heap_that_one_of_the_lines_may_cross_counts_as_poor():
    """A fifth of each wave stands 13% above its line. Each line may rise by 15%, and the two together by 10%."""
    x = np.r_[np.full(40, 0.678), np.linspace(0.7, 1, 60), np.linspace(1.01, 2, 100)]
    waves = ineq.Survey({"x": np.r_[x, 4 * x], "wave": np.repeat([1, 2], 200)}, line_by="wave")
    result = ineq.confidence_interval("x", "arpr", data=waves)
    assert result.estimate == 0 and result.high >= 0.2
