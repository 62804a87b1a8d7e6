"""Several indices for several groups: a paper's first table."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.files import write_atomically
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._base.public import public
from parametric_ineq._indices import Index, as_index
from parametric_ineq._results import formats
from parametric_ineq._results.base import Result
from parametric_ineq._results.footnotes import MARK, Place, footnote
from parametric_ineq._results.intervals import Interval
from parametric_ineq._results.layout import Cell, Column, Layout, Row, filled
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
    _errors: bool = False
    _decimals: int | None = None
    _digits: int = 3

    def cell(
        self, index: str | Index, group: Any = None, *, grouping: Any = None, column: Any = None
    ) -> Interval:
        """The interval of one index in one group, or by default in the whole population.

        `grouping` and `column` are needed only where the table has several, and the group does not tell which.
        """
        found = [
            own for line, own in self._chosen(index, grouping, column, group is None) if line[2] == group
        ]
        if len(found) > 1:
            raise InputError(f"Several groupings have a group {group!r}. Say which with grouping=.")
        if not found:
            raise InputError(f"The table has no group {group!r}. See to_frame().")
        return found[0]

    def by_group(self, index: str | Index, *, grouping: Any = None, column: Any = None) -> IntervalTable:
        """One index in the groups of one grouping, as `intervals_by_group` gives it and the plots take it."""
        found = self._chosen(index, grouping, column, False)
        if not found:
            raise InputError("The table has no groups. Pass groups= to summarize.")
        if len({line[1] for line, _ in found}) > 1:
            raise InputError("The table has several groupings. Say which with grouping=.")
        warned = dict.fromkeys(text for _, own in found for text in own.warnings)
        return IntervalTable(("group",), {line[2]: own for line, own in found}, tuple(warned))

    def _chosen(self, index: Any, grouping: Any, column: Any, whole: bool) -> list[tuple[Line, Interval]]:
        name = {heading: name for name, heading in self._headings.items()}.get(index, index)
        name = name if name in self._cells else getattr(index, "__name__", None) or as_index(index).name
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
            (line, own)
            for line, own in self._cells[name].items()
            if column in (None, line[0])
            and (line[1] is None) == whole
            and (whole or grouping in (None, line[1]))
        ]

    def format(self, *, errors: bool = False, decimals: int | None = None) -> Summary:
        """The same table, to be printed and written in another way.

        Args:
            errors: Show standard errors in place of the limits.
            decimals: Of every index. By default each has as many as its size and its precision call for.
        """
        decimals = None if decimals is None else checks.count("decimals", decimals, 0, 15)
        return replace(self, _errors=checks.flag("errors", errors), _decimals=decimals)

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell, with all its digits. `grouping` and `group` are None for the whole population."""
        import pandas as pd

        frame, rows = super().to_frame(), self._rows()
        labels = {
            name: pd.Series([row[name] for row in rows], dtype=object) for name in ("grouping", "group")
        }
        return frame.assign(**labels)  # or whole-number labels would turn into floats

    def to_latex(self) -> str:
        """LaTeX that needs no package, with the footnote. Put it in a `table` to give it a caption."""
        return formats.as_latex(self._layout())

    def to_markdown(self) -> str:
        """A pipe table, as GitHub and Pandoc read it."""
        return formats.as_markdown(self._layout())

    def to_html(self) -> str:
        """A table to put in a web page, or to open in a word processor."""
        return formats.as_html(self._layout())

    def to_csv(self) -> str:
        """The rows of `to_frame()`, with each one's warnings."""
        return formats.as_csv(self._records())

    @shows_progress
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that the ending names: .tex, .md, .html, .csv, .xlsx or .txt."""
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in formats.ENDINGS:
            raise InputError(
                f"Cannot write {str(path)!r}. Its ending must be one of {', '.join(formats.ENDINGS)}."
            )
        content = formats.written(formats.ENDINGS[Path(path).suffix.lower()], self._layout(), self._records())
        write_atomically(os.path.expanduser(path), content)

    def __repr__(self) -> str:
        return formats.as_text(self._layout()).rstrip()

    def _repr_html_(self) -> str:
        return self.to_html()

    @property
    def _lines(self) -> list[Line]:
        return list(next(iter(self._cells.values())))

    def _labels(self, at: int) -> list[Any]:
        return list(dict.fromkeys(line[at] for line in self._lines if line[at] is not None))

    def _each(self) -> list[tuple[Line, Interval]]:
        return [(line, cells[line]) for line in self._lines for cells in self._cells.values()]

    def _title(self) -> str:
        columns, groupings = (", ".join(map(str, self._labels(at))) for at in (0, 1))
        return f"Summary of {columns}" + (f" by {groupings}" if groupings else "")

    def _rows(self) -> list[Row]:
        tails = any(own.tail_exponent is not None for _, own in self._each())
        rows = [
            dict(zip(("column", "grouping", "group"), line, strict=True)) | own._table_row(tails)
            for line, own in self._each()
        ]
        return filled(rows)

    def _records(self) -> list[Row]:
        # A warning about the rows themselves is in no cell, and concerns them all.
        own = [cell.warnings for _, cell in self._each()]
        texts = {text for warned in own for text in warned}
        shared = [whole for whole in self.warnings if not any(text in whole for text in texts)]
        return [
            row | {"warnings": " | ".join([*shared, *warned])}
            for row, warned in zip(self._rows(), own, strict=True)
        ]

    def _layout(self) -> Layout:
        stub, lines = self._stub(), self._lines
        columns = [self._column(name) for name in self._cells]
        by_line = [[cells[line] for cells in self._cells.values()] for line in lines]
        tails = [next((own.tail_exponent for own in line if own.tail_exponent), None) for line in by_line]
        if any(tails):
            columns.append(
                Column("Tail exponent", [Cell(f"{own:.1f}" if own else "") for own in tails], True)
            )
        columns.append(Column("n", [Cell(f"{line[0].n:,}") for line in by_line], True))
        warned = [f"Warning: {text}" for text in self.warnings]
        return Layout(self._title(), [*stub, *columns], len(stub), " ".join(self._notes()), warned)

    def _everyone(self) -> str:
        return "Whole population" if "all" in (str(group).lower() for group in self._labels(2)) else "All"

    def _stub(self) -> list[Column]:
        """The labels of the lines. That of a column or a grouping stands only where it begins."""
        lines, groupings, everyone = self._lines, self._labels(1), self._everyone()

        def where_new(at: int) -> list[Cell]:
            new = [line[: at + 1] != last[: at + 1] for line, last in zip(lines, [(), *lines], strict=False)]
            return [
                Cell(str(line[at]) if own and line[at] is not None else "")
                for line, own in zip(lines, new, strict=True)
            ]

        stub = [Column("", where_new(at)) for at in (0, 1) if len(self._labels(at)) > 1]
        if groupings or not stub:
            groups = [Cell(everyone if grouping is None else _label(group)) for _, grouping, group in lines]
            stub.append(Column(str(groupings[0]) if len(groupings) == 1 else "", groups))
        return stub

    def _column(self, name: str) -> Column:
        cells = self._cells[name]
        decimals = {
            column: _decimals([own for line, own in cells.items() if line[0] == column], self._digits)
            if self._decimals is None
            else self._decimals
            for column in self._labels(0)
        }
        return Column(
            self._headings[name], [self._cell(own, decimals[line[0]]) for line, own in cells.items()], True
        )

    def _cell(self, interval: Interval, decimals: int) -> Cell:
        def figure(value: float) -> str:
            return f"{value:z.{decimals}f}" if abs(value) < 1e15 and decimals <= 15 else f"{value:.2e}"

        if math.isnan(interval.estimate):
            return Cell("n/a")
        limits = f"[{figure(interval.low)}, {figure(interval.high)}]"
        bracket = f"({figure(interval.standard_error)})" if self._errors else limits
        return Cell(figure(interval.estimate), bracket, MARK * interval._far_limit)

    def _notes(self) -> list[str]:
        level, everyone = f"{100 * self._each()[0][1].confidence_level:g}%", self._everyone()
        several = [len(self._labels(at)) > 1 for at in (0, 1)]

        def place(line: Line) -> tuple[str, str]:
            group = everyone if line[1] is None else f"{line[1]} {line[2]}" if several[1] else str(line[2])
            return str(line[0]) if several[0] else "", group

        cells: dict[Place, Interval] = {
            (self._headings[name], *place(line)): own
            for name, column in self._cells.items()
            for line, own in column.items()
        }
        sound = [own for own in cells.values() if not math.isnan(own.estimate)]
        models = {own.method: f" with the {own.fit.model} model" for own in sound if own.fit}
        methods = dict.fromkeys(own.method + models.get(own.method, "") for own in sound)
        opening = (
            "Standard errors in parentheses" if self._errors else f"{level} confidence intervals in brackets"
        )
        notes = [f"{opening} (method: {', '.join(methods)}).", *self._about, *footnote(cells, everyone)]
        return notes + ["n/a: cannot be computed."] * any(math.isnan(own.estimate) for own in cells.values())


def _label(group: Any) -> str:
    return str(group).removesuffix(" 00:00:00") if isinstance(group, datetime) else str(group)


def _decimals(cells: Sequence[Interval], digits: int) -> int:
    """So many digits of the largest estimate, and the first one of the smallest standard error."""

    def places(values: Iterable[float]) -> list[int]:
        return [-math.floor(math.log10(abs(value))) for value in values if 0 < abs(value) < math.inf]

    first = min(places(own.estimate for own in cells), default=1)
    least = digits if first in (1, 2) else max(first + digits - 1, 0)  # 0.083 goes with 0.312
    # An error far below that is rounding, as in a census.
    return max([least, *(own for own in places(own.standard_error for own in cells) if own <= least + 3)])
