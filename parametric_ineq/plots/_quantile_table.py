"""The picture of a table by decile."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._results import QuantileTable
from parametric_ineq._results.style import OF_QUANTILE_GROUPS
from parametric_ineq.plots import _canvas as canvas


@shows_progress
def quantile_table(table: QuantileTable, column: str = "share", *, ax: Axes | None = None) -> Axes:
    """A bar with its interval for each decile, or other group. An infinite limit is an arrow.

    Among shares, a dashed line marks the share that each group would have if all were equal.

    Args:
        table: What `quantile_table` returns.
        column: `"share"`, `"mean"` or `"threshold"`.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> import parametric_ineq as ineq
        >>> table = ineq.quantile_table("wage", data=ineq.datasets.load("cps1988"))
        >>> ineq.plots.quantile_table(table, "mean").get_ylabel()
        'Mean wage'
    """
    if not isinstance(table, QuantileTable):
        raise InputError(f"table must come from quantile_table; got a {type(table).__name__}.")
    column = checks.choice("column", column, OF_QUANTILE_GROUPS)
    cells = table.by_group(column)
    groups = np.array(list(cells))
    estimates, lows, highs = np.array([(cell.estimate, cell.low, cell.high) for cell in cells.values()]).T
    ax = canvas.axes_for(ax)
    bottom, top = canvas.span([0.0, *estimates, *lows, *highs], 0.05)
    ax.set_ylim(bottom if np.any(lows < 0) else 0.0, top)
    ax.bar(groups, estimates, color="C0", alpha=0.7)
    ax.vlines(groups, np.maximum(lows, bottom), np.minimum(highs, top), color="black", linewidth=1.3)
    for unbounded, end, arrow in ((lows == -math.inf, bottom, "v"), (highs == math.inf, top, "^")):
        if unbounded.any():
            ax.plot(groups[unbounded], np.full(unbounded.sum(), end), arrow, color="black", clip_on=False)
    if column == "share":
        ax.axhline(1 / len(groups), color=canvas.GREY, linewidth=0.9, linestyle="--")
        ax.yaxis.set_major_formatter(lambda share, _: canvas.percent(share))
    else:
        canvas.in_thousands(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    ax.set_xlim(0.4, len(groups) + 0.6)
    # With rank_by the thresholds are another column's, which the name of the groups gives.
    subject = "" if column == "threshold" else f" {table._column}"
    ax.set(
        xlabel=canvas.literal(table._grouping), ylabel=canvas.literal(OF_QUANTILE_GROUPS[column] + subject)
    )
    level = canvas.percent(cells[1].confidence_level)
    ax.set_title(f"{level} intervals", loc="right", fontsize="small", color=canvas.GREY)
    return canvas.tidy(ax)
