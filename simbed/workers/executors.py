"""Where trials run: on this machine's cores, or on a Dask cluster. Jobs go a few at a time, so memory stays flat."""

import concurrent.futures
import os
import queue
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from simbed.errors import InputError, SimbedError, needs_extra
from simbed.workers.guard import Guard, own_guard, run_guarded

Key = TypeVar("Key")
MAX_JOBS = 1024
_ATTEMPTS = 5  # of a trial whose Dask worker is lost


class Executor(Protocol):
    """Takes jobs, and gives futures of their rows."""

    def submit(self, job: dict[str, Any]) -> Any:
        """A future."""

    def width(self) -> int:
        """How many jobs it can run at once."""


class _Local:
    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self.guards: list[Guard] = []
        self.pool = concurrent.futures.ThreadPoolExecutor(jobs, initializer=lambda: self.guards.append(own_guard()))

    def submit(self, job: dict[str, Any]) -> Any:
        return self.pool.submit(run_guarded, job)

    def width(self) -> int:
        return self._jobs


class _Cluster:
    def __init__(self, address: str) -> None:
        with needs_extra("cluster", "--scheduler"):
            from distributed import Client
        try:
            self.client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError, TimeoutError, RuntimeError) as error:
            raise InputError(
                f"--scheduler: cannot reach {address}: {error}. Start one with `dask scheduler`."
            ) from None

    def submit(self, job: dict[str, Any]) -> Any:
        return self.client.submit(run_guarded, _Opaque(job), pure=False)

    def width(self) -> int:
        if self.client.status != "running":
            raise SimbedError("The Dask scheduler is gone. Finished trials are saved: run the same command to resume.")
        return max(sum(self.client.nthreads().values()), 1)


class _Opaque(dict[str, Any]):
    """A job that Dask passes as it is. It would search a plain dict for the keys of other tasks."""


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_execution(jobs: int | None, timeout: float) -> None:
    """Refuse options that cannot work."""
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs: should be from 1 to {MAX_JOBS}; found {jobs}.")
    if not 1 <= timeout <= 86_400:
        raise InputError(f"--timeout: should be from 1 to 86400 s; found {timeout}.")


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None) -> Iterator[Executor]:
    """A cluster if there is a `scheduler`, or else `jobs` local processes; by default, one for each core."""
    if scheduler is not None:
        cluster = _Cluster(scheduler)
        with cluster.client:
            yield cluster
        return
    local = _Local(jobs or cores())
    try:
        yield local
    finally:
        local.pool.shutdown(wait=False, cancel_futures=True)
        for guard in local.guards:
            guard.close()


def run_all(
    executor: Executor, jobs: Iterable[tuple[Key, dict[str, Any]]], stop: threading.Event
) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Each job's key and row as it finishes, until all have or `stop` is set."""
    waiting, flying = iter(jobs), {}
    finished: queue.Queue[Any] = queue.Queue()

    def launch(key: Key, job: dict[str, Any], attempt: int) -> None:
        future = executor.submit(job)
        flying[id(future)] = future, key, job, attempt
        future.add_done_callback(finished.put)

    while not stop.is_set():
        for _ in range(2 * executor.width() - len(flying)):
            if (entry := next(waiting, None)) is not None:
                launch(*entry, 1)
        if not flying:
            return
        try:
            future, key, job, attempt = flying.pop(id(finished.get(timeout=0.5)))
        except queue.Empty:
            continue
        try:
            row = future.result()
        except SimbedError:
            raise
        except (Exception, concurrent.futures.CancelledError) as error:  # the trial is guarded, so this is the cluster
            if attempt == _ATTEMPTS:
                raise SimbedError(f"A worker cannot run trials: {error!r}. Is simbed installed on it?") from None
            executor.width()
            launch(key, job, attempt + 1)
        else:
            yield key, row
