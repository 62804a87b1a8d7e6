"""What the repeats gave, in compact arrays that can be filled in any order."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._studies.plan import Chunk, Plan

# A repeat's flags. None is set if the method did not return this label.
USABLE, FAILED, EDGE, WARNED = 1, 2, 4, 8

# The positions of the index and the method, and the label within a mapping that the method returned.
Key = tuple[int, int, str | None]


@dataclass
class Series:
    """One result over the repeats.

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
        self.first[kind] = min(self.first.get(kind, entry), entry)


class Results:
    """Every cell's series, and which repeats are done."""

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
    """The [start, stop) of each stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
