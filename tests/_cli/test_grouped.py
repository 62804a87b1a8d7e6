"""Published tables on the command line give the library's numbers."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
MANUAL = (Path(__file__).parents[2] / "docs" / "brackets.md").read_text(encoding="utf-8")
LONG = "--by area --lower from --upper to --count households"
WIDE = "brackets wide.csv --by area --edges 0,20000,50000,inf"
EDGES = [0, 15_000, 20_000, 30_000, 50_000, np.inf]


def estimates(answer):
    return {row["area"]: row["estimate"] for row in answer["results"]}


def test_a_long_table_in_any_order_with_gaps_and_a_blank_top(ask, tables):
    tables[1].sample(frac=1, random_state=1).to_csv("mixed.csv", index=False)
    counts = {area: own.to_numpy() for area, own in tables[1].groupby("area")["households"]}
    expected = ineq.interpolate_binned(EDGES, counts, n=400).confidence_interval(
        "theil", confidence_level=0.9
    )
    rows = ask(f"brackets mixed.csv {LONG} --sample-size 400 --index theil --level 0.9")["results"]
    assert len(rows) == 3
    for row in rows:
        own = expected[row["area"]]
        assert (row["estimate"], row["low"], row["high"]) == pytest.approx((own.estimate, own.low, own.high))


def test_standard_input_and_lower_limits_alone(ask, run):
    piped = run(f"brackets - {LONG} --format json", input=Path("long.csv").read_bytes())
    alone = ask("brackets long.csv --by area --lower from --count households")
    assert estimates(json.loads(piped.stdout)) == estimates(alone)


def test_a_wide_table_with_a_blank_mean_is_saved(ask, tables):
    wide = tables[0].set_index("area")
    wide.loc["south", "mean"] = np.nan
    wide.to_csv("wide.csv")
    answer = ask(f"{WIDE} --count 'from_{{}}' --mean mean --save saved.json")
    expected = ineq.interpolate_binned([0, 2e4, 5e4, np.inf], wide.filter(like="from_"), mean=wide["mean"])
    assert estimates(answer) == pytest.approx(expected.index("gini").to_dict())
    assert ineq.load_fit("saved.json").index("gini").to_dict() == estimates(answer)
    assert answer["warnings"] == ["In area 'south': 'mean' is blank, and is taken as not known."]


def test_one_area_with_the_top_brackets_mean_and_a_word_for_no_limit(run, ask):
    Path("one.csv").write_text("lo;hi;count;avg\n0;9,99;30;\n10;19,99;50;\n20;and over;25;41,5\n")
    line = "brackets one.csv --lower lo --upper hi --count count --means avg"
    assert "--missing 'and over'" in run(line, 1).stderr
    expected = ineq.interpolate_binned([0, 10, 20, np.inf], [30, 50, 25], means=[None, None, 41.5])
    (row,) = ask(f"{line} --missing 'and over'")["results"]
    assert row["estimate"] == pytest.approx(expected.distribution.index("gini"))


def test_limits_that_add_up_are_no_total(run, ask):
    rows = "lo,hi,count\n0,10,12\n10,20,18\n20,30,50\n30,60,25\n60,inf,9\n"
    line = "brackets one.csv --lower lo --upper hi --count count"
    Path("one.csv").write_text(rows)
    expected = ineq.interpolate_binned([0, 10, 20, 30, 60, np.inf], [12, 18, 50, 25, 9]).distribution.index(
        "gini"
    )
    assert ask(line)["results"][0]["estimate"] == pytest.approx(expected)
    Path("one.csv").write_text(rows + "Total,,114\n")
    assert "--totals drop" in run(line, 1).stderr
    assert "has a lower limit" in run(f"{line} --totals drop", 1).stderr


def test_shares_long_and_wide(ask, tables):
    quintiles = tables[0].set_index("area").filter(like="q")
    expected = {a: ineq.fit_shares(own, "fisk").distribution.index("gini") for a, own in quintiles.iterrows()}
    assert estimates(ask("shares long.csv --by area --share share --model fisk")) == pytest.approx(expected)
    quintiles.cumsum(axis=1).to_csv("lorenz.csv")
    line = "shares lorenz.csv --by area --share q1..q5 --model fisk --cumulative --population 20,40,60,80,100"
    assert estimates(ask(line)) == pytest.approx(expected)


def test_a_bracket_that_one_area_lacks_is_not_passed_over(run, tables):
    tables[1].drop(index=6).to_csv("short.csv", index=False)
    done = run(f"brackets short.csv {LONG}")
    assert "In area 'south': One bracket ends at 14999" in done.stderr and done.stdout.count("n/a") == 1
    assert "different numbers" in run("brackets short.csv --by area --lower from --count households").stderr


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("brackets long.csv --count households", 2, "--lower"),
        ("brackets long.csv --count households --lower from", 1, "Name the areas with --by"),
        (f"brackets long.csv {LONG} --drop-missing", 2, "--drop-missing would"),
        (f"brackets long.csv {LONG} --level 0.9", 2, "--level needs"),
        (f"brackets long.csv {LONG} --mean 30000", 2, "must name a column"),
        (f"brackets long.csv {LONG} --mean share", 1, "one value for each area"),
        (f"{WIDE} --count from_0", 2, "3 brackets"),
        (f"{WIDE} --count 'from_{{}}' --mean q1", 1, "Area 'north': The brackets rule out"),
        ("brackets wide.csv --edges 0,20,000,inf --count q1..q3", 2, "thousands"),
        ("shares wide.csv --share q1..q5", 1, "one row for each area"),
    ],
)
def test_refusals(run, line, status, message):
    assert message in run(line, status).stderr


@pytest.mark.parametrize("line", re.findall(r"^parametric-ineq (.*)", MANUAL, re.M))
def test_examples_of_the_manual(run, line):
    shown = run(line).stdout or pd.read_csv("ginis.csv").to_string()
    assert re.search(r"south .*\d\.\d", shown)


def test_a_row_of_totals_under_a_long_table(run, ask):
    expected = estimates(ask(f"brackets long.csv {LONG}"))
    with open("long.csv", "a") as file:
        file.write("Total,115000,114996,900,1\n")
    assert "seems to hold totals" in run(f"brackets long.csv {LONG}", status=1).stderr
    assert estimates(ask(f"brackets long.csv {LONG} --totals drop")) == expected
