import json
import math
from pathlib import Path

import numpy as np
import pytest

import parametric_ineq as ineq
from parametric_ineq._base import storage

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("name", ["fit-format-1", "regression-1", "interpolation-1"])
def test_every_model_is_saved_and_opened_under_the_home_folder(name, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    model = ineq.load_fit(STORED / f"{name}.json")
    model.save("~/model.json")
    assert list(json.loads((tmp_path / "model.json").read_text()))[:3] == ["format", "version", "written_by"]
    assert ineq.load_fit("~/model.json").to_frame().equals(model.to_frame())


def test_numbers_that_json_lacks_come_back(tmp_path):
    form = storage.Format("example", version=1)
    form.save(tmp_path / "a.json", {"top": math.inf, "rows": np.array([[1, -np.inf]]), "name": "inf"})
    stored = storage.load(tmp_path / "a.json", {form: dict})
    assert stored["rows"] == [[1, "-inf"]]
    assert storage.field(stored, "top", float | None) == math.inf
    assert storage.field(stored, "name", str) == "inf"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not the JSON"),
        (b"parameter,estimate\nmu,1\n", "not the JSON"),
        (b"[1, 2]", "not the JSON"),
        (b'{"format": "parametric_ineq.fit", "ver', "cut off"),
        (b'{"format": "parametric_ineq.fit", "version": "2"}', "its version is '2'"),
        (b'{"format": "parametric_ineq.fit", "version": 0}', "its version is 0"),
    ],
)
def test_another_file_is_refused_with_the_cause(content, words, tmp_path):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(ineq.InputError, match=words):
        ineq.load_fit(tmp_path / "a.json")
