"""Limits that invert the sampling law of a count, and limits for a function of two estimates.

Each is a `Curve`: the limit at a normal score, so that -1.96 and 1.96 give a 95% interval. None of them needs a
density, so heaps of equal incomes do no harm.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv, gammainccinv, gammaincinv, ndtr

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices.shares import JUST_BELOW
from parametric_ineq._intervals.rules import Rule, check_defined, pvalue_by_search
from parametric_ineq._sample import Sample

Curve = Callable[[float], float]

_STEP = 0.04
"""Scores are searched on this grid, which holds 1.96."""
_FARTHEST = 13.0
"""A larger score counts as this one. It is past Student's t for a 95% interval on 1 degree of freedom."""


class InvertedInterval(Rule):
    """An interval whose limit is a function of the normal score.

    Under a design, Student's t stands in for the score.
    """

    least_p = 1e-9
    incomes: Array | None = None
    """For a quantile, the sample's ascending incomes. Its limits are among them."""
    why_unbounded = (
        "Too few rows lie beyond a quantile, or above zero, for the data to bound it at this level. The finite limit "
        "holds. More data, a less extreme quantile or a model gives a finite interval."
    )

    def __init__(self, estimate: float, variance: float, curve: Curve, bounds: tuple[float, float]) -> None:
        self.estimate = float(estimate)
        self.standard_error = math.sqrt(variance)
        self.curve, self.bounds = cache(curve), bounds

    def at(self, score: float) -> float:
        with np.errstate(all="ignore"):
            limit = self.curve(min(max(score, -_FARTHEST), _FARTHEST))
        limit = max(limit, self.estimate) if score >= 0 else min(limit, self.estimate)
        return float(min(max(limit, self.bounds[0]), self.bounds[1]))

    def limit(self, p: float, upper: bool) -> float:
        check_defined(self.standard_error)
        return self.at(self.critical(p) * (1 if upper else -1))

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return pvalue_by_search(self, value, upper, self.least_p)

    def less(self, other: InvertedInterval, variance: float, correlation: float) -> InvertedInterval:
        """The rule for the difference from an estimate whose errors have this correlation with its own."""

        def difference(first: float, second: float) -> float:
            return self.at(first) - other.at(-_STEP * round(second / _STEP))

        curve = over_ellipse(difference, -correlation)
        rule = InvertedInterval(self.estimate - other.estimate, variance, curve, (-math.inf, math.inf))
        return rule.with_details(
            notes=("From the two estimates' own limits, over their joint confidence ellipse.",)
        )

    def _minus(self, other: Any) -> Rule:
        return self.less(other, self.standard_error**2 + other.standard_error**2, 0.0)


def over_ellipse(function: Callable[[float, float], float], correlation: float) -> Curve:
    """The maximum of f(u, v) over the ellipse of two correlated scores; for a negative score, its minimum.

    The ellipse reaches as far as the score along each axis, so a linear f gives the normal interval. f must rise
    with v. It may jump in u, which therefore runs over a grid.
    """

    def curve(score: float) -> float:
        sign = math.copysign(1, score)
        steps = math.ceil(abs(score) / _STEP - 1e-9)
        firsts = _STEP * np.arange(-steps, steps + 1)
        left = np.sqrt((1 - correlation**2) * np.maximum(score**2 - firsts**2, 0))
        values = list(map(function, firsts.tolist(), (correlation * firsts + sign * left).tolist()))
        return sign * math.inf if np.isnan(values).any() else sign * max(sign * value for value in values)

    return curve


def effective_count(sample: Sample, values: Array) -> float:
    """How many independent rows would give the mean of these values as precisely (Korn and Graubard 1998).

    That is their variance over the mean's. One more row, of Kish's effective weight, is added to both, so that
    the ratio is Kish's size where hardly any value differs from the rest. A census gives inf.
    """
    if sample.iid:
        return sample.n
    w = sample.w / sample.w.sum()
    centred = values - dot(w, values)
    collapsed = sample.collapsed
    unsampled = 1 - collapsed.design.sampling_fraction(collapsed.unit_of_row)
    one_row = float(np.sum(collapsed.w**2 * unsampled) / collapsed.w.sum() ** 2)
    variance_of_values = float(dot(w, centred, centred)) + one_row
    variance_of_mean = float(sample.variance(centred / sample.w.sum())) + one_row**2
    return variance_of_values / variance_of_mean if variance_of_mean else math.inf


def woodruff(x: Array, w: Array, p: float, size: float, least: float) -> Curve:
    """Woodruff's (1952) limits for the p quantile of ascending incomes, with the binomial law for the normal.

    The upper limit is the least income such that so many of `size` people would seldom lie below the quantile.
    In a simple random sample these are the exact order statistics. Past the sample's ends they are `least` and inf.
    """
    shares = np.r_[0, np.cumsum(w)]
    shares /= shares[-1]
    if math.isinf(size):
        return lambda score: x[np.searchsorted(shares, p * JUST_BELOW) - 1]
    margin = _FARTHEST * math.sqrt(p * (1 - p) / size) + _FARTHEST**2 / size
    start, end = np.searchsorted(shares, [p - margin, p + margin])
    start = max(start - 1, 0)
    counts = size * shares[start : end + 1]
    at_most = np.where(counts < size, betainc(size - counts, counts + 1, 1 - p), 1.0)
    at_least = np.where(counts > 0, betainc(counts, size - counts + 1, p), 1.0)

    def curve(score: float) -> float:
        tail = ndtr(-abs(score))
        if score >= 0:
            row = start + np.count_nonzero(at_least > tail) - 1
            return x[row] if row < len(x) else math.inf
        row = start + np.count_nonzero(at_most <= tail) - 1
        return x[row] if row >= 0 else least

    return curve


def clopper_pearson(rate: float, size: float, score: float) -> float:
    """Clopper and Pearson's (1934) limit for a rate among `size` people, which need not be a whole number."""
    if math.isinf(size):
        return rate
    share = min(max(1 - rate if score >= 0 else rate, 0.0), 1.0)
    least = float(betaincinv(size * share, size * (1 - share) + 1, ndtr(-abs(score)))) if share else 0.0
    return 1 - least if score >= 0 else least


def fay_feuer(mean: float, square: float, size: float, score: float) -> float:
    """Fay and Feuer's (1997) gamma limit for the mean of values that are mostly 0, from their mean square.

    The upper limit allows for one more value. Theirs is the largest possible. Here it is 1 while the values sum to
    little, and falls to their size-biased mean.
    """
    variance = max(square - mean * mean, 0.0) / size
    if score >= 0 and size < math.inf:
        one_more = (size * square + 1) / (size * mean + 1) / size
        mean, variance = mean + one_more, variance + one_more**2
    if not (0 < variance < math.inf and mean < math.inf):
        return mean
    inverse = gammainccinv if score >= 0 else gammaincinv
    return float(inverse(mean * mean / variance, ndtr(-abs(score)))) * variance / mean
