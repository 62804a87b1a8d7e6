"""The target-matching estimator on a sample (Guerrier, Orso and Victoria-Feser 2018)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit, logit

from parametric_ineq import _diagnostics as diagnostics
from parametric_ineq._base import numerics
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._base.messages import Message
from parametric_ineq._bootstrap.simulation import effective_size, simulate
from parametric_ineq._distributions import Distribution, ZeroInflated
from parametric_ineq._distributions.tables import QuantileTable, as_sample
from parametric_ineq._estimation.matching import Matching
from parametric_ineq._estimation.optimize import Optimum, best
from parametric_ineq._estimation.traced import EDGE, restarts
from parametric_ineq._indices import GeneralizedEntropy, Index, LogMoment, Measured
from parametric_ineq._indices.levels import Mean
from parametric_ineq._indices.moments import PowerIndex
from parametric_ineq._indices.trimmed import Trimmed, trimmed_like
from parametric_ineq._models import common, covariance, misfit
from parametric_ineq._models.fitted import Fit
from parametric_ineq._models.index_check import check_index
from parametric_ineq._models.options import MATCHING, ModelOptions
from parametric_ineq._models.support import link_of
from parametric_ineq._sample import Sample

_USUAL = (LogMoment(2), LogMoment(3), GeneralizedEntropy(0))


@dataclass(frozen=True)
class Match:
    """A target-matching fit, with the matching problem that intervals go on to use."""

    matching: Matching
    optimum: Optimum
    fit: Fit
    size: int
    """The size of a simple random sample that measures the target as precisely."""

    def constrained(self, eta: float, near: Array) -> tuple[Distribution, Array] | None:
        """The match whose target, zeros included, is `eta` on its link scale."""
        zeros, matching = self.fit.distribution._zeros, self.matching
        optimum = matching.constrained(eta, restarts(near, len(near))[-1], zeros)
        if not math.isfinite(optimum.value):
            return None
        positive = matching.distribution(optimum.theta)
        return ZeroInflated(positive, zeros) if zeros else positive, optimum.theta


def estimate(sample: Sample, index: Index, options: ModelOptions) -> Match:
    """The TME for this target: steps 1 and 2 of Algorithm 1."""
    return match(sample, measure_statistics(sample, index, options), options)


# Step 1: the sample's statistics.


def measure_statistics(sample: Sample, index: Index, options: ModelOptions) -> dict[Index, Measured]:
    """nu: the statistics to match, of the positive incomes. The target comes first."""
    positive = sample.positives()
    statistics = _choose_statistics(index, options)
    used = index._kept(positive) if isinstance(index, Trimmed) else positive
    common.check_enough(options.model, len(np.unique(used.x)), "distinct positive values")
    nu = {s: s._measured(positive) for s in statistics}
    if overflowed := [s for s in statistics if not math.isfinite(nu[s].value)]:
        raise InputError(
            f"{overflowed[0]} overflows on {sample.name}. Match a statistic of an order nearer 0."
        )
    return nu


def _choose_statistics(index: Index, options: ModelOptions) -> tuple[Index, ...]:
    """The statistics nu to match: the target, then one for each further shape.

    A trimmed target's companions are trimmed alike, or a few bad rows would move the fit through them.
    """
    shapes = len(options.model._shape_names())
    if not index._direction:
        raise InputError(
            f"{index} does not rise or fall with inequality, so the TME cannot target it. Use method='mle'."
        )
    if options.statistics is None:
        usual = (trimmed_like(index, s) for s in _USUAL)
        return index, *[s for s in usual if _moment(s) != _moment(index)][: shapes - 1]
    if in_money := [s for s in options.statistics if not s._scale_free]:
        raise InputError(
            f"{in_money[0]} depends on the unit of money, but the TME matches the shapes alone, and takes the scale "
            "from the mean. Match a statistic without a unit, such as 'p90/p50' or 'u(2)'."
        )
    chosen = index, *(trimmed_like(index, s) for s in options.statistics)
    if len({_moment(s) for s in chosen}) < len(chosen):
        raise InputError(f"statistics repeats a moment, or that of the target {index}. List each once.")
    common.check_enough(
        options.model, len(options.statistics), "statistics beside the target", shapes - 1 or -1
    )
    return chosen


def _moment(statistic: Index) -> object:
    """The moment that a statistic is a function of. 'cv' and 's(2)', for example, have the same one."""
    if isinstance(statistic, Trimmed):
        return _moment(statistic.index), statistic.bottom, statistic.top
    if isinstance(statistic, LogMoment):
        return "log", statistic.order
    return statistic._order if isinstance(statistic, PowerIndex) else statistic


# Step 2: the model that matches them.


def match(sample: Sample, nu: dict[Index, Measured], options: ModelOptions) -> Match:
    """Solve equation 8: find the shapes theta that minimise |nu(theta) - nu|.

    The scale then meets the sample's mean, trimmed as the target is.
    """
    with record_warnings() as warned:
        diagnostics.check_data(sample, options.top_code)
        positive, statistics = sample.positives(), tuple(nu)
        target = statistics[0]
        seen = nu | _unmatched_moments(positive, statistics)
        size = effective_size(sample, target)
        matching, optimum, metric = _solve(positive, statistics, seen, options)

        # The model has the matched shapes, the sample's mean, and its share of zeros if there are any.
        shapes = len(optimum.theta)
        mean = trimmed_like(target, Mean())
        build = partial(_model_at, matching, shapes, mean)
        theta = np.r_[optimum.theta, math.log(_level(positive, mean).value)]
        if positive is not sample:
            theta = np.r_[theta, logit(np.average(sample.x == 0, weights=sample.weights))]
        distribution = build(theta)

        values, jacobian = matching.moments(optimum.theta)
        residuals = matching.observed - values
        has_root = bool(np.all(np.abs(residuals) <= 1e-5 * np.abs(matching.observed).max()))
        caveats = _caveats(distribution, statistics, not has_root and len(statistics) == shapes)
        if not caveats:
            caveats = _errors_disagree(positive, distribution._positive, target, seen, options)
        outcome = common.outcome(distribution, optimum, matching.box, *caveats)
        misfit.check_line(target, misfit.has_outside_line(sample))
        unmatched = {s: measured for s, measured in seen.items() if not (has_root and s in statistics)}
        _check_fit(positive, distribution._positive, target, unmatched, options)

    # Theorem 1: the covariance of the statistics, carried to the shapes and on to the parameters.
    meat = _covariance_of_statistics(sample, nu, mean, distribution, size, options)
    to_shapes = sensitivity(matching, optimum, jacobian, metric)
    to_params = covariance.parameter_jacobian(build, theta, distribution)
    bread = np.c_[to_params[:, :shapes] @ to_shapes, to_params[:, shapes:]]
    fit = Fit(
        **outcome,
        method="tme",
        cov=covariance.sandwich(bread, meat),
        loglik=float(numerics.dot(sample.w, distribution.logpdf(sample.x)) / sample.w.mean()),
        n=sample.n,
        degrees_of_freedom=common.degrees_of_freedom(sample),
        has_root=has_root,
        _outside_line=misfit.has_outside_line(sample),
        design_effect=sample.n / size,
        warnings=tuple(warned),
        _matching=tuple((name, getattr(options, name)) for name in sorted(MATCHING - {"statistics"})),
        _residuals=tuple(zip(map(str, statistics), residuals.tolist(), strict=True)),
    )
    return Match(matching, optimum, fit, size)


def _solve(
    sample: Sample, statistics: tuple[Index, ...], seen: dict[Index, Measured], options: ModelOptions
) -> tuple[Matching, Optimum, Array]:
    """The matching problem, its solution, and the metric that its standard errors use."""
    index = statistics[0]
    observed = np.array([seen[s].value for s in statistics])
    spread = _moment(trimmed_like(index, LogMoment(2)))
    sigma = next(math.sqrt(measured.value) for s, measured in seen.items() if _moment(s) == spread)
    matching = Matching(options.model, statistics, observed, sigma, np.eye(len(statistics)))
    optimum = matching.solve()
    if options.weighting == "efficient":
        influence = np.array([seen[s].influence for s in statistics])
        noise = sample.design.covariance(sample.unit_totals(influence))
        matching = replace(matching, metric=_efficient_metric(matching, optimum, noise, sample.n, options))
        optimum = best([matching.solve(), matching.solve(optimum.theta)])
    if options.moments == "simulated":
        size = effective_size(sample, index)
        seed = int(options.rng.integers(2**63))
        matching = replace(matching, simulated=partial(_simulated, matching, size, options.n_resamples, seed))
        optimum = matching.solve(optimum.theta)
    metric = matching.metric
    if options.weighting == "exact":
        eta = link_of(index, observed[0])
        starts = restarts(optimum.theta, len(optimum.theta))
        optimum = best(matching.constrained(eta, start) for start in starts)
        metric = np.diag([1e6] + [1.0] * (len(statistics) - 1))
    if not math.isfinite(optimum.value):
        raise InputError(
            f"No {options.model._name} distribution comes near these statistics. Try another model."
        )
    return matching, optimum, metric


def _efficient_metric(
    matching: Matching, first: Optimum, noise: Array, n: int, options: ModelOptions
) -> Array:
    """The inverse root of the moment conditions' second moments at the first step (Hansen 1982)."""
    statistics = matching.statistics
    model = matching.distribution(first.theta)
    if options.covariance == "sample":
        residual = matching.observed - matching.moments(first.theta)[0]
        moments = noise + np.outer(residual, residual) / n
    elif all(misfit.has_variance(model, s) for s in statistics):
        moments = covariance.in_model(model, statistics)
    else:
        raise InputError("A statistic has no variance in the first-step model. Use covariance='sample'.")
    scale = np.sqrt(np.diag(moments))
    sizes, axes = np.linalg.eigh(moments / np.outer(scale, scale))
    return (axes / np.sqrt(np.maximum(sizes, 1e-10))).T / scale


def _simulated(matching: Matching, n: int, count: int, seed: int, u: Array) -> tuple[Array, Array]:
    """Equation 7: the statistics' means over simulated samples, with common random numbers."""

    def means(point: Array) -> Array:
        source = QuantileTable(matching.distribution(point)).draw
        return simulate(source, matching.statistics, n, count, np.random.default_rng(seed)).mean(axis=0)

    here = means(u)
    return here, numerics.jacobian(means, u, 1e-4, value=here)


def _model_at(matching: Matching, shapes: int, mean: Index, theta: Array) -> Distribution:
    """The model at theta: the coordinates of the shapes, the log of the mean, and any log odds of a zero."""
    log_mean = theta[shapes]
    model = matching.distribution(theta[:shapes], log_mean)
    if isinstance(mean, Trimmed):  # rescale, so that it is the trimmed mean that has this value
        model = matching.distribution(theta[:shapes], 2 * log_mean - math.log(model.index(mean)))
    if len(theta) == shapes + 1:
        return model
    return ZeroInflated(model, expit(theta[-1]))


def _level(sample: Sample, mean: Index) -> Measured:
    """The mean that sets the scale, with the influence values of its log."""
    if not isinstance(mean, Trimmed):
        return Measured(sample.mean, (sample.x / sample.mean - 1) / sample.w.sum())
    unit = mean._kept(sample).mean
    value, influence = mean._measured(sample.with_values(sample.x / unit))
    return Measured(unit, influence / value)


# Theorem 1: the covariance of that model's parameters, and its conditions.


def _covariance_of_statistics(
    sample: Sample,
    nu: dict[Index, Measured],
    mean: Index,
    model: Distribution,
    size: int,
    options: ModelOptions,
) -> Array:
    """Xi / n, for nu, the log mean and any log odds of a zero: in the sample's design, or in `size` model rows."""
    if options.covariance == "sample":
        influence = _influence(sample, list(nu.values()), mean)
        return sample.design.covariance(sample.unit_totals(influence))
    nodes = as_sample(model)
    influence = _influence(nodes, [statistic._measured(nodes.positives()) for statistic in nu], mean)
    return covariance.over_nodes(nodes.w, influence) / size


def sensitivity(matching: Matching, optimum: Optimum, jacobian: Array, metric: Array) -> Array:
    """How the coordinates move with the observed statistics; J^-1 at a root, as in Theorem 1."""
    free = matching.box.room(optimum.theta) > EDGE
    result = np.zeros(jacobian.T.shape)
    result[free] = np.linalg.pinv(metric @ jacobian[:, free]) @ metric
    return result


def _influence(sample: Sample, measured: Sequence[Measured], mean: Index) -> Array:
    """Influence values of the positive incomes' statistics and log mean, then the zeros' log odds."""
    positive = sample.positives()
    rows = [*(statistic.influence for statistic in measured), _level(positive, mean).influence]
    if positive is sample:
        return np.array(rows)
    influence, seen = np.zeros((len(rows) + 1, sample.n)), sample.x > 0
    influence[:-1, seen] = rows
    influence[-1] = np.where(seen, -1 / positive.w.sum(), 1 / sample.w[~seen].sum())
    return influence


def _caveats(model: Distribution, statistics: Sequence[Index], rootless: bool) -> list[str]:
    """Why Theorem 1 does not apply: it needs an exact match, and statistics that have a variance."""
    caveats: list[str] = []
    if rootless:
        caveats.append(
            "The matching equations have no root, as is usual for the GB2, so the delta method does not apply. "
            "Use the bootstrap interval, method='tme', or a model with fewer shapes."
        )
    without_variance = [misfit.in_words(s) for s in statistics if not misfit.has_variance(model._positive, s)]
    if without_variance:
        caveats.append(
            Message(
                f"The fitted tails (upper tail exponent {model.tail_index:.3g}) leave the sample's "
                f"{without_variance[0]} without a finite variance, so the delta method does not apply. For an "
                "interval, use method='auto' or 'tme-inversion'.",
                key="no finite variance",
            )
        )
    return caveats


def _errors_disagree(
    sample: Sample, model: Distribution, target: Index, seen: dict[Index, Measured], options: ModelOptions
) -> list[str]:
    """A caveat if the covariance in use gives the target a much smaller error than the other one would.

    In the large samples that Theorem 1 is about, the sample's and the model's agree.
    """
    influence = seen[target].influence
    size = sample.n / sample.design_effect(influence)
    sample_error = math.sqrt(sample.variance(influence))
    model_error = math.sqrt(covariance.in_model(model, [target])[0, 0] / size)
    if options.covariance == "sample" and model_error > misfit.ERRORS_APART * sample_error > 0:
        finding = (
            f"The model's standard error of {target} is {model_error / sample_error:.1f} times the sample's, which "
            "the delta method uses: the sample lacks the extreme incomes that the model expects."
        )
    elif options.covariance == "model" and sample_error > misfit.ERRORS_APART * model_error > 0:
        finding = (
            f"The sample's standard error of {target} is {sample_error / model_error:.1f} times the model's, which "
            "the delta method uses: the sample has more extreme incomes than the model expects."
        )
    else:
        return []
    advice = "Its interval may be too short. Use method='auto' or 'tme-inversion'."
    return [Message(finding, key="errors disagree", advice=advice)]


# Our own checks of the model against the sample.


def _check_fit(
    sample: Sample,
    model: Distribution,
    target: Index,
    unmatched: dict[Index, Measured],
    options: ModelOptions,
) -> None:
    """Hold the model against the statistics that it does not match exactly, the target first."""
    advice = misfit.way_out(target, options)
    if target in unmatched and check_index(sample, target, unmatched[target], model, advice=advice):
        return
    others = {statistic: measured for statistic, measured in unmatched.items() if statistic != target}
    misfit.check_statistics(sample, model, others, advice)


def _unmatched_moments(sample: Sample, statistics: Sequence[Index]) -> dict[Index, Measured]:
    """The log moments that the fit is checked against."""
    matched = set(map(_moment, statistics))
    moments = (trimmed_like(statistics[0], s) for s in common.LOG_MOMENTS)
    return {s: s._measured(sample) for s in moments if _moment(s) not in matched}
