"""The progress line's words, and the two places where it is drawn."""

from __future__ import annotations

import os
import threading
import uuid
from abc import ABC, abstractmethod
from contextlib import suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, TextIO

from tqdm import tqdm

if TYPE_CHECKING:
    from parametric_ineq._base.progress import Call

_COUNTED = "{desc} {n:,}/{total:,} {unit} |{bar:12}| {elapsed}"


class Screen(ABC):
    def __init__(self, stream: TextIO) -> None:
        self.stream, self.text = stream, ""

    def line(self, call: Call, now: float) -> str:
        count, elapsed = call.count, now - call.began
        if count is None:
            return f"{call.name}: {call.step or 'working'} {tqdm.format_interval(elapsed)}"
        counted = max(now - count.began, 1e-3)
        # The first steps wait for workers or for the compiler, and would promise hours.
        settled = count.since > 0 and (count.since > count.total / 20 or counted > 30)
        return tqdm.format_meter(
            count.at_start + count.since,
            count.total,
            elapsed,
            prefix=f"{call.name}: {call.step}," if call.step else f"{call.name}:",
            ascii="utf" not in str(getattr(self.stream, "encoding", "")).lower(),
            unit=count.unit,
            rate=count.since / counted,
            bar_format=_COUNTED + (", {remaining} left" if settled else ""),
        )

    def draw(self, text: str) -> None:
        if text != self.text:
            self.text = text
            self._write(text)

    def erase(self) -> None:
        self.draw("")

    @abstractmethod
    def _write(self, text: str) -> None:
        """Replace the line. With no text, leave nothing."""


class _Bar(tqdm):
    """Without tqdm's own thread, and its lock between processes, which would fix their start method."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


class Terminal(Screen):
    """tqdm finds a free line below the user's own bars."""

    bar: _Bar | None = None

    def _write(self, text: str) -> None:
        width = 79
        with suppress(AttributeError, OSError, ValueError):
            width = (os.get_terminal_size(self.stream.fileno()).columns or 80) - 1
        if self.bar is None:
            self.bar = _Bar(file=self.stream, bar_format="{desc}", leave=False, ncols=0, nrows=20)
        # A line that wraps cannot be erased. The blanks also cover the terminal's echo of Ctrl-C.
        self.bar.set_description_str(text[: width - 2] or " " * width)
        if not text:
            self.bar.close()
            self.bar = None


class Notebook(Screen):
    """An output that is updated in place and then emptied. Text on standard error would be saved."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self.context = copy_context()  # by which the kernel knows the cell
        self.output = ""

    def _write(self, text: str) -> None:
        if not self.output:
            # It starts empty, since a console that cannot update an output would keep the first text.
            self.output = uuid.uuid4().hex
            self._publish("", update=False)
        self._publish(text, update=True)

    def _publish(self, text: str, update: bool) -> None:
        from IPython.display import display

        self.context.run(display, {"text/plain": text}, raw=True, display_id=self.output, update=update)
