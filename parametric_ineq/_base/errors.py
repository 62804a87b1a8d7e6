"""The package's errors and warnings are defined here, with the way in which a warning travels to a result."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from parametric_ineq._base.messages import Message, merge_implicates
from parametric_ineq._base.process import package_frames
from parametric_ineq._base.progress import line_hidden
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
Warnings = dict[Message, type[Warning]]
"""The warnings in the order in which they came, each with its category."""
_recorded: ContextVar[Warnings | None] = ContextVar("warnings", default=None)


def warn(
    category: type[InequalityWarning],
    finding: str,
    *,
    key: Hashable = None,
    subject: str = "",
    advice: str = "",
) -> None:
    """Raise a warning. One that holds figures needs a `key`, by which those of several groups are merged."""
    issue(Message(finding, key=key, subject=subject, advice=advice), category)


def issue(text: str, category: type[Warning] = InequalityWarning) -> None:
    """Record a message for the result being built, or warn at once if there is none.

    A message that has been a warning before keeps its category; `category` is for any other.
    """
    message = Message.of(text)
    category = message.category or category
    recorded = _recorded.get()
    if recorded is not None:
        recorded[message.changed(category=category)] = category
        return
    with line_hidden():
        warnings.warn(category(message), stacklevel=len(package_frames()) + 1)


@contextmanager
def record_warnings(*, pass_on: bool = True, label: str = "") -> Iterator[Warnings]:
    """Collect the warnings raised inside, then pass them on, each once. They and errors get `label`."""
    recorded: Warnings = {}
    token = _recorded.set(recorded)
    try:
        yield recorded
    except InputError as error:
        if not label:
            raise
        raise InputError(Message.of(error).about(label)) from None
    finally:
        _recorded.reset(token)
    if pass_on:
        for message in recorded:
            issue(message.about(label))


def each_implicate(work: Callable[[S], T], implicates: Sequence[S]) -> list[T]:
    """Do the work for each implicate, and return the results. A warning that several raise is given once."""
    if len(implicates) == 1:
        return [work(implicates[0])]
    results, warned_by_implicate = [], []
    for implicate in implicates:
        with record_warnings(pass_on=False) as warned:
            results.append(work(implicate))
        warned_by_implicate.append(warned)
    for message in merge_implicates(warned_by_implicate):
        issue(message)
    return results
