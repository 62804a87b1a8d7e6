"""Weights that meet known totals (Deville and Sarndal 1992)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.numerics import dot, totals_by
from parametric_ineq._sample import columns

METHODS = ("linear", "raking")


@dataclass(frozen=True, eq=False)
class Calibration:
    """Design weights d become d g, with g = 1 + x'b (linear) or exp(x'b) (raking), so that sum d g x = totals.

    Rows with the same x form a cell, which makes the work on categories independent of the number of rows.
    """

    x: Array
    """A row for each total, and a column for each cell."""
    cell: Array
    totals: Array
    design_weights: Array
    method: str

    def _by_cell(self, values: Array) -> Array:
        return totals_by(self.cell, values, self.x.shape[1])

    def _inverse_gram(self, weights: Array) -> Array:
        gram = np.einsum("...ic,jc->...ij", weights[..., None, :] * self.x, self.x)
        return np.linalg.pinv(gram, 1e-12, hermitian=True)

    def _solve(self, design_weights: Array) -> Array:
        """g for each row, by Newton's method; NaN if the totals cannot be met. Leading axes are replicates."""
        d, raking = self._by_cell(design_weights), self.method == "raking"
        g = np.ones_like(d)
        for _ in range(50 if raking else 4):
            final = (d * g)[..., None, :]
            gap = self.totals - dot(self.x, final)
            met = np.all(np.abs(gap) <= 1e-10 * dot(np.abs(self.x), np.abs(final)), axis=-1, keepdims=True)
            if met.all():
                break
            b = dot(self._inverse_gram(d * g if raking else d), gap[..., None, :])
            step = np.einsum("...i,ic->...c", b, self.x)
            g = g * np.exp(step / np.abs(step).max(axis=-1, keepdims=True, initial=1)) if raking else g + step
        return np.where(met, g, np.nan).take(self.cell, axis=-1)

    @cached_property
    def factors(self) -> Array:
        return self._solve(self.design_weights)

    def of_replicate(self, multipliers: Array) -> Array:
        """Multipliers of the design weights, calibrated anew, as multipliers of the final weights."""
        return multipliers * self._solve(multipliers * self.design_weights) / self.factors

    @cached_property
    def _projection(self) -> Array:
        return self._inverse_gram(self._by_cell(self.design_weights))

    def residuals(self, influence: Array) -> Array:
        """d g (z - x'B), where d g z are the influence values and B regresses z on x with the weights d."""
        moments = np.einsum("...c,ic->...i", self._by_cell(influence / self.factors), self.x)
        fitted = np.einsum("...i,ic->...c", np.einsum("...j,ij->...i", moments, self._projection), self.x)
        return influence - self.design_weights * self.factors * fitted.take(self.cell, axis=-1)


def calibrate(
    totals: Mapping[Any, Any],
    column: Callable[[Any], Any],
    rows: Array,
    weights: Array,
    inside: Array,
    method: str,
) -> Calibration:
    """The calibration that makes the rows `inside` meet the totals.

    `rows` are the table's rows in the design, and `weights` their design weights.
    """
    counts = inside & (weights > 0)
    given = {name: _values(name, column(name), total, rows, counts) for name, total in totals.items()}
    cells, cell = np.unique(np.column_stack([counts, *given.values()]), axis=0, return_inverse=True)
    x, targets = list[Array](), list[float]()
    for values, total in zip(cells.T[1:], totals.values(), strict=True):
        if isinstance(total, Mapping):
            x += [cells[:, 0] * (values == code) for code in range(len(total))]
            targets += total.values()
        else:
            x.append(values)
            targets.append(total)
    independent = _independent(np.array(x), np.array(targets, dtype=float))
    calibration = Calibration(independent[0], cell.ravel(), independent[1], weights, method)
    if np.isnan(calibration.factors).any():
        raise InputError(
            "No positive weights meet these totals. Check them against the survey's own weighted totals, or merge "
            "small categories."
        )
    if negative := np.count_nonzero(calibration.factors[counts] <= 1e-10):
        raise InputError(
            f"Linear calibration to these totals gives {counted(negative, 'row')} a weight of 0 or less. Check the "
            "totals, or pass method='raking', whose weights stay positive."
        )
    return calibration


def check_totals(totals: Any) -> dict[Any, Any]:
    if not isinstance(totals, Mapping) or not totals:
        raise InputError(
            "totals must map each column to its total, or to a mapping of its categories' totals."
        )
    return {
        name: {label: _category_total(name, label, amount) for label, amount in total.items()}
        if hasattr(total, "items")
        else checks.number(f"The total of {name}", total)
        for name, total in totals.items()
    }


def _category_total(name: Any, label: Any, amount: Any) -> float:
    total = checks.number(f"The total of {name} = {label!r}", amount)
    if total < 0:
        raise InputError(f"The total of {name} = {label!r} counts people, so it cannot be {total:g}.")
    return total


def _values(name: Any, column: Any, total: Any, rows: Array, counts: Array) -> Array:
    """Amounts, or the place of each row's category among the totals; 0 in rows that do not count."""
    if isinstance(total, Mapping):
        labels = columns.labels(str(name), column).take(rows[counts])
        places = {k: i for i, k in enumerate(total)}
        if unknown := [label for label in labels.names if label not in places]:
            raise InputError(f"totals has none for {name} = {unknown[0]!r}. Give every category's total.")
        if empty := [label for label in labels.names if total[label] == 0]:
            raise InputError(
                f"The total of {name} = {empty[0]!r} is 0, but some rows are in that category. Merge it with "
                "another; or if those rows are outside the population, call Survey.where before calibrate."
            )
        if absent := [label for label in total if total[label] > 0 and label not in labels.names]:
            raise InputError(
                f"No row has {name} = {absent[0]!r}, so its total cannot be met. Merge categories."
            )
        of_rows = np.array([*(places[label] for label in labels.names), np.nan])[labels.codes]
    else:
        of_rows = columns.numbers(str(name), column, rows=rows[counts])
    if missing := np.count_nonzero(np.isnan(of_rows)):
        raise InputError(
            f"{name} has {counted(missing, 'missing value')}, so it cannot be calibrated on. Fill them in first."
        )
    values = np.zeros(len(rows))
    values[counts] = of_rows
    return values


def _independent(x: Array, totals: Array) -> tuple[Array, Array]:
    """The totals that the others do not imply, on a common scale. Those left out must agree with them."""
    from scipy.linalg import qr

    scale = np.abs(x).max(axis=1)
    scale[scale == 0] = 1
    x, totals = x / scale[:, None], totals / scale
    triangle, order = qr(x.T, mode="r", pivoting=True)
    diagonal = np.abs(np.diag(triangle))
    kept = np.sort(order[: np.count_nonzero(diagonal > 1e-9 * diagonal[0])])
    if not kept.size:
        raise InputError("The columns in totals are 0 in every row, so no weights can change their totals.")
    combination = np.linalg.lstsq(x[kept].T, x.T)[0].T
    # The first term allows for the rounding of published totals, and the second for ours, where a total is 0.
    tolerance = 1e-5 * (np.abs(combination) @ np.abs(totals[kept])) + 1e-10 * np.abs(totals).max()
    if np.any(np.abs(combination @ totals[kept] - totals) > tolerance):
        raise InputError(
            "The totals contradict each other. Those of each column's categories must add up to the same population."
        )
    return x[kept], totals[kept]
