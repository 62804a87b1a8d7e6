"""From a long or a wide published table to each area's columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click
import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._cli.job import Job
from parametric_ineq._cli.survey import _is_number, _read, flag
from parametric_ineq._reading import Table, totals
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
        if given is None or _is_number(given):
            return None if given is None else float(given)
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
        if not (_is_number(item) or item.lower() == "inf") or (item.isdigit() and item != str(int(item))):
            raise click.UsageError(
                f"{flag(name)} has {item!r}. Write plain numbers between commas, with no thousands separator."
            )
    return items


def _table(job: Job, full: Sequence[str], gappy: Sequence[str], seen: dict[str, Array]) -> Table:
    """The file's columns. `seen` receives them as they were before any row was dropped."""

    def needed(columns: Mapping[str, Array]) -> dict[str, Array]:
        seen.update(columns)
        return {name: np.zeros(len(columns[name]), bool) for name in gappy if name not in full}

    # A row of totals is one more area, and limits such as 0, 10, 20, 30, 60 only look like a total.
    job.flags.setdefault("totals", "keep")
    if "upper" in job.flags:
        job.flags["missing"] = (*job.flags.get("missing", ()), f"{job.flags['upper']}=inf")
    try:
        return _read(job, job.flags["file"], [*full, *gappy], list(job.given("by").values()), needed)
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


def load_areas(job: Job, full: Sequence[str], gappy: Sequence[str], wide: bool) -> list[Area]:
    """The areas in the file's order. Cells of the `gappy` columns, --mean and --sample-size may be blank."""
    flags, by = job.flags, job.flags.get("by")
    if "drop_missing" in flags and not wide:
        raise click.UsageError(
            "--drop-missing would take brackets or groups out of a long table. Mend the file."
        )
    if len(set(full)) < len(full):
        raise click.UsageError("A column is named twice.")
    gappy = [*gappy, *(name for name in job.given("mean", "sample_size").values() if not _is_number(name))]
    seen: dict[str, Array] = {}
    table = _table(job, full, gappy, seen)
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
        label = next(label for label, own in rows.items() if len(own) > 1)
        cause = f"{label!r} has {len(rows[label])}" if by else "name the areas with --by"
        raise InputError(f"A wide table has one row for each area: {cause}.")
    if len(rows) > 1 and _is_number(flags.get("mean", "")):
        raise click.UsageError("With several areas, --mean must name a column.")
    return [Area(label, {name: table[name][own] for name in (*full, *gappy)}) for label, own in rows.items()]
