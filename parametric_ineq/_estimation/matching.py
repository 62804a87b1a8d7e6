"""The target-matching estimator (TME) chooses the shapes at which a model's statistics are the sample's.

The estimator sees only a few scale-free statistics, so one compilation serves every sample size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions import Family
from parametric_ineq._estimation.optimize import (
    Box,
    Local,
    Objective,
    Optimum,
    constrained_newton,
    global_search,
    newton,
)
from parametric_ineq._estimation.programs import run
from parametric_ineq._estimation.traced import (
    TracedPopulation,
    forms_and_cuts,
    law_at,
    shape_bounds,
    values_of,
)
from parametric_ineq._indices import Index

Moments = Callable[[Array], tuple[Array, Array]]
"""A function of the coordinates that gives the model's statistics and their Jacobian."""
Expansion = tuple[Array, Array, Array]
"""The statistics with their first and second derivatives."""
_DIFFERENCE_STEP = 1e-6


def _orders(statistics: tuple[Index, ...]) -> tuple[float, float]:
    """Return the lowest and the highest order of the moments that must be finite."""
    # The mean must exist in any case, since the fit is scaled to the sample's.
    return min(s._orders[0] for s in statistics), max(1.0, *(s._orders[1] for s in statistics))


def _search_program(
    family: type[Family], forms: tuple[Index, ...], lower: Any, upper: Any, *problem: Any
) -> Any:
    """Return the best point in the box, its statistics and their Jacobian, each as the first row of an array.

    The other rows, up to `rows`, are those of the point nudged along each coordinate in turn.
    """
    rows, cuts, zeros, observed, metric = problem
    size, count = len(lower), len(forms)

    def statistics(u: Any) -> Any:
        return values_of(forms, cuts, TracedPopulation(law_at(family, u, _orders(forms)), zeros))

    def loss(values: Any) -> Any:
        return jnp.sum(jnp.sum(metric * (values - observed), axis=1) ** 2)

    def fill(row: Any, results: Any) -> Any:
        nudged = results[0][0] + _DIFFERENCE_STEP * (np.arange(size) == row - 1)
        # After the first row, the box shrinks to the nudged point.
        bounds = (jnp.where(row == 0, bound, nudged) for bound in (lower, upper))
        result = global_search(statistics, loss, *bounds)
        return tuple(whole.at[row].set(part) for whole, part in zip(results, result, strict=True))

    blank = tuple(np.zeros((size + 1, *shape)) for shape in ([size], [count], [count, size]))
    return jax.lax.fori_loop(0, rows, fill, blank)


@dataclass(frozen=True)
class Matching:
    """A matching minimises |M (nu(u) - observed)|^2 over the shape coordinates u.

    With the identity for M, this is equation 8 of Guerrier, Orso and Victoria-Feser (2018).

    Attributes:
        statistics: The statistics, with the target first. nu(u) holds the model's values of them.
        observed: The sample's values of the statistics.
        sigma: The standard deviation of log income, which sets the box.
        metric: The matrix M.
        simulated: A simulation of nu and its Jacobian, to use in place of the exact values.
    """

    family: type[Family]
    statistics: tuple[Index, ...]
    observed: Array
    sigma: float
    metric: Array
    simulated: Moments | None = None

    @property
    def box(self) -> Box:
        return Box.of(shape_bounds(self.family, self.sigma))

    @cached_property
    def _scaled_metric(self) -> Array:
        return self.metric / np.linalg.norm(self.metric @ self.observed)

    @cached_property
    def _forms_and_cuts(self) -> tuple[tuple[Index, ...], Array]:
        return forms_and_cuts(self.statistics)

    @cached_property
    def _visited(self) -> dict[tuple[bytes, float], tuple[Array, Array]]:
        """By point and share of zeros: the statistics, and the Jacobians there and at any nudged points."""
        return {}

    def _search_in(
        self, lower: Array, upper: Array, zeros: float, nudged: bool
    ) -> tuple[Array, Array, Array]:
        """Search globally between the bounds. Return the point, its statistics and the Jacobians."""
        forms, cuts = self._forms_and_cuts
        rows = np.int64(1 + len(lower) if nudged else 1)
        problem = rows, cuts, np.float64(zeros), self.observed, self._scaled_metric
        points, values, jacobians = run(_search_program, (self.family, forms), lower, upper, *problem)
        return points[0], values[0], jacobians[:rows]

    def _statistics_at(self, u: Array, zeros: float, nudged: bool) -> tuple[Array, Array]:
        """Return the statistics at u, and their Jacobians at u and, if `nudged`, beside u along each axis."""
        key = np.asarray(u, float).tobytes(), zeros
        if key not in self._visited or (nudged and len(self._visited[key][1]) == 1):
            if self.simulated and not zeros:
                values, jacobian = self.simulated(u)
                self._visited[key] = values, jacobian[None]
            else:
                self._visited[key] = self._search_in(u, u, zeros, nudged)[1:]
        return self._visited[key]

    def moments(self, u: Array) -> tuple[Array, Array]:
        """Return the model's statistics nu(u) and their Jacobian."""
        return self._expansion(u, curved=False)[:2]

    def _expansion(self, u: Array, zeros: float = 0.0, curved: bool = True) -> Expansion:
        flat = np.zeros((len(self.statistics), len(u), len(u)))
        if self.simulated and not zeros:
            curved = False
        values, jacobians = self._statistics_at(u, zeros, curved)
        if not curved or np.all(np.abs(values - self.observed) < 1e-5 * np.abs(self.observed)):
            return values, jacobians[0], flat
        # Without a root, the statistics' curvature decides where the optimum lies. It only steers
        # the steps, so differences of the Jacobian do, and save compiling a second program.
        with np.errstate(invalid="ignore"):
            return values, jacobians[0], (jacobians[1:] - jacobians[0]).swapaxes(0, 1) / _DIFFERENCE_STEP

    def _objective(self, expansion: Callable[[Array], Expansion]) -> Objective:
        """Return |M (nu - observed)|^2 as a function of u. Its Hessian is Gauss-Newton's, plus nu's curvature."""
        metric = self._scaled_metric

        def objective(u: Array) -> Local:
            values, jacobian, curvature = expansion(u)
            with np.errstate(all="ignore"):
                residual = metric @ (values - self.observed)
                weighted_jacobian = metric @ jacobian
                gauss_newton = weighted_jacobian.T @ weighted_jacobian
                hessian = gauss_newton + np.einsum("k,kij->ij", residual @ metric, curvature)
                return float(residual @ residual), 2 * residual @ weighted_jacobian, hessian + hessian.T

        return objective

    def solve(self, start: Array | None = None) -> Optimum:
        """Return the best match: by Newton's method from `start`, or else from the end of the global search."""
        box = self.box
        if start is None:
            start, values, jacobians = self._search_in(box.lower, box.upper, 0.0, True)
            if not self.simulated:
                self._visited[start.tobytes(), 0.0] = values, jacobians
        tolerance = (1e-12, 1e-5) if self.simulated else (1e-22, 1e-10)
        return newton(self._objective(self._expansion), start, box, tolerance)

    def constrained(self, eta: float, start: Array, zeros: float = 0.0) -> Optimum:
        """Match the other statistics, with the target at `eta` on its link scale.

        With `zeros`, that is the target of a population with this share of zeros.
        """
        target = self.statistics[0]

        def constraint(curved: bool, u: Array) -> Local:
            value, gradient, curvature = (part[0] for part in self._expansion(u, zeros, curved))
            with np.errstate(all="ignore"):
                # The scale's own curvature lies along the normal, which the constraint removes.
                slope = target._link_derivative(value)
                return (
                    target._link(value) - eta,
                    slope * gradient,
                    slope * (curvature + curvature.T) / 2,
                )

        metric = self.metric.copy()
        metric[:, 0] = 0
        without_target = replace(self, metric=metric if metric.any() else self.metric)
        objective = without_target._objective(self._expansion)
        tolerance = (1e-12, 1e-5) if self.simulated else (1e-14, 1e-8)
        curved, linear = partial(constraint, True), partial(constraint, False)
        return constrained_newton(objective, curved, start, self.box, tolerance, linear)

    def distribution(self, u: Array, log_mean: float = 0.0) -> Family:
        """Return the distribution with the shape coordinates u and this log of its mean."""
        shapes = self.family._shapes_at(u, _orders(self.statistics), np)
        law = self.family._law_of(*shapes, xp=np)
        log_scale = float(log_mean - law.cumulant(1) - law.cgf(1.0))
        return self.family._build(shapes, log_scale if math.isfinite(log_scale) else log_mean)
