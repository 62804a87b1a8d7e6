"""Rules that are built from other rules, or by inverting a test."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from parametric_ineq._base.errors import gather
from parametric_ineq._bootstrap.rules import Rule


def crossing(rising: Callable[[float], float], start: float, step: float, most: float, least: float) -> float:
    """Where a rising function passes zero, or +-inf if it does not between `least` and `most`."""
    from scipy.optimize import brentq

    known: dict[float, float] = {}

    def clipped(point: float) -> float:
        if point not in known:
            known[point] = float(np.clip(rising(point), -1e3, 1e3))
        return known[point]

    tolerance, near = 1e-3 * step, start
    step = step if clipped(near) < 0 else -step
    while (clipped(far := min(max(near + step, least), most)) < 0) == (step > 0):
        if far in (least, most):
            return math.copysign(math.inf, step)
        near, step = far, 2 * step
    return float(brentq(clipped, near, far, xtol=tolerance))


def tail_by_search(rule: Rule, value: float, upper: bool, least: float) -> float:
    """The tail at which a rule's limit is `value`, or `least` if it is smaller still."""
    high = -float(ndtri(least))
    low = -high
    with gather(pass_on=False):
        for _ in range(24):
            z = (low + high) / 2
            limit = rule.limit(float(ndtr(-z)), upper)
            low, high = (low, z) if (limit >= value if upper else limit <= value) else (z, high)
    return float(ndtr(-high))


class Hull(Rule):
    """The smallest interval that holds those of all its parts, within the index's range."""

    def __init__(self, parts: Sequence[Rule], bounds: tuple[float, float]) -> None:
        self.parts, self.bounds, first = parts, bounds, parts[0]
        self.estimate, self.standard_error = first.estimate, first.standard_error
        self.replicates, self.bias = first.replicates, first.bias

    def outermost(self, tail: float, upper: bool) -> Rule:
        return (max if upper else min)(self.parts, key=lambda part: part.limit(tail, upper))

    def limit(self, tail: float, upper: bool) -> float:
        return float(np.clip(self.outermost(tail, upper).limit(tail, upper), *self.bounds))

    def tail(self, value: float, upper: bool) -> float:
        return max(part.tail(value, upper) for part in self.parts)

    def monte_carlo_error(self, tail: float, upper: bool) -> float:
        return self.outermost(tail, upper).monte_carlo_error(tail, upper)


class Recovered(Rule):
    """A difference of independent estimates, from each one's own limits (Zou and Donner 2008)."""

    def __init__(self, first: Rule, second: Rule) -> None:
        self.first, self.second, self.estimate = first, second, first.estimate - second.estimate
        self.standard_error = math.hypot(first.standard_error, second.standard_error)

    def limit(self, tail: float, upper: bool) -> float:
        first, second = self.first, self.second
        arms = first.limit(tail, upper) - first.estimate, second.limit(tail, not upper) - second.estimate
        return self.estimate + (1 if upper == (tail < 0.5) else -1) * math.hypot(*arms)

    def tail(self, value: float, upper: bool) -> float:
        # Resampled limits stop moving beyond the last replicate, so no smaller p-value is known.
        counts = [len(rule.replicates) for rule in (self.first, self.second) if rule.replicates is not None]
        return tail_by_search(self, value, upper, 1 / (min(counts) + 1) if counts else 1e-15)

    def monte_carlo_error(self, tail: float, upper: bool) -> float:
        return max(self.first.monte_carlo_error(tail, upper), self.second.monte_carlo_error(tail, not upper))
