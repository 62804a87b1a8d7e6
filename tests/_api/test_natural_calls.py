"""A natural guess works, or names the call that does; and a call warns of one thing once."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import parametric_ineq as ineq

X = np.random.default_rng(0).lognormal(size=400)
ROWS = {"x": X, "g": np.arange(400) % 4, "wealth": np.round(1000 * X - 500.5, 1)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ineq.compare("x", "gini", groups="g", pair=(0, 1), data=ROWS), "call compare_pairs"),
        (lambda: ineq.compare("x", index="gini", groups="g", data=ROWS), "call compare_pairs"),
        (lambda: ineq.compare_pairs("x", groups="g", pair=(0, 1), data=ROWS), r"table\[first, second\]"),
        (lambda: ineq.compare_pairs(["x", "x", "wealth"], data=ROWS, paired=True), "twice"),
        (lambda: ineq.confidence_interval(X, over="g"), "take groups="),
        (lambda: ineq.confidence_interval(X, dist="fisk"), "'model'"),
        (lambda: ineq.confidence_interval(X, top_code=5, method="normal"), "top_code. Coded"),
        (lambda: ineq.fit(X, method="tme", n_resamples=99), "n_refits"),
        (lambda: ineq.coverage_study(X, n=50), "'sizes'"),
        (lambda: ineq.rejection_study(X, 50, worker=1), "'workers'"),
        (lambda: ineq.gini, "measure"),
    ],
)
def test_an_error_names_the_right_call(call, message):
    with pytest.raises((ineq.InputError, AttributeError), match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda **rows: ineq.summarize("wealth", ["gini", "top(0.1)"], **rows),
        lambda **rows: ineq.compare_pairs("wealth", "gini", **rows),
        lambda **rows: ineq.plots.lorenz("wealth", ax=Figure().subplots(), **rows),
    ],
)
def test_debts_in_every_group_are_one_warning(call):
    with pytest.warns(ineq.InequalityWarning) as caught:
        call(groups="g", data=ROWS)
    assert sum("negative values" in str(warning.message) for warning in caught) == 1


def test_lorenz_curves_take_a_pair_of_weights_as_comparisons_do():
    samples, weights = {"a": X[:100], "b": X[100:]}, (X[:100], None)
    as_pair, by_label = (
        ineq.plots.lorenz(samples, weights=given, confidence_level=None, ax=Figure().subplots()).lines[0]
        for given in (weights, dict(zip(samples, weights, strict=True)))
    )
    assert np.array_equal(as_pair.get_ydata(), by_label.get_ydata())
