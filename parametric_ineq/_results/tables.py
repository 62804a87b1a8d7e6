"""Tables of intervals: by group, of differences, and of the parts of a decomposition."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.public import public
from parametric_ineq._indices import Gini
from parametric_ineq._results import columns
from parametric_ineq._results.base import Result
from parametric_ineq._results.columns import pvalue_in_a_sentence
from parametric_ineq._results.footnotes import warnings_by_row
from parametric_ineq._results.interval_layout import interval_layout
from parametric_ineq._results.intervals import Comparison, HypothesisTest, Interval
from parametric_ineq._results.layout import Column, Layout, Row, filled
from parametric_ineq._results.style import Style, heading_of, in_lower_case

if TYPE_CHECKING:
    import pandas as pd

_GROSS = "The gross between part holds every pair of people from different groups."
_NET = "Its net part is the Gini of the groups' means, and the rest is their overlap."
_HINT = (
    "The gross between part is large even where the groups are alike. overlap=True splits it into the Gini of "
    "the groups' means and their overlap."
)
_KEY_HEADINGS = ("area", "group", "other_group", "source", "part", "population", "first", "second")
"""The names of keys that are ours. Any other is a column of the user's, and is shown as it is."""


@public
@dataclass(frozen=True, repr=False, eq=False)
class IntervalTable(Result, Mapping[Any, Interval]):
    """Intervals by label: `table["south"]`, or `table[1987, 1980]` for a pair."""

    _keys: tuple[str, ...]
    _intervals: dict[Any, Interval]
    warnings: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Interval:
        return self._intervals[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._intervals)

    def __len__(self) -> int:
        return len(self._intervals)

    def _title(self) -> str:
        return f"{next(iter(self.values()))._subject} by {', '.join(self._keys)}"

    def _rows(self) -> list[dict[str, Any]]:
        tails = any(interval.tail_exponent for interval in self.values())
        return filled(
            [
                dict(zip(self._keys, self._split(key), strict=True)) | cell._table_row(tails)
                for key, cell in self.items()
            ]
        )

    def _records(self) -> list[Row]:
        return warnings_by_row(self._rows(), list(self.values()), self.warnings)

    def _split(self, key: Any) -> tuple[Any, ...]:
        return key if len(self._keys) > 1 else (key,)

    def _label_columns(self) -> list[Column]:
        """A column for each part of the keys that is not blank throughout."""
        shown = []
        for name, labels in zip(self._keys, zip(*map(self._split, self), strict=True), strict=True):
            heading = name.replace("_", " ").capitalize() if name in _KEY_HEADINGS else name
            shown.append(columns.labels(heading, labels))
        return columns.without_blank(shown)

    def _layout(self, style: Style) -> Layout:
        return interval_layout(
            self._title(), self._label_columns(), list(self.values()), self.warnings, style
        )


@public
@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(IntervalTable):
    """An index split into parts, or the change in those parts between two samples.

    `to_frame()` has a row for each cell and margin. `part` is `"total"`, `"within"` or `"between"`, and with
    `overlap=True` also `"net between"` or `"overlap"`. `group`, `other_group` and `source` are empty in a margin
    that sums over them.
    """

    def cell(self, group: Any = None, other_group: Any = None, *, source: Any = None) -> Interval:
        """The term within a group, between two groups, or of the total; for one source or for all."""
        part = "within" if other_group is None else "between"
        if group is None:
            part = "total"
        for key in ((part, group, other_group, source), (part, other_group, group, source)):
            if key in self:
                return self[key]
        raise InputError(
            f"There is no cell for {group!r}, {other_group!r} and source {source!r}. See to_frame()."
        )

    @property
    def total(self) -> Interval:
        """The index itself."""
        return self.cell()

    @property
    def within(self) -> Interval | None:
        """The part within groups; None without groups."""
        return self.get(("within", None, None, None))

    @property
    def between(self) -> Interval | None:
        """The part between groups, which for the Gini is gross; None without groups."""
        return self.get(("between", None, None, None))

    @property
    def net_between(self) -> Interval | None:
        """The Gini of the groups' means; None without `overlap=True`."""
        return self.get(("net between", None, None, None))

    @property
    def overlap(self) -> Interval | None:
        """The gross between part less the net one; None without `overlap=True`."""
        return self.get(("overlap", None, None, None))

    @property
    def _gross(self) -> bool:
        return self.between is not None and self.total.index == Gini().name

    def _title(self) -> str:
        _, groups, _, sources = zip(*self, strict=True)
        splits = [
            name
            for name, labels in (("group", groups), ("source", sources))
            if any(label is not None for label in labels)
        ]
        return f"{self.total._subject} by {' and '.join(splits)}"

    def _shares(self) -> list[float]:
        return [cell.estimate / (self.total.estimate or math.nan) for cell in self.values()]

    def _rows(self) -> list[Row]:
        rows = []
        for row, share in zip(super()._rows(), self._shares(), strict=True):
            leading = {name: row[name] for name in (*self._keys, "index", "estimate")}
            rows.append(leading | {"share": share} | row)
        return rows

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell and margin, with its `share` of the total."""
        import pandas as pd

        frame = super().to_frame()
        for name, labels in zip(self._keys, zip(*self, strict=True), strict=True):
            frame[name] = pd.Series(labels, dtype=object)  # or whole-number labels would turn into floats
        return frame

    def _layout(self, style: Style) -> Layout:
        names = {"between": "gross between"} if self._gross else {}
        parts = columns.labels("Part", (names.get(part, part).capitalize() for part, *_ in self))
        labels = [parts, *self._label_columns()[1:]]
        cells = list(self.values())
        about = []
        if self._gross:
            about = [_GROSS, _NET] if self.overlap else [_GROSS]
        layout = interval_layout(self._title(), labels, cells, self.warnings, style, about, same_rows=True)
        # A share of a change means little, since the change itself may be next to nothing.
        if not isinstance(self.total, Comparison):
            shares = columns.proportions("Share", "share", self._shares(), style)
            layout = replace(layout, columns=[*layout.columns, shares])
        return replace(layout, remarks=[_HINT]) if self._gross and not self.overlap else layout


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ComparisonTable(IntervalTable):
    """A `Comparison` for each pair of years or groups: `table[1987, 1980]` is 1987 minus 1980.

    A pair can be looked up in either order. Iteration gives each pair once.

    Attributes:
        adjust: How each comparison's `adjusted_pvalue` was found; None if that was not asked for.
        joint_test: The test that the index is the same in all; None if that was not asked for.
    """

    adjust: str | None = None
    joint_test: HypothesisTest | None = None
    _labels: tuple[Any, ...] = ()
    """The years or groups in their order, with the base in its place."""

    def __getitem__(self, pair: Any) -> Interval:
        if pair in self._intervals:
            return self._intervals[pair]
        if isinstance(pair, tuple) and isinstance(stored := self._intervals.get(pair[::-1]), Comparison):
            return stored._reversed()
        raise KeyError(
            f"The table has no pair {pair!r}. Its first is {next(iter(self))!r}; list(table) has all."
        )

    def __contains__(self, pair: Any) -> bool:
        return pair in self._intervals

    def _rows(self) -> list[dict[str, Any]]:
        rows = super()._rows()
        if self.adjust:
            for row, comparison in zip(rows, self.values(), strict=True):
                row["adjusted_pvalue"] = getattr(comparison, "adjusted_pvalue", None)
        return rows

    def _title(self) -> str:
        return next(iter(self.values()))._subject

    def _layout(self, style: Style) -> Layout:
        cells = list(self.values())
        return interval_layout(
            self._title(), self._label_columns(), cells, self.warnings, style, self._about()
        )

    def _about(self) -> list[str]:
        """What the footnote says of the comparisons together."""
        about = ["Differences are first minus second."]
        if self.adjust:
            about.append(f"Adjusted p-values are {self.adjust.title()}'s; the intervals are not adjusted.")
        elif len(self) > 1:
            about.append("The p-values are not adjusted for their number.")
        if test := self.joint_test:
            pvalue = pvalue_in_a_sentence(test.pvalue, test._least_pvalue)
            index = next(iter(self.values())).index
            hypothesis = test.hypothesis.replace(index, in_lower_case(heading_of(index)), 1)
            about.append(f"Simes's test of {hypothesis}: {pvalue}.")
        return about
