import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import parametric_ineq as ineq

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 1.7).rvs(3000, rng=0)


def test_the_tail_index_is_hills_with_exact_limits():
    top = np.sort(X)[-101:]
    total = np.log(top[1:] / top[0]).sum()
    tail = ineq.tail_index(X, k=100)
    assert (tail.estimate, tail.standard_error) == approx((100 / total, 10 / total))
    assert (tail.low, tail.high) == approx(stats.chi2(200).ppf([0.025, 0.975]) / (2 * total))
    with pytest.raises(ineq.InputError, match="top-coded"):
        ineq.tail_index(np.minimum(X, 10))


def partly_coded(n=5000):
    """Quantiles of a Pareto law of exponent 2.5. Of its top 2%, seven in ten are cut to that threshold."""
    x, code = ((np.arange(n) + 0.5) / n) ** -0.4, 0.02**-0.4
    return np.where(np.arange(n) % 10 < 7, np.minimum(x, code), x), code


def test_a_heap_in_the_tail_counts_as_censored():
    x, code = partly_coded()
    top = np.sort(x)[-107:] / np.sort(x)[-107]
    heaped = np.sort(x)[-106:] == code
    censored = stats.CensoredData(top[1:][~heaped], right=top[1:][heaped])
    result = ineq.confidence_interval(x, "theil")
    assert result.tail_exponent == approx(stats.pareto.fit(censored, floc=0, fscale=1)[0], rel=1e-3)
    assert result.tail_exponent == approx(2.5, rel=0.15)
    assert "heap" in result.notes[0]


def test_a_heap_in_the_tail_leaves_a_difference_its_bound():
    x, _ = partly_coded()
    paired = ineq.compare(x, x**1e-4, "theil", paired=True)
    assert paired.high == approx(ineq.confidence_interval(x, "theil").high, rel=5e-3)


def test_hills_estimate_warns_of_a_heap_that_it_takes_at_face_value():
    x, _ = partly_coded()
    assert "70 are equal" in " ".join(ineq.tail_index(x, k=106).warnings)
    assert not any("are equal" in message for message in ineq.tail_index(x, k=25).warnings)


def test_the_many_heaps_of_rounded_incomes_do_not_count_as_censored():
    x = ineq.Fisk(3, 1).ppf((np.arange(5000) + 0.5) / 5000)
    exact, rounded = (ineq.confidence_interval(incomes) for incomes in (x, np.round(2 * x + 0.01) / 2))
    assert rounded.high - rounded.estimate == approx(exact.high - exact.estimate, rel=0.3)
    assert "heap" not in rounded.notes[0]


def test_the_order_of_a_households_members_does_not_move_a_calibrated_bound():
    rng, home = np.random.default_rng(0), np.repeat(np.arange(100), 3)
    rows = pd.DataFrame(
        {"x": X[home], "home": home, "old": rng.integers(2, size=300), "w": rng.uniform(1, 3, 300)}
    )
    surveys = [ineq.Survey(rows[::by], weights="w", clusters="home") for by in (1, -1)]
    forth, back = (
        ineq.confidence_interval("x", data=survey.calibrate({"old": {0: 300, 1: 310}})) for survey in surveys
    )
    assert "largest" in forth.notes[0]
    assert forth.high == approx(back.high, rel=1e-9)


def test_clusters_divide_the_tails_size_by_their_design_effect():
    x = np.sort(X)[::-1]
    cluster = np.arange(3000) // 5  # so the rich live beside one another
    deviations = np.log(x[:100] / x[100]) - np.log(x[:100] / x[100]).mean()
    effect = 600 / 599 * np.sum(deviations.reshape(20, 5).sum(axis=1) ** 2) / np.sum(deviations**2)
    tail = ineq.tail_index(x, k=100, clusters=cluster)
    assert effect > 4
    assert tail.standard_error == approx(tail.estimate / (100 / effect) ** 0.5)
