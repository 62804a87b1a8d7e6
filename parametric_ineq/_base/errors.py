"""The package's error and warning classes, and how doubts travel to a result."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and the way out."""


class InequalityWarning(UserWarning):
    """Base class of every doubt about a result. The text also stays in the result's `warnings`."""


class DataWarning(InequalityWarning):
    """The data have a feature that changes the result's meaning: negatives, top-coding, no spread."""


class HeavyTailWarning(InequalityWarning):
    """The upper tail is too heavy for the method's theory."""


class ModelWarning(InequalityWarning):
    """A model misfits, its fit failed, or its standard errors do not apply."""


class ResamplingWarning(InequalityWarning):
    """Replicates failed, or are too few for the limits asked for."""


Doubts = dict[str, type[InequalityWarning]]
_gathered: ContextVar[Doubts | None] = ContextVar("doubts", default=None)


def doubt(category: type[InequalityWarning], message: str) -> None:
    """Record a doubt for the result being built, or warn at once if there is none."""
    gathered = _gathered.get()
    if gathered is not None:
        gathered[message] = category
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("parametric_ineq", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def gather(*, pass_on: bool = True, label: str = "") -> Iterator[Doubts]:
    """Collect the doubts raised inside, then pass them on, each once. They and errors get `label`."""
    gathered: Doubts = {}
    token = _gathered.set(gathered)
    try:
        yield gathered
    except InputError as error:
        if label in str(error):
            raise
        raise InputError(f"{label}: {error}") from None
    finally:
        _gathered.reset(token)
    if pass_on:
        for message, category in gathered.items():
            doubt(category, message if label in message else f"{label}: {message}")
