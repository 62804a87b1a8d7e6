import gc
import os
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import parametric_ineq as ineq
from parametric_ineq._base.process import on_new_thread

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# Tracing makes millions of short-lived objects, and each full collection walks every imported library.
gc.set_threshold(100_000, 20, 20)
PROGRAMS = "PARAMETRIC_INEQ_TEST_PROGRAMS"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests of tests/slow.txt, as CI does")
    parser.addoption(
        "--thorough", action="store_true", help="also run those, and those of tests/thorough.txt"
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("thorough"):
        return
    lists = ["thorough.txt"] if config.getoption("slow") else ["thorough.txt", "slow.txt"]
    lines = [line for name in lists for line in Path(__file__).with_name(name).read_text().splitlines()]
    is_left_out = re.compile("|".join(line for line in lines if line and line[0] != "#")).match
    config.hook.pytest_deselected(items=[item for item in items if is_left_out(item.name)])
    items[:] = [item for item in items if not is_left_out(item.name)]


def pytest_configure(config):
    """One folder of compiled programs for all the workers of a run. It never outlives the run."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="programs-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ[PROGRAMS] = folder.name
    else:
        import scipy.linalg  # noqa: F401 - it brings a BLAS of its own

        # A worker has one core, on which BLAS threads would spin while they wait for each other.
        on_new_thread(lambda: threadpool_limits(1, "blas"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    # Unlike a fixture, this also reaches the examples in the manual and the docstrings.
    with ineq.settings(cache=None if item.get_closest_marker("no_cache") else os.environ[PROGRAMS]):
        return (yield)


@pytest.fixture(scope="session")
def cache():
    return os.environ[PROGRAMS]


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
