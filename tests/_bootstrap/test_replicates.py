import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._base.errors import record_warnings
from parametric_ineq._bootstrap.replicates import Replicates, StudentizedReplicates

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def test_undefined_replicates_are_counted_aloud():
    result = ineq.confidence_interval([0, 0, 0, 0, 1, 2], "gini", method="percentile", rng=0)
    failed = np.isnan(result.replicates).sum()
    assert failed == approx(999 * (4 / 6) ** 6, rel=0.3)
    assert any(f"{failed} of 999" in text for text in result.warnings)


def test_up_to_half_of_the_replicates_may_fail_in_value_or_in_variance():
    values, variances = np.array([1, np.nan, 3, 4.0]), np.array([1, 1, np.nan, 1.0])
    with record_warnings(pass_on=False) as warned:
        assert StudentizedReplicates(2, values, 2, 1, variances).usable().values.tolist() == [1, 4]
    assert "2 of 4" in next(iter(warned))
    with pytest.raises(ineq.InputError, match="3 of 5"):
        Replicates(2, np.r_[1, 2, [np.nan] * 3], 2).usable()
    assert Replicates(2, np.array([1.0, 3, 8]), 2).standard_error == approx(13**0.5)
