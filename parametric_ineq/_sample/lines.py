"""What rows carry for their poverty lines: whose line each is held against, and any column of lines."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._sample import columns
from parametric_ineq._sample.build_design import parts_to_cross
from parametric_ineq._sample.columns import Labels
from parametric_ineq._sample.frames import Frame, column_of, is_name

_TIME_NAME = re.compile(r"(survey|income)?[ _]?(year|yr|wave|period|round)|[dhpr]b010", re.IGNORECASE)


@dataclass(frozen=True)
class LineNeeds:
    """What the poverty lines of a call need from the table. It travels among the design options, as `_lines`."""

    amounts: tuple[str, ...] = ()
    """The columns that hold a line for each row."""
    bases: tuple[str, ...] = ()
    """The columns whose mean or median sets a line."""
    relative: bool = False


@dataclass(frozen=True, eq=False)
class LineBy:
    """The `line_by` of a table: each of its labels has a relative line of its own."""

    labels: Labels
    name: str
    given: Mapping[str, Any]

    @classmethod
    def of(cls, value: Any, frame: Frame | None) -> LineBy | None:
        if value is None:
            return None
        parts = parts_to_cross("line_by", value, frame)
        given = {name: column_of("line_by", part, frame) for name, part in parts.items()}
        labelled = [columns.labels(name, column) for name, column in given.items()]
        columns.check_lengths({name: labels.codes for name, labels in zip(given, labelled, strict=True)})
        names = [
            part if is_name(part) else getattr(part, "name", None) or "line_by" for part in parts.values()
        ]
        labels = labelled[0] if len(labelled) == 1 else columns.crossed(labelled)
        return cls(labels, " and ".join(map(str, names)), given)


@dataclass(frozen=True, eq=False)
class RowLines:
    """The columns of a sample that its poverty lines use."""

    source: Any = None
    """The name of the sample's own column in the table, if it has one."""
    by: Labels | None = None
    """Numbered as in the whole table, so that a subpopulation and its population agree."""
    by_name: str = ""
    amounts: Mapping[str, Array] = field(default_factory=dict)

    def take(self, rows: Any) -> RowLines:
        return replace(
            self,
            by=self.by and replace(self.by, codes=self.by.codes[rows]),
            amounts={name: values[rows] for name, values in self.amounts.items()},
        )

    @property
    def has_several(self) -> bool:
        """Whether the rows are held against more than one relative line."""
        return self.by is not None and len(self.by.codes) > 0 and bool(np.ptp(self.by.codes))


def line_columns(needs: LineNeeds, frame: Frame | None) -> dict[str, Any]:
    """The columns that poverty lines name, by the names that messages use."""
    named = {}
    for name in (*needs.amounts, *needs.bases):
        hint = "A line is an amount, a column of amounts, or relative, as in 'fgt(0, 0.6*median)'."
        if frame is None:
            raise InputError(f"The poverty line names a column {name!r}. Pass its table as data=. {hint}")
        try:
            named[column_label(name)] = frame[name]
        except InputError as error:
            raise InputError(f"{error} {hint}") from None
    return named


def column_label(name: str) -> str:
    return f"the line's column {name!r}"


def check_scales(needs: LineNeeds, frame: Frame, incomes: Iterable[Any], used: Array) -> None:
    """Warn where equivalized incomes meet a line of whole households, or the reverse."""
    for income in incomes:
        divided = frame.equivalized_name(income)
        for name in (*needs.amounts, *needs.bases):
            if (divided is None) == (name not in frame.undivided):
                continue
            # A line for one adult rightly stays undivided. A household's line rises with its size.
            if (
                divided is not None
                and name not in needs.bases
                and not _rises_with_scale(frame, divided, name, used)
            ):
                continue
            warn(
                DataWarning,
                f"Of the incomes and {column_label(name)}, only one is equivalized. If both are amounts of whole "
                "households, name both in equivalize.",
            )


def _rises_with_scale(frame: Frame, divided: Any, name: str, used: Array) -> bool:
    rows = used & (np.abs(frame[divided]) > 0)
    scale = columns.numbers(str(divided), frame.undivided[divided], rows=rows) / frame[divided][rows]
    line = columns.numbers(name, frame[name], rows=rows)
    return (
        len(line) > 2 and np.ptp(line) > 0 and np.ptp(scale) > 1e-9 and np.corrcoef(line, scale)[0, 1] > 0.3
    )


def is_time(label: Any) -> bool:
    return hasattr(label, "year") or bool(re.fullmatch(r"(19|20)\d\d(\.0)?", str(label)))


def share_a_line(groups: Array, line_codes: Array | None) -> bool:
    """Whether rows of different groups have the same relative line."""
    if line_codes is None:
        return bool(np.ptp(groups))
    some_group = np.zeros(line_codes.max() + 2, groups.dtype)
    some_group[line_codes] = groups
    return bool((some_group[line_codes] != groups).any())


def time_picked(frame: Frame, named: Iterable[str], inside: Array, line_by: LineBy | None) -> str | None:
    """The column of years from which a subpopulation picks one, while the other years help to set its line.

    Args:
        named: The columns in the subpopulation's conditions. Others count only if their names say "year" or the like.
    """
    for name, column in frame.columns.items():
        is_named_so = bool(_TIME_NAME.fullmatch(str(name)))
        if column is None or not (is_named_so or name in named):
            continue
        labels = columns.labels(str(name), column)
        if np.ptp(labels.codes[inside]) or not (is_named_so or all(map(is_time, labels.names))):
            continue
        known = labels.codes >= 0
        if known.any() and share_a_line(
            labels.codes[known], line_by.labels.codes[known] if line_by else None
        ):
            return str(name)
    return None
