"""The progress line is drawn on a terminal or in a notebook."""

from __future__ import annotations

import os
import threading
import uuid
from abc import ABC, abstractmethod
from contextlib import suppress
from contextvars import copy_context
from typing import TextIO

from tqdm import tqdm


class Screen(ABC):
    """A screen shows one line of text, which it can replace or erase."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.text = ""

    @property
    def takes_unicode(self) -> bool:
        return "utf" in str(getattr(self.stream, "encoding", "")).lower()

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
    """This bar lacks tqdm's own thread, and its lock between processes, which would fix their start method."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


class Terminal(Screen):
    """On a terminal, tqdm finds a free line below the user's own bars."""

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
    """In a notebook, an output is updated in place and then emptied. Text on standard error would be saved."""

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
