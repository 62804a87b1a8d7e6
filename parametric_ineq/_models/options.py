"""The options of a fit, as users write them and once they are checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from functools import partial
from typing import Any, TypedDict, get_args

import numpy as np

from parametric_ineq._base import checks, choices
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
    zeros: choices.Zeros


class MatchingKeywords(TypedDict, total=False):
    """Variants of the target-matching estimator."""

    statistics: Sequence[str | Index] | None
    weighting: choices.Weighting
    moments: choices.Moments
    covariance: choices.Covariance


class LikelihoodKeywords(DesignKeywords, CodingKeywords, total=False):
    """The design, and how the survey hides incomes."""


class FitKeywords(LikelihoodKeywords, MatchingKeywords, total=False):
    """Every further keyword of a fit."""


CODING = frozenset({"top_code", "bottom_code", "truncation"})
MATCHING = frozenset(MatchingKeywords.__annotations__)


def option(default: Any, check: Callable[[str, Any], Any]) -> Any:
    """The field of an option, with the function from its name and the user's value to the checked value."""
    return field(default=default, metadata={"check": check})


def one_of(literal: Any) -> Any:
    """The field of an option that has the values of this `Literal`. The first is its default."""
    return option(get_args(literal)[0], partial(checks.choice, known=literal))


def _statistics(name: str, value: Any) -> tuple[Index, ...]:
    is_list = np.iterable(value) and not isinstance(value, str)
    return tuple(map(as_index, value if is_list else [value]))


def _truncation(name: str, value: Any) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise InputError(f"truncation must be (lowest, highest), with None for an open side; got {value!r}.")
    low = 0.0 if value[0] in (None, 0) else checks.number("The lower truncation point", value[0], 0)
    if value[1] in (None, math.inf):
        return low, math.inf
    return low, checks.number("The upper truncation point", value[1], low)


_positive = partial(checks.number, above=0)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The checked options of a fit. Each is declared here, with its default and its check."""

    rng: np.random.Generator
    model: type[Family] = option(GB2, lambda name, value: as_family(value))
    n_resamples: int = option(999, partial(checks.count, least=2, most=MOST_RESAMPLES))
    statistics: tuple[Index, ...] | None = option(None, _statistics)
    weighting: str = one_of(choices.Weighting)
    moments: str = one_of(choices.Moments)
    covariance: str = one_of(choices.Covariance)
    zeros: str = one_of(choices.Zeros)
    truncation: tuple[float, float] | None = option(None, _truncation)
    top_code: float | None = option(None, _positive)
    bottom_code: float | None = option(None, _positive)
    top_mean: float | None = option(None, _positive)
    by_row: frozenset[str] = frozenset()
    """Those of the last three that differ between rows or samples. They are None here, and `Sample.codes` has them."""

    @classmethod
    def declared(cls) -> dict[str, Field[Any]]:
        """The fields that are options, by their names."""
        return {entry.name: entry for entry in fields(cls) if "check" in entry.metadata}

    @classmethod
    def checked_values(cls, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The fields that these arguments set, each checked alone."""
        declared = cls.declared()
        by_row = frozenset(name for name in CODES if is_by_row(arguments.get(name)))
        values: dict[str, Any] = {"by_row": by_row}
        for name, value in arguments.items():
            if name in declared and name not in by_row and value is not None:
                values[name] = declared[name].metadata["check"](name, value)
        return values

    @property
    def chosen(self) -> set[str]:
        """The options that differ from their defaults."""
        changed = {name for name, entry in self.declared().items() if getattr(self, name) != entry.default}
        return changed | self.by_row

    @property
    def coded(self) -> bool:
        return bool(self.chosen & {*CODES, "truncation"})

    def opened_by(self, options: Collection[str]) -> set[str]:
        """The given options, and `n_resamples` too if simulated moments need it."""
        if self.moments == "simulated" and "moments" in options:
            return {*options, "n_resamples"}
        return set(options)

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


# What other packages call our arguments.
_OUR_NAMES = {
    **dict.fromkeys(("seed", "random_state"), "rng"),
    "pweights": "weights",
    "psu": "clusters",
    **dict.fromkeys(("survey", "design"), "data"),
    **dict.fromkeys(("level", "alpha", "conf", "conf_level"), "confidence_level"),
    **dict.fromkeys(("B", "R", "reps", "n_boot", "n_bootstrap"), "n_resamples"),
    **dict.fromkeys(("target", "indices"), "index"),
    **dict.fromkeys(("dist", "distribution", "family"), "model"),
}


def check_keywords(keywords: Mapping[str, Any], allowed: type, *named: str) -> None:
    """Refuse a keyword that is not in the typed dictionary `allowed`. `named` are the function's other arguments."""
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
    if name in _OUR_NAMES:
        raise InputError(f"Unknown option {name!r}. Did you mean {_OUR_NAMES[name]!r}?")
    if name is not None:
        raise checks.unknown("option", name, sorted({*known, *named}))


def model_options(rng: checks.Seed, arguments: Mapping[str, Any]) -> ModelOptions:
    return ModelOptions(**ModelOptions.checked_values(arguments), rng=checks.generator(rng))
