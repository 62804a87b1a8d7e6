"""Compiled JAX programs that take and give NumPy arrays, in float64 whatever the user's setting."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import jax
import numpy as np

from parametric_ineq._estimation.store import stored

# The programs are tiny and run for milliseconds. These options compile them three times sooner.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_llvm_disable_expensive_passes": True}
_compiled: dict[Hashable, Any] = {}
_lock = threading.Lock()


def run(function: Callable[..., Any], static: tuple[Hashable, ...], *arrays: Any) -> Any:
    """`function(*static, *arrays)`, compiled once for each `static` and each shape of the arrays."""
    key = (function, static, tuple(getattr(array, "shape", ()) for array in arrays))
    with jax.enable_x64(True):
        if key not in _compiled:
            with _lock, jax.default_device(jax.devices("cpu")[0]):
                _compiled[key] = stored(key, lambda: _compile(partial(function, *static), arrays))
        result = _compiled[key](*arrays)
    return tuple(map(np.asarray, result)) if isinstance(result, tuple) else np.asarray(result)


def _compile(function: Callable[..., Any], arrays: tuple[Any, ...]) -> Any:
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        lowered = jax.jit(function).lower(*arrays)
    try:
        return lowered.compile(_OPTIONS)
    except jax.errors.JaxRuntimeError:  # this XLA does not know the options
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
