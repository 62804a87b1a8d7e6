"""The permutation test of Dufour, Flachaire and Khalaf (2019), on samples rescaled to one mean."""

from __future__ import annotations

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import dot
from parametric_ineq._bootstrap.blocks import replicate
from parametric_ineq._bootstrap.replicates import StudentizedReplicates
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.statistic import Differences
from parametric_ineq._intervals.bootstrap_rules import Quantiles, studentized
from parametric_ineq._methods.request import DRAWS, Method, Request
from parametric_ineq._sample import Sample


def permute(
    x: Sample, y: Sample, index: Index, count: int, rng: np.random.Generator
) -> StudentizedReplicates:
    """Differences, with their variances, when rows change sides at random; paired rows only swap."""
    pooled = index._statistic(
        Sample.of(np.r_[x.x / x.mean, y.x / y.mean] if index._scale_free else np.r_[x.x, y.x])
    )
    paired = x.same_rows(y)
    sides = np.r_[np.ones(x.n), np.zeros(y.n)]

    def difference(first: Array) -> Array:
        """The difference and its variance, for each row of marks on the people who count as the first sample."""
        values, (influence,) = pooled.linearise(first)
        others, (other_influence,) = pooled.linearise(1 - first)
        terms = np.where(
            first > 0, influence * (x.n / (x.n - 1)) ** 0.5, -other_influence * (y.n / (y.n - 1)) ** 0.5
        )
        terms = terms[:, : x.n] + terms[:, x.n :] if paired else terms
        return np.c_[values - others, dot(terms, terms)]

    def block(rows: int, generator: np.random.Generator) -> Array:
        if paired:
            stays = generator.integers(2, size=(rows, x.n)).astype(float)
            return difference(np.c_[stays, 1 - stays])
        return difference(generator.permuted(np.tile(sides, (rows, 1)), axis=1))

    permutations = replicate(block, count, len(sides), rng)
    estimate = index._value(x.x) - index._value(y.x)
    return StudentizedReplicates(
        estimate, permutations[:, 0], 0.0, difference(sides[None])[0, 1], permutations[:, 1]
    )


def permuted(statistic: Statistic, request: Request) -> list[Quantiles]:
    """The studentized permutation interval for each pair of samples."""
    assert isinstance(statistic, Differences)
    if request.index is None:
        raise InputError("method='permutation' needs a built-in index. Use 'auto'.")
    request.refuse_beyond_sample(statistic)
    samples, count = statistic.samples, request.n_resamples
    by_pair = (permute(samples[i], samples[j], request.index, count, request.rng) for i, j in statistic.pairs)
    return [Quantiles(replicates, studentized) for replicates in by_pair]


METHODS: dict[str, Method] = {"permutation": Method(permuted, DRAWS, weights=False, design=False, pools=True)}
