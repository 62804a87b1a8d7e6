"""The default's coverage and length on held-out populations, and on surveys, wealth and small groups."""

import argparse
import zlib
from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.common import Run
from validation.held_out_populations import held_out
from validation.survey_populations import Design, survey_populations

SEED, RESAMPLES = 2026, 199
MAIN, SHARES = ["theil", "gini"], ["top(0.01)", "top(0.1)", "palma"]


def one_interval(sample, index, rng):
    drawn = {} if "replicate_weights" in sample else {"n_resamples": RESAMPLES, "rng": rng}
    found = ineq.confidence_interval(index=index, **sample, **drawn)
    warned = any("the default" in message and "tail" in message for message in found.warnings)
    return found.estimate, found.standard_error, found.low, found.high, warned


def cell(name, case, index, repeats):
    """The oracle is the t interval with the statistic's true quantiles, at the median standard error."""
    seed, truth, (n,) = [SEED, zlib.crc32(name.encode())], case.source.index(index), case.sizes
    rngs = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(repeats))
    estimate, error, low, high, warned = np.array([one_interval(case.source(n, r), index, r) for r in rngs]).T
    oracle = np.ptp(np.quantile((estimate - truth) / error, [0.025, 0.975])) * np.median(error)
    missed = (truth < low) | (high < truth)
    row = {"coverage": 1 - missed.mean(), "ratio": np.median(high - low) / oracle, "warned": warned.mean()}
    return pd.DataFrame([row | {"silent": np.mean(missed & (warned == 0))}])


def indices_of(name, case):
    """Theil needs no negatives, and Palma a bottom 40% that owns something."""
    if "wealth" in name or "net " in name:
        return ["gini", "top(0.01)", "top(0.1)"]
    return MAIN + SHARES[case.sizes[0] < 200 :]


def cells(run, cases, indices, repeats):
    rows = []
    for name, case in cases.items():
        for index in indices(name, case):
            count = 3 if run.quick else repeats(index)
            found = run.saved(
                f"surveys-{name}-{index}".replace("%", ""), partial(cell, name, case, index, count)
            )
            labels = {"Population": name, "n": case.sizes[0]}
            rows.append(found.assign(**labels, index=index, real=case.real))
    return pd.concat(rows, ignore_index=True)


def summary(rows):
    return {
        "Cases": str(len(rows)),
        "Lowest coverage, simulated populations": rows.loc[~rows["real"], "coverage"].min(),
        "Lowest coverage, real data": rows.loc[rows["real"], "coverage"].min(),
        "Length over the oracle's, geometric mean": f"{np.exp(np.log(rows['ratio']).mean()):.2f}",
        "The same, the longest case": f"{rows['ratio'].max():.2f}",
    }


def by_population(table):
    table = table.assign(cell=[f"**{row.coverage:.3f}** x{row.ratio:.2f}" for row in table.itertuples()])
    wide = table.pivot_table("cell", ["Population", "n"], "index", aggfunc="first", sort=False)
    return wide.reset_index().fillna("")


def warnings_table(run, cases):
    """GE(2), on the simple samples where it is finite."""
    simple = {name: case for name, case in cases.items() if type(case.source) is Design or case.real}
    finite = {name: case for name, case in simple.items() if np.isfinite(case.source.index("ge(2)"))}
    table = cells(run, finite, lambda name, case: ["ge(2)"], lambda index: 500)
    columns = {"coverage": "Coverage", "warned": "Warned", "silent": "Missed, with no warning"}
    return table[["Population", "n", *columns]].rename(columns=columns)


def main():
    flags = argparse.ArgumentParser(add_help=False)
    flags.add_argument("--scf", help="the SCF 2022 as CSV, with columns implicate, wgt, income and networth")
    flags.add_argument("--enigh", help="ENIGH 2008 as CSV, with columns income and factor")
    flags.add_argument("--cps", help="the CPS 1983-85 men of R's rifreg as CSV, with columns wage and weight")
    flags.add_argument("--ilocos", help="the Ilocos households of R's ineq as CSV, with a column income")
    run = Run(__doc__, [flags])
    fresh, known = (
        held_out(run.flags.cps, run.flags.ilocos),
        survey_populations(run.flags.scf, run.flags.enigh),
    )
    tables = {
        "Held out": cells(run, fresh, indices_of, lambda index: 2000 if index in MAIN else 500),
        "Used to choose the rule": cells(
            run, known, indices_of, lambda index: 1000 if index in MAIN else 500
        ),
    }
    summaries = {
        f"{name}: {label}": summary(table[table["index"].isin(indices)])
        for name, table in tables.items()
        for label, indices in (("Theil and Gini", MAIN), ("top shares and Palma", SHARES))
    }
    run.publish("which-interval.md", "summary", pd.DataFrame(summaries).reset_index(names=" "))
    for mark, table in zip(("held-out", "surveys"), tables.values(), strict=True):
        run.publish("coverage-tables.md", mark, by_population(table))
    run.publish("coverage-tables.md", "warnings", warnings_table(run, fresh))


if __name__ == "__main__":
    with ineq.settings(threads=1):
        main()
