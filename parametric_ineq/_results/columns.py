"""Figures and labels as the columns of a table. Every result writes its numbers by these rules."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from parametric_ineq._results.layout import Cell, Column, Row
from parametric_ineq._results.style import Style

if TYPE_CHECKING:
    from parametric_ineq import Interval

NOT_AVAILABLE = "n/a"


class Estimate(NamedTuple):
    """The figures of one cell. Those that are not known are NaN."""

    value: float
    standard_error: float = math.nan
    low: float = math.nan
    high: float = math.nan
    block: Hashable = None
    """Estimates of one block, such as those of one index, are written with the same decimals."""
    mark: str = ""

    @classmethod
    def of(cls, interval: Interval, block: Hashable = None, mark: str = "") -> Estimate:
        return cls(interval.estimate, interval.standard_error, interval.low, interval.high, block, mark)

    @classmethod
    def of_row(cls, row: Row, block: Hashable = None) -> Estimate:
        """From a row of `to_frame`, which may lack the error and the limits."""
        figures = (row.get(name) for name in ("standard_error", "low", "high"))
        error, low, high = (math.nan if figure is None else float(figure) for figure in figures)
        return cls(float(row["estimate"]), error, low, high, block)

    def in_percent(self) -> Estimate:
        return self._replace(
            value=100 * self.value,
            standard_error=100 * self.standard_error,
            low=100 * self.low,
            high=100 * self.high,
        )

    def limits(self, decimals: int) -> str:
        if math.isnan(self.low) and math.isnan(self.high):
            return ""
        return f"[{figure(self.low, decimals)}, {figure(self.high, decimals)}]"

    def cell(self, decimals: int, bracket: str = "") -> Cell:
        if math.isnan(self.value):
            return Cell(NOT_AVAILABLE)
        return Cell(figure(self.value, decimals), bracket, self.mark)

    def with_error(self, decimals: int) -> Cell:
        error = figure(self.standard_error, decimals)
        return self.cell(decimals, f"({error})" if error else "")


def figure(value: float, decimals: int) -> str:
    """A number with so many decimals and with thousands separators. NaN is blank."""
    if math.isnan(value):
        return ""
    if abs(value) >= 1e15 or decimals > 15:
        return f"{value:.2e}"
    return f"{value:z,.{decimals}f}"


def in_a_sentence(value: float, digits: int = 4) -> str:
    """A number to so many digits. An amount keeps all its whole digits, and has thousands separators."""
    if 10 ** min(digits, 3) - 0.5 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def _places(values: Iterable[float]) -> list[int]:
    """The decimal place of each value's first digit: 1 for 0.3, and -2 for 300."""
    return [-math.floor(math.log10(abs(value))) for value in values if 0 < abs(value) < math.inf]


def decimals_of(estimates: Sequence[Estimate], digits: int, error_digits: int) -> int:
    """Enough decimals for `digits` of the largest estimate, `error_digits` of the largest error, and one of each."""
    # A difference may be far smaller than its error, whose size then counts.
    sizes = (size for estimate in estimates for size in (estimate.value, estimate.standard_error))
    first = min(_places(sizes), default=1)
    least = digits if first in (1, 2) else max(first + digits - 1, 0)  # 0.083 goes with 0.312
    # An error far below the estimate's last digit is rounding, as in a census.
    errors = [
        place for place in _places(estimate.standard_error for estimate in estimates) if place <= least + 3
    ]
    return max(least, *errors, min(errors) + error_digits - 1) if errors else least


def of_parameters(rows: Sequence[Row]) -> list[Estimate]:
    """A model's parameters, which are written alike unless one is very large or very small."""
    estimates = [Estimate.of_row(row, block=at) for at, row in enumerate(rows)]
    decimals = [decimals_of([estimate], 3, 2) for estimate in estimates]
    return [
        estimate._replace(block=None) if 1 <= places <= 4 else estimate
        for estimate, places in zip(estimates, decimals, strict=True)
    ]


def decimals_by_block(
    estimates: Sequence[Estimate], style: Style, digits: int = 3, error_digits: int = 1
) -> list[int]:
    """The decimals of each estimate: those that the user chose, or else those that its block calls for."""
    if style.decimals is not None:
        return [style.decimals] * len(estimates)
    blocks = defaultdict(list)
    for estimate in estimates:
        blocks[estimate.block].append(estimate)
    decimals = {block: decimals_of(members, digits, error_digits) for block, members in blocks.items()}
    return [decimals[estimate.block] for estimate in estimates]


def estimate_columns(
    heading: str, estimates: Sequence[Estimate], style: Style, interval_heading: str = ""
) -> list[Column]:
    """The estimates, their standard errors and their limits, each in a column if any row has them.

    With `style.errors` there is one column, with the errors in parentheses.
    """
    has_errors = any(not math.isnan(estimate.standard_error) for estimate in estimates)
    decimals = decimals_by_block(estimates, style, digits=3 if has_errors else 4, error_digits=2)
    rows = list(zip(estimates, decimals, strict=True))
    if style.errors:
        return [Column(heading, [estimate.with_error(places) for estimate, places in rows], True)]
    columns = [
        Column(heading, [estimate.cell(places) for estimate, places in rows], True),
        text_figures(
            "Standard error", (figure(estimate.standard_error, places) for estimate, places in rows)
        ),
        text_figures(interval_heading, (estimate.limits(places) for estimate, places in rows)),
    ]
    return without_blank(columns)


def without_blank(columns: Iterable[Column]) -> list[Column]:
    return [column for column in columns if any(cell.text for cell in column.cells)]


def interval_heading(confidence_level: float) -> str:
    return f"{100 * confidence_level:g}% interval"


def text_figures(heading: str, texts: Iterable[str]) -> Column:
    """A column of figures that are already written."""
    return Column(heading, [Cell(text) for text in texts], True)


def figures(heading: str, values: Iterable[float | None], decimals: int) -> Column:
    """A column of figures with fixed decimals, such as counts or log-likelihoods. None is blank."""
    return text_figures(heading, ("" if value is None else figure(value, decimals) for value in values))


def proportions(heading: str, name: str, values: Iterable[float], style: Style) -> Column:
    """A column of rates or shares, which `percent` may choose by `name`."""
    if style.in_percent(name, proportion=True):
        decimals = 1 if style.decimals is None else style.decimals
        return figures(f"{heading} (%)", (100 * value for value in values), decimals)
    return figures(heading, values, 3 if style.decimals is None else style.decimals)


def of_design(cells: Sequence[Interval], style: Style) -> list[Column]:
    """The design effects and the effective sizes, if the style asks for them."""
    if not style.design_effect:
        return []
    return [
        figures("Design effect", (cell.design_effect for cell in cells), 2),
        figures("Effective n", (cell.effective_n for cell in cells), 0),
    ]


def of_imputation(rows: Sequence[Row]) -> list[Column]:
    """With implicates, the share of each variance that imputation adds, and the degrees of freedom."""
    shares = [row.get("missing_information") for row in rows]
    if all(share is None for share in shares):
        return []
    return [
        figures("Imputed variance (%)", (None if share is None else 100 * share for share in shares), 0),
        figures("df", (row.get("degrees_of_freedom") for row in rows), 0),
    ]


def at_floor(pvalue: float, least: float) -> bool:
    """Whether the method can give no smaller p-value, so that the true one may be anything below."""
    return bool(pvalue <= least * (1 + 1e-4) and 0 < least < 1)


def pvalue_in_a_table(pvalue: float | None, least: float = 0.0) -> str:
    """A p-value to three decimals. `least` is the smallest that its method can give."""
    if pvalue is None or math.isnan(pvalue):
        return ""
    if pvalue < 0.001:
        return "< 0.001"
    return f"<= {least:.3g}" if at_floor(pvalue, least) else f"{pvalue:.3f}"


def pvalue_in_a_sentence(pvalue: float, least: float = 0.0) -> str:
    written = pvalue_in_a_table(pvalue, least) or NOT_AVAILABLE
    return f"p {written}" if written.startswith("<") else f"p = {written}"


def errors_note(style: Style) -> str:
    return "Standard errors in parentheses." if style.errors else ""


def label_text(label: Any) -> str:
    if label is None:
        return ""
    if isinstance(label, float):
        return str(label).removesuffix(".0")
    return str(label).removesuffix(" 00:00:00") if isinstance(label, datetime) else str(label)


def labels(heading: str, values: Iterable[Any]) -> Column:
    """A column of users' labels, which stay text even where they look like numbers."""
    return Column(heading, [Cell(label_text(value)) for value in values])
