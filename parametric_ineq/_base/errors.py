"""The package's error and warning classes, and how warnings travel to a result."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from parametric_ineq._base.process import own_frames
from parametric_ineq._base.progress import line_hidden, waiting
from parametric_ineq._base.public import public


@public
class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and the way out."""


@public
class InequalityWarning(UserWarning):
    """Base class of every warning about a result. The text also stays in the result's `warnings`."""


@public
class DataWarning(InequalityWarning):
    """The data have a feature that changes the result's meaning: negatives, top-coding, no spread."""


@public
class HeavyTailWarning(InequalityWarning):
    """The upper tail is too heavy for the method's theory."""


@public
class ModelWarning(InequalityWarning):
    """A model misfits, its fit failed, or its standard errors do not apply."""


@public
class ResamplingWarning(InequalityWarning):
    """Replicates failed, or are too few for the limits asked for."""


S = TypeVar("S")
T = TypeVar("T")
Warnings = dict[str, type[InequalityWarning]]
_recorded: ContextVar[Warnings | None] = ContextVar("warnings", default=None)


def warn(category: type[InequalityWarning], message: str) -> None:
    """Record a warning for the result being built, or warn at once if there is none."""
    recorded = _recorded.get()
    if recorded is not None:
        recorded[message] = category
        return
    with line_hidden():
        warnings.warn(message, category, stacklevel=len(own_frames()) + 1)


@contextmanager
def record_warnings(*, pass_on: bool = True, label: str = "") -> Iterator[Warnings]:
    """Collect the warnings raised inside, then pass them on, each once. They and errors get `label`.

    A public function does its work in such a block, so the block also shows progress if it lasts.
    """
    recorded: Warnings = {}
    token = _recorded.set(recorded)
    try:
        with waiting():
            yield recorded
    except InputError as error:
        if label in str(error):
            raise
        raise InputError(f"{label}: {error}") from None
    finally:
        _recorded.reset(token)
    if pass_on:
        for message, category in recorded.items():
            warn(category, message if label in message else f"{label}: {message}")


def each_implicate(work: Callable[[S], T], implicates: Sequence[S]) -> list[T]:
    """The work's results. Warnings that differ between implicates only in their numbers are given once."""
    if len(implicates) == 1:
        return [work(implicates[0])]
    with record_warnings(pass_on=False) as warned:
        results = [work(implicate) for implicate in implicates]
    for message in distinct(warned):
        warn(warned[message], message)
    return results


def distinct(messages: Iterable[str]) -> tuple[str, ...]:
    """The first of each set of messages that differ only in their numbers. Quoted names are no numbers."""
    firsts: dict[str, str] = {}
    for message in messages:
        firsts.setdefault(re.sub(r"('[^' ]*'|(?:group|sample) \S+)|-?\d[\d.,e+-]*", r"\1", message), message)
    return tuple(firsts.values())
