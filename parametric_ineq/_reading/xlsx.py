"""The filled cells of an .xlsx workbook are read through openpyxl.

That library's own rows are padded with every empty cell, and those that are stored out of order go missing. So
the cells are taken from the parser beneath.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from parametric_ineq._base.errors import InputError
from parametric_ineq._reading.cells import Uncalculated
from parametric_ineq._reading.source import check_expansion

_STRICT_NAMESPACE = re.compile(rb'="http://purl\.oclc\.org/ooxml/(\w+)/')
_USUAL_NAMESPACE = rb'="http://schemas.openxmlformats.org/\1/2006/'
# What only has a format can go, provided that the next cell or row states its own place.
_EMPTY_CELL = re.compile(rb'<c r="[^<>/]*+(?:/>|></c>)(?=<c r="|</row>)')
_EMPTY_ROW = re.compile(rb'<row r="[^<>/]*+(?:/>|></row>)(?=<row r=")')
_SUMMARY = re.compile(r"(?:SUM|SUBTOTAL|AVERAGE)\(\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)")
_CHUNK = 1 << 20


def open_workbook(file: IO[bytes], limit: int) -> Any:
    archive = _Archive(file)
    size = sum(part.file_size for part in archive.infolist())
    check_expansion(size, limit, "If you trust it, save the sheet as CSV.")
    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.read()
    if len(reader.wb.sheetnames) < len(reader.parser.sheets):
        # openpyxl passes over such a sheet, and another would be read in its place.
        raise InputError("The workbook is damaged: it lists a sheet that it does not hold.")
    return reader.wb


def filled_rows(sheet: Any) -> Iterator[tuple[int, dict[int, object]]]:
    """Yield the number of each row that holds something, and its cells by their column, from 0."""
    book = sheet.parent
    previous = 0
    with sheet._get_source() as source:
        parser = _SheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, row in parser.parse():
            filled = {cell["column"] - 1: cell["value"] for cell in row if cell["value"] is not None}
            if not filled:
                continue
            if number <= previous:
                raise InputError(
                    f"Sheet {sheet.title!r} stores row {number} after row {previous}. Open the workbook in a "
                    "spreadsheet, check it, and save it again."
                )
            previous = number
            yield number, filled


class _SheetParser(WorkSheetParser):
    """This parser tells a formula without a saved value from an empty cell."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        if cell["value"] is None and element.get("t") != "str":
            formula = element.findtext(FORMULA_TAG)
            if formula is not None and not _SUMMARY.fullmatch(formula):  # a column's total is no loss
                cell["value"] = Uncalculated()
        return cell


class _Archive(zipfile.ZipFile):
    """This archive hands openpyxl its parts as `_Part` cleans them."""

    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        return io.BufferedReader(_Part(super().open(name, *arguments, **options)))


class _Part(io.RawIOBase):
    """A part of the workbook is given the usual namespaces for those of Strict Open XML, and loses its empty cells."""

    def __init__(self, stored: IO[bytes]) -> None:
        self._chunks = self._cleaned(stored)
        self._ready = io.BytesIO()

    @staticmethod
    def _cleaned(stored: IO[bytes]) -> Iterator[bytes]:
        with stored:
            # Namespaces are declared within a tag, so a chunk ends before the start of one.
            rest = b""
            while chunk := stored.read(_CHUNK):
                cut = chunk.rfind(b"<")
                if cut < 0:
                    cut = len(chunk)
                text, rest = rest + chunk[:cut], chunk[cut:]
                text = _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, text)
                yield _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", text))
            yield _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, rest)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (size := self._ready.readinto(buffer)):
            chunk = next(self._chunks, None)
            if chunk is None:
                return 0
            self._ready = io.BytesIO(chunk)
        return size
