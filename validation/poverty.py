"""Coverage of the default interval for quantiles and poverty, on smooth and on heaped incomes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.common import Run
from validation.populations import PAPER_GB2

SEED = 2026
MAIN = ["median", "p90/p10", "fgt(0, 0.6*median)"]
OTHERS = ["fgt(2, 0.6*median)", "watts(0.5*mean)", "median-gap(0.6*median)"]
HEADINGS = {
    "population": "Population",
    "index": "Measure",
    "n_repeats": "Samples",
    "default": "Coverage, default",
    "normal": "Coverage, normal",
    "length": "Length ratio",
}
CPS = ineq.datasets.load("cps1988")
WAGES, SOUTH = np.asarray(CPS["wage"]), np.asarray(CPS["region"]) == "south"


@dataclass(frozen=True)
class Villages:
    """Clusters of 10 with a common shock, weighted at random. Log income is standard normal."""

    def __call__(self, n, rng):
        clusters = np.arange(n) // 10
        logs = 0.5 * rng.standard_normal(n // 10)[clusters] + 0.75**0.5 * rng.standard_normal(n)
        return {"x": np.exp(logs), "clusters": clusters, "weights": rng.uniform(1, 4, n)}


def workers(n, rng):
    rows = rng.integers(len(WAGES), size=n)
    return {"x": WAGES[rows], "groups": SOUTH[rows]}


def south_minus_rest(x, index, confidence_level, rng, groups):
    return {
        method: ineq.compare_pairs(x, index, groups=groups, method=method)[True, False]
        for method in ("auto", "normal")
    }


def true_difference(index):
    return south_minus_rest(WAGES, index, 0.95, None, SOUTH)["normal"].estimate


def shown(table):
    method = table["method"].str.extract("(auto|normal)")[0]
    auto, normal = (table[method == name].reset_index() for name in ("auto", "normal"))
    return auto[["population", "n", "index", "n_repeats"]].assign(
        index="`" + auto["index"] + "`",
        default=auto["coverage"],
        normal=normal["coverage"],
        length=(auto["median_length"] / normal["median_length"]).map(
            lambda r: f"{r:.2f}" if r < np.inf else ""
        ),
    )


def main():
    run = Run(__doc__)
    both, methods = {"GB2": PAPER_GB2, "CPS": WAGES}, ["auto", "normal"]
    rare = [f"fgt({order}, {PAPER_GB2.ppf(0.004):.3g})" for order in (0, 1)]
    villages = {"clusters": ineq.Population(Villages(), ineq.Lognormal(0, 1).index)}
    regions = {"CPS, South - rest": ineq.Population(workers, true_difference)}
    studies = {
        "main": (both, [500, 5000], MAIN, methods, 2000),
        "others": (both, 500, OTHERS, methods, 1000),
        "rounded": ({"CPS to the nearest 50": np.round(WAGES / 50) * 50}, 500, MAIN, methods, 1000),
        "rare": ({"GB2, 0.4% poor": PAPER_GB2}, 500, rare, methods, 1000),
        "clusters": (villages, 500, MAIN, methods, 1000),
        "differences": (regions, 1000, MAIN, south_minus_rest, 300),
    }
    tables = [
        run.study(f"poverty-{name}", ineq.coverage_study, *study, n_repeats=repeats, rng=SEED, workers=1)
        for name, (*study, repeats) in studies.items()
    ]
    run.publish("poverty-coverage", pd.concat(map(shown, tables)).rename(columns=HEADINGS))


if __name__ == "__main__":
    main()
