"""On the fast path through a text file, Arrow cuts a block of regular lines into cells and converts them.

Arrow cannot say which line a row came from, and has no place for a row of another width. So it gets only
blocks in which each line is one row of data. Any other block is left to the csv module and the grid.
"""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from parametric_ineq._base.checks import Array
from parametric_ineq._reading import cells, dialect, totals
from parametric_ineq._reading.columns import Parsed, parse_cell
from parametric_ineq._reading.grid import Grid
from parametric_ineq._reading.header import key


@dataclass(frozen=True)
class Block:
    """A block holds the wanted columns of some consecutive lines, and says which of those are totals."""

    size: int
    numbers: dict[str, Parsed]
    labels: dict[str, tuple[Array, list[str]]]
    totals: dict[int, str]  # by position in the block

    def add_to(self, grid: Grid) -> None:
        draft = grid.draft
        first = grid.row + 1
        for name, numbers in self.numbers.items():
            draft.numbers[name].add(numbers)
        for name, labels in self.labels.items():
            draft.labels[name].add_coded(*labels)
        draft.totals.update({first + at: word for at, word in self.totals.items()})
        draft.rows.append(range(first, first + self.size))
        grid.row += self.size


def scan(grid: Grid, text: str, header_line: str) -> Block | None:
    """Return the block's cells, or None if it is not regular. Nothing is changed, so threads may share the grid."""
    delimiter = grid.delimiter or ""
    if delimiter == " " or header_line in text or _may_hold_long_cell(text, delimiter):
        return None
    # Arrow closes an open quote at the end without a word. With a row added, that row goes missing.
    data = f"{text}{delimiter * (grid.width - 1)}0\n".encode()
    # Unlike the csv module, Arrow sees a quote behind a byte-order mark, and none behind a space.
    if text.startswith("\ufeff") or ('"' in text and _has_indented_quote(data, delimiter)):
        return None
    n_lines = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")) - 1
    unnamed = range(grid.n_named, grid.width)
    wanted = {*grid.header.numbers.values(), *grid.header.labels.values(), *unnamed}
    columns = _columns(data, delimiter, wanted)
    if columns is None or len(columns[grid.first_numeric]) != n_lines:
        return None
    if any(pc.max(pc.binary_length(columns[at])).as_py() for at in unnamed):
        return None

    numbers = {
        name: parse_column(columns[at], grid.draft.numbers[name].missing_words)
        for name, at in grid.header.numbers.items()
    }
    if _has_other_rows(grid, data, columns[grid.first_numeric], next(iter(numbers.values()))):
        return None
    labels = {name: _distinct(columns[at]) for name, at in grid.header.labels.items()}
    return Block(int(n_lines), numbers, labels, _totals(data, delimiter))


def _may_hold_long_cell(text: str, delimiter: str) -> bool:
    """Whether a cell may pass the csv module's limit, which Arrow lacks. It would cover a whole stretch."""
    ends = "\n" if '"' in text else "\n" + delimiter
    stretch = csv.field_size_limit() // 2
    starts = range(0, len(text), stretch)
    return any(all(text.find(end, start, start + stretch) < 0 for end in ends) for start in starts)


def _has_indented_quote(data: bytes, delimiter: str) -> bool:
    whole = _as_one_string(data)
    return _matches(whole, ' "') and _matches(whole, rf'(^|[\n\x{ord(delimiter):02x}]) +"')


def _matches(whole: pa.Array, pattern: str) -> bool:
    return pc.match_substring_regex(whole, pattern)[0].as_py()


def _columns(data: bytes, delimiter: str, wanted: set[int]) -> dict[int, pa.Array] | None:
    """Return the wanted columns as text, without the added row, or None unless all rows are as wide as that."""
    quote = '"' if b'"' in data else False  # Arrow is faster without
    types = {f"f{at}": pa.string() for at in wanted}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data), autogenerate_column_names=True),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=quote, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(include_columns=list(types), column_types=types, check_utf8=False),
        )
    except (pa.ArrowInvalid, pa.ArrowKeyError):
        return None
    batch = table.combine_chunks().to_batches()[0]
    return {at: batch[f"f{at}"][:-1] for at in wanted}


def _has_other_rows(grid: Grid, data: bytes, column: pa.Array, parsed: Parsed) -> bool:
    """Whether a row is blank or repeats the header. Neither has a number in `column`, the first numeric one."""
    not_numbers = np.flatnonzero(parsed.kinds >= cells.MISSING)
    if not not_numbers.size:
        return False
    words = _distinct(_take(column, not_numbers))[1]
    if any(key(word) in grid.key_set for word in words):
        return True
    if all(map(cells.text_of, words)):
        return False
    lines = _take(_lines(data), not_numbers)
    without_words = lines.filter(pc.match_substring_regex(lines, "^[^0-9A-Za-z]*$")).to_pylist()
    return not all(map(any, dialect.split(without_words, grid.delimiter or "")[0]))


def _totals(data: bytes, delimiter: str) -> dict[int, str]:
    """Return the lines that call themselves totals, each with the cell that does."""
    # The cheapest search comes first: for single letters, then for one stem at a time.
    letters = {
        letter for letter in set("".join(totals.STEMS)) if ord(letter) in data or ord(letter.upper()) in data
    }
    stems = [stem for stem in totals.STEMS if letters.issuperset(stem)]
    if stems:
        lower = pc.ascii_lower(_as_one_string(data))
        stems = [stem for stem in stems if _matches(lower, stem)]
    if not stems:
        return {}
    lines = _lines(data)
    candidates = pc.indices_nonzero(pc.match_substring_regex(lines, "|".join(stems), ignore_case=True))
    rows = dialect.split(lines.take(candidates).to_pylist(), delimiter)[0]
    words = zip(candidates.to_pylist(), map(totals.word_in, rows), strict=True)
    return {at: word for at, word in words if word}


_DIGIT = re.compile(r"[0-9]")
_NO_SHAPE = cells.Cell(cells.PLAIN)


def parse_column(column: pa.Array, missing_words: frozenset[str]) -> Parsed:
    """Parse a column of strings without nulls, as `Parsed.of_cells` would, through the few shapes of its cells.

    '$7,250.50' and '$3,999.00' both have the shape '$1,111.11'. `cells.parse` judges each shape once, and writes
    it plainly, as '1111.11'. Each cell's own digits are put back in, and Arrow converts the column. So the
    grammar of numbers stands in one place, and every spelling is about as quick as the plainest.
    """
    offsets, data = _buffers(column)
    codes, shapes = _distinct(_strings(offsets, _shapes(offsets, data)))
    parsed = [_parse_shape(shape, missing_words) for shape in shapes]
    values = np.full(len(column), np.nan)
    has_plain_form = np.array([bool(cell.plain) for cell in parsed], bool)
    if has_plain_form.all():
        values[:] = _floats(column, codes, shapes, parsed)
    elif (shaped := np.flatnonzero(has_plain_form.take(codes))).size:
        values[shaped] = _floats(_take(column, shaped), codes[shaped], shapes, parsed)

    # Words, and the rare numbers that no shape stands for, are parsed one by one.
    unshaped = np.flatnonzero(~np.isfinite(values))
    if unshaped.size:
        text_codes, texts = _distinct(_take(column, unshaped))
        singly_parsed = [parse_cell(text, missing_words) for text in texts]
        values[unshaped] = np.array([cell.value for cell in singly_parsed])[text_codes]
        codes = codes.copy()
        codes[unshaped] = len(parsed) + text_codes
        # A shape that is left with no cell must not lend the column its currency or its brackets.
        parsed = [
            cell if n else _NO_SHAPE
            for cell, n in zip(parsed + singly_parsed, np.bincount(codes), strict=True)
        ]
    return Parsed.of_coded(values, codes, parsed, lambda at: _take(column, at).to_pylist())


def _shapes(offsets: Array, data: Array) -> Array:
    """Write each digit as 1, but for a leading zero: 0.234 cannot be a thousand, as 1.234 can."""
    is_digit = _is_digit(data)
    follows_digit = np.concatenate([[False], is_digit])
    follows_digit[offsets] = False
    replaced = is_digit & (follows_digit[:-1] | (data != ord("0")))
    return data - replaced * (data - ord("1"))  # several times faster than np.where


@lru_cache(maxsize=4096)
def _parse_shape(shape: str, missing_words: frozenset[str]) -> cells.Cell:
    """Parse a shape. The result has no plain form if the shape's cells must be parsed one by one."""
    cell = cells.parse(shape)
    declared = {_DIGIT.sub("1", word) for word in missing_words}
    may_be_declared = _DIGIT.sub("1", cells.text_of(shape).casefold()) in declared
    same_digits = cell.plain.isascii() and _DIGIT.findall(cell.plain) == _DIGIT.findall(shape)
    return cell if same_digits and not may_be_declared else _NO_SHAPE


def _floats(column: pa.Array, codes: Array, shapes: list[str], parsed: list[cells.Cell]) -> Array:
    """Put each cell's digits into the plain form of its shape, unless that is the shape, and convert."""
    forms = [cell.plain for cell in parsed]
    if any(form not in ("", shape) for form, shape in zip(forms, shapes, strict=True)):
        data = _buffers(column)[1]
        offsets, written = _buffers(_take(_strings_of(forms), codes))
        written = written.copy()
        written[_is_digit(written)] = data[_is_digit(data)]
        column = _strings(offsets, written)
    return np.from_dlpack(column.cast(pa.float64()))


def _is_digit(data: Array) -> Array:
    return (data >= ord("0")) & (data <= ord("9"))


# Arrow's own conversions, `pa.array` and `to_numpy`, import pandas, which takes longer than reading most
# files. So the functions from here on go through its buffers.


def _strings(offsets: Array, data: Array | bytes) -> pa.Array:
    starts = pa.py_buffer(offsets.astype(np.int32, copy=False))
    return pa.StringArray.from_buffers(offsets.size - 1, starts, pa.py_buffer(data))


def _buffers(column: pa.Array) -> tuple[Array, Array]:
    """Return where each cell starts and the last ends, and the bytes of all cells."""
    _, offsets, data = column.buffers()
    offsets = np.frombuffer(offsets, np.int32)[column.offset :][: len(column) + 1]
    return offsets - offsets[0], np.frombuffer(data, np.uint8)[offsets[0] : offsets[-1]]


def _strings_of(texts: list[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    return _strings(np.cumsum([0, *map(len, encoded)]), b"".join(encoded))


def _as_one_string(data: bytes) -> pa.Array:
    return _strings(np.array([0, len(data)]), data)


def _lines(data: bytes) -> pa.Array:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    return _strings(np.concatenate([[0], ends]), data)


def _take(column: pa.Array, positions: Array) -> pa.Array:
    indices = pa.py_buffer(positions.astype(np.int32, copy=False))
    return column.take(pa.Array.from_buffers(pa.int32(), positions.size, [None, indices]))


def _distinct(column: pa.Array) -> tuple[Array, list[str]]:
    """Return a code for each cell, and the text of each code."""
    encoded = column.dictionary_encode()
    return np.from_dlpack(encoded.indices), encoded.dictionary.to_pylist()
