"""Poverty at a fixed line, or at a multiple of the whole population's mean or median."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.messages import Message
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices.base import Linearised, Population, percent, written
from parametric_ineq._indices.cumulative import ReplicatedCurve
from parametric_ineq._indices.quantiles import Cdf, CountingIndex
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Sample, Supplied

# An income of exactly 60% of the median is not poor, however that product is rounded.
_STRICTLY = 1 - 1e-14


def is_poor(x: Array, line: Any) -> Array:
    return x < line * _STRICTLY


@dataclass(frozen=True)
class Line:
    """An amount of income; or, with `of`, that multiple of the "mean" or the "median"."""

    amount: float
    of: str = ""

    @classmethod
    def read(cls, text: str) -> Line:
        factors = "".join(text.lower().split()).split("*")
        of = next((word for word in ("mean", "median") if word in factors), "")
        if of:
            factors.remove(of)
        (amount,) = factors or ["1"]
        return cls(checks.number("The poverty line", float(amount), 0), of)

    def __str__(self) -> str:
        return written(self.amount) + (f"*{self.of}" if self.of else "")

    @property
    def in_words(self) -> str:
        return f"{percent(self.amount)}% of {self.of}" if self.of else f"line {self.amount:,.12g}"

    def in_sample(self, cdf: Cdf) -> Array:
        """NaN where it is not positive."""
        base = cdf.quantile(0.5) if self.of == "median" else cdf.mean(cdf.x) if self.of else np.ones(1)
        return self.amount * np.where(base > 0, base, np.nan)

    def log_influence(self, cdf: Cdf) -> Array:
        """The influence values of a relative line's log."""
        if self.of == "median":
            return cdf.quantile_influence(0.5) / cdf.quantile(0.5)
        return (cdf.x / cdf.mean(cdf.x) - 1) / cdf.total

    def log_in_population(self, population: Population) -> Any:
        if self.of == "median":
            return math.log(self.amount) + population.log_quantile(0.5)
        return math.log(self.amount) + (population.xp.log(population.mean()) if self.of else 0.0)


@dataclass(frozen=True)
class Poverty(CountingIndex):
    """An index T(z) of the people strictly below a line z.

    With a relative line its influence values are those at a fixed line, plus dT/dz times the line's own
    (Preston 1995; Deville 1999).
    """

    line: Line

    @abstractmethod
    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        """The index and its influence values, with the line held fixed."""

    @abstractmethod
    def _slope(self, cdf: Cdf, line: Array) -> Array:
        """The index's derivative in the log of the line."""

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
        least = sample.x.min()
        if not self.line.of and self.line.amount <= 1 and 20 * self.line.amount < least:
            warn(
                DataWarning,
                f"The line of {self} is an income of {self.line}, far below all of {sample.name}. For a relative "
                f"line, write it like '{self.line}*median'.",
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
        return AtLine(self, sample)

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        cdf = Cdf(x, w)
        line = self.line.in_sample(cdf)
        values, fixed = self._at(cdf, line)
        if not self.line.of:
            return values, fixed
        return values, lambda: fixed() + self._slope(cdf, line) * self.line.log_influence(cdf)


class SampleLine:
    """A line in the sample of a whole population. All its groups share it."""

    def __init__(self, line: Line, whole: Sample) -> None:
        self.line, self.rows = line, replace(whole.ascending())
        self.cdf = Cdf(self.rows.x, self.rows.w)
        self.value = line.in_sample(self.cdf)

    @cached_property
    def log_influence(self) -> Array:
        """That of a relative line, in the design's units."""
        return self.rows.unit_totals(self.line.log_influence(self.cdf))

    @cached_property
    def deviations(self) -> Array:
        return self.rows.design.deviations(self.log_influence)

    @cached_property
    def replicates(self) -> Array:
        """Its value under each replicate weight, as a column. It is NaN where it is not positive."""
        if not self.line.of:
            assert isinstance(self.rows.design, Supplied)
            return np.full((len(self.rows.design.scales), 1), self.line.amount)
        curve = ReplicatedCurve.of(self.rows)
        base = curve.quantile(0.5) if self.line.of == "median" else curve.mean()
        return self.line.amount * np.where(base > 0, base, np.nan)[:, None]


class AtLine(Statistic):
    """The poverty of some `rows`, at the line of the `whole` population that they are part of."""

    def __init__(self, index: Poverty, sample: Sample) -> None:
        if index._needs_whole and sample.whole and sample.whole.over_time:
            warn(
                DataWarning,
                f"The groups look like years, but {index} has one line for all of them together. For a line in each "
                "year, pass each year's rows as a table of its own.",
            )
        given = sample
        sample, whole = sample.within_whole() if index._needs_whole else (sample, sample)
        self.index, self.samples, self.cost = index, [sample], whole.n
        self.shared = whole.once(index.line, lambda: SampleLine(index.line, whole))
        self.whole, self.line = self.shared.rows, float(self.shared.value[0])
        self.rows = self.whole if whole is sample else sample.ascending()
        self.cdf = self.shared.cdf if whole is sample else Cdf(self.rows.x, self.rows.w)
        self.own = given.ascending() if isinstance(given.design, Supplied) else self.rows
        """The rows again, in the least design whose deviations match those of the whole's term by term."""
        if math.isnan(self.line):
            raise InputError(
                f"The {index.line.of} of {whole.name} is zero or negative, so {index} has no line. Use a fixed one."
            )
        if whole is not sample:
            self.beyond_sample = "takes its line from the whole population"
            share = f"{percent(index.line.amount)}% of the whole population's {index.line.of}"
            self.notes = (
                Message(
                    f"The line is {self.line:,.6g}, {share}. The interval includes its sampling error.",
                    footnote="The poverty line is the whole population's.",
                ),
            )

    def linearise(self, multipliers: Array) -> tuple[Array, Iterable[Array]]:
        index, rows, whole = self.index, self.rows, self.whole
        own = Cdf(rows.x, rows.row_weights(multipliers))
        everyone = own if whole is rows else Cdf(whole.x, whole.row_weights(multipliers))
        line = index.line.in_sample(everyone)
        values, fixed = index._at(own, line)

        def influence() -> Iterator[Array]:
            result = rows.unit_totals(fixed())
            if index.line.of:
                result += index._slope(own, line) * whole.unit_totals(index.line.log_influence(everyone))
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
        if not (isinstance(self.design, Supplied) and self.index.line.of):
            return super().variance()
        # The line's deviations take a pass over all the replicate weights, which need not be repeated for each group.
        terms = self.own.design.deviations(self.own.unit_totals(self._at_line[1]()))
        terms += self.index._slope(self.cdf, self.shared.value) * self.shared.deviations
        return np.array([dot(terms, terms)])

    def replicated(self, design: Supplied) -> Array:
        own = self.own
        assert isinstance(own.design, Supplied)
        each = zip(own.design.replicates(), self.shared.replicates, strict=True)
        return np.array([[self.index._at(Cdf(own.x, own.row_weights(m)), line)[0]] for (m,), line in each])

    def leave_out(self) -> Iterator[Array]:
        index, rows = self.index, self.rows
        if index.line.of or not isinstance(index, MeanShortfall):
            return super().leave_out()
        totals = rows.unit_totals(index._shortfalls(rows.x, self.line)), rows.unit_weights()
        return iter([np.divide(*map(rows.stage.without_each, totals))])


@dataclass(frozen=True)
class MeanShortfall(Poverty):
    """The mean over everyone of a function of income that is 0 from the line upwards."""

    @abstractmethod
    def _shortfalls(self, x: Array, line: Any) -> Array: ...

    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        shortfalls = self._shortfalls(cdf.x, line)
        mean = np.where(np.isnan(line), np.nan, cdf.mean(shortfalls))
        return mean[..., 0], lambda: (shortfalls - mean) / cdf.total


@dataclass(frozen=True)
class FosterGreerThorbecke(MeanShortfall):
    """`"fgt(alpha, z)"`: E[(1 - x / z)^alpha; x < z] (Foster, Greer and Thorbecke 1984).

    Order 0 is the poverty rate, 1 the poverty gap, and 2 the squared gap.
    """

    alpha: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checks.number("The order of fgt", self.alpha))
        if self.alpha < 0:
            raise InputError(f"The order of fgt must be 0 or more; got {self.alpha:g}.")

    @property
    def name(self) -> str:
        return f"fgt({written(self.alpha)}, {self.line})"

    @property
    def _heading(self) -> str:
        known = {0.0: "Poverty rate", 1.0: "Poverty gap", 2.0: "Squared poverty gap"}
        return f"{known.get(self.alpha, f'FGT {written(self.alpha)}')} ({self.line.in_words})"

    @property
    def _smooth(self) -> bool:
        return not self.line.of or (self.line.of == "mean" and self.alpha >= 1)

    @property
    def _range_with_negatives(self) -> tuple[float, float]:
        return 0.0, math.inf if self.alpha else 1.0

    def _check(self, sample: Sample) -> None:
        super()._check(sample)
        if self.alpha:
            self._warn_of_negatives(sample)

    def _shortfalls(self, x: Array, line: Any) -> Array:
        poor = 1.0 * is_poor(x, line)
        return poor * np.maximum(1 - x / line, 0) ** self.alpha if self.alpha else poor

    def _slope(self, cdf: Cdf, line: Array) -> Array:
        if self.alpha >= 1:
            lower = FosterGreerThorbecke(self.line, self.alpha - 1)
            return self.alpha * cdf.mean(lower._shortfalls(cdf.x, line) - self._shortfalls(cdf.x, line))
        # The exact slope would rest on the few rows next to the line. At order 0 this is a kernel density.
        reach = _bandwidth(cdf)
        higher, less = (self._shortfalls(cdf.x, line * np.exp(step)) for step in (reach, -reach))
        return np.where(reach > 0, cdf.mean(higher - less) / np.where(reach > 0, 2 * reach, 1.0), 0.0)

    def _of_population(self, population: Population) -> Any:
        xp, log_line = population.xp, self.line.log_in_population(population)
        if not self.alpha:
            return population.cdf(log_line)
        return population.mean_below(
            log_line, lambda y: xp.maximum(-xp.expm1(y - log_line), 1e-30) ** self.alpha, 1.0
        )


def _bandwidth(cdf: Cdf) -> Array:
    """Half the width of a flat kernel on log income, by Silverman's (1986) rule with the interquartile range."""
    positive = Cdf(cdf.x, cdf.w * (cdf.x > 0))
    quartiles = np.log(positive.quantile(0.75) / positive.quantile(0.25))
    return 0.9 * math.sqrt(3) * quartiles / 1.34 * positive.size**-0.2


@dataclass(frozen=True)
class Watts(MeanShortfall):
    """`"watts(z)"`: E[log(z / x); x < z] (Watts 1968)."""

    @property
    def name(self) -> str:
        return f"watts({self.line})"

    @property
    def _heading(self) -> str:
        return f"Watts ({self.line.in_words})"

    @property
    def _smooth(self) -> bool:
        return self.line.of != "median"

    @property
    def _takes_zeros(self) -> bool:
        return False

    @property
    def _takes_negatives(self) -> bool:
        return False

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _check(self, sample: Sample) -> None:
        super()._check(sample)
        if count := np.count_nonzero(sample.x <= 0):
            raise InputError(
                f"{sample.name} has {counted(count, 'zero or negative value')}, and {self} needs positive ones. "
                f"Use 'fgt(1, {self.line})', which counts them, or leave those rows out with Survey.where."
            )

    def _shortfalls(self, x: Array, line: Any) -> Array:
        return np.log(np.where(is_poor(x, line), line / x, 1.0))

    def _slope(self, cdf: Cdf, line: Array) -> Array:
        return cdf.mean(1.0 * is_poor(cdf.x, line))

    def _of_population(self, population: Population) -> Any:
        log_line = self.line.log_in_population(population)
        of_positives = population.mean_below(log_line, lambda y: log_line - y, 0.0)
        return population.xp.where(population.zeros == 0, of_positives, math.inf)


@dataclass(frozen=True)
class MedianGap(Poverty):
    """`"median-gap(z)"`: 1 - (the median income of the poor) / z, the relative median poverty gap (Osier 2009)."""

    @property
    def name(self) -> str:
        return f"median-gap({self.line})"

    @property
    def _heading(self) -> str:
        return f"Median poverty gap ({self.line.in_words})"

    @property
    def _why_not_finite(self) -> str:
        return "no income is below the line, so the poor have no median. Use 'fgt', which is then 0."

    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        among = is_poor(cdf.x, line)
        poor = Cdf(cdf.x, cdf.w * among)
        return (1 - poor.quantile(0.5) / line)[..., 0], lambda: among * poor.quantile_influence(0.5) / -line

    def _slope(self, cdf: Cdf, line: Array) -> Array:
        # Those whom a higher line makes poor move the median of the poor up by half their number.
        poor = Cdf(cdf.x, cdf.w * is_poor(cdf.x, line))
        newly_poor = FosterGreerThorbecke(self.line, 0)._slope(cdf, line) * cdf.total / poor.total
        return (poor.quantile(0.5) - poor.sparsity(0.5) * newly_poor / 2) / line

    def _of_population(self, population: Population) -> Any:
        xp, log_line = population.xp, self.line.log_in_population(population)
        rate = population.cdf(log_line)
        return xp.where(rate > 0, -xp.expm1(population.log_quantile(rate / 2) - log_line), math.nan)


@dataclass(frozen=True)
class Threshold(Poverty):
    """`"threshold(z)"`: a relative poverty line itself. A group has that of its whole population."""

    def __post_init__(self) -> None:
        if not self.line.of:
            raise InputError(
                f"The line {self.line} is fixed, so there is nothing to estimate. Write it like "
                "'threshold(0.6*median)'."
            )

    @property
    def name(self) -> str:
        return f"threshold({self.line})"

    @property
    def _heading(self) -> str:
        return f"Poverty line ({self.line.in_words})"

    @property
    def _scale_free(self) -> bool:
        return False

    @property
    def _smooth(self) -> bool:
        return self.line.of == "mean"

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _direction(self) -> int:
        return 0

    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        return line[..., 0], lambda: np.zeros(cdf.w.shape)

    def _slope(self, cdf: Cdf, line: Array) -> Array:
        return line

    def _of_population(self, population: Population) -> Any:
        return population.xp.exp(self.line.log_in_population(population))
