"""Coverage of a regression's 95% intervals: a slope, one profile's Gini, and the population's Theil with its change."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import expit

import parametric_ineq as ineq
from validation.common import Run

GB2 = ineq.GB2(a=4, b=1, p=0.7, q=1.2)
PROFILE = {"x": 0.5, "d": 1}
INTERVALS = ["Slope", "A profile's Gini", "The population's Theil", "A change in that Theil"]


def log_errors(kind, n, rng):
    if kind == "laplace":
        return rng.laplace(0, 0.3, n)
    if kind == "normal":
        return rng.normal(0, 0.5, n)
    return np.log(GB2.rvs(n, rng=rng)) - GB2._law.cumulant(1)


def simulated(n, rng, kind="gb2", stretch=0.0, zeros=False, cluster=1, **fixed):
    """log income = 0.3 x + 0.4 d + exp(stretch d) e. The rows of a cluster share x, and half of them e."""
    group = np.arange(n) // cluster
    rows = pd.DataFrame({"x": rng.normal(size=n)[group], "d": 1 * (rng.random(n) < 0.4), "group": group})
    rows = rows.assign(**fixed)
    e = log_errors(kind, n, rng)
    e = np.where(rng.random(n) < 0.5, e[group * cluster], e)
    income = np.exp(0.3 * rows.x + 0.4 * rows.d + np.exp(stretch * rows.d) * e)
    return rows.assign(income=income * (rng.random(n) >= zeros * expit(-1.5 - 0.7 * rows.x)))


@cache
def wages():
    rows = ineq.datasets.load("cps1988")
    return pd.DataFrame(
        {"income": rows.wage, "x": (rows.education - 10) / 4, "d": 1 * (rows.parttime == "no")}
    )


def resampled(n, rng):
    return wages().iloc[rng.integers(len(wages()), size=n)]


# name: (n, how rows are drawn, the options of regress)
CASES = {
    "GB2": (300, {}, {}),
    "GB2 with `spread=`": (2000, {"stretch": 0.3}, {"spread": "~ d"}),
    "GB2, 6% top-coded": (1000, {}, {"top_code": 3.0}),
    "GB2 with `zeros=`, clusters of 10": (
        2000,
        {"zeros": True, "cluster": 10},
        {"zeros": "~ x", "clusters": "group"},
    ),
    "Lognormal (an edge)": (300, {"kind": "normal"}, {}),
    "Double Pareto (an edge)": (300, {"kind": "laplace"}, {}),
    "CPS wages, with `spread=`": (2000, None, {"spread": "~ d"}),
}


def truths(drawn, options, size):
    """From the rows of a huge sample, with no model. The CPS's slope is that of the fit to all its rows."""
    if drawn is None:
        rows = wages()
        slope = ineq.regress("income ~ x + d", data=rows, **options).params["x"]
        gini = ineq.measure(rows.income[(rows.x == PROFILE["x"]) & (rows.d == PROFILE["d"])], "gini")
        return slope, gini, ineq.measure(rows.income, "theil"), np.nan

    def index(name, **fixed):
        return ineq.measure(simulated(size, np.random.default_rng(0), **drawn, **fixed).income, name)

    theil = index("theil")
    return 0.3, index("gini", **PROFILE), theil, index("theil", d=1) - theil


def study(name, repeats, size):
    n, drawn, options = CASES[name]
    draw = resampled if drawn is None else partial(simulated, **drawn)
    truth, table = truths(drawn, options, size), []
    for seed in range(repeats):
        rows = draw(n, np.random.default_rng([seed, n]))
        fit = ineq.regress("income ~ x + d", data=rows, **options)
        found = [fit.to_frame().set_index("term").loc["x"], fit.confidence_interval("gini", PROFILE)]
        if n == 2000 and seed % 2 == 0:  # these take far longer
            population = fit.counterfactual("theil", {"d": 1}, data=rows, clusters=options.get("clusters"))
            found += [population["fitted"], population["difference"]]
        hits = [
            np.nan if np.isnan(t) else 1.0 * (f.low <= t <= f.high)
            for f, t in zip(found, truth, strict=False)
        ]
        ended = {"Fits at an edge": fit.at_boundary, "Not converged": not fit.converged}
        table.append(dict(zip(INTERVALS, hits, strict=False)) | ended)
    return pd.DataFrame([{"Population": name, "n": n} | pd.DataFrame(table).mean().to_dict()])


def main():
    run = Run(__doc__)
    names, repeats, size = (["GB2 with `spread=`"], 2, 10_000) if run.quick else (CASES, 400, 2_000_000)
    parts = (
        run.saved(f"regression-{j}", partial(study, name, repeats, size)) for j, name in enumerate(names)
    )
    run.publish(
        "coverage",
        pd.concat(parts)[["Population", "n", *INTERVALS, "Fits at an edge", "Not converged"]],
    )


if __name__ == "__main__":
    main()
