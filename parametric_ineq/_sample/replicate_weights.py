"""Replicate weights that a survey publishes in place of its strata and clusters, and the design that they give."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, reduce
from typing import Any, get_args

import numpy as np

from parametric_ineq._base import checks, choices
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._base.public import public
from parametric_ineq._sample.columns import by_label, numbers, plain
from parametric_ineq._sample.design import Design
from parametric_ineq._sample.frames import Frame, is_name, matching

REPLICATE_KINDS = get_args(choices.ReplicateKind)
_ROWS_COPIED = 4000
"""Columns are turned into rows a block at a time, which keeps that work in the processor's cache."""


@public
@dataclass(frozen=True, eq=False)
class ReplicateWeights:
    """A survey's replicate weights, and the way to a variance that its documentation prescribes.

    The variance is the sum over replicates of `scale * (replicate - estimate)**2`.

    Args:
        weights: A table with a row for each observation and a column for each of R replicates. With `data=` or in
            a `Survey`, also a list of names, a range (`"rw1..rw80"`), a wildcard (`"rw*"`) or a regular expression
            (`"PWGTP[0-9]+"`). They are whole weights, on the scale of the sampling weights, not factors to
            multiply them by. They may be negative. A blank stands for 0, where the kind has zeros.
        kind: `"bootstrap"` or `"brr"` (scale 1/R), `"fay"` (1/(R (1 - rho)^2)), `"sdr"` (successive
            differences, 4/R), `"jk1"` ((R - 1)/R) or `"jkn"` (needs `scale`).
        rho: Fay's coefficient.
        scale: A number, or one for each replicate, in place of the kind's own. Some may be 0.
    """

    weights: Any
    kind: str
    _: KW_ONLY
    rho: float | None = None
    scale: Any = None

    def __post_init__(self) -> None:
        kind = checks.choice("kind", self.kind, REPLICATE_KINDS)
        object.__setattr__(self, "kind", kind)
        if (self.rho is not None) != (kind == "fay" and self.scale is None):
            raise InputError("rho goes with kind='fay' alone, which needs either rho or scale.")
        if kind == "jkn" and self.scale is None:
            raise InputError("kind='jkn' needs scale: (n_h - 1) / n_h for each replicate's stratum.")

    @property
    def _by_name(self) -> bool:
        return isinstance(self.weights, str) or (
            isinstance(self.weights, list | tuple) and all(map(is_name, self.weights))
        )

    def _columns(self, frame: Frame | None, main: Any) -> tuple[list[Array], list[str]]:
        """Each replicate's weights, uncopied, and what messages call them. `main` is the argument for the main ones."""
        if not self._by_name:
            table = _checked("replicate_weights", self.weights, 2)
            labels = by_label(self.weights) or range(1, table.shape[1] + 1)
            return list(table.T), [f"Column {label!r}" for label in labels]
        if frame is None:
            raise InputError("replicate_weights names columns. Pass their table as data=.")
        specs = [self.weights] if isinstance(self.weights, str) else self.weights
        names = [
            name
            for spec in specs
            for name in (matching(spec, frame.columns) if isinstance(spec, str) else [spec])
        ]
        if is_name(main) and main not in specs:  # a wildcard such as PWGTP* catches it too
            names = [name for name in names if name != main]
        if len(set(names)) < len(names):
            raise InputError("replicate_weights names a column twice. Name each once.")
        columns = [_checked(f"Replicate weight {name!r}", frame[name]) for name in names]
        return columns, [f"Column {name!r}" for name in names]

    def _missing(self, columns: list[Array]) -> Array:
        """The rows that lack their weights. Fay's and successive-difference weights leave out no case."""
        combine = np.logical_or if self.kind in ("fay", "sdr") else np.logical_and
        return reduce(combine, map(np.isnan, columns))

    def _filled(self, columns: list[Array], rows: Array | slice) -> Array:
        """The one copy that is made of the weights: these rows of them, with a column for each replicate."""
        table = np.empty((len(columns[0][rows]), len(columns)))
        blanks = 0
        zeros = False
        for start in range(0, len(table), _ROWS_COPIED):
            stretch = slice(start, start + _ROWS_COPIED)
            chosen = stretch if isinstance(rows, slice) else rows[stretch]
            block = np.array([column[chosen] for column in columns], float)
            blank = np.isnan(block)
            blanks += int(np.count_nonzero(blank))
            zeros = zeros or bool((block == 0).any())
            block[blank] = 0.0
            table[stretch] = block.T
        if blanks and zeros:
            warn(
                DataWarning,
                f"replicate_weights has {counted(blanks, 'blank')}, taken as 0 for a case that was "
                "not drawn. It has zeros too, so check that the blanks are not lost values.",
            )
        return table

    def _scales(self, count: int) -> Array:
        """The factor on each replicate's squared deviation: the user's `scale`, or the kind's own."""
        if self.scale is not None:
            scales = numbers("scale", np.atleast_1d(self.scale))
            if scales.size not in (1, count) or not (np.all(scales >= 0) and scales.any()):
                raise InputError(
                    f"scale must be one positive number, or one of 0 or more for each of {count} replicates."
                )
            return np.broadcast_to(scales, count)
        rho = 0.0 if self.rho in (None, 0) else checks.number("rho", self.rho, 0, 1)
        if self.kind == "sdr":
            return np.full(count, 4 / count)
        if self.kind == "jk1":
            return np.full(count, (count - 1) / count)
        return np.full(count, (1 - rho) ** -2 / count)


def _checked(name: str, values: Any, ndim: int = 1) -> Array:
    """Numbers in their own type, since many surveys' weights are whole and floats would be a second copy."""
    array = plain(name, values, ndim)
    is_sound = array.dtype.kind in "fiu" and not np.isinf(array).any()
    return array if is_sound else numbers(name, array, ndim)


# The rank counts the singular values above this share of the largest, as R's survey does.
_RANK_TOLERANCE = 1e-5
_NEIGHBOURS = 4
STRETCH = 512
"""The multipliers of so many units are read at a time. They stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class ReplicateDesign(Design):
    """The design that replicate weights give. With T_r the statistic under replicate r, the variance is

        sum_r scale_r (T_r - T)^2        (Wolter 2007)

    The replicate weights are kept as multipliers of the sampling weights, and the units are the rows.

    `table` has a row for each unit and a column for each replicate. A unit's multipliers thus lie side by side in
    memory, and a group reads only its own. The design of a group shares the table of the `whole` design, and lists
    its rows in it as `units`.
    """

    table: Array
    scales: Array
    kind: str
    whole: ReplicateDesign | None = None
    units: Array | None = None
    replicated = True

    @property
    def size(self) -> int:
        return len(self.table if self.units is None else self.units)

    @property
    def uses_t(self) -> bool:
        return True

    def of_units(self, units: Array) -> ReplicateDesign:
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
            stretch = slice(start, start + STRETCH)
            yield (
                stretch,
                self.table[stretch] if self.units is None else self.table.take(self.units[stretch], axis=0),
            )

    def replicates(self, count: int = 1) -> Iterator[Array]:
        """The multipliers (replicates, units) of at most `count` replicates at a time."""
        # Reading one column of the table takes as long as reading several neighbours.
        width = max(count, _NEIGHBOURS)
        for first in range(0, len(self.scales), width):
            columns = self.table[:, first : first + width]
            block = np.empty((columns.shape[1], self.size))
            for start in range(0, self.size, 8 * STRETCH):
                stretch = slice(start, start + 8 * STRETCH)
                block[:, stretch] = columns[stretch if self.units is None else self.units[stretch]].T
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
        for stretch, multipliers in design.stretches():
            # Not BLAS, whose rounding depends on its number of threads.
            totals += np.einsum("...u,ur->...r", values[..., stretch], multipliers)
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
        if self.size < count:  # M M' has the same rank as M'M, and is the smaller
            rows = self.table[units]
            return _rank(np.einsum("ur,vr->uv", rows, rows))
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
        stretches = self.of_units(units).stretches()
        return all(np.abs(multipliers - first).max() <= 1e-4 for _, multipliers in stretches)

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


def check_replicates(
    table: Array, weights: Array, scales: Array, kind: str, names: list[str]
) -> ReplicateDesign:
    """The design of a table of replicate weights, once they are seen to be whole weights.

    `table` has the rows of positive weight, and a column for each replicate. It becomes multipliers, in place.
    """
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
    return ReplicateDesign(table, scales, kind)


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
