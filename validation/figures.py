"""Redraw the pictures of the README, the tutorial, docs/plots.md and docs/fitting.md: python validation/figures.py"""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import parametric_ineq as ineq

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def save(name: str, axes: Any) -> None:
    figure, drawn = np.ravel(axes)[0].figure, io.BytesIO()
    figure.savefig(drawn, dpi=90)
    plt.close(figure)
    # A palette makes the file a third of the size.
    image = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    image.save(IMAGES / f"plots-{name}.png", optimize=True)


def misses(n: int = 500, count: int = 100) -> Any:
    """Each method's interval in the same samples from the TME paper's GB2, ordered by their Theil index."""
    population, rng = ineq.GB2(a=3, b=10, p=3.5, q=0.8), np.random.default_rng(2026)
    samples = sorted(population.rvs((count, n), rng=rng), key=ineq.measure)
    names = {"percentile": "Percentile bootstrap", "tme": "TME, with the right model", "auto": "The default"}
    figure, axes = plt.subplots(1, 3, figsize=(9.6, 3.4), layout="constrained", sharey=True)
    truth = population.index("theil")
    for ax, (method, name) in zip(axes, names.items(), strict=True):
        found = [ineq.confidence_interval(x, "theil", method=method, rng=rng) for x in samples]
        low, high = np.array([(interval.low, interval.high) for interval in found]).T
        missed = (truth < low) | (high < truth)
        ax.vlines(range(count), low, high, colors=np.where(missed, "#c4161c", "#a6bfd4"), linewidth=1.6)
        ax.axhline(truth, color="black", linewidth=1)
        ax.set(title=f"{name}\nmisses in {missed.sum()} of {count}", xticks=[], ylim=(0.05, 0.65))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Theil index")
    axes[0].set_yticks([0.1, truth, 0.4, 0.6], ["0.1", "true value", "0.4", "0.6"])
    figure.supxlabel(
        f"95% intervals from {count} simulated samples of {n} incomes with a heavy tail.\n"
        "Red ones miss the true value. The longest are cut off.",
        fontsize="medium",
    )
    return axes


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    warnings.simplefilter("ignore", ineq.InequalityWarning)
    cps, panel = ineq.datasets.load("cps1988"), ineq.datasets.load("wagepan")
    wage, region = cps["wage"], cps["region"]
    early = panel["wage"][panel["year"] == 1980]

    save("misses", misses())
    save("diagnostics", ineq.plots.diagnostics(ineq.fit(wage, "gb2"), wage))
    save("lorenz", ineq.plots.lorenz(wage[:1500], groups=cps["parttime"][:1500].map("part time: {}".format)))
    save("replicates", ineq.plots.replicates(ineq.confidence_interval(early, method="bca", rng=1)))
    save("forest", ineq.plots.forest(ineq.intervals_by_group(wage, "gini", groups=region, method="normal")))
    years = {"data": panel, "groups": "year", "clusters": "person"}
    axes = plt.subplots(1, 2, figsize=(9.6, 3.8), layout="constrained")[1]
    ineq.plots.trend(ineq.intervals_by_group("wage", "gini", **years), ax=axes[0])
    save("trend", ineq.plots.trend(ineq.compare_pairs("wage", "gini", base=1980, **years), ax=axes[1]))
    design = {"weights": "weight", "strata": ["year", "region"], "clusters": "household"}
    people = ineq.Survey(ineq.datasets.load("taxunits"), **design).equivalize("income", "size")
    by_region = ineq.summarize("income", "gini", groups="region", data=people.where("year == 2014"))
    save("tutorial", ineq.plots.forest(by_region.by_group("gini")))
    result = ineq.dominance("wage", curve="distribution", pair=(1987, 1980), rng=1, **years)
    save("dominance", ineq.plots.dominance(result))

    men = cps[::10]
    regression = ineq.regress("wage ~ education + region + parttime", data=men, spread="~ parttime")
    save("residuals", ineq.plots.residuals(regression, data=men, against="education"))

    refitted = ineq.fit(panel["wage"][panel["year"] == 1987], "gb2", n_refits=500, rng=1)
    save(
        "refits", az.plot_pair(refitted.to_arviz(log=True), var_names="~log_b", figsize=(8, 6.5), textsize=10)
    )

    rng = np.random.default_rng(1)
    sources = {"earnings": rng.lognormal(3, 0.7, 600), "capital": rng.lognormal(0.5, 1.3, 600)}
    sources["taxes"] = -0.25 * sources["earnings"]
    areas = rng.choice(["town", "country"], 600, p=[0.6, 0.4])
    parts = ineq.decompose(sum(sources.values()), "gini", groups=areas, sources=sources, method="normal")
    axes = plt.subplots(2, figsize=(7.2, 7), layout="constrained", height_ratios=[3, 4])[1]
    ineq.plots.decomposition(ineq.decompose(wage, "theil", groups=region, method="normal"), ax=axes[0])
    save("decomposition", ineq.plots.decomposition(parts, ax=axes[1]))


if __name__ == "__main__":
    main()
