import numpy as np
import oracles
import pytest
from cases import X
from pytest import approx
from scipy import optimize

import parametric_ineq as ineq
from parametric_ineq._bootstrap import tilt as tilting
from parametric_ineq._bootstrap.tilt import tilt_to
from parametric_ineq._indices import as_index
from parametric_ineq._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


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


@pytest.mark.parametrize("value", [1.5, 8.5])
def test_the_tilt_of_a_mean_is_owens_even_far_from_the_estimate(value):
    x = np.array([1.0, 2, 3, 5, 9])
    tilt = tilting.tilt_to(as_index("mean")._bind(Sample.of(x)), value)
    assert (tilt.mean(), np.average(x, weights=tilt)) == approx((1, value), rel=1e-3)
    slopes = (1 / tilt - 1) / (x - value)
    assert slopes == approx(np.full(5, slopes[0]), rel=0.02)


@pytest.mark.parametrize("factor", [0.6, 1.3])
def test_a_rough_tilt_is_settled_on_the_null_value(factor):
    x = np.random.default_rng(0).lognormal(size=50)
    value = factor * oracles.gini(x, np.ones(50))
    tilt = tilting._settled(as_index("gini")._bind(Sample.of(x)), value, np.linspace(1, 3, 50))
    assert (oracles.gini(x, tilt), tilt.mean()) == approx((value, 1), rel=1e-8)


def test_equal_incomes_can_be_tilted_to_no_other_mean():
    with pytest.raises(ineq.InputError, match="out of reach"):
        tilting.tilt_to(as_index("mean")._bind(Sample.of(np.full(4, 2.0))), 3)
