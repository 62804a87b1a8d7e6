"""Each check returns one argument in its proper type, or raises an error that names it."""

from __future__ import annotations

import difflib
import inspect
import math
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Integral
from typing import Any, ParamSpec, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from parametric_ineq._base.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")
Array = NDArray[Any]
Seed = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None


def unknown(name: str, value: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`, with the nearest match."""
    known = list(known)
    matches = difflib.get_close_matches(str(value).lower(), known, n=1)
    hint = f" Did you mean {matches[0]!r}?" if matches else ""
    return InputError(f"Unknown {name} {value!r}.{hint} Choose from: {', '.join(known)}.")


def suggests(**meant_by: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a function answer an unknown keyword with the one that was meant.

    `meant_by` maps likely guesses, such as `seed`, to the function's own keywords.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        known = inspect.signature(function).parameters

        @wraps(function)
        def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
            for name in keywords:
                if name in meant_by:
                    raise InputError(f"Unknown option {name!r}. Did you mean {meant_by[name]!r}?")
                if name not in known:
                    raise unknown("option", name, known)
            return function(*arguments, **keywords)

        return checked

    return decorate


def choice(name: str, value: object, known: Any) -> str:
    """Return one of the `known` names, which the user may write in any letter case and with _ or a space for -.

    The names are a collection, or the values of a `Literal`.
    """
    known = list(get_args(known) or known)
    if isinstance(value, str):
        spelt = value.strip().lower().replace("_", "-").replace(" ", "-")
        if spelt in known:
            return spelt
    raise unknown(name, value, known)


def number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """Return a finite number that lies strictly between the two bounds."""
    try:
        result = math.nan if isinstance(value, str | bool | np.bool_) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if above < result < below:
        return result
    bounds = []
    if math.isfinite(above):
        bounds.append(f" above {above:g}")
    if math.isfinite(below):
        bounds.append(f" below {below:g}")
    raise InputError(f"{name} must be a finite number{' and'.join(bounds)}; got {value!r}.")


def count(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return a whole number that lies within the closed bounds."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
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
    """Write a count with its noun: '1 zero', '2 zeros'."""
    if n == 1:
        return f"{n:,} {noun}"
    return f"{n:,} {noun}s"
