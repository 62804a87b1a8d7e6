import pickle
import pickletools

import numpy as np
import oracles
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG, N = np.random.default_rng(0), 480
ROW = np.arange(N)
FRAME = pd.DataFrame(
    {
        "y": np.exp(RNG.normal(size=N // 8)[ROW // 8] / 4 + RNG.normal(size=N) / 3),
        "w": RNG.uniform(1, 3, N),
        "h": ROW // 80,
        "psu": ROW // 8,
        "age": RNG.integers(80, size=N),
        "sex": RNG.choice(["f", "m"], N),
    }
).assign(z=lambda rows: rows["y"] ** 0.8, rest=lambda rows: rows["y"] - rows["z"])
NAMES = {"weights": "w", "strata": "h", "clusters": "psu"}
ARRAYS = {option: FRAME[name].to_numpy() for option, name in NAMES.items()}
SURVEY = ineq.Survey(FRAME, **NAMES)


def normal(x="y", index="gini", **options):
    return ineq.confidence_interval(x, index, method="normal", **options)


def numbers(result):
    if hasattr(result, "to_frame"):
        return result.to_frame().select_dtypes("number").to_numpy()
    return np.asarray(result)


CALLS = {
    "measure": lambda c, **k: ineq.measure(c("y"), **k),
    "influence": lambda c, **k: ineq.influence(c("y"), **k),
    "interval": lambda c, **k: ineq.confidence_interval(c("y"), n_resamples=99, rng=0, **k),
    "test": lambda c, **k: ineq.hypothesis_test(c("y"), "gini", 0.2, method="jackknife", **k),
    "groups": lambda c, **k: ineq.intervals_by_group(c("y"), groups=c("sex"), method="normal", **k),
    "paired": lambda c, **k: ineq.compare(c("y"), c("z"), paired=True, method="normal", **k),
    "pairs": lambda c, **k: ineq.compare_pairs(c("y"), groups=c("h"), method="normal", **k),
    "sources": lambda c, **k: ineq.decompose(
        c("y"), "gini", groups=c("sex"), sources={"z": c("z"), "rest": c("rest")}, method="normal", **k
    ),
    "change": lambda c, **k: ineq.compare_decompositions(
        c("y"), c("z"), groups=c("sex"), paired=True, method="normal", **k
    ),
    "tail": lambda c, **k: ineq.tail_index(c("y"), **k),
    "fit": lambda c, **k: ineq.fit(c("y"), "lognormal", **k),
    "models": lambda c, **k: ineq.compare_models(c("y"), ["lognormal"], **k),
    "goodness": lambda c, **k: ineq.goodness_of_fit(c("y"), "lognormal", n_resamples=3, rng=0, **k),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_arrays_tables_and_surveys_agree(call):
    expected = numbers(call(lambda name: FRAME[name].to_numpy(), **ARRAYS))
    for table in (FRAME, pl.from_pandas(FRAME), pa.Table.from_pandas(FRAME), FRAME.to_dict("list")):
        for design in ({"data": table, **NAMES}, {"data": ineq.Survey(table, **NAMES)}):
            assert numbers(call(str, **design)) == approx(expected, nan_ok=True)


def test_plots_and_populations_take_a_survey():
    from matplotlib.figure import Figure

    adults, rows = SURVEY.where("age >= 18"), FRAME.query("age >= 18")
    ours = ineq.plots.lorenz("y", data=adults, ax=Figure().subplots()).lines[0].get_ydata()
    plain = ineq.plots.lorenz(rows["y"], weights=rows["w"], ax=Figure().subplots()).lines[0].get_ydata()
    axes = ineq.plots.diagnostics(ineq.Lognormal(0, 0.4), "y", data=adults, axes=Figure().subplots(2, 2))
    assert ours == approx(plain) and axes[1, 1].lines[0].get_ydata() == approx(plain)
    truth = oracles.gini(rows["y"].to_numpy(), rows["w"].to_numpy())
    assert ineq.Population.from_data("y", data=adults).truth("gini") == approx(truth)


def test_every_kind_of_subpopulation_keeps_the_design():
    x, inside = FRAME["y"].to_numpy(), ((FRAME["psu"] % 10 < 4) & (FRAME["h"] > 0)).to_numpy()
    error = oracles.linearised_error(lambda w: oracles.gini(x, w * inside), N, ARRAYS)
    junk = np.where(inside, x, np.resize(np.array([np.inf, "refused", None, -9], object), N))
    results = [
        normal(data=SURVEY.where(inside)),
        normal(junk, data=SURVEY.where(FRAME["psu"] % 10 < 4).where("h > 0")),
        normal(np.where(inside, x, np.nan), data=SURVEY, nan_policy="omit"),
        normal(junk, **ARRAYS | {"weights": ARRAYS["weights"] * inside}),
        normal(x, **ARRAYS | {"weights": np.where(inside, ARRAYS["weights"], np.nan)}, nan_policy="omit"),
        ineq.intervals_by_group(
            "y", "gini", groups=np.where(inside, "in", None), data=SURVEY, method="normal", nan_policy="omit"
        )["in"],
    ]
    for result in results:
        assert (result.standard_error, result.n, result.degrees_of_freedom) == (
            approx(error, rel=1e-6),
            160,
            15,
        )
        assert result.high - result.estimate == approx(stats.t.ppf(0.975, 15) * error, rel=1e-6)


def test_rows_that_read_drops_stay_in_the_design(tmp_path):
    holes = FRAME.assign(y=FRAME["y"].mask(FRAME["psu"] % 2 == 0))
    holes.to_csv(tmp_path / "a.csv", index=False)
    table = ineq.read(tmp_path / "a.csv", ["y", "w"], labels=["h", "psu"], drop_missing=True)
    error = normal(data=holes, **NAMES, nan_policy="omit").standard_error
    assert normal(data=table, **NAMES).standard_error == approx(error)
    assert normal(2 * table["y"], data=ineq.Survey(table, **NAMES)).standard_error == approx(error)
    assert ineq.influence("y", data=table) == approx(ineq.influence(table["y"]))
    masked = np.ma.masked_greater(table["y"], 2)
    assert normal(masked, data=table, nan_policy="omit").n == masked.count()
    grades = pd.Categorical.from_codes(np.arange(len(table)) % 2, ["low", "high"], ordered=True)
    assert list(ineq.intervals_by_group("y", groups=grades, data=table, method="normal")) == ["low", "high"]


@pytest.mark.parametrize("design", [{}, NAMES], ids=["simple", "clusters"])
def test_subpopulations_of_one_survey_are_not_independent(design):
    survey, x, young = ineq.Survey(FRAME, **design), FRAME["y"].to_numpy(), FRAME["age"].to_numpy() < 70
    found = ineq.compare("y", "y", "gini", data=(survey.where(young), survey), method="normal")
    arrays = {option: ARRAYS[option] for option in design}
    error = oracles.linearised_error(lambda w: oracles.gini(x, w * young) - oracles.gini(x, w), N, arrays)
    assert found.standard_error == approx(error, rel=1e-6)


def test_a_survey_is_known_by_what_it_holds():
    def compared(first, second):
        pair = first.where("age < 40"), second.where("age >= 30")
        return ineq.compare("y", "y", "gini", data=pair, method="normal")

    right, totals = compared(SURVEY, SURVEY).standard_error, {"sex": {"f": 500, "m": 450}}
    for twin in (ineq.Survey(FRAME.assign(more=1), **NAMES), ineq.Survey(pl.from_pandas(FRAME), **ARRAYS)):
        assert compared(SURVEY, twin).standard_error == right
    once = SURVEY.calibrate(totals)
    assert compared(once, SURVEY.calibrate(totals)).standard_error == compared(once, once).standard_error
    # The same layout with other incomes is another sample.
    other = compared(SURVEY, ineq.Survey(FRAME.assign(y=FRAME["y"].to_numpy()[::-1]), **NAMES))
    assert other.degrees_of_freedom > 100 and not other.warnings
    assert "different designs" in compared(SURVEY, ineq.Survey(FRAME, clusters="psu")).warnings[0]


def test_strata_may_be_the_combinations_of_several_columns():
    rows = FRAME.assign(north=FRAME["h"] // 3, size=FRAME["h"] % 3)
    for strata in (["north", "size"], [rows["north"], rows["size"].to_numpy()], rows[["size", "north"]]):
        found = normal(data=rows, **NAMES | {"strata": strata})
        assert (found.standard_error, found.degrees_of_freedom) == (
            approx(normal(data=SURVEY).standard_error),
            54,
        )
    assert "strata: north by size (6)" in repr(ineq.Survey(rows, strata=["north", "size"]))


def test_negative_weights_stop_only_the_results_that_need_their_rows():
    old = FRAME["age"] >= 70
    survey = ineq.Survey(FRAME.assign(w=FRAME["w"].mask(old & (ROW % 2 == 0), -1)), **NAMES)
    for steps in (
        lambda s: s.where(~old),
        lambda s: s.equivalize("y", "w").where(~old).calibrate({"w": 1700}),
    ):
        assert normal(data=steps(survey)).high == approx(normal(data=steps(SURVEY)).high)
    for call in (
        lambda: normal(data=survey.where("age > 60")),
        lambda: normal(index="fgt(0, 0.6*median)", data=survey.where(~old)),
        lambda: survey.calibrate({"w": 1700}),
        survey.to_frame,
    ):
        with pytest.raises(ineq.InputError, match="negative value"):
            call()


def test_a_condition_can_choose_among_implicates():
    copies = [FRAME.assign(m=m, y=FRAME["y"] ** (1 + m / 10)) for m in range(3)]
    copies[0].loc[:20, "y"] = np.nan
    survey = ineq.Survey(pd.concat(copies, ignore_index=True), implicates="m", **NAMES)
    imputed = ineq.Survey(pd.concat(copies[1:], ignore_index=True), implicates="m", **NAMES)
    for index in ("gini", "fgt(0, 0.6*median)"):
        for chosen, right in (("m > 0", imputed), ("m == 2", ineq.Survey(copies[2], **NAMES))):
            found = normal(index=index, data=survey.where(chosen).where("age > 9"))
            assert found.high == approx(normal(index=index, data=right.where("age > 9")).high)
    drawn = ineq.impute_coded("y", data=survey.where("m == 2"), top_code=3, model="lognormal", rng=0)
    assert drawn.to_frame()["y"].min() == copies[2]["y"].min()
    with pytest.raises(ineq.InputError, match="not independent"):
        ineq.compare("y", "y", data=(survey.where("m == 1"), survey.where("m == 2")))


def test_values_beside_an_equivalized_survey():
    rows = FRAME.assign(size=1 + ROW % 4, code=4.0, raw=FRAME["y"])
    people = ineq.Survey(rows, **NAMES).equivalize(["y", "code"], "size")
    for column in (rows["y"], rows["y"].to_numpy(), pa.array(rows["y"])):
        found = normal(column, data=people)
        assert found.high == normal(data=people).high and "is equivalized as" in found.warnings[0]
    assert "has not divided it" in normal(12 * rows["y"], data=people).warnings[0]
    assert normal(rows["raw"], data=people).estimate == normal("raw", data=people).estimate
    assert not normal(people.to_frame()["y"], data=people).warnings
    by_name, by_value = (
        ineq.fit(x, "lognormal", top_code=code, data=people)
        for x, code in (("y", "code"), (rows["y"], rows["code"]))
    )
    assert by_name.params == by_value.params
    for x, code in ((rows["y"], 4), ("y", np.full(N, 5.0))):
        with pytest.raises(ineq.InputError, match="top_code is not"):
            ineq.fit(x, "lognormal", top_code=code, data=people)


@pytest.mark.parametrize(
    ("clusters", "words"),
    [
        (np.where(ROW < 30, "", ROW.astype(str)), "blank in 30 rows"),
        (np.float32(2**25 + ROW), "can become equal"),
    ],
)
def test_labels_that_merge_clusters_draw_a_warning(clusters, words):
    with pytest.warns(ineq.DataWarning, match=words):
        ineq.Survey(FRAME, clusters=clusters)


def test_independent_surveys_have_welchs_degrees_of_freedom():
    tables = {"a": FRAME[:80], "b": FRAME[80:]}
    own = [normal(data=table, **NAMES) for table in tables.values()]
    found = ineq.compare_pairs("y", "gini", data=tables, method="normal", **NAMES)["b", "a"]
    variances = np.array([result.standard_error**2 for result in own])
    assert found.degrees_of_freedom == approx(variances.sum() ** 2 / np.sum(variances**2 / [9, 45]))
    assert found.pvalue == approx(
        2 * stats.t.sf(abs(found.estimate) / variances.sum() ** 0.5, found.degrees_of_freedom)
    )


@pytest.mark.parametrize("index", ["theil", "gini", "ge(-1)", "mean", "top(0.1)"])
@pytest.mark.parametrize("method", ["auto", "normal", "jackknife", "bca", "studentized"])
def test_splitting_rows_into_copies_changes_nothing(method, index):
    copies = np.random.default_rng(1).integers(1, 6, N)
    split = FRAME.assign(w=FRAME["w"] / copies).loc[np.repeat(ROW, copies)]
    whole, parts = (
        ineq.confidence_interval("y", index, data=rows, method=method, rng=0, **NAMES)
        for rows in (FRAME, split)
    )
    assert (parts.low, parts.high) == approx(
        (whole.low, whole.high), abs=1e-9 + 4 * max(whole.monte_carlo_error)
    )
    assert parts.warnings == whole.warnings


def test_copies_change_nothing_under_replicate_weights_or_in_the_tail_exponent():
    table = FRAME[["w"]].to_numpy() * np.random.default_rng(1).choice([0.5, 1.5], (N, 60))
    results = []
    for rows in (ROW, np.repeat(ROW, 3)):
        design = {
            "weights": ARRAYS["weights"][rows],
            "replicate_weights": ineq.ReplicateWeights(table[rows], "sdr"),
        }
        x = FRAME["y"].to_numpy()[rows]
        results.append([ineq.confidence_interval(x, **design).high, ineq.tail_index(x, **design).low])
    assert results[0] == approx(results[1])


def test_one_bad_group_leaves_the_others():
    rows = FRAME.assign(y=FRAME["y"] * (FRAME["h"] != 2))
    with pytest.warns(ineq.DataWarning, match="group 2 is zero.*NaN"):
        table = ineq.intervals_by_group("y", "gini", groups="h", data=rows, method="normal")
    with pytest.warns(ineq.DataWarning, match="group 2 is zero.*NaN"):
        pairs = ineq.compare_pairs("y", "gini", groups="h", data=rows, method="normal")
    assert [np.isnan(result.high) for result in table.values()] == [h == 2 for h in range(6)]
    assert [np.isnan(result.pvalue) for result in pairs.values()] == [2 in pair for pair in pairs]
    assert pairs[5, 3].estimate == approx(table[5].estimate - table[3].estimate)


@pytest.mark.parametrize(
    ("scale", "children", "divisors"),
    [
        ("sqrt", None, [1, 2, 3**0.5, 2**0.5]),
        ("per-head", None, [1, 4, 3, 2]),
        ("oecd", "kids", [1, 2.1, 2, 1.3]),
    ],
)
def test_equivalence_scales(scale, children, divisors):
    rows = pd.DataFrame({"y": [10, 42, 33, 9], "size": [1, 4, 3, 2], "kids": [0, 2, 0, 2], "w": [1, 2, 1, 5]})
    x, survey = rows["y"].to_numpy() / divisors, ineq.Survey(rows, weights="w")
    for unit, w in (("households", rows["w"] * rows["size"]), ("persons", rows["w"])):
        found = survey.equivalize("y", "size", scale, children, rows=unit)
        assert ineq.measure("y", "gini", data=found) == approx(oracles.gini(x, w.to_numpy()))
        assert found.to_frame()["final_weight"].tolist() == w.tolist()


def test_a_survey_is_immutable_prints_its_design_and_pickles_by_public_names():
    rows = FRAME.copy()
    survey = ineq.Survey(rows, **NAMES).calibrate({"sex": {"f": 500, "m": 450}}).where("age < 40")
    before = normal(data=survey)
    rows.loc[:100, "y"] = 99.0
    with pytest.raises(AttributeError):
        survey.weights = "y"
    stored = pickle.dumps(survey)
    assert {text for _, text, _ in pickletools.genops(stored) if "parametric_ineq" in str(text)} == {
        "parametric_ineq"
    }
    for again in (survey, pickle.loads(stored)):
        assert normal(data=again).high == before.high
        assert repr(again).splitlines() == [
            "Survey of 480 rows",
            "weights: w (sum 950)",
            "strata: h (6)",
            "clusters: psu (60)",
            "degrees of freedom: 54",
            "calibrated: linear, on sex",
            f"where: age < 40 ({np.count_nonzero(FRAME['age'] < 40)} rows)",
        ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: normal("y"), "pass its table as data="),
        (lambda: normal("Y", data=FRAME), "Did you mean 'y'"),
        (lambda: normal(data=SURVEY, weights="w"), "Leave out weights"),
        (lambda: normal(data=[1, 2]), "must be a pandas"),
        (lambda: normal(data=pl.from_pandas(FRAME).lazy()), "collect"),
        (lambda: normal(data=FRAME[["y", "y", "w"]]), "several columns named 'y'"),
        (lambda: normal(FRAME["y"][::-1], data=SURVEY), "different pandas indexes"),
        (lambda: normal(FRAME["y"][1:].to_numpy(), data=SURVEY), "479 rows"),
        (
            lambda: normal(data=ineq.Survey(FRAME.assign(w=np.where(ROW == 7, -2, 1)), weights="w")),
            "-2 at position 7.*weight to 0",
        ),
        (lambda: ineq.Survey(FRAME.assign(h=FRAME["h"].mask(ROW == 3)), strata="h"), "strata has 1 missing"),
        (lambda: SURVEY.equivalize("y", FRAME["w"][::-1]), "different pandas indexes"),
        (lambda: ineq.Survey({"y": FRAME["y"], "age": FRAME["age"][::-1]}), "different pandas indexes"),
        (lambda: ineq.decompose("y", groups=["sex", "h"], data=SURVEY), "groups.* takes one column"),
        (lambda: ineq.decompose(FRAME["y"], groups=[FRAME["sex"], FRAME["h"]]), "not take a list of columns"),
        (lambda: SURVEY.where("age > 200"), "No row meets"),
        (lambda: SURVEY.where(FRAME["age"]), "True or False"),
        (lambda: SURVEY.equivalize("y", "age"), "sizes must be positive"),
        (lambda: SURVEY.equivalize("y", "w", "oecd"), "children"),
        (lambda: ineq.compare("y", "z", data=SURVEY), "paired=True"),
        (lambda: ineq.compare("y", "y", data=(SURVEY, SURVEY.calibrate({"w": 2000}))), "not independent"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ineq.InputError, match=words):
        call()


def test_a_stratum_without_a_used_row_needs_no_second_cluster():
    extra = pd.DataFrame({"y": [np.nan], "w": [0.0], "h": [99], "psu": [0]})
    rows, error = pd.concat([FRAME, extra], ignore_index=True), normal(data=SURVEY).standard_error
    assert normal(data=ineq.Survey(rows, **NAMES)).standard_error == approx(error)
    assert normal(data=rows.replace({"w": 0}, 1), **NAMES, nan_policy="omit").standard_error == approx(error)


SMALL = {"x": [1.0, 2, 4, 8], "size": [2, 2, 3, 1], "kids": [0, 1, 2, 0], "g": [0, 1, 0, 1]}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ineq.Survey(SMALL, psu="g"), "Did you mean 'clusters'"),
        (lambda: ineq.Survey(SMALL, line_by=[0, 1, None, 1]), "line_by has 1 missing"),
        (lambda: ineq.Survey({"x": [1, 2], "y": [1]}), "as many rows"),
        (lambda: ineq.Survey({"x": 1}), "as many rows"),
        (
            lambda: ineq.Survey({"x": pd.Series([1, 2]), "y": pd.Series([1, 2], [1, 0])}),
            "'x' and 'y' have different pandas",
        ),
        (lambda: ineq.Survey(SMALL).equivalize("x", "size", scale=2), "scale must be one of"),
        (
            lambda: ineq.Survey(SMALL).equivalize("x", "size", "oecd", children=[0, -1, 0, 0]),
            "children must lie",
        ),
        (
            lambda: ineq.Survey(SMALL).equivalize("x", "size", "oecd", children=[0, 3, 0, 0]),
            "children must lie",
        ),
        (lambda: ineq.Survey(SMALL).equivalize("x", "size", count=[0] * 4), "nobody is left"),
        (lambda: ineq.Survey(SMALL).equivalize("x", "size", rows="persons", count="kids"), "0 or 1"),
        (
            lambda: ineq.measure("x", data=ineq.Survey(SMALL, line_by="g"), line_by="g"),
            "has its line_by already",
        ),
        (lambda: ineq.measure(["x", "size"], data=SMALL), "takes one column"),
        (lambda: ineq.measure([1, np.inf]), "Correct them, or leave"),
        (lambda: ineq.measure(3), "got a single int. Pass one column"),
        (lambda: ineq.measure(np.array([1, "a", "b"], object)), "2 text values, such as 'a'"),
        (lambda: ineq.measure("zzz", data={f"c{j}": [1] for j in range(13)}), r"c11, \.\.\."),
        (lambda: ineq.compare("x", "size", paired=True, data=(ineq.Survey(SMALL),) * 2), "single table"),
        (
            lambda: ineq.compare(SMALL["x"], SMALL["size"], paired=True, clusters=[SMALL["g"]] * 2),
            "single array",
        ),
        (lambda: ineq.compare(SMALL["x"], SMALL["size"], top_code=[9] * 4), "each need their own top_code"),
        (
            lambda: ineq.decompose(
                "x", groups="g", stratify=True, data=ineq.Survey(SMALL).calibrate({"size": 9})
            ),
            "calibrated survey",
        ),
    ],
)
def test_a_refusal_names_its_cause(call, words):
    with pytest.raises(ineq.InputError, match=words):
        call()


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_a_survey_does_not_see_later_changes_of_its_table(table):
    rows = table({"x": np.array([1.0, 3])})
    survey = ineq.Survey(rows)
    (rows["x"] if table is dict else rows.loc)[0] = 99
    assert survey.to_frame().to_dict("list") == {"x": [1, 3], "final_weight": [1, 1]}


def test_counted_members_are_the_subpopulation_and_are_named():
    children = ineq.Survey(SMALL).equivalize("x", "size", count="kids")
    assert children.to_frame()["final_weight"].tolist() == [1, 2]
    assert repr(pickle.loads(pickle.dumps(children))).endswith(
        "by the sqrt scale; rows are households; counting kids"
    )
    persons = ineq.Survey(SMALL).equivalize("x", "size", rows="persons", count="g")
    assert ineq.measure("x", "mean", data=persons) == approx((2**0.5 + 8) / 2)


def test_huge_weights_and_a_row_without_a_group_leave_the_line_as_it_is():
    assert ineq.measure([1, 4], "mean", weights=[1e308, 0.5e308]) == approx(2)
    table = ineq.intervals_by_group(
        [1, 2, 3, 4, 90], "threshold(0.5*mean)", groups=[0, 0, 1, 1, None], nan_policy="omit", method="normal"
    )
    assert table[0].estimate == approx(10)


def test_paired_samples_share_a_column_of_codes():
    x = np.arange(1.0, 41)
    assert ineq.compare(x, x + 1, "median", paired=True, top_code=np.full(40, 99)).estimate == -1
