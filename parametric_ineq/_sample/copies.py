"""A survey's table stacked several times, as implicates with the same design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._sample import columns
from parametric_ineq._sample.build_design import DesignColumns, is_list_of_columns
from parametric_ineq._sample.frames import Frame, column_of, is_name
from parametric_ineq._sample.replicate_weights import ReplicateWeights
from parametric_ineq._sample.survey import Survey


def rows_of_implicates(survey: Survey) -> list[Array]:
    """All the table's rows in each implicate, with those of weight 0 or outside the subpopulation."""
    labels = DesignColumns(survey._options, survey._source, len(survey)).implicates
    if labels is None:
        return [np.arange(len(survey))]
    return [
        np.flatnonzero(labels.codes == labels.codes[implicate.rows[0]]) for implicate in survey._implicates
    ]


def stacked_copies(survey: Survey, copies: Sequence[Array], changed: Mapping[Any, Array]) -> Survey:
    """An implicate for each of these sets of rows, with the survey's steps taken again.

    `changed` has columns of the new table's length.
    """
    source = survey._source
    rows = np.concatenate(copies)
    options = dict(survey._options)
    number = options.pop("implicates", None)
    if not is_name(number):
        number = "implicate"
        while number in source.columns:
            number += "_"
    table = {
        name: None if column is None else _taken(column, rows) for name, column in source.columns.items()
    }
    table |= {**changed, number: np.repeat(np.arange(1, len(copies) + 1), [len(copy) for copy in copies])}
    frame = Frame(table, len(rows), None if source.kept is None else source.kept[rows], source.screened)
    result = Survey(
        frame, **{name: _option(value, rows, source) for name, value in options.items()}, implicates=number
    )
    for method, arguments, _ in survey._steps:
        result = getattr(result, method)(
            *(argument[rows] if isinstance(argument, np.ndarray) else argument for argument in arguments)
        )
    return result


def _taken(column: Any, rows: Array) -> Any:
    column = columns.for_pandas(column)
    if hasattr(column, "iloc"):
        return column.iloc[rows].reset_index(drop=True)
    return column[rows] if hasattr(column, "dtype") else np.asarray(column)[rows]


def _option(value: Any, rows: Array, source: Frame) -> Any:
    """Names and numbers serve the new table as they are."""
    if isinstance(value, ReplicateWeights):
        if value._by_name:
            return value
        return replace(
            value, weights=np.column_stack([column[rows] for column in value._columns(source, None)[0]])
        )
    if hasattr(value, "columns"):  # a table of the strata's columns
        value = list((columns.by_label(value) or {}).values())
    if is_list_of_columns(value, source):
        return [_option(entry, rows, source) for entry in value]
    return _taken(column_of("The design", value, source), rows) if np.ndim(value) else value
