import numpy as np
import pytest
from cases import RULES, X, theil
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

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
