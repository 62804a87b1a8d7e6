"""Conditions on rows, such as "age >= 16 and region in ['north', 'west']". They are parsed, and never run as code."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._sample.operands import Operand, Relation, Truth, with_column, with_constant

QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`"""
"""The pattern of quoted text, and of a column's name in backticks."""

# Each relation, and the one that holds when its sides are swapped.
_RELATIONS: dict[type, tuple[Relation, Relation]] = {
    ast.Eq: (operator.eq, operator.eq),
    ast.NotEq: (operator.ne, operator.ne),
    ast.Lt: (operator.lt, operator.gt),
    ast.LtE: (operator.le, operator.ge),
    ast.Gt: (operator.gt, operator.lt),
    ast.GtE: (operator.ge, operator.le),
}
_TOKENS = re.compile(rf"{QUOTED}|&+|\|+|[=!<>]=|[=~!#\n]")
_SPELLINGS = {"&": " and ", "|": " or ", "=": "==", "~": " not ", "!": " not ", "\n": " "}
_ALLOWED = (
    "Write comparisons of columns with numbers or quoted text, joined by and, or and not, such as age >= 16."
)


class Condition:
    """A condition as pandas' `query`, R and Stata write it: & and | bind less tightly than a comparison."""

    def __init__(self, text: str) -> None:
        self.text, self.quoted = text, dict[str, str]()
        try:
            self.tree = ast.parse(_TOKENS.sub(self._respell, text).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._unreadable() from None
        # All of it is checked before any column is read.
        for node in ast.walk(self.tree):
            kinds = ast.BoolOp, ast.UnaryOp, ast.Compare, ast.Name, ast.Constant, ast.List, ast.Tuple
            if isinstance(node, ast.expr) and not isinstance(node, kinds):
                raise self._unreadable()

    def _respell(self, match: re.Match[str]) -> str:
        """A token as Python spells it. A name in `backticks` gets an alias."""
        token = match[0]
        if token == "#":  # Python would drop the rest as a comment
            raise self._unreadable()
        if token[0] == "`":
            alias = f"_column_{len(self.quoted)}"
            self.quoted[alias] = token[1:-1]
            return f" {alias} "
        return token if token[1:] == "=" else _SPELLINGS.get(token[0], token)

    def _unreadable(self) -> InputError:
        return InputError(f"The condition {self.text!r} cannot be read. {_ALLOWED}")

    def _name(self, node: ast.Name) -> str:
        return self.quoted.get(node.id, node.id)

    @property
    def names(self) -> list[str]:
        """The columns that the condition uses."""
        return list(dict.fromkeys(self._name(n) for n in ast.walk(self.tree) if isinstance(n, ast.Name)))

    @property
    def with_text(self) -> set[str]:
        """The columns that the condition compares with text."""
        names = set[str]()
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Compare):
                sides = [
                    part for side in (node.left, *node.comparators) for part in getattr(side, "elts", [side])
                ]
                if any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides):
                    names |= {self._name(side) for side in sides if isinstance(side, ast.Name)}
        return names

    def on(self, column: Callable[[str], Any]) -> Truth:
        """Where the condition holds and fails, given a function from a name to its column."""
        return self._truth(self.tree, {name: Operand.of(name, column(name)) for name in self.names})

    def _truth(self, node: ast.expr, operands: Mapping[str, Operand]) -> Truth:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return _opposite(self._truth(node.operand, operands))
        if isinstance(node, ast.BoolOp):
            parts = [self._truth(value, operands) for value in node.values]
            return reduce(_both if isinstance(node.op, ast.And) else _either, parts)
        if isinstance(node, ast.Name):
            return as_truth(self._name(node), operands[self._name(node)])
        if not isinstance(node, ast.Compare):
            raise self._unreadable()
        links = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
        return reduce(_both, (self._compare(left, op, right, operands) for op, (left, right) in links))

    def _compare(
        self, left: ast.expr, op: ast.cmpop, right: ast.expr, operands: Mapping[str, Operand]
    ) -> Truth:
        """Where one comparison holds. "in" is equality with any item of a list."""
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple) and right.elts:
            is_listed = reduce(
                _either, (self._compare(left, ast.Eq(), item, operands) for item in right.elts)
            )
            return is_listed if isinstance(op, ast.In) else _opposite(is_listed)
        if type(op) not in _RELATIONS:
            raise self._unreadable()
        relation, swapped = _RELATIONS[type(op)]
        first, second = self._side(left, operands), self._side(right, operands)
        if isinstance(first, Operand) and isinstance(second, Operand):
            return with_column(first, relation, second)
        if isinstance(first, Operand):
            return with_constant(first, relation, second)
        if isinstance(second, Operand):
            return with_constant(second, swapped, first)
        raise self._unreadable()

    def _side(self, node: ast.expr, operands: Mapping[str, Operand]) -> Any:
        """One side of a comparison: a column, a constant, or a condition in parentheses, which counts as 1 or 0."""
        if isinstance(node, ast.Name):
            return operands[self._name(node)]
        if isinstance(node, ast.BoolOp | ast.Compare) or isinstance(getattr(node, "op", None), ast.Not):
            return Operand.of_truth(f"({ast.unparse(node)})", self._truth(node, operands))
        try:
            value = ast.literal_eval(node)
        except ValueError:
            value = None
        if not isinstance(value, str | int | float):
            raise self._unreadable()
        return value


def _opposite(truth: Truth) -> Truth:
    return Truth(truth.fails, truth.holds)


def _both(first: Truth, second: Truth) -> Truth:
    return Truth(first.holds & second.holds, first.fails | second.fails)


def _either(first: Truth, second: Truth) -> Truth:
    return Truth(first.holds | second.holds, first.fails & second.fails)


def as_truth(name: str, values: Any) -> Truth:
    """A column of True and False, or of 1 and 0."""
    column = Operand.of(name, values)
    if column.kind != "numbers" or not np.isin(column.values[column.codes[column.codes >= 0]], (0, 1)).all():
        raise InputError(f"{column.name} must hold True or False for each row. {_ALLOWED}")
    return column.truth(column.values == 1)
