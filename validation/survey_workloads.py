"""Large samples, groups and tables for the benchmark. Each gives our seconds and its yardstick's."""

import importlib.util
import shutil
import subprocess
import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation import workloads
from validation.workloads import MODELS

race = partial(workloads.race, clock=time.process_time)

POVERTY = "fgt(0, 0.6*median)"
FIVE_INDICES = ["mean", "median", "gini", "theil", POVERTY]
FAY = {"weights": "weight", "replicate_weights": ineq.ReplicateWeights("rw*", "fay", rho=0.5)}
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


def household_survey():
    rows = like_eusilc().rename(columns={"region": "group"})
    return ineq.Survey(rows, weights="weight", strata="group", clusters="household")


def large_survey():
    return ineq.Survey(persons(10**6, 50), weights="weight")


def calibrated_survey():
    rows = persons(200_000, 50).assign(age=np.arange(200_000) % 10)
    sizes = dict.fromkeys(range(10), rows["weight"].sum() / 10)
    return ineq.Survey(rows, weights="weight").calibrate({"age": sizes})


def default_against_normal(make_survey):
    table = partial(ineq.summarize, "income", FIVE_INDICES, groups="group", data=make_survey())
    return race(table, partial(table, method="normal"), rounds=3, warm=0)


def deciles_against_indices():
    survey = large_survey()
    indices = partial(ineq.summarize, "income", FIVE_INDICES, data=survey)
    return race(partial(ineq.quantile_table, "income", data=survey), indices, rounds=3, warm=0)


def growth_of_groups():
    """200 groups of 1,000 rows against 20. They cut across the 40 strata and the clusters of two rows."""

    def intervals(groups):
        rows = persons(1000 * groups, groups)
        survey = ineq.Survey(rows, weights="weight", strata=rows.index // 2 % 40, clusters=rows.index // 2)
        return partial(ineq.intervals_by_group, "income", "gini", groups="group", data=survey)

    return race(intervals(200), intervals(20), rounds=3, warm=0)


def with_replicate_weights(n):
    """Fay's, in the columns rw1 to rw80."""
    rows, rng = persons(n, 50), np.random.default_rng(1)
    table = rng.choice([0.5, 1.5], (80, n))
    table *= rows["weight"].to_numpy()
    columns = pd.DataFrame(table.T, columns=[f"rw{r}" for r in range(1, 81)], copy=False)
    return pd.concat([rows, columns], axis=1)


def _replicated_table(n=10**6):
    """The call, which builds the design too, and the bytes of its 80 replicate weights."""
    rows = with_replicate_weights(n)
    return partial(ineq.summarize, "income", FIVE_INDICES, groups="group", data=rows, **FAY), 80 * 8 * n


def against_svy(index, method):
    """Both sides have built their design beforehand."""
    rows = with_replicate_weights(10**6)
    survey = ineq.Survey(rows, **FAY)
    ours = partial(ineq.intervals_by_group, "income", index, groups="group", data=survey, method=method)
    if not importlib.util.find_spec("svy"):
        return *race(ours), np.nan
    import polars
    import svy

    design = svy.Design(wgt="weight", rep_wgts=svy.BrrWgts(prefix="rw", n_reps=80, fay_coef=0.5))
    estimate = getattr(svy.Sample(polars.from_pandas(rows), design).estimation, index)
    options = {"method": "replication", "fay_coef": 0.5, "variance_center": "estimate"}
    theirs = partial(estimate, "income", by="group", **options)
    # The two define a median differently, and so their errors of it differ.
    field, column = ("standard_error", "se") if index == "mean" else ("estimate", "est")
    figures = [getattr(interval, field) for interval in ours().values()]
    assert np.allclose(sorted(figures), sorted(theirs().to_polars()[column]), rtol=1e-3)
    return race(ours, theirs, rounds=3, warm=0)


def replicated_table():
    return workloads.seconds(_replicated_table()[0], time.process_time), np.nan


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
    (ours,) = workloads.race(partial(table, ["gini", POVERTY]), rounds=15)
    found = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", R_SVYBY], input=rows.to_csv(index=False), capture_output=True, text=True
    )
    if not found or found.returncode:
        return ours, np.nan
    theirs, error = map(float, found.stdout.split())
    assert np.isclose(table("mean").cell("mean", rows["region"].min()).standard_error, error)
    return ours, theirs
