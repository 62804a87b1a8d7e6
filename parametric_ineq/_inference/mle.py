"""Maximum likelihood on a sample, and the profile-likelihood interval."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ModelWarning, doubt, gather
from parametric_ineq._bootstrap.inversion import crossing
from parametric_ineq._bootstrap.rules import Rule
from parametric_ineq._distributions import Distribution, Pareto
from parametric_ineq._estimation.likelihood import Likelihood
from parametric_ineq._estimation.newton import Optimum
from parametric_ineq._estimation.observations import Observations
from parametric_ineq._indices import Index, LogMoment
from parametric_ineq._inference import diagnostics, fitting
from parametric_ineq._inference.fit_result import Fit
from parametric_ineq._inference.plan import Plan
from parametric_ineq._sample import Sample

REACH = 9.0
"""On an index's unbounded scale, this far out counts as the end of its range."""


def observe(sample: Sample, plan: Plan) -> tuple[Observations, Array]:
    """The sample as a likelihood sees it, and for each row its place among `Likelihood.scores`."""
    fitting.check_support(sample, plan)
    x, w = sample.x, sample.w * (sample.n / sample.w.sum())
    least, most = plan.truncation or (0.0, math.inf)
    bottom, top = plan.bottom_code or least, plan.top_code or most
    if not (least <= bottom < top <= most and plan.bottom_code != least and plan.top_code != most):
        raise InputError("bottom_code must lie below top_code, and both inside the truncation points.")
    below = x <= bottom if plan.bottom_code else np.zeros(sample.n, bool)
    above = x >= top if plan.top_code else np.zeros(sample.n, bool)
    zero = (x == 0) & ~below
    if plan.truncation and (outside := np.count_nonzero((x < least) | (x > most) | zero)):
        raise InputError(
            f"{sample.name} has {counted(outside, 'value')} at zero or outside the truncation points, where "
            "a truncated sample of positive incomes has none. Correct truncation, or remove those rows."
        )
    exact = ~(below | above | zero)
    values, place = np.unique(x[exact], return_inverse=True)
    fitting.check_enough(plan.model, len(values), "distinct positive values that are not coded")
    rows, brackets = np.full(sample.n, -1), list[tuple[float, float, float]]()
    rows[exact] = place
    for coded, ends in ((below, (least, bottom)), (above, (top, most))):
        if coded.any():
            rows[coded] = len(values) + len(brackets)
            brackets.append((*ends, w[coded].sum()))
    brackets += [(least, most, -w.sum())] * bool(plan.truncation)
    table = np.reshape(brackets, (-1, 3))
    with np.errstate(divide="ignore"):
        ends_in_logs = np.log(table[:, :2])
    return Observations(
        np.log(values), np.bincount(place, w[exact]), ends_in_logs, table[:, 2], w[zero].sum()
    ), rows


def inverse_information(likelihood: Likelihood) -> Array:
    """The inverse Hessian of the mean log-likelihood, with coordinates on a wall held there."""
    optimum = likelihood.optimum
    free = np.ix_(*[likelihood.box.room(optimum.theta) > 1e-6] * 2)
    curvatures, axes = np.linalg.eigh(optimum.hessian[free])
    inverse = np.zeros_like(optimum.hessian)
    inverse[free] = axes / np.maximum(np.abs(curvatures), 1e-14) @ axes.T
    return inverse


def checked_optimum(likelihood: Likelihood) -> Optimum:
    if not math.isfinite(likelihood.optimum.value):
        raise InputError(
            f"No {likelihood.model.family._name} distribution can give these data. Try another model."
        )
    return likelihood.optimum


@dataclass(frozen=True)
class Maximum:
    likelihood: Likelihood
    fit: Fit
    simple_cov: Array
    """The covariance that a simple random sample of this size would give."""

    def holding(self, index: Index, level: float, near: Array | None = None) -> Optimum:
        """The best fit whose index is `level` on its unbounded scale."""
        likelihood = self.likelihood
        start = likelihood.optimum.theta if near is None else near
        # At an edge the likelihood is too flat to show the way back in, so start from inside too.
        inside = start.copy()
        inside[1 : likelihood.shapes] = np.clip(start[1 : likelihood.shapes], -2, 4)
        starts = [start] if np.array_equal(start, inside) else [start, inside]
        return min(
            (likelihood.holding(index, level, theta) for theta in starts), key=lambda found: found.value
        )

    def under_null(self, index: Index, value: float) -> Distribution:
        found = self.holding(index, level_of(index, value))
        if not found.converged:
            raise InputError(f"No {self.fit.model} fit with {index} = {value:g} was found. Drop under_null.")
        return self.likelihood.distribution(found.theta)


def level_of(index: Index, value: float) -> float:
    if not index._direction:
        raise InputError(f"{index} does not rise or fall with inequality, so no fit can hold it. Use 'mle'.")
    with np.errstate(divide="ignore"):
        return float(np.clip(index._unbounded(np.clip(value, *index._range)), -3 * REACH, 3 * REACH))


def maximise(sample: Sample, index: Index, plan: Plan) -> Maximum:
    with gather() as doubts:
        data, rows = observe(sample, plan)
        likelihood = Likelihood(plan.model, data)
        optimum = checked_optimum(likelihood)
        distribution = likelihood.distribution(optimum.theta)
        inverse = inverse_information(likelihood)
        slopes = fitting.parameter_slopes(likelihood.distribution, optimum.theta)
        cov = simple_cov = fitting.sandwich(slopes, inverse / sample.n)
        effect = 1.0
        if not sample.iid:
            scores = likelihood.scores(optimum.theta)
            scores = scores[rows] - (scores[-2] if plan.truncation else 0)
            meat = sample.design.covariance(sample.collect(scores.T / sample.w.sum()))
            cov = fitting.sandwich(slopes @ inverse, meat)
            effect = float(np.trace(inverse @ meat) * sample.n / np.count_nonzero(np.diag(inverse)))
        if plan.model is Pareto and not cov[1, 1]:
            # The scale is the sample's minimum, whose excess over the true one is exponential.
            cov[1, 1] = (distribution.params["b"] / distribution.params["a"] / sample.n) ** 2
        ended = fitting.outcome(distribution, optimum, likelihood.box)
        residuals = _check_fit(sample, index, plan, data, distribution, effect)
    fit = Fit(
        **ended,
        method="mle",
        cov=cov,
        loglik=likelihood.loglik(optimum.value),
        n=sample.n,
        top_code=plan.top_code,
        bottom_code=plan.bottom_code,
        truncation=plan.truncation,
        design_effect=effect,
        warnings=tuple(doubts),
        _residuals=tuple(residuals.items()),
    )
    return Maximum(likelihood, fit, simple_cov)


def seen_cdf(distribution: Distribution, x: Array, plan: Plan) -> Array:
    """The distribution function of the positive incomes that the survey can see."""
    cdf = fitting.positive_part(distribution).cdf
    least, most = cdf(plan.truncation) if plan.truncation else (0.0, 1.0)
    return (cdf(x) - least) / (most - least)


def _check_fit(
    sample: Sample, index: Index, plan: Plan, data: Observations, distribution: Distribution, effect: float
) -> dict[str, float]:
    diagnostics.check_spike(sample, plan.top_code)
    diagnostics.check_few_units(sample)
    if distribution.tail_index <= index._orders[1]:
        doubt(
            ModelWarning,
            f"The fitted tail index is {distribution.tail_index:.3g}, so the moment that {index} needs is "
            "infinite in the model. The data may not bound it from above: see method='profile'.",
        )
    positive = data.total - data.zeros
    coded_below = sample.w[sample.x <= plan.bottom_code].sum() / sample.w.sum() if plan.bottom_code else 0.0
    after = coded_below + np.cumsum(data.weights) / positive
    points = np.unique(np.searchsorted(after, np.linspace(after[0], after[-1], 100)[:-1]))
    fitted, after = seen_cdf(distribution, np.exp(data.logs[points]), plan), after[points]
    # A heap of rounded values is no misfit while the model passes through it.
    gaps = np.maximum(fitted - after, after - data.weights[points] / positive - fitted)
    diagnostics.check_distance(gaps.max(), positive / max(effect, 1.0))
    if plan.coded:
        return {}
    probes = [index] if data.zeros else [index, LogMoment(2), LogMoment(3), LogMoment(4)]
    return diagnostics.check_statistics(sample, distribution, probes)


class Profile(Rule):
    """All values of the index that a likelihood-ratio test does not reject.

    Under a design the ratio is divided by the index's design effect (Rao and Scott 1981).
    """

    def __init__(self, maximum: Maximum, index: Index) -> None:
        fit, self.maximum, self.index = maximum.fit, maximum, index
        variance, simple = fit._variance(index, fit.cov), fit._variance(index, maximum.simple_cov)
        self.estimate, self.standard_error = fit.distribution.index(index), math.sqrt(variance)
        self.effect = variance / simple if 0 < simple < math.inf else fit.design_effect
        self.centre = min(level_of(index, self.estimate), REACH)
        with np.errstate(all="ignore"):
            step = self.standard_error * abs(index._unbounded_slope(np.float64(self.estimate)))
        self.step = min(step, 0.5) if step > 0 else 0.5
        self.solved: dict[float, Optimum] = {}
        if self.centre < REACH:
            self.solved[self.centre] = replace(maximum.likelihood.optimum, converged=True)

    def _root(self, level: float) -> float:
        """The signed root of the likelihood ratio, which rises with the level."""
        likelihood = self.maximum.likelihood
        if level not in self.solved:
            known = [other for other, found in self.solved.items() if math.isfinite(found.value)]
            near = self.solved[min(known, key=lambda other: abs(other - level))].theta if known else None
            self.solved[level] = self.maximum.holding(self.index, level, near)
        loss = max(self.solved[level].value - likelihood.optimum.value, 0.0)
        return (1 if level > self.centre else -1) * math.sqrt(2 * likelihood.data.total * loss / self.effect)

    def limit(self, tail: float, upper: bool) -> float:
        z = float(ndtri(tail)) * (-1 if upper else 1) * self.index._direction
        level = crossing(lambda level: self._root(level) - z, self.centre, 2 * self.step, REACH, -3 * REACH)
        nearest = self.solved[min(self.solved, key=lambda other: abs(other - level))]
        if not nearest.converged:
            doubt(
                ModelWarning, "A constrained fit did not converge, so the profile interval may be too short."
            )
        # If even the largest finite index is rejected from below, that index is still a valid limit.
        return float(self.index._bounded(min(level, REACH) if z < 0 else level))

    def statistic(self, value: float) -> float:
        return -self.index._direction * self._root(min(level_of(self.index, value), REACH))

    def tail(self, value: float, upper: bool) -> float:
        return float(ndtr(self.statistic(value) * (1 if upper else -1)))
