"""Pooling over the implicates of multiply imputed data (Rubin 1987)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from parametric_ineq._base.checks import Array
from parametric_ineq._bootstrap.deferred import Deferred, as_array
from parametric_ineq._intervals.delta import Delta
from parametric_ineq._intervals.rules import Normal, Rule, critical_value, pvalue_by_search
from parametric_ineq._intervals.scores import InvertedInterval


class Total(NamedTuple):
    """What Rubin's rules give for one estimate."""

    variance: float
    degrees_of_freedom: float
    missing_information: float
    """lambda: the share of the variance that imputation adds."""


def rubins_rules(estimates: Sequence[float], within: float, complete: float) -> Total:
    """Rubin's total variance W + (1 + 1/m) B, from the mean variance W within m implicates and the variance B between.

    With nu degrees of freedom in complete data, Barnard and Rubin's (1999) are

        1 / df = lambda^2 / (m - 1) + (nu + 3) / (nu (nu + 1) (1 - lambda))
    """
    m = len(estimates)
    with np.errstate(invalid="ignore"):
        added = (1 + 1 / m) * float(np.var(np.subtract(estimates, estimates[0]), ddof=1))
    if not 0 < within < math.inf or math.isnan(added):
        return Total(within + (added if within == 0 else 0), m - 1, float(within == 0 < added))
    share = added / (within + added)
    observed = (complete + 3) / (complete * (complete + 1)) if complete < math.inf else 0.0
    inverse = share**2 / (m - 1) + observed * (within + added) / within
    return Total(within + added, max(1 / inverse, 1.0) if inverse else math.inf, share)


def chi_squared_test(statistics: Sequence[float], k: int) -> float:
    """The p-value from each implicate's chi-squared statistic d on k degrees of freedom (Li et al. 1991).

    With r = (1 + 1/m) var(sqrt d), the statistic (mean d / k - r (m + 1) / (m - 1)) / (1 + r) follows an F law.
    """
    m = len(statistics)
    r = (1 + 1 / m) * float(np.var(np.sqrt(statistics), ddof=1)) if m > 1 else 0.0
    if r < 1e-9:
        return float(chdtrc(k, np.mean(statistics)))
    ratio = (np.mean(statistics) / k - r * (m + 1) / (m - 1)) / (1 + r)
    return float(fdtrc(k, k ** (-3 / m) * (m - 1) * (1 + 1 / r) ** 2, max(ratio, 0.0)))


def pool(rules: Sequence[Rule]) -> Rule:
    """One rule from those of the implicates, about the mean of their estimates.

    Normal rules take Rubin's total variance. Any other kind is pooled on each side apart.
    """
    estimates = [rule.estimate for rule in rules]
    complete = min(rule.degrees_of_freedom for rule in rules)
    total = rubins_rules(estimates, float(np.mean([rule.standard_error**2 for rule in rules])), complete)
    pooled: Rule
    if isinstance(rules[0], Delta):
        pooled = rules[0].like(float(np.mean(estimates)), total.variance)
    elif all(isinstance(rule, Normal) for rule in rules):
        pooled = Normal(float(np.mean(estimates)), total.variance)
    elif all(isinstance(rule, InvertedInterval) for rule in rules):
        pooled = _PooledSteps(rules, complete, total)
    else:
        pooled = _Pooled(rules, complete, total)
    if plain := [rule.at_codes for rule in rules if rule.at_codes]:
        pooled.at_codes = pool(plain)
    biases = [rule.bias for rule in rules if rule.bias is not None]
    pooled.bias = float(np.mean(biases)) if biases else None
    pooled.missing_information = total.missing_information
    return pooled.with_degrees_of_freedom(total.degrees_of_freedom, uses_t=True)


class _Pooled(Rule):
    """Rubin's rules for each side apart, so that a skewed interval keeps its shape.

    On each side, W is the variance that a normal interval would need to reach the implicates' mean margin of error.
    """

    def __init__(self, rules: Sequence[Rule], complete: float, total: Total) -> None:
        self.rules = rules
        self.complete = complete
        self.estimates = [rule.estimate for rule in rules]
        self.estimate = float(np.mean(self.estimates))
        self.standard_error = math.sqrt(total.variance)
        self.bounds = min(rule.bounds[0] for rule in rules), max(rule.bounds[1] for rule in rules)
        replicates = [rule.replicates for rule in rules if rule.replicates is not None]
        if replicates and isinstance(replicates[0], Deferred):
            self.replicates = Deferred(lambda: np.concatenate([as_array(values) for values in replicates]))
        elif replicates:
            self.replicates = np.concatenate([as_array(values) for values in replicates])
        self.least_p = rules[0].least_p
        self.why_unbounded = max(rule.why_unbounded for rule in rules)

    def limit(self, p: float, upper: bool) -> float:
        sign = 1 if upper else -1
        critical = self.rules[0].critical(p)
        limit = float(np.mean([rule.limit(p, upper) for rule in self.rules]))
        if not math.isfinite(limit - self.estimate):
            return limit
        margin = sign * (limit - self.estimate)
        # A model's interval can lie beside the estimate. That is a shift, and no variance.
        if margin * critical > 0:
            shift, within = 0.0, (margin / critical) ** 2
        else:
            shift, within = margin, 0.0
        total = rubins_rules(self.estimates, within, self.complete)
        margin = shift + critical_value(p, total.degrees_of_freedom) * math.sqrt(total.variance)
        return float(np.clip(self.estimate + sign * margin, *self.bounds))

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, self.least_p)

    def monte_carlo_error(self, p: float, upper: bool) -> float:
        return math.hypot(*(rule.monte_carlo_error(p, upper) for rule in self.rules)) / len(self.rules)


class _PooledSteps(_Pooled):
    """Pooled limits of quantiles and of poverty, which jump from heap to heap. The rule is ours.

    Where the implicates' estimates lie on one heap, Rubin's rules see no variance between them, and the mean of their
    limits stops short of the next heap. So a limit reaches at least as far as those of three quarters of the
    implicates. Without heaps, Rubin's limit mostly does so by itself. A quantile's limit then goes back to the last
    income within it, since the quantile cannot lie between two heaps.
    """

    def limit(self, p: float, upper: bool) -> float:
        if p > 0.5:
            return self.limit(1 - p, not upper)
        sign = 1 if upper else -1
        outward = sorted(sign * rule.limit(p, upper) for rule in self.rules)
        least = max(outward[math.ceil(0.75 * len(outward)) - 1], sign * self.estimate)
        pooled = sign * super().limit(p, upper)
        incomes = [rule.incomes for rule in self.rules if isinstance(rule, InvertedInterval)]
        within = [_last_within(x, sign * pooled, upper) for x in incomes if x is not None]
        if within:
            pooled = max(sign * income for income in within)
        return sign * max(pooled, least)


def _last_within(incomes: Array, limit: float, upper: bool) -> float:
    """The ascending income that is nearest to a limit on its inner side; the limit itself, past the sample's ends."""
    if not incomes[0] <= limit <= incomes[-1]:
        return limit
    if upper:
        return float(incomes[np.searchsorted(incomes, limit, "right") - 1])
    return float(incomes[np.searchsorted(incomes, limit)])
