import gc
import tracemalloc

import numpy as np
import oracles
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._bootstrap.resampling import _within_domain, empirical
from parametric_ineq._sample import Stage
from parametric_ineq._sample.design import Domain

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
COUNTS, UNITS = np.array([6, 2, 1, 3, 4]), np.array([0, 2, 3, 6, 7, 8, 13])
STAGES = {
    "simple": Stage.of_rows(16),
    "clusters": Stage(np.array([16]), clustered=True, fractions=np.array([0.3])),
    "strata": Stage(COUNTS, stratified=True),
    "fpc": Stage(COUNTS, stratified=True, fractions=np.array([0.5, 0.1, 1, 0.2, 1])),
}


@pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)
def test_variances_are_the_whole_stages(stage):
    rng, domain = np.random.default_rng(0), Domain(stage, UNITS)
    influence, multipliers = np.zeros((3, 16)), empirical(stage, float)(3, rng)
    influence[:, UNITS] = own = rng.normal(1, 1, (3, len(UNITS)))
    assert domain.covariance(own) == approx(stage.covariance(influence))
    assert domain.resampled_variance(own, multipliers[:, UNITS]) == approx(
        stage.resampled_variance(influence, multipliers)
    )
    assert domain.degrees_of_freedom(None) == stage.degrees_of_freedom(UNITS)


@pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)
def test_its_own_draws_have_the_law_of_the_whole_stages(stage):
    rng = np.random.default_rng(0)
    own, whole = (
        _within_domain(Domain(stage, UNITS), float)(60_000, rng),
        empirical(stage, float)(60_000, rng)[:, UNITS],
    )
    assert own.mean(axis=0) == approx(1, abs=0.02)
    assert np.cov(own.T) == approx(np.cov(whole.T), abs=0.03)
    assert ((own - 1) ** 3).mean(axis=0) == approx(((whole - 1) ** 3).mean(axis=0), abs=0.12)


def test_a_small_group_of_a_large_design_has_the_designs_error():
    rng, row = np.random.default_rng(0), np.arange(24_000)
    x, design = rng.lognormal(0, 0.4, len(row)), {"strata": row // 2 % 7, "clusters": row // 2}
    survey = ineq.Survey({"x": x, **design}, strata="strata", clusters="clusters").where(row < 600)
    drawn = ineq.confidence_interval("x", "mean", data=survey, method="percentile", n_resamples=3999, rng=1)
    totals = np.bincount(row // 2, (x - x[:600].mean()) * (row < 600) / 600)
    variance = sum(len(own) * own.var(ddof=1) for own in (totals[h::7] for h in range(7)))
    assert ineq.confidence_interval("x", "mean", data=survey, rng=1).standard_error == approx(variance**0.5)
    assert drawn.standard_error == approx(variance**0.5, rel=0.04)


def replicated(n, count, kind=float):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"x": rng.lognormal(size=n), "w": 2 * rng.integers(50, 200, n), "g": np.arange(n) % 20}
    )
    table = (rows[["w"]].to_numpy() * rng.choice([0.5, 1.5], (n, count))).astype(kind)
    design = {"weights": "w", "replicate_weights": ineq.ReplicateWeights("r*", "fay", rho=0.5)}
    return rows.join(pd.DataFrame(table).add_prefix("r")), table, design


def test_a_small_groups_poverty_follows_the_whole_populations_line_in_each_replicate():
    rows, table, design = replicated(800, 12)
    x, inside = rows.x.to_numpy(), (rows.g == 3).to_numpy()

    def gap(w):
        return np.average(np.maximum(1 - x / np.average(x, weights=w), 0)[inside], weights=w[inside])

    w, options = rows.w.to_numpy(), {"groups": "g", "data": rows, **design}
    shifts = np.array([gap(own) - gap(w) for own in table.T])
    slopes = np.array([gap(w + 1e-6 * (own - w)) - gap(w) for own in table.T]) / 1e-6
    for method, moves in ("normal", shifts), ("auto", slopes):
        found = ineq.intervals_by_group("x", "fgt(1, 1*mean)", method=method, **options)[3]
        assert found.standard_error == approx(np.sqrt(4 * np.mean(moves**2)), rel=1e-4)
    assert ineq.intervals_by_group("x", "gini", **options)[3].estimate == approx(
        oracles.gini(x[inside], w[inside])
    )


@pytest.mark.parametrize("kind", [float, int])
def test_a_table_copies_the_replicate_weights_once_and_keeps_no_copy(kind):
    rows, table, design = replicated(20_000, 160, kind)
    gc.disable()
    tracemalloc.start()
    try:
        ineq.summarize("x", ["gini", "fgt(0, 0.6*median)"], groups="g", data=rows, **design)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert peak < 1.5 * table.nbytes and kept < 0.2 * table.nbytes
