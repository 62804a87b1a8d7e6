import numpy as np
import oracles
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
@pytest.mark.parametrize("index", oracles.INDICES)
def test_the_jackknife_matches_a_loop(survey, index, design):
    x, design = survey["x"], {name: survey[name] for name in design}
    expected = oracles.jackknife_error(oracles.on_weights(index, x), len(x), design)
    assert ineq.confidence_interval(x, index, method="jackknife", **design).standard_error == approx(
        expected, rel=1e-9
    )


def test_jackknife_values_bias_and_karoly_schroeder_error(survey):
    x, w, n = survey["x"], survey["weights"], len(survey["x"])
    left = np.array([oracles.gini(np.delete(x, i), np.delete(w, i)) for i in range(n)])
    plain = ineq.confidence_interval(x, "gini", method="jackknife", weights=w)
    assert plain.replicates == approx(left, rel=1e-11)
    assert plain.bias == approx((n - 1) * (left.mean() - plain.estimate))
    theirs = ineq.confidence_interval(x, "gini", method="jackknife-karoly-schroeder", weights=w)
    assert theirs.standard_error**2 == approx(
        (n - 1) / n * np.sum(w / w.mean() * (left - plain.estimate) ** 2)
    )


def test_the_jackknife_survives_a_row_that_dominates_the_sum():
    x = np.r_[1e-20, np.arange(1.0, 9)]
    values = ineq.confidence_interval(x, "atkinson(2)", method="jackknife").replicates
    assert values[0] == approx(oracles.INDICES["atkinson(2)"](x[1:], np.ones(8)), rel=1e-10)


def test_the_gini_jackknife_keeps_its_digits_in_a_large_sample():
    x = np.random.default_rng(0).lognormal(0, 1, 200_000)
    result = ineq.confidence_interval(x, "gini", method="jackknife")
    for i in (0, 1, x.argmax(), x.argmin()):
        rest = np.sort(np.delete(x, i)).astype(np.longdouble)
        exact = (2 * np.arange(1, len(x)) - len(x)) @ rest / (len(rest) * rest.sum())
        assert result.replicates[i] == approx(float(exact), abs=1e-12)


@pytest.mark.parametrize(
    "index", ["ge(5)", "ge(2)", "theil", "cv", "atkinson(0.5)", "gini", "top(0.1)", "mean"]
)
@pytest.mark.parametrize("huge", [1e12, 1e25])
def test_a_replicate_without_a_huge_value_keeps_its_digits(index, huge):
    x = np.random.default_rng(0).lognormal(0, 0.5, 200)
    expected = ineq.measure(x, index)
    assert ineq.confidence_interval(np.r_[x, huge], index, method="jackknife").replicates[-1] == approx(
        expected
    )
    drawn = ineq.confidence_interval(np.r_[x, huge, huge / 2], index, method="percentile", rng=0).replicates
    assert np.median(np.sort(drawn)[:110]) == approx(expected, rel=0.15)
