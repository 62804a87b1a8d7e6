"""Excel workbooks, all written here."""

import datetime
import io
import re
import struct
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference

from parametric_ineq._base.errors import DataWarning, InputError
from parametric_ineq._reading import read

pytestmark = pytest.mark.filterwarnings("error::parametric_ineq._base.errors.DataWarning")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def test_excel_sheet_as_people_lay_it_out():
    rows = [[], ["Wages"], [], [None, "Area", " Wage "], [None, 1, 1.234], [], [None, "01", "1 200,50 €"]]
    rows += [[None, "b", bad] for bad in ("#DIV/0!", True, datetime.date(2020, 1, 2), None)]
    rows += [[None, "Total", 1201.734], ["Source: survey"]]
    with pytest.warns(DataWarning, match="notes.*row 13"):
        table = read(
            workbook(about=[["Read me"]], data=rows), "wage", labels="area", drop_missing=True, totals="drop"
        )
    assert (table["wage"].tolist(), table["area"].tolist()) == ([1.234, 1200.5], ["1", "01"])
    assert (table.rows.tolist(), table.dropped) == ([5, 7], {"total": 1, "missing": 1, "unreadable": 3})
    with pytest.raises(InputError, match="row 3 \\('#DIV/0!'\\)"):
        read(workbook(data=[["wage"], [1], ["#DIV/0!"]]))


def test_excel_sheets_are_not_guessed():
    sheets = {"y2019": [["wage"], [1]], "y2020": [["wage"], [2]]}
    with pytest.raises(InputError, match=r"'y2019', 'y2020'.*--sheet"):
        read(workbook(**sheets), "wage")
    for sheet in ("Y2020", 3, "3"):
        assert read(workbook(**sheets), "wage", sheet=sheet)["wage"].tolist() == [2]
    with pytest.raises(InputError, match="no sheet 'x'"):
        read(workbook(**sheets), "wage", sheet="x")


def test_old_excel_error_cells_are_not_numbers():

    def record(kind, body):
        return struct.pack("<HH", kind, len(body)) + body

    def cell(kind, row, body):
        return record(kind, struct.pack("<HH3x", row, 0) + body)

    content = (
        record(9, struct.pack("<HH", 2, 16)) + cell(4, 0, b"\x04wage") + cell(3, 1, struct.pack("<d", 2.5))
    )
    content += cell(5, 2, b"\x07\x01") + cell(5, 3, b"\x01\x00") + record(10, b"")
    with pytest.raises(InputError, match=r"rows 3 \('#DIV/0!'\), 4 \('True'\)"):
        read(io.BytesIO(content), "wage")
    assert read(io.BytesIO(content), "wage", drop_missing=True)["wage"].tolist() == [2.5]


def test_damaged_workbook():
    content = workbook(a=[["wage"], [1]]).getvalue()
    with pytest.raises(InputError, match="damaged"):
        read(io.BytesIO(content[: len(content) // 2]), "wage")


def two_years(change):
    book = openpyxl.load_workbook(workbook(y2019=[["wage"], [1]], y2020=[["wage"], [2]]))
    del book["Sheet"]
    change(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def new_with_chart():
    def add_chart(book):
        chart = BarChart()
        chart.add_data(Reference(book["y2019"], 1, 1, 1, 2))
        book.create_chartsheet("Chart", 0).add_chart(chart)

    return two_years(add_chart)


def old_with_chart():
    """The records of Excel 97, without the container around them."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def part(kind, body):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + body + record(10)

    def sheet(value):
        name = record(0x204, struct.pack("<HHHHB", 0, 0, 0, 4, 0) + b"wage")
        return part(0x10, name + record(0x27E, struct.pack("<HHHI", 1, 0, 0, value << 2 | 2)))

    def directory(start):
        entries = b""
        for name, kind, content in tabs:
            entries += record(0x85, struct.pack("<IBBBB", start, 0, kind, len(name), 0) + name)
            start += len(content)
        return part(5, entries)

    tabs = [(b"Chart", 2, part(0x20, b"")), (b"y2019", 0, sheet(1)), (b"y2020", 0, sheet(2))]
    return directory(len(directory(0))) + b"".join(content for _, _, content in tabs)


@pytest.mark.parametrize("make", [new_with_chart, old_with_chart])
def test_a_chart_has_a_number_too(make):
    for sheet, wage in ((2, 1), (3, 2), ("y2019", 1)):
        assert read(io.BytesIO(make()), "wage", sheet=sheet, format="excel")["wage"].tolist() == [wage]
    with pytest.raises(InputError, match=r"Sheet 1 is a chart.*'y2019', 'y2020'"):
        read(io.BytesIO(make()), "wage", sheet=1, format="excel")


def test_a_hidden_sheet_has_a_number_too():
    content = two_years(lambda book: setattr(book["y2019"], "sheet_state", "hidden"))
    with pytest.warns(DataWarning, match="Sheet 1 is 'y2019', since hidden"):
        assert read(io.BytesIO(content), "wage", sheet=1)["wage"].tolist() == [1]
    assert read(io.BytesIO(content), "wage", sheet="y2020")["wage"].tolist() == [2]


def test_identifiers_too_long_for_a_number():
    with pytest.warns(DataWarning, match="'psu'.*run together"):
        read(workbook(data=[["wage", "psu"], [1, 1.5e17], [2, 7]]), "wage", labels="psu")


def edited(change):
    """A workbook of three wages, with each of its parts changed."""
    saved, changed = workbook(data=[["wage", "area"], [1.5, "a"], [2.5, "b"], [7, "c"]]), io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)))
    return io.BytesIO(changed.getvalue())


def test_strict_open_xml():
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    strict = edited(lambda part: re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", part))
    assert read(strict, "wage")["wage"].tolist() == [1.5, 2.5, 7]


def test_empty_rows_are_not_walked():
    far_down = edited(lambda part: re.sub(rb'r="([AB]?)4"', rb'r="\g<1>2000000000"', part))
    table = read(far_down, "wage", labels="area")
    assert (table["wage"].tolist(), table.rows.tolist()) == ([1.5, 2.5, 7], [2, 3, 2_000_000_000])


def test_rows_out_of_order_are_not_lost():
    with pytest.raises(InputError, match="row 4 after row 9"):
        read(edited(lambda part: re.sub(rb'r="([AB]?)3"', rb'r="\g<1>9"', part)), "wage")


def test_a_formula_that_was_never_calculated():
    with pytest.raises(InputError, match=r"unreadable cell: row 3 \('a formula with no saved value"):
        read(workbook(data=[["wage"], [1], ["=A2*2"], [3]]), "wage")
