"""The three bootstrap-t intervals that Guerrier, Orso and Victoria-Feser (2018) hold the TME against."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, ModelWarning, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.replicates import StudentizedReplicates
from parametric_ineq._bootstrap.resampling import equal_chances
from parametric_ineq._bootstrap.simulation import Source, simulated
from parametric_ineq._indices import Draws, Index, Statistic
from parametric_ineq._indices.ranks import RankIndex
from parametric_ineq._intervals.bootstrap_rules import Quantiles, studentized
from parametric_ineq._intervals.pareto_tail import Tail
from parametric_ineq._intervals.rules import Rule, ratio
from parametric_ineq._methods.bootstrap import bootstrap
from parametric_ineq._methods.request import DRAWS, SCHEMES, Method, Request
from parametric_ineq._sample import Sample

_REPLACED = 0.6
_MOST_COMPONENTS = 6


def semiparametric(sample: Sample, index: Index) -> tuple[Source, float]:
    """Davidson and Flachaire's (2007) population, and its index. The top 0.6 sqrt(n) give way to a Pareto tail."""
    n, x = sample.n, np.sort(sample.x) / index._unit(sample)
    k = round(math.sqrt(np.count_nonzero(x)))
    gamma = Tail(sample, k).extreme_value_index  # 1 / exponent
    body = n - max(1, round(_REPLACED * k))
    if gamma * index._orders[1] >= 1:
        raise InputError(
            f"The fitted Pareto tail (exponent {1 / gamma:.3g}) is too heavy for {index} to exist, so the "
            "semiparametric bootstrap does not apply. Use method='auto'."
        )

    ranked = isinstance(index, RankIndex)

    def source(shape: tuple[int, int], rng: np.random.Generator) -> Draws:
        rows = equal_chances(n, ranked)(shape, rng)
        values, tail = x.take(rows), rows >= body
        values[tail] = x[body - 1] * np.exp(gamma * rng.standard_exponential(np.count_nonzero(tail)))
        if ranked:  # only the new incomes, which stand last, are out of order
            values[:, -1 - tail.sum(axis=1).max() :].sort()
        return Draws(values, ascending=ranked)

    # The tail by the trapezoid rule, in a variable that flattens both of its ends.
    v = np.arange(-3.5, 6.4, 0.01)
    t = np.exp(v - np.exp(-v))
    mass = np.exp(-t) * t * (1 + np.exp(-v))
    nodes = x[body - 1] * np.exp(gamma * t)
    mass = mass * (n - body) / mass.sum()
    return source, index._value(np.r_[x[:body], nodes], np.r_[np.ones(body), mass])


def mixture(sample: Sample, index: Index) -> tuple[Source, float]:
    """Cowell and Flachaire's (2015) population, and its index. Log incomes follow a normal mixture."""
    logs = np.log(sample.x[sample.x > 0] / index._unit(sample))
    zeros = 1 - len(logs) / sample.n
    shares, means, sigmas = _best_mixture(logs)
    edges = np.cumsum(shares)[:-1]

    def source(shape: tuple[int, int], rng: np.random.Generator) -> Draws:
        part = np.searchsorted(edges, rng.random(shape))
        log = means.take(part) + sigmas.take(part) * rng.standard_normal(shape)
        return Draws(log=np.where(rng.random(shape) < zeros, -np.inf, log) if zeros else log)

    z = np.linspace(-14, 14, 4001)
    x = np.exp(means[:, None] + sigmas[:, None] * z).ravel()
    mass = np.outer(shares, np.exp(-z * z / 2)).ravel()
    mass *= (1 - zeros) / mass.sum()
    if zeros:
        x, mass = np.r_[x, 0.0], np.r_[mass, zeros]
    return source, index._value(x, mass)


def _best_mixture(logs: Array) -> tuple[Array, Array, Array]:
    """The shares, means and standard deviations of the normal mixture at which BIC first stops falling."""
    # EM runs on a grid of 100 points to a standard deviation, so that its cost does not grow with n.
    _, cell, counts = np.unique(np.round(logs * (100 / logs.std())), return_inverse=True, return_counts=True)
    points, best = np.bincount(cell, logs) / counts, None
    for size in range(1, _MOST_COMPONENTS + 1):
        sigma = np.full(size, logs.std())
        starts = [
            (np.quantile(logs, (np.arange(size) + 0.5) / size), sigma / size),
            (np.full(size, logs.mean()), sigma * 2 ** np.linspace(-0.7, 0.7, size)),
        ]
        loglik, *fitted = max((_em(points, counts, *start) for start in starts), key=lambda fit: fit[0])
        bic = (3 * size - 1) * math.log(len(logs)) - 2 * loglik
        if best is not None and bic >= best[0]:
            break
        best = bic, fitted
    else:
        warn(ModelWarning, f"BIC wants more than {_MOST_COMPONENTS} lognormal components. Use method='auto'.")
    assert best is not None
    shares, means, sigmas = best[1]
    return shares, means, sigmas


def _em(points: Array, counts: Array, means: Array, sigmas: Array) -> tuple[float, Array, Array, Array]:
    """The log-likelihood and the parameters of a normal mixture, by the EM algorithm from this start."""
    shares, previous = np.full(len(means), 1 / len(means)), -math.inf
    floor = 0.05 * sigmas.max()  # without one, a component can collapse onto a heap of equal values
    for _ in range(300):
        joint = np.log(shares / sigmas)[:, None] - ((points - means[:, None]) / sigmas[:, None]) ** 2 / 2
        top = joint.max(axis=0)
        memberships = np.exp(joint - top)
        total = memberships.sum(axis=0)
        loglik = float(dot(counts, top + np.log(total)))
        if loglik - previous < 0.01:
            break
        previous = loglik
        memberships = memberships * (counts / total) + 1e-300
        mass = memberships.sum(axis=1)
        shares, means = mass / counts.sum(), dot(memberships, points) / mass
        sigmas = np.maximum(np.sqrt(dot(memberships, (points - means[:, None]) ** 2) / mass), floor)
    return loglik, shares, means, sigmas


def stabilised(replicates: StudentizedReplicates) -> Array:
    """Schluter and van Garderen's (2009) bootstrap-t, on the scale where the log variance's trend is gone.

    If log variance rises with slope 2c in the index, that scale is h(index) = -exp(-c index) / c.
    """
    values, variances = replicates.values, replicates.variances
    fit = np.isfinite(values) & (variances > 0)
    if np.count_nonzero(fit) < 3 or np.ptp(values[fit]) == 0:
        return studentized(replicates)
    centred = values[fit] - values[fit].mean()
    c = np.mean(centred * np.log(variances[fit])) / np.mean(centred**2) / 2
    pivots = ratio(np.expm1(c * (values - replicates.centre)) / c, np.sqrt(variances))
    return replicates.estimate - np.log1p(np.maximum(c * np.sqrt(replicates.variance) * pivots, -1)) / c


def _with_modelled_tail(scheme: Callable[[Sample, Index], tuple[Source, float]]) -> Method:
    """The bootstrap-t that draws from the population which `scheme` builds from the sample."""

    def rules(statistic: Statistic, request: Request) -> list[Rule]:
        sample, index = request.one_index(statistic)
        if len(np.unique(sample.x[sample.x > 0])) < 4:
            raise InputError(
                "A tail can only be modelled on at least 4 distinct positive values. Use method='auto'."
            )
        source, centre = scheme(sample, index)
        replicates = simulated(
            statistic, index, source, centre, sample.n, request.n_resamples, request.rng, True
        )
        return [Quantiles(replicates.components()[0], studentized)]

    return Method(
        rules, DRAWS, weights=False, design=False, negatives=False, any_statistic=False, warns_of_tail=False
    )


_varstab = partial(bootstrap, partial(Quantiles, formula=stabilised), studentize=True)

METHODS: dict[str, Method] = {
    "semiparametric": _with_modelled_tail(semiparametric),
    "mixture": _with_modelled_tail(mixture),
    "varstab": Method(_varstab, SCHEMES, any_statistic=False, differences=False),
}
