import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def survey():
    """A small stratified, clustered, weighted sample with ties, two groups' labels and two sources."""
    rng = np.random.default_rng(5)
    n = 60
    x = np.round(rng.lognormal(1, 0.7, n)) + 1
    earned = np.round(x * rng.uniform(0.5, 1.5, n))
    return {
        "x": x,
        "weights": rng.uniform(0.3, 3, n),
        "strata": np.arange(n) % 3,
        "clusters": rng.integers(6, size=n),
        "groups": rng.choice(["a", "b", "c"], n),
        "sources": {"earned": earned, "other": x - earned},
    }
