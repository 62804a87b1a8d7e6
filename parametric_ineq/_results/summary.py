"""A paper's descriptive tables: several indices for several groups, and the table by decile."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.public import public
from parametric_ineq._indices import Index, as_index
from parametric_ineq._results import columns
from parametric_ineq._results.base import Result
from parametric_ineq._results.columns import Estimate
from parametric_ineq._results.footnotes import footnote, once, warnings_by_row
from parametric_ineq._results.intervals import Interval
from parametric_ineq._results.layout import Cell, Column, Layout, Row, filled
from parametric_ineq._results.style import Style, with_unit
from parametric_ineq._results.tables import IntervalTable

if TYPE_CHECKING:
    import pandas as pd

Line = tuple[Any, Any, Any]
"""A line of the table: its column of incomes, its grouping and its group. The last two are None for everyone."""


@public
@dataclass(frozen=True, repr=False, eq=False)
class Summary(Result):
    """What `summarize` returns. It prints with groups down and indices across; `to_frame()` has a row for each cell.

    Attributes:
        warnings: The text of each warning that was issued. Those that several cells share stand here once.
    """

    _cells: dict[str, dict[Line, Interval]]
    """By the name of the index."""
    _headings: dict[str, str]
    _about: tuple[str, ...] = ()
    """What the footnote says of the rows and the design."""
    warnings: tuple[str, ...] = ()
    _digits: int = 3

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_errors" in state:  # pickles of release 0.2 hold these two options of `format` as fields
            state["_style"] = {"errors": state.pop("_errors"), "decimals": state.pop("_decimals")}
        super().__setstate__(state)

    def cell(
        self, index: str | Index, group: Any = None, *, grouping: Any = None, column: Any = None
    ) -> Interval:
        """The interval of one index in one group, or by default in the whole population.

        `grouping` and `column` are needed only where the table has several, and the group does not tell which.
        """
        matches = [
            cell for line, cell in self._chosen(index, grouping, column, group is None) if line[2] == group
        ]
        if len(matches) > 1:
            raise InputError(f"Several groupings have a group {group!r}. Say which with grouping=.")
        if not matches and group is None:
            raise InputError("The table has no line for everyone. Name a group, as in cell('share', 1).")
        if not matches:
            raise InputError(f"The table has no group {group!r}. See to_frame().")
        return matches[0]

    def by_group(self, index: str | Index, *, grouping: Any = None, column: Any = None) -> IntervalTable:
        """One index in the groups of one grouping, as `intervals_by_group` gives it and the plots take it."""
        cells = self._chosen(index, grouping, column, False)
        if not cells:
            raise InputError("The table has no groups. Pass groups= to summarize.")
        if len({line[1] for line, _ in cells}) > 1:
            raise InputError("The table has several groupings. Say which with grouping=.")
        warned = once({(f"group {line[2]!r}",): cell.warnings for line, cell in cells})
        return IntervalTable(("group",), {line[2]: cell for line, cell in cells}, tuple(warned))

    def _chosen(self, index: Any, grouping: Any, column: Any, whole: bool) -> list[tuple[Line, Interval]]:
        """One index's cells in one column of incomes: that of the `whole` population, or else those of the groups."""
        name = {heading: name for name, heading in self._headings.items()}.get(index, index)
        if name not in self._cells:  # a user's function goes by its own name
            name = getattr(index, "__name__", None) or as_index(index).name
        for argument, value, known in [
            ("index", name, list(self._cells)),
            ("column", column, self._labels(0)),
            ("grouping", grouping, self._labels(1)),
        ]:
            if value is not None and value not in known:
                raise InputError(f"The table has no {argument} {value!r}. It has: {known}.")
        if column is None and len(self._labels(0)) > 1:
            raise InputError("The table has several columns of incomes. Say which with column=.")
        return [
            (line, cell)
            for line, cell in self._cells[name].items()
            if column in (None, line[0])
            and (line[1] is None) == whole
            and (whole or grouping in (None, line[1]))
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell, with all its digits. `grouping` and `group` are None for the whole population."""
        import pandas as pd

        frame, rows = super().to_frame(), self._rows()
        labels = {
            name: pd.Series([row[name] for row in rows], dtype=object) for name in ("grouping", "group")
        }
        return frame.assign(**labels)  # or whole-number labels would turn into floats

    @property
    def _lines(self) -> list[Line]:
        return list(next(iter(self._cells.values())))

    def _labels(self, at: int) -> list[Any]:
        return list(dict.fromkeys(line[at] for line in self._lines if line[at] is not None))

    def _all_cells(self) -> list[tuple[Line, Interval]]:
        return [(line, cells[line]) for line in self._lines for cells in self._cells.values()]

    def _title(self) -> str:
        incomes, groupings = (", ".join(map(str, self._labels(at))) for at in (0, 1))
        return f"Summary of {incomes}" + (f" by {groupings}" if groupings else "")

    def _rows(self) -> list[Row]:
        tails = any(cell.tail_exponent is not None for _, cell in self._all_cells())
        rows = [
            dict(zip(("column", "grouping", "group"), line, strict=True)) | cell._table_row(tails)
            for line, cell in self._all_cells()
        ]
        return filled(rows)

    def _records(self) -> list[Row]:
        return warnings_by_row(self._rows(), [cell for _, cell in self._all_cells()], self.warnings)

    def _opening(self, style: Style) -> str:
        """What the footnote says of the figures beside the estimates."""
        if style.errors:
            return "Standard errors in parentheses"
        return f"{100 * self._all_cells()[0][1].confidence_level:g}% confidence intervals in brackets"

    def _layout(self, style: Style) -> Layout:
        stub = self._stub()
        cells = [cell for _, cell in self._all_cells()]
        width = len(self._cells)
        note = footnote(cells, self.warnings, self._opening(style), self._about, errors=style.errors)
        shown = []
        for at, name in enumerate(self._cells):
            shown += self._columns(name, note.marks[at::width], style)
        by_line = [cells[at : at + width] for at in range(0, len(cells), width)]
        if style.tail_exponent:
            tails = [next(filter(None, (cell.tail_exponent for cell in line)), None) for line in by_line]
            shown.append(columns.figures("Tail exponent", tails, 1))
        shown.append(columns.figures("n", (line[0].n for line in by_line), 0))
        return note.under(Layout(self._title(), [*stub, *columns.without_blank(shown)], len(stub)))

    def _everyone(self) -> str:
        return "Whole population" if "all" in (str(group).lower() for group in self._labels(2)) else "All"

    def _stub(self) -> list[Column]:
        """The labels of the lines. That of a column or a grouping stands only where it begins."""
        lines = self._lines
        groupings = self._labels(1)
        everyone = self._everyone()

        def where_new(at: int) -> list[Cell]:
            cells = []
            for line, previous in zip(lines, [(), *lines], strict=False):
                begins = line[at] is not None and line[: at + 1] != previous[: at + 1]
                cells.append(Cell(str(line[at]) if begins else ""))
            return cells

        stub = [Column("", where_new(at)) for at in (0, 1) if len(self._labels(at)) > 1]
        if groupings or not stub:
            groups = [
                Cell(everyone if grouping is None else columns.label_text(group))
                for _, grouping, group in lines
            ]
            stub.append(Column(str(groupings[0]) if len(groupings) == 1 else "", groups))
        return stub

    def _columns(self, name: str, marks: list[str], style: Style) -> list[Column]:
        """One index, and its design effects if they are asked for. Each column of incomes has its own decimals."""
        heading = self._headings[name]
        estimates = [
            Estimate.of(self._cells[name][line], line[0], mark)
            for line, mark in zip(self._lines, marks, strict=True)
        ]
        if style.in_percent(name, heading):
            heading = with_unit(heading)
            estimates = [estimate.in_percent() for estimate in estimates]
        decimals = columns.decimals_by_block(estimates, style, self._digits)
        cells = [
            estimate.with_error(places) if style.errors else estimate.cell(places, estimate.limits(places))
            for estimate, places in zip(estimates, decimals, strict=True)
        ]
        return [Column(heading, cells, True), *columns.of_design(list(self._cells[name].values()), style)[:1]]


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
        note = footnote(cells, self.warnings, self._opening(style), about, errors=style.errors)
        marks = [*note.marks[: count - 1], "", *note.marks[count - 1 :]]
        shown = []
        for at, name in enumerate(("threshold", "mean", "share")):
            shown += self._columns(name, marks[at * count : (at + 1) * count], style)
        shown[0] = shown[0]._replace(cells=[*shown[0].cells[:-1], Cell("")])
        stub = columns.figures(self._grouping, range(1, count + 1), 0)
        return note.under(Layout(self._title(), [stub, *shown], 1))
