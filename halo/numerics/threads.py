"""How long computations share the machine: one BLAS thread, a thread for each core, and room for Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import repeat, starmap
from operator import itemgetter
from typing import Any

from halo.workers import on_threads

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each call of `one_thread` that is under way, on any thread


@cache
def _blas_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Our matrices are too small to gain from more, and results stay repeatable."""
    with _lock:
        _limits.append(_limits[0] if _limits else _blas_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


def interruptibly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Make a long compiled call on a thread of its own, so that Ctrl-C need not wait for it."""
    return side_by_side([starmap(function, [arguments])])[0]


def side_by_side(jobs: Sequence[Iterator[Any]]) -> list[Any]:
    """All that some generators yield, in order, with a thread on each core. Ctrl-C stops each at its next yield."""
    with closing(on_threads([zip(repeat(number), job) for number, job in enumerate(jobs)])) as numbered:
        return [item for _, item in sorted(numbered, key=itemgetter(0))]
