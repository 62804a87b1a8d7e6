import warnings

import numpy as np
import pandas as pd
import pytest

import parametric_ineq as ineq
from parametric_ineq._sample.suspects import usual_codes

RNG = np.random.default_rng(0)
WAGES = ineq.datasets.load("cps1988")
X = RNG.lognormal(10, 0.5, 600)
PERSONS = np.repeat(X, RNG.integers(1, 5, 600))
IMPUTED = np.where(RNG.random(600) < 0.4, X * RNG.lognormal(0, 0.2, (5, 600)), X)
NEARLY = X**3 * RNG.lognormal(0, 0.05, (5, 600))
PANEL = ineq.datasets.load("wagepan")


def said(x, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return " ".join(ineq.confidence_interval(x, "gini", method="normal", **options).warnings)


@pytest.mark.parametrize(
    "x", [PERSONS, PERSONS.round(-3), IMPUTED.ravel(), IMPUTED.T.ravel(), NEARLY.ravel(), NEARLY.T.ravel()]
)
def test_copies_draw_a_warning_with_both_cures(x):
    assert "clusters=" in said(x) and "implicates=" in said(x, strata=np.arange(len(x)) * 3 // len(x))
    assert "repeat" not in said(x, clusters=np.arange(len(x)) // 10)


@pytest.mark.parametrize(
    "x",
    [
        WAGES["wage"],
        WAGES["wage"].sort_values(),
        WAGES["wage"].sort_values(ascending=False),
        WAGES.sort_values(["education", "region", "wage"])["wage"],
        WAGES.sort_values(["parttime", "education", "region"])["wage"].round(-2),
        RNG.choice([5e3, 15e3, 30e3], 600),
        np.sort(X.round(-4)),
        PANEL["wage"],
        PANEL.sort_values(["year", "person"])["wage"],
        X * (np.arange(600) % 5 < 2),
        np.sort(X.round(-4).reshape(-1, 20)).ravel(),
    ],
)
def test_heaped_or_sorted_data_draw_none(x):
    assert "repeat" not in said(x)


@pytest.mark.parametrize("name", ["implicate", "_mi_m", ".imp", "IM0100", "_Imputation_", "y1"])
def test_a_column_of_implicates_is_noticed_in_any_order_and_under_any_design(name):
    number, family = np.repeat(np.arange(1, 6), 600), np.tile(np.arange(600), 5)
    rows = pd.DataFrame({"x": NEARLY.ravel(), "yy1": family, name: number + 10 * family * (name == "y1")})
    rows = rows.assign(copy=number).sort_values("x")
    assert "5 implicates" in said("x", data=rows) and "5 implicates" in said("x", data=rows, clusters="yy1")
    assert "implicates" not in said("x", data=rows, implicates="copy")
    assert "implicates" not in said("x", data=ineq.Survey(rows).where("copy == 2"))
    assert "implicates" not in said("x", data=rows.assign(**{name: family % 5 == 0}))  # a flag


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("code", [999_999_999, 9_999_998, -9])
def test_missing_value_codes_in_an_array(code, kind):
    x = np.r_[X, [code] * 30].astype(kind)
    assert f"holds {code} in 30 rows" in said(x)
    assert "codes" not in said(x, weights=1.0 * (np.arange(630) < 600))


@pytest.mark.parametrize("code", [-99, -9998, -777])
def test_a_negative_code_is_noticed(code):
    with pytest.warns(ineq.DataWarning, match=f"holds {code} in 2 rows"):
        ineq.measure(np.r_[code, code, np.arange(1000, 1100)], "mean")


@pytest.mark.parametrize(
    ("code", "count", "others", "is_found"),
    [
        *((code, 2, [1, 500], True) for code in (997, 999, 7777, 88888, 10**12 - 2, 8_888_888_888)),
        *((code, 2, [1, 5], False) for code in (99, 888, 996, 10**13 - 1, 88_888_888_888, 0, -10)),
        *((code, 1, [0, 500], True) for code in (-1, -9, -77, -97, -999, 9997)),
        (999, 1, [1, 500], False),
        (-9, 1, [-20, 500], False),
        (999, 2, [1, 5000], False),
        (999, 3, [1, 5000], True),
        (999, 3, [1, 5000, *[1009] * 6], False),
        (999, 3, [1, 5000, *[1009] * 5, 1010], True),
        (999, 3, [1, *[5000] * 3100], False),
    ],
)
def test_a_usual_code_counts_if_it_lies_apart_or_towers_over_its_neighbours(code, count, others, is_found):
    assert usual_codes(np.array([code] * count + others, float), False) == ({code: count} if is_found else {})


@pytest.mark.parametrize(
    ("x", "warns"),
    [
        (np.repeat(X[:25], 2), True),
        (np.repeat(X[:25], 2)[:49], False),
        (np.tile(X[:25], 3), True),
        (np.tile(X[:24], 3), False),
        (np.tile(X[:30], 20), True),
        (np.r_[np.repeat(X[:90], 2), X[90:210]], True),
        (np.r_[np.repeat(X[:45], 2), X[45:255]], False),
    ],
)
def test_copies_need_fifty_rows_and_a_fifth_of_them(x, warns):
    assert ("repeat an earlier" in said(x)) == warns


@pytest.mark.parametrize(
    ("sizes", "first", "warns"),
    [
        ([10, 10], 1, True),
        ([9, 9], 1, False),
        ([12, 13], 1, False),
        ([7, 12, 12], 0, True),
        ([7, 12, 12], 1, False),
    ],
)
def test_a_column_numbers_implicates_if_its_copies_are_equal_but_for_the_data_before_imputation(
    sizes, first, warns
):
    table = {
        "x": X[: sum(sizes)],
        "mult": np.arange(sum(sizes)),
        "imp": np.repeat(first + np.arange(len(sizes)), sizes),
    }
    assert ("seems to number 2 implicates" in said("x", data=table)) == warns
