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


@pytest.mark.parametrize("singleton", ["certainty", "average", "adjust"])
def test_the_jackknife_of_a_mean_under_each_rule_for_a_lonely_row(singleton):
    x, strata = np.array([1.0, 4, 9, 2, 3, 11, 7, 20]), np.array([0, 0, 0, 1, 1, 1, 1, 2])
    sound = [(3, 0.3), (4, 0.4)]  # their rows and sampling fractions
    variance = sum((1 - f) * n * x[strata == h].var(ddof=1) for h, (n, f) in enumerate(sound)) / 8**2
    lonely = 0.9 * (x[:-1].mean() - x.mean()) ** 2
    expected = {"certainty": variance, "average": 1.5 * variance, "adjust": variance + lonely}[singleton]
    design = {"strata": strata, "fpc": np.full(8, 10), "weights": np.ones(8), "singleton": singleton}
    result = ineq.confidence_interval(x, "mean", method="jackknife", **design)
    assert (result.standard_error**2, result.bias) == approx((expected, 0))


def test_the_jackknife_bias_of_a_difference_is_the_difference_of_biases(survey):
    x, y = survey["x"], survey["x"][:30] ** 1.5
    first, second = (ineq.confidence_interval(values, method="jackknife").bias for values in (x, y))
    assert ineq.compare(x, y, method="jackknife").bias == approx(first - second)


@pytest.mark.parametrize(
    ("count", "shift", "warns"), [(8, 1.2, True), (8, -1.2, True), (8, 0.8, False), (7, 3, False)]
)
def test_replicates_warn_if_their_mean_is_a_standard_deviation_from_the_estimate(count, shift, warns):
    x, steps = np.tile([0.0, 2.0], 10), np.linspace(-1, 1, count)
    tilts = 0.1 * (steps / steps.std() + shift)
    table = 1 + np.outer(x - 1, tilts)  # so a replicate's mean is 1 + its tilt
    result = ineq.confidence_interval(x, "mean", replicate_weights=ineq.ReplicateWeights(table, "brr"))
    assert any("to one side" in message for message in result.warnings) == warns


def test_a_jackknife_that_would_start_anew_too_often_is_refused():
    n = 50_000
    survey = ineq.Survey({"x": 1 + np.arange(n) % 97, "one": np.ones(n)}).calibrate({"one": 2 * n})
    with pytest.raises(ineq.InputError, match="too long"):
        ineq.confidence_interval("x", "mean", data=survey, method="jackknife")


def test_a_unit_that_was_taken_for_sure_adds_nothing_even_if_the_index_needs_it():
    design = {"strata": [0, 0, 1], "fpc": [4, 4, 1], "weights": [1, 1, 1]}
    result = ineq.confidence_interval([0, 0, 6], "gini", method="jackknife", **design)
    assert (result.estimate, result.standard_error) == approx((2 / 3, 0))
