"""Compiled JAX programs that take and give NumPy arrays, in float64 whatever the user's settings."""

from __future__ import annotations

import sys
import threading
import uuid
from collections.abc import Callable, Hashable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from parametric_ineq._base.process import on_new_thread
from parametric_ineq._base.progress import doing
from parametric_ineq._base.runtime import cache_folder
from parametric_ineq._estimation import store
from parametric_ineq._estimation.device import cpu, refuse_if_forked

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

_compiled: dict[store.Key, Any] = {}
_prepared: set[tuple[store.Key, Path | None]] = set()
_lock = threading.Lock()


def run(function: Callable[..., Any], static: tuple[Hashable, ...], *arrays: Any) -> Any:
    """`function(*static, *arrays)`, compiled once for each `static` and each shape of the arrays."""
    refuse_if_forked()  # before the lock, which a parent may have held
    key = store.Key(function, static, tuple(getattr(array, "shape", ()) for array in arrays))
    folder = cache_folder()
    if (key, folder) not in _prepared:
        # The caller's thread may be inside the user's own trace, mesh or debugging block.
        with doing("compiling"):
            on_new_thread(partial(_prepare, key, folder, arrays))
    with _holding(_WHILE_RUNNING):
        return _call(_compiled[key], arrays)


def _holding(settings: dict[str, Any]) -> ExitStack:
    with ExitStack() as stack:
        for name, value in settings.items():
            manager = _manager(name)
            if manager is not None and getattr(jax.config, f"jax_{name}", "unknown") != value:
                stack.enter_context(manager(value))
        return stack.pop_all()


@cache
def _manager(name: str) -> Any:
    """None if this release of JAX lacks it. Only those of `error_checking_behavior` are private."""
    return getattr(jax, name, getattr(sys.modules.get("jax._src.config"), name, None))


def _call(program: Any, arrays: tuple[Any, ...]) -> Any:
    result = program(*arrays)
    return tuple(map(np.asarray, result)) if isinstance(result, tuple) else np.asarray(result)


def _prepare(key: store.Key, folder: Path | None, arrays: tuple[Any, ...]) -> None:
    """Find the program in the folder or in memory, or compile it. A folder that lacks it gets it."""
    with _lock, _holding(_WHILE_COMPILING), jax.default_device(cpu()):
        if (key, folder) in _prepared:
            return
        path, trial = store.path_of(key, folder), partial(_call, arrays=arrays)
        program = store.load(path, trial) if path else None
        if program is None:
            program = _compiled.get(key) or _compile(key, arrays)
            if path:
                store.save(path, program, trial, lambda: _compile(key, arrays, anew=True))
        _compiled[key] = program
        _prepared.add((key, folder))


def _compile(key: store.Key, arrays: tuple[Any, ...], anew: bool = False) -> Any:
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
    jacobian, value = jax.jacfwd(lambda t: (function(t),) * 2, has_aux=True)(theta)
    return value, jacobian


def with_hessian(function: Callable[[Any], Any], theta: Any) -> tuple[Any, Any, Any]:
    def first(t: Any) -> tuple[Any, tuple[Any, Any]]:
        value, gradient = with_jacobian(function, t)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(theta)
    return value, gradient, hessian
