"""The folder of compiled programs never gives a wrong or a broken one."""

import hashlib
import os
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import parametric_ineq as ineq
from parametric_ineq._base.runtime import cache_folder
from parametric_ineq._estimation import programs
from parametric_ineq._indices.moments import GeneralizedEntropy

pytestmark = pytest.mark.no_cache
X = np.array([0.5, 2.0])
traces = []


def wave(label, x):
    traces.append(label)
    return jnp.sin(x) + 1


@pytest.fixture
def afresh(monkeypatch):
    """Run `wave` as a new process would, and tell whether it had to be compiled."""

    def call(folder, label=""):
        monkeypatch.setattr(programs, "_compiled", {})
        monkeypatch.setattr(programs, "_prepared", set())
        traces.clear()
        with ineq.settings(cache=folder):
            assert programs.run(wave, (label,), X) == pytest.approx(np.sin(X) + 1, rel=1e-14)
        return bool(traces)

    return call


def test_a_file_that_loads_but_does_not_run_is_replaced(tmp_path, afresh):
    assert [afresh(tmp_path), afresh(tmp_path)] == [True, False]
    (path,) = tmp_path.iterdir()
    content = programs._pack(programs._compile(programs.Key(wave, ("",), ()), (np.ones(3),)))
    path.write_bytes(hashlib.sha256(content).digest() + content)
    assert [afresh(tmp_path), afresh(tmp_path)] == [True, False]


@pytest.mark.parametrize("earlier", [None, "first"])
def test_a_program_in_memory_reaches_a_folder_named_later(tmp_path, afresh, earlier):
    afresh(earlier and tmp_path / earlier)
    afresh(earlier and tmp_path / earlier)
    with ineq.settings(cache=tmp_path / "later"):
        programs.run(wave, ("",), X)
    assert not afresh(tmp_path / "later")


def test_a_folder_that_cannot_be_made_only_costs_time(tmp_path, afresh):
    (tmp_path / "file").touch()
    assert afresh(tmp_path / "file" / "under") and len(traces) == 1


def test_other_compiler_flags_get_another_file(tmp_path, afresh, monkeypatch):
    afresh(tmp_path)
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    assert afresh(tmp_path)


def test_the_users_own_index_is_not_stored_since_it_may_be_edited(tmp_path, afresh):
    @dataclass(frozen=True)
    class Theirs(GeneralizedEntropy):
        pass

    for index, compiled_again in ((GeneralizedEntropy(2), False), (Theirs(2), True)):
        afresh(tmp_path, (ineq.Fisk, index))
        assert afresh(tmp_path, (ineq.Fisk, index)) is compiled_again


def test_the_folder_may_begin_with_a_tilde(tmp_path, afresh, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    afresh("~/kept")
    assert [path.parent for path in tmp_path.rglob("*.program")] == [tmp_path / "kept"]
    with ineq.settings(cache=Path("~")):
        assert cache_folder() == tmp_path


def test_a_folder_that_is_no_path_is_refused():
    with pytest.raises(ineq.InputError, match="cache must be a folder"), ineq.settings(cache=True):
        pass


THEIR_CACHE = """
    import os, jax, numpy as np
    import parametric_ineq as ineq
    from parametric_ineq._estimation import programs

    def wave(x):
        traces.append(x)
        return jax.numpy.where(jax.numpy.isnan(x - x), 7.0, jax.numpy.sin(x)).cumsum()

    for folder in (None, "ours", "ours"):
        traces = []
        programs._compiled.clear(), programs._prepared.clear(), jax.clear_caches()
        with ineq.settings(cache=folder):
            print(programs.run(wave, (), np.array([np.inf, np.pi / 2])), bool(traces))
    before = len(os.listdir("theirs"))
    jax.jit(jax.numpy.cos)(1.0)
    print(len(os.listdir("theirs")) > before)
"""


def test_the_users_own_cache_and_ours_both_work_and_fast_math_stays_out(tmp_path):
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": "theirs",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "XLA_FLAGS": "--xla_cpu_enable_fast_math=true",
    }
    command = [sys.executable, "-c", textwrap.dedent(THEIR_CACHE)]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | theirs, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[7. 8.] True", "[7. 8.] True", "[7. 8.] False", "True"], done.stderr
