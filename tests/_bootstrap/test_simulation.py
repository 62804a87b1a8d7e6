import math

import numpy as np
import oracles
import pytest
from cases import X, theil
from pytest import approx
from scipy import stats

from parametric_ineq._bootstrap import simulation
from parametric_ineq._bootstrap.simulation import effective_size, simulate, smoothed
from parametric_ineq._indices import Draws, as_index
from parametric_ineq._sample import Sample, Stage

pytestmark = pytest.mark.filterwarnings("ignore::parametric_ineq.InequalityWarning")


def test_the_smoothed_population_has_the_index_that_theory_gives():
    logs = np.log(X)
    bandwidth = 0.9 * min(logs.std(), stats.iqr(logs) / 1.34) * len(X) ** -0.2
    centre = simulation.smoothed(Sample.of(X), as_index("theil"), None)[1]
    assert centre == approx(theil(X) + bandwidth**2 / 2, rel=1e-6)


@pytest.mark.parametrize("weights", [None, np.array([1.0, 3, 2, 1])])
def test_a_simulated_sample_has_its_linearised_variance(weights):
    x = np.array([1.0, 2, 4, 9])

    def source(shape, rng):
        return Draws(
            np.tile(x, (shape[0], 1)), weights=None if weights is None else np.tile(weights, (shape[0], 1))
        )

    value, variance = simulate(source, [as_index("theil")], 4, 2, np.random.default_rng(0), studentize=True)[
        0
    ]
    design = {} if weights is None else {"weights": weights}
    assert value == approx(oracles.entropy(1)(x, design.get("weights", np.ones(4))))
    assert variance**0.5 == approx(oracles.linearised_error(oracles.on_weights("theil", x), 4, design))


@pytest.mark.parametrize(("fraction", "size"), [(0.5, 200), (0.9, 400)])
def test_the_effective_size_of_an_efficient_design_is_at_most_four_times_its_rows(fraction, size):
    sample = Sample(np.arange(1.0, 101), None, Stage(np.array([100]), fractions=np.array([fraction])))
    assert effective_size(sample, as_index("mean")) == size


def test_smoothing_keeps_zeros_and_signs_and_takes_silvermans_bandwidth():
    x = np.r_[0, 0, 1, -3, np.geomspace(0.5, 40, 30)]
    logs = np.log(np.abs(x[2:]))
    bandwidth = 0.9 * min(logs.std(), stats.iqr(logs) / 1.34) * 32**-0.2
    assert smoothed(Sample.of(x), as_index("mean"), None)[1] == approx(
        x.mean() * math.exp(bandwidth**2 / 2), rel=3e-7
    )
    assert smoothed(Sample.of(x), as_index("fgt(0, 1e-6)"), None)[1] == approx(3 / 34)
