import json
import warnings

import formulaic
import generated
import numpy as np
import pandas as pd
import pytest

import parametric_ineq as ineq
from parametric_ineq._models.regression.rows import covariates_of, frame_of
from parametric_ineq._models.regression.terms import Formula, Terms

COUNT = 100


def learned(text, table):
    formula = Formula.of("spread", text)
    return Terms.learn(formula, covariates_of(frame_of(table), formula.covariates))


def matrix(terms, table):
    return terms.matrix(covariates_of(frame_of(table), terms.covariates), len(table)).T


@pytest.mark.parametrize(
    "text",
    [
        "1",
        "x * g + I(x**2 / 100)",
        "g:x + g:C(stratum)",
        "(x + d + g)**2",
        "g / x + np.log(w) + log(`a b`) + `a b`",
        "C(g, Treatment('b')) + C(stratum, contr.treatment(base=2))",
        "poly(x, 3) + scale(w) + I(center(d) * x)",
        "bs(x, df=5):d + I((x > 0) & (g == 'a')) + np.maximum(x - 1, 0)",
    ],
)
def test_columns_are_those_of_formulaic_in_the_fit_and_on_other_rows(rows, text):
    rows = rows.assign(**{"a b": rows.w**2})
    theirs, terms = formulaic.model_matrix(text, rows), learned(text, rows)
    assert terms.names == list(theirs.columns)
    np.testing.assert_allclose(matrix(terms, rows), theirs.to_numpy(float), atol=1e-12)
    few = rows[rows.g == "c"][:3]
    np.testing.assert_allclose(matrix(terms, few), theirs.to_numpy(float)[few.index], atol=1e-12)


@pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
def test_generated_formulas_give_the_columns_of_formulaic_or_are_refused():
    rng, refused = np.random.default_rng(0), 0
    rows = generated.table(rng)
    # As profiles come: a few rows, with plain values that know no order of categories.
    profiles = rows[:3].astype({"school": str, "parent": str, "rank": int, "day": str, "moment": str})
    for _ in range(COUNT):
        text = generated.formula(rng)
        try:
            terms = learned(text, rows)
        except ineq.InputError as error:
            assert "crossed with itself" in str(error) or "^2 is just" in str(error), text
            refused += 1
            continue
        theirs = formulaic.model_matrix(text, rows)
        assert sorted(terms.names) == sorted(theirs.columns), text
        theirs = theirs[terms.names]  # where a term keeps its base category, we put that first
        np.testing.assert_allclose(matrix(terms, rows), theirs.to_numpy(float), 1e-6, 1e-9, err_msg=text)
        saved = Terms.restored(json.loads(json.dumps(terms.stored())))
        np.testing.assert_allclose(
            matrix(saved, profiles), theirs.to_numpy(float)[:3], 1e-6, 1e-9, err_msg=text
        )
    assert refused < COUNT / 10


def test_a_missing_covariate_is_never_taken_for_a_value():
    rng = np.random.default_rng(1)
    rows = generated.table(rng, 200, missing=0.1).assign(y=rng.lognormal(size=200))
    for name in ("school", "day", "place", "pay"):
        formula = f"y ~ I({name} != {generated.CONSTANTS[name][1]!r})"
        with pytest.raises(ineq.InputError, match=f"{name}' has .* missing value"):
            ineq.regress(formula, data=rows, model="lognormal")
        assert ineq.regress(formula, data=rows, model="lognormal", nan_policy="omit").n == rows[name].count()


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("I(x > 0 & g == 'a')", "I((x > 0) & (g == 'a'))"),
        ("I(d & x > 0)", "I((d == 1) & (x > 0))"),
        ("bs(x, knots=[0.5, -1, 0])", "bs(x, knots=[-1, 0, 0.5])"),
        ("d + d:d + g:g", "d + g"),
        ("(x + w)*(x + w)", "x*w"),
    ],
)
def test_other_ways_to_write_a_term(rows, text, same):
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(matrix(learned(text, rows), rows), formulaic.model_matrix(same, rows))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ x*(x + g)", r"write I\(x\*\*2\)"),
        ("y ~ x - w", "which this one does not hold"),
        ("y ~ I(g > 'a')", "by the alphabet"),
        ("lwage ~ x", "looks like the log"),
        ("yearly ~ x", "looks like the log"),
    ],
)
def test_a_formula_that_may_not_mean_what_it_says_warns(rows, formula, words):
    rows = rows.assign(lwage=np.log1p(rows.y), yearly=np.log(2000 * rows.y))
    with pytest.warns(ineq.InequalityWarning, match=words):
        ineq.regress(formula, data=rows, model="lognormal")


def test_a_profile_is_held_against_the_columns_of_the_fit():
    rows = generated.table(np.random.default_rng(0))
    terms = learned("I(school > 'primary') + I(day > '2020-06-15') + I(place == 'north')", rows)
    profile = pd.DataFrame({"school": ["bachelor"], "day": ["2020-07-01"], "place": ["north"]})
    assert matrix(terms, profile).tolist() == [[1, 1, 1, 1]]
    for change, words in (({"school": "phd"}, "did not see"), ({"day": "1/7/2020"}, "Give dates")):
        with pytest.raises(ineq.InputError, match=words):
            matrix(terms, profile.assign(**change))
    with pytest.warns(ineq.DataWarning, match="'North', which the fit did not see"):
        matrix(terms, profile.assign(place="North"))


def test_a_category_that_an_implicate_lacks(rows):
    stacked = pd.concat([rows.assign(m=1), rows.assign(m=2, g=rows.g.replace("c", "a"))], ignore_index=True)
    with pytest.raises(ineq.InputError, match="g = 'c' in some of the 2 implicates"):
        ineq.regress("y ~ g", data=stacked, implicates="m", model="lognormal")


@pytest.mark.parametrize(
    "text",
    [
        "len(x)",
        "x.abs()",
        "I(x[0])",
        "np.save('a', x)",
        "I([v for v in x])",
        "poly(x, len(x))",
        "poly(x, 999)",
    ],
)
def test_what_is_not_on_the_list_is_refused(rows, text):
    with pytest.raises(ineq.InputError, match="never run as code"):
        learned(text, rows)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(y) ~ x", "Do not take their log"),
        ("~ x", "must have the form"),
        ("y ~ x | g", "must have the form"),
        ("y ~ x +", "cannot be read"),
        ("y ~ 0 + g", "no intercept"),
        ("y ~ x + x^2", r"write I\(x\*\*2\)"),
        ("y ~ x + (x)**2", r"write I\(x\*\*2\)"),
        ("y ~ x + x:x", r"write I\(x\*\*2\)"),
        ("y ~ g*x:x", r"write I\(x\*\*2\)"),
        ("y ~ x*x", r"write I\(x\*\*2\)"),
        ("y ~ I(x^2)", r"as in I\(x \*\* 2\)"),
        ("y ~ I(d | (x > 0) == 0)", "Add parentheses"),
        ("y ~ bs(x, knots=[0, 9])", "knots must lie from"),
        ("y ~ xx", "no column 'xx'. Did you mean 'x'"),
        ("y ~ y", "cannot be a covariate"),
        ("y ~ log(g)", "needs one column of numbers"),
        ("y ~ log(d)", r"log\(d\) is infinite or undefined"),
        ("y ~ C(g, Treatment('z'))", "no category 'z'"),
        ("y ~ C(x):g", "may have 500 in all"),
        ("y ~ text", "numbers as text"),
        ("y ~ x + d + I(x - 2 * d)", r"I\(x - 2 \* d\) is collinear with x, d in"),
        ("y ~ x + I(0 * x + 1985)", "is the same in all rows"),
    ],
)
def test_a_formula_that_cannot_serve_says_why(rows, formula, message):
    with pytest.raises(ineq.InputError, match=message):
        ineq.regress(formula, data=rows.assign(text=rows.x.astype(str)), model="lognormal")
