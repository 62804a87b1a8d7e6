"""Fits, regressions and interpolations are saved as JSON. `docs/formats.md` describes each format."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.files import as_path, write_atomically
from parametric_ineq._version import __version__

Stored = dict[str, Any]


@dataclass(frozen=True)
class Format:
    """A format has a name, and the newest version that this release writes and reads."""

    name: str
    version: int
    indent: int | None = 1

    def envelope(self, content: Mapping[str, Any]) -> Stored:
        """Return the content, after the name of the format, its version and the release."""
        return {"format": self.name, "version": self.version, "written_by": __version__, **content}

    def save(self, path: str | os.PathLike[str], content: Mapping[str, Any]) -> None:
        stored = _as_json_types(self.envelope(content))
        write_atomically(path, json.dumps(stored, indent=self.indent, allow_nan=False) + "\n")

    def check_version(self, stored: Mapping[str, Any]) -> None:
        version = field(stored, "version", int)
        if version < 1:
            raise ValueError(f"its version is {version}")
        if version > self.version:
            raise ValueError(f"its format version is {version}, from a newer release: upgrade")


def _as_json_types(value: Any) -> Any:
    """JSON has no infinite or undefined numbers, so those become the strings "inf", "-inf" and "nan"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, Mapping):
        return {key: _as_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json_types(item) for item in value]
    return value


def field(stored: Mapping[str, Any], name: str, kind: Any) -> Any:
    """Return a stored value, which must be of this type. Where text is not allowed, "inf" and "nan" are numbers."""
    value = stored[name]
    if not isinstance(value, kind) and value in ("inf", "-inf", "nan"):
        value = float(value)
    if not isinstance(value, kind):
        raise TypeError(f"its {name} is {value!r}")
    return value


def load(path: str | os.PathLike[str], readers: Mapping[Format, Callable[[Stored], Any]]) -> Any:
    """Open a saved file with the reader of its format. A reader's complaint becomes an `InputError`."""
    content = as_path(path).read_bytes()
    try:
        stored = _parse(content)
        for file_format, reader in readers.items():
            if stored["format"] == file_format.name:
                file_format.check_version(stored)
                return reader(stored)
        raise ValueError(f"its format is {stored['format']!r}")
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{os.fspath(path)} cannot be read as a saved fit: {cause}.") from None


def _parse(content: bytes) -> Stored:
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError) as error:
        if content.lstrip().startswith(b"{"):
            raise ValueError(f"its JSON is cut off or damaged ({error})") from None
        stored = None
    if not isinstance(stored, dict):
        raise ValueError("it is not the JSON that .save writes under a name such as 'fit.json'")
    return stored
