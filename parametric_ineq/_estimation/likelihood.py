"""A family is fitted by maximum likelihood to exact, censored, truncated and binned incomes."""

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
from parametric_ineq._estimation.observations import Observations, padded
from parametric_ineq._estimation.optimize import (
    Box,
    Local,
    Optimum,
    best,
    constrained_newton,
    evolution_alone,
    global_search,
    newton,
)
from parametric_ineq._estimation.programs import run, with_hessian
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
    """A model is a family with an anchor, which says what its location coordinate means.

    That is the mean of log income ("logs"), the log of the mean ("mean"), or the log of the scale ("scale").
    """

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
    """Return the log density of each log income, and the log probability of each bracket."""
    law = law_at(model.family, theta[:-1], model.orders)
    shift = model.log_scale(law, theta[-1] * sigma)
    exact = law.logpdf(logs - shift) if len(logs) else logs
    masses = log_mass(law, *(brackets - shift).T) if len(brackets) else jnp.zeros(0)
    return exact, masses


def _loss(model: _Model, sigma: Any, logs: Any, w: Any, brackets: Any, bracket_w: Any, theta: Any) -> Any:
    exact, masses = _terms(model, sigma, logs, brackets, theta)
    # If the model puts next to nobody inside the truncation points, the two sums cancel and leave only rounding.
    lost = jnp.any((bracket_w < 0) & (masses < _LEAST_LOG_MASS))
    return jnp.where(lost, jnp.inf, -jnp.sum(w * exact) - jnp.sum(bracket_w * masses))


def _skips_lbfgs(model: _Model, brackets: Any) -> bool:
    """Whether the search can go without L-BFGS, which Newton's method needs only on long ridges.

    It takes brackets or a third shape to make those.
    """
    return model.family is not GB2 and not len(brackets)


def _search_program(model: _Model, lower: Any, upper: Any, *data: Any) -> Any:
    loss: Any = partial(_loss, model, *data)
    if _skips_lbfgs(model, data[-1]):
        return evolution_alone(loss, lower, upper)
    return global_search(lambda theta: loss(theta)[None], jnp.sum, lower, upper)[0]


def _loss_program(model: _Model, theta: Any, sigma: Any, used: Any, logs: Any, w: Any, *brackets: Any) -> Any:
    """Return the loss, its gradient and its Hessian over the chunks in use, side by side in one array."""

    def add(chunk: Any, sums: Any) -> Any:
        local = with_hessian(partial(_loss, model, sigma, logs[chunk], w[chunk], *brackets), theta)
        return sums + jnp.concatenate([part.ravel() for part in local])

    return jax.lax.fori_loop(0, used, add, jnp.zeros(1 + len(theta) + len(theta) ** 2))


def _batches(logs: Array, weights: Array) -> list[Batch]:
    chunks = -(-len(logs) // _CHUNK)
    parts = (part.reshape(-1, _BATCH, _CHUNK) for part in padded(logs, weights, _BATCH * _CHUNK))
    return list(zip(np.minimum(np.arange(chunks, 0, -_BATCH), _BATCH), *parts, strict=True))


def _scores_program(model: _Model, theta: Any, *data: Any) -> Any:
    return jax.jacfwd(partial(_terms, model, *data))(theta)


def _index_program(model: _Model, forms: tuple[Index], point: Any, cuts: Any) -> Any:
    """Return the index and its derivatives, at a point of shape coordinates and the log odds of a zero."""

    def value(point: Any) -> Any:
        law = law_at(model.family, point[:-1], model.orders)
        return values_of(forms, cuts, TracedPopulation(law, jax.nn.sigmoid(point[-1])))[0]

    return with_hessian(value, point)


def _on_link_scale(index: Index, value: Array, gradient: Array, hessian: Array) -> Local:
    """Apply the link's chain rule. That is done outside the program, since a share's link depends on its cut."""
    with np.errstate(all="ignore"):
        slope = index._link_derivative(value)
        curvature = index._link_derivative(value + 1e-30j).imag / 1e-30  # a complex step
        return (
            float(index._link(value)),
            slope * gradient,
            slope * hessian + curvature * np.outer(gradient, gradient),
        )


class Likelihood:
    """A likelihood is minimised as the loss -(sum w_i log f(y_i) + sum v_k log P(bracket k)) / total weight.

    f is the density of log income y. Theta holds the shape coordinates, the location in units of `sigma` from
    `centre`, and the log odds of a zero if there are zeros. Under survey weights this is a pseudo-likelihood
    (Binder 1983). Calling the object gives the loss with its gradient and Hessian.
    """

    def __init__(self, family: type[Family], data: Observations) -> None:
        self.data = data
        self.shapes = len(family._shape_names())
        self.centre, self.sigma = data.centre_and_spread
        if data.mean:
            self.model = _Model(family, "mean")
        elif family is Pareto:
            self.model = _Model(family, "scale")
        else:
            self.model = _Model(family, "logs")
        self._program_model = _Model(GB2 if family in _IN_GB2 else family, self.model.anchor)
        # Where the shapes and the location lie among the coordinates that the programs take.
        self._positions = np.array(
            [*_IN_GB2.get(family, range(self.shapes)), len(self._program_model.family._shape_names())]
        )
        bounds = [*shape_bounds(family, self.sigma), self._location_bounds()]
        if data.zeros:
            bounds.append((-30.0, 30.0))
        self.box = Box.of(bounds)
        centred = np.clip(data.brackets - self.centre, -FAR, FAR)
        self._brackets = padded(centred, data.bracket_weights / data.total, 4)
        self._batches = _batches(data.logs - self.centre, data.weights / data.total)

    def _location_bounds(self) -> tuple[float, float]:
        """Return the bounds of the location. They are equal where a given mean or the least income fixes it."""
        data = self.data
        if data.mean:
            return ((math.log(data.mean) - self.centre) / self.sigma,) * 2
        if self.model.anchor == "logs":
            # Censoring and truncation can hide the bulk of the distribution.
            return (-20.0, 20.0) if len(data.brackets) else (-4.0, 4.0)
        # A Pareto likelihood rises with the scale, up to the smallest income that was seen.
        ceiling = data.brackets[data.bracket_weights > 0, 1].min(initial=np.inf)
        least_exact = data.logs.min(initial=np.inf)
        least = (min(least_exact, ceiling) - self.centre) / self.sigma
        if least_exact < ceiling:
            return least, least
        return least - 20, least - 1e-9

    def _program_point(self, theta: Array) -> Array:
        """Return the shapes and the coordinate after them, as the programs take them."""
        point = np.zeros(self._positions[-1] + 1)
        point[self._positions] = theta[: self.shapes + 1]
        return point

    def __call__(self, theta: Array) -> Local:
        return self._objective_on(self._batches, theta)

    def _objective_on(self, batches: list[Batch], theta: Array) -> Local:
        """Return the loss and its derivatives, with these batches for the exact incomes."""
        no_brackets = np.empty((0, 2)), np.empty(0)
        parts = [(*batch, *no_brackets) for batch in batches]
        if len(self.data.brackets):
            no_logs = np.int64(1), np.empty((1, 0)), np.empty((1, 0))
            parts.append((*no_logs, *self._brackets))
        point = self._program_point(theta)
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
        if self._scale_overflows(theta, margin=1):
            return math.inf, gradient, hessian
        with np.errstate(invalid="ignore"):
            sums: Any = sum(
                run(_loss_program, (self._program_model,), point, self.sigma, *part) for part in parts
            )
        value = float(sums[0])
        derivatives = sums[1:].reshape(-1, len(point))[:, self._positions]
        size = self.shapes + 1
        gradient[:size] = derivatives[0]
        hessian[:size, :size] = derivatives[1 + self._positions]
        if self.data.zeros:
            # The zeros add a Bernoulli likelihood, which shares no parameter with the rest.
            share, fitted = self.data.zeros / self.data.total, expit(theta[-1])
            value += np.logaddexp(0, theta[-1]) - share * theta[-1]
            gradient[-1] = fitted - share
            hessian[-1, -1] = fitted * (1 - fitted)
        return value, gradient, hessian

    @cached_property
    def optimum(self) -> Optimum:
        """Return the maximum-likelihood estimate."""
        first = self._optimum_from(self.box)
        forms = list(range(1, self.shapes))
        if self.data.truncated:
            # Models that hide all but their far tail are alike, and a search can stall on that plateau.
            wide = np.r_[math.log(2 * self.sigma), np.zeros(len(first.theta) - 1)]
            first = best([first, self._newton_from(wide)])
        if not np.any(first.theta[forms] < -2):
            return first
        # Small shapes give the density a kink or a cliff, and the likelihood a local maximum at
        # many data points. Search again in each special case, and among the smallest shapes.
        small = {j: (self.box.lower[j], -4.0) for j in forms}
        boxes = []
        if len(forms) > 1:
            for j in forms:
                boxes.append(self.box.with_bounds({j: (0.0, 0.0)}))
                boxes.append(self.box.with_bounds(small | {j: (0.0, 0.0)}))
        boxes.append(self.box.with_bounds(small))
        return best([first, *map(self._optimum_from, boxes)])

    def _optimum_from(self, box: Box) -> Optimum:
        """Search globally in `box` on a summary of the data, then by Newton's method anywhere on all of them."""
        data = self.data
        bounds = self._program_point(box.lower), self._program_point(box.upper)
        logs, weights = data.summary()
        summary = self.sigma, logs - self.centre, weights / data.total, *self._brackets
        start = run(_search_program, (self._program_model,), *bounds, *summary)[self._positions]
        if data.zeros:
            start = np.r_[start, math.log(data.zeros / (data.total - data.zeros))]
        if len(data.logs) > 4 * _CHUNK:
            # From the optimum of a close likeness, one pass over all the data is usually the last.
            logs, weights = data.condensed(_CHUNK)
            condensed_loss = partial(self._objective_on, _batches(logs - self.centre, weights / data.total))
            start = newton(condensed_loss, start, self.box, _TOLERANCE).theta
        return self._newton_from(start)

    def _newton_from(self, start: Array) -> Optimum:
        skipped_lbfgs = _skips_lbfgs(self._program_model, self.data.brackets)
        optimum = newton(self, start, self.box, _TOLERANCE, take_last_step=skipped_lbfgs)
        if self._scale_overflows(optimum.theta, margin=50):
            return replace(optimum, converged=False)
        return optimum

    def _scale_overflows(self, theta: Array, margin: float) -> bool:
        """Whether the log scale is within `margin` of the largest that a float can hold.

        The box prevents that only near the spread that was seen, and truncation hides the true spread.
        """
        return self.data.truncated and abs(self._shapes_and_log_scale(theta)[1]) > LARGEST_LOG_SCALE - margin

    def constrained(self, index: Index, eta: float, start: Array) -> Optimum:
        """Return the best fit among those whose index is `eta` on its link scale."""
        # The index is scale-free, so it depends on the shapes and the zeros alone.
        used = list(range(self.shapes))
        if self.data.zeros:
            used.append(-1)
        positions = self._positions[: len(used)]
        forms, cuts = forms_and_cuts((index,))

        def constraint(theta: Array) -> Local:
            point = np.append(theta[: self.shapes], theta[-1] if self.data.zeros else -1e3)
            local = run(_index_program, (self._program_model, forms), self._program_point(point), cuts)
            value, first, second = _on_link_scale(index, *local)
            gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
            gradient[used] = first[positions]
            hessian[np.ix_(used, used)] = second[positions][:, positions]
            return value - eta, gradient, hessian

        tolerance = 1e-5 / self.data.total, 1e-13
        return best(
            constrained_newton(self, constraint, theta, self.box, tolerance)
            for theta in restarts(start, self.shapes)
        )

    def loglik(self, value: float) -> float:
        """Return the log-likelihood of the incomes themselves, from the value of the loss."""
        return -(value * self.data.total - self.gain_at_limit) - float(dot(self.data.weights, self.data.logs))

    @cached_property
    def gain_at_limit(self) -> float:
        """Return how far the log-likelihood of the family's limit lies above that of an optimum at its edge.

        The box stops where parameters are still numbers that can be stored and used. The coordinates reach much
        further, so the search goes on in them, for the value alone.
        """
        optimum = self.optimum
        if not at_edge(self.box, optimum.theta[: self.shapes]):
            return 0.0
        forms = range(1, self.shapes)
        lowest, highest = self.model.family._limit_range
        wider = self.box.with_bounds(dict.fromkeys(forms, (lowest, highest)))
        tolerance = 1e-4 / self.data.total, 1e-13
        ends = [optimum, newton(self, optimum.theta, wider, tolerance)]
        # A small shape gives the density a cliff, which stalls at an income unless it is steepened step by step.
        small = [j for j in forms if optimum.theta[j] < self.box.lower[j] + EDGE]
        if small:
            theta = optimum.theta
            for shape in np.linspace(self.box.lower[small[0]], lowest, 7)[1:]:
                box = wider.with_bounds(dict.fromkeys(small, (shape, shape)))
                ends.append(newton(self, theta, box, tolerance))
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
        """Return the log-likelihood's gradients: a row for each distinct income, each bracket, then a zero."""
        point = self._program_point(theta)
        static = (self._program_model,)
        rows = []
        for used, logs, _ in self._batches:
            rows += [
                run(_scores_program, static, point, self.sigma, chunk, np.empty((0, 2)))[0]
                for chunk in logs[:used]
            ]
        if rows:
            rows = [np.concatenate(rows)[: len(self.data.logs)]]  # without the padding
        if count := len(self.data.brackets):
            rows.append(
                run(_scores_program, static, point, self.sigma, np.empty(0), self._brackets[0])[1][:count]
            )
        scores = np.concatenate([*rows, np.zeros((1, len(point)))])[:, self._positions]
        if not self.data.zeros:
            return scores
        is_zero = np.arange(len(scores)) == len(scores) - 1
        return np.c_[scores, is_zero - expit(theta[-1])]
