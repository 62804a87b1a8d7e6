"""Any index of the incomes that are left without the poorest and the richest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._indices.base import Draws, Index, Linearised, Population, percent, written
from parametric_ineq._indices.ranks import RankIndex
from parametric_ineq._indices.shares import JUST_BELOW
from parametric_ineq._indices.trimmed_jackknife import leave_out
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
        if self.index._counts_heads:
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
        return 0.0 if self.bottom else lowest, 0.0 if self.top else highest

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
        kept = self._kept(sample)
        self.index._check(kept)
        w = sample.ascending().w
        for share, side, own in (self.bottom, "poorest", w[0]), (self.top, "richest", w[-1]):
            if 0 < share < own / w.sum() * JUST_BELOW:
                warn(
                    DataWarning,
                    f"The {side} {percent(share)}% of {sample.name} are less than one row, so its most extreme "
                    f"income stays in {self} and the cut is poorly known. Trim a larger share.",
                    key=("trims less than a row", side),
                    subject=sample.name,
                )

    def _ignores_extremes(self, sample: Sample) -> bool:
        """Whether so many of the richest rows are trimmed that those whom the sample missed would be too."""
        rows = sample.merged.ascending()
        return self._orders[0] >= 0 and rows.n - 1 - self._between_cuts(rows.w)[2].item() >= 5

    def _kept(self, sample: Sample) -> Sample:
        """The rows between the cuts, with what is kept of their weights."""
        rows = sample.ascending()
        weights, first, last = self._between_cuts(rows.w)
        inside = np.arange(first.item(), last.item() + 1)
        return replace(rows.take(inside, f"{sample.name} (trimmed)"), weights=weights[inside])

    def _between_cuts(self, w: Array) -> tuple[Array, Array, Array]:
        """For ascending rows: the weight that each keeps, and the ranks of the first and last that keep any."""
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
            return z - ((self.bottom and self.bottom * at_lowest) + (self.top and self.top * at_highest))

        return values, influence

    def _leave_out(self, sample: Sample) -> Array:
        return leave_out(self, sample)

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
