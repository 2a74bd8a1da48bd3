"""Small helpers for arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def frozen(values: Any) -> Array:
    """A read-only copy, as doubles."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def generic_vector(size: int, first: int = 0) -> Array:
    """Numbers in [−1, 1] with no pattern, the same on every run.

    They stand in for a random vector wherever any will do that is not normal to some unknown direction.
    """
    return np.cos(np.arange(first, first + size) ** 2)


def last_unit_vector(size: int) -> Array:
    """[0, ..., 0, 1]."""
    vector = np.zeros(size)
    vector[-1] = 1.0
    return vector


def chunks(count: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` rows that cover `count` rows, to bound the memory of temporaries."""
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def evenly_chosen(count: int, most: int) -> NDArray[np.intp]:
    """The indices of at most `most` of `count` rows, evenly spaced and with both ends."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.intp))


def runs(flags: Array) -> list[tuple[int, int]]:
    """Where each run of true flags starts, and the index after its last."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]])))
    return [(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]


def angles_between(a: Array, b: Array) -> Array:
    """Those between the rows of two sets of vectors (n, 3), in radians. Small ones keep their digits."""
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))
