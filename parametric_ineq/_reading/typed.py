"""The formats with named and typed columns (Stata, SPSS, SAS, R and Parquet) share their way to a draft."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, warn
from parametric_ineq._reading import cells, totals
from parametric_ineq._reading.columns import (
    EXACT_BELOW,
    Draft,
    Labels,
    Numbers,
    Parsed,
    as_written,
)
from parametric_ineq._reading.request import Request


@dataclass(frozen=True)
class Column:
    """A column is held here as its file stores it."""

    values: Array  # numbers in their stored precision, or objects; masked, NaN or None where missing
    meanings: Mapping[Any, str] = field(default_factory=dict)  # value labels
    order: Sequence[object] = ()  # the stored values that are categories, first to last

    def coded(self) -> tuple[Array, list[object]]:
        """Return a code for each row, and the value of each code. The last is None, for a missing cell."""
        import pandas as pd

        present = ~np.ma.getmaskarray(self.values)
        codes = np.full(present.size, -1)
        codes[present], distinct = pd.factorize(np.ma.getdata(self.values)[present])
        codes[codes < 0] = len(distinct)
        return codes, [*distinct.tolist(), None]


def draft(
    request: Request, numbers: dict[str, int], labels: dict[str, int], column_at: Callable[[int], Column]
) -> Draft:
    """Return the draft of the columns at the positions that `header.locate` found."""
    result = Draft({}, {})
    for name, at in numbers.items():
        column = column_at(at)
        result.numbers[name] = _numbers(name, column, request)
        result.meanings[name] = {
            float(code): text for code, text in column.meanings.items() if cells.is_number(code)
        }
    result.rows.append(range(1, column.values.size + 1))
    for name, at in labels.items():
        result.labels[name] = Labels()
        result.totals |= _add_labels(result.labels[name], column_at(at))
    return result


def _numbers(name: str, column: Column, request: Request) -> Numbers:
    """Return a column as numbers. Text and other objects are parsed as the cells of a text file are."""
    stored = column.values
    numbers = Numbers(request.codes(name).texts, single=stored.dtype == np.float32)
    if stored.dtype.kind not in "fiu":
        numbers.add(Parsed.of_cells(*column.coded(), numbers.missing_words))
        return numbers
    values = np.ma.filled(stored.astype(float), np.nan)
    if stored.dtype.kind != "f" and (np.abs(values) >= EXACT_BELOW[np.float64]).any():
        warn(
            DataWarning,
            f"Column {name!r} has whole numbers too long to keep their last digits as amounts. "
            f"If they are identifiers, read them with labels={name!r}.",
        )
    numbers.add(Parsed.of_numbers(as_written(values) if numbers.single else values))
    return numbers


def _add_labels(labels: Labels, column: Column) -> dict[int, str]:
    """Fill `labels`, and give the rows that call themselves totals."""
    codes, distinct = column.coded()
    labels.single = column.values.dtype == np.float32
    texts = [cells.text_of(column.meanings.get(value)) or cells.text_of(value) for value in distinct]
    if column.meanings:
        # Two codes stay two groups even if they share a value label.
        uses = Counter(texts)
        pairs = zip(texts, map(cells.text_of, distinct), strict=True)
        texts = [f"{text} ({value})" if text and uses[text] > 1 else text for text, value in pairs]
    if column.meanings or labels.single:
        labels.stored = dict(zip(texts, distinct, strict=True))
    labels.note_rounded(distinct)
    labels.add_coded(codes, texts)

    if column.order:
        text_of = dict(zip(distinct, texts, strict=True))
        labels.order = [text_of[value] for value in column.order if value in text_of]
    elif column.meanings:
        by_value = sorted(zip(distinct[:-1], texts[:-1], strict=True))
        labels.order = [text for _, text in by_value]
    total_codes = [code for code, text in enumerate(texts) if text and totals.word_in([text])]
    return {at + 1: texts[codes[at]] for at in np.flatnonzero(np.isin(codes, total_codes)).tolist()}
