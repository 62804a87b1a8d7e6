"""Coverage for poverty in a rotating panel, where each of two waves has its own line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

import parametric_ineq as ineq
from validation.common import Run
from validation.populations import PAPER_GB2
from validation.poverty import HEADINGS, SEED, WAGES, shown

SHARED, CORRELATION = 1 / 3, 0.8


@dataclass(frozen=True)
class Waves:
    """Each wave's population, in ascending order. A household's normal scores in the two are correlated."""

    first: np.ndarray
    second: np.ndarray

    def __call__(self, n, rng):
        size = n // 2
        start = size - round(SHARED * size)
        households = np.r_[0:size, start : start + size]
        lasting, passing = rng.standard_normal(start + size)[households], rng.standard_normal(2 * size)
        ranks = ndtr(CORRELATION**0.5 * lasting + (1 - CORRELATION) ** 0.5 * passing)
        places = (ranks * len(self.first)).astype(int)
        x = np.r_[self.first[places[:size]], self.second[places[size:]]]
        return {"x": x, "clusters": households, "line_by": np.repeat([1, 2], size)}

    def change(self, index):
        return ineq.measure(self.second, index) - ineq.measure(self.first, index)

    def pooled(self, index):
        return ineq.measure(np.r_[self.first, self.second], index, line_by=np.repeat([1, 2], len(self.first)))


def change(x, index, confidence_level, rng, clusters, line_by):
    design = {"groups": line_by, "line_by": line_by, "clusters": clusters}
    return {
        method: ineq.compare_pairs(x, index, method=method, **design)[2, 1] for method in ("auto", "normal")
    }


def pooled(x, index, confidence_level, rng, **design):
    return {
        method: ineq.confidence_interval(x, index, method=method, **design) for method in ("auto", "normal")
    }


def main():
    run, smooth, wages = Run(__doc__), PAPER_GB2.ppf((np.arange(200_000) + 0.5) / 200_000), np.sort(WAGES)
    panels = {
        "GB2": Waves(smooth, smooth**1.1),
        "CPS": Waves(wages, 1.1 * wages),
        "CPS to the nearest 50": Waves(np.round(wages / 50) * 50, np.round(1.1 * wages / 50) * 50),
    }
    tables = []
    for method, indices in ((change, ["arpr"]), (pooled, ["arpr", "rmpg"])):
        name = method.__name__
        populations = {
            f"{label}, {name}": ineq.Population(waves, getattr(waves, name))
            for label, waves in panels.items()
        }
        study = populations, 2000, indices, method
        tables.append(
            run.study(f"waves-{name}", ineq.coverage_study, *study, n_repeats=500, rng=SEED, workers=1)
        )
    run.publish("wave-coverage", pd.concat(map(shown, tables)).rename(columns=HEADINGS))


if __name__ == "__main__":
    main()
