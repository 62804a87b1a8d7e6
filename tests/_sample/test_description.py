import numpy as np
import pytest

import parametric_ineq as ineq
from parametric_ineq._sample.description import in_a_footnote

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
ROWS = {
    "x": np.arange(1.0, 25),
    "h": np.arange(24) // 12,
    "c": np.arange(24) // 3,
    "m": np.arange(24) % 2,
    "w": np.full(24, 2),
}


@pytest.mark.parametrize(
    ("design", "lines"),
    [
        ({"implicates": "m"}, ["implicates: m (2, of 12 rows each)"]),
        ({"fpc": np.full(24, 48)}, ["weights: from fpc (sum 48)", "fpc: given (first-stage fraction 0.5)"]),
        ({"strata": "h", "fpc": 24 + 24 * ROWS["h"]}, ["fpc: given (first-stage fraction 0.25 to 0.5)"]),
        (
            {"clusters": ["h", "c"]},
            ["clusters: h, then c (2; the first stage's variance covers the later ones)"],
        ),
        (
            {"clusters": ["h", "c"], "fpc": [np.full(24, 4), np.full(24, 8)]},
            ["clusters: h, then c (2, then 8)", "degrees of freedom: 1"],
        ),
    ],
)
def test_a_survey_prints_its_design(design, lines):
    assert set(lines) <= set(repr(ineq.Survey(ROWS, **design)).splitlines())


@pytest.mark.parametrize(
    ("design", "weighted", "implicates", "text"),
    [
        ({}, False, 1, ""),
        ({"strata": "h"}, True, 2, "Design: sampling weights, 2 strata, 2 implicates."),
        ({"clusters": "c", "fpc": 0.5}, False, 1, "Design: 8 clusters, a finite population correction."),
    ],
)
def test_a_footnote_names_what_the_errors_allow_for(design, weighted, implicates, text):
    assert in_a_footnote(ineq.Survey(ROWS, **design)._design_rows[0].design, weighted, implicates) == text


def test_ten_labels_are_a_column_and_no_list_of_names():
    assert "clusters: given (5)" in repr(ineq.Survey({"x": range(10)}, clusters=list("aabbccddee")))
