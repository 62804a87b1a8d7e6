"""The public functions on published tables: counts in income brackets, and income shares."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, ModelWarning, issue, record_warnings
from parametric_ineq._base.progress import progress_bar, shows_progress
from parametric_ineq._distributions import as_family
from parametric_ineq._models.fitted import Fit, ModelLike
from parametric_ineq._models.grouped.brackets import check_brackets
from parametric_ineq._models.grouped.interpolation import InterpolationTable, interpolations, warn_by_area
from parametric_ineq._sample.columns import numbers

_ROUNDING = 0.006
"""Rounded shares may miss their total, or their order, by this much."""


@shows_progress
def interpolate_binned(
    edges: ArrayLike,
    counts: Any,
    *,
    mean: Any = None,
    means: Any = None,
    n: Any = None,
) -> Any:
    """The distribution that has a table's shares in its brackets, and any means that are known.

    Only the spread within brackets comes from a model. The log odds of the cdf are a monotone cubic spline
    in log income, with Pareto tails. Each bracket's density is then multiplied by a power of income, such
    that the known means hold. Matching the mean follows von Hippel, Hunter and Drown (2017); here its gap is
    shared among all brackets, by how uncertain the mean of each is.

    Args:
        edges: The brackets' limits in rising order, one more than there are counts; the last may be `inf`.
            Or (lower, upper) pairs as tables print them, such as `(0, 9999), (10000, 14999)`. Brackets that
            stop short of 0 or `inf` say that nobody lies beyond them.
        counts: People or households in each bracket: counts, weighted totals or percentages. For many
            areas, a table with a row for each (a pandas index labels them), or a mapping from their labels.
        mean: The mean income, if it is known; for many areas, one for each.
        means: The mean income in each bracket, shaped like `counts`, with None or NaN where it is not known.
        n: The size of the sample behind the counts, or its effective size; one for all areas, or one for each.
            Without it, intervals take whole counts as the sample itself, and warn that they do.

    Returns:
        An `Interpolation`; for many areas, an `InterpolationTable`. There, an area that cannot be estimated has
        NaN for every figure, and a warning.

    Examples:
        >>> import parametric_ineq as ineq
        >>> filled = ineq.interpolate_binned([0, 20, 40, 80, float("inf")], [160, 340, 340, 160], mean=52)
        >>> round(filled.distribution.cdf(40), 6), round(filled.distribution.mean(), 6)
        (0.5, 52.0)
        >>> round(filled.distribution.index("gini"), 2)
        0.4
    """
    with record_warnings() as warned:
        table = check_brackets(edges, counts, mean, means, n)
    by_row = {}
    with progress_bar(len(table.counts), "areas") as advance:
        for row, interpolation in interpolations(table):
            by_row[row] = interpolation
            advance(1)
    if table.areas is None:
        for text in by_row[0].warnings:
            issue(text, ModelWarning)
        return by_row[0]
    areas = {area: by_row[row] for row, area in enumerate(table.areas)}
    by_area = {area: interpolation.warnings for area, interpolation in areas.items()}
    return InterpolationTable(areas, (*warned, *warn_by_area(by_area)))


@shows_progress
def fit_binned(
    edges: ArrayLike,
    counts: ArrayLike,
    model: ModelLike = "gb2",
    *,
    mean: float | None = None,
    n: int | None = None,
) -> Fit:
    """Fit a model to counts in income brackets, by maximum likelihood.

    It maximises the sum over brackets of count x log(F(upper) - F(lower)) (McDonald 1984).

    Args:
        edges: The brackets' limits in rising order, one more than there are counts. The last may
            be `inf`. Or (lower, upper) pairs, as in `interpolate_binned`. Brackets that stop short of 0 or
            `inf` say that nobody lies beyond them.
        counts: People or households in each bracket: counts, weighted totals or percentages.
        model: The family.
        mean: The mean income, if it is known. The fit then has exactly this mean, and standard errors
            leave out any error in it.
        n: The size of the sample behind the counts, which standard errors need. Without it, whole
            counts are taken as the sample itself, and errors come with a warning that says so.

    Examples:
        >>> import parametric_ineq as ineq
        >>> fitted = ineq.fit_binned([0, 20, 40, 80, float("inf")], [160, 340, 340, 160], "lognormal", n=1000)
        >>> round(fitted.confidence_interval("gini").estimate, 2)
        0.38
    """
    from parametric_ineq._models.grouped.fits import fit_to_brackets

    family = as_family(model)
    n = None if n is None else checks.count("n", n, 2)
    table = check_brackets(edges, counts, mean, None, n)
    if table.areas is not None:
        raise InputError("counts has several areas. Fit one at a time, or use interpolate_binned.")
    return fit_to_brackets(family, table, n)


@shows_progress
def fit_shares(
    shares: ArrayLike,
    model: ModelLike = "gb2",
    *,
    population: ArrayLike | None = None,
    cumulative: bool = False,
    mean: float | None = None,
    n: int | None = None,
) -> Fit:
    """Fit a model to income shares, by least squares on the Lorenz curve (Jorda et al. 2021).

    Args:
        shares: Each group's share of income, poorest first, as proportions or percentages.
        model: The family.
        population: The groups' sizes. The default is equal groups, such as deciles.
        cumulative: Whether `shares` and `population` are points of the Lorenz curve.
        mean: The mean income, which sets the scale. Without it the model has mean 1. Standard errors
            leave out any error in it.
        n: The size of the sample behind the shares, which standard errors need.

    Examples:
        >>> import parametric_ineq as ineq
        >>> quintiles = [6.5, 11.4, 16.2, 22.9, 43.0]
        >>> round(ineq.fit_shares(quintiles, "lognormal").distribution.index("gini"), 2)
        0.36
    """
    from parametric_ineq._models.grouped.fits import fit_to_lorenz

    family = as_family(model)
    lorenz = _cumulated("shares", shares, checks.flag("cumulative", cumulative))
    # Five, ten or twenty points are usually groups, so a first 0 may be a rounded share and not the origin.
    if cumulative and population is None and np.size(shares) in (5, 10, 20) and np.ravel(shares)[0] == 0:
        raise InputError(
            "Is the first of shares the curve's origin, or a group with nothing? Pass population too."
        )
    if population is None:
        cuts = np.linspace(0, 1, len(lorenz))
    else:
        cuts = _cumulated("population", population, cumulative)
    if len(cuts) != len(lorenz):
        raise InputError(
            f"population gives {len(cuts) - 1} groups and shares {len(lorenz) - 1}. They must match."
        )
    means, sizes = np.diff(lorenz) / np.diff(cuts), np.diff(cuts)
    if (
        np.any(np.diff(means) < -_ROUNDING / 6 / np.minimum(sizes[1:], sizes[:-1]))
        or means[-1] < means[0] + 1e-9
    ):
        raise InputError("The groups' mean incomes must rise. List the poorest first, and check population.")
    log_mean = 0.0 if mean is None else math.log(checks.number("mean", mean, 0))
    return fit_to_lorenz(family, cuts, lorenz, log_mean, None if n is None else checks.count("n", n, 2))


def _amounts(name: str, values: ArrayLike) -> Array:
    array = numbers(name, values)
    if bad := np.count_nonzero(~(array >= 0)):
        raise InputError(f"{name} has {checks.counted(bad, 'missing or negative value')}. Models start at 0.")
    return array


def _cumulated(name: str, values: ArrayLike, cumulative: bool) -> Array:
    """Running proportions from 0 to 1, from proportions or percentages."""
    array = _amounts(name, values)
    if cumulative:
        points = array / (100 if array.max(initial=0) > 1 + 1e-9 else 1)
        points = np.r_[0.0, points[(points > 0) & (points < 1 - 1e-9)], 1.0]
        if np.any(np.diff(array) <= 0) or array.max(initial=0) > 100 + 1e-7:
            raise InputError(f"With cumulative=True, {name} must rise strictly, up to at most 1 or 100.")
        return points
    total = array.sum()
    if name == "population" and len(array) > 1 and array[-1] in (1, 100) and np.all(np.diff(array) > 0):
        raise InputError(
            "population looks cumulative. Pass the groups' sizes, or Lorenz points with cumulative=True."
        )
    if name == "shares" and min(abs(total - 1), abs(total / 100 - 1)) > _ROUNDING:
        raise InputError(
            f"shares add up to {total:g}, not 1 or 100. For Lorenz points, pass cumulative=True."
        )
    if not np.all(array > 0):
        raise InputError(
            f"{name} has a zero, which no model of positive incomes gives. Merge it with the next group."
        )
    return np.r_[0.0, np.cumsum(array) / total]
