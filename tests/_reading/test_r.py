"""Files that R wrote, by r_files/make.R."""

import io
import struct
from pathlib import Path

import pyarrow as pa
import pytest

from parametric_ineq._base.errors import DataWarning, InputError
from parametric_ineq._reading import read

pytestmark = pytest.mark.filterwarnings("error")

FILES = Path(__file__).parent / "r_files"
PEOPLE = FILES / "people.rds"


@pytest.mark.parametrize("name", ["plain.rds", "xz.rds", "text.rds", "bzip2.rda", "text.rda"])
def test_saved_forms(name):
    content = (FILES / f"form_{name}").read_bytes()
    table = read(io.BytesIO(content), "wage", labels="area")
    assert (table["wage"].tolist(), table["area"].tolist()) == ([1, 2.5], ["b", "a"])
    with pytest.raises(InputError, match="damaged"):
        read(io.BytesIO(content[: 2 * len(content) // 3]), "wage")


def test_zstandard():
    packed = pa.compress((FILES / "form_plain.rds").read_bytes(), "zstd", asbytes=True)
    assert read(io.BytesIO(packed), "wage", format="rds")["wage"].tolist() == [1, 2.5]
    with pytest.raises(InputError, match="cut short or damaged"):
        read(io.BytesIO(packed[:-9]), "wage")


@pytest.mark.parametrize(
    ("name", "by_row"),
    [
        ("wage", {1: 10.5, 2: 20, 4: 45}),
        ("hours", {1: 35, 3: 20, 4: 40}),
        ("falling", {1: 4, 2: 3, 3: 2, 4: 1}),
        ("sorted", {1: 1, 2: 2, 3: 3, 4: 9}),
        ("scaled", {1: 1, 2: 2, 3: 3, 4: 5}),
        ("spelt", {1: 7, 3: 9, 4: 7}),
        ("pay", {1: 900, 2: 1200, 3: 900, 4: 50}),
    ],
)
def test_numbers(name, by_row):
    table = read(PEOPLE, name, drop_missing=True)
    assert table.to_frame()[name].to_dict() == by_row
    assert table.dropped == ({"missing": 1} if len(by_row) < 4 else {})


@pytest.mark.parametrize(
    ("name", "by_row"),
    [
        ("hours", {1: "35", 3: "20", 4: "40"}),
        ("town", {1: "Zürich", 2: "Łódź", 4: "Zürich"}),
        ("union", {1: "TRUE", 3: "FALSE", 4: "TRUE"}),
        ("school", {1: "low", 2: "high", 3: "middle"}),
        ("spelt", {1: "7", 3: "9", 4: "7"}),
        ("day", {1: "2020-01-02", 2: "2020-01-03", 4: "2020-01-03"}),
        ("id", {1: str(2**60), 2: str(2**60 + 1), 4: "5"}),
        ("area", {1: "East", 2: "West", 3: "South", 4: "East"}),
    ],
)
def test_labels(name, by_row):
    assert read(PEOPLE, "falling", labels=name, drop_missing=True).to_frame()[name].to_dict() == by_row


def test_categories_keep_their_order():
    table = read(PEOPLE, "falling", labels=["school", "area"], drop_missing=True)
    assert table["school"].dtype.metadata["categories"] == ("low", "middle", "high")
    assert table["area"].dtype.metadata["categories"] == ("West", "South", "East")


def test_what_haven_keeps_from_spss():
    with pytest.warns(DataWarning, match="77 = 'Refused'"):
        assert read(PEOPLE, "rent", drop_missing=True)["rent"].tolist() == [500, 77]


@pytest.mark.parametrize(
    ("file", "column", "options", "message"),
    [
        ("people.rds", "day", {}, "3 unreadable cells"),
        ("people.rds", "moment", {}, "4 unreadable cells"),
        ("people.rds", "union", {}, "3 unreadable cells"),
        ("people.rds", "school", {}, "3 unreadable cells"),
        ("people.rds", "pair", {}, "'pair' is a matrix"),
        ("people.rds", "nested", {}, "'nested' is a list"),
        ("people.rds", "wages", {}, "Did you mean 'wage'"),
        ("people.rds", "wage", {"sheet": 1}, "sheet.*does not apply"),
        ("people.rds", "wage", {"header": 1}, "header.*does not apply"),
        ("vector.rds", "wage", {}, "a vector, not a data frame"),
        ("design.rds", "wage", {}, "'survey.design', not a data frame"),
        ("no_frame.rda", "wage", {}, "no data frame. It has: 'note', 'twice'"),
        ("several.rda", "wage", {"sheet": "twice"}, "a function, not a data frame"),
        ("several.rda", "wage", {"sheet": "y2021"}, "no object 'y2021'"),
        ("several.rda", "age", {}, "No data frame has a column 'age'"),
    ],
)
def test_refusals(file, column, options, message):
    with pytest.raises(InputError, match=message):
        read(FILES / file, column, **options)


@pytest.mark.parametrize(("file", "number"), [("several.rda", 4), ("list.rds", 2)])
def test_data_frames_are_not_guessed(file, number):
    with pytest.raises(InputError, match=r"'y2019', 'y2020'.*--sheet"):
        read(FILES / file, "wage")
    for sheet in ("y2020", number):
        assert read(FILES / file, "wage", sheet=sheet)["wage"].tolist() == [3, 4.5]
    assert read(FILES / file, "rent")["rent"].tolist() == [5, 6]


def test_a_text_file_may_start_as_r_files_do():
    assert read(io.BytesIO(b"A\n3\n262658\n197000\n"))["A"].tolist() == [3, 262658, 197000]


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _workspace(others):
    """An .RData file with the data frame d of three wages, and further objects, as "R Internals" lays them out."""

    def text(value):
        return _integers(0x40009, len(value)) + value.encode()

    def named(name, value):
        return _integers(0x402, 1) + text(name) + value

    frame = _integers(0x313, 1, 14, 3) + struct.pack(">3d", 1.5, 2, 9)
    frame += named("names", _integers(16, 1) + text("wage"))
    frame += named("class", _integers(16, 1) + text("data.frame")) + _integers(254)
    before = b"".join(named(f"v{at}", value) for at, value in enumerate(others))
    return b"RDX2\nX\n" + _integers(2, 262658, 131840) + before + named("d", frame) + _integers(254)


@pytest.mark.parametrize(
    "others",
    [
        pytest.param([_integers(0x405, 253, 252, 254)], id="a promise, as in the family of a glm"),
        pytest.param([_integers(0x403, 250, 254, 254)], id="a function of the base namespace"),
        pytest.param([_integers(24, 3) + b"abc"], id="a raw vector"),
        pytest.param([_integers(13, 1, 7)] * 3000, id="thousands of objects"),
    ],
)
def test_the_other_objects_of_a_workspace_do_no_harm(others):
    assert read(io.BytesIO(_workspace(others)), "wage")["wage"].tolist() == [1.5, 2, 9]


def test_a_list_with_a_raw_vector():
    assert (
        read(FILES / "raw.rds", "wage")["wage"].tolist()
        == read(FILES / "form_xz.rds", "wage")["wage"].tolist()
    )
