"""The paper's table, the test of fit, and the formats that every command shares."""

import re
from pathlib import Path

import openpyxl
import pytest

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
INCOME = "survey.csv --column income"


def test_the_table_is_the_librarys(run, ask, survey):
    line = f"summarize {INCOME} --column earnings --by region --by stratum --index gini --weights weight --seed 2"
    options = {"groups": ["region", "stratum"], "data": survey, "weights": "weight", "rng": 2}
    table = ineq.summarize(["income", "earnings"], "gini", **options)
    assert [row["high"] for row in ask(line)["results"]] == pytest.approx(list(table.to_frame()["high"]))
    shown = run(f"{line} --errors --decimals 2 --format markdown").stdout
    assert (
        shown.split("\n\n")[:3]
        == table.format(errors=True, decimals=2).to_markdown().strip().split("\n\n")[:3]
    )


def test_any_command_writes_a_workbook(run, survey):
    run(f"measure {INCOME} --by stratum --output out.xlsx")
    header, first, *_ = openpyxl.load_workbook("out.xlsx")["Numbers"].values
    assert header[:3] == ("group", "index", "estimate")
    assert first[:3] == ("0", "theil", pytest.approx(ineq.measure(survey.income[survey.stratum == 0])))


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("measure absent.csv --output out.pdf", 1),
        ("measure absent.csv --output out.tsv", 1),
        ("measure absent.csv --output out.xlsx --format csv", 1),
        ("measure absent.csv --format xlsx", 2),
        ("report absent.csv --output out.pdf", 1),
        ("report absent.csv --output out.tex", 1),
    ],
)
def test_an_ending_that_cannot_be_written_is_refused_first(run, line, status):
    assert "absent" not in run(line, status).stderr and not list(Path().glob("out.*"))


def test_the_test_of_fit(run, ask, survey):
    line = "goodness-of-fit survey.csv --column size --model lognormal --resamples 19 --seed 1"
    test = ineq.goodness_of_fit(survey["size"], "lognormal", n_resamples=19, rng=1)
    assert ask(line)["results"][0]["statistic"] == pytest.approx(test.statistic)
    assert "<= 0.05" in run(line).stdout


def test_overlap_and_one_footnote(run):
    shown = run(f"decompose {INCOME} --by region --overlap --method normal").stdout
    assert re.search(r"^Net between .*\nOverlap ", shown, re.M) and "gross between part" in shown
    assert (
        run(f"interval {INCOME} --by size --index gini --index mld --resamples 99").stdout.count("Pareto")
        == 1
    )


def test_a_group_of_one_row_warns_and_leaves_the_others(run, survey):
    survey.assign(region=["alone", *survey.region[1:]]).to_csv("one.csv", index=False)
    assert "single row" in run("measure one.csv --column income --by region").stderr
    assert (
        "south" in run("interval one.csv --column income --by region --clusters psu --method normal").stdout
    )


def test_the_report_leads_with_the_table(run, survey):
    page = run(f"report {INCOME} --by region --fit none --resamples 99 --seed 1 --output -").stdout
    cell = ineq.summarize("income", "theil", groups="region", data=survey, n_resamples=99, rng=1).cell(
        "theil", "west"
    )
    assert page.index(f"[{cell.low:.4f}, {cell.high:.4f}]") < page.index("<h2>")
    assert page.count("Pareto") == 1


@pytest.mark.parametrize("command", ["summarize", "measure", "interval", "compare --by region"])
def test_an_index_that_fails_leaves_the_others(run, survey, command):
    survey.assign(income=survey.income.mask(survey.index == 7, -250)).to_csv("loss.csv", index=False)
    result = run(f"{command} loss.csv --column income --index theil --index gini")
    assert "n/a" in result.stdout and "Gini" in result.stdout and "not defined" in result.stderr
    if "--by" not in command:  # the other regions can still be compared
        assert "not defined" in run(f"{command} loss.csv --column income --index theil", 1).stderr


def test_the_deciles_are_the_librarys(run, survey):
    line = "quantile-table survey.csv --column transfers --rank-by income --n-groups 5 --weights weight --percent"
    table = ineq.quantile_table("transfers", 5, rank_by="income", weights="weight", data=survey)
    assert run(line).stdout.startswith(repr(table.format(percent=True)))
    assert "unrounded" in run(f"{line} --format csv").stderr


def test_an_argument_of_the_library_leads_to_its_flag(run):
    assert "--by" in run(f"summarize {INCOME} --groups region", 2).stderr
    assert "--base" in run(f"compare {INCOME} --by region --pair north south", 2).stderr
