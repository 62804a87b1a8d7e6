"""The dialect of a text file is its encoding and its delimiter. The rules that guess them are ours."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._reading import cells, header
from parametric_ineq._reading.header import Rows
from parametric_ineq._reading.messages import option, quoted
from parametric_ineq._reading.request import Request

NO_DELIMITER = "\x1f"  # for a single column
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1257 cp1255 cp1256 cp850 mac_roman cp932 gbk cp949 cp950"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark declares, if there is one."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def unicode_encoding(start: bytes) -> str:
    """Tell UTF-16 without a byte-order mark from UTF-8, by the zero beside each digit."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 8 * abs(even - odd) > len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def code_page(start: bytes, request: Request) -> str:
    """Return the first code page in which the file spells the wanted names, or else the Western one."""
    as_utf8 = start.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", as_utf8)) >= 2 * as_utf8.count("\ufffd") > 0:
        return "utf-8"  # with stray bytes
    wanted = [header.key(name) for name in request.names if not name.isascii()]
    for page in _CODE_PAGES.split():
        text = header.key(start.decode(page, "replace"))
        if all(name in text for name in wanted):
            return page
    return "cp1252"


def read_as(expected: str, used: str) -> str:
    return f"The file is not valid {expected} and was read as {used}; {option('encoding', ...)} sets another."


def warn_of_spelling(doubtful_labels: Iterable[str], expected: str, used: str) -> None:
    """Warn of labels that were read in a guessed encoding. Digits are the same in every code page."""
    if example := next(iter(doubtful_labels), None):
        warn(
            DataWarning, f"Check the spelling of labels such as {quoted(example)}. {read_as(expected, used)}"
        )


def split(lines: list[str], delimiter: str) -> tuple[Rows, list[int]]:
    """Return the rows of the lines, and the number of lines used up before each row and after the last."""
    reader = csv.reader(spaced(lines, delimiter), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows, lines_used = [], [0]
    # A wrong delimiter can pair the wrong quotes. With the right one, the error comes again later.
    with suppress(csv.Error):
        for row in reader:
            rows.append(cells.texts_of(row))
            lines_used.append(reader.line_num)
    return rows, lines_used


def spaced(lines: list[str], delimiter: str) -> list[str]:
    return [line.strip(" \n") + "\n" for line in lines] if delimiter == " " else lines


def declared(line: str) -> str | None:
    """Return the delimiter in Excel's `sep=;` line, if this is one."""
    match = re.fullmatch(r'"?sep=([,;|:\t ])"?[,;\t ]*\n?', line, re.IGNORECASE)
    return match[1] if match else None


def delimiter(lines: list[str], request: Request) -> str:
    """Return the likeliest delimiter of the lines, or NO_DELIMITER if they hold one column."""
    mark = _likeliest(lines, request)
    if mark == NO_DELIMITER:
        _check_fixed_width(lines)
        _check_row_numbers(lines, request)
    return mark


def _check_row_numbers(lines: list[str], request: Request) -> None:
    """Refuse the unnamed row numbers that R's write.table adds: "1",354 must not become 1354."""
    starts = [re.match(r'("?)(\d+)\1[, ]+-?\d', line) for line in lines[1:] if line.strip()]
    numbered = all(start and start[2] == str(at) for at, start in enumerate(starts, 1))
    if len(starts) > 2 and numbered and (not request.decimal or lines[1].startswith('"')):
        raise InputError(
            "The rows seem to start with row numbers that have no name in the header. Add a name for "
            f"them, or give {option('decimal', ...)} if each line is one number."
        )


def _check_fixed_width(lines: list[str]) -> None:
    """Look for records of fixed fields with nothing between them, which can pass for one number a line."""
    records = [line.strip() for line in lines if line.strip()]
    way_out = "Get the file as CSV or Stata, or cut it into its fields with pandas.read_fwf."
    is_long = [bool(cells.TOO_MANY_DIGITS.search(text)) and not re.search("[.,]", text) for text in records]
    if records and is_long[0] and 2 * sum(is_long) > len(records):
        raise InputError(
            f"Lines such as {quoted(records[0])} seem to be fixed-width records, and are too long for an amount. "
            f"{way_out} If each line is one amount, put a column name above them."
        )
    widths = set(map(len, records))
    if len(records) >= 20 and len(widths) == 1 and min(widths) >= 8 and all(map(str.isdigit, records)):
        warn(
            DataWarning,
            f"Every line has {min(widths)} digits, and was read as one amount. If these are fixed-width records "
            f"of several fields, the values are wrong. {way_out}",
        )


def _likeliest(lines: list[str], request: Request) -> str:
    """Guess the delimiter: by the wanted names, else by whether each line is a number, else by the rows' widths."""
    marks = [mark for mark in ";\t|," if any(mark in line for line in lines)]
    rows_by_mark = {mark: split(lines, mark)[0] for mark in [NO_DELIMITER, *marks]}
    if mark := _by_names(rows_by_mark, request):
        return mark
    texts = ["".join(row) for row in rows_by_mark.pop(NO_DELIMITER)]
    numbers = [text for text in texts if cells.is_number(text)]
    if numbers and 2 * len(numbers) >= sum(any(map(str.isdigit, text)) for text in texts):
        return _for_lines_of_numbers(lines, texts, numbers, request)

    best = max(rows_by_mark, key=lambda mark: _regularity(rows_by_mark[mark]), default=NO_DELIMITER)
    if best != NO_DELIMITER and 2 * _regularity(rows_by_mark[best]) >= header.filled(texts):
        return best
    rows = [row for row in islice(split(lines, " ")[0], header.HEAD_ROWS) if any(row)]
    if len(rows) > 1 and _regularity(rows) == len(rows):
        return " "
    return NO_DELIMITER if numbers else best


def _by_names(rows_by_mark: dict[str, Rows], request: Request) -> str | None:
    """Return the delimiter under which a row has the most of the wanted names, or None if none has any."""
    if not request.names or request.header == 0:
        return None

    def score(mark: str) -> tuple[int, int, int]:
        matched, width, at = header.best_row(rows_by_mark[mark], request)
        n_fields = len(rows_by_mark[mark][at]) if width else 0
        return matched, width, n_fields

    best = max(rows_by_mark, key=score)
    matched, _, _ = score(best)
    return best if matched else None


def _for_lines_of_numbers(lines: list[str], texts: list[str], numbers: list[str], request: Request) -> str:
    """Decide whether lines such as 1,234, which can each be read as a number, are one column or two."""
    if request.decimal or not all("," in text for text in numbers):
        return NO_DELIMITER
    first = texts.index(numbers[0])
    above = [text for text in texts[:first] if text]
    if above:
        return "," if "," in above[-1] else NO_DELIMITER
    if lines[first].startswith('"'):
        return NO_DELIMITER
    raise InputError(
        f"{quoted(numbers[0])} may be one number or two columns. For one number give the decimal "
        f"mark, as in {option('decimal', ',')}; for two columns pass {option('delimiter', ',')}."
    )


def _regularity(rows: Rows) -> int:
    """Count the rows of the commonest width, among those of several fields."""
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
