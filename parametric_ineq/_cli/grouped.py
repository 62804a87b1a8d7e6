"""The commands on published tables, brackets and shares, and the reading of long and wide tables."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

import parametric_ineq as ineq
from parametric_ineq._api.engine import failure
from parametric_ineq._base import checks
from parametric_ineq._base.attempts import attempt_each, require_a_result
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._cli.answers import Answer, Row
from parametric_ineq._cli.job import Job
from parametric_ineq._cli.survey import flag, is_number, read_table
from parametric_ineq._distributions import as_family
from parametric_ineq._indices import Index, as_index
from parametric_ineq._models import Fit
from parametric_ineq._models.grouped.brackets import areas_named
from parametric_ineq._models.grouped.interpolation import Interpolation, InterpolationTable
from parametric_ineq._reading import Table, totals
from parametric_ineq._results import cautions
from parametric_ineq._results.interval_layout import estimates_layout
from parametric_ineq._sample.frames import in_range


@dataclass(frozen=True)
class Area:
    """An area's rows of the file: one in a wide table, and one for each bracket or group in a long one."""

    label: str | None
    columns: dict[str, Array]

    def across(self, names: Sequence[str]) -> Array:
        """A value for each bracket or group."""
        return np.concatenate([self.columns[name] for name in names])

    def single(self, job: Job, name: str) -> float | None:
        """The value of a flag that takes a number or a column; None if it is not given, or is blank."""
        given = job.flags.get(name)
        if given is None:
            return None
        if is_number(given):
            return float(given)
        values = np.unique(self.columns[given][~np.isnan(self.columns[given])])
        if len(values) > 1:
            raise InputError(f"{flag(name)} needs one value for each area, but {given!r} has {len(values)}.")
        return float(values[0]) if len(values) else None

    @property
    def prefix(self) -> str:
        return "" if self.label is None else f"Area {self.label!r}"


def columns_of(job: Job, name: str) -> list[str]:
    return [column for spec in job.flags.get(name, ()) for column in in_range(spec) or [spec]]


def numbers_of(job: Job, name: str) -> list[str]:
    """The items of a flag such as --edges 0,10,inf."""
    items = [item.strip() for item in job.flags[name].split(",")]
    for item in items:
        if not (is_number(item) or item.lower() == "inf") or (item.isdigit() and item != str(int(item))):
            raise click.UsageError(
                f"{flag(name)} has {item!r}. Write plain numbers between commas, with no thousands separator."
            )
    return items


def _table(job: Job, full: Sequence[str], may_be_blank: Sequence[str], seen: dict[str, Array]) -> Table:
    """The file's columns. `seen` receives them as they were before any row was dropped."""

    def needed(columns: Mapping[str, Array]) -> dict[str, Array]:
        seen.update(columns)
        return {name: np.zeros(len(columns[name]), bool) for name in may_be_blank if name not in full}

    # A row of totals is one more area, and limits such as 0, 10, 20, 30, 60 only look like a total.
    job.flags.setdefault("totals", "keep")
    if "upper" in job.flags:
        job.flags["missing"] = (*job.flags.get("missing", ()), f"{job.flags['upper']}=inf")
    try:
        return read_table(
            job, job.flags["file"], [*full, *may_be_blank], list(job.given("by").values()), needed
        )
    except InputError as error:
        if "lower" not in job.flags or "Mend the file" not in str(error):
            raise
        raise InputError(
            str(error).partition("Mend the file")[0]
            + "Mend the file. Declare a text that stands for no limit, "
            "as in --missing 'and over', and leave out rows of totals with --totals drop."
        ) from None


def _refuse_lone_totals(rows: Mapping[Any, list[int]], table: Table) -> None:
    """In a long table, "Total" is an area if it has brackets of its own. A single row of it sums up the others."""
    for label, places in rows.items():
        if label and len(places) == 1 and totals.word_in([label]):
            raise InputError(
                f"Row {table.rows[places[0]]} ({label!r}) seems to hold totals, and is no area with brackets or "
                "groups of its own. Leave it out with --totals drop."
            )


def load_areas(job: Job, full: Sequence[str], may_be_blank: Sequence[str], wide: bool) -> list[Area]:
    """The areas in the file's order. Cells of the `may_be_blank` columns, --mean and --sample-size may be blank."""
    flags, by = job.flags, job.flags.get("by")
    if "drop_missing" in flags and not wide:
        raise click.UsageError(
            "--drop-missing would take brackets or groups out of a long table. Mend the file."
        )
    if len(set(full)) < len(full):
        raise click.UsageError("A column is named twice.")
    may_be_blank = [
        *may_be_blank,
        *(name for name in job.given("mean", "sample_size").values() if not is_number(name)),
    ]
    seen: dict[str, Array] = {}
    table = _table(job, full, may_be_blank, seen)
    rows: dict[Any, list[int]] = {}
    for row, label in enumerate(table[by].tolist() if by else [None] * len(table)):
        rows.setdefault(label, []).append(row)
    if "lower" in flags and table.dropped:
        kept = [label in rows for label in seen[by].tolist()] if by else True
        if np.count_nonzero(kept & ~np.isnan(seen[flags["lower"]])) > len(table):
            raise InputError(
                "--totals drop would take out a row that has a lower limit. Delete the totals by hand."
            )
    if not wide:
        _refuse_lone_totals(rows, table)
    if wide and len(rows) < len(table):
        label = next(label for label, places in rows.items() if len(places) > 1)
        cause = f"{label!r} has {len(rows[label])}" if by else "name the areas with --by"
        raise InputError(f"A wide table has one row for each area: {cause}.")
    if len(rows) > 1 and is_number(flags.get("mean", "")):
        raise click.UsageError("With several areas, --mean must name a column.")
    return [
        Area(label, {name: table[name][places] for name in (*full, *may_be_blank)})
        for label, places in rows.items()
    ]


def _level(job: Job) -> float:
    if "confidence_level" in job.flags and "sample_size" not in job.flags:
        raise click.UsageError("--level needs --sample-size, without which there are no intervals.")
    return checks.level(job.flags.get("confidence_level", 0.95))


def _bracket_columns(job: Job) -> tuple[list[float] | None, list[str], list[str]]:
    """A wide table's edges, and the columns of the counts and of the brackets' means."""
    flags = job.flags
    counts = columns_of(job, "count")
    means = columns_of(job, "means")
    if ("edges" in flags) == ("lower" in flags) or ("upper" in flags and "lower" not in flags):
        raise click.UsageError("Give --lower (and --upper) for a long table, or --edges for a wide one.")
    if "lower" in flags:
        if len(counts) > 1 or len(means) > 1:
            raise click.UsageError("A long table has one column for --count, and one for --means.")
        return None, counts, means
    edges = numbers_of(job, "edges")
    counts, means = (
        [names[0].replace("{}", edge) for edge in edges[:-1]]
        if len(names) == 1 and "{}" in names[0]
        else names
        for names in (counts, means)
    )
    if len(counts) != len(edges) - 1 or len(means) not in (0, len(counts)):
        raise click.UsageError(
            f"--edges gives {len(edges) - 1} brackets, so --count and any --means must name as many columns. "
            "End the edges with inf for an open top bracket."
        )
    return [float(edge) for edge in edges], counts, means


def _interpolated(job: Job, area: Area, edges: Any, counts: list[str], means: list[str]) -> Interpolation:
    """One area's interpolation. A long table has no `edges`: its rows give them."""
    order: Any = slice(None)
    if edges is None:
        lower = area.columns[job.flags["lower"]]
        order = np.argsort(lower)
        if len(np.unique(lower)) < len(lower):
            raise ineq.InputError(
                "Two rows have the same lower limit. Name the areas with --by, one table to each."
            )
        upper = area.columns[job.flags["upper"]] if "upper" in job.flags else None
        edges = np.r_[lower[order], math.inf] if upper is None else np.c_[lower, upper][order]
    return ineq.interpolate_binned(
        edges,
        area.across(counts)[order],
        mean=area.single(job, "mean"),
        means=area.across(means)[order] if means else None,
        n=area.single(job, "sample_size"),
    )


def brackets(job: Job) -> Answer:
    """The indices of each area, from its interpolated brackets."""
    indices, level = list(map(as_index, job.indices("gini"))), _level(job)
    edges, counts, means = _bracket_columns(job)
    lower, upper = (list(job.given(name).values()) for name in ("lower", "upper"))
    areas = load_areas(job, [*counts, *lower], [*upper, *means], wide=edges is not None)
    results = {}

    def rows_of(area: Area) -> list[Row]:
        results[area.label] = table = _interpolated(job, area, edges, counts, means)
        return _rows(job, area, table, indices, table._intervals(indices, level) if table.n else None)

    rows = _each_area(job, areas, indices, rows_of)
    if lower and not upper and len({len(interpolation.counts) for interpolation in results.values()}) > 1:
        job.warn(
            "The areas have different numbers of brackets. Without --upper, a bracket that is left out counts as "
            "part of the one below it: list empty brackets with a count of 0."
        )
    if "save" in job.flags:
        whole = InterpolationTable(results) if "by" in job.flags else results[None]
        whole.save(os.path.expanduser(job.flags["save"]))
        job.notes.append(f"The interpolation is saved in {job.flags['save']}.")
    notes = []
    if "sample_size" in job.flags:
        notes.append("The intervals allow for sampling, and for what the brackets hide.")
    if not job.given("mean", "means"):
        notes.append("No mean was given. With --mean or --means the estimates are much closer.")
    return _answer(job, "interpolated brackets", rows, level, notes)


def shares(job: Job) -> Answer:
    """The indices of each area, from a model that is fitted to its shares."""
    indices, level = list(map(as_index, job.indices("gini"))), _level(job)
    family = as_family(job.flags.get("model", "gb2"))
    share_columns = columns_of(job, "share")
    wide, sizes = len(share_columns) > 1, job.flags.get("population")
    # A wide table's groups are the same for all areas, so their sizes stand in the flag.
    population = [float(size) for size in numbers_of(job, "population")] if sizes and wide else None
    areas = load_areas(job, share_columns if wide or not sizes else [*share_columns, sizes], [], wide)

    def rows_of(area: Area) -> list[Row]:
        n = area.single(job, "sample_size")
        fitted = ineq.fit_shares(
            area.across(share_columns),
            family,
            population=area.columns[sizes] if sizes and not wide else population,
            cumulative="cumulative" in job.flags,
            mean=area.single(job, "mean"),
            n=None if n is None else round(n),
        )
        intervals = [fitted.confidence_interval(index, confidence_level=level) for index in indices if n]
        return _rows(job, area, fitted, indices, intervals)

    rows = _each_area(job, areas, indices, rows_of)
    notes = [] if "mean" in job.flags else ["Without --mean, incomes are in multiples of the mean."]
    return _answer(job, f"a {family._name} model of the shares", rows, level, notes)


def _each_area(
    job: Job, areas: Sequence[Area], indices: Sequence[Index], rows_of: Callable[[Area], list[Row]]
) -> list[Row]:
    """The rows of all areas. One that cannot be estimated gets NaN and a warning, unless none can."""
    attempts = attempt_each({area.label: area for area in areas}, rows_of, "areas")
    if all(tried.failed for tried in attempts.values()):
        with record_warnings(label=areas[0].prefix):
            require_a_result(attempts.values())
    rows: list[Row] = []
    limits = ("standard_error", "low", "high") if "sample_size" in job.flags else ()
    for label, tried in attempts.items():
        if not isinstance(tried.outcome, ineq.InputError):
            rows += tried.outcome
            continue
        blank: Row = dict.fromkeys(("estimate", *limits), math.nan)
        if limits:
            blank["n"] = None
        warnings = [job.worded(failure(tried.outcome))]
        rows += [{"area": label, "index": index.name, **blank, "warnings": warnings} for index in indices]
    return rows


def _rows(
    job: Job,
    area: Area,
    result: Fit | Interpolation,
    indices: Sequence[Index],
    intervals: Sequence[ineq.Interval] | None,
) -> list[Row]:
    blank = [name for name in job.given("mean", "sample_size") if area.single(job, name) is None]
    lacks = [f"{job.flags[name]!r} is blank, and is taken as not known." for name in blank]
    rows = []
    for at, index in enumerate(indices):
        interval = intervals[at] if intervals else None
        row: Row = {} if area.label is None else {"area": area.label}
        row |= {"index": index.name, "estimate": result.distribution.index(index)}
        if "sample_size" in job.flags:
            row |= {name: getattr(interval, name, None) for name in ("standard_error", "low", "high", "n")}
        rows.append(row | {"warnings": [*lacks, *map(job.worded, (interval or result).warnings)]})
    return rows


def _answer(job: Job, source: str, rows: list[Row], level: float, notes: list[str]) -> Answer:
    """The table of all areas. Each warning is shown once, with the areas that it concerns."""
    areas_by_warning: Mapping[str, dict[Any, None]] = {text: {} for row in rows for text in row["warnings"]}
    for row in rows:
        for text in row["warnings"]:
            areas_by_warning[text][row.get("area")] = None
    for text, areas in areas_by_warning.items():
        job.warn(text, "" if None in areas else f"In {areas_named(list(areas))}: ")
    if "sample_size" in job.flags:
        rows = [row | {"confidence_level": level} for row in rows]
    else:
        notes = [*notes, "For intervals, give --sample-size."]
    labels = {"area": job.flags["by"]} if "by" in job.flags else {}
    layout = estimates_layout(f"Inequality from {source}", rows, labels, job.style)
    return Answer(replace(layout, caution=cautions.caution(areas_by_warning)), rows, notes)
