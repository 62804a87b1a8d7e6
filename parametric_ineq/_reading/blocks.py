"""The fast path: a block of regular lines is cut into cells by array operations.

pandas.read_csv cannot serve here: asked for some columns only, it lets rows with surplus fields pass,
and it does not tell 1.200 from 1.2. Any block that is not plainly regular is left to the csv module.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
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
_KEEP = np.tril(np.full((_WIDEST + 1, _WIDEST), 255, np.uint8), -1)


@dataclass(frozen=True)
class Block:
    size: int
    numbers: dict[str, tuple[Array, Array, Array, Array, list[str]]]
    labels: dict[str, tuple[Array, list[str]]]
    totals: dict[int, str]

    def add_to(self, grid: Grid) -> None:
        draft, first = grid.draft, grid.row + 1
        for name, numbers in self.numbers.items():
            draft.numbers[name].add_mixed(*numbers)
        for name, labels in self.labels.items():
            draft.labels[name].add_coded(*labels)
        draft.totals.update({first + at: word for at, word in self.totals.items()})
        draft.rows.append(range(first, first + self.size))
        grid.row += self.size


def scan(grid: Grid, text: str, header_line: str) -> Block | None:
    """The block's cells, or None if it is not regular. Changes nothing, so threads may share the grid."""
    delimiter = grid.delimiter or ""
    if delimiter == " " or header_line in text:
        return None
    block = text.encode()
    data = np.frombuffer(block + bytes(_WIDEST), np.uint8)
    ends = _field_ends(data, ord(delimiter), grid.width, _QUOTE in block)
    if ends is None:
        return None
    line_starts = np.concatenate([[0], ends[:-1, -1] + 1])
    if (ends[:, -1] - line_starts).max() > csv.field_size_limit():
        return None
    if (ends[:, -1] - ends[:, grid.named - 1] > grid.width - grid.named).any():
        return None

    def line(at: int) -> list[str]:
        fields = csv.reader([block[line_starts[at] : ends[at, -1]].decode()], delimiter=delimiter)
        return [cells.text_of(cell) for cell in next(fields)]

    cut = {}
    for at in {*grid.header.numbers.values(), *grid.header.labels.values()}:
        matrix = _cut(data, ends[:, at - 1] + 1 if at else line_starts, ends[:, at])
        if matrix is None:
            return None
        cut[at] = matrix
    parsed = {}
    for name, at in grid.header.numbers.items():
        values, kinds, odd = _parse_plain(cut[at])
        codes, distinct = _distinct(cut[at][odd])
        parsed[name] = values, kinds, odd, codes, distinct
        if at == grid.first and distinct:
            # Blank rows and repeated headers are the grid's business.
            empty = odd[np.array([not cells.text_of(cell) for cell in distinct])[codes]]
            lead = data[line_starts[empty]]
            suspects = empty[(lead < ord("0")) | (lead > 127) | (lead == ord(delimiter))]
            if any(key(cell) in grid.key_set for cell in distinct) or not all(map(any, map(line, suspects))):
                return None
    labels = {name: _distinct(cut[at]) for name, at in grid.header.labels.items()}
    words = {at: totals.word_in(line(at)) for at in set(np.searchsorted(ends[:, -1], _stems(data)).tolist())}
    return Block(len(ends), parsed, labels, {at: word for at, word in words.items() if word})


def _field_ends(data: Array, delimiter: int, width: int, has_quotes: bool) -> Array | None:
    """Where each field of each line ends, if every line has `width` fields."""
    newlines = data == _NEWLINE
    breaks = newlines | (data == delimiter)
    if has_quotes:
        is_quote = data == _QUOTE
        inside = _odd_so_far(is_quote)
        # A quote next to ordinary text outside the quotes, as in 5" nail, is no quoting.
        text = ~(breaks | is_quote | inside)
        if inside[-1] or (text[:-1] & is_quote[1:]).any() or (is_quote[:-1] & text[1:]).any():
            return None
        breaks &= ~inside
    ends = np.flatnonzero(breaks)
    if not ends.size or ends.size != width * np.count_nonzero(newlines):
        return None
    return ends.reshape(-1, width) if newlines[ends[width - 1 :: width]].all() else None


def _odd_so_far(mask: Array) -> Array:
    """np.logical_xor.accumulate, on 64 positions at a time."""
    packed = np.packbits(mask, bitorder="little")
    words = np.concatenate([packed, np.zeros(-packed.size % 8, np.uint8)]).view("<u8")
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << shift
    words[1:] ^= -np.bitwise_xor.accumulate(words >> 63)[:-1]
    return np.unpackbits(words.view(np.uint8), count=mask.size, bitorder="little").view(bool)


def _cut(data: Array, starts: Array, ends: Array) -> Array | None:
    """One cell a row, without its quotes, padded with zeros to a multiple of eight bytes."""
    while (padded := data[starts] == ord(" ")).any():
        starts = starts + padded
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
    kinds = (cells.POINT + comma.view(np.int8) + either * np.int8(cells.POINT_3 - cells.POINT)) * (marks > 0)

    long = plain & (digits > _EXACT_DIGITS)
    # Horner's rule, on neighbours first, while the figures fit in small integers.
    scale, figure = is_digit * np.uint8(9) + np.uint8(1), is_digit * digit
    for wider in (np.uint8, np.uint16, np.uint32):
        scale = scale.astype(wider, copy=False)
        scale, figure = scale[::2] * scale[1::2], figure[::2] * scale[1::2] + figure[1::2]
    values = figure[0].astype(float)
    for at in range(1, min(3, len(figure))):
        values = values * scale[at] + figure[at]
    values /= _POWERS.take(decimals * ~either, mode="clip")
    np.negative(values, out=values, where=negative)
    if long.any():
        values[long] = _floats(matrix.compress(long, axis=0), bool(comma.any()))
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


def _stems(data: Array) -> list[int]:
    """Where a word may name a total."""
    lower = data | 0x20
    found = []
    for stem in totals.STEMS:
        starts = lower[:-_WIDEST] == ord(stem[0])
        for at, letter in enumerate(stem[1:], 1):
            if not starts.any():
                break
            starts &= lower[at : at - _WIDEST] == ord(letter)
        else:
            found += np.flatnonzero(starts).tolist()
    return found
