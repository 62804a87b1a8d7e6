"""A repeat draws a sample, calls every method on it, and records what came back.

Repeats run in chunks, and in the same surroundings whichever process or thread has them.
"""

from __future__ import annotations

import copy
import math
import os
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from parametric_ineq._base.errors import InputError, record_warnings
from parametric_ineq._base.process import on_new_thread, raising_process_faults
from parametric_ineq._base.runtime import settings
from parametric_ineq._studies.methods import DESIGN_COLUMNS, Builtin
from parametric_ineq._studies.plan import (
    EDGE,
    FAILED,
    METHOD,
    SAMPLE,
    USABLE,
    WARNED,
    Chunk,
    Key,
    Plan,
    Series,
    stream,
)

_LONGEST_TEXT = 500
_python_warnings: ContextVar[list[str] | None] = ContextVar("python_warnings", default=None)


class Outcome(NamedTuple):
    """The outcome of a chunk is its part of each series, and the time that it took."""

    chunk: Chunk
    parts: dict[Key, Series]
    seconds: float


def _read_interval(result: Any) -> tuple[float, ...]:
    """Return the estimate (or NaN) and the limits of a method's result."""
    try:
        low, high = (result.low, result.high) if hasattr(result, "low") else result
        low, high = float(low), float(high)
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"A method must return (low, high), or an object that has both; got a {type(result).__name__}."
        ) from None
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(f"The limits ({low}, {high}) are not an interval.")
    estimate = getattr(result, "estimate", None)
    return math.nan if estimate is None else float(estimate), low, high


def _read_pvalue(result: Any) -> tuple[float, ...]:
    """Return the p-value of a test's result, which may be that number itself."""
    pvalue = getattr(result, "pvalue", result)
    try:
        # True for "rejected" would read as p = 1, the opposite.
        if isinstance(pvalue, bool | np.bool_):
            raise TypeError
        pvalue = float(pvalue)
    except (TypeError, ValueError):
        raise InputError(
            f"A test must return a p-value or an object with .pvalue; got a {type(result).__name__}."
        ) from None
    if not 0 <= pvalue <= 1:
        raise InputError(f"The p-value {pvalue} is not between 0 and 1.")
    return (pvalue,)


class _Recorder:
    """A recorder turns what the methods return in one chunk into that chunk's part of each series."""

    def __init__(self, plan: Plan, chunk: Chunk) -> None:
        self.read = _read_interval if plan.nulls is None else _read_pvalue
        self.start = chunk.start
        self.shape = chunk.stop - chunk.start, len(plan.fields)
        self.parts: dict[Key, Series] = {}

    def record(self, index: int, method: int, repeat: int, returned: Any, raised: list[str]) -> None:
        """Record what one call of a method returned, and the warnings that it raised."""
        results = _by_label(returned)
        if raised:
            # A warning that one result carries is not held against the others.
            carried = {text for result in results.values() for text in _warnings_of(result)}
            raised = [text for text in raised if text not in carried]
        for place, (label, result) in enumerate(results.items()):
            key = index, method, label
            if key not in self.parts:
                self.parts[key] = Series.blank(*self.shape)
                self.parts[key].note("place", (repeat, place))
            self._record_result(self.parts[key], repeat, result, raised)

    def _record_result(self, series: Series, repeat: int, result: Any, raised: list[str]) -> None:
        """Store one repeat's figures, and its flags for a failure, a warning and a fit at an edge."""
        row = repeat - self.start
        error = result if isinstance(result, Exception) else None
        if error is None:
            try:
                series.values[row] = self.read(result)
            except (TypeError, ValueError) as unreadable:
                error = unreadable
        if error is None:
            flags = USABLE
        else:
            flags = FAILED
            series.note("error", (repeat, f"{type(error).__name__}: {error}"[:_LONGEST_TEXT]))
        if texts := _warnings_of(result) or raised:
            flags |= WARNED
            series.note("warning", (repeat, str(next(iter(texts)))[:_LONGEST_TEXT]))
        if getattr(getattr(result, "fit", None), "at_boundary", False):
            flags |= EDGE
        series.flags[row] = flags


def _by_label(returned: Any) -> dict[str | None, Any]:
    """A method may return a mapping from label to result. A single result gets the label None."""
    if not isinstance(returned, Mapping):
        return {None: returned}
    results: dict[str | None, Any] = {str(label): result for label, result in returned.items()}
    if not results or len(results) < len(returned):
        return {None: InputError("The method returned no labels, or two that read alike.")}
    return results


def _warnings_of(result: Any) -> Any:
    return getattr(result, "warnings", None) or ()


def _draw(plan: Plan, label: str, n: int, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """Draw one sample. Return its incomes, and its other columns by name."""
    try:
        sample = plan.samplers[label](n, rng)
    except Exception as error:
        error.add_note(f"Raised by the sampler of population {label!r} at n = {n}.")
        raise
    extras = dict(sample) if isinstance(sample, Mapping) else {"x": sample}
    x = np.asarray(extras.pop("x", None))
    if not x.ndim:
        raise InputError(f"The sampler of population {label!r} must return an array, or a mapping with 'x'.")
    if other_keys := extras.keys() - DESIGN_COLUMNS:
        if reserved := other_keys & {"rng", "index", "value", "confidence_level", "alternative"}:
            raise InputError(
                f"The study sets {min(reserved)!r}. Rename that key in the samples of {label!r}."
            )
        for name, method in plan.methods.items():
            # Without "y", say, the method would estimate something other than the truth.
            if isinstance(method, Builtin):
                raise InputError(
                    f"The samples of population {label!r} hold {min(other_keys)!r}, which method {name!r} "
                    "cannot use. Give your own function as the method."
                )
    return x, extras


def run_chunk(plan: Plan, chunk: Chunk) -> Outcome:
    """Run the chunk's repeats. An error in a method is recorded as a failure; one in a sampler stops the study."""
    label, n = plan.cells[chunk.cell]
    entropy = plan.entropy(chunk.cell)
    recorder = _Recorder(plan, chunk)
    calls = [
        (i, m, method, (index,) if plan.nulls is None else (index, plan.nulls[label][i]))
        for i, index in enumerate(plan.indices)
        for m, method in enumerate(plan.methods.values())
    ]
    with isolated() as python_warnings, record_warnings(pass_on=False) as our_warnings:
        began = time.perf_counter()
        for repeat in range(chunk.start, chunk.stop):
            x, extras = _draw(plan, label, n, stream(entropy, repeat, SAMPLE))
            for i, m, method, arguments in calls:
                python_warnings.clear()
                our_warnings.clear()
                # Copies, so that a method which sorts in place leaves the next one's sample alone.
                columns = {key: copy.deepcopy(value) for key, value in extras.items()}
                rng = stream(entropy, repeat, METHOD)
                try:
                    returned = method(x.copy(), *arguments, rng=rng, **plan.keywords, **columns)
                except MemoryError:
                    # The machine's failure, not the method's.
                    raise
                except Exception as error:
                    returned = error.with_traceback(None)
                recorder.record(i, m, repeat, returned, [*our_warnings, *python_warnings])
        return Outcome(chunk, recorder.parts, time.perf_counter() - began)


class _ProcessState:
    """Warning filters and BLAS threads belong to the process, which Dask shares among threads.

    The first thread to enter sets them, and the last to leave restores them.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.undo = ExitStack()

    @contextmanager
    def entered(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self._limit_threads()
                self._catch_warnings()
            self.users += 1
        try:
            # OpenMP, and a BLAS built on it, keep a limit for each thread.
            with self.pools.limit(limits=1):
                yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.undo.close()

    def _limit_threads(self) -> None:
        # The last bit of a long dot product depends on the number of threads.
        self.pools = ThreadpoolController()
        # While the thread that set OpenBLAS's limit lives, threadpoolctl lets no other lift it.
        limit = on_new_thread(lambda: self.pools.limit(limits=1))
        self.undo.callback(on_new_thread, limit.restore_original_limits)

    def _catch_warnings(self) -> None:
        """Send Python's warnings to the repeat that raises them."""
        self.undo.enter_context(warnings.catch_warnings())
        show = warnings.showwarning

        def catch(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            caught = _python_warnings.get()
            if caught is None:
                show(message, category, *where, **more)
            else:
                caught.append(str(message))

        # Other kinds, such as deprecations, speak of the code and often come only once in a process.
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = catch


# By process, since a forked child may inherit a lock that nobody will release.
_states: dict[int, _ProcessState] = {}


@contextmanager
def isolated() -> Iterator[list[str]]:
    """Run on one thread with no progress bar, and yield the list that Python's warnings go to."""
    caught: list[str] = []
    token = _python_warnings.set(caught)
    try:
        with (
            # They are not a method's failures, and a checkpoint must not keep them as such.
            raising_process_faults(),
            _states.setdefault(os.getpid(), _ProcessState()).entered(),
            settings(threads=1, progress=False),
            np.errstate(all="warn", under="ignore"),
        ):
            yield caught
    finally:
        _python_warnings.reset(token)
