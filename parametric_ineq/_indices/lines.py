"""Poverty lines: how they are written, and their values in a sample."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._indices.base import Population, percent, written
from parametric_ineq._indices.cumulative import ReplicatedCurve
from parametric_ineq._indices.quantiles import Cdf
from parametric_ineq._sample import ReplicateDesign, Sample

# An income of exactly 60% of the median is not poor, however that product is rounded.
_STRICTLY = 1 - 1e-14
_FEWEST_ROWS = 20
_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_RELATIVE = re.compile(rf"(mean|median)(?:\s*\(\s*({_NAME})\s*\))?", re.IGNORECASE)
_RESERVED = ("mean", "median", "inf", "infinity", "nan")


def is_poor(x: Array, line: Any) -> Array:
    return x < line * _STRICTLY


@dataclass(frozen=True)
class Line:
    """A poverty line: `amount` times the "mean" or the "median" that `of` names, or else an amount of income.

    With `of`, a `column` is the one whose mean or median is taken. Without it, the column holds each row's line.
    """

    amount: float
    of: str = ""
    column: str = ""

    @classmethod
    def read(cls, text: str) -> Line:
        """Read "10000", "0.6*median", "0.6*median(income)", "basket" or "0.5*basket"; else raise a ValueError."""
        amounts, terms = [], []
        for factor in map(str.strip, re.split(r"\*(?=(?:[^`]*`[^`]*`)*[^`]*$)", text)):
            if relative := _RELATIVE.fullmatch(factor):
                terms.append((relative[1].lower(), relative[2] or ""))
            elif re.fullmatch(_NAME, factor) and factor.lower() not in _RESERVED:
                terms.append(("", factor))
            else:
                amounts.append(float("".join(factor.split())))
        (amount,) = amounts or [1.0]
        ((of, column),) = terms or [("", "")]
        return cls(checks.number("The poverty line", amount, 0), of, column.strip("`"))

    def __str__(self) -> str:
        column = self.column
        if column and (not re.fullmatch(_NAME, column) or column.lower() in _RESERVED):
            column = f"`{column}`"
        if self.of:
            return f"{written(self.amount)}*{self.of}" + (f"({column})" if column else "")
        if column:
            return column if self.amount == 1 else f"{written(self.amount)}*{column}"
        return written(self.amount)

    @property
    def in_words(self) -> str:
        if self.of:
            return f"{percent(self.amount)}% of {self.of} {self.column}".rstrip()
        if self.column:
            return f"line {self.column}" if self.amount == 1 else f"{percent(self.amount)}% of {self.column}"
        return f"line {self.amount:,.12g}"

    def in_sample(self, cdf: Cdf) -> Array:
        """The line's value in a sample, or NaN where its mean or median is not positive."""
        if not self.of:
            return np.full(1, self.amount)
        base = cdf.quantile(0.5) if self.of == "median" else cdf.mean(cdf.x)
        return self.amount * np.where(base > 0, base, np.nan)

    def log_influence(self, cdf: Cdf) -> Array:
        """The influence values of a relative line's log."""
        if self.of == "median":
            return cdf.quantile_influence(0.5) / cdf.quantile(0.5)
        return (cdf.x / cdf.mean(cdf.x) - 1) / cdf.total

    def log_in_population(self, population: Population) -> Any:
        self.refuse_column()
        if self.of == "median":
            return math.log(self.amount) + population.log_quantile(0.5)
        return math.log(self.amount) + (population.xp.log(population.mean()) if self.of else 0.0)

    def refuse_column(self) -> None:
        if self.column:
            raise InputError(
                f"The poverty line {self} needs the column {self.column!r}, and a model knows only its own incomes. "
                "Give the line as an amount, or use confidence_interval with data= and method='auto'."
            )


class SampleLine:
    """A line in the sample of the population that sets it. All groups of that population share it."""

    def __init__(self, line: Line, population: Sample, label: Any = None) -> None:
        self.line = line
        self.rows = replace(population.ascending())
        self.label = label
        self.cdf = Cdf(self.rows.x, self.rows.w)
        self.value = line.in_sample(self.cdf)

    @cached_property
    def log_influence(self) -> Array:
        """The influence values of a relative line's log, in the design's units."""
        return self.rows.unit_totals(self.line.log_influence(self.cdf))

    @cached_property
    def deviations(self) -> Array:
        return self.rows.design.deviations(self.log_influence)

    @cached_property
    def replicates(self) -> Array:
        """The line's value under each replicate weight, as a column, with NaN where it is not positive."""
        if not self.line.of:
            assert isinstance(self.rows.design, ReplicateDesign)
            return np.full((len(self.rows.design.scales), 1), self.line.amount)
        curve = ReplicatedCurve.of(self.rows)
        base = curve.quantile(0.5) if self.line.of == "median" else curve.mean()
        return self.line.amount * np.where(base > 0, base, np.nan)[:, None]


def lines_of(line: Line, sample: Sample, population: Sample) -> list[SampleLine]:
    """The lines that a sample's rows are held against: one, or one for each of its values of `line_by`, in order."""
    if not line.of or sample.lines is None or sample.lines.by is None:
        lines = [population.once(line, partial(SampleLine, line, population))]
    else:
        codes = np.flatnonzero(np.bincount(sample.lines.by.codes)).tolist()
        lines = [
            population.once((line, code), partial(_line_of_label, line, population, code)) for code in codes
        ]
    for shared in lines:
        rows = population.name
        if shared.label is not None:
            assert sample.lines
            rows += f" where {sample.lines.by_name} is {shared.label!r}"
        if math.isnan(shared.value[0]):
            raise InputError(
                f"The {line.of} of {rows} is zero or negative, so {line} gives no poverty line. Use a fixed one."
            )
        if shared.label is not None and shared.rows.n < _FEWEST_ROWS:
            warn(
                DataWarning,
                f"The {line.of} of {rows} rests on {counted(shared.rows.n, 'row')}, too few to set a poverty line.",
                advice="Merge values of line_by.",
                key="few rows set a line",
            )
            break
    return lines


def _line_of_label(line: Line, population: Sample, code: int) -> SampleLine:
    assert population.lines and population.lines.by
    labels = population.lines.by
    return SampleLine(line, population.take(np.flatnonzero(labels.codes == code)), labels.names[code])
