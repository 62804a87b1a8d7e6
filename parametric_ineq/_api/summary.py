"""A table of several indices for several groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from parametric_ineq._api.cells import Task, estimate_cells, samples_by_line
from parametric_ineq._api.request import IndexLike, Keywords, make_request, subject_of, with_lines
from parametric_ineq._base import checks
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._base.progress import shows_progress
from parametric_ineq._indices import Index
from parametric_ineq._indices.gini import check_rank_by
from parametric_ineq._methods import Request
from parametric_ineq._models.fitted import ModelLike
from parametric_ineq._results import Summary
from parametric_ineq._sample import Column, Implicates, Survey, with_design
from parametric_ineq._sample.description import in_a_footnote
from parametric_ineq._sample.several import labelled, names_columns

USUAL_INDICES = ("mean", "median", "gini", "theil")
_MOST_CELLS = 20_000


@shows_progress
def summarize(
    x: Column | Sequence[str] | Mapping[Any, Column],
    indices: IndexLike | Sequence[IndexLike] | Mapping[str, IndexLike] = USUAL_INDICES,
    *,
    groups: Column | Sequence[str] | Mapping[Any, Column] | None = None,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    model: ModelLike = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> Summary:
    """A table of every index, for the whole population and for every group.

    Each group's cell is that of `intervals_by_group`, which has the same other arguments. With one seed, a cell
    stays the same when you add an index or a grouping. A cell that cannot be estimated gets NaN and a warning,
    and leaves the others their results.

    Args:
        x: Incomes, or their column in `data`. For several: a list of names, or a mapping from labels to columns.
        indices: A list of them, or a mapping from the headings that you want.
        groups: A label for each row, or their column in `data`. Several are given as for `x`, and each
            splits the whole population anew.
        **options: As in `confidence_interval`. `nan_policy="omit"` leaves a row out of the whole table if it
            lacks any of its columns, so that all cells describe the same people.

    Examples:
        >>> import parametric_ineq as ineq
        >>> cps = ineq.datasets.load("cps1988")
        >>> table = ineq.summarize("wage", ["mean", "gini"], groups="region", data=cps, method="normal")
        >>> round(table.cell("gini", "south").estimate, 2)
        0.36
    """
    design = with_design(options, data, weights, strata, clusters)
    seed = checks.generator(rng)
    named = {"model": model, "n_resamples": n_resamples, "confidence_level": confidence_level}
    requests, headings = _requests(indices, method, design, named)
    columns = _columns("x", x, data)
    groupings = {} if groups is None else _columns("group", groups, data)
    if len(columns) > 1 and any(request.coded for request in requests.values()):
        raise InputError("A code or a truncation belongs to one column of incomes. Make a table for each.")
    with record_warnings() as warned:
        lines = samples_by_line(
            columns, groupings, with_lines(design, *(request.subject for request in requests.values()))
        )
        checks.count("The number of cells (groups x indices)", len(lines) * len(requests), 0, _MOST_CELLS)
        first_line = next(iter(lines))
        about = about_rows(lines[first_line], design)
        whole_sizes = [sample.n for sample in lines[first_line]]
        tasks = {line: Task(lines.pop(line), requests) for line in list(lines)}
        cells = estimate_cells(tasks, whole_sizes, seed)
    return Summary(cells, headings, about, tuple(warned))


def _requests(
    indices: Any, method: str, design: Mapping[str, Any], named: Mapping[str, Any]
) -> tuple[dict[str, Request], dict[str, str]]:
    """Each index's request and heading, by its name."""
    listed = list(indices) if np.iterable(indices) and not isinstance(indices, str) else [indices]
    if not listed:
        raise InputError("indices is empty. Name at least one, such as 'gini'.")
    requests: dict[str, Request] = {}
    headings: dict[str, str] = {}
    has_headings = isinstance(indices, Mapping)
    subjects = [subject_of(indices[entry] if has_headings else entry) for entry in listed]
    check_rank_by(subjects, design.get("rank_by"))
    for entry, subject in zip(listed, subjects, strict=True):
        ranked = isinstance(subject, Index) and subject._needs_ranks
        request = make_request(subject, method, 0, design if ranked else {**design, "rank_by": None}, **named)
        name = str(entry) if has_headings and not request.index else request.subject_name
        if name in requests:
            raise InputError(
                f"indices has {name!r} twice. Leave one out, or give your functions headings by a mapping."
            )
        requests[name] = request
        if has_headings:
            headings[name] = str(entry)
        else:
            headings[name] = request.index._heading if request.index else name
    return requests, headings


def _columns(name: str, given: Any, data: Any) -> dict[Any, Any]:
    """One or several columns, by their labels in the table."""
    is_labels = name == "group" and isinstance(given, list | tuple) and names_columns(list(given))
    # A label for each row would repeat, and the names of columns would not.
    by_row = is_labels and len(set(given)) < len(given)
    columns = None if by_row or isinstance(given, str) else labelled(name, given, data)
    if columns is None:
        columns = {label_of(given, name): given}
    if not columns or None in columns:
        raise InputError(f"Pass at least one column of {name} values, and a label for each.")
    return columns


def label_of(column: Any, default: str) -> str:
    """What a table calls a column: its name, if it has one."""
    name = column if isinstance(column, str) else getattr(column, "name", None)
    return name if isinstance(name, str) and name else default


def about_rows(whole: Implicates, design: Mapping[str, Any]) -> tuple[str, ...]:
    """What a table's footnote says of the rows and the design."""
    data = design["data"]
    about = [in_a_footnote(whole[0].design, whole[0].weights is not None, len(whole))]
    if isinstance(data, Survey):
        about += [f"{step.in_print[0].upper()}{step.in_print[1:]}." for step in data._steps]
    if design.get("nan_policy") == "omit":
        about.append("A row that lacks any of the table's columns is left out of every cell.")
    return tuple(filter(None, about))
