"""The table that has a row for each interval: of groups, of differences, or of the parts of a decomposition."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from parametric_ineq._results import columns
from parametric_ineq._results.columns import Estimate
from parametric_ineq._results.footnotes import footnote
from parametric_ineq._results.layout import Column, Layout, Row
from parametric_ineq._results.style import Style, heading_of, with_unit

if TYPE_CHECKING:
    from parametric_ineq import Interval

_ONE_SIDED = {
    "less": "One-sided p-values, for the alternative of a negative difference.",
    "greater": "One-sided p-values, for the alternative of a positive difference.",
}


def interval_layout(
    title: str,
    labels: Sequence[Column],
    cells: Sequence[Interval],
    warnings: Sequence[str],
    style: Style,
    about: Sequence[str] = (),
    *,
    same_rows: bool = False,
    name_index: bool = False,
) -> Layout:
    """The labels, then each estimate with its error, its limits and any p-value.

    Args:
        title: What the table shows.
        labels: The columns that name the rows. The index is named too, if there are several or there is no label.
        cells: An interval for each row.
        warnings: The table's own.
        style: The user's choices.
        about: Further sentences for the footnote.
        same_rows: Whether all cells come from the same rows, so that the footnote gives n once.
        name_index: Whether to name the index in any case, since the title does not.
    """
    level = f"{100 * cells[0].confidence_level:g}%"
    alternatives = dict.fromkeys(getattr(cell, "alternative", None) for cell in cells)
    about = [*about, *(_ONE_SIDED[side] for side in alternatives if side in _ONE_SIDED)]
    if same_rows and cells[0].n:
        about.append(f"n = {cells[0].n:,}.")
    opening = "Standard errors in parentheses" if style.errors else f"{level} confidence intervals"
    note = footnote(cells, warnings, opening, about, errors=style.errors)

    is_difference = all(hasattr(cell, "pvalue") for cell in cells if not math.isnan(cell.estimate))
    heading, unit = ("Difference", "% points") if is_difference else ("Estimate", "%")
    estimates = [Estimate.of(cell, cell.index, mark) for cell, mark in zip(cells, note.marks, strict=True)]
    estimates, indices = _in_units(estimates, style, unit)
    if name_index or len(set(indices)) > 1 or not labels:
        labels = [columns.labels("Index", indices), *labels]
    elif indices[0] != heading_of(cells[0].index):
        heading = with_unit(heading, unit)

    shown = [*columns.estimate_columns(heading, estimates, style, f"{level} interval"), *_pvalues(cells)]
    if style.tail_exponent:
        shown.append(columns.figures("Tail exponent", (cell.tail_exponent for cell in cells), 1))
    shown += columns.of_design(cells, style)
    shown += columns.of_imputation([vars(cell) for cell in cells])
    if not same_rows:
        shown.append(columns.figures("n", (cell.n for cell in cells), 0))
    return note.under(Layout(title, [*labels, *columns.without_blank(shown)], len(labels)))


def estimates_layout(title: str, rows: Sequence[Row], labels: Mapping[str, str], style: Style) -> Layout:
    """The same table from plain rows with an `index` and an `estimate`, which may lack the errors and the limits.

    `labels` gives the heading of each entry that names a row.
    """
    estimates, indices = _in_units([Estimate.of_row(row, row["index"]) for row in rows], style, "%")
    stub = [columns.labels(heading, (row[name] for row in rows)) for name, heading in labels.items()]
    stub.append(columns.labels("Index", indices))
    interval = columns.interval_heading(rows[0].get("confidence_level", 0.95))
    shown = columns.estimate_columns("Estimate", estimates, style, interval)
    shown.append(columns.figures("n", (row.get("n") for row in rows), 0))
    return Layout(title, [*stub, *columns.without_blank(shown)], len(stub), columns.errors_note(style))


def _in_units(estimates: Sequence[Estimate], style: Style, unit: str) -> tuple[list[Estimate], list[str]]:
    """The estimates, in percent where the style says so, and the heading of each one's index, which is its block."""
    shown, headings = [], []
    for estimate in estimates:
        heading = heading_of(str(estimate.block))
        if style.in_percent(str(estimate.block), heading):
            estimate, heading = estimate.in_percent(), with_unit(heading, unit)
        shown.append(estimate)
        headings.append(heading)
    return shown, headings


def _pvalues(cells: Sequence[Any]) -> list[Column]:
    plain, adjusted = [], []
    for cell in cells:
        pvalue, least = getattr(cell, "pvalue", None), getattr(cell, "_least_pvalue", 0.0)
        plain.append(columns.pvalue_in_a_table(pvalue, least))
        adjusted_pvalue = getattr(cell, "adjusted_pvalue", None)
        # Adjusting a bound gives a bound.
        is_bound = adjusted_pvalue is not None and columns.at_floor(cell.pvalue, least)
        adjusted.append(columns.pvalue_in_a_table(adjusted_pvalue, cell.adjusted_pvalue if is_bound else 0.0))
    return [columns.text_figures("p-value", plain), columns.text_figures("Adjusted p-value", adjusted)]
