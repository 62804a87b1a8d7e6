import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 1.7).rvs(3000, rng=0)


@pytest.mark.parametrize(("statistic", "short"), [("anderson-darling", "ad"), ("kolmogorov-smirnov", "ks")])
def test_tests_of_fit_match_scipy(statistic, short):
    x = X[:60]
    ours = ineq.goodness_of_fit(x, "lognormal", statistic=statistic, n_resamples=499, rng=0)
    known = {"loc": np.log(x).mean(), "scale": np.log(x).std()}
    assert ours.statistic == approx(
        stats.goodness_of_fit(
            stats.norm, np.log(x), known_params=known, statistic=short, n_mc_samples=9
        ).statistic,
        rel=1e-6,
    )
    assert ours.pvalue == approx(
        stats.goodness_of_fit(stats.norm, np.log(x), statistic=short).pvalue, abs=0.08
    )


@pytest.mark.parametrize("model", ["lognormal", "singh-maddala"])
def test_coded_weighted_data_reject_the_wrong_model_only(model):
    rng = np.random.default_rng(0)
    x = np.r_[np.zeros(100), np.minimum(X, 18)]
    test = ineq.goodness_of_fit(
        x, model, top_code=18, weights=rng.uniform(1, 3, len(x)), n_resamples=49, rng=0
    )
    assert (test.pvalue < 0.05) == (model == "lognormal")


def test_a_fit_brings_its_family_and_its_coding(tmp_path):
    x, codes = np.r_[0, np.minimum(X[:200], 18)], {"top_code": 18, "bottom_code": 2}
    ineq.fit(x, "lognormal", **codes).save(tmp_path / "fit.json")
    of_fit = ineq.goodness_of_fit(x, ineq.load_fit(tmp_path / "fit.json"), n_resamples=19, rng=0)
    of_family = ineq.goodness_of_fit(x, "lognormal", n_resamples=19, rng=0, **codes)
    assert (of_fit.statistic, *of_fit.replicates) == approx((of_family.statistic, *of_family.replicates))


def test_a_tme_is_tested_against_refitted_tmes():
    x, options = X[:200], {"method": "tme", "weighting": "exact"}
    fit, rng = ineq.fit(x, "singh-maddala", **options), np.random.default_rng(0)
    test = ineq.goodness_of_fit(x, fit, statistic="kolmogorov-smirnov", n_resamples=3, rng=0)
    samples = [x, *(fit.distribution.rvs(200, rng=rng) for _ in range(3))]
    fits = [ineq.fit(own, "singh-maddala", **options).distribution for own in samples]
    expected = [stats.kstest(own, model.cdf).statistic for own, model in zip(samples, fits, strict=True)]
    assert [test.statistic, *test.replicates] == approx(expected, rel=1e-5)


def test_a_fit_is_tested_only_on_its_own_rows():
    x = X[:200]
    fit, binned = ineq.fit(x, "lognormal"), ineq.fit_binned([0, 1, 2, np.inf], [0.2, 0.5, 0.3], "lognormal")
    for arguments, options, words in [
        ((fit,), {}, r"goodness_of_fit\(x, fit\)"),
        ((X[200:400], fit), {}, "not made from these"),
        ((x, fit), {"weights": x}, "not made from these"),
        ((x, fit), {"top_code": 18}, "own coding"),
        ((x, binned), {}, "made from a table"),
    ]:
        with pytest.raises(ineq.InputError, match=words):
            ineq.goodness_of_fit(*arguments, **options)
