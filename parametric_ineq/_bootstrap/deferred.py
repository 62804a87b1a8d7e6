"""Replicates that no limit needs, and that are therefore drawn only if a user asks for them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._sample import Design
from parametric_ineq._sample.design import Domain

_GROUP_BITS = 10
_GROUPS = 2**_GROUP_BITS
_RESAMPLES_AT_ONCE = 256


class Deferred:
    """An array that is computed on first use. It is pickled as that array."""

    def __init__(self, compute: Callable[[], Array]) -> None:
        self._compute = compute

    @cached_property
    def values(self) -> Array:
        values = self._compute()
        values.flags.writeable = False
        return values

    def __reduce__(self) -> Any:
        return self.values.__reduce__()


def as_array(replicates: Array | Deferred) -> Array:
    return replicates.values if isinstance(replicates, Deferred) else replicates


class LinearBootstrap:
    """The bootstrap of a statistic's linear approximation: its estimate, plus resampled deviations of the units.

    A result should not hold on to its sample. So more than 1,024 units are first totalled in that many random groups,
    which keeps the variance and the skewness in expectation (Wolter 2007, chapter 2). The groups depend on the units'
    numbers alone. Statistics of one design and one seed therefore meet the same resamples, and the replicates of a
    decomposition's parts add up.
    """

    def __init__(self, design: Design, count: int, rng: np.random.Generator) -> None:
        self.design = design
        self.count = count
        self.seed = int(rng.integers(2**63))
        self._groups: Array | None = None

    def replicates(self, estimate: float, deviations: Array, bounds: tuple[float, float]) -> Deferred:
        if self._groups is None:
            self._groups = _random_groups(self.design, len(deviations))
        totals = np.bincount(self._groups, deviations, _GROUPS)
        return Deferred(partial(_resampled_totals, estimate, totals, bounds, self.count, self.seed))


def _random_groups(design: Design, terms: int) -> Array:
    """The group of each of a design's deviations. A domain's units keep the groups that they have in the whole."""
    if isinstance(design, Domain):
        numbers = np.concatenate([design.units, design.whole.size + design.strata])
        terms = design.whole.size + len(design.whole.counts)
    else:
        numbers = np.arange(terms)
    if terms <= _GROUPS:
        return numbers
    # Two rounds of multiplicative hashing. One would spread neighbours too evenly, and understate the variance.
    hashed = numbers.astype(np.uint32)
    hashed *= np.uint32(0x9E3779B1)
    hashed ^= hashed >> 15
    hashed *= np.uint32(0x85EBCA6B)
    hashed ^= hashed >> 13
    hashed *= np.uint32(0xC2B2AE35)
    hashed >>= 32 - _GROUP_BITS
    return hashed


def _resampled_totals(
    estimate: float, totals: Array, bounds: tuple[float, float], count: int, seed: int
) -> Array:
    rng, centred = np.random.default_rng(seed), totals - totals.mean()
    shifts = np.empty(count)
    for start in range(0, count, _RESAMPLES_AT_ONCE):
        block = shifts[start : start + _RESAMPLES_AT_ONCE]
        block[:] = centred[rng.integers(_GROUPS, size=(len(block), _GROUPS))].sum(axis=1)
    return np.clip(estimate + shifts, *bounds)
