"""Stata, SPSS and SAS files."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from parametric_ineq._reading import header, typed
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import SAS_TRANSPORT, damage_reported, on_disk, peek

_PROGRAMS = {"stata": ("Stata", "read_dta"), "spss": ("SPSS", "read_sav"), "sas": ("SAS", "read_sas7bdat")}


def load(file: IO[bytes], request: Request, format: str) -> Draft:
    import pyreadstat

    program, function = _PROGRAMS[format]
    request.refuse(program, "delimiter", "header", "sheet")
    if format == "sas" and peek(file).startswith(SAS_TRANSPORT):
        function = "read_xport"
    read = partial(_read, getattr(pyreadstat, function), pyreadstat.__version__)
    with on_disk(file) as path, damage_reported(program):
        names = read(path, metadataonly=True, encoding=request.encoding)[1].column_names
        numbers, labels = header.locate(names, request)
        wanted = [names[at] for at in {*numbers.values(), *labels.values()}]
        frame, meta = read(path, usecols=wanted, encoding=request.encoding)

    def column_at(at: int) -> typed.Column:
        series = frame[names[at]]
        values = series.to_numpy() if series.dtype.kind in "fiu" else series.to_numpy(object)
        if meta.readstat_variable_types[names[at]] == "float" and values.dtype.kind == "f":
            values = values.astype(np.float32)  # pyreadstat widens them
        return typed.Column(values, meta.variable_value_labels.get(names[at], {}))

    return typed.draft(request, numbers, labels, column_at)


def _read(read: Callable[..., Any], version: str, path: str, **options: Any) -> Any:
    """Given a path, pyreadstat stops all other threads until it is done, and so the progress line."""
    if np.lib.NumpyVersion(version) < "1.3.8":  # it takes no open file, or may mix up those of two threads
        return read(path, **options)
    with open(path, "rb", buffering=2**20) as file:
        return read(file, **options)
