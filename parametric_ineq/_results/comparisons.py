"""A table of differences, with what is said of them together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from parametric_ineq._base.public import public
from parametric_ineq._results.columns import pvalue_in_a_sentence
from parametric_ineq._results.interval_layout import interval_layout
from parametric_ineq._results.intervals import Comparison, HypothesisTest, Interval
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style, heading_of, in_lower_case
from parametric_ineq._results.tables import IntervalTable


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
