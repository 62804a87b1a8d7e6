"""The library's results as a command's answer: a table for people, and rows of plain values for programs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from parametric_ineq._api.engine import failure
from parametric_ineq._base.errors import InputError
from parametric_ineq._cli.answers import Answer, Row
from parametric_ineq._cli.job import Job
from parametric_ineq._indices import as_index
from parametric_ineq._results import Comparison, Interval, IntervalTable, Summary, columns
from parametric_ineq._results.interval_layout import interval_layout
from parametric_ineq._results.layout import filled


def of(job: Job, result: Interval | IntervalTable | Summary) -> list[Row]:
    """The rows of `to_frame`, made without pandas, which is slow to import."""
    return [
        row | _further_columns(job, cell) for row, cell in zip(result._rows(), _cells(result), strict=True)
    ]


def _cells(result: Interval | IntervalTable | Summary) -> Iterable[Interval]:
    if isinstance(result, Summary):
        return [cell for _, cell in result._all_cells()]
    return result.values() if isinstance(result, IntervalTable) else [result]


def _further_columns(job: Job, interval: Interval) -> Row:
    more: Row = {} if interval.tail_exponent is None else {"tail_exponent": interval.tail_exponent}
    more |= {"model": interval.fit.model if interval.fit else None, "far_limit": interval._far_limit}
    if isinstance(interval, Comparison):
        more["pvalue_at_floor"] = columns.at_floor(interval.pvalue, interval._least_pvalue)
    return more | {"warnings": [job.worded(text) for text in interval.warnings]}


def answer(
    job: Job,
    title: str,
    results: Mapping[str, Interval | IntervalTable | InputError],
    labels: Mapping[str, str],
    about: Sequence[str] = (),
    shared: Mapping[str, Any] | None = None,
) -> Answer:
    """One table of the results of several indices.

    Args:
        job: The command's run.
        title: What the table shows.
        results: By index. One that failed has a single row, without figures.
        labels: The heading of each entry of a row that names it, such as its group.
        about: Further sentences for the footnote.
        shared: Entries that every row begins with.
    """
    tables = [
        _undefined(job, index, result) if isinstance(result, InputError) else result
        for index, result in results.items()
    ]
    blank = dict.fromkeys(labels) | dict(shared or {})
    rows = filled([blank | row for table in tables for row in of(job, table)])
    cells = [cell for table in tables for cell in _cells(table)]
    stub = [columns.labels(heading, (row[name] for row in rows)) for name, heading in labels.items()]
    warnings = [text for table in tables for text in table.warnings]
    # A table of one interval has room for how that was made.
    notes = cells[0].notes if len(cells) == 1 else ()
    return Answer(
        interval_layout(title, stub, cells, warnings, job.style, about, name_index=True), rows, notes
    )


def _undefined(job: Job, index: str, cause: InputError) -> Interval:
    return Interval(
        estimate=math.nan,
        low=math.nan,
        high=math.nan,
        standard_error=math.nan,
        confidence_level=job.flags.get("confidence_level", 0.95),
        index=as_index(index).name,
        method=job.flags.get("method", "auto"),
        n=None,
        warnings=(failure(cause),),
    )
