import json
import pickle
from dataclasses import FrozenInstanceError
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import parametric_ineq as ineq

STORED = Path(__file__).parents[2] / "stored" / "regression-1.json"


@pytest.fixture
def fit(rows):
    return ineq.regress("y ~ poly(x, 2) + bs(w, df=3) + g", data=rows, model="fisk", spread="~ C(d)")


def test_walds_test_of_a_term(fit):
    at = [list(fit.params).index(name) for name in ("g[T.b]", "g[T.c]")]
    beta = np.array(list(fit.params.values()))[at]
    wald = beta @ np.linalg.solve(fit.cov[np.ix_(at, at)], beta)
    assert fit.test("g").pvalue == pytest.approx(stats.chi2.sf(wald, 2))
    assert fit.test("g[T.b]", "g[T.c]").statistic == pytest.approx(wald / 2)
    assert fit.test("spread(C(d))").pvalue == pytest.approx(fit.to_frame().pvalue.iloc[-1])
    assert "2 coefficients" in fit.test("poly(x,2)").method


@pytest.mark.filterwarnings("ignore::parametric_ineq.DataWarning")
def test_a_design_cannot_test_more_coefficients_than_it_has_degrees_of_freedom(rows):
    fit = ineq.regress("y ~ x * g", data=rows, model="fisk", clusters="stratum")
    with pytest.raises(ineq.InputError, match="too few independent units to test 5"):
        fit.test()


PROFILE = {"x": 0.5, "w": 2, "g": "c", "d": 1}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f, r: f.distribution(PROFILE | {"g": "z"}), "category 'z', which the fit did not see"),
        (lambda f, r: f.distribution({"x": 0, "w": 2}), "lacks 'g', 'd'"),
        (lambda f, r: f.distribution(PROFILE | {"x": np.nan}), "'x' has 1 missing value"),
        (lambda f, r: f.distribution(PROFILE | {"x": "high"}), "needs one column of numbers"),
        (lambda f, r: f.distribution(PROFILE | {"sex": 1}), "Unknown covariate 'sex'"),
        (lambda f, r: f.distribution(PROFILE | {"x": 1e9}), "so far from those of the fit"),
        (lambda f, r: f.distribution(PROFILE | {"w": 9}), "beyond upper and/or lower bounds"),
        (lambda f, r: f.distribution(r[:2]), "one at a time"),
        (lambda f, r: f.confidence_interval("fgt(0, 0.6*median)", PROFILE), "whole population"),
        (lambda f, r: f.counterfactual("concentration", data=r), "rank"),
        (lambda f, r: f.counterfactual("gini", {"d": 2}, data=r), "category 2, which the fit did not see"),
        (lambda f, r: f.counterfactual("gini", {"psu": 1}, data=r), "Unknown covariate 'psu'"),
        (lambda f, r: f.counterfactual("gini", {"x": r.x[::-1]}, data=r), "different pandas indexes"),
        (lambda f, r: f.counterfactual("gini", data=r.drop(columns="g")), "no column 'g'"),
        (lambda f, r: f.test("a"), "Unknown term 'a'"),
    ],
)
def test_a_question_that_the_fit_cannot_answer_is_refused(fit, rows, ask, message):
    with pytest.raises(ineq.InputError, match=message):
        ask(fit, rows)


def test_a_saved_or_pickled_regression_gives_the_same_answers(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    pickled = pickle.dumps(fit)
    assert b"._" not in pickled
    for copy in (ineq.load_fit(tmp_path / "fit.json"), pickle.loads(pickled)):
        assert repr(copy) == repr(fit) and copy.distribution(PROFILE) == fit.distribution(PROFILE)
        assert copy.confidence_interval("mean", PROFILE).high == fit.confidence_interval("mean", PROFILE).high
    with pytest.raises(FrozenInstanceError):
        fit.n = 1


def test_format_1_keeps_opening():
    fit, written = ineq.load_fit(STORED), json.loads(STORED.read_text())["params"]
    assert fit.params == pytest.approx(written)
    a = fit.distribution({"education": 12, "region": "west", "parttime": "yes"}).params["a"]
    assert a == pytest.approx(written["a"] * np.exp(-written["spread(parttime[T.yes])"]))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: s.update(version=3), "newer release"),
        (lambda s: s.pop("spread"), "lacks 'spread'"),
        (lambda s: s.update(n="many"), "its n is"),
        (lambda s: s["params"].update(a=1), "disagree"),
        (lambda s: s["implicates"][0]["theta"].pop(), "cannot be read"),
        (lambda s: s["location"]["factors"]["region"]["levels"].pop(), "has no part"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, edit, message):
    stored = json.loads(STORED.read_text())
    edit(stored)
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(ineq.InputError, match=message):
        ineq.load_fit(tmp_path / "fit.json")


def test_constants_are_never_learned_again_from_other_rows(tmp_path):
    stored = json.loads(STORED.read_text())
    stored["location"]["factors"]["poly(education, 2)"]["learned"].clear()
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    profiles = {"education": [8, 12, 16], "region": "west", "parttime": "no"}
    with pytest.raises(ineq.InputError, match="lost its constants"):
        ineq.load_fit(tmp_path / "fit.json").confidence_interval("mean", profiles)


def test_code_in_a_saved_formula_is_not_run(tmp_path):
    stored, mark = json.loads(STORED.read_text()), tmp_path / "mark"
    code, path = f"I(open({str(mark)!r}, 'w').close() or education)", tmp_path / "fit.json"
    path.write_text(json.dumps(stored | {"formula": f"wage ~ {code}"}))
    ineq.load_fit(path).distribution({"education": 12, "region": "west", "parttime": "no"})
    stored["location"]["factors"]["region"]["expression"] = code
    path.write_text(json.dumps(stored))
    with pytest.raises(ineq.InputError, match="never run as code"):
        ineq.load_fit(path)
    assert not mark.exists()
