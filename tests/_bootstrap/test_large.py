import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._bootstrap import large
from parametric_ineq._bootstrap.resampling import resample
from parametric_ineq._indices import as_index
from parametric_ineq._sample import check_sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG, N = np.random.default_rng(0), large.LEAST_ROWS
X, W, ROW = ineq.SinghMaddala(2.8, 1, 0.9).rvs(N, rng=RNG), RNG.uniform(1, 4, N), np.arange(N)


def is_approximate(result):
    return "large-sample" in " ".join(result.notes)


def pivots(drawn):
    return np.ravel((drawn.values - drawn.centre) / np.sqrt(drawn.variances))


@pytest.fixture
def smaller(monkeypatch):
    """The same mechanism at a size where the full bootstrap is quick."""
    monkeypatch.setattr(large, "LEAST_ROWS", 1000)
    monkeypatch.setattr(large, "_EXACT", 100)
    monkeypatch.setattr(large, "_TOLERANCE", 0.1)


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"strata": ROW[:3000] // 4, "clusters": ROW[:3000] // 2, "fpc": 0.4},
        {"strata": X[:3000].argsort().argsort() // 10},
    ],
)
@pytest.mark.parametrize("part", [slice(None), slice(None, None, 3)])
def test_the_law_is_the_full_bootstraps(smaller, design, part):
    sample = check_sample(X[:3000], {"weights": W[:3000], **design}).take(ROW[:3000][part])
    full = resample(as_index("mld")._bind(sample), 9999, np.random.default_rng(1), True)
    ours = large.large_sample(as_index("mld")._bind(sample.narrowed), 19_999, np.random.default_rng(2))
    assert ours.variance == approx(full.variance)
    assert ours.values.std() == approx(full.values.std(), rel=0.03)
    assert ours.variances.mean() == approx(full.variances.mean(), rel=0.02)
    together = [np.cov(own.values.T, own.variances.T)[0, 1] for own in (ours, full)]
    assert together[0] == approx(together[1], rel=0.07, abs=0)
    levels = [0.025, 0.5, 0.975]
    assert np.quantile(pivots(ours), levels) == approx(np.quantile(pivots(full), levels), rel=0.05, abs=0.05)


def test_it_follows_the_curvature_in_a_huge_income(smaller):
    statistic = as_index("theil")._bind(check_sample(np.r_[X[:2999], 200], {}))
    ours = large.large_sample(statistic, 19_999, np.random.default_rng(1))
    full = resample(statistic, 4999, np.random.default_rng(2), True)
    assert np.quantile(ours.values - ours.centre, [0.1, 0.9]) == approx(
        np.quantile(full.values - full.centre, [0.1, 0.9]), rel=0.06
    )
    assert np.quantile(pivots(ours), 0.025) == approx(np.quantile(pivots(full), 0.025), rel=0.04)


def test_only_the_default_uses_it_and_only_in_large_samples():
    options = {"n_resamples": 39, "rng": 1}
    with ineq.settings(threads=2):
        default = ineq.confidence_interval(X, "gini", weights=W, rng=1)
    with ineq.settings(threads=1):
        assert np.array_equal(
            ineq.confidence_interval(X, "gini", weights=W, rng=1).replicates, default.replicates
        )
    assert is_approximate(default)
    assert is_approximate(ineq.compare(X, X**0.8, paired=True, **options))
    assert is_approximate(ineq.compare(X[:100], X, **options))
    assert not is_approximate(ineq.confidence_interval(X[1:], **options))
    assert not is_approximate(ineq.compare(X[:100], X, method="normal"))
    exact, percentile = (
        ineq.confidence_interval(X, method=m, **options) for m in ("studentized", "percentile")
    )
    assert exact.replicates == approx(percentile.replicates)


@pytest.mark.parametrize(
    ("x", "index", "design"),
    [
        (np.r_[X[1:], X.sum()], "theil", {}),
        (X, "top(0.0002)", {}),
        (np.ones(N), "theil", {}),
        (X, "theil", {"clusters": ROW // 100}),
        (X, "theil", {"clusters": [ROW // 10, ROW], "fpc": [np.full(N, 0.5)] * 2}),
        (X, "theil", {"strata": ROW == 0, "singleton": "adjust"}),
    ],
)
def test_otherwise_the_full_bootstrap_runs_from_the_same_seed(x, index, design):
    default, full = (
        ineq.confidence_interval(x, index, method=method, n_resamples=39, rng=1, **design)
        for method in ("auto", "studentized")
    )
    assert not is_approximate(default)
    assert np.array_equal(default.replicates, full.replicates)


def test_each_group_goes_by_its_own_size(smaller):
    x, groups = X[:3000], ROW[:3000] < 200
    table = ineq.summarize(x, "mld", groups=groups, n_resamples=39, rng=1)
    assert [is_approximate(table.cell("mld", group)) for group in (None, False, True)] == [True, True, False]
    assert "large-sample" in repr(table)
    alone = ineq.summarize(x, "mld", n_resamples=39, rng=1)
    assert np.array_equal(alone.cell("mld").replicates, table.cell("mld").replicates)
    assert list(map(is_approximate, ineq.intervals_by_group(x, "mld", groups=groups, rng=1).values())) == [
        True,
        False,
    ]
