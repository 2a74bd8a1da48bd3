"""Gaussian elimination with partial pivoting on a band, for kernels, which cannot call LAPACK.

A matrix with `width` diagonals on each side of the main one has entry (i, j) at `band[i, width + j - i]`. The band has
3 × width + 1 columns, since pivoting widens U. Unsigned indices spare Numba's test for negative ones.
"""

from numpy import uint64

from halo.numerics.arrays import Array
from halo.numerics.compiling import subroutine


@subroutine
def factorise(band: Array, pivots: Array) -> int:
    """In place, with the inverse of U's diagonal. Gives the sign of the determinant."""
    size = len(band)
    width = band.shape[1] // 3
    sign = 1
    last_column = 0  # that the rows so far reach
    for k in range(size):
        below = min(width, size - 1 - k)
        best = 0
        for i in range(1, below + 1):
            if abs(band[k + i, width - i]) > abs(band[k + best, width - best]):
                best = i
        pivots[k] = k + best
        last_column = max(last_column, min(k + best + width, size - 1))
        count = last_column - k
        if best:
            sign = -sign
            for j in range(count + 1):
                upper = band[k, width + j]
                band[k, width + j] = band[k + best, width - best + j]
                band[k + best, width - best + j] = upper
        if band[k, width] < 0:
            sign = -sign
        band[k, width] = 1.0 / band[k, width]
        for i in range(1, below + 1):
            multiplier = band[k + i, width - i] * band[k, width]
            band[k + i, width - i] = multiplier
            for j in range(1, count + 1):
                band[uint64(k + i), uint64(width - i + j)] -= multiplier * band[uint64(k), uint64(width + j)]
    return sign


@subroutine
def solve(band: Array, pivots: Array, right: Array) -> None:
    """In place, with those factors."""
    size = len(band)
    width = band.shape[1] // 3
    for k in range(size):
        known = right[pivots[k]]
        right[pivots[k]] = right[k]
        right[k] = known
        for i in range(1, min(width, size - 1 - k) + 1):
            right[uint64(k + i)] -= band[uint64(k + i), uint64(width - i)] * known
    for k in range(size - 1, -1, -1):
        total = right[k]
        for j in range(min(2 * width, size - 1 - k), 0, -1):  # the newest unknown last, so that rows overlap in time
            total -= band[uint64(k), uint64(width + j)] * right[uint64(k + j)]
        right[k] = total * band[k, width]
