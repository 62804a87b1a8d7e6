"""A checked study, and the seeds of its repeats."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._indices import Index

SAMPLE, METHOD = 0, 1


class Chunk(NamedTuple):
    """Consecutive repeats of one cell."""

    cell: int
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a worker needs. `nulls` is None in a study of intervals."""

    samplers: dict[str, Callable[..., Any]]
    sizes: tuple[int, ...]
    indices: tuple[Index, ...]
    methods: dict[str, Callable[..., Any]]
    keywords: dict[str, Any]
    truths: dict[str, tuple[float, ...]]
    nulls: dict[str, tuple[float, ...]] | None
    n_repeats: int
    seed: tuple[int, ...]

    @cached_property
    def cells(self) -> list[tuple[str, int]]:
        return [(label, n) for label in self.samplers for n in self.sizes]

    @property
    def fields(self) -> tuple[str, ...]:
        return ("estimate", "low", "high") if self.nulls is None else ("pvalue",)

    def entropy(self, cell: int) -> Array:
        # By label and not by position, so that adding a population leaves the others as they were.
        digest = hashlib.sha256(json.dumps([self.seed, *self.cells[cell]]).encode()).digest()
        return np.frombuffer(digest[:16], dtype="<u4").astype(np.uint32)


def stream(entropy: Array, repeat: int, role: int) -> np.random.Generator:
    # A new SeedSequence each time, because spawning from a generator changes its sequence.
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(entropy, spawn_key=(repeat, role))))
