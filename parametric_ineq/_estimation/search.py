"""The global search, as one JAX program: differential evolution (Storn and Price 1997), then L-BFGS."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from parametric_ineq._estimation.programs import with_jacobian

_MEMBERS_PER_COORDINATE = 10
_GENERATIONS = 30
_STEPS = 120


def search(objective: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """A point near the least value in a box."""

    def point(angles: Any) -> Any:
        # A sine reaches the walls at a finite angle, so a search along a ridge stops there.
        return lower + (upper - lower) * (1 + jnp.sin(angles)) / 2

    def loss(angles: Any) -> Any:
        value = objective(point(angles))
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    return point(_descend(loss, _evolve(loss, len(lower))))


def _evolve(loss: Callable[[Any], Any], size: int) -> Any:
    # Fixed random numbers make a fit a function of the data alone.
    rng = np.random.default_rng(0)
    count = _MEMBERS_PER_COORDINATE * size
    strata = rng.permuted(np.tile(np.arange(count) + 0.5, (size, 1)), axis=1).T / count
    first, second = rng.integers(count, size=(2, _GENERATIONS, count))
    crossed = rng.random((_GENERATIONS, count, size)) < 0.9
    strides = crossed * rng.uniform(0.4, 0.9, (_GENERATIONS, count, 1))
    strides[0] = 0  # the first generation only scores the starting members

    def generation(state: tuple[Any, Any], drawn: tuple[Any, Any, Any]) -> tuple[tuple[Any, Any], None]:
        (members, losses), (i, j, stride) = state, drawn
        trials = members + stride * (members[jnp.argmin(losses)] - members + members[i] - members[j])
        scores = jax.vmap(loss)(trials)
        better = scores <= losses
        return (jnp.where(better[:, None], trials, members), jnp.minimum(scores, losses)), None

    start = (2 * strata - 1) * 1.2, np.full(count, np.inf)
    (members, losses), _ = jax.lax.scan(generation, start, (first, second, strides))
    return members[jnp.argmin(losses)]


def _descend(loss: Callable[[Any], Any], start: Any) -> Any:
    """L-BFGS with step halving. optax's line searches would compile the objective several times over."""
    import optax

    solver = optax.lbfgs(memory_size=5, linesearch=None)

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, best, least, move, memory = state
        trial = best + move
        value, gradient = with_jacobian(loss, trial)
        proposed, updated = solver.update(gradient, memory, trial)
        better = (value < least) & jnp.all(jnp.isfinite(proposed))
        # Where the curvature is negative the proposal points uphill.
        downhill = jnp.where(proposed @ gradient > 0, -proposed, proposed)
        accepted, halved = (trial, value, downhill, updated), (best, least, move / 4, memory)
        return count + 1, *jax.tree.map(lambda new, old: jnp.where(better, new, old), accepted, halved)

    def unfinished(state: tuple[Any, ...]) -> Any:
        return (state[0] == 0) | ((state[0] < _STEPS) & (jnp.max(jnp.abs(state[3])) > 1e-9))

    return jax.lax.while_loop(unfinished, step, (0, start, jnp.inf, 0 * start, solver.init(start)))[1]
