import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices.statistic import _minus, _satterthwaite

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


@pytest.mark.parametrize(
    ("variances", "counts", "expected"),
    [
        ((0.1, 0.3), (4, 9), 1 / (0.25**2 / 4 + 0.75**2 / 9)),
        ((0, 1), (4, 9), 4),
        ((1, 0), (9, 4), 4),
        ((1, math.inf), (4, 9), 4),
        ((1, 1), (0, 0), 2),
    ],
)
def test_satterthwaites_count_falls_back_on_the_smaller_one(variances, counts, expected):
    assert _satterthwaite(*np.array([*variances, *counts], float)) == approx(expected)


def test_rounding_is_cleared_in_each_replicate_apart():
    first = np.array([[1e6, 1e6, 1e6], [1e-6, 1e-6, 1e-6]])
    gaps = np.array([[1e-7, 0, 0], [1e-7, 0, 0]])
    assert _minus(first + gaps, first) == approx(gaps * [[0], [1]], abs=1e-12)
