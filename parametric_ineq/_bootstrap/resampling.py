"""Schemes that redraw the sample's own units, as multipliers on them."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import STRETCH, random_words
from parametric_ineq._bootstrap.blocks import replicate
from parametric_ineq._bootstrap.replicates import Replicates, StudentizedReplicates
from parametric_ineq._indices import Statistic
from parametric_ineq._sample import Design, MultistageDesign, Stage
from parametric_ineq._sample.design import Domain

Picker = Callable[[tuple[int, int], np.random.Generator], Array]
"""Draws an array of unit numbers."""

Resampler = Callable[[int, np.random.Generator], Array]
"""Draws so many rows of multipliers."""

_INNER_RESAMPLES = 50
_SHORT = 2 * STRETCH


def _positions(size: int | Array, count: int, rng: np.random.Generator) -> Array:
    """Uniform numbers below `size` with 32 binary places, at half the cost of `integers`.

    Chances differ from equal by a factor of at most 1 + size / 2^32.
    """
    words = random_words((count + 1) // 2, rng).view(np.uint32)[:count]
    return np.multiply(words, size, dtype=np.int64)


def _below(size: int | Array, count: int, rng: np.random.Generator) -> Array:
    """Uniform whole numbers from 0 to `size` - 1."""
    positions = _positions(size, count, rng)
    positions >>= 32
    return positions


def _counts(picks: Array, size: int) -> Array:
    """How often each row of `picks` holds each unit. It overwrites `picks`."""
    if len(picks) > 1:
        picks += np.arange(len(picks))[:, None] * size
    return np.bincount(picks.ravel(), minlength=len(picks) * size).reshape(-1, size)


def _by_stretch(size: int, count: int, rng: np.random.Generator) -> Iterator[tuple[slice, Array]]:
    """One long resample as the picks within each stretch of units, so that using them stays in the cache."""
    starts = np.r_[0:size:STRETCH, size]
    lengths = np.diff(starts)
    for start, length, n_picks in zip(starts, lengths, rng.multinomial(count, lengths / size), strict=False):
        yield slice(start, start + length), _below(length, n_picks, rng)


def equal_chances(size: int, ascending: bool = False) -> Picker:
    """A picker with equal chances. The order of a row's draws is not random, and sorting it takes linear time."""

    def ordered(picks: Array) -> Array:
        return np.sort(picks.astype(np.int32)) if ascending else picks

    def pick(shape: tuple[int, int], rng: np.random.Generator) -> Array:
        if size <= _SHORT:
            return ordered(_below(size, shape[0] * shape[1], rng).reshape(shape))
        result, done = np.empty(shape[0] * shape[1], np.intp), 0
        for _ in range(shape[0]):
            for part, picks in _by_stretch(size, shape[1], rng):
                np.add(ordered(picks), part.start, out=result[done : done + len(picks)])
                done += len(picks)
        return result.reshape(shape)

    return pick


def empirical(design: Design, kind: type = int) -> Resampler:
    """Efron's (1979) bootstrap for rows that were drawn independently, and otherwise one that follows the design."""
    size = design.size

    def counts(rows: int, rng: np.random.Generator) -> Array:
        if size <= _SHORT:
            return _counts(equal_chances(size)((rows, size), rng), size).astype(kind, copy=False)
        result: Array = np.empty((rows, size), kind)
        for row in result:
            for part, picks in _by_stretch(size, size, rng):
                row[part] = np.bincount(picks, minlength=part.stop - part.start)
        return result

    if isinstance(design, Domain):
        if _drawn_in(design) is design:
            return _within_domain(design, kind)
        whole, units = empirical(design.whole, kind), design.units
        return lambda rows, rng: whole(rows, rng).take(units, axis=-1)
    if design.simple:
        return counts
    if isinstance(design, MultistageDesign):
        return _in_stages(design)
    assert isinstance(design, Stage)
    return _rao_wu(design)


def _drawn_in(design: Design) -> Design:
    """The design in which a resample is drawn: a domain's whole stage, unless its other units are many.

    Both ways give the same law, but not the same resamples, and small samples keep those of earlier releases.
    """
    if not isinstance(design, Domain):
        return design
    others = design.whole.size - design.size
    return design if others >= min(max(7 * design.size, 5000), 30_000) else design.whole


def _within_domain(domain: Domain, kind: type) -> Resampler:
    """The stage's multipliers of a domain's units alone. A binomial number of each stratum's draws falls there."""
    held, size, counts = domain.held, domain.size, domain.counts
    draws = counts if domain.simple else np.maximum(counts - 1, 1)
    scale = held.to_units(counts / draws)
    shrink = held.to_units(np.sqrt(domain.whole.correction[domain.strata]))

    def multipliers(rows: int, rng: np.random.Generator) -> Array:
        inside = rng.binomial(draws, held.counts / counts, (rows, len(counts))).ravel()
        sizes = size if len(counts) == 1 else np.repeat(np.tile(held.counts, rows), inside)
        picks = _below(sizes, int(inside.sum()), rng)
        picks += np.repeat(size * np.arange(rows)[:, None] + held.starts, inside)
        times_picked = np.bincount(picks, minlength=rows * size).reshape(rows, size)
        if domain.simple:
            return times_picked.astype(kind, copy=False)
        if domain.whole.fractions is None:
            return times_picked * scale
        return 1 + shrink * (times_picked * scale - 1)

    return multipliers


def _rao_wu(stage: Stage) -> Resampler:
    """Rao and Wu's (1988) rescaled bootstrap, with n_h - 1 draws in each stratum.

    A unit drawn r times has the multiplier 1 + sqrt(1 - f_h) (r n_h / (n_h - 1) - 1), whose variance is 1 - f_h.
    A lonely unit under "adjust" counts twice or not at all.
    """
    draws, size = np.maximum(stage.counts - 1, 1), stage.size
    starts = np.repeat(stage.starts, draws)
    sizes = np.repeat(stage.counts, draws).astype(float)
    scale, shrink = stage.to_units(stage.counts / draws), stage.to_units(np.sqrt(stage.correction))
    lonely = stage.starts[stage.lonely & (stage.singleton == "adjust")]

    def multipliers(rows: int, rng: np.random.Generator) -> Array:
        rescaled = _counts((rng.random((rows, len(sizes))) * sizes).astype(np.intp) + starts, size) * scale
        if lonely.size:
            rescaled[:, lonely] = 2 * rng.integers(2, size=(rows, lonely.size))
        return rescaled if stage.fractions is None else 1 + shrink * (rescaled - 1)

    return multipliers


def _in_stages(design: MultistageDesign) -> Resampler:
    """The product of each stage's multipliers, then the calibration (Beaumont and Emond 2022).

    A later stage's are shrunk towards 1, so that they add its variance times the earlier sampling fractions.
    """
    parts, mean_square = [], np.ones(design.size)
    for stage, cluster, earlier_fraction in design.layers:
        parts.append((_rao_wu(stage), cluster, np.sqrt(earlier_fraction[cluster] / mean_square)))
        mean_square = mean_square + earlier_fraction[cluster] * stage.correction[stage.stratum[cluster]]

    def multipliers(rows: int, rng: np.random.Generator) -> Array:
        product = np.ones((rows, design.size))
        for draw, cluster, shrink in parts:
            product *= 1 + shrink * (draw(rows, rng).take(cluster, axis=-1) - 1)
        return design.recalibrated(product)

    return multipliers


def unequal_chances(probabilities: Array) -> Picker:
    """Walker's alias method: a draw costs one uniform, whatever the probabilities."""
    size = len(probabilities)
    keep = (probabilities * (size / probabilities.sum())).tolist()
    alias = list(range(size))
    small = [i for i in alias if keep[i] < 1]
    large = [i for i in alias if keep[i] >= 1]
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


def _nested_variance(statistic: Statistic, multipliers: Array, count: int) -> Array:
    """The variance of a statistic without influence values, from a bootstrap that the resample itself seeds."""
    rng = np.random.default_rng(zlib.crc32(multipliers.tobytes()))
    chances = multipliers / multipliers.sum()
    draws = (rng.multinomial(statistic.design.size, chances, 1) for _ in range(count))
    return np.concatenate([statistic.values(counts) for counts in draws]).var(axis=0, ddof=1)


def resample(
    statistic: Statistic, count: int, rng: np.random.Generator, studentize: bool, tilt: Array | None = None
) -> Replicates:
    """Bootstrap replicates, drawn with equal chances or in proportion to `tilt`."""
    design = statistic.design
    nested = studentize and not statistic.has_influence
    if nested and not design.exchangeable:
        raise InputError(
            "A function of your own has no linearised error within strata, or with fpc or a calibration. Use "
            "method='bca'."
        )
    kind = int if statistic.takes_counts else float
    if tilt is None:
        multipliers, centre = empirical(design, kind), statistic.estimate
    else:
        pick, centre = unequal_chances(tilt), statistic.values(tilt[None])[0]

        def multipliers(rows: int, generator: np.random.Generator) -> Array:
            return _counts(pick((rows, design.size), generator), design.size).astype(kind, copy=False)

    def block(rows: int, generator: np.random.Generator) -> Array:
        resamples = multipliers(rows, generator)
        if nested:
            inner = [_nested_variance(statistic, row, _INNER_RESAMPLES) for row in resamples]
            return np.stack([statistic.values(resamples), np.array(inner)], axis=1)
        return np.stack(
            statistic.with_variances(resamples) if studentize else [statistic.values(resamples)], axis=1
        )

    width = max(_drawn_in(design).size, statistic.cost)
    return _as_replicates(statistic, replicate(block, count, width, rng), centre)


def _as_replicates(statistic: Statistic, results: Array, centre: Array) -> Replicates:
    """The `Replicates` of an array that has each resample's values, and after them perhaps their variances."""
    design = statistic.design
    if (factor := design.lonely_factor(statistic.held_units())) != 1:
        results[:, 0] = centre + np.sqrt(factor) * (results[:, 0] - centre)
    if results.shape[1] == 1:
        return Replicates(statistic.estimate, results[:, 0], centre)
    if statistic.has_influence:
        variance = statistic.variance()
    else:
        variance = _nested_variance(statistic, np.ones(design.size), 20 * _INNER_RESAMPLES)
    return StudentizedReplicates(statistic.estimate, results[:, 0], centre, variance, results[:, 1])


class SharedResamples:
    """One set of resamples for all the cells of a table, which is drawn when a method first resamples one of them.

    The resamples depend only on the design, the seed and `rows`, the size of the whole sample. So other
    statistics with the same three meet the same resamples, and none depends on its company.
    """

    def __init__(self, statistics: Sequence[Statistic], seed: Sequence[int], rows: int) -> None:
        self.statistics, self.seed, self.rows = statistics, seed, rows
        self.results: dict[tuple[Statistic, int, bool], Array] = {}

    def __contains__(self, statistic: Statistic) -> bool:
        # A user's function may fail on one group's resample, and must not take the others with it.
        return statistic.has_influence and statistic in self.statistics

    def resample(self, statistic: Statistic, count: int, studentize: bool) -> Replicates:
        if (statistic, count, studentize) not in self.results:
            for cell, results in zip(self.statistics, self._draw(count, studentize), strict=True):
                self.results[cell, count, studentize] = results
        return _as_replicates(
            statistic, self.results[statistic, count, studentize].copy(), statistic.estimate
        )

    def _draw(self, count: int, studentize: bool) -> Array:
        first = self.statistics[0]
        design = first.design.whole if isinstance(first.design, Domain) else first.design
        multipliers = empirical(design, int if first.takes_counts else float)

        def block(rows: int, generator: np.random.Generator) -> Array:
            resamples = multipliers(rows, generator)
            return np.stack([_evaluated(cell, resamples, studentize) for cell in self.statistics], axis=1)

        width = max(design.size, self.rows, *(cell.cost for cell in self.statistics))
        return replicate(block, count, width, np.random.default_rng(self.seed)).swapaxes(0, 1)


def _evaluated(statistic: Statistic, multipliers: Array, studentize: bool) -> Array:
    """Values, and perhaps variances, under multipliers of the whole design's units."""
    if isinstance(statistic.design, Domain):
        multipliers = multipliers.take(statistic.design.units, axis=-1)
    return np.stack(
        statistic.with_variances(multipliers) if studentize else [statistic.values(multipliers)], axis=1
    )
