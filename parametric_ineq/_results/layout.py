"""A table as people see it, before it is written in any format."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

Row = dict[str, Any]
"""A row for programs: plain values by name, with all their digits."""


def filled(rows: Sequence[Row]) -> list[Row]:
    """The rows with the same names in the same order. One that could not be estimated lacks the design's."""
    blank = dict.fromkeys((name for row in (max(rows, key=len), *rows) for name in row), math.nan)
    return [blank | row for row in rows]


class Cell(NamedTuple):
    """One cell of a table, as it is printed."""

    text: str
    bracket: str = ""
    """The limits or the standard error, which stand beside the estimate or beneath it."""
    mark: str = ""
    """A sign that refers to the footnote."""

    def __str__(self) -> str:
        return f"{self.text} {self.bracket}".rstrip() + self.mark


class Column(NamedTuple):
    """One column of a table, as it is printed."""

    heading: str
    cells: Sequence[Cell]
    numeric: bool = False
    """Whether the cells are figures that we wrote. Other cells hold users' text."""


@dataclass(frozen=True)
class Layout:
    """A table with the words around it.

    Attributes:
        title: What the table shows.
        columns: From left to right.
        stub: The number of columns of labels. If the table is too wide, it goes on below, and they are repeated.
        footnote: What the figures are, for the table's reader.
        signs: What the marks in the cells mean.
        caution: The serious warnings about the whole table, in the reader's words. On the screen, where the
            warnings themselves are printed, it is left out.
        remarks: For the table's author, such as the warnings. A document keeps them out of its reader's sight.
        captioned: Whether the user chose the title, so that LaTeX prints it too.
        label: The name by which LaTeX refers to the table.
    """

    title: str
    columns: Sequence[Column]
    stub: int = 0
    footnote: str = ""
    signs: str = ""
    caution: str = ""
    remarks: Sequence[str] = ()
    captioned: bool = False
    label: str = ""

    @property
    def note_in_print(self) -> str:
        """All that stands under the table in a document."""
        return " ".join(filter(None, (self.footnote, self.signs, self.caution)))

    @property
    def notes_on_screen(self) -> list[str]:
        return list(filter(None, (f"{self.footnote} {self.signs}".strip(), *self.remarks)))

    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def panels(self, room: float, width: Callable[[Column], float]) -> Iterator[Layout]:
        """The fewest tables that each fit in so many characters, with the columns shared out evenly."""
        stub, rest = self.columns[: self.stub], self.columns[self.stub :]
        room -= sum(width(column) + 2 for column in stub)
        widths = [width(column) + 2 for column in rest]
        size = len(rest)
        for count in range(1, len(rest) + 1 if stub else 1):
            size = -(-len(rest) // count)
            if all(sum(widths[at : at + size]) <= room + 2 for at in range(0, len(rest), size)):
                break
        for at in range(0, len(rest), size):
            yield replace(self, columns=[*stub, *rest[at : at + size]])


def width_of(text: str) -> int:
    """The places that text takes on a terminal."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def stacked_width(column: Column) -> int:
    """A column's width when its brackets stand beneath the estimates, and its heading breaks between words."""
    lines = (line + cell.mark for cell in column.cells for line in (cell.text, cell.bracket))
    return max(map(width_of, [*column.heading.split(), *lines]))
