"""From whatever array-like a user holds to plain NumPy columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError


def _is_arrow(values: Any) -> bool:
    return type(values).__module__.partition(".")[0] in ("pyarrow", "polars")


def _arrow_column(values: Any) -> Any:
    """An Arrow or Polars column as one Arrow array; None for anything else."""
    if not _is_arrow(values) or hasattr(values, "columns"):
        return None
    import pyarrow as pa

    if str(getattr(values, "dtype", "")) == "Object":
        return None
    column = values.to_arrow() if hasattr(values, "to_arrow") else values
    if isinstance(column, pa.ChunkedArray):
        return column.unify_dictionaries().combine_chunks()
    return column if isinstance(column, pa.Array) else None


def plain(name: str, values: Any, ndim: int = 1) -> Array:
    """A NumPy array of whatever the values are, with None or NaN for those that are missing."""
    if (column := _arrow_column(values)) is not None:
        # Arrow's own conversion gives a null in a dictionary the value of some entry.
        values = (column.dictionary_decode() if hasattr(column, "dictionary") else column).to_numpy(False)
    elif _is_arrow(values) and hasattr(values, "columns") and ndim == 2:
        values = np.column_stack([plain(name, column) for column in (by_label(values) or {}).values()])
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length. Pass a regular array.") from None
    if array.ndim != ndim:
        wanted = "one column, such as frame['income']" if ndim == 1 else "a table with a column for each"
        got = f"an array of shape {array.shape}" if array.ndim else f"a single {type(values).__name__}"
        raise InputError(f"{name} must be {ndim}-dimensional; got {got}. Pass {wanted}.")
    if np.ma.isMaskedArray(values):
        return np.where(
            np.ma.getmaskarray(values), np.nan if array.dtype.kind == "f" else np.array(None), array
        )
    return array


def numbers(name: str, values: Any, ndim: int = 1, *, finite: bool = True, rows: Any = slice(None)) -> Array:
    """Float64 values of these rows, with NaN for None, nulls, pandas' NA and masked entries."""
    array = plain(name, values, ndim)[rows]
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
    if finite and (infinite := np.count_nonzero(np.isinf(result))):
        raise InputError(f"{name} holds {counted(infinite, 'infinite value')}. Correct them.")
    return result


@dataclass(frozen=True)
class Labels:
    """A column of labels as codes into `names`; -1 stands for a missing label."""

    codes: Array
    names: tuple[Any, ...]
    ordered: bool = False
    """Whether the names stand in an order of their own, as low, middle, high do."""

    def among(self, rows: Any) -> Labels:
        """The labels without the names that none of these rows has. Other rows with such a name become missing."""
        used = np.bincount(self.codes[rows] + 1, minlength=len(self.names) + 1)[1:] > 0
        if used.all():
            return self
        renumbered = np.r_[np.where(used, np.cumsum(used) - 1, -1), -1]
        return Labels(renumbered[self.codes], tuple(compress(self.names, used)), self.ordered)

    def take(self, rows: Any) -> Labels:
        """The labels of these rows, without the names that none of them has."""
        return replace(self, codes=self.codes[rows]).among(slice(None))


def for_pandas(values: Any) -> Any:
    """A column in a form that pandas takes whole: with its nulls, its long integers and its categories' order."""
    import pandas as pd

    if (column := _arrow_column(values)) is not None:
        import pyarrow as pa

        if isinstance(column, pa.DictionaryArray):
            if column.type.ordered:
                codes = column.indices.cast(pa.int64()).fill_null(-1).to_numpy()
                return pd.Categorical.from_codes(codes, column.dictionary.to_pylist(), ordered=True)
            column = column.dictionary_decode()
        return column.to_pandas(integer_object_nulls=True).to_numpy()
    if order := (getattr(getattr(values, "dtype", None), "metadata", None) or {}).get("categories"):
        return pd.Categorical(
            values, [*order, *sorted(set(values[pd.notna(values)]) - set(order))], ordered=True
        )
    # NumPy would turn a list's NaN into the text "nan", and 1 beside "a" into "1".
    return np.fromiter(values, object) if isinstance(values, list | tuple) else values


def same_values(first: Any, second: Any) -> bool:
    """Whether two columns hold the same values in the same rows, whichever library holds each."""
    import pandas as pd

    if first is second:
        return True
    try:
        first, second = plain("", for_pandas(first)), plain("", for_pandas(second))
        if len(first) != len(second):
            return False
        missing = pd.isna(first)
        return np.array_equal(missing, pd.isna(second)) and np.array_equal(first[~missing], second[~missing])
    except (TypeError, ValueError):  # one of them is no column of single values
        return False


def crossed(parts: Sequence[Labels]) -> Labels:
    """A label for each combination of the parts' labels that some row has. It is missing where any part is."""
    codes = np.column_stack([part.codes for part in parts])
    known = (codes >= 0).all(axis=1)
    combinations, numbers = np.unique(codes[known], axis=0, return_inverse=True)
    combined = np.full(len(codes), -1)
    combined[known] = numbers.ravel()
    names = [tuple(part.names[code] for part, code in zip(parts, row, strict=True)) for row in combinations]
    return Labels(combined, tuple(names))


def labels(name: str, values: Any) -> Labels:
    """A column of any library as `Labels`. The names are sorted, or stand in their declared order."""
    import pandas as pd

    column = for_pandas(values)
    if not isinstance(column, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        column = plain(name, column)
    try:
        codes, names = pd.factorize(column, sort=True)
    except TypeError:
        raise InputError(
            f"{name} must be one column of labels, such as numbers or text. It does not take a list of columns."
        ) from None
    return Labels(
        np.asarray(codes), tuple(pd.Index(names).tolist()), bool(getattr(column.dtype, "ordered", False))
    )


def by_label(table: Any) -> dict[Any, Any] | None:
    """The columns of a mapping, or of a pandas, Polars or Arrow table; None for anything else."""
    if isinstance(table, Mapping):
        return dict(table)
    labels = getattr(table, "column_names", getattr(table, "columns", None))
    return None if labels is None else {label: table[label] for label in labels}


def check_aligned(columns: Mapping[str, Any]) -> None:
    """Rows are matched by position, so pandas objects that disagree on their index are a trap."""
    indexed = [(name, c.index) for name, c in columns.items() if hasattr(getattr(c, "index", 0), "equals")]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise InputError(
                f"{indexed[0][0]} and {name} have different pandas indexes, so their rows may not belong "
                "together. Align them, or pass .to_numpy() to match them by position."
            )


def check_lengths(columns: Mapping[str, Any]) -> int:
    """The number of rows that all the columns have."""
    (first, n), *others = ((name, len(column)) for name, column in columns.items())
    if n == 0:
        raise InputError(f"{first} is empty. Pass at least one value.")
    for name, size in others:
        if size != n:
            raise InputError(f"{name} has {counted(size, 'row')} but {first} has {n:,}. They must match.")
    return n


def complete(missing: Mapping[str, Array], used: Array, way_out: str | None) -> Array:
    """The `used` rows that lack no value. With a `way_out` to name, one that does is an error."""
    kept = used.copy()
    for name, gaps in missing.items():
        if way_out and (gaps := gaps & used).any():
            raise InputError(
                f"{name} has {counted(np.count_nonzero(gaps), 'missing value')}, the first at position "
                f"{np.argmax(gaps)}. {way_out}"
            )
        kept &= ~gaps
    if used.any() and not kept.any():
        raise InputError(
            f"All {np.count_nonzero(used):,} rows have a missing value, so nothing is left to measure."
        )
    return kept
