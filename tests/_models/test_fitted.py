import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit, logit

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 1.7).rvs(400, rng=0)
FITS = {
    "coded": lambda: ineq.fit(np.minimum(X, 20), "lognormal", top_code=20, truncation=(0.1, None), weights=X),
    "zeros": lambda: ineq.fit(np.r_[0, X], "singh-maddala", method="tme"),
    "edge": lambda: ineq.fit(np.random.default_rng(0).uniform(size=300), "singh-maddala"),
    "no errors": lambda: ineq.fit_binned([0, 1, 2, np.inf], [0.2, 0.5, 0.3], "lognormal"),
}


@pytest.mark.parametrize("make", FITS.values(), ids=FITS)
def test_a_saved_fit_loads_whole(make, tmp_path):
    fit = make()
    fit.save(tmp_path / "fit.json")
    plain = {name: tuple(map(str, getattr(fit, name))) for name in ("warnings", "caveats")}
    np.testing.assert_equal(vars(ineq.load_fit(tmp_path / "fit.json")), vars(fit) | plain)


def test_format_1_still_opens():
    fit = ineq.load_fit(Path(__file__).parents[1] / "stored" / "fit-format-1.json")
    assert fit.distribution == ineq.ZeroInflated(ineq.Lognormal(1, 0.5), 0.25)
    assert (fit.n, fit.loglik, fit.top_code, fit.residuals, fit.caveats) == (
        100,
        -210.5,
        9,
        {"theil": 0.01},
        ("A caveat.",),
    )
    assert fit.standard_error("theil") == approx(np.hypot(0.5 * 0.04, 0.03 / 0.75))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99}, "newer release"),
        ({"format": "x"}, "format"),
        ({"cov": [[1]]}, "reshape"),
        ({"n": "9"}, "its n"),
    ],
)
def test_a_file_that_is_no_saved_fit_is_refused(tmp_path, change, words):
    stored = json.loads((Path(__file__).parents[1] / "stored" / "fit-format-1.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(stored | change))
    with pytest.raises(ineq.InputError, match=words):
        ineq.load_fit(tmp_path / "fit.json")


def test_aic_and_bic_are_the_textbooks_and_those_of_the_ranking():
    logs, fit = np.log(X), ineq.fit(X, "lognormal")
    loglik = stats.norm.logpdf(logs, logs.mean(), logs.std()).sum() - logs.sum()
    assert (fit.aic, fit.bic) == approx((4 - 2 * loglik, 2 * np.log(400) - 2 * loglik))
    ranked = ineq.compare_models(X, fit, clusters=np.argsort(X).argsort() // 4)
    row = ranked.to_frame().iloc[0]
    assert (ranked["lognormal"].aic, ranked["lognormal"].bic) == approx((row["aic"], row["bic"]))
    assert row["aic"] > fit.aic + 4


def test_a_tables_aic_counts_its_sample_and_its_free_parameters():
    edges, counts = [0, 20, 40, 80, np.inf], np.array([160, 340, 340, 160])
    stored = ineq.load_fit(Path(__file__).parents[1] / "stored" / "fit-3.json")  # percentages, and n = 1,000
    loglik = counts @ np.log(np.diff(stored.distribution.cdf(edges)))
    assert stored.aic == approx(4 - 2 * loglik) == ineq.fit_binned(edges, counts, "lognormal").aic
    with_mean = ineq.fit_binned(edges, counts, "lognormal", mean=52)
    assert with_mean.aic == approx(2 - 2 * with_mean.loglik)
    assert FITS["no errors"]().aic is FITS["no errors"]().bic is None


def test_a_fit_stands_for_its_model():
    fit = ineq.fit(X, "lognormal")
    assert fit.index("gini") == approx(2 * stats.norm.cdf(np.log(X).std() / 2**0.5) - 1)
    assert ineq.fit(2 * X, fit).params == approx(ineq.fit(2 * X, "lognormal").params)
    by_fit, by_name = (ineq.confidence_interval(X, method="mle-delta", model=m) for m in (fit, "lognormal"))
    assert repr(by_fit) == repr(by_name)
    by_fit, by_name = (
        ineq.coverage_study(population, 50, "gini", methods, model=model, n_repeats=3, rng=0, workers=1)
        for population, model in ((fit, fit), (fit.distribution, "lognormal"))
        for methods in [["mle-delta", {"method": "mle", "model": model, "n_resamples": 39}]]
    )
    columns = ["population", "method", "truth", "coverage", "median_length"]
    assert by_fit[columns].equals(by_name[columns])


def test_limits_are_symmetric_in_log_odds_and_stay_in_the_range():
    x = np.random.default_rng(0).lognormal(0, 0.6, 40)
    fit, (mu, sigma) = ineq.fit(x, "lognormal"), (np.log(x).mean(), np.log(x).std())
    for line in (0.25, 5):
        z = (np.log(line) - mu) / sigma
        rate, error = stats.norm.cdf(z), stats.norm.pdf(z) * np.sqrt((1 + z**2 / 2) / 40)
        margin = 1.959964 * error / (rate * (1 - rate))
        interval = fit.confidence_interval(f"fgt(0, {line})")
        assert (interval.low, interval.high) == approx(expit(logit(rate) + np.r_[-margin, margin]), rel=1e-5)
        symmetric = ineq.confidence_interval(x, f"fgt(0, {line})", method="mle-delta", model="lognormal")
        limits = np.clip([rate - 1.959964 * error, rate + 1.959964 * error], 0, 1)
        assert (symmetric.low, symmetric.high) == approx(limits, rel=1e-5) and {0, 1} & set(limits)


@pytest.mark.parametrize("method", ["mle", "tme"])
def test_a_model_of_a_subpopulation_says_whose_line_it_uses(method, tmp_path):
    survey = ineq.Survey({"x": X, "half": np.arange(400) % 2})
    part = ineq.fit("x", "lognormal", method=method, data=survey.where("half == 1"))
    part.save(tmp_path / "fit.json")
    for call in (part.index, part.confidence_interval, ineq.load_fit(tmp_path / "fit.json").standard_error):
        with pytest.warns(ineq.ModelWarning, match="line from the subpopulation"):
            call("arpr")
    whole = ineq.fit("x", "lognormal", method=method, data=survey)
    for interval in (whole.confidence_interval("arpr"), part.confidence_interval("fgt(0, 5)")):
        assert not any("subpopulation" in text for text in interval.warnings)


def test_the_tme_refuses_a_statistic_in_money():
    with pytest.raises(ineq.InputError, match="median depends on the unit"):
        ineq.fit(X, "singh-maddala", method="tme", statistics=["median"])
