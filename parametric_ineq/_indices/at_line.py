"""What all poverty indices share, and their statistics at one line or at several."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.messages import Message
from parametric_ineq._base.numerics import dot, totals_by
from parametric_ineq._indices.base import Linearised, percent
from parametric_ineq._indices.lines import Line, SampleLine, lines_of
from parametric_ineq._indices.quantiles import Cdf, CountingIndex
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import ReplicateDesign, Sample


@dataclass(frozen=True)
class Poverty(CountingIndex):
    """An index T(z) of the people strictly below a line z.

    With a relative line its influence values are those at a fixed line, plus dT/dz times the line's own
    (Preston 1995; Deville 1999). An index depends on an income only through its ratio to the line. So where rows
    have different lines, it is the index of those ratios at a line of 1.
    """

    line: Line

    @abstractmethod
    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        """The index and its influence values, with the line held fixed."""

    @abstractmethod
    def _row_slopes(self, cdf: Cdf, line: Array) -> Array:
        """The index's derivative in the log of each row's line, over that row's share of the weight."""

    def _slope(self, cdf: Cdf, line: Array) -> Array:
        """The index's derivative in the log of the line."""
        return cdf.mean(self._row_slopes(cdf, line))

    @property
    def _scale_free(self) -> bool:
        return bool(self.line.of)

    @property
    def _needs_whole(self) -> bool:
        return bool(self.line.of)

    @property
    def _orders(self) -> tuple[float, float]:
        return 0.0, float(self.line.of == "mean")

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def _range_with_negatives(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _direction(self) -> int:
        return int(bool(self.line.of) and self.line.amount < 1)

    def _check(self, sample: Sample) -> None:
        line = self.line
        if not (line.of or line.column) and line.amount <= 1 and 8 * line.amount < np.median(sample.x):
            warn(
                DataWarning,
                f"The line of {self} is an income of {line}, far below the median of {sample.name}. For a relative "
                f"line, write it like '{line}*median'.",
                key="line far below",
                subject=sample.name,
            )

    def _warn_of_negatives(self, sample: Sample) -> None:
        if negatives := np.count_nonzero(sample.x < 0):
            warn(
                DataWarning,
                f"{sample.name} has {counted(negatives, 'negative value')}. They count, with gaps larger than the "
                f"line itself, so {self} can exceed 1.",
                key="negative values in gaps",
                subject=sample.name,
            )

    def _statistic(self, sample: Sample) -> Statistic:
        """The index at a fixed line, at a column's, or at the relative lines that the whole population sets."""
        line = self.line
        if line.column and not line.of:
            return _at_line_of_each_row(self, sample)
        if not line.of:
            return AtLine(self, sample, sample, lines_of(line, sample, sample)[0])
        _warn_of_shared_years(self, sample)
        within, population = sample.within_whole(line.column)
        lines = lines_of(line, within, population)
        statistic: Statistic
        if len(lines) == 1:
            statistic = AtLine(self, sample, within, lines[0])
        else:
            statistic = AtSeveralLines(self, within, lines)
        if len(lines) > 1 or not (within is population or _are_alike(within, lines[0].rows)):
            statistic.beyond_sample = "takes its line from the whole population, by line_by or from a column"
        statistic.notes = (_whose_line(within, lines, population),)
        return statistic

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        self.line.refuse_column()
        cdf = Cdf(x, w)
        line = self.line.in_sample(cdf)
        values, fixed = self._at(cdf, line)
        if not self.line.of:
            return values, fixed
        return values, lambda: fixed() + self._slope(cdf, line) * self.line.log_influence(cdf)


@dataclass(frozen=True)
class MeanShortfall(Poverty):
    """The mean over everyone of a function of income that is 0 from the line upwards."""

    @abstractmethod
    def _shortfalls(self, x: Array, line: Any) -> Array: ...

    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        shortfalls = self._shortfalls(cdf.x, line)
        mean = np.where(np.isnan(line), np.nan, cdf.mean(shortfalls))
        return mean[..., 0], lambda: (shortfalls - mean) / cdf.total


class AtLine(Statistic):
    """The poverty of a sample at one line, which a wider population may set.

    Args:
        given: The sample in its own design.
        sample: The same rows in the design of that population.
    """

    def __init__(self, index: Poverty, given: Sample, sample: Sample, shared: SampleLine) -> None:
        self.index = index
        self.samples = [sample]
        self.shared = shared
        self.cost = shared.rows.n
        self.whole, self.line = shared.rows, float(shared.value[0])
        is_whole = not index.line.of or (sample.whole is None and shared.label is None)
        self.rows = self.whole if is_whole else sample.ascending()
        self.cdf = shared.cdf if is_whole else Cdf(self.rows.x, self.rows.w)
        self.group_rows = given.ascending() if given.design.replicated else self.rows
        """The sample's rows. With replicate weights only theirs are kept; replicate r still matches the line's."""

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        index, rows, whole = self.index, self.rows, self.whole
        cdf = Cdf(rows.x, rows.row_weights(multipliers))
        everyone = cdf if whole is rows else Cdf(whole.x, whole.row_weights(multipliers))
        line = index.line.in_sample(everyone)
        values, fixed = index._at(cdf, line)

        def influence() -> Iterator[Array]:
            result = rows.unit_totals(fixed())
            if index.line.of:
                result += index._slope(cdf, line) * whole.unit_totals(index.line.log_influence(everyone))
            yield result

        return values[:, None], influence()

    @cached_property
    def _at_line(self) -> Linearised:
        return self.index._at(self.cdf, self.shared.value)

    @cached_property
    def estimate(self) -> Array:
        return np.atleast_1d(self._at_line[0])

    def influence(self) -> Iterator[Array]:
        result = self.rows.unit_totals(self._at_line[1]())
        if self.index.line.of:
            result += self.index._slope(self.cdf, self.shared.value) * self.shared.log_influence
        yield result

    def variance(self) -> Array:
        if not (self.design.replicated and self.index.line.of):
            return super().variance()
        # The line's deviations take a pass over all the replicate weights, which need not be repeated for each group.
        terms = self.group_rows.design.deviations(self.group_rows.unit_totals(self._at_line[1]()))
        terms += self.index._slope(self.cdf, self.shared.value) * self.shared.deviations
        return np.array([dot(terms, terms)])

    def replicated(self, design: ReplicateDesign) -> Array:
        rows = self.group_rows
        assert isinstance(rows.design, ReplicateDesign)
        replicates = zip(rows.design.replicates(), self.shared.replicates, strict=True)
        return np.array(
            [[self.index._at(Cdf(rows.x, rows.row_weights(m)), line)[0]] for (m,), line in replicates]
        )

    def leave_out(self) -> Iterator[Array]:
        index, rows = self.index, self.rows
        if index.line.of or not isinstance(index, MeanShortfall):
            return super().leave_out()
        totals = rows.unit_totals(index._shortfalls(rows.x, self.line)), rows.unit_weights()
        return iter([np.divide(*map(rows.stage.without_each, totals))])


class AtSeveralLines(Statistic):
    """The poverty of pooled rows, each at the relative line z_g of its value g of `line_by`.

    The influence values are those at fixed lines, plus the sum over g of dT/dlog z_g times those of log z_g. All are
    totals of one design's units, so a cluster that spans several values keeps its covariance.
    """

    def __init__(self, index: Poverty, sample: Sample, lines: list[SampleLine]) -> None:
        self.index = index
        self.samples = [sample]
        self.lines = lines
        self.cost = sample.n + sum(line.rows.n for line in lines)
        ratios = sample.x / np.concatenate([line.value for line in lines])[_line_numbers(sample)]
        order = np.argsort(ratios, kind="stable")
        self.rows = sample.take(order)
        self.ratios = self.rows.with_values(ratios[order])
        """Each income over its line, in ascending order."""
        self.line_of_row = _line_numbers(self.rows)

    def _slopes(self, cdf: Cdf, line_of_row: Array) -> Array:
        """dT/dlog z_g for each line."""
        terms = self.index._row_slopes(cdf, np.ones(1)) * cdf.w / cdf.total
        if line_of_row.ndim == 1:
            return totals_by(line_of_row, terms, len(self.lines))
        return np.array([np.bincount(g, t, len(self.lines)) for g, t in zip(line_of_row, terms, strict=True)])

    @cached_property
    def slopes(self) -> Array:
        return self._slopes(Cdf(self.ratios.x, self.ratios.w), self.line_of_row)

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        """Each replicate sets its own lines, so the ratios of income to line are sorted anew in each."""
        index = self.index
        rows = self.rows
        weights = self.rows.row_weights(multipliers)
        populations = [Cdf(line.rows.x, line.rows.row_weights(multipliers)) for line in self.lines]
        lines = np.hstack([index.line.in_sample(cdf) for cdf in populations])[:, self.line_of_row]
        # A line that a replicate leaves undefined matters only if that replicate has any of its rows.
        undefined = (np.isnan(lines) & (weights != 0)).any(axis=-1, keepdims=True)
        ratios = rows.x / np.where(np.isnan(lines), 1.0, lines)
        order = np.argsort(ratios, axis=-1, kind="stable")
        cdf = Cdf(np.take_along_axis(ratios, order, -1), np.take_along_axis(weights, order, -1))
        values, fixed = index._at(cdf, np.where(undefined, np.nan, 1.0))

        def influence() -> Iterator[Array]:
            by_row = np.empty(ratios.shape)
            np.put_along_axis(by_row, order, fixed(), -1)
            result = rows.unit_totals(by_row)
            slopes = self._slopes(cdf, self.line_of_row[order])
            for line, population, slope in zip(self.lines, populations, slopes.T, strict=True):
                result += slope[:, None] * line.rows.unit_totals(
                    np.nan_to_num(index.line.log_influence(population))
                )
            yield result

        return values[:, None], influence()


def _line_numbers(sample: Sample) -> Array:
    """The place of each row's line among the sample's lines."""
    assert sample.lines and sample.lines.by
    codes = sample.lines.by.codes
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def _at_line_of_each_row(index: Poverty, sample: Sample) -> Statistic:
    """The index where a column holds each row's line: that of income over line, at a line of 1."""
    line = index.line
    if sample.lines is None or line.column not in sample.lines.amounts:
        line.refuse_column()
    assert sample.lines
    amounts = line.amount * sample.lines.amounts[line.column]
    if wrong := np.count_nonzero(amounts <= 0):
        raise InputError(
            f"A poverty line must be positive, but {line.column!r} has {counted(wrong, 'other value')}. If those are "
            "codes, make them missing; or leave their rows out with Survey.where."
        )
    ratios = sample.with_values(sample.x / amounts)
    at_one = replace(index, line=Line(1.0))
    statistic = AtLine(at_one, ratios, ratios, SampleLine(at_one.line, ratios))
    statistic.samples = [sample]
    statistic.beyond_sample = "takes each row's line from another column"
    return statistic


def _are_alike(sample: Sample, population: Sample) -> bool:
    """Whether a sample is all of the population that sets its line, as one year is under `line_by`."""
    return sample.n == population.n and math.isclose(sample.mean, population.mean, rel_tol=1e-12)


def _warn_of_shared_years(index: Poverty, sample: Sample) -> None:
    if sample.whole and sample.whole.over_time:
        warn(
            DataWarning,
            f"{sample.whole.over_time}, but {index} has one line for all of them together.",
            advice="For a line in each, pass their column as line_by=.",
            key="years share a line",
        )


def _whose_line(sample: Sample, lines: list[SampleLine], population: Sample) -> Message:
    """The note that says which people set a relative line."""
    first = lines[0]
    base = f"{first.line.of} {first.line.column}".rstrip()
    share = f"{percent(first.line.amount)}% of the {base}"
    if first.label is not None:
        assert sample.lines
        footnote = f"Each {sample.lines.by_name} has its own poverty line."
        if len(lines) > 1:
            return Message(
                f"Each row is held against {share} of its {sample.lines.by_name}.", footnote=footnote
            )
        whose = f"all rows whose {sample.lines.by_name} is {first.label!r}"
        return Message(f"The line is {first.value[0]:,.6g}: {share} of {whose}.", footnote=footnote)
    text = (
        f"The line is {first.value[0]:,.6g}: {percent(first.line.amount)}% of the whole population's {base}."
    )
    if sample is not population:
        text += " Its groups and subpopulations share that line, unless line_by gives each its own."
    return Message(text, footnote="The poverty line is the whole population's (no line_by).")
