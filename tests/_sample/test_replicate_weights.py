import numpy as np
import oracles
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def error(x, method="normal", index="theil", **options):
    return ineq.confidence_interval(x, index, method=method, **options).standard_error


@pytest.mark.parametrize(
    ("kind", "options", "scale"),
    [
        ("bootstrap", {}, 1 / 80),
        ("brr", {}, 1 / 80),
        ("fay", {"rho": 0.5}, 4 / 80),
        ("sdr", {}, 4 / 80),
        ("jk1", {}, 79 / 80),
        ("jkn", {"scale": np.linspace(0.5, 1, 80)}, np.linspace(0.5, 1, 80)),
    ],
)
def test_supplied_replicate_weights(survey, kind, options, scale):
    x, w = survey["x"], survey["weights"]
    table = w[:, None] * np.random.default_rng(0).choice([0.5, 1.5], (60, 80))
    squares = (np.array([oracles.gini(x, column) for column in table.T]) - oracles.gini(x, w)) ** 2
    design = {"weights": w, "replicate_weights": ineq.ReplicateWeights(table, kind, **options)}
    assert error(x, index="gini", **design) == approx(np.sum(scale * squares) ** 0.5)
    if kind != "bootstrap":
        with pytest.raises(ineq.InputError, match=kind):
            error(x, "percentile", **design)


def test_replicate_weights_that_cannot_be_right_are_refused(survey):
    x, w, factors = survey["x"], 100 * survey["weights"], np.ones((60, 40))
    with pytest.raises(ineq.InputError, match="multiply replicate factors"):
        error(x, weights=w, replicate_weights=ineq.ReplicateWeights(factors, "brr"))
    with pytest.raises(ineq.InputError, match="how they were made"):
        error(x, replicate_weights=factors)
    with pytest.raises(ineq.InputError, match="already carry"):
        error(x, replicate_weights=ineq.ReplicateWeights(factors, "brr"), strata=survey["strata"])


RNG, N = np.random.default_rng(1), 200
X, W = RNG.lognormal(size=N), RNG.uniform(20, 200, N)
TABLE = W[:, None] * RNG.poisson(1, (N, 12))
FRAME = pd.DataFrame(TABLE, columns=[f"w{r}" for r in range(1, 13)]).assign(x=X, w=W, flag=1)


def by_hand(table, scale, rows=slice(None)):
    shifts = [oracles.gini(X[rows], column[rows]) - oracles.gini(X[rows], W[rows]) for column in table.T]
    return np.sum(scale * np.square(shifts)) ** 0.5


def supplied(weights, kind="bootstrap", data=FRAME, main="w", **options):
    replicates = ineq.ReplicateWeights(weights, kind, **options)
    return ineq.confidence_interval(
        "x", "gini", data=data, weights=main, replicate_weights=replicates, method="normal"
    )


@pytest.mark.parametrize("names", ["w1..w12", "w*", "W[0-9]+", r"w\d+", ["w1..w9", "w10", "w1[12]"]])
def test_columns_by_name(names):
    assert supplied(names).standard_error == approx(by_hand(TABLE, 1 / 12))


def test_weights_as_they_are_published():
    negative, scale = TABLE - W[:, None] / 4, np.r_[0, np.full(11, 0.1)]
    assert supplied(negative, "sdr").standard_error == approx(by_hand(negative, 4 / 12))
    replicates = ineq.ReplicateWeights(negative, "sdr")
    assert error(X, index=oracles.gini, weights=W, replicate_weights=replicates) == approx(
        by_hand(negative, 4 / 12)
    )
    assert supplied(np.where(TABLE > 0, TABLE, np.nan)).standard_error == approx(by_hand(TABLE, 1 / 12))
    assert supplied(TABLE, "jkn", scale=scale).standard_error == approx(by_hand(TABLE, scale))
    assert supplied(TABLE, main=W * (np.arange(N) < 90)).standard_error == approx(
        by_hand(TABLE, 1 / 12, slice(90))
    )


def test_the_degrees_of_freedom_are_the_rank_on_the_rows_used_less_one():
    cluster = np.arange(N) // 10
    table = W[:, None] * np.where(
        cluster[:, None] // 2 == np.arange(20) // 2, 2.0 * (cluster[:, None] != np.arange(20)), 1
    )
    assert supplied(table, "jkn", scale=0.5).degrees_of_freedom == 10
    assert supplied(table, "jkn", main=W * (cluster < 6), scale=0.5).degrees_of_freedom == 3


def test_a_stray_column_or_row_is_noticed():
    with pytest.raises(ineq.InputError, match=r"'flag'.*a flag"):
        supplied(["flag", "w*"])
    with pytest.raises(
        ineq.InputError, match="replicate_weights has 1 missing value, the first at position 3"
    ):
        supplied(np.where(np.arange(N)[:, None] == 3, np.nan, TABLE))
    with pytest.raises(ineq.InputError, match="No column matches"):
        supplied("rep*")
    with pytest.warns(ineq.DataWarning, match="'w0'.*equals the main weight"):
        supplied("w0..w12", data=FRAME.assign(w0=W))
    with pytest.warns(ineq.DataWarning, match="'w13'.*unlike the others"):
        supplied("w*", data=FRAME.assign(w13=1e5 + np.arange(N)))
    with pytest.warns(ineq.DataWarning, match="do not rise with the main weights"):
        supplied(TABLE / W[:, None], main=W / W.mean())


def test_the_degrees_of_freedom_of_a_long_table_of_deficient_rank():
    rng = np.random.default_rng(0)
    x, columns = rng.lognormal(size=45_000), rng.uniform(0.5, 1.5, (45_000, 6))
    replicates = ineq.ReplicateWeights(np.hstack([columns, columns]), "bootstrap")
    assert ineq.confidence_interval(x, "mean", replicate_weights=replicates).degrees_of_freedom == 6 - 1


def warnings_with(column, kind="bootstrap", rows=120, at=5):
    w = 1.0 + np.arange(rows) % 3
    table = w[:, None] * np.random.default_rng(0).uniform(0.5, 1.5, (rows, 12))
    table[:, at] = column(w)
    result = ineq.confidence_interval(
        np.arange(1.0, rows + 1), "mean", weights=w, replicate_weights=ineq.ReplicateWeights(table, kind)
    )
    return " ".join(message for message in result.warnings if "replicate_weights" in message)


@pytest.mark.parametrize(("factor", "warns"), [(0.09, True), (0.11, False), (9.5, False), (10.5, True)])
def test_a_column_ten_times_off_the_others_draws_a_warning(factor, warns):
    assert ("Column 6 of replicate_weights sums to" in warnings_with(lambda w: factor * w)) == warns


@pytest.mark.parametrize(
    ("kind", "rows", "warns"), [("bootstrap", 101, True), ("bootstrap", 100, False), ("jk1", 120, False)]
)
@pytest.mark.parametrize("at", [0, 11])
def test_the_main_weight_among_the_replicates_draws_a_warning(kind, rows, warns, at):
    assert ("equals the main weight" in warnings_with(lambda w: w, kind, rows, at)) == warns


@pytest.mark.parametrize("column", [lambda w: 2.0, lambda w: w == 1])
def test_a_constant_or_a_flag_is_no_replicate(column):
    with pytest.raises(ineq.InputError, match="Column 4 of replicate_weights is a constant or a flag"):
        warnings_with(column, at=3)


@pytest.mark.parametrize(("zero", "blank", "warns"), [(0, np.nan, True), (1, np.nan, False), (0, 2, False)])
def test_blanks_beside_zeros_may_be_lost_values(zero, blank, warns):
    assert ("has 1 blank," in warnings_with(lambda w: np.r_[zero, blank, 1.1 * w[2:]])) == warns


@pytest.mark.parametrize(
    ("slope", "rows", "warns"), [(0.3, 600, True), (0.6, 600, False), (0, 30, True), (0, 29, False)]
)
def test_replicates_must_rise_with_the_main_weights(slope, rows, warns):
    w = 10.0 * (1 + np.arange(rows) % 3)
    table = (20 + slope * (w - 20))[:, None] * np.random.default_rng(0).uniform(0.9, 1.1, (rows, 12))
    result = ineq.confidence_interval(
        np.arange(rows), "mean", weights=w, replicate_weights=ineq.ReplicateWeights(table, "brr")
    )
    assert any("do not rise" in message for message in result.warnings) == warns


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ({"scale": [1, 2]}, 1),
        ({"scale": 0}, 1),
        ({"scale": [-1] + [1] * 11}, 1),
        ({"rho": 1}, 1),
        ({"rho": -0.5}, 1),
        ({"rho": 0}, 0.45),
        ({"rho": 0}, 2.2),
    ],
)
def test_scales_and_totals_that_cannot_be_are_refused(options, factor):
    with pytest.raises(ineq.InputError, match=r"scale must|rho must|sum to between"):
        supplied(factor * TABLE, "fay", **options)


@pytest.mark.parametrize(("rows", "rank"), [(5, 3), (200, 7), (1500, 7)])
def test_limits_take_students_t_on_the_rank_of_the_replicates_less_one(rows, rank):
    rng = np.random.default_rng(0)
    table = rng.dirichlet(np.ones(rank), rows) @ rng.uniform(0.5, 1.5, (rank, 12)) + rng.normal(
        0, 1e-7, (rows, 12)
    )
    result = ineq.confidence_interval(
        np.arange(rows), "mean", method="normal", replicate_weights=ineq.ReplicateWeights(table, "brr")
    )
    assert result.high - result.estimate == approx(stats.t(rank - 1).isf(0.025) * result.standard_error)


def test_replicates_that_count_for_nothing_are_not_held_to_the_main_weights():
    table, scale = np.c_[TABLE, 9 * TABLE, 9 * TABLE], np.r_[np.full(12, 1 / 12), np.zeros(24)]
    assert supplied(table, "jkn", scale=scale).standard_error == approx(by_hand(TABLE, 1 / 12))
