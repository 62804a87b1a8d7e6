import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 1.7).rvs(3000, rng=0)


def test_the_table_of_models():
    ranked = ineq.compare_models(X, ["fisk", "gb2", "singh-maddala"], index="gini")
    table, tests = (
        ranked.to_frame().set_index("model"),
        ranked.likelihood_ratios().set_index(["model", "within"]),
    )
    fisk = stats.fisk.logpdf(X, *stats.fisk.fit(X, floc=0)).sum()
    assert list(ranked) == ["singh-maddala", "gb2", "fisk"]
    assert table.loc["fisk", ["loglik", "aic", "bic"]].tolist() == approx(
        [fisk, 4 - 2 * fisk, 2 * np.log(3000) - 2 * fisk]
    )
    assert table.loc["fisk", "model_index"] == approx(1 / ranked["fisk"].params["a"])
    assert table["sample_index"].tolist() == approx([ineq.measure(X, "gini")] * 3)
    assert len(tests) == 3
    assert tests.loc[("fisk", "gb2"), "pvalue"] == approx(
        stats.chi2(2).sf(2 * (ranked["gb2"].loglik - fisk)), rel=1e-3, abs=0
    )


def test_copies_in_clusters_do_not_inflate_a_likelihood_ratio():
    models = ["fisk", "singh-maddala"]
    plain = ineq.compare_models(X, models).likelihood_ratios()
    copied = ineq.compare_models(
        np.repeat(X, 4), models, clusters=np.repeat(np.arange(3000), 4)
    ).likelihood_ratios()
    assert copied["statistic"][0] == approx(plain["statistic"][0], rel=0.1)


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


def test_the_tail_index_is_hills_with_exact_limits():
    top = np.sort(X)[-101:]
    total = np.log(top[1:] / top[0]).sum()
    tail = ineq.tail_index(X, k=100)
    assert (tail.estimate, tail.standard_error) == approx((100 / total, 10 / total))
    assert (tail.low, tail.high) == approx(stats.chi2(200).ppf([0.025, 0.975]) / (2 * total))
    with pytest.raises(ineq.InputError, match="top-coded"):
        ineq.tail_index(np.minimum(X, 10))
