"""Statistics in units of income."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._indices.base import Draws, Linearised, Population, percent, written
from parametric_ineq._indices.cumulative import ReplicatedCurve
from parametric_ineq._indices.moments import MomentIndex
from parametric_ineq._indices.quantiles import Cdf
from parametric_ineq._indices.ranks import RankIndex
from parametric_ineq._indices.shares import Deletions, proportion
from parametric_ineq._sample import Sample


@dataclass(frozen=True)
class Mean(MomentIndex):
    """`"mean"`: sum w x / sum w (Hajek 1971)."""

    name = "mean"
    _heading = "Mean"
    _scale_free = False
    _takes_negatives = True
    _direction = 0

    def _check(self, sample: Sample) -> None:
        """Any values have a mean."""

    def _features(self, draws: Draws) -> list[Array]:
        return [draws.x]

    def _of_means(self, *means: Array) -> Array:
        return means[0]

    def _of_population(self, population: Population) -> Any:
        return population.mean()


@dataclass(frozen=True)
class GeneralizedLorenz(RankIndex):
    """`"generalized-lorenz(p)"`: the mean times the Lorenz ordinate at p (Shorrocks 1983).

    With q the p quantile it is E[min(x - q, 0) + p q]. That is flat in q, so the influence value is the same
    expression less its mean (Beach and Davidson 1983).
    """

    p: float

    _scale_free = False
    _orders = 0.0, 0.0
    _direction = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", proportion("p", self.p))

    @property
    def name(self) -> str:
        return f"generalized-lorenz({written(self.p)})"

    @property
    def _heading(self) -> str:
        return f"Generalised Lorenz at {percent(self.p)}%"

    def _check(self, sample: Sample) -> None:
        """Any values have a generalised Lorenz curve."""

    def _of_sorted(self, x: Array, w: Array) -> Linearised:
        cdf = Cdf(x, w)
        quantile = cdf.quantile(self.p)
        contributions = np.minimum(x - quantile, 0) + self.p * quantile
        mean = cdf.mean(contributions)
        return mean[..., 0], lambda: (contributions - mean) / cdf.total

    def _leave_out(self, sample: Sample) -> Array:
        deleted = Deletions(sample)
        return deleted.income_of_poorest(self.p) / deleted.weight

    def _replicated(self, sample: Sample) -> Array:
        return ReplicatedCurve.of(sample).generalized_lorenz(self.p)

    def _of_population(self, population: Population) -> Any:
        return population.mean_below(population.log_quantile(self.p), population.xp.exp, 0.0)
