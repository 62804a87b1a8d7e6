"""Quantiles and Lorenz ordinates under all of a survey's replicate weights, from one pass over those weights."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._sample import ReplicateDesign, Sample
from parametric_ineq._sample.replicate_weights import STRETCH

# A cut that falls exactly between two rows must choose the same one whatever the rounding.
JUST_BELOW = 1 - 1e-11


class Totals(NamedTuple):
    """The weight and the income of some rows, with an entry for each replicate."""

    weight: Array
    income: Array


class ReplicatedCurve:
    """The cumulative weight and income of a sample's rows, in the order of `ranks`, under each replicate weight.

    They are kept only at the end of each stretch of rows. To find a quantile, each replicate then sums the rows of
    the stretch in which it falls. Every method gives an entry for each replicate.
    """

    def __init__(self, sample: Sample, by_rank: bool) -> None:
        rows = sample.by_rank() if by_rank else sample.ascending()
        assert isinstance(rows.design, ReplicateDesign)
        self.design = rows.design if rows.units is None else rows.design.of_units(rows.units)
        self.ranks = rows.rank_by if by_rank and rows.rank_by is not None else rows.x
        self.unit = float(np.abs(rows.x).max()) or 1.0  # so that sums cannot overflow
        self.terms = np.array([rows.w, rows.w * (rows.x / self.unit)])
        by_stretch = [
            np.einsum("ku,ur->kr", self.terms[:, stretch], multipliers)
            for stretch, multipliers in self.design.stretches()
        ]
        self.before_stretch = np.cumsum([np.zeros_like(by_stretch[0]), *by_stretch], axis=0)
        """(stretches + 1, weight and income, replicates)."""
        weight, income = self.before_stretch[-1]
        self.total = Totals(np.where(weight > 0, weight, np.nan), income)

    @classmethod
    def of(cls, sample: Sample, by_rank: bool = False) -> ReplicatedCurve:
        """The curve that all indices of this sample share. With `by_rank`, its `rank_by` orders the rows."""
        return sample.once(("replicated curve", by_rank), lambda: cls(sample, by_rank))

    def _rows_from(self, stretch: Array, count: int) -> tuple[Array, Array]:
        """The numbers of `count` rows from the start of each replicate's stretch, and their multipliers."""
        n = self.design.size
        rows = STRETCH * stretch + np.arange(min(count, n))[:, None]
        multipliers = self.design.multipliers_at(np.minimum(rows, n - 1)) * (rows < n)
        return np.minimum(rows, n - 1), multipliers

    def _row_at(self, p: float) -> Array:
        """The first row at which the cumulative weight reaches the share p."""
        target = p * JUST_BELOW * self.total.weight
        reached = (self.before_stretch[1:, 0] >= target).argmax(axis=0)
        # Negative weights can make it pass the target and fall back, so the search starts one stretch earlier.
        stretch = np.maximum(reached - 1, 0)
        replicates = np.arange(len(target))
        rows, multipliers = self._rows_from(stretch, 2 * STRETCH)
        below = self.before_stretch[stretch, 0, replicates] + np.cumsum(
            multipliers * self.terms[0, rows], axis=0
        )
        has_reached = below >= target
        has_reached[-1] = True  # whatever the rounding
        return rows[has_reached.argmax(axis=0), replicates]

    def _before(self, row: Array) -> Totals:
        """The totals of the rows that come before each replicate's row."""
        stretch = row // STRETCH
        rows, multipliers = self._rows_from(stretch, STRETCH)
        multipliers *= np.arange(len(rows))[:, None] < row % STRETCH
        within = np.einsum("kur,ur->kr", self.terms[:, rows], multipliers)
        return Totals(*(self.before_stretch[stretch, :, np.arange(len(row))].T + within))

    def mean(self) -> Array:
        return self.total.income / self.total.weight * self.unit

    def quantile(self, p: float) -> Array:
        """The p quantile of the ranks."""
        return np.where(self.total.weight > 0, self.ranks[self._row_at(p)], np.nan)

    def generalized_lorenz(self, p: float) -> Array:
        """The income of the lowest share p, over everyone's weight. The rows that tie at the cut are split alike."""
        if p in (0, 1):
            return p * self.mean()
        cut = self.ranks[self._row_at(p)]
        below, through = (self._before(np.searchsorted(self.ranks, cut, side)) for side in ("left", "right"))
        with np.errstate(all="ignore"):
            part = (p * self.total.weight - below.weight) / (through.weight - below.weight)
        income = below.income + part * (through.income - below.income)
        return income / self.total.weight * self.unit

    def lorenz(self, p: float) -> Array:
        mean = self.mean()
        return self.generalized_lorenz(p) / np.where(mean > 0, mean, np.nan)
