"""The studentized bootstrap of a large sample, from its influence values and a few passes over its rows.

docs/coverage-tables.md holds its limits against those of the full bootstrap.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.blocks import replicate
from parametric_ineq._bootstrap.replicates import StudentizedReplicates
from parametric_ineq._bootstrap.resampling import empirical, within
from parametric_ineq._indices import Statistic
from parametric_ineq._sample import Stage
from parametric_ineq._sample.domain import Domain

NAME = "the studentized bootstrap's large-sample approximation"
LEAST_ROWS = 50_000
_EXACT = 1000
"""So many units, the most influential, are resampled one by one."""
_STEP = 0.5
"""In standard errors. It keeps every multiplier positive."""
_TOLERANCE = 0.02
"""Of a pivot, or of 2 if that is larger. A 95% limit from 999 resamples has twice this Monte Carlo error."""


def is_large(statistic: Statistic) -> bool:
    return min(sample.n for sample in statistic.samples) >= LEAST_ROWS


def large_sample(statistic: Statistic, count: int, rng: np.random.Generator) -> StudentizedReplicates | None:
    """The replicates; None, with `rng` untouched, where only the full bootstrap will do."""
    design = statistic.design
    if not is_large(statistic) or len(statistic.estimate) > 1 or statistic.degrees_of_freedom()[0] < _EXACT:
        return None
    if isinstance(design, Stage) and Domain.suits(design):
        design = Domain(design, np.arange(design.size))
    if not isinstance(design, Domain):
        return None
    with np.errstate(all="ignore"):
        expansion = _Expansion(statistic, design)
        if not expansion.holds():
            return None
    return expansion.replicates(count, rng)


class _Expansion:
    """A statistic T under multipliers m, in units of its standard error s. With z its influence values over s,

        t = sum (m - 1) z,    T* = T + s (t + c t^2),    z* = z + t h

    The curvature c and the changes h are measured along the least favourable direction, in which the multipliers
    move with t on average, as in DiCiccio and Efron's (1992) ABC intervals. The variance of z* is then made of four
    sums that are linear in m: t itself, and those of the products z z, z h and h h. A change of z* in any other
    direction moves T* and its error alike, and so leaves the pivot as it is to second order.
    """

    def __init__(self, statistic: Statistic, design: Domain) -> None:
        self.statistic, self.design, (influence,) = statistic, design, statistic.influence()
        self.variance = design.variance(influence)
        self.error = np.sqrt(self.variance)
        self.z = influence / self.error
        deviations = design.deviations(self.z)[: design.size]
        largest = np.argpartition(-np.abs(deviations), _EXACT - 1)[:_EXACT]
        self.largest = largest[np.argsort(-np.abs(deviations[largest]), kind="stable")]
        self.direction = deviations * design.held.to_units(np.sqrt(design.factors))
        value, (moved,) = statistic.linearise(1 + _STEP * self.direction[None])
        self.curvature = ((value[0, 0] - statistic.estimate[0]) / self.error - _STEP) / _STEP**2
        self.h = (moved[0] / self.error - self.z) / _STEP

    def _shift(self, t: Array) -> Array:
        return t + self.curvature * t * t

    def _t(self, multipliers: Array) -> Array:
        return dot(multipliers, self.z) - self.z.sum()

    def _trials(self) -> Iterator[Array]:
        """Resamples like those that set the limits. They have a seed of their own, so that the data alone decide."""
        draw, rng = empirical(self.statistic.design, float), np.random.default_rng(0)
        for t in (-2, 2):
            (drawn,) = draw(1, rng)
            yield drawn * np.maximum(1 + (t - self._t(drawn)) * self.direction, 0)
        for counts in ([0, 0, 0], [3]):  # of the most influential units
            (drawn,) = draw(1, rng)
            drawn[self.largest[: len(counts)]] = counts
            yield drawn

    def holds(self) -> bool:
        """Whether it gives the pivots that the statistic itself has in the trials."""
        return bool(0 < self.error < math.inf) and all(map(self._holds_in, self._trials()))

    def _holds_in(self, multipliers: Array) -> bool:
        statistic, t = self.statistic, self._t(multipliers)
        values, variances = statistic.with_variances(multipliers[None])
        exact = (values - statistic.estimate) / np.sqrt(variances)
        own = self._shift(t) / np.sqrt(statistic.design.resampled_variance(self.z + t * self.h, multipliers))
        return bool(abs(own - exact) < _TOLERANCE * np.maximum(abs(exact), 2))

    def _terms(self) -> Array:
        """What each unit adds to the four sums, beyond what a unit of its stratum without any row would."""
        design, to_units = self.design, self.design.held.to_units
        z, h = ((own, to_units(design.totals(own) / design.counts)) for own in (self.z, self.h))
        terms = np.empty((4, design.size))
        terms[0] = self.z
        for row, ((a, a_mean), (b, b_mean)) in zip(terms[1:], [(z, z), (z, h), (h, h)], strict=True):
            np.multiply(a * (b - b_mean) - a_mean * b, to_units(design.factors), out=row)
        return terms

    def replicates(self, count: int, rng: np.random.Generator) -> StudentizedReplicates:
        """The most influential units are resampled, and the others' part of the sums is drawn from its normal law.

        A stratum's multipliers have a fixed total. So a resampled unit counts by its excess over the mean of the
        stratum's others, which makes the two parts uncorrelated.
        """
        design, exact, terms = self.design, np.sort(self.largest), self._terms()
        centre = np.r_[0, design.covariance(np.array([self.z, self.h]))[[0, 0, 1], [0, 1, 1]]]
        own, stratum = terms[:, exact], np.searchsorted(design.held.starts, exact, "right") - 1
        terms[:, exact] = 0
        others = design.counts - np.bincount(stratum, minlength=len(design.counts))
        terms[:, exact] = (design.totals(terms) / np.maximum(others, 1))[:, stratum]
        excess, covariance = own - terms[:, exact], design.covariance(terms)
        draw = within(Domain(design.whole, design.units[exact]), float)

        def block(rows: int, generator: np.random.Generator) -> Array:
            sums = generator.multivariate_normal(centre, covariance, rows, "ignore", method="eigh")
            return sums + dot(draw(rows, generator)[:, None] - 1, excess)

        t, zz, zh, hh = replicate(block, count, _EXACT, rng).T[..., None]
        estimate, variances = self.statistic.estimate, np.maximum(zz + 2 * t * zh + t * t * hh, 0)
        values = estimate + self.error * self._shift(t)
        return StudentizedReplicates(
            estimate, values, estimate, np.array([self.variance]), self.variance * variances
        )
