"""Two views of how well a regression fits its rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit, ndtri

from parametric_ineq._base import choices
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._models.regression import rows
from parametric_ineq._models.regression.adequacy import kaplan_meier
from parametric_ineq._models.regression.equations import Estimate
from parametric_ineq._models.regression.expressions import Covariates
from parametric_ineq._models.regression.indices import log_odds
from parametric_ineq._models.regression.result import Regression
from parametric_ineq._sample import Column
from parametric_ineq.plots import _canvas as canvas
from parametric_ineq.plots._diagnostics import _DATA, _MODEL, _incomes_on

_SHARES = np.array([0.1, 0.5, 0.9])
_MOST_DOTS, _MOST_BINS, _LEAST_IN_A_BIN, _MOST_CATEGORIES = 3000, 12, 60, 40


class _Rows(NamedTuple):
    """The rows with positive incomes: their residuals as normal scores, and what those are drawn against."""

    scores: Array
    w: Array
    coded: Array
    fitted: Array
    places: Array


@shows_progress
def residuals(
    regression: Regression,
    *,
    data: Any,
    against: str | None = None,
    weights: Column | None = None,
    top_code: float | Column | None = None,
    nan_policy: choices.NanPolicy = "raise",
    axes: Any = None,
) -> Array:
    """A regression's residuals against normal quantiles, and against the fitted incomes or a column.

    A residual is the normal score of an income's rank in its own fitted distribution (Dunn and Smyth 1996), so
    under the model it is standard normal whatever the covariates. Zeros are not drawn. Quantiles allow for
    weights, and for top codes by Kaplan and Meier's estimate.

    Args:
        regression: What `regress` returns.
        data: The table or `Survey` of the fit, or another with the same columns. Implicates are drawn together.
        against: A column, whether in the model or not. By default, each row's fitted geometric mean.
        weights: The sampling weights that the fit had.
        top_code: By default the fit's. An array must be given again.
        nan_policy: `"omit"` leaves out rows with a missing value.
        axes: Two axes; by default a new figure.

    Returns:
        The two axes, as an array.
    """
    if not isinstance(regression, Regression):
        raise InputError(f"regression must be what regress returns; got a {type(regression).__name__}.")
    top_code = regression.top_code if top_code is None else top_code
    if top_code is None and regression.n_coded:
        raise InputError("The fit had an array of top codes, which it does not keep. Pass top_code= again.")
    if not isinstance(against, str | None):
        raise InputError(f"against must be the name of a column; got a {type(against).__name__}.")
    frame, names = rows.frame_of(data), regression._equations.covariates
    covariates = rows.covariates_of(frame, names if against is None else [*names, against])
    design = {"data": data, "weights": weights, "nan_policy": nan_policy}
    cases = rows.check_cases(
        frame, regression.response, rows.quoted(covariates), design, top_code, errors=False
    )
    regression._check_weights(cases[0])
    by_implicate = (_rows(regression, *pair, covariates) for pair in regression._paired(cases))
    residuals = _Rows(*map(np.concatenate, zip(*by_implicate, strict=True)))

    x = residuals.fitted if against is None else covariates[against][residuals.places]
    labels = None
    if not isinstance(x, np.ndarray):
        x = x.remove_unused_categories()
        x, labels = x.codes, list(x.categories)
        if len(labels) > _MOST_CATEGORIES:
            raise InputError(f"{against!r} has {len(labels):,} categories, too many to draw. Merge some.")
    axes = _two(axes)
    left, right = axes.flat
    _quantiles(left, residuals, regression.model)
    _bands(right, x.astype(float), residuals, labels)
    right.set_xlabel(canvas.literal(against or f"Fitted {regression.response} (geometric mean)"))
    if against is None:
        _incomes_on(right, "x")
    for ax in axes.flat:
        canvas.tidy(ax)
    return axes


def _two(axes: Any) -> Array:
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(1, 2, figsize=(9.5, 4.2), layout="constrained", width_ratios=(2, 3))[1]
    if np.size(axes) != 2 or not all(isinstance(ax, Axes) for ax in np.ravel(axes)):
        raise InputError("axes must hold two Matplotlib Axes, as from plt.subplots(1, 2).")
    return np.asarray(axes, dtype=object)


def _rows(regression: Regression, estimate: Estimate, cases: rows.Cases, covariates: Covariates) -> _Rows:
    equations = regression._equations
    cases = cases.take(np.flatnonzero(cases.sample.x > 0))
    if np.count_nonzero(~cases.coded) < 2:
        raise InputError(
            f"{cases.sample.name} needs at least 2 positive values that are not coded to be drawn."
        )
    matrices = equations.matrices(rows.at(covariates, cases.places), cases.sample.n)
    predicted = equations.predict(estimate.theta, matrices)
    w = cases.sample.w
    t = log_odds(equations.law(predicted.shapes), equations.residuals(predicted, cases.seen))
    scores = -np.sign(t) * ndtri(expit(-np.abs(t)))
    return _Rows(scores, w / w.sum(), cases.coded, np.exp(predicted.mean_log), cases.places)


def _quantiles(ax: Axes, residuals: _Rows, name: str) -> None:
    ordered, above, _ = kaplan_meier(residuals.scores, residuals.w, residuals.coded)
    before = np.r_[1.0, above[:-1]]
    steps = np.flatnonzero(above < before)
    # Every extreme row is drawn, and a few hundred of the others.
    ranks = expit(np.linspace(-1, 1, 500) * np.log(2 * len(steps)))
    steps = steps[np.unique((ranks * len(steps)).astype(int))]
    expected = -ndtri((above[steps] + before[steps]) / 2)
    (dots,) = ax.plot(expected, ordered[steps], ".", color=_DATA, markersize=4)
    (line,) = ax.plot(expected[[0, -1]], expected[[0, -1]], color=_MODEL, linewidth=1.2)
    ax.set(title="Distribution of the residuals", xlabel="Normal quantile", ylabel="Residual (normal score)")
    canvas.legend(ax, [(dots, "sample"), (line, name)], loc="upper left")


def _bands(ax: Axes, x: Array, residuals: _Rows, labels: list[Any] | None) -> None:
    """Some of the rows, and three quantiles of all those in each bin or category."""
    count = min(_MOST_BINS, max(len(x) // _LEAST_IN_A_BIN, 1))
    values, bins = np.unique(x, return_inverse=True)
    if labels is None and len(values) > max(count, 2):
        bins = np.unique(
            np.searchsorted(np.quantile(x, np.arange(1, count) / count), x), return_inverse=True
        )[1]
    centres, quantiles = [], []
    for in_bin in (bins == j for j in range(bins.max() + 1)):
        ordered, above, uncoded = kaplan_meier(
            residuals.scores[in_bin], residuals.w[in_bin], residuals.coded[in_bin]
        )
        centres.append(np.median(x[in_bin]))
        # A quantile that top codes mostly hide is not drawn.
        known = np.r_[np.where(uncoded > 0.5, ordered, np.nan), np.nan]
        quantiles.append(known[np.searchsorted(1 - above, _SHARES)])

    rng = np.random.default_rng(0)
    shown = rng.permutation(len(x))[:_MOST_DOTS]
    across = x[shown] + (rng.uniform(-0.25, 0.25, len(shown)) if labels else 0.0)
    scores, coded = residuals.scores[shown], residuals.coded[shown]
    ax.plot(across[~coded], scores[~coded], ".", color="0.75", markersize=2.5)
    lines = ax.plot(centres, quantiles, "o" if labels else "o-", color=_DATA, markersize=4, zorder=3)
    levels = [ax.axhline(z, color=_MODEL, linestyle="--", linewidth=1.1) for z in ndtri(_SHARES)]
    entries = [(lines[0], "sample"), (levels[0], "model")]
    if coded.any():
        entries.append(
            (ax.plot(across[coded], scores[coded], "^", color=canvas.GREY, markersize=2.5)[0], "top-coded")
        )
    if labels:
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len("".join(map(str, labels))) > 50 else {}
        ax.set_xticks(range(len(labels)), [canvas.literal(label) for label in labels], **slant)
    ax.set(title="10th, 50th and 90th percentiles", ylabel="Residual (normal score)")
    ax.margins(y=0.12)
    canvas.legend(ax, entries, loc="upper right", ncols=3)
