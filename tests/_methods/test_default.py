import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices.levels import Mean
from parametric_ineq._intervals.pareto_tail import TailBound
from parametric_ineq._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
HEAVY = ineq.SinghMaddala(2.8, 1, 0.7)
X = HEAVY.ppf((np.arange(400) + 0.5) / 400)


def skewed_t(x, index):
    """The limits of the manual's formula, before the tail's bound."""
    u = ineq.influence(x, index)
    g, t, c = np.sum(u**3) / np.sum(u**2) ** 1.5, stats.t(len(x) - 1).ppf(0.975), (2 * 1.959964**2 + 1) / 6
    near, far = t, t + c * abs(g)
    return ineq.measure(x, index) + stats.sem(u) * np.array([-near, far] if g > 0 else [-far, near])


def test_the_upper_limit_is_the_rule_that_the_manual_states():
    body, top = X[:-30], X[-30:]
    inverse = np.log(top / body[-1]).mean()
    u = (np.arange(200_000) + 0.5) / 200_000
    weights = np.r_[np.ones(370), np.full(len(u), 30 / len(u))]

    def hybrid(inverse):
        return np.r_[body, body[-1] * np.maximum(u, 1 / 600) ** -inverse]

    centre, heavier = (
        ineq.measure(hybrid(i), weights=weights) for i in (inverse, inverse * 30 / stats.gamma(30).ppf(0.025))
    )
    slopes = ineq.influence(hybrid(inverse), weights=weights)
    error = stats.sem(np.r_[slopes[:370], np.full(30, slopes[370:].mean())])
    result = ineq.confidence_interval(X, rng=0)
    assert result.high == approx(centre + np.hypot(heavier - centre, 1.96 * error), rel=1e-3)
    assert result.low == approx(skewed_t(X, "theil")[0])
    assert "30 largest" in result.notes[0]


@pytest.mark.parametrize(("index", "side"), [("bottom(0.4)", "low"), ("top(0.1)", "high"), ("palma", "high")])
def test_the_tail_stretches_the_side_of_more_inequality(index, side):
    found, plain = ineq.confidence_interval(X, index), skewed_t(X, index)
    stretched = found.low < plain[0] - 1e-6, found.high > plain[1] + 1e-6
    assert stretched == (side == "low", side == "high")


def test_an_index_of_the_poorest_allows_for_the_lower_tail():
    assert "smallest" in ineq.confidence_interval(1 / X, "atkinson(2)", rng=0).notes[0]


@pytest.mark.parametrize("population", [HEAVY, ineq.Pareto(2.2, 1), ineq.Lognormal(0, 0.4)], ids=str)
def test_it_covers_where_the_bootstrap_alone_does_not(population):
    table = ineq.coverage_study(
        population, 300, methods=["auto", "percentile"], n_repeats=400, n_resamples=199, rng=0, workers=1
    )
    auto, percentile = table["coverage"]
    assert 0.92 < auto < 0.995
    assert (percentile < 0.8) == (population.tail_index < 3)


def test_negatives_ties_and_tiny_samples():
    for x in (np.r_[-X[:100], X], np.round(X), np.minimum(X, 2), [1, 2], [0, 0, 1, 2, 5], [-1, 0, 3, 9]):
        result = ineq.confidence_interval(x, "gini", rng=0)
        assert result.low <= result.estimate <= result.high
        assert result.high <= 1 or min(x) < 0


def test_a_paired_difference_from_near_equality_has_the_single_samples_bound():
    flat = X**1e-4
    single, paired = ineq.confidence_interval(X, rng=0), ineq.compare(X, flat, paired=True, rng=0)
    assert paired.high == approx(single.high, rel=5e-3)  # the pair's rises are interpolated
    assert ineq.compare(flat, X, paired=True, rng=0).low == approx(-paired.high)
    assert ineq.hypothesis_test(X, "theil", single.high, rng=0).pvalue == approx(0.05, rel=1e-3)


def hybrid_of(x, index):
    inverse, u = np.log(x[-30:] / x[-31]).mean(), (np.arange(200_000) + 0.5) / 200_000
    hybrid = np.r_[x[:-30], x[-31] * np.maximum(u, 1 / 600) ** -inverse]
    return ineq.measure(hybrid, index, weights=np.r_[np.ones(370), np.full(len(u), 30 / len(u))])


@pytest.mark.parametrize("index", ["theil", "bottom(0.5)"])
def test_independent_margins_are_measured_from_each_hybrid(index):
    y = ineq.Lognormal(0, 1).ppf((np.arange(400) + 0.5) / 400)
    a, b = hybrid_of(X, index), hybrid_of(y, index)
    first, second = (ineq.confidence_interval(own, index, n_resamples=9999, rng=0) for own in (X, y))
    found = ineq.compare(X, y, index, n_resamples=9999, rng=0)
    low, high = (
        a - b - np.hypot(a - first.low, second.high - b),
        a - b + np.hypot(first.high - a, b - second.low),
    )
    assert (found.low, found.high) == approx((low, high), abs=0.005 * (high - low))
    assert found.estimate == approx(first.estimate - second.estimate)


def test_independent_intervals_are_nested_and_agree_with_their_tests():
    y = ineq.Lognormal(0, 1).rvs(200, rng=0)
    found = [ineq.compare(X, y, confidence_level=level, rng=0) for level in (0.02, 0.1, 0.3, 0.6, 0.95)]
    assert np.all(np.diff([own.high for own in found]) > 0)
    assert np.all(np.diff([own.low for own in found]) < 0)
    assert [own.pvalue < 1 - own.confidence_level for own in found] == [
        own.low * own.high > 0 for own in found
    ]


def debts(count, exponent):
    return -(((np.arange(count) + 0.5) / count) ** (-1 / exponent))


@pytest.mark.parametrize(("index", "side", "sign"), [("gini", "high", 1), ("bottom(0.5)", "low", -1)])
def test_a_heavy_tail_of_debts_has_the_bound_that_the_manual_states(index, side, sign):
    x = np.r_[debts(100, 1.5), np.linspace(5, 15, 300)]
    inverse, u = np.log(x[:15] / x[15]).mean(), (np.arange(200_000) + 0.5) / 200_000
    weights = np.r_[np.ones(385), np.full(len(u), 15 / len(u))]
    centre, heavier = (
        np.r_[x[15:], x[15] * np.maximum(u, 1 / 300) ** -i]
        for i in (inverse, inverse * 15 / stats.gamma(15).ppf(0.025))
    )
    value, far = (ineq.measure(own, index, weights=weights) for own in (centre, heavier))
    influence = ineq.influence(centre, index, weights=weights)
    error = stats.sem(np.r_[influence[:385], np.full(15, influence[385:].mean())])
    result = ineq.confidence_interval(x, index, rng=0)
    assert getattr(result, side) == approx(value + sign * np.hypot(far - value, 1.96 * error), rel=3e-3)
    assert "15 most negative" in result.notes[0]
    assert "most negative" not in ineq.confidence_interval(np.delete(x, 99), index, rng=0).notes[0]


@pytest.mark.parametrize("exponent", [0.8, 0.73])  # at the tail's limit, and at its estimate too
def test_debts_that_could_outweigh_all_assets_leave_the_gini_unbounded(exponent):
    x = np.r_[debts(100, exponent), np.linspace(5, 15, 300)]
    result = ineq.confidence_interval(x, "gini", rng=0)
    assert 0 <= result.low < result.estimate < result.high == np.inf
    assert any("mean is zero" in message for message in result.warnings)
    assert ineq.hypothesis_test(x, "gini", 100, rng=0).pvalue > 0.05
    difference = ineq.compare(x, X, "gini")
    assert difference.high == np.inf
    assert any("mean is zero" in message for message in difference.warnings)
    assert not any("tail so heavy" in message for message in difference.warnings)


def test_above_a_gini_of_one_the_rich_bound_the_lower_limit():
    """More wealth at the top then dilutes the debts."""
    x = np.r_[-np.linspace(0.5, 1.5, 99) * 4, X[99:]]
    result = ineq.confidence_interval(x, "gini")
    richer = np.r_[x[:-1], 10 * x[-1]]
    assert 1 < ineq.measure(richer, "gini") < result.estimate
    assert result.low < skewed_t(x, "gini")[0] - 0.01
    assert result.high == approx(skewed_t(x, "gini")[1])
    assert "lower one allows" in result.notes[0]


def test_tails_that_move_together_cancel():
    result = ineq.compare(X, 2 * X**0.999, paired=True, rng=0)
    assert 0 < result.low < result.high < 0.01


def test_a_decompositions_total_has_the_default_interval():
    parts = ineq.decompose(X, groups=np.arange(400) % 2, rng=0)
    assert parts.total.high == approx(ineq.confidence_interval(X, rng=0).high)
    assert parts.within.high == approx(parts.total.high - parts.between.estimate)
    assert parts.between.low == 0


@pytest.mark.parametrize("paired", [True, False])
def test_a_change_in_the_total_is_the_default_comparison(paired):
    y, groups = X**0.5, np.arange(400) % 2
    change = ineq.compare_decompositions(X, y, groups=(groups, groups), paired=paired, rng=0).total
    assert change.high == approx(ineq.compare(X, y, paired=paired, rng=0).high, rel=0.01)


def oversampled(isf, least=1e-3):
    """400 rows, ever denser towards the top, in which neighbours' weights differ by a factor of ten."""
    weights = np.geomspace(1, least, 400) * np.tile([1, 0.1, 0.1, 0.1], 100)
    above = (np.cumsum(weights[::-1])[::-1] - weights / 2) / weights.sum()
    return isf(above), weights


@pytest.mark.parametrize(("power", "floored"), [(1, True), (0.3, False)])
def test_an_oversampled_tail_holds_the_shares_of_people_that_the_manual_states(power, floored):
    x, weights = oversampled(HEAVY.isf, 1e-3**power)
    k, least = (
        next(k for k in range(400) if weights[::-1][:k].sum() >= share * weights.sum())
        for share in (30 / 400, 30 / 8000)
    )
    top, replaced = weights[-k:], max(least, 30)
    inverse, size = np.average(np.log(x[-k:] / x[-k - 1]), weights=top), top.sum() ** 2 / (top @ top)
    u = (np.arange(200_000) + 0.5) / 200_000
    mass = np.r_[weights[:-replaced], np.full(len(u), weights[-replaced:].sum() / len(u))]
    centre, heavier = (
        np.r_[x[:-replaced], x[-replaced - 1] * np.maximum(u, 1 / 600) ** -i]
        for i in (inverse, inverse * size / stats.gamma(size).ppf(0.025))
    )
    mean, rise = np.average(centre, weights=mass), np.average(heavier - centre, weights=mass)
    values = np.r_[x[:-replaced], np.full(replaced, centre[-len(u) :].mean())]
    error = stats.sem((values - mean) * weights / weights.mean())
    bound = TailBound(Sample.of(x / mean, weights), Mean())
    assert bound.limit(0.025, upper=True) == approx(1 + np.hypot(rise, 1.96 * error) / mean, rel=2e-4)
    assert (bound.fitted.k, least > 30) == (k, floored)


def test_an_oversampled_tail_stays_narrow_if_its_top_is_heavier():
    x, weights = oversampled(lambda above: above**-0.2 * np.maximum(5e-4 / above, 1) ** 0.7)
    assert "30 largest" in ineq.confidence_interval(x, weights=weights, rng=0).notes[0]


def test_the_order_of_tied_rows_does_not_move_an_oversampled_tail():
    x, weights = oversampled(lambda above: np.round(HEAVY.isf(above) * 2) + 1)
    forth, back = (ineq.confidence_interval(x[::by], weights=weights[::by], rng=0) for by in (1, -1))
    assert "largest" in forth.notes[0]
    assert forth.high == approx(back.high)


@pytest.mark.parametrize(
    ("exponent", "index", "warns"),
    [
        (2.5, "ge(2)", True),
        (2.5, "cv", True),
        (3.4, "cv", True),
        (4, "cv", False),
        (1.5, "theil", False),
        (0.9, "gini", True),
    ],
)
def test_it_warns_where_the_index_may_not_exist(exponent, index, warns):
    x = ((np.arange(400) + 0.5) / 400) ** (-1 / exponent)
    said = ineq.confidence_interval(x, index, rng=0).warnings
    assert ["even the default may fall short" in message for message in said] == [True] * warns


def test_a_between_part_reaches_as_far_as_its_groups_mean_difference_allows():
    """With two equal groups of means m (1 - d) and m (1 + d), it is about d^2 / 2."""
    x = np.linspace(1, 3, 200)
    first, second = x * 1.01, x * 0.99
    between = ineq.decompose(np.r_[first, second], "theil", groups=np.repeat([0, 1], 200)).between
    farthest = stats.ttest_ind(first, second).confidence_interval().high / (2 * x.mean())
    assert between.high == approx(farthest**2 / 2, rel=0.02)


def test_a_ratio_of_shares_reaches_as_far_as_the_t_limit_of_its_log():
    x = np.r_[np.linspace(0.01, 0.05, 120), np.linspace(1, 1.01, 280)]
    result = ineq.confidence_interval(x, "palma")
    margin = stats.norm.ppf(0.975) * result.standard_error / result.estimate
    assert result.high == approx(result.estimate * np.exp(margin))
    assert result.high > 1.02 * skewed_t(x, "palma")[1]


def test_a_limit_that_a_tiny_sample_leaves_almost_free_comes_with_a_warning():
    tiny, small = (ineq.confidence_interval(X[:: 400 // n][:n] + 1e-3, "mean") for n in (4, 50))
    assert tiny.high > 50 * tiny.estimate
    assert "too few independent rows" in " ".join(tiny.warnings)
    assert small.warnings == ()


def test_the_note_gives_the_tails_exponent_and_its_lower_limit():
    x = ((np.arange(400) + 0.5) / 400) ** -0.5
    total = np.log(x[:30] / x[30]).sum()
    result = ineq.confidence_interval(x, "theil")
    assert result.tail_exponent == approx(30 / total)
    lowest = stats.gamma(30).ppf(0.025) / total
    assert (
        f"30 largest follow a Pareto tail of exponent {30 / total:.2g}, which could be as low as {lowest:.2g}"
        in result.notes[0]
    )
    assert ineq.confidence_interval(x, "ge(-1)").tail_exponent == approx(30 / total)


def test_an_index_without_a_tails_bound_keeps_to_its_range_and_its_difference_does_not():
    x, index = np.r_[np.ones(92), 1.5, np.full(7, 2.0)], "trimmed(theil, 0, 0.069)"
    result = ineq.confidence_interval(x, index)
    assert result.low == 0 and result.notes[0] == "From the skewness-corrected t interval."
    assert ineq.compare(x, np.linspace(1, 9, 100), index, paired=True).high < 0


@pytest.mark.parametrize(
    ("index", "parts"), [("gini", "total also"), ("theil", "total and the within part also")]
)
def test_a_decompositions_note_says_which_parts_allow_for_a_tail(index, parts):
    assert parts in ineq.decompose(np.arange(1, 60), index, groups=np.arange(59) % 2).total.notes[0]
