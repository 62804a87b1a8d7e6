"""Design effects, against their textbook forms."""

import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
RNG = np.random.default_rng(4)
X, W = RNG.lognormal(3, 0.7, 300), RNG.uniform(1, 5, 300)
DESIGNS = {
    "weights": {"weights": W},
    "clusters": {"weights": W, "strata": np.arange(300) % 2, "clusters": np.arange(300) % 60},
    "replicates": {
        "weights": W,
        "replicate_weights": ineq.ReplicateWeights(W[:, None] * RNG.poisson(1, (300, 20)), "bootstrap"),
    },
}


def test_a_simple_sample_has_one_and_a_fraction_sampled_lowers_it():
    simple = ineq.confidence_interval(X, "gini")
    assert (simple.design_effect, simple.effective_n) == (1, 300)
    assert ineq.confidence_interval(X, "gini", fpc=np.full(300, 1200)).design_effect == approx(0.75)


def test_clusters_of_equal_rows_count_once():
    interval = ineq.confidence_interval(np.repeat(X, 4), "theil", clusters=np.arange(1200) // 4)
    assert interval.design_effect == approx(1199 / 299) and interval.effective_n == approx(300, rel=0.01)


@pytest.mark.parametrize("index", ["mean", "gini", "median", "arpr", "trimmed(theil, 0, 0.05)"])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_it_is_the_variance_over_that_of_the_influence_function(design, index):
    interval = ineq.confidence_interval(X, index, **design)
    simple = np.average(ineq.influence(X, index, weights=W) ** 2, weights=W) / 299
    assert interval.design_effect == approx(interval.standard_error**2 / simple)
    assert interval.to_frame()["effective_n"].item() == approx(300 / interval.design_effect)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_group_is_held_against_a_sample_of_its_own_size(design):
    inside = np.arange(300) < 100
    table = ineq.summarize(X, "mean", groups=inside, **design)
    cell, simple = table.cell("mean", True), np.cov(X[inside], aweights=W[inside], ddof=0) / 99
    assert cell.design_effect == approx(cell.standard_error**2 / simple)
    assert f" {cell.design_effect:.2f} " in repr(table.format(design_effect=True))


def test_a_difference_has_none():
    assert ineq.compare(X, X**1.1, paired=True, weights=W).effective_n is None


@pytest.mark.parametrize("index", ["arpr", "fgt(1, 0.5*mean)", "fgt(0, basket)"])
@pytest.mark.parametrize("where", ["x > 0", "part == 1", "part == 1 and year == 0"])
def test_lines_of_years_and_of_rows_count_with_their_own_error(index, where):
    # With equal weights, the simple random sample is the same rows without their clusters.
    number = np.arange(300)
    rows = {"x": X, "year": number % 2, "part": number % 3 // 2, "home": number // 5, "basket": 5 * W}
    clustered, simple = (
        ineq.confidence_interval("x", index, data=ineq.Survey(rows, line_by="year", **design).where(where))
        for design in ({"clusters": "home"}, {})
    )
    assert clustered.design_effect == approx(
        (clustered.standard_error / simple.standard_error) ** 2, rel=0.02
    )


def test_a_line_from_the_samples_own_column_has_a_design_effect_and_anothers_has_none():
    rng = np.random.default_rng(0)
    survey = ineq.Survey(
        {"x": rng.lognormal(size=90), "y": rng.lognormal(size=90), "w": rng.uniform(1, 3, 90)}, weights="w"
    )
    plain, named, other = (
        ineq.confidence_interval("x", f"fgt(1, 0.6*median{column})", data=survey).design_effect
        for column in ("", "(x)", "(y)")
    )
    assert (named, other) == (approx(plain), None)
