"""The same surroundings for a repeat, whichever process or thread runs it."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from parametric_ineq._base.runtime import settings

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class _ProcessState:
    """Warning filters and BLAS threads belong to the process, which Dask shares among threads.

    The first thread to enter sets them, and the last to leave restores them.
    """

    def __init__(self) -> None:
        self.lock, self.users, self.undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self._set()
            self.users += 1

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.undo.close()

    def _set(self) -> None:
        # The last bit of a long dot product depends on the number of threads.
        self.undo.enter_context(threadpool_limits(1))
        self.undo.enter_context(warnings.catch_warnings())
        show = warnings.showwarning

        def hear(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            heard = _heard.get()
            if heard is None:
                show(message, category, *where, **more)
            else:
                heard.append(str(message))

        # Other kinds, such as deprecations, speak of the code and often come only once in a process.
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = hear


_process = _ProcessState()


@contextmanager
def isolated() -> Iterator[list[str]]:
    """Run on one thread with no progress bar, and yield the list that Python's warnings go to."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        with _process, settings(threads=1, progress=False), np.errstate(all="warn", under="ignore"):
            yield heard
    finally:
        _heard.reset(token)
