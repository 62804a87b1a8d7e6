"""Compressed files and archives, and the limit on how far any file may expand."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

from parametric_ineq._base.errors import InputError
from parametric_ineq._reading.messages import listed

MOST_EXPANSION = 250  # times the size of the file
ALWAYS_ALLOWED = 250_000_000  # bytes
_USUAL_EXPANSION = 25
_MOST_LAYERS = 3  # such as an .rds file, which is compressed, in a zip archive
_CHUNK = 1 << 22
ZIP = b"PK\x03\x04"


def peek(file: IO[bytes], size: int = 64) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def limit_for(file: IO[bytes]) -> int:
    """The number of bytes to which a file, as it is stored, may expand."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return max(ALWAYS_ALLOWED, MOST_EXPANSION * size)


def check_expansion(size: int, limit: int, way_out: str = "If you trust it, unpack it first.") -> None:
    if size > limit:
        raise InputError(
            f"The file expands beyond the limit of {limit / 1e6:,.0f} MB, which is {MOST_EXPANSION} times its "
            f"size or {ALWAYS_ALLOWED / 1e6:,.0f} MB, whichever is more. {way_out}"
        )


def unpacked(file: IO[bytes], limit: int, stack: ExitStack) -> IO[bytes]:
    """The content under all layers of compression. A workbook stays the archive that it is."""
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
    """The one file in an archive, or None if the archive is a workbook."""
    members = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store$", name)]
    if "content.xml" in members or "xl/workbook.bin" in members:
        raise InputError("OpenDocument and .xlsb workbooks are not read. Save as .xlsx or CSV.")
    if "word/document.xml" in members or "ppt/presentation.xml" in members:
        raise InputError("The file is a Word or PowerPoint document. Save its table as .xlsx or CSV.")
    if "[Content_Types].xml" in members:
        return None
    if len(members) != 1:
        held = listed(members, len(members))
        raise InputError(f"The archive holds {len(members)} files ({held}). Unpack the one to read.")
    check_expansion(archive.getinfo(members[0]).file_size, limit)  # zipfile stops at the declared size
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise InputError("The archive needs a password or another unpacker. Unpack it.") from None


class _Lent(io.RawIOBase):
    """A file for a library that closes what it is given."""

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
    """The streams of a bzip2 or xz file, one after the other.

    `bz2.open` and `lzma.open` take a damaged stream after the first, or the zeros that may pad an xz stream, for the
    end of the file, and so would lose the remaining rows in silence.
    """

    def __init__(self, new_decompressor: Callable[[], Any], file: IO[bytes]) -> None:
        self._new_decompressor, self._file = new_decompressor, file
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
    """Decompressed bytes, up to a limit. It can go back to its start, and nowhere else."""

    def __init__(self, packed: IO[bytes], open_stream: Callable[[], Any], limit: int) -> None:
        self._packed, self._open_stream, self._limit = packed, open_stream, limit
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
        self._stream, self._position = self._open_stream(), 0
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
