"""Schemes that redraw the sample's own units, as multipliers on them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._bootstrap.blocks import replicate
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._indices import Statistic
from parametric_ineq._sample import Design

Picker = Callable[[tuple[int, int], np.random.Generator], Array]
"""Draws an array of unit numbers."""

_STRETCH = 2**15


def _positions(size: int, count: int, rng: np.random.Generator) -> Array:
    """Uniform numbers below `size` with 32 binary places, at half the cost of `integers`.

    Chances differ from equal by a factor of at most 1 + size / 2^32.
    """
    positions = rng.bit_generator.random_raw((count + 1) // 2).view(np.uint32)[:count].astype(np.int64)
    positions *= size
    return positions


def _equal(size: int, count: int, rng: np.random.Generator) -> Array:
    picks = _positions(size, count, rng)
    picks >>= 32
    return picks


def _counts(picks: Array, size: int) -> Array:
    if len(picks) > 1:
        picks += np.arange(len(picks))[:, None] * size
    return np.bincount(picks.ravel(), minlength=len(picks) * size).reshape(-1, size)


def _long_counts(size: int, rng: np.random.Generator) -> Array:
    """One multinomial row, stretch by stretch, so that the counting stays in the cache."""
    lengths = np.diff(np.r_[0:size:_STRETCH, size])
    shares = zip(lengths, rng.multinomial(size, lengths / size), strict=True)
    return np.concatenate([np.bincount(_equal(n, drawn, rng), minlength=n) for n, drawn in shares])[None]


def empirical(design: Design) -> Callable[[int, np.random.Generator], Array]:
    """Efron's bootstrap; with strata or clusters, Rao and Wu's n_h - 1 draws in each stratum, rescaled."""
    size = design.size
    if design.simple and size > 2 * _STRETCH:
        return lambda rows, rng: np.concatenate([_long_counts(size, rng) for _ in range(rows)])
    if design.simple:
        return lambda rows, rng: _counts(_equal(size, rows * size, rng).reshape(rows, size), size)
    draws = np.maximum(design.counts - 1, 1)
    starts, sizes = np.repeat(design.starts, draws), np.repeat(design.counts, draws).astype(float)
    scale = design.to_units(design.counts / draws)

    def multipliers(rows: int, rng: np.random.Generator) -> Array:
        return _counts((rng.random((rows, len(sizes))) * sizes).astype(np.intp) + starts, size) * scale

    return multipliers


def unequal(probabilities: Array) -> Picker:
    """Walker's alias method: a draw costs one uniform, whatever the probabilities."""
    size = len(probabilities)
    keep, alias = (probabilities * (size / probabilities.sum())).tolist(), list(range(size))
    small, large = [i for i in alias if keep[i] < 1], [i for i in alias if keep[i] >= 1]
    while small and large:
        poor, rich = small.pop(), large[-1]
        alias[poor] = rich
        keep[rich] -= 1 - keep[poor]
        if keep[rich] < 1:
            small.append(large.pop())
    thresholds = (np.add(keep, np.arange(size)) * 2.0**32).astype(np.int64)
    outcomes = np.c_[np.arange(size), alias].ravel()

    def pick(shape: tuple[int, int], rng: np.random.Generator) -> Array:
        positions = _positions(size, shape[0] * shape[1], rng)
        cell = positions >> 32
        aliased = positions >= thresholds.take(cell, mode="clip")
        cell <<= 1
        cell |= aliased
        return outcomes.take(cell, mode="clip").reshape(shape)

    return pick


def resample(
    statistic: Statistic, count: int, rng: np.random.Generator, studentize: bool, tilt: Array | None = None
) -> Evidence:
    """Bootstrap replicates, drawn with equal chances or in proportion to `tilt`."""
    design = statistic.design
    if tilt is None:
        multipliers, centre = empirical(design), statistic.estimate
    else:
        pick, centre = unequal(tilt), statistic.values(tilt[None])[0]

        def multipliers(rows: int, generator: np.random.Generator) -> Array:
            return _counts(pick((rows, design.size), generator), design.size)

    def block(rows: int, generator: np.random.Generator) -> Array:
        drawn = multipliers(rows, generator)
        return np.stack(statistic.with_variances(drawn) if studentize else [statistic.values(drawn)], axis=1)

    drawn = replicate(block, count, max(design.size, statistic.cost), rng)
    variance, variances = (statistic.variance(), drawn[:, 1]) if studentize else (None, None)
    return Evidence(statistic.estimate, variance, drawn[:, 0], centre, variances)
