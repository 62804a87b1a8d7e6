"""One line says what a long call is doing.

A call only notes its name, its step and its count. A thread draws them, so the line moves while the
call sits in a compiler or a reader.
"""

from __future__ import annotations

import atexit
import inspect
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from parametric_ineq._base.process import is_worker, package_frames

if TYPE_CHECKING:
    from parametric_ineq._base.screens import Screen

P = ParamSpec("P")
T = TypeVar("T")

# In seconds. The thread outlasts a call, so that a loop of quick calls starts it only once.
_DELAY, _TICK, _LINGER = 2.0, 0.1, 2.0
_COUNTED = "{desc} {n:,}/{total:,} {unit} |{bar:12}| {elapsed}"


@dataclass
class Count:
    """A count says how far a loop is. `at_start` is what an earlier run had done."""

    total: int
    unit: str
    at_start: int
    since_start: int = 0
    began: float = field(default_factory=time.monotonic)

    def advance(self, steps: int) -> None:
        self.since_start += steps


@dataclass(eq=False)
class Call:
    """A call is the user's own call of a public function. Whatever that calls in turn reports here too."""

    name: str
    screen: Screen | None
    step: str = ""
    count: Count | None = None
    began: float = field(default_factory=time.monotonic)

    def line(self, now: float, unicode: bool) -> str:
        """Write the progress line: the call's name and step, and a bar if a loop is being counted."""
        from tqdm import tqdm

        elapsed = now - self.began
        count = self.count
        if count is None:
            return f"{self.name}: {self.step or 'working'} {tqdm.format_interval(elapsed)}"
        seconds_counted = max(now - count.began, 1e-3)
        bar_format = _COUNTED
        # The first steps wait for workers or for the compiler, and would promise hours.
        if count.since_start > 0 and (count.since_start > count.total / 20 or seconds_counted > 30):
            bar_format += ", {remaining} left"
        return tqdm.format_meter(
            count.at_start + count.since_start,
            count.total,
            elapsed,
            prefix=f"{self.name}: {self.step}," if self.step else f"{self.name}:",
            ascii=not unicode,
            unit=count.unit,
            rate=count.since_start / seconds_counted,
            bar_format=bar_format,
        )


wanted: ContextVar[bool | None] = ContextVar("progress", default=None)
_call: ContextVar[Call | None] = ContextVar("call", default=None)


@contextmanager
def waiting(name: str = "") -> Iterator[Call]:
    """Show the line if the outermost such block lasts. By default it names the function that the user called."""
    if call := _call.get():
        yield call
        return
    screen = _screen()
    if screen and not name:
        name = package_frames()[-1].f_code.co_name
    call = Call(name, screen)
    token = _call.set(call)
    try:
        if screen:
            _watcher.add(call)
        yield call
    finally:
        _call.reset(token)
        if screen:
            _watcher.remove(call)


def shows_progress(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a public function, so that a call of it which lasts shows the line, under the function's name."""
    name = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]

    @wraps(function)
    def watched(*args: P.args, **kwargs: P.kwargs) -> T:
        with waiting(name):
            return function(*args, **kwargs)

    return watched


def without_progress(function: Any) -> Any:
    """Return the function that `shows_progress` marked. Any other is returned as it is."""
    if getattr(function, "__globals__", None) is globals():
        return inspect.unwrap(function)
    return function


@contextmanager
def progress_bar(total: int, unit: str, done: int = 0) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the progress line's count. Of nested loops, the outermost is counted."""
    with waiting() as call:
        if call.count or total < 2:
            yield lambda steps: None
            return
        call.count = Count(total, unit, done)
        try:
            yield call.count.advance
        finally:
            call.count = None


@contextmanager
def doing(step: str) -> Iterator[None]:
    """Name a step that has nothing to count, such as "compiling"."""
    with waiting() as call:
        outer, call.step = call.step, step
        try:
            yield
        finally:
            call.step = outer


@contextmanager
def line_hidden() -> Iterator[None]:
    """Leave the terminal to the block."""
    watcher = _watcher  # a fork inside the block would replace it
    reason = object()
    try:
        watcher.pause(reason)
        yield
    finally:
        watcher.pauses.discard(reason)


def _screen() -> Screen | None:
    """Return the place to draw the line, or None if no line is wanted."""
    stream = sys.stderr
    shown = wanted.get()
    in_notebook = any(kind.__module__ == "ipykernel.iostream" for kind in type(stream).__mro__)
    if shown is None:
        with suppress(AttributeError, ValueError):  # standard error may be closed, or not a file
            shown = (in_notebook or stream.isatty()) and not is_worker()
    if not shown or stream is None:
        return None
    # Here and not on the drawing thread, where an import would wait its turn at every file.
    from parametric_ineq._base.screens import Notebook, Terminal

    return Notebook(stream) if in_notebook else Terminal(stream)


class _Watcher:
    """The watcher knows the calls under way on all threads, and draws the line of the oldest."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.calls: list[Call] = []
        self.pauses: set[object] = set()
        self.shown: Screen | None = None
        self.thread: threading.Thread | None = None
        self.last_call = 0.0

    def add(self, call: Call) -> None:
        _guard_forks_and_exit()
        with self.lock:
            self.calls.append(call)
            self.last_call = call.began
            if self.thread is None or not self.thread.is_alive():
                self.thread = threading.Thread(
                    target=self._watch, name="parametric_ineq progress", daemon=True
                )
                with suppress(RuntimeError):  # Python is shutting down, or has no thread to spare
                    self.thread.start()

    def remove(self, call: Call) -> None:
        # Before the lock: if an interrupt comes while we wait for it, the thread erases the line.
        with suppress(ValueError):  # a forked process has forgotten its parent's calls
            self.calls.remove(call)
        with self.lock:
            if self.shown is call.screen:
                self.erase()

    def pause(self, reason: object) -> None:
        self.pauses.add(reason)
        if self.thread:
            with self.lock:
                self.erase()

    def erase(self) -> None:
        screen, self.shown = self.shown, None
        if screen:
            with suppress(OSError, ValueError):  # a lost terminal must not cost the result
                screen.erase()

    def _watch(self) -> None:
        """Redraw the line at each tick, on the shared thread, until no call has run for a while."""
        while True:
            time.sleep(_TICK)
            with self.lock:
                now = time.monotonic()
                call = next(iter(self.calls), None)
                screen = None
                if call and now - call.began >= _DELAY and not self.pauses:
                    screen = call.screen
                if screen is not self.shown:
                    self.erase()
                if call and screen:
                    self.shown = screen
                    with suppress(OSError, ValueError):
                        screen.draw(call.line(now, screen.takes_unicode))
                if not call and now - self.last_call > _LINGER:
                    self.thread = None
                    return


_watcher = _Watcher()


@cache
def _guard_forks_and_exit() -> None:
    """Stop drawing before a fork or an exit. A thread stopped in mid-write leaves standard error locked."""

    def before_fork() -> None:
        _watcher.lock.acquire()
        _watcher.erase()

    def in_child() -> None:
        global _watcher
        _watcher = _Watcher()

    atexit.register(lambda: _watcher.pause("exit"))
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=before_fork, after_in_parent=lambda: _watcher.lock.release(), after_in_child=in_child
        )
