"""The target-matching estimator of Guerrier, Orso and Victoria-Feser (2018).

It sees only a few scale-free statistics, so one compilation serves every sample size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions import Family
from parametric_ineq._estimation.newton import Box, Local, Optimum, polish, polish_holding
from parametric_ineq._estimation.programs import run, with_jacobian
from parametric_ineq._estimation.search import search
from parametric_ineq._estimation.traced import TracedPopulation, law_at, shape_bounds
from parametric_ineq._indices import BottomShare, Index

Moments = Callable[[Array], tuple[Array, Array]]
"""From coordinates to the model's statistics and their Jacobian."""


def _orders(statistics: tuple[Index, ...]) -> tuple[float, float]:
    # The mean must exist in any case, since the fit is scaled to the sample's.
    return min(s._orders[0] for s in statistics), max(1.0, *(s._orders[1] for s in statistics))


def _values(family: type[Family], statistics: tuple[Index, ...], u: Any, zeros: Any = 0.0) -> Any:
    population = TracedPopulation(law_at(family, u, _orders(statistics)), zeros)
    cuts = [s.p for s in statistics if isinstance(s, BottomShare)]
    if len(cuts) == len(statistics):
        return population.lorenz(np.array(cuts))
    return jnp.stack([s._of_population(population) for s in statistics])


def _local(family: type[Family], statistics: tuple[Index, ...], u: Any, zeros: Any = 0.0) -> Any:
    return with_jacobian(partial(_values, family, statistics, zeros=zeros), u)


def _search(
    family: type[Family], statistics: tuple[Index, ...], lower: Any, upper: Any, observed: Any, metric: Any
) -> Any:
    def loss(u: Any) -> Any:
        return jnp.sum(jnp.sum(metric * (_values(family, statistics, u) - observed), axis=1) ** 2)

    return search(loss, lower, upper)


@dataclass(frozen=True)
class Matching:
    """Minimises |metric (model's statistics - observed)|^2 over the shapes. The target comes first."""

    family: type[Family]
    statistics: tuple[Index, ...]
    observed: Array
    sigma: float
    metric: Array
    simulated: Moments | None = None

    @property
    def box(self) -> Box:
        return Box.of(shape_bounds(self.family, self.sigma))

    @property
    def _scaled_metric(self) -> Array:
        return self.metric / np.linalg.norm(self.metric @ self.observed)

    def moments(self, u: Array) -> tuple[Array, Array]:
        return self.simulated(u) if self.simulated else run(_local, (self.family, self.statistics), u)

    def _objective(self, moments: Moments) -> Callable[[Array], Local]:
        metric = self._scaled_metric

        def objective(u: Array) -> Local:
            values, jacobian = moments(u)
            with np.errstate(all="ignore"):
                residual, slopes = metric @ (values - self.observed), metric @ jacobian
                return float(residual @ residual), 2 * residual @ slopes, 2 * slopes.T @ slopes

        return objective

    def solve(self, start: Array | None = None) -> Optimum:
        box = self.box
        if start is None:
            static = self.family, self.statistics
            start = run(_search, static, box.lower, box.upper, self.observed, self._scaled_metric)
        return polish(self._objective(self.moments), start, box, 1e-12 if self.simulated else 1e-26)

    def holding(self, level: float, start: Array, zeros: float = 0.0) -> Optimum:
        """Match the other statistics, with the target at `level` on its unbounded scale.

        With `zeros`, that is the target of a population with this share of zeros.
        """
        target, seen = self.statistics[0], dict[bytes, tuple[Array, Array]]()

        def moments(u: Array) -> tuple[Array, Array]:
            if u.tobytes() not in seen:
                seen[u.tobytes()] = self.moments(u)
            return seen[u.tobytes()]

        def gap(u: Array) -> Local:
            values, jacobian = run(_local, (self.family, self.statistics), u, zeros) if zeros else moments(u)
            with np.errstate(all="ignore"):
                value = target._unbounded(values[0]) - level
                return value, jacobian[0] * target._unbounded_slope(values[0]), np.zeros((len(u),) * 2)

        others = self.metric.copy()
        others[:, 0] = 0
        rest = replace(self, metric=others if others.any() else self.metric)
        return polish_holding(
            rest._objective(moments), gap, start, self.box, 1e-12 if self.simulated else 1e-18
        )

    def distribution(self, u: Array, log_mean: float = 0.0) -> Family:
        shapes = self.family._shapes_at(u, _orders(self.statistics), np)
        law = self.family._law_of(*shapes, xp=np)
        log_scale = float(log_mean - law.cumulant(1) - law.cgf(1.0))
        return self.family._build(shapes, log_scale if math.isfinite(log_scale) else log_mean)
