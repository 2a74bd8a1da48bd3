"""Compiling kernels with Numba, and keeping their machine code on disk.

A kernel's machine code holds every helper that it calls and every constant that it reads, from any file. Numba
would check only the kernel's own file, and so run stale code after an upgrade. We stamp the cache with a digest
of the whole package instead.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def source_digest() -> str:
    """A digest of the name and content of every source file of the package."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()


@cache
def _cache_class() -> Any:
    from numba.core.caching import FunctionCache, IndexDataCacheFile

    class PackageCache(FunctionCache):
        """Numba's cache, with the package's digest as the stamp that tells when it is stale."""

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            stamp = (self._impl.locator.get_source_stamp(), source_digest())
            self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    return PackageCache


def _compile(function: Function, **options: Any) -> Any:
    import numba

    # "contract" allows fused multiply-adds, which only remove roundings. Sums are never reordered.
    return numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, fastmath={"contract"}, **options)(
        function
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the machine code on disk."""
    dispatcher = _compile(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder can be written
        dispatcher._cache = _cache_class()(function)  # noqa: SLF001  (Numba has no public way to choose the stamp)
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a short function that only kernels call, and copy it into each of them."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def leaf(function: Function) -> Function:
    """Compile a subroutine that makes no arrays. It counts no references to them either, which saves much time."""
    return _compile(function, no_cpython_wrapper=True, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile a helper that is too long to be copied into each of its callers."""
    return _compile(function, no_cpython_wrapper=True)
