import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._intervals.skewed import SkewedT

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
