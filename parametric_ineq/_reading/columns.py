"""Columns that grow a batch of cells at a time, and keep of their text only what messages need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._reading import cells
from parametric_ineq._reading.cells import MISSING, PLAIN, UNREADABLE
from parametric_ineq._reading.messages import SHOWN


def joined(parts: list[Array], dtype: type) -> Array:
    """Join the parts and let go of them."""
    whole = np.concatenate(parts) if parts else np.empty(0, dtype)
    parts.clear()
    return whole


class Numbers:
    """Values, and for each its kind. The decimal mark is settled when the whole column is known."""

    def __init__(self, missing_words: frozenset[str]) -> None:
        self.missing_words = missing_words
        self.values: list[Array] = []
        self.kinds: list[Array] = []
        self.size = 0
        self.examples: dict[int, str] = {}  # by position
        self.currencies: dict[str, int] = {}  # the first position of each
        self.bracketed = False

    def add(self, batch: Sequence[object]) -> None:
        size = len(batch)
        self.add_mixed(np.empty(size), np.empty(size, np.int8), np.arange(size), np.arange(size), batch)

    def add_stored(self, values: Array) -> None:
        values = values.astype(float)
        kinds = np.full(values.size, PLAIN, np.int8)
        odd = np.flatnonzero(~np.isfinite(values))
        self.add_mixed(values, kinds, odd, np.isinf(values[odd]).astype(int), [None, np.inf])

    def add_mixed(
        self, values: Array, kinds: Array, odd: Array, codes: Array, distinct: Sequence[object]
    ) -> None:
        """Add cells that are already parsed but for the positions `odd`, which hold `distinct[codes]`."""
        if odd.size:
            parsed = [cells.parse(cell) for cell in distinct]
            for code, text in enumerate(distinct if self.missing_words else ()):
                if cells.text_of(text).casefold() in self.missing_words:
                    parsed[code] = cells.Cell(MISSING)
            values[odd] = np.array([cell.value for cell in parsed])[codes]
            kinds[odd] = odd_kinds = np.array([cell.kind for cell in parsed], np.int8)[codes]
            for kind in range(PLAIN + 1, UNREADABLE + 1):
                for at in np.flatnonzero(odd_kinds == kind)[: 2 * SHOWN].tolist():
                    self.examples[self.size + int(odd[at])] = cells.text_of(distinct[codes[at]])
            for code, cell in enumerate(parsed):
                self.bracketed |= cell.bracketed
                if cell.currency and cell.currency not in self.currencies:
                    self.currencies[cell.currency] = self.size + int(odd[np.argmax(codes == code)])
        values[kinds >= MISSING] = np.nan
        self.values.append(values)
        self.kinds.append(kinds)
        self.size += values.size


class Labels:
    """Each distinct text once, and a code for each row."""

    def __init__(self) -> None:
        self.codes: list[Array] = []
        self.texts: dict[str, int] = {}
        self.stored: dict[str, object] = {}  # the code behind each value label

    def add(self, batch: Sequence[object]) -> None:
        self.add_coded(np.arange(len(batch)), batch)

    def add_coded(self, codes: Array, distinct: Sequence[object]) -> None:
        known = [self.texts.setdefault(cells.text_of(cell), len(self.texts)) for cell in distinct]
        self.codes.append(np.array(known, np.int32)[codes])


@dataclass
class Draft:
    """What every format hands over: the columns, before any row is judged."""

    numbers: dict[str, Numbers]
    labels: dict[str, Labels]
    rows: list[Array | range] = field(default_factory=list)
    totals: dict[int, str] = field(default_factory=dict)  # row number: the word that marks it
    comma_delimited: bool = False
    marks: set[int] = field(default_factory=set)  # POINT and COMMA, as seen in any column's first rows
    meanings: dict[str, dict[float, str]] = field(default_factory=dict)  # value labels of numeric columns
