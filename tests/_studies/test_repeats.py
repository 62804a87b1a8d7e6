"""What a study's workers are given, and what they give back."""

import os
import subprocess
import sys
import textwrap
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context

import pytest
from threadpoolctl import ThreadpoolController, threadpool_info

import parametric_ineq as ineq
from parametric_ineq._base.process import on_new_thread, process_fault
from parametric_ineq._base.runtime import cache_folder
from parametric_ineq._studies.repeats import isolated


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    # On a thread that ends, so that this one does not become OpenBLAS's owner.
    limit = on_new_thread(lambda: ThreadpoolController().limit(limits=2, user_api="blas"))
    if blas_threads() != {2}:
        pytest.skip("needs a BLAS with one pool for the process")
    yield
    on_new_thread(limit.restore_original_limits)


def uniform():
    return ineq.Population(lambda n, rng: rng.random(n), 0.5)


def test_the_last_thread_to_leave_gives_back_what_the_first_took(two_blas_threads):
    filters = list(warnings.filters)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        turns = [(one, Context(), isolated()), (other, Context(), isolated())]
        for thread, context, block in turns:
            thread.submit(context.run, block.__enter__).result()
        seen = []
        for thread, context, block in turns:
            seen.append(thread.submit(blas_threads).result())
            thread.submit(context.run, block.__exit__, None, None, None).result()
        assert [*seen, blas_threads()] == [{1}, {1}, {2}]
        # Neither thread keeps OpenBLAS to itself.
        with ThreadpoolController().limit(limits=1):
            assert blas_threads() == {1}
    assert warnings.filters == filters


def test_the_cache_reaches_local_workers_wherever_they_started(tmp_path, monkeypatch):
    wanted = tmp_path.resolve() / "kept"

    def found(x, index, **_):
        return 0, cache_folder() == wanted

    def share():
        table = ineq.coverage_study(uniform(), 1, "gini", found, n_repeats=8, workers=2)
        return table["coverage"][0]

    before = share()
    monkeypatch.chdir(tmp_path)
    with ineq.settings(cache="kept"):
        assert share() == 1
    assert before == share() == 0


def test_a_threaded_dask_worker_gets_the_cache_and_gives_back_its_threads(tmp_path, two_blas_threads):
    distributed = pytest.importorskip("distributed")

    def found(x, index, **_):
        return 0, cache_folder() == tmp_path and blas_threads() == {1}

    local = {"processes": False, "n_workers": 1, "threads_per_worker": 3, "protocol": "tcp://"}
    quiet = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.Client(**local, **quiet) as client, ineq.settings(cache=tmp_path):
        table = ineq.coverage_study(uniform(), 1, "gini", found, n_repeats=30, client=client)
        assert (table["coverage"][0], blas_threads()) == (1, {2})


def test_a_process_that_cannot_work_stops_the_study_and_spoils_no_checkpoint(tmp_path, monkeypatch):
    def method(x, index, **_):
        if "CANNOT_WORK" in os.environ:
            raise process_fault("use 'spawn'")
        return 0, 1

    def study():
        return ineq.coverage_study(
            uniform(), 1, "gini", method, rng=1, workers=1, checkpoint=tmp_path / "saved"
        )

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="spawn"):
        patch.setenv("CANNOT_WORK", "1")
        study()
    assert study()["failures"][0] == 0


FORKS = """
    import os, signal
    import parametric_ineq as ineq
    from parametric_ineq._studies import repeats

    def study(workers):
        table = ineq.coverage_study(ineq.Lognormal(0, 1), 20, "gini", "normal", n_repeats=4, rng=1, workers=workers)
        return table["median_length"][0]

    serial, _ = study(1), study(2)
    with repeats._states[os.getpid()].lock:
        if not os.fork():
            signal.alarm(60)
            print(study(2) == serial, flush=True)
            os._exit(0)
    os.wait()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
def test_a_forked_child_waits_for_neither_its_parents_workers_nor_its_lock():
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(FORKS)], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr
