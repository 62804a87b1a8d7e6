import numpy as np
import oracles
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._sample.lines import share_a_line

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def notices(words, index, data, x="x", **options):
    result = (ineq.intervals_by_group if options else ineq.confidence_interval)(
        x, index, data=data, method="normal", **options
    )
    return any(words in message for message in result.warnings)


SIZE = 1 + np.arange(60) % 4
ROWS = {
    "x": np.r_[0, np.arange(1.0, 60)],
    "size": SIZE,
    "by_size": 5.0 * SIZE,
    "by_region": 5.0 + np.arange(60) % 3,
    "flat": np.full(60, 5.0),
}


@pytest.mark.parametrize(
    ("divided", "line", "warns"),
    [
        (["x"], "by_size", True),
        (["x"], "by_region", False),
        (["x"], "flat", False),
        (["x", "by_size"], "by_size", False),
        (["flat"], "flat", True),
        (["x"], "0.5*mean(flat)", True),
    ],
)
def test_a_line_of_whole_households_warns_beside_equivalized_incomes(divided, line, warns):
    assert (
        notices("only one is equivalized", f"fgt(1, {line})", ineq.Survey(ROWS).equivalize(divided, "size"))
        == warns
    )


@pytest.mark.parametrize(
    ("condition", "design", "index", "warns"),
    [
        ("t == 2020", {}, "arpr", True),
        ("t == 2020", {"line_by": "t"}, "arpr", False),
        ("t == 2020", {}, "gini", False),
        ("size == 2", {}, "arpr", False),
        ("t > 2019", {}, "arpr", False),
    ],
)
def test_one_year_of_several_warns_if_they_share_a_line(condition, design, index, warns):
    survey = ineq.Survey(ROWS | {"t": 2019 + np.arange(60) // 20}, **design)
    assert notices("one line for all", index, survey.where(condition)) == warns


def test_groups_share_a_line_unless_each_line_lies_in_one_group():
    assert share_a_line(np.array([0, 1, 1]), np.array([0, 0, 1])) and not share_a_line(
        np.array([0, 1, 1]), np.array([0, 1, 2])
    )
    assert notices("look like years", "arpr", ROWS, groups=2019 + np.arange(60) // 30)
    assert not notices("look like years", "arpr", ROWS, groups=np.arange(60) // 30)
    assert not notices("look like years", "arpr", ROWS, groups=np.full(60, 2019))


def test_a_column_of_lines_is_screened_for_codes():
    assert notices(
        "the line's column 'line' holds 99999", "fgt(0, line)", ROWS | {"line": np.r_[99_999, np.full(59, 5)]}
    )


def test_a_missing_income_leaves_a_subpopulation_and_its_line_on_the_same_rows():
    x, inside = np.random.default_rng(0).lognormal(size=60), np.arange(60) % 3 == 0
    gappy = ineq.Survey({"x": np.where(np.arange(60) == 1, np.nan, x)}).where(inside)
    result = ineq.confidence_interval("x", "fgt(1, 0.9*mean)", data=gappy, nan_policy="omit", method="normal")

    def gap(w):
        line = 0.9 * np.average(np.delete(x, 1), weights=np.delete(w, 1))
        return np.average(np.maximum(1 - x / line, 0)[inside], weights=w[inside])

    assert result.standard_error == approx(oracles.linearised_error(gap, 60, {}), rel=1e-5)
