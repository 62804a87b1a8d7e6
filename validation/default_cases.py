"""The cases on which the default's coverage is measured: a population, a way to sample it, and a question."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation import default_designs as designs
from validation.default_designs import Calibrated, Stratified, TwoGroups
from validation.held_out_populations import held_out
from validation.populations import PAPER_SM, simple_populations
from validation.survey_populations import Design, Rows, survey_populations

SEED = 2026
MAIN, SHARES = ["theil", "gini"], ["top(0.01)", "top(0.1)", "palma"]
LIGHT, MIDDLE, HEAVY = PAPER_SM.values()
LOGNORMAL = ineq.Lognormal(0, 1)


@dataclass(frozen=True)
class Case:
    table: str
    name: str
    n: int
    indices: list
    draw: Callable
    """From a generator to a sample."""
    ask: Callable
    """From a sample, some indices and options to a list of intervals for each index."""
    truth: Callable
    """From an index to the true value for each of those intervals."""
    parts: tuple = ("",)
    """A name for each of them."""

    def sample(self, repeat):
        return self.draw(np.random.default_rng([SEED, zlib.crc32(self.name.encode()), self.n, repeat]))


def one_interval(sample, indices, **options):
    table = ineq.summarize(indices=indices, **sample, **options)
    return [[table.cell(index)] for index in indices]


def for_each_index(ask):
    return lambda sample, indices, **options: [ask(sample, index, **options) for index in indices]


def of_one_sample(table, name, source, n, indices):
    return Case(table, name, n, indices, partial(source, n), one_interval, source.index)


def simple_samples():
    for name, population in simple_populations().items():
        source = Rows(population.source) if population.real else population.source
        if name != "weighted clusters" and not population.real:
            source = Design(source)
        others = [index for index in ("mld", "ge(2)") if population.real or np.isfinite(source.index(index))]
        for n in population.sizes:
            indices = MAIN + others if n < 5000 else MAIN
            yield of_one_sample("simple", name.removesuffix(" (n=500)"), source, n, indices)


def surveys(table, populations):
    """Theil needs no negatives, Palma a bottom 40% that owns something, and a top 1% at least two rows."""
    for name, population in populations.items():
        (n,) = population.sizes
        if "wealth" in name or "net " in name:
            indices = ["gini", "top(0.01)", "top(0.1)"]
        else:
            indices = MAIN + (SHARES if n >= 200 else SHARES[1:])
        yield of_one_sample(table, name, population.source, n, indices)


def awkward_samples():
    """Heaps among the largest incomes, and debts that lift the Gini above 1."""
    sipp, wages = ineq.datasets.load("sipp1991"), ineq.datasets.load("cps1988")["wage"].to_numpy()
    assets = sipp.loc[sipp["income"] < sipp["income"].quantile(0.4), "assets"].to_numpy()
    fisk = ineq.Fisk(3, 1).ppf((np.arange(10**6) + 0.5) / 10**6)
    cases = {
        "Fisk 2.5, 70% of its top 2.4% heaped": (designs.Heaped(ineq.Fisk(2.5, 1), 0.024, 0.7), 3000, MAIN),
        "lognormal 1, half of its top 5% heaped": (designs.Heaped(LOGNORMAL, 0.05, 0.5), 1000, MAIN),
        "CPS 1988, rounded to 500 dollars": (Rows(500 * np.ceil(wages / 500)), 1000, MAIN),
        "Fisk 3, rounded to a quarter of its median": (Rows(np.ceil(4 * fisk) / 4), 3000, MAIN),
        "SIPP 1991 net assets, the poorest 40%": (Rows(assets), 800, ["gini", "top(0.1)"]),
    }
    for name, (source, n, indices) in cases.items():
        yield of_one_sample("awkward", name, source, n, indices)


def ranked_rows(columns, n, rng):
    return dict(zip(("x", "rank_by"), same_rows(columns, n, rng), strict=True))


def other_indices():
    """Trimmed and concentration indices, which get no Pareto bound, and two that the poorest drive."""
    indices = ["trimmed(theil, 0, 0.05)", "trimmed(gini, 0.02, 0.02)", "bottom(0.4)", "atkinson(2)"]
    for name, model, n in ("Singh-Maddala q=0.7", HEAVY, 500), ("lognormal 1", LOGNORMAL, 300):
        yield of_one_sample("others", name, Design(model), n, indices)
    sipp = ineq.datasets.load("sipp1991")
    columns = np.maximum(sipp["assets"].to_numpy(), 0), sipp["income"].to_numpy()
    draw, truth = partial(ranked_rows, columns, 500), partial(ineq.measure, columns[0], rank_by=columns[1])
    yield Case(
        "others", "SIPP 1991 assets, ranked by income", 500, ["concentration"], draw, one_interval, truth
    )


def in_survey(survey, indices, **options):
    return one_interval({"x": "income", "data": survey}, indices, nan_policy="omit", **options)


def under_designs():
    everyone = designs.population()
    finite = {
        "two stages without replacement: half the clusters, a sixth of their people": (
            designs.two_stages,
            600,
        ),
        "60 clusters, calibrated on a category and an amount": (designs.calibrated, 480),
        "80 clusters, of which 40% have no incomes": (designs.clusters_missing, 384),
        "a subpopulation with 8 clusters in 4 strata": (designs.small_domain, 200),
        "30% of the incomes imputed five times": (designs.imputed, 500),
    }
    for name, (draw, n) in finite.items():
        people = everyone.query("stratum < 4") if draw is designs.small_domain else everyone
        truth = partial(ineq.measure, people["income"])
        yield Case("designs", name, n, ["mean", *MAIN], draw, in_survey, truth)
    from_models = {
        "20 strata of rows, heavy": Stratified(HEAVY, 20, 30, 1, stratum_share=0.5, cluster_share=0),
        "40 strata of 2 clusters, middle": Stratified(MIDDLE, 40, 2, 8),
        "25 strata of 3 clusters, lognormal 1": Stratified(LOGNORMAL, 25, 3, 8),
        "10 clusters, middle": Stratified(MIDDLE, 1, 10, 50),
        "25 clusters, heavy": Stratified(HEAVY, 1, 25, 20),
        "30 very unlike clusters, lognormal 1": Stratified(LOGNORMAL, 1, 30, 20, cluster_share=0.5),
        "60 clusters in 6 strata, raked, middle": Calibrated(MIDDLE, 6, 10, 8),
        "rows, raked, heavy": Calibrated(HEAVY, 1, 500, 1),
    }
    for name, design in from_models.items():
        n = design.strata * design.clusters * design.people
        yield Case("designs", name, n, ["mean", *MAIN, "s80/s20"], design, in_survey, design.model.index)


@for_each_index
def difference(samples, index, paired=False, **options):
    return [ineq.compare(*samples, index, paired=paired, **options)]


@for_each_index
def between_groups(survey, index, **options):
    return [ineq.compare_pairs("income", index, groups="group", data=survey, **options)[1, 0]]


def true_difference(first, second, index):
    return first.index(index) - second.index(index)


def two_samples(first, second, sizes, rng):
    return first.rvs(sizes[0], rng=rng), second.rvs(sizes[1], rng=rng)


def same_rows(columns, n, rng):
    rows = rng.integers(len(columns[0]), size=n)
    return [column[rows] for column in columns]


def differences():
    independent = {
        "light - light": (LIGHT, LIGHT, (250, 500)),
        "heavy - heavy": (HEAVY, HEAVY, (250, 500)),
        "heavy - light": (HEAVY, LIGHT, (250, 500)),
        "lognormal 1 - middle": (LOGNORMAL, MIDDLE, (250, 500)),
        "Fisk 2.2 - Fisk 2.8": (ineq.Fisk(2.2, 1), ineq.Fisk(2.8, 1), (600, 600)),
        "Fisk 3 - Fisk 3.6": (ineq.Fisk(3, 1), ineq.Fisk(3.6, 1), (600, 600)),
        "lognormal 0.95 - lognormal 0.8": (ineq.Lognormal(0, 0.95), ineq.Lognormal(0, 0.8), (600, 600)),
        "Fisk 1.8 - lognormal 1.1": (ineq.Fisk(1.8, 1), ineq.Lognormal(0, 1.1), (600, 600)),
    }
    for name, (first, second, sizes) in independent.items():
        draw, truth = partial(two_samples, first, second, sizes), partial(true_difference, first, second)
        yield Case("independent", name, sum(sizes), MAIN, draw, difference, truth)

    panel = ineq.datasets.load("wagepan").pivot(index="person", columns="year", values="wage")
    wages = ineq.datasets.load("cps1988")["wage"].to_numpy()
    paired = {
        "wage panel, 1987 - 1980": (panel[1987].to_numpy(), panel[1980].to_numpy()),
        "CPS, before - after a tax": (wages, wages**0.8),
    }
    for name, columns in paired.items():
        draw, truth = partial(same_rows, columns, 500), partial(true_difference, *map(Rows, columns))
        yield Case("paired", name, 500, MAIN, draw, partial(difference, paired=True), truth)

    groups = {
        "heavy - light, in the same 60 clusters": TwoGroups(
            Stratified(HEAVY, 6, 10, 14), Stratified(LIGHT, 6, 10, 14), apart=False
        ),
        "middle - middle, in 30 clusters each": TwoGroups(*[Stratified(MIDDLE, 3, 10, 14)] * 2),
        "light - light, in 4 clusters and in 80": TwoGroups(
            Stratified(LIGHT, 1, 4, 30), Stratified(LIGHT, 4, 20, 9)
        ),
    }
    for name, design in groups.items():
        truth = partial(true_difference, design.first.model, design.second.model)
        yield Case("paired", name, 840, ["mean", *MAIN], design, between_groups, truth)


@for_each_index
def by_groups(columns, index, **options):
    parts = ineq.decompose(columns[0], index, groups=columns[1], **options)
    return [parts.within, parts.between, parts.cell(0)]


@for_each_index
def by_sources(columns, index, **options):
    parts = ineq.decompose(sum(columns), index, sources=dict(enumerate(columns)), **options)
    return [parts.cell(source=source) for source in range(len(columns))]


def true_parts(ask, columns, index):
    return [part.estimate for part in ask(columns, [index], method="normal")[0]]


def decompositions():
    cps, sipp = ineq.datasets.load("cps1988"), ineq.datasets.load("sipp1991")
    wages, income = cps["wage"].to_numpy(), sipp["income"].to_numpy()
    grouped = {
        "CPS by region": ((wages, pd.factorize(cps["region"])[0]), MAIN),
        "CPS by hours": ((wages, pd.factorize(cps["parttime"])[0]), ["theil"]),
        "SIPP by plan": ((income, sipp["eligible"].to_numpy().astype(int)), ["mld"]),
    }
    for name, (columns, indices) in grouped.items():
        draw, truth = partial(same_rows, columns, 500), partial(true_parts, by_groups, columns)
        yield Case("parts", name, 500, indices, draw, by_groups, truth, ("within", "between", "a group"))
    columns = income, 0.1 * np.maximum(sipp["assets"].to_numpy(), 0)
    draw, truth = partial(same_rows, columns, 500), partial(true_parts, by_sources, columns)
    yield Case("parts", "SIPP by source", 500, ["gini"], draw, by_sources, truth, ("income", "returns"))


def all_cases(scf=None, enigh=None, cps=None, ilocos=None):
    """The arguments are the paths of those surveys' files, where the reader has them."""
    return [
        *decompositions(),
        *differences(),
        *under_designs(),
        *awkward_samples(),
        *other_indices(),
        *surveys("surveys", survey_populations(scf, enigh)),
        *surveys("held-out", held_out(cps, ilocos)),
        *simple_samples(),
    ]
