"""The one place where users' rows are checked."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, record_warnings, warn
from parametric_ineq._base.runtime import reuse_freed_memory
from parametric_ineq._sample import columns, suspects
from parametric_ineq._sample.build_design import DESIGN, DesignColumns, DesignRows, refuse_negative_weights
from parametric_ineq._sample.codes import CODES, CodeColumns, Codes, is_by_row, snapped
from parametric_ineq._sample.columns import Labels
from parametric_ineq._sample.design import Stage
from parametric_ineq._sample.frames import Frame, column_of, is_name
from parametric_ineq._sample.lines import (
    LineBy,
    LineNeeds,
    RowLines,
    check_scales,
    column_label,
    is_time,
    line_columns,
    share_a_line,
    time_picked,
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
    singleton: Literal["raise", "adjust", "average", "merge", "certainty"]


class DesignKeywords(RestOfDesign, total=False):
    """With what to do about missing values."""

    nan_policy: Literal["raise", "omit"]


Column = ArrayLike | str
"""Values, or the name of their column in `data`."""

NAMED_DESIGN = ("data", "weights", "strata", "clusters")
"""The design options that stand in the public signatures."""

Implicates = Sequence[Sample]
"""A sample for each implicate. Data without imputation have one."""


@dataclass(frozen=True)
class Rows:
    """One implicate's numeric columns, which share their rows and design, and the rows' groups."""

    samples: list[Sample]
    groups: list[Labels]
    places: Array
    """Where each row stands in the user's table."""
    table_size: int


def with_design(keywords: Mapping[str, Any], *named: Any) -> dict[str, Any]:
    """A function's further keywords, with its arguments for `NAMED_DESIGN`."""
    return {**keywords, **dict(zip(NAMED_DESIGN, named, strict=True))}


def has_replicate_weights(options: Mapping[str, Any]) -> bool:
    data = options.get("data")
    tables = data if isinstance(data, tuple | list) else data.values() if isinstance(data, dict) else [data]
    supplied = (isinstance(own, Survey) and own._drawn[0].design.replicated for own in tables)
    return options.get("replicate_weights") is not None or any(supplied)


def check_implicates(x: Any, options: Mapping[str, Any], name: str = "x", **how: bool) -> Implicates:
    return [rows.samples[0] for rows in check_rows({name: x}, options, None, **how)]


def check_sample(
    x: Any, options: Mapping[str, Any], name: str = "x", *, user: str = "This", **how: bool
) -> Sample:
    """For a `user` that has no rule to pool implicates by."""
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
    found: dict[Any, list[Sample]] = {}
    for rows in check_rows({"x": x}, options, {"groups": groups}, **how):
        for name, sample in by_group(rows.samples[0], rows.groups[0]).items():
            found.setdefault(name, []).append(sample)
    return dict(found)


def by_group(sample: Sample, labels: Labels, kind: str = "group") -> dict[Any, Sample]:
    """The rows of each label, in their order."""
    ends = np.cumsum(np.bincount(labels.codes, minlength=len(labels.names)))[:-1]
    short = labels.codes.astype(np.min_scalar_type(len(labels.names)))  # NumPy sorts those in linear time
    each = zip(labels.names, np.split(np.argsort(short, kind="stable"), ends), strict=True)
    line_codes = sample.lines.by.codes if sample.lines and sample.lines.by else None
    if len(labels.names) > 1 and all(map(is_time, labels.names)) and share_a_line(labels.codes, line_codes):
        everyone = sample
        whole = sample.whole or Whole(lambda: everyone)
        sample = replace(sample, whole=replace(whole, over_time="The groups look like years"))
    return {name: sample.take(own, f"{kind} {name!r}") for name, own in each}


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
    """Check columns and design together, and split them by implicate.

    `stratify` makes the first groups strata too. `errors` says that standard errors will follow. Rows that were
    drawn independently need no place for those left out, unless `whole_design` asks for it. `coding` has the codes
    of each column that has any; without it, those among the options are the first column's. `screen` says that
    the values are the user's, and should be screened for what they may not mean.
    """
    reuse_freed_memory()
    omit = checks.choice("nan_policy", options.get("nan_policy", "raise"), ("raise", "omit")) == "omit"
    way_out = None if omit else "Pass nan_policy='omit' to leave those rows out."
    data = options.get("data")
    frame = None if data is None else data._frame if isinstance(data, Survey) else Frame.of(data)
    # Messages call a column by its name in the table, unless two arguments share that.
    names = [repr(v) if frame and name in ("x", "y") and is_name(v) else name for name, v in values.items()]
    names = names if len(set(names)) == len(names) else list(values)
    given = {
        name: column_of(name, column, frame) for name, column in zip(names, values.values(), strict=True)
    }
    if options.get("rank_by") is not None:
        given["rank_by"] = column_of("rank_by", options["rank_by"], frame)
    needs, line_by = options.get("_lines") or LineNeeds(), _line_by(options, frame)
    given |= line_columns(needs, frame)
    labelled = {name: column_of(name, column, frame) for name, column in (groups or {}).items()}
    plain = {name: columns.plain(name, column) for name, column in given.items()}
    labels = {name: columns.labels(name, column) for name, column in labelled.items()}
    table = {} if frame is None else {"data": frame.any_column}
    size = columns.check_lengths(table | plain | {name: own.codes for name, own in labels.items()})
    coded = _code_columns(values, names, coding or {next(iter(values)): options}, frame)
    for own in coded.values():
        columns.check_lengths(table | plain | own.by_row)
        columns.check_aligned(table | given | own.given)

    members, by_name = None, table | given | labelled
    if isinstance(data, Survey):
        _refuse_second_design(options)
        drawn, inside, used, members = data._implicates, data._inside, data._used(), data._members
        refuse_negative_weights(data._given_weights, inside)
        if not used.any():
            raise InputError(
                "Every row of this subpopulation has the weight 0, so nothing is left to measure."
            )
        missing = {}
        if members is not None:
            missing["size" if members is data._all_members else "count"] = np.isnan(members)
    else:
        design = DesignColumns(options, frame, size)
        missing, by_name = design.missing(), by_name | design.given
        columns.check_lengths(plain | missing)
        inside = np.ones(size, bool)
        kept = inside if frame is None or frame.kept is None else frame.kept
        refuse_negative_weights(design.weights, kept)
        used = design.weighted() & kept
    if line_by:
        missing["line_by"] = line_by.labels.codes < 0
        columns.check_lengths(plain | missing)
    columns.check_aligned(by_name | dict(line_by.given if line_by else {}))

    numeric = {name: _numbers(name, column, used, options) for name, column in plain.items()}
    if screen and frame and frame.undivided:
        for name, column in zip(names, values.values(), strict=True):
            if not is_name(column):
                _warn_if_undivided(name, numeric[name], used, frame)
    gaps = {name: np.isnan(column) for name, column in numeric.items()}
    for name, own in coded.items():
        numeric[name] = own.snap(numeric[name])
        gaps |= {key: rows | gaps.get(key, False) for key, rows in own.missing().items()}
    complete = columns.complete(
        gaps | missing | {n: own.codes < 0 for n, own in labels.items()}, used, way_out
    )
    if isinstance(data, Survey) and stratify:
        design = data._columns_to_stratify()
    if stratify:
        design.stratify(next(iter(labels.values())))
    if stratify or not isinstance(data, Survey):
        # Rows that are left out here may still set a line, so their strata stay.
        drawn = design.place(used if needs.relative else complete)
    _check_each_is_complete(drawn, used, complete)

    # A row without a group is left out of the groups, but not out of the population.
    ungrouped = any((own.codes[used] < 0).any() for own in labels.values()) and not stratify
    is_part = ungrouped or (isinstance(data, Survey) and data._is_part)
    population = _Population(values, options, coding, _years_sharing(data, needs, line_by))
    if frame and frame.undivided:
        check_scales(needs, frame, values.values(), complete)
    from_table = {name: numeric.pop(column_label(name)) for name in {*needs.amounts, *needs.bases}}
    lines = None
    if line_by or from_table:
        amounts = {name: from_table[name] for name in needs.amounts}
        if screen and frame and not frame.screened:
            for name, column in amounts.items():
                suspects.check_codes(column_label(name), column[complete], [])
        lines = RowLines(None, line_by and line_by.labels, line_by.name if line_by else "", amounts)
    labels = {name: own.among(complete) for name, own in labels.items()}
    codes = {
        name: own.check(numeric[name], complete, own.snap(_left_out(plain[name], complete)), drawn)
        for name, own in coded.items()
    }
    in_design = None if whole_design else complete | ~inside
    found = [
        _rows(
            own,
            complete,
            in_design,
            members,
            numeric,
            labels,
            codes,
            partial(population.whole, m) if is_part or needs.bases else None,
        )
        for m, own in enumerate(drawn)
    ]
    if lines:
        found = [_with_lines(rows, lines, values.values(), frame) for rows in found]
    if frame and frame.kept is not None:  # the user's table lacks the rows that `read` dropped
        place = np.cumsum(frame.kept) - 1
        found = [replace(rows, places=place[rows.places], table_size=int(place[-1]) + 1) for rows in found]
    is_imputed = (data._options if isinstance(data, Survey) else options).get("implicates") is not None
    if errors and frame and not is_imputed:
        suspects.check_implicate_column(frame, complete, list(labels.values()))
    for sample in found[0].samples if screen else ():
        if not (frame and frame.screened):
            declared = _cuts(options) + (sample.codes.amounts if sample.codes else [])
            suspects.check_codes(sample.name, sample.x, declared, sample.codes.top if sample.codes else None)
        if errors and not sample.design.links_rows:
            suspects.check_copies(sample.name, sample.x)
    return found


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


def _line_by(options: Mapping[str, Any], frame: Frame | None) -> LineBy | None:
    data, keyword = options.get("data"), options.get("line_by")
    if isinstance(data, Survey) and data._line_by is not None:
        if keyword is not None:
            raise InputError("data is a Survey that has its line_by already. Leave out line_by here.")
        return data._line_by
    return LineBy.of(keyword, frame)


def _years_sharing(data: Any, needs: LineNeeds, line_by: LineBy | None) -> str:
    """The sign that a subpopulation is one year of several that share a relative line; else no text."""
    if not (needs.relative and isinstance(data, Survey) and data._is_part):
        return ""
    name = time_picked(data._source, data._named_in_conditions, data._inside, line_by)
    return f"The subpopulation has one value of {name!r} and the survey has several" if name else ""


def _with_lines(rows: Rows, lines: RowLines, arguments: Iterable[Any], frame: Frame | None) -> Rows:
    """The rows with their part of the table's `lines`. `arguments` are those that gave their samples."""
    lines, samples = lines.take(rows.places), []
    for sample, argument in zip(rows.samples, arguments, strict=True):
        source = argument if is_name(argument) else getattr(argument, "name", None)
        is_column = (
            frame
            and source in frame.columns
            and (source is argument or columns.same_values(argument, frame[source]))
        )
        samples.append(replace(sample, lines=replace(lines, source=source if is_column else None)))
    return replace(rows, samples=samples)


def _refuse_second_design(options: Mapping[str, Any]) -> None:
    if stated := [name for name in DESIGN if options.get(name) is not None]:
        raise InputError(
            f"data is a Survey, which holds the design. Leave out {stated[0]}, and say it in the Survey."
        )


def _code_columns(
    values: Mapping[str, Any],
    names: Sequence[str],
    coding: Mapping[str, Mapping[str, Any]],
    frame: Frame | None,
) -> dict[str, CodeColumns]:
    """The codes of the columns that have any, by the names that messages use."""
    found = {}
    for name, (key, column) in zip(names, values.items(), strict=True):
        given = {option: v for option in CODES if (v := coding.get(key, {}).get(option)) is not None}
        for option, code in given.items():
            if frame and frame.equivalized_name(column) is not None and not _may_be_equivalized(code, frame):
                raise InputError(
                    f"{name} is equivalized and {option} is not. Put {option} in a column, and name that too in "
                    "equivalize."
                )
        if given:
            found[name] = CodeColumns(given, frame)
    return found


def _may_be_equivalized(code: Any, frame: Frame) -> bool:
    """Whether a code is an equivalized column, or an array that varies by row, which the user may have divided."""
    if frame.equivalized_name(code) is not None:
        return True
    return not isinstance(code, str) and is_by_row(code) and len(columns.labels("The code", code).names) > 1


def _warn_if_undivided(name: str, x: Array, used: Array, frame: Frame) -> None:
    """Warn of values that were passed beside an equivalized survey, and that `equivalize` has never seen."""
    divided = [frame[column][used] for column in frame.undivided]
    if not any(np.allclose(x[used], known, equal_nan=True) for known in (*divided, np.sum(divided, axis=0))):
        warn(
            DataWarning,
            f"{name} is passed as values, so equivalize has not divided it. If it holds household incomes, add it "
            "to the table as a column, and name that in equivalize.",
        )


def _left_out(column: Array, used: Array) -> Array:
    """The incomes of the rows that are not used. One that is no number may have been above any code."""
    x = np.full(len(used), np.inf)
    with suppress(InputError):
        x[~used] = columns.numbers("x", column, finite=False, rows=~used)
    return x


def _cuts(options: Mapping[str, Any]) -> list[float]:
    """The amounts at which the survey cut its incomes off."""
    given = np.ravel(options.get("truncation", ())).tolist()
    return [float(code) for code in given if isinstance(code, int | float | np.number) and np.isfinite(code)]


def _numbers(name: str, column: Array, used: Array, options: Mapping[str, Any]) -> Array:
    """Floats in the rows that are used. The others may hold anything."""
    if used.all():
        x = columns.numbers(name, column, finite=False)
    else:
        x = np.full(len(used), np.nan)
        x[used] = columns.numbers(name, column, finite=False, rows=used)
    if infinite := np.count_nonzero(np.isinf(x)):
        raise InputError(
            f"{name} holds {checks.counted(infinite, 'infinite value')}. Correct them, or leave their rows out with "
            "Survey.where."
        )
    for cut in _cuts(options):
        x = snapped(x, cut)
    return x


def _check_each_is_complete(drawn: Sequence[DesignRows], used: Array, complete: Array) -> None:
    gaps = [np.count_nonzero((used & ~complete)[own.rows]) for own in drawn] if len(drawn) > 1 else [0]
    if gaps[0] and not any(gaps[1:]):
        raise InputError(
            "The first implicate has missing values that the others lack, so it looks like the data before "
            "imputation. Leave it out with Survey.where, as in 'implicate > 0'."
        )


def _rows(
    drawn: DesignRows,
    complete: Array,
    in_design: Array | None,
    members: Array | None,
    numeric: Mapping[str, Array],
    labels: Mapping[str, Labels],
    codes: Mapping[str, Codes],
    whole: Callable[[int, Array | None], Whole] | None,
) -> Rows:
    """The complete rows of one implicate. A simple design keeps only the rows `in_design`.

    Where they are part of a population, `whole` gives each of its columns.
    """
    everything = len(drawn.rows) == len(complete) and complete.all()
    design, units, w = drawn.design, drawn.units, drawn.weights
    rows: Any = slice(None)
    in_whole = None
    if not everything:
        kept = complete[drawn.rows]
        if not kept.any():
            raise InputError(
                "An implicate has no row in this subpopulation, so nothing can be pooled. Widen it. To choose "
                "among the implicates, give that condition a Survey.where of its own."
            )
        rows, w = drawn.rows[kept], None if w is None else w[kept]
        if design.simple and in_design is not None:
            in_whole = np.flatnonzero(in_design[drawn.rows])
            kept = kept[in_whole]
            design = Stage.of_rows(len(kept))
        if not kept.all():
            units = np.flatnonzero(kept) if units is None else units[kept]
    if members is not None:
        w = members[rows] if w is None else w * members[rows]
    w = None if w is None or np.ptp(w) == 0 else w / w.max()
    w = None if w is None else w / w.mean()
    chosen = {name: x[rows] for name, x in numeric.items()}
    rank_by = chosen.pop("rank_by", None)
    samples = [
        Sample(x, w, design, units, name, rank_by, whole(column, in_whole) if whole else None)
        for column, (name, x) in enumerate(chosen.items())
    ]
    samples = [
        replace(own, codes=codes[own.name].take(rows)) if own.name in codes else own for own in samples
    ]
    groups = [Labels(own.codes[rows], own.names) for own in labels.values()]
    return Rows(samples, groups, drawn.rows if everything else rows, len(complete))
