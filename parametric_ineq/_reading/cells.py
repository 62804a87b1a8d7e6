"""One cell is read as text or as a number. The grammar of numbers stands here, and nowhere else."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

# PLAIN needs no decimal mark. POINT and COMMA are numbers under that decimal mark only.
# POINT_3 (1.234) and COMMA_3 (1,234) are numbers under both; they carry the value 1234.
PLAIN, POINT, COMMA, POINT_3, COMMA_3, MISSING, UNREADABLE = range(7)

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "..", "...", ":", "-", "--"}
    | {"\N{EN DASH}", "\N{EM DASH}"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u202a\u202b\u202c\x1a"))
_LOOKALIKES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_LOOKALIKES |= {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_CURRENCY = re.compile(
    r"(?:US|AU|CA|NZ|HK|MX|[ACRS])?\$|[£¥€¢\u20a0-\u20bf฿]"
    r"|(?<![A-Za-z])(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|BRL|MXN|ZAR|RUB"
    r"|TRY|KRW|IDR|(?:[Kk]r|Fr|Rs|Rp)\.?|zł|Kč|Ft)(?![A-Za-z])"
)
_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}
TOO_MANY_DIGITS = re.compile(r"\d{16,}")  # for a float, and so for an amount
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of an unsigned number with this decimal mark and this separator of thousands."""
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+,\d{{3}}"
    scientific = rf"\d+[{thousands}]\d{{3}}[eE]"  # the mark in 1,234E+03 never separates thousands
    return re.compile(
        rf"(?!{scientific})(?:(?:\d+|{grouped}|{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_WITH_POINT, _WITH_COMMA = _grammar(".", ","), _grammar(",", ".")
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


class Cell(NamedTuple):
    """A parsed cell has a kind, and if it is a number, a value with any currency sign and accountant's brackets."""

    kind: int
    value: float = math.nan
    currency: str = ""
    bracketed: bool = False
    plain: str = ""  # the value as float() takes it, if the cell is a number in text


class Uncalculated:
    """This stands for a formula that was saved without its value, as programs other than spreadsheets do."""

    def __str__(self) -> str:
        return "a formula with no saved value; save the file in Excel"


def text_of(cell: object) -> str:
    """Return the cell as trimmed text. A stored 3.0 is '3', as its program shows it."""
    if isinstance(cell, str):
        if cell.isascii() and "\x1a" not in cell:
            return cell.strip()
        return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
    if cell is None:
        return ""
    if isinstance(cell, bytes):
        return text_of(cell.decode(errors="backslashreplace"))
    if isinstance(cell, float | np.floating):
        if math.isnan(cell):
            return ""
        if float(cell).is_integer():
            return str(int(cell))
    return str(cell)


def texts_of(row: Sequence[Any]) -> list[str]:
    """Return the `text_of` each cell. A row may have 200,000, so plain text is told once for all of them."""
    try:
        joined = "".join(row)
    except TypeError:
        return list(map(text_of, row))
    if joined.isascii() and "\x1a" not in joined:
        return list(map(str.strip, row))
    return list(map(text_of, row))


def is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9]{1,300}", text))


def is_number(cell: object) -> bool:
    return parse(cell).kind < MISSING


def parse(cell: object) -> Cell:
    """Say whether a cell is a number, missing or unreadable."""
    if isinstance(cell, str | bytes) or cell is None:
        return _parse_text(text_of(cell))
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal) or math.isinf(cell):
        return Cell(UNREADABLE)
    return Cell(MISSING) if math.isnan(cell) else Cell(PLAIN, float(cell))


def _parse_text(text: str) -> Cell:
    """Read one cell's text: a word for missing, or a number with any currency, sign and brackets."""
    if text.casefold() in MISSING_WORDS:
        return Cell(MISSING)
    if not text.isascii():
        # Not NFKC, which would turn the footnote mark in 300² into a digit.
        text = re.sub(r"\s", " ", text).translate(_LOOKALIKES)
    # Both are ways to keep a spreadsheet from reformatting a cell.
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    currency = ""
    if sign := _CURRENCY.search(text):
        before, after = text[: sign.start()].strip(), text[sign.end() :].strip()
        if before.strip("(+-") and after.strip(")"):
            return Cell(UNREADABLE)
        currency = _SAME_CURRENCY.get(sign[0], sign[0])
        text = before + after
    bracketed = text.startswith("(") and text.endswith(")")
    negative = bracketed or text.startswith("-")
    if bracketed:
        text = text[1:-1].strip()
    elif text.startswith(("-", "+")):
        text = text[1:]
    if text.endswith((",-", ".-")) and len(text) > 2:  # a whole amount, as in 950,-
        text = text[:-1]

    kind, plain = _parse_digits(text)
    if kind == UNREADABLE:
        return Cell(UNREADABLE)
    if negative:
        plain = "-" + plain
    value = float(plain)
    if math.isinf(value):
        return Cell(UNREADABLE)
    return Cell(kind, value, currency, bracketed, plain)


def _parse_digits(text: str) -> tuple[int, str]:
    """Return the kind of a number without sign or currency, and the text of it that float() takes."""
    if _EITHER.fullmatch(text):
        kind = POINT_3 if "." in text else COMMA_3
        return kind, text[:-4] + text[-3:]
    if _WITH_POINT.fullmatch(text):
        kind = POINT if "." in text or "," in text else PLAIN
        return kind, text.translate(_FROM_POINT)
    if _WITH_COMMA.fullmatch(text):
        return COMMA, text.translate(_FROM_COMMA)
    return UNREADABLE, ""
