"""Speed as ratios to a yardstick measured in the same run, with peak memory. Run it on an idle machine.

It needs `pip install ".[benchmark]"`. R's GB2 (Debian's r-cran-gb2) is skipped if absent.
"""

import importlib.util
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from parametric_ineq._inference.methods import METHODS
from validation.common import Run

MODELS = {"singh-maddala": ineq.SinghMaddala(2.8, 0.193, 1.7), "gb2": ineq.GB2(3, 10, 3.5, 0.8)}
R_FIT = """
suppressMessages(library(GB2)); x <- scan("stdin", quiet = TRUE)
seconds <- min(replicate(3, system.time(fit <<- profml.gb2(x))[["elapsed"]]))
a <- fit$opt1$par[1]; b <- fit$opt1$par[2]; pq <- prof.gb2(x, a, b)
cat(seconds, sum(log(dgb2(x, a, b, pq[3], pq[4]))))
"""


def seconds(work, repeats=5, warm=True):
    """The median time, after a first call that compiles."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[warm:]))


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
    ours = seconds(lambda: [ineq.confidence_interval(x, method="tme", model=model, rng=1) for x in samples])
    return ours / 10, seconds(lambda: [tme_interval(x, model, 1) for x in samples], 1, False) / 10


def against_uniforms(model):
    x, rng, block = MODELS[model].rvs(10_000, rng=0), np.random.default_rng(0), np.empty(10_000)
    ours = seconds(lambda: ineq.confidence_interval(x, method="tme", model=model, rng=1), 15)
    return ours, seconds(lambda: [rng.random(out=block) for _ in range(999)], 15)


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
    ours = seconds(lambda: ineq.confidence_interval(x, index, method=method, rng=1), 9)
    return ours, min(seconds(peer, 1 if method == "bca" else 3, False) for peer in peers)


def against_parts():
    interval = partial(ineq.confidence_interval, MODELS["gb2"].rvs(5000, rng=0), rng=1)
    return seconds(interval), seconds(lambda: (interval(method="studentized"), interval(method="tme")))


def against_burr():
    from scipy import stats

    x = wages()
    return seconds(lambda: ineq.fit(x, "singh-maddala")), seconds(
        lambda: stats.burr12.fit(x, floc=0), 3, False
    )


def against_r():
    x = wages()
    ours = seconds(lambda: ineq.fit(x))
    found = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", R_FIT], input=" ".join(map(str, x)), capture_output=True, text=True
    )
    if not found or found.returncode:
        return ours, np.nan
    theirs, loglik = map(float, found.stdout.split()[-2:])
    assert ineq.fit(x).loglik >= loglik - 1e-6
    return ours, theirs


def importing():
    ours = python("-c", "import parametric_ineq; parametric_ineq.confidence_interval")
    return seconds(ours), seconds(python("-c", "import scipy.stats"))


def first_interval(cached):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "incomes.csv"
        pd.DataFrame({"income": MODELS["gb2"].rvs(500, rng=0)}).to_csv(path, index=False)
        code = "import parametric_ineq as i; i.confidence_interval(i.GB2(3, 10, 3, 1).rvs(500, rng=0), method='tme')"
        command = [
            "-m",
            "parametric_ineq",
            "interval",
            path,
            "--column",
            "income",
            "--index",
            "theil",
            "--method",
            "tme",
        ]
        ours = python(*command, PARAMETRIC_INEQ_CACHE=folder) if cached else python("-c", code)
        return seconds(ours, 3), seconds(python("-c", "import jax, scipy.stats"), 3)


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
        ours, peak = seconds(large, 3), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        whole = python("-c", f"import pandas; pandas.read_csv({str(paths[5_000_000])!r})")
        return ours, seconds(whole if against_pandas else small, 3), peak


def once(n, index, method):
    x = MODELS["gb2"].rvs(n, rng=0)
    return seconds(lambda: ineq.confidence_interval(x, index, method=method, rng=1), 1, False), np.nan


def workers():
    def study(count, repeats):
        return partial(
            ineq.coverage_study, MODELS["gb2"], 500, methods="tme", n_repeats=repeats, workers=count, rng=0
        )

    study(2, 40)(), study(1, 2)()
    return seconds(study(2, 600), 1, False), seconds(study(1, 600), 1, False)


def scaling(method, sizes=(1_000_000, 100_000)):
    options = {"n_resamples": 49} if "n_resamples" in METHODS[method].options else {}
    work = [
        partial(ineq.confidence_interval, MODELS["gb2"].rvs(n, rng=0), method=method, rng=1, **options)
        for n in sizes
    ]
    small = seconds(work[1], 1 if method == "tme-inversion" else 3)
    return seconds(work[0], 1 if small > 0.1 else 3, False), small


def measured(work):
    warnings.simplefilter("ignore")
    ours, theirs, *peak = work()
    children = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    kilobytes = peak[0] if peak else max(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, children)
    return pd.DataFrame(
        [{"ours": ours, "theirs": theirs, "peak": kilobytes / 1024 ** (2 if sys.platform == "darwin" else 1)}]
    )


def measure(run, name, work):
    """In a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return run.saved(f"benchmark-{name}", lambda: pool.submit(measured, work).result()).iloc[0]


# name: (work, yardstick, function, target). A target above 0 is a most; one below 0 a least speed-up.
PEERS = "the faster of SciPy and arch"
ROWS = {
    "recipe-sm": (
        "Warm TME interval, n = 500, Singh-Maddala",
        "the recipe in SciPy",
        partial(against_recipe, "singh-maddala"),
        -8,
    ),
    "recipe-gb2": ("The same, GB2", "the recipe in SciPy", partial(against_recipe, "gb2"), -6),
    "uniforms-sm": (
        "Warm TME interval, n = 10,000, Singh-Maddala",
        "n x B uniforms, one thread",
        partial(against_uniforms, "singh-maddala"),
        4,
    ),
    "uniforms-gb2": ("The same, GB2", "n x B uniforms, one thread", partial(against_uniforms, "gb2"), 8),
    "percentile-theil": (
        "Percentile interval, CPS, Theil",
        PEERS,
        partial(against_bootstraps, "percentile", "theil"),
        -2,
    ),
    "percentile-gini": ("The same, Gini", PEERS, partial(against_bootstraps, "percentile", "gini"), -2),
    "bca-theil": ("BCa interval, CPS, Theil", PEERS, partial(against_bootstraps, "bca", "theil"), -40),
    "bca-gini": ("The same, Gini", PEERS, partial(against_bootstraps, "bca", "gini"), -40),
    "burr": ("Warm Singh-Maddala MLE, CPS", "`burr12.fit(floc=0)`", against_burr, -5),
    "r": ("Warm GB2 MLE, CPS", "R's `profml.gb2`, at no higher likelihood", against_r, -2),
    "auto": ("Default interval, n = 5,000", "a studentized plus a TME interval", against_parts, 3),
    "import": ("Import, with the verbs loaded", "`import scipy.stats`", importing, 1),
    "first": (
        "First TME interval in a new process",
        "`import jax, scipy.stats`",
        partial(first_interval, False),
        3,
    ),
    "cached": (
        "The same, the command line's second run",
        "`import jax, scipy.stats`",
        partial(first_interval, True),
        1.5,
    ),
    "workers": ("Coverage study, two warm workers", "one worker", workers, -1.7),
    "file": (
        "Command line: Gini jackknife, 5 million rows",
        "a process that runs `pandas.read_csv`",
        partial(large_file, True),
        2,
    ),
    "file-scaling": ("The same", "itself on 500,000 rows", partial(large_file, False), 12),
    "jackknife-theil": (
        "Jackknife, 10 million rows, Theil",
        "",
        partial(once, 10**7, "theil", "jackknife"),
        None,
    ),
    "jackknife-gini": ("The same, Gini", "", partial(once, 10**7, "gini", "jackknife"), None),
    "bca-large": ("BCa, 2 million rows, Gini", "", partial(once, 2 * 10**6, "gini", "bca"), None),
}


def duration(value):
    return "" if np.isnan(value) else f"{1000 * value:.0f} ms" if value < 1 else f"{value:.1f} s"


def verdict(row, target):
    ratio = row.ours / row.theirs
    if np.isnan(ratio):
        return {"Ratio": "", "Target": ""}
    if target < 0:
        return {
            "Ratio": f"{1 / ratio:.1f}x faster",
            "Target": f"at least {-target:g}" + ", **missed**" * int(1 / ratio < -target),
        }
    return {"Ratio": f"{ratio:.2f}x", "Target": f"at most {target:g}" + ", **missed**" * int(ratio > target)}


def main():
    run, rows = Run(__doc__), []
    for name in ["percentile-theil"] if run.quick else ROWS:
        work, yardstick, function, target = ROWS[name]
        row = measure(run, name, function)
        against = f"{yardstick}: {duration(row.theirs) or 'not installed'}" if yardstick else ""
        rows.append(
            {
                "Work": work,
                "Time": duration(row.ours),
                "Against": against,
                **verdict(row, target),
                "Peak MB": round(row.peak),
            }
        )
    run.publish("benchmarks.md", "speed", pd.DataFrame(rows))
    rows = []
    for method in ["bca"] if run.quick else METHODS:
        row = measure(run, f"scaling-{method}", partial(scaling, method, *[(2000, 200)] * run.quick))
        times = {"n = 100,000": duration(row.theirs), "n = 1,000,000": duration(row.ours)}
        rows.append({"Method": f"`{method}`", **times, **verdict(row, 12), "Peak MB": round(row.peak)})
    run.publish("benchmarks.md", "scaling", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
