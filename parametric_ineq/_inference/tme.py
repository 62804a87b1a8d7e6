"""The target-matching estimator on a sample, and the interval that inverts its parametric test."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit, logit

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, gather
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._bootstrap.inversion import crossing
from parametric_ineq._bootstrap.rules import Quantiles, Rule, percentile
from parametric_ineq._bootstrap.simulation import effective_size, simulate
from parametric_ineq._distributions import Distribution, ZeroInflated
from parametric_ineq._distributions.tables import QuantileTable, as_sample
from parametric_ineq._estimation.matching import Matching
from parametric_ineq._estimation.newton import Optimum
from parametric_ineq._indices import GeneralizedEntropy, Index, LogMoment
from parametric_ineq._indices.moments import PowerIndex
from parametric_ineq._inference import diagnostics, fitting
from parametric_ineq._inference.fit_result import Fit
from parametric_ineq._inference.mle import REACH, level_of
from parametric_ineq._inference.plan import Plan
from parametric_ineq._sample import Sample

_USUAL = (LogMoment(2), LogMoment(3), GeneralizedEntropy(0))


def _moment(statistic: Index) -> object:
    """Statistics that are functions of each other, such as 'cv' and 's(2)', have the same one."""
    if isinstance(statistic, LogMoment):
        return "log", statistic.order
    return statistic._order if isinstance(statistic, PowerIndex) else statistic


def _choose_statistics(index: Index, plan: Plan) -> tuple[Index, ...]:
    shapes = len(plan.model._shape_names())
    if not index._direction:
        raise InputError(
            f"{index} does not rise or fall with inequality, so it is no target. Use method='mle'."
        )
    if plan.statistics is None:
        return index, *[s for s in _USUAL if _moment(s) != _moment(index)][: shapes - 1]
    chosen = index, *plan.statistics
    if len({_moment(s) for s in chosen}) < len(chosen):
        raise InputError(f"statistics repeats a moment, or that of the target {index}. List each once.")
    fitting.check_enough(plan.model, len(plan.statistics), "statistics beside the target", shapes - 1 or -1)
    return chosen


@dataclass(frozen=True)
class Match:
    matching: Matching
    optimum: Optimum
    fit: Fit

    def holding(self, index: Index, level: float, near: Array) -> tuple[Distribution, Array] | None:
        """The match whose index, zeros included, is `level` on its unbounded scale."""
        zeros, matching = self.fit.distribution._zeros, self.matching
        inside = np.r_[near[0], np.clip(near[1:], -2, 4)]  # an edge is too flat to show the way back in
        found = matching.holding(level, inside, zeros)
        if not math.isfinite(found.value):
            return None
        positive = matching.distribution(found.theta)
        return ZeroInflated(positive, zeros) if zeros else positive, found.theta


def match(sample: Sample, index: Index, plan: Plan) -> Match:
    with gather() as doubts:
        fitting.check_support(sample, plan)
        positive = sample if sample.x.min() > 0 else sample.take(np.flatnonzero(sample.x))
        fitting.check_enough(plan.model, len(np.unique(positive.x)), "distinct positive values")
        matching, optimum, metric = _solve(positive, index, plan)
        statistics = matching.statistics

        def build(theta: Array) -> Distribution:
            model = matching.distribution(theta[: len(optimum.theta)], theta[len(optimum.theta)])
            return model if positive is sample else ZeroInflated(model, expit(theta[-1]))

        zeros = np.average(sample.x == 0, weights=sample.weights)
        theta = np.r_[optimum.theta, math.log(positive.mean), [logit(zeros)] * bool(zeros)]
        distribution = build(theta)
        values, jacobian = matching.moments(optimum.theta)
        bread = np.zeros((len(theta), len(theta) - len(optimum.theta) + len(statistics)))
        bread[: len(optimum.theta), : len(statistics)] = sensitivity(matching, optimum, jacobian, metric)
        bread[len(optimum.theta) :, len(statistics) :] = np.eye(len(theta) - len(optimum.theta))
        if plan.covariance == "sample":
            meat = sample.design.covariance(sample.collect(_slopes(sample, statistics)))
        else:
            nodes = as_sample(distribution)
            meat = diagnostics.unit_covariance(nodes.w, _slopes(nodes, statistics)) / effective_size(
                sample, index
            )

        has_root = bool(np.all(np.abs(values - matching.observed) <= 1e-5 * np.abs(matching.observed).max()))
        caveats = _caveats(distribution, statistics, not has_root and len(statistics) == len(optimum.theta))
        ended = fitting.outcome(distribution, optimum, matching.box, *caveats)
        diagnostics.check_spike(sample)
        diagnostics.check_few_units(sample)
        probes = {_moment(s): s for s in (*statistics, LogMoment(2), LogMoment(3), LogMoment(4))}
        unmatched = [s for s in probes.values() if not (has_root and s in statistics)]
        diagnostics.check_statistics(positive, fitting.positive_part(distribution), unmatched)
    fit = Fit(
        **ended,
        method="tme",
        cov=fitting.sandwich(fitting.parameter_slopes(build, theta) @ bread, meat),
        loglik=float(dot(sample.w / sample.w.mean(), distribution.logpdf(sample.x))),
        n=sample.n,
        has_root=has_root,
        design_effect=sample.n / effective_size(sample, index),
        warnings=tuple(doubts),
        _residuals=tuple(zip(map(str, statistics), (matching.observed - values).tolist(), strict=True)),
    )
    return Match(matching, optimum, fit)


def _solve(sample: Sample, index: Index, plan: Plan) -> tuple[Matching, Optimum, Array]:
    """The problem, its solution, and the metric that its standard errors see."""
    statistics = _choose_statistics(index, plan)
    observed = np.array([s._bind(sample).estimate[0] for s in statistics])
    sigma = math.sqrt(LogMoment(2)._value(sample.x, sample.weights))
    matching = Matching(plan.model, statistics, observed, sigma, np.eye(len(statistics)))
    optimum = matching.solve()
    if plan.weighting == "efficient":
        matching = replace(matching, metric=_efficient_metric(sample, matching, optimum, plan))
        optimum = min(matching.solve(), matching.solve(optimum.theta), key=lambda found: found.value)
    if plan.moments == "simulated":
        size, seed = effective_size(sample, index), int(plan.rng.integers(2**63))
        matching = replace(matching, simulated=partial(_simulated, matching, size, plan.n_resamples, seed))
        optimum = matching.solve(optimum.theta)
    metric = matching.metric
    if plan.weighting == "exact":
        inside = np.r_[optimum.theta[0], np.clip(optimum.theta[1:], -2, 4)]
        found = (matching.holding(level_of(index, observed[0]), start) for start in (optimum.theta, inside))
        optimum = min(found, key=lambda one: one.value)
        metric = np.diag([1e6] + [1.0] * (len(statistics) - 1))
    if not math.isfinite(optimum.value):
        raise InputError(
            f"No {plan.model._name} distribution comes near these statistics. Try another model."
        )
    return matching, optimum, metric


def _efficient_metric(sample: Sample, matching: Matching, first: Optimum, plan: Plan) -> Array:
    """The inverse root of the moment conditions' second moments at the first step (Hansen 1982)."""
    statistics, model = matching.statistics, matching.distribution(first.theta)
    if plan.covariance == "sample":
        residual = matching.observed - matching.moments(first.theta)[0]
        moments = diagnostics.covariance_of(sample, statistics) + np.outer(residual, residual) / sample.n
    elif all(diagnostics.has_variance(model, s) for s in statistics):
        moments = diagnostics.model_covariance(model, statistics)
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
    return here, np.transpose([(means(u + step) - here) / 1e-4 for step in 1e-4 * np.eye(len(u))])


def sensitivity(matching: Matching, optimum: Optimum, jacobian: Array, metric: Array) -> Array:
    """How the coordinates move with the observed statistics; J^-1 at a root, as in Theorem 1."""
    free = matching.box.room(optimum.theta) > 0.7
    result = np.zeros(jacobian.T.shape)
    result[free] = np.linalg.pinv(metric @ jacobian[:, free]) @ metric
    return result


def _slopes(sample: Sample, statistics: Sequence[Index]) -> Array:
    """Slopes in the row weights: of the positive incomes' statistics and log mean, then the zeros' log odds."""
    seen = sample.x > 0
    positive = Sample.of(sample.x[seen], sample.w[seen])
    slopes = np.zeros((len(statistics) + 1, sample.n))
    with np.errstate(all="ignore"):
        slopes[:-1, seen] = [s._row_slopes(positive) for s in statistics]
    slopes[-1, seen] = (positive.x / positive.mean - 1) / positive.w.sum()
    if seen.all():
        return slopes
    return np.vstack([slopes, np.where(seen, -1 / positive.w.sum(), 1 / sample.w[~seen].sum())])


def _caveats(model: Distribution, statistics: Sequence[Index], rootless: bool) -> list[str]:
    caveats = []
    if rootless:
        caveats.append(
            "The matching equations have no root, as is usual for the GB2, so the delta method does not apply. "
            "Use the bootstrap interval, method='tme', or a model with fewer shapes."
        )
    if wild := [s.name for s in statistics if not diagnostics.has_variance(fitting.positive_part(model), s)]:
        caveats.append(
            f"The fitted tails (upper tail index {model.tail_index:.3g}) leave the sample's {wild[0]} without a "
            "finite variance, so the delta method does not apply. Use method='auto' or 'tme-inversion'."
        )
    return caveats


class Inversion(Rule):
    """All values of the index at which the model, matched otherwise, could have given the sample's."""

    def __init__(self, found: Match, sample: Sample, index: Index, plan: Plan) -> None:
        self.found, self.index, self.count = found, index, plan.n_resamples
        self.size, self.seed = effective_size(sample, index), int(plan.rng.integers(2**63))
        statistic = index._statistic(sample)
        self.estimate, self.standard_error = float(statistic.estimate[0]), math.sqrt(statistic.variance()[0])
        self.centre = level_of(index, self.estimate)
        self.step = min(self.standard_error * abs(index._unbounded_slope(self.estimate)), 0.5)
        self.solved: dict[float, tuple[Quantiles | None, Array]] = {}

    def _at(self, level: float) -> Quantiles | None:
        """The sample index's distribution if the true one is at this level."""
        if level not in self.solved:
            nearest = min(self.solved, key=lambda other: abs(other - level), default=None)
            near = self.found.optimum.theta if nearest is None else self.solved[nearest][1]
            self.solved[level] = None, near
            if held := self.found.holding(self.index, level, near):
                source, rng = QuantileTable(held[0]).draw, np.random.default_rng(self.seed)
                values = simulate(source, [self.index], self.size, self.count, rng)[:, 0]
                self.solved[level] = (
                    Quantiles(Evidence(self.estimate, replicates=values), percentile),
                    held[1],
                )
        return self.solved[level][0]

    def limit(self, tail: float, upper: bool) -> float:
        def excess(level: float) -> float:
            simulated = self._at(level)
            if simulated is None:  # no member of the family has this index
                return math.copysign(REACH, level - self.centre)
            return level_of(self.index, simulated.limit(tail, not upper)) - self.centre

        return float(self.index._bounded(crossing(excess, self.centre, 2 * self.step, REACH, -3 * REACH)))

    def tail(self, value: float, upper: bool) -> float:
        simulated = self._at(min(level_of(self.index, value), REACH))
        if simulated is None:
            return 1 / (self.count + 1) if (value > self.estimate) == upper else 1.0
        return simulated.tail(self.estimate, not upper)

    def monte_carlo_error(self, tail: float, upper: bool) -> float:
        """The simulated quantile's own error, over how fast that quantile moves with the true index."""
        limit = self.limit(tail, upper)
        level = level_of(self.index, limit)
        here = self._at(level) if abs(level) < REACH else None
        inner = self._at(level + 0.1 * (self.centre - level)) if here else None
        if here is None or inner is None:
            return 0.0
        moved = abs(here.limit(tail, not upper) - inner.limit(tail, not upper))
        run = abs(limit - float(self.index._bounded(level + 0.1 * (self.centre - level))))
        return here.monte_carlo_error(tail, not upper) * run / moved if moved else 0.0
