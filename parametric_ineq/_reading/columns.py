"""Columns grow a batch of cells at a time, and keep of their text only what messages need.

Some were stored in single precision, as Stata stores them by default, and need care when they are compared.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._reading import cells
from parametric_ineq._reading.cells import MISSING, PLAIN, UNREADABLE, Cell
from parametric_ineq._reading.messages import SHOWN

EXACT_BELOW = {np.float32: 2**24, np.float64: 2**53}  # from here on, whole numbers run together
_SINGLE_DIGITS = 7
_POWERS = np.array([float(10**power) for power in range(23)])  # those that a float holds exactly


def joined(parts: list[Array], dtype: type) -> Array:
    """Join the parts into one array, and empty the list to free their memory."""
    whole = np.concatenate(parts) if parts else np.empty(0, dtype)
    parts.clear()
    return whole


def parse_cell(cell: object, missing_words: frozenset[str]) -> Cell:
    if missing_words and cells.text_of(cell).casefold() in missing_words:
        return Cell(MISSING)
    return cells.parse(cell)


@dataclass(frozen=True)
class Parsed:
    """A parsed batch holds the values and kinds of some cells of one numeric column."""

    values: Array
    kinds: Array
    examples: dict[int, str]  # the first cells of each kind, by position
    currencies: dict[str, int]  # the first position of each
    bracketed: bool

    @classmethod
    def of_coded(
        cls, values: Array, codes: Array, parsed: list[Cell], cells_at: Callable[[Array], Iterable[object]]
    ) -> Parsed:
        """Build the batch of cells that are like `parsed[codes]` in all but their values."""
        kinds = np.array([cell.kind for cell in parsed], np.int8).take(codes)
        examples: dict[int, str] = {}
        for kind in {cell.kind for cell in parsed} - {PLAIN}:
            first = np.flatnonzero(kinds == kind)[: 2 * SHOWN]
            examples.update(zip(first.tolist(), map(cells.text_of, cells_at(first)), strict=True))
        currencies = {}
        for sign in {cell.currency for cell in parsed} - {""}:
            currencies[sign] = int(np.array([cell.currency == sign for cell in parsed])[codes].argmax())
        return cls(values, kinds, examples, currencies, any(cell.bracketed for cell in parsed))

    @classmethod
    def of_cells(cls, codes: Array, distinct: Sequence[object], missing_words: frozenset[str]) -> Parsed:
        """Parse the cells `distinct[codes]`."""
        parsed = [parse_cell(cell, missing_words) for cell in distinct]
        values = np.array([cell.value for cell in parsed])[codes]
        return cls.of_coded(values, codes, parsed, lambda at: [distinct[code] for code in codes[at]])

    @classmethod
    def of_numbers(cls, stored: Array) -> Parsed:
        """Build the batch of stored numbers, of which NaN is missing and an infinity unreadable."""
        values = stored.astype(float)
        codes = np.zeros(values.size, np.int8)
        codes[np.isnan(values)] = 1
        codes[np.isinf(values)] = 2
        values[codes > 0] = np.nan
        return cls.of_coded(values, codes, [Cell(PLAIN), Cell(MISSING), Cell(UNREADABLE)], stored.take)


class Numbers:
    """A numeric column holds each cell's value and kind. Its decimal mark is settled once it is whole."""

    def __init__(self, missing_words: frozenset[str], single: bool = False) -> None:
        self.missing_words = missing_words
        self.single = single  # stored in single precision
        self.values: list[Array] = []
        self.kinds: list[Array] = []
        self.size = 0
        self.examples: dict[int, str] = {}  # by position
        self.currencies: dict[str, int] = {}  # the first position of each
        self.bracketed = False

    def add_cells(self, batch: Sequence[object]) -> None:
        self.add(Parsed.of_cells(np.arange(len(batch)), batch, self.missing_words))

    def add(self, batch: Parsed) -> None:
        self.values.append(batch.values)
        self.kinds.append(batch.kinds)
        self.examples.update({self.size + at: text for at, text in batch.examples.items()})
        for sign in sorted(batch.currencies, key=batch.currencies.__getitem__):
            self.currencies.setdefault(sign, self.size + batch.currencies[sign])
        self.bracketed |= batch.bracketed
        self.size += batch.values.size


class Labels:
    """A column of labels holds each distinct text once, and a code for each row."""

    def __init__(self) -> None:
        self.codes: list[Array] = []
        self.texts: dict[str, int] = {}
        self.stored: dict[str, object] = {}  # the code behind each value label
        self.order: list[str] = []  # of the categories, if the file gives one
        self.single = False  # stored in single precision
        self.rounded: set[str] = set()  # floats so large that their neighbours are stored as the same

    def add_cells(self, batch: Sequence[object]) -> None:
        self.note_rounded(batch)
        self.add_coded(np.arange(len(batch)), batch)

    def note_rounded(self, stored: Sequence[object]) -> None:
        limit = EXACT_BELOW[np.float32 if self.single else np.float64]
        self.rounded |= {
            cells.text_of(cell) for cell in stored if isinstance(cell, float) and abs(cell) >= limit
        }

    def add_coded(self, codes: Array, distinct: Sequence[object]) -> None:
        new_codes = [self.texts.setdefault(cells.text_of(cell), len(self.texts)) for cell in distinct]
        self.codes.append(np.array(new_codes, np.int32)[codes])


@dataclass
class Draft:
    """A draft is what the reader of every format hands over: the columns, before any row is judged."""

    numbers: dict[str, Numbers]
    labels: dict[str, Labels]
    rows: list[Array | range] = field(default_factory=list)
    totals: dict[int, str] = field(default_factory=dict)  # row number: the word that marks it
    comma_delimited: bool = False
    marks: set[int] = field(default_factory=set)  # POINT and COMMA, as seen in any column's first rows
    meanings: dict[str, dict[float, str]] = field(default_factory=dict)  # value labels of numeric columns


def as_single(values: Array | Iterable[float] | float) -> Array:
    """Return the values as single precision stores them: 99999999 becomes 100000000."""
    with np.errstate(over="ignore"):
        return np.asarray(values, float).astype(np.float32).astype(float)


def as_written(values: Array) -> Array:
    """Give back the decimals of up to seven digits that single precision stands for.

    1923.07 is stored as 1923.06995, which would lie below a top code of 1923.07.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        places = _SINGLE_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        scale = _POWERS.take(places.astype(int), mode="clip")
    rounded = np.rint(values * scale) / scale
    return np.where(as_single(rounded) == values, rounded, values)


def is_among(values: Array, codes: Iterable[float], stored_single: bool) -> Array:
    """Mark the values that are one of the codes, as the column could store them."""
    wanted = np.array(list(codes), float)
    if not wanted.size:
        return np.zeros(values.size, bool)
    return np.isin(as_single(values), as_single(wanted)) if stored_single else np.isin(values, wanted)
