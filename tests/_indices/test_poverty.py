import math

import numpy as np
import oracles
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from parametric_ineq._indices.quantiles import Cdf

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RATE, GAP = "fgt(0, 0.6*median)", "fgt(1, 0.9*mean)"


def gap(x, w, inside=True, alpha=1):
    line = 0.9 * np.average(x, weights=w)
    return np.average(np.maximum(1 - x / line, 0) ** alpha, weights=w * inside)


SMOOTH = {
    "fgt(0, 4)": lambda x, w: np.average(x < 4, weights=w),
    "fgt(0.5, 4)": lambda x, w: np.average(np.maximum(1 - x / 4, 0) ** 0.5, weights=w),
    GAP: gap,
    "fgt(2.5, 0.9*mean)": lambda x, w: gap(x, w, alpha=2.5),
    "watts(mean)": lambda x, w: np.average(np.maximum(np.log(np.average(x, weights=w) / x), 0), weights=w),
}


@pytest.fixture
def table(survey):
    return pd.DataFrame({name: column for name, column in survey.items() if name != "sources"})


@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
@pytest.mark.parametrize("index", SMOOTH)
def test_values_and_errors_match_brute_force(survey, index, design):
    x, design = survey["x"], {name: survey[name] for name in design}
    for method, error in ("normal", oracles.linearised_error), ("jackknife", oracles.jackknife_error):
        found = ineq.confidence_interval(x, index, method=method, **design)
        assert found.estimate == approx(SMOOTH[index](x, design.get("weights", np.ones(60))))
        assert found.standard_error == approx(error(lambda w: SMOOTH[index](x, w), 60, design), rel=1e-6)


def test_the_poor_are_strictly_below_the_line():
    assert 0.55 * 100 > 55
    assert ineq.measure([54, 55, 100, 101, 102], "fgt(0, 0.55*median)") == 0.2
    assert ineq.measure([2, 3, 4, 10, 20], "median-gap(10)") == 0.7


def test_errors_at_a_relative_line_are_those_of_theory():
    law, n = stats.lognorm(0.6), 20_000
    x, rate = law.ppf((np.arange(n) + 0.5) / n), law.cdf(0.6)
    middle, line = law.ppf(rate / 2), 0.6 * (0.5 - (x <= 1)) / law.pdf(1)
    of_rate = (x < 0.6) - rate + law.pdf(0.6) * line
    of_middle = (of_rate / 2 + rate / 2 - (x <= middle)) / law.pdf(middle)
    for index, values in (RATE, of_rate), ("median-gap(0.6*median)", middle * line / 0.36 - of_middle / 0.6):
        assert np.std(ineq.influence(x, index) - values) < 0.03 * values.std()


@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
def test_groups_have_the_whole_populations_line_and_its_error(table, design):
    x, columns = table["x"].to_numpy(), {name: table[name].to_numpy() for name in design}
    a, b = (table["groups"].to_numpy() == name for name in "ab")
    survey, w = ineq.Survey(table, **{name: name for name in design}), columns.get("weights", np.ones(60))
    parts = survey.where(a), survey.where("groups == 'b'")
    for method, error in ("normal", oracles.linearised_error), ("jackknife", oracles.jackknife_error):
        options = {"index": GAP, "method": method}
        for found in (
            ineq.intervals_by_group("x", groups="groups", data=survey, **options)["a"],
            ineq.confidence_interval("x", data=parts[0], **options),
        ):
            assert found.estimate == approx(gap(x, w, a))
            assert found.standard_error == approx(error(lambda w: gap(x, w, a), 60, columns), rel=1e-6)
            assert "whole population's mean" in found.notes[0]
        expected = error(lambda w: gap(x, w, b) - gap(x, w, a), 60, columns)
        for found in (
            ineq.compare_pairs("x", groups="groups", data=survey, **options)["b", "a"],
            ineq.compare_pairs("x", groups="groups", data=survey.where(a | b), **options)["b", "a"],
            ineq.compare("x", "x", data=parts[::-1], **options),
        ):
            assert found.standard_error == approx(expected, rel=1e-6)


def test_a_subpopulation_keeps_its_place_in_the_whole(table):
    x, a = table["x"].to_numpy(), (table["groups"] == "a").to_numpy()
    part, expected = ineq.Survey(table).where(a), oracles.linearised_error(lambda w: gap(x, w, a), 60, {})
    # A bootstrap sorts the rows first.
    found = ineq.confidence_interval("x", GAP, data=part, method="studentized", n_resamples=99)
    assert found.standard_error == approx(expected, rel=1e-6)
    assert ineq.influence("x", GAP, data=part).std(ddof=1) / 60**0.5 == approx(expected, rel=1e-6)


def test_each_implicate_has_its_own_line(table):
    x, a = table["x"].to_numpy(), (table["groups"] == "a").to_numpy()
    copies = pd.concat([table.assign(copy=1), table.assign(copy=2, x=x**2)], ignore_index=True)
    part = ineq.Survey(copies, implicates="copy").where("groups == 'a'")
    found = ineq.confidence_interval("x", GAP, data=part)
    assert found.low < found.estimate == approx((gap(x, np.ones(60), a) + gap(x**2, np.ones(60), a)) / 2)


def test_a_row_without_a_group_counts_towards_the_line(table):
    x, groups = table["x"].to_numpy(), table["groups"].where(table["groups"] != "c")
    found = ineq.intervals_by_group(x, GAP, groups=groups, nan_policy="omit")
    assert found["a"].estimate == approx(gap(x, np.ones(60), (groups == "a").to_numpy()))


def test_what_cannot_see_the_whole_population_refuses(table):
    part = ineq.Survey(table).where("groups == 'a'")
    gaps = ineq.Survey(table.assign(x=table["x"].where(table["groups"] != "c"))).where("groups == 'a'")
    assert ineq.measure("x", "fgt(0, 4)", data=gaps) == ineq.measure("x", "fgt(0, 4)", data=part)
    for call, cause in [
        (lambda: ineq.measure("x", RATE, data=gaps), "whole population.*missing"),
        (lambda: ineq.measure("x", RATE, data=part.equivalize("x", "weights")), "equivalize before where"),
        (lambda: ineq.confidence_interval("x", RATE, data=part, method="mle"), "whole population"),
        (lambda: ineq.confidence_interval("x", RATE, data=part, method="mixture"), "whole population"),
        (lambda: ineq.compare_pairs("x", RATE, groups="groups", data=table, method="permutation"), "whole"),
        (lambda: ineq.measure([0, 0, 1], RATE), "no poverty line"),
        (lambda: ineq.measure([2, 3], "median-gap(2)"), "no income is below"),
        (lambda: ineq.hypothesis_test("x", RATE, 0.2, data=table, method="basic", under_null=True), "jumps"),
    ]:
        with pytest.raises(ineq.InputError, match=cause):
            call()


def test_a_share_written_as_a_fixed_line_warns():
    assert "'0.6*median'" in ineq.confidence_interval([100, 200, 300], "fgt(0, 0.6)").warnings[0]


def test_one_line_for_several_years_draws_a_warning():
    panel = ineq.datasets.load("wagepan")

    def said(index, groups):
        return " ".join(ineq.summarize("wage", index, groups=groups, data=panel, clusters="person").warnings)

    assert "look like years" in said(RATE, "year")
    pairs = ineq.compare_pairs("wage", RATE, groups="year", data=panel, method="normal")
    assert "look like years" in " ".join(pairs.warnings)
    assert "look like years" not in said(RATE, "union") + said("fgt(0, 4)", "year")


def test_the_default_says_that_it_needs_no_resamples():
    assert "no effect" in ineq.confidence_interval(np.arange(1, 200), "median", n_resamples=99).notes[-1]


@pytest.mark.parametrize(
    ("short", "name"),
    [
        ("ARPR", RATE),
        ("arpt", "threshold(0.6*median)"),
        ("0.5 * mean", "threshold(0.5*mean)"),
        ("rmpg", "median-gap(0.6*median)"),
        ("qsr", "s80/s20"),
        ("S90/S10", "ratio(0.1, 0.1)"),
        ("p50", "median"),
        ("p99.9", "quantile(0.999)"),
    ],
)
def test_short_names_stand_for_their_indices(short, name):
    found = ineq.confidence_interval(np.arange(1, 200), short, method="linearized")
    assert (found.index, found.method) == (name, "normal")


@pytest.mark.parametrize("method", ["auto", "normal"])
def test_a_groups_threshold_is_a_multiple_of_the_whole_populations_median(table, method):
    median = ineq.confidence_interval("x", "median", data=table, weights="weights", method=method)
    part = ineq.Survey(table, weights="weights").where("groups == 'a'")
    found = ineq.confidence_interval("x", "arpt", data=part, method=method)
    for name in ("estimate", "standard_error", "low", "high"):
        assert getattr(found, name) == approx(0.6 * getattr(median, name))


@pytest.mark.parametrize(
    ("options", "way_out"),
    [
        ({"index": "headcount"}, r"fgt\(0, 0.6\*median\)"),
        ({"index": "arpr(0.5)"}, r"stands for 'fgt"),
        ({"index": "p100"}, "percentile must be"),
        ({"index": "threshold(5)"}, "is fixed"),
        ({"index": ["gini", "theil"]}, "summarize"),
        ({"method": "delta"}, "method='normal'"),
        ({"method": "bootstrap"}, "method='percentile'"),
    ],
)
def test_natural_guesses_name_the_call_that_works(options, way_out):
    with pytest.raises(ineq.InputError, match=way_out):
        ineq.confidence_interval([1, 2, 3], **options)


def test_a_ratio_of_percentile_ranks_warns():
    found = ineq.confidence_interval(np.arange(1, 99), "ratio(0.8, 0.2)", method="normal")
    assert "'s80/s20'" in found.warnings[0]


def test_a_rates_slope_is_a_flat_kernel_with_silvermans_bandwidth():
    logs = stats.norm.ppf((np.arange(2001) + 0.5) / 2001)
    cdf = Cdf(np.r_[np.zeros(500), np.exp(logs)], np.ones(2501))
    width = 3**0.5 * 0.9 * stats.iqr(logs) / 1.34 * 2001**-0.2
    expected = np.count_nonzero(np.abs(logs - 0.7) < width) / 2501 / (2 * width)
    assert as_index("arpr")._slope(cdf, np.exp([0.7])) == approx([expected], rel=1e-9)
    assert as_index("arpr")._slope(Cdf(np.r_[1, np.full(8, 2.0)], np.ones(9)), np.array([1.5])) == [0]


def test_the_median_gaps_slope_lies_with_the_middle_half_of_the_poor():
    x = np.r_[np.arange(1.0, 9), np.linspace(1000, 1100, 92)]  # nobody is near the line
    slopes = as_index("median-gap(20)")._row_slopes(Cdf(x, np.ones(100)), np.array([20.0]))
    assert slopes == approx(np.where((x >= 2) & (x <= 6), 4 / 20 / 0.05, 0))


@pytest.mark.parametrize(
    ("line", "median", "warns"),
    [(1, 8.5, True), (1, 8, False), (0.5, 4.5, True), (0.5, 3, False), (2, 99, False)],
)
def test_a_small_fixed_line_far_below_the_median_looks_like_a_share(line, median, warns):
    x = median * np.array([0.5, 1, 2])
    for text, expected in ((f"{line}", warns), (f"{line}*median", False)):
        assert (
            any("far below" in message for message in ineq.confidence_interval(x, f"fgt(0, {text})").warnings)
            == expected
        )


@pytest.mark.parametrize(("least", "order", "warns"), [(-0.5, 1, True), (-0.5, 0, False), (0, 1, False)])
def test_only_a_gap_warns_of_negative_incomes(least, order, warns):
    result = ineq.confidence_interval(np.r_[least, 0.5, 2:9], f"fgt({order}, 3)")
    assert any("has 1 negative value" in message for message in result.warnings) == warns


def test_a_median_of_zero_gives_no_line():
    with pytest.raises(ineq.InputError, match="median of x is zero"):
        ineq.measure([0, 0, 0, 1, 2], "arpr")


def test_the_poverty_of_a_model_with_zeros():
    model = ineq.ZeroInflated(ineq.Lognormal(0, 1), 0.2)
    assert model.index("generalized-lorenz(0.6)") == approx(0.8 * math.exp(0.5) * stats.norm.cdf(-1))
    assert math.isnan(ineq.Pareto(2, 5).index("median-gap(3)"))
