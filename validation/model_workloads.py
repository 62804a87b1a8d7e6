"""The benchmark's waits for fitted models. Each function gives our seconds and its yardstick's."""

from functools import partial

from scipy import stats

import parametric_ineq as ineq
from validation.workloads import python, race, wages

FOUR_INTERVALS = """
x = ineq.GB2(3, 10, 3.5, 0.8).rvs(500, rng=0)
for index in ("theil", "gini", "top(0.1)", "top(0.01)"):
    ineq.confidence_interval(x, index, method="tme", rng=1)
"""
ALL_MODELS = "ineq.compare_models(ineq.datasets.load('cps1988')['wage'])"


def _in_a_new_process(code):
    """No folder of compiled programs is in use, not even JAX's own."""
    ours = python("-c", f"import parametric_ineq as ineq\n{code}", JAX_ENABLE_COMPILATION_CACHE="false")
    return race(python("-c", "import jax, scipy.stats"), ours, rounds=3, warm=1)[::-1]


def first_intervals():
    return _in_a_new_process(FOUR_INTERVALS)


def first_comparison():
    return _in_a_new_process(ALL_MODELS)


def warm_goodness_of_fit():
    """The yardstick draws as many samples from the fitted GB2 and evaluates its cdf on them, but fits none."""
    x, count = wages(), 199
    params = ineq.fit(x).params
    peer = stats.betaprime(params["p"], params["q"])
    ours = partial(ineq.goodness_of_fit, x, n_resamples=count, rng=1)
    return race(ours, lambda: [peer.cdf(peer.rvs(len(x), seed)).max() for seed in range(count)], rounds=3)
