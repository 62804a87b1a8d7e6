"""Opening a source, and telling its format from its first bytes."""

from __future__ import annotations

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
from parametric_ineq._reading.unpacking import limit_for, peek, unpacked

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
_NOT_READ = {
    rb"(?s).{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or RAR archive. Unpack the file to read",
    rb"ARROW1\0|FEA1\0": "in Arrow's Feather format. Save it as Parquet, or pass pandas.read_feather's table as data=",
    rb"\*\*COMPRESSED\*\*": "from SAS's PROC CPORT, which only SAS can open. Save it as .sas7bdat or CSV",
    rb"(?s).{40}ASCII SPSS PORT FILE": "an SPSS portable file (.por). Save it as .sav",
    rb"(?s).{8}ENCRYPTEDSAV": "an SPSS file that is locked by a password. Save it without one",
    rb"<stata_dta><header><release>12[01]": "a Stata file with alias variables. Save it after frunalias",
    rb"SQLite format 3\0|\x89HDF\r\n|\0\x01\0\0Standard (Jet|ACE)": "a database. Export its table as CSV",
    rb"%PDF-\d": "a PDF document. Save its table as CSV or .xlsx",
    rb"version https://git-lfs": "Git LFS's pointer to the data. Fetch them with git lfs pull",
}


def detect(file: IO[bytes]) -> str:
    """Names lie (an .xls that is text, a download with no suffix), so only the content counts."""
    start = peek(file, 512)
    for mark, cause in _NOT_READ.items():
        if re.match(mark, start):
            raise InputError(f"The file is {cause}.")
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), "csv")


@contextmanager
def opened(source: Any) -> Iterator[tuple[IO[bytes], int]]:
    """The unpacked bytes, which can be read again from their start; and the size to which they may expand."""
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
            limit = limit_for(file)
            yield unpacked(file, limit, stack), limit
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot unpack {name}: it is cut short or damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from None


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
            f"Cannot read the file as {files}: it is cut short, damaged, locked by a password or of another "
            f"format ({error})."
        ) from error
