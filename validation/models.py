"""Fitted models: the optimiser on random samples, and coverage under designs, top-coding and a wrong model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import polygamma

import parametric_ineq as ineq
from parametric_ineq._base.errors import record_warnings
from validation.common import Run
from validation.populations import PAPER_GB2, PAPER_SM, Survey, as_population

SEED = 2026
NESTED = ["singh-maddala", "dagum", "fisk", "beta2", "generalized-gamma", "lognormal"]


def random_fit(seed):
    """p and q from 0.1 to 30, a spread of logs from 0.2 to 2, and n from 50 to 5,000, all log-uniform."""
    rng = np.random.default_rng([SEED, seed])
    p, q, sigma, n = np.exp(rng.uniform(*np.log([[0.1, 0.1, 0.2, 50], [30, 30, 2, 5000]])))
    true = ineq.GB2(np.sqrt(polygamma(1, p) + polygamma(1, q)) / sigma, 100, p, q)
    x = true.rvs(round(n), rng=rng)
    with record_warnings(pass_on=False):
        fits = ineq.compare_models(x, ["gb2", *NESTED])
    best = fits["gb2"]
    return {
        "seed": seed,
        "finite": bool(
            np.isfinite([best.loglik, *best.params.values()]).all() and not np.isnan(best.cov).any()
        ),
        "converged": best.converged,
        "edge": best.at_boundary,
        "true": best.loglik - true.logpdf(x).sum(),
        **{name: best.loglik - fits[name].loglik for name in NESTED},
    }


def optimiser(run):
    jobs = (delayed(random_fit)(seed) for seed in range(12 if run.quick else 500))
    table = run.saved("random-fits", lambda: pd.DataFrame(Parallel(1 if run.quick else -1)(jobs)))
    special, limits = table[NESTED[:4]].min(axis=1), table[NESTED[4:]].min(axis=1)
    counts = {
        "Samples": len(table),
        "A crash, or a NaN": int((~table["finite"]).sum()),
        "Not converged": int((~table["converged"]).sum()),
        "At an edge": int(table["edge"].sum()),
        "Likelihood below the true parameters'": int((table["true"] < 0).sum()),
        "Below a special case's, by over 1e-6": int((special < -1e-6).sum()),
        "Below a limiting family's, by over 0.001": int((limits < -1e-3).sum()),
    }
    run.publish("random-fits", pd.DataFrame([counts]))
    if run.quick and (not table["finite"].all() or table[["true", *NESTED]].min(axis=None) < -1e-3):
        raise SystemExit(table.to_string())


@dataclass(frozen=True)
class TopCoded:
    method: str
    code: float

    def __call__(self, x, index, confidence_level, rng):
        return ineq.confidence_interval(
            np.minimum(x, self.code), index, method=self.method, top_code=self.code
        )


def ignoring_the_design(x, index, confidence_level, rng, **design):
    return ineq.confidence_interval(x, index, method="tme", model="singh-maddala", n_resamples=399, rng=rng)


def shown(table):
    names = [
        "population",
        "n",
        "method",
        "coverage",
        "truth_below",
        "truth_above",
        "median_length",
        "failures",
    ]
    return table[names].rename(
        columns=lambda name: name.replace("_", " ").capitalize() if name != "n" else name
    )


def main():
    run = Run(__doc__)
    optimiser(run)
    study, common = ineq.coverage_study, {"n_repeats": 1000, "rng": SEED}

    methods = {name: TopCoded(name, PAPER_GB2.isf(0.03)) for name in ("profile", "mle-delta")}
    table = run.study("top-coded", study, {"GB2": PAPER_GB2}, 2000, "theil", methods, **common)
    run.publish("top-coded", shown(table))

    surveys = {
        "informative weights": Survey(PAPER_SM[1.7], cluster=1, correlation=0.5),
        "clusters of 10": Survey(PAPER_SM[1.7], correlation=0.5, tilt=0),
    }
    populations = {name: as_population(survey) for name, survey in surveys.items()}
    methods = {name: name for name in ("mle", "mle-delta")} | {"tme, design ignored": ignoring_the_design}
    table = run.study(
        "designs",
        study,
        populations,
        1000,
        "theil",
        methods,
        model="singh-maddala",
        n_resamples=399,
        **common,
    )
    run.publish("designs", shown(table))

    wages = {"CPS 1988": ineq.datasets.load("cps1988")["wage"].to_numpy()}
    table = run.study(
        "wrong-model",
        study,
        wages,
        [500, 5000],
        "theil",
        ["mle"],
        n_resamples=199,
        n_repeats=500,
        rng=SEED,
    )
    run.publish("wrong-model", shown(table))


if __name__ == "__main__":
    main()
