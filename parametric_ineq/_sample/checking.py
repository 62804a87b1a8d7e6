"""The one place where users' rows are checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base import choices
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._base.runtime import reuse_freed_memory
from parametric_ineq._sample.call_columns import CallColumns, Rows
from parametric_ineq._sample.codes import CODES
from parametric_ineq._sample.columns import Labels
from parametric_ineq._sample.lines import (
    LineNeeds,
    is_time,
    share_a_line,
)
from parametric_ineq._sample.replicate_weights import ReplicateWeights
from parametric_ineq._sample.sample import Sample, Whole
from parametric_ineq._sample.survey import Survey


class RestOfDesign(TypedDict, total=False):
    """The design options beside `NAMED_DESIGN`."""

    fpc: Any
    replicate_weights: ReplicateWeights | None
    implicates: Any
    line_by: Any
    singleton: choices.Singleton


class DesignKeywords(RestOfDesign, total=False):
    """With what to do about missing values."""

    nan_policy: choices.NanPolicy


Column = ArrayLike | str
"""Values, or the name of their column in `data`."""

NAMED_DESIGN = ("data", "weights", "strata", "clusters")
"""The design options that stand in the public signatures."""

Implicates = Sequence[Sample]
"""A sample for each implicate. Data without imputation have one."""


def with_design(keywords: Mapping[str, Any], *named: Any) -> dict[str, Any]:
    """A function's further keywords, with its arguments for `NAMED_DESIGN`."""
    return {**keywords, **dict(zip(NAMED_DESIGN, named, strict=True))}


def has_replicate_weights(options: Mapping[str, Any]) -> bool:
    """Whether the call states replicate weights, or any of its surveys has them."""
    data = options.get("data")
    if isinstance(data, dict):
        data = list(data.values())
    tables = data if isinstance(data, tuple | list) else [data]
    in_surveys = (isinstance(table, Survey) and table._design_rows[0].design.replicated for table in tables)
    return options.get("replicate_weights") is not None or any(in_surveys)


def check_implicates(x: Any, options: Mapping[str, Any], name: str = "x", **how: bool) -> Implicates:
    """The sample of one column in each implicate. `how` has the switches of `check_rows`."""
    return [rows.samples[0] for rows in check_rows({name: x}, options, None, **how)]


def check_sample(
    x: Any, options: Mapping[str, Any], name: str = "x", *, user: str = "This", **how: bool
) -> Sample:
    """The sample of one column, for a `user` that has no rule to pool implicates by."""
    first, *others = check_implicates(x, options, name, **how)
    if others:
        raise InputError(
            f"{user} cannot pool implicates. Take one at a time with Survey.where, as in 'implicate == 1'."
        )
    return first


def check_groups(x: Any, groups: Any, options: Mapping[str, Any], **how: bool) -> dict[Any, Implicates]:
    """Samples for each label, within the whole design. A group may be empty in some implicates."""
    if groups is None:
        raise InputError("groups is None. Pass a label for each row.")
    by_label: dict[Any, list[Sample]] = {}
    for rows in check_rows({"x": x}, options, {"groups": groups}, **how):
        for name, sample in by_group(rows.samples[0], rows.groups[0]).items():
            by_label.setdefault(name, []).append(sample)
    return dict(by_label)


def by_group(sample: Sample, labels: Labels, kind: str = "group") -> dict[Any, Sample]:
    """The rows of each label, in their order."""
    ends = np.cumsum(np.bincount(labels.codes, minlength=len(labels.names)))[:-1]
    short = labels.codes.astype(np.min_scalar_type(len(labels.names)))  # NumPy sorts those in linear time
    rows_by_label = zip(labels.names, np.split(np.argsort(short, kind="stable"), ends), strict=True)
    line_codes = sample.lines.by.codes if sample.lines and sample.lines.by else None
    if len(labels.names) > 1 and all(map(is_time, labels.names)) and share_a_line(labels.codes, line_codes):
        everyone = sample
        whole = sample.whole or Whole(lambda: everyone)
        sample = replace(sample, whole=replace(whole, over_time="The groups look like years"))
    return {name: sample.take(rows, f"{kind} {name!r}") for name, rows in rows_by_label}


def check_rows(
    values: Mapping[str, Any],
    options: Mapping[str, Any],
    groups: Mapping[str, Any] | None = None,
    *,
    stratify: bool = False,
    errors: bool = True,
    whole_design: bool = False,
    coding: Any = None,
    screen: bool = True,
) -> list[Rows]:
    """Check a call's columns and its design together, and split them by implicate.

    Args:
        values: The numeric columns, by the names of their arguments.
        options: The design keywords, with `data`.
        groups: The columns of labels, likewise.
        stratify: Whether the first groups are strata too.
        errors: Whether standard errors will follow, which copies among the rows would spoil.
        whole_design: Whether a simple random sample keeps a unit for each row that is left out, as other designs do.
        coding: The codes of each column that has any. Without it, those among the options are the first column's.
        screen: Whether the values are the user's, and should be screened for what they may not mean.
    """
    reuse_freed_memory()
    call = CallColumns(values, options, groups or {}, coding)
    call.find_complete_rows(screen)
    call.place_in_design(stratify)
    population = _Population(values, options, coding, call.years_sharing_a_line())
    implicates = call.split_by_implicate(population.whole, whole_design)
    if errors:
        call.warn_of_undeclared_implicates()
    if screen:
        call.warn_of_suspect_values(implicates[0].samples, errors)
    return implicates


def check_whole(values: Mapping[str, Any], options: Mapping[str, Any], coding: Any = None) -> list[Rows]:
    """The same columns in the whole population, whatever subpopulation `data` is."""
    data = options.get("data")
    try:
        data = data._whole() if isinstance(data, Survey) and data._is_part else data
        options = {**options, "data": data, "_lines": LineNeeds(relative=True)}
        with record_warnings(label="In the whole population"):
            return check_rows(values, options, errors=False, whole_design=True, coding=coding)
    except InputError as error:
        raise InputError(
            "A relative poverty line needs the incomes of the whole population, including the rows that "
            f"Survey.where leaves out; only a weight of 0 takes a row out of it. {error}"
        ) from None


class _Population:
    """The whole population of a call's columns, and of any other that sets a line. Each is checked on demand."""

    def __init__(
        self, values: Mapping[str, Any], options: Mapping[str, Any], coding: Any, over_time: str
    ) -> None:
        self._over_time = over_time
        self._of_values = cache(partial(check_whole, values, options, coding))
        uncoded = {name: value for name, value in options.items() if name not in CODES}
        self._of_column = cache(lambda name: check_whole({"x": name}, uncoded))

    def whole(self, implicate: int, column: int, units: Array | None) -> Whole:
        return Whole(
            lambda: self._of_values()[implicate].samples[column],
            units,
            self._over_time,
            lambda name: self._of_column(name)[implicate].samples[0],
        )
