"""What a command found, laid out for people or as rows for programs."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from parametric_ineq._results import formats
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.layout import Row as Row
from parametric_ineq._version import __version__


@dataclass(frozen=True)
class Input:
    """A file that a command read, with the rows that it used and the reasons for dropping others."""

    file: str
    rows_read: int
    rows_used: int
    dropped: dict[str, int]
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        reasons = ", ".join(f"{count:,} {why}" for why, count in self.dropped.items())
        return f"{self.file}: {self.rows_read:,} rows read" + (f"; dropped {reasons}." if reasons else ".")


@dataclass(frozen=True)
class Answer:
    """What a command found.

    Attributes:
        layout: The table for people, as the library's results make it.
        rows: For programs. A row may have its own `warnings`.
        notes: The command's own remarks.
        details: Facts beside the rows, for JSON.
    """

    layout: Layout
    rows: list[Row]
    notes: Sequence[str] = ()
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Setting:
    """How an answer came about."""

    command: str
    seed: int | None
    inputs: Sequence[Input]
    notes: Sequence[str]
    warnings: Sequence[str]

    def remarks(self) -> list[str]:
        seed = [] if self.seed is None else [f"Seed: {self.seed}"]
        warned = (f"Warning: {text}" for text in self.warnings)
        return [*self.notes, *map(str, self.inputs), *seed, *warned]


def _for_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        # JSON has no such numbers. Python's float() and JavaScript's Number() both read these words.
        if math.isnan(value):
            return None
        return "Infinity" if value > 0 else "-Infinity"
    return value


def as_json(answer: Answer, setting: Setting) -> str:
    whole = {"version": __version__, **asdict(setting), **answer.details, "results": answer.rows}
    whole["notes"] = [*answer.layout.notes_on_screen, *setting.notes]
    return json.dumps(_for_json(whole), indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def _records(answer: Answer, setting: Setting) -> list[Row]:
    """The rows, each with what a reader of it alone must know."""
    dropped = sum(source.rows_read - source.rows_used for source in setting.inputs)
    reading = [text for source in setting.inputs for text in source.warnings]
    return [
        {name: value for name, value in row.items() if name != "warnings"}
        | {"seed": setting.seed, "rows_dropped": dropped}
        | {"warnings": " | ".join([*reading, *row["warnings"]] if "warnings" in row else setting.warnings)}
        for row in answer.rows
    ]


def written(form: str, answer: Answer, setting: Setting) -> str | bytes:
    layout = replace(answer.layout, remarks=[*answer.layout.remarks, *setting.remarks()])
    return formats.written(form, layout, partial(_records, answer, setting))


WRITERS: dict[str, Callable[[Answer, Setting], str | bytes]] = {
    "json": as_json,
    **{form: partial(written, form) for form in ("csv", *formats.FOR_PEOPLE)},
}
"""The formats that are text, and so can go to standard output."""
