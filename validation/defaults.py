"""Coverage of the candidates for the default in `compare` and `decompose`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.common import Run
from validation.populations import PAPER_SM

PAGE, SEED, REPEATS, RESAMPLES = "which-interval.md", 2026, 1000, 399
RULES = ["normal", "percentile", "bca", "auto"]


@dataclass(frozen=True)
class Independent:
    first: ineq.Distribution
    second: ineq.Distribution

    def __call__(self, n, rng):
        return {"x": self.first.rvs(n, rng=rng), "y": self.second.rvs(2 * n, rng=rng)}

    def index(self, index):
        return self.first.index(index) - self.second.index(index)


@dataclass(frozen=True)
class Rows:
    """Real rows, resampled: paired incomes, or incomes with groups."""

    x: np.ndarray
    other: np.ndarray
    name: str

    def __call__(self, n, rng):
        rows = rng.integers(len(self.x), size=n)
        return {"x": self.x[rows], self.name: self.other[rows]}


def drawn(method, rng):
    return {"method": method} | ({} if method == "normal" else {"n_resamples": RESAMPLES, "rng": rng})


@dataclass(frozen=True)
class Difference:
    method: str
    paired: bool

    def __call__(self, x, index, confidence_level, rng, y):
        return ineq.compare(x, y, index, paired=self.paired, **drawn(self.method, rng))


@dataclass(frozen=True)
class Parts:
    """Each part's limits, less its true value."""

    method: str
    within: float
    between: float

    def __call__(self, x, index, confidence_level, rng, groups):
        result = ineq.decompose(x, index, groups=groups, **drawn(self.method, rng))
        found = {"within": (result.within, self.within), "between": (result.between, self.between)}
        return {name: (part.low - true, part.high - true) for name, (part, true) in found.items()}


def wide(tables):
    table = pd.concat(tables)
    table[["method", "part"]] = table["method"].str.partition("/")[[0, 2]]
    table["Case"] = table["population"] + ", " + (table["index"] + " " + table["part"]).str.strip()
    table["cell"] = [
        f"{c:.3f} ({m:.2g})" for c, m in zip(table["coverage"], table["median_length"], strict=True)
    ]
    return table.pivot_table("cell", "Case", "method", aggfunc="first", sort=False).reset_index()


def main():
    run = Run(__doc__)
    common = {"n_repeats": REPEATS, "rng": SEED}
    light, middle, heavy = PAPER_SM.values()
    sources = {
        "light - light": Independent(light, light),
        "heavy - heavy": Independent(heavy, heavy),
        "heavy - light": Independent(heavy, light),
        "lognormal 1 - middle": Independent(ineq.Lognormal(0, 1), middle),
    }
    populations = {name: ineq.Population(source, source.index) for name, source in sources.items()}
    methods = {
        name: Difference(name, False)
        for name in ["normal", "studentized", "symmetric-studentized", "permutation", "auto"]
    }
    table = run.study(
        "defaults-independent", ineq.coverage_study, populations, 250, "theil", methods, **common
    )
    run.publish(PAGE, "independent", wide([table]))

    panel = ineq.datasets.load("wagepan").pivot(index="person", columns="year", values="wage")
    cps, sipp = ineq.datasets.load("cps1988"), ineq.datasets.load("sipp1991")
    wages = cps["wage"].to_numpy()
    pairs = {
        "wage panel, 1987 - 1980": Rows(panel[1987].to_numpy(), panel[1980].to_numpy(), "y"),
        "CPS, before - after a tax": Rows(wages, wages**0.8, "y"),
    }
    indices, methods = ["theil", "gini"], {name: Difference(name, True) for name in RULES}
    populations = {
        name: ineq.Population(
            rows, {i: ineq.measure(rows.x, i) - ineq.measure(rows.other, i) for i in indices}
        )
        for name, rows in pairs.items()
    }
    table = run.study("defaults-paired", ineq.coverage_study, populations, 500, indices, methods, **common)
    run.publish(PAGE, "paired", wide([table]))

    tables, by_region = [], Rows(wages, pd.factorize(cps["region"])[0], "groups")
    cases = [
        ("CPS by region", by_region, "theil"),
        ("CPS by region", by_region, "gini"),
        ("CPS by hours", Rows(wages, pd.factorize(cps["parttime"])[0], "groups"), "theil"),
        ("SIPP by plan", Rows(sipp["income"].to_numpy(), sipp["eligible"].to_numpy(), "groups"), "mld"),
    ]
    for number, (name, rows, index) in enumerate(cases):
        true = ineq.decompose(rows.x, index, groups=rows.other, method="normal")
        methods = {rule: Parts(rule, true.within.estimate, true.between.estimate) for rule in RULES}
        arguments = {name: ineq.Population(rows, 0.0)}, 500, index, methods
        tables.append(run.study(f"defaults-parts-{number}", ineq.coverage_study, *arguments, **common))
    run.publish(PAGE, "parts", wide(tables))


if __name__ == "__main__":
    main()
