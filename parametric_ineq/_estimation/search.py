"""The global search, as one JAX program: differential evolution (Storn and Price 1997), then L-BFGS."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from parametric_ineq._estimation.programs import with_jacobian

_MEMBERS_PER_COORDINATE = 10
_GENERATIONS = 30
_STEPS = 120


def search(
    function: Callable[[Any], Any], objective: Callable[[Any], Any], lower: Any, upper: Any
) -> tuple[Any, Any, Any]:
    """A point in a box near the least `objective(function(point))`, with the function and its Jacobian there.

    A box that is a single point costs one evaluation, so the function needs no program of its own.
    """
    point, loss = partial(_point, lower, upper), partial(_finite, objective)

    def local(angles: Any) -> tuple[Any, Any, tuple[Any, Any]]:
        values, jacobian = with_jacobian(function, point(angles))
        value, slopes = jax.value_and_grad(loss)(values)
        gradient = jnp.sum(slopes[:, None] * jacobian, axis=0) * (upper - lower) * jnp.cos(angles) / 2
        return value, gradient, (values, jacobian)

    start = _evolve(lambda theta: objective(function(theta)), lower, upper)
    angles, (values, jacobian) = _descend(local, start)
    return point(angles), values, jacobian


def rough_search(loss: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """Differential evolution alone, which compiles in under half the time."""
    return _point(lower, upper, _evolve(loss, lower, upper))


def _point(lower: Any, upper: Any, angles: Any) -> Any:
    # A sine reaches the walls at a finite angle, so a search along a ridge stops there.
    return lower + (upper - lower) * (1 + jnp.sin(angles)) / 2


def _finite(loss: Callable[[Any], Any], argument: Any) -> Any:
    value = loss(argument)
    return jnp.where(jnp.isfinite(value), value, jnp.inf)


def _evolve(loss: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """The angles of the best member."""
    size, generations = len(lower), jnp.where(jnp.any(upper > lower), _GENERATIONS, 0)
    # Fixed random numbers make a fit a function of the data alone.
    rng = np.random.default_rng(0)
    count = _MEMBERS_PER_COORDINATE * size
    strata = rng.permuted(np.tile(np.arange(count) + 0.5, (size, 1)), axis=1).T / count
    first, second = rng.integers(count, size=(2, _GENERATIONS, count))
    crossed = rng.random((_GENERATIONS, count, size)) < 0.9
    strides = crossed * rng.uniform(0.4, 0.9, (_GENERATIONS, count, 1))
    strides[0] = 0  # the first generation only scores the starting members

    def generation(number: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
        members, losses = state
        i, j, stride = (jnp.asarray(drawn)[number] for drawn in (first, second, strides))
        trials = members + stride * (members[jnp.argmin(losses)] - members + members[i] - members[j])
        scores = jax.vmap(partial(_finite, loss))(_point(lower, upper, trials))
        better = scores <= losses
        return jnp.where(better[:, None], trials, members), jnp.minimum(scores, losses)

    start = (2 * strata - 1) * 1.2, np.full(count, np.inf)
    members, losses = jax.lax.fori_loop(0, generations, generation, start)
    return members[jnp.argmin(losses)]


def _descend(local: Callable[[Any], Any], start: Any) -> tuple[Any, Any]:
    """L-BFGS with step halving. optax's line searches would compile the objective several times over.

    `local` gives a value, its gradient, and details, which come back with the best point.
    """
    import optax

    solver, local = optax.lbfgs(memory_size=5, linesearch=None), jax.jit(local)

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, kept, best, least, move, memory = state
        trial = best + move
        value, gradient, details = local(trial)
        proposed, updated = solver.update(gradient, memory, trial)
        better = (value < least) & jnp.all(jnp.isfinite(proposed))
        # Where the curvature is negative the proposal points uphill.
        downhill = jnp.where(proposed @ gradient > 0, -proposed, proposed)
        accepted, halved = (trial, value, downhill, updated), (best, least, move / 4, memory)
        return count + 1, _either(better | (count == 0), details, kept), *_either(better, accepted, halved)

    def unfinished(state: tuple[Any, ...]) -> Any:
        return (state[0] == 0) | ((state[0] < _STEPS) & (jnp.max(jnp.abs(state[4])) > 1e-9))

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(local, start)[2])
    state = jax.lax.while_loop(unfinished, step, (0, blank, start, jnp.inf, 0 * start, solver.init(start)))
    return state[2], state[1]


def _either(condition: Any, these: Any, others: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), these, others)
