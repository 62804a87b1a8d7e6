"""The work that the benchmark times. Each function gives our seconds and its yardstick's."""

import importlib.util
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from parametric_ineq._methods import METHODS

MODELS = {"singh-maddala": ineq.SinghMaddala(2.8, 0.193, 1.7), "gb2": ineq.GB2(3, 10, 3.5, 0.8)}
R_FIT = """
suppressMessages(library(GB2)); x <- scan("stdin", quiet = TRUE)
seconds <- min(replicate(3, system.time(fit <<- profml.gb2(x))[["elapsed"]]))
a <- fit$opt1$par[1]; b <- fit$opt1$par[2]; pq <- prof.gb2(x, a, b)
cat(seconds, sum(log(dgb2(x, a, b, pq[3], pq[4]))))
"""
TEN_TERMS = "education * parttime + I(education**2) + region + I(education >= 12) + I(education >= 16)"
R_SURVREG = f"""
library(survival); rows <- read.csv(file("stdin"))
fit <- function() survreg(Surv(wage) ~ {TEN_TERMS}, rows, dist = "loglogistic")
cat(median(replicate(7, sum(system.time(fit())[1:2]))), length(coef(fit())), logLik(fit()))
"""


def seconds(work, clock=time.perf_counter):
    start = clock()
    work()
    return clock() - start


def race(*works, rounds=5, warm=None, clock=time.perf_counter):
    """Median times. The works take turns, so that a slow spell of the machine hits them alike.

    The first `warm` of them, by default all, run once beforehand to compile and to fill caches.
    """
    for work in works[:warm]:
        work()
    return tuple(np.median([[seconds(work, clock) for work in works] for _ in range(rounds)], axis=0))


def wages():
    return ineq.datasets.load("cps1988")["wage"].to_numpy()


def python(*arguments, **environment):
    return partial(
        subprocess.run,
        [sys.executable, *arguments],
        check=True,
        capture_output=True,
        env=os.environ | environment,
    )


def against_recipe(model):
    from validation.recipe import tme_interval

    samples = [MODELS[model].rvs(500, rng=seed) for seed in range(10)]
    times = race(
        lambda: [ineq.confidence_interval(x, method="tme", model=model, rng=1) for x in samples],
        lambda: [tme_interval(x, model, 1) for x in samples],
        rounds=1,
        warm=1,
    )
    return np.divide(times, len(samples))


def against_uniforms(model):
    x, rng, block = MODELS[model].rvs(10_000, rng=0), np.random.default_rng(0), np.empty(10_000)
    ours = partial(ineq.confidence_interval, x, method="tme", model=model, rng=1)
    return race(ours, lambda: [rng.random(out=block) for _ in range(999)], rounds=15)


def against_bootstraps(method, index):
    from scipy import stats

    from validation import recipe

    x, statistic = wages(), getattr(recipe, index)
    peers = [
        partial(stats.bootstrap, (x,), statistic, n_resamples=999, batch=16, method=method, vectorized=True)
    ]
    if importlib.util.find_spec("arch"):
        from arch.bootstrap import IIDBootstrap

        peers.append(lambda: IIDBootstrap(x, seed=1).conf_int(statistic, 999, method=method))
    ours = partial(ineq.confidence_interval, x, index, method=method, rng=1)
    if method == "bca":  # the peers take too long to repeat
        return *race(ours, rounds=9), min(map(seconds, peers))
    ours, *theirs = race(ours, *peers)
    return ours, min(theirs)


def against_burr():
    from scipy import stats

    x = wages()
    return race(lambda: ineq.fit(x, "singh-maddala"), lambda: stats.burr12.fit(x, floc=0), rounds=3)


def against_r():
    x = wages()
    (ours,) = race(lambda: ineq.fit(x))
    found = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", R_FIT], input=" ".join(map(str, x)), capture_output=True, text=True
    )
    if not found or found.returncode:
        return ours, np.nan
    theirs, loglik = map(float, found.stdout.split()[-2:])
    assert ineq.fit(x).loglik >= loglik - 1e-6
    return ours, theirs


def against_survreg():
    rows, times = ineq.datasets.load("cps1988"), []
    for _ in range(8):
        start = time.process_time()
        fit = ineq.regress(f"wage ~ {TEN_TERMS}", data=rows)
        times.append(time.process_time() - start)
    found = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", R_SURVREG], input=rows.to_csv(index=False), capture_output=True, text=True
    )
    if not found or found.returncode:
        return np.median(times[1:]), np.nan
    theirs, terms, loglik = map(float, found.stdout.split())
    assert terms == len(fit.params) - 3 == 10 and fit.loglik >= loglik
    return np.median(times[1:]), theirs


def large_regression():
    rows, rng = ineq.datasets.load("cps1988"), np.random.default_rng(0)
    regress = partial(ineq.regress, f"wage ~ {TEN_TERMS}")
    regress(data=rows)
    rows = rows.iloc[rng.integers(len(rows), size=10**6)]
    return seconds(lambda: regress(data=rows, weights=rng.uniform(1, 3, len(rows)))), np.nan


def importing():
    ours = python("-c", "import parametric_ineq; parametric_ineq.confidence_interval")
    return race(ours, python("-c", "import scipy.stats"))


def first_interval(cached):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "incomes.csv"
        pd.DataFrame({"income": MODELS["gb2"].rvs(500, rng=0)}).to_csv(path, index=False)
        code = "import parametric_ineq as i; i.confidence_interval(i.GB2(3, 10, 3, 1).rvs(500, rng=0), method='tme')"
        command = ["-m", "parametric_ineq", "interval", path, "--column", "income", "--method", "tme"]
        ours = python(*command, PARAMETRIC_INEQ_CACHE=folder) if cached else python("-c", code)
        return race(ours, python("-c", "import jax, scipy.stats"))


def write_survey(path, n):
    from pyarrow import csv, table

    rng = np.random.default_rng(0)
    columns = {"id": np.arange(n), "income": (1000 * MODELS["gb2"].rvs(n, rng=rng)).round(2)}
    columns |= {
        "weight": rng.uniform(100, 900, n).round(2),
        "region": rng.choice(["north", "south", "west"], n),
    }
    columns |= {name: rng.integers(1, 90, n) for name in ("age", "size", "hours", "sector")}
    csv.write_csv(table(columns), path, csv.WriteOptions(quoting_style="none"))


def large_file(against_pandas):
    with tempfile.TemporaryDirectory() as folder:
        paths = {n: Path(folder) / f"{n}.csv" for n in (5_000_000, 500_000)}
        for n, path in paths.items():
            write_survey(path, n)
        flags = ["--column", "income", "--index", "gini", "--method", "jackknife"]
        large, small = (python("-m", "parametric_ineq", "interval", path, *flags) for path in paths.values())
        large()
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        whole = python("-c", f"import pandas; pandas.read_csv({str(paths[5_000_000])!r})")
        return *race(large, whole if against_pandas else small), peak


def once(n, index, method):
    x = MODELS["gb2"].rvs(n, rng=0)
    return seconds(lambda: ineq.confidence_interval(x, index, method=method, rng=1)), np.nan


def workers():
    def study(count, repeats):
        return partial(
            ineq.coverage_study, MODELS["gb2"], 500, methods="tme", n_repeats=repeats, workers=count, rng=0
        )

    study(2, 40)(), study(1, 2)()
    return race(study(2, 400), study(1, 400), rounds=3, warm=0)


def scaling(index, method, sizes, resamples):
    options = {"n_resamples": resamples} if "n_resamples" in METHODS[method].options else {}
    if method == "tme-inversion":  # it simulates at some twenty values of the index
        options = {"n_resamples": 39}
    samples = (MODELS["gb2"].rvs(n, rng=0) for n in sizes)
    if method == "fitted-tail":  # it is for coded incomes alone
        options = {"top_code": float(MODELS["gb2"].ppf(0.99))}
        samples = (np.minimum(x, options["top_code"]) for x in samples)
    large, small = (
        partial(ineq.confidence_interval, x, index, method=method, rng=1, **options) for x in samples
    )
    small()
    once = seconds(small)
    return race(
        large, small, rounds=1 if once > 0.5 else int(np.clip(0.4 / once, 3, 15)), warm=int(once < 0.05)
    )
