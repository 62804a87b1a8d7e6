"""Estimates and intervals over time."""

from __future__ import annotations

import datetime
import math
import textwrap
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import matplotlib.dates
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._results import Comparison, ComparisonTable, Decomposition, Interval
from parametric_ineq.plots import _canvas as canvas

_MOST_TICKS = 40


class _Line(NamedTuple):
    """The intervals of one line of a trend."""

    intervals: dict[Any, Interval | None]
    """By time. None marks the base, whose difference from itself is zero."""

    @property
    def estimated(self) -> list[Interval]:
        return [interval for interval in self.intervals.values() if interval is not None]


@shows_progress
def trend(intervals: Mapping[Any, Any], *, ax: Axes | None = None) -> Axes:
    """Estimates and intervals with time along the x axis. An infinite limit is an arrow.

    Numbers and dates stand at their true distances. Other labels stand in the table's order.

    Args:
        intervals: What `intervals_by_group` returns for years, what `compare_pairs` returns with a `base`, or a
            mapping from times to intervals. A mapping from labels to any of these gives a line for each.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> import parametric_ineq as ineq
        >>> panel = ineq.Survey(ineq.datasets.load("wagepan"), clusters="person")
        >>> table = ineq.compare_pairs("wage", "gini", groups="year", data=panel, base=1980, method="normal")
        >>> ineq.plots.trend(table).get_ylabel()
        'Difference in Gini from 1980'
    """
    lines = _lines(intervals)
    times = list(
        dict.fromkeys(time for line in sorted(lines.values(), key=_length) for time in line.intervals)
    )
    ax = canvas.axes_with_key(ax, list(lines), 4.2, max(6.4, 0.36 * min(len(times), _MOST_TICKS)))
    places = _time_axis(ax, times)
    rows = [interval for line in lines.values() for interval in line.estimated]
    values = [value for row in rows for value in (row.low, row.estimate, row.high)]
    if any(isinstance(row, Comparison) for row in rows):
        values.append(0.0)
        ax.axhline(0, color=canvas.GREY, linewidth=0.9, linestyle="--")
    ax.set_ylim(*canvas.span(values))
    canvas.in_thousands(ax.yaxis)
    # Lines stand a little apart, so that their intervals do not hide each other.
    gaps = np.diff(np.unique(list(places.values())))
    step = min(0.08, 0.5 / len(lines)) * (gaps.min() if gaps.size else 1.0)
    entries = []
    for number, (label, line) in enumerate(lines.items()):
        shift = step * (number - (len(lines) - 1) / 2)
        at = {time: place + shift for time, place in places.items()}
        handle = _draw(ax, line, at, canvas.style_of(number, len(lines)))
        if label is not None:
            entries.append((handle, label))
    canvas.key(ax, entries)
    subjects = {canvas.subject_of(row) for row in rows}
    bases = {time for line in lines.values() for time, interval in line.intervals.items() if interval is None}
    since = f" from {canvas.fitted(list(bases))[0]}" if len(bases) == 1 == len(subjects) else ""
    ax.set_ylabel(textwrap.fill((subjects.pop() if len(subjects) == 1 else "Estimates") + since, 45))
    levels = ", ".join(dict.fromkeys(canvas.percent(row.confidence_level) for row in rows))
    ax.set_title(f"{levels} intervals", loc="right", fontsize="small", color=canvas.GREY)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    return canvas.tidy(ax)


def _length(line: _Line) -> int:
    """The longest line comes first, since it is the likeliest to have every time in its place."""
    return -len(line.intervals)


def _lines(intervals: Any) -> dict[Any, _Line]:
    if (
        isinstance(intervals, Mapping)
        and intervals
        and all(isinstance(v, Mapping) for v in intervals.values())
    ):
        return {label: _line(table) for label, table in intervals.items()}
    return {None: _line(intervals)}


def _line(table: Any) -> _Line:
    """The line of a table by time, or of the differences from a base."""
    if isinstance(table, Mapping) and not isinstance(table, Decomposition):
        items = list(table.values())
    else:
        items = []
    if not items or not all(isinstance(item, Interval) for item in items):
        raise InputError(
            "intervals must be what intervals_by_group or compare_pairs returns, a mapping from times to Interval "
            "results, or a mapping from labels to those."
        )
    if not isinstance(table, ComparisonTable):
        return _Line(dict(table))
    base, *others = {second for _, second in table}
    if others:
        raise InputError("A trend needs differences from one time. Pass base= to compare_pairs.")
    return _Line({time: table.get((time, base)) for time in table._labels})


def _time_axis(ax: Axes, times: Sequence[Any]) -> dict[Any, float]:
    """Each time's place on the x axis, which gets its ticks."""
    if all(isinstance(time, datetime.date | np.datetime64) for time in times):
        locator = matplotlib.dates.AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=matplotlib.dates.ConciseDateFormatter(locator))
        return {time: float(matplotlib.dates.date2num(time)) for time in times}
    if all(_is_number(time) for time in times):
        places = np.array([float(time) for time in times])
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
        if len(times) == 1 or np.ptp(places) <= 10 * np.diff(np.sort(places)).min():
            ax.set_xticks(places)
        else:
            ax.xaxis.set_major_locator(
                MaxNLocator(8, integer=bool(np.all(places % 1 == 0)), steps=[1, 2, 5, 10])
            )
        return dict(zip(times, places.tolist(), strict=True))
    every = math.ceil(len(times) / _MOST_TICKS)
    names = canvas.fitted(times[::every])
    crowded = len(names) * max(map(len, names)) > 60
    turned: dict[str, Any] = {"rotation": 90, "fontsize": "small"} if crowded else {}
    ax.set_xticks(range(0, len(times), every), names, **turned)
    return {time: float(place) for place, time in enumerate(times)}


def _is_number(time: Any) -> bool:
    """Years count as numbers even where they are stored as text."""
    if isinstance(time, str):
        return len(time) == 4 and time.isdecimal()
    return isinstance(time, Real) and not isinstance(time, bool) and math.isfinite(time)


def _draw(ax: Axes, line: _Line, places: Mapping[Any, float], style: Mapping[str, Any]) -> Artist:
    """Draw a line with a bar for each interval, and an arrow for an infinite limit."""
    times = sorted(line.intervals, key=places.__getitem__)
    x = np.array([places[time] for time in times])
    rows = [line.intervals[time] for time in times]
    low, estimate, high = np.array(
        [(row.low, row.estimate, row.high) if row else (0, 0, 0) for row in rows]
    ).T
    (handle,) = ax.plot(x, estimate, marker="o", markersize=4, linewidth=1.3, **style)
    colour, (bottom, top) = handle.get_color(), ax.get_ylim()
    ax.vlines(x, np.maximum(low, bottom), np.minimum(high, top), color=colour, linewidth=1.3, alpha=0.6)
    for limits, end, arrow in ((low, bottom, "v"), (high, top, "^")):
        for place in x[np.isinf(limits)]:
            ax.plot(place, end, arrow, color=colour, markersize=6, clip_on=False)
    for place in x[[row is None for row in rows]]:
        ax.plot(place, 0, "o", color=colour, markerfacecolor="white", markersize=6)
    return handle
