"""Fits among the user's own JAX settings, transformations and forks."""

import logging
import subprocess
import sys
import textwrap
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import parametric_ineq as ineq
from parametric_ineq._estimation import programs
from parametric_ineq._estimation.programs import run

pytestmark = pytest.mark.no_cache
POINT = np.array([0.0, -1.0, 1 + 1e-12])
SETTINGS = {
    "jax_debug_nans": True,
    "jax_debug_infs": True,
    "jax_disable_jit": True,
    "jax_enable_x64": True,
    "jax_transfer_guard_host_to_device": "disallow_explicit",
    "jax_check_tracer_leaks": True,
    "jax_log_compiles": True,
    "jax_explain_cache_misses": True,
    "jax_no_tracing": True,
    "jax_no_execution": True,
    "jax_default_matmul_precision": "BF16_BF16_F32",
    "jax_default_prng_impl": "rbg",
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
    "jax_error_checking_behavior_nan": "raise",
}


def awkward(label, x):
    """Has NaN, an infinity, a loop, mixed ranks and types, and a product that needs every digit."""
    doubled = jax.lax.fori_loop(0, 2, lambda _, y: 2 * y, x)
    return jax.vmap(jnp.log)(x), (jnp.eye(3) * doubled) @ (x + jnp.arange(3))


def assert_right(result):
    np.testing.assert_allclose(result[0], [-np.inf, np.nan, np.log(POINT[2])], rtol=1e-14)
    np.testing.assert_allclose(result[1], 4 * POINT * (POINT + np.arange(3)), rtol=1e-15)


@contextmanager
def set_globally(settings):
    before = jax.config.values
    known = settings.keys() & before.keys()
    try:
        for name in known:
            jax.config.update(name, settings[name])
        yield
    finally:
        for name in known:
            jax.config.update(name, before[name])


@pytest.mark.parametrize("name", SETTINGS)
def test_a_global_setting_changes_nothing_and_is_left_alone(name, caplog):
    with set_globally({name: SETTINGS[name]}), caplog.at_level(logging.WARNING):
        before = jax.config.values
        assert_right(run(awkward, (name,), POINT))
        assert jax.config.values == before
    assert not caplog.records


def test_a_fit_under_all_the_settings_at_once():
    x = ineq.Lognormal(0, 1).rvs(99, rng=0)
    with set_globally(SETTINGS):
        fit = ineq.fit(x, "lognormal")
    assert list(fit.params.values()) == pytest.approx([np.log(x).mean(), np.log(x).std()], rel=1e-8)


def test_a_block_of_settings_changes_nothing():
    with jax.debug_nans(True), jax.disable_jit(), jax.checking_leaks(), jax.transfer_guard("disallow"):
        assert_right(run(awkward, ("block",), POINT))
        assert jax.config.jax_debug_nans


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap])
def test_a_call_inside_the_users_own_trace(transform):
    results = []

    def theirs(y):
        results.append(run(awkward, (transform,), POINT))
        return y.sum()

    transform(theirs)(jnp.ones(2))
    assert_right(results[0])


def test_other_threads_keep_their_settings_meanwhile():
    seen = []

    def look():
        seen.append((jax.config.jax_debug_nans, jax.config.jax_enable_x64))

    def looking(x):
        thread = threading.Thread(target=look)
        thread.start()
        thread.join()
        look()
        return x

    with set_globally({"jax_debug_nans": True, "jax_enable_x64": False}):
        run(looking, (), POINT)
    assert seen == [(True, False), (False, True)]


def test_an_error_in_tracing_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run(lambda x: 1 / 0, (), POINT)


def test_jax_without_a_cpu_is_explained(monkeypatch):
    def local_devices(backend):
        raise RuntimeError(f"Unknown backend {backend}")

    config = SimpleNamespace(jax_platforms="cuda")
    monkeypatch.setattr(programs, "jax", SimpleNamespace(local_devices=local_devices, config=config))
    with pytest.raises(RuntimeError, match="JAX_PLATFORMS=cuda,cpu"):
        programs._cpu()


FORKS = """
    import os, signal, sys, warnings
    import jax
    warnings.simplefilter("ignore")

    def in_child(label, work):
        if not os.fork():
            signal.alarm(60)
            try:
                said = work()
            except RuntimeError as error:
                said = "refused" if "'spawn'" in str(error) else repr(error)
            print(f"{label}: {said}", flush=True)
            os._exit(0)
        os.wait()

    def theirs():
        return float(jax.numpy.ones(3).sum())

    def ours():
        from parametric_ineq._estimation.programs import run
        return float(run(jax.numpy.square, (), 3.0))

    def late_import():
        theirs()
        in_child("imported only in the child", ours)
        return "done"

    def study():
        methods = {"method": "mle-delta", "model": "lognormal"}
        return ineq.coverage_study(ineq.Lognormal(0, 1), 20, "gini", methods, n_repeats=3, workers=1)

    def fit():
        return ineq.fit([1, 2, 3, 5, 8, 13, 21, 34], "lognormal")

    in_child("a fork within a fork", late_import)
    import parametric_ineq as ineq
    from parametric_ineq._estimation import likelihood, matching, programs
    ineq.fit, ineq.coverage_study, ineq.confidence_interval(range(1, 50))
    in_child("never started", ours)
    in_child("started in the child", lambda: (theirs(), ours()))
    theirs()
    in_child("after their work", fit)
    ours()
    in_child("after our work", ours)
    with programs._lock:
        in_child("while we compile", fit)
    in_child("a study", study)
    in_child("model-free", lambda: ineq.confidence_interval([1, 3] * 20, "gini").estimate)
    print("the parent:", ours())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a process was forked")
def test_a_forked_child_works_or_is_refused():
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(FORKS)], capture_output=True, text=True)
    assert done.stdout.splitlines() == [
        "imported only in the child: refused",
        "a fork within a fork: done",
        "never started: 9.0",
        "started in the child: (3.0, 9.0)",
        "after their work: refused",
        "after our work: refused",
        "while we compile: refused",
        "a study: refused",
        "model-free: 0.25",
        "the parent: 9.0",
    ], done.stderr
