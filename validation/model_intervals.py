"""The model-based intervals on the TME paper's designs, on real incomes and on surveys."""

import itertools
import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import parametric_ineq as ineq
from parametric_ineq._api import engine
from parametric_ineq._api.request import make_request
from parametric_ineq._base.errors import record_warnings
from parametric_ineq._intervals.bootstrap_rules import Quantiles, percentile
from parametric_ineq._sample import check_implicates
from validation.common import Run, markdown
from validation.populations import PAPER_GB2, PAPER_SM, Survey

SEED, P = 2026, (1 - 0.95) / 2
METHODS = ["tme", "tme-studentized", "tme-inversion", "profile"]
SEARCHING = ["tme-inversion", "profile"]
"""Each limit of these takes some ten fits, but the test of the true value, which they invert, takes one."""
RESAMPLES, BLOCK = 199, 100
REPEATS = {"limits": 2000, "searches": 100, "tests": 2000}
"""Three passes over the same samples: the other methods' limits, then the limits of these, and their tests."""


@dataclass(frozen=True)
class Cell:
    name: str
    source: object
    n: int
    model: str = "gb2"

    @property
    def truth(self):
        return (
            ineq.measure(self.source) if isinstance(self.source, np.ndarray) else self.source.index("theil")
        )

    def draw(self, rng):
        if isinstance(self.source, np.ndarray):
            return {"x": rng.choice(self.source, self.n)}
        return self.source(self.n, rng) if callable(self.source) else {"x": self.source.rvs(self.n, rng=rng)}


def cells():
    real = {"CPS 1988": ("cps1988", "wage"), "SIPP 1991": ("sipp1991", "income")}
    real = {name: ineq.datasets.load(file)[column].to_numpy() for name, (file, column) in real.items()}
    surveys = {
        "informative weights": Survey(PAPER_SM[1.7], cluster=1, correlation=0.5),
        "clusters of 10": Survey(PAPER_SM[1.7], correlation=0.5, tilt=0),
    }
    return [
        *(Cell("GB2", PAPER_GB2, n) for n in (250, 500, 1000)),
        *(Cell(f"Singh-Maddala, q = {q}", model, 500, "singh-maddala") for q, model in PAPER_SM.items()),
        *(Cell(name, x, n) for name, x in real.items() for n in (500, 5000)),
        *(Cell(name, survey, 1000, "singh-maddala") for name, survey in surveys.items()),
    ]


def options(method, model):
    return {"model": model} | ({} if method == "profile" else {"n_resamples": RESAMPLES})


def rules(methods, model, seed, x, **design):
    """The methods' rules. `tme` and `tme-studentized` share one match and one set of draws."""
    samples, found = check_implicates(x, design), {}
    for method in (name for name in methods if name != "tme"):
        request = make_request("theil", method, seed, design, **options(method, model))
        (found[method],) = engine.rules_of(engine.statistics_of(samples, request), request)
    if "tme" in methods:
        found["tme"] = Quantiles(found["tme-studentized"].resampled, percentile)
    return found


def check_against_the_public_call(cell):
    sample = cell.draw(np.random.default_rng(0))
    for method, rule in rules(METHODS, cell.model, 1, **sample).items():
        public = ineq.confidence_interval(**sample, method=method, rng=1, **options(method, cell.model))
        assert (rule.limit(P, False), rule.limit(P, True)) == (public.low, public.high), method


def outcomes(kind, cell, truth, seed):
    """A row for each method of this pass. `below` and `above` say where the truth lies."""
    sample = cell.draw(np.random.default_rng([*seed, 0]))
    seed = int(np.random.default_rng([*seed, 1]).integers(2**63))
    methods = [name for name in METHODS if name not in SEARCHING] if kind == "limits" else SEARCHING
    for method, rule in rules(methods, cell.model, seed, **sample).items():
        if kind == "tests":
            below, above, length = (
                rule.one_sided_pvalue(truth, False) <= P,
                rule.one_sided_pvalue(truth, True) <= P,
                math.nan,
            )
        else:
            low, high = rule.limit(P, False), rule.limit(P, True)
            below, above, length = truth < low, truth > high, (high - low) / truth
        yield {"method": method, "below": below, "above": above, "length": length}


def block(kind, number, cell, repeats):
    """An error stops the run: no repeat is left out."""
    truth = cell.truth
    with record_warnings(pass_on=False):
        rows = [
            row | {"repeat": r} for r in repeats for row in outcomes(kind, cell, truth, (SEED, number, r))
        ]
    return pd.DataFrame(rows).assign(kind=kind, population=cell.name, n=cell.n)


def simulate(run):
    """In rounds over the cells, so that a run which is cut short has some repeats of each."""
    numbered, tables = list(enumerate(cells())), []
    for kind, count in REPEATS.items():
        rounds = [range(1)] if run.quick else [range(at, at + BLOCK) for at in range(0, count, BLOCK)]
        for repeats, (number, cell) in itertools.product(rounds, numbered):
            name = f"model-intervals-{kind}-{number}-{repeats.start}"
            tables.append(run.saved(name, partial(block, kind, number, cell, repeats)))
    return pd.concat(tables)


def by_population(table):
    keys = ["population", "n", "method"]
    table = table.assign(covered=~(table["below"] | table["above"]))
    coverage = table[table["kind"] != "searches"].groupby(keys, sort=False)["covered"].mean()
    lengths = table[table["kind"] != "tests"].groupby(keys)["length"].median()
    rows = []
    for name, n in dict.fromkeys(zip(table["population"], table["n"], strict=True)):
        cells = {m: f"{coverage[name, n, m]:.3f} ({lengths[name, n, m]:.2f})" for m in METHODS}
        if name.startswith(("GB2", "Singh-Maddala")):  # tme_tables.py has its coverage, from more repeats
            cells["tme"] = f"({lengths[name, n, 'tme']:.2f})"
        rows.append({"Population": name, "n": n} | cells)
    return markdown(pd.DataFrame(rows))


def check_tests_against_limits(table):
    keys, sides = ["population", "n", "method", "repeat"], ["below", "above"]
    searched, tested = (table[table["kind"] == kind].set_index(keys)[sides] for kind in ("searches", "tests"))
    if not (searched == tested.loc[searched.index]).all(axis=None):
        raise SystemExit("A test of the true value disagrees with the limits that invert it.")


def main():
    run = Run(__doc__)
    for cell in cells()[0], cells()[-1]:
        check_against_the_public_call(cell)
    table = simulate(run)
    check_tests_against_limits(table)
    run.publish("model-intervals", by_population(table))


if __name__ == "__main__":
    main()
