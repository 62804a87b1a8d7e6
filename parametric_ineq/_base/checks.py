"""Checks of single arguments, with messages that name the argument."""

from __future__ import annotations

import difflib
import inspect
import math
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Integral
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from parametric_ineq._base.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")
Array = NDArray[Any]
Seed = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None


def unknown(name: str, value: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match."""
    known = list(known)
    near = difflib.get_close_matches(str(value).lower(), known, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {name} {value!r}.{hint} Choose from: {', '.join(known)}.")


def suggests(**ours: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a function answer an unknown keyword with the one that was meant. `ours` gives that for likely guesses."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        known = inspect.signature(function).parameters

        @wraps(function)
        def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
            for name in keywords:
                if name in ours:
                    raise InputError(f"Unknown option {name!r}. Did you mean {ours[name]!r}?")
                if name not in known:
                    raise unknown("option", name, known)
            return function(*arguments, **keywords)

        return checked

    return decorate


def choice(name: str, value: object, known: Iterable[str]) -> str:
    """One of the `known` names, in any letter case and with _ or a space for -."""
    known = list(known)
    if isinstance(value, str):
        spelt = value.strip().lower().replace("_", "-").replace(" ", "-")
        if spelt in known:
            return spelt
    raise unknown(name, value, known)


def number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """A finite number strictly between two bounds."""
    try:
        result = math.nan if isinstance(value, str | bool | np.bool_) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not above < result < below:
        bounds = [f"{side} {at:g}" for side, at in (("above", above), ("below", below)) if math.isfinite(at)]
        raise InputError(
            f"{name} must be a finite number {' and '.join(bounds)}".strip() + f"; got {value!r}."
        )
    return result


def count(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """A whole number within closed bounds."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    if most is not None and value > most:
        raise InputError(f"{name} is {int(value):,}, above the limit of {most:,}. Choose a smaller value.")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def level(value: Any) -> float:
    return number("confidence_level (a proportion such as 0.95)", value, 0, 1)


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        if isinstance(rng, np.random.RandomState):  # NumPy itself takes one only from version 2.2
            return np.random.default_rng(rng.randint(2**32, size=4, dtype=np.uint32))
        raise InputError(
            f"rng must be a non-negative whole number, a numpy.random.Generator or None; got {rng!r}."
        ) from None


def counted(n: int | np.integer[Any], noun: str) -> str:
    """'1 zero', '2 zeros'."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
