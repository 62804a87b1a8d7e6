"""One factor of a formula, such as `log(age)` or `C(region)`. It is parsed, and never run as code.

formulaic would hand this text to Python's `eval`, and a saved regression may come from anyone.
"""

from __future__ import annotations

import ast
import copy
import json
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError, issue, record_warnings
from parametric_ineq._sample.conditions import QUOTED, Condition
from parametric_ineq._sample.operands import BY_ALPHABET, Operand

Covariates = Mapping[str, Any]
"""Columns by name: NumPy numbers, or pandas categoricals."""

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "I": np.positive,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "minimum": np.minimum,
    "maximum": np.maximum,
}
# These are formulaic's. They learn constants from the fit's rows, and keep them for other rows.
_STATEFUL = ("center", "scale", "poly", "bs")
_MOST_DEGREES = 50
_ALLOWED = (
    "A formula is never run as code. It may hold columns, numbers, I(age**2 / 100), I(age > 30), "
    f"C(column), C(column, Treatment('base')), and {', '.join([*_FUNCTIONS, *_STATEFUL][1:])}. "
    "For anything else, add a column to the table."
)


class Expression:
    """A factor, which can be computed on the rows of a fit and then on any others.

    `learned` holds what the fit's rows settled: the constants of each call that learns, by its place in the text; and
    under "compared", the kind and the order of each column in a condition. None stands for a new fit.
    """

    def __init__(self, text: str, learned: Mapping[str, Any] | None = None) -> None:
        self.text = text
        self.learned = dict(learned or {})
        self._aliases = dict[str, str]()
        self._in_fit = learned is None
        self.base: Any = None
        """The category that the others are compared with, if the formula names one."""
        try:
            self._source = re.sub(QUOTED, self._alias, text).strip()
            self._tree = ast.parse(self._source, mode="eval").body
            self.categorical = _called(self._tree) == "C"
            if self.categorical:
                self._tree, self.base = self._inside_c(self._tree)
            self.columns = list(dict.fromkeys(self._checked(self._tree)))
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            if "^" in re.sub(QUOTED, "", text):
                raise InputError(
                    f"For a power, write ** in place of ^, as in {text.replace('^', '**')}."
                ) from None
            raise InputError(f"The term {text} cannot be used. {_ALLOWED}") from None
        if not self.columns:
            raise InputError(f"The term {text} names no column. Leave it out.")

    def _alias(self, match: re.Match[str]) -> str:
        if match[0][0] != "`":
            return match[0]
        alias = f"_quoted_{len(self._aliases)}"
        self._aliases[alias] = match[0][1:-1]
        return f" {alias} "

    @staticmethod
    def _inside_c(call: Any) -> tuple[ast.expr, Any]:
        inner, *contrasts = _arguments(call, "contrasts")
        if not contrasts:
            return inner, None
        (contrast,) = contrasts
        if _called(contrast) not in ("Treatment", "contr.treatment"):
            raise ValueError
        (base,) = _arguments(contrast, "reference", "base")
        return inner, ast.literal_eval(base)

    def _checked(self, node: Any) -> list[str]:
        """The columns that a node uses. Whatever is not known to be harmless raises ValueError."""
        name = _called(node)
        if isinstance(node, ast.Name):
            return [self._aliases.get(node.id, node.id)]
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float) and node.value < 1e300:
            return []
        if _is_condition(node):
            return self._condition(ast.get_source_segment(self._source, node)).names
        if name in _STATEFUL and node.args:
            _settings(node)
            return self._checked(node.args[0])
        return [column for operand in _operation(node)[1] for column in self._checked(operand)]

    def on(self, covariates: Covariates) -> Any:
        """A column, or a mapping of columns where the expression gives several."""
        with np.errstate(all="ignore"):
            return self._value(self._tree, covariates)

    def _value(self, node: Any, covariates: Covariates) -> Any:
        if isinstance(node, ast.Name):
            return covariates[self._aliases.get(node.id, node.id)]
        if isinstance(node, ast.Constant):
            return np.float64(ast.literal_eval(node))
        if _is_condition(node):
            return self._holds(node, covariates)
        if _called(node) in _STATEFUL:
            return self._stateful(node, self._numbers(node.args[0], covariates))
        function, operands = _operation(node)
        return function(*(self._numbers(operand, covariates) for operand in operands))

    def _condition(self, source: str | None) -> Condition:
        """A part of the source as a condition, with its columns in backticks again."""

        def restored(match: re.Match[str]) -> str:
            return f"`{self._aliases[match[0]]}`" if match[0] in self._aliases else match[0]

        return Condition(re.sub(rf"{QUOTED}|\w+", restored, source or ""))

    def _holds(self, node: Any, covariates: Covariates) -> Array:
        """Where a condition holds. Other rows than the fit's are compared as the fit's were."""
        condition = self._condition(ast.get_source_segment(self._source, node))
        operands = {name: Operand.of(name, covariates[name]) for name in condition.names}
        if self._in_fit:
            self.learned.setdefault("compared", {}).update({n: o.description() for n, o in operands.items()})
            holds = condition.on(operands.__getitem__).holds
            self._check_one_reading(node, operands, holds)
            return holds
        described = self.learned.get("compared")  # which version 1 of the format lacks
        if described:
            operands = {name: operand.as_described(described[name]) for name, operand in operands.items()}
        with record_warnings(pass_on=False) as doubts:  # the fit has raised them
            holds = condition.on(operands.__getitem__).holds
        for doubt in doubts:
            if not described and doubt.key == BY_ALPHABET:
                issue(doubt)
        return holds

    def _check_one_reading(self, node: Any, operands: Mapping[str, Operand], holds: Array) -> None:
        """Refuse a | b == 0, which is a | (b == 0) in R and Stata, but (a | b) == 0 in Python."""
        as_python = ast.unparse(_InWords().visit(copy.deepcopy(node)))
        try:
            with record_warnings(pass_on=False):
                holds_in_python = self._condition(as_python).on(operands.__getitem__).holds
        except InputError:  # Python's reading has no meaning, as in age > 30 & sex == 'f'
            return
        if not np.array_equal(holds, holds_in_python):
            raise InputError(
                f"The term {self.text} means one thing in Python and another in R. Add parentheses, as in "
                "(a | b) == 0 or a | (b == 0)."
            )

    def _numbers(self, node: Any, covariates: Covariates) -> Array:
        value = self._value(node, covariates)
        if not isinstance(value, np.ndarray | np.generic):
            raise InputError(
                f"The term {self.text} needs one column of numbers where it has {ast.unparse(node)}, which "
                "gives categories or several columns."
            )
        return np.asarray(value, dtype=float)

    def _stateful(self, call: Any, x: Array) -> Any:
        """Apply one of formulaic's stateful transforms, with the constants that it took from the fit's rows."""
        from formulaic.transforms import TRANSFORMS

        key, (arguments, keywords) = str(call.col_offset), _settings(call)
        if not (self._in_fit or key in self.learned):
            raise InputError(f"The saved term {self.text} has lost its constants. Fit the regression again.")
        try:
            state = json.loads(json.dumps(self.learned.get(key, {})), object_hook=_with_whole_keys)
            function: Any = TRANSFORMS[_called(call)]
            value = function(x, *arguments, **keywords, _state=state)
            if np.any(np.diff(state.get("knots", [])) < 0) and self._in_fit:
                raise ValueError(
                    f"its knots must lie from {state['lower_bound']:g} to {state['upper_bound']:g}."
                )
        except (ValueError, TypeError, LookupError) as error:
            raise InputError(f"The term {self.text} cannot be computed on these rows: {error}") from None
        self.learned.setdefault(key, json.loads(json.dumps(state, default=lambda array: array.tolist())))
        if isinstance(value, dict):
            return {str(name): np.asarray(column) for name, column in value.items()}
        value = np.asarray(value)
        return {str(j): column for j, column in enumerate(value.T, 1)} if value.ndim == 2 else value


class _InWords(ast.NodeTransformer):
    """Rewrites &, | and ~ as and, or and not, and keeps the way in which Python grouped them."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return ast.BoolOp(ast.And() if isinstance(node.op, ast.BitAnd) else ast.Or(), [node.left, node.right])

    def visit_Invert(self, node: ast.Invert) -> ast.Not:
        return ast.Not()


def _called(node: Any) -> str:
    """The name of the function that a node calls, if it is a call."""
    return re.sub(r"^(np|numpy)\.", "", ast.unparse(node.func)) if isinstance(node, ast.Call) else ""


def _arguments(call: Any, *keywords: str) -> list[ast.expr]:
    if any(keyword.arg not in keywords for keyword in call.keywords):
        raise ValueError
    return [*call.args, *(keyword.value for keyword in call.keywords)]


def _is_condition(node: Any) -> bool:
    logical = isinstance(getattr(node, "op", None), ast.BitAnd | ast.BitOr | ast.Invert | ast.Not)
    return logical or isinstance(node, ast.Compare | ast.BoolOp)


def _operation(node: Any) -> tuple[Callable[..., Any], list[ast.expr]]:
    """The arithmetic that a node stands for, and its operands."""
    if isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _OPERATORS:
        operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        return _OPERATORS[type(node.op)], operands
    function = _FUNCTIONS.get(_called(node))
    if function is None or len(_arguments(node)) != function.nin:
        raise ValueError
    return function, node.args


def _settings(call: ast.Call) -> tuple[list[Any], dict[str, Any]]:
    """The arguments after the column: numbers or lists of them, and no degree that would exhaust memory."""
    arguments = [ast.literal_eval(node) for node in call.args[1:]]
    keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    amounts = {name: value for name, value in keywords.items() if name != "extrapolation"}
    if not set(amounts) <= {"degree", "raw", "df", "knots", "lower_bound", "upper_bound", "ddof"}:
        raise ValueError
    sizes = [*arguments, keywords.get("degree", 0), keywords.get("df", 0)]
    numeric = all(np.asarray(value).dtype.kind in "bif" for value in (*arguments, *amounts.values()))
    if not numeric or (_called(call) in ("poly", "bs") and max(sizes) > _MOST_DEGREES):
        raise ValueError
    if "knots" in keywords:
        # formulaic takes knots as they come, and unsorted ones give no spline.
        keywords["knots"] = sorted(keywords["knots"])
    return arguments, keywords


def _with_whole_keys(mapping: dict[str, Any]) -> dict[Any, Any]:
    return {int(key) if key.isdigit() else key: value for key, value in mapping.items()}
