"""The default's large-sample approximation against the full studentized bootstrap, at the least size that uses it."""

from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from parametric_ineq._bootstrap.large import LEAST_ROWS, large_sample
from parametric_ineq._bootstrap.quantiles import Quantiles, studentized
from parametric_ineq._bootstrap.resampling import resample
from parametric_ineq._indices import as_index
from parametric_ineq._indices.statistic import Differences
from parametric_ineq._sample import check_groups, check_rows, check_sample
from validation.common import Run, markdown

INDICES = ["gini", "theil", "ge(2)", "top(0.01)"]
LIGHT, HEAVY = ineq.SinghMaddala(2.8, 1, 1.7), ineq.SinghMaddala(2.8, 1, 0.7)
N, P = LEAST_ROWS, 0.025


def one(x, **design):
    return [check_sample(x, design)]


def clustered(rng, n, size, strata):
    """Incomes that are alike within clusters of this size, and their design."""
    cluster = np.arange(n) // size
    level, weight = rng.lognormal(0, [[0.3], [0.5]], (2, n // size))[:, cluster]
    return HEAVY.rvs(n, rng=rng) * level, {"weights": weight, "strata": cluster % strata, "clusters": cluster}


def households(rng):
    x, design = clustered(rng, N, 2, 40)
    return one(x, **design)


def pairs_of_clusters(rng):
    x, design = clustered(rng, N, 25, 1000)
    return one(x, **design, fpc=0.3)


def two_groups(rng):
    x, design = clustered(rng, 2 * N, 2, 40)
    return [own for (own,) in check_groups(x, rng.permutation(2 * N) % 2, design).values()]


def before_and_after_tax(rng):
    x = HEAVY.rvs(N, rng=rng)
    return check_rows({"x": x, "y": x**0.8 * rng.lognormal(0, 0.1, N)}, {})[0].samples


# Each gives one sample, or two for their difference.
CASES = {
    "Singh-Maddala q=1.7": lambda rng: one(LIGHT.rvs(N, rng=rng)),
    "Singh-Maddala q=0.7": lambda rng: one(HEAVY.rvs(N, rng=rng)),
    "Pareto, exponent 1.5": lambda rng: one(1 + rng.pareto(1.5, N)),
    "lognormal 1.5": lambda rng: one(rng.lognormal(0, 1.5, N)),
    "CPS 1988": lambda rng: one(rng.choice(ineq.datasets.load("cps1988")["wage"].to_numpy(), N)),
    "q=0.7, lognormal 1.5 weights": lambda rng: one(HEAVY.rvs(N, rng=rng), weights=rng.lognormal(0, 1.5, N)),
    "q=0.7, households in 40 strata": households,
    "q=0.7, 1,000 strata of two clusters, fpc": pairs_of_clusters,
    "q=0.7, a group across households": lambda rng: [two_groups(rng)[0].narrowed],
    "q=0.7, difference of two such groups": two_groups,
    "q=0.7, before - after a tax": before_and_after_tax,
}


def gaps(case, index, count):
    """Each limit less the full bootstrap's, and the Monte Carlo errors, all in standard errors; NaN if not used."""
    rng = np.random.default_rng([2026, list(CASES).index(case), INDICES.index(index)])
    parts = [as_index(index)._bind(sample) for sample in CASES[case](rng)]
    statistic = parts[0] if len(parts) == 1 else Differences(parts, [(0, 1)])
    rows = pd.DataFrame(
        {"case": case, "index": index, "upper": [False, True], "gap": np.nan, "error": np.nan}
    )
    if drawn := large_sample(statistic, 5 * count + 4, rng):
        ours, full = (
            Quantiles(own.components()[0], studentized)
            for own in (drawn, resample(statistic, count, rng, True))
        )
        for upper in (False, True):
            error = np.hypot(ours.monte_carlo_error(P, upper), full.monte_carlo_error(P, upper))
            gap = ours.limit(P, upper) - full.limit(P, upper)
            rows.loc[int(upper), ["gap", "error"]] = gap / full.standard_error, error / full.standard_error
    return rows


def cell(gap):
    return "full bootstrap" if gap.isna().any() else ", ".join(f"{own:+.2f}" for own in gap)


def main():
    run = Run(__doc__)
    indices, count = (INDICES[1:2], 99) if run.quick else (INDICES, 3999)
    found = pd.concat(
        run.saved(f"large-samples-{at}-{place}", partial(gaps, case, index, count))
        for at, case in enumerate(CASES)
        for place, index in enumerate(indices)
    )
    table = found.groupby(["case", "index"])["gap"].agg(cell).unstack().loc[list(CASES), indices]
    used = found.dropna()
    gap, error = np.sqrt((used[["gap", "error"]] ** 2).mean())
    summary = (
        f"Over these {len(used)} limits the gaps have a root mean square of {gap:.3f} standard errors, where Monte "
        f"Carlo error alone would give {error:.3f}."
    )
    run.publish(
        "coverage-tables.md", "large-samples", f"{markdown(table.reset_index(names='Sample'))}\n\n{summary}"
    )


if __name__ == "__main__":
    main()
