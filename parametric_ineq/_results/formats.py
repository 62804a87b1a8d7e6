"""A table as plain text, Markdown, HTML or CSV. In each, users' text stays text."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from parametric_ineq._base.files import as_path
from parametric_ineq._base.messages import printable
from parametric_ineq._results.latex import as_latex
from parametric_ineq._results.layout import Cell, Column, Layout, Row, width_of
from parametric_ineq._results.workbook import as_xlsx

ENDINGS = {
    ".tex": "latex",
    ".md": "markdown",
    ".html": "html",
    ".htm": "html",
    ".csv": "csv",
    ".xlsx": "xlsx",
    ".txt": "table",
}
_SCREEN = 132


def named_by(path: object) -> str | None:
    """The format that a file's ending names, if any."""
    return ENDINGS.get(as_path(path).suffix.lower())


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
    if any(brackets) and len(column.heading) > width_of(cells[0]) + 6:
        room = max(width_of(cells[0]), 3 * len(column.heading) // 5)
        lines = textwrap.wrap(column.heading, room, break_long_words=False)
    padded = _padded([*lines, *cells], column.numeric and not any(brackets))
    return [*padded[: len(lines)], "-" * width_of(padded[-1]), *padded[len(lines) :]]


def as_text(layout: Layout) -> str:
    lines = [printable(layout.title), ""]
    for panel in layout.panels(_SCREEN, lambda column: width_of(_text_column(column)[-1])):
        columns = list(map(_text_column, panel.columns))
        height = max(map(len, columns))
        for column in columns:  # headings of fewer lines stand at the bottom
            column[:0] = [" " * width_of(column[-1])] * (height - len(column))
        lines += [*("  ".join(row).rstrip() for row in zip(*columns, strict=True)), ""]
    lines += map(paragraph, layout.notes_on_screen)
    return "\n".join(lines).rstrip() + "\n"


def paragraph(text: str) -> str:
    """A note as it prints on the screen."""
    return textwrap.fill(
        printable(text), 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )


def _comments(remarks: Sequence[str]) -> list[str]:
    """The remarks as comments of HTML and Markdown, in which two hyphens may not stand together."""
    texts = (html.escape(printable(text), quote=False).replace("--", "&#45;&#45;") for text in remarks)
    return [f"<!-- {text} -->" for text in texts]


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
    parts = [f"**{_for_markdown(layout.title)}**" if layout.title else "", table]
    parts += [_for_markdown(layout.note_in_print), *_comments(layout.remarks)]
    return "\n\n".join(filter(None, parts)) + "\n"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def _html_cell(cell: Cell, column: Column) -> str:
    """`data-label` lets a style sheet repeat the heading where the screen is too narrow for columns."""
    if cell.bracket:
        bracket = f' <span class="bracket">{escaped(cell.bracket)}{cell.mark}</span>'
    else:
        bracket = cell.mark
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


def as_html(layout: Layout, on_screen: bool = False) -> str:
    """A piece of a page. It is ASCII, so that it reads the same alone and in a page of any encoding.

    `on_screen` is for a notebook, which shows the author's remarks too.
    """
    notes = layout.notes_on_screen if on_screen else [layout.note_in_print]
    lines = ["<div>", html_table(layout), *(f"<p>{escaped(text)}</p>" for text in notes if text)]
    if not on_screen:
        lines += _comments(layout.remarks)
    return "\n".join([*lines, "</div>\n"]).encode("ascii", "xmlcharrefreplace").decode()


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


FOR_PEOPLE: dict[str, Callable[[Layout], str]] = {
    "table": as_text,
    "latex": as_latex,
    "markdown": as_markdown,
    "html": as_html,
}


def written(form: str, layout: Layout, records: Callable[[], Sequence[Row]]) -> str | bytes:
    """The content of a file in one of the formats of `ENDINGS`. `records` gives the rows for programs."""
    if form in FOR_PEOPLE:
        return FOR_PEOPLE[form](layout)
    return as_csv(records()) if form == "csv" else as_xlsx(layout, records())
