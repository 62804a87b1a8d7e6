"""Theorem 1's covariance against simulation, and the TME's variance against the MLE's."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import parametric_ineq as ineq
from parametric_ineq._base.errors import record_warnings
from parametric_ineq._models import covariance
from validation.common import Run

DESIGNS = [(3.0, 5000), (1.7, 5000), (1.2, 5000), (1.7, 500)]
STATISTICS = [ineq.GeneralizedEntropy(1), ineq.LogMoment(2)]


def estimates(model, n, seed):
    x = model.rvs(n, rng=np.random.default_rng([2018, seed]))
    with record_warnings(pass_on=False):
        fits = [ineq.fit(x, "singh-maddala", method=method) for method in ("tme", "mle")]
    return [[fit.params["a"], fit.params["q"], fit.distribution.index("theil")] for fit in fits]


def predicted(model, n):
    """J^-1 Xi J^-T / n at the true shapes, and Xi's own entry for the index."""

    def statistics(shapes):
        return np.array([ineq.SinghMaddala(shapes[0], 1, shapes[1]).index(s) for s in STATISTICS])

    true, xi = np.array([model.a, model.q]), covariance.in_model(model, STATISTICS) / n
    inverse = np.linalg.inv(
        np.transpose([(statistics(true + h) - statistics(true - h)) / 2e-6 for h in 1e-6 * np.eye(2)])
    )
    return inverse @ xi @ inverse.T, xi[0, 0]


def row(q, n, run):
    model = ineq.SinghMaddala(2.8, 1, q)
    jobs = (delayed(estimates)(model, n, seed) for seed in range(4 if run.quick else 1000))
    tme, mle = np.swapaxes(Parallel(1 if run.quick else -1)(jobs), 0, 1)
    (cov, variance), simulated = predicted(model, n), np.cov(tme, rowvar=False)
    pairs = {
        "sd of a": (cov[0, 0] ** 0.5, simulated[0, 0] ** 0.5),
        "sd of q": (cov[1, 1] ** 0.5, simulated[1, 1] ** 0.5),
        "correlation": (cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]), np.corrcoef(tme, rowvar=False)[0, 1]),
        "sd of Theil": (variance**0.5, simulated[2, 2] ** 0.5),
    }
    ratios = tme.var(axis=0) / mle.var(axis=0)
    cells = {name: f"{first:.3g} / {second:.3g}" for name, (first, second) in pairs.items()}
    return {
        "Population": f"q = {q:g}, n = {n:,}",
        **cells,
        "TME / MLE variance: a, q, Theil": ", ".join(map("{:.2f}".format, ratios)),
    }


def main():
    run = Run(__doc__)
    table = run.saved("theorem", lambda: pd.DataFrame([row(q, n, run) for q, n in DESIGNS]))
    run.publish("theorem", table.drop(columns="seconds"))


if __name__ == "__main__":
    main()
