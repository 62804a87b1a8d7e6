"""The fast path: a block of regular lines is cut into cells by array operations.

pandas.read_csv cannot serve here: asked for some columns only, it lets rows with surplus fields pass,
and it does not tell 1.200 from 1.2. Any block that is not plainly regular is left to the csv module.
"""

from __future__ import annotations

import csv
import re
import string
from importlib.util import find_spec

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parametric_ineq._base.checks import Array
from parametric_ineq._reading import cells, totals
from parametric_ineq._reading.grid import Grid
from parametric_ineq._reading.header import key

_NEWLINE, _QUOTE = b'\n"'
_WIDEST = 256
_EXACT_DIGITS = 15  # such a whole number and its power of ten are exact floats, so their ratio rounds right
_POWERS = np.array([float(10**power) for power in range(_EXACT_DIGITS + 1)])
_LOWER = bytes(range(256)).lower()
_NOT_IN_STEMS = bytes(set(range(256)) - set(string.ascii_letters.encode()))
_KEEP = np.tril(np.full((_WIDEST + 1, _WIDEST), 255, np.uint8), -1)


def take(grid: Grid, text: str, header_line: str) -> bool:
    """Add the block's rows to the grid, or return False and leave the grid as it was."""
    delimiter = grid.delimiter or ""
    if delimiter == " " or grid.notes or header_line in text:
        return False
    block = text.encode()
    data = np.frombuffer(block + bytes(_WIDEST), np.uint8)
    ends = _field_ends(data, ord(delimiter), grid.width, _QUOTE in block)
    if ends is None:
        return False
    line_starts = np.concatenate([[0], ends[:-1, -1] + 1])
    if (ends[:, -1] - ends[:, grid.named - 1] > grid.width - grid.named).any():
        return False

    def line(at: int) -> list[str]:
        fields = csv.reader([block[line_starts[at] : ends[at, -1]].decode()], delimiter=delimiter)
        return [cells.text_of(cell) for cell in next(fields)]

    cut = {}
    for at in {*grid.header.numbers.values(), *grid.header.labels.values()}:
        matrix = _cut(data, ends[:, at - 1] + 1 if at else line_starts, ends[:, at])
        if matrix is None:
            return False
        cut[at] = matrix
    parsed = {}
    for name, at in grid.header.numbers.items():
        values, kinds, odd = _parse_plain(cut[at])
        codes, distinct = _distinct(cut[at][odd])
        parsed[name] = values, kinds, odd, codes, distinct
        if at == grid.first and distinct:
            empty = odd[np.array([not cells.text_of(cell) for cell in distinct])[codes]]
            suspects = empty[data[line_starts[empty]] < ord("0")] if delimiter < "0" else empty
            if any(key(cell) in grid.key_set for cell in distinct) or not all(map(any, map(line, suspects))):
                return False

    for name, column in parsed.items():
        grid.draft.numbers[name].add_mixed(*column)
    for name, at in grid.header.labels.items():
        grid.draft.labels[name].add_coded(*_distinct(cut[at]))
    for at in np.unique(np.searchsorted(ends[:, -1], _stems(block))).tolist():
        if word := totals.word_in(line(at)):
            grid.draft.totals[grid.row + 1 + at] = word
    grid.draft.rows.append(np.arange(grid.row + 1, grid.row + 1 + len(ends)))
    grid.row += len(ends)
    return True


def _field_ends(data: Array, delimiter: int, width: int, has_quotes: bool) -> Array | None:
    """Where each field of each line ends, if every line has `width` fields."""
    newlines = data == _NEWLINE
    breaks = newlines | (data == delimiter)
    if has_quotes:
        is_quote = data == _QUOTE
        quotes = np.flatnonzero(is_quote)
        edge = breaks | is_quote
        edge[-1] = True  # stands for the position before the block
        if quotes.size % 2 or not (edge[quotes[::2] - 1].all() and edge[quotes[1::2] + 1].all()):
            return None
        breaks &= ~np.logical_xor.accumulate(is_quote)
    ends = np.flatnonzero(breaks)
    if not ends.size or ends.size != width * np.count_nonzero(newlines):
        return None
    ends = ends.reshape(-1, width)
    return ends if newlines[ends[:, -1]].all() else None


def _cut(data: Array, starts: Array, ends: Array) -> Array | None:
    """One cell a row, without its quotes, padded with zeros to a multiple of eight bytes."""
    in_quotes = data[starts] == _QUOTE
    starts, lengths = starts + in_quotes, ends - starts - 2 * in_quotes
    width = -(-max(int(lengths.max()), 1) // 8) * 8
    if width > _WIDEST:
        return None
    # As opaque items, rows are gathered several times faster.
    item = np.dtype((np.void, width))
    matrix = sliding_window_view(data, width).view(item)[starts, 0].view(np.uint8)
    matrix &= np.ascontiguousarray(_KEEP[:, :width]).view(item)[lengths, 0].view(np.uint8)
    return matrix.reshape(-1, width)


def _parse_plain(matrix: Array) -> tuple[Array, Array, Array]:
    """Values and kinds of the cells like -123.45, as `cells.parse` gives them, and where the others are."""
    places = np.ascontiguousarray(matrix.T)
    places = places[: max(2, np.count_nonzero(places.any(axis=1)))]

    def count(mask: Array) -> Array:
        return mask.view(np.uint8).sum(axis=0, dtype=np.uint8)

    digit = places - np.uint8(ord("0"))
    is_digit, is_comma = digit < 10, places == ord(",")
    is_mark = is_comma | (places == ord("."))
    negative, comma = places[0] == ord("-"), is_comma.any(axis=0)
    digits, marks, lengths = count(is_digit), count(is_mark), count(places != 0)
    plain = (digits > 0) & (marks <= 1) & (digits + marks + negative == lengths)
    mark_at = count(is_mark * np.arange(len(places), dtype=np.uint8)[:, None])
    decimals = (lengths - 1 - mark_at) * (marks == 1)
    leading = np.where(negative, places[1], places[0])
    either = (decimals == 3) & (digits > 3) & (digits <= 6) & (leading != ord("0"))
    kinds = np.where(either, cells.POINT_3, cells.POINT).astype(np.int8) + comma
    kinds *= marks > 0

    long = plain & (digits > _EXACT_DIGITS)
    values = np.zeros(len(matrix))
    if 2 * np.count_nonzero(long) > long.size:
        long = plain & ~either
    else:
        long &= ~either
    short = slice(None) if not long.any() else np.flatnonzero(plain & ~long)
    whole = values[short]
    steps = zip(is_digit[: _EXACT_DIGITS + 2, short], digit[: _EXACT_DIGITS + 2, short], strict=True)
    for counts, figure in steps:
        whole *= counts * np.uint8(9) + np.uint8(1)
        whole += counts * figure
    whole /= _POWERS[np.minimum(decimals * ~either, _EXACT_DIGITS)[short]]
    values[short] = np.negative(whole, out=whole, where=negative[short])
    if long.any():
        values[long] = _floats(matrix[long], bool(comma.any()))
    return values, kinds, np.flatnonzero(~plain)


def _floats(matrix: Array, commas: bool) -> Array:
    if commas:
        matrix[matrix == ord(",")] = ord(".")
    texts = matrix.view(f"S{matrix.shape[1]}")[:, 0]
    if find_spec("pyarrow") is None:
        return texts.astype(float)
    import pyarrow  # rounds as exactly as NumPy, several times faster

    return pyarrow.array(texts).cast(pyarrow.float64()).to_numpy()


def _distinct(matrix: Array) -> tuple[Array, list[str]]:
    """A code for each cell, and the text of each code."""
    if not len(matrix):
        return np.empty(0, int), []
    import pandas as pd

    first, *others = matrix.view(np.uint64).T
    codes = pd.factorize(first)[0]
    for word in others:
        codes = pd.factorize(codes * len(matrix) + pd.factorize(word)[0])[0]
    where = np.empty(codes.max() + 1, int)
    where[codes] = np.arange(len(matrix))
    texts = matrix[where].view(f"S{matrix.shape[1]}")[:, 0].tolist()
    return codes, [text.decode().replace('""', '"') for text in texts]


def _stems(block: bytes) -> list[int]:
    """Where a word may name a total."""
    letters = block.translate(_LOWER, _NOT_IN_STEMS)
    found = [stem.encode() for stem in totals.STEMS if stem.encode() in letters]
    lower = block.lower() if found else b""
    return [match.start() for stem in found for match in re.finditer(stem, lower)]
