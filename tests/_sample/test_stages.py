"""Population counts, several stages and lonely strata, held against the textbook's sums."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG, ROW = np.random.default_rng(0), np.arange(720)
FRAME = pd.DataFrame(
    {"h": ROW // 180, "a": ROW // 12, "b": ROW // 4, "A": 20 + ROW // 180, "B": 5, "C": 7}
).assign(
    y=np.exp(
        RNG.normal(size=60)[ROW // 12] / 9 + RNG.normal(size=180)[ROW // 4] / 5 + RNG.normal(size=720) / 3
    )
)
STAGES = {"strata": "h", "clusters": ["a", "b"], "fpc": ["A", "B", "C"]}


def error(survey, method="normal", index="mean", **options):
    return ineq.confidence_interval("y", index, data=survey, method=method, **options).standard_error


def test_the_two_stage_variance_is_unbiased_over_all_samples():
    people = np.random.default_rng(1).lognormal(size=(3, 3))
    results = []
    for clusters in combinations(range(3), 2):
        for picks in product(combinations(range(3), 2), repeat=2):
            y = np.concatenate([people[c, list(own)] for c, own in zip(clusters, picks, strict=True)])
            survey = ineq.Survey({"y": y, "c": [0, 0, 1, 1], "N": [3] * 4}, clusters="c", fpc=["N", "N"])
            results.append((y.mean(), error(survey) ** 2))
    estimates, variances = np.transpose(results)
    assert variances.mean() == approx(estimates.var())


def test_three_stages_and_the_weights_that_fpc_implies():
    w = FRAME["A"] / 15 * 5 / 3 * 7 / 4
    rows = FRAME.assign(z=w * (FRAME["y"] - np.average(FRAME["y"], weights=w)) / w.sum(), c=ROW)

    def variance(rows, stages):
        (unit, size), *later = stages
        totals = rows.groupby(unit)["z"].sum()
        f = len(totals) / rows[size].iloc[0]
        inner = sum(variance(own, later) for _, own in rows.groupby(unit)) if later else 0
        return (1 - f) * len(totals) * totals.var() + f * inner

    expected = sum(variance(own, ["aA", "bB", "cC"]) for _, own in rows.groupby("h")) ** 0.5
    assert error(ineq.Survey(FRAME, **STAGES)) == approx(expected)
    fractions = FRAME.assign(A=15 / FRAME["A"], B=3 / 5, C=4 / 7)
    assert error(ineq.Survey(fractions, **STAGES)) == approx(expected)


LONELY = FRAME.assign(h=np.where(FRAME["a"] < 3, 10 + FRAME["a"], FRAME["h"]))


@pytest.mark.parametrize("rule", ["adjust", "average"])
@pytest.mark.parametrize("condition", ["h >= 0", "h in [1, 2, 10]"])
def test_lonely_strata(rule, condition):
    rows = LONELY.query(condition)
    totals = ((rows["y"] - rows["y"].mean()) / len(rows)).groupby([rows["h"], rows["a"]]).sum()
    terms = totals.groupby("h").agg(lambda z: len(z) * z.var())
    lonely = totals[totals.index.get_level_values("h") >= 10]
    expected = terms.sum() + (lonely**2).sum() if rule == "adjust" else terms.mean() * len(terms)
    survey = ineq.Survey(LONELY, strata="h", clusters="a", singleton=rule).where(condition)
    assert error(survey) == approx(expected**0.5)
    assert error(survey, "jackknife") == approx(expected**0.5, rel=0.01)


DESIGNS = {
    "fpc": ineq.Survey(FRAME, strata="h", clusters="a", fpc="A"),
    "fpc alone": ineq.Survey(FRAME, fpc=1000),
    "stages": ineq.Survey(FRAME, **STAGES),
    "adjust": ineq.Survey(
        LONELY.assign(y=LONELY["y"] + (LONELY["a"] == 0)), strata="h", clusters="a", singleton="adjust"
    ),
    "average": ineq.Survey(LONELY, strata="h", clusters="a", singleton="average"),
    "calibrated stages": ineq.Survey(FRAME.assign(k=FRAME["y"] > 1), **STAGES).calibrate(
        {"k": {True: 1500, False: 1500}}
    ),
}


@pytest.mark.parametrize("index", ["mean", "gini"])
@pytest.mark.parametrize("survey", DESIGNS.values(), ids=DESIGNS)
def test_every_scheme_has_the_designs_variance(survey, index):
    expected = error(survey, index=index)
    assert error(survey, "jackknife", index) == approx(expected, rel=0.04)
    assert error(survey, "percentile", index, n_resamples=1999, rng=0) == approx(expected, rel=0.06)
    for method in ("studentized", "auto"):
        found = ineq.confidence_interval("y", index, data=survey, method=method, rng=0)
        assert 0.85 < (found.high - found.low) / (4 * expected) < 1.35


def test_a_census_has_no_sampling_error():
    found = ineq.confidence_interval("y", data=FRAME, strata="h", fpc=180, rng=0)
    assert (found.low, found.high) == approx((found.estimate, found.estimate))


def test_the_default_is_no_shorter_than_t_in_strata_of_two_clusters():
    for strata in (4, 24):
        design = {"strata": ROW * strata // 720, "clusters": ROW * 2 * strata // 720}
        ours, t = (
            ineq.confidence_interval(FRAME["y"], "mean", method=m, **design, rng=0)
            for m in ("auto", "normal")
        )
        assert ours.high - ours.low >= 0.995 * (t.high - t.low)


@pytest.mark.parametrize(
    ("design", "options", "words"),
    [
        ({"strata": "h", "fpc": "B"}, {}, "fpc is 5 in a stratum where 180 units were drawn"),
        ({"clusters": "a", "fpc": "A"}, {}, "same for all rows of a stratum"),
        ({"fpc": ["A", "B"]}, {}, "fpc has 2 stages"),
        ({"clusters": ["a", "h"], "fpc": [100, 5]}, {}, "Stage 2 drew a single unit in 60 clusters"),
        ({"fpc": 1000}, {"method": "semiparametric"}, "fpc"),
        ({"fpc": 1000}, {"method": "basic", "scheme": "smooth"}, "ignores the design"),
    ],
)
def test_refusals(design, options, words):
    with pytest.raises(ineq.InputError, match=words):
        ineq.confidence_interval("y", data=FRAME, **design, **options)


@pytest.mark.parametrize("method", ["normal", "jackknife"])
def test_a_lonely_stratum_gets_the_others_mean_variance_in_several_stages(method):
    # The rule scales the first stage's term by 4 strata over the 3 that have a variance. Here it is the only term.
    rows = FRAME[(FRAME.h > 0) | (FRAME.a == 0)].assign(B=3, C=4, w=1.0)
    average, certainty = (
        error(ineq.Survey(rows, weights="w", **STAGES, singleton=rule), method)
        for rule in ("average", "certainty")
    )
    assert average == approx(certainty * np.sqrt(4 / 3))


def test_the_last_stage_gives_the_sampling_fraction_and_the_first_the_degrees_of_freedom():
    rows = {
        "area": np.arange(24) // 6,
        "home": np.arange(24) // 2,
        "areas": np.full(24, 8),
        "homes": np.full(24, 12),
    }
    survey = ineq.Survey(rows, clusters=["area", "home"], fpc=["areas", "homes"])
    design = survey._design_rows[0].design
    assert survey.to_frame()["final_weight"].tolist() == [8] * 24
    assert design.sampling_fraction(np.arange(12)) == approx(np.full(12, 1 / 8))
    assert design.smallest_clusters(np.arange(4)).tolist() == [0, 1, 2, 3]
    assert (design.degrees_of_freedom(None), design.degrees_of_freedom(np.arange(4))) == (3, 1)
