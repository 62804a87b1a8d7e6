"""The covariance of a model's estimates, for fits to samples, fits to tables and regressions alike.

Products avoid BLAS, whose rounding depends on the number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot, jacobian
from parametric_ineq._distributions import Distribution
from parametric_ineq._distributions.tables import as_sample
from parametric_ineq._indices import Index
from parametric_ineq._sample import Sample

if TYPE_CHECKING:  # importing it would load JAX
    from parametric_ineq._estimation.optimize import Box, Optimum


def product(left: Array, right: Array) -> Array:
    return np.einsum("ij,jk->ik", left, right)


def sandwich(bread: Array, meat: Array) -> Array:
    """The covariance B M B' of B u, where u has the covariance M."""
    with np.errstate(all="ignore"):
        cov = product(product(bread, meat), bread.T)
        return (cov + cov.T) / 2


def free_coordinates(optimum: Optimum, box: Box) -> Array:
    """Marks the coordinates that no bound stopped. The others count as known."""
    return box.room(optimum.theta) > 1e-6


def inverse_information(optimum: Optimum, box: Box) -> Array:
    """The inverse H^-1 of the Hessian of the mean log-likelihood, with zeros for the coordinates on a bound."""
    free = np.ix_(*[free_coordinates(optimum, box)] * 2)
    curvatures, axes = np.linalg.eigh(optimum.hessian[free])
    inverse = np.zeros_like(optimum.hessian)
    inverse[free] = product(axes / np.maximum(np.abs(curvatures), 1e-14), axes.T)
    return inverse


def under_design(inverse: Array, scores: Array, sample: Sample) -> tuple[Array, float]:
    """The sandwich H^-1 V H^-1, where V is the design's covariance of the mean score (Binder 1983).

    With it comes the design effect: the mean eigenvalue of n H^-1 V (Rao and Scott 1981). `scores` has a row for
    each coordinate, and is overwritten, since a regression's can take more memory than its data.
    """
    total, terms = sample.w.sum(), []
    for score in scores:
        deviations = sample.design.deviations(sample.unit_totals(score / total))
        if len(deviations) == len(score):
            score[:] = deviations
            deviations = score
        terms.append(deviations)
    meat = np.array([[dot(first, second) for second in terms] for first in terms])
    with np.errstate(invalid="ignore"):
        effect = np.sum(inverse * meat) * sample.n / np.count_nonzero(np.diag(inverse))
    return sandwich(inverse, meat), float(effect)


def parameter_jacobian(build: Callable[[Array], Distribution], theta: Array, fitted: Distribution) -> Array:
    """The Jacobian of the parameters of `fitted`, which is `build(theta)`. Logs keep the differences accurate."""
    here = fitted.params

    def change(point: Array) -> Array:
        moved = build(point).params
        return np.array(
            [moved[k] - here[k] if k == "mu" else here[k] * math.log(moved[k] / here[k]) for k in here]
        )

    return jacobian(change, theta, 1e-7, value=0.0)


def over_nodes(weights: Array, influence: Array) -> Array:
    """The covariance of influence values over a model's quadrature nodes, whose weights sum to 1."""
    with np.errstate(all="ignore"):
        terms = influence * np.sqrt(weights)
        return product(terms, terms.T)


def in_model(model: Distribution, statistics: Sequence[Index]) -> Array:
    """n times the covariance of the statistics in a simple random sample from the model."""
    nodes = as_sample(model, all(s._scale_free for s in statistics))
    return over_nodes(nodes.w, np.array([s._measured(nodes).influence for s in statistics]))
