import numpy as np
import oracles
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG, N = np.random.default_rng(0), 200
FRAME = pd.DataFrame(
    {
        "w": RNG.uniform(4, 6, N),
        "a": RNG.choice(list("xyz"), N),
        "b": RNG.integers(2, size=N),
        "c": RNG.normal(3, 1, N),
    }
).assign(y=lambda rows: np.exp(rows["c"] / 3 + rows["b"] / 2 + RNG.normal(size=N) / 4), psu=np.arange(N) // 4)
MARGINS = {"a": {"x": 300, "y": 330, "z": 370}, "b": {0: 480, 1: 520}}
TOTALS = MARGINS | {"c": 3050}
Y, W = FRAME["y"].to_numpy(), FRAME["w"].to_numpy()
X = np.c_[pd.get_dummies(FRAME["a"]), FRAME["b"], FRAME["c"]].astype(float)
SURVEY = ineq.Survey(FRAME, weights="w", clusters="psu")


def linear(d):
    return d * (1 + X @ np.linalg.solve(X.T * d @ X, [300, 330, 370, 520, 3050] - d @ X))


def raked(d):
    for name, totals in [*MARGINS.items()] * 50:
        d = d * FRAME[name].map(pd.Series(totals) / pd.Series(d).groupby(FRAME[name]).sum()).to_numpy()
    return d


def error(survey, method="normal", index="gini"):
    return ineq.confidence_interval("y", index, data=survey, method=method).standard_error


def test_the_weights_are_the_regression_estimators_or_those_of_iterative_fitting():
    assert SURVEY.calibrate(TOTALS).to_frame()["final_weight"].to_numpy() == approx(linear(W))
    assert SURVEY.calibrate(MARGINS, "raking").to_frame()["final_weight"].to_numpy() == approx(raked(W))


@pytest.mark.parametrize("condition", ["c > -9", "c > 3"])
def test_errors_are_those_of_calibrating_anew(condition):
    survey, inside = SURVEY.calibrate(TOTALS).where(condition), FRAME.eval(condition).to_numpy()
    design = {"weights": W, "clusters": FRAME["psu"].to_numpy()}

    def gini(w):
        return oracles.gini(Y, linear(w) * inside)

    assert error(survey, "jackknife") == approx(oracles.jackknife_error(gini, N, design))
    assert error(survey) == approx(oracles.linearised_error(gini, N, design), rel=0.01)


def test_a_calibrated_total_has_no_error():
    found = ineq.confidence_interval("c", "mean", data=SURVEY.calibrate(TOTALS), method="percentile", rng=0)
    assert (found.low, found.high) == approx((3.05, 3.05))


def test_replicate_weights_are_calibrated_too():
    table = W[:, None] * np.random.default_rng(1).choice([0.5, 1.5], (N, 20))
    survey = ineq.Survey(FRAME, weights="w", replicate_weights=ineq.ReplicateWeights(table, "fay", rho=0.5))
    shifts = [oracles.gini(Y, linear(column)) - oracles.gini(Y, linear(W)) for column in table.T]
    assert error(survey.calibrate(TOTALS)) == approx(np.sqrt(4 * np.mean(np.square(shifts))))


@pytest.mark.parametrize("method", ["linear", "raking"])
def test_a_total_may_be_zero(method):
    survey = ineq.Survey(FRAME.assign(c=FRAME["c"] - 3.05, none=0), weights="w")
    totals = MARGINS | {"c": 0, "none": 0, "a": MARGINS["a"] | {"empty": 0}}
    weights = SURVEY.calibrate(TOTALS, method).to_frame()["final_weight"].to_numpy()
    assert survey.calibrate(totals, method).to_frame()["final_weight"].to_numpy() == approx(weights)


def test_after_where_the_totals_are_the_subpopulations():
    rows = SURVEY.where("b == 1").calibrate({"a": MARGINS["a"]}).to_frame()
    assert rows.groupby("a")["final_weight"].sum().to_dict() == approx(MARGINS["a"])


def test_resamples_that_lack_a_category_are_counted_aloud():
    survey = ineq.Survey(FRAME.assign(k=FRAME["psu"] < 2), clusters="psu").calibrate(
        {"k": {True: 9, False: 190}}
    )
    with pytest.warns(ineq.ResamplingWarning, match="totals that cannot be met"):
        ineq.confidence_interval("y", data=survey, method="studentized", rng=0)


@pytest.mark.parametrize(
    ("totals", "method", "words"),
    [
        ({"a": {"x": 1, "y": 2}}, "linear", "none for a = 'z'"),
        ({"b": {0: 1, 1: 1, 2: 1}}, "linear", "No row has b = 2"),
        (MARGINS | {"b": {0: 480, 1: 600}}, "raking", "contradict"),
        (MARGINS | {"c": 5000}, "linear", "0 or less.*raking"),
        (MARGINS | {"c": 50_000}, "raking", "No positive weights"),
        ({"b": {0: 0, 1: 1000}}, "raking", "is 0, but some rows.*Survey.where"),
        ({"b": {0: -1, 1: 1000}}, "linear", "cannot be -1"),
        ({"b": 0, "w": 3000}, "linear", "0 or less"),
        ({"a": 5}, "linear", "text"),
        ({}, "linear", "must map"),
        (MARGINS, "logit", "Unknown method"),
    ],
)
def test_refusals(totals, method, words):
    with pytest.raises(ineq.InputError, match=words):
        SURVEY.calibrate(totals, method)


def test_the_residuals_are_those_of_the_regression_with_design_weights():
    final = SURVEY.calibrate(TOTALS).to_frame()["final_weight"].to_numpy()
    root = np.sqrt(W)
    residuals = Y - X @ np.linalg.lstsq(X * root[:, None], Y * root)[0]
    calibration = SURVEY.calibrate(TOTALS)._design_rows[0].design.calibration
    assert calibration.residuals(final * Y) == approx(final * residuals)


def test_raking_reaches_totals_far_from_the_design_weights():
    survey = ineq.Survey({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}).calibrate(
        {"a": {0: 1, 1: 9999}, "b": {0: 9000, 1: 1000}}, "raking"
    )
    assert survey.to_frame()["final_weight"].tolist() == approx([0.9, 0.1, 8999.1, 999.9])


def test_a_row_of_weight_zero_needs_no_category_and_totals_cannot_be_empty():
    survey = ineq.Survey(
        {"a": ["x", "y", "y", None], "w": [1, 1, 1, 0], "c": [0, 1, 2, 3]}, weights="w", clusters="c"
    )
    assert survey.calibrate({"a": {"x": 2, "y": 6}}).to_frame()["final_weight"].tolist() == approx(
        [2, 3, 3, 0]
    )
    with pytest.raises(ineq.InputError, match="totals must map"):
        survey.calibrate({})
