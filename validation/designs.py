"""Coverage under designs as surveys have them, with light tails, so that the design alone is on trial."""

from functools import cache

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.common import Run

SEED, REPEATS, RESAMPLES = 2026, 2000, 399
STRATA, CLUSTERS, PEOPLE = 10, 24, 30


@cache
def population():
    """Ten strata of 24 clusters of 30 people. Log income has a standard deviation of about 0.4."""
    rng, row = np.random.default_rng(0), np.arange(STRATA * CLUSTERS * PEOPLE)
    cluster, stratum = row // PEOPLE, row // (PEOPLE * CLUSTERS)
    old, skill = rng.random(len(row)) < rng.beta(3, 3, STRATA * CLUSTERS)[cluster], rng.normal(size=len(row))
    logs = 0.03 * stratum + 0.12 * rng.normal(size=STRATA * CLUSTERS)[cluster] + 0.3 * old + 0.2 * skill
    income = np.exp(10 + logs + 0.25 * rng.normal(size=len(row)))
    return pd.DataFrame(
        {"income": income, "stratum": stratum, "cluster": cluster, "old": old, "skill": skill}
    )


def draw(rng, clusters, people, replace):
    """So many clusters in each stratum, and so many people in each. `psu` numbers the draws."""
    first = np.array([h * CLUSTERS + rng.choice(CLUSTERS, clusters, replace) for h in range(STRATA)]).ravel()
    rows = first[:, None] * PEOPLE + rng.random((len(first), PEOPLE)).argsort()[:, :people]
    return (
        population()
        .iloc[rows.ravel()]
        .reset_index(drop=True)
        .assign(psu=np.repeat(np.arange(len(first)), people), person=rows.ravel(), N=CLUSTERS, M=PEOPLE)
    )


def two_stages(rng):
    return ineq.Survey(draw(rng, 12, 5, False), strata="stratum", clusters=["psu", "person"], fpc=["N", "M"])


def calibrated(rng):
    everyone, rows = population(), draw(rng, 6, 8, True).assign(w=CLUSTERS / 6 * PEOPLE / 8)
    totals = {"old": everyone["old"].value_counts().to_dict(), "skill": everyone["skill"].sum()}
    return ineq.Survey(rows, weights="w", strata="stratum", clusters="psu").calibrate(totals)


def clusters_missing(rng):
    rows = draw(rng, 8, 8, True)
    lost = (rng.random(8 * STRATA) < 0.4)[rows["psu"]]
    return ineq.Survey(rows.assign(income=rows["income"].mask(lost)), strata="stratum", clusters="psu")


def small_domain(rng):
    return ineq.Survey(draw(rng, 2, 25, True), strata="stratum", clusters="psu").where("stratum < 4")


def imputed(rng):
    """Five draws from the posterior of a normal regression of log income on age and skill."""
    rows = population().iloc[rng.integers(len(population()), size=500)].reset_index(drop=True)
    lost, logs = rng.random(500) < 0.3, np.log(rows["income"].to_numpy())
    x = np.c_[np.ones(500), rows["old"], rows["skill"]]
    beta, (squares,), *_ = np.linalg.lstsq(x[~lost], logs[~lost])
    copies = []
    for m in range(5):
        variance = squares / rng.chisquare(np.count_nonzero(~lost) - 3)
        drawn = rng.multivariate_normal(beta, variance * np.linalg.inv(x[~lost].T @ x[~lost]))
        filled = np.where(lost, x @ drawn + variance**0.5 * rng.normal(size=500), logs)
        copies.append(pd.DataFrame({"income": np.exp(filled), "m": m}))
    return ineq.Survey(pd.concat(copies, ignore_index=True), implicates="m")


DESIGNS = {
    "Two stages without replacement: half the clusters, a sixth of their people": two_stages,
    "60 clusters, calibrated on a category and an amount": calibrated,
    "80 clusters, of which 40% have no incomes": clusters_missing,
    "A subpopulation with 8 clusters in 4 strata: 4 degrees of freedom": small_domain,
    "500 people, with 30% of the incomes imputed five times": imputed,
}


def simulate(design, repeats):
    rng, hits = np.random.default_rng(SEED), []
    people = population().query("stratum < 4") if design is small_domain else population()
    truths = {index: ineq.measure(people["income"], index) for index in ("mean", "gini")}
    for _ in range(repeats):
        survey, hit = design(rng), {}
        for method, options in (("normal", {}), ("auto", {"n_resamples": RESAMPLES, "rng": rng})):
            for index, truth in truths.items():
                found = ineq.confidence_interval(
                    "income", index, data=survey, method=method, nan_policy="omit", **options
                )
                hit[f"`{method}`, {index}"] = found.low <= truth <= found.high
        hits.append(hit)
    return pd.DataFrame(hits).mean().to_frame().T


if __name__ == "__main__":
    run = Run(__doc__)
    with ineq.settings(threads=1):
        rows = [
            run.saved(f"designs-{design.__name__}", lambda d=design: simulate(d, 3 if run.quick else REPEATS))
            for design in DESIGNS.values()
        ]
    table = pd.concat(rows).drop(columns="seconds")
    run.publish("surveys.md", "coverage", table.assign(Design=list(DESIGNS))[["Design", *table.columns]])
