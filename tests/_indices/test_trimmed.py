import numpy as np
import oracles
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices import Draws, as_index, trimmed
from parametric_ineq._indices.trimmed import trimmed_like
from parametric_ineq._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
INNER = oracles.INDICES | {
    "mean": lambda x, w: np.average(x, weights=w),
    "generalized-lorenz(0.3)": lambda x, w: oracles.lorenz(x, w, 0.3) * np.average(x, weights=w),
}
SOME = ["theil", "ge(-1)", "u(3)", "mean", "gini", "palma", "generalized-lorenz(0.3)"]
CUTS = [(0, 0.13), (0.11, 0), (0.07, 0.21)]
X = np.random.default_rng(0).lognormal(0, 0.8, 200)


def by_hand(index, bottom, top, x):
    """Takes weight from each end, row by row, until the shares are gone."""

    def value(weights):
        w = weights.copy()
        for share, order in (bottom, np.argsort(x)), (top, np.argsort(-x)):
            left = share * weights.sum()
            for i in order:
                taken = min(w[i], left)
                w[i], left = w[i] - taken, left - taken
        return INNER[index](x[w > 1e-12], w[w > 1e-12])

    return value


@pytest.mark.parametrize("cuts", CUTS)
@pytest.mark.parametrize("index", [name for name in INNER if "bessel" not in name])
def test_values_match_trimming_by_hand(survey, index, cuts):
    x, w, name = survey["x"], survey["weights"], f"trimmed({index}, {cuts[0]}, {cuts[1]})"
    expected = by_hand(index, *cuts, x)
    assert ineq.measure(x, name, weights=w) == approx(expected(w), rel=1e-10)
    rows = as_index(name)._of_draws(Draws(log=np.log([x, x[::-1]])))[0]
    assert rows == approx([expected(np.ones(60))] * 2, rel=1e-10)


@pytest.mark.parametrize("design", [(), ("weights",), ("weights", "strata", "clusters")], ids="+".join)
@pytest.mark.parametrize("cuts", CUTS)
@pytest.mark.parametrize("index", SOME)
def test_errors_match_finite_differences_and_a_jackknife_loop(survey, index, cuts, design):
    x, design = X[:41], {name: survey[name][:41] for name in design}
    name, statistic = f"trimmed({index}, {cuts[0]}, {cuts[1]})", by_hand(index, *cuts, x)
    for method, oracle in ("normal", oracles.linearised_error), ("jackknife", oracles.jackknife_error):
        found = ineq.confidence_interval(x, name, method=method, **design).standard_error
        assert found == approx(oracle(statistic, 41, design), rel=1e-6), method


def test_a_trimmed_mean_has_the_error_of_tukey_and_mclaughlin():
    x, ours = X[:199], "trimmed(mean, 0.1, 0.1)"
    winsorized = np.asarray(stats.mstats.winsorize(x, (0.1, 0.1)))
    assert ineq.confidence_interval(x, ours, method="normal").standard_error == approx(
        winsorized.std(ddof=1) / (0.8 * np.sqrt(199))
    )
    assert ineq.measure(X, ours) == approx(stats.trim_mean(X, 0.1))


@pytest.mark.parametrize("method", ["normal", "jackknife", "auto"])
@pytest.mark.parametrize("index", ["theil", "mld", "ge(-2)", "gini", "top(0.1)"])
def test_what_is_trimmed_away_cannot_matter(index, method):
    x, name = np.sort(X), f"trimmed({index}, 0.15, 0.15)"
    spoilt = np.r_[-0.37, 0, 1e-12, x[3:-2], 1e15, 1e250]
    clean, found = (ineq.confidence_interval(own, name, method=method, rng=0) for own in (x, spoilt))
    assert (found.low, found.estimate, found.high) == approx(
        (clean.low, clean.estimate, clean.high), rel=1e-8
    )
    assert not found.warnings


def test_the_default_fits_a_pareto_tail_only_where_few_rows_are_trimmed():
    x = np.r_[X[:198], 1e4, 2e4]
    for top, stretched in (0.02, True), (0.025, False):
        default, plain = (
            ineq.confidence_interval(x, f"trimmed(theil, 0, {top})", method=method, rng=0)
            for method in ("auto", "studentized")
        )
        assert (default.high > plain.high) == stretched


@pytest.mark.parametrize("n", [20, 60, 100, 140, 180])
def test_a_cut_between_two_rows_keeps_no_sliver(n):
    count, w = n // 20, np.full(n, 0.1)
    x = np.r_[np.zeros(count), X[: n - 2 * count], np.full(count, 1e30)]
    assert ineq.measure(x, "trimmed(mld, 0.05, 0.05)", weights=w) == approx(
        ineq.measure(X[: n - 2 * count], "mld")
    )


def test_a_resample_that_keeps_a_negative_income_is_counted_as_undefined():
    x = np.r_[-np.ones(9), X[:191]]
    with pytest.warns(ineq.ResamplingWarning, match="undefined on"):
        result = ineq.confidence_interval(x, "trimmed(theil, 0.05, 0)", method="percentile", rng=0)
    assert np.isnan(result.replicates).mean() == approx(stats.binom(200, 9 / 200).sf(10), abs=0.05)


def test_less_than_a_row_is_pointed_out():
    with pytest.warns(ineq.DataWarning, match="richest 0.1% of x are less than one row"):
        ineq.measure(X, "trimmed(theil, 0, 0.001)")


def test_a_jackknife_without_a_short_cut_is_exact_or_refused(monkeypatch):
    x, name = np.r_[np.zeros(10), X[:90]], "trimmed(mld, 0.1, 0)"
    sample = ineq._sample.Sample.of(np.sort(x))
    with np.errstate(all="ignore"):
        values = trimmed._jackknife(as_index(name), sample)
    assert values[0] == approx(by_hand("mld", 0.1, 0, sample.x[1:])(np.ones(99)))
    assert not np.isfinite(values[10:]).any()
    monkeypatch.setattr(trimmed, "_MOST_WORK", 100)
    with pytest.raises(ineq.InputError, match="too long"):
        ineq.confidence_interval(x, name, method="jackknife")


def test_names_read_back_and_no_cut_is_no_trimming():
    assert as_index("Trimmed( ratio(0.1,0.5), .01, 5e-2 )").name == "trimmed(ratio(0.1, 0.5), 0.01, 0.05)"
    assert as_index("trimmed(gini, 0, 0)") == ineq.Gini()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("trimmed(theil, 0.05)", "Write it like"),
        ("trimmed(ratio(0.1, 0.5))", "Write it like"),
        ("trimmed", "Write it like"),
        ("trimmed(theil, 0, 5)", "proportions"),
        ("trimmed(theil, -0.1, 0.2)", "proportions"),
        ("trimmed(theil, 0.1, nan)", "proportions"),
        ("trimmed(thiel, 0, 0.05)", "Did you mean 'theil'"),
        ("trimmed(cv(bessel), 0, 0.05)", "Bessel"),
        ("trimmed(trimmed(gini, 0, 0.1), 0, 0.1)", "Trim once"),
        ("trimmed(p90/p10, 0, 0.05)", "counts the people"),
        ("trimmed(fgt(1, 0.6*median), 0, 0.05)", "counts the people"),
        ("trimmed(concentration, 0, 0.05)", "another column"),
        ("trimmed(mld, 0.001, 0)", r"x \(trimmed\) has 1 zero"),
    ],
)
def test_bad_requests_are_refused(name, words):
    with pytest.raises(ineq.InputError, match=words):
        ineq.measure(np.r_[0, X], name)


@pytest.mark.parametrize(
    ("cuts", "side"), [("0.1, 0", None), ("0.09, 0", "poorest"), ("0, 0.2", None), ("0, 0.19", "richest")]
)
def test_a_cut_within_the_most_extreme_row_warns(cuts, side):
    result = ineq.confidence_interval(
        [1, 2, 3, 4], f"trimmed(gini, {cuts})", weights=[1, 3, 4, 2], method="normal"
    )
    found = [message for message in result.warnings if "less than one row" in message]
    assert [message.split()[1] for message in found] == ([side] if side else [])


@pytest.mark.parametrize(
    ("name", "ignores"), [("gini, 0, 0.05", True), ("gini, 0, 0.04", False), ("ge(-0.5), 0, 0.05", False)]
)
def test_trimming_five_rows_makes_the_richest_irrelevant(name, ignores):
    assert as_index(f"trimmed({name})")._ignores_extremes(Sample.of(np.arange(1.0, 101))) == ignores


def test_a_companion_takes_the_targets_cuts_unless_it_has_its_own():
    target, own = as_index("trimmed(gini, 0, 0.1)"), as_index("trimmed(mld, 0.2, 0)")
    assert (trimmed_like(target, as_index("mld")).name, trimmed_like(target, own)) == (
        "trimmed(mld, 0, 0.1)",
        own,
    )


@pytest.mark.parametrize(("index", "is_defined"), [("ge(3)", False), ("ge(2)", True)])
def test_a_deletion_that_lets_a_debt_in_is_undefined_where_debts_are(index, is_defined):
    statistic = as_index(f"trimmed({index}, 0.1, 0)")._statistic(Sample.of(np.r_[-0.5, 1:10]))
    with np.errstate(all="ignore"):
        assert np.isfinite(next(statistic.leave_out())).tolist() == [True] + [is_defined] * 9


@pytest.mark.parametrize("extreme", [-1e18, 1e18])
def test_an_enormous_row_that_every_deletion_trims_costs_the_jackknife_no_digits(extreme):
    x, index = np.arange(1.0, 41), "trimmed(gini, 0.1, 0.1)"
    errors = [
        ineq.confidence_interval(np.r_[x, value], index, method="jackknife").standard_error
        for value in (extreme, extreme / 1e16)
    ]
    assert errors[0] == approx(errors[1])
