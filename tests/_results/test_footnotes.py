"""Results say what they mean, once."""

import numpy as np
import pytest

import parametric_ineq as ineq
from parametric_ineq._base.messages import Message
from parametric_ineq._results.footnotes import once

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG = np.random.default_rng(2)
HEAVY, LIGHT = RNG.pareto(1.3, 1000) + 1, RNG.uniform(1, 2, 200)
X, GROUPS = np.r_[HEAVY, LIGHT], np.arange(1200) // 200


def words(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize("function", [ineq.intervals_by_group, ineq.summarize])
def test_one_footnote_a_column_of_exponents_and_a_mark(function):
    table = function(X, "theil", groups=GROUPS, n_resamples=199, rng=0)
    frame = table.to_frame().set_index("group")
    assert words(table).count("Pareto") == 1
    top = np.sort(X[:200])[-22:]  # the tail holds 1.5 times the root of n
    assert frame["tail_exponent"][0] == pytest.approx(1 / np.log(top[1:] / top[0]).mean())
    reach = np.maximum(frame.high - frame.estimate, frame.estimate - frame.low) / frame.standard_error
    marked = [
        "†" in line for line in repr(table).splitlines() if line.split()[:1] in [[str(g)] for g in range(6)]
    ]
    assert marked == list(reach[list(range(6))] > 2 * 1.96) and True in marked and False in marked
    assert words(table).count("† The standard error understates") == 1


@pytest.mark.parametrize("function", [ineq.intervals_by_group, ineq.summarize])
def test_groups_share_a_warning(function):
    table = function(X, "theil", groups=GROUPS, method="normal")
    assert words(table).count("Warning:") == 1
    heavy = [g for g in range(6) if ineq.tail_index(X[g == GROUPS]).estimate <= 2]
    assert len(heavy) > 2 and words(table).endswith(", ".join(f"group {g}" for g in heavy) + ".")


def test_a_note_names_its_cells():
    said = {(index, group): ["Common."] for index in ("gini", "mld") for group in "abc"}
    said["gini", "b"] += [Message("Size 12.", key="size")]
    said["mld", "b"] += [Message("Size 40.", key="size")]
    for group in "abc":
        said["mld", group] += ["Zeros."]
    assert list(once(said)) == ["Common.", "gini; b: Size 12. Similarly elsewhere.", "mld: Zeros."]


@pytest.mark.parametrize("method", ["auto", "percentile", "bca", "symmetric"])
def test_a_pvalue_at_its_floor(method):
    options = {"method": method, "n_resamples": 99, "rng": 0}
    far, near = (ineq.compare(LIGHT**power, LIGHT[::-1], "gini", **options) for power in (3, 1))
    assert f"p-value <= {far.pvalue:.3g} (two-sided)" in repr(far) and "<=" not in repr(near)
    assert f"one-sided p-value {near.prob_negative:.3g}" in repr(near) and "Pr(" not in repr(near)
    assert "p-value <=" in repr(ineq.hypothesis_test(LIGHT, "gini", 0.01, alternative="greater", **options))
    assert "<=" not in repr(ineq.hypothesis_test(LIGHT, "gini", 0.01, alternative="less", **options))
    pairs = ineq.compare_pairs(np.r_[LIGHT, LIGHT**3], "gini", groups=np.arange(400) // 200, **options)
    assert ("< 0.001" if method == "auto" else "<=") in repr(pairs)
    assert "prob_negative" not in repr(pairs) and "prob_negative" in pairs.to_frame()


def test_an_adjusted_aic_is_headed_so():
    x = ineq.Lognormal(0, 0.5).rvs(200, rng=0)
    plain, weighted = (ineq.compare_models(x, ["lognormal"], weights=w) for w in (None, LIGHT**4))
    assert "adjusted" not in repr(plain) and "aic" in weighted.to_frame()
    assert "design-adjusted AIC" in repr(weighted) and "Adjusted AIC" in repr(weighted)


def test_advice_is_something_that_the_call_takes():
    coded = np.minimum(X, 20)
    for call in (ineq.decompose, ineq.intervals_by_group):
        said = " ".join(call(coded, groups=GROUPS % 2, method="normal").warnings)
        assert "confidence_interval with top_code=20" in said and "pass top_code" not in said
    with pytest.raises(ineq.InputError, match="use method='normal'"):
        ineq.confidence_interval(X, method="studentized", confidence_level=0.999999)
    with pytest.raises(ineq.InputError, match="intervals_by_group"):
        ineq.measure(X, groups=GROUPS)


def test_each_poverty_line_is_told_once():
    table = words(ineq.summarize(X, ["fgt(0, 0.75*mean)", "fgt(0, 0.5*mean)"], groups=GROUPS))
    assert table.count("The poverty line is the whole population's (no line_by).") == 1


def test_adjusting_a_floor_gives_a_bound():
    x, options = np.r_[LIGHT, LIGHT**3, LIGHT**9], {"method": "percentile", "n_resamples": 199, "rng": 0}
    table = ineq.compare_pairs(
        x, "gini", groups=GROUPS[:600], adjust="bonferroni", joint_test=True, **options
    )
    assert words(table).count("<= 0.03") == 3 and "samples: p <= 0.01." in words(table)


@pytest.mark.parametrize("method", ["auto", "studentized"])
def test_standard_errors_are_not_credited_to_a_method_that_only_sets_limits(method):
    table = ineq.summarize(LIGHT, ["gini"], method=method, rng=1)
    normal = ineq.confidence_interval(LIGHT, "gini", method="normal")
    assert table.cell("gini").standard_error == pytest.approx(normal.standard_error)
    for result in (table, table.cell("gini"), ineq.quantile_table(LIGHT, 2, method=method, rng=1)):
        assert "Standard errors in parentheses." in words(result.format(errors=True))


def test_a_footnote_explains_infinite_limits_without_the_names_of_the_code():
    table = ineq.summarize(LIGHT[:14], ["mean", "p99"], groups=np.arange(14) % 2)
    printed = words(table).partition("Warning")[0]
    assert "‡ Use with caution: the data set no limit on one side." in printed
    assert "quantile(0.99)" not in printed


def test_a_test_in_percent_scales_its_estimate_and_its_null_value():
    test = ineq.hypothesis_test(np.arange(1, 101), "top(0.1)", 0.25)
    printed = words(test.format(percent=True, decimals=1))
    assert "Test of top 10% share = 25%" in printed
    assert "Estimate (%)" in printed
    assert " 18.9 " in printed  # 955 of 5,050


def test_the_rows_of_a_comparison_hold_what_its_table_says_of_the_test():
    table = ineq.compare_pairs(
        LIGHT, "gini", groups=np.arange(200) % 3, adjust="bonferroni", alternative="less"
    )
    row = table[0, 1].to_frame().iloc[0]
    assert row["alternative"] == "greater"
    assert row["adjusted_pvalue"] == pytest.approx(min(3 * row["pvalue"], 1))


def test_a_pair_in_the_other_order_is_the_comparison_in_that_order():
    first, second = HEAVY[:200], HEAVY[:200] * LIGHT**2
    one = ineq.compare(first, second, "theil", paired=True)
    other = ineq.compare(second, first, "theil", paired=True)
    assert (one.low, one.high) == pytest.approx((-other.high, -other.low), rel=1e-10)
