import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import parametric_ineq as ineq
from parametric_ineq._distributions import FAMILIES
from parametric_ineq._estimation import programs
from validation.models import NESTED, random_fit

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
SM = ineq.SinghMaddala(2.8, 10, 1.7)
X = SM.rvs(1500, rng=0)
TRUTHS = {
    "gb2": ineq.GB2(3, 10, 0.8, 1.2),
    "singh-maddala": SM,
    "dagum": ineq.Dagum(3.5, 3, 0.6),
    "fisk": ineq.Fisk(3, 1e5),
    "beta2": ineq.Beta2(5, 2.5, 5),
    "generalized-gamma": ineq.GeneralizedGamma(0.8, 2, 3),
    "lognormal": ineq.Lognormal(-1, 0.7),
    "pareto": ineq.Pareto(2.5, 2),
}


def hessian(function, point, step=1e-4):
    moves = np.diag(step * np.abs(point))
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    table = [[sum(s * t * function(point + s * i + t * j) for s, t in signs) for j in moves] for i in moves]
    return np.array(table) / (4 * np.outer(np.diag(moves), np.diag(moves)))


def assert_is_the_maximum(fit, loglik):
    """`loglik` takes a distribution. The fit's value is its value, and Nelder-Mead finds no higher."""
    family, point = type(fit.distribution), np.array(list(fit.params.values()))
    assert fit.converged and not fit.at_boundary
    assert fit.loglik == approx(loglik(fit.distribution), abs=1e-5)
    rival = optimize.minimize(lambda t: -loglik(family(*point * np.exp(t))), 0 * point, method="Nelder-Mead")
    assert -rival.fun < fit.loglik + 1e-5
    if family is not ineq.Pareto:
        assert np.linalg.inv(fit.cov) == approx(
            -hessian(lambda t: loglik(family(*t)), point), rel=2e-3, abs=1e-4
        )


@pytest.mark.parametrize("model", FAMILIES)
def test_every_family_finds_its_maximum_and_information(model):
    x = TRUTHS[model].rvs(3000, rng=1)
    fit = ineq.fit(x, model)
    assert_is_the_maximum(fit, lambda d: d.logpdf(x).sum())
    assert fit.warnings == ()
    for name, error in fit.standard_errors.items():
        assert fit.params[name] == approx(TRUTHS[model].params[name], abs=4 * error)


def test_censored_and_truncated_likelihoods():
    x = np.clip(X[(X > 2) & (X < 40)], 4, 20)
    inner = x[(x > 4) & (x < 20)]

    def loglik(d):
        low, high, seen = (np.diff(d.cdf(ends))[0] for ends in ([2, 4], [20, 40], [2, 40]))
        coded = np.sum(x == 4) * np.log(low) + np.sum(x == 20) * np.log(high)
        return d.logpdf(inner).sum() + coded - len(x) * np.log(seen)

    assert_is_the_maximum(
        ineq.fit(x, "singh-maddala", bottom_code=4, top_code=20, truncation=(2, 40)), loglik
    )


def test_a_top_coded_sample_gives_the_uncoded_populations_index():
    x = np.minimum(SM.rvs(20_000, rng=0), 15)
    for asked, used in (("auto", "fitted-tail"), ("profile", "profile")):
        result = ineq.confidence_interval(x, method=asked, model="singh-maddala", top_code=15)
        assert ineq.measure(x) < result.low < SM.index("theil") < result.high
        assert (result.method, result.warnings) == (used, ())
    assert "taken to be true" in result.notes[0]


def test_codes_by_row_give_each_row_its_own_bracket(tmp_path):
    top, bottom = np.resize([12, 20, np.inf], len(X)), np.resize([0, 4], len(X))
    x = np.clip(X, bottom, top)

    def loglik(d):
        return np.where(x == top, np.log(d.sf(x)), np.where(x == bottom, np.log(d.cdf(x)), d.logpdf(x))).sum()

    fit = ineq.fit(x, "singh-maddala", top_code=top, bottom_code=bottom)
    assert_is_the_maximum(fit, loglik)
    fit.save(tmp_path / "fit.json")
    stored = ineq.load_fit(tmp_path / "fit.json")
    assert (stored.top_code, stored.bottom_code, stored.codes_by_row, stored.warnings) == (12, 4, True, ())


def test_zeros_under_a_bottom_code_are_small_incomes():
    zeroed, floored = np.where(X < 3, 0, X), np.maximum(X, 3)
    results = [
        ineq.confidence_interval(x, "mld", model="singh-maddala", bottom_code=3) for x in (zeroed, floored)
    ]
    assert results[0].high == results[1].high
    assert "zero_share" not in results[0].fit.params


def test_a_censored_pareto_has_its_closed_form():
    x = np.minimum(ineq.Pareto(2, 3).rvs(1000, rng=0), 10)
    fit = ineq.fit(x, "pareto", top_code=10)
    assert fit.params == approx({"a": np.sum(x < 10) / np.log(x / x.min()).sum(), "b": x.min()}, rel=1e-6)


def test_the_weighted_lognormal_has_the_designs_errors(survey):
    logs, w = np.log(survey["x"]), survey["weights"]
    design = {name: survey[name] for name in ("weights", "strata", "clusters")}
    fit = ineq.fit(survey["x"], "lognormal", **design)
    variance = ineq.confidence_interval(survey["x"], "varlog", method="normal", **design)
    assert (fit.params["mu"], fit.params["sigma"] ** 2) == approx(
        (np.average(logs, weights=w), variance.estimate)
    )
    assert fit.standard_error("varlog") == approx(variance.standard_error, rel=1e-5)
    assert fit.loglik == approx(w @ fit.distribution.logpdf(survey["x"]) / w.mean())


def test_the_sandwich_matches_the_information_when_the_model_holds():
    x = SM.rvs(40_000, rng=2)
    x = np.minimum(x[x > 4], 25)
    coding = {"top_code": 25, "truncation": (4, None)}
    plain, robust = (
        ineq.fit(x, "singh-maddala", **coding, **d) for d in ({}, {"clusters": np.arange(len(x))})
    )
    assert robust.cov == approx(plain.cov, rel=0.1)
    assert robust.design_effect == approx(1, abs=0.05)


@pytest.mark.parametrize("method", ["mle", "tme"])
def test_zeros_become_a_point_mass(method):
    x = np.r_[np.zeros(500), X]
    fit, positive = (ineq.fit(values, "singh-maddala", method=method) for values in (x, X))
    assert fit.params == approx(positive.params | {"zero_share": 0.25}, rel=1e-6)
    assert fit.loglik == approx(positive.loglik + 500 * np.log(0.25) + 1500 * np.log(0.75))
    expected = np.hypot(positive.standard_error("theil"), (0.25 / 0.75 / 2000) ** 0.5)
    assert fit.standard_error("theil") == approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("model", "x", "limit"),
    [
        ("gb2", stats.gamma(2).ppf, "generalised gamma"),
        ("gb2", stats.invgamma(3).ppf, "inverse generalised gamma"),
        ("gb2", stats.lognorm(0.6).ppf, "lognormal"),
        ("gb2", lambda u: np.exp(stats.laplace.ppf(u) * np.abs(2 * u - 1) / 4), "double Pareto"),
        ("gb2", stats.pareto(3).ppf, "Pareto"),
        ("singh-maddala", stats.weibull_min(2).ppf, "Weibull"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_edge_is_flagged_and_named(model, x, limit):
    fit = ineq.fit(x((np.arange(400) + 0.5) / 400), model)
    assert (fit.converged, fit.at_boundary, fit.limit) == (True, True, limit)
    with pytest.warns(ineq.ModelWarning, match="edge"):
        fit.standard_error("gini")


def test_a_wrong_model_draws_a_warning():
    with pytest.warns(ineq.ModelWarning, match="misfits"):
        ineq.fit(X, "lognormal")
    with pytest.warns(ineq.ModelWarning):
        ineq.confidence_interval(ineq.datasets.load("cps1988")["wage"], method="tme", n_resamples=99, rng=0)


def test_many_sample_sizes_share_their_programs():
    ineq.fit(X[:50], "singh-maddala")
    before = len(programs._compiled)
    assert all(ineq.fit(SM.rvs(n, rng=n), "singh-maddala").converged for n in range(60, 5000, 100))
    assert len(programs._compiled) == before


def test_a_rough_likelihood_does_not_stop_below_a_special_case():
    gains = random_fit(748)
    assert min(gains[name] for name in ["true", *NESTED]) > -1e-6


def test_a_top_code_that_misses_the_spike_still_warns_and_the_advised_one_hits_it():
    x = np.minimum(X, 20 / 1.07)
    (advice,) = [
        text for text in ineq.fit(x, "singh-maddala", top_code=18.692).warnings if "top-coding" in text
    ]
    assert float(advice.split("top_code=")[1].rstrip(".")) == x.max()


@pytest.mark.parametrize("n", [1024, 1025, 32 * 1024, 33 * 1024 + 1])
def test_every_row_counts_however_the_rows_fill_the_chunks(n):
    logs, w = np.random.default_rng(0).gumbel(size=n), np.linspace(1, 3, n)
    fit, mean = ineq.fit(np.exp(logs), "lognormal", weights=w), np.average(logs, weights=w)
    assert list(fit.params.values()) == approx([mean, np.average((logs - mean) ** 2, weights=w) ** 0.5])
    influence = w * (logs - mean) / w.sum()
    assert fit.standard_errors["mu"] == approx(np.sqrt(influence @ influence * n / (n - 1)), rel=1e-5)


def test_a_truncated_fit_is_not_drawn_to_where_its_sums_cancel():
    x = TRUTHS["generalized-gamma"].rvs(1000, rng=0)
    x = x[x > 3]

    def loglik(d):
        peer = stats.gengamma(d.p, d.a, scale=d.b)
        return np.sum(peer.logpdf(x) - peer.logsf(3))

    assert_is_the_maximum(ineq.fit(x, "generalized-gamma", truncation=(3, None)), loglik)


def test_a_truncated_fit_whose_scale_runs_away_says_so():
    x = ineq.Pareto(2, 1).rvs(500, rng=1)
    fit = ineq.fit(x[x > 1.1], "generalized-gamma", truncation=(1.1, None))
    assert not fit.converged and any("did not converge" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("model", "limit", "x"),
    [
        ("generalized-gamma", "lognormal", np.exp(np.random.default_rng(5).gamma(12, 0.2, 600))),
        ("gb2", "pareto", ineq.Pareto(2, 1).rvs(600, rng=1)),
    ],
)
def test_a_family_at_its_edge_has_the_likelihood_of_its_limit(model, limit, x):
    logs = np.log(x)
    if limit == "lognormal":
        best = stats.norm.logpdf(logs, logs.mean(), logs.std()).sum() - logs.sum()
    else:
        best = stats.pareto.logpdf(x, 1 / np.mean(logs - logs.min()), scale=x.min()).sum()
    fit = ineq.fit(x, model)
    assert fit.at_boundary and best - 0.01 < fit.loglik < best + 2
