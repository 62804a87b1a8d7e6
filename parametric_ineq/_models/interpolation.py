"""Filling in published brackets: the public function."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parametric_ineq._base.errors import DataWarning, ModelWarning, issue, record_warnings
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._base.runtime import progress_bar
from parametric_ineq._distributions.piecewise import InterpolatedDistribution
from parametric_ineq._models.brackets import Brackets, check_brackets
from parametric_ineq._models.interpolated import Interpolation, InterpolationTable, warn_by_area
from parametric_ineq._models.within_brackets import Grid, meet_means, spline, tilt

_AT_ONCE = 128  # tables whose cells stay in the processor's cache
_FAR = 1.5  # a known mean this many times above or below the one that the counts suggest is suspect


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
        for row, interpolation in _interpolations(table):
            by_row[row] = interpolation
            advance(1)
    if table.areas is None:
        for text in by_row[0].warnings:
            issue(text, ModelWarning)
        return by_row[0]
    areas = {area: by_row[row] for row, area in enumerate(table.areas)}
    by_area = {area: interpolation.warnings for area, interpolation in areas.items()}
    return InterpolationTable(areas, (*warned, *warn_by_area(by_area)))


def _interpolations(table: Brackets) -> Iterator[tuple[int, Interpolation]]:
    """Each row of the table with its result."""

    def result(row: int, distribution: InterpolatedDistribution, warnings: Iterable[str]) -> Interpolation:
        return Interpolation(
            distribution=distribution,
            edges=table.edges,
            counts=table.counts[row],
            mean=None if math.isnan(table.mean[row]) else float(table.mean[row]),
            means=table.means[row],
            n=None if math.isnan(table.n[row]) else float(table.n[row]),
            warnings=tuple(warnings),
        )

    for row, fault in table.faults.items():
        warning = fault.changed(advice="Its results are NaN.", category=DataWarning)
        yield row, result(row, InterpolatedDistribution._undefined(), [warning])
    grid, every_share = Grid(table.edges), table.shares
    usable = np.delete(np.arange(len(every_share)), list(table.faults))
    for start in range(0, len(usable), _AT_ONCE):
        rows = usable[start : start + _AT_ONCE]
        shares, mean, means = every_share[rows], table.mean[rows], table.means[rows]
        densities = spline(grid, shares)
        guessed = grid.means(densities)
        densities = tilt(grid, densities, meet_means(grid, shares, grid.position(guessed), mean, means))
        suggested = np.sum(shares * np.where(np.isnan(means), guessed, means), axis=1)
        distributions = grid.distributions(shares, densities)
        for row, distribution, mean_of_counts in zip(rows.tolist(), distributions, suggested, strict=True):
            yield row, result(row, distribution, _warnings(table, row, mean_of_counts))


def _warnings(table: Brackets, row: int, suggested: float) -> Iterator[str]:
    counts, mean, hidden = table.counts[row], table.mean[row], np.isnan(table.means[row])
    gap = abs(math.log(mean / suggested))
    if gap > math.log(_FAR):
        yield (
            "The mean is far from what the counts suggest. Check that it has the units of the edges and covers "
            "the same people."
        )
    if gap > 1e-6 and not np.any(hidden & (counts > 0)):
        yield "The mean differs a little from what the brackets' means give. The distribution has the brackets' means."
    if math.isnan(mean) and hidden[-1] and math.isinf(table.edges[-1]) and counts[-1] > counts.sum() / 3:
        yield "Over a third of the people are in the open bracket, whose incomes are a guess. Give the mean if you can."
    if np.count_nonzero(counts) < 3:
        yield "Only 2 brackets have a count, so most of the spread of incomes is a guess."
