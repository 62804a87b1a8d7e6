"""The same work is attempted for several subjects, so that one which fails leaves the others their results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from parametric_ineq._base.errors import InputError, Warnings, record_warnings
from parametric_ineq._base.progress import progress_bar

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")


@dataclass(frozen=True)
class Attempt(Generic[T]):
    """An attempt holds the result of some work, or the error that stopped it, with the warnings that it raised."""

    outcome: T | InputError
    warnings: Warnings

    @property
    def failed(self) -> bool:
        return isinstance(self.outcome, InputError)


def attempt(work: Callable[[], T], label: str = "") -> Attempt[T]:
    """Do the work, and hold back its warnings. An error that does not name `label` is headed by it."""
    try:
        with record_warnings(pass_on=False, label=label) as warned:
            return Attempt(work(), warned)
    except InputError as error:
        # The traceback would keep the work's arrays alive. Warnings about a result that never came are moot.
        return Attempt(error.with_traceback(None), {})


def attempt_each(
    subjects: Mapping[K, V], work: Callable[[V], T], unit: str, label: Callable[[V], str] | None = None
) -> dict[K, Attempt[T]]:
    """Attempt the work for each subject. The progress line counts them by `unit`, such as "groups"."""
    attempts = {}
    with progress_bar(len(subjects), unit) as advance:
        for key, subject in subjects.items():
            attempts[key] = attempt(partial(work, subject), label(subject) if label else "")
            advance(1)
    return attempts


def require_a_result(attempts: Iterable[Attempt]) -> None:
    """Raise the first error if every attempt failed, since there is then nothing to return."""
    outcomes = [tried.outcome for tried in attempts]
    if outcomes and all(isinstance(outcome, InputError) for outcome in outcomes):
        raise outcomes[0]
