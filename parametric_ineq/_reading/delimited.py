"""CSV, TSV and their kin are read a block of lines at a time."""

from __future__ import annotations

import csv
import io
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import IO, TYPE_CHECKING

from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._base.runtime import reuse_freed_memory, thread_count
from parametric_ineq._reading import dialect, header
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.grid import Grid
from parametric_ineq._reading.messages import option
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import peek

if TYPE_CHECKING:
    from parametric_ineq._reading.blocks import Block

LONGEST_LINE = 4_000_000
BLOCK = 1 << 20  # characters
TAIL = 1 << 13  # the end is where notes are, so it always goes to the csv module


def load(file: IO[bytes], request: Request) -> Draft:
    """Read a text file in its marked or stated encoding, or else as Unicode, or failing that in a code page."""
    request.refuse("text", "sheet")
    start = peek(file, 1 << 16)
    stated = dialect.marked_encoding(start) or request.encoding
    encoding = stated or dialect.unicode_encoding(start)
    try:
        with record_warnings():
            return _load(file, request, encoding, "strict")
    except UnicodeError:
        if stated or encoding != "utf-8":
            raise InputError(
                f"The file is not valid {encoding} text. It is damaged, or needs another "
                f"{option('encoding', ...)}."
            ) from None
    encoding = dialect.code_page(start, request)
    try:
        draft = _load(file, request, encoding, "backslashreplace")
    except InputError as error:
        if str(error).isascii():
            raise
        raise InputError(f"{error} {dialect.read_as('UTF-8', encoding)}") from None
    texts = (text for column in draft.labels.values() for text in column.texts)
    dialect.warn_of_spelling(
        (text for text in texts if not text.isascii() or "\\x" in text), "UTF-8", encoding
    )
    return draft


class _Lines:
    """This reader gives whole lines, with any line end turned into a newline, and none above the limit."""

    def __init__(self, stream: IO[str]) -> None:
        self.stream = stream
        self.last_line_open = False

    def read(self, size: int) -> str:
        """Return about `size` characters, up to the end of a line."""
        text = self.stream.read(size)
        if not size or not text.endswith("\n"):
            text += self.stream.readline(LONGEST_LINE + 1)
        if "\0" in text:
            raise InputError(
                "The file holds zero bytes, so it is damaged or not a text table. CSV, Excel, Stata, SPSS, "
                f"SAS, R and Parquet files can be read; see {option('format', ...)} and "
                f"{option('encoding', ...)}."
            )
        if len(text[text.rfind("\n", 0, -1) + 1 :].removesuffix("\n")) > LONGEST_LINE:
            raise InputError(
                f"A line is longer than the limit of {LONGEST_LINE:,} characters. "
                "The file must have one row of the table on each line."
            )
        if text and not text.endswith("\n"):
            self.last_line_open = True
            text += "\n"
        return text


def _load(file: IO[bytes], request: Request, encoding: str, errors: str) -> Draft:
    """Read a text table in one encoding. Plain pieces are scanned on threads, and the csv module takes the others."""
    file.seek(0)
    stream = io.TextIOWrapper(file, encoding, errors)
    try:
        lines = _Lines(stream)
        grid, header_line, text = _read_header(lines, request)
        with ThreadPoolExecutor(thread_count()) as pool:
            pieces = _scanned(_pieces(text, lines, grid), pool, grid, header_line)
            for text, scan in pieces:
                if _is_blank(text, grid):
                    grid.skip_blank(text.count("\n"))
                elif not grid.notes and scan and (block := scan.result()):
                    block.add_to(grid)
                else:
                    _take_with_csv_module(grid, text, (following for following, _ in pieces))
        return grid.finish(lines.last_line_open)
    finally:
        stream.detach()  # the file is the caller's to close


def _is_blank(text: str, grid: Grid) -> bool:
    """Whether the text has nothing but delimiters, of which a spreadsheet may save a million rows."""
    return not text.lstrip(f" \n{grid.delimiter}")


def _first_lines(lines: _Lines, request: Request) -> list[str]:
    """Read the lines in which the header is looked for: fewer of them, if they are long."""
    head: list[str] = []
    size = 0
    for line in islice(iter(lambda: lines.read(0), ""), header.HEAD_ROWS + (request.header or 0)):
        head.append(line)
        size += len(line)
        n_below_header = len(head) - (request.header or 0)
        if (size > 200_000 and n_below_header > 20) or (size > LONGEST_LINE and n_below_header > 3):
            break
    return head


def _read_header(lines: _Lines, request: Request) -> tuple[Grid, str, str]:
    """Return the grid, the header's line as it is written, and the text already read below it."""
    head = _first_lines(lines, request)
    if head and head[0].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table", '{"', "[{")):
        raise InputError("The file is a web page, XML or JSON, not a table. Save it as CSV or .xlsx.")
    declared = dialect.declared(head[0]) if head else None
    if declared:
        head[0] = "\n"
    delimiter = request.delimiter or declared or dialect.delimiter(head, request)
    rows, lines_used = dialect.split(head, delimiter)
    table_header = header.find(rows, request)
    header_line = head[lines_used[table_header.row - 1]] if table_header.row else "\0"
    grid = Grid(table_header, request, rows[table_header.row :], delimiter)
    return grid, header_line, "".join(head[lines_used[table_header.row] :])


def _pieces(text: str, lines: _Lines, grid: Grid) -> Iterator[tuple[str, bool]]:
    """Yield blocks of whole lines, and whether each may take the fast path."""
    reuse_freed_memory()
    # Each column has a fixed cost in each block, and a larger one if it is read.
    n_reads = min(1 + grid.width // 10_000 + len(grid.header.numbers) // 16, 32)

    def block() -> str:
        return "".join(lines.read(BLOCK) for _ in range(n_reads))

    text += block()
    while len(following := block()) >= n_reads * BLOCK:
        yield text, True
        text = following
    text += following
    if cut := text.rfind("\n", 0, -TAIL) + 1:
        yield text[:cut], True
    yield text[cut:], False


def _scanned(
    pieces: Iterator[tuple[str, bool]], pool: ThreadPoolExecutor, grid: Grid, header_line: str
) -> Iterator[tuple[str, Future[Block | None] | None]]:
    """Keep the threads a few blocks ahead, without holding the file in memory."""
    ahead: deque[tuple[str, Future[Block | None] | None]] = deque()
    for text, fast in pieces:
        scan = None
        if fast and not _is_blank(text, grid):
            from parametric_ineq._reading import blocks  # a small file need not wait for Arrow's import

            scan = pool.submit(blocks.scan, grid, text, header_line)
        ahead.append((text, scan))
        if len(ahead) > 2 * thread_count():
            yield ahead.popleft()
    yield from ahead


def _take_with_csv_module(grid: Grid, text: str, following: Iterator[str]) -> None:
    """Take the block, and the next too if a quoted cell runs on into it."""
    delimiter = grid.delimiter or ""
    waiting = deque(dialect.spaced(io.StringIO(text).readlines(), delimiter))
    ran_out = False

    def feed() -> Iterator[str]:
        nonlocal ran_out
        while waiting:
            yield waiting.popleft()
            if not waiting:
                waiting.extend(dialect.spaced(io.StringIO(next(following, "")).readlines(), delimiter))
        ran_out = True

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=delimiter != "\t")

    def rows() -> Iterator[list[str]]:
        while waiting:
            row = next(reader)
            if ran_out:
                raise csv.Error
            yield row

    try:
        grid.take(rows())
    except csv.Error:
        raise InputError(
            f"Row {grid.row + 1} has a quotation mark that is not closed, or a cell longer than "
            f"{csv.field_size_limit():,} characters. Mend that row."
        ) from None
