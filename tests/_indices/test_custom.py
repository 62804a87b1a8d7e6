import numpy as np
import oracles
import pytest
from cases import RULES, X
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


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


def test_a_replicate_without_rows_does_not_call_the_function():
    x, inside = np.arange(1.0, 41), np.arange(40) < 2
    survey = ineq.Survey({"x": x}, clusters=np.arange(40)).where(inside)
    result = ineq.confidence_interval(
        "x", lambda values, w: values @ w / w.sum() + 0 * values[0], data=survey, method="percentile", rng=0
    )
    assert any("undefined on" in message for message in result.warnings)
