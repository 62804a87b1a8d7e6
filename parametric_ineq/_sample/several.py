"""Several samples in one call: their labels, and the design options of each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._sample.build_design import DESIGN, is_list_of_columns
from parametric_ineq._sample.codes import CODES, is_by_row
from parametric_ineq._sample.columns import by_label, same_values
from parametric_ineq._sample.frames import Frame, is_name
from parametric_ineq._sample.replicate_weights import ReplicateWeights
from parametric_ineq._sample.survey import Survey

BY_ROW = ("weights", "strata", "clusters", "fpc", "replicate_weights", "implicates", "rank_by", "line_by")
"""The options that have an entry for each row."""


def is_pair(value: Any) -> bool:
    """Whether an argument holds one entry for each of two samples, not one value for each row."""
    return isinstance(value, tuple | list) and len(value) == 2 and all(map(_is_entry, value))


def _is_entry(value: Any) -> bool:
    if value is None or isinstance(value, ReplicateWeights | Mapping | Survey) or hasattr(value, "columns"):
        return True
    return bool(np.ndim(value))


def names_columns(value: Any) -> bool:
    """Whether an option holds only names, which serve any table. A list has a name for each stage."""
    if isinstance(value, ReplicateWeights):
        return value._by_name
    return isinstance(value, str) or (isinstance(value, list) and all(isinstance(v, str) for v in value))


def labelled(name: str, value: Any, data: Any, *, never_one: bool = False) -> dict[Any, Any] | None:
    """The columns of an argument that holds several, by their labels; None if it holds one.

    Several are a mapping, a table, a list of names in `data`, or one name where `data` maps labels to tables. A list of
    whole numbers is one column of values, unless the argument is `never_one`: then it names columns, such as years.
    """
    columns = by_label(value)
    if columns is not None:
        return columns
    is_list = data is not None and isinstance(value, list | tuple)
    if is_list and (all(map(is_name, value)) if never_one else names_columns(list(value))):
        if len(set(value)) < len(value):
            raise InputError(f"{name} names a column twice. Leave one out.")
        return {column: column for column in value}
    return dict.fromkeys(data, value) if data is not None and are_tables(data) else None


def entries_for(name: str, value: Any, labels: Sequence[Any], has_table: bool) -> list[Any] | None:
    """An argument's entry for each sample, from a mapping with their labels or from a pair; None if it is neither."""
    is_keyed = are_tables(value) if name == "data" else hasattr(value, "keys")
    if is_keyed and set(value.keys()) == set(labels):
        return [value[label] for label in labels]
    is_two = isinstance(value, tuple) and len(value) == 2
    is_named_pair = has_table and is_two and any(is_name(entry) or names_columns(entry) for entry in value)
    return list(value) if len(labels) == 2 and (is_pair(value) or is_named_pair) else None


def for_each(options: Mapping[str, Any], labels: Sequence[Any]) -> list[dict[str, Any]]:
    """The options of each independent sample, from arguments that hold an entry for each."""
    by_sample: list[dict[str, Any]] = [
        {**options, **codes} for codes in codes_for_each(options, labels, False)
    ]
    tables = options.get("data") is not None
    for name in ("data", *BY_ROW):
        value = options.get(name)
        if value is None or (tables and names_columns(value)):
            continue
        entries = entries_for(name, value, labels, tables)
        if entries is None:
            raise InputError(
                f"Independent samples each need their own {name}: pass a pair (for x, for y), or a mapping with "
                "the samples' labels. If the rows are the same people, pass paired=True."
            )
        for chosen, entry in zip(by_sample, entries, strict=True):
            chosen[name] = entry
    return _with_common_design(by_sample)


def codes_for_each(options: Mapping[str, Any], labels: Sequence[Any], paired: bool) -> list[dict[str, Any]]:
    """The codes of each sample. A number or a column's name serves all, and so does a column of paired samples."""
    by_sample: list[dict[str, Any]] = [{} for _ in labels]
    for name in CODES:
        value: Any = options.get(name)
        if hasattr(value, "keys") and set(value.keys()) == set(labels):
            entries = [value[label] for label in labels]
        elif isinstance(value, tuple | list) and len(value) == len(labels) == 2:
            entries = list(value)
        elif isinstance(value, str) or not is_by_row(value) or (paired and not isinstance(value, Mapping)):
            entries = [value] * len(labels)
        else:
            raise InputError(
                f"The samples each need their own {name}, or one number for all: pass a pair (for x, for y), or a "
                "mapping with the samples' labels. None stands for no code."
            )
        for chosen, entry in zip(by_sample, entries, strict=True):
            chosen[name] = entry
    return by_sample


def are_tables(data: Any) -> bool:
    """Whether `data` maps labels to tables, and not names to columns."""
    return isinstance(data, Mapping) and all(
        isinstance(v, Survey) or hasattr(v, "columns") for v in data.values()
    )


def of_one_sample(by_sample: Sequence[Mapping[str, Any]]) -> bool:
    """Whether the samples that `for_each` gave are subpopulations of one survey, whose units they share."""
    tables = [options.get("data") for options in by_sample]
    surveys = [table for table in tables if isinstance(table, Survey)]
    if len(surveys) < max(len(tables), 2):
        return False
    return all(survey._design_rows is surveys[0]._design_rows for survey in surveys)


def _with_common_design(by_sample: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The samples' options, where subpopulations of one survey share one design object.

    Surveys are told apart by what they hold, so one that was pickled, or built twice, is still one survey.
    """
    surveys = [options["data"] for options in by_sample if isinstance(options.get("data"), Survey)]
    same_rows = [pair for pair in combinations(surveys, 2) if _same_table(pair[0]._source, pair[1]._source)]
    if not same_rows:
        return by_sample
    first = surveys[0]
    is_one_table = len(same_rows) == math.comb(len(by_sample), 2)
    if is_one_table and all(_same_design(first, survey) for survey in surveys[1:]):
        return [{**options, "data": options["data"]._in_design_of(first)} for options in by_sample]
    if any(_same_declaration(*pair) for pair in same_rows):
        raise InputError(
            "Some of these samples come from one survey, so they are not independent, yet not all share its design. "
            "Compare subpopulations of a single survey, calibrated once, or else separate surveys."
        )
    warn(
        DataWarning,
        "These surveys hold the same table under different designs, and count as independent samples. If they share "
        "rows or clusters, the errors are wrong: stack their rows in one Survey, with the person or the cluster as "
        "clusters=, and compare its groups.",
    )
    return by_sample


def _same_table(first: Frame, second: Frame) -> bool:
    """Whether two tables have the same rows. One of them may have further columns."""
    if first.size != second.size:
        return False
    fewer, more = sorted((first.columns, second.columns), key=len)
    return all(name in more and same_values(column, more[name]) for name, column in fewer.items())


def _same_declaration(first: Survey, second: Survey) -> bool:
    """Whether two surveys were given the same design, be it by the names of columns or by their values."""
    if first._options is second._options:
        return True
    for name in DESIGN:
        of_first, of_second = (
            _stated(survey._options.get(name), survey._source) for survey in (first, second)
        )
        if len(of_first) != len(of_second) or not all(map(same_values, of_first, of_second)):
            return False
    return True


def _stated(option: Any, frame: Frame) -> list[Any]:
    """A design option as a list of columns. A setting, such as a sampling fraction, is a column of one value."""
    if option is None:
        return []
    if isinstance(option, ReplicateWeights):
        weights = option._columns(frame, None)[0]
        return [*weights, [option.kind, option.rho], np.atleast_1d(option.scale)]
    if hasattr(option, "columns"):
        return list(Frame.of(option).columns.values())
    if is_list_of_columns(option, frame):
        return [column for entry in option for column in _stated(entry, frame)]
    if is_name(option) and option in frame.columns:
        return [frame[option]]
    return [option if np.ndim(option) else [option]]


def _same_design(first: Survey, second: Survey) -> bool:
    """Whether two surveys of one table have the same implicates and the same design, after any calibration."""
    starts = [[implicate.rows[0] for implicate in survey._implicates] for survey in (first, second)]
    if starts[0] != starts[1]:
        return False
    if first._design_rows is second._design_rows:
        return True
    if first._calls_of("calibrate") != second._calls_of("calibrate"):
        return False
    if len(first._design_rows) != len(second._design_rows) or not _same_declaration(first, second):
        return False
    pairs = zip(first._design_rows, second._design_rows, strict=True)
    return all(np.array_equal(a.rows, b.rows) and same_values(a.weights, b.weights) for a, b in pairs)


def check_shared(options: Mapping[str, Any]) -> None:
    """Refuse a pair of designs for paired samples."""
    for name in ("data", *BY_ROW):
        value = options.get(name)
        may_list_stages = name in ("clusters", "fpc") and options.get("fpc") is not None
        if is_pair(value) and not (may_list_stages and isinstance(value, list)):
            raise InputError(
                f"Paired samples are the same rows, so they share one {name}. Pass a single "
                f"{'table' if name == 'data' else 'array'}."
            )
