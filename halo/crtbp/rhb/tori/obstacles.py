"""Why a torus cannot be solved, or its family followed: the evidence for each cause that a message may name."""

from fractions import Fraction

import numpy as np

from halo.crtbp.rhb.tori.collocation import ROTATION, TorusCurve
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.newton import ROUNDING

_LEAST_RISE = 2.0  # of a spectrum above its own lower harmonics, for it to have a peak
_SMALL_DIVISOR = 0.1  # on q |qν − p|; of any three neighbouring orders near 10, one is this small by a chance of 6%
_TOO_WEAK = 1e7  # a hold this weak turns a rounding of 1e-13 into the error that is allowed in tracing


def resonance(curve: TorusCurve, u: Array, vector: Array) -> Fraction | None:
    """The resonance p/q that shows in a torus's coefficients, or in a change of them.

    A spectrum falls with the harmonic k₂ of the second angle, unless the small divisor qν − p magnifies the terms about
    k₂ = q. So it takes both: a peak in the spectrum, and a small divisor at that peak.
    """
    # Measure each harmonic against the lowest level before it. A symmetry can empty every other one, so levels are
    # taken over pairs; and a rise within rounding is none.
    sizes = np.abs(curve.terms.box(vector)).max(axis=(1, 2))
    levels = np.minimum.accumulate(np.maximum(sizes[:-1], sizes[1:]))[:-1]
    rises = sizes[2:] / (levels + ROUNDING * curve.size)
    if not rises.max(initial=0.0) > _LEAST_RISE:
        return None

    # The resonant term multiplies the first harmonic, so the peak may lie on either side of q.
    orders = 2 + rises.argmax() + np.arange(-1, 2)
    turns = np.rint(orders * u[ROTATION])
    divisors = np.where(turns != 0, orders * np.abs(orders * u[ROTATION] - turns), np.inf)
    best = divisors.argmin()
    return Fraction(int(turns[best]), int(orders[best])) if divisors[best] < _SMALL_DIVISOR else None


def resonance_in_newton_step(curve: TorusCurve, u: Array, direction: Array) -> Fraction | None:
    """The resonance that shows in the Newton step from a guess, across the family's `direction`."""
    try:
        step = curve.linearise(u, curve.weights(u) ** 2 * direction).solve(curve.residual(u[None])[0])
    except ConvergenceError:
        return None
    return resonance(curve, u, step)


def weak_hold(curve: TorusCurve, u: Array, direction: Array) -> float | None:
    """The relative change in the held quantity that changes the torus by its own size, if rounding then matters.

    That is so of the period and the rotation number where the motion is almost Keplerian.
    """
    weights = curve.weights(u)
    try:
        weakness = curve.weakness(curve.linearise(u, weights**2 * direction), weights)
    except ConvergenceError:
        return None
    return 1 / weakness if weakness > _TOO_WEAK else None
