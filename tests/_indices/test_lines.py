"""Lines by year, by row and from another column, against brute force."""

import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._api.request import with_lines
from parametric_ineq._indices import as_index
from parametric_ineq._sample import check_implicates

pytestmark = pytest.mark.filterwarnings("error::parametric_ineq.InequalityWarning")
RNG = np.random.default_rng(3)
HOME, WAVE = np.r_[0:600, 300:900], np.repeat([1, 2], 600)
INCOME = np.exp(9 + 0.5 * WAVE + RNG.normal(0, 0.55, 900)[HOME] + RNG.normal(0, 0.15, 1200))
SIZE = RNG.integers(1, 6, 900)[HOME]
ROWS = pd.DataFrame(
    {
        "home": HOME,
        "wave": WAVE,
        "region": np.array(["north", "south"])[RNG.integers(2, size=900)[HOME]],
        "income": INCOME,
        "market": INCOME * RNG.uniform(0.4, 1.1, 1200),
        "basket": RNG.choice([9e3, 12e3, 15e3], 1200),
        "size": SIZE,
        "children": RNG.integers(0, SIZE),
        "scale": SIZE**0.7,
        "w": RNG.uniform(1, 4, 900)[HOME],
    }
)
W, SOUTH = ROWS.w.to_numpy(), (ROWS.region == "south").to_numpy()
DRAWS = RNG.multinomial(900, np.full(900, 1 / 900), 150).T[HOME] * W[:, None]


def median(x, w):
    order = np.argsort(x)
    return x[order][np.searchsorted(np.cumsum(w[order]), w.sum() / 2)]


def mean(x, w):
    return w @ x / w.sum()


MEASURES = {
    "fgt(0, {})": lambda ratio, w: mean(ratio < 1 - 1e-12, w),
    "fgt(1, {})": lambda ratio, w: mean(np.maximum(1 - ratio, 0), w),
    "watts({})": lambda ratio, w: mean(np.maximum(-np.log(ratio), 0), w),
    "median-gap({})": lambda ratio, w: 1 - median(ratio, w * (ratio < 1 - 1e-12)),
}


def lines(x, w, labels, base=median):
    result = np.empty(len(x))
    for label in np.unique(labels):
        result[labels == label] = 0.6 * base(x[labels == label], w[labels == label])
    return result


def adult(x):
    return x / SIZE**0.7


MARKET, BASKET, CHILDREN, ONE = (
    ROWS.market.to_numpy(),
    ROWS.basket.to_numpy(),
    ROWS.children.to_numpy(),
    0 * WAVE,
)
# The column, the line, line_by, the steps of the survey; and each row's ratio to its line and its weight.
CASES = {
    "one wave": (
        "income",
        "0.6*median",
        "wave",
        lambda s: s.where("wave == 2"),
        lambda w: (INCOME / lines(INCOME, w, WAVE), w * (WAVE == 2)),
    ),
    "pooled waves": (
        "income",
        "0.6*median",
        "wave",
        lambda s: s,
        lambda w: (INCOME / lines(INCOME, w, WAVE), w),
    ),
    "a region across waves, at the mean": (
        "income",
        "0.6*mean",
        "wave",
        lambda s: s.where("region == 'south'"),
        lambda w: (INCOME / lines(INCOME, w, WAVE, mean), w * SOUTH),
    ),
    "two columns of line_by": (
        "income",
        "0.6*median",
        ["wave", "region"],
        lambda s: s.where("wave == 1"),
        lambda w: (INCOME / lines(INCOME, w, 2 * WAVE + SOUTH), w * (WAVE == 1)),
    ),
    "a line for each row": (
        "income",
        "1.2*basket",
        None,
        lambda s: s,
        lambda w: (INCOME / (1.2 * BASKET), w),
    ),
    "before transfers": (
        "market",
        "0.6*median(income)",
        None,
        lambda s: s,
        lambda w: (MARKET / lines(INCOME, w, ONE), w),
    ),
    "children before transfers": (
        "market",
        "0.6*median(income)",
        "wave",
        lambda s: s.equivalize(["income", "market"], "size", scale="scale", count="children"),
        lambda w: (adult(MARKET) / lines(adult(INCOME), w * SIZE, WAVE), w * CHILDREN),
    ),
}


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("case", CASES)
def test_estimates_and_errors(case, measure):
    column, line, line_by, steps, ratios = CASES[case]
    value, *replicates = (MEASURES[measure](*ratios(w)) for w in (W, *DRAWS.T))
    error = np.sqrt(np.mean(np.subtract(replicates, value) ** 2))
    designs = {"replicate_weights": ineq.ReplicateWeights(DRAWS, "bootstrap")}, {"clusters": "home"}
    linearised = (
        0.4 if "median-gap" in measure else 0.2
    )  # the density among a hundred poor is a rough estimate
    for design, tolerance in zip(designs, (1e-6, linearised), strict=True):
        survey = pickle.loads(pickle.dumps(steps(ineq.Survey(ROWS, weights="w", line_by=line_by, **design))))
        normal = ineq.confidence_interval(column, measure.format(line), data=survey, method="normal")
        assert (normal.estimate, normal.standard_error) == (approx(value), approx(error, rel=tolerance))
    default = ineq.confidence_interval(column, measure.format(line), data=survey)
    assert default.low < value < default.high
    assert 0.8 < (default.high - default.low) / (2 * 1.96 * error) < 1.8


@pytest.mark.parametrize("case", CASES)
def test_influence_values_are_the_derivatives_in_the_weights(case):
    column, line, line_by, steps, _ = CASES[case]
    line = line.replace("median", "mean")

    def watts(w):
        survey = steps(ineq.Survey(ROWS.assign(w=w), weights="w", line_by=line_by))
        return ineq.measure(column, f"watts({line})", data=survey)

    values = ineq.influence(
        column, f"watts({line})", data=steps(ineq.Survey(ROWS, weights="w", line_by=line_by))
    )
    people = W * SIZE if "children" in case else W
    for row in (3, 4, 1100):
        moved = W * (1 + 1e-6 * (np.arange(1200) == row))
        assert values[row] * people[row] / people.sum() == approx(
            (watts(moved) - watts(W)) / 1e-6, 1e-3, 1e-9
        )


def test_the_change_between_waves_that_share_households():
    def change(w):
        ratio = INCOME / lines(INCOME, w, WAVE)
        return mean(ratio < 1, w * (WAVE == 2)) - mean(ratio < 1, w * (WAVE == 1))

    error = np.sqrt(np.mean([(change(w) - change(W)) ** 2 for w in DRAWS.T]))
    design = {"weights": "w", "clusters": "home", "line_by": "wave"}
    survey = ineq.Survey(ROWS, **design)
    routes = [
        ineq.compare_pairs("income", "arpr", groups="wave", data=survey)[2, 1],
        ineq.compare_pairs("income", "arpr", groups="wave", data=ROWS, **design)[2, 1],
        ineq.compare("income", "income", "arpr", data=(survey.where("wave == 2"), survey.where("wave == 1"))),
    ]
    for result in routes:
        assert (result.estimate, result.standard_error) == (approx(change(W)), approx(error, rel=0.2))
        assert (result.low, result.high) == approx((routes[0].low, routes[0].high))


def test_pooled_limits_reach_the_rate_at_a_heap_that_one_line_may_jump_to():
    # In wave 1 the median is 100 by a hair and could be 110, whose line of 66 would make the heap at 62 poor.
    first = np.repeat([50, 62, 100, 110], [100, 200, 201, 499])
    second = np.repeat([50, 100, 150], [100, 700, 200])
    result = ineq.confidence_interval(np.r_[first, second], "arpr", line_by=np.repeat([1, 2], 1000))
    assert result.estimate == approx(0.1)
    assert 0.2 < result.high < 0.25


def test_a_result_says_whose_line_it_is():
    survey, by_wave = ineq.Survey(ROWS), ineq.Survey(ROWS, line_by="wave")
    assert "whole population" in str(ineq.confidence_interval("income", "arpr", data=survey))
    assert "line_by" in str(ineq.intervals_by_group("income", "arpr", groups="region", data=survey))
    assert "line_by" in str(ineq.summarize("income", "arpr", groups="region", data=survey))
    assert "its own poverty line" in str(ineq.compare(INCOME[:600], MARKET[600:], "arpr", method="normal"))
    assert "wave is 2" in str(ineq.confidence_interval("income", "arpr", data=by_wave.where("wave == 2")))
    with pytest.warns(ineq.DataWarning, match="'wave'.*line_by"):
        ineq.measure("income", "arpr", data=survey.where(ROWS.wave == 2))
    years = ineq.Survey(ROWS.assign(t=2018 + WAVE).drop(columns="wave"), line_by="region")
    with pytest.warns(ineq.DataWarning, match="'t'.*line_by"):
        ineq.measure("income", "arpr", data=years.where("t == 2019"))
    with pytest.warns(ineq.DataWarning, match="look like years.*line_by"):
        ineq.intervals_by_group("income", "arpr", groups="t", data=years)


def test_a_stratum_without_a_group_still_sets_the_line():
    rows = ROWS.assign(stratum=HOME // 300, group=np.where(HOME < 300, None, ROWS.region))
    design = {"weights": "w", "strata": "stratum", "clusters": "home"}
    options = {"groups": "group", "nan_policy": "omit", "method": "normal"}
    by_keywords = ineq.intervals_by_group("income", "arpr", data=rows, **design, **options)
    in_survey = ineq.intervals_by_group("income", "arpr", data=ineq.Survey(rows, **design), **options)
    assert by_keywords["south"].standard_error == approx(in_survey["south"].standard_error)


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        ("fgt(0, 0.6*medain)", {}, "no column 'medain'.*0.6\\*median"),
        ("fgt(0, basket*median)", {}, "Cannot read"),
        ("fgt(0, children)", {}, "must be positive"),
        ("arpt", {"line_by": "wave"}, "a line for each wave"),
        ("arpr", {"line_by": "wave", "method": "mle", "model": "lognormal"}, "only one sample"),
        ("fgt(0, basket)", {"method": "mle", "model": "lognormal"}, "only one sample"),
        ("fgt(0, 0.6*median(market))", {"method": "percentile", "scheme": "smooth"}, "only one sample"),
        ("arpr", {"line_by": np.where(SOUTH, None, 1)}, "line_by has .* missing"),
    ],
)
def test_refusals(index, options, message):
    with pytest.raises(ineq.InputError, match=message), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ineq.confidence_interval("income", index, data=ROWS, **options)


def test_a_model_has_no_other_column():
    for line in ("basket", "0.6*median(income)"):
        with pytest.raises(ineq.InputError, match="needs the column"):
            ineq.Lognormal(0, 1).index(f"fgt(0, {line})")


def test_a_line_and_incomes_on_different_scales():
    people = ineq.Survey(ROWS.assign(needs=5e3 * SIZE)).equivalize("market", "size")
    for line in ("0.6*median(income)", "needs"):
        with pytest.warns(ineq.DataWarning, match="only one is equivalized"):
            ineq.measure("market", f"fgt(0, {line})", data=people)
    assert ineq.measure("market", "fgt(0, basket)", data=people) == approx(
        mean(MARKET / SIZE**0.5 < BASKET, SIZE)
    )


def test_a_share_written_as_an_amount():
    with pytest.warns(ineq.DataWarning, match=r"0\.6\*median"):
        ineq.measure(np.r_[0, INCOME / 1000], "fgt(0, 0.6)")


def test_names_with_capitals_and_spaces():
    rows = ROWS.rename(columns={"income": "Net income", "basket": "Median"})
    for line, plain in (("0.6 * Median(`Net income`)", "0.6*median(income)"), ("`Median`", "basket")):
        result = ineq.confidence_interval("market", f"fgt(0, {line})", data=rows)
        assert ineq.measure("market", result.index, data=rows) == ineq.measure(
            "market", f"fgt(0, {plain})", data=ROWS
        )


def test_options_of_a_survey_are_checked():
    with pytest.raises(ineq.InputError, match="Did you mean 'clusters'"):
        ineq.Survey(ROWS, cluster="home")
    for options, message in [
        ({"scale": "sqr"}, "Did you mean 'sqrt'.*column"),
        ({"scale": "children"}, "divisors in scale must be positive"),
        ({"count": "basket"}, "count must be from 0"),
        ({"count": "children", "rows": "persons"}, "0 or 1"),
    ]:
        with pytest.raises(ineq.InputError, match=message):
            ineq.Survey(ROWS).equivalize("income", "size", **options)


def test_a_table_tells_of_a_shared_line_once():
    table = ineq.summarize("income", ["arpr"], groups="region", data=ROWS, method="normal")
    assert " ".join(str(table).split()).count("whole population's") == 1


def test_equivalize_asks_for_names_where_it_is_given_incomes():
    with pytest.raises(ineq.InputError, match="names of columns, not their values"):
        ineq.Survey(ROWS).equivalize(ROWS.income, "size")


def test_tests_and_comparisons_say_whose_lines_they_use():
    def said(result):
        return " ".join(str(result).split())

    by_wave, other = ineq.Survey(ROWS, line_by="wave"), ROWS[SOUTH]
    test = ineq.hypothesis_test("income", "arpr", 0.2, data=by_wave, method="normal")
    assert "median of its wave" in said(test)
    assert "median of its wave" in said(pickle.loads(pickle.dumps(test)))
    two = ineq.compare("income", "income", "arpr", data=(by_wave, ineq.Survey(other)), method="normal")
    assert "the first has one for each wave, the second one for all its rows" in said(two)
    for index, is_own in [("arpr", True), ("fgt(0, 0.6*median(income))", False)]:
        paired = ineq.compare_pairs(["income", "market"], index, paired=True, data=by_wave, method="normal")
        assert ("Each column sets its own poverty line" in said(paired)) == is_own


def test_models_are_held_against_the_sample_at_the_same_kind_of_line():
    with pytest.warns(ineq.ModelWarning):
        ranked = ineq.compare_models("income", ["lognormal"], data=ROWS, line_by="wave", index="arpr")
    pooled = np.mean(0.6 * median(INCOME, np.ones(1200)) > INCOME)
    assert ranked.to_frame()["sample_index"].iloc[0] == approx(pooled)
    assert "one poverty line" in " ".join(str(ranked).split())


def test_gaps_and_codes_are_traced_to_their_columns():
    rows = ROWS.assign(children=ROWS.children.mask(HOME == 0), basket=ROWS.basket.mask(HOME < 5, 999999999))
    with pytest.raises(ineq.InputError, match="count has 1 missing"):
        ineq.measure("income", "mean", data=ineq.Survey(rows).equivalize("income", "size", count="children"))
    with pytest.warns(ineq.DataWarning, match="'basket' holds 999999999 in 5 rows"):
        ineq.measure("income", "fgt(0, basket)", data=rows)


def two_waves(second=20, **design):
    wave = np.repeat([1, 2], [40, second])
    x = np.r_[np.arange(1.0, 41), 10 * np.arange(1.0, second + 1)]
    return ineq.Survey({"x": x, "wave": wave, "odd": np.arange(len(x)) % 2, "line": 0.5 * wave}, **design)


@pytest.mark.parametrize(("rows", "warns"), [(20, False), (19, True)])
def test_a_line_that_few_rows_set_draws_a_warning(rows, warns):
    warnings.simplefilter("ignore", ineq.DataWarning)
    result = ineq.confidence_interval("x", "arpr", data=two_waves(rows, line_by="wave"))
    assert any("wave is 2 rests on 19 rows" in message for message in result.warnings) == warns
    assert not any(
        "rests on" in message for message in ineq.confidence_interval(np.arange(1, 9), "arpr").warnings
    )


def test_a_note_says_who_sets_the_line():
    def note(survey):
        return ineq.confidence_interval("x", "arpr", data=survey).notes[0]

    by_wave = two_waves(line_by="wave")
    assert note(by_wave) == "Each row is held against 60% of the median of its wave."
    assert (
        note(by_wave.where("wave == 2")) == "The line is 60: 60% of the median of all rows whose wave is 2."
    )
    assert note(two_waves()).endswith("whole population's median.")
    assert "share that line" in note(two_waves().where("odd == 1"))


def test_a_column_of_lines_may_hold_small_amounts_but_no_zero():
    assert ineq.measure("x", "fgt(0, line)", data={"x": [0.2, 0.7, 0.7], "line": [0.5, 0.5, 1]}) == approx(
        2 / 3
    )
    with pytest.raises(ineq.InputError, match="must be positive"):
        ineq.measure("x", "fgt(0, line)", data={"x": [1, 2], "line": [0, 1]})


def test_a_model_takes_a_whole_wave_with_its_own_line_but_not_a_part_of_one():
    options = {"method": "basic", "scheme": "smooth", "n_resamples": 39, "rng": 0}
    by_wave = two_waves(line_by="wave")
    assert ineq.confidence_interval("x", "arpr", data=by_wave.where("wave == 2"), **options).estimate == 0.25
    with pytest.raises(ineq.InputError, match="takes its line from the whole"):
        ineq.confidence_interval("x", "arpr", data=by_wave.where("wave == 2 and odd == 1"), **options)


def test_a_line_that_a_replicate_leaves_undefined_matters_only_with_its_rows():
    warnings.simplefilter("ignore", ineq.DataWarning)

    index, rows = as_index("arpr"), {"x": [1, 5, 9, 0, 4, 8.0], "wave": [1, 1, 1, 2, 2, 2]}
    (sample,) = check_implicates("x", with_lines({"data": rows, "line_by": "wave"}, index))
    with np.errstate(all="ignore"):
        values = index._bind(sample).values(np.array([[1, 1, 1, 0, 0, 0], [1, 1, 1, 5, 1, 1.0]]))
    assert values[:, 0] == approx([1 / 3, math.nan], nan_ok=True)
