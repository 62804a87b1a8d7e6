"""A warning for groups that hold the same people, as the years of a long panel do, under a design that denies it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, record_warnings, warn
from parametric_ineq._base.numerics import argsort
from parametric_ineq._sample import columns
from parametric_ineq._sample.call_columns import frame_of
from parametric_ineq._sample.checking import Rows, check_rows
from parametric_ineq._sample.frames import Frame

_FEWEST, _MOST = 50, 20_000
"""The pairs of rows that a judgement needs, and that suffice."""
_SCREENED = 2000


def check_panel(x: Any, groups: Any, options: Mapping[str, Any]) -> None:
    """Warn if rows of different groups belong together, by an identifier or by their places, but not by the design."""
    with record_warnings(pass_on=False):
        rows = check_rows({"x": x}, options, {"groups": groups}, errors=False)[0]
    (sample,) = rows.samples
    (labels,) = rows.groups
    data = options.get("data")
    design, group = sample.design, labels.codes
    if design.replicated:  # it does not tell which rows were drawn together
        return
    unit = design.first_stage(sample.unit_of_row)
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    frame = frame_of(data)
    ranks = _ranks(sample.x, members)
    for name, first, second in (*_by_identifier(frame, rows), *_by_place(group, members)):
        apart = unit[first] != unit[second]
        if apart.sum() < max(_FEWEST, len(apart) / 4):
            continue
        if _linked(ranks[first[apart][:_MOST]], ranks[second[apart][:_MOST]], max(25, len(members))):
            sign = f"The groups share values of {name!r}" if name else "Rows of different groups line up"
            way_out = f"clusters={name!r}" if name else "the person or household as clusters="
            warn(
                DataWarning,
                f"{sign}, and those rows' incomes go together, as in a panel. The design takes them as independent, "
                f"so the errors of differences are wrong. Pass {way_out}, within strata that do not change over time.",
            )
            return


def _ranks(x: Array, members: list[Array]) -> Array:
    """Each row's middle rank within its group, as a share."""
    ranks = np.empty(len(x))
    for in_group in filter(len, members):
        rows = in_group[argsort(x[in_group])]
        ordered = x[rows]
        ranks[rows] = (ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right")) / (
            2 * len(rows)
        )
    return ranks


def _linked(first: Array, second: Array, lag: int) -> bool:
    """Whether partners are far more alike than rows `lag` pairs apart. In a file sorted by region both are alike."""

    def correlation(a: Array, b: Array) -> float:
        return float(np.corrcoef(a, b)[0, 1]) if np.ptp(a) and np.ptp(b) else 0.0

    lag = min(lag, len(first) // 2)
    if abs(np.sign(first[lag:] - first[:-lag]).mean()) > 0.5:  # sorted by income
        return False
    excess = correlation(first, second) - max(correlation(first[lag:], second[:-lag]), 0)
    return excess > max(0.15, 4 / math.sqrt(len(first)))


def _by_place(group: Array, members: list[Array]) -> Iterator[tuple[None, Array, Array]]:
    """The partners in a balanced panel, and those in any panel that is sorted by person."""
    alike = [(a, b) for a, b in pairwise(members) if len(a) == len(b)]
    if alike:
        earlier, later = np.concatenate(alike, axis=1)
        yield None, earlier, later
    steps = np.flatnonzero(group[1:] != group[:-1])
    yield None, steps, steps + 1


def _by_identifier(frame: Frame | None, rows: Rows) -> Iterator[tuple[Any, Array, Array]]:
    """The partners by each column whose values stand once in a group, and again in other groups."""
    group = rows.groups[0].codes
    for name, column in frame.columns.items() if frame else ():
        # The first rows clear most columns of a wide table.
        if column is None or _identifiers(column, rows.places[:_SCREENED], group[:_SCREENED]) is None:
            continue
        if (codes := _identifiers(column, rows.places, group)) is not None:
            order = np.lexsort((group, codes))
            same = np.flatnonzero((np.diff(codes[order]) == 0) & (codes[order][1:] >= 0))
            if len(same) > len(group) / 20:
                yield name, order[same], order[same + 1]


def _identifiers(column: Any, places: Array, group: Array) -> Array | None:
    """Codes for a column's values in these rows; None unless nearly each stands once in its group."""
    import pandas as pd

    try:
        values = columns.plain("", getattr(column, "iloc", column)[: int(places.max()) + 1])[places]
        if values.dtype.kind == "f" and np.any(np.floor(values) < values):
            return None
        codes = pd.factorize(values)[0]
    except (InputError, TypeError):  # lists and the like identify nobody
        return None
    keys = (codes.astype(np.int64) * (group.max() + 1) + group)[codes >= 0]
    return codes if len(pd.unique(keys)) > 0.98 * len(keys) else None
