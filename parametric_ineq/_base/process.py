"""These tools let the package work safely in a process that others share, or that was forked from another."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from pathlib import Path
from types import FrameType
from typing import TypeVar

T = TypeVar("T")

_IMPORTED_IN = os.getpid()
_FORKED_WITHOUT_EXEC = 0x40  # among the flags that Linux keeps for a process
_faults: ContextVar[list[str] | None] = ContextVar("faults", default=None)


def is_forked() -> bool:
    """Whether this process is a copy of another, whose objects it has but not the threads behind them."""
    if os.getpid() != _IMPORTED_IN:
        return True
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
    except (OSError, ValueError, IndexError):
        return False
    return bool(flags & _FORKED_WITHOUT_EXEC)


def is_worker() -> bool:
    """Whether multiprocessing, joblib or Dask started this process."""
    module = sys.modules.get("multiprocessing.process")
    return module is not None and module.parent_process() is not None


def package_frames() -> list[FrameType]:
    """Return the package's frames, from the caller's out to that of the function which the user called."""
    frames = []
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").startswith(("parametric_ineq", "contextlib")):
        frames.append(frame)
        frame = frame.f_back
    return frames


def thread_names() -> list[str] | None:
    """Return the names of all threads, those of native libraries too, or None if the system does not tell."""
    names = []
    for path in Path("/proc/self/task").glob("*/comm"):
        try:
            names.append(path.read_text(errors="replace"))
        except OSError:  # it has just ended
            continue
    return names or None


def on_new_thread(work: Callable[[], T]) -> T:
    """Return `work()`, run apart from whatever libraries have attached to the calling thread."""
    outcome: Future[T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(attempt,), name="parametric_ineq")
    try:
        thread.start()
    except RuntimeError:  # Python is shutting down, or has no thread to spare
        return work()
    thread.join()
    return outcome.result()


def process_fault(message: str) -> RuntimeError:
    """Return the error for a process that cannot do the work, whatever the data."""
    faults = _faults.get()
    if faults is not None:
        faults.append(message)
    return RuntimeError(message)


@contextmanager
def raising_process_faults() -> Iterator[None]:
    """End with the first `process_fault` of the block, even if the block caught it."""
    faults: list[str] = []
    token = _faults.set(faults)
    try:
        yield
    finally:
        _faults.reset(token)
    if faults:
        raise process_fault(faults[0])
