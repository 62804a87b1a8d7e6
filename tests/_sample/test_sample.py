import numpy as np
import pytest
from pytest import approx

from parametric_ineq._sample import Sample, Stage
from parametric_ineq._sample.sample import stacked

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def test_the_mean_of_huge_values_does_not_overflow():
    assert Sample.of(np.array([1e308, 1.5e308]), np.array([1.0, 3])).mean == approx(1.375e308)


@pytest.mark.parametrize(
    ("x", "typical"), [([0, 0, 0.5, 1, 3, 145.5], 2), ([1, 2, 21], 8), ([1, 2, 24], 2), ([0, 0], 0)]
)
def test_the_typical_income_is_the_median_paid_if_the_mean_is_over_four_times_that(x, typical):
    assert Sample.of(np.array(x, float)).typical == typical


def test_the_order_of_tied_rows_does_not_reach_the_resamples():
    x, w = np.array([2.0, 1, 2, 2, 1]), np.array([3.0, 5, 1, 2, 4])
    for rows in (slice(None), slice(None, None, -1)):
        ordered = Sample.of(x[rows], w[rows]).sorted()
        assert (ordered.x.tolist(), ordered.w.tolist(), ordered.degrees_of_freedom) == (
            [1, 1, 2, 2, 2],
            [4, 5, 1, 2, 3],
            4,
        )


def test_the_design_effect_of_a_weighted_mean():
    x, w = np.array([1.0, 4, 2, 9]), np.array([1.0, 3, 2, 6])
    deviations, sample = x - np.average(x, weights=w), Sample.of(x, w)
    actual, simple = 4 / 3 * np.sum((w * deviations) ** 2) / 12**2, np.average(deviations**2, weights=w) / 3
    assert (sample.design_effect(deviations / 12), sample.design_effect(np.zeros(4))) == approx(
        (actual / simple, 1)
    )
    census = Sample(x, w, Stage(np.array([4]), fractions=np.ones(1)))
    assert census.design_effect(deviations) == 1


def test_stacked_implicates_count_alike_whatever_their_weights():
    both = stacked(
        [
            Sample.of(np.array([1.0, 2]), np.array([1.0, 3])),
            Sample.of(np.array([3.0, 4]), np.array([20.0, 20])),
        ]
    )
    assert both.w == approx([0.5, 1.5, 1, 1])
