"""Coverage of the default intervals for the top and bottom deciles, on smooth and on heaped incomes."""

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from parametric_ineq._indices.quantile_groups import GroupMean, GroupShare
from validation.common import Run
from validation.populations import PAPER_GB2

SEED, REPEATS = 2026, 2000
# Four of the 29 cells of `quantile_table`. `summarize` estimates them by the same code, and spares the others.
CELLS = {
    "Bottom mean": GroupMean(0, 0.1),
    "Bottom share": GroupShare(0, 0.1),
    "Top mean": GroupMean(0.9, 1),
    "Top share": GroupShare(0.9, 1),
}
WAGES = np.asarray(ineq.datasets.load("cps1988")["wage"])
POPULATIONS = {"GB2": PAPER_GB2, "CPS": WAGES, "CPS to the nearest 50": np.round(WAGES / 50) * 50}


def truths(population):
    """From the population's own shares, without `quantile_table`."""
    names = "bottom(0.1)", "top(0.1)", "mean"
    if isinstance(population, ineq.Distribution):
        bottom, top, mean = map(population.index, names)
    else:
        bottom, top, mean = (ineq.measure(population, name) for name in names)
    return dict(zip(CELLS, (10 * bottom * mean, bottom, 10 * top * mean, top), strict=True))


def coverage(label, n, repeats):
    population, rng = POPULATIONS[label], np.random.default_rng([SEED, n])
    truth, covered = truths(population), dict.fromkeys(CELLS, 0)
    for _ in range(repeats):
        is_model = isinstance(population, ineq.Distribution)
        table = ineq.summarize(population.rvs(n, rng=rng) if is_model else rng.choice(population, n), CELLS)
        for heading in CELLS:
            cell = table.cell(heading)
            covered[heading] += cell.low <= truth[heading] <= cell.high
    shares = {heading: count / repeats for heading, count in covered.items()}
    return pd.DataFrame([{"Population": label, "n": n, **shares}])


def main():
    run = Run(__doc__)
    repeats = 3 if run.quick else REPEATS
    rows = [
        run.saved(f"deciles-{at}-{n}", lambda label=label, n=n: coverage(label, n, repeats))
        for at, label in enumerate(POPULATIONS)
        for n in (500, 5000)
    ]
    run.publish("decile-coverage", pd.concat(rows).drop(columns="seconds"))


if __name__ == "__main__":
    main()
