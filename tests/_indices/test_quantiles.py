import math

import numpy as np
import oracles
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from parametric_ineq._indices.quantiles import Cdf

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
N = 20_000
SMOOTH = stats.lognorm(0.6).ppf((np.arange(N) + 0.5) / N)


@pytest.mark.parametrize("p", [0.01, 0.1, 0.5, 0.77, 0.99])
def test_a_quantile_is_the_least_value_that_reaches_p(survey, p):
    x, w = survey["x"] - 3, survey["weights"]
    assert ineq.measure(x, f"quantile({p})", weights=w) == min(v for v in x if w[x <= v].sum() >= p * w.sum())


def test_a_cut_between_two_rows_takes_the_lower_whatever_the_rounding():
    assert ineq.measure(np.arange(1, 11), "quantile(0.3)", weights=np.full(10, 0.1)) == 3
    assert ineq.measure(np.arange(1, 101), "p57/p7") == 57 / 7


def test_errors_are_those_of_theory():
    law, p = stats.lognorm(0.6), np.array([0.9, 0.1])
    slopes = np.array([1, -1]) / (law.ppf(p) * law.pdf(law.ppf(p)))
    of_log = slopes @ (np.minimum.outer(p, p) - np.outer(p, p)) @ slopes
    expected = {"median": 0.5 / law.pdf(1), "p90/p10": law.ppf(0.9) / law.ppf(0.1) * of_log**0.5}
    for index, error in expected.items():
        assert ineq.confidence_interval(SMOOTH, index).standard_error == approx(error / N**0.5, rel=0.01)


@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
def test_generalized_lorenz_matches_brute_force(survey, design):
    x, design = survey["x"] - 2, {name: survey[name] for name in design}

    def ordinate(w):
        return oracles.lorenz(x[w > 0], w[w > 0], 0.31) * np.average(x, weights=w)

    for method, error in ("normal", oracles.linearised_error), ("jackknife", oracles.jackknife_error):
        found = ineq.confidence_interval(x, "generalized-lorenz(0.31)", method=method, **design)
        assert found.estimate == approx(ordinate(design.get("weights", np.ones(60))))
        assert found.standard_error == approx(error(ordinate, 60, design), rel=1e-6)


def test_jackknife_weights_serve_the_influence_values_not_the_quantile():
    x = np.random.default_rng(0).lognormal(size=200)
    deletions = ineq.ReplicateWeights((1 - np.eye(200)) * 200 / 199, "jk1")
    for method in ("auto", "normal"):
        found = ineq.confidence_interval(x, "median", method=method, replicate_weights=deletions)
        assert found.standard_error == approx(ineq.confidence_interval(x, "median").standard_error)
    with pytest.raises(ineq.InputError, match="not valid"):
        ineq.confidence_interval(x, "median", method="jackknife", replicate_weights=deletions)


def test_other_methods_warn_of_heaps():
    heaped = np.round(SMOOTH[::20], 1)
    assert "heaps" in ineq.confidence_interval(heaped, "median", method="normal").warnings[0]
    assert not any("heaps" in text for text in ineq.confidence_interval(heaped, "median").warnings)
    assert not ineq.confidence_interval(SMOOTH[::20], "median", method="normal").warnings


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("p90/p90", "different"),
        ("p100/p10", "below 100"),
        ("quantile(90)", "proportion"),
        ("fgt(0, 10,000)", "Write it like"),
        ("fgt(0, mean*median)", "Write it like"),
        ("fgt(0, (1, 2))", "Write it like"),
        ("fgt(-1, 5)", "0 or more"),
        ("watts(0*mean)", "above 0"),
    ],
)
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(ineq.InputError, match=cause):
        as_index(name)


def test_a_ratio_needs_a_positive_divisor():
    with pytest.raises(ineq.InputError, match="zero or negative"):
        ineq.measure([-1, 1, 2, 3], "p90/p10")


@pytest.mark.parametrize("p", [0.1, 0.5, 0.8])
def test_the_sparsity_has_hall_and_sheathers_window(p):
    x, w = np.exp(np.linspace(0, 4, 4000)), np.tile([1.0, 3], 2000)
    z, density, size = stats.norm.ppf(p), stats.norm.pdf(stats.norm.ppf(p)), 3200
    h = size ** (-1 / 3) * 1.96 ** (2 / 3) * (1.5 * density**2 / (2 * z * z + 1)) ** (1 / 3)
    ends = np.quantile(x, stats.norm.cdf(z + np.array([-h, h]) / density), weights=w, method="inverted_cdf")
    assert Cdf(x, w).sparsity(p) == approx([np.ptp(ends) / (2 * h)], rel=1e-9)


def test_rows_that_tie_at_a_quantile_share_what_is_left():
    x, w = np.array([1.0, 2, 2, 5]), np.array([2.0, 1, 3, 4])
    assert Cdf(x, w).among_lowest(0.3) == approx([1, 0.25, 0.25, 0])
    assert Cdf(x, np.array([w, w[::-1]])).among_lowest(0.5) == approx(
        np.array([[1, 0.75, 0.75, 0], [1, 0.25, 0.25, 0]])
    )


@pytest.mark.parametrize("index", ["p90/p20", "ratio(0.2, 0.2)"])
def test_a_replicate_whose_divisor_is_negative_is_infinite(index):
    x = np.r_[-0.5, np.arange(1.0, 10)]
    table = np.c_[np.r_[5, np.ones(9)], np.r_[0, np.ones(9)], np.ones(10)]
    result = ineq.confidence_interval(
        x, index, method="normal", replicate_weights=ineq.ReplicateWeights(table, "brr")
    )
    assert result.standard_error == math.inf
