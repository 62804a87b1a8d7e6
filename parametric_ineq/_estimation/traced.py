"""A family's probabilities and indices are written here as functions that JAX can differentiate.

Their arguments are the family's search coordinates u. The first stands for the log of the spread of log income,
and the others for the form of the distribution.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from parametric_ineq._base.checks import Array
from parametric_ineq._distributions import Family
from parametric_ineq._distributions.laws import Exponential, Law, LogBeta, Normal
from parametric_ineq._distributions.population import ModelPopulation
from parametric_ineq._estimation.optimize import Box
from parametric_ineq._indices import BottomShare, Index, ShareRatio, TopShare

Orders = tuple[float, float]
FAR = 1e9
"""This number stands for an infinite log income, whose derivatives would be NaN."""

EDGE = 0.7
"""A coordinate this near its bound gives a shape within a factor 2 of the bound's."""

# The tanh-sinh rule on (0, 1), with 49 nodes (Takahasi and Mori 1974).
_TAU = np.arange(-24, 25) / 8
_NODES = expit(math.pi * np.sinh(_TAU))
_WEIGHTS = math.pi / 8 * np.cosh(_TAU) * _NODES * _NODES[::-1]

Derivatives = Callable[[int, Any, Any], Any]
"""A function of an order, x and `xp` that gives the derivative of that order at x."""


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _derivative(function: Derivatives, order: int, x: Any) -> Any:
    return function(order, x, _XP)


@_derivative.defjvp
def _next_derivative(function: Derivatives, order: int, primals: Any, tangents: Any) -> Any:
    return _derivative(function, order, *primals), _derivative(function, order + 1, *primals) * tangents[0]


@jax.custom_jvp
def _log_product(factors: Any) -> Any:
    return jnp.log(jnp.abs(jnp.prod(factors, axis=-1)))


@_log_product.defjvp
def _sum_of_relative_changes(primals: Any, tangents: Any) -> Any:
    return _log_product(*primals), jnp.sum(jnp.real(tangents[0] * (1 / primals[0])), axis=-1)


class _Namespace:
    """A traced law's `xp` is `jax.numpy`, with two rules of differentiation added.

    Left to itself, JAX differentiates a series term by term and a product factor by factor, and the programs
    take half as long again to compile.
    """

    derivative = staticmethod(_derivative)
    log_product = staticmethod(_log_product)

    def __getattr__(self, name: str) -> Any:
        return getattr(jnp, name)


_XP = _Namespace()


def law_at(family: type[Family], u: Any, orders: Orders) -> Law:
    """Return the law of log income at coordinates u, whose moments within `orders` are finite."""
    return family._law_of(*family._shapes_at(u, orders, _XP), xp=_XP)


def shape_bounds(family: type[Family], sigma: float) -> list[tuple[float, float]]:
    """Return the bounds of the shape coordinates, for data whose logs have about this standard deviation."""
    return [(math.log(sigma / 30), math.log(sigma * 30)), *family._form_box(sigma)]


def at_edge(box: Box, u: Any) -> bool:
    """Whether shape coordinates are within a factor 2 of a bound, where the family is at its limit."""
    return bool(np.any(Box(box.lower[: len(u)], box.upper[: len(u)]).room(u) < EDGE))


def restarts(theta: Array, shapes: int) -> list[Array]:
    """Return the points to search on from. An edge is too flat to show the way back in, so the last is inside."""
    inside = theta.copy()
    inside[1:shapes] = np.clip(theta[1:shapes], -2, 4)
    if np.array_equal(theta, inside):
        return [theta]
    return [theta, inside]


def _nodes(low: Any, high: Any, mode: Any, sigma: Any) -> tuple[Any, Any]:
    """Return the nodes and weights of the tanh-sinh rule between two log incomes, on two new axes.

    The rule runs outwards on both sides from the point of the interval at which the density is highest.
    """
    peak = jnp.where(mode <= low, low, jnp.where(mode >= high, high, mode))
    lengths = jnp.stack([peak - low, high - peak], axis=-1)[..., None] / sigma
    remaining = _NODES[::-1] + _NODES * jnp.exp(-lengths)
    y = peak[..., None, None] + np.array([[1.0], [-1.0]]) * sigma * jnp.log(remaining)
    return y, sigma * _WEIGHTS * -jnp.expm1(-lengths) / remaining


def _log_sum(logs: Any, weights: Any) -> Any:
    """Return log sum(weights exp(logs)) over the last two axes, without overflow."""
    top = jax.lax.stop_gradient(jnp.max(logs, axis=(-2, -1), keepdims=True))
    return top[..., 0, 0] + jnp.log(jnp.sum(jnp.exp(logs - top) * weights, axis=(-2, -1)))


def log_mass(law: Law, low: Any, high: Any, times: Callable[[Any], Any] | None = None) -> Any:
    """Return log P(low < Y < high) for log income Y, or log E[times(Y); low < Y < high] for a positive `times`.

    JAX's incomplete beta function has no derivative in its shapes, so this integrates the density.
    The error is about 1e-9.
    """
    low, high = jnp.broadcast_arrays(jnp.maximum(low, law.least), jnp.maximum(high, law.least))
    y, weights = _nodes(low, high, law.mode, jnp.sqrt(_without_derivatives(law).cumulant(2)))
    log_densities = law.logpdf(y)
    if times:
        weights = weights * times(y)
    return _log_sum(log_densities, weights)


def _without_derivatives(law: Law) -> Law:
    shapes = {field.name: getattr(law, field.name) for field in fields(law) if field.name != "xp"}
    traced = {name: shape for name, shape in shapes.items() if not isinstance(shape, float)}
    return replace(law, **jax.lax.stop_gradient(traced))


def _quantile(law: Law, u: Any) -> Any:
    """Return the u-quantile of log income, in closed form or by Newton's method.

    Newton's method runs on the log of the tail that leads away from the mode, which is concave. Near a family's
    edge the density falls off a cliff beside its mode, and no integral across that is accurate.
    """
    if isinstance(law, LogBeta):
        # The Singh-Maddala (p = 1) and the Dagum (q = 1) have closed forms.
        for shape, other, sign, tail in ((law.p, law.q, 1, 1 - u), (law.q, law.p, -1, u)):
            if isinstance(shape, float) and shape == 1:
                e = -jnp.log(tail) / other
                return sign * (e + jnp.log(-jnp.expm1(-e))) / law.a
    mode = law.mode
    sigma = jnp.sqrt(law.cumulant(2))

    def improve(_: Any, y: Any) -> Any:
        """Take one Newton step on the log of the tail's probability, of at most 1.5 standard deviations."""
        upper = y > mode
        log_wanted = jnp.log(jnp.where(upper, 1 - u, u))
        nodes, weights = _nodes(jnp.where(upper, y, -FAR), jnp.where(upper, FAR, y), mode, sigma)
        # Every second node gives five digits, which the Lorenz curve's flat form more than doubles.
        tail = _log_sum(law.logpdf(nodes[..., ::2]), 2 * weights[..., ::2])
        # From beyond the quantile, where a tail may fall doubly exponentially, a second log comes back sooner.
        gap = jnp.where(
            tail < jnp.minimum(log_wanted, -3.0),
            -tail * jnp.log(tail / jnp.minimum(log_wanted, -1.0)),
            log_wanted - tail,
        )
        step = gap * jnp.exp(tail - law.logpdf(y))
        return y + jnp.clip(jnp.where(upper, -step, step), -1.5 * sigma, 1.5 * sigma)

    return jax.lax.fori_loop(0, 10, improve, law.cumulant(1) + 0 * u)


def _lorenz(law: Law, u: Any) -> Any:
    """Return the Lorenz ordinate L(u) = (u q - E[max(q - x, 0)]) / mean, where q is the u-quantile.

    This form is flat in q. With its second-order term it has the right first and second derivatives
    in the shapes, although the quantile and the nodes only follow the mode.
    """
    fixed = _without_derivatives(law)
    cut = _quantile(fixed, jax.lax.stop_gradient(u))
    nodes, weights = _nodes(jnp.full_like(cut, -FAR), cut, fixed.mode, jnp.sqrt(fixed.cumulant(2)))
    moved = law.mode - fixed.mode
    masses = jnp.exp(law.logpdf(nodes + moved)) * weights
    missing_mass = u - jnp.sum(masses, axis=(-2, -1))
    income_below = jnp.sum(masses * jnp.exp(nodes - cut[..., None, None]), axis=(-2, -1))
    cut_over_mean = jnp.exp(cut + moved - law.cumulant(1) - law.cgf(1.0))
    return cut_over_mean * (income_below + missing_mass + missing_mass**2 * jnp.exp(-fixed.logpdf(cut)) / 2)


@dataclass(frozen=True)
class TracedPopulation(ModelPopulation):
    """A traced population integrates its density, so that JAX can differentiate its indices in the shapes."""

    def _law_quantile(self, u: Any) -> Any:
        law = self.law
        u = jnp.maximum(u, 1e-12)
        if isinstance(law, Normal):
            return law.centre + law.sigma * math.sqrt(2) * jax.lax.erf_inv(2 * u - 1)
        if isinstance(law, Exponential):
            return -jnp.log1p(-u) / law.a
        # The inverse of the distribution function to second order, which gives a fixed quantile its derivatives.
        y = _quantile(_without_derivatives(law), jax.lax.stop_gradient(u))
        log_density, slope = jax.jvp(law.logpdf, (y,), (jnp.ones_like(y),))
        step = (u - self._law_cdf(y)) * jnp.exp(-log_density)
        return y + step - slope * step**2 / 2

    def _law_cdf(self, y: Any) -> Any:
        upper = y > self.law.mode
        y = jnp.clip(y, -FAR, FAR)
        tail = jnp.exp(log_mass(self.law, jnp.where(upper, y, -FAR), jnp.where(upper, FAR, y)))
        return jnp.where(upper, 1 - tail, tail)

    def _law_integral(self, y: Any, function: Callable[[Any], Any]) -> Any:
        return jnp.exp(log_mass(self.law, -FAR, jnp.clip(y, -FAR, FAR), function))

    def lorenz(self, share: Any) -> Any:
        law = self.law
        u = jnp.maximum((share - self.zeros) / (1 - self.zeros), 1e-12)
        if isinstance(law, Normal):
            # Phi(Phi^-1(u) - sigma), in the functions whose derivatives JAX knows in closed form.
            return jax.lax.erfc(law.sigma / math.sqrt(2) - jax.lax.erf_inv(2 * u - 1)) / 2
        has_mean = law.orders[1] > 1
        if isinstance(law, Exponential):
            return jnp.where(has_mean, -jnp.expm1(jnp.log1p(-u) * (1 - 1 / law.a)), 0.0)
        return jnp.where(has_mean, _lorenz(law, u), 0.0)


# One of each kind of share stands for all: these differ only in their cuts.
_SHARES: dict[type, Index] = {
    type(share): share for share in (BottomShare(0.5), TopShare(0.5), ShareRatio(0.5, 0.5))
}


def forms_and_cuts(indices: tuple[Index, ...]) -> tuple[tuple[Index, ...], Array]:
    """Split the indices into forms, for which a program is compiled, and cuts, which it gets when it runs.

    So all top shares have one program, whatever their cuts. An index that is no share is its own form.
    """
    cuts = [cut for index in indices if type(index) in _SHARES for cut in index._cuts]  # type: ignore[attr-defined]
    return tuple(_SHARES.get(type(index), index) for index in indices), np.array(cuts, dtype=float)


def values_of(forms: tuple[Index, ...], cuts: Any, population: TracedPopulation) -> Any:
    """Return the population's values of the indices that `forms_and_cuts` took apart."""
    ordinates = iter(population.lorenz(cuts) if len(cuts) else ())

    def value(form: Any) -> Any:
        if type(form) in _SHARES:
            return form._of_ordinates(*(next(ordinates) for _ in form._cuts))
        return form._of_population(population)

    return jnp.stack([value(form) for form in forms])
