"""From a formula to the columns of a model matrix.

formulaic parses the formula and says which categories each term needs. Nothing in it is run as code. The outcome is
kept as plain data, so that other rows get the same columns, in this release or a later one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.checks import Array, counted
from parametric_ineq._base.errors import InputError, ModelWarning, warn
from parametric_ineq._models.regression.expressions import Covariates, Expression
from parametric_ineq._sample import columns
from parametric_ineq._sample.operands import listed

_EXAMPLE = "'wage ~ education + region'"


@dataclass(frozen=True)
class Formula:
    """What a formula says before any row is seen."""

    response: str | None
    factors: dict[str, str]
    """The expression of each factor, by its name in the formula."""
    terms: list[list[str]]
    """Each term's factors. The intercept is understood."""
    self_crossed: dict[str, bool] = field(default_factory=dict)
    """The factors that are crossed with themselves, which gives no square. True stands for a plain age:age, and False
    for a factor that comes up twice in a larger product, such as age*(age + sex)."""
    not_subtracted: list[str] = field(default_factory=list)
    """The terms after a minus sign that the formula does not hold."""

    @classmethod
    def of(cls, argument: str, text: object) -> Formula:
        """The main formula has incomes on its left. The others have no left side, and need no ~."""
        import formulaic

        example = _EXAMPLE if argument == "formula" else "'~ education + region'"
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"{argument} must be text such as {example}; got {text!r}.")
        try:
            parsed: Any = formulaic.Formula(text)
        except Exception as error:  # beside its own, it lets those of Python's parser through
            cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
            raise InputError(f"{argument} cannot be read: {cause}. Write it like {example}.") from None
        left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
        if not isinstance(right, formulaic.SimpleFormula) or (left is None) == (argument == "formula"):
            raise InputError(f"{argument} must have the form {example}; got {text!r}.")
        if "1" not in map(str, right):
            raise InputError(
                f"{argument} has no intercept, and a regression here needs one. Remove the 0 or the -1."
            )
        terms = [term.factors for term in right if str(term) != "1"]
        return cls(
            response=None if left is None else _response(left),
            factors={factor.expr: _expression(factor) for term in terms for factor in term},
            terms=[[factor.expr for factor in term] for term in terms],
            self_crossed=_self_crossed(text),
            not_subtracted=_not_subtracted(text),
        )

    @property
    def covariates(self) -> list[str]:
        return [column for text in self.factors.values() for column in Expression(text).columns]


def _response(left: Any) -> str:
    factors = [factor for term in left for factor in getattr(term, "factors", [None])]
    if len(factors) != 1 or factors[0] is None or factors[0].eval_method.value != "lookup":
        raise InputError(
            f"The left side of the formula must name one column of incomes, as in {_EXAMPLE}. Do not take "
            "their log: the model does that."
        )
    return str(factors[0].expr)


def _expression(factor: Any) -> str:
    """A factor's text. formulaic drops the parentheses of (a | b) == 0, which a condition needs, so we keep them."""
    if factor.eval_method.value == "lookup":
        return f"`{factor.expr}`"
    if not set(factor.expr) & set("&|~"):
        return str(factor.expr)
    token = factor.token
    return " ".join(token.source[token.source_start : token.source_end + 1].removeprefix("{").splitlines())


def _operations(text: str, *symbols: str) -> Iterator[tuple[list[Any], list[Any]]]:
    """The terms on the left and on the right of each of these operators in a formula."""
    from formulaic.parser import DefaultFormulaParser

    nodes: list[Any] = [DefaultFormulaParser().get_ast(text)]
    while nodes:
        node = nodes.pop()
        sides = list(getattr(node, "args", ()))
        nodes += sides
        if len(sides) == 2 and node.operator.symbol in symbols:
            yield list(sides[0].to_terms()), list(sides[1].to_terms())


def _self_crossed(text: str) -> dict[str, bool]:
    """The factors that a formula crosses with themselves, and for each whether that is the whole term."""
    for base, _ in _operations(text, "**", "^"):
        if len(base) == 1:
            raise InputError(
                f"In a formula, {base[0]}^2 is just {base[0]}. For a power, write I({base[0]}**2)."
            )
    crossed = dict[str, bool]()
    for left, right in _operations(text, ":", "*", "/"):
        if len(left) > 1 and set(left) == set(right):
            continue  # the usual way to ask for all pairs, as (a + b)**2 does
        on_left, on_right = ({f.expr for term in side for f in term.factors} for side in (left, right))
        for name in sorted(on_left & on_right):
            crossed[name] = crossed.get(name, False) or len(left) == len(right) == 1
    return crossed


def _not_subtracted(text: str) -> list[str]:
    return [str(term) for left, right in _operations(text, "-") for term in right if term not in left]


_MOST_COLUMNS = 500


class Factor(NamedTuple):
    """A variable of a formula, with what the rows of the fit settled about it."""

    expression: str
    learned: dict[str, Any]
    levels: list[Any] | None
    """Its categories, the base first; None for numbers."""


class MatrixColumn(NamedTuple):
    """One column of a model matrix, and the formula's term that it belongs to."""

    name: str
    term: str
    parts: Sequence[tuple[str, Any]]
    """The factors whose product it is, each with the number of its category or the name of its column."""


@dataclass(frozen=True)
class Terms:
    """The columns of one equation's model matrix, and the factors that they are made of."""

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
            if reduced:  # the base category is left out, and the others are marked as treatments
                return [((name, key), f"{name}[T.{label}]") for key, label in pieces[name][1:]]
            return [((name, key), f"{name}[{label}]") for key, label in pieces[name]]

        matrix_columns = [MatrixColumn("Intercept", "Intercept", ())]
        for term, coded in _codings(formula, factors):
            by_factor = [choices(*factor) for factor in coded]
            if len(matrix_columns) + (count := math.prod(map(len, by_factor))) > _MOST_COLUMNS:
                raise InputError(
                    f"The term {term} has {counted(count, 'column')}, and a formula may have {_MOST_COLUMNS} in "
                    "all. Merge categories, or leave the term out."
                )
            for chosen in product(*by_factor[::-1]):
                parts, names = zip(*chosen[::-1], strict=True)
                matrix_columns.append(MatrixColumn(":".join(names), term, parts))
        return cls(factors, matrix_columns)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def covariates(self) -> list[str]:
        return [
            column for factor in self.factors.values() for column in Expression(factor.expression).columns
        ]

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
                    if key is None:
                        row *= value
                    elif isinstance(value, dict):
                        row *= value[key]
                    else:
                        row *= value == key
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
        factors = {name: Factor(**entry) for name, entry in stored["factors"].items()}
        matrix_columns = [MatrixColumn(**entry) for entry in stored["columns"]]
        for factor in factors.values():
            Expression(factor.expression, factor.learned)  # which refuses code
        for name, key in (part for column in matrix_columns for part in column.parts):
            levels = factors[name].levels
            if not (isinstance(key, str | None) if levels is None else key in range(len(levels))):
                raise ValueError(f"its term {name} has no part {key!r}")
        if not matrix_columns or matrix_columns[0].parts:
            raise ValueError("it has no intercept")
        return cls(factors, matrix_columns)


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
    name_of = {stand_in: name for name, stand_in in alias.items()}
    table = {
        alias[name]: pd.Categorical([0, 1]) if factor.levels else [0, 1] for name, factor in factors.items()
    }
    text = " + ".join(":".join(alias[name] for name in term) for term in formula.terms)
    spec: Any = formulaic.model_matrix(text, pd.DataFrame(table), context={}, output="numpy").model_spec
    return [
        (
            ":".join(name_of[factor.expr] for factor in term.factors),
            [(name_of[part.factor.expr], part.reduced) for part in scoped.factors],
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
        if isinstance(label, float) and math.isfinite(label):
            return int(label) if label.is_integer() else label
        return label if isinstance(label, str | int) else str(label)

    return labels.codes, [plain(label) for label in labels.names]


def _levels(name: str, value: Any, expression: Expression) -> list[Any]:
    """The categories of a factor, with its base first."""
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
