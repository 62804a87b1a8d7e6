"""The amounts at which a survey coded its incomes, row by row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._sample import columns
from parametric_ineq._sample.frames import Frame, column_of

CODES = ("top_code", "bottom_code", "top_mean")
_LEAST_STRETCH = 1.5
"""Rounding alone can leave so large a ratio between a code and the income below it."""


@dataclass(frozen=True, eq=False)
class Codes:
    """Each row's codes. The top-coded rows that share a published mean make up a *cell*."""

    top: Array
    """inf where a row has none."""
    bottom: Array
    """-inf where a row has none."""
    top_mean: Array
    """NaN where none is published."""
    cell_share: Array
    """A row's share of its cell's weight. In a subpopulation these may sum to less than 1."""
    fits: dict[Any, Any] = field(default_factory=dict)
    """The models that were fitted to these rows, so that several indices need one fit."""

    @classmethod
    def of(cls, n: int, top: Any = None, bottom: Any = None, top_mean: Any = None, share: Any = 0.0) -> Codes:
        """The codes of n rows, from numbers or columns. None stands for no code."""
        given = (top, np.inf), (bottom, -np.inf), (top_mean, np.nan), (share, 0.0)
        top, bottom, top_mean, share = (np.broadcast_to(none if v is None else v, n) for v, none in given)
        return cls(top, bottom, top_mean, share)

    def take(self, rows: Any) -> Codes:
        return Codes(self.top[rows], self.bottom[rows], self.top_mean[rows], self.cell_share[rows])

    @property
    def amounts(self) -> list[float]:
        """The amounts that may stand in the data in place of an income."""
        return np.unique(np.r_[self.top, self.bottom, self.top_mean]).tolist()


def cells_of(top: Array, top_mean: Array) -> Array:
    """The cell of each coded row. Cells are told apart by mean / code, which deflating leaves unchanged."""
    return np.unique(np.log(top_mean / top).round(10), return_inverse=True)[1]


def empty_stretch(x: Array, top: Array | float) -> float | None:
    """The code over the largest income below it, if far more people are coded than that gap allows; else None.

    In a Pareto tail, the i-th gap between log incomes, counted from the top and multiplied by i, is exponential
    (Renyi 1953). The gap under the code is held against the mean of the next 30. Tied rows may be copies of one
    household, so the coded rows count only as much as those next to them are distinct. The thresholds are ours: a
    true code passes them in about one sample in 1,000.
    """
    with np.errstate(invalid="ignore"):
        relative = x / top
    coded = np.count_nonzero(relative >= 1)
    below = relative[(relative > 0) & (relative < 1)]
    if not coded or len(below) < 10 or below.max() > 1 / _LEAST_STRETCH:
        return None
    values, counts = (column[::-1][:31] for column in np.unique(below, return_counts=True))
    if len(values) < 5:
        return None
    ranks = max(coded / counts.mean(), 1.0) + np.arange(len(values))
    gaps = -ranks * np.diff(np.log(np.r_[1.0, values]))
    return float(1 / values[0]) if gaps[0] > 8 * gaps[1:].mean() else None


def is_by_row(value: Any) -> bool:
    """Whether an option holds more than one number: a column, its name, or an entry for each sample."""
    return isinstance(value, str) or (hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0)


def snapped(x: Array, code: Any) -> Array:
    """The incomes, with the code in place of its nearest number in single precision, which a file may hold."""
    codes, code_of_row = np.unique(code, return_inverse=True)
    singles = np.minimum(codes, 1e38).astype(np.float32)
    for stored in (singles.astype(float), singles.astype(str).astype(float)):
        if np.any(stored != codes):
            x = np.where(x == stored[code_of_row], code, x)
    return x


class CodeColumns:
    """The coding options of one column of incomes, as they stand in the user's table."""

    def __init__(self, options: Mapping[str, Any], frame: Frame | None) -> None:
        self.given: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        for name in CODES:
            if (value := options.get(name)) is None:
                continue
            if isinstance(value, Mapping) or (isinstance(value, tuple | list) and len(value) == 2):
                raise InputError(
                    f"{name} has an entry for each of several samples, but there is one here. Pass a number, or a "
                    "column with one for each row."
                )
            if is_by_row(value):
                self.given[name] = column_of(name, value, frame)
                self.values[name] = columns.numbers(name, self.given[name], finite=name == "top_mean")
            else:
                self.values[name] = checks.number(name, value, 0)
        if "top_mean" in self.values and "top_code" not in self.values:
            raise InputError("top_mean is the mean of the incomes at or above top_code. Pass that too.")

    @property
    def by_row(self) -> dict[str, Array]:
        return {name: self.values[name] for name in self.given}

    def missing(self) -> dict[str, Array]:
        described = {
            "top_code": "top_code (inf for a row without one)",
            "bottom_code": "bottom_code (0 for none)",
        }
        return {described[name]: np.isnan(codes) for name, codes in self.by_row.items() if name in described}

    def snap(self, x: Array) -> Array:
        for name in self.values.keys() - {"top_mean"}:
            x = snapped(x, self.values[name])
        return x

    def check(self, x: Array, used: Array, others: Array, implicates: Any) -> Codes:
        """The codes of all the table's rows. `others` holds the incomes of those that are not `used`."""
        top, bottom, mean = map(self.values.get, CODES)
        if isinstance(bottom, np.ndarray):
            bottom = np.where(bottom == 0, -np.inf, bottom)
        codes = Codes.of(len(x), top, bottom, mean)
        _refuse_not_positive("top_code", used & (codes.top <= 0), none="inf")
        _refuse_not_positive("bottom_code", used & (codes.bottom <= 0) & (codes.bottom > -np.inf), none="0")
        if np.any(used & (codes.bottom >= codes.top)):
            raise InputError("bottom_code must lie below top_code, and both inside the truncation points.")
        if top is not None:
            rows = implicates[0].rows[
                used[implicates[0].rows]
            ]  # one implicate, since the others nearly repeat it
            _check_reach(x[rows], codes.top[rows])
        if mean is None:
            return codes
        _check_means(codes.take(used & (x >= codes.top)), "top_mean" in self.given)
        in_cell = (np.where(used, x, others) >= codes.top) & (codes.top_mean >= codes.top) & (codes.top > 0)
        shares = np.zeros(len(x))
        for implicate in implicates:
            w = np.ones(len(implicate.rows)) if implicate.weights is None else implicate.weights
            in_any_cell = in_cell[implicate.rows] & (w > 0)
            rows, w = implicate.rows[in_any_cell], w[in_any_cell]
            cells = cells_of(codes.top[rows], codes.top_mean[rows])
            shares[rows] = w / np.bincount(cells, w)[cells]
        return Codes.of(len(x), top, bottom, mean, shares)


def _check_reach(x: Array, top: Array) -> None:
    if ratio := empty_stretch(x, top):
        warn(
            DataWarning,
            f"top_code is {ratio:.2g} times the largest income below it, but is reached in "
            f"{counted(np.count_nonzero(x >= top), 'row')}. It may be a flag that the file stores for all incomes "
            "above a lower threshold. The result would then overstate inequality by far.",
            key="code far above",
            advice="Pass that threshold, from the survey's codebook, as top_code.",
        )


def _refuse_not_positive(name: str, is_wrong: Array, none: str) -> None:
    if count := np.count_nonzero(is_wrong):
        raise InputError(
            f"{name} must be positive, but is not in {counted(count, 'row')}. Give each row the amount at "
            f"which it would be coded, or {none} for none."
        )


def _check_means(coded: Codes, by_row: bool) -> None:
    """Refuse published means that cannot belong to their codes, and warn of those that are missing."""
    if not by_row and len(np.unique(coded.top)) > 1:
        raise InputError("top_code differs by row, and each code has its own mean. Pass top_mean by row too.")
    if (low := np.flatnonzero(coded.top_mean < coded.top)).size:
        raise InputError(
            f"top_mean is {coded.top_mean[low[0]]:g} where top_code is {coded.top[low[0]]:g}, but the mean of "
            "incomes at or above a code cannot lie below it. Check their units; NaN stands for an unknown mean."
        )
    if unknown := np.count_nonzero(np.isnan(coded.top_mean)):
        warn(
            DataWarning,
            f"top_mean is missing in {unknown:,} of {counted(len(coded.top), 'top-coded row')}, whose incomes come "
            "from the model alone.",
            key="top_mean is missing",
        )
