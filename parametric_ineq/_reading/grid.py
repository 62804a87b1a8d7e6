"""The rows under a header, in text or on a sheet, are sorted into data, blanks, notes and repeats of the header."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from parametric_ineq._base.checks import counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._reading import cells, totals
from parametric_ineq._reading.columns import Draft, Labels, Numbers
from parametric_ineq._reading.header import Header, Rows, filled, key, keys
from parametric_ineq._reading.messages import option, quoted, rows_named
from parametric_ineq._reading.request import Request

_NOTE = re.compile(r"(?:sources?|notes?|quelle|anmerkung|fuente|fonte|notas?)\b( ?:)?|[*©]|#\s", re.I)
_BATCH = 50_000
Row = tuple[int, Sequence[object], list[str]]  # its number, its cells, their text


class Grid:
    """A grid takes rows one after another, puts those of data into its draft, and remembers what was odd."""

    def __init__(self, header: Header, request: Request, body: Rows, delimiter: str | None) -> None:
        """`body` is the first rows of data. `delimiter` is None on a sheet, where cells cannot shift."""
        self.header = header
        self.delimiter = delimiter
        self.row = header.row  # the last row taken
        self.n_named = (
            max(at for at, name in enumerate(header.names) if name) + 1
        )  # columns up to the last with a name
        self.keys = keys(header.names[: self.n_named])
        self.key_set = set(self.keys) - {""}
        self.first_numeric = next(iter(header.numbers.values()))
        self.draft = Draft(
            {name: Numbers(request.codes(name).texts) for name in header.numbers},
            {name: Labels() for name in header.labels},
            comma_delimited=delimiter == ",",
        )
        body = [
            row for row in body if len(row) > self.first_numeric and cells.is_number(row[self.first_numeric])
        ]
        self.width = len(header.names)
        if delimiter:
            seen = {cells.parse(cell).kind for row in body for cell in row[:100]}
            self.draft.marks = seen & {cells.POINT, cells.COMMA}
            self._allow_closing_delimiter(body)
            self._warn_of_long_numbers(body)
        self.notes: list[Row] = []  # footnotes, unless more data follow
        self._batch: list[Row] = []
        self._blank: list[range] = []
        self._short: list[int] = []
        self._unnamed: list[int] = []
        self._repeats: list[int] = []

    def _allow_closing_delimiter(self, body: Rows) -> None:
        """Widen the grid if every row ends in empty fields that the header lacks."""
        widths = {len(row) for row in body}
        if len(widths) != 1 or max(widths) <= self.width or any(any(row[self.width :]) for row in body):
            return
        self.width = max(widths)
        for at in range(min(max(self.header.numbers.values()) + 1, self.n_named - 1)):
            if self.delimiter == "," and all(cells.is_number(",".join(row[at : at + 2])) for row in body):
                warn(
                    DataWarning,
                    "The rows have more fields than the header, and the last is empty. It was ignored. "
                    "If numbers hold commas without quotes, they were split and the values are wrong.",
                )

    def _warn_of_long_numbers(self, body: Rows) -> None:
        for name, at in self.header.numbers.items():
            n_long = sum(at < len(row) and bool(cells.TOO_MANY_DIGITS.fullmatch(row[at])) for row in body)
            if 2 * n_long > len(body):
                warn(
                    DataWarning,
                    f"Column {name!r} has whole numbers too long to keep their last digits as amounts. "
                    "Check that they are not identifiers, or fixed-width records of several fields.",
                )

    def skip_blank(self, count: int) -> None:
        if count:
            first = self._blank.pop().start if self._is_blank(self.row) else self.row + 1
            self.row += count
            self._blank.append(range(first, self.row + 1))

    def _is_blank(self, row: int) -> bool:
        """Whether the last run of blank rows holds this one."""
        return bool(self._blank) and row in self._blank[-1]

    def take(self, rows: Iterable[Sequence[object]]) -> None:
        """Add rows of cells. What looks like a note is held back, and counts as data only if more data follow."""
        for row in rows:
            texts = cells.texts_of(row)
            if not any(texts):
                self.skip_blank(1)
                continue
            self.row += 1
            if self._is_header(texts):
                self._repeats.append(self.row)
            elif self._is_note(texts):
                self.notes.append((self.row, row, texts))
            else:
                for entry in (*self.notes, (self.row, row, texts)):
                    self._add(entry)
                self.notes.clear()
        self._flush()

    def _is_header(self, texts: list[str]) -> bool:
        """Whether the row repeats the header. The header of another table is refused."""
        if len(texts) <= self.first_numeric or key(texts[self.first_numeric]) not in self.key_set:
            return False
        row_keys = keys(texts)
        if row_keys[: self.n_named] == self.keys and not any(row_keys[self.n_named :]):
            # A lone column called 2020 may well hold the value 2020.
            return not all(cells.is_number(text) for text in texts if text)
        if self.keys[self.first_numeric] in row_keys and not cells.is_number(texts[self.first_numeric]):
            raise InputError(
                f"Row {self.row} starts a second table with other columns. Keep one table in the file."
            )
        return False

    def _is_note(self, texts: list[str]) -> bool:
        """Whether the row looks like a footnote: by its first word, or as sparse text set apart from the data."""
        apart = bool(self.notes) or self._is_blank(self.row - 1)
        first_text = next(text for text in texts if text)
        sparse = apart and (filled(texts) < filled(self.header.names) or len(texts) > self.width)
        note = _NOTE.match(first_text)
        if note and note[1]:
            return True  # even if "Source: survey, 2020" puts a number in the column
        if not (note or (sparse and cells.parse(first_text).kind == cells.UNREADABLE)):
            return False
        wanted = [texts[at] for at in self.header.numbers.values() if at < len(texts)]
        return not any(map(cells.is_number, wanted))

    def _add(self, entry: Row) -> None:
        number, _, texts = entry
        if self.delimiter:
            self._check_fields(number, texts)
        if word := totals.word_in(texts):
            self.draft.totals[number] = word
        self._batch.append(entry)
        if len(self._batch) * len(texts) >= _BATCH:
            self._flush()

    def _check_fields(self, number: int, texts: list[str]) -> None:
        """Refuse a row whose cells may have shifted, and note one that is short or has unnamed cells."""
        delimiter = self.delimiter or ""
        line = delimiter.join(texts)
        if "\n" in line:
            parts = [part.split(delimiter) for part in line.split("\n")]
            if (
                sum(len(part) >= self.n_named and cells.is_number(part[self.first_numeric]) for part in parts)
                > 1
            ):
                raise InputError(
                    f"A quotation mark in row {number} is not closed, and swallows the rows below it. "
                    "Close or remove it."
                )
        # Even an empty surplus field may be what a split number pushed out.
        if len(texts) > self.width and (delimiter == "," or any(texts[self.width :])):
            raise InputError(self._too_long(number, texts))
        if any(texts[len(self.header.names) :]):
            raise InputError(self._too_long(number, texts))
        if len(texts) < self.n_named:
            self._short.append(number)
        elif any(texts[self.n_named :]):
            self._unnamed.append(number)

    def _too_long(self, number: int, texts: list[str]) -> str:
        return (
            f"Row {number} has {len(texts)} fields but the header has {len(self.header.names)}: "
            f"{quoted((self.delimiter or '').join(texts))}. A number or a text that holds {self.delimiter!r} "
            f"needs quotes, or it shifts the columns. Mend the file, or check {option('delimiter', ...)} "
            f"and {option('header', ...)}."
        )

    def _flush(self) -> None:
        def column(at: int) -> list[object]:
            return [row[at] if at < len(row) else None for _, row, _ in self._batch]

        for name, at in self.header.numbers.items():
            self.draft.numbers[name].add_cells(column(at))
        for name, at in self.header.labels.items():
            self.draft.labels[name].add_cells(column(at))
        if self._batch:
            self.draft.rows.append(np.array([number for number, _, _ in self._batch]))
        self._batch.clear()

    def finish(self, last_line_open: bool = False) -> Draft:
        """Warn of the rows that were skipped or odd, and return the draft."""
        if last_line_open and self._short == [self.row]:
            raise InputError(
                f"The file ends in the middle of row {self.row}, so it seems cut short. "
                "Get the whole file, or remove that row."
            )
        rows = self.draft.rows
        gaps = [run for run in self._blank if rows and run.start < rows[-1][-1]]
        notes = [f"{number} ({quoted(' '.join(texts).strip())})" for number, _, texts in self.notes]
        short = "with fewer fields than the header; the last fields were taken as the empty ones"
        if self.delimiter == " ":
            short += ", which is wrong if the columns have fixed widths (pandas.read_fwf reads those)"
        reports: list[tuple[Sequence[object], str]] = [
            (notes, "under the data taken as notes and skipped"),
            (self._repeats, "skipped for repeating the header"),
            (self._short, short),
            (self._unnamed, "with cells to the right of the named columns; check that nothing has shifted"),
        ]
        for reported, what in reports:
            if reported:
                warn(
                    DataWarning,
                    f"{counted(len(reported), 'row')} {what}: {rows_named(reported, len(reported))}.",
                )
        if gaps and len(self.key_set) == 1:
            count = sum(map(len, gaps))
            warn(
                DataWarning,
                f"{counted(count, 'row')} skipped as blank, though a value may be missing there: "
                f"{rows_named(chain.from_iterable(gaps), count)}.",
            )
        return self.draft
