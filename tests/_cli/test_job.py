"""Refusals, files, output formats and the report."""

import base64
import csv
import io
import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import parametric_ineq as ineq
from parametric_ineq._base.runtime import cache_folder
from parametric_ineq._cli import answers, indices
from parametric_ineq._cli.wording import with_flags
from parametric_ineq._results.columns import Estimate, estimate_columns
from parametric_ineq._results.layout import Layout
from parametric_ineq._results.style import Style

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
INCOME = "survey.csv --column income"
LABELS = ["=1+1", "<b>x</b>", "$5 to $9", "_a & 5%", "[c]\\d", "é\x1b[0m"]


@pytest.fixture
def labelled(survey):
    survey.assign(region=LABELS * 50).to_csv("labels.csv", index=False)
    return "labels.csv --column income --by region --method normal"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("interval absent.csv", 1, "Cannot read 'absent.csv'"),
        ("interval .", 1, "Cannot read '.'"),
        ("interval survey.csv", 1, "Name the incomes with --column"),
        ("interval survey.csv --weights weight", 2, "Name the incomes with --column"),
        ("interval survey.csv --column incom", 1, "Did you mean 'income'?"),
        (f"interval {INCOME} --column earnings", 2, "--column can be given only once"),
        # These name a file that is not there, so they are refused before it is read.
        ("interval absent.csv --index ginni", 1, "Did you mean 'gini'?"),
        ("interval absent.csv --level 95", 1, "--level (a proportion"),
        (
            "interval absent.csv --method bca --resamples 10",
            1,
            "--resamples is 10, but limits at --level 0.95",
        ),
        ("interval absent.csv --resamples 2000000", 1, "above the limit"),
        ("interval absent.csv --method bca --model fisk --top-code 9", 1, "use --model or --top-code."),
        ("interval absent.csv --output absent/table.csv", 1, "Cannot write --output"),
        ("interval absent.csv --output .", 1, "not a file"),
        ("interval absent.csv --size size", 2, "--size needs --scale"),
        ("interval absent.csv --size size --scale sqrt --top-code 9", 2, "cannot go with --size"),
        ("interval absent.csv --replicate-weights a1..a8 --replicate-kind fay", 1, "--replicate-rho"),
        ("interval absent.csv --missing=-9,-8", 2, "is not one code"),
        ("interval absent.csv --missing 9,999,999", 2, "is not one code"),
        ("interval absent.csv --missing other=9", 2, "no other flag names"),
        ("fit absent.csv --model all --method tme", 2, "give one --model"),
        ("fit absent.csv --save a --output ./a", 2, "name the same file"),
        ("compare absent.csv --column a", 2, "Compare one of these"),
        ("compare absent.csv b.csv --by c", 2, "Compare one of these"),
        ("decompose absent.csv", 2, "--by, --source or both"),
        ("coverage --sample-size 9", 2, "one of the two"),
        ("coverage --sample-size 9 --distribution 'fisk(3, 1)'", 2, "'fisk(a=..., b=...)'"),
        ("coverage --sample-size 9 --distribution 'fisk(a=3, b=1)' --weights w", 2, "describes a file"),
        ("coverage absent.csv --sample-size 9 --checkpoint c", 2, "needs --seed"),
        (f"measure {INCOME} --size stratum --scale sqrt", 1, "sizes must be positive"),
        (f"interval {INCOME} --strata income", 1, "Pass --singleton merge"),
        (f"decompose {INCOME} --source earnings", 1, "do not add up to 'income'"),
        (f"report {INCOME} --strata income --fit none --output r.html", 1, "No part of the report"),
    ],
)
def test_refusals(run, line, status, message):
    result = run(line, status)
    assert message in result.stderr and not result.stdout


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("pass top_code=2374.15.", "pass --top-code 2374.15."),
        ("Use method='auto', or pass nan_policy='omit'.", "Use --method auto, or pass --drop-missing."),
        (
            "decimal='.' (--decimal '.') or drop_missing=True (--drop-missing)",
            "--decimal '.' or --drop-missing",
        ),
        ("Column 'top_code' has rows 2 ('method=1')", "Column 'top_code' has rows 2 ('method=1')"),
        ("The model's top_code and the data's", "The model's --top-code and the data's"),
        ("x: palma fails on x: no", "x: palma fails on 'wage': no"),
        ("x has 2 zeros in groups x sources", "'wage' has 2 zeros in groups x sources"),
    ],
)
def test_messages_name_flags(python, shell):
    assert with_flags(python, {"x": "'wage'"}) == shell


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_no_output_over_an_input(run, link):
    before = Path("earlier.csv").read_bytes()
    link("earlier.csv", "alias")
    for line in (
        f"compare {INCOME} earlier.csv --output alias",
        "fit earlier.csv --column income --save alias",
    ):
        assert "it is the input" in run(line, 1).stderr
    assert Path("earlier.csv").read_bytes() == before


def test_a_failed_run_keeps_the_old_output(run):
    Path("old.csv").write_text("old")
    run("measure survey.csv --column absent --output old.csv", 1)
    assert Path("old.csv").read_text() == "old"
    assert not run(f"measure {INCOME} --output old.csv").stdout
    assert Path("old.csv").read_text().startswith("index,estimate,")


def test_dropped_rows_and_warnings_reach_every_format(run):
    text = "pay;area\n1,5;a\n-9;a\nn/a;a\n3,5;a\n7;99\n(1);a\n"
    line = "measure - --column pay --by area --index gini --missing -9 --missing Area=99"
    assert "--drop-missing" in run(line, 1, input=text).stderr
    shown = {form: run(f"{line} --drop-missing --format {form}", input=text) for form in answers.WRITERS}
    answer, (row,) = json.loads(shown["json"].stdout), csv.DictReader(io.StringIO(shown["csv"].stdout))
    assert answer["inputs"][0]["dropped"] == {"missing": 3} and row["rows_dropped"] == "3"
    assert answer["results"][0]["estimate"] == ineq.measure([1.5, 3.5, -1], "gini") == float(row["estimate"])
    for where in (answer["warnings"][0], row["warnings"], shown["latex"].stdout, shown["table"].stderr):
        assert "bracket" in where
    assert "dropped 3 missing" in shown["table"].stdout and "Warning" not in shown["table"].stdout


def test_infinite_limits():
    layout = Layout("t", estimate_columns("", [Estimate(2e20, math.nan, -math.inf, math.inf)], Style()))
    answer = answers.Answer(layout, [{"low": -math.inf, "high": math.inf, "error": math.nan, "p": 2e-9}])
    setting = answers.Setting("interval", None, [], [], [])
    (row,) = json.loads(answers.as_json(answer, setting), parse_constant=pytest.fail)["results"]
    assert row == {"low": "-Infinity", "high": "Infinity", "error": None, "p": 2e-9}
    assert r"$2.00 \times 10^{20}$ & $[-\infty,\ \infty]$" in answers.written("latex", answer, setting)


def test_labels_stay_text(run, ask, labelled):
    assert {row["group"] for row in ask(f"interval {labelled}")["results"]} == set(LABELS)
    rows = csv.DictReader(io.StringIO(run(f"interval {labelled} --format csv").stdout))
    assert {row["group"] for row in rows} == {"'=1+1", *LABELS[1:]}
    latex = run(f"interval {labelled} --format latex").stdout
    assert all(text in latex for text in (r"\$5 to \$9", r"\_a \& 5\%", r"{[}c]\textbackslash{}d"))
    assert r"é\x1b[0m" in run(f"interval {labelled}").stdout
    assert r"\xe9" in subprocess.check_output(
        [sys.executable, "-m", "parametric_ineq", "measure", *labelled.split()[:-2]],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        text=True,
    )


def test_report_is_self_contained_and_keeps_labels(run, labelled):
    page = run(f"report {labelled} --index gini --fit fisk --fit lognormal --output -").stdout
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>" not in page and "://" not in page
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    assert len(pictures) == page.count("src=") == 3
    texts = set(ElementTree.fromstring(base64.b64decode(pictures[0])).itertext())
    assert set(LABELS[:-1]) <= texts


def test_report_explains_what_it_cannot_compute_and_repeats(run, survey):
    survey.assign(income=survey.income - 8000).to_csv("debts.csv", index=False)
    page = run("report debts.csv --column income --method percentile --output -").stdout
    assert "n/a: not defined for negative values" in page and "Income models: left out" in page
    assert f"{ineq.measure(survey.income - 8000, 'gini'):.4f}" in page
    assert run(re.search(r"<pre>parametric-ineq (.*--seed \d+.*)</pre>", page)[1]).stdout == page


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt, 130, "Interrupted"), (MemoryError, 1, "Out of memory")],
)
def test_sudden_ends(run, monkeypatch, error, status, message):
    def fail(job):
        raise error

    monkeypatch.setattr(indices, "measure", fail)
    assert message in run(f"measure {INCOME}", status).stderr


@pytest.mark.parametrize(("value", "used"), [("mine", Path("mine")), ("", None), ("survey.csv/under", None)])
@pytest.mark.no_cache
def test_cache_folder(run, monkeypatch, value, used):
    seen = []
    monkeypatch.setenv("PARAMETRIC_INEQ_CACHE", value)
    monkeypatch.setattr(indices, "interval", lambda job: seen.append(cache_folder()) or "")
    run(f"interval {INCOME}")
    assert seen == [used]


def imported_by(*lines):
    script = (
        "import sys\nfrom parametric_ineq._cli import main\n"
        "for line in sys.argv[1:]: main(line.split(), standalone_mode=False)\nprint(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, *lines], text=True)
    return set(output.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    assert not imported_by("--help", "--version", "report --help") & {"numpy", "pandas", "scipy", "jax"}


def test_model_free_commands_do_not_import_jax(survey):
    lines = [
        f"{command} {INCOME} --by region --method bca" for command in ("interval", "compare", "decompose")
    ]
    loaded = imported_by(f"measure {INCOME}", *lines)
    assert "numpy" in loaded and not loaded & {"jax", "matplotlib"}


def test_closed_pipe_and_redirected_input(survey):
    command = [sys.executable, "-m", "parametric_ineq", "measure", "-", "--column", "income"]
    reader, writer = os.pipe()
    os.close(reader)
    with open("survey.csv") as source, open(writer, "w") as closed:
        assert subprocess.run(command, stdin=source, stdout=closed, stderr=subprocess.PIPE).stderr == b""
        over = subprocess.run([*command, "--output", "survey.csv"], stdin=source, capture_output=True)
    assert over.returncode == 1 and b"it is the input" in over.stderr
