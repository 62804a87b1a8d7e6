"""Quantiles and their ratios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import dot
from parametric_ineq._indices.base import Linearised, Population, percent, written
from parametric_ineq._indices.cumulative import JUST_BELOW, ReplicatedCurve
from parametric_ineq._indices.ranks import RankIndex
from parametric_ineq._indices.shares import proportion
from parametric_ineq._sample import Sample


class Cdf:
    """The weighted distribution function of ascending incomes. Either may have a row for each replicate.

    One number for each replicate comes with a last axis of length 1.
    """

    def __init__(self, x: Array, w: Array) -> None:
        w = w.astype(float, copy=False)
        self.x, self.w = (x, w) if x.shape == w.shape else np.broadcast_arrays(x, w)
        self.below = self.w.cumsum(axis=-1)
        self.total = np.where(self.below[..., -1:] > 0, self.below[..., -1:], np.nan)

    def mean(self, values: Array) -> Array:
        return dot(self.w, values)[..., None] / self.total

    @property
    def size(self) -> Array:
        """Kish's (1965) effective number of rows."""
        return self.total / self.mean(self.w)

    def quantile(self, p: Any) -> Array:
        """The least income at which the distribution function reaches p."""
        rank = (self.below >= p * JUST_BELOW * self.total).argmax(axis=-1, keepdims=True)
        income = self.x[rank] if self.x.ndim == 1 else np.take_along_axis(self.x, rank, -1)
        return np.where(self.total > 0, income, np.nan)

    def among_lowest(self, p: float) -> Array:
        """How much of each row is among the poorest share p. Rows that tie at the quantile share what is left."""
        quantile = self.quantile(p)
        if quantile.size == 1 and np.isfinite(quantile).all():
            # In a single sample those rows are a leading stretch, which is several times as fast to fill.
            start, end = (
                int(self.x.ravel().searchsorted(quantile.item(), side)) for side in ("left", "right")
            )
            w, lowest = self.w.ravel(), np.zeros(self.x.shape)
            lowest[..., :start] = 1.0
            lowest[..., start:end] = (p * self.total - w[:start].sum()) / w[start:end].sum()
            return lowest
        under, tied = 1.0 * (self.x < quantile), 1.0 * (self.x == quantile)
        return under + tied * (p - self.mean(under)) / self.mean(tied)

    def sparsity(self, p: float) -> Array:
        """1 / density at the p quantile, from the distance between two quantiles around it (Siddiqui 1960).

        The window is Hall and Sheather's (1988), laid on the normal scores so that it stays within 0 and 1.
        """
        score = ndtri(p)
        density = math.exp(-score * score / 2) / math.sqrt(2 * math.pi)
        half_width = np.cbrt(1.5 * 1.96**2 / (self.size * density * (2 * score * score + 1)))
        return (self.quantile(ndtr(score + half_width)) - self.quantile(ndtr(score - half_width))) / (
            2 * half_width * density
        )

    def quantile_influence(self, p: float) -> Array:
        """The p quantile's influence values: (p - [x <= q]) / f(q), over the total weight."""
        return (p - self.among_lowest(p)) * (self.sparsity(p) / self.total)


@dataclass(frozen=True)
class CountingIndex(RankIndex):
    """An index that turns on how many people lie below some income. The rich count only as heads."""

    _quantile_based = True

    @property
    def _smooth(self) -> bool:
        return False

    @property
    def _orders(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _unit(self, sample: Sample) -> float:
        return 1.0

    def _check(self, sample: Sample) -> None:
        """Any values can be counted."""

    def _leave_out(self, sample: Sample) -> Array:
        raise InputError(f"The jackknife is not valid for {self}. Use method='auto'.")


@dataclass(frozen=True)
class Quantile(CountingIndex):
    """`"quantile(p)"` or `"median"`: the least income q whose weighted distribution function reaches p.

    With f the density, its influence value at x is (p - [x <= q]) / f(q) (Bahadur 1966).
    """

    p: float

    _scale_free = False
    _direction = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", proportion("p", self.p))

    @property
    def name(self) -> str:
        return "median" if self.p == 0.5 else f"quantile({written(self.p)})"

    @property
    def _heading(self) -> str:
        return "Median" if self.p == 0.5 else f"P{percent(self.p)}"

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        cdf = Cdf(x, w)
        return cdf.quantile(self.p)[..., 0], lambda: cdf.quantile_influence(self.p)

    def _replicated(self, sample: Sample) -> Array:
        return ReplicatedCurve.of(sample).quantile(self.p)

    def _of_population(self, population: Population) -> Any:
        return population.xp.exp(population.log_quantile(self.p))


@dataclass(frozen=True)
class PercentileRatio(CountingIndex):
    """`"p90/p10"`: one percentile over another, R = q_1 / q_2.

    With z_1 and z_2 the influence values of the two quantiles, its own are (z_1 - R z_2) / q_2.
    """

    over: float
    under: float

    def __post_init__(self) -> None:
        for name in ("over", "under"):
            object.__setattr__(self, name, checks.number("A percentile", getattr(self, name), 0, 100))
        if self.over == self.under:
            raise InputError(f"{self} is 1 for every distribution. Choose two different percentiles.")

    @property
    def name(self) -> str:
        return f"p{written(self.over)}/p{written(self.under)}"

    @property
    def _heading(self) -> str:
        return self.name.upper()

    @property
    def _cuts(self) -> tuple[float, float]:
        return self.over / 100, self.under / 100

    @property
    def _range(self) -> tuple[float, float]:
        return (1.0, math.inf) if self.over > self.under else (0.0, 1.0)

    @property
    def _direction(self) -> int:
        return 1 if self.over > self.under else -1

    @property
    def _why_not_finite(self) -> str:
        return f"percentile {written(self.under)} is zero or negative. Report the two quantiles apart."

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        cdf, (first, second) = Cdf(x, w), self._cuts
        # A divisor that is not positive makes the ratio infinite, not negative.
        under = np.maximum(cdf.quantile(second), 0.0) + 0.0
        ratio = cdf.quantile(first) / under
        return (
            ratio[..., 0],
            lambda: (cdf.quantile_influence(first) - ratio * cdf.quantile_influence(second)) / under,
        )

    def _replicated(self, sample: Sample) -> Array:
        over, under = map(ReplicatedCurve.of(sample).quantile, self._cuts)
        return over / (np.maximum(under, 0.0) + 0.0)

    def _of_population(self, population: Population) -> Any:
        over, under = map(population.log_quantile, self._cuts)
        return population.xp.exp(over - under)
