"""Where results go: checked before the work, and written whole after it."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import click

from parametric_ineq._base.files import write_atomically


def check(outputs: Mapping[str, str], inputs: Iterable[str]) -> None:
    """`outputs` maps flags to paths."""
    read = []
    for source in inputs:
        with suppress(OSError, ValueError, AttributeError):  # the reader explains an input that is not there
            read.append(
                os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(os.path.expanduser(source))
            )
    taken: dict[str, str] = {}
    for flag, path in outputs.items():
        target = os.path.realpath(os.path.expanduser(path))
        if (other := taken.setdefault(os.path.normcase(target), flag)) != flag:
            raise click.UsageError(f"{other} and {flag} name the same file.")
        if why := _obstacle(path, Path(target), read):
            raise click.ClickException(f"Cannot write {flag} {path!r}: {why}.")


def _obstacle(path: str, target: Path, read: list[os.stat_result]) -> str | None:
    try:
        if path == "-" or path.endswith(("/", os.sep)):
            return "it needs the name of a file"
        if target.exists():
            if any(os.path.samestat(target.stat(), source) for source in read):
                return "it is the input. Choose another name"
            if not target.is_file():
                return "it is a folder or a device, not a file"
            if not os.access(target, os.W_OK):
                return "it is read-only"
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        return error.strerror or str(error)
    return None


def write(text: str, path: str | None, *, for_people: bool = False) -> None:
    """Files and formats for programs are UTF-8; a table on standard output follows the terminal."""
    if path is not None:
        try:
            write_atomically(os.path.expanduser(path), text.encode(errors="backslashreplace"))
        except OSError as error:
            raise click.ClickException(f"Cannot write {path!r}: {error.strerror or error}.") from None
        return
    encoding = (for_people and getattr(sys.stdout, "encoding", None)) or "utf-8"
    content = text.encode(encoding, "backslashreplace")
    click.echo(content.decode(encoding) if for_people else content, nl=False)
