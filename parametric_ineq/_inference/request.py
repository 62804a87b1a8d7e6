"""What a call asks for, checked before any row is looked at."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._indices import Index, as_index
from parametric_ineq._indices.custom import UserFunction
from parametric_ineq._inference.methods import METHODS, Method
from parametric_ineq._inference.plan import Plan, make_plan

Alternative = Literal["two-sided", "less", "greater"]
ALTERNATIVES = ("two-sided", "less", "greater")
IndexLike = str | Index | UserFunction
Subject = Index | UserFunction


@dataclass(frozen=True)
class Request:
    subject: Subject
    name: str
    method: Method
    plan: Plan
    level: float
    alternative: str | None
    notes: tuple[str, ...]

    @property
    def index(self) -> Index | None:
        return self.subject if isinstance(self.subject, Index) else None

    @property
    def subject_name(self) -> str:
        return self.index.name if self.index else getattr(self.subject, "__name__", "statistic")

    @property
    def tail(self) -> float:
        """The probability beyond each limit."""
        return (1 - self.level) / 2

    @property
    def takes(self) -> set[str]:
        """The options that count, beside those of the design."""
        return self.plan.opened_by(self.method.options)

    @property
    def user(self) -> str:
        """The method, as a refusal names it."""
        return f"method={self.name!r}"


def subject_of(index: IndexLike) -> Subject:
    return index if callable(index) and not isinstance(index, type) else as_index(index)  # type: ignore[arg-type]


def make_request(
    index: IndexLike,
    method: str,
    rng: checks.Seed,
    options: Mapping[str, Any],
    among: Mapping[str, Method] = METHODS,
    **named: Any,
) -> Request:
    """`named` holds the verb's own arguments: an interval has a `confidence_level`, a test an `alternative`."""
    subject, name = subject_of(index), checks.choice("method", method, among)
    plan, side = make_plan(rng, options, **named), None
    name, notes = _default(subject, plan, options) if name == "auto" else (name, ())
    level = checks.level(named.get("confidence_level", 0.95))
    if "alternative" in named:
        side = checks.choice("alternative", named["alternative"], ALTERNATIVES)
    request = Request(subject, name, among[name], plan, level, side, notes)
    plan.refuse_all_but(request.method.options, request.user)
    needed = math.ceil(1 / request.tail - 1 - 1e-9)
    if "confidence_level" in named and "n_resamples" in request.method.options and plan.n_resamples < needed:
        raise InputError(
            f"n_resamples is {plan.n_resamples}, but limits at confidence_level={level} need at "
            f"least {needed:,}. Raise it."
        )
    return request


def _default(subject: Subject, plan: Plan, options: Mapping[str, Any]) -> tuple[str, tuple[str, ...]]:
    """The method that 'auto' stands for. Where its own rule cannot apply, also a note that says why."""
    if plan.coded:
        return "profile", ("The default is the profile likelihood here: only a model sees past the coding.",)
    if isinstance(subject, Index):
        return "auto", ()
    if options.get("replicate_weights") is not None:
        return "normal", ("The default is the normal interval here, with the replicate weights' variance.",)
    return "bca", ("The default is BCa here: a function of your own has no influence values.",)
