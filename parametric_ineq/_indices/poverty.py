"""The measures of poverty."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError
from parametric_ineq._indices.at_line import MeanShortfall, Poverty
from parametric_ineq._indices.base import Linearised, Population, written
from parametric_ineq._indices.lines import is_poor
from parametric_ineq._indices.quantiles import Cdf
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Sample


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

    def _row_slopes(self, cdf: Cdf, line: Array) -> Array:
        if self.alpha >= 1:
            lower = FosterGreerThorbecke(self.line, self.alpha - 1)
            return self.alpha * (lower._shortfalls(cdf.x, line) - self._shortfalls(cdf.x, line))
        # The exact slope would rest on the few rows next to the line. At order 0 this is a kernel density.
        width = _bandwidth(cdf)
        higher, less = (self._shortfalls(cdf.x, line * np.exp(step)) for step in (width, -width))
        return np.where(width > 0, (higher - less) / np.where(width > 0, 2 * width, 1.0), 0.0)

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

    _takes_zeros = False
    _takes_negatives = False
    _range = 0.0, math.inf

    @property
    def name(self) -> str:
        return f"watts({self.line})"

    @property
    def _heading(self) -> str:
        return f"Watts ({self.line.in_words})"

    @property
    def _smooth(self) -> bool:
        return self.line.of != "median"

    def _check(self, sample: Sample) -> None:
        super()._check(sample)
        if count := np.count_nonzero(sample.x <= 0):
            raise InputError(
                f"{sample.name} has {counted(count, 'zero or negative value')}, and {self} needs positive ones. "
                f"Use 'fgt(1, {self.line})', which counts them, or leave those rows out with Survey.where."
            )

    def _shortfalls(self, x: Array, line: Any) -> Array:
        return np.log(np.where(is_poor(x, line), line / x, 1.0))

    def _row_slopes(self, cdf: Cdf, line: Array) -> Array:
        return 1.0 * is_poor(cdf.x, line)

    def _of_population(self, population: Population) -> Any:
        log_line = self.line.log_in_population(population)
        of_positives = population.mean_below(log_line, lambda y: log_line - y, 0.0)
        return population.xp.where(population.zeros == 0, of_positives, math.inf)


@dataclass(frozen=True)
class MedianGap(Poverty):
    """`"median-gap(z)"`: 1 - (the median income of the poor) / z, the relative median poverty gap (Osier 2009)."""

    _why_not_finite = "no income is below the line, so the poor have no median. Use 'fgt', which is then 0."

    @property
    def name(self) -> str:
        return f"median-gap({self.line})"

    @property
    def _heading(self) -> str:
        return f"Median poverty gap ({self.line.in_words})"

    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        among = is_poor(cdf.x, line)
        poor = Cdf(cdf.x, cdf.w * among)
        return (1 - poor.quantile(0.5) / line)[..., 0], lambda: among * poor.quantile_influence(0.5) / -line

    def _row_slopes(self, cdf: Cdf, line: Array) -> Array:
        # A higher line widens the gaps of those near the median of the poor, taken as the middle half of them.
        # And those whom it makes poor move that median up by half their number.
        poor = Cdf(cdf.x, cdf.w * is_poor(cdf.x, line))
        near = 1.0 * ((poor.quantile(0.25) <= cdf.x) & (cdf.x <= poor.quantile(0.75)))
        newly_poor = FosterGreerThorbecke(self.line, 0)._row_slopes(cdf, line) * cdf.total / poor.total
        return (poor.quantile(0.5) * near / cdf.mean(near) - poor.sparsity(0.5) * newly_poor / 2) / line

    def _of_population(self, population: Population) -> Any:
        xp, log_line = population.xp, self.line.log_in_population(population)
        rate = population.cdf(log_line)
        return xp.where(rate > 0, -xp.expm1(population.log_quantile(rate / 2) - log_line), math.nan)


@dataclass(frozen=True)
class Threshold(Poverty):
    """`"threshold(z)"`: a relative poverty line itself. A group has that of its whole population."""

    _scale_free = False
    _range = 0.0, math.inf
    _direction = 0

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
    def _smooth(self) -> bool:
        return self.line.of == "mean"

    def _at(self, cdf: Cdf, line: Array) -> Linearised:
        return line[..., 0], lambda: np.zeros(cdf.w.shape)

    def _row_slopes(self, cdf: Cdf, line: Array) -> Array:
        return np.broadcast_to(line, cdf.w.shape)

    def _statistic(self, sample: Sample) -> Statistic:
        if sample.lines and sample.lines.has_several:
            raise InputError(
                f"{sample.name} has a line for each {sample.lines.by_name}, and no single one. Ask for the line by "
                "groups=, or for one with Survey.where."
            )
        return super()._statistic(sample)

    def _of_population(self, population: Population) -> Any:
        return population.xp.exp(self.line.log_in_population(population))
