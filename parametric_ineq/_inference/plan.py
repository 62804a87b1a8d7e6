"""The options of a call, checked once."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._distributions import GB2, Family, as_family
from parametric_ineq._indices import Index, Statistic, as_index
from parametric_ineq._sample import DesignOptions, Sample

MOST_RESAMPLES = 1_000_000


class CodingOptions(TypedDict, total=False):
    """How a survey hides incomes."""

    top_code: float | None
    bottom_code: float | None
    truncation: tuple[float | None, float | None] | None
    zeros: Literal["mass", "raise"]


class MatchingOptions(TypedDict, total=False):
    """Variants of the target-matching estimator."""

    statistics: Sequence[str | Index] | None
    weighting: Literal["identity", "efficient", "exact"]
    moments: Literal["analytic", "simulated"]
    covariance: Literal["sample", "model"]


class LikelihoodOptions(DesignOptions, CodingOptions, total=False):
    """The design, and how the survey hides incomes."""


class FitOptions(LikelihoodOptions, MatchingOptions, total=False):
    """Every option of a fit."""


class Options(FitOptions, total=False):
    """Every option of an interval or a test."""

    scheme: Literal["empirical", "smooth", "parametric"]


DESIGN = frozenset(DesignOptions.__annotations__)
CODING = frozenset({"top_code", "bottom_code", "truncation"})
MATCHING = frozenset(MatchingOptions.__annotations__)


@dataclass(frozen=True)
class Plan:
    rng: np.random.Generator
    model: type[Family] = GB2
    n_resamples: int = 999
    scheme: str = "empirical"
    statistics: tuple[Index, ...] | None = None
    weighting: str = "identity"
    moments: str = "analytic"
    covariance: str = "sample"
    zeros: str = "mass"
    top_code: float | None = None
    bottom_code: float | None = None
    truncation: tuple[float, float] | None = None
    under_null: bool = False

    @property
    def chosen(self) -> set[str]:
        """The options that differ from their defaults."""
        return {name for name in _CHECKS if getattr(self, name) != getattr(Plan, name)}

    @property
    def coded(self) -> bool:
        return bool(self.chosen & CODING)


@dataclass(frozen=True)
class Task:
    """A statistic to judge. `sample` and `index` are there if it is one index of one sample."""

    statistic: Statistic
    sample: Sample | None = None
    index: Index | None = None
    null: float | None = None

    def single(self, user: str = "This method") -> tuple[Sample, Index]:
        if self.sample is None or self.index is None:
            raise InputError(
                f"{user} works on one built-in index of one sample at a time, not on paired data, groups of "
                "one design, decompositions or functions of your own. Use a method such as 'bca' or 'jackknife'."
            )
        return self.sample, self.index


def _statistics(name: str, value: Any) -> tuple[Index, ...] | None:
    return tuple(map(as_index, value if np.iterable(value) and not isinstance(value, str) else [value]))


def _truncation(name: str, value: Any) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise InputError(f"truncation must be (lowest, highest), with None for an open side; got {value!r}.")
    low = 0.0 if value[0] in (None, 0) else checks.number("The lower truncation point", value[0], 0)
    open_above = value[1] in (None, math.inf)
    return low, math.inf if open_above else checks.number("The upper truncation point", value[1], low)


def _among(*known: str) -> Any:
    return lambda name, value: checks.choice(name, value, known)


_CHECKS: dict[str, Any] = {
    "model": lambda name, value: as_family(value),
    "n_resamples": lambda name, value: checks.count(name, value, 2, MOST_RESAMPLES),
    "scheme": _among("empirical", "smooth", "parametric"),
    "statistics": _statistics,
    "weighting": _among("identity", "efficient", "exact"),
    "moments": _among("analytic", "simulated"),
    "covariance": _among("sample", "model"),
    "zeros": _among("mass", "raise"),
    "top_code": lambda name, value: checks.number(name, value, 0),
    "bottom_code": lambda name, value: checks.number(name, value, 0),
    "truncation": _truncation,
    "under_null": checks.flag,
}


def check_names(options: Mapping[str, Any], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            raise checks.unknown("option", name, sorted(known))


def make_plan(rng: checks.Seed, options: Mapping[str, Any], **named: Any) -> Plan:
    """`named` holds the options that stand in the verb's own signature."""
    check_names(options, Options.__annotations__)
    given = {name: value for name, value in {**options, **named}.items() if name not in DESIGN}
    checked = {name: _CHECKS[name](name, value) for name, value in given.items() if value is not None}
    return Plan(checks.generator(rng), **checked)


def refuse_unused(plan: Plan, used: Collection[str], user: str) -> None:
    """An option is refused, never ignored."""
    used = set(used)
    if plan.scheme == "parametric" and "scheme" in used:
        used |= {"model", "zeros"}
    if plan.moments == "simulated" and "moments" in used:
        used.add("n_resamples")
    if unused := sorted(plan.chosen - used):
        coded = CODING.intersection(unused)
        hint = (
            " Coded or truncated data need a likelihood: 'auto', 'profile' or 'mle-delta'." if coded else ""
        )
        raise InputError(
            f"{user} does not use {' or '.join(unused)}. Leave that out, or choose another method.{hint}"
        )
