import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from parametric_ineq._models import index_check
from parametric_ineq._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")

LOG_GAMMA = np.exp(0.75 * (np.random.default_rng(5).gamma(12, 1, 600) - 12) / 12**0.5)


def index_misfits(result):
    return [text for text in result.warnings if text.key == "index misfits"]


@pytest.mark.parametrize("index", ["theil", "gini"])
def test_the_least_divergence_is_that_of_a_general_optimiser(index):
    x, shares = np.linspace(1, 9, 12), np.full(12, 1 / 12)
    held, target = (np.log(x) - np.log(x).mean())[None], 1.1 * ineq.measure(x, index)
    conditions = [
        lambda p: p.sum() - 1,
        lambda p: held @ p,
        lambda p: ineq.measure(x, index, weights=p) - target,
    ]
    best = optimize.minimize(
        lambda p: p @ np.log(p / shares),
        shares,
        bounds=[(1e-6, 1)] * 12,
        constraints=[{"type": "eq", "fun": condition} for condition in conditions],
        tol=1e-12,
    )
    divergence = index_check._least_divergence(Sample.of(x, shares), as_index(index), target, held)
    assert divergence == approx(best.fun, rel=0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda **model: ineq.fit(LOG_GAMMA, **model),
        lambda **model: ineq.confidence_interval(LOG_GAMMA, method="profile", **model),
        lambda **model: ineq.confidence_interval(LOG_GAMMA, method="mle-delta", **model),
        lambda **model: ineq.confidence_interval(LOG_GAMMA, method="mle", n_resamples=99, rng=0, **model),
        lambda **model: ineq.hypothesis_test(LOG_GAMMA, "theil", 0.4, method="profile", **model),
        lambda **model: ineq.confidence_interval(
            LOG_GAMMA, method="basic", scheme="parametric", n_resamples=99, rng=0, **model
        ),
    ],
)
def test_a_model_far_from_its_sample_warns_with_both_figures_and_a_way_out(call):
    result = call(model="singh-maddala")
    (warning,) = index_misfits(result)
    in_model = getattr(result, "fit", result).distribution.index("theil")
    assert f"{ineq.measure(LOG_GAMMA):.4g} in the sample and {in_model:.4g} in the model" in warning
    assert "method='auto'" in warning


def test_the_check_does_not_depend_on_the_currency_or_the_scale_of_the_weights():
    plain = index_misfits(ineq.fit(LOG_GAMMA, "singh-maddala"))
    assert index_misfits(ineq.fit(1e6 * LOG_GAMMA, "singh-maddala", weights=np.full(600, 250.0))) == plain


def test_rows_repeated_within_clusters_add_no_evidence():
    x = np.repeat(np.random.default_rng(0).lognormal(0, 0.8, 200), 30)
    assert index_misfits(ineq.fit(x, "lognormal"))
    assert not index_misfits(ineq.fit(x, "lognormal", clusters=np.repeat(np.arange(200), 30)))


@pytest.mark.parametrize(
    ("index", "spoil", "options"),
    [
        ("theil", lambda x: x, {}),
        ("fgt(0, 0.6*median)", lambda x: x, {}),
        ("gini", lambda x: x * (np.arange(len(x)) % 10 > 0), {}),
        ("theil", lambda x: x.clip(0.4, 3), {"bottom_code": 0.4, "top_code": 3}),
        ("theil", lambda x: x[x > 0.5], {"truncation": (0.5, None)}),
    ],
)
def test_a_right_model_seldom_warns_and_a_wrong_one_does(index, spoil, options):
    rng = np.random.default_rng(0)
    right = [
        ineq.fit(spoil(rng.lognormal(0, 0.8, 400)), "lognormal", index=index, **options) for _ in range(40)
    ]
    assert sum(bool(index_misfits(fit)) for fit in right) <= 5  # the 99% point at a rate of 5%
    two_classes = rng.lognormal(np.where(rng.random(4000) < 0.2, 1.0, -0.4), 0.2)
    assert index_misfits(ineq.fit(spoil(two_classes), "lognormal", index=index, **options))


@pytest.mark.parametrize(
    "index",
    [
        "fgt(0, 0.1)",
        "fgt(2, 0.1)",
        "fgt(0, 10)",
        "quantile(0.999)",
        "top(0.001)",
        "generalized-lorenz(0.001)",
    ],
)
def test_a_right_model_seldom_warns_of_an_index_that_hardly_any_row_decides(index):
    rng = np.random.default_rng(0)
    fits = [ineq.fit(rng.lognormal(0, 0.8, 100), "lognormal", index=index) for _ in range(15)]
    assert sum(bool(index_misfits(fit)) for fit in fits) <= 3  # the 99% point at a rate of 5%


def test_a_model_warns_if_it_expects_many_poor_and_the_sample_has_none():
    x = np.random.default_rng(0).pareto(2, 1000) + 1
    assert index_misfits(ineq.fit(x, "lognormal", index="fgt(0, 0.99)"))


def test_theorem_1_does_not_miss_in_silence_in_a_heavy_tail():
    population = ineq.SinghMaddala(a=2.8, b=0.193, q=0.7)
    intervals = [
        ineq.confidence_interval(population.rvs(500, rng=seed), method="tme-delta", model="singh-maddala")
        for seed in range(30)
    ]
    missed = [each for each in intervals if not each.low <= population.index("theil") <= each.high]
    assert len(missed) >= 5 and all(each.warnings for each in missed)


@pytest.mark.parametrize("covariance", ["sample", "model"])
def test_theorem_1_is_silent_where_its_conditions_hold(covariance):
    x = ineq.SinghMaddala(a=2.8, b=1, q=3).rvs(2000, rng=0)
    assert not ineq.confidence_interval(
        x, method="tme-delta", model="singh-maddala", covariance=covariance
    ).warnings


def test_theorem_1_warns_where_the_sample_is_noisier_than_the_model_that_gives_its_covariance():
    x = np.r_[np.random.default_rng(0).lognormal(0, 0.3, 999), 12]
    result = ineq.confidence_interval(x, method="tme-delta", model="lognormal", covariance="model")
    assert any("sample's standard error of theil" in text for text in result.warnings)
