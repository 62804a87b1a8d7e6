import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._bootstrap.deferred import LinearBootstrap
from parametric_ineq._sample import Stage
from parametric_ineq._sample.design import Domain

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


@pytest.mark.parametrize("n", [300, 20_000])  # the second is totalled in random groups
def test_the_defaults_replicates_spread_as_a_bootstraps_do(n):
    x = ineq.Lognormal(0, 0.7).rvs(n, rng=0)
    result = ineq.confidence_interval(x, "mean", n_resamples=1999, rng=1)
    assert result.replicates.shape == (1999,)
    assert result.replicates.mean() == approx(x.mean(), abs=0.1 * stats.sem(x))
    assert result.replicates.std() == approx(stats.sem(x), rel=0.1)


def test_they_follow_the_seed_and_survive_a_pickle():
    x = ineq.Lognormal(0, 0.7).rvs(300, rng=0)
    first, again, other = (
        ineq.confidence_interval(x, "gini", n_resamples=99, rng=seed) for seed in (1, 1, 2)
    )
    stored = pickle.dumps(first)
    assert b"deferred" not in stored
    assert np.array_equal(pickle.loads(stored).replicates, again.replicates)
    assert not np.array_equal(first.replicates, other.replicates)
    assert np.array_equal(first.to_arviz().posterior["gini"][0], first.replicates)


def test_those_of_a_decompositions_parts_add_up():
    x = ineq.Lognormal(0, 0.7).rvs(600, rng=0) * np.tile([1, 3], 300)
    parts = ineq.decompose(x, "theil", groups=np.arange(600) % 2, n_resamples=99, rng=1)
    assert parts.within.replicates + parts.between.replicates == approx(parts.total.replicates)


def test_the_linear_bootstrap_keeps_the_skewness_and_cannot_be_changed():
    x = np.r_[np.ones(199), 100.0]
    replicates = ineq.confidence_interval(x, "mean", rng=0).replicates
    assert stats.skew(replicates) == approx(1, abs=0.3)  # the large row's count is a Poisson variable
    assert replicates.mean() == approx(x.mean(), abs=0.05)
    assert not replicates.flags.writeable


@pytest.mark.parametrize("size", [30, 3000])
def test_a_domain_meets_the_resamples_of_its_whole_design(size):
    stage, units = Stage(np.array([size, size]), stratified=True), np.arange(size, size + 10)
    influence = np.r_[np.zeros(size), np.arange(10) - 4.5, np.zeros(size - 10)]
    whole, domain = (
        LinearBootstrap(design, 20, np.random.default_rng(0))
        .replicates(0, design.deviations(values), (-99, 99))
        .values
        for design, values in ((stage, influence), (Domain(stage, units), influence[units]))
    )
    assert domain == approx(whole)
