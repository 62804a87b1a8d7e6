"""A table by decile, or by other groups of equal size."""

from __future__ import annotations

from dataclasses import dataclass

from parametric_ineq._base.public import public
from parametric_ineq._results import columns
from parametric_ineq._results.footnotes import footnote
from parametric_ineq._results.layout import Cell, Layout
from parametric_ineq._results.style import Style
from parametric_ineq._results.summary import Summary


@public
@dataclass(frozen=True, repr=False, eq=False)
class QuantileTable(Summary):
    """What `quantile_table` returns: a `Summary` of the groups' `"threshold"`, `"mean"` and `"share"`.

    The groups are numbered from 1 at the bottom: `table.cell("share", 10)` is the top decile's share.
    """

    @property
    def _column(self) -> str:
        return str(self._lines[0][0])

    @property
    def _grouping(self) -> str:
        """What the groups are called at the head of their column, such as "Decile"."""
        name = str(self._lines[0][1])
        return name[0].upper() + name[1:]

    def _title(self) -> str:
        return f"Distribution of {self._column} by {self._lines[0][1]}"

    def _layout(self, style: Style) -> Layout:
        thresholds, means, shares = (
            list(self._cells[name].values()) for name in ("threshold", "mean", "share")
        )
        count = len(means)
        # The top group has no threshold. That is no failure, so it gets neither an n/a nor a word in the footnote.
        cells = [*thresholds[:-1], *means, *shares]
        about = list(self._about)
        if style.tail_exponent and shares[-1].tail_exponent:
            about.append(f"Tail exponent {shares[-1].tail_exponent:.1f}.")
        note = footnote(cells, self.warnings, self._opening(style), about)
        marks = [*note.marks[: count - 1], "", *note.marks[count - 1 :]]
        shown = []
        for at, name in enumerate(("threshold", "mean", "share")):
            shown += self._columns(name, marks[at * count : (at + 1) * count], style)
        shown[0] = shown[0]._replace(cells=[*shown[0].cells[:-1], Cell("")])
        stub = columns.figures(self._grouping, range(1, count + 1), 0)
        return note.under(Layout(self._title(), [stub, *shown], 1))
