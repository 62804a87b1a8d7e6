"""The chunks of a study run in this process, in local worker processes, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from types import ModuleType
from typing import Any

import numpy as np

from parametric_ineq._base.checks import Array
from parametric_ineq._base.errors import InputError
from parametric_ineq._base.process import is_forked
from parametric_ineq._base.runtime import cache_folder, settings
from parametric_ineq._studies.fingerprint import is_library
from parametric_ineq._studies.plan import Chunk, Plan
from parametric_ineq._studies.repeats import Outcome, run_chunk

# Long enough to hide the cost of sending a task, short enough to lose little on an interrupt.
_CHUNK_SECONDS = 0.4
_MOST_GROWTH = 16

Outcomes = Generator[Outcome, None, None]


class Schedule:
    """A schedule cuts the missing repeats into chunks, sized by how long the cell's last chunk took."""

    def __init__(self, missing: list[Chunk]) -> None:
        self.missing = missing
        self.workers = 1
        self.sizes: dict[int, int] = {}

    def __iter__(self) -> Iterator[Chunk]:
        left = sum(stop - start for _, start, stop in self.missing)
        for cell, start, stop in self.missing:
            while start < stop:
                # Chunks shrink near the end, so that the workers finish together.
                share = left if self.workers == 1 else max(1, left // (2 * self.workers))
                size = min(self.sizes.get(cell, 1), stop - start, share)
                yield Chunk(cell, start, start + size)
                start += size
                left -= size

    def learn(self, outcome: Outcome) -> None:
        cell, start, stop = outcome.chunk
        growth = min(_CHUNK_SECONDS / max(outcome.seconds, 1e-9), _MOST_GROWTH)
        self.sizes[cell] = max(1, int((stop - start) * growth))


# A worker unpacks a study once, which also keeps alive whatever the user's functions have compiled.
_unpacked: tuple[str, Plan, str | None] | None = None


def _run_packed(token: str, packed: Array, chunk: Chunk) -> Outcome:
    """Run a chunk on a worker. The token tells the packed study from the one that the worker ran last."""
    global _unpacked
    study = _unpacked
    if study is None or study[0] != token:
        study = _unpacked = token, *_unpack(packed)
    _, plan, folder = study
    with settings(cache=folder):
        return run_chunk(plan, chunk)


def _run_local(parent: int, token: str, packed: Array, chunk: Chunk) -> Outcome:
    if os.getpid() != parent:
        # JAX sizes its thread pool from this when it first computes; joblib does not set it.
        os.environ.setdefault("PJRT_NPROC", "1")
    return _run_packed(token, packed, chunk)


def in_process(plan: Plan, schedule: Schedule) -> Outcomes:
    for chunk in schedule:
        yield run_chunk(plan, chunk)


def inherited_workers() -> bool:
    """Whether joblib would reuse workers of the process that this one was forked from, and hang."""
    executor = getattr(sys.modules.get("joblib.externals.loky.reusable_executor"), "_executor", None)
    manager = getattr(executor, "_executor_manager_thread", None)
    return manager is not None and not manager.is_alive() and is_forked()


def on_cores(plan: Plan, schedule: Schedule, workers: int) -> Outcomes:
    from joblib import Parallel, delayed, parallel_config

    token = uuid.uuid4().hex
    packed = _pack(plan)
    schedule.workers = workers
    # Loky starts fresh interpreters, which is safe after JAX has started, and keeps them between studies.
    with parallel_config(backend="loky", inner_max_num_threads=1):
        pool = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes="100K")
    yield from pool(delayed(_run_local)(os.getpid(), token, packed, chunk) for chunk in schedule)


def check_client(client: Any) -> None:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("client needs Dask. Install it with: pip install distributed") from None
    if not (isinstance(client, Client) or (isinstance(client, str) and client)):
        raise InputError(f"client must be a distributed.Client or a scheduler's address; got {client!r}.")


def on_dask(plan: Plan, schedule: Schedule, client: Any) -> Outcomes:
    """Yield the results of the chunks from a Dask cluster, with three in flight for each of its threads."""
    from distributed import Client, as_completed

    token = uuid.uuid4().hex
    packed = _pack(plan)
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(Client(client, set_as_default=False))
        with warnings.catch_warnings():
            # A task and not scattered data, so that the scheduler can restore it when its holder dies.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(np.asarray, packed, key=f"study-{token}")
        chunks = iter(schedule)
        finished = as_completed(loop=client.loop)
        running: set[Any] = set()
        try:
            while True:
                # Asked anew each time, as workers come and go.
                schedule.workers = max(1, sum(client.nthreads().values()))
                for chunk in islice(chunks, max(0, 3 * schedule.workers - len(running))):
                    key = f"repeats-{token}-{chunk.cell}-{chunk.start}"
                    future = client.submit(_run_packed, token, shared, chunk, key=key)
                    running.add(future)
                    finished.add(future)
                if not running:
                    return
                batch = finished.next_batch()
                yield from client.gather(batch)
                running.difference_update(batch)
        finally:
            if client.status == "running":
                client.cancel([*running, shared])


def _cloudpickle() -> Any:
    # Older releases of joblib carry a copy, and newer ones depend on it.
    try:
        from joblib.externals import cloudpickle
    except ImportError:
        import cloudpickle
    return cloudpickle


def _user_modules() -> list[ModuleType]:
    """Return the user's single-file modules."""
    return [
        module
        for name, module in list(sys.modules.items())
        if "." not in name
        and not is_library(name)
        and type(module) is ModuleType
        and module.__name__ == name
        and str(vars(module).get("__file__")).endswith(".py")
        and "__path__" not in vars(module)
    ]


def _pack(plan: Plan) -> Array:
    """Pickle the plan and the cache folder as an array, which joblib maps into workers and need not send."""
    pickler = _cloudpickle()
    folder = cache_folder()
    # A worker has its own working directory, and perhaps another system's kind of path.
    study = plan, None if folder is None else str(folder.absolute())
    # By value where possible: a worker's own import would miss a reload, or a variable set since.
    with suppress(Exception), ExitStack() as undo:
        for module in _user_modules():
            if module.__name__ not in pickler.list_registry_pickle_by_value():
                pickler.register_pickle_by_value(module)
                undo.callback(pickler.unregister_pickle_by_value, module)
        return np.frombuffer(pickler.dumps(study), dtype=np.uint8)
    try:
        return np.frombuffer(pickler.dumps(study), dtype=np.uint8)
    except Exception as error:
        raise InputError(
            f"A sampler or method cannot be sent to other processes ({error}). Use workers=1."
        ) from error


def _unpack(packed: Array) -> tuple[Plan, str | None]:
    """Return the plan, and the cache folder of the process that packed it."""
    return pickle.loads(packed.data)
