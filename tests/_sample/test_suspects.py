import warnings

import numpy as np
import pandas as pd
import pytest

import parametric_ineq as ineq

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
