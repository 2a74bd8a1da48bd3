"""The resonant families, each from a Kepler ellipse about the larger body.

A resonance p:q has two symmetric families. On the unstable one, a conjunction with the smaller body falls at the
apsis that is nearer to it. On the stable one, conjunctions keep as far from that apsis as they can.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from halo.crtbp import discretisations, first_guesses, resolution
from halo.crtbp.fourier import TURN
from halo.crtbp.series import Series, regularised
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.orbits.branch import Tracing
from halo.orbits.termination import PLANAR_LIMITS
from halo.orbits.tracing import both_ways

_KEPLER_MU = 1e-4  # small enough for Kepler's problem to be a good guess, away from the smaller body
_APOAPSIS_FIRST = {(1, 4), (4, 3)}  # JPL's catalog has the family with a conjunction at periapsis, except for these
_PERIOD_RANGE = 0.25  # beyond this share from the resonance, an orbit belongs more to the next one
_LEAST_ECCENTRICITY = 0.45  # nearer a circle, first-order resonances break away from Kepler's problem
_PERIAPSIS_MARGIN = 0.1  # of eccentricity: an exterior ellipse dips well inside the smaller body's orbit
_HIGH_ECCENTRICITY = 0.8  # the ellipses tried go half way from the least to this
_ELLIPSES = 5
# A collision cuts the unstable family where its ellipses touch the smaller body's orbit. The stretch below is the one
# that transfers use. These shares of that eccentricity are tried in turn.
_BELOW_CROSSING = (0.6, 0.45, 0.75, 0.3, 0.9)
_ELLIPSE_HARMONICS = 600  # enough to show the spectrum of any of them
_ELLIPSE_TAIL = 1e-9  # a guess needs no more


def _crossing_eccentricity(p: int, q: int) -> float:
    return abs(1 - (p / q) ** (2 / 3))


def _high_eccentricities(p: int, q: int) -> Array:
    least = max(_LEAST_ECCENTRICITY, _crossing_eccentricity(p, q) + _PERIAPSIS_MARGIN if q > p else 0.0)
    return np.linspace(least, (least + _HIGH_ECCENTRICITY) / 2, _ELLIPSES)


def _ellipses(mu: float, p: int, q: int, branch: str | None) -> list[Series]:
    """The ellipses to try, the best first. A negative eccentricity starts one at apoapsis."""
    nearer_apsis = 1.0 if q > p else -1.0
    if branch == "unstable":
        highest = min(_crossing_eccentricity(p, q), _HIGH_ECCENTRICITY)
        return [first_guesses.kepler_ellipse(mu, p, q, nearer_apsis * highest * share) for share in _BELOW_CROSSING]
    jpl_apsis = -1.0 if (p, q) in _APOAPSIS_FIRST else 1.0
    apsis = jpl_apsis if branch is None else -nearer_apsis
    # If p and q are both odd, a conjunction at one apsis brings one at the other, so the stable family has none there.
    opposition = branch == "stable" and p % 2 == q % 2
    ellipses = [first_guesses.kepler_ellipse(mu, p, q, apsis * e, opposition) for e in _high_eccentricities(p, q)]
    return sorted(ellipses, key=lambda series: -series.closest()[1])


def resonant_family(mu: float, p: int, q: int, branch: str | None, method: str) -> Tracing:
    """The family through the first ellipse that can be carried to the mass ratio, towards both ends."""
    periods = ((1 - _PERIOD_RANGE) * TURN * q, (1 + _PERIOD_RANGE) * TURN * q)
    for ellipse in _ellipses(min(mu, _KEPLER_MU), p, q, branch):
        with suppress(ConvergenceError):
            harmonics = resolution.needed(regularised(ellipse, _ELLIPSE_HARMONICS), _ELLIPSE_TAIL)
            point = discretisations.at_mass_ratio(regularised(ellipse, harmonics), mu, hill=False)
            point = discretisations.facing_rising(point, lambda series: -series.jacobi())
            return both_ways(discretisations.transformed(point, method), replace(PLANAR_LIMITS, periods=periods))
    raise ConvergenceError(f"No Kepler ellipse leads to a {p}:{q} resonant orbit for mu = {mu:g}.")
