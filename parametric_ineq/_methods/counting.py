"""The default for quantiles and poverty. validation/poverty.md has its coverage.

A standard error would need a density, which heaped incomes lack, and sees no error in a rate of 0. These limits invert
the law of the count below an income, with the design's variance of that count.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.special import ndtr

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.at_line import AtLine, AtSeveralLines, MeanShortfall
from parametric_ineq._indices.cumulative import JUST_BELOW
from parametric_ineq._indices.levels import Mean
from parametric_ineq._indices.lines import is_poor
from parametric_ineq._indices.poverty import FosterGreerThorbecke, Threshold
from parametric_ineq._indices.quantiles import Cdf, PercentileRatio, Quantile
from parametric_ineq._indices.statistic import Differences
from parametric_ineq._intervals.pareto_tail import tail_bounds
from parametric_ineq._intervals.rules import Rule
from parametric_ineq._intervals.scores import (
    Curve,
    InvertedInterval,
    clopper_pearson,
    effective_count,
    fay_feuer,
    over_ellipse,
    woodruff,
)
from parametric_ineq._sample import Design, Sample


def by_counting(statistic: Statistic, index: Index) -> list[Rule]:
    """The rule of a quantile or a poverty index, or of each of its differences between samples of one design."""
    if not isinstance(statistic, Differences):
        return [_rule(statistic, index)]
    design = statistic.design
    rules = [_rule(part, index) for part in statistic.parts]
    influence = [next(part.influence()) for part in statistic.parts]
    return [
        rules[i].less(rules[j], variance, _cautious_correlation(design, influence[i], influence[j]))
        for (i, j), variance in zip(statistic.pairs, statistic.variance(), strict=True)
    ]


def _rule(statistic: Statistic, index: Index) -> InvertedInterval:
    """The rule of one sample's poverty index, ratio of percentiles or quantile, with the note that names it."""
    sample = statistic.samples[0]
    if isinstance(statistic, AtLine | AtSeveralLines):
        curve, note = _poverty(statistic)
    elif isinstance(index, PercentileRatio):
        curve = _ratio(sample.ascending(), *index._cuts)
        note = "From the two percentiles' Woodruff limits, over their joint confidence ellipse."
    else:
        assert isinstance(index, Quantile)
        curve = _quantile(sample.ascending(), index.p)[0]
        note = "Woodruff's limits, from the error of the share of people below the quantile."
    rule = InvertedInterval(statistic.estimate[0], statistic.variance()[0], curve, index._range_on(sample))
    if isinstance(index, Quantile):
        rule.incomes = sample.ascending().x
    return rule.with_details(notes=(note,))


def _correlation(first: Array, second: Array) -> float:
    """The correlation of two estimates with these deviations under one design."""
    largest = np.abs(first).max(), np.abs(second).max()
    if not np.min(largest) > 0:
        return 0.0
    first, second = first / largest[0], second / largest[1]
    return float(np.clip(dot(first, second) / math.sqrt(dot(first, first) * dot(second, second)), -1, 1))


def _deviations(rows: Sample, influence: Array) -> Array:
    return rows.design.deviations(rows.unit_totals(influence))


def _cautious_correlation(design: Design, first: Array, second: Array) -> float:
    """The correlation, as if a few more people had crossed the line in only one of two columns (Newcombe 1998).

    Otherwise a sample in which nobody did would give a difference without error. A rate's influence values rest on
    as many units as there are poor.
    """
    correlation = _correlation(design.deviations(first), design.deviations(second))
    if correlation <= 0:
        return correlation
    squares = [(influence / np.abs(influence).max()) ** 2 for influence in (first, second)]
    units = min(terms.sum() ** 2 / dot(terms, terms) for terms in squares)
    return correlation * max(1 - 2 / float(units), 0.0)


def _least(rows: Sample) -> float:
    return 0.0 if rows.x[0] >= 0 else -math.inf


def _quantile(rows: Sample, p: float) -> tuple[Curve, Array]:
    """The limits of a quantile of ascending rows, and its deviations up to a positive factor."""
    lowest = Cdf(rows.x, rows.w).among_lowest(p)
    curve = woodruff(rows.x, rows.w, p, effective_count(rows, lowest), _least(rows))
    return cache(curve), _deviations(rows, p - lowest)


def _ratio(rows: Sample, first: float, second: float) -> Curve:
    """The limits of a ratio of two quantiles: its extremes over their joint confidence ellipse."""
    (over, over_deviations), (under, under_deviations) = _quantile(rows, first), _quantile(rows, second)
    # The ratio falls with its divisor, unless the dividend is negative.
    sign = -1 if Cdf(rows.x, rows.w).quantile(first)[0] >= 0 else 1

    def ratio(divisor_score: float, score: float) -> float:
        dividend, divisor = over(score), under(sign * divisor_score)
        return dividend / divisor if divisor > 0 else -sign * math.inf

    return over_ellipse(ratio, sign * _correlation(over_deviations, under_deviations))


def _poverty(statistic: AtLine | AtSeveralLines) -> tuple[Curve, str]:
    """The limits of a poverty index, and their note. A relative line's error enters by the joint ellipse."""
    index, of = statistic.index, statistic.index.line.of
    if isinstance(statistic, AtLine):
        rows, line = statistic.group_rows, statistic.line
    else:
        rows, line = statistic.ratios, 1.0
    if isinstance(index, Threshold):
        return _limits_of_line(statistic)[0], f"From the limits of the {of}."
    if isinstance(index, MeanShortfall):
        at_line, influence, note = _mean_shortfall(index, rows, line)
    else:
        at_line, influence, note = _median_gap(rows, line)
    if not of:
        return at_line(line), f"{note}."
    line_limits, line_deviations = _limits_of_line(statistic)
    known = cache(at_line)

    def poverty(line_score: float, score: float) -> float:
        return known(max(line_limits(line_score), 1e-9 * line))(score)

    curve = over_ellipse(poverty, _correlation(line_deviations, _deviations(rows, influence)))
    return curve, f"{note}, over the joint confidence ellipse with the {of} that sets the line."


def _limits_of_line(statistic: AtLine | AtSeveralLines) -> tuple[Curve, Array]:
    """The limits of a relative line, and its deviations up to a positive factor."""
    line = statistic.index.line
    if isinstance(statistic, AtSeveralLines):
        return _limits_of_common_factor(statistic)
    base, deviations = _base_of_line(statistic.whole, line.of)
    return lambda score: line.amount * base(score), deviations


def _limits_of_common_factor(statistic: AtSeveralLines) -> tuple[Curve, Array]:
    """The limits of one factor on all the lines that stands for their several errors. The rule is ours.

    Each line g is moved to its own limit. With R the lines' correlations, effects m_g on the index combine to
    sqrt(m' R m), as errors do. The factor goes far enough to match two such effects: the lines' log margins, weighted
    by the index's slopes; and the weight of the people who cross their line, which jumps where incomes are heaped.
    """
    line = statistic.index.line
    ratios = statistic.ratios
    count = len(statistic.lines)
    bases, deviations = zip(
        *(_base_of_line(sample_line.rows, line.of) for sample_line in statistic.lines), strict=True
    )
    estimates = np.concatenate([sample_line.value for sample_line in statistic.lines]) / line.amount
    directions = np.array([terms / (math.sqrt(dot(terms, terms)) or 1.0) for terms in deviations])
    correlations = np.einsum("gu,hu->gh", directions, directions)
    np.fill_diagonal(correlations, 1.0)
    slopes = np.abs(statistic.slopes)
    shares = slopes / slopes.sum() if slopes.any() else np.full(count, 1 / count)
    poor = is_poor(ratios.x, 1.0)
    weight_below = np.cumsum(ratios.w)
    poor_weight = dot(ratios.w, 1.0 * poor)

    def moved(score: float) -> Array:
        return np.clip([base(score) for base in bases] / estimates, 1e-9, 1e9)

    def combined(effects: Array) -> float:
        return math.sqrt(max(np.einsum("g,gh,h", effects, correlations, effects), 0.0))

    def factor(score: float) -> float:
        sign, lines = math.copysign(1, score), moved(score)
        by_slopes = math.exp(sign * combined(shares * np.abs(np.log(lines))))
        crosses = is_poor(ratios.x, lines[statistic.line_of_row]) != poor
        crossing = combined(np.bincount(statistic.line_of_row, ratios.w * crosses, count))
        if not crossing:
            return by_slopes
        # The row at which so many have crossed. A higher line must lie just above it, and a lower one on it.
        target = poor_weight + sign * crossing * JUST_BELOW
        ratio = ratios.x[min(int(np.searchsorted(weight_below, target)), ratios.n - 1)]
        return max(by_slopes, ratio * (1 + 1e-9)) if score > 0 else min(by_slopes, ratio)

    # On a heap the linearised error can be 0, so each line's is read from its limits.
    errors = np.log(np.clip(moved(1.0) / moved(-1.0), 1 + 1e-9, 100))
    return cache(factor), np.einsum("g,gu->u", shares * errors, directions)


def _base_of_line(whole: Sample, of: str) -> tuple[Curve, Array]:
    """The limits and the deviations of the mean or the median that sets a line. Its groups share them."""
    return whole.once(of, lambda: _quantile(whole, 0.5) if of == "median" else _mean(whole))


def _mean(rows: Sample) -> tuple[Curve, Array]:
    """Normal limits, with the upper one stretched for a Pareto tail as in the mean's own default."""
    mean = rows.mean
    deviations = _deviations(rows, (rows.x / rows.mean - 1) / rows.w.sum())
    error, scores = math.sqrt(dot(deviations, deviations)), np.arange(8.0)
    rises = np.zeros(len(scores))
    if np.count_nonzero(rows.collapsed.x > 0) >= 3:
        bounds = tail_bounds(rows.collapsed.with_values(rows.collapsed.x / rows.mean), Mean())
        rises[1:] = [max(bound.limit(p, True) for bound in bounds) - 1 for p in ndtr(-scores[1:]).tolist()]

    def curve(score: float) -> float:
        rise = float(np.interp(score, scores, rises)) if score > 0 else -math.inf
        return mean * (1 + max(score * error, rise))

    return cache(curve), deviations


AtFixedLine = tuple[Callable[[float], Curve], Array, str]
"""The limits at any line that is taken as fixed; the rows' influence values at the estimated one; and a name."""


def _mean_shortfall(index: MeanShortfall, rows: Sample, line: float) -> AtFixedLine:
    """Binomial limits for a poverty rate (Korn and Graubard 1998); gamma limits for a gap (Fay and Feuer 1997)."""
    shortfalls, w = index._shortfalls(rows.x, line), rows.w / rows.w.sum()
    size = effective_count(rows, shortfalls)
    is_rate = isinstance(index, FosterGreerThorbecke) and not index.alpha

    def at_line(other: float) -> Curve:
        poor = slice(np.searchsorted(rows.x, other))
        gaps = index._shortfalls(rows.x[poor], other)
        mean, square = float(dot(w[poor], gaps)), float(dot(w[poor], gaps, gaps))
        return partial(clopper_pearson, mean, size) if is_rate else partial(fay_feuer, mean, square, size)

    name = "Korn and Graubard's binomial limits" if is_rate else "Gamma limits for the poor's total shortfall"
    return at_line, shortfalls - dot(w, shortfalls), name


def _median_gap(rows: Sample, line: float) -> AtFixedLine:
    """The limits of the median gap, from Woodruff's (1952) for the median of the poor."""
    poor = rows.take(np.flatnonzero(is_poor(rows.x, line)))
    lowest = Cdf(poor.x, poor.w).among_lowest(0.5)
    size_per_weight = effective_count(poor, lowest) / poor.w.sum()

    def at_line(other: float) -> Curve:
        below = slice(np.count_nonzero(is_poor(rows.x, other)))
        if not below.stop or math.isinf(other):
            return lambda score: math.copysign(math.inf, score)
        median = woodruff(
            rows.x[below], rows.w[below], 0.5, size_per_weight * rows.w[below].sum(), _least(rows)
        )
        return lambda score: 1 - min(median(-score) / other, 1.0)

    return (
        at_line,
        np.r_[lowest - 0.5, np.zeros(rows.n - poor.n)],
        "Woodruff's limits for the median of the poor",
    )
