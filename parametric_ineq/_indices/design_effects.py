"""How much precision a design gains or loses, beside a simple random sample (Kish 1965)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import record_warnings
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices.at_line import AtLine, AtSeveralLines
from parametric_ineq._indices.base import Index
from parametric_ineq._indices.lines import SampleLine
from parametric_ineq._indices.quantiles import Cdf
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Stage


def design_effect(index: Index, implicates: Sequence[Statistic], variance: float) -> float | None:
    """An estimate's variance over that in a simple random sample of as many rows, drawn with replacement.

    It is None where the second is zero or unknown. With implicates the second is the mean of theirs, so that the
    ratio includes what imputation adds.
    """
    if len(implicates) == 1 and implicates[0].samples[0].iid:
        return 1.0
    with np.errstate(all="ignore"):
        simple = float(np.mean([_simple_variance(index, statistic) for statistic in implicates]))
    return variance / simple if 0 < simple < math.inf and math.isfinite(variance) else None


def _simple_variance(index: Index, statistic: Statistic) -> float:
    """sum(w) sum(u^2 / w) / (n - 1), where u is the statistic's derivative in the log of a row's weight w.

    That is the population's variance of the influence function, over n. In a group, n and sum(w) are its own, as
    with `deff="replace"` in R's survey package.
    """
    sample = statistic.samples[0]
    if isinstance(statistic, AtLine | AtSeveralLines):
        return _of_poverty(statistic)
    if np.max(sample.rows_in_units) > 1:
        rows = replace(sample, design=Stage.of_rows(sample.n), units=None, whole=None)
        with record_warnings(pass_on=False):  # they were raised when the index was first bound
            influence, weights = next(index._bind(rows).influence()), rows.w
    else:
        influence, weights = next(statistic.influence()), sample.w
        if sample.units is not None:
            influence = influence[sample.units]
    return float(dot(influence, influence / weights) * weights.sum() / (sample.n - 1))


def _of_poverty(statistic: AtLine | AtSeveralLines) -> float:
    """E[A^2] / (n - 1), plus (s^2 E_g[B^2] + 2 s E[A B]) / (n_g - 1) for each relative line g.

    A is the influence function at fixed lines, B that of the line's log, and s the index's slope in that log. E is the
    mean over the sample's n rows, and E_g that over the n_g rows which set the line. B is 0 for other lines' rows.
    """
    index, rows = statistic.index, statistic.rows
    if isinstance(statistic, AtLine):
        cdf = statistic.cdf
        lines = [statistic.shared]
        line_of_row = np.zeros(rows.n, int)
        fixed = index._at(cdf, statistic.shared.value)[1]() * cdf.total
        slopes = index._slope(cdf, statistic.shared.value) if index.line.of else np.zeros(1)
    else:
        cdf = Cdf(statistic.ratios.x, rows.w)
        lines = statistic.lines
        line_of_row = statistic.line_of_row
        fixed = index._at(cdf, np.ones(1))[1]() * cdf.total
        slopes = statistic.slopes
    variance = cdf.mean(fixed * fixed)[0] / (rows.n - 1)
    if not index.line.of:
        return float(variance)
    if index.line.column and not (rows.lines and rows.lines.source == index.line.column):
        return math.nan  # B is a function of another column, which these rows do not carry
    for number, (line, slope) in enumerate(zip(lines, slopes, strict=True)):
        of_line, mean_square = _influence_function(line)
        at_line = line_of_row == number
        at_rows = of_line[line.rows.x.searchsorted(rows.x[at_line]).clip(max=line.rows.n - 1)]
        product = dot(rows.w[at_line], fixed[at_line], at_rows) / cdf.total[0]
        variance += (slope * slope * mean_square + 2 * slope * product) / (line.rows.n - 1)
    return float(variance)


def _influence_function(line: SampleLine) -> tuple[Array, float]:
    """The influence function of a relative line's log, at the ascending incomes that set it, and its mean square."""

    def compute() -> tuple[Array, float]:
        values = line.line.log_influence(line.cdf) * line.cdf.total
        return values, float(line.cdf.mean(values * values)[0])

    return line.rows.once(("influence function", line.line), compute)
