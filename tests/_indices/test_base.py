import numpy as np
import oracles
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._indices import EXAMPLES, Draws, as_index
from parametric_ineq._sample import Sample

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
rows = st.lists(st.tuples(st.floats(0.01, 1e4), st.floats(0.01, 100)), min_size=2, max_size=30).map(np.array)


def measure(x, index, **options):
    return ineq.measure(x, index, **options, rank_by=np.negative(x) if as_index(index)._needs_ranks else None)


@pytest.mark.parametrize("index", oracles.INDICES)
def test_values_match_the_textbook(survey, index):
    x, w = survey["x"], survey["weights"]
    assert ineq.measure(x, index, weights=w) == approx(oracles.INDICES[index](x, w), rel=1e-11)
    assert ineq.measure(x, index) == approx(oracles.INDICES[index](x, np.ones(len(x))), rel=1e-11)


@pytest.mark.parametrize("index", oracles.INDICES)
def test_simulated_rows_get_the_same_values(index):
    x = np.random.default_rng(0).lognormal(0, 1, (3, 40))
    for w in (None, np.random.default_rng(1).uniform(1, 3, (3, 40))):
        expected = [oracles.INDICES[index](x[j], np.ones(40) if w is None else w[j]) for j in range(3)]
        assert as_index(index)._of_draws(Draws(log=np.log(x), weights=w))[0] == approx(expected, rel=1e-11)


@pytest.mark.parametrize("design", oracles.DESIGNS, ids="+".join)
@pytest.mark.parametrize("index", oracles.INDICES)
def test_linearisation_matches_finite_differences(survey, index, design):
    # With 59 rows no cut falls exactly between two, where a share has a kink.
    x, design = survey["x"][1:], {name: survey[name][1:] for name in design}
    expected = oracles.linearised_error(oracles.on_weights(index, x), len(x), design)
    assert ineq.confidence_interval(x, index, method="normal", **design).standard_error == approx(
        expected, rel=1e-6
    )


def test_influence_values_are_slopes_in_a_point_mass(survey):
    x, w = survey["x"], survey["weights"] * (np.arange(60) != 3)
    moved = [oracles.gini(x, w / w.sum() * (1 - 1e-7) + 1e-7 * (np.arange(60) == i)) for i in range(60)]
    expected = (np.array(moved) - oracles.gini(x, w)) / 1e-7 * (w > 0)
    assert ineq.influence(x, "gini", weights=w) == approx(expected, abs=1e-5)


@pytest.mark.parametrize("order", [0, 1, 0.5])
@pytest.mark.parametrize("step", [1e-6, -1e-9, 1e-13])
def test_entropy_is_continuous_in_its_order(survey, order, step):
    near, at = ineq.GeneralizedEntropy(order + step), ineq.GeneralizedEntropy(order)
    errors = [ineq.confidence_interval(survey["x"], i, method="normal").standard_error for i in (near, at)]
    assert errors[0] == approx(errors[1], abs=abs(step) + 1e-12)
    assert ineq.measure(survey["x"], near) == approx(ineq.measure(survey["x"], at), abs=abs(step) + 1e-14)
    model = ineq.GB2(3, 1, 2, 1.5)
    assert model.index(near) == approx(model.index(at), abs=abs(step) + 1e-13)


@given(rows, st.sampled_from(EXAMPLES), st.sampled_from([1e-200, 1e-9, 7, 1e12, 1e300]), st.randoms())
def test_order_and_scales_change_nothing(table, index, factor, random):
    order = random.sample(range(len(table)), len(table))
    (x, w), (y, v) = table.T, table[order].T * factor
    unit = 1 if as_index(index)._scale_free else factor
    assume(not index.startswith("median-gap") or ineq.measure(x, "fgt(0, 0.6*median)", weights=w))
    assert measure(y, index, weights=v) / unit == approx(measure(x, index, weights=w), rel=1e-7, abs=1e-7)


@given(rows, st.sampled_from(["theil", "mld", "gini", "cv", "atkinson(0.5)", "ge(-1)", "top(0.1)", "palma"]))
def test_a_transfer_to_the_poorest_lowers_inequality(table, index):
    x = np.sort(table[:, 0])
    moved = x + np.r_[1, np.zeros(len(x) - 2), -1] * (x[-1] - x[0]) / 4
    assert ineq.measure(moved, index) <= ineq.measure(x, index) + 1e-7


@pytest.mark.parametrize("index", EXAMPLES)
def test_whole_weights_repeat_rows_and_names_read_back(index):
    if not index.startswith("median-gap"):  # nobody is below 60% of this median
        assert measure([1, 4, 9], index, weights=[3, 1, 2]) == approx(measure([1, 1, 1, 4, 9, 9], index))
    assert measure([1, 4, 9], index, weights=[2, 1, 3]) == approx(measure([1, 1, 4, 9, 9, 9], index))
    assert as_index(as_index(index).name.upper()) == as_index(index)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        ("theil", np.log(2)),
        ("gini", 0.5),
        ("cv", 1),
        ("atkinson(0.5)", 0.5),
        ("ge(0.3)", (1 - 2**-0.7) / 0.21),
    ],
)
def test_zeros_count(index, expected):
    assert ineq.measure([0, 0, 3, 3], index) == approx(expected)
    assert np.isfinite(ineq.confidence_interval([0, 0, 3, 3, 4], index, method="normal").standard_error)


def test_each_index_has_a_heading_of_its_own():
    indices = set(map(as_index, EXAMPLES))
    assert len({index._heading for index in indices}) == len(indices)
    assert [
        as_index(name)._heading for name in ("top(0.07)", "p90/p10", "fgt(0, 0.6*median)", "fgt(1, 1e4)")
    ] == [
        "Top 7% share",
        "P90/P10",
        "Poverty rate (60% of median)",
        "Poverty gap (line 10,000)",
    ]


@pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
def test_a_resample_in_debt_has_no_gini():
    # Without the largest income, the total is just below 0.
    x = np.array([-10.0, 4.0, 5.5, 30.0])
    statistic = ineq.Gini()._bind(Sample.of(x))
    assert np.isnan(statistic.values(np.array([[1, 1, 1, 0]]))).all()
