"""Limits that hold at all points of a curve at once: the sup-t band (Montiel Olea and Plagborg-Moller 2019)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from parametric_ineq._base.checks import Array
from parametric_ineq._intervals.rubin import rubins_rules
from parametric_ineq._intervals.rules import ratio


@dataclass(frozen=True)
class CurveEstimate:
    """Ordinates with their covariance, and each one's third cumulant and degrees of freedom."""

    estimate: Array
    covariance: Array
    third: Array
    degrees_of_freedom: Array

    @cached_property
    def standard_error(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def minus(self, other: CurveEstimate) -> CurveEstimate:
        """The difference from an independent sample's, with Welch's degrees of freedom."""
        covariance = self.covariance + other.covariance
        share = ratio(np.diag(self.covariance), np.diag(covariance))
        inverse = share**2 / self.degrees_of_freedom + (1 - share) ** 2 / other.degrees_of_freedom
        return CurveEstimate(
            self.estimate - other.estimate, covariance, self.third - other.third, 1 / inverse
        )

    def _skewness(self, upper: bool | Array) -> Array:
        """The skewness that lengthens this side. A sample understates its skewness, so no side is shortened."""
        return np.clip(np.where(upper, 1, -1) * ratio(self.third, self.standard_error**3), 0, 1)

    def limit(self, p: float, upper: bool) -> Array:
        """The limits that leave p beyond them, each for its own point.

        With Student's quantile c and the estimate's skewness g, the margin is c + g (2 c^2 + 1) / 6 standard
        errors: the Cornish-Fisher expansion of a t ratio (Johnson 1978).
        """
        c = -stdtrit(self.degrees_of_freedom, p)
        margin = (c + self._skewness(upper) * (2 * c**2 + 1) / 6) * self.standard_error
        return self.estimate + (margin if upper else -margin)

    def beyond_zero(self) -> Array:
        """The p at which each point's nearer limit is zero."""
        g = self._skewness(self.estimate < 0)
        t = np.abs(ratio(self.estimate, self.standard_error))
        excess = np.clip(t - g / 6, 0, 1e100)
        return stdtr(self.degrees_of_freedom, -2 * excess / (1 + np.sqrt(1 + 4 * g * excess / 3)))


def pool_curves(implicates: Sequence[CurveEstimate]) -> CurveEstimate:
    """Rubin's rules: the covariance is W + (1 + 1/m) B."""
    m, first = len(implicates), implicates[0]
    if m == 1:
        return first
    estimates = np.array([curve.estimate for curve in implicates])
    within = np.mean([curve.covariance for curve in implicates], axis=0)
    between = np.atleast_2d(np.cov(estimates - first.estimate, rowvar=False))
    complete = np.mean([curve.degrees_of_freedom for curve in implicates], axis=0)
    totals = map(rubins_rules, estimates.T, np.diag(within), complete)
    return CurveEstimate(
        estimates.mean(axis=0),
        within + (1 + 1 / m) * between,
        np.mean([curve.third for curve in implicates], axis=0),
        np.array([total.degrees_of_freedom for total in totals], float),
    )


class SupT:
    """The law of max |Z| over the points, for normal Z with the curve's correlations."""

    def __init__(self, curve: CurveEstimate, count: int, rng: np.random.Generator) -> None:
        self.curve = curve
        scale = np.where(curve.standard_error > 0, curve.standard_error, np.inf)
        values, vectors = np.linalg.eigh(curve.covariance / scale / scale[:, None])
        # The symmetric root is unique, whichever eigenvectors the library finds.
        root = np.einsum("ik,k,jk->ij", vectors, np.sqrt(np.maximum(values, 0)), vectors)
        sizes = np.diff(np.r_[0:count:1000, count])
        draws = (np.einsum("ij,jr->ir", root, rng.standard_normal((len(root), size))) for size in sizes)
        self.maxima = np.sort(np.concatenate([np.abs(block).max(axis=0) for block in draws]))

    def p_at(self, confidence_level: float) -> float:
        """The probability that each limit may leave beyond it, so that all limits hold at this level."""
        critical = self.maxima[math.ceil(confidence_level * (len(self.maxima) + 1) - 1e-9) - 1]
        return min(float(ndtr(-critical)), (1 - confidence_level) / 2)

    def pvalue(self) -> float:
        """The p-value that the curve is zero throughout: one less the level at which the band just touches zero."""
        least = float(self.curve.beyond_zero().min())
        larger = np.count_nonzero(self.maxima >= -ndtri(least))
        return max((1 + larger) / (1 + len(self.maxima)), 2 * least)
