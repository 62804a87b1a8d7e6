"""A file is written so that a crash leaves either the old one or the new one."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from pathlib import Path

from parametric_ineq._base.errors import InputError


def as_path(path: object) -> Path:
    """Return the path that a user gave, with `~` standing for the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write the content beside the file, and then put it in the file's place. Text is written as UTF-8.

    An `OSError` names the path that was asked for, and leaves an older file as it was.
    """
    target = as_path(path)
    name = os.fspath(path)
    if target.is_dir() or name.endswith(("/", os.sep)):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    if target.exists():
        # Replacing a file needs no right to write to it, and would destroy a pipe or a device.
        if not target.is_file():
            raise InputError(f"Cannot write {name!r}: it is a pipe or a device. Give the name of a file.")
        if not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    try:
        _replace(Path(os.path.realpath(target)), content)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), name) from None


def _replace(target: Path, content: bytes) -> None:
    # The target's own name may already be as long as the file system allows.
    draft = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
