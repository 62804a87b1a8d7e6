"""From a formula to the columns of a model matrix.

formulaic reads the formula and says which categories each term needs. What it found is kept as plain data,
so that other rows get the same columns, in this release or a later one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ModelWarning, warn
from parametric_ineq._models.regression.expressions import Covariates, Expression
from parametric_ineq._models.regression.formula import Formula
from parametric_ineq._sample import columns
from parametric_ineq._sample.operands import listed

_MOST_COLUMNS = 500


class Factor(NamedTuple):
    expression: str
    learned: dict[str, Any]
    levels: list[Any] | None
    """Its categories, the base first; None for numbers."""


class MatrixColumn(NamedTuple):
    name: str
    term: str
    parts: Sequence[tuple[str, Any]]
    """The factors whose product it is, each with the number of its category or the name of its column."""


@dataclass(frozen=True)
class Terms:
    factors: dict[str, Factor]
    columns: list[MatrixColumn]
    """The intercept comes first."""

    @classmethod
    def learn(cls, formula: Formula, covariates: Covariates) -> Terms:
        """Find the categories and the constants of transforms in the rows of a fit."""
        factors, pieces = {}, dict[str, list[tuple[Any, str]]]()
        for name, text in formula.factors.items():
            expression = Expression(text)
            value, levels = expression.on(covariates), None
            if isinstance(value, dict):
                checks.count(f"The number of columns of {name}", len(value))
                pieces[name] = [(key, key) for key in value]
            elif expression.categorical or not isinstance(value, np.ndarray):
                levels = _levels(name, value, expression)
                pieces[name] = list(enumerate(map(str, levels)))
            factors[name] = Factor(text, expression.learned, levels)
            if name in formula.self_crossed and levels is None:
                _check_square(name, value, formula.self_crossed[name])
        for term in formula.not_subtracted:
            warn(
                ModelWarning,
                f"In a formula, '- {term}' takes out the term {term}, which this one does not hold. For a "
                f"difference, write I(... - {term}).",
            )

        def choices(name: str, reduced: bool) -> list[tuple[tuple[str, Any], str]]:
            if name not in pieces:
                return [((name, None), name)]
            return [
                ((name, key), f"{name}[{'T.' * reduced}{label}]") for key, label in pieces[name][reduced:]
            ]

        found = [MatrixColumn("Intercept", "Intercept", ())]
        for term, coded in _codings(formula, factors):
            each = [choices(*own) for own in coded]
            if len(found) + (count := math.prod(map(len, each))) > _MOST_COLUMNS:
                raise InputError(
                    f"The term {term} has {counted(count, 'column')}, and a formula may have {_MOST_COLUMNS} in "
                    "all. Merge categories, or leave the term out."
                )
            for chosen in product(*each[::-1]):
                parts, names = zip(*chosen[::-1], strict=True)
                found.append(MatrixColumn(":".join(names), term, parts))
        return cls(factors, found)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def covariates(self) -> list[str]:
        return [column for own in self.factors.values() for column in Expression(own.expression).columns]

    def absent_categories(self, name: str, covariates: Covariates) -> list[Any]:
        """The categories of a factor that none of these rows has."""
        factor = self.factors[name]
        if factor.levels is None:
            return []
        counts = np.bincount(_values(name, factor, covariates), minlength=len(factor.levels))
        return [level for level, count in zip(factor.levels, counts, strict=True) if not count]

    def matrix(self, covariates: Covariates, n: int) -> Array:
        """The model matrix, transposed: each of its columns lies together in memory."""
        values = {name: _values(name, factor, covariates) for name, factor in self.factors.items()}
        matrix = np.ones((len(self), n))
        for row, column in zip(matrix, self.columns, strict=True):
            with np.errstate(all="ignore"):
                for name, key in column.parts:
                    value = values[name]
                    row *= value if key is None else value[key] if isinstance(value, dict) else value == key
            if count := np.count_nonzero(~(np.abs(row) < 1e100)):
                raise InputError(
                    f"The term {column.name} is infinite or undefined in {counted(count, 'row')}, as the log of "
                    "0 is. Change the term, or leave those rows out with Survey.where."
                )
        return matrix

    def stored(self) -> dict[str, Any]:
        return {
            "factors": {name: factor._asdict() for name, factor in self.factors.items()},
            "columns": [column._asdict() for column in self.columns],
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Terms:
        factors = {name: Factor(**own) for name, own in stored["factors"].items()}
        found = [MatrixColumn(**own) for own in stored["columns"]]
        for factor in factors.values():
            Expression(factor.expression, factor.learned)  # which refuses code
        for name, key in (part for column in found for part in column.parts):
            levels = factors[name].levels
            if not (isinstance(key, str | None) if levels is None else key in range(len(levels))):
                raise ValueError(f"its term {name} has no part {key!r}")
        if not found or found[0].parts:
            raise ValueError("it has no intercept")
        return cls(factors, found)


def _check_square(name: str, value: Any, is_plain: bool) -> None:
    """Stata writes a square as c.age#c.age, but here age:age is just age. With two values, nothing is lost."""
    if not isinstance(value, dict) and len(np.unique(value)) <= 2:
        return
    finding = f"In a formula, {name} crossed with itself is just {name}. For its square, write I({name}**2)."
    if is_plain:
        raise InputError(finding)
    warn(ModelWarning, finding)


def _codings(formula: Formula, factors: dict[str, Factor]) -> list[tuple[str, list[tuple[str, bool]]]]:
    """The products that make up each term, with whether each factor leaves out its base category there."""
    import formulaic
    import pandas as pd

    if not factors:
        return []
    # formulaic sees only stand-ins of the right kind, under names that hold no code.
    alias = {name: f"f{j}" for j, name in enumerate(factors)}
    name_of = {own: name for name, own in alias.items()}
    table = {alias[name]: pd.Categorical([0, 1]) if own.levels else [0, 1] for name, own in factors.items()}
    text = " + ".join(":".join(alias[name] for name in term) for term in formula.terms)
    spec: Any = formulaic.model_matrix(text, pd.DataFrame(table), context={}, output="numpy").model_spec
    return [
        (
            ":".join(name_of[factor.expr] for factor in term.factors),
            [(name_of[own.factor.expr], own.reduced) for own in scoped.factors],
        )
        for term, scoped_terms, _ in spec.structure[1:]
        for scoped in scoped_terms
    ]


def _labels(name: str, value: Any) -> tuple[Array, list[Any]]:
    """Codes, and the categories as values that JSON can hold."""
    labels = columns.labels(name, value)
    if labels.codes.min() < 0:
        raise InputError(
            f"The term {name} is undefined in some rows. Change it, or leave them out with Survey.where."
        )

    def plain(label: Any) -> Any:
        if isinstance(label, float):
            return int(label) if label.is_integer() else label if math.isfinite(label) else str(label)
        return label if isinstance(label, str | int) else str(label)

    return labels.codes, [plain(label) for label in labels.names]


def _levels(name: str, value: Any, expression: Expression) -> list[Any]:
    import pandas as pd

    levels = _labels(name, value)[1]
    if len(levels) == 1:
        raise InputError(f"{name} is {levels[0]!r} in every row that is used. Leave it out of the formula.")
    texts = pd.Series([level for level in levels if isinstance(level, str)], dtype=object)
    numbers = pd.to_numeric(texts, errors="coerce").count() + len(levels) - len(texts)
    if not expression.categorical and len(texts) and numbers > max(len(levels) / 2, 2):
        raise InputError(
            f"{name} holds numbers as text, or among text. Convert the column to numbers, or write C({name}) "
            "to make each value a category."
        )
    if expression.base is None:
        return levels
    if expression.base not in levels:
        raise InputError(f"{name} has no category {expression.base!r}. It has: {listed(levels)}.")
    return sorted(levels, key=lambda level: level != expression.base)


def _values(name: str, factor: Factor, covariates: Covariates) -> Any:
    """A factor's numbers, or the number of each row's category."""
    value = Expression(factor.expression, factor.learned).on(covariates)
    if factor.levels is None:
        if not isinstance(value, np.ndarray | dict):
            raise InputError(f"{name} held numbers in the fit, but here it holds {value[0]!r}. Give numbers.")
        return value
    codes, levels = _labels(name, value)
    known = {level: j for j, level in enumerate(factor.levels)}
    if unseen := [level for level in levels if level not in known]:
        raise InputError(
            f"{name} has the category {unseen[0]!r}, which the fit did not see, so it has no coefficient. "
            f"Choose from: {listed(factor.levels)}."
        )
    return np.array([known[level] for level in levels], np.int16)[codes]
