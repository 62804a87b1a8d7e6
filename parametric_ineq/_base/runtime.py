"""The settings say how the work runs: on how many threads, with progress or without, and with which cache."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from parametric_ineq._base import checks
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import wanted

# Beyond this, NumPy's short calls spend their time waiting for the interpreter lock.
_MOST_THREADS = 8


@dataclass(frozen=True)
class _Settings:
    """These are the settings of the innermost `with settings(...)` block. None stands for the default."""

    threads: int | None = None
    cache: Path | None = None


_current: ContextVar[_Settings] = ContextVar("settings", default=_Settings())  # noqa: B039 (it is frozen)


@contextmanager
def settings(
    *, threads: int | None = None, progress: bool | None = None, cache: str | os.PathLike[str] | None = None
) -> Iterator[None]:
    """Choose how the work inside a `with` block runs. No setting changes a result.

    Args:
        threads: Threads that draw replicates. The default is one for each core, up to 8.
        progress: Whether a call that lasts two seconds shows a line of progress. By default it does on a
            terminal and in a notebook, but not in worker processes.
        cache: A folder in which compiled fitting programs outlive the process, which saves a few
            seconds on the first fit. A study's workers use it too. Its files are run as code, so
            nobody else may write to it.

    Examples:
        >>> import parametric_ineq as ineq
        >>> with ineq.settings(threads=1, progress=False):
        ...     ineq.measure([1, 3], "gini")
        0.25
    """
    outer = _current.get()
    chosen = _Settings(
        outer.threads if threads is None else checks.count("threads", threads),
        outer.cache if cache is None else _folder(cache),
    )
    progress_token = wanted.set(wanted.get() if progress is None else checks.flag("progress", progress))
    token = _current.set(chosen)
    try:
        yield
    finally:
        _current.reset(token)
        wanted.reset(progress_token)


def _folder(cache: str | os.PathLike[str]) -> Path:
    try:
        return Path(os.path.expanduser(Path(cache)))
    except TypeError:
        raise InputError(f"cache must be a folder's path, such as '~/.cache/ineq'; got {cache!r}.") from None


def cache_folder() -> Path | None:
    return _current.get().cache


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return _current.get().threads or min(cores(), _MOST_THREADS)


@cache
def reuse_freed_memory() -> None:
    """Spare temporaries their page faults, which would take as long as the arithmetic.

    glibc hands each freed array back to the system until it has seen a larger one come and go.
    """
    np.empty(2**25 - 2**15, np.uint8)
