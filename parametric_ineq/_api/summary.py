"""Several indices for several groups, from rows that are checked and sorted once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from parametric_ineq._api import engine
from parametric_ineq._api.request import IndexLike, Keywords, make_request, subject_of
from parametric_ineq._base import checks
from parametric_ineq._base.checks import Seed
from parametric_ineq._base.errors import DataWarning, InputError, Warnings, issue, record_warnings
from parametric_ineq._base.runtime import progress_bar
from parametric_ineq._bootstrap.sharing import SharedResamples
from parametric_ineq._distributions import Family
from parametric_ineq._indices import Index, Statistic
from parametric_ineq._indices.concentration import check_rank_by
from parametric_ineq._methods import Request
from parametric_ineq._results import Interval, Summary
from parametric_ineq._results.footnotes import Place, once
from parametric_ineq._results.summary import Line
from parametric_ineq._sample import Column, Implicates, Sample, Supplied, Survey, check_rows, with_design
from parametric_ineq._sample.checking import by_group
from parametric_ineq._sample.columns import Labels, by_label
from parametric_ineq._sample.description import in_a_footnote

_MOST_CELLS = 20_000
_MOST_UNITS_BOUND = 5_000_000
"""A bound statistic may hold a few numbers for each unit of its design, so a large table goes in turns."""


def summarize(
    x: Column | Sequence[str] | Mapping[Any, Column],
    indices: IndexLike | Sequence[IndexLike] | Mapping[str, IndexLike],
    *,
    groups: Column | Sequence[str] | Mapping[Any, Column] | None = None,
    data: Any = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    method: str = "auto",
    model: str | type[Family] = "gb2",
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    rng: Seed = None,
    **options: Unpack[Keywords],
) -> Summary:
    """A table of every index, for the whole population and for every group.

    Each cell is computed as by `intervals_by_group`, which has the same other arguments but other random
    draws. With one seed, a cell stays the same when you add an index or a grouping.
    A cell that cannot be estimated gets NaN and a warning.
    An index that fails in every cell is an error.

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
    design, seed = with_design(options, data, weights, strata, clusters), checks.generator(rng)
    named = {"model": model, "n_resamples": n_resamples, "confidence_level": confidence_level}
    requests, headings = _requests(indices, method, design, named)
    columns = _labelled("x", x, data is not None)
    groupings = {} if groups is None else _labelled("group", groups, data is not None)
    if len(columns) > 1 and any(request.coded for request in requests.values()):
        raise InputError("A code or a truncation belongs to one column of incomes. Make a table for each.")
    entropy = seed.integers(2**63, size=2).tolist()
    with record_warnings() as warned:
        lines = _lines(columns, groupings, design)
        checks.count("The number of cells (groups x indices)", len(lines) * len(requests), 0, _MOST_CELLS)
        about, labels = _about(lines, design), {line: samples[0].name for line, samples in lines.items()}
        cells: dict[str, dict[Line, Interval]] = {name: {} for name in requests}
        raised: dict[Place, Warnings] = {(name, label): {} for name in requests for label in labels.values()}
        with progress_bar(len(lines) * len(requests), "cells") as advance:
            for name, line, cell, said in _cells(lines, requests, entropy):
                cells[name][line], raised[name, labels[line]] = cell, said
                advance(1)
        for message in once(raised):
            issue(message, DataWarning)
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
    own_headings = isinstance(indices, Mapping)
    subjects = [subject_of(indices[entry] if own_headings else entry) for entry in listed]
    check_rank_by(subjects, design.get("rank_by"))
    for entry, subject in zip(listed, subjects, strict=True):
        ranked = isinstance(subject, Index) and subject._needs_ranks
        request = make_request(subject, method, 0, design if ranked else {**design, "rank_by": None}, **named)
        name = str(entry) if own_headings and not request.index else request.subject_name
        if name in requests:
            raise InputError(
                f"indices has {name!r} twice. Leave one out, or give your functions headings by a mapping."
            )
        requests[name] = request
        headings[name] = str(entry) if own_headings else request.index._heading if request.index else name
    return requests, headings


def _labelled(default: str, given: Any, has_table: bool) -> dict[Any, Any]:
    """One or several columns, by their labels in the table."""
    columns = by_label(given)
    is_list = has_table and isinstance(given, list | tuple) and all(isinstance(v, str) for v in given)
    if columns is None and is_list and len(set(given)) == len(given):  # a label for each row would repeat
        columns = {name: name for name in given}
    if columns is None and is_list and default == "x":
        raise InputError("x names a column twice. Leave one out.")
    if columns is None:
        name = given if isinstance(given, str) else getattr(given, "name", None)
        columns = {name if isinstance(name, str) and name else default: given}
    if not columns or None in columns:
        raise InputError(f"Pass at least one column of {default} values, and a label for each.")
    return columns


def _lines(
    columns: dict[Any, Any], groupings: dict[Any, Any], design: Mapping[str, Any]
) -> dict[Line, Implicates]:
    """The samples of each line. They are ascending, since each is taken in order from one sorted sample."""
    several = len(columns) > 1
    values = {repr(label) if several else "x": column for label, column in columns.items()}
    labels = {
        f"groups {label!r}" if len(groupings) > 1 else "groups": own for label, own in groupings.items()
    }
    lines: dict[Line, list[Sample]] = {}
    for rows in check_rows(values, design, labels):
        for column, sample in zip(columns, rows.samples, strict=True):
            order = np.arange(sample.n) if sample.order is None else sample.order
            whole = sample.take(order)
            lines.setdefault((column, None, None), []).append(whole)
            for grouping, own in zip(groupings, rows.groups, strict=True):
                kind = f"{sample.name} in " * several + (f"{grouping} " * (len(groupings) > 1)) + "group"
                for group, part in by_group(whole, Labels(own.codes[order], own.names), kind).items():
                    lines.setdefault((column, grouping, group), []).append(part)
    return dict(lines)


def _cells(
    lines: dict[Line, Implicates], requests: Mapping[str, Request], entropy: list[int]
) -> Iterator[tuple[str, Line, Interval, Warnings]]:
    """Every index on every line, with the warnings that each raised. It empties `lines`."""
    count, rows = len(lines), [own.n for own in next(iter(lines.values()))]
    errors: dict[str, list[InputError]] = {name: [] for name in requests}
    while lines:
        some = _next_turn(lines, all(map(engine.narrows, requests.values())))
        for name, request in requests.items():
            for line, found, raised in _together(some, request, entropy, rows):
                if isinstance(found, InputError):
                    errors[name].append(found)
                    raised = {engine.failure(found): DataWarning}
                    found = engine.undefined_fields(found, request)
                found |= {"n": engine.size_of(some[line]), "warnings": tuple(raised)}
                yield name, line, Interval(**found), raised
            if len(errors[name]) == count:
                raise errors[name][0]


def _next_turn(lines: dict[Line, Implicates], narrowed: bool) -> dict[Line, Implicates]:
    """Take out as many lines as may be bound at once, so that what is kept for them ends with their turn."""
    some, units = dict[Line, Implicates](), 0
    while lines and units < _MOST_UNITS_BOUND:
        line = next(iter(lines))
        some[line] = samples = lines.pop(line)
        if isinstance(samples[0].design, Supplied):  # there are no resamples to share, and much to copy
            break
        units += sum((own.narrowed if narrowed else own).design.size for own in samples)
    return some


def _together(
    lines: Mapping[Line, Implicates], request: Request, entropy: list[int], rows: list[int]
) -> Iterator[tuple[Line, dict[str, Any] | InputError, Warnings]]:
    """Each line's fields, or the error that stopped it. `rows` has the size of each implicate's whole sample."""
    bound: dict[Line, list[Statistic]] = {}
    raised: dict[Line, Warnings] = {}
    found: dict[Line, dict[str, Any] | InputError] = {}
    for line, samples in lines.items():
        try:
            with record_warnings(pass_on=False, label=samples[0].name) as raised[line]:
                bound[line] = engine.statistics_of(samples, request)
        except InputError as error:
            found[line] = error.with_traceback(None)
    by_implicate = enumerate(zip(*bound.values(), strict=True))
    shared = [SharedResamples(statistics, [*entropy, at], rows[at]) for at, statistics in by_implicate]
    for line, samples in lines.items():
        if line in bound:
            own = replace(request, rng=np.random.default_rng(entropy), shared=shared)
            try:
                with record_warnings(pass_on=False, label=samples[0].name) as later:
                    found[line] = engine.fields_of(bound[line], own, told=bool(raised[line]))
                raised[line] |= later
            except InputError as error:
                found[line] = error.with_traceback(None)
        yield line, found[line], raised[line]


def _about(lines: Mapping[Line, Implicates], design: Mapping[str, Any]) -> tuple[str, ...]:
    whole, data = next(iter(lines.values())), design["data"]
    about = [in_a_footnote(whole[0].design, whole[0].weights is not None, len(whole))]
    if isinstance(data, Survey):
        about += [f"{line[0].upper()}{line[1:]}." for *_, line in data._steps]
    if design.get("nan_policy") == "omit":
        about.append("A row that lacks any of the table's columns is left out of every cell.")
    return tuple(filter(None, about))
