"""The picture of a decomposition."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._results import Comparison, Decomposition, Interval
from parametric_ineq._results.style import heading_of, in_lower_case
from parametric_ineq.plots import _canvas as canvas

_MARGINS = {
    "between": "Between groups",
    "net between": "net between",
    "overlap": "overlap",
    "within": "Within groups",
}
_GROSS = (
    "The gross part holds all pairs from different groups,\nand is large even where the groups are alike."
)


@shows_progress
def decomposition(result: Decomposition, *, ax: Axes | None = None) -> Axes:
    """A bar with its interval for each part of a decomposition.

    By groups, the rows are the total, the parts between and within groups, and each group's term of the
    latter. By sources, there is a row for each source. By both, each row has a bar for each source.

    Args:
        result: From `decompose` or `compare_decompositions`.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> import parametric_ineq as ineq
        >>> cps = ineq.datasets.load("cps1988")
        >>> parts = ineq.decompose(cps["wage"], "theil", groups=cps["region"], method="normal")
        >>> [label.get_text() for label in ineq.plots.decomposition(parts).get_yticklabels()][:4]
        ['Total', 'Between groups', 'Within groups', 'within midwest']
    """
    if not isinstance(result, Decomposition):
        raise InputError(f"result must come from decompose; got a {type(result).__name__}.")
    sources = list(dict.fromkeys(key[3] for key in result if key[3] is not None))
    groups = list(dict.fromkeys(key[1] for key in result if key[0] == "within" and key[1] is not None))
    rows: list[tuple[object, tuple[Any, ...]]] = [("Total", ("total", None, None, None))]
    if groups:
        margins = _MARGINS | ({"between": "Between groups, gross"} if result._gross else {})
        rows += [
            (label, key) for part, label in margins.items() if (key := (part, None, None, None)) in result
        ]
        rows += [(f"within {group}", ("within", group, None, None)) for group in groups]
    else:
        rows += [(source, ("total", None, None, source)) for source in sources]
    labels, keys = zip(*rows, strict=True)
    series = [None, *sources] if groups and sources else [None]
    cells = [[result[key if source is None else (*key[:3], source)] for key in keys] for source in series]

    ax = canvas.axes_for(ax, canvas.height_of(len(rows) * max(1.1, 0.55 * len(series))), 7.2)
    ends = [value for column in cells for cell in column for value in (cell.low, cell.estimate, cell.high)]
    ax.set_xlim(*canvas.span([0.0, *ends], 0.03))
    thickness, entries = 0.76 / len(series), []
    for at, (source, column) in enumerate(zip(series, cells, strict=True)):
        places = np.arange(len(rows)) + (at - (len(series) - 1) / 2) * thickness
        color: Any = f"C{at - 1}" if at else "0.7"
        if len(series) == 1:
            color = ["0.7", *("C0" if key[0] in ("within", "total") else "C1" for key in keys[1:])]
        bars = ax.barh(places, [cell.estimate for cell in column], 0.9 * thickness, color=color, alpha=0.85)
        for bar, (part, group, *_) in zip(bars, keys, strict=True):
            if not sources and (group is not None or part in ("net between", "overlap")):
                bar.set_alpha(0.45)
        entries.append((bars[0], "all sources" if source is None else source))
        for y, cell in zip(places, column, strict=True):
            canvas.whisker(ax, y, cell, "black", 1)
    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    canvas.name_rows(ax, labels, [_figures(cell, result.total) for cell in cells[0]])
    if len(series) > 1:
        canvas.legend(ax, entries, loc="best", fontsize="small")
    total = result.total
    what = "Change in the contribution" if isinstance(total, Comparison) else "Contribution"
    index = canvas.literal(in_lower_case(heading_of(total.index)))
    label = f"{what} to {index}, with {canvas.percent(total.confidence_level)} intervals"
    ax.set_xlabel(f"{label}\n{_GROSS}" if result._gross else label)
    return canvas.tidy(ax)


def _figures(cell: Interval, total: Interval) -> str:
    # A share of a change means little: the change itself may be next to nothing.
    if isinstance(total, Comparison) or not total.estimate:
        return canvas.in_figures(cell)
    return f"{canvas.number(cell.estimate)}  ({cell.estimate / total.estimate:.1%})"
