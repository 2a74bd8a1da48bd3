"""Kernels that read an ephemeris's Chebyshev records."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel


class Table(NamedTuple):
    """Several links, such as Sun to barycentre, each a run of records in order of time. Times are in seconds."""

    firsts: NDArray[np.int64]  # the record at which each link starts, and then the number of records
    spans: Array  # for each record, [BEGINS, MIDDLE, HALF_LENGTH]
    coefficients: Array  # (records, terms, 3), in km


BEGINS, MIDDLE, HALF_LENGTH = range(3)


@helper
def _record(table: Table, link: int, t: float) -> int:
    low = table.firsts[link]
    high = table.firsts[link + 1]
    while high - low > 1:
        middle = (low + high) // 2
        if table.spans[middle, BEGINS] <= t:
            low = middle
        else:
            high = middle
    return int(low)


@helper
def position(table: Table, link: int, t: float) -> tuple[float, float, float]:
    """One link's vector at one time."""
    i = _record(table, link, t)
    s = (t - table.spans[i, MIDDLE]) / table.spans[i, HALF_LENGTH]
    c = table.coefficients
    before = s  # T₋₁, which equals T₁
    value = 1.0
    x = y = z = 0.0
    for k in range(1, c.shape[1]):
        before, value = value, 2.0 * s * value - before  # Chebyshev's recurrence
        x += c[i, k, 0] * value
        y += c[i, k, 1] * value
        z += c[i, k, 2] * value
    return x + c[i, 0, 0], y + c[i, 0, 1], z + c[i, 0, 2]  # the largest term last, to keep the digits


@kernel
def add_motion(table: Table, link: int, sign: float, times: Array, out: Array) -> None:
    """Add one link's position, velocity and acceleration, times a sign, to out (3, n, 3)."""
    c = table.coefficients
    terms = np.zeros((3, c.shape[1]))  # each polynomial, and its first two derivatives
    terms[0, 0] = terms[1, 1] = 1.0
    for n in range(len(times)):
        i = _record(table, link, times[n])
        half = table.spans[i, HALF_LENGTH]
        s = (times[n] - table.spans[i, MIDDLE]) / half
        terms[0, 1] = s
        for k in range(2, c.shape[1]):
            terms[0, k] = 2.0 * s * terms[0, k - 1] - terms[0, k - 2]
            for d in range(1, 3):
                terms[d, k] = 2.0 * (s * terms[d, k - 1] + d * terms[d - 1, k - 1]) - terms[d, k - 2]
        factor = sign
        for d in range(3):
            for axis in range(3):
                total = 0.0
                for k in range(c.shape[1] - 1, -1, -1):
                    total += c[i, k, axis] * terms[d, k]
                out[d, n, axis] += factor * total
            factor /= half
