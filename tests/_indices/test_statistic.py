import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG, CLUSTER = np.random.default_rng(1), np.repeat(np.arange(63), 15)
ROWS = pd.DataFrame(
    {
        "x": np.exp(3 + RNG.normal(0, 0.3, 63)[CLUSTER] + RNG.normal(0, 0.5, CLUSTER.size)),
        "cluster": CLUSTER,
        "small": (CLUSTER < 3).astype(int),
    }
)
SURVEY = ineq.Survey(ROWS, strata="small", clusters="cluster")


def test_a_difference_of_two_strata_is_welchs_test_of_their_clusters_means():
    means = ROWS.groupby("cluster")["x"].mean()
    welch = stats.ttest_ind(means[:3], means[3:], equal_var=False)
    gap = ineq.compare_pairs("x", "mean", groups="small", data=SURVEY, method="normal")[1, 0]
    assert (gap.degrees_of_freedom, gap.pvalue) == approx((welch.df, welch.pvalue))
    assert (gap.low, gap.high) == approx(tuple(welch.confidence_interval()))


@pytest.mark.parametrize("index", ["gini", "fgt(0, 15)"])
def test_the_default_difference_is_known_no_better_than_its_group_of_few_clusters(index):
    alone = ineq.confidence_interval("x", index, data=SURVEY.where("small == 1"))
    gap = ineq.compare_pairs("x", index, groups="small", data=SURVEY)[1, 0]
    assert gap.degrees_of_freedom < 5
    assert gap.high - gap.low > 0.6 * (alone.high - alone.low)
