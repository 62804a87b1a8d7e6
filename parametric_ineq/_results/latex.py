"""A table in LaTeX that needs no package."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from parametric_ineq._base.messages import printable
from parametric_ineq._results.layout import Cell, Column, Layout, stacked_width

# In small print, so many characters fit across the page of LaTeX's article class, and so many lines down it.
_ACROSS, _DOWN, _LONGEST_LABEL = 81, 40, 26
_OGONEK = {letter: rf"\k{{{unicodedata.normalize('NFD', letter)[0]}}}" for letter in "ąęįǫųĄĘĮǪŲ"}
_NOT_IN_DEFAULT_FONT = _OGONEK | {
    "ð": r"\dh",
    "Ð": r"\DH",
    "þ": r"\th",
    "Þ": r"\TH",
    "đ": r"\dj",
    "Đ": r"\DJ",
    '"': r"\textquotedbl",
    "«": r"\guillemotleft",
    "»": r"\guillemotright",
    "„": r"\quotedblbase",
    "ŋ": r"\ng",
    "Ŋ": r"\NG",
    "\N{SINGLE LOW-9 QUOTATION MARK}": r"\quotesinglbase",
    "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}": r"\guilsinglleft",
    "\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}": r"\guilsinglright",
}
# No standard font has these Maltese and Sami letters. Each is a plain letter with a bar: its height and length.
_BARRED = {"ħ": ("h", 1.25, 0.35), "Ħ": ("H", 1.2, 0.75), "ŧ": ("t", 0.5, 0.35), "Ŧ": ("T", 0.75, 0.7)}
_SPACES = {
    **dict.fromkeys(map(chr, range(0x2000, 0x2006)), " "),
    **dict.fromkeys("\u2006\u2008\u2009\u200a\u202f\u205f", r"\,"),
    "\N{FIGURE SPACE}": "~",
    **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", ""),  # these have no width
}
# What pdfLaTeX does not set without a package, as tried with TeX Live 2022.
_BEYOND_PDFLATEX = re.compile(
    r"[^\x00-\u0137\u0139-\u0148\u014c-\u017e\u0192\u01c4-\u01d4\u0218-\u021b"
    r"\u2010-\u2016\u2018\u2019\u201c\u201d\u2020-\u2022\u2026\u2030\u20ac\u2116\u2122\u2190-\u2193]"
)
_SYMBOLS = {
    "≤": r"\le",
    "≥": r"\ge",
    "\N{MINUS SIGN}": "-",
    "∞": r"\infty",
    "†": r"^\dagger",
    "‡": r"^\ddagger",
}
_ESCAPES = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"${code}$" for mark, code in _SYMBOLS.items()},
    **{mark: rf"{{\fontencoding{{T1}}\selectfont{code}}}" for mark, code in _NOT_IN_DEFAULT_FONT.items()},
    **{
        mark: rf"\mbox{{\rlap{{\rule[{height}ex]{{{length}em}}{{0.04em}}}}{letter}}}"
        for mark, (letter, height, length) in _BARRED.items()
    },
    **_SPACES,
    "ŀ": r"l\textperiodcentered{}",
    "Ŀ": r"L\textperiodcentered{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # After the \\ that ends a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


def _text(text: str) -> str:
    escaped = "".join(_ESCAPES.get(mark, mark) for mark in unicodedata.normalize("NFC", printable(text)))
    return re.sub("-(?=-)", "-{}", escaped)


def _figures(text: str) -> str:
    if not re.fullmatch(r"(<=? |inf|e[-+]|[-\d.,()\[\] ])+", text):
        return _text(text)
    text = text.replace("<= ", r"{\le}\,").replace("< ", r"{<}\,").replace(", ", r",\ ")
    text = re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text)
    return "$" + re.sub(r"(?<=\d),(?=\d)", "{,}", text).replace("inf", r"\infty") + "$"


def _lines(row: Sequence[Cell], columns: Sequence[Column]) -> Iterator[str]:
    """The estimates, and beneath them the brackets."""
    estimates = []
    for cell, column in zip(row, columns, strict=True):
        text = _figures(cell.text) if column.numeric else _text(cell.text)
        if cell.mark:  # it takes no width, so that the digits stay in line
            text += rf"\rlap{{{_text(cell.mark)}}}"
        estimates.append(text)
    yield " & ".join(estimates) + r" \\"
    if any(cell.bracket for cell in row):
        yield " & ".join(_figures(cell.bracket) for cell in row) + r" \\[2pt]"


def _ruled(headings: Sequence[str], rows: Sequence[Sequence[Cell]], columns: Sequence[Column]) -> list[str]:
    body = [line for row in rows for line in _lines(row, columns)]
    return [r"\hline", " & ".join(headings) + r" \\", r"\hline", *body, r"\hline"]


def _bare(layout: Layout) -> list[str]:
    sides = "".join("r" if column.numeric else "l" for column in layout.columns)
    headings = [_text(column.heading) for column in layout.columns]
    return [
        rf"\begin{{tabular}}{{{sides}}}",
        *_ruled(headings, layout.rows(), layout.columns),
        r"\end{tabular}",
    ]


def _width(column: Column) -> float:
    """A column's width in digits.

    Punctuation takes half of one, and the gap between columns is less than the two of `panels`.
    """
    if not column.numeric:
        return min(stacked_width(column), _LONGEST_LABEL) - 0.8
    lines = (line for cell in column.cells for line in (cell.text, cell.bracket))
    figures = (len(line) - 0.48 * len(re.findall(r"[., \[\]]", line)) for line in lines)
    return max([*figures, *map(len, column.heading.split()), 0.45 * len(column.heading)]) - 0.8


def _heading(column: Column) -> str:
    lines = textwrap.wrap(column.heading, round(_width(column)) + 2, break_long_words=False)
    side = _side(column) if column.numeric else "l"
    broken = r" \\ ".join(map(_text, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{broken}\end{{tabular}}" if len(lines) > 1 else broken


def _is_stacked(column: Column) -> bool:
    return any(cell.bracket for cell in column.cells)


def _side(column: Column) -> str:
    if column.numeric:
        return "c" if _is_stacked(column) else "r"
    return "l" if stacked_width(column) <= _LONGEST_LABEL else f"p{{{_LONGEST_LABEL // 2}em}}"


def _pieces(layout: Layout) -> Iterator[tuple[Layout, list[tuple[Cell, ...]]]]:
    """The columns and the rows of each piece of a wide or long table. A page may end between pieces."""
    for panel in layout.panels(_ACROSS, _width):
        rows = panel.rows()
        most = _DOWN // _lines_in_a_row(panel)
        for at in range(0, len(rows), most):
            yield panel, rows[at : at + most]


def _lines_in_a_row(layout: Layout) -> int:
    wraps = any(_side(column).startswith("p") for column in layout.columns)
    return 2 if wraps or any(map(_is_stacked, layout.columns)) else 1


def _for_print(layout: Layout) -> Iterator[str]:
    """The table in small print, centred, with its footnote as wide as itself."""
    pieces = list(_pieces(layout))
    # A digit is about half an em wide. The rest leaves air between the columns.
    width = max(0.62 * sum(_width(column) + 3 for column in panel.columns) for panel, _ in pieces)
    width = max(round(width), 30 if layout.note_in_print else 0)
    yield r"\par\nopagebreak\smallskip\begingroup\centering\footnotesize"
    yield r"\setlength{\tabcolsep}{2.5pt}\renewcommand{\arraystretch}{1.1}"
    yield rf"\ifdim\linewidth>{width}em \setlength{{\linewidth}}{{{width}em}}\fi"
    for panel, rows in pieces:
        sides = "".join(map(_side, panel.columns))
        yield rf"\noindent\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{sides}}}"
        yield from _ruled(list(map(_heading, panel.columns)), rows, panel.columns)
        yield r"\end{tabular*}\par\smallskip"
    if layout.note_in_print:
        yield rf"\noindent\parbox{{\linewidth}}{{\raggedright {_text(layout.note_in_print)}}}\par"
    yield r"\endgroup"


def _is_plain(layout: Layout) -> bool:
    """Whether one `tabular` will do: there is no footnote, and it fits a page in type of the normal size."""
    across = sum(max(stacked_width(column), len(column.heading)) + 2 for column in layout.columns)
    down = len(layout.rows()) * _lines_in_a_row(layout)
    return not layout.note_in_print and across <= 0.85 * _ACROSS and down <= 0.85 * _DOWN


def _with_caption(layout: Layout, table: list[str]) -> list[str]:
    caption = rf"\caption{{{_text(layout.title)}}}"
    if layout.label:
        caption += rf"\label{{{layout.label}}}"
    lines = sum(len(rows) * _lines_in_a_row(panel) + 3 for panel, rows in _pieces(layout))
    if lines <= _DOWN + 3:
        return [r"\begin{table}[htbp]", r"\centering", caption + r"\smallskip", *table, r"\end{table}"]
    # A float cannot run over several pages. \caption works outside one if it is told what it numbers.
    opening = r"\par\noindent\parbox{\linewidth}{\expandafter\def\csname @captype\endcsname{table}"
    return [opening + caption + r"}\par\nopagebreak", *table]


def as_latex(layout: Layout) -> str:
    """The table as LaTeX. The remarks are comments, and so is the title unless it is a caption."""
    comments = [f"% {printable(text)}" for text in (layout.title, *layout.remarks)]
    table = _bare(layout) if _is_plain(layout) else list(_for_print(layout))
    if layout.captioned:
        table = _with_caption(layout, table)
    lacking = list(dict.fromkeys(_BEYOND_PDFLATEX.findall("".join(table))))
    if lacking:
        comments.append(f"% Use XeLaTeX or LuaLaTeX, with a font that has {' '.join(lacking[:10])}")
    return "\n".join([*comments, *table]) + "\n"
