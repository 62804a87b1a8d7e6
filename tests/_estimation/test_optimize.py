"""Each stage of the minimiser is given a problem that the others would not solve."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from parametric_ineq._estimation import optimize
from parametric_ineq._estimation.programs import run, with_hessian

BOX = optimize.Box.of([(-3.0, 5.0), (-4.0, 4.0)])
TOLERANCE = 1e-14, 1e-14


def two_wells(point):
    """A shallow well beside the box's centre (1, 0), and a deeper one near (4, 2)."""
    x, y = point
    return ((x - 1) * (x - 4)) ** 2 / 4 - x / 3 + (y - x / 2) ** 2


def rosenbrock(point):
    x, y = point
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2


def well_between(low, high):
    x = brentq(lambda x: (x - 1) * (x - 4) * (2 * x - 5) / 2 - 1 / 3, low, high, xtol=1e-14)
    return [x, x / 2]


def searched(loss, lower, upper):
    return optimize.global_search(lambda point: loss(point)[None], jnp.sum, lower, upper)[0]


def newton_on(loss, start):
    return optimize.newton(lambda point: run(with_hessian, (loss,), point), start, BOX, TOLERANCE)


@pytest.mark.parametrize("search", [searched, optimize.evolution_alone])
def test_the_evolution_finds_the_deeper_of_two_optima(search):
    optimum = newton_on(two_wells, run(search, (two_wells,), BOX.lower, BOX.upper))
    assert optimum.converged and optimum.theta == approx(well_between(3.5, 5), abs=1e-6)


@pytest.mark.no_cache
def test_without_the_evolution_the_search_converges_to_the_wrong_optimum(monkeypatch):
    def from_the_centre(loss, lower, upper):
        return searched(loss, lower, upper)

    monkeypatch.setattr(optimize, "_differential_evolution", lambda loss, lower, upper: 0 * lower)
    optimum = newton_on(two_wells, run(from_the_centre, (two_wells,), BOX.lower, BOX.upper))
    assert optimum.converged and optimum.theta == approx(well_between(0, 2), abs=1e-6)


def test_lbfgs_follows_a_curved_valley_to_its_end():
    assert run(optimize.evolution_alone, (rosenbrock,), BOX.lower, BOX.upper) != approx([1, 1], abs=1e-6)
    assert run(searched, (rosenbrock,), BOX.lower, BOX.upper) == approx([1, 1], abs=1e-6)


def squared_distance(point):
    """The squared distance from (7, 1), which is outside the box."""
    gap = point - [7, 1]
    return gap @ gap, 2 * gap, 2 * np.eye(2)


def test_newtons_method_converges_on_a_bound():
    optimum = optimize.newton(squared_distance, np.zeros(2), BOX, TOLERANCE)
    assert optimum.converged and optimum.theta == approx([5, 1])


def test_a_constrained_optimum_on_a_line_is_the_projection():
    def line(point):
        return point.sum() - 2, np.ones(2), np.zeros((2, 2))

    optimum = optimize.constrained_newton(squared_distance, line, np.zeros(2), BOX, TOLERANCE)
    assert optimum.converged and optimum.theta == approx([4, -2]) and optimum.value == approx(18)
