import math

import numpy as np
import pytest
from cases import X
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._bootstrap.replicates import StudentizedReplicates
from parametric_ineq._indices import as_index
from parametric_ineq._methods import comparators
from parametric_ineq._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


@pytest.mark.parametrize("scheme", [comparators.semiparametric, comparators.mixture])
@pytest.mark.parametrize("index", ["theil", "gini"])
def test_modelled_tails_are_centred_on_their_own_population(scheme, index):
    source, centre = scheme(Sample.of(X), as_index(index))
    assert centre == approx(
        ineq.measure(source((1, 2_000_000), np.random.default_rng(0)).x[0], index), rel=0.005
    )


def test_the_mixture_finds_its_components():
    rng = np.random.default_rng(0)
    shares, means, spreads = comparators._best_mixture(
        np.r_[rng.normal(0, 0.5, 3000), rng.normal(3, 1, 1000)]
    )
    assert np.r_[shares, means, spreads] == approx([0.75, 0.25, 0, 3, 0.5, 1], abs=0.08)


def test_varstab_is_exact_where_the_transform_is():
    # If log variance is linear in the index, the limits are those of a normal pivot on the new scale.
    z = stats.norm.ppf((np.arange(999) + 1) / 1000)
    values = -np.log(1 - 0.2 * z) / 2
    limits = comparators.stabilised(StudentizedReplicates(0.0, values, 0.0, 0.01, 0.01 * np.exp(4 * values)))
    assert limits == approx(-np.log(1 + 0.2 * z) / 2)


@pytest.mark.parametrize(("n", "k", "replaced"), [(400, 20, 12), (25, 5, 3)])
def test_the_semiparametric_population_has_the_mean_of_its_pareto_tail(n, k, replaced):
    x = ((np.arange(n) + 0.5) / n) ** -0.4
    gamma = np.log(x[:k] / x[k]).mean()
    expected = (x[replaced:].sum() + replaced * x[replaced] / (1 - gamma)) / n
    assert comparators.semiparametric(Sample.of(x), as_index("mean"))[1] == approx(expected, rel=1e-8)


def test_a_pareto_tail_too_heavy_for_the_index_is_refused_with_its_exponent():
    x = np.r_[np.linspace(0.5, 1, 90), np.full(10, math.exp(0.8))]
    with pytest.raises(ineq.InputError, match=r"exponent 1\.25"):
        ineq.confidence_interval(x, "cv", method="semiparametric")
    with pytest.raises(ineq.InputError, match="4 distinct positive"):
        ineq.confidence_interval([0, 0.25, 0.5, 3, 3], "gini", method="mixture")
    assert ineq.confidence_interval([0.25, 0.5, 0.6, 0.7], "gini", method="semiparametric", rng=0).high > 0


def test_one_lognormal_component_with_zeros_has_its_closed_form():
    logs = stats.norm(-1, 0.5).ppf((np.arange(300) + 0.5) / 300)
    source, mean = comparators.mixture(Sample.of(np.r_[np.zeros(100), np.exp(logs)]), as_index("mean"))
    assert mean == approx(0.75 * math.exp(-1 + logs.var() / 2), rel=1e-4)
    assert source((1, 40_000), np.random.default_rng(0)).x.mean() == approx(mean, rel=0.02)


@pytest.mark.parametrize(("means", "sigmas"), [([-3, 0, 4], [0.3, 0.5, 0.4]), ([1, 1], [0.3, 1.5])])
def test_a_mixture_is_found_whether_its_components_differ_in_place_or_in_spread(means, sigmas):
    scores = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    logs = np.concatenate([mean + sigma * scores for mean, sigma in zip(means, sigmas, strict=True)])
    shares, *fitted = comparators._best_mixture(logs)
    assert shares == approx(np.full(len(means), 1 / len(means)), abs=0.02)
    assert np.sort(fitted) == approx(np.sort([means, sigmas]), abs=0.03)
    source, _ = comparators.mixture(Sample.of(np.exp(logs)), as_index("mean"))
    drawn = source((1, 5000), np.random.default_rng(0)).log[0]
    assert stats.ks_2samp(drawn, logs).pvalue > 0.01


@pytest.mark.parametrize(("count", "warns"), [(5, False), (6, True)])
def test_a_mixture_warns_if_its_most_components_are_all_needed(count, warns):
    logs = np.add.outer(3.0 * np.arange(count), 0.3 * stats.norm.ppf((np.arange(60) + 0.5) / 60)).ravel()
    result = ineq.confidence_interval(np.exp(logs), "varlog", method="mixture", n_resamples=39, rng=0)
    assert any("BIC wants more than 6" in message for message in result.warnings) == warns


def test_em_gives_the_likelihood_of_its_mixture_and_keeps_off_a_heap():
    points, counts = np.r_[np.linspace(-2, 2, 21), 9.0], np.r_[np.ones(21), 10]
    loglik, shares, means, sigmas = comparators._em(points, counts, np.array([0.0, 8]), np.array([2.0, 1]))
    assert (*shares, *means, *sigmas) == approx(
        (21 / 31, 10 / 31, 0, 9, points[:21].std(), 0.05 * 2), abs=1e-6
    )
    densities = stats.norm(means, sigmas).pdf(points[:, None]) @ shares * (2 * math.pi) ** 0.5
    assert loglik == approx(counts @ np.log(densities))


def test_varstab_takes_no_difference():
    with pytest.raises(ineq.InputError, match="not on a difference"):
        ineq.compare(np.arange(1, 30), np.arange(2, 40), method="varstab")
