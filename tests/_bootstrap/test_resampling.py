import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._base.checks import generator
from parametric_ineq._bootstrap import resampling
from parametric_ineq._distributions.tables import QuantileTable
from parametric_ineq._sample import Stage

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def test_unequal_picks_and_long_counts_have_the_right_chances():
    chances, rng = np.r_[1e-4, np.random.default_rng(0).pareto(1, 30)], np.random.default_rng(1)
    counts = np.bincount(resampling.unequal_chances(chances)((1, 400_000), rng)[0], minlength=31)
    assert stats.chisquare(counts, 400_000 * chances / chances.sum()).pvalue > 0.001
    (long,) = resampling.empirical(Stage.of_rows(100_000))(1, rng)
    assert (long.sum(), len(long)) == (100_000, 100_000)
    assert (long.var(), long[-1000:].mean()) == approx((1, 1), abs=0.1)
    rows = resampling.equal_chances(100_000)((2, 300_000), rng)
    assert stats.chisquare(np.bincount(rows[1], minlength=100_000)).pvalue > 0.001


@pytest.mark.parametrize("kind", ["MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64", "RandomState"])
def test_every_kind_of_generator_draws_evenly(kind):
    rng = generator(getattr(np.random, kind)(1))
    counts = resampling.empirical(Stage.of_rows(30))(500, rng).sum(axis=0)
    assert stats.chisquare(counts).pvalue > 0.001
    logs = QuantileTable(ineq.Lognormal(0, 1)).draw((1, 5000), rng).log[0]
    assert stats.kstest(logs, "norm").pvalue > 0.001


def test_a_function_of_ones_own_is_studentized_by_an_inner_bootstrap():
    x = np.random.default_rng(0).exponential(size=40)
    options = {"method": "studentized", "n_resamples": 39, "rng": 0}
    ours = ineq.confidence_interval(x, lambda values, w: np.average(values, weights=w), **options)
    built_in = ineq.confidence_interval(x, "mean", **options)
    assert ours.standard_error == approx(x.std() / 40**0.5, rel=0.06)
    assert np.std(ours.replicates) == approx(ours.standard_error, rel=0.3)
    assert ours.high - ours.low == approx(built_in.high - built_in.low, rel=0.35)


def test_a_tables_cells_meet_the_same_resamples():
    x = np.random.default_rng(0).lognormal(size=60)
    for method in ("percentile", "studentized"):
        table = ineq.summarize(x, ["top(0.3)", "bottom(0.7)"], method=method, n_resamples=39, rng=0)
        top, bottom = table.cell("top(0.3)"), table.cell("bottom(0.7)")
        assert (top.low, top.high) == approx((1 - bottom.high, 1 - bottom.low))
