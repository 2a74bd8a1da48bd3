"""The two discretisations behind one door, and ways to get onto the curve of orbits through a guess."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from halo.crtbp import resolution
from halo.crtbp.rhb.collocation import Collocation
from halo.crtbp.series import Series, resized
from halo.crtbp.shooting.multiple_shooting import Shooting
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.continuation import Point, bordered, settle
from halo.numerics.newton import Factors

Scheme = Collocation | Shooting
_LEG = 2.0  # the longest time that shooting covers without a joint, at its first try
_MOST_JOINTS = 60  # likewise; an orbit long enough to need more is found only if it is nearly stable


def schemes(guess: Series, method: str) -> list[Scheme]:
    """The discretisations to try in turn. Shooting falls back on more joints."""
    harmonics = resolution.needed(guess)
    if method != "dc":
        return [Collocation(guess, harmonics)]
    arc = guess.period / (guess.symmetry.copies if guess.symmetry.reversible else 1)
    joints = min(math.ceil(arc / _LEG), _MOST_JOINTS)
    return [Shooting(guess, harmonics, n) for n in (joints, 2 * joints + 1, 6 * joints + 2)]


def tangent(scheme: Scheme, u: Array, border: Array | None = None) -> Array:
    """The direction in which the equations change least at u; across `border`, if one is given."""
    weights = scheme.weights(u)
    generic = np.cos(np.arange(len(u)) ** 2)  # any vector will do that is not normal to the answer
    factors = Factors(bordered(scheme, u, generic * weights if border is None else border))
    if border is None:
        direction = factors.solve(np.eye(1, len(u), len(u) - 1)[0])
    else:
        direction = factors.solve(np.append(generic[:-1], 0.0))
    return direction / np.linalg.norm(direction * weights)


def solve(
    guess: Series, method: str, ahead: Series | None = None, reach: float = 0.2, limit: int = 30, leash: float = np.inf
) -> Point[Scheme]:
    """The orbit beside a guess, facing the nearby guess `ahead`, or either way along its family."""
    for scheme in schemes(guess, method):
        try:
            u = scheme.encode(guess)
            direction = tangent(scheme, u) if ahead is None else scheme.encode(ahead) - u
            direction /= np.linalg.norm(direction * scheme.weights(u))
            tries = min(limit, 4 + 40_000_000 // len(u) ** 2)  # a huge system must start near, or it takes minutes
            return settle(scheme, u, direction, leash, damped=True, reach=reach, limit=tries)
        except ConvergenceError as error:
            failure = error
    raise failure


def transformed(point: Point[Scheme], change: Callable[[Series], Series], method: str) -> Point[Scheme]:
    """A point mirrored or restarted by `change`, solved by any method, facing the same way."""
    here, ahead = (change(point.curve.decode(point.u + d * point.tangent)) for d in (0.0, 1e-7))
    return solve(here, method, ahead)


def at_mass_ratio(guess: Series, mu: float, hill: bool) -> Point[Scheme]:
    """Solve a guess at its own mass ratio, then carry the orbit to `mu` in steps.

    With `hill`, lengths scale with the cube root of μ, as they do close to the smaller body.
    """
    point = solve(guess, "rhb")
    factor = 4.0
    while (series := point.curve.decode(point.u)).mu != mu:
        target = min(max(mu, series.mu / factor), series.mu * factor)
        scale = np.cbrt(target / series.mu) if hill else 1.0
        guess = replace(series.scaled(np.array([[scale], [scale], [scale], [1.0]])), mu=target)
        try:
            moved = solve(guess, "rhb", reach=0.05, limit=8)
            shift = np.linalg.norm(
                resized(moved.curve.decode(moved.u).coefficients, 8)[:3] - guess.coefficients[:3, :, :9]
            )
            if shift > 0.08 * guess.size:
                raise ConvergenceError("The orbit changes too fast with the mass ratio.")
            point = moved
            factor = min(4.0, factor**1.5)
        except ConvergenceError:
            factor = max(target / series.mu, series.mu / target) ** 0.4
            if factor < 1.02:
                raise
    return point
