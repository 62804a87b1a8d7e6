import math

import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._intervals.delta import UNBOUNDED, Delta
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
