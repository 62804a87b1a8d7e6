"""In a regression, the mean of log income and the log of its spread are linear in covariates.

JAX gives each row's derivatives in its residual and in the shapes, in chunks of one size. NumPy applies the
chain rule and sums. So one compiled program serves any number of rows and terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._distributions import Family
from parametric_ineq._estimation.optimize import Box, Local, Optimum, best, newton
from parametric_ineq._estimation.programs import run, with_hessian
from parametric_ineq._estimation.traced import FAR, law_at, log_mass, shape_bounds

_EXACT_CHUNK, _CODED_CHUNK = 2048, 128
_TOLERANCE = 1e-13, 1e-13


def _row_derivatives(family: type[Family], coded: bool, u: Any, residuals: Any) -> Any:
    """Return each row's log-likelihood, gradient and Hessian in (residual, u). Rows are the last axis."""

    def loglik(point: Any) -> Any:
        law = law_at(family, point[1:], (0.0, 0.0))
        y = residuals + (point[0] + law.cumulant(1))
        return log_mass(law, y, FAR) if coded else law.logpdf(y)

    value, gradient, hessian = with_hessian(loglik, jnp.concatenate([jnp.zeros(1), u]))
    return value, gradient.T, hessian.transpose(1, 2, 0)


class _Chunk(NamedTuple):
    """A chunk holds the log-likelihoods of some rows, with their derivatives in the residual and the shapes."""

    rows: slice
    loglik: Array
    gradient: Array
    hessian: Array
    jacobians: list[Array]
    """For the residual and each shape coordinate, its derivatives in its own block of theta."""


class RegressionLikelihood:
    """A regression minimises -sum w_i log f(y_i) over theta = (beta / sigma, gamma, coordinates of the form).

    The model is that of McDonald and Butler (1990), with a spread that may vary too. Row i has the mean log
    x_i' beta and the first shape coordinate z_i' gamma. `x` and `z` have a row for each term, orthonormal under
    the weights, and the first is constant. The weights sum to 1. The rows after the first `exact` are top-coded:
    their `logs` are those of their codes, and the probability above the code takes the place of f.
    """

    def __init__(
        self, family: type[Family], logs: Array, weights: Array, exact: int, x: Array, z: Array
    ) -> None:
        self.family = family
        self.logs, self.weights = logs, weights
        self.exact = exact
        self.x, self.z = x, z
        self.least_squares = dot(x, weights * logs)
        residuals = logs - np.einsum("j,ji->i", self.least_squares, x)
        self.sigma = math.sqrt(dot(weights, residuals, residuals))
        ends = np.cumsum([0, len(x), len(z), *[1] * (len(family._shape_names()) - 1)])
        self._blocks = [slice(*pair) for pair in pairwise(ends)]
        self.forms = slice(ends[2], ends[-1])

    @cached_property
    def box(self) -> Box:
        # A row with more spread than the average needs room for its scale, too.
        forms = shape_bounds(self.family, self.sigma * (3 if len(self.z) > 1 else 1))[1:]
        if "a" in self.family._shape_names():
            # Small shapes give the density a kink, on which the fit can place one row for each term. Unless
            # many more rows lie there anyway, their curvature would pass for information.
            least = math.log(min(5 * len(self.x) / self.exact, 0.2))
            forms = [(max(low, least), high) for low, high in forms]
        free = [(-math.inf, math.inf)]
        spread = shape_bounds(self.family, self.sigma)[:1] + [(-10.0, 10.0)] * (len(self.z) - 1)
        return Box.of(free * len(self.x) + spread + forms)

    def _chunks(self, theta: Array) -> Iterator[_Chunk]:
        """Yield the log-likelihood of the rows with its derivatives, in chunks that each fit one compiled program."""
        beta = theta[self._blocks[0]] * self.sigma
        gamma = theta[self._blocks[1]]
        u = np.r_[gamma[0], theta[self.forms]]
        exact_rows = False, 0, self.exact, _EXACT_CHUNK
        coded_rows = True, self.exact, len(self.logs), _CODED_CHUNK
        for coded, first, end, size in (exact_rows, coded_rows):
            for start in range(first, end, size):
                count = min(size, end - start)
                rows = slice(start, start + count)
                x, z = self.x[:, rows], self.z[:, rows]
                padded = np.zeros(size)
                # Raising a row's first coordinate is the same as shrinking its residual.
                log_stretch = np.einsum("j,ji->i", gamma[1:], z[1:])
                shrink = np.exp(-log_stretch)
                padded[:count] = (self.logs[rows] - np.einsum("j,ji->i", beta, x)) * shrink
                value, gradient, hessian = (
                    part[..., :count] for part in run(_row_derivatives, (self.family, coded), u, padded)
                )
                jacobians = [x * (-self.sigma * shrink), z, *[z[:1]] * (len(u) - 1)]
                if not coded:
                    value = value - log_stretch  # a density is divided by the stretch, a probability is not
                yield _Chunk(rows, value, gradient, hessian, jacobians)

    def __call__(self, theta: Array) -> Local:
        value = 0.0
        gradient = np.zeros(len(theta))
        hessian = np.zeros((len(theta),) * 2)
        blocks = self._blocks
        with np.errstate(all="ignore"):
            for chunk in self._chunks(theta):
                w = self.weights[chunk.rows]
                jacobians = chunk.jacobians
                value -= float(dot(w, chunk.loglik))
                for block, jacobian, row_gradient in zip(blocks, jacobians, chunk.gradient, strict=True):
                    gradient[block] -= dot(jacobian, w * row_gradient)
                for a, b in combinations_with_replacement(range(len(blocks)), 2):
                    weighted = jacobians[b] * (w * chunk.hessian[a, b])
                    hessian[blocks[a], blocks[b]] -= dot(jacobians[a][:, None], weighted[None])
        return value, gradient, np.triu(hessian) + np.triu(hessian, 1).T

    def scores(self, theta: Array, out: Array) -> None:
        """Write each row's gradient of its log-likelihood into a column of `out`."""
        for chunk in self._chunks(theta):
            for block, jacobian, row_gradient in zip(
                self._blocks, chunk.jacobians, chunk.gradient, strict=True
            ):
                out[block, chunk.rows] = jacobian * row_gradient

    @cached_property
    def optimum(self) -> Optimum:
        """Run Newton's method from least squares. If that ends at an edge, start from other forms as well."""
        count = self.forms.stop - self.forms.start
        first = self._optimum_from(np.zeros(count))
        if first.converged and np.all(self.box.room(first.theta)[self.forms] > 1):
            return first
        other_starts = [3 * np.ones(count), *(-1.5 * np.eye(count))] if count else []
        optima = [first, *map(self._optimum_from, other_starts)]
        # A search that stalls beside a finished one has not beaten it.
        converged = [
            optimum for optimum in optima if optimum.converged and optimum.value < best(optima).value + 1e-9
        ]
        return best(converged or optima)

    def _optimum_from(self, forms: Array) -> Optimum:
        gamma = np.r_[math.log(self.sigma), np.zeros(len(self.z) - 1)]
        return newton(self, np.r_[self.least_squares / self.sigma, gamma, forms], self.box, _TOLERANCE)
