import re
import warnings
from decimal import Decimal

import generated
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import parametric_ineq as ineq

COUNT = 240
FRAME = pd.DataFrame(
    {
        "age": [10, 16, 40, 70, 85],
        "place": ["n", "s", "a & b", "n", "w"],
        "net pay": np.float32([0.1, 0.2, 0.3, 0.1, -5]),
        "school": pd.Categorical(
            ["low", "high", "middle", "low", "high"], ["low", "middle", "high"], ordered=True
        ),
        "id": [2**53, 2**53 + 1, 3, 4, 5],
        "owner": [True, False, True, False, False],
    }
)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("age >= 16", [1, 2, 3, 4]),
        ("16 <= age < 70", [1, 2]),
        ("age > 10 & place = 'n' | age == 85", [3, 4]),
        ("!(place in ['n', 's']) && age != 85", [2]),
        ("place == 'a & b' or place not in ('n', 's', 'a & b')", [2, 4]),
        ("`net pay` <= 0.1 and `net pay` > -1", [0, 3]),
        ("school >= 'middle'", [1, 2, 4]),
        ("id == 9007199254740993", [1]),
        ("age > id", [2, 3, 4]),
        ("not owner", [1, 3, 4]),
        ("(owner | age > 80) == 0", [1, 3]),
        ("age > 15.99999999\n& age < 41", [1, 2]),
        (r"place != 'it\'s | n' and place == 'n'", [0, 3]),
    ],
)
@pytest.mark.filterwarnings("ignore:No row has")
def test_conditions(condition, rows):
    assert ineq.Survey(FRAME).where(condition).to_frame().index.tolist() == rows


def selected(table, condition):
    """The places of the rows that meet a condition, and the text of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            inside = ineq.Survey(table).where(condition)._inside
        except ineq.InputError as error:
            if "No row meets" not in str(error):
                raise
            inside = []
    return np.flatnonzero(inside).tolist(), " ".join(str(warning.message) for warning in caught)


def by_pandas(rows, condition):
    """Python evaluates the condition on pandas' columns."""
    return eval(condition.replace("`net pay`", "net_pay"), {**rows, "net_pay": rows["net pay"]})


@pytest.mark.parametrize("missing", [0, 0.1])
def test_generated_conditions_select_the_rows_that_pandas_selects(missing):
    rng = np.random.default_rng(0)
    rows = generated.table(rng, missing=missing)
    for _ in range(COUNT):
        condition = generated.condition(rng)
        ours, said = selected(rows, condition)
        theirs = np.flatnonzero(by_pandas(rows, condition))
        # pandas takes a comparison with a missing value as false, and its opposite as true. We take neither, and warn.
        undecided = re.search(r"undecided in (\d+)", said)
        lost = np.setdiff1d(theirs, ours)
        assert set(ours) <= set(theirs) and len(lost) <= (int(undecided[1]) if undecided else 0), condition
        assert rows.iloc[lost].isna().any(axis=1).all(), condition


def test_generated_conditions_need_no_parentheses_as_in_query():
    rng = np.random.default_rng(1)
    rows, names = generated.table(rng), ["age", "pay", "a", "school"]
    for _ in range(COUNT // 4):
        parts = [
            f"{name} {generated.pick(rng, generated.RELATIONS)} {generated.pick(rng, generated.CONSTANTS[name])!r}"
            for name in rng.choice(names, 3)
        ]
        parts[rng.integers(3)] = generated.pick(
            rng, ["16 <= age < 70", "place in ['north', '#1']", "age not in [3, 40]", "not owner"]
        )
        condition = " {} ".join(parts).format(*rng.choice(["&", "|", "and", "or"], 2))
        assert selected(rows, condition)[0] == rows.query(condition, engine="python").index.tolist(), (
            condition
        )


def test_generated_conditions_select_the_same_rows_of_every_kind_of_table():
    rng = np.random.default_rng(2)
    rows = generated.table(rng, missing=0.1).drop(columns=["month", "rank", "local", "spell"])
    arrow = pa.Table.from_pandas(rows)
    arrow = arrow.set_column(arrow.column_names.index("day"), "day", arrow["day"].cast(pa.date32()))
    enum = {
        name: pl.col(name).cast(pl.String).cast(pl.Enum(generated.GRADES)) for name in ("school", "parent")
    }
    tables = [arrow, pl.from_arrow(arrow).with_columns(**enum), rows.convert_dtypes(), rows.to_dict("series")]
    names = [name for name in generated.CONSTANTS if name.strip("`") in rows]
    for _ in range(COUNT // 4):
        condition = generated.condition(rng, leaf=lambda rng: generated.comparison(rng, names))
        expected = selected(rows, condition)
        assert [selected(table, condition)[0] for table in tables] == [expected[0]] * 4, condition


OTHERS = pd.DataFrame(
    {
        "day": pd.to_datetime(
            ["2020-12-30 08:00", "2020-12-31 00:00", "2020-12-31 09:00", "2021-01-01 00:00"]
        ),
        "written": [
            "2020-12-30 00:00:00",
            "2020-12-31 00:00:00",
            "2021-01-01 00:00:00",
            "2021-01-02 00:00:00",
        ],
        "grade": ["low", "middle", "high", "low"],
        "listed": pd.Categorical(["low", "middle", "high", "low"], ["low", "middle", "high"]),
        "ranked": pd.Categorical(["low", "middle", "high", "low"], ["low", "middle", "high"], ordered=True),
        "year": pd.Categorical([1980, 1985, 1990, 1980], ordered=True),
        "wave": ["2019Q4", "2020Q1", "2020Q2", "2021Q1"],
        "band": pd.cut([5, 15, 150, 5], [0, 9, 99, 999]),
        "price": [Decimal("1.10"), Decimal("2.5"), Decimal(10), Decimal(3)],
        "widened": np.float32([0.1, 0.2, 0.3, 0.1]).astype(float),
        "mixed": [1, "a", 2, "b"],
    }
)


@pytest.mark.parametrize(
    ("condition", "rows", "words"),
    [
        (
            "day <= '2020-12-31'",
            [0, 1],
            "later within it in 1 row. To take in all of it, write day < '2021-01-01'",
        ),
        ("day < '2021-01-01'", [0, 1, 2], ""),
        ("written <= '2020-12-31'", [0, 1], ""),
        ("written > day", [2, 3], ""),
        ("grade >= 'low'", [0, 1, 3], "by the alphabet"),
        ("grade in ['low', 'midle']", [0, 3], "No row has grade = 'midle'"),
        ("listed == ranked", [0, 1, 2, 3], ""),
        ("year > 1982", [1, 2], ""),
        ("wave >= '2020Q2'", [2, 3], ""),
        ("band >= '(9, 99]'", [1, 2], ""),
        ("price > 2.5", [2, 3], ""),
        ("widened <= 0.1", [0, 3], "single precision"),
        ("mixed == 'a'", [1], ""),
    ],
)
def test_a_comparison_warns_if_it_may_not_mean_what_it_says(condition, rows, words):
    inside, said = selected(OTHERS, condition)
    assert inside == rows and words in said and bool(words) == bool(said)


def test_a_missing_value_meets_neither_a_condition_nor_its_opposite():
    survey = ineq.Survey(pl.DataFrame({"a": [1, None, 3], "b": [0, 1, 0]}))
    for condition, rows in (("a != 1", [2]), ("not a > 2", [0])):
        with pytest.warns(ineq.DataWarning, match="undecided in 1 row"):
            assert survey.where(condition).to_frame().index.tolist() == rows
    assert survey.where("a > 2 or b == 1").to_frame().index.tolist() == [1, 2]


@pytest.mark.parametrize(
    "condition",
    ["print('ran') == 1", "age.real > 1", "age + 1 > 2", "age >", "1 < 2", "", "age is None", "owner# > 1"],
)
def test_nothing_is_run_as_code(condition, capsys):
    with pytest.raises(ineq.InputError, match="cannot be read"):
        ineq.Survey(FRAME).where(condition)
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("price == '16'", "text with a number"),
        ("grade == low", "no column 'low'"),
        ("day > 2020", "Quote a date"),
        ("day > '01/02/2020'", "Write it like '2020-12-31'"),
        ("day == 'soon'", "Write it like '2020-12-31'"),
        ("day > '2020-12-31 08:00+01:00'", "Write it like"),
        ("ranked >= 'top'", "no category 'top'"),
        ("ranked >= grade", "same ordered categories"),
        ("listed >= 'middle'", "not declared to be in order"),
        ("mixed > 'a'", "several types"),
    ],
)
def test_refusals(condition, words):
    with pytest.raises(ineq.InputError, match=words):
        ineq.Survey(OTHERS).where(condition)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("not (a > 1 and b > 1)", [0, 2]),
        ("not a < b", [0, 1]),
        ("(a > 1) == 1", [1, 3]),
        ("(a > 1) == 0", [0, 2]),
        (f"a < 1{'0' * 400}", [0, 1, 2, 3]),
        ("flag", [0, 3]),
    ],
)
@pytest.mark.filterwarnings("ignore:A missing value leaves")
def test_a_missing_value_is_neither_true_nor_false(condition, rows):
    table = pd.DataFrame(
        {"a": [1, 3, 1, 3, np.nan], "b": [1, 2, np.nan, np.nan, 2], "flag": [1, 0, 0, 1, np.nan]}
    )
    assert ineq.Survey(table.reset_index()).where(condition).to_frame()["index"].tolist() == rows


def test_columns_of_different_kinds_and_dates_that_could_be_read_two_ways_are_refused():
    table = {"n": [1, 2], "t": ["1", "2"], "day": pd.to_datetime(["2020-01-02 00:00", "2020-02-01 12:00"])}
    for condition, words in (
        ("n == t", "text with a number"),
        ("day > '1/2/2020'", "Write it like"),
        ("n in t", "cannot be read"),
    ):
        with pytest.raises(ineq.InputError, match=words):
            ineq.Survey(table).where(condition)
    with pytest.warns(ineq.DataWarning, match="in 1 row. To take in all of it, write day < '2020-02-02'"):
        ineq.Survey(table).where("day <= '2020-02-01'")
