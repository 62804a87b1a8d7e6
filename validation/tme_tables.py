"""Tables 1 and 2 and Figure 1 of Guerrier, Orso and Victoria-Feser (2018)."""

import pandas as pd
from matplotlib.figure import Figure

import parametric_ineq as ineq
from validation.common import Run
from validation.populations import PAPER_GB2, PAPER_SM

SEED = 2018
MAIN, COMPARATORS = ["percentile", "mle", "tme"], ["varstab", "semiparametric", "mixture"]
PUBLISHED = {
    "GB2, n = 250": [0.708, 0.962, 0.927],
    "GB2, n = 500": [0.753, 0.978, 0.942],
    "GB2, n = 1000": [0.790, 0.990, 0.949],
    "Singh-Maddala, q = 1.7": [0.912, 0.962, 0.952, 0.933, 0.926, 0.928],
    "Singh-Maddala, q = 1.2": [0.859, 0.979, 0.957, 0.899, 0.905, 0.912],
    "Singh-Maddala, q = 0.7": [0.637, 0.994, 0.939, 0.796, 0.871, 0.789],
}


def simulate(run):
    singh_maddala = {f"Singh-Maddala, q = {q}": model for q, model in PAPER_SM.items()}
    study, common = ineq.coverage_study, {"n_resamples": 1000, "rng": SEED}
    first = run.study(
        "table-1", study, {"GB2": PAPER_GB2}, [250, 500, 1000], "theil", MAIN, n_repeats=10_000, **common
    )
    second = run.study(
        "table-2", study, singh_maddala, 500, "theil", MAIN, n_repeats=10_000, model="singh-maddala", **common
    )
    third = run.study(
        "table-2-comparators", study, singh_maddala, 500, "theil", COMPARATORS, n_repeats=2000, **common
    )
    table = pd.concat([first.assign(population="GB2, n = " + first["n"].astype(str)), second, third])
    cells = zip(table["population"], table["method"], strict=True)
    table["paper"] = [PUBLISHED[design][(MAIN + COMPARATORS).index(method)] for design, method in cells]
    return table


def side_by_side(table, methods):
    rows = table[table["method"].isin(methods)].rename(columns={"population": "Population"})
    rows = rows.assign(cell=[f"{r.coverage:.3f} ({r.paper:.3f})" for r in rows.itertuples()])
    result = rows.pivot_table("cell", "Population", "method", aggfunc="first", sort=False)
    if "tme" in methods:
        tme = rows[rows["method"] == "tme"].set_index("Population")
        result["TME fits at a boundary"] = (tme["edge_fits"] / tme["n_repeats"]).map("{:.0%}".format)
    return result.assign(Failures=rows.groupby("Population")["failures"].sum()).reset_index()


def draw(table):
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for ax, family in zip(figure.subplots(1, 2, sharey=True), ["GB2", "Singh-Maddala"], strict=True):
        for number, method in enumerate(MAIN + COMPARATORS):
            rows = table[table["population"].str.startswith(family) & (table["method"] == method)]
            x, margin = [name.split(", ")[1] for name in rows["population"]], 3.29 * rows["coverage_se"]
            ax.plot(x, rows["coverage"], "o-", color=f"C{number}", label=method)
            ax.fill_between(
                x, rows["coverage"] - margin, rows["coverage"] + margin, color=f"C{number}", alpha=0.15, lw=0
            )
            ax.plot(x, rows["paper"], "x:", color=f"C{number}")
        ax.axhline(0.95, color="black", linewidth=0.8)
        ax.set_title(family)
        ax.margins(x=0.1)
    figure.axes[0].set_ylabel("Coverage (solid: ours; dotted: published)")
    ax.legend(loc="lower left")
    return figure


def main():
    run = Run(__doc__)
    table = simulate(run)
    run.publish("tables", side_by_side(table, MAIN))
    run.publish("comparators", side_by_side(table, COMPARATORS))
    run.picture(draw(table), "tme-tables.png")


if __name__ == "__main__":
    main()
