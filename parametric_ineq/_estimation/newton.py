"""The last digits of an optimum: damped Newton steps in a box, with or without an index held fixed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from parametric_ineq._base.checks import Array

Local = tuple[float, Array, Array]
"""A value with its gradient and Hessian."""
Objective = Callable[[Array], Local]
Tolerance = tuple[float, float]
"""Absolute, and relative to the value."""


@dataclass(frozen=True)
class Box:
    lower: Array
    upper: Array

    @classmethod
    def of(cls, bounds: list[tuple[float, float]]) -> Box:
        return cls(*np.array(bounds, dtype=float).reshape(-1, 2).T.copy())

    def narrowed(self, bounds: dict[int, tuple[float, float]]) -> Box:
        return Box.of([bounds.get(j, own) for j, own in enumerate(zip(self.lower, self.upper, strict=True))])

    def clip(self, theta: Array) -> Array:
        return np.minimum(np.maximum(theta, self.lower), self.upper)

    def room(self, theta: Array) -> Array:
        """The distance of each coordinate from its nearer wall."""
        return np.minimum(theta - self.lower, self.upper - theta)


@dataclass(frozen=True)
class Optimum:
    theta: Array
    value: float
    hessian: Array
    converged: bool


def best(optima: Iterable[Optimum]) -> Optimum:
    return min(optima, key=lambda found: found.value)


def _finite(local: Local) -> bool:
    return math.isfinite(local[0]) and bool(np.isfinite(local[1]).all() and np.isfinite(local[2]).all())


def polish(
    objective: Objective, start: Array, box: Box, tolerance: Tolerance, finish: bool = False
) -> Optimum:
    """Descend until a step promises less than `tolerance`. The objective should be of order 1.

    That last step gains too little to be judged, but doubles the digits. With `finish` it is taken, if short.
    """
    theta = box.clip(start)
    value, gradient, hessian = here = objective(theta)
    if not _finite(here):
        return Optimum(theta, math.inf, hessian, False)
    damping, stride = 0.0, 1.0
    for _ in range(200):
        step, free = _step(theta, gradient, hessian, box, damping)
        promised = -(gradient @ step)
        if abs(promised) <= tolerance[0] + tolerance[1] * abs(value):
            if finish and step @ step < 1e-12 and _finite(there := objective(box.clip(theta + step))):
                theta, (value, gradient, hessian) = box.clip(theta + step), there
            return Optimum(theta, value, hessian, bool(np.all(np.abs(gradient[free]) < 1e-3)))
        trial, curvature = box.clip(theta + stride * step), abs(promised) / (step @ step)
        there = objective(trial)
        if _finite(there) and there[0] >= value:
            # A straight step climbs the wall of a curved valley. Slide back down before judging it.
            trial = box.clip(trial + _step(trial, there[1], there[2], box, 30 * curvature)[0])
            there = objective(trial)
        if _finite(there) and there[0] < value:
            # A gain well above the quadratic's marks a ridge that flattens towards an edge.
            stride = 4.0 if value - there[0] > 0.58 * promised else 1.0
            theta, (value, gradient, hessian), damping = trial, there, damping / 5
        elif stride > 1:
            stride = 1.0
        else:
            damping = 2 * damping + curvature  # about halves the step, however flat its direction
    return Optimum(theta, value, hessian, False)


def _step(theta: Array, gradient: Array, hessian: Array, box: Box, damping: float) -> tuple[Array, Array]:
    """A step inside the box, and the coordinates that no wall stopped."""
    down, up = box.lower - theta, box.upper - theta
    free = ~(((down >= 0) & (gradient >= 0)) | ((up <= 0) & (gradient <= 0)))
    step = np.zeros_like(theta)
    while free.any():
        curvatures, axes = np.linalg.eigh(hessian[free][:, free])
        along = (gradient + hessian @ step)[free] @ axes
        # No move along an axis exceeds 2, and negative curvature counts as positive.
        step[free] = -axes @ (along / (np.maximum(np.abs(curvatures) + damping, np.abs(along) / 2) + 1e-300))
        crossing = (step < down) | (step > up)
        if not crossing.any():
            break
        free &= ~crossing
        step = np.where(free, 0.0, np.clip(step, down, up))
    return step, free


def polish_holding(
    objective: Objective,
    gap: Objective,
    start: Array,
    box: Box,
    tolerance: Tolerance,
    flat_gap: Objective | None = None,
) -> Optimum:
    """The least value where `gap` is zero. It must rise with the first coordinate, which is solved for.

    Solving needs no curvature, so it uses `flat_gap`, the same without a Hessian, if that is cheaper.
    """
    rest = Box(box.lower[1:], box.upper[1:])
    solved: dict[bytes, Array] = {}
    last, normal = start, np.eye(len(start))[0]

    def reduced(others: Array) -> Local:
        nonlocal last, normal
        guess = last[0] - normal[1:] @ (others - last[1:]) / normal[0]
        found = _solve_first(flat_gap or gap, np.concatenate([[guess], others]), box)
        if found and flat_gap:
            found = found[0], gap(found[0])
        if found is None or not _finite(found[1]):
            return math.inf, np.zeros(len(others)), np.zeros((len(others),) * 2)
        last, (_, normal, bend) = found
        solved[others.tobytes()] = last
        value, gradient, hessian = objective(last)
        tangents = np.vstack([-normal[1:] / normal[0], np.eye(len(others))])
        return value, gradient @ tangents, tangents.T @ (hessian - gradient[0] / normal[0] * bend) @ tangents

    optimum = polish(reduced, start[1:], rest, tolerance)
    return replace(optimum, theta=solved.get(optimum.theta.tobytes(), start))


def _solve_first(gap: Objective, theta: Array, box: Box) -> tuple[Array, Local] | None:
    low, high = box.lower[0] - 1e-9, box.upper[0] + 1e-9
    theta = box.clip(theta)
    for _ in range(60):
        local = gap(theta)
        value, slope = local[0], local[1][0]
        usable = _finite(local) and slope > 0
        if usable and abs(value) < 1e-10 * max(slope, 1):
            return theta, local
        # An index that is not finite has passed its pole.
        low, high = (theta[0], high) if value < 0 else (low, theta[0])
        proposal = theta[0] - value / slope if usable else math.nan
        theta = theta.copy()
        theta[0] = proposal if low < proposal < high else max((low + high) / 2, high - 0.5)
        if high - low < 1e-12:
            break
    return None
