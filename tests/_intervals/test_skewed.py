import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._intervals.skewed import SkewedT, TransformedBound, skewness
from parametric_ineq._sample import Stage
from parametric_ineq._sample.design import Domain

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "x": RNG.lognormal(0, 0.8, 480),
        "w": RNG.uniform(1, 3, 480),
        "stratum": np.arange(480) // 120,
        "cluster": np.arange(480) // 6,
        "group": (RNG.random(480) < 0.15).astype(int),
    }
)
SURVEY = ineq.Survey(ROWS.assign(debt=-ROWS["x"]), weights="w", strata="stratum", clusters="cluster")


def test_the_correction_gives_the_t_ratios_true_quantile_for_a_skewed_mean():
    x = np.random.default_rng(0).exponential(size=(40_000, 200))
    ratios = (1 - x.mean(axis=1)) / stats.sem(x, axis=1)
    rule = SkewedT(0, 1, skewness=2 / 200**0.5).with_degrees_of_freedom(199, False)
    assert rule.limit(0.025, upper=True) == approx(np.quantile(ratios, 0.975), abs=0.05)  # t is off by 0.2
    assert rule.limit(0.025, upper=False) == approx(stats.t(199).ppf(0.025))


@pytest.mark.parametrize("skewness", [-1, -0.5, 0, 0.3, 1])
@pytest.mark.parametrize("upper", [False, True])
def test_limits_are_nested_and_agree_with_their_tests(skewness, upper):
    rule = SkewedT(5, 4, skewness).with_degrees_of_freedom(30, True)
    limits = np.array([rule.limit(p, upper) for p in np.geomspace(0.499, 1e-12, 200)])
    assert np.all(np.diff(np.r_[5, limits]) * (1 if upper else -1) >= 0)
    assert rule.one_sided_pvalue(rule.limit(0.025, upper), upper) == approx(0.025, rel=1e-4)


@pytest.mark.parametrize("condition", ["group >= 0", "group == 1"])
def test_a_surveys_skewness_is_that_of_its_clusters_within_strata(condition):
    w, x = ROWS["w"] * ROWS.eval(condition), -ROWS["x"]  # no Pareto tail bounds the mean of debts
    mean = np.average(x, weights=w)
    totals = (w * (x - mean) / w.sum()).to_numpy().reshape(4, 20, 6).sum(axis=2)
    u = (totals - totals.mean(axis=1, keepdims=True)) * (20 / 19) ** 0.5
    error, g = np.sum(u**2) ** 0.5, np.sum(u**3) / np.sum(u**2) ** 1.5
    result = ineq.confidence_interval("debt", "mean", data=SURVEY.where(condition))
    t, c = stats.t(result.degrees_of_freedom).ppf(0.975), (2 * 1.959964**2 + 1) / 6
    assert g < -0.02
    assert (result.low, result.high) == approx((mean - error * (t - c * g), mean + error * t))


def test_one_large_income_does_not_blow_up_the_interval():
    wages = np.r_[ineq.datasets.load("cps1988")["wage"][::56].clip(upper=3000), 15_000]
    theil, gini = (ineq.confidence_interval(wages, index) for index in ("theil", "gini"))
    assert theil.high < theil.estimate + 4.5 * theil.standard_error
    assert gini.high < gini.estimate + 4.5 * gini.standard_error < 0.6


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("index", ["mean", "theil", "gini", "s80/s20"])
def test_a_groups_limits_are_the_same_by_every_route_and_under_every_seed(index, calibrated):
    survey = SURVEY.calibrate({"group": {0: 800, 1: 150}}) if calibrated else SURVEY
    routes = [
        ineq.confidence_interval("x", index, data=survey.where("group == 1")),
        ineq.intervals_by_group("x", index, groups="group", data=survey, rng=1, n_resamples=99)[1],
        ineq.summarize("x", [index], groups="group", data=survey, rng=2).cell(index, 1),
    ]
    assert [(route.low, route.high) for route in routes[1:]] == [approx((routes[0].low, routes[0].high))] * 2


def test_a_domain_has_the_skewness_of_its_whole_design():
    stage, units = Stage(np.array([6, 3, 5]), stratified=True), np.array([0, 2, 6, 7, 8, 9, 10, 11, 12])
    influence, domain = np.zeros(14), Domain(stage, units)
    influence[units] = np.arange(1.0, 10) ** 2
    u = stage.deviations(influence)
    assert skewness(domain, domain.deviations(influence[units])) == approx(np.sum(u**3) / np.sum(u**2) ** 1.5)


@pytest.mark.parametrize(("deviations", "expected"), [([0, 0], 0), ([1, math.inf], 0), ([-1e200, 0], -1)])
def test_the_skewness_of_no_error_an_infinite_one_and_a_huge_one(deviations, expected):
    assert skewness(Stage.of_rows(2), np.array(deviations, float)) == expected


def test_a_skewed_interval_without_error_or_with_an_infinite_one():
    exact, vague, plain = (SkewedT(1, variance, 0) for variance in (0, math.inf, 1))
    pvalues = [rule.one_sided_pvalue(value, True) for rule in (exact, vague, plain) for value in (1, 2)]
    assert pvalues == approx([1, 0, 1, 1, 0.5, stats.norm.sf(1)], abs=1e-5)
    assert (vague.limit(0.1, False), plain.limit(0.9, True)) == approx((-math.inf, 1 - stats.norm.isf(0.1)))


@pytest.mark.parametrize(("power", "limit"), [(0, 4 * math.exp(0.5)), (0.5, (2 + 2 * 0.25) ** 2)])
def test_a_transformed_bound_is_the_upper_normal_limit_of_the_log_or_the_root(power, limit):
    bound = TransformedBound(4, 1, power)
    assert bound.limit(stats.norm.sf(2), True) == approx(limit)
    assert bound.one_sided_pvalue(limit, True) == approx(stats.norm.sf(2), rel=1e-4)
    assert (bound.limit(0.1, False), bound.one_sided_pvalue(3, False)) == (math.inf, 0)
    assert TransformedBound(1, 9, 0.5).limit(0.9, True) == 0
