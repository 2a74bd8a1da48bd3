"""Finding roots: from far away, by Newton's method globalised or by GOIA; or within brackets."""

from contextlib import suppress

import numpy as np
from scipy.optimize import root

from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.linear import Factors
from halo.numerics.newton import Function, newton

_NEAR_STEP_BOUND = 0.5  # of the largest unknown: undamped steps must stay near, or they land on any root
_DAMPED_STEP_BOUND = 10.0  # the monotonicity test does the work, so this only stops overflow
_DAMPED_JACOBIANS = 40  # the paper's bubble, the hardest case known, takes about a quarter of these
_MOST_FOR_DOGLEG = 300  # unknowns; beyond, MINPACK's unblocked QR is too slow
_MOST_ILLINOIS_STEPS = 30  # about ten are usual; a multiple root or a jump goes on by bisection
_MOST_BRACKET_STEPS = _MOST_ILLINOIS_STEPS + 60  # a bisection for each bit of a double, and some to spare
_RELAXATION = 0.1  # GOIA's γ: stopping short of each least residual breaks the zigzag of steepest descent


def globalised_newton(residual: Function, jacobian: Function, guess: Array) -> Array:
    """Damped Newton steps. Where they stray, a small system first gets near by Powell's dogleg."""
    weights = np.full(len(guess), 1 / max(1.0, np.abs(guess).max()))

    def linearise(u: Array) -> Factors:
        return Factors(jacobian(u))

    if len(guess) <= _MOST_FOR_DOGLEG:
        with suppress(ConvergenceError):
            return newton(residual, linearise, guess, weights, max_step=_NEAR_STEP_BOUND).u
        if (near := root(residual, guess, jac=jacobian, method="hybr")).success:
            return newton(residual, linearise, near.x, weights, max_step=_NEAR_STEP_BOUND).u
        linearise(guess)  # a singular system should say so
        raise ConvergenceError(f"The solver is stuck at a residual of {np.linalg.norm(near.fun):.1e}.")
    return newton(
        residual, linearise, guess, weights, damped=True, max_step=_DAMPED_STEP_BOUND, max_jacobians=_DAMPED_JACOBIANS
    ).u


def bracketed_roots(function: Function, low: Array, high: Array, tolerance: float) -> Array:
    """A root within each of many brackets at once, by the Illinois rule. The function takes an array of places.

    A `tolerance` finer than a bracket's rounding is taken as that. Where rounding has left a bracket with no change of
    sign, the root is the end that is nearer zero.
    """

    def values(places: Array) -> Array:
        found = np.array(function(places), dtype=float)
        if np.isnan(found).any():
            raise ConvergenceError("A root was sought where its function has no value.")
        return found

    a = np.array(low, dtype=float)
    b = np.array(high, dtype=float)
    at_a, at_b = np.split(values(np.append(a, b)), 2)
    tolerances = np.maximum(tolerance, 4 * np.spacing(np.maximum(np.abs(a), np.abs(b))))
    at_an_end = np.sign(at_a) * np.sign(at_b) >= 0
    b = np.where(at_an_end & (np.abs(at_a) < np.abs(at_b)), a, b)
    for step in range(_MOST_BRACKET_STEPS):
        open_ = np.flatnonzero(~at_an_end & (np.abs(b - a) > tolerances) & (at_b != 0))
        if not len(open_):
            return b

        # Try where the secant crosses zero, but not so near an end that the bracket's far side never closes.
        secant = step < _MOST_ILLINOIS_STEPS and np.isfinite(at_b[open_]).all()
        share = at_b[open_] / (at_b[open_] - at_a[open_]) if secant else np.full(len(open_), 0.5)
        least = tolerances[open_] / (2 * np.abs(b - a)[open_])
        new = b[open_] + share.clip(least, 1 - least) * (a - b)[open_]
        at_new = values(new)

        # Keep the change of sign. An end that stays has its value halved, which draws the next secant towards it.
        crossed = (at_new > 0) != (at_b[open_] > 0)
        a[open_] = np.where(crossed, b[open_], a[open_])
        at_a[open_] = np.where(crossed, at_b[open_], at_a[open_] / 2)
        b[open_] = new
        at_b[open_] = at_new
    raise ConvergenceError("A root could not be narrowed within its bracket.")


def goia(residual: Function, jacobian: Function, u: Array, tolerance: float, limit: int) -> Array:
    """The globally optimal iterative algorithm of Liu and Atluri (2012), which never inverts the Jacobian B.

    Each step is the combination of F and BᵀF that leaves the least linearised residual.
    """
    values = residual(u)
    for _ in range(limit):
        if not tolerance < np.linalg.norm(values) < np.inf:
            break
        matrix = jacobian(u)
        directions = np.column_stack([values, values @ matrix])
        if not (np.isfinite(directions).all() and directions.any(axis=0).all()):
            break
        directions /= np.linalg.norm(directions, axis=0)
        u = u - (1 - _RELAXATION) * directions @ np.linalg.lstsq(matrix @ directions, values, rcond=None)[0]
        values = residual(u)
    if not (size := np.linalg.norm(values)) <= tolerance:
        raise ConvergenceError(
            f"GOIA left a residual of {size:.1e}; raise tolerance or iterations, or use solver='newton'."
        )
    return u
