from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._api.request import make_request
from parametric_ineq._methods import tme
from parametric_ineq._sample import check_implicates

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
SM, GB2 = ineq.SinghMaddala(2.8, 10, 3), ineq.GB2(3, 10, 3.5, 0.8)
X = SM.rvs(1000, rng=0)


def test_the_interval_is_the_models_own_sampling_distribution():
    x = GB2.rvs(200, rng=0)
    result = ineq.confidence_interval(x, method="tme", n_resamples=9999, rng=0)
    y = result.fit.distribution.rvs((10_000, 200), rng=1)
    y /= y.mean(axis=1, keepdims=True)
    values = np.mean(y * np.log(y), axis=1)
    assert (np.mean(values < result.low), np.mean(values > result.high)) == approx((0.025, 0.025), abs=0.007)
    assert result.estimate == approx(ineq.measure(x))


def test_inversion_gives_the_exact_interval_for_a_variance():
    x = X[:25]
    result = ineq.confidence_interval(
        x, "varlog", method="tme-inversion", model="lognormal", n_resamples=39_999, rng=0
    )
    assert (result.low, result.high) == approx(
        25 * np.log(x).var() / stats.chi2(24).ppf([0.975, 0.025]), rel=0.015
    )


@pytest.mark.parametrize("model", ["gb2", "singh-maddala"])
@pytest.mark.parametrize("method", ["tme", "mle", "tme-delta", "mle-delta", "profile"])
def test_the_unit_of_income_changes_no_interval(model, method):
    x = GB2.rvs(400, rng=1)
    results = [
        ineq.confidence_interval(x * unit, method=method, model=model, rng=0) for unit in (1, 1e-9, 1e12)
    ]
    for result in results[1:]:
        assert (result.low, result.high) == approx((results[0].low, results[0].high), rel=1e-6)


def test_a_bootstrap_interval_warns_of_efficient_weights_without_a_root():
    with pytest.warns(ineq.ModelWarning, match="Efficient weights"):
        ineq.confidence_interval(
            X, method="tme", model="lognormal", statistics=["u(2)"], weighting="efficient", rng=0
        )


def test_studentized_limits_are_the_samples_error_times_the_models_pivots():
    def with_error(y):
        y = y / y.mean(axis=-1, keepdims=True)
        theil = np.mean(y * np.log(y), axis=-1, keepdims=True)
        return theil[..., 0], np.std(y * np.log(y) - (theil + 1) * y, axis=-1, ddof=1) / np.sqrt(y.shape[-1])

    x = GB2.rvs(200, rng=0)
    result = ineq.confidence_interval(x, method="tme-studentized", n_resamples=9999, rng=0)
    model, (estimate, error) = result.fit.distribution, with_error(x)
    values, errors = with_error(model.rvs((10_000, 200), rng=1))
    limits = estimate - error * (values - model.index("theil")) / errors
    assert (np.mean(limits < result.low), np.mean(limits > result.high)) == approx((0.025, 0.025), abs=0.007)
    assert (result.estimate, result.standard_error) == approx((float(estimate), error))


def test_under_a_wrong_model_only_the_studentized_interval_tends_to_the_normal_one():
    x = np.random.default_rng(0).uniform(1, 3, 20_000)
    normal = ineq.confidence_interval(x, method="normal")
    plain, pivotal = (
        ineq.confidence_interval(x, method=name, model="lognormal", rng=0)
        for name in ("tme", "tme-studentized")
    )
    assert (pivotal.low, pivotal.high) == approx((normal.low, normal.high), abs=0.25 * normal.standard_error)
    assert plain.high - plain.low > 1.25 * (normal.high - normal.low)


def test_few_clusters_widen_the_pivots_to_students_t():
    x, clusters = np.random.default_rng(0).lognormal(0, 0.3, 1500), np.arange(1500) % 5
    result = ineq.confidence_interval(
        x, method="tme-studentized", model="lognormal", clusters=clusters, n_resamples=3999, rng=0
    )
    assert (result.high - result.low) / (2 * result.standard_error) == approx(stats.t(4).ppf(0.975), rel=0.07)


@pytest.mark.parametrize("method", ["tme", "tme-studentized", "tme-inversion", "tme-delta"])
def test_rows_that_are_trimmed_away_move_no_interval(method):
    clean = np.sort(X[:400])
    one, other = (
        ineq.confidence_interval(x, "trimmed(theil, 0, 0.05)", method=method, model="lognormal", rng=0)
        for x in (clean, clean * np.where(np.arange(400) < 392, 1, 1000))
    )
    assert (other.low, other.high, *other.fit.params.values()) == approx(
        (one.low, one.high, *one.fit.params.values()), rel=1e-6
    )
    assert other.warnings == one.warnings


def test_inversions_pvalues_and_monte_carlo_error_are_those_of_a_chi_squared_quantile():
    x = np.exp(stats.norm.ppf((np.arange(40) + 0.5) / 40))
    options = {"method": "tme-inversion", "model": "lognormal", "n_resamples": 1999, "rng": 0}
    result, law = ineq.confidence_interval(x, "varlog", **options), stats.chi2(39)
    total = 40 * result.estimate
    quantile = law.ppf(0.025)
    error = (0.025 * 0.975 / 1999) ** 0.5 / law.pdf(quantile) * total / quantile**2
    assert result.monte_carlo_error[1] == approx(error, rel=0.4)
    for value, side, expected in ((1.5, "less", law.cdf(total / 1.5)), (0.7, "greater", law.sf(total / 0.7))):
        assert ineq.hypothesis_test(x, "varlog", value, alternative=side, **options).pvalue == approx(
            expected, abs=0.02
        )


@pytest.mark.parametrize(
    ("value", "side", "pvalue"),
    [(1e7, "less", 0.01), (1e7, "greater", 1), (1e-7, "greater", 0.01), (1e-7, "less", 1)],
)
def test_inversion_rejects_a_value_that_no_model_has_from_its_own_side(value, side, pvalue):
    x = np.exp(stats.norm.ppf((np.arange(40) + 0.5) / 40))
    options = {"method": "tme-inversion", "model": "lognormal", "n_resamples": 99, "rng": 0}
    assert ineq.hypothesis_test(x, "varlog", value, alternative=side, **options).pvalue == approx(pvalue)


def test_the_studentized_interval_turns_a_misfit_into_a_note_and_keeps_other_warnings():
    x = np.minimum(np.random.default_rng(0).uniform(0.01, 1.1, 2000), 1)
    result = ineq.confidence_interval(
        x, "theil", method="tme-studentized", model="lognormal", n_resamples=39, rng=0
    )
    assert any("only its skew" in note for note in result.notes)
    assert not any("misfits" in message for message in result.warnings)
    assert any("top-cod" in message for message in result.warnings)


def test_the_pivots_variances_get_the_noise_that_the_clusters_add_to_the_rows(monkeypatch):
    """A variance on 9 degrees of freedom has the noise of one on size - 1, and that of a chi-squared besides."""
    x, counts = np.exp(stats.norm.ppf((np.arange(40) * 7 % 40 + 0.5) / 40)), []
    (sample,) = check_implicates(x, {"clusters": np.arange(40) // 4})
    request = make_request("varlog", "tme-studentized", 0, {}, model="lognormal", n_resamples=39)

    class Watched(np.random.Generator):
        def chisquare(self, df, size):
            counts.append(df)
            return super().chisquare(df, size)

    statistic, request = request.index._bind(sample), replace(request, rng=Watched(np.random.PCG64(0)))
    matched = tme._steps_1_and_2(statistic, request)
    tme._pivotal_draws(matched, statistic, request)
    assert 1 / counts[0] + 1 / (matched.size - 1) == approx(1 / 9)


def test_a_design_with_more_degrees_of_freedom_than_effective_rows_adds_no_noise():
    x = np.exp(stats.norm.ppf((np.arange(200) + 0.5) / 200))
    design = {"strata": np.arange(200) % 2, "weights": np.where(np.abs(np.log(x)) > 1.5, 1.5, 1)}
    result = ineq.confidence_interval(
        x, "varlog", method="tme-studentized", model="lognormal", rng=0, **design
    )
    assert result.n / result.fit.design_effect < result.degrees_of_freedom
    assert result.high - result.low == approx(2 * 1.96 * result.standard_error, rel=0.15)
