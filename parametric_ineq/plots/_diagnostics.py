"""Four views of how well a model fits a sample."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.integrate import cumulative_trapezoid

from parametric_ineq._base import choices
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._distributions import Distribution
from parametric_ineq._models import Fit
from parametric_ineq._models.options import CODING, ModelOptions, model_options
from parametric_ineq._models.support import check_support
from parametric_ineq._sample import Column, Sample, check_implicates
from parametric_ineq._sample.sample import stacked
from parametric_ineq.plots import _canvas as canvas
from parametric_ineq.plots._lorenz import FRACTIONS, frame, lorenz_curve

_DATA, _MODEL = "C0", "C1"


@shows_progress
def diagnostics(
    fit: Fit | Distribution,
    x: Column,
    *,
    data: Any = None,
    weights: Column | None = None,
    nan_policy: choices.NanPolicy = "raise",
    axes: Any = None,
) -> Array:
    """A model against a sample: density, quantiles, upper tail and Lorenz curve.

    The first three show the positive incomes, on log scales; the Lorenz curve includes the zeros.
    A fit to coded or truncated data is drawn as the survey would see it.

    Args:
        fit: A fit, or a distribution.
        x: Incomes, or their column in `data`.
        data: A table or a `Survey`. Implicates are drawn together.
        weights: The sampling weights that the fit had.
        nan_policy: `"omit"` leaves out rows with a missing value.
        axes: Four axes, in any arrangement; by default a new figure of two by two.

    Returns:
        The four axes, as an array.

    Examples:
        >>> import parametric_ineq as ineq
        >>> model = ineq.Fisk(a=3, b=100)
        >>> ineq.plots.diagnostics(model, model.rvs(500, rng=1)).shape
        (2, 2)
    """
    model = fit.distribution if isinstance(fit, Fit) else fit
    if not isinstance(model, Distribution):
        raise InputError(f"fit must be a Fit or a distribution; got a {type(fit).__name__}.")
    options = model_options(None, {name: getattr(fit, name, None) for name in CODING})
    design = {"data": data, "weights": weights, "nan_policy": nan_policy}
    seen = Seen(model, options)
    given = stacked(check_implicates(x, design, errors=False))
    check_support(given, options)
    everyone = Sample.of(np.clip(given.x, *seen.codes), given.weights).ascending()
    positive = everyone.positives()
    if positive.n < 2 or positive.x[0] == positive.x[-1]:
        raise InputError("x needs at least 2 different positive values to be drawn against a model.")

    axes = _four(axes)
    name = fit.model if isinstance(fit, Fit) else "model"
    density, quantiles, tail, lorenz = axes.flat
    values, above = _thinned(positive)
    _density(density, positive, seen, name)
    zeros = 1 - positive.w.sum() / everyone.w.sum()
    if positive.n < everyone.n or seen.zeros:
        density.set_title(f"Density\nzeros not drawn: {zeros:.1%}, model {seen.zeros:.1%}", fontsize="medium")
    _quantiles(quantiles, values, seen.isf(above))
    _tail(tail, values, above, seen, name)
    _lorenz(lorenz, everyone, seen, name)
    for ax in axes.flat:
        canvas.tidy(ax)
    return axes


def _thinned(ascending: Sample) -> tuple[Array, Array]:
    """Some rows' values and the shares above them. The most extreme rows are all kept.

    A row counts half to each side, so that no share is 0 or 1.
    """
    n, w = ascending.n, ascending.w
    outer = np.geomspace(1, n, 120).round().astype(int)
    rows = np.unique(np.r_[outer - 1, n - outer, np.linspace(0, n - 1, 120).astype(int)])
    above = np.cumsum(w[::-1])[::-1] - w / 2
    return ascending.x[rows], above[rows] / w.sum()


def _four(axes: Any) -> Array:
    if axes is None:
        import matplotlib.pyplot as plt

        return plt.subplots(2, 2, figsize=(9, 7), layout="constrained")[1]
    axes = np.asarray(axes, dtype=object)
    if axes.size != 4 or not all(isinstance(ax, Axes) for ax in axes.flat):
        raise InputError("axes must hold four Matplotlib Axes, as from plt.subplots(2, 2).")
    return axes


def _incomes_on(ax: Axes, sides: str) -> None:
    """Log scales with plain numbers, enough of them to read and too few to collide."""
    for side in sides:
        ax.set(**{f"{side}scale": "log"})
        axis = ax.xaxis if side == "x" else ax.yaxis
        low, high = axis.get_data_interval()
        if high < 4 * low:
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        elif high < 300 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3)))
        axis.set_major_formatter(FuncFormatter(_amount))
        axis.set_minor_formatter(NullFormatter())


def _amount(value: float, position: int) -> str:
    if value >= 1e10:
        return f"{value:g}"
    if value >= 1e6:
        return f"{value / 1e6:,g}M"
    return f"{value / 1e3:,g}k" if value >= 1e4 else f"{value:,g}"


def _density(ax: Axes, positive: Sample, seen: Seen, name: str) -> None:
    logs, w = np.log(positive.x), positive.w
    bins = int(np.clip(2 * (w.sum() ** 2 / np.sum(w**2)) ** (1 / 3), 8, 60))
    # Coded values have a mass and no density.
    exact = (positive.x > seen.codes[0]) & (positive.x < seen.codes[1])
    mass, edges = np.histogram(logs[exact], bins, (logs[0], logs[-1]), weights=w[exact])
    bars = ax.stairs(mass / w.sum() / np.diff(edges), np.exp(edges), fill=True, color=_DATA, alpha=0.45)
    grid = np.geomspace(positive.x[0], positive.x[-1], 300)
    (line,) = ax.plot(grid, grid * seen.pdf(grid), color=_MODEL)
    ax.set(title="Density", xlabel="Income", ylabel="Density of log income")
    _incomes_on(ax, "x")
    canvas.legend(ax, [(bars, "sample"), (line, name)])


def _quantiles(ax: Axes, values: Array, expected: Array) -> None:
    ax.plot(expected, values, ".", color=_DATA, markersize=4)
    ax.plot(values[[0, -1]], values[[0, -1]], color=_MODEL, linewidth=1.2)
    ax.set(title="Quantiles", xlabel="Model", ylabel="Sample")
    _incomes_on(ax, "xy")


def _tail(ax: Axes, values: Array, above: Array, seen: Seen, name: str) -> None:
    # Top-coded rows all stand at the code, where the first of them marks their share.
    kept = max(int(np.count_nonzero(values < seen.codes[1])) + 1, 2)
    values, above = values[:kept], above[:kept]
    start = min(int(np.count_nonzero(above > 0.5)), int(np.count_nonzero(values < values[-1])) - 1)
    (dots,) = ax.plot(values[start:], above[start:], ".", color=_DATA, markersize=4)
    grid = np.geomspace(values[start], values[-1], 200)
    (line,) = ax.plot(grid, seen.sf(grid), color=_MODEL)
    ax.set(title="Upper tail", xlabel="Income", ylabel="Share with more", yscale="log")
    # A light tail falls so fast that it would squeeze the sample into a corner.
    ax.set_ylim(above[-1] / 5, 1)
    _incomes_on(ax, "x")
    canvas.legend(ax, [(dots, "sample"), (line, name)], loc="lower left")


def _lorenz(ax: Axes, everyone: Sample, seen: Seen, name: str) -> None:
    (data,) = ax.plot(FRACTIONS, lorenz_curve(everyone), color=_DATA, linewidth=2)
    curve = seen.lorenz
    (line,) = ax.plot(FRACTIONS, FRACTIONS * np.nan if curve is None else curve, "--", color=_MODEL)
    frame(ax).set_title("Lorenz curve")
    label = f"{name}: none, its mean is infinite" if curve is None else name
    canvas.legend(ax, [(data, "sample"), (line, label)], loc="upper left")


class Seen:
    """A model as a survey would see it: truncated, and with coded values at their codes.

    `isf`, `sf` and `pdf` are those of the positive incomes; `lorenz` is everyone's.
    """

    def __init__(self, model: Distribution, options: ModelOptions) -> None:
        self.model, self.positive, self.coded = model, model._positive, options.coded
        self.zeros = model._zeros
        self.codes = options.bottom_code or 0.0, options.top_code or np.inf
        shares = self.positive.sf(options.truncation) if options.truncation else (1.0, 0.0)
        self.most, self.least = float(shares[0]), float(shares[1])
        if not self.most > self.least:
            raise InputError("The model gives no incomes between the truncation points.")

    def isf(self, share: Array) -> Array:
        return np.clip(self.positive.isf(self.least + share * (self.most - self.least)), *self.codes)

    def sf(self, x: Array) -> Array:
        return np.clip((self.positive.sf(x) - self.least) / (self.most - self.least), 0, 1)

    def pdf(self, x: Array) -> Array:
        return self.positive.pdf(x) / (self.most - self.least)

    @cached_property
    def lorenz(self) -> Array | None:
        """The ordinates at `FRACTIONS`; None if the mean is infinite."""
        if self.codes[1] == np.inf and self.least == 0 and not np.isfinite(self.model.mean()):
            return None
        if not self.coded:
            return np.asarray(self.model.lorenz(FRACTIONS))
        above = np.r_[np.linspace(1, 0.05, 2000)[:-1], np.geomspace(0.05, 1e-40, 4000)]
        income = cumulative_trapezoid(self.isf(above), -above, initial=0)
        curve = np.interp(FRACTIONS[:-1], 1 - (1 - self.zeros) * above, income / income[-1])
        return np.r_[curve, 1]
