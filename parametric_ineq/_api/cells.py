"""The intervals of a table: any indices on any groups of one sample, whose rows are checked and sorted once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from parametric_ineq._api import engine
from parametric_ineq._base.attempts import Attempt, attempt, require_a_result
from parametric_ineq._base.errors import DataWarning, InputError, Warnings, issue
from parametric_ineq._base.progress import progress_bar
from parametric_ineq._bootstrap.resampling import SharedResamples
from parametric_ineq._indices import Statistic
from parametric_ineq._methods import Request
from parametric_ineq._results import Interval
from parametric_ineq._results.footnotes import Place, once
from parametric_ineq._results.summary import Line
from parametric_ineq._sample import Implicates, Sample, check_rows
from parametric_ineq._sample.checking import by_group
from parametric_ineq._sample.columns import Labels

_MOST_UNITS_BOUND = 5_000_000
"""A bound statistic may hold a few numbers for each unit of its design, so a large table goes in turns."""


class Task(NamedTuple):
    """What one line of a table is to show: its rows, and the request of each of its cells by column."""

    samples: Implicates
    requests: Mapping[str, Request]


def samples_by_line(
    columns: Mapping[Any, Any], groupings: Mapping[Any, Any], design: Mapping[str, Any]
) -> dict[Line, Implicates]:
    """The samples of the whole population and of each group, for each column of incomes.

    They are ascending, since each is taken in order from one sorted sample.
    """
    several_columns = len(columns) > 1
    several_groupings = len(groupings) > 1
    incomes = {repr(label) if several_columns else "x": column for label, column in columns.items()}
    groups = {f"groups {label!r}" if several_groupings else "groups": g for label, g in groupings.items()}
    lines: dict[Line, list[Sample]] = defaultdict(list)
    for rows in check_rows(incomes, design, groups):
        for column, sample in zip(columns, rows.samples, strict=True):
            order = np.arange(sample.n) if sample.order is None else sample.order
            whole = sample.take(order)
            lines[column, None, None].append(whole)
            for grouping, labels in zip(groupings, rows.groups, strict=True):
                kind = f"{grouping} group" if several_groupings else "group"
                if several_columns:
                    kind = f"{sample.name} in {kind}"
                for group, part in by_group(whole, Labels(labels.codes[order], labels.names), kind).items():
                    lines[column, grouping, group].append(part)
    return dict(lines)


def estimate_cells(
    tasks: dict[Line, Task], whole_sizes: list[int], rng: np.random.Generator
) -> dict[str, dict[Line, Interval]]:
    """The interval of every cell, by column and line. A warning that several cells raise is issued once.

    A cell that cannot be computed is NaN, with a warning. It is an error only if no cell can be.

    Args:
        tasks: It is emptied on the way, so that a line's arrays are freed once the line is done.
        whole_sizes: The number of rows in each implicate's whole sample.
        rng: Gives one seed for all cells, so that a cell does not depend on which others the table has.
    """
    seed = rng.integers(2**63, size=2).tolist()
    cells: dict[str, dict[Line, Interval]] = defaultdict(dict)
    attempts: list[Attempt] = []
    raised: dict[Place, Warnings] = {}
    with progress_bar(sum(len(task.requests) for task in tasks.values()), "cells") as advance:
        while tasks:
            turn = _next_turn(tasks)
            for column in dict.fromkeys(name for task in turn.values() for name in task.requests):
                for line, tried in _attempt_column(turn, column, seed, whole_sizes):
                    samples, request = turn[line].samples, turn[line].requests[column]
                    fields, warned = tried.outcome, tried.warnings
                    if isinstance(fields, InputError):
                        warned = {engine.failure(fields): DataWarning}
                        fields = engine.undefined_fields(fields, request)
                    fields |= {"n": engine.size_of(samples), "warnings": tuple(warned)}
                    cells[column][line] = Interval(**fields)
                    raised[column, samples[0].name] = warned
                    attempts.append(tried)
                    advance(1)
    require_a_result(attempts)
    for message in once(raised):
        issue(message, DataWarning)
    return dict(cells)


def _next_turn(tasks: dict[Line, Task]) -> dict[Line, Task]:
    """Take out as many lines as may be bound at once."""
    turn: dict[Line, Task] = {}
    units = 0
    while tasks and units < _MOST_UNITS_BOUND:
        line = next(iter(tasks))
        samples, requests = turn[line] = tasks.pop(line)
        if samples[0].design.replicated:  # there are no resamples to share, and much to copy
            break
        on_domain = all(request.runs_on_domain for request in requests.values())
        units += sum((sample.as_domain if on_domain else sample).design.size for sample in samples)
    return turn


def _attempt_column(
    turn: Mapping[Line, Task], column: str, seed: list[int], whole_sizes: list[int]
) -> Iterator[tuple[Line, Attempt[dict[str, Any]]]]:
    """The fields of one column's intervals. All are bound first, so that a bootstrap's resamples serve them all."""
    bound: dict[Line, Attempt[list[Statistic]]] = {
        line: attempt(partial(engine.statistics_of, samples, requests[column]), samples[0].name)
        for line, (samples, requests) in turn.items()
        if column in requests
    }
    statistics = [tried.outcome for tried in bound.values() if not isinstance(tried.outcome, InputError)]
    shared = [
        SharedResamples(of_implicate, [*seed, at], whole_sizes[at])
        for at, of_implicate in enumerate(zip(*statistics, strict=True))
    ]
    for line, binding in bound.items():
        if isinstance(binding.outcome, InputError):
            yield line, Attempt(binding.outcome, {})
            continue
        samples, requests = turn[line]
        request = replace(requests[column], rng=np.random.default_rng(seed), shared=shared)
        work = partial(engine.fields_of, binding.outcome, request, data_warned=bool(binding.warnings))
        estimation = attempt(work, samples[0].name)
        yield line, Attempt(estimation.outcome, binding.warnings | estimation.warnings)
