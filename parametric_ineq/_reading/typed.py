"""Formats whose columns have names and types: Stata, SPSS, SAS and Parquet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from parametric_ineq._reading import cells, header, totals
from parametric_ineq._reading.columns import Draft, Labels, Numbers
from parametric_ineq._reading.messages import need
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import SAS_TRANSPORT, damage_reported, on_disk, peek

_PROGRAMS = {"stata": ("Stata", "read_dta"), "spss": ("SPSS", "read_sav"), "sas": ("SAS", "read_sas7bdat")}


def load_statistical(file: IO[bytes], request: Request, format: str) -> Draft:
    program, function = _PROGRAMS[format]
    request.refuse(program, "delimiter", "header", "sheet")
    if format == "sas" and peek(file).startswith(SAS_TRANSPORT):
        function = "read_xport"
    read = getattr(need("pyreadstat", "stats", program), function)
    with on_disk(file) as path, damage_reported(program):
        names = read(path, metadataonly=True, encoding=request.encoding)[1].column_names
        numbers, labels = header.locate(names, request)
        wanted = [names[at] for at in {*numbers.values(), *labels.values()}]
        frame, meta = read(path, usecols=wanted, encoding=request.encoding)
    return _draft(
        request,
        {name: frame[names[at]] for name, at in numbers.items()},
        {name: frame[names[at]] for name, at in labels.items()},
        meta.variable_value_labels,
    )


def load_parquet(file: IO[bytes], request: Request) -> Draft:
    request.refuse("Parquet", "encoding", "delimiter", "header", "sheet")
    parquet = need("pyarrow.parquet", "parquet", "Parquet")
    with on_disk(file) as path, damage_reported("Parquet"), parquet.ParquetFile(path) as stored:
        names = [name for name in stored.schema_arrow.names if not name.startswith("__index_level_")]
        numbers, labels = header.locate(names, request)
        table = stored.read([names[at] for at in {*numbers.values(), *labels.values()}])

        def column(at: int, **options: bool) -> Any:
            return table[names[at]].to_pandas(**options).rename(names[at])

        return _draft(
            request,
            {name: column(at) for name, at in numbers.items()},
            # As floats, long identifiers would run together.
            {name: column(at, integer_object_nulls=True) for name, at in labels.items()},
            {},
        )


def _coded(series: Any) -> tuple[Any, list[object]]:
    codes, distinct = series.factorize()
    return codes, [*distinct.tolist(), None]  # a missing cell has the code -1


def _draft(
    request: Request,
    numbers: dict[str, Any],
    labels: dict[str, Any],
    meanings: Mapping[str, Mapping[Any, str]],
) -> Draft:
    size = len(next(iter(numbers.values())))
    draft = Draft(
        {name: Numbers(request.codes(name).texts) for name in numbers}, {name: Labels() for name in labels}
    )
    draft.rows.append(range(1, size + 1))
    for name, series in numbers.items():
        if series.dtype.kind in "fiu":
            draft.numbers[name].add_stored(series.to_numpy())
        else:
            codes, distinct = _coded(series)
            everywhere = np.empty(size), np.empty(size, np.int8), np.arange(size)
            draft.numbers[name].add_mixed(*everywhere, codes % len(distinct), distinct)
        draft.meanings[name] = {
            float(code): text for code, text in meanings.get(series.name, {}).items() if cells.is_number(code)
        }
    for name, series in labels.items():
        codes, distinct = _coded(series)
        meaning = meanings.get(series.name, {})
        texts = [cells.text_of(meaning.get(code)) or cells.text_of(code) for code in distinct]
        if meaning:
            # Two codes stay two groups even if they share a value label.
            uses = Counter(texts)
            pairs = zip(texts, map(cells.text_of, distinct), strict=True)
            texts = [f"{text} ({code})" if text and uses[text] > 1 else text for text, code in pairs]
            draft.labels[name].stored = dict(zip(texts, distinct, strict=True))
        draft.labels[name].add_coded(codes, texts)
        for code, text in enumerate(texts):
            if text and totals.word_in([text]):
                draft.totals.update(dict.fromkeys((np.flatnonzero(codes == code) + 1).tolist(), text))
    return draft
