"""Programs written against a release keep working, and what they stored keeps opening."""

import json
import pickle
import pickletools

import numpy as np
import promises
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._models import fitted
from parametric_ineq._models.grouped import interpolation
from parametric_ineq._models.regression import storage
from parametric_ineq._results import base
from parametric_ineq._sample import survey
from parametric_ineq._studies import checkpoint

RELEASES = [path.stem.removeprefix("release-") for path in promises.STORED.glob("release-*.json")]


@pytest.fixture(params=RELEASES)
def release(request):
    record = json.loads((promises.STORED / f"release-{request.param}.json").read_text())
    return record | {"pickle": (promises.STORED / f"results-{request.param}.pickle").read_bytes()}


def assert_same(results, stored, rel):
    for name, columns in stored.items():
        found = promises.numbers(results[name])
        for column, values in columns.items():
            assert found[column] == approx(values, rel=rel, nan_ok=True), (name, column)


def test_every_released_name_argument_and_flag_is_still_there(release):
    now = promises.interface()
    for name, (by_position, names) in release["interface"].items():
        assert now[name][0][: len(by_position)] == by_position, name
        assert set(names) <= set(now[name][1]), name


@pytest.fixture(scope="module")
def results():
    return promises.results()


def test_released_calls_give_their_numbers(release, results):
    assert_same(results, release["numbers"], 1e-6)


def test_released_pickles_open_whole(release):
    results = pickle.loads(release["pickle"])
    assert_same(results, release["numbers"], 1e-14)
    assert all(repr(result) for result in results.values())
    assert results["tme"].to_arviz().posterior["u(2)"].values.ravel() == approx(release["u(2)"])
    with pytest.raises(ineq.InputError, match="draws no replicates"):
        results["jackknife"].to_arviz()


@pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
@pytest.mark.parametrize("path", sorted(promises.STORED.glob("objects-*.pickle")), ids=lambda path: path.stem)
def test_released_surveys_and_models_give_their_answers(path):
    release = path.stem.removeprefix("objects-")
    recorded = json.loads((promises.STORED / f"release-{release}.json").read_text())["answers"]
    objects = list(pickle.loads(path.read_bytes()).items())
    for name in ("fit", "regression", "interpolation"):
        objects.append((name, ineq.load_fit(promises.STORED / f"{name}-{release}.json")))
    for name, thing in objects:
        answers = promises.answers(pickle.loads(pickle.dumps(thing)))
        assert repr(thing)
        for column, values in recorded[name].items():
            assert answers[column] == approx(values, rel=1e-6, nan_ok=True), (name, column)


def test_a_regression_of_version_2_keeps_the_order_of_its_categories():
    # In the fit, incomes double from the grade "middle" up. By the alphabet, "high" would lie below it.
    fit = ineq.load_fit(promises.STORED / "regression-2.json")
    low, middle, high = (fit.distribution({"grade": grade}).ppf(0.5) for grade in ("low", "middle", "high"))
    assert middle == high == approx(2 * low)


def test_a_survey_of_version_2_keeps_its_lines_and_its_count():
    rows = promises.ROWS
    survey, incomes = (
        pickle.loads((promises.STORED / "survey-2.pickle").read_bytes()),
        rows["x"] / rows["weight"],
    )
    for group in (0, 1):
        line = ineq.measure("x", "threshold(0.5*mean)", data=survey.where(f"group == {group}"))
        assert line == approx(np.average(incomes, weights=rows["size"] * (rows["group"] == group)) / 2)
    assert ineq.measure("x", "mean", data=survey) == approx(incomes.mean())


def stored_versions():
    """The formats and versions of the samples."""
    for path in promises.STORED.glob("*.json"):
        if "format" in (content := json.loads(path.read_text())):
            yield content["format"], content["version"]
    for path in promises.STORED.glob("*.checkpoint"):
        yield "checkpoint", int(path.read_bytes().splitlines()[0].split()[-1])

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if name == "Survey":
                return type(
                    name, (), {"__setstate__": lambda _, state: seen.add(("survey", state["format"]))}
                )
            if name == "Interval":
                note = lambda _, state: seen.add(("result", state.get("_format", 1)))  # noqa: E731
                return type(name, (), {"__setstate__": note})
            return super().find_class(module, name)

    seen = set()
    for path in promises.STORED.glob("*.pickle"):
        with path.open("rb") as file:
            Recorder(file).load()
    yield from seen


def test_every_version_of_every_format_has_a_sample():
    newest = {form.name: form.version for form in (fitted.FORMAT, interpolation.FORMAT, storage.FORMAT)}
    newest |= {"checkpoint": int(checkpoint._FORMAT), "result": base._PICKLE_FORMAT}
    newest |= {"survey": survey._PICKLE_FORMAT}
    expected = {(name, version) for name, last in newest.items() for version in range(1, last + 1)}
    assert set(stored_versions()) == expected


def test_new_pickles_name_public_paths_only(release, results):
    things = [results, pickle.loads(release["pickle"]), ineq.InputError("x"), ineq.DataWarning]
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(things)) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("parametric_ineq")} == {"parametric_ineq"}
    classes = [thing for name in ineq.__all__ if isinstance(thing := getattr(ineq, name), type)]
    assert {cls.__module__ for cls in classes} == {"parametric_ineq"}


def test_a_pickle_of_a_newer_format_is_refused():
    state = ineq.confidence_interval(promises.X, method="normal").__getstate__() | {"_format": 99}
    with pytest.raises(ineq.InputError, match="newer release"):
        ineq.Interval.__new__(ineq.Interval).__setstate__(state)
