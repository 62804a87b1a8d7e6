"""The shortcuts under replicate weights, against each replicate on its own."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def quantile(x, w, p):
    order = np.argsort(x, kind="stable")
    return x[order][np.argmax(np.cumsum(w[order]) >= p * w.sum())]


def held(x, w, p):
    cut = quantile(x, w, p)
    return w @ np.minimum(x - cut, 0) / w.sum() + p * cut


BY_HAND = {
    "mean": lambda x, w: w @ x / w.sum(),
    "median": lambda x, w: quantile(x, w, 0.5),
    "p99.99/p1": lambda x, w: quantile(x, w, 0.9999) / quantile(x, w, 0.01),
    "generalized-lorenz(0.7)": lambda x, w: held(x, w, 0.7),
    "top(0.1)": lambda x, w: 1 - held(x, w, 0.9) * w.sum() / (w @ x),
}


@pytest.mark.parametrize("decimals", [1, 12])
def test_groups_of_several_stretches_with_ties_and_negative_weights(decimals):
    rng, n = np.random.default_rng(0), 4096
    x, w, group = 1 + rng.lognormal(size=n).round(decimals), rng.uniform(1, 5, n), rng.random(n) < 0.3
    table = w[:, None] * rng.normal(1, 0.6, (n, 9))
    rows = pd.DataFrame({"x": x, "w": w, "group": group})
    survey = ineq.Survey(rows, weights="w", replicate_weights=ineq.ReplicateWeights(table, "brr"))
    summary = ineq.summarize("x", list(BY_HAND), groups="group", data=survey, method="normal")
    for index, statistic in BY_HAND.items():
        shifts = {}
        for label, kept in {None: slice(None), True: group, False: ~group}.items():
            replicates = np.array([statistic(x[kept], column[kept]) for column in table.T])
            shifts[label] = replicates - statistic(x[kept], w[kept])
            assert summary.cell(index, label).standard_error ** 2 == approx(np.mean(shifts[label] ** 2))
        gap = ineq.compare_pairs("x", index, groups="group", data=survey, method="normal")[True, False]
        assert gap.standard_error**2 == approx(np.mean((shifts[True] - shifts[False]) ** 2))


def test_degrees_of_freedom_of_groups_in_few_clusters():
    rng = np.random.default_rng(0)
    cluster = rng.integers(30, size=3000)
    cluster[0] = 30  # so rare that a part of the rows would miss it
    table = rng.uniform(0.5, 1.5, (31, 40))[cluster]
    rows = pd.DataFrame({"x": rng.lognormal(size=3000), "group": cluster >= 20})
    survey = ineq.Survey(rows, replicate_weights=ineq.ReplicateWeights(table, "brr"))
    summary = ineq.summarize("x", "mean", groups="group", data=survey, method="normal")
    assert [summary.cell("mean", group).degrees_of_freedom for group in (None, False, True)] == [30, 19, 10]


@pytest.mark.parametrize("index", ["median", "bottom(0.5)", "fgt(0, 0.9*median)", "fgt(1, 0.5*mean)"])
@pytest.mark.parametrize("unit", [1e-3, 1e100])
def test_replicates_of_tiny_and_huge_incomes_with_a_cut_between_two_rows(index, unit):
    x, table = unit * np.arange(1.0, 11), np.random.default_rng(0).integers(0, 4, (10, 30)) / 1.5
    result = ineq.confidence_interval(
        x, index, method="normal", replicate_weights=ineq.ReplicateWeights(table, "bootstrap")
    )
    gaps = [ineq.measure(x, index, weights=column) - result.estimate for column in table.T]
    assert result.standard_error == approx(np.sqrt(np.mean(np.square(gaps))))
