"""Schemes that draw new incomes: from a fitted model, or from the smoothed sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.blocks import replicate
from parametric_ineq._bootstrap.replicates import Replicates, StudentizedReplicates
from parametric_ineq._bootstrap.resampling import equal_chances, unequal_chances
from parametric_ineq._distributions import Distribution
from parametric_ineq._distributions.tables import QuantileTable
from parametric_ineq._indices import Draws, Index, Statistic, as_index
from parametric_ineq._sample import Sample

Source = Callable[[tuple[int, int], np.random.Generator], Draws]


def simulate(
    source: Source,
    indices: Sequence[Index],
    n: int,
    count: int,
    rng: np.random.Generator,
    studentize: bool = False,
) -> Array:
    """A row for each sample of n: its indices, then with `studentize` the first one's variance."""

    def block(rows: int, generator: np.random.Generator) -> Array:
        draws = source((rows, n), generator)
        values, influence = zip(*(index._of_draws(draws) for index in indices), strict=True)
        if not studentize:
            return np.stack(values, axis=1)
        terms = influence[0]() if draws.weights is None else influence[0]() * draws.weights
        return np.stack([*values, dot(terms, terms) * (n / (n - 1))], axis=1)

    return replicate(block, count, n, rng)


def simulated(
    statistic: Statistic,
    index: Index,
    source: Source,
    centre: float,
    n: int,
    count: int,
    rng: np.random.Generator,
    studentize: bool,
) -> Replicates:
    """Replicates of a sample's index, from a population in which that index is `centre`."""
    by_sample = simulate(source, [index], n, count, rng, studentize)
    plain = statistic.estimate, by_sample[:, :1], np.array([centre])
    if studentize:
        return StudentizedReplicates(*plain, statistic.variance(), by_sample[:, 1:])
    return Replicates(*plain)


def replay(
    model: Distribution, statistics: Sequence[str | Index], n: int, count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Other statistics of the positive incomes, in the very samples that a parametric bootstrap drew."""
    table = QuantileTable(model)

    def positives(shape: tuple[int, int], generator: np.random.Generator) -> Draws:
        log = table.draw(shape, generator).log
        return Draws(log=np.where(log > -np.inf, log, 0.0), weights=1.0 * (log > -np.inf))

    by_sample = simulate(
        positives if model._zeros else table.draw, list(map(as_index, statistics)), n, count, deepcopy(rng)
    )
    return dict(zip(map(str, statistics), by_sample.T, strict=True))


def effective_size(sample: Sample, index: Index) -> int:
    """The size of a simple random sample that measures the index as precisely as this one does."""
    if sample.iid:
        return sample.n
    # An efficient design can beat its own size; the cap keeps a noisy estimate of that in bounds.
    return max(2, round(sample.n / max(sample.design_effect(index._measured(sample).influence), 0.25)))


def smoothed(sample: Sample, index: Index, tilt: Array | None) -> tuple[Source, float]:
    """The sample smoothed by a normal kernel on log incomes, and the index of that population.

    Incomes keep their sign, and zeros stay. The bandwidth is Silverman's (1986) rule, 0.9 min(sd, IQR / 1.34) n^(-1/5).
    """
    x, w = sample.x / index._unit(sample), sample.weights
    logs = np.log(np.abs(x[x != 0]))
    quartiles = np.ptp(np.quantile(logs, [0.25, 0.75])) / 1.34
    bandwidth = 0.9 * (min(logs.std(), quartiles) or logs.std()) * len(logs) ** -0.2
    pick = equal_chances(len(x)) if tilt is None else unequal_chances(tilt)

    def source(shape: tuple[int, int], rng: np.random.Generator) -> Draws:
        rows = pick(shape, rng)
        noise = np.exp(bandwidth * rng.standard_normal(shape))
        return Draws(x.take(rows) * noise, weights=None if w is None else w.take(rows))

    mass = sample.w if tilt is None else sample.w * tilt
    if not bandwidth:
        return source, index._value(x, mass)
    return source, index._value(*_convolved(x, mass, bandwidth))


def _convolved(x: Array, mass: Array, bandwidth: float) -> tuple[Array, Array]:
    """The smoothed population on a grid of 40 points to a bandwidth."""
    half_width, step = 320, bandwidth / 40
    # Sharing a point between two grid points adds step^2 / 6 to the variance; the kernel gives it back.
    kernel = np.exp(-(np.arange(-half_width, half_width + 1) ** 2) / (2 * (40**2 - 1 / 6)))
    values, masses = [x[x == 0]], [mass[x == 0]]
    for sign in (-1, 1):
        rows = sign * x > 0
        position = np.log(sign * x[rows]) / step
        cell, share = np.floor(position), position % 1
        cells, where = np.unique(np.r_[cell, cell + 1], return_inverse=True)
        binned = np.bincount(where, np.r_[mass[rows] * (1 - share), mass[rows] * share])
        points, where = np.unique(
            cells[:, None] + np.arange(-half_width, half_width + 1), return_inverse=True
        )
        values.append(sign * np.exp(points * step))
        masses.append(np.bincount(where.ravel(), np.outer(binned, kernel / math.fsum(kernel)).ravel()))
    x, mass = np.concatenate(values), np.concatenate(masses)
    return x[mass > 0], mass[mass > 0]
