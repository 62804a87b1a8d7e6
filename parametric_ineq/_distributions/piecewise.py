"""A distribution whose density is a power of income in each of many cells, and so has closed forms."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._base.public import public
from parametric_ineq._distributions.base import Distribution
from parametric_ineq._distributions.laws import Law
from parametric_ineq._distributions.population import ModelPopulation
from parametric_ineq._indices import Gini, Index, LogMoment, as_index
from parametric_ineq._indices.levels import Mean
from parametric_ineq._indices.moments import PowerIndex
from parametric_ineq._indices.shares import ShareIndex

_LEGENDRE = np.polynomial.legendre.leggauss(12)
_LAGUERRE = np.polynomial.laguerre.laggauss(12)
_RANKS, _RANK_WEIGHTS = (_LEGENDRE[0] + 1) / 2, _LEGENDRE[1] / 2
_CLOSED_FORMS = PowerIndex | LogMoment | ShareIndex | Gini | Mean
# Slices of 1 / 20,000 of the people, which shrink by a tenth at each step far into the tails.
_TAIL_CUTS = 5e-4 * 0.9 ** np.arange(170, 0, -1)
_CUTS = np.r_[_TAIL_CUTS, np.linspace(5e-4, 1 - 5e-4, 19_981), 1 - _TAIL_CUTS[::-1]]


def log_integral(rate: Array, width: Array) -> Array:
    """The log of the integral of exp(rate d) from d = 0 to `width`, which may be infinite."""
    size = np.maximum(np.abs(rate), 1e-100)
    span = size * width
    return np.where(rate >= 0, span, 0.0) + np.log(-np.expm1(-span) / size)


@dataclass(frozen=True, eq=False)
class Piecewise(Law):
    """In cell j, from `lows[j]` to `highs[j]`, log income has a density proportional to exp(slopes[j] y).

    The cells ascend and have positive shares. An open last one is a Pareto tail, and an open first
    one a power function. Within a cell, the depth from its denser end is a truncated exponential.
    """

    lows: Array
    highs: Array
    shares: Array
    slopes: Array

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array, Array]:
        """Each cell's denser end, the sign of the way inwards from it, the density's rate of fall, and its width."""
        rising = self.slopes > 0
        rate = np.maximum(np.abs(self.slopes), 1e-100)
        return np.where(rising, self.highs, self.lows), np.where(rising, -1, 1), rate, self.highs - self.lows

    @property
    def orders(self) -> tuple[Any, Any]:
        return (
            -self.slopes[0] if self.lows[0] == -math.inf else -math.inf,
            -self.slopes[-1] if self.highs[-1] == math.inf else math.inf,
        )

    @property
    def mode(self) -> Any:
        end, _, rate, width = self._cells
        return end[np.argmax(np.log(self.shares) - log_integral(-rate, width))]

    @property
    def least(self) -> float:
        return float(self.lows[0])

    def _log_moments(self, k: float) -> Array:
        """log E[income^k] in each cell."""
        end, sign, rate, width = self._cells
        return k * end + log_integral(sign * k - rate, width) - log_integral(-rate, width)

    def _at_ranks(self, cell: Any, ranks: Array) -> Array:
        """The log income that has this share of its cell between it and the cell's denser end."""
        end, sign, rate, width = (column[cell] for column in self._cells)
        with np.errstate(divide="ignore"):
            return end + sign * np.minimum(-np.log1p(ranks * np.expm1(-rate * width)) / rate, width)

    @cached_property
    def _mean_log(self) -> float:
        end, sign, rate, width = self._cells
        with np.errstate(all="ignore"):
            span = rate * width
            closed = width * np.where(span < 1e-3, 0.5 - span / 12, 1 / span - 1 / np.expm1(span))
        return float(dot(self.shares, end + sign * np.where(np.isinf(width), 1 / rate, closed)))

    def cumulant(self, order: int) -> Any:
        """A cumulant of log income: central moments by quadrature in each cell, then their usual recursion."""
        if order == 1:
            return self._mean_log
        end, sign, rate, width = (column[:, None] for column in self._cells)
        y = np.where(
            np.isinf(width), end + sign * _LAGUERRE[0] / rate, self._at_ranks(np.s_[:, None], _RANKS)
        )
        weights = self.shares[:, None] * np.where(np.isinf(width), _LAGUERRE[1], _RANK_WEIGHTS)
        moments = [np.sum(weights * (y - self._mean_log) ** n) for n in range(order + 1)]
        cumulants: dict[int, float] = {}
        for n in range(2, order + 1):
            lower = (math.comb(n - 1, j - 1) * cumulants[j] * moments[n - j] for j in range(2, n - 1))
            cumulants[n] = moments[n] - sum(lower)
        return cumulants[order]

    def cgf(self, k: Any) -> Any:
        return np.logaddexp.reduce(np.log(self.shares) + self._log_moments(k) - k * self._mean_log)

    def biased(self) -> Law:
        held = self.shares * np.exp(self._log_moments(1))
        return replace(self, shares=np.maximum(held / held.sum(), 1e-300), slopes=self.slopes + 1)

    def gini(self) -> float:
        """E[x (2 F(x) - 1)] / E[x]: a term between the cells, and one within each."""
        _, sign, rate, width = self._cells
        shares, means = self.shares, np.exp(self._log_moments(1))
        closed = sign * dot(np.exp(self._at_ranks(np.s_[:, None], _RANKS)), _RANK_WEIGHTS * (2 * _RANKS - 1))
        within = np.where(np.isinf(width), means / (2 * rate - sign), closed)
        between = means * (2 * np.cumsum(shares) - shares - 1)
        return float(dot(shares, between + shares * within) / dot(shares, means))

    def _cell_of(self, y: Array) -> Array:
        return np.maximum(np.searchsorted(self.lows, y, "right") - 1, 0)

    def logpdf(self, y: Any) -> Any:
        cell = self._cell_of(y)
        end, _, rate, width = (column[cell] for column in self._cells)
        value = np.log(self.shares[cell]) - rate * np.abs(y - end) - log_integral(-rate, width)
        return np.where((y < self.lows[cell]) | (y > self.highs[cell]), -np.inf, value)

    @cached_property
    def _mirror(self) -> Piecewise:
        return Piecewise(-self.highs[::-1], -self.lows[::-1], self.shares[::-1], -self.slopes[::-1])

    def probability(self, y: Array, upper: bool) -> Array:
        if upper:
            return self._mirror.probability(-y, False)
        cell = self._cell_of(y)
        end, sign, rate, width = (column[cell] for column in self._cells)
        with np.errstate(invalid="ignore"):
            depth = np.clip(sign * (y - end), 0, width)
            sparse = np.exp(-rate * depth) * np.expm1(-rate * (width - depth))
            inside = np.where(sign > 0, np.expm1(-rate * depth), sparse) / np.expm1(-rate * width)
        below = np.r_[0.0, np.cumsum(self.shares)][cell] + self.shares[cell] * inside
        return np.where(y <= self.lows[0], 0.0, np.where(y >= self.highs[-1], 1.0, np.minimum(below, 1)))

    def quantile(self, u: Array, upper: bool) -> Array:
        if upper:
            return -self._mirror.quantile(u, False)
        below = np.r_[0.0, np.cumsum(self.shares)]
        # A share that ends a cell must not round into the next one, which may lie beyond an empty bracket.
        cell = np.searchsorted(below[1:-1], u * (1 - 1e-14))
        ranks = np.clip((u - below[cell]) / self.shares[cell], 0, 1)
        y = self._at_ranks(cell, np.where(self.slopes[cell] > 0, 1 - ranks, ranks))
        with np.errstate(all="ignore"):
            y = np.where(np.isinf(self.lows[cell]), self.highs[0] + np.log(ranks) / self.slopes[0], y)
        return np.where(u >= 1, self.highs[-1], y)

    def between(self, low: float, high: float) -> Piecewise:
        """The law of those who rank between these two shares of the population."""
        least, most = self.quantile(np.array([low, high]), False)
        if not low:
            least = -math.inf
        if high >= 1:
            most = math.inf
        lows = np.maximum(self.lows, least)
        highs = np.minimum(self.highs, most)
        left = np.diff(np.clip(np.r_[0.0, np.cumsum(self.shares)], low, high))
        shares = np.where((lows == self.lows) & (highs == self.highs), self.shares, left)
        kept = (lows < highs) & (shares > 0)
        return Piecewise(lows[kept], highs[kept], shares[kept] / shares[kept].sum(), self.slopes[kept])

    def slices(self) -> tuple[Array, Array]:
        """The mean incomes and the shares of thin slices of the population, none of which straddles two cells."""
        ends = np.cumsum(self.shares)
        cuts = np.unique(np.r_[0.0, _CUTS, ends[:-1][ends[:-1] < _CUTS[-1]], 1.0])
        cuts = cuts[np.r_[True, np.diff(cuts) > 1e-13]]
        shares = np.diff(cuts)
        x = np.exp(self.quantile(cuts[:-1] + shares / 2, False))
        # A heavy tail's slices hold more than their medians say; the last makes up the rest of the mean.
        if self.highs[-1] == math.inf:
            a, tail = -self.slopes[-1], cuts[:-1] >= 1 - self.shares[-1] - 1e-13
            above = np.minimum((1 - cuts[np.r_[tail, True]]) / self.shares[-1], 1)
            held = self.shares[-1] * math.exp(self.lows[-1]) * a / (a - 1) * above ** (1 - 1 / a)
            x[tail] = -np.diff(held) / shares[tail]
        return x, shares


class _Population(ModelPopulation):
    """The indices of a piecewise law."""

    law: Piecewise

    def gini(self) -> Any:
        return self.law.gini()  # the families' integral needs a smooth density


@public
@dataclass(frozen=True, eq=False, repr=False)
class InterpolatedDistribution(Distribution):
    """The distribution that `interpolate_binned` builds. It has every method of a family, and no parameters."""

    _lows: Array
    _highs: Array
    _shares: Array
    _slopes: Array

    # The base class has no fields, so its own comparison would find any two equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, InterpolatedDistribution) and self._cells() == other._cells()

    def __hash__(self) -> int:
        return hash(self._cells())

    @classmethod
    def _undefined(cls) -> InterpolatedDistribution:
        """The distribution of an area that cannot be estimated. All its figures are NaN."""
        return cls(*np.full((4, 1), np.nan))

    @property
    def _is_defined(self) -> bool:
        return not math.isnan(self._shares[0])

    def _cells(self) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(c.tolist()) for c in (self._lows, self._highs, self._shares, self._slopes))

    def __repr__(self) -> str:
        return f"InterpolatedDistribution(mean={self.mean():.6g}, tail_index={self.tail_index:.3g})"

    @property
    def _law(self) -> Piecewise:
        return Piecewise(self._lows, self._highs, self._shares, self._slopes)

    @property
    def _log_scale(self) -> float:
        return 0.0

    def moment(self, k: float) -> float:
        """E[x^k] for any real k, or inf."""
        return super().moment(k) if self._is_defined else math.nan

    @property
    def tail_index(self) -> float:
        """The Pareto exponent of the upper tail: moments of this order and above are infinite."""
        return super().tail_index if self._is_defined else math.nan

    @property
    def params(self) -> dict[str, float]:
        return {}

    @property
    def _positive(self) -> Any:
        return self

    def index(self, index: str | Index) -> float:
        """The population value of an index, or inf if it diverges.

        An index that has no closed form here is its sample formula on 20,000 slices of the population.
        """
        index, law = as_index(index), self._law
        if not self._is_defined:
            return math.nan
        with np.errstate(all="ignore"):
            if isinstance(index, _CLOSED_FORMS):
                return float(index._of_population(_Population(law)))
            if index._orders[0] <= law.orders[0] or index._orders[1] >= law.orders[1]:
                return index._range[1]
            return index._value(*law.slices())
