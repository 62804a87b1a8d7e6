import numpy as np
import pytest
from cases import RULES, X, theil
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


@pytest.mark.parametrize(
    "method", [*RULES, "normal", "jackknife", "varstab", "semiparametric", "mixture", "auto"]
)
def test_a_test_rejects_just_what_the_interval_excludes(method):
    interval = ineq.confidence_interval(X, method=method, confidence_level=0.9, rng=0)

    def pvalue(value, alternative="two-sided"):
        return ineq.hypothesis_test(X, "theil", value, method=method, alternative=alternative, rng=0).pvalue

    assert pvalue(interval.low - 1e-5) <= 0.1 < pvalue(interval.low + 1e-5)
    assert pvalue(interval.high + 1e-5) <= 0.1 < pvalue(interval.high - 1e-5)
    assert pvalue(interval.low - 1e-5, "greater") <= 0.05 < 0.9 < pvalue(interval.low - 1e-5, "less")


@pytest.mark.parametrize("scheme", ["empirical", "smooth", "parametric"])
@pytest.mark.parametrize("under_null", [False, True])
def test_replicates_centre_on_the_null_or_on_the_estimate(scheme, under_null):
    x = ineq.Lognormal(0, 0.5).rvs(2000, rng=0)
    model = {"model": "lognormal"} if scheme == "parametric" else {}
    test = ineq.hypothesis_test(
        x, "theil", 0.14, method="studentized", scheme=scheme, under_null=under_null, rng=0, **model
    )
    estimate = np.log(x).var() / 2 if scheme == "parametric" else theil(x)
    assert test.replicates.mean() == approx(0.14 if under_null else estimate, abs=0.0007)
    assert test.pvalue < 0.02


def test_replicate_weights_give_their_own_replicates_rescaled_to_their_variance():
    rng = np.random.default_rng(0)
    x, table = rng.lognormal(size=60), rng.poisson(1, (60, 41)).astype(float)
    weights = ineq.ReplicateWeights(table, "bootstrap", scale=np.r_[0, np.full(40, 4 / 40)])
    result = ineq.confidence_interval(x, "mean", method="percentile", replicate_weights=weights)
    means = x @ table[:, 1:] / table[:, 1:].sum(axis=0)
    assert result.replicates == approx(x.mean() + 2 * (means - x.mean()))


@pytest.mark.parametrize("method", ["jackknife", "jackknife-karoly-schroeder", "bca"])
def test_what_rests_on_the_jackknife_refuses_a_quantile(method):
    with pytest.raises(ineq.InputError, match="rests on the jackknife"):
        ineq.confidence_interval(np.arange(1, 30), "median", method=method)
