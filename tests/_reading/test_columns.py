"""Codes, top codes and identifiers in columns that were stored in single precision."""

import numpy as np
import pandas as pd
import pytest

from parametric_ineq._base.errors import DataWarning
from parametric_ineq._reading import read
from parametric_ineq._reading.columns import as_written

pytestmark = pytest.mark.filterwarnings("error")

WAGES = [100, 250, 30, 475]


@pytest.fixture(params=["stata", "parquet"])
def saved(request, tmp_path):
    def save(dtype=np.float32, **columns):
        frame, path = pd.DataFrame(columns, dtype=dtype), tmp_path / "data"
        frame.to_stata(path, write_index=False) if request.param == "stata" else frame.to_parquet(path)
        return path

    return save


@pytest.mark.parametrize("code", [99999999, 9999999998, 999999.99, -9.99, "99999999"])
def test_a_declared_code_is_found(saved, code):
    path = saved(wage=[*WAGES, float(code), float(code)], x=range(6))
    assert read(path, "wage", missing=code, drop_missing=True)["wage"].tolist() == WAGES
    table = read(path, "x", labels="wage", missing={"wage": code}, drop_missing=True)
    assert table.rows.tolist() == [1, 2, 3, 4]


def test_an_undeclared_code_is_named_as_it_was_written(saved):
    with pytest.warns(DataWarning, match="holds 99999999 in 2 rows"):
        read(saved(wage=[*WAGES, 99999999, 99999999]))


def test_in_double_precision_a_rounded_code_is_kept_with_a_warning(saved):
    with pytest.warns(DataWarning, match="100000000 in 1 row.*code 99999999"):
        assert len(read(saved(float, wage=[*WAGES, 1e8]), missing=99999999, drop_missing=True)) == 5


def test_a_value_label_is_found(tmp_path):
    frame = pd.DataFrame({"wage": np.float32([*WAGES, 123456789])})
    frame.to_stata(tmp_path / "data", write_index=False, value_labels={"wage": {123456789: "Refused"}})
    with pytest.warns(DataWarning, match="123456789 = 'Refused'"):
        read(tmp_path / "data")


def test_top_codes_come_back_as_written(saved):
    written = [1923.07, 2884.61, 999999.9, 0.1, 0, -5.3]
    assert read(saved(wage=written), totals="keep")["wage"].tolist() == written


def test_no_stored_value_is_changed():
    stored = np.random.default_rng(0).integers(2**32, size=200_000, dtype=np.uint32).view(np.float32)
    stored = stored[np.isfinite(stored)]
    assert np.array_equal(as_written(stored.astype(float)).astype(np.float32), stored)


@pytest.mark.parametrize(("dtype", "limit"), [(np.float32, 2**24), (float, 2**53)])
def test_identifiers_that_may_have_run_together(saved, dtype, limit):
    assert read(saved(dtype, wage=[1, 2], psu=[1, limit - 1]), "wage", labels="psu")["psu"][1] == str(
        limit - 1
    )
    with pytest.warns(DataWarning, match="'psu'.*run together"):
        read(saved(dtype, wage=[1, 2], psu=[limit, limit + 1]), "wage", labels="psu")
