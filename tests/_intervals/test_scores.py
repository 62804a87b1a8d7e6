import numpy as np
import pytest
from pytest import approx
from scipy import stats

from parametric_ineq._intervals.scores import fay_feuer


@pytest.mark.parametrize("count", [0, 1, 7])
def test_the_gamma_limits_of_a_rare_count_are_poissons_exact_ones(count):
    """Garwood's upper limit allows for one more event."""
    size, z = 10**7, stats.norm.ppf(0.975)
    limits = [size * fay_feuer(count / size, count / size, size, score) for score in (-z, z)]
    exact = np.nan_to_num(stats.gamma.ppf([0.025, 0.975], [count, count + 1]))
    assert limits == approx(exact, rel=1e-5)
