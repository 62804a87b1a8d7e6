import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._intervals.bands import CurveEstimate, SupT

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
Z = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
BASE = np.exp(0.5 * Z)


def at(result, point):
    return result.to_frame().iloc[np.abs(result.points - point).argmin()]


@pytest.fixture
def table():
    rng, n = np.random.default_rng(1), 600
    psu, w = np.arange(n) // 10, rng.uniform(1, 3, n)
    x = rng.lognormal(0, 0.5, n).round(1) + 0.1
    columns = {"x": x, "y": x * rng.lognormal(0, 0.2, n), "w": w, "psu": psu, "stratum": psu % 4}
    return pd.DataFrame(columns | {"g": rng.integers(2, size=n), "copy": np.arange(n) // 200})


@pytest.mark.parametrize(
    "design", [{}, {"weights": "w", "strata": "stratum", "clusters": "psu"}, {"implicates": "copy"}]
)
def test_a_point_agrees_with_the_comparison_of_its_index(table, design):
    survey = ineq.Survey(table, **design)
    for how in ({"data": survey, "paired": True}, {"data": (survey, ineq.Survey(table, **design))}):
        for curve, point, index in (("lorenz", 0.4, "lorenz(0.4)"), ("generalized-lorenz", 1, "mean")):
            row = at(ineq.dominance("x", "y", curve, **how, n_resamples=99), point)
            expected = ineq.compare("x", "y", index, **how, method="normal")
            assert (row.estimate, row.standard_error) == pytest.approx(
                (expected.estimate, expected.standard_error)
            )


def test_a_distribution_curve_is_a_mean_of_indicators_under_replicate_weights(table):
    factors = np.random.default_rng(2).poisson(1, (60, 40))[table.psu]
    design = {
        "weights": table.w,
        "replicate_weights": ineq.ReplicateWeights(factors * table[["w"]].values, "bootstrap"),
    }
    row = at(ineq.dominance(table.x, table.y, "distribution", paired=True, **design), 1)
    gap = (table.x <= row.income).to_numpy(float) - (table.y <= row.income).to_numpy(float)
    w = factors.T * table.w.to_numpy()
    estimate = np.average(gap, weights=table.w)
    assert row.estimate == pytest.approx(estimate)
    assert row.standard_error == pytest.approx(
        np.sqrt(np.mean((w @ gap / w.sum(1) - estimate) ** 2)), rel=0.1
    )


def test_groups_are_subpopulations_of_their_survey(table):
    survey = ineq.Survey(table, weights="w", clusters="psu")
    groups = ineq.dominance("x", groups="g", data=survey, rng=1)
    parts = ineq.dominance("x", "x", data=(survey.where("g == 1"), survey.where("g == 0")), rng=1)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(groups)).to_frame(), parts.to_frame())


def test_the_band_of_independent_points_is_sidaks():
    curve = CurveEstimate(np.r_[3.0, np.zeros(9)], np.eye(10), np.zeros(10), np.full(10, 1e9))
    largest = SupT(curve, 40_000, np.random.default_rng(1))
    assert largest.p_at(0.95) == pytest.approx((1 - 0.95**0.1) / 2, rel=0.07)
    assert largest.pvalue() == pytest.approx(1 - (1 - 2 * stats.norm.sf(3)) ** 10, rel=0.1)


def test_the_band_touches_zero_at_its_pvalue(table):
    options = {"data": table, "groups": "g", "rng": 1}
    p = ineq.dominance("y", **options).pvalue
    for level, leaves in ((1 - p - 0.002, True), (1 - p + 0.002, False)):
        band = ineq.dominance("y", confidence_level=level, **options)
        assert ((band.low > 0) | (band.high < 0)).any() == leaves


@pytest.mark.parametrize(
    ("x", "curve", "verdict"),
    [
        (np.exp(0.35 * Z), "lorenz", "dominates"),
        (np.exp(0.7 * Z), "lorenz", "dominated"),
        (1.3 * BASE, "lorenz", "cannot tell"),
        (1.3 * BASE, "generalized-lorenz", "dominates"),
        (1.3 * BASE, "distribution", "dominates"),
        (np.exp(0.3 * Z), "distribution", "crosses"),
        (np.exp(0.3 * Z), "generalized-lorenz", "crosses"),
        (np.maximum(BASE, 0.6), "distribution", "cannot tell"),
    ],
)
def test_verdicts(x, curve, verdict):
    assert ineq.dominance(1e120 * x, 1e120 * BASE, curve, n_resamples=999, rng=1).verdict == verdict


def test_a_crossing_in_the_thin_tail_is_mentioned_and_bounds_the_verdict():
    x = np.exp(np.where(Z < 2, 0.35 * Z, 0.7 + 1.2 * (Z - 2)))
    result = ineq.dominance(x, BASE, rng=1)
    assert result.verdict == "dominates" and result.estimate[-1] < 0
    assert "change places" in " ".join(repr(result).split()) and "to 99%" not in result._headline()
    assert ineq.dominance(x, BASE, between=(0.1, 0.99), rng=1).verdict == "cannot tell"


def test_shared_zeros_and_a_flat_tax_are_ties():
    x, y = (np.r_[np.zeros(600), own] for own in (np.exp(0.1 * Z), BASE**2))
    result = ineq.dominance(x, y, paired=True, between=(0.3, 0.9), rng=1)
    # Only at 24%, just past the zeros, could the populations' curves still be equal.
    assert result.verdict == "dominates" and "not ruled out at 24%." in " ".join(repr(result).split())
    flat = ineq.dominance(0.7 * BASE, BASE, paired=True)
    assert (flat.verdict, flat.pvalue) == ("cannot tell", 1) and not flat.estimate.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either a second sample"),
        ({"y": "y", "groups": "g"}, "either a second sample"),
        ({"groups": "stratum"}, "the data have 4"),
        ({"groups": "stratum", "pair": (0, 9)}, "names 9"),
        ({"groups": "stratum", "pair": (1, 1)}, "two different"),
        ({"y": "y", "pair": (0, 1)}, "needs groups"),
        ({"groups": "g", "between": (10, 90)}, "share in between"),
        ({"groups": "g", "curve": "lorentz"}, "Did you mean"),
        ({"groups": "g", "top_code": 3}, "top_code"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(ineq.InputError, match=message):
        ineq.dominance("x", data=table, **options)
