"""Columns by name, from a pandas, Polars or Arrow table, from what `read` returns, or from a mapping."""

from __future__ import annotations

import difflib
import fnmatch
import re
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._sample.columns import check_aligned, for_pandas, plain, same_values

_MOST_IN_A_RANGE = 5000


@dataclass(frozen=True, eq=False)
class Frame:
    """A table's columns, each as its own library holds it."""

    columns: Mapping[Any, Any]
    size: int
    kept: Array | None = None
    """Where `read` dropped rows for a missing value: those that it kept. The others were drawn too."""
    screened: bool = False
    """Whether `read` has already warned of missing-value codes."""
    undivided: Mapping[Any, Any] = field(default_factory=dict)
    """The columns that `equivalize` replaced, as they were before."""

    @classmethod
    def of(cls, data: Any, *, snapshot: bool = False) -> Frame:
        """The columns of any kind of table. With `snapshot`, later changes to `data` do not show."""
        if isinstance(data, Frame):
            return data
        if hasattr(data, "_as_frame"):
            return data._as_frame()
        if hasattr(data, "collect") and not hasattr(data, "__len__"):
            raise InputError("data is a lazy table. Pass data.collect().")
        names: Any
        if isinstance(data, Mapping):
            names = data
        else:
            names = getattr(data, "column_names", getattr(data, "columns", None))
        if names is None:
            raise InputError(
                f"data must be a pandas, Polars or Arrow table, or a Survey; got a {type(data).__name__}."
            )
        if snapshot and hasattr(data, "iloc"):
            import pandas as pd

            data = data.copy(deep=int(pd.__version__.split(".")[0]) < 3)  # later versions copy on write
        # A name that stands twice is refused only if it is asked for.
        names = list(names)
        twice = {name for name in names if names.count(name) > 1} if len(set(names)) < len(names) else set()
        columns = {name: None if name in twice else data[name] for name in names}
        if snapshot and isinstance(data, Mapping):
            columns = {name: copy(column) for name, column in columns.items()}
        sizes = {
            len(column) if hasattr(column, "__len__") else -1
            for column in columns.values()
            if column is not None
        }
        if len(sizes) != 1 or min(sizes) < 0:
            raise InputError(
                "data must have at least one column, with a name of its own, and as many rows in each."
            )
        if isinstance(data, Mapping):
            check_aligned({repr(name): column for name, column in columns.items()})
        return cls(columns, sizes.pop())

    @property
    def any_column(self) -> Any:
        """One to hold other columns against: with the table's pandas index, if it has one."""
        held = [column for column in self.columns.values() if column is not None]
        return next((column for column in held if hasattr(column, "iloc")), held[0])

    def equivalized_name(self, value: Any) -> Any:
        """The name of the equivalized column that an argument names, or holds as it was before; else None."""
        if is_name(value):
            return value if value in self.undivided else None
        if not self.undivided or not hasattr(value, "__len__"):
            return None
        label = getattr(value, "name", None)
        if is_name(label) and label in self.columns and label not in self.undivided:
            return None  # another column of the table, which may be a copy that was kept on purpose
        for name, column in self.undivided.items():
            if same_values(value, column):
                return name
            if self.kept is not None and same_values(value, plain("", column)[self.kept]):
                return name
        return None

    def __getitem__(self, name: Any) -> Any:
        if name not in self.columns:
            texts = {str(known).lower(): known for known in self.columns}
            near = difflib.get_close_matches(str(name).lower(), texts, n=1)
            shown = ", ".join(map(str, list(self.columns)[:12]))
            if len(self.columns) > 12:
                shown += ", ..."
            hint = f"Did you mean {texts[near[0]]!r}?" if near else f"It has: {shown}."
            raise InputError(f"The data have no column {name!r}. {hint}")
        if self.columns[name] is None:
            raise InputError(f"The data have several columns named {name!r}. Rename them.")
        return self.columns[name]


def is_name(value: Any) -> bool:
    """Whether an argument names a column, where it could also hold one."""
    return isinstance(value, str | int | np.integer) and not isinstance(value, bool)


def column_of(argument: str, value: Any, frame: Frame | None) -> Any:
    """The column that an argument names or holds."""
    if frame is not None and is_name(value):
        return frame[value]
    if isinstance(value, str):
        raise InputError(f"{argument} is the text {value!r}. To name a column, pass its table as data=.")
    if frame is None:
        return value
    if _lists_columns(value, frame):
        raise InputError(
            f"{argument} takes one column here, and not the list {value!r}. Name one, or add a column that combines "
            "them. Only summarize takes lists of incomes and of groups."
        )
    if (name := frame.equivalized_name(value)) is not None:
        warn(
            DataWarning,
            f"{argument} holds the table's column {name!r}, so it is equivalized as that column is. For the "
            "amounts before equivalize, copy the column under another name, and pass that name.",
        )
        return frame[name]
    if frame.kept is not None and np.ndim(value) == 1 and len(value) == frame.kept.sum():
        return _padded(argument, value, frame.kept)
    return value


def _lists_columns(value: Any, frame: Frame) -> bool:
    """Whether an argument is a list of the table's names, and not a value for each row."""
    if not isinstance(value, list | tuple) or len(value) in (0, frame.size):
        return False
    return all(isinstance(entry, str) for entry in value) and value[0] in frame.columns


def _padded(argument: str, values: Any, kept: Array) -> Any:
    """A column of the rows that `read` kept, with a missing value in each row that it dropped."""
    import pandas as pd

    column = for_pandas(values)
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return pd.Categorical(column).take(np.where(kept, np.cumsum(kept) - 1, -1), allow_fill=True)
    padded = np.full(len(kept), None)
    padded[kept] = pd.Series(plain(argument, column)).to_numpy(object)  # NumPy would turn dates into integers
    return padded


def is_pattern(spec: str) -> bool:
    return bool(re.search(r"[\\*?\[+^$|({]", spec))


def in_range(spec: str) -> list[str] | None:
    """The names in rw01..rw80, with their zeros; None if this is no range."""
    match = re.fullmatch(r"(.*?)(\d+)(\D*)\.\.\1(\d+)\3", spec)
    if not match:
        return None
    stem, first, ending, last = match.groups()
    if not 0 < int(last) - int(first) < _MOST_IN_A_RANGE:
        raise InputError(f"{spec} must name 2 to {_MOST_IN_A_RANGE:,} columns.")
    return [f"{stem}{number:0{len(first)}}{ending}" for number in range(int(first), int(last) + 1)]


def matching(spec: str, names: Any) -> list[Any]:
    """The names that a range, a wildcard (rw*) or a regular expression (rw[0-9]+) stands for."""
    if spec in names or not is_pattern(spec):
        return [spec] if spec in names else in_range(spec) or [spec]
    regular = re.search(r"[\\+^$|({]|[.\]]\*", spec)
    try:
        pattern = re.compile(spec if regular else fnmatch.translate(spec), re.IGNORECASE)
    except re.error as error:
        raise InputError(f"The pattern {spec!r} cannot be read: {error}.") from None
    matches = [name for name in names if pattern.fullmatch(str(name))]
    if not matches:
        raise InputError(
            f"No column matches {spec!r}. A pattern must match the whole name, as in 'rw[0-9]+', 'rw*' or 'rw1..rw80'."
        )
    return matches
