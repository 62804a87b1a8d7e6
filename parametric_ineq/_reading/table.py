"""`read` returns a table of NumPy columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.public import public
from parametric_ineq._sample.frames import Frame

if TYPE_CHECKING:
    import pandas as pd


def with_order(labels: Array, order: list[str], used: list[str]) -> Array:
    """Return the same array of text, with the order of its categories in a place that survives indexing."""
    if not order:
        return labels
    present = set(used)
    categories = tuple(text for text in dict.fromkeys(order) if text in present)
    return labels.astype(np.dtype(object, metadata={"categories": categories}))


@public
@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table holds the columns read from a file. `table[name]` is a NumPy array: floats, or text for labels.

    If the file orders a label's categories, `table[name].dtype.metadata["categories"]` lists them.

    Attributes:
        rows: The file's row number of each row kept. In text and Excel files these are the numbers that
            a spreadsheet shows; in other formats the first observation is 1.
        dropped: The number of rows dropped for each reason that occurred: "total", "missing", "unreadable".
        warnings: What to check about how the file was read.
    """

    _arrays: dict[str, Array]
    rows: Array
    dropped: dict[str, int]
    warnings: tuple[str, ...]
    _incomplete: tuple[dict[str, Array], Array] | None = None
    """If rows were dropped for a missing value: the columns with those rows, and the rows that were kept."""

    def _as_frame(self) -> Frame:
        if self._incomplete is None:
            return Frame(dict(self._arrays), len(self), None, screened=True)
        columns, kept = self._incomplete
        return Frame(dict(columns), len(kept), kept, screened=True)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names as they were asked for: the numeric columns, then the labels."""
        return tuple(self._arrays)

    @property
    def n_read(self) -> int:
        """The rows of data in the file, kept or dropped. `len(table)` counts those kept."""
        return len(self) + sum(self.dropped.values())

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise KeyError(f"{name!r} was not read. The table has: {', '.join(map(repr, self))}.")
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return self.rows.size

    def to_frame(self) -> pd.DataFrame:
        """Return the columns, indexed by the file's row numbers."""
        import pandas as pd

        return pd.DataFrame(self._arrays, index=pd.Index(self.rows, name="row"))

    def __repr__(self) -> str:
        lines = [f"Table of {counted(len(self), 'row')}: {', '.join(self)}"]
        if self.dropped:
            reasons = ", ".join(f"{count:,} {why}" for why, count in self.dropped.items())
            lines.append(f"Dropped from {self.n_read:,} read: {reasons}")
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])
