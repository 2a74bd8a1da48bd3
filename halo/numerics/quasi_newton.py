"""Iterating a whole stack of neighbouring guesses on one Jacobian.

`newton_step` maps a stack of points to their steps. Each function improves `u` in place until a row's step is
below `tolerance` or stops shrinking, and gives each row's last step.
"""

import numpy as np

from halo.numerics.arrays import Array
from halo.numerics.newton import ROUNDING, SLOW_CONTRACTION, Function, weighted_norm

_MOST_UPDATES = 30  # of Broyden's; a Jacobian that needs more is better replaced
_PROGRESS = 0.6  # a step that is not below this share of the best so far makes no progress
_MOST_IDLE_STEPS = 3  # Broyden's method converges unevenly, so it is allowed a few such steps in a row


def chord(newton_step: Function, u: Array, weights: Array, tolerance: float) -> Array:
    """The chord method, which never changes the Jacobian."""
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


def broyden(newton_step: Function, u: Array, weights: Array, tolerance: float) -> Array:
    """Broyden's method in Deuflhard's form, which learns the directions that the Jacobian has wrong."""
    steps = np.empty_like(u)
    errors = np.full(len(u), np.inf)
    active = np.arange(len(u))
    trial = u.copy()
    idle_steps = np.zeros(len(u), dtype=int)
    moves, duals = np.empty((2, _MOST_UPDATES, *u.shape))  # a move's dual gives a vector's share along it
    for k in range(_MOST_UPDATES):
        latest = newton_step(trial[active])
        sizes = weighted_norm(latest, weights)
        idle_steps[active] = np.where(sizes < _PROGRESS * errors[active], 0, idle_steps[active] + 1)

        better = (sizes < errors[active]) | (k == 0)
        improved = active[better]
        u[improved] = trial[improved]
        steps[improved] = latest[better]
        errors[improved] = sizes[better]

        allowed = np.where(errors[active] < ROUNDING, 1, _MOST_IDLE_STEPS)
        going = (sizes > tolerance) & (sizes < 1) & (idle_steps[active] < allowed)
        active = active[going]
        if not len(active):
            break

        move = latest[going]
        for i in range(k):
            share = np.einsum("ij,ij->i", move, duals[i, active])[:, None]
            move = move + share * moves[i + 1, active] if i + 1 < k else move / (1 - share)
        moves[k, active] = move
        duals[k, active] = move * (weights / weighted_norm(move, weights)[:, None]) ** 2
        trial[active] -= move
    return steps
