"""Threads and progress bars. Neither changes a result."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from parametric_ineq._base import checks

# Beyond this, NumPy's short calls spend their time waiting for the interpreter lock.
_MOST_THREADS = 8
_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_progress: ContextVar[bool | None] = ContextVar("progress", default=None)


@contextmanager
def settings(*, threads: int | None = None, progress: bool | None = None) -> Iterator[None]:
    """Set the number of threads, or force progress bars on or off, inside a `with` block.

    Args:
        threads: Threads that draw replicates. The default is one for each core, up to 8.
            Seeded results do not depend on it.
        progress: By default a bar appears after 1.5 seconds, if standard error is a terminal.

    Examples:
        >>> import parametric_ineq as ineq
        >>> with ineq.settings(threads=1, progress=False):
        ...     ineq.measure([1, 3], "gini")
        0.25
    """
    threads = _threads.get() if threads is None else checks.count("threads", threads)
    progress = _progress.get() if progress is None else checks.flag("progress", progress)
    threads_token, progress_token = _threads.set(threads), _progress.set(progress)
    try:
        yield
    finally:
        _threads.reset(threads_token)
        _progress.reset(progress_token)


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return _threads.get() or min(cores(), _MOST_THREADS)


@contextmanager
def progress_bar(total: int, unit: str, done: int = 0) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar. Work inside the block shows no bar of its own."""
    shown = _progress.get()
    if shown is None:
        shown = sys.stderr is not None and sys.stderr.isatty()
    if not shown:
        yield lambda steps: None
        return
    from tqdm import tqdm

    bar = tqdm(total=total, initial=done, unit=f" {unit}", delay=1.5, leave=False)
    with bar, settings(progress=False):
        yield bar.update
