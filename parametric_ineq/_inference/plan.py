"""The options of a call, and what it asks a method to judge."""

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

Pairs = Sequence[tuple[int, int]]
_MOST_RESAMPLES = 1_000_000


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
        return bool(self.top_code or self.bottom_code or self.truncation)

    def opened_by(self, options: Collection[str]) -> set[str]:
        """A method's options, with those that their values here bring in."""
        used = set(options)
        if self.scheme == "parametric" and "scheme" in used:
            used |= {"model", "zeros"}
        if self.moments == "simulated" and "moments" in used:
            used.add("n_resamples")
        return used

    def refuse_all_but(self, options: Collection[str], user: str) -> None:
        """An option is refused, never ignored."""
        if unused := sorted(self.chosen - self.opened_by(options)):
            hint = " Those with a model include 'tme', 'mle' and 'profile'." if "model" in unused else ""
            if CODING.intersection(unused):
                hint = " Coded or truncated data need a likelihood: 'auto', 'profile' or 'mle-delta'."
            raise InputError(
                f"{user} does not use {' or '.join(unused)}. Leave that out, or choose another method.{hint}"
            )


@dataclass(frozen=True)
class Task:
    """A statistic to judge, and the samples that it rests on. `index` is None for a user's function."""

    statistic: Statistic
    samples: Sequence[Sample]
    index: Index | None
    null: float | None = None
    """The value to resample under."""
    pairs: Pairs = ()
    """If the statistic is differences: the places in `samples` that each compares."""
    cells: Sequence[tuple[Any, ...]] = ()
    """If it is a decomposition: the part, group, other group and source of each component."""

    def single(self, user: str = "This method") -> tuple[Sample, Index]:
        if self.index is None or self.pairs or self.cells:
            raise InputError(
                f"{user} works on one built-in index of one sample at a time, not on paired data, groups of "
                "one design, decompositions or functions of your own. Use a method such as 'bca' or 'jackknife'."
            )
        return self.samples[0], self.index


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
    "n_resamples": lambda name, value: checks.count(name, value, 2, _MOST_RESAMPLES),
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


# What other packages call our arguments.
_OURS = dict.fromkeys(("seed", "random_state"), "rng") | {"pweights": "weights", "psu": "clusters"}
_OURS |= dict.fromkeys(("level", "alpha", "conf", "conf_level"), "confidence_level")
_OURS |= dict.fromkeys(("B", "R", "reps", "n_boot", "n_bootstrap"), "n_resamples")


def check_names(options: Mapping[str, Any], allowed: type, *named: str) -> None:
    """`allowed` is one of the typed dictionaries of options, and `named` the verb's other arguments."""
    name = next((name for name in options if name not in allowed.__annotations__), None)
    if name in _OURS:
        raise InputError(f"Unknown option {name!r}. Did you mean {_OURS[name]!r}?")
    if name is not None:
        raise checks.unknown("option", name, sorted({*allowed.__annotations__, *named}))


def make_plan(rng: checks.Seed, options: Mapping[str, Any], **named: Any) -> Plan:
    """`named` holds the options that stand in the verb's own signature."""
    check_names(options, Options, *named)
    given = {name: value for name, value in {**options, **named}.items() if name in _CHECKS}
    checked = {name: _CHECKS[name](name, value) for name, value in given.items() if value is not None}
    return Plan(checks.generator(rng), **checked)
