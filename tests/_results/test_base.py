"""Every kind of result goes to every format, in the style that was asked for."""

import csv
import io
import pickle
import shutil
import subprocess
from functools import cache
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG = np.random.default_rng(1)
ROWS = pd.DataFrame({"g": np.arange(600) % 3, "t": RNG.uniform(0, 1, 600)})
ROWS["y"] = RNG.lognormal(10 + ROWS["t"], 0.4 + 0.3 * ROWS["g"])
Y, BY = ROWS["y"].to_numpy(), {"groups": "g", "data": ROWS}
STUDY = {"methods": "normal", "n_repeats": 5, "rng": 1, "workers": 1}
MAKERS = {
    "interval": lambda: ineq.confidence_interval(Y, "mean"),
    "test": lambda: ineq.hypothesis_test(Y, "gini", 0.3),
    "groups": lambda: ineq.intervals_by_group("y", "arpr", **BY),
    "pairs": lambda: ineq.compare_pairs("y", "gini", **BY, adjust="holm", joint_test=True),
    "parts": lambda: ineq.decompose("y", "gini", **BY),
    "dominance": lambda: ineq.dominance(Y[::3], Y[2::3], rng=1),
    "summary": lambda: ineq.summarize("y", ["mean", "gini", "arpr"], **BY),
    "deciles": lambda: ineq.quantile_table(Y),
    "fit": lambda: ineq.fit(Y, "lognormal"),
    "ranking": lambda: ineq.compare_models(Y, ["lognormal"]),
    "regression": lambda: ineq.regress("y ~ t", data=ROWS, model="lognormal"),
    "brackets": lambda: ineq.interpolate_binned([0, 1e4, 3e4, np.inf], [20, 50, 30]),
    "areas": lambda: ineq.interpolate_binned([0, 1e4, 3e4, np.inf], {"a": [2, 5, 3], "b": [3, 5, 2]}),
    "coverage": lambda: ineq.coverage_study(Y, 30, **STUDY),
    "rejections": lambda: ineq.rejection_study(Y, 30, **STUDY),
}


@cache
def result(kind):
    return MAKERS[kind]()


def html_rows(table):
    page = ElementTree.fromstring(table.to_html())
    return [["".join(cell.itertext()) for cell in row] for row in page.iter("tr")]


@pytest.mark.parametrize("kind", MAKERS)
def test_all_formats_hold_the_same_table(kind, tmp_path):
    table, frame = result(kind), result(kind).to_frame()
    for ending in ("md", "csv", "xlsx"):
        table.save(tmp_path / f"t.{ending}")
    headings, *body = html_rows(table)
    lines = [line for line in (tmp_path / "t.md").read_text("utf-8").splitlines() if line.startswith("|")]
    in_markdown = [[text.strip().replace("\\", "") for text in line.split("|")[1:-1]] for line in lines]
    assert in_markdown[0] == headings and in_markdown[2:] == body

    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    for shown, row in zip(body, book["Table"].iter_rows(3, values_only=True), strict=False):
        for text, value in zip(shown, row, strict=True):
            is_number = isinstance(value, int | float)
            assert (
                (value or "") == text if not is_number else value == float(text.strip("†‡").replace(",", ""))
            )
    numbers = frame.select_dtypes("float")
    for stored in (pd.read_csv(tmp_path / "t.csv"), pd.read_excel(tmp_path / "t.xlsx", "Numbers")):
        assert stored[numbers.columns].to_numpy(float) == approx(numbers.to_numpy(), nan_ok=True)

    styled = table.format(decimals=1, caption="A & B")
    assert repr(pickle.loads(pickle.dumps(styled))) == repr(styled) and repr(styled).startswith("A & B")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_of_every_kind_compiles_and_fits_the_page(tmp_path):
    body = "\\clearpage\n".join(result(kind).to_latex(caption=kind, label=f"tab:{kind}") for kind in MAKERS)
    (tmp_path / "d.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-draftmode", "-halt-on-error", "d.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and b"Overfull" not in done.stdout and b"too large" not in done.stdout


def test_a_small_pvalue_in_latex():
    assert r"${<}\,0.001$" in result("regression").to_latex()


def test_percent_takes_rates_and_leaves_the_others():
    table = result("summary").format(
        percent=True, errors=True, decimals=1, tail_exponent=False, footnote=False
    )
    rate = table.cell("arpr")
    headings, everyone, *_ = html_rows(table)
    assert (
        headings == ["g", "Mean", "Gini", "Poverty rate (60% of median), %", "n"]
        and "<p>" not in table.to_html()
    )
    assert everyone[1].startswith(f"{Y.mean():,.1f} (") and everyone[2].startswith("0.")
    assert everyone[3] == f"{100 * np.mean(0.6 * np.sort(Y)[299] > Y):.1f} ({100 * rate.standard_error:.1f})"
    assert html_rows(table.format(percent=["gini"]))[1][2].startswith(f"{100 * ineq.measure(Y, 'gini'):.1f}")
    assert table.to_frame().equals(result("summary").to_frame())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda table: table.format(percent="palma"), "does not have"),
        (lambda table: table.format(decimal=2), "decimals"),
        (lambda table: table.save("t.csv", percent=True), "unrounded"),
        (lambda table: table.to_latex(label="a}b"), "label may hold"),
    ],
)
def test_a_style_that_cannot_apply_is_refused(call, message):
    with pytest.raises(ineq.InputError, match=message):
        call(result("summary"))


@pytest.mark.parametrize("name", ["model.json", "model", "model.txt"])
def test_a_model_under_any_other_ending_is_stored_whole(name, tmp_path):
    result("regression").save(tmp_path / name)
    assert ineq.load_fit(tmp_path / name).params == result("regression").params


def test_a_footnote_is_short_and_keeps_a_serious_warning():
    table = ineq.summarize(RNG.pareto(1.2, 600), "theil", method="percentile", n_resamples=99, rng=1)
    (note,) = (paragraph.text for paragraph in ElementTree.fromstring(table.to_html()).iter("p"))
    assert len(note.split()) < 30 and "Use with caution" in note and "method=" not in note
    assert "method='auto'" in next(csv.DictReader(io.StringIO(table.to_csv())))["warnings"]


def test_a_pair_in_the_other_order_is_the_other_difference():
    options = {"index": "gini", "method": "normal"}
    backwards = ineq.compare_pairs({"a": Y[::3], "b": Y[1::3]}, **options)["a", "b"]
    direct = ineq.compare(Y[::3], Y[1::3], **options)
    for name in ("estimate", "low", "high", "pvalue", "prob_negative"):
        assert getattr(backwards, name) == approx(getattr(direct, name))


def test_a_study_is_still_a_pandas_table():
    study = result("coverage")
    assert "Truth above" in repr(study) and "truth_above" in study.to_html(index=False)
    assert type(study[["coverage"]]) is pd.DataFrame and type(pickle.loads(pickle.dumps(study))) is type(
        study
    )
    changed = pickle.loads(pickle.dumps(study))
    changed["mine"] = 1
    assert "mine" in repr(changed)
