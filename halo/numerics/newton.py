"""The Newton driver behind every solver in the package.

Sizes of steps and errors are Euclidean norms after multiplying by `weights`, one over the scale of each unknown.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array, generic_vector
from halo.numerics.linear import LinearSolver

Function = Callable[[Array], Array]

TOLERANCE = 2e-15  # on the error left in the unknowns: about ten units in the last place
ROUNDING = 1e-13  # steps below this that stop shrinking are rounding, whatever the Jacobian's age
NOISE_LIMIT = 1e-6  # the most that rounding may move the unknowns of an ill-conditioned problem

# A Jacobian is kept while each step is at most this share of the one before. A new one is cheap for a small or
# iterative system, so that is held to the stricter share.
SLOW_CONTRACTION = 0.4
_FAST_CONTRACTION = 0.1
_SMALL_SYSTEM = 300  # unknowns

_LEAST_DAMPING = 1e-4  # a smaller share of a Newton step makes no progress worth having
_LAST_BITS = 4e-16  # two units in the last place
_MOST_STALLS = 2  # new Jacobians that fail to shrink a tiny step, after which that step is taken for rounding


@dataclass
class Root:
    """A solution, and the error that the iteration leaves in it."""

    u: Array
    error: float


def weighted_norm(steps: Array, weights: Array) -> Any:
    """The size of one step, or of each in a stack."""
    scaled = steps * weights
    if scaled.ndim == 1:
        return float(scaled @ scaled) ** 0.5
    return np.sqrt(np.einsum("ij,ij->i", scaled, scaled))


def is_rounding(newton_step: Function, u: Array, steps: Array, weights: Array) -> Any:
    """Whether steps that no longer shrink are rounding, and not the work of an old Jacobian.

    They are if they change by about their own size when the last bits of `u`, where they were taken, change.
    """
    sizes = weighted_norm(steps, weights)
    perturbed = u * (1 + _LAST_BITS * generic_vector(u.shape[-1]))
    changes = weighted_norm(newton_step(perturbed) - steps, weights)
    return (sizes < NOISE_LIMIT) & (sizes < 2 * changes)


def chord(newton_step: Function, u: Array, weights: Array, tolerance: float) -> Array:
    """Iterate a stack in place on one Jacobian, while each row converges fast. Gives each row's last step."""
    steps = np.empty_like(u)
    errors = np.full(len(u), np.inf)
    active = np.arange(len(u))
    while len(active):
        latest = newton_step(u[active])
        steps[active] = latest
        sizes = weighted_norm(latest, weights)
        shrinking = sizes < SLOW_CONTRACTION * errors[active]
        u[active[shrinking]] -= latest[shrinking]
        errors[active] = sizes
        active = active[shrinking & (sizes > tolerance)]
    return steps


def newton(
    residual: Function,
    linearise: Callable[[Array], LinearSolver],
    u: Array,
    weights: Array,
    *,
    damped: bool = False,
    max_step: float = np.inf,
    max_jacobians: int = 8,
    tolerance: float = TOLERANCE,
) -> Root:
    """Solve residual(u) = 0, reusing each Jacobian while it converges fast.

    A step longer than `max_step` is cut if `damped`, and fails otherwise. Damping uses the natural monotonicity
    test of Deuflhard (2004), Newton Methods for Nonlinear Problems, which does not depend on how the equations
    are scaled.
    """
    values = residual(u)

    stalls = 0
    size = np.inf
    for _ in range(max_jacobians):
        solver = linearise(u)
        usual_contraction = _FAST_CONTRACTION if solver.iterative or len(u) < _SMALL_SYSTEM else SLOW_CONTRACTION
        fresh = True  # whether the Jacobian was taken at this very u
        step = solver.solve(values)
        size = weighted_norm(step, weights)
        if not np.isfinite(size) or (size > max_step and not damped):
            break
        damping = min(1.0, max_step / size) if size else 1.0
        while True:
            trial = u - damping * step
            if size <= tolerance:
                return Root(trial, size)
            trial_values = residual(trial)
            next_step = solver.solve(trial_values)
            contraction = weighted_norm(next_step, weights) / size
            monotone = contraction < 1 - damping / 4
            if fresh and damped and size > NOISE_LIMIT and not monotone:
                damping /= 2
                if damping < _LEAST_DAMPING:
                    raise ConvergenceError(f"Newton's method is stuck {size:.1e} away from a solution.")
                continue
            if not (fresh or contraction < 1):  # the old Jacobian leads astray: stay, and make a new one
                break
            u = trial
            values = trial_values
            step = next_step
            wanted = usual_contraction if size > NOISE_LIMIT else SLOW_CONTRACTION
            if not contraction < wanted or damping < 1:
                break
            size *= contraction
            fresh = False
            stalls = 0
        if fresh and size < NOISE_LIMIT:
            stalls += 1
        error = size * max(contraction, 1.0)
        if error < NOISE_LIMIT and not np.isnan(contraction):
            newton_step = partial(_newton_step, residual, solver)
            if error < ROUNDING or stalls == _MOST_STALLS or is_rounding(newton_step, u, step, weights):
                return Root(u, error)
    raise ConvergenceError(f"Newton's method did not converge; its last step was {size:.1e}.")


def _newton_step(residual: Function, solver: LinearSolver, u: Array) -> Array:
    return solver.solve(residual(u))
