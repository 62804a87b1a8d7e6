import numpy as np
import oracles
import pytest
from pytest import approx
from scipy.special import ndtr

import parametric_ineq as ineq
from parametric_ineq._indices import as_index
from parametric_ineq._indices.decompositions import EntropyParts, GiniParts, WithOverlap
from parametric_ineq._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
ERRORS = [("normal", oracles.linearised_error), ("jackknife", oracles.jackknife_error)]


def gini_cells(survey, keys):
    """Mussard and Pi Alperin's double sums."""
    x, groups = survey["x"], survey["groups"]
    same, kernels = groups[:, None] == groups, []
    for part, group, other, source in keys:
        values = x if source is None else survey["sources"][source]
        pairs = {"total": same | ~same, "within": same, "between": ~same}[part]
        if group:
            pairs = np.outer(groups == group, groups == (other or group))
        kernels.append((pairs | pairs.T) * np.sign(x[:, None] - x) * (values[:, None] - values))
    return lambda w: np.array(kernels) @ w @ w / (2 * w.sum() * (w @ x))


def entropy_cells(survey, alpha):
    x, groups, index = survey["x"], survey["groups"], oracles.entropy(alpha)

    def cells(w):
        rows = [groups == g for g in "abc"]
        people, income = (np.array([v[r].sum() / v.sum() for r in rows]) for v in (w, w * x))
        within = people ** (1 - alpha) * income**alpha * [index(x[r], w[r]) for r in rows]
        return np.r_[index(x, w), within.sum(), index(income / people, people), within]

    return cells


@pytest.mark.parametrize(("method", "oracle"), ERRORS)
@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
@pytest.mark.parametrize("alpha", [None, -1, 0, 0.3, 1, 2])
def test_cells_and_errors_match_brute_force(survey, method, oracle, design, alpha):
    design = {name: survey[name] for name in design}
    index, sources = ("gini", survey["sources"]) if alpha is None else (f"ge({alpha})", None)
    result = ineq.decompose(
        survey["x"], index, groups=survey["groups"], sources=sources, method=method, **design
    )
    cells, frame = (
        gini_cells(survey, result) if alpha is None else entropy_cells(survey, alpha),
        result.to_frame(),
    )
    assert frame["estimate"].to_numpy() == approx(cells(design.get("weights", np.ones(60))), abs=1e-13)
    assert frame["standard_error"].to_numpy() == approx(oracle(cells, 60, design), rel=1e-5)


def test_cells_add_up_in_every_replicate_and_ignore_row_order(survey):
    def run(rows):
        sources = {name: values[rows] for name, values in survey["sources"].items()}
        return ineq.decompose(
            survey["x"][rows], "gini", groups=survey["groups"][rows], sources=sources, rng=0
        )

    result = run(np.arange(60))
    cells = [cell.replicates for (_, group, _, source), cell in result.items() if group and source]
    assert len(cells) == 6 * 2
    assert sum(cells) == approx(result.total.replicates)
    assert result.cell("c", "a", source="other") is result["between", "a", "c", "other"]
    assert run(np.arange(60)[::-1]).to_frame()["estimate"].tolist() == approx(
        result.to_frame()["estimate"].tolist()
    )


def test_sources_alone_and_sources_that_do_not_add_up(survey):
    x, sources = survey["x"], survey["sources"]
    result = ineq.decompose(x, "gini", sources=sources, method="normal")
    assert result.to_frame()["estimate"].to_numpy() == approx(gini_cells(survey, result)(np.ones(60)))
    assert result.within is None
    with pytest.raises(ineq.InputError, match="do not add up to x in 60 rows"):
        ineq.decompose(x + 1, "gini", sources=sources)
    with pytest.raises(ineq.InputError, match="cannot be decomposed"):
        ineq.decompose(x, "theil", sources=sources)
    with pytest.raises(ineq.InputError, match="above the limit"):
        ineq.decompose(np.arange(1.0, 301), "gini", groups=np.arange(300))


def test_stratifying_fixes_the_groups_sizes(survey):
    x, groups = survey["x"], survey["groups"]
    fixed = ineq.decompose(
        x, "gini", groups=groups, stratify=True, method="percentile", n_resamples=4999, rng=0
    )
    expected = oracles.linearised_error(gini_cells(survey, fixed), 60, {"strata": groups})
    assert fixed.to_frame()["standard_error"].to_numpy() == approx(expected, rel=0.1)
    with pytest.raises(ineq.InputError, match="span several groups"):
        ineq.decompose(x, groups=groups, clusters=survey["clusters"], stratify=True)


def test_a_group_without_income_or_of_one_row():
    x, groups = np.array([0, 0, 1, 3, 4.0]), ["a", "a", "b", "b", "c"]
    for index in ("theil", "ge(0.3)"):
        result = ineq.decompose(x, index, groups=groups, method="jackknife")
        assert result.between.estimate == approx(ineq.measure([0, 0, 2, 2, 4], index))
        assert np.isfinite(result.to_frame()["standard_error"]).all()


@pytest.mark.parametrize("paired", [True, False])
def test_changes_in_the_parts(survey, paired):
    later = survey | {"x": survey["x"] ** 0.7, "groups": np.roll(survey["groups"], 1)}
    first, second = entropy_cells(survey, 1), entropy_cells(later, 1)
    change = ineq.compare_decompositions(
        survey["x"], later["x"], groups=(survey["groups"], later["groups"]), paired=paired, method="normal"
    ).to_frame()
    if paired:
        expected = oracles.linearised_error(lambda w: first(w) - second(w), 60, {})
    else:
        expected = np.hypot(*(oracles.linearised_error(cells, 60, {}) for cells in (first, second)))
    assert change["estimate"].to_numpy() == approx(first(np.ones(60)) - second(np.ones(60)))
    assert change["standard_error"].to_numpy() == approx(expected, rel=1e-5)
    assert change["pvalue"].to_numpy() == approx(2 * ndtr(-np.abs(change["estimate"]) / expected), rel=1e-3)


@pytest.mark.parametrize(("method", "oracle"), ERRORS)
@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
def test_the_net_part_is_the_gini_of_the_means(survey, method, oracle, design):
    design, x, groups = {name: survey[name] for name in design}, survey["x"], survey["groups"]
    result = ineq.decompose(
        x, "gini", groups=groups, sources=survey["sources"], overlap=True, method=method, **design
    )

    def cells(w):
        def at_means(values):
            return (groups[:, None] == groups) @ (w * values) / ((groups[:, None] == groups) @ w)

        found = []
        for source in (None, "earned"):
            smoothed = survey | {
                "x": at_means(x).round(12),
                "sources": {"earned": at_means(survey["sources"]["earned"])},
            }
            keys = [("between", None, None, source)]
            net, gross = gini_cells(smoothed, keys)(w), gini_cells(survey, keys)(w)
            found += [net[0], gross[0] - net[0]]
        return np.array(found)

    own = [
        result[part, None, None, source] for source in (None, "earned") for part in ("net between", "overlap")
    ]
    assert [cell.estimate for cell in own] == approx(cells(design.get("weights", np.ones(60))))
    assert [cell.standard_error for cell in own] == approx(oracle(cells, 60, design), rel=1e-5)


def test_the_gross_part_is_called_so():
    x = np.random.default_rng(0).lognormal(size=400)
    alike, apart = (
        ineq.decompose(x, "gini", groups=groups, overlap=True, n_resamples=99, rng=0)
        for groups in (np.arange(400) % 2, x > 1)
    )
    assert alike.between.estimate > 0.49 * alike.total.estimate > 5 * alike.net_between.estimate
    assert apart.overlap.estimate == approx(0, abs=1e-12)
    assert "Gross between" in repr(alike)
    assert "gross" not in repr(ineq.decompose(x, "theil", groups=x > 1, method="normal"))
    with pytest.raises(ineq.InputError, match="No other has an overlap"):
        ineq.decompose(x, "theil", groups=x > 1, overlap=True)


@pytest.mark.parametrize("index", ["theil", "gini"])
def test_one_quantity_has_one_interval(index):
    x = np.random.default_rng(0).lognormal(size=200)
    sources = {"all": x} if index == "gini" else None
    parts = ineq.decompose(x, index, groups=["a"] * 200, sources=sources, n_resamples=99, rng=0)
    for (part, *_), cell in parts.items():
        if part != "between":
            assert (cell.low, cell.high) == approx((parts.total.low, parts.total.high))


def test_a_group_of_one_row_warns():
    with pytest.warns(ineq.DataWarning, match="Group 'c' has a single row"):
        ineq.decompose([1, 2, 3, 5, 9], groups=list("aabbc"), method="normal")


def test_a_cell_has_its_groups_degrees_of_freedom():
    x, groups = np.arange(1.0, 41), np.repeat([0, 1], [10, 30])
    parts = ineq.decompose(x, "gini", groups=groups, clusters=np.arange(40) // 2, method="normal")
    counts = [
        cell.degrees_of_freedom for cell in (parts.cell(0), parts.cell(1), parts.cell(0, 1), parts.total)
    ]
    assert counts == [4, 14, 14, 19]


def test_groups_whose_means_differ_only_by_rounding_have_no_net_part():
    x = np.r_[0.1, 0.2, 0.6, 0.3, 0.3, 0.3, 0.15, 0.45]
    parts = ineq.decompose(x, "gini", groups=[0, 0, 0, 1, 1, 1, 1, 1], overlap=True, method="normal")
    assert (parts.net_between.estimate, parts.net_between.standard_error) == (0, 0)


@pytest.mark.parametrize("index", ["theil", "ge(0.3)", "gini"])
def test_several_replicates_of_a_decomposition_are_each_what_they_are_alone(index):

    rng = np.random.default_rng(0)
    sample, groups = Sample.of(1e200 * rng.lognormal(size=12), np.full(12, 1e-3)), np.arange(12) % 3
    parts = (
        WithOverlap(GiniParts(sample, groups, []))
        if index == "gini"
        else EntropyParts(as_index(index), sample, groups)
    )
    multipliers = rng.uniform(0.5, 2, (3, 12))
    values, influence = parts.linearise(multipliers)
    assert values[1, 0] == approx(ineq.measure(sample.x, index, weights=multipliers[1]))
    slopes = (parts.values(multipliers * (1 + 1e-6 * (np.arange(12) == 4))) - values) / 1e-6
    assert np.array(list(influence))[:, :, 4].T * multipliers[:, 4:5] == approx(slopes, abs=1e-6)
