import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
EDGES, COUNTS = [0, 20, 40, 80, math.inf], [160, 340, 340, 160]
WAGES = ineq.datasets.load("cps1988")["wage"].to_numpy()
WAGE_EDGES = np.array([0, 150, 300, 450, 600, 800, 1000, 1500, math.inf])


def binned(x, edges):
    bracket = np.searchsorted(edges, x, "right") - 1
    counts = np.bincount(bracket, minlength=len(edges) - 1)
    return counts, np.bincount(bracket, x, len(counts)) / np.maximum(counts, 1)


def bracket_means(distribution, edges):
    shares = distribution.cdf(edges)
    with np.errstate(all="ignore"):
        return distribution.mean() * np.diff(distribution.lorenz(shares)) / np.diff(shares)


@pytest.mark.parametrize("seed", range(40))
def test_any_table_gets_back_its_shares_and_means(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 20)
    edges = np.cumsum(rng.lognormal(0, 1.5, size + 1)) * 10 ** rng.uniform(-3, 8)
    edges[0], edges[-1] = rng.choice([0, edges[0]]), rng.choice([math.inf, edges[-1]])
    counts = rng.lognormal(0, 2, size) * (rng.random(size) < 0.7)
    counts[rng.choice(size, 2, replace=False)] = 1
    shares, widths = counts / counts.sum(), np.where(np.isinf(edges[1:]), 20 * edges[:-1], np.diff(edges))
    means = edges[:-1] + widths * np.clip(rng.beta(*rng.uniform(0.1, 3, 2), size), 1e-3, 1 - 1e-3)
    some, mean = np.where(rng.random(size) < 0.5, means, np.nan), shares @ means
    for given in ({}, {"mean": mean}, {"means": means}, {"mean": mean, "means": some}):
        filled = ineq.interpolate_binned(edges, counts, n=200, **given)
        np.testing.assert_allclose(np.diff(filled.distribution.cdf(edges)), shares, atol=1e-9)
        assert not given or filled.distribution.mean() == pytest.approx(mean, rel=1e-6)
        known = (counts > 0) & ~np.isnan(given.get("means", np.nan))
        np.testing.assert_allclose(bracket_means(filled.distribution, edges)[known], means[known], rtol=1e-5)
        np.testing.assert_allclose(filled.to_frame()["mean"][known], means[known], rtol=1e-7)
    interval = filled.confidence_interval("gini")
    assert 0 <= interval.low < interval.estimate < interval.high <= 1


def test_each_known_mean_brings_real_wages_closer():
    counts, means = binned(WAGES, WAGE_EDGES)
    for given, tolerance in (({}, 0.008), ({"mean": WAGES.mean()}, 0.005), ({"means": means}, 0.0005)):
        found = ineq.interpolate_binned(WAGE_EDGES, counts, **given).distribution
        assert found.index("gini") == pytest.approx(ineq.measure(WAGES, "gini"), abs=tolerance)


def test_quantiles_of_a_smooth_population_and_their_units():
    truth = stats.lognorm(0.7, scale=500)
    shares, u = np.diff(truth.cdf(WAGE_EDGES)), [0.1, 0.25, 0.5, 0.75, 0.9]
    for unit in (1, 1e-6, 1e9):
        found = ineq.interpolate_binned(WAGE_EDGES * unit, shares, mean=truth.mean() * unit).distribution
        np.testing.assert_allclose(found.ppf(u), truth.ppf(u) * unit, rtol=0.01)
        assert found.index("gini") == pytest.approx(2 * stats.norm.cdf(0.7 / 2**0.5) - 1, abs=0.002)


def test_a_closed_or_an_empty_top_has_no_tail():
    for edges, counts in (([0, 20, 40, 80], COUNTS[:3]), (EDGES, [*COUNTS[:3], 0])):
        found = ineq.interpolate_binned(edges, counts, mean=40).distribution
        assert found.ppf(1) == pytest.approx(80) and found.tail_index == math.inf


def test_a_bracket_whose_people_all_stand_on_its_edge():
    found = ineq.interpolate_binned(EDGES, [1, 1, 1, 1], means=[10, 20, 80, 80]).distribution
    assert found.mean() == pytest.approx(47.5, rel=1e-5)
    assert found.ppf([0.3, 0.6, 0.9]) == pytest.approx([20, 80, 80], rel=1e-4)


@pytest.mark.parametrize(
    "pairs",
    [
        [(0, 19), (20, 39), (40, 79), (80, None)],
        [(0, 20), (21, 40), (41, 80), (81, math.inf)],
        [(0, 19.99), (20, 39.99), (40, 80), (80, math.nan)],
    ],
)
def test_printed_limits_are_joined(pairs):
    assert ineq.interpolate_binned(pairs, COUNTS).edges.tolist() == EDGES


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mean": 30}, "rule out a mean of 30: it must lie between 33.2 and inf"),
        ({"edges": [0, 20, 40, 80, 100], "mean": 61}, "between 33.2 and 60"),
        ({"mean": 50, "means": [None, None, None, 200]}, "rule out"),
        ({"mean": 60, "means": [10, 30, 60, 120]}, "means give 51.4"),
        ({"means": [10, 30, 90, 120]}, r"90 lies outside its bracket, \[40, 80\)"),
        ({"means": [10, 30]}, "one value for each count"),
        ({"mean": math.nan}, "mean must be"),
        ({"edges": EDGES[:-1]}, "one more than"),
        ({"edges": [0, 40, 20, 80, 90]}, "rise strictly"),
        ({"edges": [-math.inf, 20, 40, 80, 90]}, "below 0"),
        ({"edges": [(0, 19), (25, 39), (40, 79), (80, None)]}, "ends at 19 and the next starts at 25"),
        ({"edges": [(0, 22), (20, 39), (40, 79), (80, None)]}, "overlap"),
        ({"edges": [(0, 19), (20, None), (40, 79), (80, None)]}, "Only the last may be open"),
        ({"edges": [0, 20, math.inf], "counts": [1, 2]}, "at least 3"),
        ({"counts": [1, -2, 3, 4]}, "negative"),
        ({"counts": [1, None, 3, 4]}, "missing"),
        ({"counts": [0, 0, 3, 0]}, "Fewer than 2"),
        ({"n": 1}, "at least 2"),
        (
            {"counts": {"a": COUNTS, "b": COUNTS, "c": COUNTS}, "mean": [4, 5, 6]},
            r"Area 'a'.*Likewise 2 areas \('b', 'c'",
        ),
        ({"counts": [COUNTS, COUNTS], "mean": 50}, "one value for each of the 2 areas"),
        ({"counts": {"a": COUNTS}, "mean": {"b": 50}}, "no entry for area 'a'"),
        (
            {"counts": pd.DataFrame([COUNTS] * 2, ["a", "b"]), "mean": pd.Series([50, 60], ["b", "a"])},
            "indexes",
        ),
        ({"counts": pd.DataFrame([COUNTS] * 2, ["a", "a"])}, "twice"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ineq.InputError, match=message):
        ineq.interpolate_binned(**{"edges": EDGES, "counts": COUNTS} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mean": 52_000}, "far from what the counts suggest"),
        ({"mean": 51.5, "means": [10, 30, 60, 120]}, "differs a little"),
        ({"counts": [1, 2, 3, 9]}, "open bracket"),
        ({"counts": [0, 2, 3, 0]}, "Only 2"),
        ({"counts": [COUNTS] * 2, "mean": [52, None]}, "mean is missing for area 1"),
        ({"counts": [COUNTS] * 2, "mean": [52, 520]}, "In area 1: The mean is far"),
    ],
)
def test_warnings(changes, message):
    with pytest.warns(ineq.InequalityWarning, match=message):
        assert len(ineq.interpolate_binned(**{"edges": EDGES, "counts": COUNTS} | changes).warnings) == 1


def test_many_areas_are_each_area_alone():
    rng = np.random.default_rng(1)
    counts = pd.DataFrame(rng.poisson(COUNTS, (150, 4)), [f"area {k}" for k in range(150)])
    mean = pd.Series(rng.uniform(45, 70, 150), counts.index)
    table = ineq.interpolate_binned(EDGES, counts, mean=mean, n=500)
    by_label = ineq.interpolate_binned(EDGES, dict(counts.iterrows()), mean=mean[::-1])
    for area in counts.index[[0, 127, 128, 149]]:
        alone = ineq.interpolate_binned(EDGES, counts.loc[area], mean=mean[area], n=500)
        assert table.index("theil")[area] == pytest.approx(alone.distribution.index("theil"), rel=1e-12)
        assert table[area].confidence_interval().high == pytest.approx(alone.confidence_interval().high)
        assert by_label[area].distribution == table[area].distribution != table["area 1"].distribution
    np.testing.assert_allclose(table.to_frame()["mean"], mean)
    assert len(repr(table).splitlines()) < 18


def test_sampling_error_is_the_microdatas_when_the_brackets_hide_little():
    x = ineq.Lognormal(mu=6, sigma=0.6).rvs(4000, rng=1)
    edges = np.r_[0, np.quantile(x, [*np.arange(1, 20) / 20, 0.98, 0.995]), math.inf]
    counts, means = binned(x, edges)
    filled = ineq.interpolate_binned(edges, counts, means=means, n=len(x))
    for index in ("mean", "gini", "bottom(0.4)"):
        expected = ineq.confidence_interval(x, index, method="normal").standard_error
        assert filled.confidence_interval(index).standard_error == pytest.approx(expected, rel=0.1)


def test_the_hidden_part_does_not_shrink_with_n_but_with_each_mean():
    counts, means = binned(WAGES, WAGE_EDGES)
    errors = []
    for given in ({}, {"mean": WAGES.mean()}, {"means": means}):
        large, huge = (
            ineq.interpolate_binned(WAGE_EDGES, counts, n=n, **given).confidence_interval("gini")
            for n in (1e10, 1e14)
        )
        assert huge.standard_error == pytest.approx(large.standard_error, rel=0.01)
        assert huge.low < ineq.measure(WAGES, "gini") < huge.high and "100%" in huge.notes[0]
        errors.append(huge.standard_error)
    assert errors[0] > errors[1] > errors[2]


def test_coverage_in_small_samples():
    rng, truth, covered = np.random.default_rng(1), ineq.measure(WAGES, "gini"), 0
    for _ in range(100):
        x = rng.choice(WAGES, 300)
        filled = ineq.interpolate_binned(WAGE_EDGES, binned(x, WAGE_EDGES)[0], mean=x.mean(), n=300)
        interval = filled.confidence_interval("gini", confidence_level=0.8)
        covered += interval.low < truth < interval.high
    assert 70 <= covered <= 92


def test_an_interval_says_what_it_takes_for_n_and_what_it_cannot_bound():
    counted = ineq.interpolate_binned(EDGES, COUNTS).confidence_interval("gini")
    percent = ineq.interpolate_binned(EDGES, [16, 34, 34, 16]).confidence_interval("gini")
    assert (counted.n, percent.n) == (1000, None) and counted.high > percent.high
    assert "simple random" in counted.warnings[0] and "leaves out sampling" in percent.warnings[0]
    heavy = ineq.interpolate_binned(EDGES, COUNTS, mean=70, n=1000).confidence_interval("cv")
    assert heavy.estimate == heavy.high == math.inf and "cannot bound" in heavy.warnings[0]


def test_saving_and_pickling(tmp_path):
    one = ineq.interpolate_binned(EDGES, [1, 0, 4, 2], mean=70, means=[None, None, None, 130], n=70)
    many = ineq.interpolate_binned(EDGES, {("a", 2020): COUNTS, 7: [1, 2, 3, 9]})
    for result, pick in ((one, lambda own: own), (many, lambda own: own["a", 2020])):
        result.save(tmp_path / "saved.json")
        for back in (ineq.load_fit(tmp_path / "saved.json"), pickle.loads(pickle.dumps(result))):
            assert repr(back) == repr(result) and pick(back).distribution == pick(result).distribution
            assert repr(back.confidence_interval("gini")) == repr(result.confidence_interval("gini"))
    assert b"parametric_ineq._" not in pickle.dumps(many)


def test_format_1_keeps_opening_and_a_damaged_or_newer_file_is_refused(tmp_path):
    path = Path(__file__).parents[2] / "stored" / "interpolation-1.json"
    found = ineq.load_fit(path).distribution
    assert (found.mean(), found.cdf(20), found.cdf(80)) == pytest.approx((52, 0.16, 0.84))
    stored = json.loads(path.read_text())
    damaged = {"cells": stored["cells"] | {"shares": [1] * len(stored["cells"]["shares"])}}
    for change, message in (({"version": 99}, "newer release"), (damaged, "no distribution")):
        (tmp_path / "other.json").write_text(json.dumps(stored | change))
        with pytest.raises(ineq.InputError, match=message):
            ineq.load_fit(tmp_path / "other.json")


@pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
@pytest.mark.parametrize(
    ("counts", "mean", "cause"),
    [([0] * 4, 50, "Fewer than 2"), ([5, None, 5, 5], 50, "missing"), ([5] * 4, 1, "rule out a mean")],
)
def test_an_area_that_cannot_be_estimated_leaves_the_others_their_results(counts, mean, cause, tmp_path):
    edges, town = [0, 20, 40, 80, np.inf], [160, 340, 340, 160]
    table = ineq.interpolate_binned(edges, {"park": counts, "town": town}, mean=[mean, 52], n=1000)
    alone = ineq.interpolate_binned(edges, town, mean=52, n=1000).confidence_interval("gini")
    table.save(tmp_path / "areas.json")
    for areas in (table, ineq.load_fit(tmp_path / "areas.json"), pickle.loads(pickle.dumps(table))):
        (warning,) = areas.warnings
        assert "'park'" in warning and cause in warning and "park" in repr(areas)
        intervals, park = areas.confidence_interval("gini"), areas["park"].distribution
        assert (intervals["town"].low, intervals["town"].high) == pytest.approx((alone.low, alone.high))
        figures = [
            intervals["park"].high,
            areas.index("gini")["park"],
            park.mean(),
            park.pdf(1),
            park.ppf(0.5),
        ]
        assert np.isnan(figures).all()


def test_format_2_opens_with_its_undefined_area():
    means = ineq.load_fit(Path(__file__).parents[2] / "stored" / "interpolation-2.json").index("mean")
    assert means.to_dict() == pytest.approx({"town": 52, "park": np.nan}, nan_ok=True)
