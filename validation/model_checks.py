"""How often a model-based interval misses without a warning, and the coverage of Theorem 1's interval."""

from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from validation.common import Run
from validation.model_intervals import Cell
from validation.populations import PAPER_GB2, PAPER_SM

SEED, RESAMPLES, BLOCK = 2026, 199, 100
REPEATS = 400
INTERVALS = {
    "mle": {"method": "mle", "n_resamples": RESAMPLES},
    "tme": {"method": "tme", "n_resamples": RESAMPLES},
    "tme-delta": {"method": "tme-delta"},
    "tme-delta, model": {"method": "tme-delta", "covariance": "model"},
}


class LogGamma:
    """Log income is a gamma variable of shape 12, with the standard deviation 0.75."""

    shape, scale = 12, 0.75 / 12**0.5

    def rvs(self, n, rng):
        return np.exp(rng.gamma(self.shape, self.scale, n))

    def index(self, name):
        """Theil's index, which is K'(1) - K(1) for the cumulant generating function K of log income."""
        return self.shape * (self.scale / (1 - self.scale) + np.log1p(-self.scale))


def cells():
    """Those in which the model is right, and those in which it is wrong."""
    wages = ineq.datasets.load("cps1988")["wage"].to_numpy()
    right = [Cell("GB2", PAPER_GB2, n) for n in (250, 500, 1000)]
    right += [Cell(f"Singh-Maddala, q = {q}", model, 500, "singh-maddala") for q, model in PAPER_SM.items()]
    wrong = [
        Cell("log-gamma, as a Singh-Maddala", LogGamma(), 600, "singh-maddala"),
        Cell("CPS 1988, as a GB2", wages, 5000),
    ]
    return {"right": right, "wrong": wrong}


def outcome(method, result, missed, length=np.nan):
    index_misfits = any(warning.key == "index misfits" for warning in result.warnings)
    return {
        "method": method,
        "missed": missed,
        "length": length,
        "warned": bool(result.warnings),
        "index_misfits": index_misfits,
    }


def block(cell, is_right, number, repeats):
    """An error stops the run: no repeat is left out."""
    truth, rows = cell.truth, []
    for repeat in repeats:
        rng = np.random.default_rng([SEED, number, repeat])
        x = cell.draw(rng)["x"]
        # The profile interval inverts this test, which takes one constrained fit in place of twenty.
        test = ineq.hypothesis_test(x, "theil", truth, method="profile", model=cell.model)
        rows.append(outcome("profile", test, test.pvalue < 0.05))
        for method, options in INTERVALS.items():
            if "covariance" in options and not is_right:
                continue
            interval = ineq.confidence_interval(x, "theil", model=cell.model, rng=rng, **options)
            missed = not interval.low <= truth <= interval.high
            rows.append(outcome(method, interval, missed, (interval.high - interval.low) / truth))
    return pd.DataFrame(rows).assign(population=cell.name, n=cell.n)


def simulate(run):
    numbered = list(enumerate((kind, cell) for kind, group in cells().items() for cell in group))
    tables = []
    for start in [0] if run.quick else range(0, REPEATS, BLOCK):
        repeats = range(1) if run.quick else range(start, start + BLOCK)
        for number, (kind, cell) in numbered:
            compute = partial(block, cell, kind == "right", number, repeats)
            tables.append(run.saved(f"model-checks-{number}-{start}", compute).assign(kind=kind))
    table = pd.concat(tables)
    return table.assign(silent=table["missed"] & ~table["warned"])


def silent_misses(table):
    rows = []
    for (population, n), cell in table.groupby(["population", "n"], sort=False):
        shares = cell.groupby("method")[["missed", "silent", "index_misfits"]].mean()
        row = {"Population": population, "n": n}
        for method in ("profile", "mle", "tme", "tme-delta"):
            row[method] = f"{shares.at[method, 'silent']:.3f} ({shares.at[method, 'missed']:.3f})"
        row["Index check, MLE"] = shares.at["profile", "index_misfits"]
        row["Index check, TME"] = shares.at["tme", "index_misfits"]
        rows.append(row)
    return pd.DataFrame(rows)


def theorem_coverage(table):
    rows = []
    for (population, n), cell in table[table["kind"] == "right"].groupby(["population", "n"], sort=False):
        for covariance, method in (("sample", "tme-delta"), ("model", "tme-delta, model")):
            intervals = cell[cell["method"] == method]
            rows.append(
                {
                    "Population": population,
                    "n": n,
                    "`covariance`": covariance,
                    "Coverage": 1 - intervals["missed"].mean(),
                    "Median length": f"{intervals['length'].median():.2f}",
                    "Warned": intervals["warned"].mean(),
                    "Missed without a warning": intervals["silent"].mean(),
                }
            )
    return pd.DataFrame(rows)


def main():
    run = Run(__doc__)
    with ineq.settings(threads=1):
        table = simulate(run)
    run.publish("theorem-coverage", theorem_coverage(table))
    run.publish("silent-misses", silent_misses(table))


if __name__ == "__main__":
    main()
