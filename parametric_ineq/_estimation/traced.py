"""A family's probabilities and indices as differentiable functions of its search coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions import Family
from parametric_ineq._distributions.laws import Law
from parametric_ineq._distributions.population import ModelPopulation
from parametric_ineq._estimation.newton import Box

Orders = tuple[float, float]
FAR = 1e9
"""Stands for an infinite log income, whose derivatives would be NaN."""

EDGE = 0.7
"""A coordinate this near a wall is within a factor 2 of it."""

_TAU = np.arange(-24, 25) / 8
_NODES = expit(math.pi * np.sinh(_TAU))
_WEIGHTS = math.pi / 8 * np.cosh(_TAU) * _NODES * _NODES[::-1]


def law_at(family: type[Family], u: Any, orders: Orders) -> Law:
    return family._law_of(*family._shapes_at(u, orders, jnp), xp=jnp)


def shape_bounds(family: type[Family], sigma: float) -> list[tuple[float, float]]:
    """The search box for data whose logs have about this standard deviation."""
    return [(math.log(sigma / 30), math.log(sigma * 30)), *family._form_box(sigma)]


def at_edge(box: Box, u: Any) -> bool:
    """Whether shape coordinates are within a factor 2 of a wall, where the family is at its limit."""
    return bool(np.any(Box(box.lower[: len(u)], box.upper[: len(u)]).room(u) < EDGE))


def restarts(theta: Array, shapes: int) -> list[Array]:
    """Where to search on from. An edge is too flat to show the way back in, so the last lies inside."""
    inside = theta.copy()
    inside[1:shapes] = np.clip(theta[1:shapes], -2, 4)
    return [theta] if np.array_equal(theta, inside) else [theta, inside]


def log_mass(law: Law, low: Any, high: Any) -> Any:
    """The log of the probability between two log incomes.

    JAX's incomplete beta function has no derivative in its shapes, so this integrates the density,
    by the tanh-sinh rule from the interval's highest point outwards. The error is about 1e-9.
    """
    low, high = jnp.broadcast_arrays(jnp.maximum(low, law.least), jnp.maximum(high, law.least))
    sigma = jax.lax.stop_gradient(jnp.sqrt(law.cumulant(2)))
    peak = jnp.where(law.mode <= low, low, jnp.where(law.mode >= high, high, law.mode))
    lengths = jnp.stack([peak - low, high - peak], axis=-1)[..., None] / sigma
    remaining = _NODES[::-1] + _NODES * jnp.exp(-lengths)
    y = peak[..., None, None] + np.array([[1.0], [-1.0]]) * sigma * jnp.log(remaining)
    density = law.logpdf(y)
    top = jax.lax.stop_gradient(jnp.max(density, axis=(-2, -1), keepdims=True))
    terms = jnp.exp(density - top) * _WEIGHTS * -jnp.expm1(-lengths) / remaining
    return top[..., 0, 0] + jnp.log(sigma * jnp.sum(terms, axis=(-2, -1)))


@dataclass(frozen=True)
class TracedPopulation(ModelPopulation):
    def lorenz(self, share: Any) -> Any:
        law = self.law
        u = jnp.maximum((share - self.zeros) / (1 - self.zeros), 1e-12)
        upper = (u > 0.5) | math.isfinite(law.least)
        mean, sigma = law.cumulant(1), jnp.sqrt(law.cumulant(2))

        def improve(_: Any, y: Any) -> Any:
            # Newton's method on the log of the nearer tail, which is concave.
            tail = log_mass(law, jnp.where(upper, y, -FAR), jnp.where(upper, FAR, y))
            step = (jnp.log(jnp.where(upper, 1 - u, u)) - tail) * jnp.exp(tail - law.logpdf(y))
            return y + jnp.clip(jnp.where(upper, -step, step), -1.5 * sigma, 1.5 * sigma)

        y = jax.lax.stop_gradient(jax.lax.fori_loop(0, 10, improve, mean + 0 * u))
        # This form is flat in y at the quantile. With its second-order term it has the right
        # first and second derivatives in the shapes, although y is held fixed.
        missing = u - jnp.exp(log_mass(law, -FAR, y))
        relative = jnp.exp(y - mean - law.cgf(1.0))
        held = jnp.exp(log_mass(law.biased(), -FAR, y))
        value = held + relative * (missing + missing**2 * jnp.exp(-law.logpdf(y)) / 2)
        return jnp.where(law.orders[1] > 1, value, 0.0)
