"""A study's table is a pandas table that prints, and is saved, like every other result.

This file is imported only when a table is made, since pandas is slow to load.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

import pandas as pd

from parametric_ineq._base.public import public
from parametric_ineq._results import columns
from parametric_ineq._results.base import FilePath, Result
from parametric_ineq._results.columns import Estimate
from parametric_ineq._results.layout import Column, Layout, Row
from parametric_ineq._results.style import Style, StyleKeywords, heading_of

_NAMES = {"population", "n", "index", "method", "truth"}
_COUNTS = {"n_repeats", "failures", "edge_fits", "warnings", "first_error", "first_warning"}
_COVERAGE = {"coverage", "coverage_se", "truth_below", "truth_above", "median_length", "interval_score"}
_REJECTION = {"value", "level", "rejection_rate", "rejection_se", "erp"}
_COLUMNS_OF_STUDIES = (_NAMES | _COUNTS | _COVERAGE | {"confidence_level"}, _NAMES | _COUNTS | _REJECTION)


@public
class StudyTable(pd.DataFrame):
    """`coverage_study` and `rejection_study` return this pandas table, which prints like the other results.

    `to_latex`, `to_markdown` and `to_html` write it as it prints, and take a path and the options of `format`. With
    any other argument they are pandas's own. A table that is made from this one is a plain pandas table.
    """

    def _as_result(self) -> _Study | None:
        """Return the table as a result, or None once the user has added or removed a column."""
        if len(self) and set(self.columns) in _COLUMNS_OF_STUDIES:
            return _Study(self.to_frame())
        return None

    def to_frame(self) -> pd.DataFrame:
        """Return the same rows as a plain pandas table."""
        return pd.DataFrame(self, copy=True)

    def format(self, **options: Unpack[StyleKeywords]) -> Result:
        """Return the table, to be printed and written in another way. See `Summary.format`."""
        return _Study(self.to_frame()).format(**options)

    def save(self, path: FilePath, **options: Unpack[StyleKeywords]) -> None:
        """Write the table as the ending says: .tex, .md, .html, .csv, .xlsx or .txt."""
        self.format().save(path, **options)

    def _writer(self, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Callable[..., Any]:
        """Return our method of this name, or pandas's own if the arguments are not ours."""
        at_most_a_path = len(arguments) <= 1 and all(isinstance(path, FilePath) for path in arguments)
        result = self._as_result() if at_most_a_path and options.keys() <= set(Style._fields) else None
        return getattr(result or self.to_frame(), name)

    def to_latex(self, *arguments: Any, **options: Any) -> Any:
        return self._writer("to_latex", arguments, options)(*arguments, **options)

    def to_markdown(self, *arguments: Any, **options: Any) -> Any:
        return self._writer("to_markdown", arguments, options)(*arguments, **options)

    def to_html(self, *arguments: Any, **options: Any) -> Any:
        return self._writer("to_html", arguments, options)(*arguments, **options)

    def __repr__(self) -> str:
        return repr(self._as_result() or self.to_frame())

    def _repr_html_(self) -> str | None:
        return (self._as_result() or self.to_frame())._repr_html_()


@dataclass(frozen=True, repr=False, eq=False)
class _Study(Result):
    """A study's rows are wrapped as a result, which knows how to print and save them."""

    frame: pd.DataFrame
    warnings: tuple[str, ...] = ()

    def _rows(self) -> list[Row]:
        return self.frame.to_dict("records")

    def _records(self) -> list[Row]:
        return self._rows()  # whose `warnings` is a count

    def _layout(self, style: Style) -> Layout:
        return study_layout(self.frame, style)


def study_layout(frame: pd.DataFrame, style: Style) -> Layout:
    """Lay out a row for each population, size, index and method. A single population is named in the title."""
    populations = frame["population"].unique()
    repeats = frame["n_repeats"].iloc[0]
    stub = [
        columns.figures("n", frame["n"], 0),
        columns.labels("Index", map(heading_of, frame["index"])),
        columns.labels("Method", frame["method"]),
    ]
    source = f"{repeats:,} samples"
    if len(populations) == 1:
        source += f" from {populations[0]}"
    else:
        stub.insert(0, columns.labels("Population", frame["population"]))

    def of_index(heading: str, name: str) -> list[Column]:
        values = [
            Estimate(value, block=index) for value, index in zip(frame[name], frame["index"], strict=True)
        ]
        return columns.estimate_columns(heading, values, style)

    def share(heading: str, name: str) -> Column:
        return columns.proportions(heading, name, frame[name], style)

    shown = of_index("Truth", "truth")
    if "coverage" in frame:
        title = f"Coverage of {100 * frame['confidence_level'].iloc[0]:g}% intervals in {source}"
        shown += [share("Coverage", "coverage"), share("Its error", "coverage_se")]
        shown += [share("Truth below", "truth_below"), share("Truth above", "truth_above")]
        shown += of_index("Median length", "median_length")
        note = "Truth below, truth above: the shares of samples whose interval missed the truth on that side."
    else:
        title = f"Rejection rates in {source}"
        note = ""
        shown += of_index("Null value", "value")
        shown += [
            share("Level", "level"),
            share("Rejected", "rejection_rate"),
            share("Its error", "rejection_se"),
        ]
    for name, heading in (("failures", "Failed"), ("edge_fits", "Fits at an edge"), ("warnings", "Warned")):
        if frame[name].any():
            shown.append(columns.figures(heading, frame[name], 0))
    return Layout(title, [*stub, *shown], len(stub), note)
