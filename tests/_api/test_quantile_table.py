"""Tables by decile, against brute force and against the indices that say the same."""

import pickle

import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG = np.random.default_rng(3)
X, W = RNG.lognormal(3, 0.7, 600), RNG.integers(1, 6, 600)
FAY = ineq.ReplicateWeights(W[:, None] * RNG.choice([0.5, 1.5], (600, 16)), "fay", rho=0.5)
DESIGNS = {
    "simple": {},
    "clusters": {"weights": W, "strata": np.arange(600) % 3, "clusters": np.arange(600) % 90},
    "replicates": {"weights": W, "replicate_weights": FAY},
    "implicates": {"implicates": np.arange(600) // 200},
}


def column(table, name):
    return [cell.estimate for cell in table.by_group(name).values()]


def test_a_row_or_a_heap_at_a_cut_is_split():
    heaped = np.round(X, -1)
    people = np.sort(np.repeat(heaped, 7 * W)).reshape(7, -1)
    table = ineq.quantile_table(heaped, 7, weights=W)
    assert column(table, "mean") == approx(people.mean(axis=1))
    assert column(table, "share") == approx(people.sum(axis=1) / people.sum())
    assert column(table, "threshold") == approx([*people[:-1, -1], np.nan], nan_ok=True)


def test_another_column_ranks_people_and_its_ties_share_alike():
    ranks = np.round(X + RNG.normal(0, 5, 600), -1)
    of_rank = {rank: np.average(X[ranks == rank], weights=W[ranks == rank]) for rank in set(ranks)}
    in_order = np.sort(np.repeat(ranks, 5 * W)).reshape(5, -1)
    table = ineq.quantile_table(X, 5, rank_by=ranks, weights=W)
    assert column(table, "mean") == approx(np.vectorize(of_rank.get)(in_order).mean(axis=1))
    assert column(table, "threshold")[:-1] == approx(in_order[:-1, -1])


@pytest.mark.parametrize("method", ["auto", "normal"])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_cells_are_the_indices_that_say_the_same(design, method):
    table = ineq.quantile_table(X, 5, method=method, **design)
    for name, group, index in [
        ("share", 5, "top(0.2)"),
        ("share", 1, "bottom(0.2)"),
        ("threshold", 2, "p40"),
    ]:
        cell, alone = table.cell(name, group), ineq.confidence_interval(X, index, method=method, **design)
        for figure in ("estimate", "standard_error", "low", "high", "design_effect"):
            assert getattr(cell, figure) == approx(getattr(alone, figure), rel=1e-6)


def test_a_middle_groups_error_includes_that_of_its_cuts():
    # The influence values by finite differences in the weights, with the cuts moving too.
    x, w = X[:41], W[:41] + RNG.uniform(size=41)

    def figures(weights):
        ends = np.r_[0, np.cumsum(weights[np.argsort(x)])] / weights.sum()
        held = np.r_[0, np.cumsum((weights * x)[np.argsort(x)])] / weights.sum()
        between = np.diff(np.interp([1 / 3, 2 / 3], ends, held))[0]
        return np.array([3 * between, between / held[-1]])

    influence = np.array([figures(w * (1 + 1e-7 * row)) - figures(w) for row in np.eye(41)]) / 1e-7
    table = ineq.quantile_table(x, 3, weights=w, method="normal")
    errors = [table.cell(name, 2).standard_error for name in ("mean", "share")]
    assert errors == approx(np.sqrt(41 * influence.var(axis=0, ddof=1)), rel=1e-5)


def test_a_cut_at_the_edge_of_a_heap_allows_for_the_next_heap():
    # 50.5% have the income 1, so the lower half's mean is 1 with no linearised error. If the population's share is
    # 1.96 standard errors less, the rest of that half has the income 3.
    x = np.repeat([1.0, 3.0, 4.0], [505, 295, 200])
    cell = ineq.quantile_table(x, 2).cell("mean", 1)
    assert cell.estimate == 1 and cell.high == approx(1 + 4 * (1.96 * np.sqrt(0.25 / 1000) - 0.005), rel=1e-3)
    assert ineq.quantile_table(np.tile(x, 1000), 2).cell("mean", 1).high == approx(1)


def test_it_prints_without_a_top_threshold_and_pickles():
    table = ineq.quantile_table(1000 * X, 4).format(percent=True)
    top = next(line for line in repr(table).splitlines() if line.split()[:1] == ["4"]).split()
    assert top[1] == f"{1000 * np.sort(X)[450:].mean():,.0f}" and "n/a" not in repr(table)
    assert top[4] == f"{100 * np.sort(X)[450:].sum() / X.sum():.1f}"
    assert isinstance(table, ineq.Summary) and repr(pickle.loads(pickle.dumps(table))) == repr(table)


def test_debts_that_outweigh_all_else_leave_the_means():
    table = ineq.quantile_table(X - 100, 4)
    assert column(table, "mean") == approx(np.sort(X - 100).reshape(4, -1).mean(axis=1))
    assert np.isnan(column(table, "share")).all()
    assert sum("zero or negative" in text for text in table.warnings) == 1


def test_the_plot_draws_the_column():
    from matplotlib.figure import Figure

    table = ineq.quantile_table(X, 5)
    ax = ineq.plots.quantile_table(table, "mean", ax=Figure().subplots())
    assert [bar.get_height() for bar in ax.patches] == approx(np.sort(X).reshape(5, -1).mean(axis=1))
    assert ax.collections[0].get_segments()[4][1, 1] == table.cell("mean", 5).high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_groups": 601}, "fewer groups"),
        ({"method": "tme"}, "without a model"),
        ({"rank_by": W, "top_code": 50}, "cannot go with rank_by"),
        ({"groups": W}, "survey.where"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ineq.InputError, match=message):
        ineq.quantile_table(X, **options)
