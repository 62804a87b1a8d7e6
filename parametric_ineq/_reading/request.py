"""The options of `read` are checked once, before the file is opened."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._reading import cells
from parametric_ineq._reading.messages import option

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Request:
    """A request holds the checked options of `read`. None leaves a matter to be detected."""

    columns: tuple[str, ...]  # empty for "the only column"
    labels: tuple[str, ...]
    encoding: str | None
    delimiter: str | None
    decimal: str | None  # "either" when neither mark separates thousands
    header: int | None
    sheet: str | int | None
    missing: Codes | dict[str, Codes]
    drop_missing: bool
    totals: str | None
    needed: Callable[[Mapping[str, Array]], Mapping[str, Array]] | None = None
    """A function of all the columns that marks, for some of them, the only rows in which a missing cell matters."""

    def codes(self, name: str) -> Codes:
        if isinstance(self.missing, Codes):
            return self.missing
        return self.missing.get(name, Codes((), frozenset(), for_one_column=False))

    @property
    def names(self) -> tuple[str, ...]:
        return self.columns + self.labels

    def refuse(self, files: str, *options: str) -> None:
        """Refuse any of these options that was given, since this kind of file has no use for it."""
        for name in options:
            if getattr(self, name) is not None:
                raise InputError(f"{option(name, ...)} does not apply to {files} files. Leave it out.")


@dataclass(frozen=True)
class Codes:
    """Codes are the numbers and texts that were declared to mean missing in a column."""

    numbers: tuple[float, ...]  # whole ones as int, since a long identifier needs every digit
    texts: frozenset[str]
    for_one_column: bool  # declared under this column's name


def make_request(columns: Any, labels: Any, **options: Any) -> Request:
    """Check the arguments of `read`, of which `options` are the keywords."""
    numeric = _check_names("columns", columns)
    header = options.get("header")
    totals = options.get("totals")
    return Request(
        columns=numeric,
        labels=tuple(name for name in _check_names("labels", labels) if name not in numeric),
        encoding=_check_encoding(options.get("encoding")),
        delimiter=_check_delimiter(options.get("delimiter")),
        decimal=_check_decimal(options.get("decimal"), options.get("thousands")),
        header=None if header is None else checks.count("header", header, 0),
        sheet=_check_sheet(options.get("sheet")),
        missing=_check_missing(options.get("missing")),
        drop_missing=checks.flag("drop_missing", options.get("drop_missing", False)),
        totals=None if totals is None else checks.choice("totals", totals, choices.Totals),
    )


def _as_list(value: Any) -> list[Any]:
    """Return the items of an option that may be None, one item or several."""
    if value is None:
        return []
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [value]


def _check_names(argument: str, value: Any) -> tuple[str, ...]:
    items = _as_list(value)
    if not all(isinstance(name, str) and name.strip() for name in items):
        raise InputError(f"{argument} must be a column name or a list of names, as text; got {value!r}.")
    return tuple(dict.fromkeys(items))


def _check_encoding(value: Any) -> str | None:
    if value is not None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding=value)
        except (LookupError, TypeError):
            raise InputError(f"Unknown encoding {value!r}. Examples: utf-8, cp1252, cp1250.") from None
    return value


def _check_delimiter(value: Any) -> str | None:
    if value is None:
        return None
    mark = _DELIMITERS.get(value, value) if isinstance(value, str) else ""
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(f"delimiter must be one character such as ',' or ';', or 'tab'; got {value!r}.")
    return mark


def _check_decimal(mark: Any, thousands: Any) -> str | None:
    """Return the decimal mark that the two options imply."""
    if mark not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ','; got {mark!r}.")
    if thousands not in (None, ".", ",", " ", "'"):
        raise InputError(f"thousands must be '.', ',', a space or an apostrophe; got {thousands!r}.")
    if mark is not None and mark == thousands:
        raise InputError(f"decimal and thousands are both {mark!r}. They must differ.")
    if mark is not None or thousands is None:
        return mark
    return {".": ",", ",": "."}.get(thousands, "either")


def _check_sheet(value: Any) -> str | int | None:
    return value if value is None or isinstance(value, str) else checks.count("sheet", value)


def _codes(declared: Any, for_one_column: bool) -> Codes:
    """Return the declared missing-value codes, as numbers and as words."""
    numbers, texts = [], set()
    for code in _as_list(declared):
        if isinstance(code, bool) or not isinstance(code, str | Real):
            raise InputError(f"missing must hold numbers or text, such as [-9, 'refused']; got {code!r}.")
        try:
            value = float(code)
        except (ValueError, OverflowError):
            value = math.nan
        text = str(code).strip()
        if math.isfinite(value):
            numbers.append(int(text) if cells.is_whole(text) else value)
        else:
            texts.add(text.casefold())
    return Codes(tuple(numbers), frozenset(texts), for_one_column)


def _check_missing(value: Any) -> Codes | dict[str, Codes]:
    if isinstance(value, Mapping):
        return {name: _codes(codes, for_one_column=True) for name, codes in value.items()}
    return _codes(value, for_one_column=False)
