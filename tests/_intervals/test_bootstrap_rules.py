import math

import numpy as np
import pytest
from cases import RULES, X, theil
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._base.errors import record_warnings
from parametric_ineq._bootstrap.replicates import Replicates, StudentizedReplicates
from parametric_ineq._intervals.bootstrap_rules import (
    BCa,
    BootstrapNormal,
    Quantiles,
    Symmetric,
    basic,
    percentile,
    studentized,
)
from parametric_ineq._intervals.jackknife import Cumulants

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def assert_neighbours(ours, peer, values):
    """SciPy interpolates between order statistics, where we take one."""
    ranks = np.searchsorted(np.sort(values), [(ours.low, ours.high), peer.confidence_interval])
    assert np.abs(ranks[0] - ranks[1]).max() <= 2


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_rules_match_scipy_on_the_same_replicates(method):
    ours = ineq.confidence_interval(X, method=method, n_resamples=19_999, rng=0)
    earlier = stats.bootstrap((X,), theil, n_resamples=9, method="percentile")
    earlier.bootstrap_distribution = ours.replicates
    peer = stats.bootstrap((X,), theil, n_resamples=0, bootstrap_result=earlier, method=method)
    assert_neighbours(
        ours, peer, 2 * ours.estimate - ours.replicates if method == "basic" else ours.replicates
    )
    assert ours.standard_error == approx(peer.standard_error)


def test_bca_of_a_difference_matches_scipy():
    x, y = X[:130], X[130:]
    ours = ineq.compare(x, y, method="bca", n_resamples=19_999, rng=0)

    def difference(x, y, axis):
        return theil(x, axis) - theil(y, axis)

    earlier = stats.bootstrap((x, y), difference, n_resamples=9, method="percentile")
    earlier.bootstrap_distribution = ours.replicates
    peer = stats.bootstrap((x, y), difference, n_resamples=0, bootstrap_result=earlier)
    assert_neighbours(ours, peer, ours.replicates)


def test_studentized_limits_match_a_plain_loop():
    def with_error(x):
        y = x / x.mean(axis=-1, keepdims=True)
        return theil(x), np.std(y * (np.log(y) - theil(x)[..., None] - 1), axis=-1)

    (estimate, error), (values, errors) = (
        with_error(X),
        with_error(np.random.default_rng(1).choice(X, (20_000, 200))),
    )
    pivots = (values - estimate) / errors
    ours = ineq.confidence_interval(X, method="studentized", n_resamples=19_999, rng=0)
    assert (ours.high, ours.low) == approx(estimate - error * np.quantile(pivots, [0.025, 0.975]), rel=0.015)
    ours = ineq.confidence_interval(X, method="symmetric-studentized", n_resamples=19_999, rng=0)
    assert ours.high == approx(estimate + error * np.quantile(np.abs(pivots), 0.95), rel=0.015)


def test_limits_and_pvalues_are_tredes_order_statistics():
    results = {method: ineq.confidence_interval(X, method=method, rng=0) for method in RULES}
    values, estimate = np.sort(results["basic"].replicates), theil(X)
    radius, margin = np.sort(np.abs(values - estimate))[949], 1.959964 * values.std(ddof=1)
    bias = 2 * stats.norm.ppf(np.mean(values < estimate))
    expected = {
        "percentile": values[[24, 974]],
        "basic": 2 * estimate - values[[974, 24]],
        "symmetric": (estimate - radius, estimate + radius),
        "bootstrap-normal": (estimate - margin, estimate + margin),
    }
    for method, limits in expected.items():
        assert (results[method].low, results[method].high) == approx(tuple(limits)), method
    corrected = np.quantile(values, stats.norm.cdf(bias + np.array([-1.96, 1.96])))
    assert (results["bc"].low, results["bc"].high) == approx(corrected, rel=0.01)
    test = ineq.hypothesis_test(X, "theil", 0.15, method="symmetric", rng=0)
    assert test.pvalue == (1 + np.sum(np.abs(values - estimate) >= abs(estimate - 0.15))) / 1000


@pytest.mark.parametrize("method", ["percentile", "bootstrap-normal", "symmetric-studentized", "bca"])
def test_the_monte_carlo_error_is_the_spread_over_seeds(method):
    results = [ineq.confidence_interval(X[:80], "gini", method=method, rng=seed) for seed in range(100)]
    stated = np.mean([r.monte_carlo_error for r in results], axis=0)
    assert stated == approx(np.std([(r.low, r.high) for r in results], axis=0), rel=0.3)


RANKS = Replicates(30.25, np.arange(1.0, 100), 40.0)


def test_bias_and_the_least_pvalue_of_replicates():
    rule = Quantiles(RANKS, percentile)
    assert (rule.bias, rule.least_p) == approx((50 - 40, 1 / 100))
    assert (rule.least_pvalue(0, "two-sided"), rule.least_pvalue(0, "less")) == approx((0.02, 0.01))


@pytest.mark.parametrize(("p", "warns"), [(0.01, False), (0.0099, True)])
def test_a_limit_beyond_the_last_replicate_warns(p, warns):
    rule = Quantiles(Replicates(0.5, np.arange(1, 100) / 100, 0.5), percentile)
    with record_warnings(pass_on=False) as warned:
        assert (rule.limit(p, False), rule.limit(p, True)) == (0.01, 0.99)
    assert bool(warned) == warns


def test_replicates_that_do_not_vary_have_no_error_and_draw_no_warning():
    constant = StudentizedReplicates(2.0, np.full(9, 2.0), 2.0, 0.0, np.zeros(9))
    with record_warnings(pass_on=False) as warned:
        for rule in (Quantiles(constant, studentized), BootstrapNormal(constant)):
            assert (rule.limit(0.025, True), rule.monte_carlo_error(0.025, True)) == (2, 0)
    assert not warned
    without_error = StudentizedReplicates(2.0, np.array([1.0, 3.0]), 2.0, 0.0, np.zeros(2))
    assert studentized(without_error).tolist() == [2, 2]


def test_the_monte_carlo_error_of_a_uniform_quantile_is_binomial():
    rule = Quantiles(Replicates(0.5, np.arange(1, 10**5) / 10**5, 0.5), percentile)
    assert rule.monte_carlo_error(0.2, True) == approx((0.2 * 0.8 / 10**5) ** 0.5, rel=0.01)


@pytest.mark.parametrize("upper", [False, True])
def test_a_symmetric_pvalue_is_half_the_share_of_larger_errors(upper):
    rule = Symmetric(Replicates(0.0, np.arange(-49.0, 50), 0.0), basic)
    assert rule.one_sided_pvalue(44.5, upper) == approx(0.055 if upper else 0.945)


@pytest.mark.parametrize("upper", [False, True])
def test_bca_moves_replicates_to_the_estimate_and_follows_efrons_formula(upper):
    rule, z0 = BCa(RANKS, Cumulants(0, 4, 4.8)), stats.norm.ppf(39.5 / 99)  # the 40th replicate ties
    z = z0 + stats.norm.ppf(0.9 if upper else 0.1)
    share = stats.norm.cdf(z0 + z / (1 - 0.1 * z))
    rank = math.ceil(100 * share) if upper else math.floor(100 * share)
    assert rule.limit(0.1, upper) == approx(rank - 40 + 30.25)
    assert rule.one_sided_pvalue(-1e9 if upper else 1e9, upper) == 1


@pytest.mark.parametrize(("centre", "below"), [(0.0, 0.5), (100.0, 98.5)])
def test_the_bias_correction_stays_finite_where_all_replicates_lie_to_one_side(centre, below):
    assert BCa(Replicates(centre, RANKS.values, centre)).z0 == approx(stats.norm.ppf(below / 99))
