"""The permutation test of Dufour, Flachaire and Khalaf (2019), on samples rescaled to one mean."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.blocks import replicate
from parametric_ineq._bootstrap.evidence import Evidence
from parametric_ineq._indices import Index
from parametric_ineq._sample import Sample


def permute(x: Sample, y: Sample, index: Index, count: int, rng: np.random.Generator) -> Evidence:
    """Differences, with their variances, when rows change sides at random; paired rows only swap."""
    pooled = index._statistic(Sample.of(np.r_[x.x / x.mean, y.x / y.mean]))
    paired, sides = x.same_rows(y), np.r_[np.ones(x.n), np.zeros(y.n)]

    def difference(first: Array) -> Array:
        (values, (slopes,)), (others, (other_slopes,)) = pooled.linearise(first), pooled.linearise(1 - first)
        terms = np.where(
            first > 0, slopes * (x.n / (x.n - 1)) ** 0.5, -other_slopes * (y.n / (y.n - 1)) ** 0.5
        )
        terms = terms[:, : x.n] + terms[:, x.n :] if paired else terms
        return np.c_[values - others, dot(terms, terms)]

    def block(rows: int, generator: np.random.Generator) -> Array:
        if paired:
            stays = generator.integers(2, size=(rows, x.n)).astype(float)
            return difference(np.c_[stays, 1 - stays])
        return difference(generator.permuted(np.tile(sides, (rows, 1)), axis=1))

    drawn, estimate = replicate(block, count, len(sides), rng), index._value(x.x) - index._value(y.x)
    return Evidence(estimate, difference(sides[None])[0, 1], drawn[:, 0], 0.0, drawn[:, 1])
