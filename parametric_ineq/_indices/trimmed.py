"""Any index of the incomes that are left without the poorest and the richest, and its jackknife."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._indices.base import Draws, Index, Linearised, Population, percent, written
from parametric_ineq._indices.gini import Gini
from parametric_ineq._indices.moments import MomentIndex
from parametric_ineq._indices.ranks import RankIndex, Runs
from parametric_ineq._indices.shares import JUST_BELOW, Deletions, ShareIndex
from parametric_ineq._indices.statistic import Statistic
from parametric_ineq._sample import Sample


@dataclass(frozen=True)
class Trimmed(RankIndex):
    """`"trimmed(index, bottom, top)"`: the index without these shares of the poorest and the richest.

    A row at a cut is split. With l and h the incomes at the two cuts, and z(x) the index's influence values among
    the incomes that are kept, a row's influence value is (Cowell and Victoria-Feser 2003)

        z(min(max(x, l), h)) - bottom z(l) - top z(h)

    So a row that is trimmed away still counts, as one at the cut: that is the cuts' own sampling error.
    """

    index: Index
    bottom: float
    top: float

    def __post_init__(self) -> None:
        if not (min(self.bottom, self.top) >= 0 and self.bottom + self.top < 1):
            raise InputError(
                f"Cannot trim {self.bottom:g} from the bottom and {self.top:g} from the top. Give proportions "
                "that leave something, as in 'trimmed(theil, 0, 0.05)'."
            )
        if isinstance(self.index, Trimmed):
            raise InputError(f"{self.index} is trimmed already. Trim once, by the whole shares.")
        if self.index._quantile_based:
            raise InputError(
                f"{self.index} is not trimmed: it counts the people below some income, however rich the others are. "
                "Use it as it is, with a median or a fixed line if bad rows would move the mean."
            )
        if self.index._needs_ranks:
            raise InputError(
                f"{self.index} is not trimmed: it ranks people by another column. Use Survey.where to leave rows out."
            )
        if getattr(self.index, "bessel", False):
            raise InputError("Bessel's correction counts rows, and trimming splits them. Leave it out.")

    @property
    def name(self) -> str:
        return f"trimmed({self.index}, {written(self.bottom)}, {written(self.top)})"

    @property
    def _heading(self) -> str:
        ends = [
            f"{end} {percent(share)}%" for end, share in (("bottom", self.bottom), ("top", self.top)) if share
        ]
        return f"{self.index._heading} without {' and '.join(ends)}"

    @property
    def _scale_free(self) -> bool:
        return self.index._scale_free

    @property
    def _takes_zeros(self) -> bool:
        return self.index._takes_zeros

    @property
    def _takes_negatives(self) -> bool:
        return self.index._takes_negatives

    @property
    def _orders(self) -> tuple[float, float]:
        lowest, highest = self.index._orders
        return (0.0 if self.bottom else lowest), (0.0 if self.top else highest)

    @property
    def _range(self) -> tuple[float, float]:
        return self.index._range

    @property
    def _direction(self) -> int:
        return self.index._direction

    @property
    def _why_not_finite(self) -> str:
        return f"after trimming, {self.index._why_not_finite}"

    def _unit(self, sample: Sample) -> float:
        return self.index._unit(self._kept(sample))

    def _check(self, sample: Sample) -> None:
        """The index must suit the incomes that are kept. A cut inside the most extreme row draws a warning."""
        kept = self._kept(sample)
        self.index._check(kept)
        w = sample.ascending().w
        for share, side, extreme_weight in (self.bottom, "poorest", w[0]), (self.top, "richest", w[-1]):
            if 0 < share < extreme_weight / w.sum() * JUST_BELOW:
                warn(
                    DataWarning,
                    f"The {side} {percent(share)}% of {sample.name} are less than one row, so its most extreme "
                    f"income stays in {self} and the cut is poorly known. Trim a larger share.",
                    key=("trims less than a row", side),
                    subject=sample.name,
                )

    def _ignores_extremes(self, sample: Sample) -> bool:
        """Whether so many of the richest rows are trimmed that those whom the sample missed would be too."""
        rows = sample.collapsed.ascending()
        return self._orders[0] >= 0 and rows.n - 1 - self._between_cuts(rows.w)[2].item() >= 5

    def _kept(self, sample: Sample) -> Sample:
        """The rows between the cuts, with what is kept of their weights."""
        rows = sample.ascending()
        weights, first, last = self._between_cuts(rows.w)
        inside = np.arange(first.item(), last.item() + 1)
        return replace(rows.take(inside, f"{sample.name} (trimmed)"), weights=weights[inside])

    def _between_cuts(self, w: Array) -> tuple[Array, Array, Array]:
        """The weight that each ascending row keeps, and the ranks of the first and the last row that keep any."""
        below = np.cumsum(w, axis=-1, dtype=float)
        total, most = below[..., -1:], w.shape[-1] - 1
        low, high = self.bottom * total, (1 - self.top) * total
        kept = np.diff(np.clip(below, low, high), prepend=low)
        if not self.top:  # a model's nodes have weights too small to survive a running sum
            kept = np.where(below - w >= low, w, kept)
        first = np.count_nonzero(below <= low / JUST_BELOW, axis=-1, keepdims=True)
        last = np.count_nonzero(below[..., :-1] < high * JUST_BELOW, axis=-1, keepdims=True)
        first = np.minimum(first, last) if self.bottom else np.zeros_like(first)
        return kept, first, last if self.top else np.full_like(last, most)

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        kept, *ranks = self._between_cuts(w)
        x, kept = np.broadcast_arrays(x, kept)
        ranks = [np.broadcast_to(rank, (*x.shape[:-1], 1)) for rank in ranks]
        lowest, highest = (np.take_along_axis(x, rank, -1) for rank in ranks)
        # The rows outside weigh nothing, so moving them to the cuts changes only their influence values.
        x, index = np.clip(x, lowest, highest), self.index
        if isinstance(index, RankIndex):
            values, among_kept = index._of_sorted(x, kept)
        else:
            values, among_kept = index._of_draws(Draws(x, weights=kept))
        if not index._takes_negatives:  # a resample may hold more of them than are trimmed
            values = np.where(lowest[..., 0] < 0, np.nan, values)

        def influence() -> Array:
            z = among_kept()
            at_lowest, at_highest = (np.take_along_axis(z, rank, -1) for rank in ranks)
            # At an end that is not trimmed z may be infinite, so it must not be multiplied by 0.
            cuts = ((self.bottom, at_lowest), (self.top, at_highest))
            return z - sum(share * at_cut for share, at_cut in cuts if share)

        return values, influence

    def _leave_out(self, sample: Sample) -> Array:
        return _jackknife(self, sample)

    def _of_population(self, population: Population) -> Any:
        kept = population.trimmed(self.bottom, self.top)
        value = self.index._of_population(kept)
        return population.xp.where(kept.zeros < 1, value, np.nan) if self._scale_free else value


def trimmed(index: Index, bottom: float, top: float) -> Index:
    """Trimming nothing leaves the index as it is."""
    return Trimmed(index, bottom, top) if bottom or top else index


def trimmed_like(model: Index, index: Index) -> Index:
    """The index with the model's cuts, unless it has its own."""
    if isinstance(model, Trimmed) and not isinstance(index, Trimmed):
        return replace(model, index=index)
    return index


_MOST_WORK = 2e9


def _jackknife(trimmed: Trimmed, sample: Sample) -> Array:
    """The trimmed index of an ascending sample without each unit. Every deletion moves the cuts.

    For a moment index, a share or the Gini coefficient it takes O(n log n). All three rest on H(p), the income that
    the poorest share p hold, which `Deletions` has for all deletions at once. The algebra is ours.
    """
    index = trimmed.index
    low = trimmed.bottom
    high = 1 - trimmed.top
    if not isinstance(index, MomentIndex | ShareIndex | Gini):
        return _one_by_one(trimmed, sample)
    # Incomes that no deletion keeps would only cost the running sums their digits.
    unclipped = Deletions(sample)
    lowest, highest = (sample.x[unclipped.rank(cut)] for cut in (low * (1 + 1e-10), high))
    least = lowest.min() if low else -np.inf
    most = highest.max() if trimmed.top else np.inf
    sample = replace(sample, x=np.clip(sample.x, least, most))
    if isinstance(index, MomentIndex):
        features = index._features(Draws(sample.x, weights=sample.weights))
        if not all(np.all(np.isfinite(feature)) for feature in features):  # a deletion lets a zero in
            return _one_by_one(trimmed, sample)
        feature_sums = (Deletions(replace(sample, x=feature)) for feature in features)
        values = index._of_sums(
            (high - low) * unclipped.weight,
            *(sums.income_of_poorest(high) - sums.income_of_poorest(low) for sums in feature_sums),
        )
        return values if index._takes_negatives else np.where(lowest < 0, np.nan, values)
    deleted = Deletions(sample)
    start = deleted.income_of_poorest(low)
    income = deleted.income_of_poorest(high) - start
    income = np.where(income > 0, income, np.nan)
    if isinstance(index, ShareIndex):
        return index._of_ordinates(
            *((deleted.income_of_poorest(low + p * (high - low)) - start) / income for p in index._cuts)
        )
    weight = (high - low) * deleted.weight
    return 1 - 2 * (_area(deleted, high) - _area(deleted, low) - weight * start) / (weight * income)


def _one_by_one(trimmed: Trimmed, sample: Sample) -> Array:
    if sample.n * sample.design.size > _MOST_WORK:
        raise InputError(
            f"The jackknife of {trimmed} starts anew for each of {sample.design.size:,} units, which would take "
            "too long here. Use method='normal' or 'auto'."
        )
    return next(Statistic.leave_out(trimmed._statistic(sample)))


class _Scope:
    """The rows that a deletion reweights alike: all, those of its stratum, or its own."""

    def __init__(self, sample: Sample, of_unit: Array, factor: Array) -> None:
        self.of_unit = of_unit
        self.of_row = of_unit[sample.unit_of_row]
        self.factor = factor
        self.runs = Runs(self.of_row)

    def _sums(self, values: Array, codes: Array, ranks: Array) -> Array:
        sums = self.runs.sums(values)
        return sums[self.runs.position(codes, ranks)] - sums[self.runs.position(codes, 0)]

    def below(self, values: Array, ranks: Array) -> Array:
        """The sum, for each deletion, over the rows of its scope that lie below its rank."""
        return self._sums(values, self.of_unit, ranks)

    def up_to_middle(self, values: Array) -> Array:
        """The sum, for each row, over the poorer rows of its scope, plus half its own value."""
        return self._sums(values, self.of_row, np.arange(len(values))) + values / 2


def _area(deleted: Deletions, cut: float) -> Array:
    """The integral of H over the weight t up to the cut. With r the row there, and W and H the sums below it,

        t H - sum_(j < r) w_j x_j m_j + x_r (t - W)^2 / 2

    where m_j is the weight up to the middle of row j. A deletion's weights are w + (f - 1) w_stratum - f w_unit,
    so the sum, which is a quadratic form in them, has a term for each pair of scopes.
    """
    sample = deleted.sample
    design = deleted.sample.stage
    ranks = deleted.rank(cut)
    units, (w, wx) = np.arange(design.size), deleted.rows
    codes = 0 * units, design.stratum, units
    scopes = [
        _Scope(sample, *scope)
        for scope in zip(codes, (np.ones(1), design.inflation - 1, -design.inflation), strict=True)
    ]
    (weight, income), target = deleted.below(ranks), cut * deleted.weight
    area = target * income + sample.x[ranks] * (target - weight) ** 2 / 2
    for (i, of_income), (j, of_weight) in product(enumerate(scopes), repeat=2):
        if i >= j:
            term = of_income.below(wx * of_weight.up_to_middle(w), ranks)
        else:  # sum over the narrower scope's rows: each meets the income above it
            term = of_weight.below(w, ranks) * of_income.below(wx, ranks)
            term -= of_weight.below(w * of_income.up_to_middle(wx), ranks)
        area -= of_income.factor * of_weight.factor * term
    return area
