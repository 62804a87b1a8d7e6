import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from parametric_ineq._intervals.rules import Hull, Mover, Normal, Rule, ratio


class Lopsided(Rule):
    """Normal limits, with another standard error on each side."""

    def __init__(self, estimate, below, above, side=0):
        self.estimate, self.errors, self.standard_error = estimate, (below, above), below
        self.side = side

    def limit(self, p, upper):
        return self.estimate + stats.norm.isf(p) * self.errors[upper] * (1 if upper else -1)

    def one_sided_pvalue(self, value, upper):
        return stats.norm.sf((value - self.estimate) / self.errors[upper] * (1 if upper else -1))

    def least_one_sided_pvalue(self, upper):
        return 0.001 * self.errors[upper]

    def monte_carlo_error(self, p, upper):
        return self.errors[upper] / 10


ONE_ERROR = stats.norm.sf(1)


def test_a_rule_takes_z_has_no_bounds_and_no_seed_unless_it_says_so():
    rule = Normal(1, 4)
    rule.degrees_of_freedom = 3
    assert (rule.limit(ONE_ERROR, True), rule.monte_carlo_error(0.1, True)) == approx((3, 0))
    assert rule.bounds == (-math.inf, math.inf) and 0 < rule.least_p < 1e-9


def test_the_floor_of_a_pvalue_is_that_of_its_side():
    rule = Lopsided(0, 1, 3)
    assert [rule.least_pvalue(value, "two-sided") for value in (-1, 1)] == approx([0.002, 0.006])
    assert [rule.least_pvalue(1, side) for side in ("less", "greater")] == approx([0.003, 0.001])


def test_an_infinite_error_excludes_nothing_and_no_error_excludes_all_but_the_estimate():
    vague, exact = Normal(1, math.inf), Normal(1, 0)
    assert (vague.limit(0.1, False), vague.limit(0.1, True)) == (-math.inf, math.inf)
    assert [vague.one_sided_pvalue(5, True), exact.one_sided_pvalue(1, True)] == [1, 1]
    assert [exact.one_sided_pvalue(5, True), Normal(1, 1).one_sided_pvalue(1, True)] == [0, 0.5]
    assert ratio(np.array([0.0, -1.0]), 0.0).tolist() == [0, -math.inf]


def test_a_normal_difference_has_welchs_degrees_of_freedom_and_the_difference_of_biases():
    first = Normal(5, 4, 0.3).with_degrees_of_freedom(9, True)
    second = Normal(1, 9, 0.1).with_degrees_of_freedom(30, False)
    difference, count = first.minus(second), 13**2 / (16 / 9 + 81 / 30)
    assert (difference.bias, difference.degrees_of_freedom) == approx((0.2, count))
    assert difference.limit(0.025, True) == approx(4 + stats.t(count).isf(0.025) * 13**0.5)
    assert (
        difference.missing_information
        is first.minus(Normal(1, 9)).bias
        is Normal(1, 9).minus(first).bias
        is None
    )


def test_two_estimates_without_error_count_alike_in_the_degrees_of_freedom():
    first, second = (Normal(1, 0).with_degrees_of_freedom(count, True) for count in (10, 40))
    assert first.minus(second).degrees_of_freedom == approx(1 / (0.25 / 10 + 0.25 / 40))


def test_the_share_of_imputation_in_a_difference_is_weighted_by_the_variances():
    imputed = Normal(5, 4)
    imputed.missing_information = 0.5
    assert imputed.minus(Normal(1, 12)).missing_information == approx(0.5 * 4 / 16)


def test_a_difference_has_a_rule_at_the_codes_only_if_both_samples_have():
    coded = Normal(5, 4)
    coded.at_codes = Normal(4, 1)
    assert (coded.minus(coded).at_codes.variance, coded.minus(Normal(1, 1)).at_codes) == (2, None)


def test_mover_joins_one_samples_upper_margin_with_the_others_lower():
    rule = Mover(Lopsided(10, 5, 3), Lopsided(2, 4, 12))
    assert (rule.limit(ONE_ERROR, False), rule.limit(ONE_ERROR, True)) == approx((8 - 13, 8 + 5))
    assert rule.one_sided_pvalue(13, True) == approx(ONE_ERROR, rel=1e-4)
    assert (rule.monte_carlo_error(0.1, False), rule.monte_carlo_error(0.1, True)) == approx((1.2, 0.4))


def test_a_hull_takes_each_limit_from_its_outermost_part():
    hull = Hull([Lopsided(0, 1, 5), Lopsided(0, 3, 2)], (-9, 4))
    assert (hull.limit(ONE_ERROR, False), hull.limit(ONE_ERROR, True)) == approx((-3, 4))
    assert (hull.monte_carlo_error(0.1, False), hull.least_one_sided_pvalue(True)) == approx((0.3, 0.005))


@pytest.mark.parametrize(
    ("estimate", "side", "origin"), [(1.5, 1, 1.5), (0.5, 1, 1), (0.5, -1, 0.5), (1.5, 0, 1)]
)
def test_a_hulls_origin_moves_only_to_a_one_sided_part_beyond_the_estimate(estimate, side, origin):
    assert Hull([Normal(1, 1), Normal(0.8, 1), Lopsided(estimate, 1, 1, side)], (-9, 9)).origin == origin
