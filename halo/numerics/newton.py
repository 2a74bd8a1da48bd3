"""The Newton driver behind every solver in the package."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs, sgetrf, sgetrs

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.threads import interruptibly

TOLERANCE = 2e-15  # on the error left in the unknowns, relative to their scale
NOISE_LIMIT = 1e-6  # the most that rounding may move the unknowns of an ill-conditioned problem
ROUNDING = 1e-13  # steps below this that stop shrinking are rounding, whatever the Jacobian's age
_MEMORY = 30
LARGE = 100  # unknowns from which a new Jacobian costs more than several residuals


def _factorise(routine: Any, matrix: Array) -> Any:
    return interruptibly(routine, matrix, True) if len(matrix) > 30 * LARGE else routine(matrix, True)


class Factors:
    """The LU factors of a square matrix, which may be overwritten.

    `rough` ones of a large matrix are in single precision, at half the cost. They only steer an iteration
    whose residuals are exact, so they cost it no accuracy.
    """

    def __init__(self, matrix: Array, rough: bool = False) -> None:
        self.rough = rough and len(matrix) > 4 * LARGE
        if self.rough:
            self._lu, self._pivots, info = _factorise(sgetrf, matrix.astype(np.float32))
            self.rough = info == 0  # it may be singular in single precision alone
        if not self.rough:
            self._lu, self._pivots, info = _factorise(dgetrf, matrix)
        if info != 0:
            raise ConvergenceError("The Jacobian is singular.")

    @property
    def packed(self) -> tuple[Array, Array]:
        """The factors and the pivots, as LAPACK leaves them."""
        return self._lu, self._pivots

    def solve(self, right: Array) -> Array:
        """Solve for one right side (n,) or a stack of them (m, n)."""
        if not self.rough:
            return dgetrs(self._lu, self._pivots, right.T)[0].T
        scale = np.abs(right).max(axis=-1, keepdims=True) + 1e-300
        return sgetrs(self._lu, self._pivots, (right / scale).astype(np.float32).T)[0].T * scale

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


def length(steps: Array, weights: Array) -> Any:
    """The Euclidean size of one step or a stack, after multiplying by the weights."""
    scaled = steps * weights
    return float(scaled @ scaled) ** 0.5 if scaled.ndim == 1 else np.sqrt(np.einsum("ij,ij->i", scaled, scaled))


def is_rounding(newton_step: Callable[[Array], Array], u: Array, steps: Array, weights: Array) -> Any:
    """Whether steps that no longer shrink are rounding, and not the work of an old Jacobian.

    They are if they change by about their own size when the last bits of `u`, where they were taken, change.
    """
    sizes = length(steps, weights)
    shaken = u * (1 + 4e-16 * np.cos(np.arange(u.shape[-1]) ** 2))
    return (sizes < NOISE_LIMIT) & (sizes < 2 * length(newton_step(shaken) - steps, weights))


def chord(newton_step: Callable[[Array], Array], u: Array, weights: Array, floor: float) -> Array:
    """Iterate a stack in place on one Jacobian, while it converges fast. Gives each row's last step."""
    steps = np.empty_like(u)
    errors = np.full(len(u), np.inf)
    active = np.arange(len(u))
    while len(active):
        steps[active] = latest = newton_step(u[active])
        sizes = length(latest, weights)
        shrinking = sizes < 0.4 * errors[active]
        u[active[shrinking]] -= latest[shrinking]
        errors[active] = sizes
        active = active[shrinking & (sizes > floor)]
    return steps


def broyden(newton_step: Callable[[Array], Array], u: Array, weights: Array, floor: float) -> Array:
    """The same with Broyden's updates (Deuflhard's form), which learn the directions that the Jacobian has wrong."""
    steps = np.empty_like(u)
    errors = np.full(len(u), np.inf)
    active = np.arange(len(u))
    trial = u.copy()
    idle = np.zeros(len(u), dtype=int)
    moves, duals = np.empty((2, _MEMORY, *u.shape))
    for k in range(_MEMORY):
        latest = newton_step(trial[active])
        sizes = length(latest, weights)
        better = (sizes < errors[active]) | (k == 0)
        idle[active] = np.where(sizes < 0.6 * errors[active], 0, idle[active] + 1)
        best = active[better]
        u[best] = trial[best]
        steps[best] = latest[better]
        errors[best] = sizes[better]
        going = (sizes > floor) & (sizes < 1) & (idle[active] < np.where(errors[active] < ROUNDING, 1, 3))
        active = active[going]
        move = latest[going]
        if not len(active):
            break
        for i in range(k):
            share = np.einsum("ij,ij->i", move, duals[i, active])[:, None]
            move = move + share * moves[i + 1, active] if i + 1 < k else move / (1 - share)
        moves[k, active] = move
        duals[k, active] = move * (weights / length(move, weights)[:, None]) ** 2
        trial[active] -= move
    return steps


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
    rough: bool = False,
) -> Root:
    """Solve residual(u) = 0, making at most `limit` Jacobians and reusing each while it converges fast.

    Sizes are Euclidean after multiplying by `weights`. No step may be longer than `reach`: it is cut if
    `damped`, and fails otherwise. Damping uses the natural monotonicity test of Deuflhard (2004), Newton
    Methods for Nonlinear Problems, which does not depend on how the equations are scaled. With `rough`, the
    first factors are rough ones.
    """
    values = residual(u)  # a step that shrinks less ages the Jacobian
    slow = 0.1 if len(u) < 3 * LARGE else 0.4
    stalled = 0
    size = np.inf
    while limit or factors:
        fresh = factors is None
        if factors is None:
            factors = Factors(jacobian(u), rough)
            limit = limit - 1
            rough = False
        step = factors.solve(values)
        size = length(step, weights)
        if not np.isfinite(size) or (fresh and size > reach and not damped):
            break
        share = min(1.0, reach / size) if size else 1.0
        while True:
            trial = u - share * step
            if size <= TOLERANCE:
                return Root(trial, size, factors)
            trial_values = residual(trial)
            following = factors.solve(trial_values)
            ratio = length(following, weights) / size
            if fresh and damped and size > NOISE_LIMIT and not ratio < 1 - share / 4:
                share /= 2
                if share < 1e-4:
                    raise ConvergenceError(f"Newton's method is stuck {size:.1e} away from a solution.")
                continue
            if not (fresh or ratio < 1):  # the old Jacobian leads astray: stay, and make a new one
                break
            u = trial
            values = trial_values
            step = following
            if not ratio < (slow if size > NOISE_LIMIT else 0.4) or share < 1:
                break
            size = size * ratio
            fresh = False
            stalled = 0
        stalled += fresh and not factors.rough and size < NOISE_LIMIT
        if (error := size * max(ratio, 1.0)) < NOISE_LIMIT and not np.isnan(ratio):
            again = partial(_newton_step, residual, factors)
            if error < ROUNDING or stalled == 2 or is_rounding(again, u, step, weights):
                return Root(u, error, factors)
        factors = None
    raise ConvergenceError(f"Newton's method did not converge; its last step was {size:.1e}.")


def _newton_step(residual: Callable[[Array], Array], factors: Factors, u: Array) -> Array:
    return factors.solve(residual(u))
