import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from parametric_ineq._intervals.bands import CurveEstimate, SupT, pool_curves


def test_skewness_lengthens_only_its_own_side_of_a_band():
    skewness, t = np.array([0.3, -0.3]), stats.t(20).ppf(0.99)
    curve = CurveEstimate(np.zeros(2), 4 * np.eye(2), skewness * 2**3, np.full(2, 20.0))
    longer = t + 0.3 * (2 * t * t + 1) / 6
    assert curve.limit(0.01, upper=True) == approx([2 * longer, 2 * t])
    assert curve.limit(0.01, upper=False) == approx([-2 * t, -2 * longer])


def curve(estimate, error, skewness, degrees_of_freedom=20.0):
    error, size = np.array(error, float), len(estimate)
    return CurveEstimate(
        np.array(estimate, float), np.diag(error**2), skewness * error**3, np.full(size, degrees_of_freedom)
    )


def test_a_skewness_above_one_counts_as_one():
    assert curve([0], [2], 1.7).limit(0.01, True) == approx(curve([0], [2], 1.0).limit(0.01, True))


def test_a_difference_has_welchs_degrees_of_freedom_and_the_difference_of_third_cumulants():
    difference = curve([5], [2], 0.5, 9.0).minus(curve([1], [3], 0.25, 30.0))
    assert (difference.estimate[0], difference.covariance[0, 0]) == approx((4, 13))
    assert difference.third[0] == approx(0.5 * 8 - 0.25 * 27)
    assert difference.degrees_of_freedom[0] == approx(13**2 / (4**2 / 9 + 9**2 / 30))


@pytest.mark.parametrize("skewness", [-0.6, 0, 0.6])
@pytest.mark.parametrize("estimate", [-0.5, 0.5])
def test_the_nearer_limit_is_zero_at_the_p_that_is_said(estimate, skewness):
    point = curve([estimate], [0.2], skewness)
    assert point.limit(point.beyond_zero()[0], upper=estimate < 0) == approx([0], abs=1e-9)


def test_a_point_within_the_skewness_shift_of_zero_is_no_evidence():
    assert curve([-0.05], [1], 0.6).beyond_zero() == approx([0.5])


def test_curves_are_pooled_by_rubins_rules():
    estimates = np.array([[1.0, 2.0], [1.5, 1.0], [0.2, 2.5]])
    pooled = pool_curves([curve(row, [1, 2], 0.1 * (m + 1), 50.0) for m, row in enumerate(estimates)])
    assert pooled.estimate == approx(estimates.mean(axis=0))
    assert pooled.covariance == approx(np.diag([1, 4]) + 4 / 3 * np.cov(estimates.T))
    assert pooled.third == approx([0.2, 1.6])


def test_the_band_and_its_test_read_order_statistics_of_the_maxima():
    band = SupT(curve([2.5, 0, 0, 0], [1] * 4, 0, math.inf), 99, np.random.default_rng(0))
    assert len(band.maxima) == 99
    assert band.p_at(0.9) == approx(stats.norm.sf(band.maxima[89]))
    assert band.pvalue() == approx((1 + np.sum(band.maxima >= 2.5)) / 100)


def test_a_band_is_never_narrower_than_the_interval_of_one_point():
    band = SupT(curve([1.5], [1], 0, math.inf), 99, np.random.default_rng(0))
    band.maxima = band.maxima / 10  # as if chance had made them small
    assert band.p_at(0.9) == approx(0.05)
    assert band.pvalue() == approx(2 * stats.norm.sf(1.5))
