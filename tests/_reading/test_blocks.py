"""The fast path agrees with Python's float() and with the csv module, whatever is hidden in a long file."""

import io
import random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from parametric_ineq._base.errors import InputError
from parametric_ineq._reading import blocks, delimited, header, read
from parametric_ineq._reading.columns import Parsed

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq._base.errors.DataWarning")


@pytest.fixture
def taken(monkeypatch):
    """Make blocks tiny, and record the size of each that takes the fast path."""
    sizes = []
    add_to = blocks.Block.add_to
    monkeypatch.setattr(
        blocks.Block, "add_to", lambda block, grid: (sizes.append(block.size), add_to(block, grid))
    )
    monkeypatch.setattr(delimited, "BLOCK", 300)
    monkeypatch.setattr(delimited, "TAIL", 60)
    monkeypatch.setattr(header, "HEAD_ROWS", 5)
    return sizes


def outcome(text, **options):
    try:
        table = read(io.BytesIO(text.encode()), "wage", labels="area", **options)
    except InputError as error:
        return str(error)
    return table["wage"].tolist(), table["area"].tolist(), table.rows.tolist(), table.dropped, table.warnings


@pytest.mark.parametrize("form", ["{:.{}f}", "{:.{}e}", "{:,.{}f} €"])
@pytest.mark.parametrize("mark", ".,")
def test_every_value_is_the_nearest_float(taken, mark, form):
    rng = np.random.default_rng(1)
    values = rng.lognormal(3, 6, 2000) * rng.choice([-1, 1], 2000)
    texts = [
        form.format(value, places) for value, places in zip(values, rng.integers(0, 22, 2000), strict=True)
    ]
    marks = str.maketrans(".,", ".," if mark == "." else ",.")
    text = "wage;area\n" + "".join(f"{text.translate(marks)};a\n" for text in texts)
    assert outcome(text, totals="keep")[0] == [
        float(text.replace(",", "").removesuffix("€")) for text in texts
    ]
    assert sum(taken) > 1900


ODD_CELLS = [
    "",
    "NA",
    ".",
    "-",
    "-.5",
    "5.",
    "1.234",
    "012.345",
    "-1.200",
    '"1,234"',
    '"12,5"',
    " 7 ",
    "1e3",
    "+4",
]
ODD_CELLS += ['"8"', '""', "$5", "1-2", "1.2.3", "inf", "True", "wage", "-9", "9" * 300, "1,234", "\xa0"]
ODD_ROWS = [
    "",
    ",,",
    " , , ",
    '"","",""',
    "id,wage,area",
    "ID,Wage,Area",
    "wage,id,area",
    "Total,5,",
    "1,5,SUM",
]
ODD_ROWS += ["1,5", "1,5,a,", "1,5,a,b\n1,5", '1,5,"a\nb"', '1,5,"a,""b"""', '1,5,a"b', '1,5,"a', '1,5,"a"b']
ODD_ROWS += ['1,5, "a,b"', "1,5,a long name of a région", "1,5,", '1,5,a""b', "1,5,consumer", ",,a", "\xa0,,"]


@pytest.mark.parametrize("row", ODD_ROWS + [f"1,{cell},a" for cell in ODD_CELLS], ids=lambda row: row[:20])
def test_both_paths_agree(taken, monkeypatch, row):
    rng = random.Random(row)
    lines = [
        f"{at},{rng.randrange(10**4, 10**5)},{rng.choice(['a', '01', chr(34) + 'b,c' + chr(34)])}"
        for at in range(120)
    ]
    for at in rng.sample(range(40, 100), 2):
        lines.insert(at, row)
    text = "id,wage,area\n" + "\n".join(lines) + "\n"
    settings = ({}, {"drop_missing": True, "totals": "drop", "decimal": "."})
    fast = [outcome(text, **options) for options in settings]
    assert taken
    monkeypatch.setattr(blocks, "scan", lambda *arguments: None)
    assert fast == [outcome(text, **options) for options in settings]


def test_a_quote_left_open_at_the_end_of_a_block(taken):
    lines = [f"{at},{1000 + at},a" for at in range(100)]
    for at in range(20, 60):
        text = "\n".join(["id,wage,area", *lines[:at], '1,5,"a', *lines[at:]])
        assert outcome(text).startswith(f"Row {at + 2} has a quotation mark that is not closed")
    assert taken


@pytest.mark.parametrize("cell", ["x" * 140_000, '"' + "x," * 70_000 + '"'], ids=["bare", "quoted"])
def test_the_limit_of_a_cell_holds_in_any_block(taken, cell):
    rows = "1,5,a\n" * 200
    assert outcome(f"id,wage,area\n{rows}{cell},5,a\n{rows}").startswith("Row 202 has a quotation mark")


def test_a_declared_code_that_looks_like_a_number_is_missing_in_any_block(taken):
    found = outcome("wage;area\n" + "9,99;a\n9,98;a\n" * 200, missing="9,99", drop_missing=True)
    assert found[0] == [9.98] * 200
    assert taken


def test_a_very_wide_file(taken):
    rest = ",1234567" * 20_000
    header_line = "wage,area," + ",".join(f"v{at}" for at in range(20_000))
    lines = [header_line, *(f"{at}.5,a{rest}" for at in range(8))]
    assert outcome("\n".join(lines))[0] == [at + 0.5 for at in range(8)]
    assert taken
    lines[4] += ",1"
    assert outcome("\n".join(lines)).startswith("Row 5 has 20003 fields")


def test_quoted_line_breaks_across_blocks(taken):
    text = "wage,area\n" + "".join(f'{at}.5,"{"x" * (at % 40)}\ny"\n' for at in range(300))
    values, _, rows, _, _ = outcome(text)
    assert (values, rows) == ([at + 0.5 for at in range(300)], list(range(2, 302)))


def test_a_late_cell_settles_the_mark_of_earlier_blocks(taken):
    assert outcome("wage;area\n" + "1.234;a\n" * 300 + "2,5;a\n")[0] == [1234] * 300 + [2.5]
    assert taken


PIECES = [*"0019.,-+ '()e$€", "234", "000", "kr.", "EUR", "NA", ",-", "\u0663", "\uff15", "\u2212", "\xa0"]
SPELLINGS = ["1.234", "0.234", "Rs.0.123", "1,034,005", "0,234,567", "12,34,567", "1.234,- €", "1e0001", "-0"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map("".join), min_size=1, max_size=40))
@example(SPELLINGS)
@example(["5", "0.234", "9,99", "9,98", "", "($1e999)"])
@example(["", ""])
def test_shapes_agree_with_cells(texts):
    declared = frozenset({"9,99"})
    parsed = blocks.parse_column(pa.array(["skipped", *texts])[1:], declared)
    expected = Parsed.of_cells(np.arange(len(texts)), texts, declared)
    assert repr(parsed.values.tolist()) == repr(expected.values.tolist())
    assert parsed.kinds.tolist() == expected.kinds.tolist()
    assert (parsed.examples, parsed.currencies) == (expected.examples, expected.currencies)
    assert parsed.bracketed == expected.bracketed
