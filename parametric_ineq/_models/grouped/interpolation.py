"""The interpolation of published brackets: the results, their intervals, and their stored form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, ModelWarning, issue, record_warnings, warn
from parametric_ineq._base.messages import merge
from parametric_ineq._base.progress import progress_bar, shows_progress
from parametric_ineq._base.public import public
from parametric_ineq._base.storage import Format
from parametric_ineq._distributions.piecewise import InterpolatedDistribution
from parametric_ineq._indices import Index, as_index
from parametric_ineq._models.grouped.brackets import Brackets, areas_named, check_brackets, sample_size
from parametric_ineq._models.grouped.limits import Alternatives, BracketRule
from parametric_ineq._models.grouped.spline import Grid, meet_means, spline, tilt
from parametric_ineq._results import Interval, IntervalTable, cautions, columns
from parametric_ineq._results.base import FilePath, InWords, Model
from parametric_ineq._results.columns import Estimate
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style, heading_of

if TYPE_CHECKING:
    import pandas as pd

FORMAT = Format("parametric_ineq.interpolation", version=2, indent=None)
_MOST_AREAS_PRINTED = 10
_CELL_COLUMNS = ("lows", "highs", "shares", "slopes")


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Interpolation(InWords, Model):
    """One table of brackets, filled in. `to_frame()` has each bracket's share and mean.

    Attributes:
        distribution: It has each bracket's share, and every mean that was given.
        edges: The brackets' limits.
        counts: The counts as they were given.
        mean: The overall mean that was given, or None.
        means: The brackets' means that were given, with NaN for the others.
        n: The size of the sample behind the table, or None.
        warnings: The text of each warning that was issued.
    """

    distribution: InterpolatedDistribution
    edges: Array
    counts: Array
    mean: float | None
    means: Array
    n: float | None
    warnings: tuple[str, ...] = ()

    @shows_progress
    def confidence_interval(
        self, index: str | Index = "theil", *, confidence_level: float = 0.95
    ) -> Interval:
        """An interval that allows for sampling, and for what the brackets hide.

        The second part does not shrink with n. Means that were given count as the sample's own.
        """
        return self._intervals([as_index(index)], checks.level(confidence_level))[0]

    def _sample_size(self) -> float | None:
        n, caveat = sample_size(self.counts, self.n)
        if n is None:
            warn(DataWarning, "The interval leaves out sampling error. Pass the size of the sample as n=.")
        elif caveat:
            warn(DataWarning, caveat)
        return n

    def _intervals(self, indices: Sequence[Index], level: float) -> list[Interval]:
        """An interval for each index. The indices share the alternative distributions, which take most of the time."""
        is_defined = self.distribution._is_defined
        with record_warnings() as shared:
            for text in self.warnings:
                issue(text, ModelWarning)
            n = self._sample_size() if is_defined else None
        fields: dict[str, Any] = {"method": "interpolation", "n": None if n is None else round(n)}
        if not is_defined:
            blank = dict.fromkeys(("estimate", "low", "high", "standard_error"), math.nan)
            fields |= {**blank, "confidence_level": level, "warnings": tuple(shared)}
            return [Interval(index=index.name, **fields) for index in indices]

        shares = self.counts / self.counts.sum()
        mean = self.mean or math.nan
        alternatives_at = cache(partial(Alternatives, Grid(self.edges), shares, mean, self.means, n))
        intervals = []
        for index in indices:
            rule = BracketRule(alternatives_at, index, self.distribution.index(index), (1 - level) / 2)
            with record_warnings() as warned:
                if math.isinf(rule.standard_error):
                    warn(
                        ModelWarning,
                        f"{index} rests on a tail that the brackets hide, and they cannot bound it.",
                    )
            fields |= {"index": index.name, "degrees_of_freedom": None, "warnings": (*shared, *warned)}
            intervals.append(Interval._from_rule(rule, level, **fields))
        return intervals

    def _title(self) -> str:
        given = int(np.count_nonzero(~np.isnan(self.means)))
        known = []
        if self.mean is not None:
            known.append("the mean")
        if given:
            known.append(f"{given} of their means")
        size = "" if self.n is None else f" (n = {round(self.n):,})"
        return f"Interpolation of {len(self.counts)} brackets, given {' and '.join(known) or 'no mean'}{size}"

    def _summary(self) -> dict[str, float]:
        distribution = self.distribution
        return {
            "mean": distribution.mean(),
            "median": distribution.ppf(0.5),
            "gini": distribution.index("gini"),
        }

    def _body(self) -> str:
        return ", ".join(f"{name} {columns.in_a_sentence(value)}" for name, value in self._summary().items())

    def _rows(self) -> list[dict[str, Any]]:
        law, size = self.distribution._law, len(self.counts)
        if not self.distribution._is_defined:
            blank = dict.fromkeys(("share", "mean", "income_share"), math.nan)
            return [
                {"lower": lower, "upper": upper, **blank} for lower, upper in pairwise(self.edges.tolist())
            ]
        bracket = np.searchsorted(Grid(self.edges).logs, law.lows + 1e-12, "right") - 1
        income = np.bincount(bracket, law.shares * np.exp(law._log_moments(1)), size)
        shares = self.counts / self.counts.sum()
        figures = {
            "lower": self.edges[:-1],
            "upper": self.edges[1:],
            "share": shares,
            "mean": income / np.where(shares > 0, shares, np.nan),
            "income_share": income / income.sum(),
        }
        return [{name: float(column[at]) for name, column in figures.items()} for at in range(size)]

    def _layout(self, style: Style) -> Layout:
        rows = self._rows()
        shown = [
            columns.text_figures("From", (f"{row['lower']:,.10g}" for row in rows)),
            columns.text_figures("To", (f"{row['upper']:,.10g}" for row in rows)),
            columns.proportions("Share of people", "share", (row["share"] for row in rows), style),
            *columns.estimate_columns("Mean", [Estimate(row["mean"]) for row in rows], style),
            columns.proportions(
                "Share of income", "income_share", (row["income_share"] for row in rows), style
            ),
        ]
        return Layout(
            self._title(), shown, 2, f"Overall: {self._body()}.", caution=cautions.caution(self.warnings)
        )

    def _stored(self) -> dict[str, Any]:
        table = {name: getattr(self, name) for name in ("edges", "counts", "means", "mean", "n", "warnings")}
        if not self.distribution._is_defined:
            return table | {"cells": None}
        return table | {"cells": dict(zip(_CELL_COLUMNS, self.distribution._cells(), strict=True))}

    def _save_as_json(self, path: FilePath) -> None:
        FORMAT.save(path, self._stored())


@public
@dataclass(frozen=True, repr=False, eq=False)
class InterpolationTable(Model, Mapping[Any, Interpolation]):
    """Interpolations by area: `table["Alabama"]`. `to_frame()` has each one's mean, median and Gini."""

    _areas: dict[Any, Interpolation]
    warnings: tuple[str, ...] = ()

    def __getitem__(self, area: Any) -> Interpolation:
        return self._areas[area]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._areas)

    def __len__(self) -> int:
        return len(self._areas)

    @shows_progress
    def index(self, index: str | Index) -> pd.Series:
        """Each area's value of an index."""
        import pandas as pd

        index = as_index(index)
        return pd.Series(
            {area: table.distribution.index(index) for area, table in self.items()}, name=index.name
        )

    @shows_progress
    def confidence_interval(
        self, index: str | Index = "theil", *, confidence_level: float = 0.95
    ) -> IntervalTable:
        """Each area's interval, as `Interpolation.confidence_interval` gives it."""
        intervals = {}
        with record_warnings(pass_on=False), progress_bar(len(self), "areas") as advance:
            for area, table in self.items():
                intervals[area] = table.confidence_interval(index, confidence_level=confidence_level)
                advance(1)
        return IntervalTable(
            ("area",), intervals, warn_by_area({a: interval.warnings for a, interval in intervals.items()})
        )

    def _rows(self) -> list[dict[str, Any]]:
        return [{"area": area, **table._summary()} for area, table in self.items()]

    def _layout(self, style: Style) -> Layout:
        rows, shown = self._rows(), [columns.labels("Area", self)]
        for name in ("mean", "median", "gini"):
            shown += columns.estimate_columns(heading_of(name), [Estimate(row[name]) for row in rows], style)
        return Layout("Interpolated brackets", shown, 1, caution=cautions.caution(self.warnings))

    def __repr__(self) -> str:
        if self._style or len(self) <= _MOST_AREAS_PRINTED:
            return super().__repr__()
        first = InterpolationTable(dict(list(self.items())[:_MOST_AREAS_PRINTED]), self.warnings)
        more = f"... and {len(self) - len(first):,} more"
        return repr(first.format(footnote=more))

    def _save_as_json(self, path: FilePath) -> None:
        for area in self:
            if not all(
                isinstance(part, str | int | float) for part in (area if type(area) is tuple else [area])
            ):
                raise InputError(f"The label {area!r} cannot be saved. Label the areas with text or numbers.")
        areas = [{"area": area, **table._stored()} for area, table in self.items()]
        FORMAT.save(path, {"warnings": self.warnings, "areas": areas})


def warn_by_area(warned: Mapping[Any, Sequence[str]]) -> tuple[str, ...]:
    """Issue each warning once, with the areas that it concerns."""

    def names_of(areas: list[Any]) -> list[str]:
        return [] if len(areas) in (0, len(warned)) else [f"In {areas_named(areas)}"]

    with record_warnings() as issued:
        for message in merge(warned, names_of, apart=5):
            issue(message, ModelWarning)
    return tuple(issued)


def restored(stored: dict[str, Any]) -> Interpolation | InterpolationTable:
    """Rebuild what `save` wrote. The cells are stored, so that a later release's method changes no answer."""
    if "areas" not in stored:
        return _restored_area(stored)
    areas = {
        tuple(entry["area"]) if isinstance(entry["area"], list) else entry["area"]: _restored_area(entry)
        for entry in stored["areas"]
    }
    return InterpolationTable(areas, tuple(stored["warnings"]))


def _restored_area(stored: dict[str, Any]) -> Interpolation:
    """One area's interpolation from its stored form, which is checked as new input would be."""
    edges, counts, means = (np.array(stored[name], dtype=float) for name in ("edges", "counts", "means"))
    if stored["cells"] is None:
        distribution = InterpolatedDistribution._undefined()
    else:
        check_brackets(edges, counts, stored["mean"], means, stored["n"])
        lows, highs, shares, slopes = np.array([stored["cells"][name] for name in _CELL_COLUMNS], dtype=float)
        if not (np.all(lows < highs) and np.all(shares > 0) and abs(shares.sum() - 1) < 1e-9):
            raise ValueError("its cells are no distribution")
        distribution = InterpolatedDistribution(lows, highs, shares, slopes)
    return Interpolation(
        distribution=distribution,
        edges=edges,
        counts=counts,
        means=means,
        mean=stored["mean"],
        n=stored["n"],
        warnings=tuple(stored["warnings"]),
    )


_AT_ONCE = 128  # tables whose cells stay in the processor's cache
_FAR = 1.5  # a known mean this many times above or below the one that the counts suggest is suspect


def interpolations(table: Brackets) -> Iterator[tuple[int, Interpolation]]:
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
    """The warnings about one area's table. `suggested` is the mean that its counts alone would give."""
    counts = table.counts[row]
    mean = table.mean[row]
    hidden = np.isnan(table.means[row])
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
