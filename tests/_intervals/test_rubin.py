import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._intervals.rubin import chi_squared_test, pool, rubins_rules
from parametric_ineq._intervals.rules import Hull, Normal
from parametric_ineq._intervals.scores import InvertedInterval

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG, N, M = np.random.default_rng(0), 300, 4
Y, LOST, W = RNG.lognormal(0, 0.5, N), RNG.random(N) < 0.4, RNG.uniform(1, 2, N)
TABLE = pd.DataFrame(W[:, None] * RNG.choice([0.5, 1.5], (N, 40))).add_prefix("r")
COPIES = [
    TABLE.assign(
        y=np.where(LOST, RNG.lognormal(0, 0.5, N), Y),
        z=Y**0.8,
        w=W,
        psu=np.arange(N) // 6,
        g=np.arange(N) % 2,
        m=m,
    )
    for m in range(M)
]
STACKED = pd.concat(COPIES).sort_index(kind="stable").reset_index(drop=True)
DESIGNS = {
    "simple": {},
    "clusters": {"weights": "w", "clusters": "psu"},
    "replicates": {"weights": "w", "replicate_weights": ineq.ReplicateWeights("r*", "fay", rho=0.5)},
}


def rubin(estimates, errors, complete):
    """The estimate, its error, Barnard and Rubin's degrees of freedom, and the share due to imputation."""
    added = (1 + 1 / M) * np.var(estimates, ddof=1)
    total = np.mean(np.square(errors)) + added
    old, observed = (
        (M - 1) / (added / total) ** 2,
        (complete + 1) / (complete + 3) * complete * (1 - added / total),
    )
    return np.mean(estimates), total**0.5, old * observed / (old + observed), added / total


CALLS = {
    "interval": lambda **k: ineq.confidence_interval("y", "gini", method="normal", **k),
    "group": lambda **k: ineq.intervals_by_group("y", "mean", groups="g", method="normal", **k)[1],
    "paired": lambda **k: ineq.compare("y", "z", paired=True, method="normal", **k),
    "groups": lambda **k: ineq.compare_pairs("y", groups="g", method="normal", **k)[1, 0],
    "part": lambda **k: ineq.decompose("y", groups="g", method="normal", **k).within,
    "delta": lambda **k: ineq.confidence_interval("y", method="mle-delta", model="lognormal", **k),
}


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_rubins_rules(call, design):
    each, found = [call(data=copy, **design) for copy in COPIES], call(data=STACKED, implicates="m", **design)
    complete = min(own.degrees_of_freedom for own in each)
    estimate, error, df, share = rubin(
        [own.estimate for own in each], [own.standard_error for own in each], complete
    )
    assert (found.estimate, found.standard_error, found.n) == approx((estimate, error, each[0].n))
    assert (found.degrees_of_freedom, found.missing_information) == approx((df, share))
    assert found.high == approx(estimate + stats.t.ppf(0.975, df) * error)


@pytest.mark.parametrize("method", ["auto", "percentile", "normal"])
def test_a_test_agrees_with_the_pooled_interval(method):
    options = {"data": STACKED, "implicates": "m", "method": method, "rng": 0}
    interval = ineq.confidence_interval("y", **options)
    for limit in (interval.low, interval.high):
        assert ineq.hypothesis_test("y", "theil", limit, **options).pvalue == approx(0.05, abs=0.003)


def test_the_default_keeps_its_allowance_for_the_tail():
    x = ineq.Fisk(2.2, 1).rvs(400, rng=1)
    alone, pooled = (
        ineq.confidence_interval(x, rng=0),
        ineq.confidence_interval(np.tile(x, 3), implicates=np.arange(1200) // 400, rng=0),
    )
    assert pooled.high == approx(alone.high, rel=0.005) and pooled.missing_information == approx(0)
    assert pooled.high > 1.2 * ineq.confidence_interval(x, method="normal").high


def test_a_pooled_fit_and_its_saved_form(tmp_path):
    each = [ineq.fit("y", "lognormal", data=copy, clusters="psu") for copy in COPIES]
    ineq.fit("y", "lognormal", data=STACKED, clusters="psu", implicates="m").save(tmp_path / "fit.json")
    found = ineq.load_fit(tmp_path / "fit.json")
    for name in ("mu", "sigma"):
        expected = rubin([fit.params[name] for fit in each], [fit.standard_errors[name] for fit in each], 49)
        assert (found.params[name], found.standard_errors[name]) == approx(expected[:2])
    expected = rubin(
        [fit.distribution.index("gini") for fit in each], [fit.standard_error("gini") for fit in each], 49
    )
    interval = found.confidence_interval("gini")
    assert (interval.estimate, interval.standard_error, interval.degrees_of_freedom) == approx(expected[:3])


def test_parameters_along_a_ridge_are_not_averaged():
    from dataclasses import replace

    from parametric_ineq._models.pooling import pool_fits

    fit = replace(ineq.fit(Y, "lognormal"), model="gb2", cov=np.eye(4))
    # All three are nearly one lognormal.
    fits = [replace(fit, distribution=ineq.GB2((8 / p) ** 0.5, 1, p, p)) for p in (20, 500, 1e5)]
    pooled = pool_fits(fits)
    assert pooled.distribution.index("varlog") == approx(0.25, rel=0.03) and "trade" in pooled.caveats[0]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (STACKED[1:], "whole copies"),
        (STACKED.assign(m=1), "single value"),
        (STACKED.assign(y=STACKED["y"].mask((STACKED["m"] == 0) & (STACKED["g"] == 0))), "before imputation"),
    ],
)
def test_refusals(rows, words):
    with pytest.raises(ineq.InputError, match=words):
        ineq.measure("y", data=rows, implicates="m", nan_policy="omit")


def test_a_pooled_medians_limits_stay_on_the_heaps():
    """Three of four implicates allow the next heap, so the mean of their limits would stop short of it."""
    copies = [np.repeat([100.0, 200, 300], [20, 180 - at_top, at_top]) for at_top in (90, 91, 92, 70)]
    assert [ineq.confidence_interval(x, "median").high for x in copies] == [300, 300, 300, 200]
    pooled = ineq.confidence_interval(np.concatenate(copies), "median", implicates=np.repeat(range(4), 200))
    assert (pooled.low, pooled.estimate, pooled.high) == (200, 200, 300)


@pytest.mark.parametrize(
    ("index", "side", "equality"),
    [
        ("p75/p25", "low", 1),
        ("p25/p75", "high", 1),
        ("s80/s20", "low", 1),
        ("top(0.1)", "low", 0.1),
        ("bottom(0.4)", "high", 0.4),
        ("cv", "low", 0),
    ],
)
def test_a_pooled_limit_stops_at_equality_even_with_a_negative_income(index, side, equality):
    x = np.repeat([1, 1, 5, 1, 1.1], [60, 40, 20, 52, 8]) * np.linspace(1, 1.001, 180)
    x[::60] = -0.1
    result = ineq.confidence_interval(x, index, implicates=np.repeat(range(3), 60))
    assert getattr(result, side) == approx(equality)


@pytest.mark.parametrize(
    ("estimates", "within", "expected"),
    [
        ([1, 2, 3], 0, (4 / 3, 2, 1)),
        ([1, 1, 1], 0, (0, 2, 0)),
        ([1, 2, 3], math.inf, (math.inf, 2, 0)),
        ([1, math.inf, 3], 2, (2, 2, 0)),
        ([1, 2, 3], 4, (16 / 3, 2 * 4**2, 1 / 4)),
    ],
)
def test_rubins_total_where_a_variance_is_zero_or_infinite(estimates, within, expected):
    assert rubins_rules(estimates, within, math.inf) == approx(expected)


def test_pooled_degrees_of_freedom_are_at_least_one():
    assert rubins_rules([0, 100], 1, 5).degrees_of_freedom == 1


def test_chi_squared_statistics_are_pooled_by_the_d2_rule():
    """The roots 2, 3, 4, 3, 3 have the variance 1/2, so r = 0.6."""
    statistic = (9.4 / 2 - 0.6 * 6 / 4) / 1.6
    expected = stats.f(2, 2**-0.6 * 4 * (1 + 1 / 0.6) ** 2).sf(statistic)
    assert chi_squared_test([4, 9, 16, 9, 9], 2) == approx(expected)
    assert chi_squared_test([0, 0, 4], 2) == 1  # they disagree so much that the statistic is negative
    assert chi_squared_test([5], 2) == chi_squared_test([5, 5], 2) == approx(stats.chi2(2).sf(5))


@pytest.mark.parametrize("upper", [False, True])
def test_pooling_each_side_gives_rubins_interval_for_normal_rules(upper):
    rules = [Normal(estimate, 0.01) for estimate in (1.0, 1.1, 1.3)]
    by_side = pool([Hull([rule], (-9, 9)) for rule in rules])
    assert by_side.limit(0.025, upper) == approx(pool(rules).limit(0.025, upper))


def test_an_interval_beside_its_estimate_is_a_shift_and_no_variance():
    rules = [Hull([Normal(estimate - 5, 1)], (-99, 99)) for estimate in (1.0, 2.0, 3.0)]
    for rule in rules:
        rule.estimate += 5
        rule.monte_carlo_error = lambda p, upper: 0.3
    pooled = pool(rules)
    assert pooled.limit(0.025, True) == approx(
        2 - 5 + stats.norm.isf(0.025) + stats.t(2).isf(0.025) * (4 / 3) ** 0.5
    )
    assert pooled.monte_carlo_error(0.025, True) == approx(0.3 / 3**0.5)


def stepped(margins, incomes=None):
    """Implicates whose estimates are all 10, and whose 95% limits lie these distances away."""
    rules = [
        InvertedInterval(10, 1, lambda z, margin=margin: 10 + margin * z / 1.959964, (-99, 99))
        for margin in margins
    ]
    for rule in rules:
        rule.incomes = incomes
    return pool(rules)


def test_pooled_steps_reach_as_far_as_three_quarters_of_the_implicates():
    pooled = stepped([0, 0, 4, 5])
    assert (pooled.limit(0.025, False), pooled.limit(0.025, True)) == approx((6, 14))
    assert pooled.limit(0.975, True) == approx(6)


@pytest.mark.parametrize(
    ("incomes", "limits"),
    [([1, 7.5, 10, 12, 12.5, 20], (7.5, 12.5)), ([7.5, 10, 12.5], (7, 13)), ([1, 8, 12, 20], (8, 12))],
)
def test_a_pooled_quantiles_limit_goes_back_to_the_last_income_within_it(incomes, limits):
    pooled = stepped([1, 1, 1, 9], np.array(incomes))  # Rubin's limits are 7 and 13
    assert (pooled.limit(0.025, False), pooled.limit(0.025, True)) == approx(limits)
