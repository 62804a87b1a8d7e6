"""Income shares: functions of a few ordinates of the Lorenz curve.

A row that straddles a cut is split, so ties and row order do not matter.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, warn
from parametric_ineq._base.numerics import dot, partials
from parametric_ineq._base.public import public
from parametric_ineq._indices.base import Linearised, Population, percent, written
from parametric_ineq._indices.cumulative import JUST_BELOW as JUST_BELOW
from parametric_ineq._indices.cumulative import ReplicatedCurve
from parametric_ineq._indices.ranks import RankIndex, Runs, running
from parametric_ineq._sample import Sample


@dataclass(frozen=True)
class ShareIndex(RankIndex):
    """A share index is a function of Lorenz ordinates. With q the p quantile, L(p) = E[min(x - q, 0) + p q] / mean.

    That is flat in q, so the influence value is (min(x - q, 0) + p q - L(p) x) / mean (Beach and Davidson 1983).
    """

    @property
    @abstractmethod
    def _cuts(self) -> tuple[float, ...]: ...

    @abstractmethod
    def _of_ordinates(self, *ordinates: Any) -> Any: ...

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        below = np.cumsum(w, axis=-1)
        x, w = np.broadcast_arrays(x, w.astype(float, copy=False))
        weight, income = below[..., -1:], dot(w, x)[..., None]
        income = np.where(income > 0, income, np.nan)
        shortfalls, ordinates = [], []
        for cut in self._cuts:
            rank = np.count_nonzero(below < cut * JUST_BELOW * weight, axis=-1, keepdims=True)
            quantile = np.take_along_axis(x, np.broadcast_to(rank, (*x.shape[:-1], 1)), -1)
            # The poorest hold what they would at the quantile, less what they fall short of it.
            shortfalls.append(np.minimum(x - quantile, 0) + cut * quantile)
            ordinates.append(dot(w, shortfalls[-1])[..., None] / income)

        def influence() -> Any:
            terms = zip(partials(self._of_ordinates, ordinates), shortfalls, ordinates, strict=True)
            return sum(
                partial / income * (shortfall - ordinate * x) for partial, shortfall, ordinate in terms
            )

        return self._of_ordinates(*ordinates)[..., 0], influence

    def _leave_out(self, sample: Sample) -> Array:
        deleted = Deletions(sample)
        return self._of_ordinates(*(deleted.ordinate(cut) for cut in self._cuts))

    def _replicated(self, sample: Sample) -> Array:
        return self._of_ordinates(*map(ReplicatedCurve.of(sample).lorenz, self._cuts))

    def _of_population(self, population: Population) -> Any:
        return self._of_ordinates(*(population.lorenz(cut) for cut in self._cuts))


class Deletions:
    """Running weight and income of an ascending sample, under every jackknife deletion at once."""

    def __init__(self, sample: Sample) -> None:
        self.sample, design = sample, sample.stage
        self.rows = np.stack([sample.w, sample.w * sample.x])
        self.whole = running(self.rows)
        self.parts = []
        if sample.units is not None:
            scopes = (design.stratum, design.inflation - 1), (np.arange(design.size), -design.inflation)
            for of_unit, factor in scopes:
                runs = Runs(of_unit[sample.unit_of_row])
                self.parts.append((runs, of_unit, factor, runs.sums(self.rows), runs.position(of_unit, 0)))
        self.weight, self.income = self.below(np.full(design.size, sample.n))

    def below(self, ranks: Array) -> Array:
        """Under each deletion, the weight and the income of the rows below that deletion's rank."""
        result = self.whole.take(ranks, axis=1)
        if not self.parts:  # each row is a unit, of a single stratum
            result -= self.rows * (ranks > np.arange(self.sample.n))
            result *= self.sample.stage.inflation
        for runs, codes, factor, sums, start in self.parts:
            result += factor * (sums[:, runs.position(codes, ranks)] - sums[:, start])
        return result

    def rank(self, cut: float) -> Array:
        """Under each deletion, the rank of the row in which the poorest share `cut` ends. It is found by bisection."""
        sample, design = self.sample, self.sample.stage
        target = cut * JUST_BELOW * self.weight
        unit_weights = sample.unit_weights()
        # A deletion moves the running weight by at most this, which brackets the new cut closely.
        largest_move = unit_weights * design.inflation + np.abs(design.inflation - 1) * design.stratum_totals(
            unit_weights
        )
        low = np.maximum(np.searchsorted(self.whole[0], target - largest_move) - 1, 0)
        high = np.minimum(np.searchsorted(self.whole[0], target + largest_move) + 1, sample.n)
        while np.any(high - low > 1):
            middle = (low + high) // 2
            falls_short = self.below(middle)[0] < target
            low, high = np.where(falls_short, middle, low), np.where(falls_short, high, middle)
        return np.minimum(low, sample.n - 1)

    def income_of_poorest(self, cut: float) -> Array:
        """The income of the poorest share `cut`."""
        rank = self.rank(cut)
        weight, income = self.below(rank)
        return income + (cut * self.weight - weight) * self.sample.x[rank]

    def ordinate(self, cut: float) -> Array:
        return self.income_of_poorest(cut) / np.where(self.income > 0, self.income, np.nan)


def proportion(name: str, value: float) -> float:
    return checks.number(f"{name} (a proportion of the population, such as 0.1)", value, 0, 1)


@public
@dataclass(frozen=True)
class BottomShare(ShareIndex):
    """`"bottom(p)"` or `"lorenz(p)"`: the share of income that the poorest fraction p hold, L(p)."""

    p: float

    _direction = -1

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", proportion("p", self.p))

    @property
    def name(self) -> str:
        return f"bottom({written(self.p)})"

    @property
    def _heading(self) -> str:
        return f"Bottom {percent(self.p)}% share"

    @property
    def _cuts(self) -> tuple[float, ...]:
        return (self.p,)

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, self.p

    def _of_ordinates(self, *ordinates: Any) -> Any:
        return ordinates[0]


@public
@dataclass(frozen=True)
class TopShare(ShareIndex):
    """`"top(p)"`: the share of income that the richest fraction p hold, 1 - L(1 - p)."""

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", proportion("p", self.p))

    @property
    def name(self) -> str:
        return f"top({written(self.p)})"

    @property
    def _heading(self) -> str:
        return f"Top {percent(self.p)}% share"

    @property
    def _cuts(self) -> tuple[float, ...]:
        return (1 - self.p,)

    @property
    def _range(self) -> tuple[float, float]:
        return self.p, 1.0

    def _of_ordinates(self, *ordinates: Any) -> Any:
        return 1 - ordinates[0]


@public
@dataclass(frozen=True)
class ShareRatio(ShareIndex):
    """`"ratio(top, bottom)"`: (1 - L(1 - top)) / L(bottom), as in `"palma"` and `"s80/s20"`."""

    top: float
    bottom: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "top", proportion("top", self.top))
        object.__setattr__(self, "bottom", proportion("bottom", self.bottom))

    @property
    def name(self) -> str:
        known = {(0.1, 0.4): "palma", (0.2, 0.2): "s80/s20"}
        return known.get((self.top, self.bottom), f"ratio({written(self.top)}, {written(self.bottom)})")

    @property
    def _heading(self) -> str:
        known = {"palma": "Palma ratio", "s80/s20": "S80/S20"}
        return known.get(self.name, f"Top {percent(self.top)}% / bottom {percent(self.bottom)}%")

    @property
    def _cuts(self) -> tuple[float, ...]:
        return 1 - self.top, self.bottom

    @property
    def _range(self) -> tuple[float, float]:
        return self.top / self.bottom, math.inf

    @property
    def _why_not_finite(self) -> str:
        return f"the poorest {self.bottom:.0%} hold nothing, or less. Report the top and bottom shares apart."

    def _check(self, sample: Sample) -> None:
        super()._check(sample)
        if self.top > 0.5:
            warn(
                DataWarning,
                f"{self} divides the income of the richest {percent(self.top)}% by that of the poorest "
                f"{percent(self.bottom)}%. For those above percentile {percent(self.top)}, write "
                f"'s{percent(self.top)}/s{percent(self.bottom)}'.",
            )

    def _of_ordinates(self, *ordinates: Any) -> Any:
        upper, lower = ordinates
        # A bottom share that is not positive makes the ratio infinite, not negative.
        return (1 - upper) / (lower * (lower.real > 0) + 0.0)  # adding 0 turns -0 into 0
