"""Coverage and length of the default interval on every case, and how they compare with an earlier release's.

For the comparison, run the script, then run it with --as-earlier where that release is installed, and then once more
as at first. Both releases see the same samples.
"""

import argparse
import pickle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri, stdtrit

import parametric_ineq as ineq
from validation.common import SAVED, Run
from validation.default_cases import MAIN, all_cases

KINDS = {
    "simple": "Simple samples",
    "surveys": "Surveys, wealth and small groups",
    "held-out": "Held out",
    "designs": "Strata, clusters and calibration",
    "awkward": "Heaps and large debts",
    "others": "Other indices",
    "independent": "Independent differences",
    "paired": "Differences within a survey",
    "parts": "Parts of decompositions",
}
REPEATS, ROUND = 200, 50
EARLIER_RESAMPLES = 199
LARGEST_LOSS = 0.02
ESTIMATE, NORMAL_MARGIN, LOW, HIGH, WARNED = range(5)


def figures(interval):
    critical = stdtrit(interval.degrees_of_freedom, 0.975) if interval._uses_t else ndtri(0.975)
    warned = any("the default" in message and "tail" in message for message in interval.warnings)
    return interval.estimate, critical * interval.standard_error, interval.low, interval.high, warned


class Record:
    """One release's intervals on one case, by index and repeat. They are kept on disk, unless `folder` is None."""

    def __init__(self, case, folder):
        self.case = case
        self.path = folder and folder / f"{case.table} {case.name} {case.n}.pickle".replace(":", "")
        self.truths, self.intervals = {}, {index: {} for index in case.indices}
        if self.path and self.path.exists():
            self.truths, self.intervals = pickle.loads(self.path.read_bytes())

    def extend(self, repeats_of, resamples=None):
        """Add the intervals that it lacks, of these repeats for each index."""
        lacking = {index: set(repeats) - set(self.intervals[index]) for index, repeats in repeats_of.items()}
        if not any(lacking.values()):
            return
        if not self.truths:
            self.truths = {index: np.atleast_1d(self.case.truth(index)) for index in self.case.indices}
        for repeat in sorted(set.union(*lacking.values())):
            sample, indices = self.case.sample(repeat), [i for i in lacking if repeat in lacking[i]]
            options = {}
            if resamples and not (isinstance(sample, dict) and "replicate_weights" in sample):
                options = {"n_resamples": resamples, "rng": repeat}
            for index, intervals in zip(indices, self.case.ask(sample, indices, **options), strict=True):
                self.intervals[index][repeat] = np.array([figures(interval) for interval in intervals])
        if self.path:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.with_suffix(".new").write_bytes(pickle.dumps((self.truths, self.intervals)))
            self.path.with_suffix(".new").replace(self.path)

    def of(self, index, repeats=None):
        """The figures of these repeats, by default all, with the axes (figure, repeat, part)."""
        intervals = self.intervals[index]
        rows = [intervals[repeat] for repeat in (sorted(intervals) if repeats is None else repeats)]
        return np.moveaxis(np.reshape(rows, (len(rows), len(self.case.parts), 5)), -1, 0)

    def covers(self, index, repeats=None):
        """An interval that could not be computed counts as a miss."""
        figures = self.of(index, repeats)
        return (figures[LOW] <= self.truths[index]) & (self.truths[index] <= figures[HIGH])

    def missed(self, index):
        return np.flatnonzero(~self.covers(index).all(axis=1)).tolist()


def share_lost(today, earlier, index):
    """For each part, the share of all samples in which today's interval misses and the earlier one covers."""
    missed = today.missed(index)
    lost = ~today.covers(index, missed) & earlier.covers(index, missed)
    return lost.sum(axis=0) / len(today.intervals[index])


def first_repeats(index):
    """The samples that both releases always see. Theil's mean length needs the most, since it has outliers."""
    return range(40 if index == "theil" else 10)


def pair_with(today, earlier):
    """Resampling is slow, so the earlier release sees the first samples and all those on which today's default misses.

    That gives the coverage lost in full, and the coverage gained roughly. Where much is lost, it sees all samples.
    """
    indices = today.case.indices
    earlier.extend({i: [*first_repeats(i), *today.missed(i)] for i in indices}, EARLIER_RESAMPLES)
    in_doubt = [index for index in indices if share_lost(today, earlier, index).max() > LARGEST_LOSS]
    earlier.extend({index: today.intervals[index] for index in in_doubt}, EARLIER_RESAMPLES)


def geometric_mean(values):
    return float(np.exp(np.log(values).mean()))


def measures(today, earlier):
    """A row for each index and part of a case."""
    case = today.case
    for index in case.indices:
        estimate, margin, low, high, warned = today.of(index)
        truth, covers, length = today.truths[index], today.covers(index), high - low
        # The oracle is the t interval with the t ratio's true quantiles, at the median standard error.
        quantiles = np.quantile((estimate - truth) / margin, [0.025, 0.975], axis=0)
        columns = {
            "part": case.parts,
            "truth": truth,
            "coverage": covers.mean(axis=0),
            "normal": np.mean(np.abs(estimate - truth) <= margin, axis=0),
            "over_normal": length.mean(axis=0) / (2 * margin.mean(axis=0)),
            "over_oracle": length.mean(axis=0) / (np.ptp(quantiles, axis=0) * np.median(margin, axis=0)),
            "longest": np.quantile(length, 0.99, axis=0, method="inverted_cdf") / np.median(length, axis=0),
            "power": np.mean((low > 0) | (high < 0), axis=0),
            "normal_power": np.mean(np.abs(estimate) > margin, axis=0),
            "warned": warned.mean(axis=0),
            "silent": np.mean(~covers & (warned == 0), axis=0),
        }
        if earlier.intervals[index]:
            columns |= beside_earlier(today, earlier, index)
        labels = {"table": case.table, "Population": case.name, "n": case.n, "index": index}
        yield pd.DataFrame(columns).assign(**labels)


def beside_earlier(today, earlier, index):
    """The change in coverage, and the ratio of mean lengths, on the samples that both saw without selection."""
    saw_all = set(today.intervals[index]) <= set(earlier.intervals[index])
    paired = range(len(today.intervals[index])) if saw_all else first_repeats(index)
    gained = np.mean(today.covers(index, paired) & ~earlier.covers(index, paired), axis=0)
    now, before = (record.of(index, paired) for record in (today, earlier))
    return {
        "change": gained - share_lost(today, earlier, index),
        "over_earlier": (now[HIGH] - now[LOW]).mean(axis=0) / (before[HIGH] - before[LOW]).mean(axis=0),
    }


def summary(cells):
    """GE(2) is left out: it is infinite, or nearly, in many of the populations, and has a table of its own."""
    rows = []
    for table, label in KINDS.items():
        kind = cells[(cells["table"] == table) & (cells["index"] != "ge(2)")]
        rows.append(
            {
                "Kind": label,
                "Cases": len(kind),
                "Mean coverage": kind["coverage"].mean(),
                "Lowest": f"{kind['coverage'].min():.2f}",
                "`normal`: mean": kind["normal"].mean(),
                "`normal`: lowest": f"{kind['normal'].min():.2f}",
                "Mean length over the ideal": f"{kind['over_oracle'].median():.2f}",
                "With long outliers": int((kind["longest"] > 10).sum()),
            }
        )
    return pd.DataFrame(rows)


def comparison(cells):
    kinds = {label: cells[cells["table"] == table] for table, label in KINDS.items()} | {"All": cells}
    rows = []
    for label, kind in kinds.items():
        row = {"Kind": label, "Change in coverage: mean": f"{kind['change'].mean():+.3f}"}
        row["Worst"] = f"{kind['change'].min():+.3f}"
        for index in MAIN:
            ratios = kind.loc[kind["index"] == index, "over_earlier"].dropna()
            row[f"Mean length, {index.capitalize()}"] = (
                f"x{geometric_mean(ratios):.2f}" if len(ratios) else ""
            )
        rows.append(row)
    return pd.DataFrame(rows)


def by_population(cells):
    text = [f"**{row.coverage:.2f}** ({row.normal:.2f}) x{row.over_normal:.3g}" for row in cells.itertuples()]
    names = cells["Population"] + [f": {part}" if part else "" for part in cells["part"]]
    cells = cells.assign(Population=names, text=text)
    wide = cells.pivot_table("text", ["Population", "n"], "index", aggfunc="first", sort=False)
    return wide.reset_index().fillna("")


def power(cells):
    def in_percent(row):
        return f"{row.power:.0%} ({row.normal_power:.0%})"

    cells = cells.assign(text=[in_percent(row) for row in cells.itertuples()])
    return cells.pivot_table("text", "Population", "index", aggfunc="first", sort=False).reset_index()


def picture(cells):
    figure = Figure(figsize=(9, 8), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, index in zip(axes, MAIN, strict=True):
        rows = cells[cells["index"] == index]
        y = np.arange(len(rows))
        ax.axvline(0.95, color="black", linewidth=0.8)
        ax.hlines(y, rows["normal"], rows["coverage"], color="0.8", zorder=1)
        ax.scatter(rows["normal"], y, s=18, color="#d55e00", marker="x", label="normal")
        ax.scatter(rows["coverage"], y, s=22, color="#0072b2", label="auto")
        ax.set_yticks(y, rows["Population"] + rows["n"].map(", n = {:,}".format), fontsize=8)
        ax.set(
            title=index.capitalize(),
            xlabel="Coverage of 95% intervals",
            xlim=(0.55, 1.005),
            ylim=(len(y), -1),
        )
    axes[1].legend(loc="lower left")
    return figure


def publish(run, cells):
    run.publish("summary", summary(cells))
    for table in KINDS:
        run.publish(table, by_population(cells[(cells["table"] == table) & (cells["index"] != "ge(2)")]))
    run.publish("power", power(cells[cells["table"] == "independent"]))
    headings = {"coverage": "Coverage", "warned": "Warned", "silent": "Missed, with no warning"}
    squares = cells.loc[(cells["index"] == "ge(2)") & (cells["n"] <= 500), ["Population", "n", *headings]]
    squares[list(headings)] = squares[list(headings)].map("{:.2f}".format)
    run.publish("warnings", squares.rename(columns=headings))
    if "change" in cells:
        run.publish("earlier", comparison(cells))
    run.picture(picture(cells[cells["table"] == "simple"]), "coverage.png")


def main():
    flags = argparse.ArgumentParser(add_help=False)
    flags.add_argument("--scf", help="the SCF 2022 as CSV, with columns implicate, wgt, income and networth")
    flags.add_argument("--enigh", help="ENIGH 2008 as CSV, with columns income and factor")
    flags.add_argument("--cps", help="the CPS 1983-85 men of R's rifreg as CSV, with columns wage and weight")
    flags.add_argument("--ilocos", help="the Ilocos households of R's ineq as CSV, with a column income")
    flags.add_argument(
        "--as-earlier", action="store_true", help="record the installed release as the earlier"
    )
    run = Run(__doc__, [flags])
    cases = all_cases(run.flags.scf, run.flags.enigh, run.flags.cps, run.flags.ilocos)
    folders = (None, None) if run.quick else (SAVED / "default", SAVED / "earlier")
    if run.quick:
        cases = [case for table in KINDS for case in [c for c in cases if c.table == table][:2]]
    records = [[Record(case, folder) for folder in folders] for case in cases]
    if run.flags.as_earlier:
        for today, earlier in records:
            pair_with(today, earlier)
        return
    # In rounds over the cases, so that a run which is cut short has some repeats of each.
    for count in [3] if run.quick else range(ROUND, REPEATS + 1, ROUND):
        for today, _ in records:
            today.extend(dict.fromkeys(today.case.indices, range(count)))
    publish(run, pd.concat([rows for pair in records for rows in measures(*pair)], ignore_index=True))


if __name__ == "__main__":
    with ineq.settings(threads=1):
        main()
