"""From whatever array-like a user holds to plain NumPy columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError


def _plain(name: str, values: Any, ndim: int) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length. Pass a regular array.") from None
    if array.ndim != ndim:
        wanted = "one column, such as frame['income']" if ndim == 1 else "a table with a column for each"
        got = f"an array of shape {array.shape}" if array.ndim else f"a single {type(values).__name__}"
        raise InputError(f"{name} must be {ndim}-dimensional; got {got}. Pass {wanted}.")
    return array


def numbers(name: str, values: Any, ndim: int = 1, *, finite: bool = True) -> Array:
    """Float64 values, with NaN for None, pandas' NA and masked entries."""
    array = _plain(name, values, ndim)
    if array.dtype.kind == "O":
        import pandas as pd

        array = np.where(pd.isna(array), np.nan, array)
    text = [v for v in array.flat if isinstance(v, str | bytes)] if array.dtype.kind in "OUS" else []
    if text:
        raise InputError(
            f"{name} holds {counted(len(text), 'text value')}, such as {str(text[0])!r}. Convert them to "
            "numbers, or load the file with parametric_ineq.read."
        )
    try:
        if array.dtype.kind not in "fiuO":
            raise TypeError
        result = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers; got values of type {array.dtype}.") from None
    if np.ma.isMaskedArray(values):
        result = np.where(np.ma.getmaskarray(values), np.nan, result)
    if finite and (infinite := np.count_nonzero(np.isinf(result))):
        raise InputError(f"{name} holds {counted(infinite, 'infinite value')}. Correct or remove them.")
    return result


@dataclass(frozen=True)
class Labels:
    """A column of labels as codes into `names`; -1 stands for a missing label."""

    codes: Array
    names: tuple[Any, ...]

    def take(self, rows: Array) -> Labels:
        """These rows, without the names that none of them has."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.names)) > 0
        return Labels((np.cumsum(used) - 1)[codes], tuple(compress(self.names, used)))


def labels(name: str, values: Any) -> Labels:
    import pandas as pd

    # NumPy would turn a list's NaN into the text "nan", and 1 beside "a" into "1".
    array = np.fromiter(values, object) if isinstance(values, list | tuple) else _plain(name, values, 1)
    if np.ma.isMaskedArray(values):
        array = np.where(np.ma.getmaskarray(values), np.array(None), array)
    try:
        codes, names = pd.factorize(values if isinstance(values, pd.Series) else array, sort=True)
    except TypeError:
        raise InputError(f"{name} must be one column of labels, such as numbers or text.") from None
    return Labels(np.asarray(codes), tuple(pd.Index(names).tolist()))


def by_label(table: Any) -> dict[Any, Any] | None:
    """The columns of a mapping, or of a pandas or Polars table; None for anything else."""
    if isinstance(table, Mapping):
        return dict(table)
    return {label: table[label] for label in table.columns} if hasattr(table, "columns") else None


def check_aligned(columns: Mapping[str, Any]) -> None:
    """Rows are matched by position, so pandas objects that disagree on their index are a trap."""
    indexed = [(name, c.index) for name, c in columns.items() if hasattr(getattr(c, "index", 0), "equals")]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise InputError(
                f"{indexed[0][0]} and {name} have different pandas indexes, so their rows may not belong "
                "together. Align them, or pass .to_numpy() to match them by position."
            )
