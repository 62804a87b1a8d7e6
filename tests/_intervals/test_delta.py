import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from parametric_ineq._intervals.delta import UNBOUNDED, Delta, has_link
from parametric_ineq._intervals.rubin import pool


@pytest.mark.parametrize("bounds", [UNBOUNDED, (0.1, math.inf), (0.1, 1)])
@pytest.mark.parametrize("upper", [False, True])
def test_the_test_agrees_with_the_limits(bounds, upper):
    rule = Delta(0.3, 0.02, bounds).with_degrees_of_freedom(7, True)
    assert rule.one_sided_pvalue(rule.limit(0.025, upper), upper) == approx(0.025)


def test_implicates_are_pooled_on_the_link_scale_of_their_rules():
    pooled = pool([Delta(value, 0.01, (0, math.inf)) for value in (0.1, 0.2, 0.3)])
    assert pooled.standard_error**2 == approx(0.01 + 4 / 3 * 0.01)
    assert pooled.limit(0.025, False) * pooled.limit(0.025, True) == approx(0.2**2)


@pytest.mark.parametrize("rule", [Delta(1, 0.0, (0, 1)), Delta(0.5, math.inf, (0, 1))])
def test_without_limits_the_bounds_stand_in(rule):
    assert not rule.has_limits and rule.pvalue(0.2, "two-sided") == 1
    assert (rule.limit(0.025, False), rule.limit(0.025, True)) == (0, 1)


def test_a_quantile_among_the_zeros_of_a_model_is_not_known_to_be_zero():
    x = np.r_[np.zeros(21), np.random.default_rng(0).lognormal(0, 0.7, 179)]
    with pytest.warns(ineq.ModelWarning, match="no limits"):
        interval = ineq.fit(x, "lognormal").confidence_interval("quantile(0.1)")
    assert (interval.low, interval.high) == (0, math.inf)
    with pytest.raises(ineq.InputError, match="many zero incomes"):
        ineq.confidence_interval(x, "quantile(0.1)", method="mle-delta", model="lognormal")


def test_limits_between_two_bounds_are_normal_on_the_log_odds():
    rule = Delta(3.0, 0.25, (2.0, 7.0))
    odds = 1 / 4 * np.exp(stats.norm.ppf([0.025, 0.975]) * 0.5 * (1 + 1 / 4))
    assert [rule.limit(0.025, upper) for upper in (False, True)] == approx(2 + 5 * odds / (1 + odds))
    assert rule.statistic(4.0) == approx(np.log((1 / 4) / (2 / 3)) / (0.5 * 1.25))


def test_an_estimate_without_error_inside_its_bounds_is_its_own_limit():
    rule = Delta(0.5, 0.0, (0.0, 1.0))
    assert (rule.limit(0.025, True), rule.statistic(0.5), rule.statistic(0.4)) == (0.5, 0, math.inf)


def test_a_symmetric_rule_has_the_plain_t_ratio_even_on_a_bound():
    rule = Delta(0.0, 4.0, (0.0, math.inf), symmetric=True)
    assert (rule.statistic(-1.0), rule.limit(stats.norm.sf(1), True)) == approx((0.5, 2))


def test_amounts_of_money_have_no_link():
    assert [has_link(as_index(name)) for name in ("mean", "theil", "fgt(0, 10)")] == [False, True, True]
