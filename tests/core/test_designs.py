import warnings

import numpy as np
import oracles
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def error(x, method="normal", index="theil", **options):
    return ineq.confidence_interval(x, index, method=method, **options).standard_error


@pytest.mark.parametrize("per_stratum", [2, 5, 100])
def test_the_rescaled_bootstrap_agrees_with_linearisation(per_stratum):
    rng, clusters = np.random.default_rng(0), np.arange(2000) // 10
    x = np.exp(0.4 * rng.normal(size=200)[clusters] + 0.3 * rng.normal(size=2000))
    design = {"weights": rng.uniform(1, 3, 2000), "strata": clusters // per_stratum, "clusters": clusters}
    assert error(x, "percentile", n_resamples=4999, rng=0, **design) == approx(error(x, **design), rel=0.04)
    studentized = ineq.confidence_interval(x, method="studentized", rng=0, **design)
    assert studentized.high - studentized.low == approx(2 * 1.96 * error(x, **design), rel=0.15)


@pytest.mark.parametrize("method", ["normal", "jackknife", "bca", "auto", "tme"])
def test_the_scale_of_the_weights_changes_nothing(survey, method):
    results = [
        ineq.confidence_interval(survey["x"], method=method, weights=survey["weights"] * factor, rng=0)
        for factor in (1, 1e9)
    ]
    assert (results[0].low, results[0].high) == approx((results[1].low, results[1].high), rel=1e-6)


@pytest.mark.parametrize("index", ["theil", "gini", "top(0.13)"])
@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
def test_groups_keep_the_whole_design(survey, index, design):
    x, groups, design = survey["x"], survey["groups"], {name: survey[name] for name in design}
    for method, oracle in (("normal", oracles.linearised_error), ("jackknife", oracles.jackknife_error)):
        table = ineq.intervals_by_group(x, index, groups=groups, method=method, **design)
        expected = oracle(lambda w: oracles.on_weights(index, x)(w * (groups == "b")), 60, design)
        assert table["b"].standard_error == approx(expected, rel=1e-6)


def test_a_stratum_of_one_cluster(survey):
    x, strata = survey["x"], np.r_[7, 8, np.arange(58) % 2]
    with pytest.raises(ineq.InputError, match=r"2 values with a single row \(the first is 7\).*singleton="):
        error(x, strata=strata)
    assert error(x, strata=strata, singleton="merge") == approx(error(x, strata=np.minimum(strata, 7)))
    slopes = ineq.influence(x) / 60
    expected = sum(29 * np.var(slopes[strata == h], ddof=1) for h in (0, 1)) ** 0.5
    assert error(x, strata=strata, singleton="certainty") == approx(expected)
    for method in ("jackknife", "percentile"):
        assert error(x, method, strata=strata, singleton="certainty", rng=0) == approx(expected, rel=0.1)
    lone = np.r_[7, np.arange(59) % 2]
    assert error(x, strata=lone, singleton="merge") == approx(error(x, strata=np.minimum(lone, 1)))


@pytest.mark.parametrize(
    ("kind", "options", "scale"),
    [
        ("bootstrap", {}, 1 / 80),
        ("brr", {}, 1 / 80),
        ("fay", {"rho": 0.5}, 4 / 80),
        ("sdr", {}, 4 / 80),
        ("jk1", {}, 79 / 80),
        ("jkn", {"scale": np.linspace(0.5, 1, 80)}, np.linspace(0.5, 1, 80)),
    ],
)
def test_supplied_replicate_weights(survey, kind, options, scale):
    x, w = survey["x"], survey["weights"]
    table = w[:, None] * np.random.default_rng(0).choice([0.5, 1.5], (60, 80))
    squares = (np.array([oracles.gini(x, column) for column in table.T]) - oracles.gini(x, w)) ** 2
    design = {"weights": w, "replicate_weights": ineq.ReplicateWeights(table, kind, **options)}
    assert error(x, index="gini", **design) == approx(np.sum(scale * squares) ** 0.5)
    if kind != "bootstrap":
        with pytest.raises(ineq.InputError, match=kind):
            error(x, "percentile", **design)


def test_replicate_weights_that_cannot_be_right_are_refused(survey):
    x, w, factors = survey["x"], 100 * survey["weights"], np.ones((60, 40))
    with pytest.raises(ineq.InputError, match="multiply replicate factors"):
        error(x, weights=w, replicate_weights=ineq.ReplicateWeights(factors, "brr"))
    with pytest.raises(ineq.InputError, match="how they were made"):
        error(x, replicate_weights=factors)
    with pytest.raises(ineq.InputError, match="already carry"):
        error(x, replicate_weights=ineq.ReplicateWeights(factors, "brr"), strata=survey["strata"])


def test_copies_within_a_cluster_add_no_precision():
    x = ineq.SinghMaddala(2.8, 1, 1.7).rvs(400, rng=0)
    copies, clusters = np.repeat(x, 5), np.repeat(np.arange(400), 5)
    for method, options in (("tme", {"rng": 0}), ("mle", {"rng": 0}), ("tme-delta", {})):
        options |= {"model": "singh-maddala"}
        assert error(copies, method, clusters=clusters, **options) == approx(
            error(x, method, **options), rel=0.1
        )
    results = [
        ineq.confidence_interval(values, method=method, model="singh-maddala", clusters=units)
        for method in ("mle-delta", "profile")
        for values, units in ((copies, clusters), (x, np.arange(400)))
    ]
    assert [r.high for r in results[::2]] == approx([r.high for r in results[1::2]], rel=1e-3)


def test_a_group_inside_one_cluster_has_no_variance(survey):
    x, clusters = survey["x"], survey["clusters"]
    table = np.random.default_rng(0).choice([0.5, 1.5], (6, 40))[clusters]
    for design in (
        {"clusters": clusters},
        {"replicate_weights": ineq.ReplicateWeights(table, "fay", rho=0.5)},
    ):
        with pytest.raises(ineq.InputError, match="group True lie in one cluster"):
            ineq.intervals_by_group(x, groups=clusters == 0, method="normal", **design)
    halves = ineq.ReplicateWeights(np.where(clusters[:, None] == 5, 1, 2 * table - 1), "brr")
    with pytest.raises(ineq.InputError, match=r"group True.*undefined"):
        ineq.intervals_by_group(x, groups=clusters < 2, method="normal", replicate_weights=halves)


def test_suspect_weights_draw_warnings():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=2000)
    factors = ineq.ReplicateWeights(rng.choice([0.5, 1.5], (2000, 40)), "fay", rho=0.5)
    with pytest.warns(ineq.DataWarning, match="not factors"):
        error(x, index="gini", weights=1 / x / np.mean(1 / x), replicate_weights=factors)
    with pytest.warns(ineq.DataWarning, match="A few weights dominate"):
        error(x, weights=np.r_[1e4, 1e4, np.ones(1998)])


def test_equal_extremes_in_clusters():
    tail = ineq.tail_index(np.r_[np.linspace(0.5, 2, 12), [4] * 4], clusters=np.arange(16))
    assert tail.low < tail.estimate == approx(1 / np.log(2))


@pytest.mark.parametrize(("power", "warned"), [(1, True), (0, False), (-1, False)])
def test_a_model_warns_where_the_rich_are_undersampled(power, warned):
    rng = np.random.default_rng(0)
    x = rng.lognormal(-power * 0.25, 0.5, 1000)
    weights = x**power * rng.uniform(1, 3, 1000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = ineq.confidence_interval(x, method="mle-delta", model="lognormal", weights=weights)
    assert any("seen few of the rich" in text for text in result.warnings) == warned


def test_doubts_about_the_data_reach_a_test_of_fit_and_stay_with_an_intervals_fit():
    x, design = np.random.default_rng(0).lognormal(size=200), {"clusters": np.arange(200) % 8}
    with pytest.warns(ineq.DataWarning, match="7 degrees of freedom"):
        ineq.goodness_of_fit(x, "lognormal", n_resamples=9, rng=0, **design)
    with pytest.warns(ineq.DataWarning, match="7 degrees of freedom"):
        fit = ineq.confidence_interval(x, method="mle", model="lognormal", rng=0, **design).fit
    assert "7 degrees of freedom" in fit.warnings[0]
