"""How often dominance and the joint test find what is not there, and what is: python -m validation.dominance"""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import ndtr

import parametric_ineq as ineq
from validation.common import Run
from validation.populations import PAPER_SM, Survey

CURVES = ("lorenz", "generalized-lorenz", "distribution")
WAGES = np.sort(ineq.datasets.load("cps1988")["wage"].to_numpy())


def of_scores(model):
    return lambda z: model.isf(ndtr(-z))


def wages(z):
    return WAGES[np.minimum((ndtr(z) * len(WAGES)).astype(int), len(WAGES) - 1)]


LIGHT, HEAVY = of_scores(ineq.Lognormal(0, 0.5)), of_scores(PAPER_SM[0.7])


def independent(first, second, n=500, m=500):
    return lambda rng: {"x": first(rng.standard_normal(n)), "y": second(rng.standard_normal(m))}


def paired(first, second, n=500, correlation=0.8):
    def draw(rng):
        z, noise = rng.standard_normal((2, n))
        return {
            "x": first(z),
            "y": second(correlation * z + (1 - correlation**2) ** 0.5 * noise),
            "paired": True,
        }

    return draw


def clustered(n, count=2):
    """Groups that cut across weighted clusters of 20."""
    return lambda rng: Survey(cluster=20)(n, rng) | {"groups": rng.integers(count, size=n)}


def imputed(rng, n=1000, copies=5):
    """Two lognormal groups with 30% missing at random, imputed from each group's posterior."""
    logs, groups, missing = rng.normal(0, 0.5, n), np.arange(n) % 2, rng.random(n) < 0.3
    filled = np.tile(logs, (copies, 1))
    for copy in filled:
        for group in (0, 1):
            seen, gaps = logs[~missing & (groups == group)], missing & (groups == group)
            spread = np.sqrt(seen.var() * len(seen) / rng.chisquare(len(seen) - 1))
            copy[gaps] = rng.normal(rng.normal(seen.mean(), spread / len(seen) ** 0.5), spread, gaps.sum())
    return {
        "x": np.exp(filled.ravel()),
        "groups": np.tile(groups, copies),
        "implicates": np.repeat(np.arange(copies), n),
    }


def panel(incomes, drift=0.0, n=500, years=4):
    """A long panel that lacks a fifth of its rows. The spread of scores grows by `drift` over the years."""

    def draw(rng):
        person, year = np.divmod(np.flatnonzero(rng.random(n * years) < 0.8), years)
        z = 0.7**0.5 * rng.standard_normal(n)[person] + 0.3**0.5 * rng.standard_normal(len(year))
        return {"x": incomes(z * (1 + drift * year / (years - 1))), "groups": year, "clusters": person}

    return draw


def cross_sections(incomes, n=500, years=4):
    return lambda rng: {"x": incomes(rng.standard_normal(n * years)), "groups": np.arange(n * years) // n}


def better(z):
    return 1.2 * np.exp(0.42 * z)


def crossing(z):
    """More equal than `LIGHT` among the poor, and less so among the rich."""
    return np.exp(np.where(z < 0.5, 0.35 * z, 0.175 + 0.85 * (z - 0.5)))


EQUAL = {
    "lognormal": independent(LIGHT, LIGHT),
    "lognormal, 100 and 2,000": independent(LIGHT, LIGHT, 100, 2000),
    "heavy tail": independent(HEAVY, HEAVY),
    "heavy tail, 200 and 2,000": independent(HEAVY, HEAVY, 200, 2000),
    "CPS wages": independent(wages, wages),
    "CPS wages, 200 and 2,000": independent(wages, wages, 200, 2000),
    "CPS wages, paired": paired(wages, wages),
    "heavy tail, paired": paired(HEAVY, HEAVY),
    "50 weighted clusters": clustered(1000),
    "15 weighted clusters": clustered(300),
    "5 implicates": imputed,
}
UNEQUAL = {
    "dominant": independent(better, LIGHT),
    "dominant, paired": paired(better, LIGHT),
    "dominant, 2,000 each": independent(better, LIGHT, 2000, 2000),
    "crossing": independent(crossing, LIGHT),
    "crossing, 2,000 each": independent(crossing, LIGHT, 2000, 2000),
}
YEARS = {
    "CPS wages, panel": panel(wages),
    "heavy tail, cross-sections": cross_sections(HEAVY),
    "50 weighted clusters": clustered(1000, 4),
    "lognormal panel, spread up 15%": panel(LIGHT, 0.15),
}


def verdicts(cases, repeats):
    rows = []
    for seed, (name, draw) in enumerate(cases.items()):
        rng, counts = np.random.default_rng([seed, len(cases)]), {curve: Counter() for curve in CURVES}
        for _ in range(repeats):
            sample = draw(rng)
            for curve, count in counts.items():
                result = ineq.dominance(**sample, curve=curve, n_resamples=999, rng=rng)
                count.update([result.verdict, *["band"] * bool(result.pvalue <= 0.05)])
        for curve, count in counts.items():
            shares = {key: count[key] / repeats for key in ("dominates", "dominated", "crosses", "band")}
            rows.append({"samples": name, "curve": curve} | shares)
    return pd.DataFrame(rows)


def rejections(repeats):
    rows = []
    for seed, (name, draw) in enumerate(YEARS.items()):
        rng, count = np.random.default_rng(seed), Counter()
        for _ in range(repeats):
            sample = draw(rng) | {"index": "gini", "joint_test": True}
            for method in ("auto", "normal"):
                count[method] += ineq.compare_pairs(**sample, method=method).joint_test.pvalue <= 0.05
        rows.append({"samples": name} | {method: rejected / repeats for method, rejected in count.items()})
    return pd.DataFrame(rows)


def by_curve(table, first, second):
    cells = table.assign(cell=[f"{a:.3f} ({b:.3f})" for a, b in zip(first, second, strict=True)])
    wide = cells.pivot(index="samples", columns="curve", values="cell")
    return wide.loc[table["samples"].unique(), list(CURVES)].reset_index(names="Case")


def main():
    run = Run(__doc__)
    repeats = 2 if run.quick else 400
    equal = run.saved("dominance-equal", lambda: verdicts(EQUAL, repeats))
    false = equal["dominates"] + equal["dominated"]
    run.publish("false dominance", by_curve(equal, false, equal["band"]))
    unequal = run.saved("dominance-unequal", lambda: verdicts(UNEQUAL, repeats))
    found = unequal["dominates"] + unequal["dominated"]
    run.publish("dominance power", by_curve(unequal, found, unequal["crosses"]))
    joint = run.saved("joint-test", lambda: rejections(max(repeats // 4, 1))).drop(columns="seconds")
    run.publish("joint test", joint.rename(columns={"samples": "Case"}))


if __name__ == "__main__":
    main()
