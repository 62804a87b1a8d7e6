"""Checked rows, with their weights and their place in a design."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import argsort, dot, ones, totals_by
from parametric_ineq._sample.codes import Codes
from parametric_ineq._sample.design import Design, Domain, MultistageDesign, Stage
from parametric_ineq._sample.lines import RowLines
from parametric_ineq._sample.replicate_weights import ReplicateDesign

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Whole:
    """The population that a group or a subpopulation is part of. Few indices need it, so it is checked on demand."""

    sample: Callable[[], Sample]
    units: Array | None = None
    """For each unit of the part's design, its number in the whole's; None if they are the same."""
    over_time: str = ""
    """If it seems to pool years, which seldom share a poverty line: the sign of that, for a warning."""
    of_column: Callable[[str], Sample] | None = None
    """Its sample of another column, whose mean or median sets a poverty line."""

    def reordered(self, order: Array) -> Whole:
        return replace(self, units=order if self.units is None else self.units[order])


class Members(NamedTuple):
    """The rows that a collapsed sample's rows stand for, where they are different units of the design."""

    merged_row: Array
    weights: Array
    units: Array


@dataclass(frozen=True, eq=False)
class Sample:
    """Finite values with positive weights, placed in the units of a design.

    A subset keeps the whole design, so some units may have no row. `weights` is None where all
    are equal, and `units` is None where row i is unit i.
    """

    x: Array
    weights: Array | None
    design: Design
    units: Array | None = None
    name: str = "x"
    rank_by: Array | None = None
    """The column that ranks people in a concentration index."""
    whole: Whole | None = None
    codes: Codes | None = None
    lines: RowLines | None = None
    members: Members | None = None
    """Under a calibration, each person of a collapsed household keeps their own residual."""

    @classmethod
    def of(cls, x: Array, weights: Array | None = None) -> Sample:
        """A simple random sample of values that the package made itself, and that need no check."""
        return cls(x, weights, Stage.of_rows(len(x)))

    @property
    def n(self) -> int:
        return len(self.x)

    @property
    def w(self) -> Array:
        return ones(self.n) if self.weights is None else self.weights

    @property
    def unit_of_row(self) -> Array:
        return np.arange(self.n) if self.units is None else self.units

    @property
    def rows_in_units(self) -> Array | int:
        return 1 if self.units is None else np.bincount(self.units, minlength=self.design.size)

    @property
    def iid(self) -> bool:
        return self.design.simple and self.weights is None

    @cached_property
    def mean(self) -> float:
        with np.errstate(all="ignore"):
            for unit in (1.0, 2.0**600):  # a plain sum of huge values would overflow
                x = self.x if unit == 1 else self.x / unit
                total = x.sum() if self.weights is None else dot(self.weights, x)
                if math.isfinite(total):
                    break
        return float(total / (self.n if self.weights is None else self.weights.sum())) * unit

    @cached_property
    def typical(self) -> float:
        """An income to count in. It is the mean, unless a few huge values lift that far above the rest."""
        subsample = np.abs(self.x[:: 1 + self.n // 200])
        paid = np.sort(subsample[subsample > 0]).tolist() or [math.inf]
        middle = paid[len(paid) // 2] / 2 + paid[(len(paid) - 1) // 2] / 2
        return middle if middle < self.mean / 4 else self.mean

    @property
    def stage(self) -> Stage:
        """The design, for formulas that hold in a single stage."""
        assert isinstance(self.design, Stage)
        return self.design

    @cached_property
    def degrees_of_freedom(self) -> int:
        return self.n - 1 if self.design.simple else self.design.degrees_of_freedom(self.units)

    @cached_property
    def _kept(self) -> dict[Hashable, Any]:
        return {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Work that many groups or indices need of this sample.

        The result must not refer to the sample: a circle would hold its design until Python next collects garbage.
        """
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    @property
    def collapsed(self) -> Sample:
        """The sample with one row for equal values that were drawn as one, such as the persons of a household."""
        return self.once("collapsed", self._collapsed) or self

    def _collapsed(self) -> Sample | None:
        """The collapsed sample, or None if no two rows are joined."""
        if not self.design.links_rows:
            return None
        order = np.arange(self.n) if self.order is None else self.order
        x = self.x[order]
        if (rises := x[1:] != x[:-1]).all():
            return None
        # Each value's rank, then the cluster: keys so nearly in order that sorting them takes one pass.
        keys = self.design.smallest_clusters(self.unit_of_row[order]).astype(np.int64)
        keys[1:] += np.cumsum(rises) * (int(keys.max()) + 1)
        within = np.argsort(keys, kind="stable")
        order, keys = order[within], keys[within]
        is_start = np.concatenate([[True], keys[1:] != keys[:-1]])
        starts = np.flatnonzero(is_start)
        if len(starts) == self.n:
            return None
        weights, members = self.w[order], None
        if isinstance(self.design, MultistageDesign) and self.design.calibration:
            members = Members(np.cumsum(is_start) - 1, weights, self.unit_of_row[order])
        return replace(self.take(order[starts]), weights=np.add.reduceat(weights, starts), members=members)

    def with_values(self, x: Array) -> Sample:
        """The same rows with other values. They stay apart, even where rounding makes two values equal."""
        sample = replace(self, x=x, codes=None)
        sample._kept["collapsed"] = None
        return sample

    def positives(self) -> Sample:
        return self if self.x.min() > 0 else self.take(np.flatnonzero(self.x > 0))

    def same_rows(self, other: Sample) -> bool:
        """Whether both are columns of one table, as paired samples are."""
        return self.design is other.design and self.units is other.units

    def take(self, rows: Array, name: str | None = None) -> Sample:
        """The rows of these numbers, within the same design. With a `name` they are a group of this population."""
        weights = None if self.weights is None else self.weights[rows]
        units = rows if self.units is None else self.units[rows]
        rank_by = None if self.rank_by is None else self.rank_by[rows]
        whole = self.whole or (Whole(lambda: self) if name else None)
        codes = self.codes and self.codes.take(rows)
        lines = self.lines and self.lines.take(rows)
        return Sample(
            self.x[rows], weights, self.design, units, name or self.name, rank_by, whole, codes, lines
        )

    def within_whole(self, column: str = "") -> tuple[Sample, Sample]:
        """The sample and its whole population, both in the latter's design. That may be of another `column`."""
        is_other_column = bool(column) and not (self.lines and self.lines.source == column)
        if self.whole is None and not is_other_column:
            return self, self
        if self.whole is None or (is_other_column and self.whole.of_column is None):
            raise InputError(
                f"This function cannot read the column {column!r} that the poverty line names. Use "
                "confidence_interval, or give the line as an amount."
            )
        if is_other_column and self.whole.of_column:
            whole = self.whole.of_column(column)
        else:
            whole = self.whole.sample()
        numbers = self.whole.units
        units = self.units if numbers is None else numbers[self.unit_of_row]
        return replace(self, design=whole.design, units=units, whole=replace(self.whole, units=None)), whole

    @property
    def as_domain(self) -> Sample:
        """The sample in a design of just its own units, with the same variances; itself if nothing is gained."""
        return self.once("as_domain", self._as_domain) or self

    def _as_domain(self) -> Sample | None:
        """The sample in its domain's design, or None if it holds every unit or its design cannot be narrowed."""
        design, rows = self.design, self
        if self.units is None:
            return None
        if isinstance(design, ReplicateDesign):
            rows = self.ascending()
            held = rows.unit_of_row
            whole = self.whole and self.whole.reordered(held)
            return replace(rows, design=design.of_units(held), units=None, whole=whole)
        if not Domain.suits(design):
            return None
        is_held = np.zeros(design.size, bool)
        is_held[self.units] = True
        held, units = np.flatnonzero(is_held), None
        if len(held) == self.n and not design.stratified:
            rows = self.ascending()  # with the units in that order too, multipliers need no gather
            held = rows.unit_of_row
        elif len(held) == design.size:
            return None
        else:
            number = np.empty(design.size, np.intp)
            number[held] = np.arange(len(held))
            units = number[self.units]
        whole = self.whole and self.whole.reordered(held)
        return replace(rows, design=Domain(self.stage, held), units=units, whole=whole)

    @cached_property
    def order(self) -> Array | None:
        """The rows from poorest to richest; None if they already are."""
        return None if (self.x[1:] >= self.x[:-1]).all() else argsort(self.x)

    def ascending(self) -> Sample:
        return self if self.order is None else self.take(self.order)

    def by_rank(self) -> Sample:
        """The rows in the order of `rank_by`."""
        ranks = self.rank_by
        assert ranks is not None
        return self if (ranks[1:] >= ranks[:-1]).all() else self.take(argsort(ranks))

    def sorted(self) -> Sample:
        """A simple random sample in ascending order, with its units renumbered alike; any other as it is.

        Its resamples then depend on neither the order of the rows nor a lookup of their units.
        """
        if self.units is not None or not self.design.simple:
            return self
        if all(column is None for column in (self.weights, self.rank_by, self.whole, self.codes, self.lines)):
            return replace(self, x=np.sort(self.x))
        order = np.arange(self.n)
        for key in (self.rank_by, self.weights, self.x):  # so that the rows' own order does not settle ties
            order = order if key is None else order[argsort(key[order])]
        return replace(self.take(order), units=None, whole=self.whole and self.whole.reordered(order))

    def floored(self) -> Sample:
        """The sample with its values from 0 up to the bottom code raised to that code."""
        if self.codes is None:
            return self
        return replace(self, x=np.where(self.x < 0, self.x, np.maximum(self.x, self.codes.bottom)))

    def row_weights(self, multipliers: Array) -> Array:
        """Row weights under multipliers of the units."""
        by_row = multipliers if self.units is None else multipliers.take(self.units, axis=-1)
        return by_row if self.weights is None else by_row * self.weights

    def unit_totals(self, values: Array) -> Array:
        """Weighted totals of row values in each unit: the transpose of `row_weights`."""
        if self.members:
            merged_row, weights, units = self.members
            return totals_by(units, values[..., merged_row] * weights, self.design.size)
        weighted = values if self.weights is None else values * self.weights
        if self.units is None:
            return weighted
        return totals_by(self.units, weighted, self.design.size)

    def unit_weights(self) -> Array:
        """The total weight of each unit's rows."""
        return self.w if self.units is None else self.unit_totals(ones(self.n))

    def variance(self, influence: Array) -> Array:
        """The linearised variance of a statistic with these influence values of the rows."""
        return self.design.variance(self.unit_totals(influence))

    def design_effect(self, influence: Array) -> float:
        """A statistic's variance over that in a simple random sample, from its influence values."""
        if self.iid:
            return 1.0
        w = self.w
        simple = float(np.sum(dot(w, influence, influence))) * w.sum() / max(self.n - 1, 1)
        actual = float(np.sum(self.variance(influence)))
        return actual / simple if simple > 0 and actual > 0 else 1.0


def stacked(implicates: Sequence[Sample]) -> Sample:
    """All their rows as one sample, which suits estimates and pictures but no standard error."""
    if len(implicates) == 1:
        return implicates[0]
    x = np.concatenate([sample.x for sample in implicates])
    weights = np.concatenate([sample.w / sample.w.sum() for sample in implicates])
    return replace(Sample.of(x, weights / weights.mean()), name=implicates[0].name)
