"""A table by decile, or by any other number of equally large groups."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from parametric_ineq._api import engine
from parametric_ineq._api.cells import Task, estimate_cells
from parametric_ineq._api.request import Keywords, make_request
from parametric_ineq._api.summary import about_rows, label_of
from parametric_ineq._base import checks
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import DataWarning, InputError, record_warnings, warn
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._indices import Index
from parametric_ineq._indices.quantile_groups import GroupMean, GroupShare
from parametric_ineq._indices.quantiles import Quantile
from parametric_ineq._methods import Request
from parametric_ineq._results import Interval, QuantileTable
from parametric_ineq._results.style import OF_QUANTILE_GROUPS
from parametric_ineq._sample import Column, Implicates, check_implicates, with_design

_MOST_GROUPS = 1000
_FEWEST_ROWS_IN_A_GROUP = 10
_GROUP_NAMES = {3: "tercile", 4: "quartile", 5: "quintile", 10: "decile", 20: "ventile", 100: "percentile"}


@shows_progress
def quantile_table(  # type: ignore[misc]
    x: Column,
    n_groups: int = 10,
    *,
    rank_by: Column | None = None,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> QuantileTable:
    """Each decile's upper threshold, mean income and share of all income, with intervals.

    The groups hold equal parts of the total weight, and are numbered from 1 at the bottom. A row, or a heap of equal
    values, that lies across a cut is split between its two sides. The errors include those of the cuts.

    Args:
        x: Incomes, or their column in `data`.
        n_groups: The number of groups: 10 for deciles, 5 for quintiles.
        rank_by: Another column that ranks people, and gives the thresholds. Means and shares are still those of `x`.
        method: `"auto"`, `"normal"`, or a bootstrap that needs no jackknife, such as `"percentile"`.
        **options: The design and the codes, as in `confidence_interval`. Codes cannot go with `rank_by`.

    Returns:
        A table with the columns `"threshold"`, `"mean"` and `"share"`. The top group has no threshold: it is NaN.

    Examples:
        >>> import parametric_ineq as ineq
        >>> table = ineq.quantile_table("wage", data=ineq.datasets.load("cps1988"))
        >>> round(table.cell("share", 10).estimate, 3)
        0.252
    """
    count = checks.count("n_groups", n_groups, 2, _MOST_GROUPS)
    seed = checks.generator(rng)
    design = with_design({**options, "rank_by": rank_by}, data, weights, strata, clusters)
    named: dict[str, Any] = {"n_resamples": n_resamples, "confidence_level": confidence_level}
    if design.keys() & {"groups", "by"}:
        raise InputError(
            "quantile_table ranks one population. For a part of it, pass data=survey.where(...)."
        )
    template = make_request(Quantile(0.5), method, 0, {**design, "rank_by": None}, **named)
    _check_request(template, rank_by is not None)
    column = label_of(x, "x")
    grouping = _GROUP_NAMES.get(count, "quantile group")
    if rank_by is not None:
        grouping += f" of {label_of(rank_by, 'rank_by')}"
    lines = [(column, grouping, number) for number in range(1, count + 1)]

    def requests(**indices: Index) -> Mapping[str, Request]:
        return {name: replace(template, subject=index) for name, index in indices.items()}

    with record_warnings() as warned:
        incomes, ranks = _in_order(check_implicates(x, design))
        _check_size(incomes, count)
        by_rank = ranks is not incomes
        sizes = [sample.n for sample in incomes]
        thresholds, amounts = {}, {}
        for number, line in enumerate(lines, 1):
            low, high = (number - 1) / count, number / count
            mean = GroupMean(low, high, by_rank)
            share = GroupShare(low, high, by_rank)
            amounts[line] = Task(incomes, requests(mean=mean, share=share))
            if number < count:
                thresholds[line] = Task(ranks, requests(threshold=Quantile(high)))
        cells = estimate_cells(thresholds, sizes, seed) | estimate_cells(amounts, sizes, seed)
    cells["threshold"][lines[-1]] = _no_threshold(template, engine.size_of(incomes))
    for name, intervals in cells.items():
        cells[name] = {line: interval._with(index=name) for line, interval in intervals.items()}
    about = (*about_rows(incomes, design), f"n = {engine.size_of(incomes):,}.")
    return QuantileTable(cells, dict(OF_QUANTILE_GROUPS), about, tuple(warned))


def _check_request(request: Request, has_ranks: bool) -> None:
    """Refuse the methods and options that need a model of the incomes."""
    if request.truncation:
        raise InputError(
            "quantile_table describes the sample, and only a model sees past a truncation. Leave it out, or ask "
            "confidence_interval for 'quantile(p)', 'bottom(p)' and 'top(p)'."
        )
    if request.fits_model or not request.method.any_statistic or request.scheme != "empirical":
        raise InputError(
            "quantile_table describes the sample without a model. Use method='auto', 'normal' or 'percentile', and "
            "no scheme. For a model's figures, ask summarize for 'quantile(p)', 'bottom(p)' and 'top(p)'."
        )
    if request.coded and has_ranks:
        raise InputError(
            "A code cannot go with rank_by: a model of x cannot say how its hidden values spread over the ranks of "
            "another column. Leave rank_by out; or leave the code out, which takes the coded values as they stand."
        )


def _in_order(samples: Implicates) -> tuple[Implicates, Implicates]:
    """The incomes and the ranks of each implicate, sorted by rank. They are one list if the incomes are the ranks."""
    if all(sample.rank_by is None or np.array_equal(sample.rank_by, sample.x) for sample in samples):
        ascending = [sample.ascending() for sample in samples]
        return ascending, ascending
    incomes = [sample.by_rank() for sample in samples]
    ranks = []
    for sample in incomes:
        assert sample.rank_by is not None
        ranks.append(replace(sample, x=sample.rank_by, name="rank_by"))
    return incomes, ranks


def _check_size(samples: Implicates, count: int) -> None:
    """Refuse more groups than rows, and warn of groups with few rows."""
    rows = min(sample.n for sample in samples)
    if rows < count:
        raise InputError(
            f"n_groups is {count}, but {samples[0].name} has only {rows} rows. Ask for fewer groups."
        )
    if rows < _FEWEST_ROWS_IN_A_GROUP * count:
        warn(
            DataWarning,
            f"Each of the {count} groups has about {rows / count:.0f} of the {rows:,} rows, so its intervals tend "
            "to be too short.",
            key="small quantile groups",
            advice="Ask for fewer groups.",
        )


def _no_threshold(request: Request, n: int) -> Interval:
    return Interval(
        estimate=math.nan,
        low=math.nan,
        high=math.nan,
        standard_error=math.nan,
        confidence_level=request.confidence_level,
        index="threshold",
        method=request.name,
        n=n,
        notes=("The top group has no upper threshold.",),
    )
