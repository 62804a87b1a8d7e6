"""Published tables of brackets, checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.messages import Message
from parametric_ineq._sample.columns import check_aligned, numbers

# A published mean may miss the one that rounded brackets' means give by this part of it.
_ROUNDING = 0.005


@dataclass(frozen=True)
class Brackets:
    """Tables that share their edges, one in each row. What is not known is NaN.

    `areas` is None for a single table.
    """

    edges: Array
    counts: Array
    mean: Array
    means: Array
    n: Array
    areas: Sequence[Any] | None
    faults: dict[int, Message] = field(default_factory=dict)
    """Why the tables in these rows cannot be used."""

    @property
    def shares(self) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.counts / self.counts.sum(axis=1, keepdims=True)

    def rule_out(self, faulty: Any, key: str, cause: str | Callable[[int], str]) -> None:
        """Note the cause for each faulty table that has none yet. It is a text, or a function of the row."""
        for row in np.flatnonzero(faulty).tolist():
            if row not in self.faults:
                self.faults[row] = Message(cause(row) if callable(cause) else cause, key=key)


def sample_size(counts: Array, n: float | None) -> tuple[float | None, str]:
    """The size of the sample behind a table, and a caveat if it had to be taken from the counts.

    Counts that are not whole, or that add up to about 100, are no sample's.
    """
    total = float(counts.sum())
    if n is not None:
        return n, ""
    if np.any(counts % 1) or 99 <= total <= 101:
        return None, ""
    return total, (
        "Sampling error is that of a simple random sample with these counts. If they are weighted or population "
        "totals, that is far too precise: pass the size of the sample as n=."
    )


def areas_named(areas: Sequence[Any]) -> str:
    names = ", ".join(map(repr, areas[:5])) + (", ..." if len(areas) > 5 else "")
    return f"area {names}" if len(areas) == 1 else f"{len(areas):,} areas ({names})"


def bracket_name(lower: float, upper: float) -> str:
    return f"[{lower:.10g}, {upper:.10g})"


def _dimensions(values: Any) -> int:
    try:
        return int(np.ndim(values))
    except ValueError:
        return 2  # rows of unequal length, which `numbers` explains


def _joined(pairs: Array) -> Array:
    """Edges from lower and upper limits. A gap of one last digit, as from 9,999 to 10,000, is closed."""
    if pairs.shape[1] != 2:
        raise InputError(f"edges must be one list, or (lower, upper) pairs; got the shape {pairs.shape}.")
    lower, upper = pairs.T.copy()
    if math.isnan(upper[-1]):
        upper[-1] = math.inf
    if not np.all(upper > lower):
        at = int(np.argmin(upper > lower))
        raise InputError(
            f"The bracket from {lower[at]:.10g} to {upper[at]:.10g} has no width, or lacks a limit. Only the "
            "last may be open; merge a bracket of one value with the next."
        )
    gaps, widths = lower[1:] - upper[:-1], upper - lower
    digit = np.isclose(gaps[:, None], [1, 0.1, 0.01, 0.001], atol=0, rtol=1e-3).any(axis=1)
    closed = (gaps == 0) | (digit & (gaps <= 0.251 * np.minimum(widths[1:], widths[:-1])))
    if not closed.all():
        at = int(np.argmin(closed))
        advice = (
            "Add the bracket between them, with a count of 0 if it is empty, or make the two limits meet."
        )
        raise InputError(
            f"One bracket ends at {upper[at]:.10g} and the next starts at {lower[at + 1]:.10g}. "
            + (advice if gaps[at] > 0 else "Brackets must rise, and may not overlap.")
        )
    # Of 10,000 and 10,001 the edge is the round one.
    ends_round = (gaps > 0) & (np.round(upper[:-1] / np.where(gaps > 0, gaps, 1)) % 5 == 0)
    return np.r_[lower[0], np.where(ends_round, upper[:-1], lower[1:]), upper[-1]]


def check_edges(edges: Any, size: int) -> Array:
    limits = numbers("edges", edges, min(max(_dimensions(edges), 1), 2), finite=False)
    if size < 3:
        raise InputError(f"A table needs at least 3 brackets; counts has {size}.")
    if len(limits) != size + (limits.ndim == 1):
        raise InputError(
            f"edges must number one more than the {size} counts, and end with inf for an open top bracket; or "
            f"be {size} (lower, upper) pairs. There are {len(limits)}."
        )
    limits = _joined(limits) if limits.ndim == 2 else limits
    if limits[0] < 0:
        raise InputError(
            "edges start below 0, and incomes here cannot. Merge the losses with a bracket from 0."
        )
    if not np.all(limits[1:] > limits[:-1]):
        raise InputError(
            "edges must rise strictly, with none missing. Merge a bracket of one value with the next."
        )
    return limits


def _by_area(name: str, values: Any, areas: Sequence[Any]) -> Any:
    """A mapping is matched by label; anything else by position."""
    if not isinstance(values, Mapping):
        return values
    if lacking := [area for area in areas if area not in values]:
        raise InputError(f"{name} has no entry for {areas_named(lacking)}. Give one, or None.")
    return [values[area] for area in areas]


def _column(name: str, values: Any, areas: Sequence[Any] | None) -> Array:
    """One positive number for each table."""
    if values is None:
        return np.full(1 if areas is None else len(areas), np.nan)
    if areas is None:
        return np.array([checks.number(name, values, 0)])
    values = _by_area(name, values, areas)
    if name == "n" and _dimensions(values) == 0:
        return np.full(len(areas), checks.number(name, values, 0))
    if _dimensions(values) != 1 or len(values) != len(areas):
        raise InputError(f"{name} must have one value for each of the {len(areas):,} areas, or be None.")
    column = numbers(name, values)
    if unknown := [area for area, value in zip(areas, column, strict=True) if math.isnan(value)]:
        warn(DataWarning, f"{name} is missing for {areas_named(unknown)}, where it is taken as not known.")
    return column


def _areas(counts: Any) -> list[Any] | None:
    if isinstance(counts, Mapping):
        return list(counts)
    if _dimensions(counts) < 2:
        return None
    areas = counts.index.tolist() if hasattr(counts, "iloc") else list(range(len(counts)))
    if len(set(areas)) < len(areas):
        raise InputError("The index of counts names an area twice. Give each row its own label.")
    return areas


def check_brackets(edges: Any, counts: Any, mean: Any, means: Any, n: Any) -> Brackets:
    """The tables, each with its fault if it has one. If none can be used, the first fault is raised."""
    areas = _areas(counts)

    def rows(name: str, values: Any) -> Array:
        if areas is None:
            return numbers(name, values)[None]
        return numbers(name, _by_area(name, values, areas), 2)

    if areas == []:
        raise InputError("counts has no areas.")
    given = {"mean": mean, "means": means, "n": n}
    if isinstance(counts, Mapping):  # pandas objects then have no index to agree with, so labels decide
        given = {
            k: dict(zip(v.index, v.to_numpy(), strict=True)) if hasattr(v, "iloc") else v
            for k, v in given.items()
        }
    check_aligned({"counts": counts, **given})
    amounts = rows("counts", counts)
    limits = check_edges(edges, amounts.shape[1])
    bracket_means = np.full(amounts.shape, np.nan) if means is None else rows("means", given["means"])
    if bracket_means.shape != amounts.shape:
        raise InputError("means must have one value for each count, with None for a mean that is not known.")
    overall, sizes = (_column(name, given[name], areas) for name in ("mean", "n"))
    # An empty bracket has no mean, whatever a table prints for it.
    table = Brackets(limits, amounts, overall, np.where(amounts > 0, bracket_means, np.nan), sizes, areas)
    table.rule_out(
        ~np.all(amounts >= 0, axis=1),
        "bad count",
        "counts has a missing or negative value. An empty bracket has 0.",
    )
    table.rule_out(
        np.count_nonzero(amounts, axis=1) < 2,
        "too few brackets",
        "Fewer than 2 brackets have a count, so the table says nothing of the spread of incomes.",
    )
    table.rule_out(sizes < 2, "tiny sample", "n, the size of the sample, must be at least 2.")
    with np.errstate(invalid="ignore"):
        _check_means(table)
    if len(table.faults) == len(amounts):
        cause = table.faults[0]
        if areas is None:
            raise InputError(cause)
        alike = [areas[row] for row, fault in table.faults.items() if row and fault.key == cause.key]
        likewise = f" Likewise {areas_named(alike)}." if alike else ""
        raise InputError(f"Area {areas[0]!r}: {cause}{likewise}")
    return table


def _check_means(table: Brackets) -> None:
    """Rule out the areas whose means their brackets cannot have."""
    lower = table.edges[:-1]
    upper = table.edges[1:]
    means = table.means
    mean = table.mean
    shares = table.shares
    outside = (means < lower) | (means > upper)

    def misplaced(row: int) -> str:
        at = outside[row].argmax()
        return (
            f"The mean {means[row, at]:.10g} lies outside its bracket, {bracket_name(lower[at], upper[at])}. "
            "Give each bracket's mean income, not its total, in the units of the edges."
        )

    table.rule_out(outside.any(axis=1), "mean outside its bracket", misplaced)
    free = np.isnan(means) & (shares > 0)
    least, most = (
        np.sum(shares * np.where(free, end, np.nan_to_num(means)), axis=1) for end in (lower, upper)
    )
    fixed = ~free.any(axis=1)
    table.rule_out(
        fixed & (np.abs(mean - least) > _ROUNDING * least),
        "means disagree",
        lambda row: (
            f"The mean is {mean[row]:.6g}, but the brackets' means give {least[row]:.6g}. Give only one."
        ),
    )
    table.rule_out(
        ~fixed & ((mean <= least) | (mean >= most)),
        "impossible mean",
        lambda row: (
            f"The brackets rule out a mean of {mean[row]:.6g}: it must lie between {least[row]:.6g} and "
            f"{most[row]:.6g}. Check that it has the units of the edges and covers the same people, or leave it out."
        ),
    )
