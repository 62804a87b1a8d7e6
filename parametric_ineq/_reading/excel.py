"""Excel workbooks are read with openpyxl and xlrd, which keep an error cell apart from an empty one."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import IO, Any

from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._reading import cells, header
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.grid import Grid
from parametric_ineq._reading.messages import option
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import ZIP, damage_reported, peek

FilledRow = tuple[int, dict[int, object]]
"""A row's number, and the cells that hold something, by their column from 0."""
_MARGIN = 26  # titles, notes and the word Total stand in the first columns, also where the table does not


@dataclass(frozen=True)
class _Tab:
    """A tab of a workbook is a sheet or a chart."""

    name: str
    rows: Iterator[FilledRow] | None  # a chart has none, but its tab counts
    hidden: bool = False


def load(file: IO[bytes], request: Request, limit: int) -> Draft:
    """Read one sheet of an .xlsx or .xls workbook."""
    request.refuse("Excel", "encoding", "delimiter")
    with damage_reported("Excel"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and charts
        if not peek(file).startswith(ZIP):
            return _load(_xls_tabs(file), request)
        from parametric_ineq._reading import xlsx

        with closing(xlsx.open_workbook(file, limit)) as book:
            rows = {sheet.title: xlsx.filled_rows(sheet) for sheet in book.worksheets}
            tabs = [
                _Tab(name, rows.get(name), book[name].sheet_state != "visible") for name in book.sheetnames
            ]
            return _load(tabs, request)


def _xls_tabs(file: IO[bytes]) -> list[_Tab]:
    import xlrd

    content = file.read()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("The workbook is locked by a password. Save it without one.")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    tabs = [_Tab(sheet.name, _xls_rows(sheet, xlrd), bool(sheet.visibility)) for sheet in book.sheets()]
    # xlrd leaves charts out, and only this list keeps their places. The oldest files have none.
    places = book._all_sheets_map or range(len(tabs))
    return [tabs[at] if at >= 0 else _Tab("(chart)", None) for at in places]


def _xls_rows(sheet: Any, xlrd: Any) -> Iterator[FilledRow]:
    """Yield the number and the filled cells of each row of an .xls sheet that has any."""

    def value(cell: Any) -> object:
        # All three are stored as numbers.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    for at in range(sheet.nrows):
        columns = [column for column, kind in enumerate(sheet.row_types(at)) if kind != xlrd.XL_CELL_EMPTY]
        if columns:
            yield at + 1, {column: value(sheet.cell(at, column)) for column in columns}


def _load(tabs: list[_Tab], request: Request) -> Draft:
    """Read the sheet that was asked for, or else the one that has the wanted columns."""
    if request.sheet is not None:
        tabs = [_asked_for(tabs, request.sheet)]
    rows = {tab.name: tab.rows for tab in tabs if tab.rows is not None}
    if not rows:
        raise InputError("The workbook has only charts. Read the file that holds their data.")
    heads: dict[str, header.Rows] = {}
    for name in rows:
        heads[name], rows[name] = _head(rows[name], header.HEAD_ROWS + (request.header or 0))
    names = [name for name in rows if any(map(any, heads[name]))] or list(rows)[:1]
    if not any(map(any, heads[names[0]])):
        _refuse_late_start(rows)
    matched = [header.best_row(heads[name], request)[0] for name in names]
    name = names[header.best_sheet(names, matched, request, "sheet")]
    return _draft(heads[name], rows[name], request)


def _head(rows: Iterator[FilledRow], size: int) -> tuple[header.Rows, Iterator[FilledRow]]:
    """Return the text of a sheet's first rows, with the empty cells, and then all of its rows again."""
    head: header.Rows = []
    taken = []
    for number, filled in rows:
        taken.append((number, filled))
        if number > size:
            break
        texts = [""] * (max(filled) + 1)
        for column, cell in filled.items():
            texts[column] = "" if isinstance(cell, cells.Uncalculated) else cells.text_of(cell)
        head += [[]] * (number - 1 - len(head))
        head.append(texts)
    return head, chain(taken, rows)


def _refuse_late_start(rows: dict[str, Iterator[FilledRow]]) -> None:
    for name, filled in rows.items():
        for number, row in filled:
            if any(map(cells.text_of, row.values())):
                raise InputError(
                    f"Sheet {name!r} starts in row {number}. If that is the header, pass {option('header', number)}."
                )


def _draft(head: header.Rows, rows: Iterable[FilledRow], request: Request) -> Draft:
    """Read a sheet's rows. Empty columns are closed up, so that a stray cell far right does not widen every row."""
    on_sheet = header.find(head, request)
    used = {column for row in head for column, text in enumerate(row) if text}
    columns = sorted(used.union(range(_MARGIN)))
    position = {column: at for at, column in enumerate(columns)}
    closed_up = header.Header(
        on_sheet.row,
        [on_sheet.names[column] for column in columns if column < len(on_sheet.names)],
        {name: position[column] for name, column in on_sheet.numbers.items()},
        {name: position[column] for name, column in on_sheet.labels.items()},
    )
    grid = Grid(closed_up, request, [], None)
    numeric = set(on_sheet.numbers.values())

    def padded() -> Iterator[list[object]]:
        for number, filled in rows:
            if number <= on_sheet.row:
                continue
            grid.skip_blank(number - 1 - grid.row)
            row: list[object] = [""] * (1 + max(position.get(column, 0) for column in filled))
            for column, cell in filled.items():
                if isinstance(cell, cells.Uncalculated) and column not in numeric:
                    continue
                if column in position:
                    row[position[column]] = cell
                else:
                    row += [""] * (len(columns) - len(row)) + [cell]
            yield row

    grid.take(padded())
    return grid.finish()


def _asked_for(tabs: list[_Tab], sheet: str | int) -> _Tab:
    """Return the sheet of this name or number."""
    names = [tab.name for tab in tabs]
    at = header.locate_sheet(names, sheet, "sheet")
    if tabs[at].rows is None:
        raise InputError(
            f"Sheet {sheet!r} is a chart, and has no cells. The file has: {header.sheets_named(names)}. "
            f"Choose another with {option('sheet', ...)}."
        )
    by_number = header.key(names[at]) != header.key(str(sheet))
    if by_number and any(tab.hidden for tab in tabs[: at + 1]):
        warn(
            DataWarning,
            f"Sheet {sheet} is {names[at]!r}, since hidden sheets count. If you meant another, give its name.",
        )
    return tabs[at]
