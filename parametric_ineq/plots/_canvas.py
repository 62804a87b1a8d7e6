"""What the plots share: axes, literal text, and limits that may be infinite."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from parametric_ineq._base.errors import InputError
from parametric_ineq._results import Interval

GREY = "0.45"
_LINE = 32
"""The characters in a line of a label."""


def axes_for(ax: Axes | None, height: float = 4.2, width: float = 6.4) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes; got a {type(ax).__name__}.")
    return ax


def height_of(rows: float) -> float:
    return min(1.3 + 0.32 * rows, 160)


def literal(text: object) -> str:
    """Text that Matplotlib shows as it is: a pair of dollar signs would start a formula."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    return shown.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else shown


def fitted(labels: Sequence[object], width: int = _LINE, lines: int = 2) -> list[str]:
    """Literal labels, wrapped. One that is too long even so loses its middle, unless it would then equal another."""

    def wrapped(text: str) -> list[str]:
        return textwrap.wrap(text, width, break_on_hyphens=False) if len(text) > width else [text]

    def cut(text: str) -> str:
        parts = wrapped(text)
        if len(parts) > lines:
            parts = [*parts[: lines - 1], "\N{HORIZONTAL ELLIPSIS}" + text[1 - width :].lstrip()]
        return "\n".join(map(literal, parts))

    whole = list(map(str, labels))
    short = list(map(cut, whole))
    if len(set(short)) < len(set(whole)):
        return fitted(labels, width + 12, lines) if width < 2 * _LINE else fitted(labels, width, lines + 1)
    return short


def shortened(labels: Iterable[object], width: int = 30) -> dict[str, str]:
    """The labels' texts without their middles, to stand within a phrase. Different ones stay different."""
    whole = set(map(str, labels))
    head = 2 * width // 3
    tail = width // 3
    short = {
        text: text if len(text) <= width else f"{text[:head]}\N{HORIZONTAL ELLIPSIS}{text[1 - tail :]}"
        for text in whole
    }
    return short if len(set(short.values())) == len(whole) else shortened(whole, width + 12)


def rows_for(labels: Sequence[object]) -> float:
    """How many rows of ordinary height these labels need."""
    lines = max(text.count("\n") + 1 for text in fitted(labels))
    return len(labels) * max(1, 0.6 * lines)


def width_for(labels: Sequence[object]) -> float:
    """The inches that these labels take."""
    return 0.085 * max((len(line) for text in fitted(labels) for line in text.split("\n")), default=0)


def style_of(number: int, count: int) -> dict[str, Any]:
    """The style of one of several lines. Dashes tell them apart once the colours come round again."""
    colours = len(mpl.rcParams["axes.prop_cycle"])
    dashes = ("-", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))[number // colours % 4]
    return {"linestyle": dashes} | ({"color": f"C{number % colours}"} if count > colours else {})


def _beside(labels: Sequence[object]) -> int:
    """The columns of a legend beside the axes; 0 for one that fits within them."""
    if len(labels) <= 6 and width_for(labels) <= 2:
        return 0
    return math.ceil(len(labels) / 30)


def axes_with_key(ax: Axes | None, labels: Sequence[object], height: float, width: float) -> Axes:
    """As `axes_for`, with room for `key`."""
    if columns := _beside(labels):
        lines = max(text.count("\n") + 1 for text in fitted(labels))
        width += columns * (0.7 + 0.85 * width_for(labels))
        height = max(height, 0.8 + math.ceil(len(labels) / columns) * (0.075 + 0.15 * lines))
    return axes_for(ax, height, width)


def key(ax: Axes, entries: Sequence[tuple[Artist, object]], loc: str = "best") -> None:
    """A legend of users' labels. Many or long ones stand beside the axes."""
    if columns := _beside([label for _, label in entries]):
        legend(
            ax, entries, _LINE, loc="upper left", bbox_to_anchor=(1.02, 1), ncols=columns, fontsize="small"
        )
    elif entries:
        legend(ax, entries, loc=loc)


def legend(ax: Axes, entries: Sequence[tuple[Artist, object]], width: int = 60, **options: Any) -> None:
    # Labels are set afterwards, since Matplotlib may drop those that start with an underscore.
    box = ax.legend([handle for handle, _ in entries], ["-"] * len(entries), frameon=False, **options)
    shown = fitted([label for _, label in entries], width)
    for text, (handle, label), wrapped in zip(box.get_texts(), entries, shown, strict=True):
        text.set_text(wrapped)
        handle.set_label(literal(label))


def in_thousands(axis: Axis) -> None:
    """Write amounts as the tables do, with thousands separators. The axis's limits must be set."""
    low, high = axis.get_view_interval()
    if 1000 <= max(abs(low), abs(high)) < 1e12:
        axis.set_major_formatter("{x:,.12g}")


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def subject_of(interval: Interval) -> str:
    return literal(interval._subject)


def number(value: float, digits: int = 3) -> str:
    if 10**digits - 0.5 <= abs(value) < 1e12:  # an income reads badly as 1.74e+04
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".").replace("inf", "∞")


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def span(values: Sequence[float], margin: float = 0.08) -> tuple[float, float]:
    """Axis limits around the finite values, with more room on a side that is unbounded."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    width = high - low or abs(high) or 1.0
    left, right = (0.3 if end in values else margin for end in (-math.inf, math.inf))
    return low - left * width, high + right * width


def whisker(ax: Axes, y: float, interval: Interval, color: Any, width: float = 1.6) -> None:
    """A line between the limits. An infinite one runs to the axis's end, which must be set, as an arrow."""
    limits = interval.low, interval.high
    ends = np.clip(limits, *ax.get_xlim())
    ax.plot(ends, [y, y], color=color, linewidth=width, solid_capstyle="butt")
    for limit, end, arrow in zip(limits, ends, "<>", strict=True):
        ax.plot(end, y, "|" if math.isfinite(limit) else arrow, color=color, markersize=6, clip_on=False)


def name_rows(ax: Axes, labels: Sequence[object], figures: Sequence[str] = ()) -> None:
    """Rows from the top down, with their names on the left and their figures on the right."""
    rows = range(len(labels))
    ax.set_yticks(rows, fitted(labels))
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color="0.92")
    ax.set_axisbelow(True)
    place: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    for row, text in enumerate(figures):
        ax.annotate(text, (1, row), (10, 0), va="center", fontsize="small", **place)


def in_figures(interval: Interval) -> str:
    return f"{number(interval.estimate)}  [{number(interval.low)}, {number(interval.high)}]"
