"""The minimiser behind every fit, in three stages.

1. Differential evolution looks over the whole box of parameters and picks a basin. It needs neither a start nor
   derivatives, so a local optimum does not trap it, but it gives only a few digits.
2. L-BFGS descends from there, along the long curved ridges that a third shape or brackets make. optax gives the
   direction of each step, and the length is ours.
3. Newton's method, with the Hessian, gives the last digits. It alone decides whether a fit has converged.

The first two stages are traced into one JAX program (`global_search`). The third runs in NumPy (`newton`), on
derivatives that the objective supplies. A problem that has a good start takes only the third: a regression
starts from least squares, and a constrained fit (`constrained_newton`) from the unconstrained one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._estimation.programs import with_jacobian

Local = tuple[float, Array, Array]
"""A function's value at a point, with its gradient and Hessian there."""
Objective = Callable[[Array], Local]
Tolerance = tuple[float, float]
"""An absolute tolerance, and one relative to the objective's value."""

_MEMBERS_PER_COORDINATE = 10
_GENERATIONS = 30
_CROSSOVER_RATE = 0.9
_MOST_LBFGS_STEPS = 120
_MOST_NEWTON_STEPS = 200


@dataclass(frozen=True)
class Box:
    """A box holds a lower and an upper bound for each coordinate. Equal bounds fix a coordinate."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, bounds: list[tuple[float, float]]) -> Box:
        return cls(*np.array(bounds, dtype=float).reshape(-1, 2).T.copy())

    def with_bounds(self, bounds: dict[int, tuple[float, float]]) -> Box:
        """Return the box with other bounds for the coordinates that are named by position."""
        pairs = zip(self.lower, self.upper, strict=True)
        return Box.of([bounds.get(j, pair) for j, pair in enumerate(pairs)])

    def clip(self, theta: Array) -> Array:
        return np.minimum(np.maximum(theta, self.lower), self.upper)

    def room(self, theta: Array) -> Array:
        """Return the distance of each coordinate from its nearer bound."""
        return np.minimum(theta - self.lower, self.upper - theta)


@dataclass(frozen=True)
class Optimum:
    """An optimum is the point at which Newton's method ended, with the objective's value and Hessian there."""

    theta: Array
    value: float
    hessian: Array
    converged: bool


def best(optima: Iterable[Optimum]) -> Optimum:
    return min(optima, key=lambda optimum: optimum.value)


def global_search(
    function: Callable[[Any], Any], loss: Callable[[Any], Any], lower: Any, upper: Any
) -> tuple[Any, Any, Any]:
    """Run stages 1 and 2 on `loss(function(point))`. Return the point, with the function and its Jacobian there.

    A box that is a single point costs one evaluation, so the function needs no program of its own.
    """
    point_at = partial(_point_at, lower, upper)

    def evaluate(angles: Any) -> tuple[Any, Any, tuple[Any, Any]]:
        values, jacobian = with_jacobian(function, point_at(angles))
        value, slopes = jax.value_and_grad(partial(_finite_or_inf, loss))(values)
        gradient = jnp.sum(slopes[:, None] * jacobian, axis=0) * (upper - lower) * jnp.cos(angles) / 2
        return value, gradient, (values, jacobian)

    start = _differential_evolution(lambda theta: loss(function(theta)), lower, upper)
    angles, (values, jacobian) = _lbfgs(evaluate, start)
    return point_at(angles), values, jacobian


def evolution_alone(loss: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """Run stage 1 without stage 2, which compiles in under half the time. Return the point."""
    return _point_at(lower, upper, _differential_evolution(loss, lower, upper))


def _point_at(lower: Any, upper: Any, angles: Any) -> Any:
    """Map angles into the box, so that stages 1 and 2 need not mind its bounds.

    A sine reaches the bounds at a finite angle, so a search along a ridge stops there.
    """
    return lower + (upper - lower) * (1 + jnp.sin(angles)) / 2


def _finite_or_inf(loss: Callable[[Any], Any], argument: Any) -> Any:
    value = loss(argument)
    return jnp.where(jnp.isfinite(value), value, jnp.inf)


def _differential_evolution(loss: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """Stage 1 is differential evolution (Storn and Price 1997). Return the angles of the best member.

    The members start on a Latin hypercube. In each generation a member x is challenged by
    x + F (best - x + x_i - x_j), where i and j are random members and F is uniform on (0.4, 0.9), and the one
    with the lower loss survives. A coordinate takes part in the move with the probability `_CROSSOVER_RATE`.
    This is the variant current-to-best/1 with binomial crossover.
    """
    size = len(lower)
    count = _MEMBERS_PER_COORDINATE * size
    generations = jnp.where(jnp.any(upper > lower), _GENERATIONS, 0)
    # Fixed random numbers make a fit a function of the data alone.
    rng = np.random.default_rng(0)
    hypercube = rng.permuted(np.tile(np.arange(count) + 0.5, (size, 1)), axis=1).T / count
    first_donors, second_donors = rng.integers(count, size=(2, _GENERATIONS, count))
    crossed = rng.random((_GENERATIONS, count, size)) < _CROSSOVER_RATE
    factors = crossed * rng.uniform(0.4, 0.9, (_GENERATIONS, count, 1))
    factors[0] = 0  # the first generation only scores the starting members

    def generation(number: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
        members, losses = state
        i, j, factor = (jnp.asarray(draws)[number] for draws in (first_donors, second_donors, factors))
        trials = members + factor * (members[jnp.argmin(losses)] - members + members[i] - members[j])
        trial_losses = jax.vmap(partial(_finite_or_inf, loss))(_point_at(lower, upper, trials))
        better = trial_losses <= losses
        return jnp.where(better[:, None], trials, members), jnp.minimum(trial_losses, losses)

    start = (2 * hypercube - 1) * 1.2, np.full(count, np.inf)
    members, losses = jax.lax.fori_loop(0, generations, generation, start)
    return members[jnp.argmin(losses)]


class _Descent(NamedTuple):
    """L-BFGS carries the best point so far with its value, the move to try next, and optax's memory."""

    point: Any
    value: Any
    move: Any
    memory: Any


def _lbfgs(evaluate: Callable[[Any], Any], start: Any) -> tuple[Any, Any]:
    """Stage 2 is L-BFGS (Liu and Nocedal 1989). Return the best point and its by-products.

    `evaluate` gives a value, its gradient and any by-products. A move that gains nothing is tried again at a
    quarter of its length, since optax's line searches would compile the objective several times over.
    """
    import optax

    solver = optax.lbfgs(memory_size=5, linesearch=None)
    evaluate = jax.jit(evaluate)

    def step(state: tuple[Any, Any, _Descent]) -> tuple[Any, Any, _Descent]:
        count, best_by_products, descent = state
        trial = descent.point + descent.move
        value, gradient, by_products = evaluate(trial)
        proposed, memory = solver.update(gradient, descent.memory, trial)
        better = (value < descent.value) & jnp.all(jnp.isfinite(proposed))
        # Where the curvature is negative the proposal points uphill.
        downhill = jnp.where(proposed @ gradient > 0, -proposed, proposed)
        accepted = _Descent(trial, value, downhill, memory)
        shortened = descent._replace(move=descent.move / 4)
        by_products = _select(better | (count == 0), by_products, best_by_products)
        return count + 1, by_products, _select(better, accepted, shortened)

    def unfinished(state: tuple[Any, Any, _Descent]) -> Any:
        count, _, descent = state
        return (count == 0) | ((count < _MOST_LBFGS_STEPS) & (jnp.max(jnp.abs(descent.move)) > 1e-9))

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, start)[2])
    at_start = _Descent(start, jnp.inf, 0 * start, solver.init(start))
    _, by_products, descent = jax.lax.while_loop(unfinished, step, (0, blank, at_start))
    return descent.point, by_products


def _select(condition: Any, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), if_true, if_false)


def newton(
    objective: Objective, start: Array, box: Box, tolerance: Tolerance, take_last_step: bool = False
) -> Optimum:
    """Stage 3 is Newton's method in a box, damped as by Marquardt (1963). The objective should be of order 1.

    It ends when a step promises to gain less than `tolerance`, and has converged if the gradient is then near 0
    in every coordinate that no bound stops. That last step gains too little to be judged, but doubles the
    digits. With `take_last_step` it is taken, if it is short. The rules for damping and stride are ours.
    """
    theta = box.clip(start)
    value, gradient, hessian = objective(theta)
    if not _is_finite((value, gradient, hessian)):
        return Optimum(theta, math.inf, hessian, converged=False)
    absolute, relative = tolerance
    damping, stride = 0.0, 1.0
    for _ in range(_MOST_NEWTON_STEPS):
        step, free = _newton_step(theta, gradient, hessian, box, damping)
        promised_gain = -(gradient @ step)
        if abs(promised_gain) <= absolute + relative * abs(value):
            if take_last_step and step @ step < 1e-12:
                trial = box.clip(theta + step)
                at_trial = objective(trial)
                if _is_finite(at_trial):
                    theta = trial
                    value, gradient, hessian = at_trial
            return Optimum(theta, value, hessian, converged=bool(np.all(np.abs(gradient[free]) < 1e-3)))
        curvature = abs(promised_gain) / (step @ step)
        trial = box.clip(theta + stride * step)
        at_trial = objective(trial)
        if _is_finite(at_trial) and at_trial[0] >= value:
            # A straight step climbs the side of a curved valley. Slide back down before judging it.
            slide, _ = _newton_step(trial, at_trial[1], at_trial[2], box, 30 * curvature)
            trial = box.clip(trial + slide)
            at_trial = objective(trial)
        if _is_finite(at_trial) and at_trial[0] < value:
            # A quadratic gains half of what is promised. Much more marks a ridge that flattens towards an edge.
            stride = 4.0 if value - at_trial[0] > 0.58 * promised_gain else 1.0
            theta = trial
            value, gradient, hessian = at_trial
            damping /= 5
        elif stride > 1:
            stride = 1.0
        else:
            damping = 2 * damping + curvature  # about halves the step, however flat its direction
    return Optimum(theta, value, hessian, converged=False)


def _is_finite(local: Local) -> bool:
    value, gradient, hessian = local
    return math.isfinite(value) and bool(np.isfinite(gradient).all() and np.isfinite(hessian).all())


def _newton_step(
    theta: Array, gradient: Array, hessian: Array, box: Box, damping: float
) -> tuple[Array, Array]:
    """Return the step -(|H| + damping I)^-1 g inside the box, and mark the coordinates that no bound stopped.

    |H| is the Hessian with its eigenvalues made positive. A coordinate that would cross a bound is set on it,
    and the step is solved again for the others.
    """
    to_lower, to_upper = box.lower - theta, box.upper - theta
    free = ~(((to_lower >= 0) & (gradient >= 0)) | ((to_upper <= 0) & (gradient <= 0)))
    step = np.zeros_like(theta)
    while free.any():
        curvatures, axes = np.linalg.eigh(hessian[free][:, free])
        slopes = (gradient + hessian @ step)[free] @ axes
        # No move along an axis exceeds 2.
        divisors = np.maximum(np.abs(curvatures) + damping, np.abs(slopes) / 2) + 1e-300
        step[free] = -axes @ (slopes / divisors)
        crossing = (step < to_lower) | (step > to_upper)
        if not crossing.any():
            break
        free &= ~crossing
        step = np.where(free, 0.0, np.clip(step, to_lower, to_upper))
    return step, free


def constrained_newton(
    objective: Objective,
    constraint: Objective,
    start: Array,
    box: Box,
    tolerance: Tolerance,
    linear_constraint: Objective | None = None,
) -> Optimum:
    """Minimise the objective f where the constraint c is zero. c must rise with the first coordinate.

    The constraint is solved for that coordinate, and Newton's method runs on the others. With T the tangents of
    the surface c = 0, their gradient is T' grad f, and their Hessian is T' (H_f - lambda H_c) T, where
    lambda = f_1 / c_1 is the Lagrange multiplier (Nocedal and Wright 2006, chapter 15).

    Solving needs no curvature, so it uses `linear_constraint`, which is c without its Hessian, if that is given.
    """
    solutions: dict[bytes, Array] = {}
    theta = start
    normal = np.eye(len(start))[0]

    def reduced_objective(others: Array) -> Local:
        """Return the objective as a function of the other coordinates, with the first set so that c = 0."""
        nonlocal theta, normal
        infeasible = math.inf, np.zeros(len(others)), np.zeros((len(others),) * 2)
        guess = theta[0] - normal[1:] @ (others - theta[1:]) / normal[0]
        root = _solve_for_first(linear_constraint or constraint, np.concatenate([[guess], others]), box)
        if root is None:
            return infeasible
        point, at_root = root
        if linear_constraint:
            at_root = constraint(point)
        if not _is_finite(at_root):
            return infeasible
        theta = solutions[others.tobytes()] = point
        _, normal, constraint_hessian = at_root
        value, gradient, hessian = objective(theta)
        tangents = np.vstack([-normal[1:] / normal[0], np.eye(len(others))])
        multiplier = gradient[0] / normal[0]
        return value, gradient @ tangents, tangents.T @ (hessian - multiplier * constraint_hessian) @ tangents

    optimum = newton(reduced_objective, start[1:], Box(box.lower[1:], box.upper[1:]), tolerance)
    return replace(optimum, theta=solutions.get(optimum.theta.tobytes(), start))


def _solve_for_first(constraint: Objective, theta: Array, box: Box) -> tuple[Array, Local] | None:
    """Find the constraint's root in the first coordinate, by Newton's steps that bisection safeguards."""
    low, high = box.lower[0] - 1e-9, box.upper[0] + 1e-9
    theta = box.clip(theta)
    for _ in range(60):
        local = constraint(theta)
        value, slope = local[0], local[1][0]
        usable = _is_finite(local) and slope > 0
        if usable and abs(value) < 1e-10 * max(slope, 1):
            return theta, local
        if value < 0:
            low = theta[0]
        else:  # also an index that is not finite, which has passed its pole
            high = theta[0]
        proposal = theta[0] - value / slope if usable else math.nan
        theta = theta.copy()
        theta[0] = proposal if low < proposal < high else max((low + high) / 2, high - 0.5)
        if high - low < 1e-12:
            break
    return None
