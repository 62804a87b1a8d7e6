"""Coverage of the default interval when real incomes are resampled and coded.

The bundled populations are among those from which its constants were chosen. Name others with --population.
"""

import argparse
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from parametric_ineq._api import engine
from parametric_ineq._api.request import make_request
from parametric_ineq._sample import check_implicates
from validation.common import Run

SHARES, SIZES, REPEATS = (0.01, 0.03, 0.1), (1000, 5000), 100
BUNDLED = {
    "CPS 1988": ("cps1988", "wage"),
    "SIPP 1991": ("sipp1991", "income"),
    "wage panel": ("wagepan", "wage"),
}


def populations(named):
    """By name: whether it is bundled, its incomes, and their chances of being drawn."""
    found = {
        name: (True, ineq.datasets.load(source)[column], None) for name, (source, column) in BUNDLED.items()
    }
    for name, file, *columns in named:
        table = ineq.read(file, columns)
        found[name] = False, table[columns[0]], table[columns[1]] if len(columns) > 1 else None
    return {
        name: (
            bundled,
            np.asarray(x, float),
            np.ones(len(x)) / len(x) if w is None else np.asarray(w) / np.sum(w),
        )
        for name, (bundled, x, w) in found.items()
    }


def intervals(coded, indices, versions):
    """What `confidence_interval` gives for each index and each set of codes, from a single fit."""
    fits = {}
    for version, codes in versions.items():
        (sample,) = check_implicates(coded, codes)
        sample = replace(sample, codes=replace(sample.codes, fits=fits))
        for index in indices:
            yield version, index, engine.interval([sample], make_request(index, "auto", None, codes))


def cell(x, chances, share, n, repeats, seed, top=True):
    """A row for each repeat, index and version of the interval."""
    indices = ("theil", "gini") if top else ("mld", "gini")
    truths = {index: ineq.measure(x, index, weights=chances) for index in indices}
    code = float(np.quantile(x, 1 - share if top else share, weights=chances, method="inverted_cdf"))
    rng, rows = np.random.default_rng(seed), []
    for _ in range(repeats):
        drawn = rng.choice(x, n, p=chances)
        versions = {"default": {"top_code" if top else "bottom_code": code}}
        if top:
            hidden = drawn[drawn >= code]
            versions["top_mean"] = {
                "top_code": code,
                "top_mean": max(hidden.mean(), code) if hidden.size else code,
            }
        for version, index, found in intervals(
            (np.minimum if top else np.maximum)(drawn, code), indices, versions
        ):
            rows.append((version, index, truths[index], found.estimate, found.low, found.high))
            if version == "default" and found.fit:  # the limits of method="mle-delta"
                own, margin = found.fit.distribution.index(index), 1.959964 * found.fit.standard_error(index)
                rows.append(("mle-delta", index, truths[index], own, own - margin, own + margin))
    return pd.DataFrame(rows, columns=["version", "index", "truth", "estimate", "low", "high"])


def study(run, sources, shares, sizes, repeats, top):
    """A row for each population, share, n, index and version. Each cell is saved as it ends."""
    rows = []
    for name, (bundled, x, chances) in sources.items():
        kept = (x > 0) | top  # the MLD takes no zeros
        x, chances = x[kept], chances[kept] / chances[kept].sum()
        for share in shares:
            for n in sizes:
                key = f"{'top' if top else 'bottom'}-{zlib.crc32(x.tobytes() + chances.tobytes()):x}-{share}-{n}"
                arguments = x, chances, share, n, repeats, zlib.crc32(key.encode()), top
                table = run.saved(key, lambda arguments=arguments: cell(*arguments))
                for (version, index), own in table.groupby(["version", "index"]):
                    covers = ((own.low <= own.truth) & (own.truth <= own.high)).mean()
                    length = ((own.high - own.low) / own.truth).median()
                    error = (own.estimate / own.truth - 1).abs().median()
                    rows.append((name, bundled, share, n, version, index, covers, length, error))
    columns = ["Population", "bundled", "share", "n", "version", "index", "coverage", "length", "error"]
    return pd.DataFrame(rows, columns=columns)


def summary(cells, by):
    def row(own):
        found = {"Mean coverage": own.coverage.mean(), "Lowest coverage": own.coverage.min()}
        for index, cells in own.groupby("index"):
            found[f"Length, {index}"] = np.exp(np.log(cells.length).mean())
        return pd.Series(found).map("{:.2f}".format)

    return cells.groupby(by, sort=False)[["index", "coverage", "length"]].apply(row).reset_index()


def main():
    flags = argparse.ArgumentParser(add_help=False)
    flags.add_argument(
        "--population",
        nargs="+",
        action="append",
        default=[],
        metavar="WORD",
        help="NAME FILE COLUMN [WEIGHTS]",
    )
    run = Run(__doc__, [flags])
    sources, repeats = populations(run.flags.population), 1 if run.quick else REPEATS
    top = study(run, sources, SHARES, SIZES[: 1 if run.quick else 2], repeats, True)
    bottom = study(run, sources, SHARES[::2], [2000], repeats, False)
    for cells in (top, bottom):
        cells["Coded"] = cells.share.map("{:.0%}".format)
        cells["Populations"] = np.where(cells.bundled, "bundled", "others")
        cells["Interval"] = cells.version.map({"default": "default", "top_mean": "with `top_mean`"}).fillna(
            "`mle-delta`"
        )
    tables = {
        "top": summary(
            top.sort_values(["version", "share"], kind="stable"), ["Interval", "Coded", "Populations"]
        ),
        "populations": summary(top[top.version != "mle-delta"], ["Population", "Interval"]),
        "bottom": summary(bottom[bottom.version == "default"], ["Population"]),
    }
    for name, table in tables.items():
        # The manual's tables hold more than the bundled populations, so a run without others only prints.
        run.publish(name, table, write=bool(run.flags.population))
    return top, bottom


if __name__ == "__main__":
    with ineq.settings(threads=1):
        main()
