"""A table of brackets, with the density that fills it in."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._models.grouped.interpolation import Interpolation
from parametric_ineq.plots import _canvas as canvas


@shows_progress
def brackets(interpolation: Interpolation, *, ax: Axes | None = None) -> Axes:
    """The table as a histogram, under the interpolated density. Each bar has the area that the curve has above it.

    Args:
        interpolation: What `interpolate_binned` gives for one area.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> import parametric_ineq as ineq
        >>> filled = ineq.interpolate_binned([0, 20, 40, 80, float("inf")], [160, 340, 340, 160], mean=52)
        >>> ineq.plots.brackets(filled).get_xlabel()
        'Income'
    """
    if not isinstance(interpolation, Interpolation):
        raise InputError(
            "interpolation must be one area's result of interpolate_binned, such as table['Alabama']; got a "
            f"{type(interpolation).__name__}."
        )
    edges, distribution = interpolation.edges, interpolation.distribution
    shares = interpolation.counts / interpolation.counts.sum()
    closed = np.isfinite(edges[1:])
    heights = (shares / np.diff(edges))[closed]
    end = edges[-1] if closed[-1] else np.clip(distribution.ppf(0.99), 1.3 * edges[-2], 3 * edges[-2])
    x = np.linspace(edges[0], end, 1201)[1:-1]
    density = distribution.pdf(x)
    ax = canvas.axes_for(ax)
    bars = ax.bar(
        edges[:-1][closed], heights, np.diff(edges)[closed], align="edge", color="0.85", edgecolor="white"
    )
    (line,) = ax.plot(x, density, linewidth=1.4)
    entries = [(bars[0], "Table"), (line, "Interpolation")]
    if math.isinf(edges[-1]):
        tail = ax.fill_between(
            x, density, where=x >= edges[-2], color=line.get_color(), alpha=0.25, linewidth=0
        )
        entries.append((tail, f"Open bracket, {100 * shares[-1]:.3g}% of all"))
    canvas.legend(ax, entries, loc="upper right")
    # The density may have no bound at zero.
    ax.set(xlim=(edges[0], end), ylim=(0, 1.25 * np.clip(density.max(), heights.max(), 1.5 * heights.max())))
    canvas.in_thousands(ax.xaxis)
    ax.set(xlabel="Income", ylabel="Density")
    return canvas.tidy(ax)
