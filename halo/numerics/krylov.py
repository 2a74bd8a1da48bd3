"""The steps of GMRES (Saad and Schultz, 1986), for a kernel that applies the operator itself."""

import math
from typing import NamedTuple

import numpy as np

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, subroutine

MOST_ITERATIONS = 40  # a good preconditioner needs two or three, and a dozen beside a collision


class Krylov(NamedTuple):
    """An orthonormal basis, and the least-squares problem on it, kept triangular by Givens rotations."""

    basis: Array
    triangle: Array  # a column in each row
    rotations: Array  # the cosine and sine of each
    right: Array  # after k steps, entry k is the residual


@helper
def dot(a: Array, b: Array) -> float:
    """The scalar product."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@helper
def add_multiple(out: Array, factor: float, vector: Array) -> None:
    """out += factor × vector."""
    for i in range(len(vector)):
        out[i] += factor * vector[i]


@helper
def _normalise(vector: Array) -> float:
    size = math.sqrt(dot(vector, vector))
    for i in range(len(vector)):
        vector[i] /= size
    return size


@subroutine
def start(right: Array) -> Krylov:
    """The space of a right side alone."""
    most = MOST_ITERATIONS
    space = Krylov(np.empty((most + 1, len(right))), np.empty((most, most)), np.empty((most, 2)), np.empty(most + 1))
    for i in range(len(right)):
        space.basis[0, i] = right[i]
    space.right[0] = _normalise(space.basis[0])
    return space


@subroutine
def extend(space: Krylov, k: int) -> float:
    """Take in basis[k + 1], which is the operator times basis[k]. Gives the size of the residual."""
    new = space.basis[k + 1]
    column = space.triangle[k]
    for i in range(k + 1):  # modified Gram-Schmidt
        column[i] = dot(space.basis[i], new)
        add_multiple(new, -column[i], space.basis[i])
    below = _normalise(new)
    for i in range(k):
        cos = space.rotations[i, 0]
        sin = space.rotations[i, 1]
        upper = cos * column[i] + sin * column[i + 1]
        column[i + 1] = cos * column[i + 1] - sin * column[i]
        column[i] = upper
    radius = math.sqrt(column[k] ** 2 + below**2)
    space.rotations[k, 0] = column[k] / radius
    space.rotations[k, 1] = below / radius
    column[k] = radius
    space.right[k + 1] = -space.rotations[k, 1] * space.right[k]
    space.right[k] *= space.rotations[k, 0]
    return abs(space.right[k + 1])


@subroutine
def finish(space: Krylov, steps: int, out: Array) -> int:
    """`out` becomes the solution. Gives the sign of the operator's determinant on the space."""
    out[:] = 0.0
    for k in range(steps - 1, -1, -1):
        share = space.right[k] / space.triangle[k, k]
        add_multiple(out, share, space.basis[k])
        add_multiple(space.right, -share, space.triangle[k, :k])
    # The rotations and all the earlier pivots are positive, so the last cosine has that sign.
    return -1 if space.rotations[steps - 1, 0] < 0 else 1
