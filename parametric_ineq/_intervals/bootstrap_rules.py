"""The rules that read bootstrap replicates.

T is the estimate and s its standard error, T* and s* are the same in a replicate, and C is the statistic in the
population that the replicates were drawn from.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import ResamplingWarning, warn
from parametric_ineq._bootstrap.replicates import Replicates, StudentizedReplicates
from parametric_ineq._intervals.jackknife import Cumulants
from parametric_ineq._intervals.rules import Normal, Rule, check_defined, ratio


def percentile(replicates: Replicates) -> Array:
    """The percentile interval's candidate limits, T* (Efron 1979)."""
    return replicates.values


def basic(replicates: Replicates) -> Array:
    """The basic interval's candidate limits, T - (T* - C) (Hall 1992)."""
    return replicates.estimate - (replicates.values - replicates.centre)


def studentized(replicates: StudentizedReplicates) -> Array:
    """The bootstrap-t's candidate limits, T - s (T* - C) / s* (Hall 1992)."""
    if replicates.variance == 0:
        return np.full_like(replicates.values, replicates.estimate)
    pivots = ratio(replicates.values - replicates.centre, np.sqrt(replicates.variances))
    return replicates.estimate - np.sqrt(replicates.variance) * pivots


class Resampled(Rule):
    """A rule that reads bootstrap replicates. It does so only when asked, since a difference needs just its own."""

    def __init__(self, replicates: Replicates) -> None:
        self.resampled = replicates
        self.estimate = float(replicates.estimate)
        self.replicates = replicates.values
        self.least_p = 1 / (len(replicates.values) + 1)

    @cached_property
    def usable(self) -> Replicates:
        return self.resampled.usable()

    @cached_property
    def standard_error(self) -> float:  # type: ignore[override]
        return self.usable.standard_error

    def _minus(self, other: Any) -> Rule:
        return type(self)(self.resampled.minus(other.resampled))


class BootstrapNormal(Resampled):
    """The normal interval with the bootstrap's error: T plus or minus z, or t, standard deviations of T*."""

    @cached_property
    def normal(self) -> Normal:
        return Normal(self.estimate, self.standard_error**2).with_degrees_of_freedom(
            self.degrees_of_freedom, self.uses_t
        )

    def limit(self, p: float, upper: bool) -> float:
        return self.normal.limit(p, upper)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        return self.normal.one_sided_pvalue(value, upper)

    def monte_carlo_error(self, p: float, upper: bool) -> float:
        if not 0 < self.standard_error < math.inf:
            return 0.0
        squares = ((self.resampled.values - np.nanmean(self.resampled.values)) / self.standard_error) ** 2
        return float(
            self.critical(p) * self.standard_error * np.nanstd(squares) / (2 * math.sqrt(len(squares)))
        )


class Quantiles(Resampled):
    """Limits are order statistics of one candidate limit for each replicate (Trede 2002).

    With B replicates the limit is the floor((B + 1) p)-th, and a p-value is (1 + count) / (B + 1).
    """

    def __init__(self, replicates: Replicates, formula: Callable[[Any], Array]) -> None:
        super().__init__(replicates)
        self.formula = formula

    def _minus(self, other: Any) -> Rule:
        return type(self)(self.resampled.minus(other.resampled), self.formula)

    @cached_property
    def bias(self) -> float:  # type: ignore[override]
        with np.errstate(all="ignore"):
            return float(np.mean(self.usable.values) - self.resampled.centre)

    @cached_property
    def candidates(self) -> Array:
        with np.errstate(all="ignore"):
            return np.sort(self._candidates())

    def _candidates(self) -> Array:
        return self.formula(self.usable)

    def _position(self, p: float, upper: bool) -> float:
        """The share of candidates beyond the limit."""
        return p

    def _candidate(self, position: float, upper: bool) -> float:
        count = len(self.candidates)
        rank = min(max(math.floor((count + 1) * position + 1e-9), 1), count)
        return float(self.candidates[-rank if upper else rank - 1])

    def limit(self, p: float, upper: bool) -> float:
        position = self._position(p, upper)
        if (len(self.candidates) + 1) * position < 1 - 1e-9 and self.standard_error > 0:
            warn(
                ResamplingWarning,
                "A limit lies beyond the most extreme replicate, so the interval is too short. "
                "Raise n_resamples.",
            )
        return self._candidate(position, upper)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        outside = self.candidates >= value if upper else self.candidates <= value
        return (1 + np.count_nonzero(outside)) / (len(outside) + 1)

    def least_one_sided_pvalue(self, upper: bool) -> float:
        return self.one_sided_pvalue(math.inf if upper else -math.inf, upper)

    def monte_carlo_error(self, p: float, upper: bool) -> float:
        position = self._position(p, upper)
        # The count beyond a true quantile is binomial.
        error = math.sqrt(position * (1 - position) / len(self.candidates))
        outer, inner = self._candidate(position - error, upper), self._candidate(position + error, upper)
        return 0.0 if outer == inner else abs(outer - inner) / 2


class Symmetric(Quantiles):
    """Both limits lie as far from T as one order statistic of the absolute errors (Hall 1988)."""

    def _candidates(self) -> Array:
        return np.abs(self.formula(self.usable) - self.estimate)

    def _position(self, p: float, upper: bool) -> float:
        return 2 * p

    def _candidate(self, position: float, upper: bool) -> float:
        return self.estimate + (1 if upper else -1) * super()._candidate(position, True)

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        half = super().one_sided_pvalue(abs(value - self.estimate), True) / 2
        return half if (value > self.estimate) == upper else 1 - half


class BCa(Quantiles):
    """Efron's (1987) BCa interval: the quantile of T* at Phi(z0 + (z0 + z) / (1 - a (z0 + z))).

    Phi(z0) is the share of T* below T, and a is a sixth of the jackknife's skewness. Without the
    jackknife a is 0, which gives his BC interval.
    """

    def __init__(self, replicates: Replicates, jackknife: Cumulants = Cumulants(0, 0, 0)) -> None:  # noqa: B008
        super().__init__(replicates, lambda usable: usable.values + (usable.estimate - usable.centre))
        self.jackknife, self.acceleration = jackknife, 0.0
        if check_defined(jackknife.variance) > 0:
            with np.errstate(all="ignore"):
                skewness = jackknife.third / np.float64(jackknife.variance) ** 1.5
            self.acceleration = float(np.nan_to_num(skewness / 6))

    def _minus(self, other: Any) -> Rule:
        return BCa(self.resampled.minus(other.resampled), self.jackknife.minus(other.jackknife))

    @cached_property
    def z0(self) -> float:
        count = len(self.candidates)
        below = (count - np.sign(self.candidates - self.estimate).sum()) / 2
        return float(ndtri(np.clip(below, 0.5, count - 0.5) / count))

    def _position(self, p: float, upper: bool) -> float:
        sign = -1 if upper else 1
        z = self.z0 + sign * float(ndtri(p))
        return float(ndtr(sign * (self.z0 + z / max(1 - self.acceleration * z, 1e-12))))

    def one_sided_pvalue(self, value: float, upper: bool) -> float:
        sign = -1 if upper else 1
        position = super().one_sided_pvalue(value, upper)
        if position == 1:
            return 1.0
        z = sign * float(ndtri(position)) - self.z0
        return float(ndtr(sign * (z / max(1 + self.acceleration * z, 1e-12) - self.z0)))
