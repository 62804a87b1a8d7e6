"""A table as plain text, Markdown, HTML, CSV or a workbook. In each, users' text stays text."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
import zipfile
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from parametric_ineq._base.text import printable
from parametric_ineq._results.latex import as_latex
from parametric_ineq._results.layout import Cell, Column, Layout, Row, stacked_width, width_of

ENDINGS = {
    ".tex": "latex",
    ".md": "markdown",
    ".html": "html",
    ".htm": "html",
    ".csv": "csv",
    ".xlsx": "xlsx",
}
ENDINGS |= {".txt": "table"}
LABELS = ("area", "column", "grouping", "group", "other_group", "source", "first", "second")
"""The names under which a row holds users' labels, which may look like numbers."""
_SCREEN = 132


def _padded(texts: Iterable[str], right: bool) -> list[str]:
    shown = list(map(printable, texts))
    widths = list(map(width_of, shown))
    most = max(widths)
    gaps = (" " * (most - width) for width in widths)
    return [gap + text if right else text + gap for text, gap in zip(shown, gaps, strict=True)]


def _text_column(column: Column) -> list[str]:
    texts, brackets, _ = zip(*column.cells, strict=True)
    after = _padded((f" {cell.bracket}".rstrip() + cell.mark for cell in column.cells), False)
    cells = [text + rest for text, rest in zip(_padded(texts, column.numeric), after, strict=True)]
    lines = [column.heading]
    if any(brackets):
        lines = textwrap.wrap(column.heading, width_of(cells[0]), break_long_words=False)
    padded = _padded([*lines, *cells], column.numeric and not any(brackets))
    return [*padded[: len(lines)], "-" * width_of(padded[-1]), *padded[len(lines) :]]


def as_text(layout: Layout) -> str:
    lines = [printable(layout.title), ""]
    for panel in layout.panels(_SCREEN, lambda column: width_of(_text_column(column)[-1])):
        columns = list(map(_text_column, panel.columns))
        height = max(map(len, columns))
        columns = [[" " * width_of(own[-1])] * (height - len(own)) + own for own in columns]
        lines += [*("  ".join(row).rstrip() for row in zip(*columns, strict=True)), ""]
    lines += [
        textwrap.fill(
            printable(text), 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        )
        for text in layout.notes
    ]
    return "\n".join(lines) + "\n"


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|$~^#@]", r"\\\g<0>", html.escape(printable(text), quote=False))


def as_markdown(layout: Layout) -> str:
    columns = []
    for heading, cells, numeric in layout.columns:
        texts = (str(cell) if numeric else _for_markdown(str(cell)) for cell in cells)
        top, _, *rest = _padded([_for_markdown(heading), "---", *texts], numeric)
        dashes = "-" * (width_of(top) - 1)
        columns.append([top, f"{dashes}:" if numeric else f":{dashes}", *rest])
    table = "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
    return (
        "\n\n".join([f"**{_for_markdown(layout.title)}**", table, *map(_for_markdown, layout.notes)]) + "\n"
    )


def escaped(text: str) -> str:
    return html.escape(printable(text))


def _html_cell(cell: Cell, column: Column) -> str:
    """`data-label` lets a style sheet repeat the heading where the screen is too narrow for columns."""
    bracket = (
        f' <span class="bracket">{escaped(cell.bracket)}{cell.mark}</span>' if cell.bracket else cell.mark
    )
    kind = ' class="number" align="right"' if column.numeric else ""
    content = escaped(cell.text) + bracket
    return f'<td{kind} data-label="{escaped(column.heading)}">{content}</td>'


def html_table(layout: Layout) -> str:
    head = "".join(
        f'<th scope="col" align="{"right" if numeric else "left"}">{escaped(heading)}</th>'
        for heading, _, numeric in layout.columns
    )
    body = "".join(f"<tr>{''.join(map(_html_cell, row, layout.columns))}</tr>\n" for row in layout.rows())
    caption = f"<caption>{escaped(layout.title)}</caption>" if layout.title else ""
    return f"<table>{caption}\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody></table>"


def as_html(layout: Layout) -> str:
    """A piece of a page. It is ASCII, so that it reads the same alone and in a page of any encoding."""
    notes = "".join(f"<p>{escaped(text)}</p>\n" for text in layout.notes)
    return f"<div>\n{html_table(layout)}\n{notes}</div>\n".encode("ascii", "xmlcharrefreplace").decode()


def _for_csv(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet runs a cell that starts like a formula, and may split a cell at a semicolon or a tab.
        return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@])", r"\1'", value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def as_csv(rows: Sequence[Row]) -> str:
    names = list(rows[0])
    lines = [names, *([row[name] for name in names] for row in rows)]
    return "".join(map(_csv_line, lines))


def _csv_line(values: Sequence[Any]) -> str:
    # The writer quotes only those line breaks that are part of its own line ending, so it is given both.
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(map(_for_csv, values))
    return text.getvalue().removesuffix("\r\n") + "\n"


def _for_workbook(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    is_number = isinstance(value, int | float) and math.isfinite(value) and name not in LABELS
    return value if is_number else str(value)


def _fill(sheet: Any, rows: Iterable[Sequence[Any]], first: int = 1) -> None:
    for r, row in enumerate(rows, first):
        for c, value in enumerate(row, 1):
            cell = sheet.cell(r, c, printable(value) or None if isinstance(value, str) else value)
            if isinstance(cell.value, str):  # or "=1+1" would be a formula, and "#N/A" an error
                cell.data_type, cell.number_format = "s", "@"


def as_xlsx(layout: Layout, rows: Sequence[Row]) -> bytes:
    """One sheet has the table as it prints, and one has the rows with all their digits."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book, names = Workbook(), list(rows[0])
    table, numbers = book.active, book.create_sheet("Numbers")
    table.title, body = "Table", [list(map(str, row)) for row in layout.rows()]
    _fill(table, [[layout.title], [column.heading for column in layout.columns], *body])
    for at, column in enumerate(layout.columns, 1):
        longest = max(stacked_width(column), *(width_of(str(cell)) for cell in column.cells))
        table.column_dimensions[get_column_letter(at)].width = longest + 3
        for (cell,) in table.iter_rows(2, len(body) + 2, at, at):
            cell.alignment = Alignment(
                horizontal="right" if column.numeric else "left", wrap_text=cell.row == 2
            )
    _fill(table, ([line] for note in layout.notes for line in textwrap.wrap(note, 100)), len(body) + 4)
    _fill(numbers, [names, *([_for_workbook(name, row[name]) for name in names] for row in rows)])
    for cell in (*table[1], *table[2], *numbers[1]):
        cell.font = Font(bold=True)
    return _packed(book)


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


FOR_PEOPLE: dict[str, Callable[[Layout], str]] = {
    "table": as_text,
    "latex": as_latex,
    "markdown": as_markdown,
    "html": as_html,
}


def written(form: str, layout: Layout, rows: Sequence[Row]) -> str | bytes:
    """The content of a file in one of the formats of `ENDINGS`."""
    if form in FOR_PEOPLE:
        return FOR_PEOPLE[form](layout)
    return as_csv(rows) if form == "csv" else as_xlsx(layout, rows)
