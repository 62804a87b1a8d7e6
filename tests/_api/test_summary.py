import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG, N = np.random.default_rng(3), 360
ROWS = pd.DataFrame(
    {
        "x": RNG.lognormal(3, 0.6, N).round(),
        "y": RNG.lognormal(1, 0.4, N),
        "w": RNG.uniform(1, 4, N),
        "stratum": np.arange(N) % 3,
        "psu": np.arange(N) % 120,
        "region": RNG.choice(list("abc"), N),
        "sex": RNG.integers(2, size=N),
        "tenth": np.arange(N) // 36,
        "count": 200,
    }
)
REPLICATES = ROWS.w.to_numpy()[:, None] * RNG.choice([0.5, 1.5], (N, 24))
COPIES = pd.concat([ROWS.assign(copy=m, x=ROWS.x + RNG.poisson(3, N)) for m in range(3)], ignore_index=True)
CLUSTERED = ineq.Survey(ROWS, weights="w", strata="stratum", clusters="psu")
SURVEYS = {
    "simple": ineq.Survey(ROWS),
    "households": ineq.Survey(ROWS, weights="w", clusters="psu"),
    "subpopulation": CLUSTERED.where("y > 2"),
    "fpc": ineq.Survey(ROWS, weights="w", clusters="psu", fpc="count"),
    "calibrated": CLUSTERED.calibrate({"sex": {0: 500, 1: 450}}),
    "replicates": ineq.Survey(
        ROWS, weights="w", replicate_weights=ineq.ReplicateWeights(REPLICATES, "fay", rho=0.5)
    ),
    "implicates": ineq.Survey(COPIES, weights="w", implicates="copy"),
}
INDICES = ["mean", "gini", "theil", "top(0.1)"]


def figures(cell):
    return [cell.estimate, cell.standard_error, cell.low, cell.high, cell.n, cell.degrees_of_freedom]


@pytest.mark.parametrize("method", ["normal", "auto"])
@pytest.mark.parametrize("design", SURVEYS)
def test_each_cell_is_that_of_a_call_of_its_own(design, method):
    options = {"data": SURVEYS[design], "method": method, "rng": 1}
    indices = INDICES if method == "normal" else INDICES[1:3]
    if method == "auto" and design in ("calibrated", "implicates"):  # their resamples are slow
        indices, options["n_resamples"] = ["gini"], 499
    table = ineq.summarize("x", indices, groups="region", **options)
    for index in indices:
        alone = {None: ineq.confidence_interval("x", index, **options)}
        alone |= ineq.intervals_by_group("x", index, groups="region", **options)
        for group, expected in alone.items():
            cell = table.cell(index, group)
            assert figures(cell)[:2] + figures(cell)[4:] == approx(
                figures(expected)[:2] + figures(expected)[4:]
            )
            drawn = 0.7 * cell.standard_error * (cell.replicates is not None)
            assert figures(cell)[2:4] == approx(figures(expected)[2:4], abs=drawn + 1e-10)


@pytest.mark.parametrize("design", ["simple", "households", "subpopulation"])
def test_groups_and_indices_meet_the_same_resamples(design):
    table = ineq.summarize(
        "x", ["mean", "ge(2)", "cv", "gini"], groups="sex", data=SURVEYS[design], method="percentile", rng=0
    )
    assert table.cell("cv", 1).replicates ** 2 / 2 == approx(table.cell("ge(2)", 1).replicates)
    assert np.corrcoef(table.cell("gini", 1).replicates, table.cell("cv", 1).replicates)[0, 1] > 0.7
    whole, *parts = (table.cell("mean", group).replicates for group in (None, 0, 1))
    assert np.all((np.minimum(*parts) <= whole + 1e-9) & (whole <= np.maximum(*parts) + 1e-9))


def test_a_cell_does_not_depend_on_its_company_or_on_threads(monkeypatch):
    options = {"data": SURVEYS["households"], "rng": 5}
    with ineq.settings(threads=2):
        large = ineq.summarize(["y", "x"], ["theil", "gini"], groups=["sex", "region"], **options)
    monkeypatch.setattr("parametric_ineq._api.cells._MOST_UNITS_BOUND", 1)
    with ineq.settings(threads=1):
        small = ineq.summarize("x", "gini", groups="region", **options)
    for group in (None, "b"):
        assert figures(large.cell("gini", group, column="x")) == figures(small.cell("gini", group))
    assert len(large.to_frame()) == 2 * 2 * (1 + 2 + 3)
    assert repr(pickle.loads(pickle.dumps(large))) == repr(large)


def test_small_groups_under_replicate_weights_match_brute_force():
    table = ineq.summarize("x", "theil", groups="tenth", data=SURVEYS["replicates"])
    x, theil = ROWS.x.to_numpy()[:36], oracles.entropy(1)
    shifts = [theil(x, w) - theil(x, ROWS.w.to_numpy()[:36]) for w in REPLICATES[:36].T]
    assert table.cell("theil", 0).standard_error == approx(np.sqrt(4 * np.mean(np.square(shifts))))
    design, z = SURVEYS["replicates"]._design_rows[0].design, np.r_[RNG.normal(size=20), np.zeros(N - 20)]
    assert design.variance(z) == approx(4 * np.mean((z @ (REPLICATES / ROWS[["w"]].to_numpy() - 1)) ** 2))


def test_a_cell_or_an_index_that_fails_leaves_the_others():
    rows = ROWS.assign(x=np.where(ROWS.index == 0, 0, ROWS.x), g=np.r_[["a"] * 200, ["b"] * 159, ["one"]])
    with pytest.warns(ineq.DataWarning) as caught:
        table = ineq.summarize("x", ["gini", "mld"], groups="g", data=rows, method="normal")
    failed = table.to_frame().query("estimate.isna()")
    assert list(zip(failed["group"], failed["index"], strict=True)) == [
        *[(None, "mld"), ("a", "mld"), ("one", "gini"), ("one", "mld")]
    ]
    assert sum("'one' has a single value" in str(own.message) for own in caught) == 1
    assert "n/a" in repr(table) and "zero" in table.cell("mld", "a").warnings[0]
    table = ineq.summarize("x", ["gini", "mld"], data=rows, method="normal")
    assert table.cell("gini").estimate == approx(oracles.gini(rows.x.to_numpy(), np.ones(N)))
    assert np.isnan(table.cell("mld").estimate) and "needs positive values" in table.warnings[0]
    with pytest.raises(ineq.InputError, match="needs positive values"):
        ineq.summarize("x", ["varlog", "mld"], data=rows)


@pytest.mark.parametrize("design", ["simple", "households"])
def test_a_bootstrap_gives_a_group_the_same_limits_by_both_routes(design):
    options = {
        "groups": "region",
        "data": SURVEYS[design],
        "method": "percentile",
        "n_resamples": 99,
        "rng": 4,
    }
    table = ineq.summarize("x", ["mean", "gini"], **options)
    for group, expected in ineq.intervals_by_group("x", "gini", **options).items():
        assert figures(table.cell("gini", group)) == figures(expected)


def test_arrays_mappings_functions_and_ordered_groups():
    levels = pd.Categorical.from_codes(np.arange(N) % 3, ["low", "middle", "high"], ordered=True)
    indices = {"Richest": lambda x, w: np.average(x**2, weights=w), "G": "gini"}
    table = ineq.summarize({"Pay": ROWS.x.to_numpy()}, indices, groups=levels, n_resamples=99, rng=0)
    assert list(table.by_group("G")) == ["low", "middle", "high"]
    assert table.cell("Richest", "high").estimate == approx(np.mean(ROWS.x[2::3] ** 2))
    by_list = ineq.summarize("x", "mean", groups=list(ROWS.region), data=ROWS, method="normal")
    assert by_list.cell("mean", "b").estimate == approx(ROWS.x[ROWS.region == "b"].mean())


def test_a_missing_value_leaves_every_cell():
    rows = ROWS.assign(y=ROWS.y.where(ROWS.index >= 10))
    with pytest.raises(ineq.InputError, match="'y' has 10 missing"):
        ineq.summarize(["x", "y"], "mean", data=rows)
    table = ineq.summarize(["x", "y"], "mean", data=rows, nan_policy="omit", method="normal")
    assert table.cell("mean", column="x").estimate == approx(ROWS.x[10:].mean())
    assert "left out of every cell" in table.to_latex()


@pytest.mark.parametrize(
    ("indices", "options", "message"),
    [
        ([], {}, "indices is empty"),
        (["theil", "ge(1)"], {}, "twice"),
        ("gini", {"groups": []}, "at least one column"),
        ("gini", {"groups": ["region", "regoin"]}, "regoin"),
        ("gini", {"method": "normal", "n_resamples": 99}, "does not use n_resamples"),
        ("gini", {"method": "bca", "data": SURVEYS["replicates"]}, "cannot use replicate weights"),
    ],
)
def test_refusals(indices, options, message):
    with pytest.raises(ineq.InputError, match=message):
        ineq.summarize("x", indices, **{"data": ROWS} | options)


def test_one_top_code_cannot_serve_two_columns():
    with pytest.raises(ineq.InputError, match="belongs to one column"):
        ineq.summarize(["x", "y"], "gini", data=ROWS, top_code=50)


@pytest.mark.parametrize("design", [*SURVEYS, "simple subpopulation"])
def test_quantiles_poverty_and_concentration(design):
    data = SURVEYS.get(design) or SURVEYS["simple"].where("y > 2")
    indices = ["median", "p90/p10", "fgt(0, 0.6*median)", "fgt(1, 15)", "concentration"]
    few = {} if design == "replicates" else {"n_resamples": 39}
    table = ineq.summarize("x", indices, groups="sex", data=data, rank_by="y", rng=0, **few)
    for index in indices:
        options = (
            {"data": data, "method": "normal", "rank_by": "y"} if index == "concentration" else {"data": data}
        )
        alone = {None: ineq.confidence_interval("x", index, **options)}
        alone |= ineq.intervals_by_group("x", index, groups="sex", **options)
        exact = 2 if index == "concentration" else None  # its limits are drawn
        for group, expected in alone.items():
            assert figures(table.cell(index, group))[:exact] == approx(figures(expected)[:exact])


def test_a_relative_line_is_redrawn_with_the_whole_population():
    options = {"groups": "sex", "data": SURVEYS["simple"].where("y > 2"), "method": "percentile", "rng": 0}
    cell = ineq.summarize("x", "fgt(1, 1*mean)", **options).cell("fgt(1, 1*mean)", 1)
    rows = ROWS.query("y > 2 and sex == 1")
    assert cell.estimate == approx(np.maximum(1 - rows.x / ROWS.x.mean(), 0).mean())
    expected = ineq.intervals_by_group("x", "fgt(1, 1*mean)", **options)[1]
    assert cell.standard_error == approx(expected.standard_error, rel=0.1)
    with pytest.raises(ineq.InputError, match="rank_by serves only"):
        ineq.summarize("x", "gini", data=ROWS, rank_by="y")
