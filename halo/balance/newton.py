"""The Newton driver behind every solver in the package."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from halo.errors import ConvergenceError
from halo.runtime import Array

TOLERANCE = 2e-15  # on the error left in the unknowns, relative to their scale
NOISE_LIMIT = 1e-6  # the most that rounding may move the unknowns of an ill-conditioned problem
_ROUNDING = 1e-13  # steps below this that stop shrinking are rounding, whatever the Jacobian's age
_SLOW = 0.1  # a step that shrinks by less than this asks for a new Jacobian


class Factors:
    """The LU factors of a square matrix, which is overwritten."""

    def __init__(self, matrix: Array) -> None:
        self._lu, self._pivots, info = dgetrf(matrix, overwrite_a=True)
        if info != 0:
            raise ConvergenceError("The Jacobian is singular.")

    def solve(self, right: Array) -> Array:
        """Solve for one right side (n,) or a stack of them (m, n)."""
        return dgetrs(self._lu, self._pivots, right.T)[0].T

    def sign(self) -> int:
        """The sign of the determinant."""
        flips = np.count_nonzero((self._lu.diagonal() < 0) != (self._pivots != np.arange(len(self._pivots))))
        return -1 if flips % 2 else 1


@dataclass
class Root:
    """A solution, the error that the iteration leaves in it, and the last factors used."""

    u: Array
    error: float
    factors: Factors


def _size(step: Array, weights: Array) -> float:
    scaled = step * weights
    return float(scaled @ scaled) ** 0.5


def newton(
    residual: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    u: Array,
    weights: Array,
    *,
    factors: Factors | None = None,
    damped: bool = False,
    reach: float = np.inf,
    limit: int = 8,
    tolerance: float = TOLERANCE,
) -> Root:
    """Solve residual(u) = 0, making at most `limit` Jacobians and reusing each while it converges fast.

    Sizes are Euclidean after multiplying by `weights`. No step may be longer than `reach`: it is cut if
    `damped`, and fails otherwise. Damping uses the natural monotonicity test of Deuflhard (2004), Newton
    Methods for Nonlinear Problems, which does not depend on how the equations are scaled.
    """
    values = residual(u)
    stalled, size = 0, np.inf
    while limit or factors:
        fresh = factors is None
        if factors is None:
            factors, limit = Factors(jacobian(u)), limit - 1
        step = factors.solve(values)
        size = _size(step, weights)
        if not np.isfinite(size) or (fresh and size > reach and not damped):
            break
        share = min(1.0, reach / size) if size else 1.0
        while True:
            trial = u - share * step
            if size <= tolerance:
                return Root(trial, size, factors)
            trial_values = residual(trial)
            following = factors.solve(trial_values)
            ratio = _size(following, weights) / size
            if fresh and damped and size > NOISE_LIMIT and not ratio < 1 - share / 4:
                share /= 2
                if share < 1e-4:
                    raise ConvergenceError(f"Newton's method is stuck {size:.1e} away from a solution.")
                continue
            if not (fresh or ratio < 1):  # the old Jacobian leads astray: stay, and make a new one
                break
            u, values = trial, trial_values
            if not ratio < _SLOW or share < 1:
                break
            step, size, fresh, stalled = following, size * ratio, False, 0
        stalled += fresh and size < NOISE_LIMIT
        if np.isfinite(ratio) and (size * max(ratio, 1.0) < _ROUNDING or stalled == 2):
            return Root(u, size * max(ratio, 1.0), factors)
        factors = None
    raise ConvergenceError(f"Newton's method did not converge; its last step was {size:.1e}.")
