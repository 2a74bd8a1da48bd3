"""Kernels that read an ephemeris's Chebyshev records.

A table holds several links, such as Sun to barycentre, each a run of records in order of time.
`records[i]` is [first second, middle, half length], and `coefficients[i]` is (terms, 3), in km.
"""

import numpy as np
from numpy.typing import NDArray

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel

Table = tuple[NDArray[np.int64], Array, Array]  # where each link's records start, records, coefficients


@helper
def _record(table: Table, link: int, t: float) -> int:
    firsts, records, _ = table
    low = firsts[link]
    high = firsts[link + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if records[middle, 0] <= t else (low, middle)
    return int(low)


@helper
def position(table: Table, link: int, t: float) -> tuple[float, float, float]:
    """One link's vector at one time."""
    i = _record(table, link, t)
    s = (t - table[1][i, 1]) / table[1][i, 2]
    c = table[2]
    before = s
    value = 1.0
    x = y = z = 0.0
    for k in range(1, c.shape[1]):
        before, value = value, 2.0 * s * value - before
        x = x + c[i, k, 0] * value
        y = y + c[i, k, 1] * value
        z = z + c[i, k, 2] * value
    return x + c[i, 0, 0], y + c[i, 0, 1], z + c[i, 0, 2]


@kernel
def add_motion(table: Table, link: int, sign: float, times: Array, out: Array) -> None:
    """Add one link's position, velocity and acceleration, times a sign, to out (3, n, 3)."""
    c = table[2]
    terms = np.zeros((3, c.shape[1]))  # each polynomial, and its first two derivatives
    for n in range(len(times)):
        i = _record(table, link, times[n])
        half = table[1][i, 2]
        s = (times[n] - table[1][i, 1]) / half
        terms[0, 0] = 1.0
        terms[0, 1] = s
        terms[1, 1] = 1.0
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
