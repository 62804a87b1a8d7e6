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
from parametric_ineq._base.progress import line_hidden
from parametric_ineq._results import formats

_ENDINGS = formats.ENDINGS | {".json": "json"} | dict.fromkeys(("", ".log", ".out"), "table")
# No text that we write is one of these, whatever --format says.
_NOT_TEXT = (
    ".xlsx .xls .xlsm .ods .pdf .doc .docx .odt .rtf .png .jpg .jpeg .svg .dta .sav .rds .parquet .zip .gz"
)


def format_of(path: str | None, chosen: str | None) -> str:
    """The format that `--format` or the ending of `--output` names. A file must be what its ending says."""
    ending = Path(path or "").suffix.lower()
    form = chosen or _ENDINGS.get(ending)
    if form == "xlsx":
        if ending != ".xlsx":
            raise click.UsageError("A workbook needs --output with a name that ends in .xlsx.")
    elif chosen and ending in _NOT_TEXT.split():
        raise click.ClickException(
            f"Cannot write --output {path!r}: {chosen} is no {ending} file. Choose another ending."
        )
    if form is None:
        text = "" if ending in _NOT_TEXT.split() else ", or choose with --format"
        raise click.ClickException(
            f"Cannot write --output {path!r}: no format has that ending. "
            f"Use {', '.join(formats.ENDINGS)} or .json{text}."
        )
    return form


def check(outputs: Mapping[str, str], inputs: Iterable[str]) -> None:
    """Refuse an output that cannot be written, or that is an input. `outputs` maps flags to paths."""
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
    """Why the path cannot be written, or None if it can. `read` describes the input files."""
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


def write(text: str | bytes, path: str | None, *, for_people: bool = False) -> None:
    """Files and formats for programs are UTF-8; a table on standard output follows the terminal."""
    if path is not None:
        try:
            write_atomically(path, text)
        except OSError as error:
            raise click.ClickException(f"Cannot write {path!r}: {error.strerror or error}.") from None
        return
    assert isinstance(text, str)
    encoding = (for_people and getattr(sys.stdout, "encoding", None)) or "utf-8"
    content = text.encode(encoding, "backslashreplace")
    with line_hidden():
        click.echo(content.decode(encoding) if for_people else content, nl=False)
