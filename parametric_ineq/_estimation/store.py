"""Compiled programs on disk.

JAX's own cache is a global setting, and still traces each program, which takes a third of the time.
"""

from __future__ import annotations

import hashlib
import pickle
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np

from parametric_ineq._base.files import write_atomically
from parametric_ineq._base.runtime import cache_folder


@cache
def _environment() -> bytes:
    """All that a compiled program depends on: our source, the libraries, and the processor."""
    package = Path(__file__).parents[1]
    floors = ("_base", "_indices", "_distributions", "_estimation")
    source = [path.read_bytes() for floor in floors for path in sorted((package / floor).glob("*.py"))]
    features = getattr(np._core._multiarray_umath, "__cpu_features__", platform.node())  # type: ignore[attr-defined]
    libraries = [version(name) for name in ("jax", "jaxlib", "optax", "numpy")]
    return b"".join(source) + repr((libraries, sys.version, platform.platform(), features)).encode()


def stored(key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
    """The program from the cache, or built and put there. A cache that fails only costs time."""
    folder = cache_folder()
    if folder is None:
        return build()
    from jax.experimental import serialize_executable as executables

    function, *rest = key
    name = repr((function.__module__, function.__name__, rest)).encode()
    path = folder / f"{hashlib.sha256(_environment() + name).hexdigest()[:32]}.program"
    with suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            cpu = jax.devices("cpu")[:1]
            return executables.deserialize_and_load(
                *pickle.loads(content[32:]), backend="cpu", execution_devices=cpu
            )
    program = build()
    with suppress(OSError, ValueError):
        content = pickle.dumps(executables.serialize(program))
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_atomically(path, hashlib.sha256(content).digest() + content)
    return program
