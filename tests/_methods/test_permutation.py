from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from parametric_ineq._methods.permutation import permute
from parametric_ineq._sample import Sample, Stage

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X, Y = ineq.Lognormal(0, 0.5).rvs(300, rng=0), ineq.Lognormal(2, 0.55).rvs(200, rng=1)


def test_the_permutation_test_matches_full_enumeration():
    x, y = X[:6], Y[:5] ** 2
    pooled = np.r_[x / x.mean(), y / y.mean()]

    def pivot(rows):
        result = ineq.compare(pooled[list(rows)], np.delete(pooled, rows), "gini", method="normal")
        return result.estimate / result.standard_error

    pivots = np.array([pivot(rows) for rows in combinations(range(11), 6)])
    ours = ineq.compare(x, y, "gini", method="permutation", alternative="less", n_resamples=19_999, rng=0)
    assert ours.pvalue == approx(np.mean(pivots <= pivots[0]), abs=0.012)


def test_the_paired_permutation_test_keeps_its_size():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(400):
        x, y = np.exp(0.5 * rng.normal(size=60) + 0.2 * rng.normal(size=(2, 60)))
        pvalues.append(
            ineq.compare(x, 3 * y, paired=True, method="permutation", n_resamples=99, rng=rng).pvalue
        )
    assert np.mean(np.array(pvalues) <= 0.1) == approx(0.1, abs=0.045)


@pytest.mark.parametrize("sizes", [(30, 70), (70, 30)])
def test_samples_of_unequal_sizes(sizes):
    x, y = (ineq.Lognormal(0, 0.5).rvs(n, rng=n) for n in sizes)
    found = ineq.compare(x, y, method="permutation", n_resamples=99, rng=0)
    assert (found.estimate, found.degrees_of_freedom) == pytest.approx(
        (ineq.measure(x) - ineq.measure(y), 98)
    )


def test_a_permutation_of_means_has_welchs_variance_or_that_of_the_pairs():
    x, y, mean = np.array([1.0, 5, 6, 12]), np.array([2.0, 3, 9, 4]), as_index("mean")
    apart = permute(Sample.of(x), Sample.of(y[:3]), mean, 9, np.random.default_rng(0))
    assert apart.variance == approx(stats.sem(x) ** 2 + stats.sem(y[:3]) ** 2)
    design = Stage.of_rows(4)
    paired = permute(Sample(x, None, design), Sample(y, None, design), mean, 400, np.random.default_rng(0))
    assert paired.variance == approx(stats.sem(x - y) ** 2)
    signs = np.array(np.meshgrid(*[[-1, 1]] * 4)).reshape(4, -1)
    assert np.unique(paired.values.round(9)) == approx(np.unique((x - y) @ signs / 4))


@pytest.mark.parametrize("design", ["weights", "clusters"])
def test_a_permutation_refuses_a_design(design):
    column = 1 + np.arange(20) % 4
    with pytest.raises(ineq.InputError, match="not defined for"):
        ineq.compare(np.arange(1, 21), np.arange(3, 23), method="permutation", **{design: (column, column)})
