import math
import warnings

import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._sample import check_implicates
from parametric_ineq._sample.codes import cells_of, empty_stretch

TRUE = np.random.default_rng(1).lognormal(8.6, 0.6, 3000).round()
FLAGGED = np.where(TRUE >= 20_000, 99_997, TRUE)
SIZES = np.arange(3000) % 3 + 1
LOGNORMAL = {"model": "lognormal"}


def warnings_of(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "call",
    [
        lambda code: ineq.confidence_interval(FLAGGED, top_code=code, **LOGNORMAL),
        lambda code: ineq.confidence_interval(FLAGGED / SIZES, top_code=code / SIZES, **LOGNORMAL),
        lambda code: ineq.fit(FLAGGED, top_code=code, **LOGNORMAL),
        lambda code: ineq.impute_coded(FLAGGED, top_code=code, n_implicates=2, rng=0, **LOGNORMAL),
        lambda code: ineq.regress("x ~ 1", data={"x": FLAGGED}, top_code=code, **LOGNORMAL),
    ],
)
def test_a_flag_is_told_from_its_threshold_wherever_codes_are_taken(call):
    assert "5 times the largest income below it" in warnings_of(call, 99_997)
    assert "99997" not in (said := warnings_of(call, 20_000)) and "flag" not in said


def test_no_warning_suggests_a_flag_as_the_code():
    said = warnings_of(ineq.confidence_interval, FLAGGED)
    assert "may be a flag" in said and "top_code=99997" not in said


def test_a_missing_code_above_the_top_code_is_still_noticed():
    x = np.r_[np.minimum(TRUE, 20_000), [9_999_999] * 5]
    assert "9999999 in 5 rows" in warnings_of(ineq.fit, x, top_code=20_000, **LOGNORMAL)


@pytest.mark.parametrize("copies", [1, 5])
def test_a_true_code_is_seldom_doubted_even_in_a_heavy_tail(copies):
    rng = np.random.default_rng(0)
    samples = np.repeat(1 + rng.pareto(1.5, (1000, 200)), copies, axis=1)
    assert sum(empty_stretch(x, 20.0) is not None for x in samples) <= 5


def test_a_regression_takes_an_income_just_under_the_code_as_it_is():
    x = np.r_[TRUE * 5000, 99_999_999]
    assert ineq.regress("x ~ 1", data={"x": x}, top_code=1e8, **LOGNORMAL).n_coded == np.count_nonzero(
        x >= 1e8
    )


@pytest.mark.parametrize(
    "call", [lambda **code: ineq.measure(TRUE, **code), lambda **code: ineq.dominance(TRUE, TRUE, **code)]
)
def test_a_function_without_codes_points_to_those_that_have_them(call):
    with pytest.raises(ineq.InputError, match=r"confidence_interval.*impute_coded"):
        call(top_code=20_000)


def below_a_code(first_gap, other_gap, count=40, coded=3):
    """Incomes under a code of 1, whose gaps in logs, times their ranks from the top, are these."""
    gaps = np.r_[first_gap, np.full(count - 1, other_gap)] / (coded + np.arange(count))
    return np.r_[np.ones(coded), np.exp(-np.cumsum(gaps))]


@pytest.mark.parametrize(
    ("x", "ratio"),
    [
        (below_a_code(2.1, 0.25), math.exp(0.7)),
        (below_a_code(2.1, 0.27), None),
        (below_a_code(1.23, 0.01), math.exp(0.41)),
        (below_a_code(1.2, 0.01), None),
        (below_a_code(0.7, 0.08, coded=1), math.exp(0.7)),
        (below_a_code(2.1, 0.01, count=10), math.exp(0.7)),
        (np.r_[0, below_a_code(2.1, 0.01, count=9)], None),
        (np.repeat(below_a_code(2.1, 0.01, count=5), 3), math.exp(0.7)),
        (np.repeat(below_a_code(2.1, 0.01, count=4), 3), None),
        (below_a_code(2.1, 0.01)[3:], None),
    ],
)
def test_a_stretch_is_empty_if_its_gap_is_eight_times_the_next_ones_and_half_again_as_high(x, ratio):
    assert empty_stretch(x, 1.0) == approx(ratio)


def test_a_cell_is_the_coded_rows_with_one_ratio_of_mean_to_code():
    assert cells_of(np.array([1.0, 2, 2]), np.array([3.0, 6, 3])).tolist() == [1, 1, 0]
    options = {"top_code": 0.5, "top_mean": np.array([0.7, 0.7, 0.7, 0.5]), "weights": [1, 1, 3, 2]}
    (sample,) = check_implicates([0.1, 0.5, 0.5, 0.5], options)
    assert sample.codes.cell_share == approx([0, 0.25, 0.75, 1])


@pytest.mark.parametrize(
    ("codes", "words"),
    [
        ({"top_code": [9, 9, 0, 9]}, "top_code must be positive"),
        ({"bottom_code": [1, 1, -0.5, 1]}, "bottom_code must be positive"),
        ({"top_code": 3, "bottom_code": 3}, "must lie below"),
        ({"top_mean": 5}, "Pass that too"),
        ({"top_code": (3, 4)}, "entry for each of several"),
        ({"top_code": {"a": 3}}, "entry for each of several"),
        ({"top_code": [9, 9, np.nan, 9]}, "1 missing value"),
        ({"top_code": [9, 9, 9]}, "3 rows"),
        ({"top_code": 3, "top_mean": [1, 1, 5, 2]}, "top_mean is 2 where top_code is 3"),
        ({"top_code": 3, "top_mean": [5, 5, 5, np.inf]}, "infinite"),
    ],
)
def test_codes_that_cannot_be_are_refused_with_their_cause(codes, words):
    with pytest.raises(ineq.InputError, match=words):
        check_implicates([1, 2, 3, 4], codes)
