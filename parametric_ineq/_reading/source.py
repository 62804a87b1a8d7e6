"""Opening a source, unpacking it, and telling its format from its first bytes."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import line_hidden
from parametric_ineq._reading.messages import listed

FORMATS = ("csv", "excel", "stata", "spss", "sas", "parquet", "r")
SAS_TRANSPORT = b"HEADER RECORD*******"
_SIGNATURES = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x09[\x00\x02\x04][\x04\x06]\x00",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "sas": rb"\x00{12}\xc2\xea\x81\x60|" + re.escape(SAS_TRANSPORT),
    "parquet": rb"PAR1[\x00-\x1f]",
    # An .rda file, then .rds files in binary and in text. The last number is the oldest R that reads it.
    "r": rb"RD[ABX][23]\r?\n[ABX]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n",
}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}


def peek(file: IO[bytes], size: int = 64) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def detect(file: IO[bytes]) -> str:
    """Names lie (an .xls that is text, a download with no suffix), so only the content counts."""
    start = peek(file)
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), "csv")


@contextmanager
def opened(source: Any) -> Iterator[IO[bytes]]:
    """The unpacked bytes, in a file that can be read again from its start."""
    is_path = isinstance(source, str | os.PathLike)
    name = repr(os.fspath(source)) if is_path else "the file"
    try:
        with ExitStack() as stack:
            if is_path and source != "-":
                file: Any = stack.enter_context(Path(source).expanduser().open("rb"))
            else:
                file = getattr(sys.stdin, "buffer", None) if is_path else source
                if not hasattr(file, "read") or not isinstance(file.read(0), bytes):
                    raise InputError(
                        "source must be a path, '-' for standard input, or a file opened in binary mode "
                        f"('rb'); got {type(source).__name__}."
                    )
            if not (isinstance(file, io.BufferedIOBase) and file.seekable() and file.tell() == 0):
                copy = stack.enter_context(tempfile.TemporaryFile())
                typed_in = isinstance(file, io.BufferedReader) and file.isatty()
                with line_hidden() if typed_in else nullcontext():
                    shutil.copyfileobj(file, copy)
                file = copy
            yield _unpacked(file, stack)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot unpack {name}: it is cut short or damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from None


def _unpacked(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    start = peek(file)
    for mark, packer in _PACKERS.items():
        if re.match(mark, start):
            return stack.enter_context(packer.open(file))
    if start.startswith(_ZSTANDARD):
        return stack.enter_context(_from_zstandard(file))
    if start.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MACOSX")]
        if "content.xml" in members or "xl/workbook.bin" in members:
            raise InputError("OpenDocument and .xlsb workbooks are not read. Save as .xlsx or CSV.")
        if "[Content_Types].xml" not in members:
            if len(members) != 1:
                held = listed(members, len(members))
                raise InputError(f"The archive holds {len(members)} files ({held}). Unpack the one to read.")
            try:
                return stack.enter_context(archive.open(members[0]))
            except RuntimeError:
                raise InputError("The archive needs a password or another unpacker. Unpack it.") from None
    file.seek(0)
    return file


@contextmanager
def _from_zstandard(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """Arrow unpacks it, but only forwards."""
    import pyarrow

    with tempfile.TemporaryFile() as copy:
        with on_disk(file) as path, pyarrow.input_stream(path, compression="zstd") as stream:
            shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy


@contextmanager
def on_disk(file: IO[bytes]) -> Iterator[str]:
    """A path to the same bytes, for libraries that take nothing else."""
    name = getattr(file, "name", None)
    if isinstance(file, io.BufferedReader) and isinstance(name, str) and os.path.isfile(name):
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield str(path)


@contextmanager
def damage_reported(files: str) -> Iterator[None]:
    """Each library has its own dozen errors for a damaged file."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read the file as {files}: it is damaged, locked by a password or of another format "
            f"({error})."
        ) from error
