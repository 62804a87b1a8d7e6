"""What must hold between features: for every public function, design and kind of index.

Each test takes every function once, with the designs and the indices in turn, so that different tests cross different
ones. `PARAMETRIC_INEQ_TEST_CROSS=all` takes every design and index, and a number there shifts the turns.
"""

import copy
import csv
import inspect
import io
import json
import os
import pickle
import zlib
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from click.testing import CliRunner
from public_calls import AMOUNTS, CALLS, DESIGNS, REPLICATES, households, outcome, survey_of
from pytest import approx
from scipy import stats

import parametric_ineq as ineq
from parametric_ineq._cli import main
from parametric_ineq._indices import EXAMPLES, as_index

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")

INDICES = [*EXAMPLES, "fgt(1, 20)", "fgt(0, 0.6*median(earned))", "watts(0.8*later)"]
EQUIVALIZED = ("adults' equivalized", "counted members")
CROSS = os.environ.get("PARAMETRIC_INEQ_TEST_CROSS", "")
SHIFT = int("".join(filter(str.isdigit, CROSS)) or 0)


def public_functions():
    owners = {"": ineq, "plots.": ineq.plots}
    members = {
        prefix + name: getattr(owner, name) for prefix, owner in owners.items() for name in owner.__all__
    }
    for name, owner in list(members.items()):
        if inspect.isclass(owner):
            members |= {f"{name}.{key}": value for key, value in inspect.getmembers(owner) if key[0] != "_"}
    return {
        name: member
        for name, member in members.items()
        if inspect.isfunction(member) and member.__module__.startswith("parametric_ineq")
    }


def taking(argument):
    return {
        name
        for name, function in public_functions().items()
        if argument in inspect.signature(function).parameters
    }


def test_every_public_function_is_covered():
    assert taking("data") == set(CALLS)
    assert {name for name in taking("rng") if not name.endswith(".rvs")} <= {*CALLS, *STUDIES}


def turn(*words):
    return zlib.crc32(repr((words, SHIFT)).encode())


def crossed(test):
    """Run a test of (function, design, index) for each function. The designs and indices take turns."""
    cases = []
    for position, name in enumerate(CALLS):
        start = turn(test.__name__) + position
        for step in range(len(DESIGNS)) if "all" in CROSS else (0,):
            design = list(DESIGNS)[(start + step) % len(DESIGNS)]
            index = (
                INDICES[turn(test.__name__, name, design) % len(INDICES)] if CALLS[name].takes_index else None
            )
            cases.append((name, design, index))
    return pytest.mark.parametrize(("name", "design", "index"), cases)(test)


def each_index(test):
    """Run a test of (design, index) for every third index. The designs take turns."""
    cases = []
    for position, index in enumerate(INDICES):
        if "all" not in CROSS and (turn(test.__name__) + position) % 3:
            continue
        for step in range(len(DESIGNS)) if "all" in CROSS else (0,):
            cases.append((list(DESIGNS)[(turn(test.__name__) + position + step) % len(DESIGNS)], index))
    return pytest.mark.parametrize(("design", "index"), cases)(test)


def rows_of(design):
    return DESIGNS[design].rows(households())


def survey(design, rows=None, table=None):
    return survey_of(DESIGNS[design], rows_of(design) if rows is None else rows, table)


@cache
def baseline(name, design, index):
    return outcome(name, index, data=survey(design))


def assert_same(result, expected, fields=None, tolerance=1e-6):
    assert bool(result.refusal) == bool(expected.refusal), result.refusal or expected.refusal
    for field in expected.figures.keys() & (fields or expected.figures.keys()):
        np.testing.assert_allclose(
            result.figures[field], expected.figures[field], tolerance, 1e-9, err_msg=field
        )


def undrawn(name):
    return {"estimate", "statistic", "n"} if CALLS[name].draws else None


def ranked(index):
    return {"rank_by": "age"} if index == "concentration" else {}


@pytest.mark.parametrize("name", CALLS)
def test_no_call_is_refused_on_a_plain_survey(name):
    """Two refusals are alike, so this keeps the tests below from passing on nothing."""
    result = baseline(name, "clustered", "gini")
    assert result.figures, result.refusal


@crossed
def test_the_order_of_the_rows_does_not_matter(name, design, index):
    shuffled = rows_of(design).sample(frac=1, random_state=1)
    assert_same(
        outcome(name, index, data=survey(design, shuffled)), baseline(name, design, index), undrawn(name)
    )


@crossed
def test_the_scale_of_the_weights_and_the_names_of_the_clusters_do_not_matter(name, design, index):
    rows = rows_of(design)
    rows[["weight", *REPLICATES]] *= 1024
    rows["area"], rows["stratum"] = [f"area {7 * area % 48}" for area in rows.area], 10 - rows.stratum
    assert_same(outcome(name, index, data=survey(design, rows)), baseline(name, design, index), undrawn(name))


def as_read(rows):
    labels = ["region", "sex"]
    return ineq.read(
        io.BytesIO(rows.to_csv(index=False).encode()), list(rows.drop(columns=labels)), labels=labels
    )


TABLES = [
    pl.from_pandas,
    pa.Table.from_pandas,
    lambda rows: rows.to_dict("list"),
    lambda rows: rows.convert_dtypes().astype({"region": "category"}).set_index(rows.index[::-1] * 2),
    as_read,
]


@crossed
def test_the_kind_of_table_does_not_matter(name, design, index):
    convert = TABLES[turn(name, design) % len(TABLES)]
    data = survey(design, table=convert(rows_of(design)))
    assert_same(outcome(name, index, data=data), baseline(name, design, index))


# These hold a model, a code or an axis in the old currency.
IN_MONEY = {"impute_coded", "plots.diagnostics", "plots.residuals", "Regression.counterfactual"}


@crossed
def test_a_scale_free_result_does_not_depend_on_the_currency(name, design, index):
    if name in IN_MONEY or (index and not as_index(index)._scale_free):
        index = "gini"
    rows = rows_of(design)
    rows[AMOUNTS] *= 1 if name in IN_MONEY else 7_777.0
    expected = baseline(name, design, index)
    fields = expected.figures.keys() - {"loglik", "aic", "bic"}
    assert_same(outcome(name, index, data=survey(design, rows)), expected, fields, tolerance=1e-5)


@crossed
def test_a_column_serves_as_its_name_does(name, design, index):
    rows = rows_of(design)
    result = outcome(name, index, rows.__getitem__, data=survey(design, rows))
    if "Pass its name" not in result.refusal:
        assert_same(result, baseline(name, design, index))


@crossed
def test_keywords_state_a_design_as_a_survey_does(name, design, index):
    design = "clustered" if DESIGNS[design].steps else design
    if name in ("plots.diagnostics", "plots.residuals"):  # they show no errors, and take only weights
        design = "weighted"
    result = outcome(name, index, data=rows_of(design), **DESIGNS[design].keywords)
    assert_same(result, baseline(name, design, index))


@crossed
def test_five_identical_implicates_are_one(name, design, index):
    design = "two stages" if design == "implicates" else design
    rows = pd.concat([rows_of(design).assign(copy=copy) for copy in range(5)], ignore_index=True)
    result = outcome(name, index, data=survey_of(DESIGNS[design], rows, implicates="copy"))
    if "implicate" in result.refusal or name in ("influence", "impute_coded"):  # these answer for each copy
        return
    expected = baseline(name, design, index)
    assert_same(result, expected, undrawn(name) or {"estimate", "standard_error", "n"})
    if "low" in expected.figures and not CALLS[name].draws:
        # Barnard and Rubin's degrees of freedom are two fewer than those of complete data.
        length = expected.figures["high"] - expected.figures["low"]
        for limit in ("low", "high"):
            assert (np.abs(result.figures[limit] - expected.figures[limit]) <= 0.03 * length + 1e-12).all()


@crossed
def test_a_top_code_above_every_income_changes_nothing(name, design, index):
    design = "calibrated" if design in EQUIVALIZED else design
    if name == "impute_coded":
        imputed = ineq.impute_coded("income", data=survey(design), top_code=1e6, n_implicates=3)
        assert ineq.measure("income", data=imputed) == approx(ineq.measure("income", data=survey(design)))
        return
    try:
        result = outcome(name, index, data=survey(design), top_code=1e6)
    except TypeError as error:
        assert "top_code" in str(error)
        return
    if "code" not in result.refusal:
        assert_same(result, baseline(name, design, index))


@crossed
def test_a_pickled_survey_gives_the_same_answers(name, design, index):
    loaded = pickle.loads(pickle.dumps(copy.deepcopy(survey(design))))
    assert_same(outcome(name, index, data=loaded), baseline(name, design, index))


@each_index
def test_subpopulations_stay_one_survey_when_pickled_or_built_twice(design, index):
    def difference(first, second):
        pair = first.where("sex == 'f'"), second.where("sex == 'm'")
        return ineq.compare("income", "income", index, data=pair, **ranked(index)).to_frame()

    one = survey(design)
    expected = difference(one, one)
    pd.testing.assert_frame_equal(difference(one, survey(design)), expected)
    pd.testing.assert_frame_equal(difference(pickle.loads(pickle.dumps(one)), one), expected)


@pytest.mark.parametrize("name", CALLS)
def test_a_pickled_or_copied_result_is_the_same(name):
    result = CALLS[name].run(str, "gini", data=survey("clustered"))
    if hasattr(result, "to_frame"):
        for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
            assert (str(again), again.warnings) == (str(result), result.warnings)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_saved_model_gives_the_same_intervals(design, tmp_path):
    fit = ineq.fit("income", "lognormal", data=survey(design))
    regression = ineq.regress("income ~ sex", model="lognormal", data=survey(design))
    for model, arguments in ((fit, ["gini"]), (regression, ["median", {"sex": ["f", "m"]}])):
        model.save(tmp_path / "model.json")
        loaded = ineq.load_fit(tmp_path / "model.json")
        assert str(loaded.confidence_interval(*arguments)) == str(model.confidence_interval(*arguments))


FLAGS = {
    "simple": "",
    "weighted": "--weights weight",
    "clustered": "--weights weight --strata stratum --clusters area",
    "replicates": "--weights weight --replicate-weights rw0..rw23 --replicate-kind jk1",
    "a line for each sex": "--weights weight --strata stratum --clusters area --line-by sex",
    "implicates": "--weights weight --strata stratum --clusters area --implicates copy",
}
LIMITS = ["estimate", "standard_error", "low", "high", "n"]


@each_index
def test_a_groups_result_is_the_same_by_every_route(design, index, tmp_path):
    data, options = survey(design), ranked(index)
    routes = [
        ineq.confidence_interval("income", index, data=data.where("region == 'south'"), **options),
        ineq.intervals_by_group("income", index, groups="region", data=data, **options)["south"],
        ineq.summarize("income", [index], groups="region", data=data, **options).cell(index, "south"),
    ]
    figures = [[getattr(interval, field) for field in LIMITS] for interval in routes]
    if design in FLAGS:
        rows_of(design).to_csv(path := tmp_path / "survey.csv", index=False)
        words = [
            "interval",
            str(path),
            "--column",
            "income",
            "--index",
            index,
            "--by",
            "region",
            "--format",
            "json",
        ]
        done = CliRunner().invoke(
            main, [*words, *FLAGS[design].split(), *["--rank-by", "age"] * bool(options)]
        )
        assert done.exit_code == 0, done.output
        (south,) = (row for row in json.loads(done.stdout)["results"] if row["group"] == "south")
        figures.append([south[field] for field in LIMITS])
    for other in figures[1:]:
        assert other == approx(figures[0], rel=1e-7)


def awkward_samples(design):
    """Small subpopulations, with one huge income, with heaps, and nearly equal."""
    rows = rows_of(design)
    huge = rows.income * np.where(rows.age == rows.age[rows.region == "south"].max(), 300, 1)
    for income in (huge, np.ceil(rows.income / 30) * 30, 100 + rows.income / 100):
        yield survey(design, rows.assign(income=income)).where("region == 'south' and age > 60")


@each_index
def test_a_limit_lies_in_its_range_or_comes_with_a_warning(design, index):
    least, most = as_index(index)._range
    for data in awkward_samples(design):
        result = outcome("confidence_interval", index, data=data)
        if not result.refusal:
            (low,), (high,) = result.figures["low"], result.figures["high"]
            assert np.isfinite([low, high]).all() or result.warnings
            assert least <= low <= high <= most


@crossed
def test_a_limit_that_is_no_number_comes_with_a_warning(name, design, index):
    """One region is a few people with no income, and the other has debts."""
    rows = rows_of(design)
    rows["region"] = np.where(rows.area == 5, "south", "north")
    rows.loc[rows.area == 5, AMOUNTS] = 0.0
    rows.loc[rows.area == 9, AMOUNTS] *= -1 if turn(name, design) % 2 else 1
    result = outcome(name, index, data=survey(design, rows))
    for field in result.figures.keys() & {"estimate", "low", "high"}:
        assert np.isfinite(result.figures[field]).all() or result.warnings


@each_index
def test_a_test_agrees_with_its_interval(design, index):
    options = {"data": survey(design), "rng": 1, **ranked(index)}
    interval = ineq.confidence_interval("income", index, **options)
    step, (least, most) = 1e-4 * (interval.high - interval.low), as_index(index)._range
    for value in (interval.low - step, interval.low + step, interval.high - step, interval.high + step):
        if least < value < most:
            rejects = ineq.hypothesis_test("income", index, value, **options).pvalue <= 0.05
            assert rejects != (interval.low <= value <= interval.high)
    difference = ineq.compare("income", "later", index, paired=True, **options)
    for factor, rejects in ((1.02, True), (0.98, False)):
        if 1e-4 < difference.pvalue < 0.9:
            level = 1 - factor * difference.pvalue
            other = ineq.compare("income", "later", index, paired=True, confidence_level=level, **options)
            assert rejects != (other.low <= 0 <= other.high)


GENERATORS = {
    "RandomState": np.random.RandomState,
    **{
        kind.__name__: lambda seed, kind=kind: np.random.Generator(kind(seed))
        for kind in (np.random.MT19937, np.random.Philox, np.random.SFC64, np.random.PCG64DXSM)
    },
}
X = households().income.to_numpy()
MODEL = ineq.Lognormal(0, 0.6)


def bootstrap(rng, method="percentile", **options):
    return ineq.confidence_interval(X, "gini", method=method, n_resamples=399, rng=rng, **options).replicates


def imputed_incomes(rng):
    data = ineq.impute_coded(
        "income", data=households(), top_code=40, model="lognormal", n_implicates=8, rng=rng
    )
    return data.to_frame().query("income > 40").income


STUDIES = {"coverage_study", "rejection_study"}  # they seed their repeats in one way
DRAWS = {
    "a model's sample": lambda rng: MODEL.rvs(400, rng=rng),
    "a GB2's sample": lambda rng: ineq.GB2(3, 1, 0.8, 1.2).rvs(400, rng=rng),
    "the bootstrap": bootstrap,
    "the bootstrap of clusters": lambda rng: bootstrap(rng, clusters=np.arange(len(X)) // 5),
    "the smooth bootstrap": lambda rng: bootstrap(rng, scheme="smooth"),
    "the parametric bootstrap": lambda rng: bootstrap(rng, "mle", model="lognormal"),
    "the default's replicates": lambda rng: bootstrap(rng, "auto"),
    "permutations": lambda rng: ineq.compare(X[::2], X[1::2], method="permutation", rng=rng).replicates,
    "imputed incomes": imputed_incomes,
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_every_kind_of_generator_gives_the_same_distribution(draw):
    expected = draw(np.random.default_rng(0))
    for kind, generator in GENERATORS.items():
        drawn = draw(generator(1))
        assert stats.ks_2samp(drawn, expected).pvalue > 1e-4, kind
        assert np.array_equal(drawn, draw(generator(1))), kind


@pytest.mark.parametrize("kind", ["RandomState", "MT19937"])
def test_a_study_takes_every_kind_of_generator(kind):
    """The normal interval of a light-tailed mean covers 95% of the time."""
    study = ineq.coverage_study(
        ineq.Lognormal(0, 0.2), 50, "mean", "normal", n_repeats=200, workers=1, rng=GENERATORS[kind](1)
    )
    assert study["coverage"].item() == approx(0.94, abs=0.05)


LABELS = [
    "a,b",
    'say "x"',
    "two\nlines",
    "x\ry",
    "Köln",
    "北京",
    "01",
    "1",
    "NA",
    "50%_&",
    "a|b",
    "tab\there",
]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_label_that_is_written_reads_back_the_same(ending, tmp_path):
    table = ineq.summarize(X, "gini", groups=np.resize(np.array(LABELS, object), len(X)))
    table.save(path := tmp_path / f"table.{ending}")
    if ending == "csv":
        with open(path, newline="", encoding="utf-8-sig") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
    else:
        cells = {cell for sheet in openpyxl.load_workbook(path) for row in sheet.values for cell in row}
    assert set(LABELS) - cells <= ({"x\ry"} if ending == "xlsx" else set())  # XML has one kind of line break
