"""The design that a survey's replicate weights stand for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._base.numerics import dot
from parametric_ineq._sample.design import Design

# The rank counts the singular values above this share of the largest, as R's survey does.
_RANK_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Supplied(Design):
    """Replicate weights as multipliers of the sampling weights: a row for each replicate. Units are rows."""

    multipliers: Array
    scales: Array
    kind: str

    @property
    def size(self) -> int:
        return self.multipliers.shape[1]

    @property
    def uses_t(self) -> bool:
        return True

    def degrees_of_freedom(self, units: Array | None) -> int:
        """The rank of the replicate weights on these rows, less one."""
        units, most = np.arange(self.size) if units is None else units, len(self.multipliers)
        # A few rows usually have full rank already.
        few = units[:: max(1, len(units) // (8 * most))]
        return (most if self._rank(few) == most else self._rank(units)) - 1

    def _rank(self, units: Array) -> int:
        parts = (self.multipliers[:, part] for part in np.array_split(units, 1 + len(units) // 20_000))
        squares = np.linalg.eigvalsh(np.sum([part @ part.T for part in parts], axis=0))
        return int(np.count_nonzero(squares > _RANK_TOLERANCE**2 * squares[-1]))

    def worth_copying(self, count: int) -> bool:
        """Whether so many units are few enough to take apart, as a small group's or a tail's are."""
        return count < self.size / 8

    def of_units(self, units: Array) -> Supplied:
        return replace(self, multipliers=self.multipliers.take(units, axis=1))

    def deviations(self, influence: Array) -> Array:
        if influence.ndim == 1 and self.worth_copying(int(np.count_nonzero(influence))):
            held = np.flatnonzero(influence)
            own = influence[held]
            moves = np.array([dot(row.take(held), own) for row in self.multipliers])
        else:
            moves = np.einsum("...u,ru->...r", influence, self.multipliers)
        return (moves - influence.sum(axis=-1, keepdims=True)) * np.sqrt(self.scales)

    @cached_property
    def _signatures(self) -> Array:
        mixed = np.einsum("r,ru->u", np.sqrt(np.arange(2, len(self.multipliers) + 2)), self.multipliers)
        return np.unique(mixed.round(8), return_inverse=True)[1]

    def smallest_clusters(self, units: Array) -> Array:
        return self._signatures[units]


def check_replicates(table: Array, weights: Array, scales: Array, kind: str, names: list[str]) -> Supplied:
    """`table` has a row for each replicate, with the rows of positive weight. It becomes the multipliers, in place."""
    totals = table.sum(axis=1) / weights.sum()
    _check_columns(table.T, weights, totals, scales > 0, kind, names)
    typical = float(np.median(totals[scales > 0]))
    if not (0.5 < typical < 2 or 0.5 < totals.mean() < 2):
        raise InputError(
            f"replicate_weights sum to between {totals.min():.3g} and {totals.max():.3g} times the weights. "
            "Pass the main weights as weights=, and multiply replicate factors by them."
        )
    # Whole weights average to the main weight in each row. Factors average to 1, whatever the weight.
    centred = weights - weights.mean()
    if centred.std() > 0.1 * weights.mean() and len(weights) >= 30:
        averages = table.mean(axis=0)
        slope = dot(centred, averages) / dot(centred, centred)
        if slope + 3 * averages.std() / np.sqrt(dot(centred, centred)) < 0.5 * typical:
            warn(
                DataWarning,
                "replicate_weights do not rise with the main weights, so the errors are wrong. They must be whole "
                "weights, not factors: multiply them by the weights.",
            )
    table /= weights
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
