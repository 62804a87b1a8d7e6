"""A table as an Excel workbook, in which users' text stays text and figures are numbers."""

from __future__ import annotations

import io
import math
import re
import textwrap
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

from parametric_ineq._base.messages import printable
from parametric_ineq._results.layout import Cell, Column, Layout, Row, stacked_width, width_of

LABELS = ("area", "column", "grouping", "group", "other_group", "source", "first", "second")
"""The names under which a row holds users' labels, which may look like numbers."""
_HEADINGS_ROW, _LINE_HEIGHT = 2, 15
_BOLD: dict[str, Any] = {"name": "Calibri", "size": 11, "bold": True}


def as_xlsx(layout: Layout, rows: Sequence[Row]) -> bytes:
    """One sheet has the table as it prints, and one has the rows with all their digits. A third has any remarks."""
    from openpyxl import Workbook

    book = Workbook()
    book.active.title = "Table"
    _write_table(book.active, layout)
    _write_numbers(book.create_sheet("Numbers"), rows)
    if layout.remarks:
        lines = (
            line for remark in layout.remarks for line in textwrap.wrap(remark, 100, subsequent_indent="  ")
        )
        _fill(book.create_sheet("Remarks"), ([line] for line in lines))
    return _packed(book)


def _write_table(sheet: Any, layout: Layout) -> None:
    """Write the title, the ruled table and its footnote on a sheet."""
    from openpyxl.styles import Alignment, Border, Font, Side
    from openpyxl.utils import get_column_letter

    rule = Side(style="thin")
    last_row = _HEADINGS_ROW + len(layout.rows())
    _fill(sheet, [[layout.title], [column.heading for column in layout.columns]])
    sheet.cell(1, 1).font = Font(**_BOLD)
    widths = [_width(column) for column in layout.columns]
    # Not every program makes a row taller for a heading that wraps. Bold type takes a little more room.
    wrapped = (
        textwrap.wrap(column.heading, width - 2) for column, width in zip(layout.columns, widths, strict=True)
    )
    sheet.row_dimensions[_HEADINGS_ROW].height = _LINE_HEIGHT * max(1, *map(len, wrapped))
    for at, (column, width) in enumerate(zip(layout.columns, widths, strict=True), 1):
        sheet.column_dimensions[get_column_letter(at)].width = width
        side = "right" if column.numeric else "left"
        heading = sheet.cell(_HEADINGS_ROW, at)
        heading.font = Font(**_BOLD)
        heading.border = Border(top=rule, bottom=rule)
        heading.alignment = Alignment(horizontal=side, vertical="bottom", wrap_text=True)
        alignment = Alignment(horizontal=side)
        for row, cell in enumerate(column.cells, _HEADINGS_ROW + 1):
            _write_cell(sheet.cell(row, at), cell, column.numeric).alignment = alignment
        sheet.cell(last_row, at).border = Border(bottom=rule)
    _fill(sheet, ([line] for line in textwrap.wrap(layout.note_in_print, max(sum(widths), 60))), last_row + 2)
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0


def _width(column: Column) -> int:
    """Room for the longest cell, and for the heading on two lines."""
    longest = max(width_of(str(cell)) for cell in column.cells)
    return max(stacked_width(column), longest, 3 * width_of(column.heading) // 5) + 3


def _write_cell(target: Any, cell: Cell, numeric: bool) -> Any:
    """A figure that stands alone becomes a number, in a format that shows it as the table does."""
    figure = re.fullmatch(r"-?[\d,]+(?:\.(\d+))?", cell.text) if numeric and not cell.bracket else None
    if not figure:
        return _put(target, str(cell))
    target.value = float(cell.text.replace(",", ""))
    decimals = "." + "0" * len(figure[1]) if figure[1] else ""
    target.number_format = f"#,##0{decimals}" + (f'"{cell.mark}"' if cell.mark else "")
    return target


def _write_numbers(sheet: Any, rows: Sequence[Row]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    names = list(rows[0])
    _fill(sheet, [names, *([_plain(name, row[name]) for name in names] for row in rows)])
    for at, heading in enumerate(sheet[1], 1):
        heading.font = Font(**_BOLD)
        sheet.column_dimensions[get_column_letter(at)].width = max(len(str(heading.value)) + 3, 12)
    sheet.freeze_panes = "A2"


def _plain(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    is_number = isinstance(value, int | float) and math.isfinite(value) and name not in LABELS
    return value if is_number else str(value)


def _fill(sheet: Any, rows: Iterable[Sequence[Any]], first: int = 1) -> None:
    for r, row in enumerate(rows, first):
        for c, value in enumerate(row, 1):
            _put(sheet.cell(r, c), value)


def _put(target: Any, value: Any) -> Any:
    if isinstance(value, str):  # a cell can hold tabs and line feeds, but no other control character
        value = re.sub(r"[^\t\n]+", lambda run: printable(run[0]), value) or None
    target.value = value
    if isinstance(target.value, str):  # or "=1+1" would be a formula, and "#N/A" an error
        target.data_type, target.number_format = "s", "@"
    return target


def _packed(book: Any) -> bytes:
    """The workbook's file, made in memory.

    openpyxl itself passes each sheet through a temporary file. On a full disk it then prints tracebacks
    as its half-written sheets are collected, which no caller can catch.
    """
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    saved = io.BytesIO()
    archive = zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED)

    class InMemory(ExcelWriter):
        def write_worksheet(self, sheet: Any) -> None:
            writer = WorksheetWriter(sheet, out=io.BytesIO())
            writer.write()
            archive.writestr(sheet.path.lstrip("/"), writer.read())
            self.manifest.append(sheet)

    InMemory(book, archive).save()
    return saved.getvalue()
