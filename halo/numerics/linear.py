"""Solving the linear systems of Newton's method."""

from typing import Any, Protocol

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from halo.errors import SingularError
from halo.numerics.arrays import Array, last_unit_vector
from halo.numerics.threads import interruptibly

_INTERRUPTIBLE_SIZE = 3000  # unknowns from which a dense factorisation lasts long enough for Ctrl-C to matter


class LinearSolver(Protocol):
    """A Jacobian, ready to be solved with. An `iterative` one costs little to make, and more for each solve."""

    iterative: bool

    def solve(self, right: Array) -> Array:
        """Solve for one right side (n,) or a stack (m, n), accurately enough for a Newton step."""

    def last_column(self) -> tuple[Array, int]:
        """The last column of the inverse, which for a bordered Jacobian is the tangent; and the determinant's sign."""


class Factors:
    """The LU factors of a dense square matrix, which may be overwritten."""

    iterative = False

    def __init__(self, matrix: Array) -> None:
        overwrite = True
        long = len(matrix) > _INTERRUPTIBLE_SIZE
        result: Any = interruptibly(dgetrf, matrix, overwrite) if long else dgetrf(matrix, overwrite)
        self._lu, self._pivots, status = result
        if status != 0:
            raise SingularError("The Jacobian is singular.")

    def solve(self, right: Array) -> Array:
        """Solve for one right side (n,) or a stack of them (m, n)."""
        return dgetrs(self._lu, self._pivots, right.T)[0].T

    def sign(self) -> int:
        """The sign of the determinant."""
        negative = self._lu.diagonal() < 0
        swapped = self._pivots != np.arange(len(self._pivots))
        return -1 if np.count_nonzero(negative != swapped) % 2 else 1

    def last_column(self) -> tuple[Array, int]:
        """See `LinearSolver`."""
        return self.solve(last_unit_vector(len(self._pivots))), self.sign()
