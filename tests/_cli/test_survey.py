"""The design's flags give what `Survey` gives."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
INTERVAL = "interval a.csv --column income --method normal --weights weight"
CLUSTERS = {"weights": "weight", "strata": "stratum", "clusters": "psu"}


@pytest.fixture
def agree(ask):
    def check(rows, flags, data):
        rows.to_csv("a.csv", index=False)
        (row,) = ask(f"{INTERVAL} {flags}")["results"]
        expected = ineq.confidence_interval("income", data=data, method="normal", nan_policy="omit")
        names = "estimate", "low", "high", "n", "degrees_of_freedom"
        assert [row[name] for name in names] == approx([getattr(expected, name) for name in names])

    return check


def test_dropped_rows_keep_their_clusters(survey, agree):
    rows = survey.assign(income=survey["income"].mask(survey["psu"] % 2 == 0))
    agree(rows, "--strata stratum --clusters psu --drop-missing", ineq.Survey(rows, **CLUSTERS))


def test_rows_outside_the_subpopulation_or_of_weight_zero_may_be_blank(survey, agree, run):
    rows = survey.assign(weight=survey["weight"] * (survey["psu"] > 9))
    rows["income"] = rows["income"].mask((rows["region"] == "west") | (rows["weight"] == 0))
    condition = "region != 'west' and size >= 2 and stratum < 9"
    flags = f'--strata stratum --clusters psu --where "{condition}"'
    agree(rows, flags, ineq.Survey(rows, **CLUSTERS).where(condition))
    assert "missing cells" in run(f"{INTERVAL} --where 'size > 1'", 1).stderr
    assert "cannot be read" in run(f"{INTERVAL} --where 'exit(3) > 1'", 1).stderr


def test_stages_and_the_oecd_scale(survey, agree):
    rows = survey.assign(home=np.arange(300), N=50, M=40, kids=survey["size"] // 2)
    design = CLUSTERS | {"clusters": ["psu", "home"], "fpc": ["N", "M"], "singleton": "certainty"}
    flags = "--strata stratum --clusters psu --clusters home --fpc N --fpc M --singleton certainty"
    data = ineq.Survey(rows, **design).equivalize("income", "size", "oecd", "kids")
    agree(rows, f"{flags} --size size --scale oecd --children kids", data)


def test_implicates_with_blank_replicate_weights_named_by_a_pattern(survey, agree):
    rows = pd.concat(
        [survey.assign(m=m, income=survey["income"] + m * survey["transfers"]) for m in (1, 2, 3)]
    )
    replicates = ineq.ReplicateWeights(rows.filter(like="rw"), "bootstrap")
    data = ineq.Survey(rows, weights="weight", replicate_weights=replicates, implicates="m")
    agree(
        rows.replace(0, np.nan), "--replicate-weights 'rw*' --replicate-kind bootstrap --implicates m", data
    )


def test_one_bad_group_leaves_the_others(survey, ask):
    survey.assign(income=survey["income"] * (survey["region"] != "south")).to_csv("a.csv", index=False)
    for command in ("measure", "interval --method normal --clusters psu"):
        found = ask(f"{command} a.csv --column income --by region")
        assert [row["estimate"] is None for row in found["results"]] == [False, True, False]
        assert "south" in found["warnings"][0]


def test_lines_and_counts_are_the_librarys(survey, ask):
    rows = survey.assign(market=0.8 * survey.income, scale=survey["size"] ** 0.6, young=survey["size"] // 2)
    rows.to_csv("lines.csv", index=False)
    index = "fgt(0, 0.6*median(income))"
    children = ineq.Survey(rows, weights="weight", line_by="region").equivalize(
        ["market", "income"], "size", scale="scale", count="young"
    )
    expected = ineq.confidence_interval("market", index, data=children.where("size > 2"))
    flags = (
        f"lines.csv --column market --index '{index}' --weights weight --line-by region --where 'size > 2'"
    )
    flags += " --size size --scale scale --count young"
    (interval,), measured = ask(f"interval {flags}")["results"], ask(f"measure {flags}")
    assert [interval[name] for name in ("estimate", "high")] == pytest.approx(
        [expected.estimate, expected.high]
    )
    assert measured["results"][0]["estimate"] == pytest.approx(expected.estimate)
    assert "Each region has its own poverty line." in measured["notes"]


@pytest.mark.parametrize("date", ["2020-5-1", "2020-05", "1 May 2020"])
def test_dates_in_a_file_are_compared_as_dates(survey, agree, date):
    days = pd.date_range("2020-01-01", periods=len(survey))
    rows = survey.assign(day=days)
    subpopulation = ineq.Survey(rows, **CLUSTERS).where(days.month < 5)
    agree(rows, f"--strata stratum --clusters psu --where \"day < '{date}'\"", subpopulation)


def test_a_fit_says_that_its_line_is_not_the_samples(ask):
    answer = ask("fit survey.csv --column income --model lognormal --index arpr --line-by region")
    assert "one poverty line, from its own incomes; in the sample each region" in " ".join(answer["notes"])
