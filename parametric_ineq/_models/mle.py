"""Maximum likelihood on a sample."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from parametric_ineq import _diagnostics as diagnostics
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, ModelWarning, record_warnings, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._distributions import Distribution, Pareto
from parametric_ineq._estimation.likelihood import Likelihood
from parametric_ineq._estimation.observations import Observations
from parametric_ineq._estimation.optimize import Optimum
from parametric_ineq._indices import Index, Measured
from parametric_ineq._models import common, covariance, misfit
from parametric_ineq._models.fitted import Fit
from parametric_ineq._models.index_check import EVERYTHING, Nearby, Window, check_index
from parametric_ineq._models.options import ModelOptions
from parametric_ineq._models.support import codes_of, link_of
from parametric_ineq._sample import Sample


def observe(sample: Sample, options: ModelOptions) -> tuple[Observations, Array]:
    """The sample as a likelihood sees it, and for each row its place among `Likelihood.scores`."""
    x = sample.x
    w = sample.w * (sample.n / sample.w.sum())
    least, most = options.truncation or (0.0, math.inf)
    codes = codes_of(sample, options)
    below, above = x <= codes.bottom, x >= codes.top
    zero = (x == 0) & ~below
    exact = ~(below | above | zero)
    values, place = np.unique(x[exact], return_inverse=True)
    common.check_enough(options.model, len(values), "distinct positive values that are not coded")
    brackets: list[tuple[float, float, float]] = []  # lower end, upper end and weight
    rows = np.full(sample.n, -1)
    rows[exact] = place
    for coded, row_codes in ((below, codes.bottom), (above, codes.top)):
        amounts, bracket = np.unique(row_codes[coded], return_inverse=True)
        rows[coded] = len(values) + len(brackets) + bracket
        for amount, weight in zip(amounts, np.bincount(bracket, w[coded]), strict=True):
            brackets.append((least, amount, weight) if coded is below else (amount, most, weight))
    if options.truncation:  # every row's probability is divided by that of being sampled at all
        brackets.append((least, most, -w.sum()))
    table = np.reshape(brackets, (-1, 3))
    with np.errstate(divide="ignore"):
        ends_in_logs = np.log(table[:, :2])
    observations = Observations(
        logs=np.log(values),
        weights=np.bincount(place, w[exact]),
        brackets=ends_in_logs,
        bracket_weights=table[:, 2],
        zeros=w[zero].sum(),
    )
    return observations, rows


def checked_optimum(likelihood: Likelihood) -> Optimum:
    """The likelihood's maximum, or a refusal if every member of the family rules out the data."""
    if not math.isfinite(likelihood.optimum.value):
        raise InputError(
            f"No {likelihood.model.family._name} distribution can give these data. Try another model."
        )
    return likelihood.optimum


@dataclass(frozen=True)
class Maximum:
    """A maximum-likelihood fit, with the likelihood that intervals and tests go on to use."""

    likelihood: Likelihood
    fit: Fit
    simple_cov: Array
    """The covariance that a simple random sample of this size would give."""
    places: Array
    """Each row's place among the likelihood's scores."""

    def influence(self, gradient: Array) -> Array:
        """Each row's influence on a function of theta: gradient' H^-1 score. The sample must not be truncated."""
        optimum = self.likelihood.optimum
        inverse = covariance.inverse_information(optimum, self.likelihood.box)
        return dot(self.likelihood.scores(optimum.theta), inverse @ gradient)[self.places]

    def under_null(self, index: Index, value: float) -> Distribution:
        """The most likely model among those whose index has this value."""
        optimum = self.likelihood.constrained(index, link_of(index, value), self.likelihood.optimum.theta)
        if not optimum.converged:
            raise InputError(f"No {self.fit.model} fit with {index} = {value:g} was found. Drop under_null.")
        return self.likelihood.distribution(optimum.theta)


def maximise(sample: Sample, index: Index, options: ModelOptions) -> Maximum:
    """Maximise sum_i w_i log f(x_i); a coded row has the probability of its bracket in place of f.

    With H the Hessian of the mean log-likelihood, the covariance is H^-1 / n. Under a design it is the
    sandwich H^-1 V H^-1, where V is the design's covariance of the mean score (Binder 1983).
    """
    with record_warnings() as warned:
        data, rows = observe(sample, options)
        diagnostics.check_data(sample, options.top_code)
        likelihood = Likelihood(options.model, data)
        optimum = checked_optimum(likelihood)
        distribution = likelihood.distribution(optimum.theta)
        inverse = covariance.inverse_information(optimum, likelihood.box)
        to_params = covariance.parameter_jacobian(likelihood.distribution, optimum.theta, distribution)
        cov = simple_cov = covariance.sandwich(to_params, inverse / sample.n)
        effect = 1.0
        if not sample.iid:
            scores = likelihood.scores(optimum.theta)
            # Under truncation, the last bracket is that of being sampled at all. Its score is taken from each row's.
            scores = scores[rows] - (scores[-2] if options.truncation else 0)
            in_coordinates, effect = covariance.under_design(inverse, scores.T.copy(), sample)
            cov = covariance.sandwich(to_params, in_coordinates)
        if options.model is Pareto and not cov[1, 1]:
            # The scale is the sample's minimum, whose excess over the true one is exponential.
            cov[1, 1] = (distribution.params["b"] / distribution.params["a"] / sample.n) ** 2
        outcome = common.outcome(distribution, optimum, likelihood.box)
        misfit.check_line(index, misfit.has_outside_line(sample))
        residuals = _check_fit(sample, index, options, likelihood, distribution, effect)
    bottom, top = _seen_range(sample, options)
    fit = Fit(
        **outcome,
        method="mle",
        cov=cov,
        loglik=likelihood.loglik(optimum.value),
        n=sample.n,
        degrees_of_freedom=common.degrees_of_freedom(sample),
        top_code=top if top < math.inf else None,
        bottom_code=bottom if bottom > 0 else None,
        codes_by_row=_codes_by_row(sample, options),
        truncation=options.truncation,
        design_effect=effect,
        warnings=tuple(warned),
        _outside_line=misfit.has_outside_line(sample),
        _residuals=tuple(residuals.items()),
    )
    return Maximum(likelihood, fit, simple_cov, rows)


def _seen_range(sample: Sample, options: ModelOptions) -> tuple[float, float]:
    """The highest bottom code and the lowest top code. Incomes between them were coded in no row."""
    codes = codes_of(sample, options)
    return float(codes.bottom.max()), float(codes.top.min())


def seen_cdf(distribution: Distribution, x: Array, options: ModelOptions) -> Array:
    """The distribution function of the positive incomes that the survey can see."""
    cdf = distribution._positive.cdf
    least, most = cdf(options.truncation) if options.truncation else (0.0, 1.0)
    return (cdf(x) - least) / (most - least)


def _check_fit(
    sample: Sample,
    index: Index,
    options: ModelOptions,
    likelihood: Likelihood,
    distribution: Distribution,
    effect: float,
) -> dict[str, float]:
    """Warn of a model that is far from its sample, and return the sample's statistics less the model's."""
    if distribution.tail_index <= index._orders[1]:
        warn(
            ModelWarning,
            f"The fitted tail exponent is {distribution.tail_index:.3g}, so the moment that {index} needs is "
            "infinite in the model. The data may not bound it from above: see an interval with method='profile'.",
            key="infinite in the model",
        )
    advice = misfit.way_out(index, options)
    data = likelihood.data
    least, most = options.truncation or (0.0, math.inf)
    bottom, top = _seen_range(sample, options)
    window = Window(least, max(bottom, 0.0), top, most)
    recorded = sample if window == EVERYTHING else sample.with_values(np.clip(sample.x, bottom, top))
    measured = index._measured(recorded)
    # Where codes differ by row, the fit has seen more than the window shows.
    nearby = None if _codes_by_row(sample, options) else _nearby(likelihood)
    index_misfits = check_index(
        recorded,
        index,
        measured,
        distribution,
        nearby=nearby,
        window=window,
        design_effect=effect,
        advice=advice,
    )
    moments: dict[Index, Measured] = {}
    if not (options.coded or data.zeros):
        moments = {s: s._measured(sample) for s in common.LOG_MOMENTS}
    if not index_misfits:  # one warning of misfit is enough
        distance = _largest_distance(sample, options, data, distribution)
        misfit.check_distance(distance, (data.total - data.zeros) / max(effect, 1.0), advice)
        misfit.check_statistics(sample, distribution, moments, advice)
    if options.coded:
        return {}
    return {s.name: seen.value - distribution.index(s) for s, seen in ({index: measured} | moments).items()}


def _nearby(likelihood: Likelihood) -> Nearby:
    optimum = likelihood.optimum
    return Nearby(
        likelihood.distribution, optimum.theta, covariance.free_coordinates(optimum, likelihood.box)
    )


def _codes_by_row(sample: Sample, options: ModelOptions) -> bool:
    codes = codes_of(sample, options)
    bottom, top = _seen_range(sample, options)
    return bool(np.any(codes.top != top) or np.any(codes.bottom != bottom))


def _largest_distance(
    sample: Sample, options: ModelOptions, data: Observations, distribution: Distribution
) -> float:
    """The largest gap between the sample's and the model's distribution function, at about 100 exact incomes."""
    positive = data.total - data.zeros
    coded_below = sample.w[sample.x <= codes_of(sample, options).bottom].sum() / sample.w.sum()
    after = coded_below + np.cumsum(data.weights) / positive
    points = np.unique(np.searchsorted(after, np.linspace(after[0], after[-1], 100)[:-1]))
    fitted = seen_cdf(distribution, np.exp(data.logs[points]), options)
    after = after[points]
    # A heap of rounded values is no misfit while the model passes through it.
    gaps = np.maximum(fitted - after, after - data.weights[points] / positive - fitted)
    bottom, top = _seen_range(sample, options)
    seen = (np.exp(data.logs[points]) > bottom) & (np.exp(data.logs[points]) < top)
    return float(gaps.max(initial=0.0, where=seen))
