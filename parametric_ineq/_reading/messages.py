"""The reader's messages share these phrases."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

SHOWN = 5


def option(name: str, value: object) -> str:
    """Write an option as it is given in Python and on the command line. The value `...` stands for any."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return f"{name}=True ({flag})"
    if value is ...:
        return f"{name}= ({flag})"
    typed = repr(value) if isinstance(value, str) and not value.isalnum() else value
    return f"{name}={value!r} ({flag} {typed})"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], total: int, most: int = SHOWN) -> str:
    text = ", ".join(map(str, islice(items, most)))
    if total > most:
        text += ", ..."
    return text


def rows_named(rows: Iterable[object], total: int) -> str:
    """Write 'row 3', or 'rows 3, 8'."""
    noun = "row" if total == 1 else "rows"
    return f"{noun} {listed(rows, total)}"
