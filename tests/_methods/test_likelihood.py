import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
SM = ineq.SinghMaddala(2.8, 10, 1.7)
X = SM.rvs(1500, rng=0)


@pytest.mark.parametrize("method", ["mle", "tme", "profile", "tme-inversion", "mle-delta", "tme-delta"])
def test_intervals_with_zeros_are_for_the_whole_population(method):
    x = ineq.ZeroInflated(ineq.Lognormal(0, 0.4), 0.2).rvs(5000, rng=0)
    ours, normal = (
        ineq.confidence_interval(x, method=method, model="lognormal", rng=0),
        ineq.confidence_interval(x, method="normal"),
    )
    assert (ours.low, ours.high) == approx((normal.low, normal.high), abs=0.5 * normal.standard_error)


@pytest.mark.parametrize("index", ["theil", "gini", "bottom(0.4)"])
def test_the_lognormal_profile_has_its_closed_form(index):
    x = ineq.Lognormal(0, 1).rvs(40, rng=0)
    s, cut = np.log(x).std(), stats.chi2(1).ppf(0.95)
    roots = [optimize.brentq(lambda r: 40 * (r**-2 - 1 + 2 * np.log(r)) - cut, 1, end) for end in (0.1, 9)]
    result = ineq.confidence_interval(x, index, method="profile", model="lognormal")
    assert [result.low, result.high] == approx(
        sorted(ineq.Lognormal(0, s * r).index(index) for r in roots), rel=1e-3
    )
    test = ineq.hypothesis_test(
        x, index, result.high, method="profile", model="lognormal", alternative="less"
    )
    assert test.pvalue == approx(0.025, rel=0.01)


def test_profile_limits_match_a_constrained_search():
    x = X[:300]
    result = ineq.confidence_interval(x, method="profile", model="singh-maddala")
    start = np.log(list(result.fit.params.values()))
    for limit in (result.low, result.high):
        held = {"type": "eq", "fun": lambda t, at=limit: ineq.SinghMaddala(*np.exp(t)).index("theil") - at}
        best = optimize.minimize(
            lambda t: -ineq.SinghMaddala(*np.exp(t)).logpdf(x).mean(), start, constraints=held, tol=1e-11
        )
        assert 2 * (result.fit.loglik + 300 * best.fun) == approx(3.8415, abs=0.02)


@pytest.mark.parametrize("method", ["profile", "tme-inversion"])
def test_a_tail_that_may_have_no_mean_gives_an_infinite_limit(method):
    x = ineq.SinghMaddala(2, 1, 0.55).rvs(100, rng=1)
    result = ineq.confidence_interval(x, method=method, model="singh-maddala", rng=0)
    assert 0 < result.low < result.high == np.inf
    assert any("cannot bound" in text for text in result.warnings)


LOGS = stats.norm(0, 0.7).ppf((np.arange(200) + 0.5) / 200)


def test_the_profiles_ratio_is_divided_by_the_design_effect():
    """Each row stands three times in its cluster, so the ratio is about that of the rows taken once."""
    x, options = np.exp(LOGS), {"method": "profile", "model": "lognormal"}
    tripled = {"x": np.repeat(x, 3), "clusters": np.arange(600) // 3}
    ratio = 200 * (LOGS.var() / 0.4 - 1 - math.log(LOGS.var() / 0.4))
    for sample, tolerance in (({"x": x}, 1e-4), (tripled, 0.06)):
        greater, less = (
            ineq.hypothesis_test(**sample, index="theil", value=0.2, alternative=side, **options)
            for side in ("greater", "less")
        )
        assert greater.statistic == approx(ratio**0.5, rel=tolerance)
        assert less.pvalue == approx(1 - greater.pvalue) and greater.pvalue < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, ""),
        ({"top_code": 3}, "'auto' allows for that."),
        ({"truncation": (0.05, None)}, "tail is wrong."),
    ],
)
def test_a_likelihood_says_that_it_trusts_its_model_where_incomes_are_hidden(options, words):
    result = ineq.confidence_interval(np.exp(LOGS), method="mle-delta", model="lognormal", **options)
    assert "".join(result.notes).endswith(words) and bool(result.notes) == bool(words)
    assert result.high - result.estimate == approx(result.estimate - result.low)


def test_a_parametric_bootstrap_names_its_size_under_a_design():
    options = {"method": "mle", "model": "lognormal", "n_resamples": 39, "rng": 0}
    assert not ineq.confidence_interval(np.exp(LOGS), **options).notes
    clustered = ineq.confidence_interval(np.exp(np.repeat(LOGS, 3)), clusters=np.arange(600) // 3, **options)
    assert "simple random sample of 199" in clustered.notes[0]
