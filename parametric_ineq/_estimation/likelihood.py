"""Maximum likelihood on exact, censored, truncated and binned incomes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._distributions import (
    GB2,
    Dagum,
    Distribution,
    Family,
    Fisk,
    Pareto,
    SinghMaddala,
    ZeroInflated,
)
from parametric_ineq._distributions.base import LARGEST_LOG_SCALE
from parametric_ineq._estimation.newton import Box, Local, Optimum, best, polish, polish_holding
from parametric_ineq._estimation.observations import Observations, padded
from parametric_ineq._estimation.programs import run, with_hessian
from parametric_ineq._estimation.search import rough_search, search
from parametric_ineq._estimation.traced import (
    EDGE,
    FAR,
    TracedPopulation,
    at_edge,
    forms_and_cuts,
    law_at,
    log_mass,
    restarts,
    shape_bounds,
    values_of,
)
from parametric_ineq._indices import Index

_CHUNK, _BATCH = 1024, 32
"""A program takes a batch of chunks, since a call costs as much as several. It skips those not in use."""
_TOLERANCE = 1e-13, 1e-13
_LEAST_LOG_MASS = -1e9
_IN_GB2: dict[type[Family], list[int]] = {SinghMaddala: [0, 2], Dagum: [0, 1], Fisk: [0]}
"""Special cases run the GB2's programs. These of its coordinates are theirs, and the others are 0."""

Batch = tuple[Any, Array, Array]
"""The number of chunks in use, then the logs and the weights, with a row for each chunk."""


@dataclass(frozen=True)
class _Model:
    """A family, and what its location coordinate means: the mean log, the log mean, or the log scale."""

    family: type[Family]
    anchor: str

    @property
    def orders(self) -> tuple[float, float]:
        return 0.0, float(self.anchor == "mean")

    def log_scale(self, law: Any, location: Any) -> Any:
        if self.anchor == "scale":
            return location
        return location - law.cumulant(1) - (law.cgf(1.0) if self.anchor == "mean" else 0.0)


def _terms(model: _Model, sigma: Any, logs: Any, brackets: Any, theta: Any) -> tuple[Any, Any]:
    """The log density of each log income, and the log probability of each bracket."""
    law = law_at(model.family, theta[:-1], model.orders)
    shift = model.log_scale(law, theta[-1] * sigma)
    exact = law.logpdf(logs - shift) if len(logs) else logs
    return exact, log_mass(law, *(brackets - shift).T) if len(brackets) else jnp.zeros(0)


def _loss(model: _Model, sigma: Any, logs: Any, w: Any, brackets: Any, bracket_w: Any, theta: Any) -> Any:
    exact, masses = _terms(model, sigma, logs, brackets, theta)
    # If the model puts next to nobody inside the truncation points, the two sums cancel and leave only rounding.
    lost = jnp.any((bracket_w < 0) & (masses < _LEAST_LOG_MASS))
    return jnp.where(lost, jnp.inf, -jnp.sum(w * exact) - jnp.sum(bracket_w * masses))


def _starts_roughly(model: _Model, brackets: Any) -> bool:
    """It takes brackets or a third shape to make the long ridges on which Newton's method needs L-BFGS's help."""
    return model.family is not GB2 and not len(brackets)


def _search(model: _Model, lower: Any, upper: Any, *data: Any) -> Any:
    loss: Any = partial(_loss, model, *data)
    if _starts_roughly(model, data[-1]):
        return rough_search(loss, lower, upper)
    return search(lambda theta: loss(theta)[None], jnp.sum, lower, upper)[0]


def _local(model: _Model, theta: Any, sigma: Any, used: Any, logs: Any, w: Any, *brackets: Any) -> Any:
    """The loss, its gradient and its Hessian over the chunks in use, side by side in one array."""

    def add(chunk: Any, sums: Any) -> Any:
        local = with_hessian(partial(_loss, model, sigma, logs[chunk], w[chunk], *brackets), theta)
        return sums + jnp.concatenate([part.ravel() for part in local])

    return jax.lax.fori_loop(0, used, add, jnp.zeros(1 + len(theta) + len(theta) ** 2))


def _batches(logs: Array, weights: Array) -> list[Batch]:
    chunks = -(-len(logs) // _CHUNK)
    parts = (part.reshape(-1, _BATCH, _CHUNK) for part in padded(logs, weights, _BATCH * _CHUNK))
    return list(zip(np.minimum(np.arange(chunks, 0, -_BATCH), _BATCH), *parts, strict=True))


def _scores(model: _Model, theta: Any, *data: Any) -> Any:
    return jax.jacfwd(partial(_terms, model, *data))(theta)


def _index_local(model: _Model, forms: tuple[Index], point: Any, cuts: Any) -> Any:
    def value(point: Any) -> Any:
        law = law_at(model.family, point[:-1], model.orders)
        return values_of(forms, cuts, TracedPopulation(law, jax.nn.sigmoid(point[-1])))[0]

    return with_hessian(value, point)


def _on_link_scale(index: Index, value: Array, gradient: Array, hessian: Array) -> Local:
    """The chain rule, outside the program because a share's link depends on its cut."""
    with np.errstate(all="ignore"):
        slope = index._link_derivative(value)
        bend = index._link_derivative(value + 1e-30j).imag / 1e-30  # a complex step
        return (
            float(index._link(value)),
            slope * gradient,
            slope * hessian + bend * np.outer(gradient, gradient),
        )


class Likelihood:
    """The mean negative log-likelihood over theta: shape coordinates, location, and the zeros' log odds."""

    def __init__(self, family: type[Family], data: Observations) -> None:
        self.data, self.shapes = data, len(family._shape_names())
        self.centre, self.sigma = data.centre_and_spread
        self.model = _Model(family, "mean" if data.mean else "scale" if family is Pareto else "logs")
        self._compiled = _Model(GB2 if family in _IN_GB2 else family, self.model.anchor)
        self._own = np.array(
            [*_IN_GB2.get(family, range(self.shapes)), len(self._compiled.family._shape_names())]
        )
        bounds = [*shape_bounds(family, self.sigma), self._location_bounds()]
        self.box = Box.of(bounds + [(-30.0, 30.0)] * bool(data.zeros))
        centred = np.clip(data.brackets - self.centre, -FAR, FAR)
        self._brackets = padded(centred, data.bracket_weights / data.total, 4)
        self._batches = _batches(data.logs - self.centre, data.weights / data.total)

    def _location_bounds(self) -> tuple[float, float]:
        data = self.data
        if data.mean:
            return ((math.log(data.mean) - self.centre) / self.sigma,) * 2
        if self.model.anchor == "logs":
            # Censoring and truncation can hide the bulk of the distribution.
            return (-20.0, 20.0) if len(data.brackets) else (-4.0, 4.0)
        # A Pareto likelihood rises with the scale, up to the smallest income that was seen.
        ceiling = data.brackets[data.bracket_weights > 0, 1].min(initial=np.inf)
        least = (min(data.logs.min(initial=np.inf), ceiling) - self.centre) / self.sigma
        return (least, least) if data.logs.min(initial=np.inf) < ceiling else (least - 20, least - 1e-9)

    def _widened(self, theta: Array) -> Array:
        """The shapes and the coordinate after them, as the programs take them."""
        point = np.zeros(self._own[-1] + 1)
        point[self._own] = theta[: self.shapes + 1]
        return point

    def __call__(self, theta: Array) -> Local:
        return self._on(self._batches, theta)

    def _on(self, batches: list[Batch], theta: Array) -> Local:
        size, point, own = self.shapes + 1, self._widened(theta), self._own
        no_logs, no_brackets = (
            (np.int64(1), np.empty((1, 0)), np.empty((1, 0))),
            (np.empty((0, 2)), np.empty(0)),
        )
        parts = [(*batch, *no_brackets) for batch in batches]
        parts += [(*no_logs, *self._brackets)] * bool(len(self.data.brackets))
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
        if self._scale_overflows(theta, margin=1):
            return math.inf, gradient, hessian
        with np.errstate(invalid="ignore"):
            sums: Any = sum(run(_local, (self._compiled,), point, self.sigma, *part) for part in parts)
        value, derivatives = float(sums[0]), sums[1:].reshape(-1, len(point))[:, own]
        gradient[:size], hessian[:size, :size] = derivatives[0], derivatives[1 + own]
        if self.data.zeros:
            share, fitted = self.data.zeros / self.data.total, expit(theta[-1])
            value += np.logaddexp(0, theta[-1]) - share * theta[-1]
            gradient[-1], hessian[-1, -1] = fitted - share, fitted * (1 - fitted)
        return value, gradient, hessian

    @cached_property
    def optimum(self) -> Optimum:
        first, forms = self._optimum_from(self.box), list(range(1, self.shapes))
        if self.data.truncated:
            # Models that hide all but their far tail are alike, and a search can stall on that plateau.
            wide = np.r_[math.log(2 * self.sigma), np.zeros(len(first.theta) - 1)]
            first = best([first, self._polished(wide)])
        if not np.any(first.theta[forms] < -2):
            return first
        # Small shapes give the density a kink or a cliff, and the likelihood a local maximum at
        # many data points. Search again in each special case, and among the smallest shapes.
        small = {j: (self.box.lower[j], -4.0) for j in forms}
        boxes = [self.box.narrowed(others | {j: (0.0, 0.0)}) for j in forms for others in ({}, small)]
        boxes = [*boxes, self.box.narrowed(small)] if len(forms) > 1 else [self.box.narrowed(small)]
        return best([first, *map(self._optimum_from, boxes)])

    def _optimum_from(self, box: Box) -> Optimum:
        """A global search in `box` on a summary of the data, then a local one anywhere on all of them."""
        data, walls = self.data, map(self._widened, (box.lower, box.upper))
        logs, weights = data.summary()
        summary = self.sigma, logs - self.centre, weights / data.total, *self._brackets
        start = run(_search, (self._compiled,), *walls, *summary)[self._own]
        if data.zeros:
            start = np.r_[start, math.log(data.zeros / (data.total - data.zeros))]
        if len(data.logs) > 4 * _CHUNK:
            # From the optimum of a close likeness, one pass over all the data is usually the last.
            logs, weights = data.condensed(_CHUNK)
            likeness = partial(self._on, _batches(logs - self.centre, weights / data.total))
            start = polish(likeness, start, self.box, _TOLERANCE).theta
        return self._polished(start)

    def _polished(self, start: Array) -> Optimum:
        found = polish(
            self, start, self.box, _TOLERANCE, finish=_starts_roughly(self._compiled, self.data.brackets)
        )
        return replace(found, converged=False) if self._scale_overflows(found.theta, margin=50) else found

    def _scale_overflows(self, theta: Array, margin: float) -> bool:
        """The box keeps the scale a float only near the spread that was seen, and truncation hides the true one."""
        return self.data.truncated and abs(self._shapes_and_log_scale(theta)[1]) > LARGEST_LOG_SCALE - margin

    def holding(self, index: Index, eta: float, start: Array) -> Optimum:
        """The best fit among those whose index is `eta` on its link scale."""
        used = [*range(self.shapes), *([-1] if self.data.zeros else [])]
        own, (forms, cuts) = self._own[: len(used)], forms_and_cuts((index,))

        def gap(theta: Array) -> Local:
            point = np.append(theta[: self.shapes], theta[-1] if self.data.zeros else -1e3)
            local = run(_index_local, (self._compiled, forms), self._widened(point), cuts)
            value, first, second = _on_link_scale(index, *local)
            gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
            gradient[used], hessian[np.ix_(used, used)] = first[own], second[own][:, own]
            return value - eta, gradient, hessian

        tolerance = 1e-5 / self.data.total, 1e-13
        return best(
            polish_holding(self, gap, theta, self.box, tolerance) for theta in restarts(start, self.shapes)
        )

    def loglik(self, value: float) -> float:
        """The log-likelihood of the incomes themselves, from the objective's value."""
        return -(value * self.data.total - self.gain_at_limit) - float(dot(self.data.weights, self.data.logs))

    @cached_property
    def gain_at_limit(self) -> float:
        """How far the log-likelihood of the family's limit lies above that of an optimum at its edge.

        The box stops where parameters are still numbers that can be stored and used. The coordinates reach much
        further, so the search goes on in them, for the value alone.
        """
        optimum = self.optimum
        if not at_edge(self.box, optimum.theta[: self.shapes]):
            return 0.0
        forms, (lowest, highest) = range(1, self.shapes), self.model.family._limit_range
        wider = self.box.narrowed(dict.fromkeys(forms, (lowest, highest)))
        tolerance = 1e-4 / self.data.total, 1e-13
        ends = [optimum, polish(self, optimum.theta, wider, tolerance)]
        # A small shape gives the density a cliff, which stalls at an income unless it is steepened step by step.
        small = [j for j in forms if optimum.theta[j] < self.box.lower[j] + EDGE]
        if small:
            theta = optimum.theta
            for shape in np.linspace(self.box.lower[small[0]], lowest, 7)[1:]:
                held = wider.narrowed(dict.fromkeys(small, (shape, shape)))
                ends.append(polish(self, theta, held, tolerance))
                theta = ends[-1].theta
        return (optimum.value - best(ends).value) * self.data.total

    def _shapes_and_log_scale(self, theta: Array) -> tuple[tuple[float, ...], float]:
        family = self.model.family
        shapes = family._shapes_at(theta[: self.shapes], self.model.orders, np)
        location = self.centre + theta[self.shapes] * self.sigma
        return shapes, float(self.model.log_scale(family._law_of(*shapes, xp=np), location))

    def distribution(self, theta: Array) -> Distribution:
        positive = self.model.family._build(*self._shapes_and_log_scale(theta))
        return ZeroInflated(positive, expit(theta[-1])) if self.data.zeros else positive

    def scores(self, theta: Array) -> Array:
        """Gradients of the log-likelihood: a row for each distinct income, each bracket, then a zero."""
        point, static, rows = self._widened(theta), (self._compiled,), []
        for used, logs, _ in self._batches:
            rows += [
                run(_scores, static, point, self.sigma, chunk, np.empty((0, 2)))[0] for chunk in logs[:used]
            ]
        rows = [np.concatenate(rows)[: len(self.data.logs)]] if rows else []
        if count := len(self.data.brackets):
            rows.append(run(_scores, static, point, self.sigma, np.empty(0), self._brackets[0])[1][:count])
        scores = np.concatenate([*rows, np.zeros((1, len(point)))])[:, self._own]
        if not self.data.zeros:
            return scores
        return np.c_[scores, (np.arange(len(scores)) == len(scores) - 1) - expit(theta[-1])]
