"""Parquet files are read with Arrow."""

from __future__ import annotations

from typing import IO, Any

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._reading import header, typed
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import check_expansion, damage_reported, on_disk


def load(file: IO[bytes], request: Request, limit: int) -> Draft:
    from pyarrow.parquet import ParquetFile

    request.refuse("Parquet", "encoding", "delimiter", "header", "sheet")
    with on_disk(file) as path, damage_reported("Parquet"), ParquetFile(path) as stored:
        names = [name for name in stored.schema_arrow.names if not name.startswith("__index_level_")]
        numbers, labels = header.locate(names, request)
        wanted = [names[at] for at in {*numbers.values(), *labels.values()}]
        way_out = "If you trust it, read it with pandas and pass that table as data=."
        check_expansion(_size(stored.metadata, wanted), limit, way_out)
        table = stored.read(wanted)
        return typed.draft(request, numbers, labels, lambda at: _column(names[at], table[names[at]]))


def _size(metadata: Any, wanted: list[str]) -> int:
    """Return the bytes that the columns take once they are read: at least 8 for each cell."""
    positions = [at for at in range(metadata.num_columns) if metadata.schema.column(at).path in wanted]
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(
        max(8 * group.num_rows, group.column(at).total_uncompressed_size)
        for group in groups
        for at in positions
    )


def _column(name: str, stored: Any) -> typed.Column:
    """Return an Arrow column's values, with the order of its categories if that is declared."""
    from pyarrow import types

    order = []
    if types.is_dictionary(stored.type):
        # The order of any other dictionary is an accident of writing.
        if stored.type.ordered and stored.num_chunks:
            order = stored.unify_dictionaries().chunk(0).dictionary.to_pylist()
        stored = stored.cast(stored.type.value_type)
    if types.is_nested(stored.type):
        raise InputError(f"Column {name!r} holds lists or records, not one value a row. Flatten it.")
    if types.is_integer(stored.type):
        # With NaN for a null they would be floats, and long identifiers would run together.
        values = np.ma.array(stored.fill_null(0).to_numpy(), mask=stored.is_null().to_numpy())
        return typed.Column(values, order=order)
    if types.is_floating(stored.type):
        return typed.Column(stored.to_numpy(), order=order)
    return typed.Column(stored.to_pandas().to_numpy(object), order=order)
