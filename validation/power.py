"""How often the default and the normal interval find a difference between two independent samples."""

from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.common import Run

SEED, REPEATS, RESAMPLES, SIZE = 2026, 1000, 199, 600
PAIRS = {
    "Fisk 2.2 and the same": (ineq.Fisk(2.2, 1), ineq.Fisk(2.2, 1)),
    "Fisk 2.2 and 2.8": (ineq.Fisk(2.2, 1), ineq.Fisk(2.8, 1)),
    "Fisk 3 and 3.6": (ineq.Fisk(3, 1), ineq.Fisk(3.6, 1)),
    "lognormal 0.95 and 0.8": (ineq.Lognormal(0, 0.95), ineq.Lognormal(0, 0.8)),
    "Fisk 1.8 and lognormal 1.1": (ineq.Fisk(1.8, 1), ineq.Lognormal(0, 1.1)),
}


def limits(x, y, index, rng):
    both = (
        ineq.compare(x, y, index, n_resamples=RESAMPLES, rng=rng),
        ineq.compare(x, y, index, method="normal"),
    )
    return [(found.low, found.high) for found in both]


def simulate(first, second, index, repeats):
    rng, truth = np.random.default_rng(SEED), first.index(index) - second.index(index)
    drawn = [limits(first.rvs(SIZE, rng=rng), second.rvs(SIZE, rng=rng), index, rng) for _ in range(repeats)]
    row = {"True difference": truth}
    for name, (low, high) in zip(("Default", "`normal`"), np.transpose(drawn, (1, 2, 0)), strict=True):
        row[f"{name}: coverage"] = np.mean((low <= truth) & (truth <= high))
        row[f"{name}: excludes 0"] = f"{np.mean((low > 0) | (high < 0)):.0%}"
    return pd.DataFrame([row])


def main():
    run = Run(__doc__)
    rows = {
        f"{name}, {index}": run.saved(
            f"power-{name}-{index}", partial(simulate, *pair, index, 3 if run.quick else REPEATS)
        )
        for index in ("theil", "gini")
        for name, pair in PAIRS.items()
    }
    table = pd.concat(rows).droplevel(1).drop(columns="seconds")
    run.publish("which-interval.md", "power", table.reset_index(names="Populations"))


if __name__ == "__main__":
    with ineq.settings(threads=1):
        main()
