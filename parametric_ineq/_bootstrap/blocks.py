"""Replicates in cache-sized blocks over threads. Memory does not grow with replicates x rows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from queue import Empty, SimpleQueue

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.progress import progress_bar
from parametric_ineq._base.runtime import thread_count

# Short rows stay in the cache. Long ones do better in larger blocks, with fewer turns at the interpreter lock.
_BLOCK, _LONG_BLOCK, _LONG = 2**16, 2**18, 2**13
# Each thread holds about ten arrays of one replicate's length.
_ROWS_IN_FLIGHT = 4_000_000


def replicate(
    block: Callable[[int, np.random.Generator], Array], count: int, width: int, rng: np.random.Generator
) -> Array:
    """Stack `block(rows, generator)` until there are `count` rows; one row takes `width` draws.

    Each block has its own generator, and its size depends on `width` alone, so that the result
    does not depend on the number of threads.
    """
    rows = max(1, (_BLOCK if width <= _LONG else _LONG_BLOCK) // width)
    entropy = rng.integers(2**63, size=2).tolist()

    def work(start: int) -> Array:
        generator = np.random.Generator(np.random.SFC64([*entropy, start]))
        with np.errstate(all="ignore"):  # an undefined replicate is NaN, and the rules count it
            result = block(min(rows, count - start), generator)
        advance(len(result))
        return result

    with progress_bar(count, "replicates") as advance:
        return np.concatenate(_on_threads(work, range(0, count, rows), max(1, _ROWS_IN_FLIGHT // width)))


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """The threads, which are kept because glibc gives each new one a heap. A forked process needs a new pool."""
    return ThreadPoolExecutor(size, "parametric_ineq")


def _on_threads(work: Callable[[int], Array], items: Sequence[int], most: int) -> list[Array]:
    """The work's result for each item, on at most `most` threads.

    The caller works too, and waits for no helper that has not begun, so calls may nest.
    """
    threads = thread_count()
    results: dict[int, Array] = {}
    waiting: SimpleQueue[int] = SimpleQueue()
    for item in items:
        waiting.put(item)

    def take_turns() -> None:
        try:
            for item in _taken(waiting):
                results[item] = work(item)
        finally:
            list(_taken(waiting))  # after an error or an interrupt, the others stop too

    helpers = [
        _pool(threads - 1, os.getpid()).submit(copy_context().run, take_turns)
        for _ in range(min(threads, len(items), most) - 1)
    ]
    try:
        take_turns()
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        wait(begun)
    for helper in begun:
        helper.result()
    return [results[item] for item in items]


def _taken(waiting: SimpleQueue[int]) -> Iterator[int]:
    with suppress(Empty):
        while True:
            yield waiting.get_nowait()
