"""Other choices that the paper's text leaves open: does any of them give its TME's coverage?"""

from dataclasses import dataclass

import numpy as np

import parametric_ineq as ineq
from parametric_ineq._bootstrap.simulation import simulate
from parametric_ineq._distributions import as_family
from parametric_ineq._distributions.tables import QuantileTable
from parametric_ineq._estimation.matching import Matching
from parametric_ineq._estimation.optimize import Box
from validation.common import Run
from validation.populations import PAPER_GB2, PAPER_SM


@dataclass(frozen=True)
class Boxed(Matching):
    widest: float = 1.0

    @property
    def box(self):
        lower, upper = super().box.lower, super().box.upper
        lower[1:], upper[1:] = -np.log(self.widest), np.log(self.widest)
        return Box(lower, upper)


@dataclass(frozen=True)
class Readings:
    model: str

    def __call__(self, x, index, confidence_level, rng):
        family, seed = as_family(self.model), rng.integers(2**63)
        statistics = (index, ineq.LogMoment(2), ineq.LogMoment(3))[: len(family._shape_names())]
        observed = np.array([ineq.measure(x, statistic) for statistic in statistics])
        problem = family, statistics, observed, observed[1] ** 0.5
        identity = Matching(*problem, np.eye(len(observed)))
        matchings = {
            "as implemented": identity,
            "p and q between 1/4 and 4": Boxed(*problem, identity.metric, widest=4),
            "p and q between 1/20 and 20": Boxed(*problem, identity.metric, widest=20),
            "relative differences minimised": Matching(
                *problem, np.diag(1 / np.maximum(np.abs(observed), 0.01))
            ),
        }
        models = {name: matching.distribution(matching.solve().theta) for name, matching in matchings.items()}
        for weighting in ("exact", "efficient"):
            models[f"{weighting} weighting"] = ineq.fit(
                x, family, method="tme", weighting=weighting
            ).distribution
        limits = {}
        for name, model in models.items():
            values = simulate(QuantileTable(model).draw, [index], len(x), 399, np.random.default_rng(seed))
            limits[name] = tuple(np.sort(values[:, 0])[[9, -10]])
        low, high = limits["as implemented"]
        moved = models["as implemented"].index(index) / ((low * high) ** 0.5)
        return limits | {
            "basic bootstrap limits": (2 * observed[0] - high, 2 * observed[0] - low),
            "limits centred on the model's index": (low * moved, high * moved),
        }


def main():
    run, columns = Run(__doc__), {}
    designs = {
        "GB2, n = 250": (PAPER_GB2, 250, "gb2"),
        "Singh-Maddala, q = 0.7": (PAPER_SM[0.7], 500, "singh-maddala"),
    }
    for name, (population, n, model) in designs.items():
        arguments = {name: population}, n, "theil", {"tme": Readings(model)}
        table = run.study(f"readings-{model}", ineq.coverage_study, *arguments, n_repeats=500, rng=2018)
        columns[name] = table["coverage"]
    table = table[["method"]].assign(**columns).rename(columns={"method": "Variant"})
    run.publish("readings", table.assign(Variant=table["Variant"].str.removeprefix("tme/")))


if __name__ == "__main__":
    main()
