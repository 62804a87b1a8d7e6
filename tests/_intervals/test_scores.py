import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from parametric_ineq._intervals.scores import (
    InvertedInterval,
    clopper_pearson,
    effective_count,
    fay_feuer,
    over_ellipse,
    woodruff,
)
from parametric_ineq._sample import Sample


@pytest.mark.parametrize("count", [0, 1, 7])
def test_the_gamma_limits_of_a_rare_count_are_poissons_exact_ones(count):
    """Garwood's upper limit allows for one more event."""
    size, z = 10**7, stats.norm.ppf(0.975)
    limits = [size * fay_feuer(count / size, count / size, size, score) for score in (-z, z)]
    exact = np.nan_to_num(stats.gamma.ppf([0.025, 0.975], [count, count + 1]))
    assert limits == approx(exact, rel=1e-5)


@pytest.mark.parametrize("score", [0.5, 1.96, 4])
@pytest.mark.parametrize(("n", "p"), [(5, 0.5), (12, 0.1), (12, 0.9), (300, 0.3), (5000, 0.5), (5000, 0.998)])
def test_woodruffs_limits_are_the_exact_order_statistics(n, p, score):
    below, tail = stats.binom(n, p), stats.norm.sf(score)
    ranks = np.arange(1, n + 1)
    low = max(ranks[below.cdf(ranks - 1) <= tail], default=-7)
    high = min(ranks[below.sf(ranks - 1) <= tail], default=math.inf)
    curve = woodruff(1.0 * ranks, np.ones(n), p, n, -7)
    assert (curve(-score), curve(score)) == (low, high)


@pytest.mark.parametrize("count", [0, 3, 20])
@pytest.mark.parametrize("score", [0.5, 1.96])
def test_the_binomial_limits_are_scipys(count, score):
    exact = stats.binomtest(count, 20).proportion_ci(1 - 2 * stats.norm.sf(score))
    assert [clopper_pearson(count / 20, 20, z) for z in (-score, score)] == approx([exact.low, exact.high])


def test_the_gamma_limits_of_a_gap_allow_for_one_more_value():
    mean, square, size = 0.05, 0.02, 200
    variance, extra = (square - mean**2) / size, (4 + 1) / (10 + 1) / size
    low = stats.gamma(mean**2 / variance, scale=variance / mean).ppf(stats.norm.sf(0.5))
    mean_up, variance_up = mean + extra, variance + extra**2
    high = stats.gamma(mean_up**2 / variance_up, scale=variance_up / mean_up).isf(stats.norm.sf(0.5))
    assert [fay_feuer(mean, square, size, z) for z in (-0.5, 0.5)] == approx([low, high])


def test_the_effective_count_of_equal_values_is_kishs():
    w = np.random.default_rng(0).uniform(1, 9, 50)
    assert effective_count(Sample.of(np.arange(50.0), w), np.zeros(50)) == approx(w.sum() ** 2 / (w @ w))


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.5])
@pytest.mark.parametrize("score", [-1.96, 0.6, 1.96])
def test_a_linear_function_over_the_ellipse_gives_the_normal_limit(correlation, score):
    error = (4 + 9 + 12 * correlation) ** 0.5
    assert over_ellipse(lambda u, v: 2 * u + 3 * v, correlation)(score) == approx(score * error, rel=2e-3)
    assert over_ellipse(lambda u, v: u, correlation)(score) == approx(score)
    assert over_ellipse(lambda u, v: math.nan, correlation)(score) == score * math.inf


def linear(estimate, error):
    return InvertedInterval(estimate, error**2, lambda score: estimate + score * error, (-99, 99))


def test_the_difference_of_inverted_normal_intervals_is_normal():
    difference = linear(5, 3).minus(linear(1, 4))
    assert (difference.standard_error, difference.limit(0.025, True)) == approx((5, 4 + 1.96 * 5), rel=5e-3)
    assert linear(5, 3).one_sided_pvalue(11, True) == approx(stats.norm.sf(2), rel=1e-4)


def test_an_inverted_limit_stays_on_its_side_and_reaches_students_t_on_one_degree():
    beside = InvertedInterval(0, 1, lambda score: score + 0.9, (-99, 99))
    assert (beside.at(-0.5), beside.at(-2)) == approx((0, -1.1))
    rule = linear(0, 1).with_degrees_of_freedom(1, True)
    assert rule.limit(0.025, True) == approx(stats.t(1).isf(0.025))
