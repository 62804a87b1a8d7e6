"""The options of a fit, as users write them and once they are checked."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, TypedDict, get_args, get_origin, get_type_hints

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._distributions import GB2, Family, as_family
from parametric_ineq._indices import Index, as_index
from parametric_ineq._sample import NAMED_DESIGN, DesignKeywords
from parametric_ineq._sample.codes import CODES, is_by_row

MOST_RESAMPLES = 1_000_000


class CodingKeywords(TypedDict, total=False):
    """How a survey hides incomes."""

    top_code: Any
    bottom_code: Any
    top_mean: Any
    truncation: tuple[float | None, float | None] | None
    zeros: Literal["mass", "raise"]


class MatchingKeywords(TypedDict, total=False):
    """Variants of the target-matching estimator."""

    statistics: Sequence[str | Index] | None
    weighting: Literal["identity", "efficient", "exact"]
    moments: Literal["analytic", "simulated"]
    covariance: Literal["sample", "model"]


class LikelihoodKeywords(DesignKeywords, CodingKeywords, total=False):
    """The design, and how the survey hides incomes."""


class FitKeywords(LikelihoodKeywords, MatchingKeywords, total=False):
    """Every further keyword of a fit."""


CODING = frozenset({"top_code", "bottom_code", "truncation"})
MATCHING = frozenset(MatchingKeywords.__annotations__)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The checked options of a fit."""

    rng: np.random.Generator
    model: type[Family] = GB2
    n_resamples: int = 999
    statistics: tuple[Index, ...] | None = None
    weighting: str = "identity"
    moments: str = "analytic"
    covariance: str = "sample"
    zeros: str = "mass"
    top_code: float | None = None
    bottom_code: float | None = None
    top_mean: float | None = None
    by_row: frozenset[str] = frozenset()
    """Those of the last three that differ between rows or samples. They are None here, and `Sample.codes` has them."""
    truncation: tuple[float, float] | None = None

    @property
    def chosen(self) -> set[str]:
        """The options that differ from their defaults."""
        changed = {f.name for f in fields(self) if f.name in _CHECKS and getattr(self, f.name) != f.default}
        return changed | self.by_row

    @property
    def coded(self) -> bool:
        return bool(self.chosen & {*CODES, "truncation"})

    def opened_by(self, options: Collection[str]) -> set[str]:
        """These options, with those that their values here bring in."""
        simulates = self.moments == "simulated" and "moments" in options
        return {*options, *(["n_resamples"] if simulates else [])}

    def refuse_all_but(self, options: Collection[str], user: str) -> None:
        """An option is refused, never ignored."""
        if unused := sorted(self.chosen - self.opened_by(options)):
            raise InputError(f"{user} does not use {' or '.join(unused)}. {_way_out(unused)}")


def _way_out(unused: Collection[str]) -> str:
    """What to do about options that a method does not use. Leaving out a code would give a wrong number."""
    if CODING.intersection(unused):
        return "Coded or truncated data need a likelihood: 'auto', 'profile' or 'mle-delta'."
    advice = "Leave that out, or choose another method."
    if "top_mean" in unused:
        return f"{advice} Only the default interval uses top_mean, and not under truncation."
    if "model" in unused:
        return f"{advice} Those with a model include 'tme', 'mle' and 'profile'."
    return advice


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


def _choices_in(keywords: type) -> dict[str, Any]:
    """The check of each keyword whose annotation lists its values."""
    hints = get_type_hints(keywords)
    return {name: _among(*get_args(hint)) for name, hint in hints.items() if get_origin(hint) is Literal}


_CHECKS: dict[str, Any] = {
    "model": lambda name, value: as_family(value),
    "n_resamples": lambda name, value: checks.count(name, value, 2, MOST_RESAMPLES),
    "scheme": _among("empirical", "smooth", "parametric"),
    "statistics": _statistics,
    **_choices_in(MatchingKeywords),
    **_choices_in(CodingKeywords),
    **dict.fromkeys(CODES, lambda name, value: checks.number(name, value, 0)),
    "truncation": _truncation,
    "under_null": checks.flag,
}


# What other packages call our arguments.
_OURS = dict.fromkeys(("seed", "random_state"), "rng") | {
    "pweights": "weights",
    "psu": "clusters",
    "survey": "data",
    "design": "data",
}
_OURS |= dict.fromkeys(("level", "alpha", "conf", "conf_level"), "confidence_level")
_OURS |= dict.fromkeys(("B", "R", "reps", "n_boot", "n_bootstrap"), "n_resamples")
_OURS |= dict.fromkeys(("target", "indices"), "index") | dict.fromkeys(
    ("dist", "distribution", "family"), "model"
)


def check_keywords(keywords: Mapping[str, Any], allowed: type, *named: str) -> None:
    """`allowed` is one of the typed dictionaries of keywords, and `named` the function's other arguments."""
    known = {*allowed.__annotations__, *NAMED_DESIGN}
    name = next((name for name in keywords if name not in known), None)
    if name in ("groups", "group", "by", "over"):
        raise InputError(
            f"Unknown option {name!r}. summarize, intervals_by_group and compare_pairs take groups=."
        )
    if name == "pair":
        raise InputError(
            "Unknown option 'pair'. Look a pair up in what compare_pairs returns: table[first, second]."
        )
    if name in CODES and name not in named:
        raise InputError(
            f"This function does not take {name}. confidence_interval, summarize, compare and decompose allow for "
            "coded incomes. For anything else, draw the hidden incomes with impute_coded, and pass its survey as data=."
        )
    if name in _OURS:
        raise InputError(f"Unknown option {name!r}. Did you mean {_OURS[name]!r}?")
    if name is not None:
        raise checks.unknown("option", name, sorted({*known, *named}))


def check_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options among these arguments, each checked alone."""
    by_row = frozenset(name for name in CODES if is_by_row(given.get(name)))
    alone = {name: v for name, v in given.items() if name in _CHECKS.keys() - by_row and v is not None}
    return {name: _CHECKS[name](name, v) for name, v in alone.items()} | {"by_row": by_row}


def model_options(rng: checks.Seed, given: Mapping[str, Any]) -> ModelOptions:
    return ModelOptions(**check_values(given), rng=checks.generator(rng))
