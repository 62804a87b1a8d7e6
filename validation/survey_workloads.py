"""Large samples, groups and tables for the benchmark. Each function gives our seconds and its yardstick's."""

import shutil
import subprocess
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.workloads import MODELS, race, seconds

POVERTY = "fgt(0, 0.6*median)"
FIVE_INDICES = ["mean", "median", "gini", "theil", POVERTY]
R_SVYBY = """
suppressMessages(library(survey)); rows <- read.csv(file("stdin"))
design <- svydesign(~household, strata = ~region, weights = ~weight, data = rows)
means <- function() svyby(~income, ~region, design, svymean)
medians <- function() svyby(~income, ~region, design, svyquantile, quantiles = 0.5)
cat(median(replicate(7, system.time({means(); medians()})[["elapsed"]])), format(SE(means())[1], digits = 12))
"""


def persons(n, groups):
    rng = np.random.default_rng(0)
    columns = {"income": MODELS["gb2"].rvs(n, rng=rng), "weight": rng.uniform(100, 900, n)}
    return pd.DataFrame(columns | {"group": rng.integers(groups, size=n)})


def default_against_normal():
    interval = partial(ineq.confidence_interval, "income", "gini", data=persons(10**6, 1), weights="weight")
    return race(partial(interval, rng=1), partial(interval, method="normal"))


def groups_against_loop():
    """100,000 rows in all."""
    rows, options = persons(100_000, 50), {"weights": "weight", "rng": 1}
    parts = [part for _, part in rows.groupby("group")]
    return race(
        lambda: ineq.intervals_by_group("income", "gini", groups="group", data=rows, **options),
        lambda: [ineq.confidence_interval("income", "gini", data=part, **options) for part in parts],
        rounds=3,
        warm=0,
    )


def growth_of_groups():
    """200 groups of 1,000 rows against 20. They cut across the 40 strata and the clusters of two rows."""

    def intervals(groups):
        rows = persons(1000 * groups, groups)
        survey = ineq.Survey(rows, weights="weight", strata=rows.index // 2 % 40, clusters=rows.index // 2)
        return partial(ineq.intervals_by_group, "income", "gini", groups="group", data=survey, rng=1)

    return race(intervals(200), intervals(20), rounds=3, warm=0)


def _replicated_table(n=10**6):
    """The call, which builds the design too, and the bytes of its 80 replicate weights."""
    rows, rng = persons(n, 50), np.random.default_rng(1)
    table = rng.choice([0.5, 1.5], (80, n))
    table *= rows["weight"].to_numpy()
    rows = pd.concat([rows, pd.DataFrame(table.T, copy=False).add_prefix("rw")], axis=1)
    design = {"weights": "weight", "replicate_weights": ineq.ReplicateWeights("rw*", "fay", rho=0.5)}
    return partial(ineq.summarize, "income", FIVE_INDICES, groups="group", data=rows, **design), table.nbytes


def replicated_table():
    return seconds(_replicated_table()[0]), np.nan


def replicated_table_memory():
    """Megabytes, not seconds: the most that the call holds at once, and the replicate weights' own."""
    summarize, weights = _replicated_table()
    tracemalloc.start()
    summarize()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20, weights / 2**20


def like_eusilc():
    """14,827 persons in 6,000 households and 9 regions. A household's members share its income and weight."""
    rng, households = np.random.default_rng(0), persons(6000, 9).rename(columns={"group": "region"})
    members = np.sort(np.r_[np.arange(6000), rng.integers(6000, size=14_827 - 6000)])
    return households.iloc[members].reset_index(names="household")


def against_svyby(survey_rows=like_eusilc):
    """Both sides have built their design beforehand."""
    rows = survey_rows()
    survey = ineq.Survey(rows, weights="weight", strata="region", clusters="household")
    table = partial(ineq.summarize, "income", groups="region", data=survey, method="normal")
    (ours,) = race(partial(table, ["gini", POVERTY]), rounds=15)
    found = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", R_SVYBY], input=rows.to_csv(index=False), capture_output=True, text=True
    )
    if not found or found.returncode:
        return ours, np.nan
    theirs, error = map(float, found.stdout.split())
    assert np.isclose(table("mean").cell("mean", rows["region"].min()).standard_error, error)
    return ours, theirs
