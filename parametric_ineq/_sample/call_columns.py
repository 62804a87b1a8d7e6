"""The steps by which the columns of one call become samples. `check_rows` takes them in order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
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
    line_columns,
    time_picked,
)
from parametric_ineq._sample.sample import Sample, Whole
from parametric_ineq._sample.survey import Survey

WholeOf = Callable[[int, int, Array | None], Whole]
"""From the numbers of an implicate and a column, and the units in the whole design, to that column's population."""


@dataclass(frozen=True)
class Rows:
    """One implicate's numeric columns, which share their rows and design, and the rows' groups."""

    samples: list[Sample]
    groups: list[Labels]
    places: Array
    """Where each row stands in the user's table."""
    table_size: int


class CallColumns:
    """The columns that a call names or holds. Each is kept under the name that messages call it by.

    Three sets of rows are nested. Those `inside` are the subpopulation's; those `used` have a positive weight too;
    and the `complete` ones also lack no value.
    """

    def __init__(
        self, values: Mapping[str, Any], options: Mapping[str, Any], groups: Mapping[str, Any], coding: Any
    ) -> None:
        self.options, data = options, options.get("data")
        nan_policy = checks.choice("nan_policy", options.get("nan_policy", "raise"), choices.NanPolicy)
        self.omits = nan_policy == "omit"
        self.survey = data if isinstance(data, Survey) else None
        self.frame = frame = frame_of(data)
        self.arguments = dict(zip(_names_in_messages(values, frame), values.values(), strict=True))
        numeric = {name: column_of(name, argument, frame) for name, argument in self.arguments.items()}
        if options.get("rank_by") is not None:
            numeric["rank_by"] = column_of("rank_by", options["rank_by"], frame)
        self.needs = options.get("_lines") or LineNeeds()
        self.line_by = _line_by(options, frame)
        numeric |= line_columns(self.needs, frame)
        labelled = {name: column_of(name, column, frame) for name, column in groups.items()}
        self.plain = {name: columns.plain(name, column) for name, column in numeric.items()}
        self.labels = {name: columns.labels(name, column) for name, column in labelled.items()}

        table = {} if frame is None else {"data": frame.any_column}
        label_codes = {name: labels.codes for name, labels in self.labels.items()}
        self.size = columns.check_lengths(table | self.plain | label_codes)
        self.coded = _code_columns(
            values, list(self.arguments), coding or {next(iter(values)): options}, frame
        )
        for codes in self.coded.values():
            columns.check_lengths(table | self.plain | codes.by_row)
            columns.check_aligned(table | numeric | codes.given)

        self.design: DesignColumns | None = None
        self.members: Array | None = None
        self.missing = self._take_survey(self.survey) if self.survey else self._take_design_keywords()
        """For each column of the design, the rows without a value."""
        aligned = table | numeric | labelled | (self.design.given if self.design else {})
        if self.line_by:
            self.missing["line_by"] = self.line_by.labels.codes < 0
            columns.check_lengths(self.plain | self.missing)
            aligned |= self.line_by.given
        columns.check_aligned(aligned)

    def _take_survey(self, survey: Survey) -> dict[str, Array]:
        _refuse_second_design(self.options)
        self.inside = survey._inside
        self.used = survey._used()
        self.members = survey._members
        refuse_negative_weights(survey._given_weights, self.inside)
        if not self.used.any():
            raise InputError(
                "Every row of this subpopulation has the weight 0, so nothing is left to measure."
            )
        if self.members is None:
            return {}
        return {"size" if self.members is survey._all_members else "count": np.isnan(self.members)}

    def _take_design_keywords(self) -> dict[str, Array]:
        self.design = DesignColumns(self.options, self.frame, self.size)
        missing = self.design.missing()
        columns.check_lengths(self.plain | missing)
        self.inside = np.ones(self.size, bool)
        kept = self.inside if self.frame is None or self.frame.kept is None else self.frame.kept
        refuse_negative_weights(self.design.weights, kept)
        self.used = self.design.weighted() & kept
        return missing

    def find_complete_rows(self, screen: bool) -> None:
        """Convert the used rows to numbers. A missing value is an error, unless its row is to be omitted."""
        self.numbers = {
            name: _numbers(name, column, self.used, self.options) for name, column in self.plain.items()
        }
        if screen and self.frame and self.frame.undivided:
            for name, argument in self.arguments.items():
                if not is_name(argument):
                    _warn_if_undivided(name, self.numbers[name], self.used, self.frame)
        gaps = {name: np.isnan(column) for name, column in self.numbers.items()}
        for name, codes in self.coded.items():
            self.numbers[name] = codes.snap(self.numbers[name])
            gaps |= {option: rows | gaps.get(option, False) for option, rows in codes.missing().items()}
        gaps |= self.missing | {name: labels.codes < 0 for name, labels in self.labels.items()}
        way_out = None if self.omits else "Pass nan_policy='omit' to leave those rows out."
        self.complete = columns.complete(gaps, self.used, way_out)
        if self.frame and self.frame.undivided:
            check_scales(self.needs, self.frame, self.arguments.values(), self.complete)

    def place_in_design(self, stratify: bool) -> None:
        """Give each implicate its design, and say whether the rows are only a part of their population."""
        if self.survey and not stratify:
            self.implicates = self.survey._implicates
        else:
            design = self.survey._columns_to_stratify() if self.survey else self.design
            assert design
            if stratify:
                design.stratify(next(iter(self.labels.values())))
            # Rows that are left out here may still set a line, so their strata stay.
            self.implicates = design.place(self.used if self.needs.relative else self.complete)
        _check_each_is_complete(self.implicates, self.used, self.complete)
        # A row without a group is left out of the groups, but not out of the population.
        is_ungrouped = any((labels.codes[self.used] < 0).any() for labels in self.labels.values())
        self.is_part = (is_ungrouped and not stratify) or bool(self.survey and self.survey._is_part)
        self.labels = {name: labels.among(self.complete) for name, labels in self.labels.items()}

    def years_sharing_a_line(self) -> str:
        """The sign that the subpopulation is one year of several that share a relative line; else no text."""
        survey = self.survey
        if not (self.needs.relative and survey and survey._is_part):
            return ""
        name = time_picked(survey._source, survey._named_in_conditions, survey._inside, self.line_by)
        return f"The subpopulation has one value of {name!r} and the survey has several" if name else ""

    def split_by_implicate(self, whole_of: WholeOf, whole_design: bool) -> list[Rows]:
        codes = {}
        for name, coding in self.coded.items():
            left_out = coding.snap(_left_out(self.plain[name], self.complete))
            codes[name] = coding.check(self.numbers[name], self.complete, left_out, self.implicates)
        return [self._rows(number, codes, whole_of, whole_design) for number in range(len(self.implicates))]

    def _rows(self, number: int, codes: Mapping[str, Codes], whole_of: WholeOf, whole_design: bool) -> Rows:
        """The complete rows of one implicate."""
        implicate = self.implicates[number]
        design, units, weights = implicate.design, implicate.units, implicate.weights
        rows: Any = slice(None)
        places, units_in_whole = implicate.rows, None
        if len(places) < self.size or not self.complete.all():
            kept = self.complete[places]
            if not kept.any():
                raise InputError(
                    "An implicate has no row in this subpopulation, so nothing can be pooled. Widen it. To choose "
                    "among the implicates, give that condition a Survey.where of its own."
                )
            rows = places = places[kept]
            weights = None if weights is None else weights[kept]
            if design.simple and not whole_design:
                # Rows were drawn one by one, so an omitted row leaves no cluster behind.
                units_in_whole = np.flatnonzero((self.complete | ~self.inside)[implicate.rows])
                kept = kept[units_in_whole]
                design = Stage.of_rows(len(kept))
            if not kept.all():
                units = np.flatnonzero(kept) if units is None else units[kept]
        if self.members is not None:
            weights = self.members[rows] if weights is None else weights * self.members[rows]
        weights, lines = _normalised(weights), self._lines(rows)
        rank_by = self.numbers["rank_by"][rows] if "rank_by" in self.numbers else None
        samples = []
        for column, (name, argument) in enumerate(self.arguments.items()):
            sample = Sample(self.numbers[name][rows], weights, design, units, name, rank_by)
            if self.is_part or self.needs.bases:
                sample = replace(sample, whole=whole_of(number, column, units_in_whole))
            if name in codes:
                sample = replace(sample, codes=codes[name].take(rows))
            if lines:
                sample = replace(sample, lines=replace(lines, source=_source_of(argument, self.frame)))
            samples.append(sample)
        groups = [Labels(labels.codes[rows], labels.names) for labels in self.labels.values()]
        if self.frame is None or self.frame.kept is None:
            return Rows(samples, groups, places, self.size)
        in_table = np.cumsum(self.frame.kept) - 1  # the user's table lacks the rows that `read` dropped
        return Rows(samples, groups, in_table[places], int(in_table[-1]) + 1)

    def _lines(self, rows: Any) -> RowLines | None:
        amounts = {name: self.numbers[column_label(name)] for name in self.needs.amounts}
        if self.line_by:
            return RowLines(None, self.line_by.labels, self.line_by.name, amounts).take(rows)
        if amounts or self.needs.bases:
            return RowLines(amounts=amounts).take(rows)
        return None

    def warn_of_undeclared_implicates(self) -> None:
        stated = self.survey._options if self.survey else self.options
        if self.frame and stated.get("implicates") is None:
            suspects.check_implicate_column(self.frame, self.complete, list(self.labels.values()))

    def warn_of_suspect_values(self, samples: Sequence[Sample], errors: bool) -> None:
        """Warn of codes among the amounts, unless `read` has done so; and of copied rows, if `errors` will follow."""
        is_screened = bool(self.frame and self.frame.screened)
        for label in () if is_screened else map(column_label, self.needs.amounts):
            suspects.check_codes(label, self.numbers[label][self.complete], [])
        for sample in samples:
            if not is_screened:
                declared = _cuts(self.options) + (sample.codes.amounts if sample.codes else [])
                suspects.check_codes(
                    sample.name, sample.x, declared, sample.codes.top if sample.codes else None
                )
            if errors and not sample.design.links_rows:
                suspects.check_copies(sample.name, sample.x)


def frame_of(data: Any) -> Frame | None:
    if isinstance(data, Survey):
        return data._frame
    return None if data is None else Frame.of(data)


def _names_in_messages(values: Mapping[str, Any], frame: Frame | None) -> list[str]:
    """Messages call a column by its name in the table, unless two arguments share that name."""
    names = [
        repr(value) if frame and argument in ("x", "y") and is_name(value) else argument
        for argument, value in values.items()
    ]
    return names if len(set(names)) == len(names) else list(values)


def _source_of(argument: Any, frame: Frame | None) -> Any:
    """The name of the table's column that an argument names or holds; else None."""
    if frame is None:
        return None
    if is_name(argument):
        return argument
    name = getattr(argument, "name", None)
    return name if name in frame.columns and columns.same_values(argument, frame[name]) else None


def _normalised(weights: Array | None) -> Array | None:
    """The weights with a mean of 1, or None if all are equal."""
    if weights is None or np.ptp(weights) == 0:
        return None
    weights = weights / weights.max()  # so that their sum cannot overflow
    return weights / weights.mean()


def _line_by(options: Mapping[str, Any], frame: Frame | None) -> LineBy | None:
    data, keyword = options.get("data"), options.get("line_by")
    if isinstance(data, Survey) and data._line_by is not None:
        if keyword is not None:
            raise InputError("data is a Survey that has its line_by already. Leave out line_by here.")
        return data._line_by
    return LineBy.of(keyword, frame)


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
    coded = {}
    for name, (key, column) in zip(names, values.items(), strict=True):
        given = {option: v for option in CODES if (v := coding.get(key, {}).get(option)) is not None}
        for option, code in given.items():
            if frame and frame.equivalized_name(column) is not None and not _may_be_equivalized(code, frame):
                raise InputError(
                    f"{name} is equivalized and {option} is not. Put {option} in a column, and name that too in "
                    "equivalize."
                )
        if given:
            coded[name] = CodeColumns(given, frame)
    return coded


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


def _check_each_is_complete(implicates: Sequence[DesignRows], used: Array, complete: Array) -> None:
    if len(implicates) == 1:
        return
    gaps = [np.count_nonzero((used & ~complete)[implicate.rows]) for implicate in implicates]
    if gaps[0] and not any(gaps[1:]):
        raise InputError(
            "The first implicate has missing values that the others lack, so it looks like the data before "
            "imputation. Leave it out with Survey.where, as in 'implicate > 0'."
        )
