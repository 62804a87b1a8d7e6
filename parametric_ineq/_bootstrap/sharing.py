"""One set of resamples for all the cells of a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._bootstrap.blocks import replicate
from parametric_ineq._bootstrap.replicates import Replicates
from parametric_ineq._bootstrap.resampling import empirical, read_draws
from parametric_ineq._indices import Statistic
from parametric_ineq._sample.design import Domain


class SharedResamples:
    """Statistics of one design. When a method first resamples one of them, each resample serves them all.

    The resamples depend only on the design, the seed and `rows`, the size of the whole sample. So other
    statistics with the same three meet the same resamples, and none depends on its company.
    """

    def __init__(self, statistics: Sequence[Statistic], seed: Sequence[int], rows: int) -> None:
        self.statistics, self.seed, self.rows = statistics, seed, rows
        self.drawn: dict[tuple[Statistic, int, bool], Array] = {}

    def __contains__(self, statistic: Statistic) -> bool:
        # A user's function may fail on one group's resample, and must not take the others with it.
        return statistic.has_influence and statistic in self.statistics

    def resample(self, statistic: Statistic, count: int, studentize: bool) -> Replicates:
        if (statistic, count, studentize) not in self.drawn:
            each = zip(self.statistics, self._draw(self.statistics, count, studentize), strict=True)
            self.drawn |= {(own, count, studentize): drawn for own, drawn in each}
        return read_draws(statistic, self.drawn[statistic, count, studentize].copy(), statistic.estimate)

    def _draw(self, statistics: Sequence[Statistic], count: int, studentize: bool) -> Array:
        first = statistics[0]
        design = first.design.whole if isinstance(first.design, Domain) else first.design
        multipliers = empirical(design, int if first.takes_counts else float)

        def block(rows: int, generator: np.random.Generator) -> Array:
            drawn = multipliers(rows, generator)
            return np.stack([_evaluated(own, drawn, studentize) for own in statistics], axis=1)

        width = max(design.size, self.rows, *(own.cost for own in self.statistics))
        return replicate(block, count, width, np.random.default_rng(self.seed)).swapaxes(0, 1)


def _evaluated(statistic: Statistic, drawn: Array, studentize: bool) -> Array:
    """Values, and perhaps variances, under multipliers of the whole design's units."""
    if isinstance(statistic.design, Domain):
        drawn = drawn.take(statistic.design.units, axis=-1)
    return np.stack(statistic.with_variances(drawn) if studentize else [statistic.values(drawn)], axis=1)
