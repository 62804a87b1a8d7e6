"""A table's incomes, covariates and top codes, checked together with their design."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError
from parametric_ineq._models.regression.expressions import Covariates
from parametric_ineq._sample import Sample, call_columns, check_rows, columns
from parametric_ineq._sample.frames import Frame, column_of


@dataclass(frozen=True, eq=False)
class Cases:
    """One implicate's rows."""

    sample: Sample
    places: Array
    """Where they stand in the table."""

    @property
    def coded(self) -> Array:
        """Marks the rows at or above their top code."""
        sample = self.sample
        return np.zeros(sample.n, bool) if sample.codes is None else sample.x >= sample.codes.top

    @property
    def seen(self) -> Array:
        """The incomes, with the code in place of each that is coded."""
        sample = self.sample
        return sample.x if sample.codes is None else np.minimum(sample.x, sample.codes.top)

    def take(self, rows: Array) -> Cases:
        return Cases(self.sample.take(rows), self.places[rows])


def frame_of(data: Any) -> Frame:
    frame = call_columns.frame_of(data)
    if frame is None:
        raise InputError("data is missing. Pass the table, or the Survey, that holds the formula's columns.")
    return frame


def as_covariate(name: str, values: Any) -> Any:
    """NumPy numbers with NaN for what is missing; or, for text and categories, a pandas categorical."""
    import pandas as pd

    column = columns.for_pandas(values)
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and not np.ma.isMaskedArray(column):
        return columns.plain(repr(name), column)
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Categorical(column)  # with the categories that no row has, which a condition may name
    labels = columns.labels(repr(name), column)
    if all(isinstance(label, Number) for label in labels.names):
        return np.array([*labels.names, np.nan], dtype=float)[labels.codes]
    return pd.Categorical.from_codes(labels.codes, pd.Index(labels.names, dtype=object))


def covariates_of(frame: Frame, names: Iterable[str]) -> dict[str, Any]:
    return {name: as_covariate(name, frame[name]) for name in dict.fromkeys(names)}


def at(covariates: Covariates, places: Array | slice) -> Covariates:
    return {name: column[places] for name, column in covariates.items()}


def is_one_value(value: Any) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def is_one_profile(profile: Any) -> bool:
    """Whether it gives single values, and is no table."""
    return not hasattr(profile, "columns") and all(is_one_value(value) for _, value in profile.items())


def beside(frame: Frame, name: str, values: Any) -> Any:
    """An array that the user gave, with a value for each row of the table."""
    column, table = column_of(name, values, frame), frame.any_column
    columns.check_lengths({"data": table, name: column})
    columns.check_aligned({"data": table, name: column})
    return column


def check_cases(
    frame: Frame,
    response: str | None,
    needed: Mapping[str, Any],
    design: Mapping[str, Any],
    top_code: Any = None,
    errors: bool = True,
) -> list[Cases]:
    """Each implicate's rows. One that lacks a `needed` value is refused or left out, as `nan_policy` says."""
    import pandas as pd

    # Covariates pass as groups, whose missing labels count like missing incomes.
    gaps = {
        name: np.where(is_missing, np.nan, 0)
        for name, column in needed.items()
        if (is_missing := pd.isna(column)).any()
    }
    incomes = np.arange(1.0, frame.size + 1) / (frame.size + 1) if response is None else response
    implicates = []
    for rows in check_rows(
        {"x": incomes}, {**design, "top_code": top_code}, gaps, errors=errors, screen=response is not None
    ):
        places = rows.places if frame.kept is None else np.flatnonzero(frame.kept)[rows.places]
        implicates.append(Cases(rows.samples[0], places))
        _check_amounts(implicates[-1])
    return implicates


def _check_amounts(cases: Cases) -> None:
    sample = cases.sample
    if negatives := np.count_nonzero(sample.x < 0):
        raise InputError(
            f"{sample.name} has {counted(negatives, 'negative value')}, which no income model can give. Set them "
            "to zero, or leave them out with Survey.where. If they are logs, pass the incomes themselves."
        )


def quoted(covariates: Covariates) -> dict[str, Any]:
    """The columns under the names that messages give them."""
    return {f"The covariate {name!r}": column for name, column in covariates.items()}


def check_profiles(profiles: Any, names: Iterable[str]) -> tuple[Covariates, int]:
    """The covariates of one profile, or of a table of them, and how many there are."""
    import pandas as pd

    names = list(names)
    if isinstance(profiles, pd.Series):  # a row of a table
        profiles = {name: value for name, value in profiles.items() if name in names}
    if isinstance(profiles, Mapping):
        if unused := [name for name in profiles if name not in names]:
            raise checks.unknown("covariate", unused[0], names)
        size = max((len(values) for values in profiles.values() if not is_one_value(values)), default=1)
        profiles = {
            name: [values] * size if is_one_value(values) else values for name, values in profiles.items()
        }
        if not names:
            return {}, 1
        columns.check_lengths(
            {repr(name): values for name, values in profiles.items()} or {"The profile": ()}
        )
    elif not hasattr(profiles, "columns"):
        raise InputError(f"A profile maps each covariate to its value; got a {type(profiles).__name__}.")
    given = columns.by_label(profiles) or {}
    if lacking := [name for name in names if name not in given]:
        raise InputError(f"The profile lacks {', '.join(map(repr, lacking))}. Give every covariate a value.")
    frame = Frame.of(profiles)
    if not frame.size:
        raise InputError("The table of profiles is empty. Pass at least one.")
    covariates = covariates_of(frame, names)
    gaps = {name: pd.isna(column) for name, column in quoted(covariates).items()}
    columns.complete(gaps, np.ones(frame.size, bool), "Give every covariate a value.")
    return covariates, frame.size
