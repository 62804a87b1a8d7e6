import threading
import tracemalloc

import numpy as np
import oracles
import pytest
from pytest import approx
from scipy import optimize, stats

import parametric_ineq as ineq
from parametric_ineq._bootstrap import blocks, resampling, rules, simulation, tails
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._bootstrap.tilt import tilt_to
from parametric_ineq._indices import as_index
from parametric_ineq._sample import Design, Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
MODEL = ineq.SinghMaddala(2.8, 1, 1.7)
X = np.random.default_rng(0).permutation(MODEL.ppf((np.arange(200) + 0.5) / 200))
RULES = [
    "bootstrap-normal",
    "percentile",
    "basic",
    "symmetric",
    "bc",
    "bca",
    "studentized",
    "symmetric-studentized",
]


def theil(x, axis=-1):
    y = x / x.mean(axis=axis, keepdims=True)
    return np.mean(y * np.log(y), axis=axis)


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
    radius, arm = np.sort(np.abs(values - estimate))[949], 1.959964 * values.std(ddof=1)
    bias = 2 * stats.norm.ppf(np.mean(values < estimate))
    expected = {
        "percentile": values[[24, 974]],
        "basic": 2 * estimate - values[[974, 24]],
        "symmetric": (estimate - radius, estimate + radius),
        "bootstrap-normal": (estimate - arm, estimate + arm),
    }
    for method, limits in expected.items():
        assert (results[method].low, results[method].high) == approx(tuple(limits)), method
    corrected = np.quantile(values, stats.norm.cdf(bias + np.array([-1.96, 1.96])))
    assert (results["bc"].low, results["bc"].high) == approx(corrected, rel=0.01)
    test = ineq.hypothesis_test(X, "theil", 0.15, method="symmetric", rng=0)
    assert test.pvalue == (1 + np.sum(np.abs(values - estimate) >= abs(estimate - 0.15))) / 1000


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


@pytest.mark.parametrize("index", ["theil", "gini", "atkinson(2)", "varlog", "top(0.2)"])
@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_empirical_likelihood_weights_match_a_direct_search(index, factor):
    x = X[:25]
    oracle = oracles.INDICES.get(index, lambda x, w: 1 - oracles.lorenz(x, w, 0.8))
    value = factor * ineq.measure(x, index)
    tilt = tilt_to(as_index(index)._bind(Sample.of(x)), value)
    constraints = {"type": "eq", "fun": lambda t: [np.exp(t).mean() - 1, oracle(x, np.exp(t)) / value - 1]}
    best = optimize.minimize(
        lambda t: -t.sum(), np.zeros(25), constraints=constraints, method="SLSQP", tol=1e-10
    )
    assert (oracle(x, tilt), tilt.mean()) == approx((value, 1), rel=1e-7)
    assert np.log(tilt).sum() > -best.fun - (0.05 if "top" in index else 1e-4)


def test_a_null_out_of_reach_is_refused():
    with pytest.raises(ineq.InputError, match="out of reach"):
        ineq.hypothesis_test(X, "theil", 5, method="basic", under_null=True)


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


def test_the_smoothed_population_has_the_index_that_theory_gives():
    logs = np.log(X)
    bandwidth = 0.9 * min(logs.std(), stats.iqr(logs) / 1.34) * len(X) ** -0.2
    centre = simulation.smoothed(Sample.of(X), as_index("theil"), None)[1]
    assert centre == approx(theil(X) + bandwidth**2 / 2, rel=1e-6)


@pytest.mark.parametrize("scheme", [tails.semiparametric, tails.mixture])
@pytest.mark.parametrize("index", ["theil", "gini"])
def test_modelled_tails_are_centred_on_their_own_population(scheme, index):
    source, centre = scheme(Sample.of(X), as_index(index))
    assert centre == approx(
        ineq.measure(source((1, 2_000_000), np.random.default_rng(0)).x[0], index), rel=0.005
    )


def test_the_mixture_finds_its_components():
    rng = np.random.default_rng(0)
    shares, means, spreads = tails._best_mixture(np.r_[rng.normal(0, 0.5, 3000), rng.normal(3, 1, 1000)])
    assert np.r_[shares, means, spreads] == approx([0.75, 0.25, 0, 3, 0.5, 1], abs=0.08)


def test_varstab_is_exact_where_the_transform_is():
    # If log variance is linear in the index, the limits are those of a normal pivot on the new scale.
    z = stats.norm.ppf((np.arange(999) + 1) / 1000)
    values = -np.log(1 - 0.2 * z) / 2
    limits = rules.stabilised(Evidence(0.0, 0.01, values, 0.0, 0.01 * np.exp(4 * values)))
    assert limits == approx(-np.log(1 + 0.2 * z) / 2)


def test_unequal_picks_and_long_counts_have_the_right_chances():
    chances, rng = np.r_[1e-4, np.random.default_rng(0).pareto(1, 30)], np.random.default_rng(1)
    counts = np.bincount(resampling.unequal(chances)((1, 400_000), rng)[0], minlength=31)
    assert stats.chisquare(counts, 400_000 * chances / chances.sum()).pvalue > 0.001
    (long,) = resampling.empirical(Design.of_rows(100_000))(1, rng)
    assert (long.sum(), len(long)) == (100_000, 100_000)
    assert (long.var(), long[-1000:].mean()) == approx((1, 1), abs=0.1)
    rows = resampling.equal(100_000)((2, 300_000), rng)
    assert stats.chisquare(np.bincount(rows[1], minlength=100_000)).pvalue > 0.001


@pytest.mark.parametrize("method", ["studentized", "tme", "auto"])
def test_threads_and_row_order_change_nothing(method):
    x, results = MODEL.rvs(3000, rng=0), []
    for threads in (1, 2, 5):
        with ineq.settings(threads=threads):
            results.append(ineq.confidence_interval(np.roll(x, threads), method=method, rng=1))
    assert len({(r.low, r.high, r.replicates.tobytes()) for r in results}) == 1


@pytest.mark.parametrize("method", ["bca", "mle"])
def test_memory_does_not_grow_with_replicates_times_rows(method):
    x, model = MODEL.rvs(20_000, rng=0), {"model": "lognormal"} if method == "mle" else {}
    ineq.confidence_interval(X, "gini", method=method, **model)
    peaks = []
    for count in (99, 999):
        tracemalloc.start()
        with ineq.settings(threads=1):
            ineq.confidence_interval(x, "gini", method=method, n_resamples=count, **model)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < min(1.1 * peaks[0], 8 * 20_000 * 999 / 10)


@pytest.mark.parametrize("method", [*RULES, "jackknife", "auto"])
def test_a_function_of_ones_own(method):
    x, w = X[:60], np.linspace(1, 2, 60)
    draws = {} if method == "jackknife" else {"n_resamples": 399, "rng": 0}
    own = ineq.confidence_interval(x, oracles.entropy(0), method=method, weights=w, **draws)
    built_in = ineq.confidence_interval(x, "mld", method=own.method, weights=w, **draws)
    assert own.estimate == approx(built_in.estimate)
    assert (own.low, own.high) == approx(
        (built_in.low, built_in.high), abs=0.2 * (built_in.high - built_in.low)
    )


def test_a_function_that_ignores_weights_still_sees_real_resamples():
    result = ineq.confidence_interval(X, lambda x, w: x.mean(), method="percentile", n_resamples=4999, rng=0)
    assert result.standard_error == approx(stats.sem(X), rel=0.05)
    with pytest.raises(ineq.InputError, match="ignores its weights"):
        ineq.confidence_interval(X, lambda x, w: x.mean(), method="percentile", clusters=np.arange(200) // 4)


def test_undefined_replicates_are_counted_aloud():
    result = ineq.confidence_interval([0, 0, 0, 0, 1, 2], "gini", method="percentile", rng=0)
    failed = np.isnan(result.replicates).sum()
    assert failed == approx(999 * (4 / 6) ** 6, rel=0.3)
    assert any(f"{failed} of 999" in text for text in result.warnings)


@pytest.mark.parametrize("method", ["percentile", "bootstrap-normal", "symmetric-studentized", "bca"])
def test_the_monte_carlo_error_is_the_spread_over_seeds(method):
    results = [ineq.confidence_interval(X[:80], "gini", method=method, rng=seed) for seed in range(100)]
    stated = np.mean([r.monte_carlo_error for r in results], axis=0)
    assert stated == approx(np.std([(r.low, r.high) for r in results], axis=0), rel=0.3)


def test_a_function_may_itself_resample_on_the_same_threads():
    inner = MODEL.rvs(2000, rng=1)

    def nested(x, weights):
        return x.mean() + ineq.confidence_interval(inner, method="percentile", n_resamples=79, rng=0).high

    x, options = MODEL.rvs(5000, rng=0), {"method": "percentile", "n_resamples": 39, "rng": 0}
    with ineq.settings(threads=2):
        result = ineq.confidence_interval(x, nested, **options)
    plain = ineq.confidence_interval(x, lambda x, weights: x.mean(), **options)
    assert result.replicates - result.estimate == approx(plain.replicates - plain.estimate)


@pytest.mark.parametrize("in_helper", [False, True])
def test_an_error_in_one_thread_stops_the_others_and_is_raised(in_helper):
    calls, failed = [], threading.Event()

    def block(rows, generator):
        calls.append(rows)
        if (threading.current_thread() is not caller) == in_helper:
            failed.set()
            raise KeyError("mine")
        failed.wait(60)
        return generator.random(100_000)[:rows]

    caller = threading.current_thread()
    with ineq.settings(threads=2), pytest.raises(KeyError, match="mine"):
        blocks.replicate(block, 10_000, 10**6, np.random.default_rng(0))
    assert len(calls) < 10_000
