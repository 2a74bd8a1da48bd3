"""Where long jobs run: on this machine's threads or processes, on an executor of the user's, or on a Dask cluster.

Python raises KeyboardInterrupt between any two steps of the main thread. The pools and futures of `concurrent.futures`,
loky and Dask are not written for that: they can be left holding a lock, and then they never shut down. So the caller
touches none of them. All the work, and all dealings with a pool, are on the threads of `on_threads`, where no interrupt
lands. The caller only reads a queue and sets a flag, and each of those is a single step.
"""

import _thread
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, Literal

from halo.errors import HaloError, InputError

Jobs = Mapping[int, tuple[Any, ...]]  # each job's arguments, by a key
Outcomes = Generator[tuple[int, Any], None, None]  # (key, result or exception)

THREAD_NAME = "halo"
_MOST_WAITING = 256  # jobs with an executor, and results unread: enough to fill a cluster, and quick to cancel
_POLL_S = 0.1  # how soon Ctrl-C, or the parent's death, is noticed
_TIDYING_S = 2.0  # the longest that a caller who leaves early waits for a pool to be cancelled or killed
_CONNECT_TIMEOUT_S = 10
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_this_thread = threading.local()


class _Crew:
    """Threads that share some generators, and pass on what those yield."""

    def __init__(self, jobs: Sequence[Iterator[Any]]) -> None:
        self.jobs = deque(jobs)
        self.size = min(len(jobs), os.cpu_count() or 1)
        self.messages: SimpleQueue[tuple[Literal["item", "error", "end"], Any]] = SimpleQueue()
        self.working: set[int] = set()
        self.abandoned = False

    def start(self) -> None:
        try:
            for _ in range(self.size):
                threading.Thread(target=self._work, name=THREAD_NAME, daemon=False).start()
        except RuntimeError as error:  # the system has no more threads
            self.messages.put(("error", error))

    def _work(self) -> None:
        _this_thread.crew = self
        self.working.add(threading.get_ident())
        try:
            while not self.abandoned and (job := self._next_job()) is not None:
                for item in job:
                    self.messages.put(("item", item))
                    while self.messages.qsize() > _MOST_WAITING and not self.abandoned:
                        time.sleep(_POLL_S / 100)
                    if self.abandoned:
                        getattr(job, "close", tuple)()  # so that a generator tidies up here, on its own thread
                        break
        except BaseException as error:
            self.messages.put(("error", error))
        finally:
            self.working.discard(threading.get_ident())
            self.messages.put(("end", None))

    def _next_job(self) -> Iterator[Any] | None:
        try:
            return self.jobs.popleft()
        except IndexError:
            return None


def abandoned() -> bool:
    """Within a job on a local thread: whether its caller has left, as after Ctrl-C. A long job should then end."""
    return hasattr(_this_thread, "crew") and bool(_this_thread.crew.abandoned)


def on_threads(jobs: Sequence[Iterator[Any]], tidying_s: float = 0.0) -> Generator[Any, None, None]:
    """What some generators yield, as it comes, with a thread on each core. An error in one is raised here.

    When this generator is closed or interrupted, each job stops at its next yield, and gets `tidying_s` to do so.
    """
    crew = _Crew(jobs)
    running = crew.size
    try:
        _thread.start_new_thread(crew.start, ())  # Thread.start holds locks too, so a bare thread calls it
        while running:
            try:
                kind, content = crew.messages.get(timeout=_POLL_S)  # not every system's wait can be interrupted
            except Empty:
                continue
            if kind == "error":
                raise content
            if kind == "end":
                running -= 1
            else:
                yield content
    finally:
        crew.abandoned = True
        deadline = time.monotonic() + tidying_s
        while crew.working and time.monotonic() < deadline:
            time.sleep(_POLL_S / 10)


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
    from multiprocessing import resource_tracker

    import loky

    pool = loky.ProcessPoolExecutor(
        max(1, min(count, loky.cpu_count())), initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        # A terminal sends Ctrl-C to the workers too. They inherit this thread's mask, which shields them while they
        # start. The tracker lifts the mask when it is launched, so it goes first.
        if hasattr(signal, "pthread_sigmask"):
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _attempt(key: int, function: Callable[..., Any], *arguments: Any) -> Outcomes:
    """A call's result, or else its error."""
    try:
        outcome = function(*arguments)
    except Exception as error:
        outcome = error
    yield key, outcome


def _on_executor(function: Callable[..., Any], jobs: Jobs, executor: Executor, cancel: bool) -> Outcomes:
    """Keep an executor supplied with jobs. A pool that is about to be killed must not have its jobs cancelled."""
    waiting = deque(jobs)
    running: dict[Future[Any], int] = {}
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        while (waiting or running) and not abandoned():
            if waiting and len(running) < _MOST_WAITING:
                key = waiting.popleft()
                try:
                    future = executor.submit(function, *jobs[key])
                except Exception as error:  # it is broken or shut down
                    yield key, error
                else:
                    running[future] = key
                    future.add_done_callback(finished.put)
                continue
            with suppress(Empty):
                future = finished.get(timeout=_POLL_S)
                yield from _attempt(running.pop(future), future.result)
    finally:
        for future in running if cancel else ():
            future.cancel()


def _on_processes(function: Callable[..., Any], jobs: Jobs) -> Outcomes:
    lost = []
    with processes(len(jobs)) as pool:
        for key, outcome in _on_executor(function, jobs, pool, cancel=False):
            if isinstance(outcome, BrokenExecutor):
                lost.append(key)
            else:
                yield key, outcome
    for key in lost:  # a worker's death breaks its whole pool, so the jobs that it took along get a pool each
        if not abandoned():
            with processes(1) as pool:
                yield from _on_executor(function, {key: jobs[key]}, pool, cancel=False)


def outcomes(
    function: Callable[..., Any], jobs: Jobs, executor: Executor | None, local: Literal["threads", "processes"]
) -> Outcomes:
    """Each job's result or error, as it finishes: on an executor, or else on this machine's cores. Close it after use.

    Threads suit jobs that spend their time in compiled code, and processes those that need the interpreter.
    """
    if executor is not None:
        return on_threads([_on_executor(function, jobs, executor, cancel=True)], _TIDYING_S)
    if local == "processes" and jobs:
        return on_threads([_on_processes(function, jobs)], _TIDYING_S)
    return on_threads([_attempt(key, function, *arguments) for key, arguments in jobs.items()])


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at an address, or None for no address. The workers need halo installed."""
    if not address:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise HaloError("--scheduler needs Dask; install halo with its extra: pip install '.[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield client
