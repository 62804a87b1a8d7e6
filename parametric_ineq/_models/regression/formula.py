"""What a formula says before any row is seen. formulaic parses it, and nothing in it is run as code."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._models.regression.expressions import Expression

_EXAMPLE = "'wage ~ education + region'"


@dataclass(frozen=True)
class Formula:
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
    for base, _ in _operations(text, "**", "^"):
        if len(base) == 1:
            raise InputError(
                f"In a formula, {base[0]}^2 is just {base[0]}. For a power, write I({base[0]}**2)."
            )
    crossed = dict[str, bool]()
    for left, right in _operations(text, ":", "*", "/"):
        if len(left) > 1 and set(left) == set(
            right
        ):  # the usual way to ask for all pairs, as (a + b)**2 does
            continue
        on_left, on_right = ({f.expr for term in side for f in term.factors} for side in (left, right))
        for name in sorted(on_left & on_right):
            crossed[name] = crossed.get(name, False) or len(left) == len(right) == 1
    return crossed


def _not_subtracted(text: str) -> list[str]:
    return [str(term) for left, right in _operations(text, "-") for term in right if term not in left]
