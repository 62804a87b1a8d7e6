import csv
import io
import shutil
import subprocess
import tempfile

import openpyxl
import pytest

from parametric_ineq._results import formats
from parametric_ineq._results.layout import Cell, Column, Layout


def layout_of(labels):
    return Layout("Title", [Column("group", list(map(Cell, labels)))])


def test_labels_with_line_breaks_read_back_from_csv():
    labels = ["x\ry", "x\ny", "x\r\ny", "end\r", 'a "b", c']
    text = formats.as_csv([{"group": label, "n": 1} for label in labels])
    assert [row["group"] for row in csv.DictReader(io.StringIO(text, newline=""))] == labels


def test_a_workbook_needs_no_room_for_temporary_files(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    content = formats.as_xlsx(layout_of(["a"]), [{"group": "a", "estimate": 0.25}])
    assert openpyxl.load_workbook(io.BytesIO(content))["Numbers"]["B2"].value == 0.25


@pytest.mark.parametrize("label", ["Αττική", "Hà Nội", "東京"])
def test_latex_says_when_it_needs_another_engine(label):
    assert "% Use XeLaTeX" in formats.as_latex(layout_of([label]))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_pdflatex_sets_every_sign_that_draws_no_such_comment(tmp_path):
    signs = map(chr, [*range(0x20, 0x250), *range(0x2000, 0x2270)])
    labels = [f"a{sign}b" for sign in signs if "XeLaTeX" not in formats.as_latex(layout_of([f"a{sign}b"]))]
    assert {"aħb", "aŊb", "aŧb", "aŀb", "a\u2039b", "a\u202fb", "așb"} <= set(labels)
    body = formats.as_latex(layout_of(labels))
    (tmp_path / "d.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    command = ["pdflatex", "-draftmode", "-halt-on-error", "d.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
