"""The design that a survey's replicate weights stand for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._sample.design import Design

# The rank counts the singular values above this share of the largest, as R's survey does.
_RANK_TOLERANCE = 1e-5
_NEIGHBOURS = 4
STRETCH = 512
"""The multipliers of so many units are read at a time. They stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Supplied(Design):
    """Replicate weights as multipliers of the sampling weights. Units are rows.

    `table` has a row for each unit and a column for each replicate. A unit's multipliers thus lie side by side in
    memory, and a group reads only its own. The design of a group shares the table of the `whole` design, and lists
    its rows in it as `units`.
    """

    table: Array
    scales: Array
    kind: str
    whole: Supplied | None = None
    units: Array | None = None

    @property
    def size(self) -> int:
        return len(self.table if self.units is None else self.units)

    @property
    def uses_t(self) -> bool:
        return True

    def of_units(self, units: Array) -> Supplied:
        """The design of these units alone, numbered in this order. No multiplier is copied."""
        return replace(self, whole=self.whole or self, units=self._in_table(units))

    def _in_table(self, units: Array) -> Array:
        return units if self.units is None else self.units[units]

    def multipliers_at(self, units: Array) -> Array:
        """Single multipliers: column r of `units` lists those that are wanted of replicate r."""
        return self.table[self._in_table(units), np.arange(len(self.scales))]

    def stretches(self) -> Iterator[tuple[slice, Array]]:
        """The units, a few at a time, each time with their multipliers (units, replicates)."""
        for start in range(0, self.size, STRETCH):
            some = slice(start, start + STRETCH)
            yield some, self.table[some] if self.units is None else self.table.take(self.units[some], axis=0)

    def replicates(self, count: int = 1) -> Iterator[Array]:
        """The multipliers (replicates, units) of at most `count` replicates at a time."""
        # Reading one column of the table takes as long as reading several neighbours.
        width = max(count, _NEIGHBOURS)
        for first in range(0, len(self.scales), width):
            columns = self.table[:, first : first + width]
            block = np.empty((columns.shape[1], self.size))
            for start in range(0, self.size, 8 * STRETCH):
                some = slice(start, start + 8 * STRETCH)
                block[:, some] = columns[some if self.units is None else self.units[some]].T
            for start in range(0, len(block), count):
                yield block[start : start + count]

    def totals(self, values: Array) -> Array:
        """The total of the units' values (..., units) under each replicate: (..., replicates)."""
        is_used = np.any(values.reshape(-1, self.size), axis=0)
        design = self
        if np.count_nonzero(is_used) < self.size / 2:  # as for a tail, or a group within the whole design
            used = np.flatnonzero(is_used)
            design, values = self.of_units(used), values[..., used]
        totals = np.zeros((*values.shape[:-1], len(self.scales)))
        for some, multipliers in design.stretches():
            # Not BLAS, whose rounding depends on its number of threads.
            totals += np.einsum("...u,ur->...r", values[..., some], multipliers)
        return totals

    def deviations(self, influence: Array) -> Array:
        return (self.totals(influence) - influence.sum(axis=-1, keepdims=True)) * np.sqrt(self.scales)

    def degrees_of_freedom(self, units: Array | None) -> int:
        """The rank of the replicate weights on these rows, less one."""
        return (self if units is None else self.of_units(units))._rank - 1

    @cached_property
    def _rank(self) -> int:
        count = len(self.scales)
        units = np.arange(self.size) if self.units is None else self.units
        # A few rows usually have full rank already, or else that of the whole design.
        if _has_full_rank(self._products(units[:: max(1, self.size // (2 * count))])):
            return count
        most = count if self.whole is None else self.whole._rank
        if _rank(self._products(units[:: max(1, self.size // (8 * count))])) == most:
            return most
        return _rank(self._products(units))

    def _products(self, rows: Array) -> Array:
        """M'M, where M holds these rows of the table."""
        if len(rows) <= STRETCH:  # BLAS would take longer to wake its threads
            part = self.table[rows]
            return np.einsum("ur,us->rs", part, part)
        parts = (self.table[part] for part in np.array_split(rows, 1 + len(rows) // 20_000))
        return np.sum([part.T @ part for part in parts], axis=0)

    def move_as_one(self, units: Array) -> bool:
        """Whether all these units have the same multipliers, as the rows of one cluster do."""
        first = self.table[self._in_table(units[0])]
        each = self.of_units(units).stretches()
        return all(np.abs(multipliers - first).max() <= 1e-4 for _, multipliers in each)

    @cached_property
    def _signatures(self) -> Array:
        """A code for each row of the table, which is the same for rows with the same multipliers."""
        mixed = np.einsum("ur,r->u", self.table, np.sqrt(np.arange(2, len(self.scales) + 2)))
        return np.unique(mixed.round(8), return_inverse=True)[1]

    def smallest_clusters(self, units: Array) -> Array:
        return (self.whole or self)._signatures[self._in_table(units)]


def _rank(products: Array) -> int:
    """The rank of M, from M'M, whose eigenvalues are the squares of M's singular values."""
    squares = np.linalg.eigvalsh(products)
    return int(np.count_nonzero(squares > _RANK_TOLERANCE**2 * squares[-1]))


def _has_full_rank(products: Array) -> bool:
    """A quick proof that `_rank` is full: every eigenvalue is above the tolerance, taken of their sum."""
    try:
        np.linalg.cholesky(products - _RANK_TOLERANCE**2 * np.trace(products) * np.eye(len(products)))
    except np.linalg.LinAlgError:
        return False
    return True


def check_replicates(table: Array, weights: Array, scales: Array, kind: str, names: list[str]) -> Supplied:
    """`table` has the rows of positive weight, and a column for each replicate. It becomes multipliers, in place."""
    totals = table.sum(axis=0) / weights.sum()
    _check_columns(table, weights, totals, scales > 0, kind, names)
    typical = float(np.median(totals[scales > 0]))
    if not (0.5 < typical < 2 or 0.5 < totals.mean() < 2):
        raise InputError(
            f"replicate_weights sum to between {totals.min():.3g} and {totals.max():.3g} times the weights. "
            "Pass the main weights as weights=, and multiply replicate factors by them."
        )
    # Whole weights average to the main weight in each row. Factors average to 1, whatever the weight.
    centred = weights - weights.mean()
    if centred.std() > 0.1 * weights.mean() and len(weights) >= 30:
        averages = table.mean(axis=1)
        slope = dot(centred, averages) / dot(centred, centred)
        if slope + 3 * averages.std() / np.sqrt(dot(centred, centred)) < 0.5 * typical:
            warn(
                DataWarning,
                "replicate_weights do not rise with the main weights, so the errors are wrong. They must be whole "
                "weights, not factors: multiply them by the weights.",
            )
    table /= weights[:, None]
    return Supplied(table, scales, kind)


def _check_columns(
    table: Array, weights: Array, totals: Array, used: Array, kind: str, names: list[str]
) -> None:
    """Notice a column that a pattern or a range caught by mistake: a flag, an identifier, the main weight."""
    ordinary = (totals > 0.5) & (totals < 2)
    odd = np.flatnonzero(used & ~ordinary).tolist()
    odd = odd if len(odd) <= 2 < ordinary.sum() else []
    constant = np.flatnonzero(np.ptp(table[:: 1 + len(table) // 200], axis=0) == 0).tolist()
    for r in dict.fromkeys([*odd, *constant, 0, len(totals) - 1]):
        column, other = table[:, r], table[:, len(totals) // 2]
        flag = np.isin(column, (0, 1)).all() and not np.isin(other, (0, 1)).all()
        if used[r] and np.ptp(weights) > 0 and (flag or np.ptp(column) == 0 < np.ptp(other)):
            raise InputError(
                f"{names[r]} of replicate_weights is a constant or a flag, and no weight. Leave that column out."
            )
        if used[r] and r in odd and (not 0.1 < totals[r] < 10 or flag):
            warn(
                DataWarning,
                f"{names[r]} of replicate_weights sums to {totals[r]:.3g} times the weights, unlike the others. If "
                "it is a flag or an identifier, leave that column out.",
            )
        elif used[r] and not kind.startswith("jk") and len(weights) > 100 and np.array_equal(column, weights):
            warn(
                DataWarning,
                f"{names[r]} of replicate_weights equals the main weight, and lowers the errors by counting as one "
                f"of {counted(len(totals), 'replicate')}. Leave that column out.",
            )
