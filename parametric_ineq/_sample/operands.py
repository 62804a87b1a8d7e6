"""The comparison of a column with a constant or with another column.

Numbers, text, dates and ordered categories each compare in their own way, which is that of pandas. A comparison that
has no meaning is refused, and one that may not have the meaning intended draws a warning.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import DataWarning, InputError, warn
from parametric_ineq._sample import columns

Relation = Callable[[Any, Any], Any]
"""One of the six comparisons of the `operator` module."""

BY_ALPHABET = "text by the alphabet"
"""The key of the warning that text was put in alphabetical order."""

_EQUALITIES = (operator.eq, operator.ne)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_MOST_LABELS_KEPT = 100


class Truth(NamedTuple):
    """Where a condition holds, and where it fails. A missing value can leave a row in neither."""

    holds: Array
    fails: Array


@dataclass(frozen=True, eq=False)
class Operand:
    """A column as codes into its values. The code -1 stands for a missing value."""

    name: str
    codes: Array
    values: Any
    """An array, or a pandas index of dates. Of categories it has all, even those that no row has."""
    kind: str
    """"numbers", "text", "dates" (which include periods and durations), or "mixed", whose values are kept as text."""
    ordered: bool = False
    """Whether `values` stand in a declared order that takes the place of their own."""

    @classmethod
    def of(cls, name: str, column: Any) -> Operand:
        """A column of any library, with its kind and any declared order of its categories."""
        import pandas as pd

        if isinstance(column, Operand):
            return column
        if isinstance(column, columns.Labels):
            return cls(name, column.codes, *_typed(column.names))
        column = columns.for_pandas(column)
        dtype = getattr(column, "dtype", None)
        if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and not np.ma.isMaskedArray(column):
            numbers = columns.plain(name, column)
            return cls(name, np.where(np.isnan(numbers), -1, np.arange(len(numbers))), numbers, "numbers")
        if not isinstance(dtype, pd.CategoricalDtype):
            labels = columns.labels(name, column)
            values, kind = _typed(labels.names)
            if str(dtype) in ("Float32", "float[pyarrow]"):
                values = values.astype(np.float32)
            return cls(name, labels.codes, values, kind)
        categories = pd.Categorical(column)
        values, kind = _typed(categories.categories.tolist())
        is_natural = kind in ("numbers", "dates") and pd.Index(values).is_monotonic_increasing
        return cls(name, np.asarray(categories.codes), values, kind, categories.ordered and not is_natural)

    @classmethod
    def of_truth(cls, name: str, truth: Truth) -> Operand:
        """A condition as a column of 1 and 0."""
        return cls(name, np.select([truth.holds, truth.fails], [1, 0], -1), np.array([0, 1]), "numbers")

    def truth(self, of_values: Any) -> Truth:
        """The truth in each row of a statement whose truth is given for each value."""
        holds = np.append(np.asarray(of_values, dtype=bool), False)[self.codes]
        return Truth(holds, ~holds & (self.codes >= 0))

    def as_dates(self) -> Operand:
        """The column as dates if all its text is written as 2020-12-31 is, as `read` gives dates; else unchanged."""
        import pandas as pd

        if self.kind != "text" or not all(map(_ISO_DATE.fullmatch, self.values)):
            return self
        try:
            dates = pd.DatetimeIndex(self.values.astype("datetime64[us]"))
        except ValueError:
            return self
        return replace(
            self, values=dates, kind="dates", ordered=self.ordered and not dates.is_monotonic_increasing
        )

    def description(self) -> dict[str, Any]:
        """What `as_described` needs to make another column compare as this one does, in types that JSON has."""
        labels = None
        if self.ordered or (self.kind == "text" and len(self.values) <= _MOST_LABELS_KEPT):
            labels = self._labels()
        return {"kind": self.kind, "ordered": bool(self.ordered), "labels": labels}

    def as_described(self, description: Mapping[str, Any]) -> Operand:
        """The column with the kind and the order of a fit's column, which a profile's plain text does not have."""
        kind, labels = description["kind"], description["labels"]
        operand = self.as_dates() if kind == "dates" else self
        if operand.kind != kind and {operand.kind, kind} != {"text", "mixed"}:
            example = ", such as '2020-12-31'" if kind == "dates" else ""
            raise InputError(
                f"{self.name} held {kind} in the fit, but here it holds {self.kind}. Give {kind}{example}."
            )
        if labels is None:
            return replace(operand, ordered=False)
        place_of = {label: place for place, label in enumerate(labels)}
        places = np.array([*(place_of.get(label, -1) for label in operand._labels()), -1])[operand.codes]
        if (unseen := operand.codes[(places < 0) & (operand.codes >= 0)]).size:
            finding = (
                f"{self.name} has the category {operand._labels()[unseen[0]]!r}, which the fit did not see."
            )
            if description["ordered"]:
                raise InputError(f"{finding} Choose from: {listed(labels)}.")
            warn(DataWarning, f"{finding} Check its spelling against: {listed(labels)}.")
        if description["ordered"]:
            return Operand(self.name, places, *_typed(labels), ordered=True)
        order = np.argsort(operand.values)
        renumbered = np.append(np.argsort(order), -1)[operand.codes]
        return replace(operand, codes=renumbered, values=operand.values[order], ordered=False)

    def _labels(self) -> list[Any]:
        return self.values.tolist() if self.kind == "numbers" else [str(value) for value in self.values]


def _typed(values: Sequence[Any]) -> tuple[Any, str]:
    """Distinct values in an array of their type, and their kind."""
    import pandas as pd

    inferred = pd.api.types.infer_dtype(np.fromiter(values, object))
    if inferred in ("integer", "boolean", "empty"):
        return pd.Index(list(values)).to_numpy(), "numbers"
    if inferred in ("floating", "mixed-integer-float", "decimal"):
        return np.array(values, dtype=float), "numbers"
    if inferred == "date":
        return pd.DatetimeIndex(np.array(values, dtype="datetime64[us]")), "dates"
    if (
        inferred.startswith(("datetime", "period", "timedelta"))
        and (dates := pd.Index(list(values))).dtype != object
    ):
        return dates, "dates"
    kind = "text" if inferred in ("string", "time") else "mixed"
    return np.array([str(value) for value in values], dtype=object), kind


def listed(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:12])) + (", ..." if len(labels) > 12 else "")


def with_constant(column: Operand, relation: Relation, constant: str | float) -> Truth:
    """Where a column stands in this relation to a number or to quoted text."""
    if not len(column.values):
        return column.truth([])
    if isinstance(constant, str) and re.search(r"\d{4}", constant):  # it may hold a year
        column = column.as_dates()
    if isinstance(constant, str) == (column.kind == "numbers"):
        raise _other_kinds(column, repr(constant), "text" if isinstance(constant, str) else "numbers")
    value: Any = constant
    if column.kind == "dates":
        value = _date(column, relation, str(constant))
    elif column.kind == "numbers":
        value = _number(column, float(constant) if isinstance(constant, float) else int(constant))
    is_value = np.asarray(column.values == value)

    if relation in _EQUALITIES:
        if column.kind in ("text", "mixed") and not is_value.any():
            warn(
                DataWarning,
                f"No row has {column.name} = {constant!r}. Check its spelling against: {listed(column._labels())}.",
                key=("absent label", column.name, constant),
            )
        return column.truth(relation(is_value, True))
    if column.ordered:
        if not is_value.any():
            raise InputError(
                f"{column.name} has no category {constant!r}, so their order is not known. Compare it with one of: "
                f"{listed(column._labels())}."
            )
        return column.truth(relation(np.arange(len(is_value)), is_value.argmax()))
    _check_has_order(column, [value])
    return column.truth(relation(column.values, value))


def with_column(first: Operand, relation: Relation, second: Operand) -> Truth:
    """Where one column stands in this relation to another, row by row."""
    known = (first.codes >= 0) & (second.codes >= 0)
    holds = np.zeros(len(known), bool)
    if not known.any():
        return Truth(holds, holds)
    if {first.as_dates().kind, second.as_dates().kind} == {"dates"}:
        first, second = first.as_dates(), second.as_dates()
    if first.kind != second.kind and {first.kind, second.kind} != {"text", "mixed"}:
        raise _other_kinds(first, second.name, second.kind)
    left, right = first.values[first.codes[known]], second.values[second.codes[known]]
    if relation not in _EQUALITIES and (first.ordered or second.ordered):
        if not (first.ordered and second.ordered and first._labels() == second._labels()):
            raise InputError(
                f"{first.name} and {second.name} do not have the same ordered categories, so neither comes first. "
                "Give both columns the same categories."
            )
        left, right = first.codes[known], second.codes[known]
    elif relation not in _EQUALITIES:
        _check_has_order(first, second.values)
        _check_has_order(second, first.values)
    try:
        left[:1] < right[:1]  # noqa: B015 - pandas would call dates that it cannot order unequal
        holds[known] = relation(left, right)
    except (TypeError, ValueError):
        raise InputError(
            f"{first.name} and {second.name} hold {first.values.dtype} and {second.values.dtype}, which cannot be "
            "compared. Convert one of them."
        ) from None
    return Truth(holds, ~holds & known)


def _other_kinds(column: Operand, other: str, kind: str) -> InputError:
    if "dates" in (column.kind, kind):
        return InputError(
            f"Comparing {column.name} with {other} compares dates with no date. Quote a date, as in '2020-12-31'."
        )
    return InputError(
        f"Comparing {column.name} with {other} compares text with a number. Quote text, and write numbers plainly."
    )


def _number(column: Operand, constant: float) -> Any:
    """The constant in the column's precision. A column in single precision holds 0.1 as 0.100000001."""
    if abs(constant) >= 1e308:
        return np.float64(np.inf if constant > 0 else -np.inf)
    if abs(constant) > 1e38:
        return np.float64(constant)
    single = np.float32(constant)
    if column.values.dtype == np.float32:
        return single
    is_rounded_copy = float(single) != constant == float(str(single)) and column.values.dtype.kind == "f"
    if is_rounded_copy and np.any(column.values == float(single)) and not np.any(column.values == constant):
        warn(
            DataWarning,
            f"{column.name} holds {float(single)!r}, which is {constant!r} in single precision, so the two count as "
            "equal.",
        )
        return float(single)
    return constant


def _date(column: Operand, relation: Relation, text: str) -> Any:
    """Quoted text as a date, a period or a duration, like the column's values."""
    import pandas as pd

    dates = column.values
    try:
        if isinstance(dates, pd.TimedeltaIndex):
            if not re.search("[a-zA-Z:]", text):  # pandas would count a bare number in nanoseconds
                raise ValueError
            return pd.Timedelta(text)
        if not re.search(r"\d{4}", text) or re.match(r"\s*\d\d?\W\d\d?\W", text):  # is 1/2/2020 in January?
            raise ValueError
        if isinstance(dates, pd.PeriodIndex):
            return pd.Period(text, dates.freq)
        moment = pd.Timestamp(text)
        if moment.tz is not None and dates.tz is None:
            raise ValueError
    except (TypeError, ValueError):
        example = "'30 days'" if isinstance(dates, pd.TimedeltaIndex) else "'2020-12-31'"
        raise InputError(
            f"{column.name} cannot be compared with {text!r}. Write it like {example}."
        ) from None
    if moment.tz is not None:
        return moment
    if relation not in (operator.lt, operator.ge) and ":" not in text:
        _warn_of_later_rows(column, text, moment)
    return moment.tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")


def _warn_of_later_rows(column: Operand, text: str, start: Any) -> None:
    """A day, a month or a year stands for its first moment, though the user may mean all of it."""
    import pandas as pd

    clock, period = column.values.tz_localize(None), pd.Period(text)
    within = column.truth((clock > start) & (clock.to_period(period.freq) == period)).holds
    if within.any():
        warn(
            DataWarning,
            f"{text!r} stands for its first moment, and {column.name} lies later within it in "
            f"{counted(np.count_nonzero(within), 'row')}. To take in all of it, write {column.name} < '{period + 1}'.",
            key=("first moment", column.name, text),
        )


def _check_has_order(column: Operand, others: Any) -> None:
    """Text has only the alphabet's order, which is seldom meant, except for codes of one width such as 2020Q1."""
    if column.kind in ("numbers", "dates"):
        return
    way_out = f"List the values, as in {column.name} in ['a', 'b'], or make the column an ordered category."
    if column.kind == "mixed":
        raise InputError(
            f"{column.name} holds values of several types, or of one without an order. {way_out}"
        )
    if np.any(column.values[1:] < column.values[:-1]):
        raise InputError(f"The categories of {column.name} are not declared to be in order. {way_out}")
    shapes = {re.sub(r"\d", "0", text) for text in (*column.values, *others)}
    if len(shapes) > 1 or not re.fullmatch(r"\D*0+\D*|0000\D.*|00:00.*", shapes.pop()):
        warn(
            DataWarning,
            f"{column.name} holds text, which is compared by the alphabet: {listed(column._labels())}.",
            advice=f"If that is not its order: {way_out[0].lower()}{way_out[1:]}",
            key=BY_ALPHABET,
            subject=column.name,
        )
