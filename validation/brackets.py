"""How close interpolated brackets come, and how often their intervals cover: the figures of brackets.md."""

import argparse
import itertools
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from validation.common import Run

BUNDLED = {"cps1988": "wage", "sipp1991": "income", "wagepan": "wage"}
SET_ON = {*BUNDLED, "enigh2008"}
"""The populations on which the method's constants were set, beside the counties of odd-numbered states."""
CUTS = {
    5: [0.2, 0.4, 0.6, 0.8],
    8: [0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95],
    16: [0.03, 0.08, 0.15, 0.22, 0.3, 0.38, 0.46, 0.54, 0.62, 0.7, 0.78, 0.86, 0.92, 0.96, 0.98],
}
KNOWN = ("no mean", "the mean", "brackets' means")
INDICES = [as_index(name) for name in ("gini", "theil", "mld", "top(0.1)")]


def populations(specs):
    """Positive incomes, with their probabilities."""
    sources = [(name, ineq.datasets.load(name), column) for name, column in BUNDLED.items()]
    for path, *columns in (spec.split(",") for spec in specs):
        sources.append((Path(path).stem, pd.read_csv(path), *columns))
    for name, frame, column, *weights in sources:
        frame = frame[frame[column] > 0]
        w = frame[weights[0]].to_numpy(float) if weights else np.ones(len(frame))
        yield name, frame[column].to_numpy(float), w / w.sum()


def round_edges(x, w, cuts):
    """Quantiles to two digits, so that heaps fall on edges as they do in published tables."""
    quantiles = np.quantile(x, cuts, weights=w, method="inverted_cdf")
    return np.r_[0, np.unique([float(f"{q:.2g}") for q in quantiles]), np.inf]


def interpolated(edges, x, w, known, n=None):
    bracket = np.searchsorted(edges, x, "right") - 1
    shares, held = (np.bincount(bracket, values, len(edges) - 1) for values in (w, w * x))
    means = np.clip(held / np.maximum(shares, 1e-300), edges[:-1], edges[1:])
    given = dict(zip(KNOWN, [{}, {"mean": held.sum() / shares.sum()}, {"means": means}], strict=True))
    return ineq.interpolate_binned(edges, shares, n=n, **given[known])


def errors(people):
    rows = []
    for name, x, w in people:
        truth = ineq.measure(x, "gini", weights=w)
        row = {"Population": name + " *" * (name in SET_ON), "True Gini": truth}
        for known in KNOWN:
            found = (interpolated(round_edges(x, w, cuts), x, w, known) for cuts in CUTS.values())
            row[known] = ", ".join(f"{own.distribution.index('gini') - truth:+.3f}" for own in found)
        rows.append(row)
    return pd.DataFrame(rows)


def coverage(people, repeats):
    rows, rng = [], np.random.default_rng(1)
    for name, x, w in people:
        truths = [ineq.measure(x, index, weights=w) for index in INDICES]
        for cuts, n, _ in itertools.product(CUTS.values(), (500, 20_000), range(repeats)):
            edges, drawn = round_edges(x, w, cuts), rng.multinomial(n, w).astype(float)
            for known in KNOWN:
                intervals = interpolated(edges, x, drawn, known, n)._intervals(INDICES, 0.95)
                for own, truth in zip(intervals, truths, strict=True):
                    covers, length = own.low <= truth <= own.high, (own.high - own.low) / truth
                    rows.append((name, len(cuts) + 1, known, n, own.index, covers, length))
    return pd.DataFrame(rows, columns=["population", "brackets", "known", "n", "index", "covers", "length"])


def coverage_table(found):
    rows = []
    found = found.assign(populations=np.where(found["population"].isin(SET_ON), "marked *", "the others"))
    for (role, known, n), own in found.groupby(["populations", "known", "n"], sort=False):
        row = {"Populations": role, "Given": known, "n": int(n)}
        for index, cells in own.groupby("index", sort=False):
            worst = cells.groupby("population")["covers"].mean().min()
            row[index] = f"{cells['covers'].mean():.2f} ({worst:.2f})"
        length = own.loc[own["index"] == "gini", "length"].median()
        rows.append(row | {"Gini's length": f"{length:.0%}"})
    return pd.DataFrame(rows)


def counties(run, path):
    table = pd.read_csv(path).set_index("fips").iloc[:: 300 if run.quick else 1]
    counts = table.filter(like="from_")
    edges = [*(float(name.removeprefix("from_")) for name in counts), np.inf]
    odd, some, rows = table.index // 1000 % 2 == 1, table.index[::12], []
    for known, mean in (("no mean", None), ("the mean", table["mean"])):
        start = time.process_time()
        filled = ineq.interpolate_binned(edges, counts, mean=mean)
        error, seconds = filled.index("gini") - table["gini"], time.process_time() - start
        fits = [
            ineq.fit_binned(edges, counts.loc[at], mean=None if mean is None else mean[at]) for at in some
        ]
        fitted = np.array([fit.distribution.index("gini") for fit in fits]) - table["gini"][some]
        limits = {at: filled[at].confidence_interval("gini") for at in table.index[::4]}
        covers = np.array([own.low <= table["gini"][at] <= own.high for at, own in limits.items()])
        rows.append(
            {
                "Given": known,
                "Error, all states": f"{error.abs().mean():.4f}",
                "Error, odd states *": f"{error[odd].abs().mean():.4f}",
                "Error, even states": f"{error[~odd].abs().mean():.4f}",
                "Bias": f"{error.mean():+.4f}",
                "Coverage": f"{covers.mean():.2f}",
                "Seconds": f"{seconds:.1f}",
                "Error of `fit_binned`": f"{fitted.abs().mean():.4f}",
            }
        )
    return pd.DataFrame(rows)


def picture(run):
    wages, edges = ineq.datasets.load("cps1988")["wage"], [0, 150, 300, 450, 600, 800, 1000, 1500, np.inf]
    filled = ineq.interpolate_binned(edges, np.histogram(wages, edges)[0], mean=wages.mean())
    run.picture(ineq.plots.brackets(filled).figure, "plots-brackets.png")
    plt.close()


if __name__ == "__main__":
    flags = argparse.ArgumentParser(add_help=False)
    flags.add_argument(
        "--counties", metavar="FILE", help="a CSV with fips, mean, gini and from_0, from_10000, ..."
    )
    flags.add_argument(
        "--incomes", metavar="FILE,COLUMN[,WEIGHTS]", nargs="*", default=[], help="more populations"
    )
    run = Run(__doc__, [flags])
    with ineq.settings(threads=1):
        picture(run)
        people = list(populations(run.flags.incomes))
        run.publish("bracket errors", errors(people))
        name = "-".join(["brackets", *(name for name, _, _ in people)])
        found = run.saved(name, lambda: coverage(people[:1], 1) if run.quick else coverage(people, 20))
        run.publish("bracket coverage", coverage_table(found))
        if run.flags.counties:
            run.publish("counties", counties(run, run.flags.counties))
