import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from parametric_ineq._intervals.pareto_tail import (
    DifferenceBound,
    Tail,
    TailBound,
    difference_bounds,
    tail_bounds,
)
from parametric_ineq._sample import Sample, Stage

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 1.7).rvs(3000, rng=0)


def test_the_tail_index_is_hills_with_exact_limits():
    top = np.sort(X)[-101:]
    total = np.log(top[1:] / top[0]).sum()
    tail = ineq.tail_index(X, k=100)
    assert (tail.estimate, tail.standard_error) == approx((100 / total, 10 / total))
    assert (tail.low, tail.high) == approx(stats.chi2(200).ppf([0.025, 0.975]) / (2 * total))
    with pytest.raises(ineq.InputError, match="top-coded"):
        ineq.tail_index(np.minimum(X, 10))


def partly_coded(n=5000):
    """Quantiles of a Pareto law of exponent 2.5. Of its top 2%, seven in ten are cut to that threshold."""
    x, code = ((np.arange(n) + 0.5) / n) ** -0.4, 0.02**-0.4
    return np.where(np.arange(n) % 10 < 7, np.minimum(x, code), x), code


def test_a_heap_in_the_tail_counts_as_censored():
    x, code = partly_coded()
    top = np.sort(x)[-107:] / np.sort(x)[-107]
    heaped = np.sort(x)[-106:] == code
    censored = stats.CensoredData(top[1:][~heaped], right=top[1:][heaped])
    result = ineq.confidence_interval(x, "theil")
    assert result.tail_exponent == approx(stats.pareto.fit(censored, floc=0, fscale=1)[0], rel=1e-3)
    assert result.tail_exponent == approx(2.5, rel=0.15)
    assert "heap" in result.notes[0]


def test_a_heap_in_the_tail_leaves_a_difference_its_bound():
    x, _ = partly_coded()
    paired = ineq.compare(x, x**1e-4, "theil", paired=True)
    assert paired.high == approx(ineq.confidence_interval(x, "theil").high, rel=5e-3)


def test_hills_estimate_warns_of_a_heap_that_it_takes_at_face_value():
    x, _ = partly_coded()
    assert "70 are equal" in " ".join(ineq.tail_index(x, k=106).warnings)
    assert not any("are equal" in message for message in ineq.tail_index(x, k=25).warnings)


def test_the_many_heaps_of_rounded_incomes_do_not_count_as_censored():
    x = ineq.Fisk(3, 1).ppf((np.arange(5000) + 0.5) / 5000)
    exact, rounded = (ineq.confidence_interval(incomes) for incomes in (x, np.round(2 * x + 0.01) / 2))
    assert rounded.high - rounded.estimate == approx(exact.high - exact.estimate, rel=0.3)
    assert "heap" not in rounded.notes[0]


def test_the_order_of_a_households_members_does_not_move_a_calibrated_bound():
    rng, home = np.random.default_rng(0), np.repeat(np.arange(100), 3)
    rows = pd.DataFrame(
        {"x": X[home], "home": home, "old": rng.integers(2, size=300), "w": rng.uniform(1, 3, 300)}
    )
    surveys = [ineq.Survey(rows[::by], weights="w", clusters="home") for by in (1, -1)]
    forth, back = (
        ineq.confidence_interval("x", data=survey.calibrate({"old": {0: 300, 1: 310}})) for survey in surveys
    )
    assert "largest" in forth.notes[0]
    assert forth.high == approx(back.high, rel=1e-9)


def test_clusters_divide_the_tails_size_by_their_design_effect():
    x = np.sort(X)[::-1]
    cluster = np.arange(3000) // 5  # so the rich live beside one another
    deviations = np.log(x[:100] / x[100]) - np.log(x[:100] / x[100]).mean()
    effect = 600 / 599 * np.sum(deviations.reshape(20, 5).sum(axis=1) ** 2) / np.sum(deviations**2)
    tail = ineq.tail_index(x, k=100, clusters=cluster)
    assert effect > 4
    assert tail.standard_error == approx(tail.estimate / (100 / effect) ** 0.5)


MEAN, GINI = as_index("mean"), as_index("gini")


def pareto(n, exponent=2.0):
    """Evenly spaced quantiles, from the largest down."""
    return ((np.arange(n) + 0.5) / n) ** (-1 / exponent)


def capped_mean(gamma, k):
    """The mean of exp(gamma E), for an exponential E that stops where one sample of k in 20 would reach."""
    beyond = (20 * k) ** (gamma - 1)
    return (1 - beyond) / (1 - gamma) + beyond


@pytest.mark.parametrize("fraction", [0, 0.4])
def test_the_bound_of_a_mean_follows_its_formula(fraction):
    x, k = pareto(400, 1.7), 30
    gamma = np.log(x[:k] / x[k]).mean()
    heaviest = gamma * k / stats.gamma(k).ppf(0.025)
    hybrid, heavy = (
        np.r_[fraction * x[:k] + (1 - fraction) * x[k] * capped_mean(g, k), x[k:]] for g in (gamma, heaviest)
    )
    error = stats.sem(hybrid) * (1 - fraction) ** 0.5
    limit = hybrid.mean() + math.hypot(heavy.mean() - hybrid.mean(), 1.959964 * error)
    bound = TailBound(Sample(x, None, Stage(np.array([400]), fractions=np.array([fraction]))), MEAN)
    assert (bound.estimate, bound.standard_error) == approx((hybrid.mean(), error), rel=1e-3)
    assert bound.limit(0.025, True) == approx(limit, rel=6e-4)
    assert bound.one_sided_pvalue(limit, True) == approx(0.025, rel=0.02)
    assert (bound.limit(0.025, False), bound.one_sided_pvalue(0, False)) == (math.inf, 0)


def test_a_bottom_share_is_bounded_from_below():
    low, high = (TailBound(Sample.of(pareto(400)), as_index(name)) for name in ("bottom(0.6)", "top(0.4)"))
    assert low.limit(0.025, False) == approx(1 - high.limit(0.025, True))
    assert low.limit(0.025, True) == -math.inf


def test_hills_estimate_counts_only_positive_incomes_and_splits_a_tie_at_the_threshold():
    tail = Tail(Sample.of(np.r_[np.zeros(20), np.full(5, 0.5), 2, 2, 4, 8]))
    assert (tail.k, tail.threshold, tail.extreme_value_index) == approx((3, 2, math.log(2 * 4) / 3))


def test_clusters_never_raise_the_tails_size_nor_lower_it_below_one():
    x, k = pareto(400), 20
    mixed = np.r_[np.arange(10), np.arange(10)[::-1], np.arange(10, 390)]  # the richest beside the least rich
    assert ineq.tail_index(x, k=k, clusters=mixed).standard_error == approx(
        ineq.tail_index(x, k=k).standard_error
    )
    tail = ineq.tail_index(x, k=k, clusters=np.arange(400) // 7, weights=np.where(np.arange(400) < 2, 1e4, 1))
    assert tail.standard_error <= tail.estimate and tail.low > 0


def heaped(rows, k, others=1):
    """The tail of k rows whose lowest `rows` share one value, and whose others stand `others` times each."""
    above = 3 + np.arange(k - rows) // others
    return Tail(Sample.of(np.r_[1.0, 1.0, np.full(rows, 2.0), above]), k)


@pytest.mark.parametrize(
    ("rows", "k", "is_heap"), [(5, 20, True), (4, 15, False), (7, 49, True), (7, 50, False)]
)
def test_a_heap_holds_five_rows_and_the_root_of_k(rows, k, is_heap):
    assert heaped(rows, k).heap == ((2, rows) if is_heap else None)


@pytest.mark.parametrize(
    ("rows", "k", "others", "is_code"),
    [(8, 17, 1, True), (8, 16, 1, False), (8, 32, 2, True), (7, 31, 2, False)],
)
def test_a_heap_is_a_code_if_it_stands_out_among_enough_other_values(rows, k, others, is_code):
    assert (heaped(rows, k, others).with_heap_censored() is not None) == is_code


def test_past_a_heap_only_the_rows_beyond_it_give_way():
    x, code = partly_coded()
    plain, past = tail_bounds(Sample.of(x), MEAN)
    beyond = np.count_nonzero(x > code)
    tail_mean = code * capped_mean(past.fitted.extreme_value_index, beyond)
    assert past.estimate == approx(np.where(x > code, tail_mean, x).mean(), rel=1e-4)
    smooth = tail_bounds(Sample.of(pareto(5000)), MEAN)
    gaps = [bound.estimate - smooth[0].estimate for bound in (plain, past)]
    assert [bound.estimate for bound in difference_bounds([plain, past], smooth)] == approx(gaps)
    assert [-bound.estimate for bound in difference_bounds(smooth, [plain, past])] == approx(gaps)
    assert (len(difference_bounds(smooth, smooth)), difference_bounds([plain, past], [])) == (1, [])


@pytest.mark.parametrize(
    ("x", "index", "ends"),
    [
        (np.r_[0, 0, 1, 2.0], "gini", []),
        (np.r_[0, 1, 2, 4.0], "gini", ["largest"]),
        (pareto(50), "ge(-1)", ["largest", "smallest"]),
        (np.r_[9 * pareto(400), -pareto(100)], "gini", ["largest", "most negative"]),
        (np.r_[9 * pareto(400), -pareto(100)], "palma", ["largest"]),
        (np.r_[9 * pareto(400), -pareto(99), 0], "gini", ["largest"]),
    ],
)
def test_which_ends_are_bounded(x, index, ends):
    assert [bound.end for bound in tail_bounds(Sample.of(x), as_index(index))] == ends


@pytest.mark.parametrize(("assets", "bounded"), [(9, True), (0.45, False)])
def test_debts_that_could_outweigh_all_assets_leave_the_gini_unbounded(assets, bounded):
    rich, debts = tail_bounds(Sample.of(np.r_[assets * pareto(400, 4), -pareto(100)]), GINI)
    assert math.isfinite(debts.limit(0.025, True)) == bounded
    assert (bool(rich.why_unbounded), "debts" in debts.why_unbounded) == (False, True)
    assert rich.side == (1 if bounded else -1)  # above 1, more rich people lower the Gini


def rich_oversampled(n, rich, weight):
    """Quantiles of a Pareto law, of which the richest have a small weight and so stand closer together."""
    w = np.where(np.arange(n) < rich, weight, 1.0)
    return ((np.cumsum(w) - w / 2) / w.sum()) ** -0.5, w


def test_where_the_rich_are_oversampled_the_exponent_comes_from_their_due_share_of_people():
    x, w = rich_oversampled(1600, 200, 0.01)
    w[[3, 30]] = 0.5  # a few large weights leave the 60 richest rows little information
    people, due = np.cumsum(w), 60 * w.mean()
    bound = TailBound(Sample.of(x, w), MEAN)
    assert bound.fitted.k == np.count_nonzero(people < due) + 1
    assert bound.threshold == x[np.count_nonzero(people < 0.05 * due) + 1]


@pytest.mark.parametrize("change", ["hardly oversampled", "well known", "heavier"])
def test_the_richest_rows_keep_the_exponent_unless_a_wider_tail_bounds_it_better(change):
    x, w = rich_oversampled(1600, 200, 0.6 if change == "hardly oversampled" else 0.01)
    if change == "heavier":
        w[[3, 30]] = 0.5
        x[:60] = x[60] * (x[:60] / x[60]) ** 6
    if change == "well known":
        x[:60] = x[60] * (x[:60] / x[60]) ** 0.5
    assert TailBound(Sample.of(x, w), MEAN).fitted.k == 60


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("shift", [0, 3, 200])
def test_a_difference_takes_the_largest_rise_over_the_ellipse_of_both_exponents(shift, upper):
    design = Stage.of_rows(400)
    first, second = (
        TailBound(Sample(x, None, design), MEAN) for x in (pareto(400), np.roll(pareto(400, 3), shift))
    )
    correlation = np.corrcoef(first.fitted.influence, second.fitted.influence)[0, 1]
    angles, z, sign = np.linspace(0, 2 * np.pi, 181), 1.959964, 1 if upper else -1
    u, v = (
        z * np.cos(angles),
        z * (correlation * np.cos(angles) + max(1 - correlation**2, 0) ** 0.5 * np.sin(angles)),
    )
    rise = max(
        sign * (first.rise(a) - second.rise(b))
        for a, b in zip(stats.norm.sf(u), stats.norm.sf(v), strict=True)
    )
    error = 400 * stats.sem(first.influence - second.influence)
    bound = DifferenceBound(first, second)
    assert sign * (bound.limit(0.025, upper) - first.estimate + second.estimate) == approx(
        math.hypot(rise, z * error), rel=0.01
    )


def test_the_bound_for_debts_does_not_depend_on_the_order_of_the_rows():
    x = np.r_[9 * pareto(400, 4), -pareto(100)[::-1]]
    falling, rising = (TailBound(Sample.of(rows), GINI, "most negative") for rows in (x, x[::-1]))
    assert falling.limit(0.025, True) == approx(rising.limit(0.025, True))
