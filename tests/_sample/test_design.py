import math

import numpy as np
import oracles
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._sample import Stage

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
        with pytest.warns(ineq.DataWarning, match="group True lie in one cluster"):
            found = ineq.intervals_by_group(x, groups=clusters == 0, method="normal", **design)
            assert np.isnan(found[True].low) and np.isfinite(found[False].low)
    halves = ineq.ReplicateWeights(np.where(clusters[:, None] == 5, 1, 2 * table - 1), "brr")
    with pytest.warns(ineq.DataWarning, match=r"group True.*undefined"):
        found = ineq.intervals_by_group(x, groups=clusters < 2, method="normal", replicate_weights=halves)
        assert np.isnan(found[True].low) and np.isfinite(found[False].low)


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


@pytest.mark.parametrize(
    ("singleton", "factor", "lonely_term"),
    [("certainty", 1, 0), ("average", 2, 0), ("adjust", 1, 0.5 * 5**2)],
)
def test_the_variance_under_each_rule_for_a_lonely_unit(singleton, factor, lonely_term):
    stage = Stage(np.array([2, 1, 1]), True, False, np.array([0.2, 0.5, 1]), singleton)
    assert stage.lonely.tolist() == [False, True, False]
    assert stage.variance(np.array([1.0, 3, 8, 0])) == approx(factor * 0.8 * 2 * 2 + lonely_term)
    assert stage.variance(np.zeros(4)) == 0


def test_averaging_has_nothing_to_give_a_statistic_of_lonely_strata_alone():
    assert math.isnan(Stage(np.array([2, 1]), True, singleton="average").variance(np.array([0, 0, 1.0])))


def test_totals_without_each_unit_of_two_strata():
    stage = Stage(np.array([2, 2]), stratified=True)
    assert stage.without_each(np.array([1.0, 2, 4, 8])) == approx([16, 14, 19, 11])
    assert (
        stage.exchangeable,
        stage.uses_t,
        Stage(np.array([4]), fractions=np.array([0.5])).exchangeable,
    ) == (False, True, False)


def test_a_single_lonely_stratum_joins_the_smallest_of_the_others():
    x, strata = np.arange(1.0, 10) ** 2, [0, 0, 0, 1, 1, 2, 3, 3, 3]
    merged = ineq.confidence_interval(x, "mean", strata=strata, singleton="merge", method="normal")
    by_hand = ineq.confidence_interval(x, "mean", strata=[0, 0, 0, 1, 1, 1, 3, 3, 3], method="normal")
    assert merged.standard_error == approx(by_hand.standard_error)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"clusters": [7] * 6}, "single cluster"),
        ({"strata": range(6), "singleton": "certainty"}, "Every stratum has a single unit"),
        ({"fpc": [0.5] * 5 + [0.6]}, "both 0.5 and 0.6"),
        ({"fpc": [1.5] * 6}, "fpc is 1.5 in a stratum where 6 units"),
        ({"fpc": [-0.5] * 6}, "fpc is -0.5"),
        ({"weights": [1, 1, -0.5, 1, -2, 1]}, "2 negative values, the first -0.5 at position 2"),
        ({"implicates": [1, 1, 1, 1, 2, 2]}, "from 2 to 4 rows"),
        ({"implicates": range(6)}, "from 1 to 1 rows"),
        ({"clusters": [[0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, None]]}, "clusters of stage 2 has 1 missing"),
        ({"strata": [[0, 0, 0, 1, 1, 1], [0, 0, 0, 0, 0, None]]}, "strata has 1 missing"),
        ({"strata": [[0, 0, 0, 1, 1, 1], [0, 0]]}, "column 2 of strata has 2 rows"),
        ({"replicate_weights": ineq.ReplicateWeights(np.ones((6, 1)), "brr")}, "at least 2 columns"),
    ],
)
def test_a_design_that_cannot_be_is_refused_with_its_cause(design, words):
    with pytest.raises(ineq.InputError, match=words):
        ineq.confidence_interval(np.arange(1, 7), "mean", method="normal", **design)


@pytest.mark.parametrize(
    ("largest", "dtype", "warns"),
    [
        (2**24, "float32", False),
        (2**24 + 2, "float32", True),
        (2**53, float, False),
        (2**53 + 2, float, True),
        (2**60, int, False),
    ],
)
def test_clusters_warn_where_floats_lose_their_last_digits(largest, dtype, warns):
    clusters = np.array([1, 1, 2, 2, 3, largest], dtype)
    result = ineq.confidence_interval(np.arange(1, 7), "mean", clusters=clusters, method="normal")
    assert any("floating-point" in message for message in result.warnings) == warns


def test_groups_split_the_strata_but_not_their_clusters():
    rows = np.arange(24)
    x, strata, groups, options = (
        1.0 + rows**2 % 17,
        rows // 12,
        rows // 2 % 3,
        {"method": "normal", "clusters": rows // 2},
    )
    split = ineq.decompose(x, groups=groups, strata=strata, stratify=True, **options).total
    assert split.standard_error == approx(
        ineq.confidence_interval(x, strata=3 * strata + groups, **options).standard_error
    )
    with pytest.raises(ineq.InputError, match="span several groups"):
        ineq.decompose(x, groups=rows % 2, strata=strata, stratify=True, **options)
    with pytest.raises(ineq.InputError, match="Drop stratify"):
        ineq.decompose(x, groups=groups, fpc=0.5, stratify=True)


def test_an_omitted_row_without_a_cluster_has_no_place_in_the_design():
    x, clusters = np.arange(1.0, 9) ** 2, [0, 0, 1, 1, 2, 2, 3, None]
    omitted = ineq.confidence_interval(x, "mean", clusters=clusters, nan_policy="omit", method="normal")
    assert omitted.standard_error == approx(
        oracles.linearised_error(
            lambda w: np.average(x[:7], weights=w), 7, {"clusters": np.array(clusters[:7])}
        )
    )
