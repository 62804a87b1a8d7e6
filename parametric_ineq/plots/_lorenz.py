"""Lorenz curves with pointwise bands."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from parametric_ineq._api import engine
from parametric_ineq._api.request import make_request
from parametric_ineq._base.checks import Array, Seed
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._distributions import Distribution
from parametric_ineq._indices import BottomShare
from parametric_ineq._methods import Request
from parametric_ineq._models import Fit
from parametric_ineq._models.grouped.interpolation import Interpolation
from parametric_ineq._models.options import check_keywords
from parametric_ineq._sample import (
    Column,
    DesignKeywords,
    Implicates,
    Sample,
    check_groups,
    check_implicates,
    with_design,
)
from parametric_ineq._sample.columns import by_label
from parametric_ineq._sample.several import are_tables, entries_for, labelled
from parametric_ineq.plots import _canvas as canvas

# Closer together near 1, where a Lorenz curve is steep.
FRACTIONS = np.r_[np.linspace(0, 0.95, 191)[:-1], 1 - np.geomspace(0.05, 1e-5, 60), 1]
_CUTS = (0.02, *(k / 20 for k in range(1, 20)), 0.975, 0.99, 0.998)


class _Curve(NamedTuple):
    """A Lorenz curve at `FRACTIONS`, with the lower and the upper side of any band."""

    label: Any
    ordinates: Array
    band: Array | None = None
    is_model: bool = False


@shows_progress
def lorenz(
    x: Any,
    *,
    groups: Column | None = None,
    data: Any = None,
    weights: Any = None,
    strata: Any = None,
    clusters: Any = None,
    confidence_level: float | None = 0.95,
    method: str = "normal",
    rng: Seed = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Lorenz curves of samples, with pointwise bands, and of distributions.

    The band at p is the interval for `"lorenz(p)"`. It holds for each p alone, not for the whole curve,
    so it is no test of Lorenz dominance: `dominance` is.

    Args:
        x: Incomes, a distribution, a fit or an interpolation; or a mapping or a table of them by label.
        groups: A label for each row of one sample, which gives a curve for each group.
        data: A table or a `Survey`, whose columns the other arguments may name; or a mapping of them by label.
        confidence_level: The bands' nominal coverage; None for no bands.
        method: The method of the bands, as in `confidence_interval`.
        rng: A seed or a NumPy generator, for a bootstrap method.
        ax: Where to draw; by default a new figure.
        **options: The rest of the design, as in `confidence_interval`. With several samples, `weights` and
            each other option is shared by all, or is a mapping with the samples' labels, or a pair for two.

    Examples:
        >>> import parametric_ineq as ineq
        >>> model = ineq.Fisk(a=3, b=100)
        >>> ax = ineq.plots.lorenz({"sample": model.rvs(200, rng=1), "truth": model})
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['sample', 'truth']
    """
    check_keywords(options, DesignKeywords)
    design = {
        name: v for name, v in with_design(options, data, weights, strata, clusters).items() if v is not None
    }
    level = 0.95 if confidence_level is None else confidence_level
    request = make_request(BottomShare(0.5), method, rng, {}, confidence_level=level)
    subjects = _subjects(x, groups, design)

    def curve(label: Any) -> _Curve:
        subject = subjects[label]
        if isinstance(subject, Distribution):
            return _Curve(label, model_curve(subject), is_model=True)
        # A group's warnings name it already.
        with record_warnings(label="" if label is None or groups is not None else f"Curve {label!r}"):
            engine.check_not_empty(subject)
            samples = [sample.ascending() for sample in subject]
            ordinates = np.mean([lorenz_curve(sample) for sample in samples], axis=0)
            if confidence_level is None:
                return _Curve(label, ordinates)
            return _Curve(label, ordinates, ordinates + _margins(samples, request))

    if groups is None:
        curves = list(map(curve, subjects))
    else:
        outcomes = engine.each_group({label: label for label in subjects}, curve).values()
        curves = [outcome for outcome in outcomes if not isinstance(outcome, InputError)]
    ax = canvas.axes_with_key(ax, [shown.label for shown in curves], 5.2, 5.4)
    entries = []
    # Many bands on top of each other would hide the curves.
    shade = 0.22 * min(1, 4 / len(curves))
    for number, (label, ordinates, band, is_model) in enumerate(curves):
        style = canvas.style_of(number, len(curves))
        if is_model:
            style["linestyle"] = "--"
        (line,) = ax.plot(FRACTIONS, ordinates, linewidth=1.3, **style)
        if band is not None:
            ax.fill_between(FRACTIONS, band[0], band[1], color=line.get_color(), alpha=shade, linewidth=0)
        if label is not None:
            entries.append((line, label))
    canvas.key(ax, entries, "upper left")
    if any(shown.band is not None for shown in curves):
        note = f"{canvas.percent(level)} pointwise bands"
        ax.set_title(note, loc="right", fontsize="small", color=canvas.GREY)
    return frame(ax, min(shown.ordinates.min() for shown in curves))


def frame(ax: Axes, lowest: float = 0.0) -> Axes:
    """The line of equality and the scales. Negative incomes take a curve below zero."""
    ax.plot([0, 1], [0, 1], color="0.7", linewidth=0.8, zorder=0)
    ax.set(xlim=(0, 1), ylim=(min(0, 1.6 * lowest), 1))
    ax.set(xlabel="Share of people, poorest first", ylabel="Share of income")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return canvas.tidy(ax)


def model_curve(model: Distribution) -> Array:
    if not math.isfinite(model.mean()):
        raise InputError(f"The mean of {model} is infinite, so it has no Lorenz curve.")
    return np.asarray(model.lorenz(FRACTIONS))


def _subjects(x: Any, groups: Any, design: Any) -> dict[Any, Implicates | Distribution]:
    """What each curve shows, by its label: a sample's implicates or a distribution."""
    if groups is not None:
        return dict(check_groups(x, groups, design))
    columns = labelled("x", x, design.get("data"))
    given = {None: x} if columns is None else columns
    subjects: dict[Any, Implicates | Distribution] = {}
    for label, item in given.items():
        if isinstance(item, Fit | Interpolation | Distribution):
            subjects[label] = item if isinstance(item, Distribution) else item.distribution
            continue
        options = {
            name: _entry(name, value, label, list(given), "data" in design) for name, value in design.items()
        }
        subjects[label] = check_implicates(item, options, "x" if label is None else f"sample {label!r}")
    if not subjects:
        raise InputError("x is empty. Pass at least one sample or distribution.")
    if design and all(isinstance(item, Distribution) for item in subjects.values()):
        raise InputError(f"A distribution has no {' or '.join(design)}. Leave that out.")
    return subjects


def _entry(name: str, value: Any, label: Any, labels: list[Any], has_table: bool) -> Any:
    """One sample's part of an option. A single value serves all, and a mapping may leave out the distributions."""
    is_stages = name in ("clusters", "fpc") and isinstance(value, list)
    if not is_stages and (each := entries_for(name, value, labels, has_table)):
        return each[labels.index(label)]
    if (name == "data" and not are_tables(value)) or (entries := by_label(value)) is None:
        return value
    if label not in entries:
        raise InputError(f"{name} has no entry for the sample {label!r}. Give one, or None.")
    return entries[label]


def _margins(samples: Implicates, request: Request) -> Array:
    """The limits' distances from the curve, which change slowly enough to interpolate."""
    margins = [(0.0, 0.0)]
    for cut in _CUTS:
        # Each cut would repeat the same warnings under its own name.
        with record_warnings(pass_on=cut == 0.5):
            interval = engine.interval(samples, replace(request, subject=BottomShare(cut)))
        margins.append((interval.low - interval.estimate, interval.high - interval.estimate))
    # An infinite limit fills the picture; left as it is, the band would vanish there.
    sides = np.nan_to_num([*margins, (0.0, 0.0)], neginf=-10, posinf=10).T
    return np.array([np.interp(FRACTIONS, [0, *_CUTS, 1], side) for side in sides])


def lorenz_curve(ascending: Sample) -> Array:
    """The ordinates at `FRACTIONS`."""
    if ascending.mean <= 0:
        raise InputError(f"The mean of {ascending.name} is not positive, so it has no Lorenz curve.")
    people = np.r_[0, np.cumsum(ascending.w)]
    income = np.r_[0, np.cumsum(ascending.w * (ascending.x / ascending.mean))]
    return np.interp(FRACTIONS, people / people[-1], income / income[-1])
