import numpy as np
from pytest import approx
from scipy import stats

from parametric_ineq._intervals.bands import CurveEstimate


def test_skewness_lengthens_only_its_own_side_of_a_band():
    skewness, t = np.array([0.3, -0.3]), stats.t(20).ppf(0.99)
    curve = CurveEstimate(np.zeros(2), 4 * np.eye(2), skewness * 2**3, np.full(2, 20.0))
    longer = t + 0.3 * (2 * t * t + 1) / 6
    assert curve.limit(0.01, upper=True) == approx([2 * longer, 2 * t])
    assert curve.limit(0.01, upper=False) == approx([-2 * t, -2 * longer])
