import warnings

import numpy as np
import pytest

import parametric_ineq as ineq
from parametric_ineq._sample.codes import empty_stretch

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
