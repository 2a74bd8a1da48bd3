"""Where long jobs run: on an executor of the user's, on local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from halo.errors import HaloError, InputError

Jobs = Mapping[int, tuple[Any, ...]]  # each job's arguments, by a key
Outcomes = Generator[tuple[int, Any], None, None]  # (key, result or exception)

_MOST_SUBMITTED = 256  # jobs handed to the executor at a time: enough to fill a cluster, and quick to cancel
_POLL_S = 0.3  # how soon Ctrl-C, or the parent's death, is noticed
_CONNECT_TIMEOUT_S = 10
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """Up to so many local processes, at most one a core. loky's need no `__main__` guard, and stop at once."""
    import loky

    pool = loky.ProcessPoolExecutor(
        max(1, min(count, loky.cpu_count())), initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _run(function: Callable[..., Any], jobs: Jobs, executor: Executor, cancel: bool) -> Outcomes:
    """A pool that is about to be killed must not have its jobs cancelled."""
    waiting = iter(jobs)
    running: dict[Future[Any], int] = {}
    try:
        while True:
            for key in islice(waiting, _MOST_SUBMITTED - len(running)):
                try:
                    running[executor.submit(function, *jobs[key])] = key
                except RuntimeError as error:  # it is broken or shut down
                    yield key, error
            if not running:
                return
            for future in wait(running, timeout=_POLL_S, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                yield key, outcome
    finally:
        for future in running if cancel else ():
            future.cancel()


def outcomes(function: Callable[..., Any], jobs: Jobs, executor: Executor | None) -> Outcomes:
    """Each job's result or error, as it finishes: on an executor, or else on this machine's cores."""
    if executor is not None:
        yield from _run(function, jobs, executor, cancel=True)
        return
    if not jobs:
        return
    lost = []
    with processes(len(jobs)) as pool:
        for key, outcome in _run(function, jobs, pool, cancel=False):
            if isinstance(outcome, BrokenExecutor):
                lost.append(key)
            else:
                yield key, outcome
    for key in lost:  # a worker's death breaks its whole pool, so the jobs that it took along get a pool each
        with processes(1) as pool:
            yield from _run(function, {key: jobs[key]}, pool, cancel=False)


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The workers of a Dask scheduler. They need halo installed."""
    try:
        from distributed import Client
    except ImportError:
        raise HaloError("--scheduler needs Dask; install halo with its extra: pip install '.[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield client.get_executor(pure=False)
