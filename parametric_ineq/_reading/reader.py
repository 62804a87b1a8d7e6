"""The public function `read` opens a file, hands it to the reader of its format, and screens the rows."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import IO, Any

from parametric_ineq._base import checks, choices
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._base.progress import doing, shows_progress
from parametric_ineq._reading import delimited, excel, parquet, r, screening, statistical
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.request import Request, make_request
from parametric_ineq._reading.source import FORMATS, detect, opened
from parametric_ineq._reading.table import Table

Missing = float | str | Iterable[float | str]
_SUFFIXES = {"tsv": "csv", "xlsx": "excel", "xls": "excel", "dta": "stata", "sav": "spss", "xpt": "sas"}
_SUFFIXES |= dict.fromkeys(("rds", "rda", "rdata"), "r")


@shows_progress
def read(
    source: str | os.PathLike[str] | IO[bytes],
    columns: str | Iterable[str] | None = None,
    *,
    labels: str | Iterable[str] = (),
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    missing: Missing | Mapping[str, Missing] = (),
    drop_missing: bool = False,
    totals: choices.Totals | None = None,
) -> Table:
    r"""Read columns from a CSV, TSV, Excel, Stata, SPSS, SAS, R or Parquet file.

    The layout is detected. Where a file can be read in two ways, the error names the option that settles it.

    Args:
        source: A path, "-" for standard input, or a binary file object. It may be compressed.
        columns: The numeric columns. Letter case, spaces and underscores need not match. A range (`"rw1..rw80"`)
            or a pattern (`"rw*"`) names several. May be left out if the file has only one.
        labels: Columns to read as text: groups, strata, clusters. A name that is also in `columns` is
            read as numbers.
        format: "csv", "excel", "stata", "spss", "sas", "r" or "parquet". By default the content decides.
        encoding: The encoding of a file that has no byte-order mark, such as "cp1250".
        delimiter: The character between fields, or "tab" or "space".
        decimal: The decimal mark, "." or ",", of numbers stored as text.
        thousands: The thousands separator; another way to settle the decimal mark.
        header: The header's row number, from 1. With 0 there is none, and the columns are "1", "2", ...
        sheet: The name of an Excel sheet or of an object in an R file, or its number from 1.
        missing: Codes that mean missing, or a mapping from column names to their codes. Outside a mapping,
            numeric codes apply to the numeric columns only.
        drop_missing: Drop the rows that have a missing or unreadable cell, instead of stopping. Passed as
            `data=`, the table still keeps their clusters in the design.
        totals: "drop" or "keep" the rows that look like totals, instead of stopping.

    Raises:
        InputError: If the file cannot be read, or not in one way only.

    Examples:
        >>> import io
        >>> table = read(io.BytesIO(b"Region;Wage\nNorth;1.250,50\nSouth;980\n"), "wage", labels="region")
        >>> table["wage"].tolist(), table["region"].tolist()
        ([1250.5, 980.0], ['North', 'South'])
    """
    request = make_request(
        columns,
        labels,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        thousands=thousands,
        header=header,
        sheet=sheet,
        missing=missing,
        drop_missing=drop_missing,
        totals=totals,
    )
    return load(source, request, format)


def load(source: Any, request: Request, format: str | None) -> Table:
    """Read the source as the request says. The command line calls this with a request of its own."""
    if format is not None:
        format = checks.choice("format", _SUFFIXES.get(str(format).lower(), format), FORMATS)

    with record_warnings() as warnings, doing("reading the file"):
        with opened(source) as (file, limit):
            draft = _draft(file, request, format or detect(file), limit)
        _check_columns_with_codes(draft, request)
        table = screening.screen(draft, request)
    return replace(table, warnings=tuple(warnings))


def _draft(file: IO[bytes], request: Request, format: str, limit: int) -> Draft:
    if format == "csv":
        return delimited.load(file, request)
    if format == "excel":
        return excel.load(file, request, limit)
    if format == "parquet":
        return parquet.load(file, request, limit)
    if format == "r":
        return r.load(file, request, limit)
    return statistical.load(file, request, format, limit)


def _check_columns_with_codes(draft: Draft, request: Request) -> None:
    if not isinstance(request.missing, Mapping):
        return
    for name in request.missing:
        if name not in draft.numbers and name not in draft.labels:
            raise InputError(f"missing has codes for {name!r}, which is not among the columns read.")
