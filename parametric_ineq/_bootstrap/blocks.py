"""Replicates in cache-sized blocks over threads. Memory does not grow with replicates x rows."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.runtime import progress_bar, thread_count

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
            return block(min(rows, count - start), generator)

    starts = range(0, count, rows)
    threads = min(thread_count(), len(starts), max(1, _ROWS_IN_FLIGHT // width))
    pool, results = ThreadPoolExecutor(threads), []
    try:
        with progress_bar(count, "replicates") as advance:
            for result in (pool.map if threads > 1 else map)(work, starts):
                results.append(result)
                advance(len(result))
    finally:
        pool.shutdown(cancel_futures=True)
    return np.concatenate(results)
