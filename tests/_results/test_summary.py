"""The table as people read it, in every format."""

import csv
import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
LABELS = [
    "=1+1",
    "<b>x</b>",
    "$5 to $9",
    "_a & 5%",
    "[c]\\d",
    "a|b",
    "#N/A",
    "007",
    "Śląskie",
    "≥ 65",
    "*All",
]
X = np.random.default_rng(0).lognormal(10, 0.5, 1100)


@pytest.fixture(scope="module")
def table():
    return ineq.summarize(X, {"Mean": "mean", "G & co": "gini"}, groups=LABELS * 100, method="normal")


def test_cells_have_even_decimals(table):
    mean, gini = table.cell("mean"), table.cell("gini")
    line = f"All {X.mean():,.0f} [{mean.low:,.0f}, {mean.high:,.0f}] "
    line += f"{gini.estimate:.3f} [{gini.low:.3f}, {gini.high:.3f}] 1,100"
    assert line in " ".join(repr(table).split())
    assert f"{gini.estimate:.2f} ({gini.standard_error:.2f})" in repr(table.format(errors=True, decimals=2))
    precise = ineq.summarize(5 + X / 1e6, "mean", method="normal")  # its error is 0.0004
    assert re.search(r"5\.\d{4} \[5\.\d{4}, 5\.\d{4}\]", repr(precise))


def test_a_wide_table_goes_on_below():
    indices = [f"atkinson({k / 10})" for k in range(1, 10)]
    wide = ineq.summarize(X, indices, method="normal").format(decimals=3)
    assert max(map(len, repr(wide).splitlines())) <= 132
    for index in indices:
        assert (
            f"{wide.cell(index).high:.3f}]" in repr(wide)
            and f"{wide.cell(index).high:.3f}]" in wide.to_latex()
        )


def test_labels_stay_text(table, tmp_path):
    rows = list(csv.DictReader(io.StringIO(table.to_csv())))
    assert {row["group"] for row in rows} == {"", "'=1+1", *LABELS[1:]}
    assert float(rows[1]["high"]) == table.cell("gini").high
    page = ElementTree.fromstring(table.to_html())
    assert [row[0].text for row in page.find("table/tbody")] == ["All", *sorted(LABELS)]
    lines = [line for line in table.to_markdown().splitlines() if line.startswith("|")]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in lines} == {5} and "<b>" not in table.to_markdown()

    table.save(tmp_path / "t.XLSX")
    book = openpyxl.load_workbook(io.BytesIO((tmp_path / "t.XLSX").read_bytes()))
    for cells in (book["Table"]["A"][3:14], book["Numbers"]["C"][3::2]):
        assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in sorted(LABELS)]
    assert book["Numbers"]["E2"].value == pytest.approx(X.mean(), rel=1e-13)


def test_a_file_is_what_its_ending_says(table, tmp_path):
    texts = {
        "tex": table.to_latex(),
        "md": table.to_markdown(),
        "html": table.to_html(),
        "csv": table.to_csv(),
    }
    for ending, text in texts.items():
        table.save(tmp_path / f"t.{ending}")
        assert (tmp_path / f"t.{ending}").read_text("utf-8") == text
    with pytest.raises(ineq.InputError, match="ending must be"):
        table.save(tmp_path / "t.pdf")
    assert not (tmp_path / "t.pdf").exists()


def test_latex_escapes_labels(table):
    assert all(text in table.to_latex() for text in (r"\$5 to \$9", r"\_a \& 5\%", r"G \& co", r"$\ge$ 65"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_and_fits_the_page(table, tmp_path):
    wide = ineq.summarize(X**3, ["mean", "gini", "theil", "mld", "cv", "palma"], n_resamples=39, rng=0)
    body = rf"\begin{{table}}\caption{{A}}{table.to_latex()}\end{{table}}{wide.to_latex()}"
    (tmp_path / "d.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-draftmode", "-halt-on-error", "d.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and b"Overfull" not in done.stdout


def test_a_cell_must_be_named_without_doubt():
    flags = {"odd": np.arange(1100) % 2, "late": np.arange(1100) // 550}
    table = ineq.summarize({"a": X, "b": 2 * X}, "mean", groups=flags, method="normal")
    assert table.cell("mean", 0, grouping="late", column="b").estimate == pytest.approx(2 * X[:550].mean())
    for call, message in [
        (lambda: table.cell("mean"), "column="),
        (lambda: table.cell("mean", 1, column="a"), "grouping="),
        (lambda: table.by_group("mean", column="a"), "grouping="),
        (lambda: table.cell("gini", column="a"), "no index"),
        (lambda: table.cell("mean", 2, column="a"), "no group 2"),
    ]:
        with pytest.raises(ineq.InputError, match=message):
            call()
