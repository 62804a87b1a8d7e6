"""Excel workbooks. The libraries are those that keep an error cell apart from an empty one."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain, islice
from typing import IO, Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._reading import cells, header
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.grid import Grid
from parametric_ineq._reading.messages import listed, need, option
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import damage_reported, peek

Sheets = dict[str, Iterator[Sequence[object]]]


def load(file: IO[bytes], request: Request) -> Draft:
    request.refuse("Excel", "encoding", "delimiter")
    with damage_reported("Excel"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and charts
        if not peek(file).startswith(b"PK"):
            xlrd = need("xlrd", "excel", "Excel (.xls)")
            book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO())
            return _load({sheet.name: _old_rows(sheet, xlrd) for sheet in book.sheets()}, request)
        openpyxl = need("openpyxl", "excel", "Excel")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            return _load({sheet.title: _rows(sheet) for sheet in book.worksheets}, request)


def _rows(sheet: Any) -> Iterator[Sequence[object]]:
    sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
    yield from sheet.iter_rows(values_only=True)


def _old_rows(sheet: Any, xlrd: Any) -> Iterator[Sequence[object]]:
    def value(cell: Any) -> object:
        # All three are stored as numbers.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for row in sheet.get_rows():
        yield [value(cell) for cell in row]


def _load(sheets: Sheets, request: Request) -> Draft:
    names = list(sheets) if request.sheet is None else [_named(list(sheets), request.sheet)]
    starts = {name: list(islice(sheets[name], header.HEAD_ROWS + (request.header or 0))) for name in names}
    heads = {name: [[cells.text_of(cell) for cell in row] for row in rows] for name, rows in starts.items()}
    names = [name for name in names if any(map(any, heads[name]))] or names[:1]
    matched = {name: header.best_row(heads[name], request)[0] for name in names}
    names = [name for name in names if matched[name] == max(matched.values())]
    if len(names) > 1:
        lacking = request.names and request.header != 0 and not max(matched.values())
        cause = f"No sheet has a column {request.names[0]!r}" if lacking else "Several sheets could be meant"
        raise InputError(
            f"{cause}: {listed(map(repr, names), len(names), 20)}. Choose one with {option('sheet', ...)}."
        )
    name = names[0]
    found = header.find(heads[name], request)
    grid = Grid(found, request, [], None)
    grid.take(chain(starts[name][found.row :], sheets[name]))
    return grid.finish()


def _named(names: list[str], sheet: str | int) -> str:
    found = [name for name in names if name == sheet]
    found = found or [
        name for name in names if isinstance(sheet, str) and header.key(name) == header.key(sheet)
    ]
    if len(found) == 1:
        return found[0]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(
        f"There is no sheet {sheet!r}. The file has: {listed(map(repr, names), len(names), 20)}."
    )
