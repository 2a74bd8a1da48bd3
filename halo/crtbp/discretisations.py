"""Harmonic balance and shooting behind one door, and ways to get onto the curve of orbits through a guess."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series, resized
from halo.crtbp.series.resolution import FEWEST_HARMONICS
from halo.crtbp.shooting.multiple_shooting import Shooting
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array, generic_vector
from halo.numerics.curve import Point, correct_and_adapt

Discretisation = Collocation | Shooting
NEIGHBOUR_STEP = 1e-7  # along a family, for a difference: far above rounding, and far below any curvature

_LONGEST_ARC = 2.0  # between patch points, at the first try; an error grows at most a few hundredfold in this time
_MOST_PATCH_POINTS = 60  # likewise; an orbit long enough to need more is found only if it is nearly stable

# The corrector's defaults for a first guess from theory, which may be a fifth of the orbit's size away.
_STEP_BOUND = 0.2
_MOST_JACOBIANS = 30


# Natural-parameter continuation in μ, by factors. A step is kept small, so that it cannot change the family.
_LARGEST_MU_FACTOR = 4.0
_LEAST_MU_FACTOR = 1.02
_MU_STEP_GROWTH = 1.5  # of the factor's logarithm, after a success
_MU_STEP_CUT = 0.4  # and after a failure
_MU_STEP_BOUND = 0.05
_MU_STEP_JACOBIANS = 8
_LARGEST_MU_SHIFT = 0.08  # of the orbit's size


def candidates(guess: Series, method: str) -> list[Discretisation]:
    """The discretisations to try in turn. Shooting falls back on more patch points, at other times."""
    harmonics = resolution.needed(guess)
    if method != "dc":
        return [Collocation(guess, harmonics)]
    duration = guess.period / (guess.symmetry.copies if guess.symmetry.reversible else 1)
    count = min(math.ceil(duration / _LONGEST_ARC), _MOST_PATCH_POINTS)
    return [Shooting(guess, harmonics, n) for n in (count, 2 * count + 1, 6 * count + 2)]


def orbit_at(point: Point[Discretisation], step: float = 0.0) -> Series:
    """The orbit at a point, or predicted a step ahead of it."""
    return point.curve.decode(point.u + step * point.tangent)


def tangent(curve: Discretisation, u: Array, border: Array | None = None) -> Array:
    """The direction in which the equations change least at u; across `border`, if one is given."""
    weights = curve.weights(u)
    generic = generic_vector(len(u))
    if border is None:
        direction = curve.linearise(u, generic * weights).last_column()[0]
    else:  # one step of inverse iteration
        direction = curve.linearise(u, border).solve(np.append(generic[:-1], 0.0))
    return direction / np.linalg.norm(direction * weights)


def solve(
    guess: Series,
    method: str,
    ahead: Series | None = None,
    max_step: float = _STEP_BOUND,
    max_jacobians: int = _MOST_JACOBIANS,
    max_distance: float = np.inf,
) -> Point[Discretisation]:
    """The orbit beside a guess, facing the nearby guess `ahead`, or either way along its family."""
    for curve in candidates(guess, method):
        try:
            u = curve.encode(guess)
            direction = tangent(curve, u) if ahead is None else curve.encode(ahead) - u
            direction /= np.linalg.norm(direction * curve.weights(u))

            return correct_and_adapt(
                curve, u, direction, max_distance, damped=True, max_step=max_step, max_jacobians=max_jacobians
            )
        except ConvergenceError as error:
            failure = error
    raise failure


def transformed(
    point: Point[Discretisation], method: str, change: Callable[[Series], Series] = lambda series: series
) -> Point[Discretisation]:
    """A point solved again by any method, facing the same way, and perhaps mirrored or restarted by `change`."""
    return solve(change(orbit_at(point)), method, change(orbit_at(point, NEIGHBOUR_STEP)))


def facing_rising(point: Point[Discretisation], quantity: Callable[[Series], Array]) -> Point[Discretisation]:
    """The point, turned if need be to face the way in which a quantity of its orbit rises."""
    rising = quantity(orbit_at(point, 10 * NEIGHBOUR_STEP)) > quantity(orbit_at(point))
    return point if rising else point.reversed()


def at_mass_ratio(guess: Series, mu: float, hill: bool) -> Point[Discretisation]:
    """Solve a guess at its own mass ratio, then carry the orbit to `mu` in steps.

    With `hill`, lengths scale with the cube root of μ, as they do close to the smaller body.
    """
    point = solve(guess, "rhb")
    factor = _LARGEST_MU_FACTOR
    while (series := orbit_at(point)).mu != mu:
        next_mu = min(max(mu, series.mu / factor), series.mu * factor)
        scale = np.cbrt(next_mu / series.mu) if hill else 1.0
        guess = replace(series.scaled(scale, scale, scale), mu=next_mu)
        try:
            moved = solve(guess, "rhb", max_step=_MU_STEP_BOUND, max_jacobians=_MU_STEP_JACOBIANS)
            before, after = (resized(orbit.coefficients[:3], FEWEST_HARMONICS) for orbit in (guess, orbit_at(moved)))
            if np.linalg.norm(after - before) > _LARGEST_MU_SHIFT * guess.size:
                raise ConvergenceError("The orbit changes too fast with the mass ratio.")
            point = moved
            factor = min(_LARGEST_MU_FACTOR, factor**_MU_STEP_GROWTH)
        except ConvergenceError:
            factor = max(next_mu / series.mu, series.mu / next_mu) ** _MU_STEP_CUT
            if factor < _LEAST_MU_FACTOR:
                raise
    return point
