"""Stata, SPSS and SAS files are read with pyreadstat."""

from __future__ import annotations

import mmap
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np

from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._reading import header, typed
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.dialect import warn_of_spelling
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import SAS_TRANSPORT, check_expansion, damage_reported, on_disk, peek

_PROGRAMS = {"stata": ("Stata", "read_dta"), "spss": ("SPSS", "read_sav"), "sas": ("SAS", "read_sas7bdat")}
_STATA_BEFORE_UNICODE = rb"[\x66-\x73]|<stata_dta><header><release>117"
_BYTE_FOR_BYTE = "ISO-8859-1"
_RECORD = 80  # bytes; a SAS transport file is padded with blanks to whole records
_WHOLE_FILE = "Get the whole file."


def load(file: IO[bytes], request: Request, format: str, limit: int) -> Draft:
    """Read a Stata, SPSS or SAS file. If its text is not in the declared encoding, we decode the bytes ourselves."""
    import pyreadstat

    program, function = _PROGRAMS[format]
    request.refuse(program, "delimiter", "header", "sheet")
    start = peek(file)
    if format == "sas" and start.startswith(SAS_TRANSPORT):
        function = "read_xport"
    with on_disk(file) as path, damage_reported(program):
        read = partial(_read, getattr(pyreadstat, function), pyreadstat.__version__, path)
        _check_whole(path, start, read)
        if request.encoding or not re.match(_STATA_BEFORE_UNICODE, start):
            # ReadStat stops at a stray byte anywhere, and lacks many of Python's names for encodings.
            with suppress(UnicodeError, pyreadstat.ReadstatError):
                return _draft(partial(read, encoding=request.encoding), request, limit, lambda text: text)
        decoder = _Decoder(request.encoding)
        draft = _draft(partial(read, encoding=_BYTE_FOR_BYTE), request, limit, decoder.decode)
    labels = (text for column in draft.labels.values() for text in column.texts)
    doubtful = (text for text in labels if text in decoder.doubtful)
    warn_of_spelling(doubtful, request.encoding or "UTF-8", request.encoding or "cp1252")
    return draft


def _read(read: Callable[..., Any], version: str, path: str, **options: Any) -> Any:
    """Call pyreadstat on an open file if it can. Given a path, it stops all other threads, and so the progress line."""
    if np.lib.NumpyVersion(version) < "1.3.8":  # it takes no open file, or may mix up those of two threads
        return read(path, **options)
    with open(path, "rb", buffering=2**20) as file:
        return read(file, **options)


def _draft(read: Callable[..., Any], request: Request, limit: int, decode: Callable[[Any], Any]) -> Draft:
    """Read the layout, and then only the columns that are asked for, with their value labels."""
    layout = read(metadataonly=True)[1]
    names = layout.column_names
    numbers, labels = header.locate(list(map(decode, names)), request)
    wanted = [names[at] for at in {*numbers.values(), *labels.values()}]
    size = 8 * len(wanted) * (layout.number_rows or 0)
    check_expansion(size, limit, "It is cut short or damaged, or must be saved without compression.")
    frame, meta = read(usecols=wanted)

    def column_at(at: int) -> typed.Column:
        series = frame[names[at]]
        if series.dtype.kind in "fiu":
            values = series.to_numpy()
        else:
            values = np.frompyfunc(decode, 1, 1)(series.to_numpy(object))
        if meta.readstat_variable_types[names[at]] == "float" and values.dtype.kind == "f":
            values = values.astype(np.float32)  # pyreadstat widens them
        meanings = meta.variable_value_labels.get(names[at], {})
        return typed.Column(values, {decode(code): decode(text) for code, text in meanings.items()})

    return typed.draft(request, numbers, labels, column_at)


class _Decoder:
    """A decoder mends text that was read byte for byte: in the stated encoding, or else as UTF-8 or cp1252."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding
        self.doubtful: set[str] = set()

    def decode(self, cell: Any) -> Any:
        if not isinstance(cell, str) or cell.isascii() or max(cell) > "\xff":  # Stata's strL comes decoded
            return cell
        stored = cell.encode(_BYTE_FOR_BYTE)
        try:
            return stored.decode(self.encoding or "utf-8")
        except UnicodeError:
            text = stored.decode(self.encoding or "cp1252", "backslashreplace")
            self.doubtful.add(text.strip())
            return text


def _check_whole(path: str, start: bytes, read: Callable[..., Any]) -> None:
    """Look for the signs of a cut that ReadStat passes over."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if start.startswith(b"<stata_dta>") and content.rfind(b"</stata_dta>") < 0:
            raise InputError(f"The Stata file lacks its end, so it is cut short or damaged. {_WHOLE_FILE}")
        if start.startswith(SAS_TRANSPORT):
            layout = read(metadataonly=True, encoding=_BYTE_FOR_BYTE)[1]
            _check_transport(content, sum(layout.variable_storage_width.values()))
        if start.startswith(b"$FL2") and content[80:84] == b"\xff" * 4:
            warn(
                DataWarning,
                "The SPSS file does not state its number of rows, so it could be cut short unnoticed. "
                "Check the number that was read.",
            )


def _check_transport(content: mmap.mmap, row_size: int) -> None:
    """Refuse a SAS transport file that is cut short, or holds several data sets."""
    rows_header = content.find(SAS_TRANSPORT + b"OBS")
    if rows_header < 0:
        raise InputError(f"The SAS transport file is cut short or damaged before its rows. {_WHOLE_FILE}")
    if content.find(SAS_TRANSPORT + b"MEMB", rows_header) >= 0:
        # ReadStat would take the next data set's bytes for more rows of the first.
        raise InputError("The SAS transport file holds several data sets. Export the one to read on its own.")
    n_rows, n_left = divmod(len(content) - rows_header - _RECORD, row_size)
    left_over = content[len(content) - n_left :]
    if n_left >= _RECORD or left_over.strip(b" \0\r\n\x1a"):
        raise InputError(
            f"The SAS transport file ends in the middle of row {n_rows + 1}, so it is cut short. {_WHOLE_FILE}"
        )
    stated = re.match(rb"OBSV8 +HEADER RECORD!+ *(\d{1,15}) ", content[rows_header + 20 : rows_header + 80])
    if stated and int(stated[1]) > n_rows:
        raise InputError(
            f"The SAS transport file has {n_rows:,} of its {int(stated[1]):,} rows, so it is cut short. {_WHOLE_FILE}"
        )
    if len(content) % _RECORD:
        warn(
            DataWarning,
            f"The SAS transport file does not end with a whole record of {_RECORD} bytes, so it seems cut short. "
            "Check the number of rows that were read.",
        )
