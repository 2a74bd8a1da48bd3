"""How the numerics run: compiled kernels, one BLAS thread, and progress reports."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[str], None]
Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    import numba

    return numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the machine code on disk."""
    try:
        return _compile(function, cache=True, fastmath={"contract"})
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return _compile(function, fastmath={"contract"})


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _compile(function, no_cpython_wrapper=True, fastmath={"contract"}, forceinline=True)


def subroutine(function: Function) -> Function:
    """Compile a helper that is too long to be copied into each of its callers."""
    return _compile(function, no_cpython_wrapper=True, fastmath={"contract"})


@cache
def _blas_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_lock = threading.Lock()
_limits: list[Any] = []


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
    pool = ThreadPoolExecutor(1, thread_name_prefix="halo")
    outcome = pool.submit(function, *arguments)
    pool.shutdown(wait=False)
    return outcome.result()


def frozen(values: Any) -> Array:
    """A read-only copy, as doubles."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
