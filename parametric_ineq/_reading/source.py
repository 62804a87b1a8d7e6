"""A source is opened and unpacked, within a limit on its expansion, and its format is told from its first bytes."""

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
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.progress import line_hidden
from parametric_ineq._reading.messages import listed

MOST_EXPANSION = 250  # times the size of the file
ALWAYS_ALLOWED = 250_000_000  # bytes
_USUAL_EXPANSION = 25
_MOST_LAYERS = 3  # such as an .rds file, which is compressed, in a zip archive
_CHUNK = 1 << 22
ZIP = b"PK\x03\x04"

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
    """Tell the file's format from its content. Names lie: an .xls may be text, and a download may have no suffix."""
    start = peek(file, 512)
    for mark, cause in _NOT_READ.items():
        if re.match(mark, start):
            raise InputError(f"The file is {cause}.")
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), "csv")


@contextmanager
def opened(source: Any) -> Iterator[tuple[IO[bytes], int]]:
    """Yield the unpacked bytes, which can be read again from their start, and the size to which they may expand."""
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
            limit = _limit_for(file)
            yield _unpacked(file, limit, stack), limit
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot unpack {name}: it is cut short or damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from None


@contextmanager
def on_disk(file: IO[bytes]) -> Iterator[str]:
    """Yield a path to the same bytes, for libraries that take nothing else."""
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
    """Turn any error of a library into one about a damaged file, for which each has a dozen of its own."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read the file as {files}: it is cut short, damaged, locked by a password or of another "
            f"format ({error})."
        ) from error


def peek(file: IO[bytes], size: int = 64) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def _limit_for(file: IO[bytes]) -> int:
    """Return the number of bytes to which a file, as it is stored, may expand."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return max(ALWAYS_ALLOWED, MOST_EXPANSION * size)


def check_expansion(size: int, limit: int, way_out: str = "If you trust it, unpack it first.") -> None:
    if size > limit:
        raise InputError(
            f"The file expands beyond the limit of {limit / 1e6:,.0f} MB, which is {MOST_EXPANSION} times its "
            f"size or {ALWAYS_ALLOWED / 1e6:,.0f} MB, whichever is more. {way_out}"
        )


def _unpacked(file: IO[bytes], limit: int, stack: ExitStack) -> IO[bytes]:
    """Return the content under all layers of compression. A workbook stays the archive that it is."""
    for layer in range(_MOST_LAYERS + 1):
        start = peek(file)
        if start.startswith(ZIP):
            if layer:
                file = _copied(file, stack)  # an archive is read from its end
            content = _only_member(stack.enter_context(zipfile.ZipFile(file)), limit)
        else:
            content = _decompressed(file, start, limit)
        if content is None:
            file.seek(0)
            return file
        file = stack.enter_context(content)
    raise InputError(f"The file is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _copied(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    return copy


def _only_member(archive: zipfile.ZipFile, limit: int) -> IO[bytes] | None:
    """Open the one file in an archive, or return None if the archive is a workbook."""
    members = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store$", name)]
    if "content.xml" in members or "xl/workbook.bin" in members:
        raise InputError("OpenDocument and .xlsb workbooks are not read. Save as .xlsx or CSV.")
    if "word/document.xml" in members or "ppt/presentation.xml" in members:
        raise InputError("The file is a Word or PowerPoint document. Save its table as .xlsx or CSV.")
    if "[Content_Types].xml" in members:
        return None
    if len(members) != 1:
        names = listed(members, len(members))
        raise InputError(f"The archive holds {len(members)} files ({names}). Unpack the one to read.")
    check_expansion(archive.getinfo(members[0]).file_size, limit)  # zipfile stops at the declared size
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise InputError("The archive needs a password or another unpacker. Unpack it.") from None


class _Lent(io.RawIOBase):
    """A lent file stays open when the library that borrows it closes it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._file.read(size)


def _open_zstandard(file: IO[bytes]) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(pyarrow.PythonFile(_Lent(file), "r"), "zstd")


class _JoinedStreams:
    """This reader takes the streams of a bzip2 or xz file one after the other.

    `bz2.open` and `lzma.open` take a damaged stream after the first, or the zeros that may pad an xz stream, for the
    end of the file, and so would lose the remaining rows in silence.
    """

    def __init__(self, new_decompressor: Callable[[], Any], file: IO[bytes]) -> None:
        self._new_decompressor = new_decompressor
        self._file = file
        self._decompressor = new_decompressor()

    def read(self, size: int) -> bytes:
        part = b""
        while size and not part:
            packed = b""
            if self._decompressor.eof:
                packed = self._start_of_next_stream()
                if not packed:
                    break
                self._decompressor = self._new_decompressor()
            elif self._decompressor.needs_input:
                packed = self._file.read(io.DEFAULT_BUFFER_SIZE)
                if not packed:
                    raise EOFError("it ends within a compressed stream")
            part = self._decompressor.decompress(packed, size)
        return part

    def _start_of_next_stream(self) -> bytes:
        packed = self._decompressor.unused_data.lstrip(b"\0")
        while not packed and (more := self._file.read(io.DEFAULT_BUFFER_SIZE)):
            packed = more.lstrip(b"\0")
        return packed


_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": partial(_JoinedStreams, bz2.BZ2Decompressor),
    rb"\xfd7zXZ": partial(_JoinedStreams, lzma.LZMADecompressor),
    rb"\x28\xb5\x2f\xfd": _open_zstandard,
}


def _decompressed(file: IO[bytes], start: bytes, limit: int) -> IO[bytes] | None:
    opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, start)), None)
    if opener is None:
        return None
    content = io.BufferedReader(_Stream(file, partial(opener, file), limit))
    # Look ahead while the file expands unusually, so that it is refused before any of it is parsed or stored.
    while len(content.read(_CHUNK)) == _CHUNK and content.tell() > _USUAL_EXPANSION * file.tell():
        pass
    return content


class _Stream(io.RawIOBase):
    """A stream gives decompressed bytes, up to a limit. It can go back to its start, and nowhere else."""

    def __init__(self, packed: IO[bytes], open_stream: Callable[[], Any], limit: int) -> None:
        self._packed = packed
        self._open_stream = open_stream
        self._limit = limit
        self.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (offset, whence) != (0, io.SEEK_SET):
            raise io.UnsupportedOperation("a compressed file is read from its start")
        self._packed.seek(0)
        self._stream = self._open_stream()
        self._position = 0
        return 0

    def readinto(self, buffer: Any) -> int:
        try:
            part = self._stream.read(len(buffer))
        except OSError as error:
            if error.errno:
                raise
            raise EOFError(str(error)) from None  # bz2 and Arrow report damage as an error without a number
        self._position += len(part)
        check_expansion(self._position, self._limit)
        buffer[: len(part)] = part
        return len(part)
