"""Speed as ratios to a yardstick measured in the same run, with peak memory. Run it on an idle machine.

It needs `pip install ".[benchmark]"`. R's GB2, survey and survival (Debian's r-cran-gb2, r-cran-survey,
r-cran-survival) are skipped if absent.
"""

import argparse
import multiprocessing
import resource
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from parametric_ineq._methods import METHODS
from validation import model_workloads as models
from validation import survey_workloads as surveys
from validation import workloads
from validation.common import Run


class Timing(NamedTuple):
    ours: float
    theirs: float
    megabytes: int


def measured(work):
    warnings.simplefilter("ignore")
    ours, theirs, *peak = work()
    peak = peak or [
        resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    ]
    return ours, theirs, round(max(peak) / 1024 ** (2 if sys.platform == "darwin" else 1))


def measure(work):
    """In a process of its own, so that its peak memory is its own. Nothing is kept from an earlier run."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return Timing(*pool.submit(measured, work).result())


def duration(value):
    return "" if np.isnan(value) else f"{1000 * value:.0f} ms" if value < 1 else f"{value:.1f} s"


class Row(NamedTuple):
    work: str
    function: Callable
    yardstick: str = ""
    rival: bool = False
    """Whether the yardstick is another way to do the work, so that the ratio reads as a speed-up."""
    shown: Callable = duration


PEERS, IMPORTS = "the faster of SciPy and arch", "`import jax, scipy.stats`"
RECIPE, UNIFORMS = "the same steps in SciPy", "n x B uniform draws, one thread"
NORMAL, SVY = "`normal`", "Python's `svy`"
by_default = partial(partial, surveys.default_against_normal)
svy = partial(partial, surveys.against_svy)
bootstraps = partial(partial, workloads.against_bootstraps)
TABLES = {
    "model-free": [
        Row("Percentile interval, CPS, Theil", bootstraps("percentile", "theil"), PEERS, True),
        Row("The same, Gini", bootstraps("percentile", "gini"), PEERS, True),
        Row("BCa interval, CPS, Theil", bootstraps("bca", "theil"), PEERS, True),
        Row("The same, Gini", bootstraps("bca", "gini"), PEERS, True),
        Row("Jackknife, 10 million rows, Theil", partial(workloads.once, 10**7, "theil", "jackknife")),
        Row("The same, Gini", partial(workloads.once, 10**7, "gini", "jackknife")),
        Row("BCa, 2 million rows, Gini", partial(workloads.once, 2 * 10**6, "gini", "bca")),
    ],
    "surveys": [
        Row(
            "`summarize`, 5 indices, 9 regions, 14,827 persons", by_default(surveys.household_survey), NORMAL
        ),
        Row("The same, 50 groups, a million weighted rows", by_default(surveys.large_survey), NORMAL),
        Row("The same, 50 groups, 200,000 calibrated rows", by_default(surveys.calibrated_survey), NORMAL),
        Row("`quantile_table`, a million weighted rows", surveys.deciles_against_indices, "5 indices"),
        Row("Means by `normal`, 50 groups, a million rows, 80 replicate weights", svy("mean", "normal"), SVY),
        Row("The same by the default, with its tail bound", svy("mean", "auto"), SVY),
        Row("Medians by the default", svy("median", "auto"), SVY),
    ],
    "groups": [
        Row(
            "Gini, 200 groups of 1,000 rows, strata and clusters", surveys.growth_of_groups, "20 such groups"
        ),
        Row(
            "`summarize`, 5 indices, 50 groups, a million rows, 80 replicate weights",
            surveys.replicated_table,
        ),
        Row(
            "The same, memory beyond the data",
            surveys.replicated_table_memory,
            "the weights' own",
            shown="{:.0f} MB".format,
        ),
        Row(
            "`summarize`, `normal`, Gini and poverty rate by region, 14,827 persons",
            surveys.against_svyby,
            "R's `svyby`, mean and median",
            True,
        ),
    ],
    "models": [
        Row(
            "TME interval, n = 500, Singh-Maddala",
            partial(workloads.against_recipe, "singh-maddala"),
            RECIPE,
            True,
        ),
        Row("The same, GB2", partial(workloads.against_recipe, "gb2"), RECIPE, True),
        Row(
            "TME interval, n = 10,000, Singh-Maddala",
            partial(workloads.against_uniforms, "singh-maddala"),
            UNIFORMS,
        ),
        Row("The same, GB2", partial(workloads.against_uniforms, "gb2"), UNIFORMS),
        Row("Singh-Maddala MLE, CPS", workloads.against_burr, "`burr12.fit(floc=0)`", True),
        Row("GB2 MLE, CPS", workloads.against_r, "R's `profml.gb2`, at no higher likelihood", True),
        Row(
            "GB2 regression, CPS, ten terms, processor time",
            workloads.against_survreg,
            "R's log-logistic `survreg`",
        ),
        Row(
            "`goodness_of_fit`, GB2, CPS",
            models.warm_goodness_of_fit,
            "SciPy's draws and cdf for as many samples, with no fit",
        ),
        Row("Weighted GB2 regression, a million rows, ten terms", workloads.large_regression),
        Row("Coverage study, two workers", workloads.workers, "one worker", True),
    ],
    "processes": [
        Row("Import, with the functions loaded", workloads.importing, "`import scipy.stats`"),
        Row("One TME interval", partial(workloads.first_interval, False), IMPORTS),
        Row("TME intervals for Theil, Gini, top 10% and top 1%", models.first_intervals, IMPORTS),
        Row("`compare_models`, CPS", models.first_comparison, IMPORTS),
        Row(
            "One TME interval, the command line's second run",
            partial(workloads.first_interval, True),
            IMPORTS,
        ),
        Row(
            "Command line: Gini jackknife, 5 million rows",
            partial(workloads.large_file, True),
            "a process that runs `pandas.read_csv`",
        ),
        Row("The same", partial(workloads.large_file, False), "itself on 500,000 rows"),
    ],
}


def speed_row(row):
    found = measure(row.function)
    cells = {"Work": row.work, "Takes": row.shown(found.ours), "Against": "", "Ratio": ""}
    if row.yardstick:
        cells["Against"] = f"{row.yardstick}: {row.shown(found.theirs) or 'not installed'}"
    if not np.isnan(ratio := found.ours / found.theirs):
        cells["Ratio"] = f"{1 / ratio:.1f}x faster" if row.rival else f"{ratio:.2f}x"
    return cells | {"Peak MB": found.megabytes}


def scaling_row(method, sizes):
    cells = {"Method": f"`{method}`"}
    for index in ("theil", "gini"):
        row = measure(partial(workloads.scaling, index, method, sizes, 199))
        ratio = row.ours / row.theirs
        cells[index.capitalize()] = f"{duration(row.theirs)} → {duration(row.ours)}"
        cells[f"Ratio, {index.capitalize()}"] = f"{ratio:.1f}x"
        cells[f"MB, {index.capitalize()}"] = row.megabytes
    return cells


def main():
    flags, names = argparse.ArgumentParser(add_help=False), [*TABLES, "scaling"]
    flags.add_argument("--tables", nargs="+", choices=names, default=names, help="measure only these")
    run = Run(__doc__, [flags])
    tables = {"model-free": TABLES["model-free"][:1]} if run.quick else TABLES
    methods, sizes = (
        (["bca"], (2000, 200))
        if run.quick
        else ([name for name in METHODS if name != "auto"], (1_000_000, 100_000))
    )
    rows = {name: map(speed_row, table) for name, table in tables.items()}
    rows["scaling"] = (scaling_row(method, sizes) for method in methods)
    for name in rows:
        if name in run.flags.tables:
            run.publish(name, pd.DataFrame(rows[name]))


if __name__ == "__main__":
    main()
