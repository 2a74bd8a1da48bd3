"""Solving the linear systems of Newton's method."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs, sgetrf, sgetrs

from halo.errors import SingularError
from halo.numerics.arrays import Array
from halo.numerics.threads import interruptibly

# Unknowns from which single precision saves more in the factorisation than it costs in extra iterations.
_SINGLE_PRECISION_SIZE = 400
# Unknowns from which a factorisation lasts long enough for Ctrl-C to matter.
_INTERRUPTIBLE_SIZE = 3000


def _factorise(routine: Any, matrix: Array) -> Any:
    overwrite = True
    if len(matrix) > _INTERRUPTIBLE_SIZE:
        return interruptibly(routine, matrix, overwrite)
    return routine(matrix, overwrite)


class Factors:
    """The LU factors of a square matrix, which may be overwritten.

    `approximate` factors of a large matrix are in single precision, at half the cost. They only steer an
    iteration whose residuals are exact, so they cost it no accuracy.
    """

    def __init__(self, matrix: Array, approximate: bool = False) -> None:
        self.approximate = approximate and len(matrix) > _SINGLE_PRECISION_SIZE
        if self.approximate:
            self.lu, self.pivots, status = _factorise(sgetrf, matrix.astype(np.float32))
            self.approximate = status == 0  # it may be singular in single precision alone
        if not self.approximate:
            self.lu, self.pivots, status = _factorise(dgetrf, matrix)
        if status != 0:
            raise SingularError("The Jacobian is singular.")

    def solve(self, right: Array) -> Array:
        """Solve for one right side (n,) or a stack of them (m, n)."""
        if not self.approximate:
            return dgetrs(self.lu, self.pivots, right.T)[0].T
        scale = np.abs(right).max(axis=-1, keepdims=True) + np.finfo(float).tiny  # keeps singles in range
        return sgetrs(self.lu, self.pivots, (right / scale).astype(np.float32).T)[0].T * scale

    def sign(self) -> int:
        """The sign of the determinant."""
        negative = self.lu.diagonal() < 0
        swapped = self.pivots != np.arange(len(self.pivots))
        return -1 if np.count_nonzero(negative != swapped) % 2 else 1
