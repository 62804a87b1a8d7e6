"""A plan is a checked study with the seeds of its repeats. Its results are arrays that fill in any order."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._indices import Index

SAMPLE, METHOD = 0, 1


class Chunk(NamedTuple):
    """A chunk is a run of consecutive repeats of one cell, from `start` up to but not including `stop`."""

    cell: int
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan holds all that a worker needs to run any repeat of a study.

    Attributes:
        samplers: The sampler of each population, by its label.
        methods: Each method as a function, by its label.
        keywords: The keywords that every call of a method gets, such as the confidence level.
        truths: For each population, the true value of each index.
        nulls: Likewise the values under the null hypothesis, or None in a study of intervals.
    """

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
        """A cell is one population, by its label, at one sample size."""
        return [(label, n) for label in self.samplers for n in self.sizes]

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields are the numbers that are kept from each result."""
        return ("estimate", "low", "high") if self.nulls is None else ("pvalue",)

    def entropy(self, cell: int) -> Array:
        """Return the cell's seed."""
        # By label and not by position, so that adding a population leaves the others as they were.
        digest = hashlib.sha256(json.dumps([self.seed, *self.cells[cell]]).encode()).digest()
        return np.frombuffer(digest[:16], dtype="<u4").astype(np.uint32)


def stream(entropy: Array, repeat: int, role: int) -> np.random.Generator:
    """Return the generator of one repeat, for drawing its sample or for its methods, as `role` says."""
    # A new SeedSequence each time, because spawning from a generator changes its sequence.
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(entropy, spawn_key=(repeat, role))))


# A repeat's flags. None is set if the method did not return this label.
USABLE, FAILED, EDGE, WARNED = 1, 2, 4, 8

# The positions of the index and the method, and the label within a mapping that the method returned.
Key = tuple[int, int, str | None]


@dataclass
class Series:
    """A series holds one method's results for one index, over the repeats of a cell.

    `first` holds the earliest "error" and "warning" as (repeat, text), and the label's earliest
    "place" as (repeat, position in the mapping).
    """

    values: Array
    flags: Array
    first: dict[str, tuple] = field(default_factory=dict)

    @classmethod
    def blank(cls, repeats: int, width: int) -> Series:
        return cls(np.full((repeats, width), np.nan), np.zeros(repeats, dtype=np.uint8))

    def note(self, kind: str, entry: tuple) -> None:
        """Keep the entry if it is the earliest of its kind."""
        self.first[kind] = min(self.first.get(kind, entry), entry)


class Results:
    """The results hold the series of every cell, and say which repeats are done."""

    def __init__(self, plan: Plan) -> None:
        self.width = len(plan.fields)
        self.done = np.zeros((len(plan.cells), plan.n_repeats), dtype=bool)
        self.cells: list[dict[Key, Series]] = [{} for _ in plan.cells]

    def put(self, cell: int, where: slice | Array, parts: dict[Key, Series]) -> None:
        for key, part in parts.items():
            series = self.cells[cell].get(key) or Series.blank(self.done.shape[1], self.width)
            series.values[where], series.flags[where] = part.values, part.flags
            for kind, entry in part.first.items():
                series.note(kind, entry)
            self.cells[cell][key] = series
        # Last, so that an interrupt above leaves these repeats to be run again.
        self.done[cell, where] = True

    def missing(self) -> list[Chunk]:
        return [Chunk(cell, *run) for cell, done in enumerate(self.done) for run in runs(~done)]


def runs(mask: Array) -> list[list[int]]:
    """Return the [start, stop) of each stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
