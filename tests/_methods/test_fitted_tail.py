"""The default for coded incomes. A lognormal model has closed forms, and compiles soonest."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, special, stats

import parametric_ineq as ineq
from parametric_ineq._api.request import make_request
from parametric_ineq._intervals.rules import Normal
from parametric_ineq._methods.completed import Completed
from parametric_ineq._methods.fitted_tail import CensoredTailInterval
from parametric_ineq._sample import check_implicates

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like top-coding")
RNG, N, CODE = np.random.default_rng(3), 1200, 2.5
TRUE = RNG.lognormal(0, 0.6, N)
X, HIDDEN = np.minimum(TRUE, CODE), TRUE >= CODE
FRAME = pd.DataFrame(
    {"x": X, "w": RNG.uniform(1, 3, N), "psu": np.arange(N) % 30, "g": np.arange(N) // 400, "true": TRUE}
)
CODED = {"top_code": CODE, "model": "lognormal"}


def interval(x=X, index="theil", **options):
    return ineq.confidence_interval(x, index, **CODED | options)


def figures(result):
    return [result.estimate, result.low, result.high, result.standard_error]


def tail_mean(fit, stretch=1.0, code=CODE, upper=True):
    """By quadrature over the truncated normal's quantiles, up to what one sample in 20 would reach."""
    mu, sigma, c = fit.params["mu"], fit.params["sigma"] * (-1 if upper else 1), np.log(code)
    last = 1 / (20 * HIDDEN.sum())

    def quantile(u):
        return mu + sigma * special.ndtri(u * special.ndtr((c - mu) / sigma))

    return integrate.quad(lambda u: np.exp(c + stretch * (quantile(max(u, last)) - c)), 0, 1, epsrel=1e-5)[0]


def test_observed_rows_stay_and_the_model_gives_the_rest():
    result, share = interval(index="mean"), HIDDEN.mean()
    assert result.fit.params == ineq.fit(X, "lognormal", top_code=CODE).params
    means = [X.mean() + share * (tail_mean(result.fit, s) - CODE) for s in (0.55, 1, 1.75)]
    assert result.estimate == approx(means[1], rel=1e-5)
    assert result.hidden_estimate == approx(means[1] - X.mean(), rel=1e-3)
    assert result.estimate - result.low == approx(
        np.hypot(1.96 * result.standard_error, means[1] - means[0]), rel=1e-3
    )
    assert result.high - result.estimate >= np.hypot(1.959 * result.standard_error, means[2] - means[1])
    at_face_value = 2 * 1.96 * stats.sem(X)
    assert result.hidden_length == approx(result.high - result.low - at_face_value, rel=0.1)
    assert pickle.loads(pickle.dumps(result)).to_frame()["hidden_length"][0] == result.hidden_length


def test_a_bottom_code_is_its_mirror():
    result = ineq.confidence_interval(
        np.where(TRUE < 0.4, 0, TRUE), "mean", bottom_code=0.4, model="lognormal"
    )
    expected = np.where(TRUE < 0.4, tail_mean(result.fit, code=0.4, upper=False), TRUE).mean()
    assert result.estimate == approx(expected, rel=1e-5)
    assert result.hidden_estimate < 0


def test_the_allowance_stays_as_sampling_error_vanishes():
    census = interval(index="gini", fpc=np.full(N, N))
    assert census.standard_error == 0
    assert census.high - census.low > 0.7 * (interval(index="gini").high - interval(index="gini").low)


def test_the_error_is_that_of_refitting_without_each_cluster():
    design = {"data": FRAME, "weights": "w"}
    result = interval("x", clusters="psu", **design)
    without = [interval("x", data=FRAME[FRAME.psu != c], weights="w").estimate for c in range(30)]
    assert result.standard_error == approx(np.sqrt(29 * np.var(without)), rel=0.02)
    table = FRAME.w.to_numpy()[:, None] * (FRAME.psu.to_numpy()[:, None] != np.arange(30)) * 30 / 29
    replicated = interval("x", replicate_weights=ineq.ReplicateWeights(table, "jk1"), **design)
    assert replicated.standard_error == approx(np.sqrt(29 * np.var(without)), rel=0.02)
    assert (result.degrees_of_freedom, replicated.degrees_of_freedom) == (29, 29)


def test_published_means_are_met_in_each_cell():
    frame = FRAME.assign(code=np.array([2.0, 2.5, 3.0])[FRAME.g])
    coded = frame[frame.true >= frame.code]
    frame["above"] = (coded.true * coded.w).groupby(coded.g).transform("sum") / coded.groupby(
        "g"
    ).w.transform("sum")
    frame["x"] = frame.above.fillna(frame.true)  # as the CPS publishes it
    options = {"data": frame.sample(frac=1, random_state=0), "weights": "w", "groups": "g"}
    found = ineq.intervals_by_group(
        "x", "mean", top_code="code", top_mean="above", model="lognormal", **options
    )
    uncoded = ineq.intervals_by_group("true", "mean", method="normal", **options)
    for g in range(3):
        assert found[g].estimate == approx(uncoded[g].estimate, rel=1e-11)
        assert found[g].standard_error == approx(uncoded[g].standard_error, rel=0.05)


def test_a_cell_of_one_row_shows_its_income():
    assert interval(top_mean=np.where(HIDDEN, TRUE, np.nan)).estimate == approx(ineq.measure(TRUE), rel=1e-10)


def test_a_mean_that_covers_other_rows_too_leaves_a_subpopulation_less_sure():
    mean, part = TRUE[HIDDEN].mean(), ineq.Survey(FRAME).where("g == 0")
    shared = interval("x", data=part, top_mean=mean)
    own = interval("x", data=part, top_mean=np.where(FRAME.g == 0, mean, np.nan))
    assert shared.estimate == approx(own.estimate, rel=0.005)
    assert shared.low < own.low and "other rows" in shared.notes[1]
    by_group = ineq.intervals_by_group("x", groups="g", data=FRAME, top_mean=mean, **CODED)[0]
    assert figures(by_group)[:2] == approx(figures(shared)[:2], rel=1e-3)


def test_codes_follow_their_rows_through_omissions_and_implicates():
    frame = FRAME.assign(code=RNG.choice([2.0, 3.0], N))
    frame["x"] = np.minimum(frame.true, frame.code).where(np.arange(N) % 7 > 0)
    alone = interval(frame.x.dropna(), top_code=frame.code[frame.x.notna()])
    twice = pd.concat([frame.assign(m=1), frame[::-1].assign(m=2)], ignore_index=True)
    pooled = interval("x", data=twice, top_code="code", implicates="m", nan_policy="omit")
    assert (pooled.estimate, pooled.hidden_estimate) == approx(
        (alone.estimate, alone.hidden_estimate), rel=1e-7
    )
    assert pooled.standard_error == approx(alone.standard_error, rel=1e-3)


@pytest.mark.parametrize("paired", [False, True])
def test_two_codes_make_no_difference_between_equal_samples(paired):
    lower = np.minimum(TRUE, 2.0)
    options = {"top_code": (CODE, 2.0), "model": "lognormal", "paired": paired}
    result = ineq.compare(X, lower, "gini", **options)
    first, second = interval(index="gini"), interval(lower, "gini", top_code=2.0)
    assert result.estimate == approx(first.estimate - second.estimate)
    assert result.hidden_estimate == approx(first.hidden_estimate - second.hidden_estimate)
    assert result.low < 0 < result.high and result.pvalue > 0.5
    assert ineq.compare(X, lower, "gini", paired=True, method="normal").pvalue < 1e-6
    edge = ineq.compare(X, lower, "gini", confidence_level=1 - result.pvalue, **options)
    assert min(abs(edge.low), abs(edge.high)) < 1e-6


def test_samples_by_label_take_their_own_codes():
    codes = {"a": CODE, "b": None}
    table = ineq.compare_pairs({"a": X, "b": TRUE}, top_code=codes, model="lognormal")
    assert table["b", "a"].estimate == approx(ineq.measure(TRUE) - interval().estimate)


def test_a_table_has_each_groups_interval():
    table = ineq.summarize("x", ["median", "gini"], groups="g", data=FRAME, **CODED)
    own = interval(X[FRAME.g == 2], "gini")
    assert figures(table.cell("gini", 2))[:3] == approx(figures(own)[:3], rel=1e-3)
    assert table.cell("gini").hidden_estimate == approx(interval(index="gini").hidden_estimate)
    assert " ".join(str(table).split()).count("coded incomes from a Lognormal model") == 1


def test_a_test_rejects_at_the_limit():
    high = interval(confidence_level=0.9).high
    assert ineq.hypothesis_test(X, "theil", high, **CODED).pvalue == approx(0.1, rel=1e-4)


@pytest.mark.parametrize("index", ["theil", "gini"])
def test_a_decomposition_adds_up_to_the_index(index):
    parts = ineq.decompose(X, index, groups=FRAME.g, **CODED)
    assert figures(parts.total) == approx(figures(interval(index=index)))
    assert parts.within.estimate + parts.between.estimate == approx(parts.total.estimate)
    change = ineq.compare_decompositions(
        X, TRUE, index, groups=FRAME.g, paired=True, top_code=(CODE, None), model="lognormal"
    )
    assert change.total.estimate == approx(parts.total.estimate - ineq.measure(TRUE, index))


@pytest.mark.filterwarnings("ignore:.*repeat an earlier row")
def test_groups_that_look_alike_below_the_code_may_differ_above_it():
    groups = np.repeat([0, 1], N)
    census = {"groups": groups, "fpc": np.full(2 * N, 2 * N)}
    between = ineq.decompose(np.r_[X, X], top_mean=3.3, **census, **CODED).between
    assert between.estimate == approx(0, abs=1e-12) and between.high > 1e-4


def test_sources_keep_their_proportions():
    with pytest.warns(ineq.DataWarning, match="proportions"):
        parts = ineq.decompose(X, "gini", sources={"a": X / 4, "b": 0.75 * X}, **CODED)
    split = ineq.decompose(X, "gini", groups=FRAME.g, overlap=True, **CODED)
    assert split.total.estimate == approx(parts.total.estimate)
    assert parts.cell(source="a").estimate == approx(interval(index="gini").estimate / 4)


@pytest.mark.parametrize("index", ["median", "p75/p25", "fgt(1, 0.6*median)"])
def test_an_index_below_the_code_needs_no_model(index):
    result, uncoded = interval(index=index), ineq.confidence_interval(TRUE, index)
    assert figures(result) == approx(figures(uncoded), rel=1e-9)
    assert (result.fit, result.hidden_estimate, result.hidden_length) == (None, 0, approx(0, abs=1e-12))


def test_a_quantile_beyond_the_code_is_the_models():
    result = interval(index="quantile(0.99)")
    model = result.fit.distribution
    expected = model.isf(model.sf(CODE) * 0.01 / HIDDEN.mean())
    assert result.estimate == approx(expected, rel=0.015)
    assert result.low < CODE * (expected / CODE) ** 0.55 and result.high > CODE * (expected / CODE) ** 1.75


def test_a_groups_line_counts_the_whole_populations_hidden_income():
    found = ineq.intervals_by_group(X, "fgt(1, 0.5*mean)", groups=FRAME.g, **CODED)[1]
    line = 0.5 * interval(index="mean").estimate
    assert found.estimate == approx(np.maximum(1 - X[FRAME.g == 1] / line, 0).mean())
    assert found.hidden_estimate > 0


def test_negative_incomes_stay_under_a_top_code():
    with pytest.warns(ineq.DataWarning, match="has 3 negative"):
        result = interval(np.r_[-0.1, -0.2, -0.3, X], "gini")
    assert result.fit.params == interval().fit.params


def test_truncation_keeps_the_profile():
    result = interval(X[X > 0.5], truncation=(0.5, None))
    assert (result.method, result.hidden_length) == ("profile", None)


def test_much_coding_and_missing_means_draw_warnings():
    with pytest.warns(ineq.ModelWarning, match="2.% of x is top-coded"):
        interval(np.minimum(X, 1.5), top_code=1.5)
    with pytest.warns(ineq.DataWarning, match="top_mean is missing"):
        interval(top_mean=np.where(FRAME.g == 0, 3.3, np.nan))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: interval(top_mean=2), "cannot lie below"),
        (lambda: interval(top_code=np.resize([2, 2.5], N), top_mean=4), "its own mean"),
        (lambda: interval(top_code=None, top_mean=3), "Pass that too"),
        (lambda: interval(top_mean=3, method="profile"), "Only the default"),
        (lambda: interval(top_mean=3, truncation=(0.01, None)), "not under truncation"),
        (lambda: ineq.fit(X, top_code=CODE, top_mean=3), "Only the default"),
        (lambda: ineq.compare_models(X, top_code=CODE, top_mean=3), "Only the default"),
        (lambda: ineq.goodness_of_fit(X, top_code=np.full(N, CODE)), "lowest top_code"),
        (lambda: interval(top_code=np.full(N, CODE), method="bca", model="gb2"), "does not use top_code"),
        (lambda: interval(top_code=None, method="fitted-tail"), "Pass top_code"),
        (lambda: interval(top_code=np.full(5, CODE)), "has 5 rows"),
        (lambda: interval(top_code=np.where(HIDDEN, CODE, np.nan)), "inf for a row without one"),
        (lambda: interval(top_code=np.where(HIDDEN, CODE, 0)), "must be positive"),
        (lambda: interval(top_code="code"), "data="),
        (lambda: interval(top_code=(2, 3)), "several samples"),
        (lambda: interval(FRAME.x, top_code=FRAME.w[::-1]), "pandas indexes"),
        (lambda: interval(np.r_[-1, X], "gini", bottom_code=0.4), "under its bottom code"),
        (lambda: interval(index=lambda x, w: x @ w / w.sum()), "impute_coded"),
        (lambda: ineq.compare(X, X, top_code=np.full(N, CODE)), "their own top_code"),
        (
            lambda: interval("x", data=ineq.Survey(FRAME).equivalize("x", "w")),
            "equivalized and top_code is not",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(call, words):
    with pytest.raises(ineq.InputError, match=words):
        call()


def test_codes_in_single_precision_are_found_row_by_row():
    codes = np.resize([2.3, 2.7], N)
    x = np.minimum(TRUE, codes)
    stored = interval(x.astype(np.float32), top_code=codes)
    assert stored.estimate == approx(interval(x, top_code=codes).estimate, rel=1e-5)


@pytest.mark.parametrize("index", ["theil", "palma"])
def test_a_code_above_every_income_changes_no_limit(index):
    design = {"data": FRAME, "weights": "w", "clusters": "psu"}
    plain, coded = (
        ineq.confidence_interval("true", index, **design, **code) for code in ({}, {"top_code": 99})
    )
    assert (coded.low, coded.high, coded.tail_exponent) == approx(
        (plain.low, plain.high, plain.tail_exponent)
    )
    assert (coded.hidden_estimate, coded.hidden_length) == approx((0, 0))
    plain, coded = (ineq.compare(TRUE[:600], TRUE[600:], index, **code) for code in ({}, {"top_code": 99}))
    assert (coded.low, coded.high, coded.pvalue) == approx((plain.low, plain.high, plain.pvalue))


def test_a_pareto_is_fitted_to_the_tail_alone():
    result = interval(index="gini", model="pareto")
    top = np.sort(X)[-result.fit.n :]
    assert len(top) == 3 * HIDDEN.sum() and f"the {len(top)} largest" in result.notes[-1]
    hill = np.count_nonzero(top < CODE) / np.log(top / top[0]).sum()
    assert result.fit.params == approx({"a": hill, "b": top[0]}, rel=1e-6)
    assert result.low < ineq.measure(TRUE, "gini") < result.high < 0.5
    with pytest.raises(ineq.InputError, match="bottom code"):
        interval(model="pareto", bottom_code=0.4)


def test_a_tail_that_explodes_warns_unless_its_mean_is_known():
    x = np.minimum(np.random.default_rng(0).lognormal(0, 2.5, 92), 60)
    with pytest.warns(ineq.ModelWarning, match="times their code"):
        interval(x, "gini", top_code=60)
    assert not interval(x, "gini", top_code=60, top_mean=120).warnings


def test_a_limit_joins_the_widest_sampling_margin_with_the_hidden_one():
    rule = CensoredTailInterval(
        [Normal(10, 1), Normal(12, 9)], lambda z: z * np.array([[0, 4], [0, 1.25]]), 1, 3
    )
    rule.at_codes, one_error = Normal(9, 1), stats.norm.sf(1)
    assert (rule.estimate, rule.standard_error) == (10, 2)
    assert (rule.limit(one_error, False), rule.limit(one_error, True)) == approx((10 - 5, 10 + 3.25))
    assert rule.limit(1 - one_error, True) == approx(5)
    rule.with_degrees_of_freedom(4, True)
    assert rule.limit(0.025, False) == approx(10 - math.hypot(3 * stats.t(4).isf(0.025), 4 * 1.959964))
    assert rule.at_codes.degrees_of_freedom == 4


@pytest.mark.parametrize(
    ("multiple", "weights"),
    [(0.5, {1: 0.5}), (1.25, {1: 0.5, 1.5: 0.5}), (1.75, {1.5: 0.5, 2: 0.5}), (2.55, {2: 0.5, 3.1: 0.5})],
)
def test_the_allowance_at_other_levels_is_interpolated_in_the_normal_score(multiple, weights):
    z = multiple * 1.959964
    result = interval(index="mean", confidence_level=1 - 2 * stats.norm.sf(z))
    fall = sum(
        weight * (tail_mean(result.fit) - tail_mean(result.fit, 0.55**at)) for at, weight in weights.items()
    )
    assert result.estimate - result.low == approx(
        math.hypot(z * result.standard_error, HIDDEN.mean() * fall), rel=2e-4
    )


def test_a_paired_difference_takes_each_samples_allowance_on_the_opposite_side():
    coded = interval(index="mean")
    shortening = HIDDEN.mean() * (tail_mean(coded.fit) - tail_mean(coded.fit, 0.55))
    difference = ineq.compare(
        np.full(N, 3.0), X, "mean", paired=True, top_code=(None, CODE), model="lognormal"
    )
    assert difference.standard_error == approx(coded.standard_error)
    assert (
        difference.high - difference.estimate
        >= math.hypot(1.959964 * coded.standard_error, shortening) - 1e-5
    )
    assert difference.high - difference.estimate < difference.estimate - difference.low
    assert "Each sample has its own" in difference.notes[-1]


def test_a_published_means_sampling_error_is_in_the_standard_error():
    mean = TRUE[HIDDEN].mean()
    result = interval(index="mean", top_mean=mean)
    assert result.standard_error == approx(stats.sem(TRUE), rel=0.01)
    assert result.standard_error > 1.015 * stats.sem(np.where(HIDDEN, mean, X))
    assert "top-coded rows" in result.notes[-1] and "that mean's sampling error" in result.notes[-1]
    paired = ineq.compare(X, X, "mean", paired=True, top_mean=mean, **CODED)
    unseen = result.standard_error**2 - stats.sem(np.where(HIDDEN, mean, X)) ** 2
    assert paired.standard_error**2 == approx(2 * unseen, rel=0.1)


def test_a_quantile_beyond_the_code_has_the_error_of_its_fit_too():
    """The fit's part is the jackknife's error of the quantile, as the parameters alone move."""
    result, depth = interval(index="quantile(0.99)"), 0.01 / HIDDEN.mean()

    def quantile(fit):
        law = stats.lognorm(fit.params["sigma"], scale=np.exp(fit.params["mu"]))
        return law.isf(depth * law.sf(CODE))

    refits = [quantile(ineq.fit(X[np.arange(N) % 30 != group], **CODED)) for group in range(30)]
    request = make_request("quantile(0.99)", "fitted-tail", 0, {"top_code": CODE}, model="lognormal")
    (sample,) = check_implicates(X, {"top_code": CODE})
    completed = Completed(request.index._bind(sample), request.index, request)
    assert completed.further_variance[0] ** 0.5 == approx((29 * np.var(refits)) ** 0.5, rel=0.35)
    assert result.standard_error**2 == approx(
        completed.with_fixed_tails.variance()[0] + completed.further_variance[0]
    )


@pytest.mark.parametrize(("index", "warns"), [("ge(2)", True), ("theil", False)])
def test_a_fitted_tail_without_the_needed_moment_warns(index, warns):
    x = np.minimum(((np.arange(2000) + 0.5) / 2000) ** (-1 / 1.8), 8)
    result = ineq.confidence_interval(x, index, top_code=8, model="pareto")
    assert any("too heavy for the mean" in message for message in result.warnings) == warns
    assert "pareto tail, fitted to the" in result.notes[-1]


@pytest.mark.parametrize(
    ("line", "needs_model"),
    [("0.5*mean", True), ("0.5*mean(x)", True), ("0.5*mean(true)", False), ("0.6", False)],
)
def test_a_groups_poverty_needs_the_tail_only_if_the_coded_column_sets_its_line(line, needs_model):
    result = interval("x", f"fgt(1, {line})", data=ineq.Survey(FRAME).where("g == 1"))
    amount = {"0.6": 0.6, "0.5*mean(true)": 0.5 * TRUE.mean()}.get(
        line, 0.5 * interval(index="mean").estimate
    )
    assert result.estimate == approx(np.maximum(1 - X[400:800] / amount, 0).mean())
    assert (result.fit is not None) == needs_model


@pytest.mark.parametrize(
    ("index", "codes"), [("quantile(0.925)", {}), ("quantile(0.04)", {"top_code": None, "bottom_code": 0.33})]
)
def test_a_quantile_whose_limit_alone_passes_the_code_needs_the_model(index, codes):
    assert interval(np.maximum(X, 0.33), index, **codes).fit is not None
