"""Pictures of intervals: the replicates behind one, and several side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._results import Comparison, Decomposition, Interval
from parametric_ineq._results.style import heading_of
from parametric_ineq.plots import _canvas as canvas


@shows_progress
def replicates(interval: Interval, *, ax: Axes | None = None) -> Axes:
    """A histogram of an interval's bootstrap replicates, with the estimate and the limits.

    For most methods the limits are not simply quantiles of the replicates. An infinite limit is an arrow
    off the axis. Replicates that are far out or not finite are counted in the legend.

    Args:
        interval: The result of a bootstrap method.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x = ineq.Fisk(a=3, b=100).rvs(200, rng=1)
        >>> ineq.plots.replicates(ineq.confidence_interval(x, "gini", method="bca", rng=1)).get_xlabel()
        'Gini'
    """
    if not isinstance(interval, Interval):
        raise InputError(f"interval must be one Interval; got a {type(interval).__name__}.")
    if interval.replicates is None or interval.method.startswith("jackknife"):
        raise InputError(f"method={interval.method!r} drew no bootstrap replicates. Use a bootstrap method.")
    ax, replicates = canvas.axes_for(ax), np.asarray(interval.replicates)
    finite = replicates[np.isfinite(replicates)]
    marks = [interval.low, interval.estimate, interval.high]
    if finite.size:
        # One replicate from a heavy tail can lie so far out that the rest would fill a single bar.
        low, high = np.quantile(finite, [0.025, 0.975])
        marks += [max(finite.min(), 2 * low - high), min(finite.max(), 2 * high - low)]
    left, right = canvas.span(marks, 0.04)
    counts, edges = np.histogram(
        finite, np.clip(round(1.5 * math.sqrt(replicates.size)), 10, 80), (left, right)
    )
    unseen = {"off the axis": finite.size - counts.sum(), "not finite": replicates.size - finite.size}
    label = ", ".join(
        [f"{replicates.size:,} replicates", *(f"{n:,} {why}" for why, n in unseen.items() if n)]
    )

    ends = np.clip([interval.low, interval.high], left, right)
    band = ax.axvspan(ends[0], ends[1], color="C1", alpha=0.14, linewidth=0)
    bars = ax.stairs(counts, edges, fill=True, color="C0", alpha=0.7)
    for limit, end, arrow in zip((interval.low, interval.high), ends, "<>", strict=True):
        if math.isfinite(limit):
            ax.axvline(limit, color="C1", linestyle="--")
            continue
        where = ax.get_xaxis_transform()
        ax.plot(end, 0.5, arrow, color="C1", markersize=9, clip_on=False, transform=where)
        side = "right" if limit > 0 else "left"
        ax.text(end, 0.55, "no finite limit", ha=side, color="C1", transform=where)
    limits = f"[{canvas.number(interval.low)}, {canvas.number(interval.high)}]"
    entries: list[tuple[Artist, object]] = [
        (bars, label),
        (ax.axvline(interval.estimate, color="black"), f"estimate {canvas.number(interval.estimate)}"),
        (band, f"{canvas.percent(interval.confidence_level)} interval {limits}"),
    ]
    ax.set(xlim=(left, right), ylim=(0, 1.35 * counts.max(initial=1)), ylabel="Replicates")
    ax.set(xlabel=canvas.subject_of(interval), title=f"Bootstrap replicates ({interval.method})")
    canvas.in_thousands(ax.xaxis)
    canvas.legend(ax, entries, loc="upper right", fontsize="small")
    ax.get_legend().set_frame_on(True)  # type: ignore[union-attr]
    return canvas.tidy(ax)


def _named(intervals: Any) -> list[tuple[str, Interval]]:
    """The intervals with their labels: their keys, or else the facts in which they differ."""
    keyed = isinstance(intervals, Mapping)
    if not isinstance(intervals, Iterable):
        intervals = [intervals]
    items = list(intervals.values() if keyed else intervals)
    if not items or not all(isinstance(item, Interval) for item in items):
        raise InputError("intervals must be a table, a mapping or a list of Interval results, and not empty.")
    if keyed:
        differences = isinstance(items[0], Comparison) and not isinstance(intervals, Decomposition)
        joint = " \N{MINUS SIGN} " if differences else ", "
        keys = [key if isinstance(key, tuple) else (key,) for key in intervals]
        # Each side of a difference is cut alone, so that the sign between them stays.
        if differences and len(keys[0]) > 1:
            short = canvas.shortened(part for key in keys for part in key)
        else:
            short = {}
        names = [
            joint.join(short.get(str(part), str(part)) for part in key if part is not None) for key in keys
        ]
    else:
        facts = [
            (
                heading_of(item.index),
                item.method,
                item.fit.model if item.fit else "",
                canvas.percent(item.confidence_level),
            )
            for item in items
        ]
        varying = [at for at, column in enumerate(zip(*facts, strict=True)) if len(set(column) - {""}) > 1]
        names = [", ".join(filter(None, (row[at] for at in varying or [0]))) for row in facts]
    return list(zip(names, items, strict=True))


@shows_progress
def forest(intervals: Mapping[Any, Interval] | Iterable[Interval], *, ax: Axes | None = None) -> Axes:
    """Estimates and intervals, one under another. An infinite limit is an arrow.

    Args:
        intervals: An `IntervalTable`, a mapping from labels to intervals, or a list. A list's rows are
            named by what differs among them: index, method, model or level.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> import parametric_ineq as ineq
        >>> cps = ineq.datasets.load("cps1988")
        >>> table = ineq.intervals_by_group(cps["wage"], "gini", groups=cps["region"], method="normal")
        >>> [label.get_text() for label in ineq.plots.forest(table).get_yticklabels()]
        ['midwest', 'northeast', 'south', 'west']
    """
    names, rows = zip(*_named(intervals), strict=True)
    ax = canvas.axes_for(
        ax, canvas.height_of(canvas.rows_for(names)), max(6.4, 5.4 + canvas.width_for(names))
    )
    values = [value for row in rows for value in (row.low, row.estimate, row.high)]
    if any(isinstance(row, Comparison) for row in rows):
        values.append(0.0)
        ax.axvline(0, color=canvas.GREY, linewidth=0.9, linestyle="--")
    ax.set_xlim(*canvas.span(values))
    canvas.in_thousands(ax.xaxis)
    for y, row in enumerate(rows):
        canvas.whisker(ax, y, row, "C0")
    ax.plot([row.estimate for row in rows], range(len(rows)), "o", color="C0")
    canvas.name_rows(ax, names, [canvas.in_figures(row) for row in rows])
    subjects = {canvas.subject_of(row) for row in rows}
    levels = ", ".join(dict.fromkeys(canvas.percent(row.confidence_level) for row in rows))
    ax.set_xlabel(f"{subjects.pop() if len(subjects) == 1 else 'Estimates'}, with {levels} intervals")
    return canvas.tidy(ax)
