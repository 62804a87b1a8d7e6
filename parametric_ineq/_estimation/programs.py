"""Compiled JAX programs take and give NumPy arrays, in float64 on the CPU, whatever the user's settings.

A program is compiled once in a process. Under `settings(cache=...)` it is also stored on disk, where a failure
only costs time. JAX's own cache will not do: it is a global setting, and still traces each program, which takes
a third of the time.
"""

from __future__ import annotations

import dataclasses
import hashlib
import os
import pickle
import platform
import sys
import threading
import uuid
from collections.abc import Callable, Hashable
from contextlib import ExitStack, suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from parametric_ineq._base.files import write_atomically
from parametric_ineq._base.process import is_forked, on_new_thread, process_fault, thread_names
from parametric_ineq._base.progress import doing
from parametric_ineq._base.runtime import cache_folder

# Each is one of JAX's context managers, which hold for one thread. Infinities and NaN are no faults
# here: they are how a search learns that it has left the family.
_WHILE_RUNNING = {
    "enable_x64": True,
    "debug_nans": False,
    "debug_infs": False,
    "disable_jit": False,
    "no_execution": False,
    "transfer_guard_host_to_device": "allow",
    "transfer_guard_device_to_host": "allow",
}
_WHILE_COMPILING = _WHILE_RUNNING | {
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "default_matmul_precision": None,
    "transfer_guard_device_to_device": "allow",
    "error_checking_behavior_nan": "ignore",
    "error_checking_behavior_divide": "ignore",
    "error_checking_behavior_oob": "ignore",
    "check_tracer_leaks": False,
    "no_tracing": False,
    "log_compiles": False,
    "explain_cache_misses": False,
}
# XLA_FLAGS may ask for fast math, which reorders sums and may assume that every number is finite.
_EXACT = {"xla_cpu_enable_fast_math": False}
# The programs are tiny and run for milliseconds. These options compile them three times sooner.
_QUICK = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_llvm_disable_expensive_passes": True,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 2,
}
# Handing sums this short to the YNNPACK library makes a likelihood three times slower. The widest vectors that
# the processor has make it a sixth faster.
_SHORT_LOOPS = {"xla_cpu_experimental_ynn_fusion_type": "", "xla_cpu_prefer_vector_width": 512}

Trial = Callable[[Any], object]
"""A trial runs a program once. One that lacks its machine code loads well, and fails only then."""

_COMPILER_SETTINGS = ("jax_disable_most_optimizations", "jax_optimization_level")


class Key(NamedTuple):
    """A key holds all that tells one program from another."""

    function: Callable[..., Any]
    static: tuple[Hashable, ...]
    shapes: tuple[tuple[int, ...], ...]


_compiled: dict[Key, Any] = {}
_prepared: set[tuple[Key, Path | None]] = set()
_lock = threading.Lock()
_started_in: int | None = None
"""The id of the process in which we first ran JAX."""


def run(function: Callable[..., Any], static: tuple[Hashable, ...], *arrays: Any) -> Any:
    """Return `function(*static, *arrays)`, compiled once for each `static` and each shape of the arrays."""
    _refuse_if_forked()  # before the lock, which a parent may have held
    key = Key(function, static, tuple(getattr(array, "shape", ()) for array in arrays))
    folder = cache_folder()
    if (key, folder) not in _prepared:
        # The caller's thread may be inside the user's own trace, mesh or debugging block.
        with doing("compiling"):
            on_new_thread(partial(_prepare, key, folder, arrays))
    with _with_settings(_WHILE_RUNNING):
        return _call(_compiled[key], arrays)


def _with_settings(settings: dict[str, Any]) -> ExitStack:
    """Return a context in which JAX has these settings, on this thread alone."""
    with ExitStack() as stack:
        for name, value in settings.items():
            manager = _manager(name)
            if manager is not None and getattr(jax.config, f"jax_{name}", "unknown") != value:
                stack.enter_context(manager(value))
        return stack.pop_all()


@cache
def _manager(name: str) -> Any:
    """Return JAX's context manager for a setting, or None if this release of JAX lacks it.

    Only those of `error_checking_behavior` are private.
    """
    return getattr(jax, name, getattr(sys.modules.get("jax._src.config"), name, None))


def _call(program: Any, arrays: tuple[Any, ...]) -> Any:
    result = program(*arrays)
    return tuple(map(np.asarray, result)) if isinstance(result, tuple) else np.asarray(result)


def _prepare(key: Key, folder: Path | None, arrays: tuple[Any, ...]) -> None:
    """Find the program in the folder or in memory, or compile it. A folder that lacks it gets it."""
    with _lock, _with_settings(_WHILE_COMPILING), jax.default_device(_cpu()):
        if (key, folder) in _prepared:
            return
        path = _path_of(key, folder)
        trial = partial(_call, arrays=arrays)
        program = _load(path, trial) if path else None
        if program is None:
            program = _compiled.get(key) or _compile(key, arrays)
            if path:
                _save(path, program, trial, lambda: _compile(key, arrays, anew=True))
        _compiled[key] = program
        _prepared.add((key, folder))


def _compile(key: Key, arrays: tuple[Any, ...], anew: bool = False) -> Any:
    def program(*arrays: Any) -> Any:
        return key.function(*key.static, *arrays)

    # The name is part of what JAX's own cache looks up, and turning that off would be for all threads.
    program.__name__ = key.function.__name__ + (uuid.uuid4().hex if anew else "")
    lowered = jax.jit(program).lower(*arrays)
    for options in (_EXACT | _QUICK | _SHORT_LOOPS, _EXACT | _QUICK, _EXACT):
        with suppress(jax.errors.JaxRuntimeError):  # this XLA does not know the options
            return lowered.compile(options)
    return lowered.compile()


def with_jacobian(function: Callable[[Any], Any], theta: Any) -> tuple[Any, Any]:
    """Return the function's value and Jacobian at theta, from one forward pass."""
    jacobian, value = jax.jacfwd(lambda t: (function(t),) * 2, has_aux=True)(theta)
    return value, jacobian


def with_hessian(function: Callable[[Any], Any], theta: Any) -> tuple[Any, Any, Any]:
    """Return the function's value, gradient and Hessian at theta, from one forward pass."""

    def first(t: Any) -> tuple[Any, tuple[Any, Any]]:
        value, gradient = with_jacobian(function, t)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(theta)
    return value, gradient, hessian


def _refuse_if_forked() -> None:
    """Refuse to run in a forked child, which would wait for ever for the threads of its parent's JAX."""
    global _started_in
    if _started_in == os.getpid():
        return
    if _started_in is not None or _started_by_a_parent():
        raise process_fault(
            "A model cannot be fitted here: this process was forked after JAX had started, and JAX would "
            "hang. Start worker processes with 'spawn', as in multiprocessing.get_context('spawn').Pool()."
        )
    _started_in = os.getpid()


def _started_by_a_parent() -> bool:
    """Whether the user's own JAX work came before a fork. Where that cannot be told, assume not."""
    # JAX has no public way to ask without starting it, and its private one takes a lock.
    if not getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None) or not is_forked():
        return False
    names = thread_names()
    return names is not None and not any("XLA" in name for name in names)


def _cpu() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except (RuntimeError, AssertionError) as error:
        platforms = jax.config.jax_platforms
        if not platforms or "cpu" in platforms.split(","):
            raise
        raise process_fault(
            f"Models are fitted on the CPU, but JAX is limited to {platforms!r}. "
            f"Set JAX_PLATFORMS={platforms},cpu and start Python again."
        ) from error


@cache
def _environment() -> bytes:
    """Return all that a compiled program depends on: our source, the libraries, and the processor."""
    package = Path(__file__).parents[1]
    layers = ("_base", "_indices", "_distributions", "_estimation")
    source = [path.read_bytes() for layer in layers for path in sorted((package / layer).rglob("*.py"))]
    features = getattr(np._core._multiarray_umath, "__cpu_features__", platform.node())  # type: ignore[attr-defined]
    libraries = [version(name) for name in ("jax", "jaxlib", "optax", "numpy", "scipy")]
    return b"".join(source) + repr((libraries, sys.version, platform.platform(), features)).encode()


def _is_ours(item: Any) -> bool:
    """Whether the item's repr and our source say all about it. The user's own subclass may since be edited."""
    if isinstance(item, tuple):
        return all(map(_is_ours, item))
    if item is None or isinstance(item, int | float | str | np.number):
        return True
    kind = item if isinstance(item, type) else type(item)
    if kind.__module__.partition(".")[0] != "parametric_ineq":
        return False
    if item is kind:
        return True
    if not dataclasses.is_dataclass(item):
        return False
    return all(_is_ours(getattr(item, field.name)) for field in dataclasses.fields(item))


def _path_of(key: Key, folder: Path | None) -> Path | None:
    """Return the program's file, or None if it cannot have one."""
    if folder is None or not _is_ours(key.static):
        return None
    compiler = os.environ.get("XLA_FLAGS", ""), [jax.config.values.get(name) for name in _COMPILER_SETTINGS]
    name = repr((key.function.__module__, key.function.__name__, key.static, key.shapes, compiler))
    return folder / f"{hashlib.sha256(_environment() + name.encode()).hexdigest()[:32]}.program"


def _load(path: Path, trial: Trial) -> Any:
    """Return the program in the file, or None if it is missing, damaged or does not run."""
    with suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return _unpack(content[32:], trial)
    return None


def _save(path: Path, program: Any, trial: Trial, compile_anew: Callable[[], Any]) -> None:
    """Write the program, once its copy has been seen to run."""
    with suppress(Exception):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not os.access(path.parent, os.W_OK):
            return
        content = _pack(program)
        try:
            _unpack(content, trial)
        except Exception:
            # A program that was itself loaded, as from JAX's own cache, is packed without its machine code.
            content = _pack(compile_anew())
            _unpack(content, trial)
        write_atomically(path, hashlib.sha256(content).digest() + content)


def _pack(program: Any) -> bytes:
    from jax.experimental.serialize_executable import serialize

    return pickle.dumps(serialize(program))


def _unpack(content: bytes, trial: Trial) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load

    program = deserialize_and_load(*pickle.loads(content), backend="cpu", execution_devices=[_cpu()])
    trial(program)
    return program
