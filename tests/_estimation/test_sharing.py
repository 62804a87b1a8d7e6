"""Programs are shared and shortened, and still give each problem its own answer."""

from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from pytest import approx

import parametric_ineq as ineq
from parametric_ineq._distributions.special import _stirling_error
from parametric_ineq._estimation import programs
from parametric_ineq._estimation.matching import Matching
from parametric_ineq._estimation.observations import Observations

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")
X = ineq.SinghMaddala(2.8, 10, 3).rvs(1000, rng=0)


def matched(index):
    return ineq.fit(X, "lognormal", method="tme", index=index).distribution.index(index)


def test_shares_of_one_kind_have_one_program():
    matched("top(0.1)")
    before = len(programs._compiled)
    for index in ("top(0.01)", "top(0.25)", "top(0.7)"):
        assert matched(index) == approx(ineq.measure(X, index), rel=1e-9)
    assert len(programs._compiled) == before


def test_a_share_of_the_users_own_keeps_its_formula():
    @dataclass(frozen=True)
    class Scaled(ineq.TopShare):
        def _of_ordinates(self, ordinate):
            return (1 - ordinate) * (1 + self.p)

    assert matched(Scaled(0.3)) == approx(1.3 * ineq.measure(X, "top(0.3)"), rel=1e-9)


def test_special_cases_run_the_gb2s_programs():
    ineq.fit(X, "gb2")
    before = len(programs._compiled)
    assert all(ineq.fit(X, model).converged for model in ("singh-maddala", "dagum", "fisk"))
    assert len(programs._compiled) == before


def test_a_condensed_sample_keeps_three_moments():
    rng = np.random.default_rng(0)
    logs, weights = np.sort(rng.gumbel(size=6000)), rng.uniform(0.1, 5, 6000)
    points, parts = Observations(logs, weights).condensed(1024)
    assert len(points) == 1024 and parts.min() >= 0
    assert [parts @ points**k for k in range(4)] == approx([weights @ logs**k for k in range(4)], rel=1e-11)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("x", [1e-3, 0.7, 12.0, 1e6])
def test_the_derivatives_of_stirlings_error(order, x):
    def error(x):
        return mpmath.loggamma(x) - (x - 0.5) * mpmath.log(x) + x - mpmath.log(2 * mpmath.pi) / 2

    with mpmath.workdps(50):
        exact = float(mpmath.diff(error, mpmath.mpf(x), order))
    # A fit differentiates in log x.
    assert _stirling_error(order, x, np) * x**order == approx(exact * x**order, abs=1e-13)


def test_the_search_also_gives_the_statistics_curvature():
    statistics = ineq.GeneralizedEntropy(1), ineq.LogMoment(2)
    matching, u = Matching(ineq.SinghMaddala, statistics, np.ones(2), 0.5, np.eye(2)), np.array([-0.8, 0.4])

    def exact(point):
        return np.array([matching.distribution(point).index(s) for s in statistics])

    steps = 1e-4 * np.eye(2)
    second = [
        [exact(u + h + k) - exact(u + h - k) - exact(u - h + k) + exact(u - h - k) for h in steps]
        for k in steps
    ]
    matching.moments(u)  # a visit without the curvature must not stand in for one with it
    assert matching._expansion(u)[2] == approx(np.transpose(second) / 4e-8, abs=1e-4)
