"""Samples in strata and clusters, from a finite population with light tails and from models with heavy ones."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import parametric_ineq as ineq
from validation.populations import normal_nodes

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


@dataclass(frozen=True)
class Stratified:
    """Clusters in strata, with incomes from `model`.

    A person's normal score has a part from the stratum, one from the cluster and one of their own, with these
    shares of its variance. Each stratum is an equal slice of the first part's distribution.
    """

    model: object
    strata: int
    clusters: int
    """In each stratum."""
    people: int
    """In each cluster."""
    stratum_share: float = 0.1
    cluster_share: float = 0.15

    def table(self, rng):
        count = self.strata * self.clusters
        stratum = np.arange(count) // self.clusters
        shared = self.stratum_share**0.5 * ndtri((stratum + rng.random(count)) / self.strata)
        shared += self.cluster_share**0.5 * rng.standard_normal(count)
        cluster = np.repeat(np.arange(count), self.people)
        rest = (1 - self.stratum_share - self.cluster_share) ** 0.5
        score = shared[cluster] + rest * rng.standard_normal(len(cluster))
        income = self.model.isf(ndtr(-score))
        return pd.DataFrame(
            {"income": income, "score": score, "stratum": stratum[cluster], "cluster": cluster}
        )

    def survey(self, table, **options):
        strata = "stratum" if self.strata > 1 else None
        return ineq.Survey(table, strata=strata, clusters="cluster" if self.people > 1 else None, **options)

    def __call__(self, rng):
        return self.survey(self.table(rng))


@dataclass(frozen=True)
class Calibrated(Stratified):
    """Raked to the sizes of four classes of a proxy, whose correlation with the score is 0.7."""

    def __call__(self, rng):
        table, cuts = self.table(rng), np.array([0.3, 0.6, 0.9])
        proxy = 0.7 * table["score"] + 0.51**0.5 * rng.standard_normal(len(table))
        table = table.assign(kind=np.searchsorted(cuts, ndtr(proxy)), weight=1.0)
        sizes = dict(enumerate(len(table) * np.diff(np.r_[0, cuts, 1])))
        return self.survey(table, weights="weight").calibrate({"kind": sizes}, method="raking")


@dataclass(frozen=True)
class TwoGroups:
    """One survey of two groups: in strata of their own, or else each in half of every cluster of `first`."""

    first: Stratified
    second: Stratified
    apart: bool = True

    def __call__(self, rng):
        table = self.first.table(rng).assign(group=1)
        if self.apart:
            other = self.second.table(rng).assign(group=0)
            other[["stratum", "cluster"]] += len(table)
            table = pd.concat([table, other], ignore_index=True)
        else:
            table["group"] = rng.integers(2, size=len(table))
            other = self.second.model.isf(ndtr(-table["score"].to_numpy()))
            table["income"] = np.where(table["group"] == 1, table["income"], other)
        return ineq.Survey(table, strata="stratum", clusters="cluster")


@dataclass(frozen=True)
class Heaped:
    """Incomes from `model`. In its richest `share`, each is cut to that share's threshold with this `chance`."""

    model: object
    share: float
    chance: float

    def __call__(self, n, rng):
        x, code = self.model.rvs(n, rng=rng), self.model.isf(self.share)
        return {"x": np.where(rng.random(n) < self.chance, np.minimum(x, code), x)}

    def index(self, index):
        z, mass = normal_nodes()
        x = self.model.isf(ndtr(-z))
        incomes = np.r_[np.minimum(x, self.model.isf(self.share)), x]
        return ineq.measure(incomes, index, weights=np.r_[self.chance * mass, (1 - self.chance) * mass])
