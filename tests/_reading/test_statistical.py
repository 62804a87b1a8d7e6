"""Missing values and value labels in Stata and SPSS files."""

import datetime
import io
import pickle
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from parametric_ineq._base.errors import DataWarning, InputError
from parametric_ineq._reading import read

pytestmark = pytest.mark.filterwarnings("error::parametric_ineq._base.errors.DataWarning")


def test_stata_missing_values_labels_and_dates(tmp_path):
    path = str(tmp_path / "data.dta")
    frame = pd.DataFrame(
        {"wage": [5.0, "a", "z", 77.0, 9.0], "area": [1, 1, 1, 2, 3], "day": datetime.date(2020, 1, 2)}
    )
    pyreadstat.write_dta(
        frame,
        path,
        missing_user_values={"wage": ["a", "z"]},
        variable_value_labels={"area": {1: "North", 2: "Other", 3: "Other"}, "wage": {77: "Refused"}},
    )
    with pytest.raises(InputError, match="2 missing cells: rows 2, 3"):
        read(path, "wage")
    with pytest.warns(DataWarning, match="77 = 'Refused'"):
        table = read(path, "wage", labels="area", drop_missing=True)
    assert table["area"].tolist() == ["North", "Other (2)", "Other (3)"]
    table = read(path, "wage", labels="area", missing={"wage": 77, "area": 3}, drop_missing=True)
    assert table["wage"].tolist() == [5]
    with pytest.raises(InputError, match="5 unreadable cells"):
        read(path, "day")


def test_spss_declared_missing_values(tmp_path):
    path = str(tmp_path / "data.sav")
    frame = pd.DataFrame({"wage": [5.0, -9.0, 7.0]})
    pyreadstat.write_sav(frame, path, missing_ranges={"wage": [-9.0]})
    assert read(path, drop_missing=True)["wage"].tolist() == [5, 7]


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_keep_the_order_of_their_codes(tmp_path, write):
    frame = pd.DataFrame({"wage": [5.0, 6, 7, 8, np.nan], "school": [10, 1, 2, 5, 3]})
    meanings = {10: "high", 1: "low", 2: "middle", 3: "dropped", 4: "unused"}
    write(frame, str(tmp_path / "data"), variable_value_labels={"school": meanings})
    table = read(tmp_path / "data", "wage", labels="school", drop_missing=True)
    school = pickle.loads(pickle.dumps(table))["school"]
    assert (type(school), school.dtype, school.tolist()) == (
        np.ndarray,
        object,
        ["high", "low", "middle", "5"],
    )
    assert school[school != "low"].dtype.metadata["categories"] == ("low", "middle", "5", "high")


WRITERS = {
    "xpt 5": partial(pyreadstat.write_xport, file_format_version=5),
    "xpt 8": partial(pyreadstat.write_xport, file_format_version=8),
    "sav": pyreadstat.write_sav,
    "compressed sav": partial(pyreadstat.write_sav, row_compress=True),
    "zsav": partial(pyreadstat.write_sav, compress=True),
    "dta 12": partial(pyreadstat.write_dta, version=12),
    "dta 15": partial(pyreadstat.write_dta, version=15),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_no_cut_loses_rows_in_silence(kind, tmp_path):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({name: rng.lognormal(size=60) for name in ("wage", "b", "c")})
    WRITERS[kind](frame, str(tmp_path / "data"))
    whole = (tmp_path / "data").read_bytes()
    assert np.allclose(read(io.BytesIO(whole), "wage")["wage"], frame.wage)
    for lost in range(1, 1200, 37):
        if kind == "xpt 5" and lost % 240 == 0:
            continue  # whole rows and whole records, which is a sound file
        with suppress(InputError, DataWarning):
            assert np.allclose(read(io.BytesIO(whole[:-lost]), "wage")["wage"], frame.wage), lost


def _stata(version, town):
    frame = pd.DataFrame({"wage": [1.5, 2.0], "town": ["XXXXX", "b"]})
    frame.to_stata(
        saved := io.BytesIO(), version=version, write_index=False, variable_labels={"wage": "QQQQ"}
    )
    return saved.getvalue().replace(b"XXXXX", town.ljust(5, b"\0"))


@pytest.mark.parametrize("version", [114, 117, 118])
def test_the_encoding_of_a_stata_file(version):
    def town(content, **options):
        return read(io.BytesIO(content), "wage", labels="town", **options)["town"][0]

    assert town(_stata(version, "Köln".encode())) == "Köln"
    assert town(_stata(version, "Köln".encode("latin-1")), encoding="latin-1") == "Köln"
    assert town(_stata(version, "Łódź".encode("cp1250")), encoding="cp1250") == "Łódź"
    with pytest.warns(DataWarning, match="spelling.*Köln"):
        assert town(_stata(version, "Köln".encode("latin-1"))) == "Köln"
    # A stray byte in a part of the file that is not read needs no word.
    assert town(_stata(version, b"Bonn").replace(b"QQQQ", b"Q\xffQQ")) == "Bonn"
