import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._sample.columns import plain

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = np.random.default_rng(0).lognormal(size=12)
LONG, WORDS = [2**60 + 1] * 5 + [2**60 + 2] * 5 + [None] * 2, [*"bbbbbaaaaa", None, None]


def by(groups, x=X):
    return ineq.intervals_by_group(x, "gini", groups=groups, method="normal", nan_policy="omit")


@pytest.mark.parametrize("values", [LONG, WORDS], ids=["long", "text"])
@pytest.mark.parametrize(
    "column",
    [
        pa.array,
        lambda v: pa.array(v).dictionary_encode(),
        lambda v: pa.chunked_array(
            [pa.array(v[:7]).dictionary_encode(), pa.array(v[7:]).dictionary_encode()]
        ),
        pl.Series,
        lambda v: pd.Series(pd.array(v)),
        lambda v: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(v))),
        pd.array,
    ],
)
def test_nulls_are_no_group_and_long_integers_keep_their_digits(column, values):
    table = by(column(values))
    assert {label: own.estimate for label, own in table.items()} == approx(
        {values[0]: ineq.measure(X[:5], "gini"), values[5]: ineq.measure(X[5:10], "gini")}
    )


@pytest.mark.parametrize("column", [pa.array, pl.Series, lambda v: pa.array(v).dictionary_encode()])
def test_a_null_is_a_missing_income(column):
    with pytest.raises(ineq.InputError, match="1 missing value, the first at position 2"):
        ineq.measure(column([1, 5, None, 3]))


def test_ordered_categories_keep_their_order(tmp_path):
    order = ["low", "middle", "high"]
    frame = pd.DataFrame({"y": X, "g": pd.Categorical(order * 4, order, ordered=True)})
    frame.to_parquet(tmp_path / "a.parquet")
    read = ineq.read(tmp_path / "a.parquet", "y", labels="g")
    for column in (
        frame["g"],
        frame["g"].array,
        pa.array(frame["g"]),
        pl.Series(order * 4, dtype=pl.Enum(order)),
        read["g"],
    ):
        assert list(by(column)) == order


@pytest.mark.parametrize("code", [1923.07, 123_456_789.0, 0.7])
def test_a_top_code_in_single_precision(code):
    x = np.minimum(code * np.random.default_rng(0).lognormal(-0.5, 0.5, 200), code)
    exact, single = (ineq.fit(values, "lognormal", top_code=code) for values in (x, np.float32(x)))
    assert single.params == approx(exact.params, rel=1e-5)


def test_a_polars_column_of_objects_and_an_arrow_table_of_dictionaries_are_read():
    assert ineq.measure(pl.Series([1.0, 3.0], dtype=pl.Object), "mean") == 2
    table = pa.table({"a": pa.array([1.0, None]).dictionary_encode(), "b": [3.0, 4.0]})
    assert plain("table", table, 2) == approx(np.array([[1, 3], [np.nan, 4]]), nan_ok=True)
