"""What the validation scripts share: their two modes, saved work, and writing results into the manual."""

import argparse
import re
import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import parametric_ineq as ineq

DOCS = Path(__file__).parents[1] / "docs"
SAVED = Path(__file__).parent / "checkpoints"


class Run:
    """A full run resumes from validation/checkpoints and rewrites its tables. A quick one only prints."""

    def __init__(self, description, own_flags=()):
        parser = argparse.ArgumentParser(description=description, parents=own_flags)
        parser.add_argument(
            "--quick", action="store_true", help="a few repeats, to check that the script works"
        )
        self.flags = parser.parse_args()
        self.quick = self.flags.quick
        warnings.simplefilter("ignore", ineq.InequalityWarning)

    def saved(self, name, compute):
        """The table that `compute()` gives, with its seconds. Delete its file to compute it again."""
        if self.quick:
            return compute().assign(seconds=0)
        SAVED.mkdir(exist_ok=True)
        path, start = SAVED / f"{name}.csv", time.perf_counter()
        if not path.exists():
            compute().assign(seconds=round(time.perf_counter() - start)).to_csv(path, index=False)
        return pd.read_csv(path)

    def study(self, name, study, *arguments, n_repeats, **options):
        if self.quick:
            options |= {"n_repeats": 3, "workers": 1}
        else:
            options |= {"n_repeats": n_repeats, "checkpoint": SAVED / f"{name}.checkpoint"}
        table = self.saved(name, lambda: study(*arguments, **options))
        if self.quick and table["failures"].any():
            raise SystemExit(table["first_error"].dropna().to_string())
        return table

    def publish(self, name, content, write=True):
        """Print a table or a text, and put it between the marks of that name: beside the script, or in the manual."""
        text = content if isinstance(content, str) else markdown(content)
        print(f"\n{name}\n{text}", flush=True)
        marks = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        page = page_with(marks)
        if write and not self.quick:
            written = marks.sub(lambda mark: f"{mark[1]}\n{text}\n\n{mark[2]}", page.read_text("utf-8"))
            page.write_text(written, "utf-8")

    def picture(self, figure, name):
        figure.canvas.draw()
        if not self.quick:
            figure.savefig(DOCS / "images" / name, dpi=90)


def page_with(marks):
    """The page beside the running script if it has these marks, and otherwise the manual's one page that does."""
    beside = Path(sys.argv[0]).with_suffix(".md")
    for pages in ([beside] if beside.exists() else [], sorted(DOCS.glob("*.md"))):
        places = [page for page in pages for _ in marks.finditer(page.read_text("utf-8"))]
        if len(places) == 1:
            return places[0]
    raise SystemExit(f"No page has one place that matches {marks.pattern!r}.")


def markdown(frame):
    def cell(value):
        if isinstance(value, float):
            return "" if pd.isna(value) else f"{value:.3f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.astype(object).to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)
