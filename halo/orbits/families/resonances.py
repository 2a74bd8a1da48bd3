"""The resonant families, each from a Kepler ellipse about the larger body.

A resonance p:q has two symmetric families. On the unstable one, a conjunction with the smaller body falls at the
apsis that is nearer to it. On the stable one, conjunctions keep as far from that apsis as they can.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from halo.crtbp import discretisations
from halo.crtbp.discretisations import Discretisation, orbit_at
from halo.crtbp.guesses import first_guesses
from halo.crtbp.propagation import stability
from halo.crtbp.series import resolution
from halo.crtbp.series.fourier import TURN
from halo.crtbp.series.periodic import Series, regularised
from halo.crtbp.series.symmetry import Symmetry
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.curve import Point
from halo.orbits.families import search
from halo.orbits.families.branch import Branch, Tracing
from halo.orbits.families.termination import PLANAR_LIMITS, Cause, Limits, Termination
from halo.orbits.families.tracing import backwards, both_ways, follow

_KEPLER_MU = 1e-4  # small enough for Kepler's problem to be a good guess, away from the smaller body
_APOAPSIS_FIRST = {(1, 4), (4, 3)}  # JPL's catalog has the family with a conjunction at periapsis, except for these
_PERIOD_RANGE = 0.25  # beyond this share from the resonance, an orbit belongs more to the next one
_LEAST_ECCENTRICITY = 0.45  # nearer a circle, first-order resonances break away from Kepler's problem
_PERIAPSIS_MARGIN = 0.1  # of eccentricity: an exterior ellipse dips well inside the smaller body's orbit
_HIGH_ECCENTRICITY = 0.8  # the ellipses tried go half way from the least to this
_ELLIPSES = 5
# A collision cuts the unstable family where its ellipses touch the smaller body's orbit. The stretch below is the one
# that transfers use. These shares of that eccentricity are tried in turn, and then the stretch above.
_BELOW_CROSSING = (0.9, 0.95, 0.75, 0.5)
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
    jpl_apsis = -1.0 if (p, q) in _APOAPSIS_FIRST else 1.0
    apsis = {None: jpl_apsis, "unstable": nearer_apsis, "stable": -nearer_apsis}[branch]
    # If p and q are both odd, a conjunction at one apsis brings one at the other, so the stable family has none there.
    opposition = branch == "stable" and p % 2 == q % 2
    high = [first_guesses.kepler_ellipse(mu, p, q, apsis * e, opposition) for e in _high_eccentricities(p, q)]
    high.sort(key=lambda series: -series.closest()[1])
    if branch != "unstable":
        return high
    highest = min(_crossing_eccentricity(p, q), _HIGH_ECCENTRICITY)
    low = [first_guesses.kepler_ellipse(mu, p, q, apsis * highest * share) for share in _BELOW_CROSSING]
    if q > p and p % 2:  # start half a period on, at apoapsis, as the literature does and as is better conditioned
        return [ellipse.shifted(np.pi).restricted(Symmetry.PLANAR) for ellipse in low + high]
    return low + high


def _unstable_in_plane(orbit: Series) -> bool:
    return bool(stability.pair_sums(stability.far_monodromy(orbit[None])[0], planar=True)[0, 0].real > 2)


def _first_fold(branch: Branch, sign: float) -> float:
    """The arclength at which sign × the Jacobi constant is first least; infinity if it falls throughout."""
    samples = ((float(stack.s[0]), sign * stack.series.jacobi()[0]) for stack in branch.samples(0) if stack)
    rising = next((after for (_, first), (after, second) in pairwise(samples) if second > first), None)
    if rising is None:
        return np.inf
    before = branch.arclengths[max(branch.arclengths.index(rising) - 2, 0)]
    return search.lowest(lambda s: float(branch.solve(s).series.jacobi()), sign, before, rising)[0]


def _from_fold(point: Point[Discretisation], limits: Limits) -> Tracing:
    """The family from the peak of its Jacobi constant behind a point. Past that fold it is no longer unstable."""
    behind = Branch(follow(point.reversed(), limits))
    fold = _first_fold(behind, -1.0)
    yield from (segment.reversed() for segment in reversed(list(behind.part(0.0, fold))))
    end = yield from follow(point, limits)
    return replace(end, at_start=behind.termination if np.isinf(fold) else None)


def _up_to_fold(point: Point[Discretisation], limits: Limits) -> Tracing:
    """The family as far as the least Jacobi constant ahead of a point. Past that fold it is no longer stable."""
    start = yield from backwards(follow(point.reversed(), limits))
    ahead = Branch(follow(point, limits))
    fold = _first_fold(ahead, 1.0)
    yield from ahead.part(0.0, fold)
    end = ahead.termination if np.isinf(fold) else Termination(Cause.END_OF_STRETCH, "it turns unstable, at a fold")
    return replace(end, at_start=start)


def resonant_family(mu: float, p: int, q: int, branch: str | None, method: str) -> Tracing:
    """The family through the first ellipse that can be carried to the mass ratio, towards falling Jacobi constants."""
    shortest = (1 - _PERIOD_RANGE) * TURN * q
    longest = (1 + _PERIOD_RANGE) * TURN * q
    limits = replace(PLANAR_LIMITS, periods=(shortest, longest))
    for tried, ellipse in enumerate(_ellipses(min(mu, _KEPLER_MU), p, q, branch)):
        with suppress(ConvergenceError):
            harmonics = resolution.needed(regularised(ellipse, _ELLIPSE_HARMONICS), _ELLIPSE_TAIL)
            point = discretisations.at_mass_ratio(regularised(ellipse, harmonics), mu, hill=False)
            orbit = orbit_at(point)
            may_be_past_fold = branch == "unstable" and tried < len(_BELOW_CROSSING)
            if not shortest < orbit.period < longest or (may_be_past_fold and not _unstable_in_plane(orbit)):
                continue
            point = discretisations.facing_rising(point, lambda series: -series.jacobi())
            point = discretisations.transformed(point, method)
            if branch is None:
                return both_ways(point, limits)
            return _from_fold(point, limits) if branch == "unstable" else _up_to_fold(point, limits)
    raise ConvergenceError(f"No Kepler ellipse leads to a {p}:{q} resonant orbit for mu = {mu:g}.")
