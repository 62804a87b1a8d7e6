"""Rules: from evidence on one number to limits at any level, and to the p-values that agree with them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, ResamplingWarning, doubt
from parametric_ineq._bootstrap.evidence import Evidence


class Rule(ABC):
    """A nested family of intervals."""

    estimate: float
    standard_error: float
    replicates: Array | None = None
    bias: float | None = None

    @abstractmethod
    def limit(self, tail: float, upper: bool) -> float:
        """The limit that leaves the probability `tail` beyond it."""

    @abstractmethod
    def tail(self, value: float, upper: bool) -> float:
        """The inverse of `limit`: the p-value against 'less than value' if `upper`, else 'greater'."""

    def pvalue(self, value: float, alternative: str) -> float:
        if alternative == "two-sided":
            return min(1.0, 2 * min(self.tail(value, True), self.tail(value, False)))
        return self.tail(value, alternative == "less")

    def statistic(self, value: float) -> float:
        """The distance from a null value in standard errors."""
        return float(_ratio(self.estimate - value, self.standard_error))

    def monte_carlo_error(self, tail: float, upper: bool) -> float:
        """How much a limit would vary over seeds."""
        return 0.0


def _ratio(gap: Array | float, error: Array | float) -> Array:
    with np.errstate(all="ignore"):
        return np.where(gap == 0, 0.0, np.divide(gap, error))


class Normal(Rule):
    def __init__(self, evidence: Evidence) -> None:
        self.estimate, self.bias = float(evidence.estimate), _optional(evidence.bias)
        self.standard_error, self.replicates = math.sqrt(evidence.variance), evidence.replicates
        if math.isnan(self.standard_error):
            raise InputError(
                "The statistic is undefined without one of the units, or under one of the replicate weights, "
                "so it has no variance by this method. Merge small groups, or try another method."
            )

    def limit(self, tail: float, upper: bool) -> float:
        if math.isinf(self.standard_error):
            return math.inf if upper else -math.inf
        return self.estimate + float(ndtri(tail)) * (-self.standard_error if upper else self.standard_error)

    def tail(self, value: float, upper: bool) -> float:
        if self.standard_error == math.inf or (self.standard_error == 0 and value == self.estimate):
            return 1.0
        return float(ndtr(self.statistic(value) * (1 if upper else -1)))


def _optional(value: Array | None) -> float | None:
    return None if value is None else float(value)


def _usable(evidence: Evidence) -> Evidence:
    """Without the replicates on which the statistic is undefined, which are counted aloud."""
    failed = np.isnan(evidence.replicates)
    if evidence.replicate_variances is not None:
        failed = failed | np.isnan(evidence.replicate_variances)
    count, total = np.count_nonzero(failed), len(failed)
    if not count:
        return evidence
    cause = f"The statistic is undefined on {count:,} of {total:,} resamples (an empty group, or no income)"
    if count > total / 2:
        raise InputError(f"{cause}. Use method='normal', or merge small groups.")
    doubt(ResamplingWarning, f"{cause}. The result rests on the others and may be too narrow.")
    variances = evidence.replicate_variances
    return replace(
        evidence,
        replicates=evidence.replicates[~failed],
        replicate_variances=None if variances is None else variances[~failed],
    )


def _spread(replicates: Array) -> float:
    if not np.all(np.isfinite(replicates)):
        return math.inf
    return float(np.std(replicates - replicates[0], ddof=1))


class BootstrapNormal(Normal):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(replace(evidence, variance=_spread(_usable(evidence).replicates) ** 2, bias=None))

    def monte_carlo_error(self, tail: float, upper: bool) -> float:
        assert self.replicates is not None
        if not 0 < self.standard_error < math.inf:
            return 0.0
        squares = ((self.replicates - np.nanmean(self.replicates)) / self.standard_error) ** 2
        return float(-ndtri(tail) * self.standard_error * np.nanstd(squares) / (2 * math.sqrt(len(squares))))


class Quantiles(Rule):
    """Limits are order statistics of one candidate limit for each replicate.

    With B replicates a tail t takes the floor((B + 1) t)-th, and a p-value is (1 + count) / (B + 1).
    """

    def __init__(self, evidence: Evidence, candidates: Callable[[Evidence], Array]) -> None:
        usable = _usable(evidence)
        self.estimate, self.replicates = float(evidence.estimate), evidence.replicates
        studentized = evidence.replicate_variances is not None
        self.standard_error = math.sqrt(evidence.variance) if studentized else _spread(usable.replicates)
        with np.errstate(all="ignore"):
            self.bias = (
                float(np.mean(usable.replicates) - evidence.centre) if evidence.centre is not None else None
            )
            self.candidates = np.sort(candidates(usable))

    def _position(self, tail: float, upper: bool) -> float:
        """The share of candidates beyond the limit."""
        return tail

    def _candidate(self, position: float, upper: bool) -> float:
        count = len(self.candidates)
        rank = min(max(math.floor((count + 1) * position + 1e-9), 1), count)
        return float(self.candidates[-rank if upper else rank - 1])

    def limit(self, tail: float, upper: bool) -> float:
        position = self._position(tail, upper)
        if (len(self.candidates) + 1) * position < 1 - 1e-9 and self.standard_error > 0:
            doubt(
                ResamplingWarning,
                "A limit lies beyond the most extreme replicate, so the interval is too short. "
                "Raise n_resamples, or use method='studentized'.",
            )
        return self._candidate(position, upper)

    def tail(self, value: float, upper: bool) -> float:
        beyond = self.candidates >= value if upper else self.candidates <= value
        return (1 + np.count_nonzero(beyond)) / (len(beyond) + 1)

    def monte_carlo_error(self, tail: float, upper: bool) -> float:
        position = self._position(tail, upper)
        # The count beyond a true quantile is binomial.
        error = math.sqrt(position * (1 - position) / len(self.candidates))
        outer, inner = self._candidate(position - error, upper), self._candidate(position + error, upper)
        return 0.0 if outer == inner else abs(outer - inner) / 2


class Symmetric(Quantiles):
    """Both limits lie as far from the estimate as one order statistic of the absolute errors."""

    def __init__(self, evidence: Evidence, candidates: Callable[[Evidence], Array]) -> None:
        super().__init__(evidence, lambda usable: np.abs(candidates(usable) - usable.estimate))

    def _position(self, tail: float, upper: bool) -> float:
        return 2 * tail

    def _candidate(self, position: float, upper: bool) -> float:
        return self.estimate + (1 if upper else -1) * super()._candidate(position, True)

    def tail(self, value: float, upper: bool) -> float:
        half = super().tail(abs(value - self.estimate), True) / 2
        return half if (value > self.estimate) == upper else 1 - half


class Corrected(Quantiles):
    """Efron's BC interval, and with the jackknife's skew his BCa."""

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence, lambda usable: usable.replicates + (usable.estimate - usable.centre))
        count, gaps = len(self.candidates), self.candidates - self.estimate
        below = (count - np.sign(gaps).sum()) / 2
        self.shift = float(ndtri(np.clip(below, 0.5, count - 0.5) / count))
        self.acceleration = 0.0
        if evidence.skew is not None and Normal(evidence).standard_error > 0:
            self.acceleration = float(np.nan_to_num(evidence.skew / (6 * evidence.variance**1.5)))

    def _position(self, tail: float, upper: bool) -> float:
        sign = -1 if upper else 1
        z = self.shift + sign * float(ndtri(tail))
        return float(ndtr(sign * (self.shift + z / max(1 - self.acceleration * z, 1e-12))))

    def tail(self, value: float, upper: bool) -> float:
        sign, position = -1 if upper else 1, super().tail(value, upper)
        if position == 1:
            return 1.0
        z = sign * float(ndtri(position)) - self.shift
        return float(ndtr(sign * (z / max(1 + self.acceleration * z, 1e-12) - self.shift)))


def percentile(evidence: Evidence) -> Array:
    return evidence.replicates


def basic(evidence: Evidence) -> Array:
    return evidence.estimate - (evidence.replicates - evidence.centre)


def studentized(evidence: Evidence) -> Array:
    if evidence.variance == 0:
        return np.full_like(evidence.replicates, evidence.estimate)
    pivots = _ratio(evidence.replicates - evidence.centre, np.sqrt(evidence.replicate_variances))
    return evidence.estimate - np.sqrt(evidence.variance) * pivots


def stabilised(evidence: Evidence) -> Array:
    """Schluter and van Garderen's bootstrap-t, on the scale where the log variance's trend is gone.

    If log variance rises with slope 2c in the index, that scale is h(index) = -exp(-c index) / c.
    """
    values, variances = evidence.replicates, evidence.replicate_variances
    fit = np.isfinite(values) & (variances > 0)
    if np.count_nonzero(fit) < 3 or np.ptp(values[fit]) == 0:
        return studentized(evidence)
    centred = values[fit] - values[fit].mean()
    c = np.mean(centred * np.log(variances[fit])) / np.mean(centred**2) / 2
    pivots = _ratio(np.expm1(c * (values - evidence.centre)) / c, np.sqrt(variances))
    return evidence.estimate - np.log1p(np.maximum(c * np.sqrt(evidence.variance) * pivots, -1)) / c
