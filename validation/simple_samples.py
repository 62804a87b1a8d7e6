"""Coverage and length of the default interval on simple samples, beside the studentized bootstrap's."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import parametric_ineq as ineq
from parametric_ineq._api import engine
from parametric_ineq._api.request import make_request
from parametric_ineq._sample import check_implicates
from validation.common import Run
from validation.populations import as_population, simple_populations

PAGE, SEED = "coverage-tables.md", 2026
OTHERS = ["mld", "atkinson(1)", "ge(2)"]


def both(x, index, confidence_level, rng, **design):
    """The default interval and the studentized one inside it, from one set of replicates."""
    request = make_request(index, "auto", rng, design, confidence_level=confidence_level)
    (hull,) = engine.rules_of(engine.statistics_of(check_implicates(x, design), request), request)
    rules = {"auto": hull, "studentized": hull.parts[0]}
    return {name: (rule.limit(request.p, False), rule.limit(request.p, True)) for name, rule in rules.items()}


def check_against_the_public_call():
    x = ineq.Fisk(2.5, 1).rvs(300, rng=0)
    for method, limits in both(x, "theil", 0.95, 1).items():
        public = ineq.confidence_interval(x, method=method, rng=1)
        assert limits == (public.low, public.high), method


def simulate(run):
    tables = []
    for number, (name, case) in enumerate(simple_populations().items()):
        finite = OTHERS if case.real else [index for index in OTHERS if index_exists(case.source, index)]
        for n in case.sizes[:1] if run.quick else case.sizes:
            jobs = [("main", ["theil", "gini"], 2000 if n < 5000 else 1000)]
            for label, indices, repeats in jobs + [("others", finite, 500)] * (n < 5000):
                arguments = {name: as_population(case.source)}, n, indices, {"both": both}
                table = run.study(
                    f"simple-{number}-{n}-{label}",
                    ineq.coverage_study,
                    *arguments,
                    n_repeats=repeats,
                    rng=SEED,
                )
                tables.append(table.assign(real=case.real, light=case.light))
    table = pd.concat(tables)
    auto, plain = (table[table["method"] == f"both/{name}"].reset_index() for name in ("auto", "studentized"))
    return auto.assign(studentized=plain["coverage"], ratio=auto["median_length"] / plain["median_length"])


def index_exists(source, index):
    # With zeros, Atkinson(1) is 1 whatever the rest, and no sample's is defined.
    return np.isfinite(source.index("mld" if index == "atkinson(1)" else index))


def summary(cells):
    def mean_ratio(rows):
        return f"{np.exp(np.log(rows['ratio']).mean()):.2f}"

    return {
        "Cases": str(len(cells)),
        "Lowest coverage, simulated populations": cells.loc[~cells["real"], "coverage"].min(),
        "Lowest coverage, real data": cells.loc[cells["real"], "coverage"].min(),
        "Mean absolute coverage error": (cells["coverage"] - 0.95).abs().mean(),
        "Length over the studentized interval's, geometric mean": mean_ratio(cells),
        "The same, light tails": mean_ratio(cells[cells["light"]]),
        "The same, the longest light-tailed case": f"{cells.loc[cells['light'], 'ratio'].max():.2f}",
        "Lowest coverage of the studentized interval": cells["studentized"].min(),
        "Failed repeats": str(cells["failures"].sum()),
    }


def by_population(cells):
    rows = {}
    for cell in cells.itertuples():
        name = cell.population.removesuffix(" (n=500)") + " †" * cell.light
        row = rows.setdefault((name, cell.n), {"Population": name, "n": cell.n})
        index = cells.loc[cell.Index, "index"]
        row[index] = f"**{cell.coverage:.3f}** ({cell.studentized:.3f}) x{cell.ratio:.2f}"
    return pd.DataFrame(rows.values())


def draw(cells):
    figure = Figure(figsize=(9, 8), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (index, rows) in zip(axes, cells.groupby("index", sort=False), strict=True):
        labels = rows["population"].str.removesuffix(" (n=500)") + rows["n"].map(", n = {:,}".format)
        y = np.arange(len(rows))
        ax.axvline(0.95, color="black", linewidth=0.8)
        ax.hlines(y, rows["studentized"], rows["coverage"], color="0.8", zorder=1)
        ax.scatter(rows["studentized"], y, s=18, color="#d55e00", marker="x", label="studentized")
        ax.scatter(rows["coverage"], y, s=22, color="#0072b2", label="auto")
        ax.set_yticks(y, labels, fontsize=8)
        ax.set(
            title=index.capitalize(), xlabel="Coverage of 95% intervals", xlim=(0.76, 1), ylim=(len(y), -1)
        )
    axes[1].legend(loc="lower left")
    return figure


def main():
    run = Run(__doc__)
    check_against_the_public_call()
    cells = simulate(run)
    others = cells["index"].isin(OTHERS)
    main_cells = cells[~others]
    parts = {"Both": main_cells} | {index.capitalize(): rows for index, rows in main_cells.groupby("index")}
    run.publish(
        PAGE,
        "simple-summary",
        pd.DataFrame({k: summary(v) for k, v in parts.items()}).reset_index(names=" "),
    )
    run.publish(PAGE, "simple", by_population(main_cells))
    run.publish(PAGE, "simple-others", by_population(cells[others]))
    run.picture(draw(main_cells), "coverage.png")


if __name__ == "__main__":
    main()
