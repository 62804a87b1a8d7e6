"""The difference of two curves, with its bands."""

from __future__ import annotations

import textwrap
from dataclasses import replace

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._indices.ordinates import CURVES
from parametric_ineq._results import Dominance
from parametric_ineq.plots import _canvas as canvas


@shows_progress
def dominance(result: Dominance, *, ax: Axes | None = None) -> Axes:
    """The difference of two curves with its simultaneous band, under the verdict.

    The darker band holds at each point alone. Dotted lines mark the range in which dominance must be shown.

    Args:
        result: What `parametric_ineq.dominance` returns.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> import parametric_ineq as ineq
        >>> x, y = ineq.Fisk(a=5, b=1).rvs(500, rng=1), ineq.Fisk(a=5, b=1).rvs(500, rng=2)
        >>> ineq.plots.dominance(ineq.dominance(x, y, rng=1)).get_title(loc="left")
        'Cannot tell'
    """
    if not isinstance(result, Dominance):
        raise InputError(f"result must be what dominance() returns; got a {type(result).__name__}.")
    ax = canvas.axes_for(ax, 4.6)
    curve = CURVES[result.curve]
    points = result.points
    level = canvas.percent(result.confidence_level)
    band = ax.fill_between(points, result.low, result.high, color="C0", alpha=0.18, linewidth=0)
    inner = ax.fill_between(
        points, result.pointwise_low, result.pointwise_high, color="C0", alpha=0.3, linewidth=0
    )
    ax.plot(points, result.estimate, color="C0")
    ax.axhline(0, color="black", linewidth=0.9)
    ends = [ax.axvline(end, color=canvas.GREY, linewidth=0.9, linestyle=":") for end in result.between]
    entries: list[tuple[Artist, object]] = [
        (band, f"{level} simultaneous"),
        (inner, f"{level} pointwise"),
        (ends[0], "range of the verdict"),
    ]
    canvas.legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, fontsize="small")
    if curve.of_incomes:
        ax.set_xlabel("Income")
        canvas.in_thousands(ax.xaxis)
    else:
        ax.set(xlim=(0, 1), xlabel="Share of people, poorest first")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    short = canvas.shortened([result.first, result.second])
    first, second = short[str(result.first)], short[str(result.second)]
    ax.set_ylabel(_wrapped(f"{curve.title[0].upper()}{curve.title[1:]} curve: {first} minus {second}", 42))
    ax.set_title(
        _wrapped(replace(result, first=first, second=second)._headline(), 60), loc="left", fontsize="medium"
    )
    return canvas.tidy(ax)


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(canvas.literal, textwrap.wrap(text, width)))
