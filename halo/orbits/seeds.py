"""Where each named family is born, and the way from there to its first solved orbit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from halo.crtbp import discretisations, first_guesses, resolution
from halo.crtbp.discretisations import Scheme
from halo.crtbp.series import Series, regularised
from halo.crtbp.symmetry import Symmetry
from halo.errors import ConvergenceError, InputError
from halo.numerics.continuation import Point
from halo.orbits import bifurcation
from halo.orbits.bifurcation import Bifurcation
from halo.orbits.branch import Course, Path
from halo.orbits.orbit import Identity
from halo.orbits.system import System
from halo.orbits.termination import Limits, backwards, both_ways, follow

PLANAR = Limits()
SPATIAL = Limits(closest=(2e-5, 1e-4))
_HILL_MU = 1e-6  # small enough for Hill's and Kepler's problems to be good guesses
_CLEAR_MU = 1e-4  # large enough for every birth to be seen
_APOAPSIS_FIRST = {(1, 4), (4, 3)}  # each resonance has two symmetric families; this follows JPL's choice


def _start(pair: first_guesses.Pair, method: str) -> Point[Scheme]:
    return discretisations.solve(pair[0], method, pair[1])


def _number(identity: Identity) -> int:
    return int(str(identity.point)[1])


def branch_of(series: Series) -> str:
    """North if the larger excursion is at z > 0; where the two are equal by symmetry, if it starts upwards."""
    if series.symmetry in (Symmetry.AXIS, Symmetry.DOUBLE, Symmetry.HALF_WAVE):
        return "north" if series.start()[5] > 0 else "south"
    return "north" if series.extremes()[2].sum() > 0 else "south"


def on_branch(point: Point[Scheme], branch: str | None, method: str) -> Point[Scheme]:
    """The point or its mirror image in z. With xz symmetry, it starts at the crossing with the larger |z|."""
    series = point.curve.decode(point.u)
    heights = np.abs(series.at_angles(np.array([0.0, np.pi]))[0][:, 2])
    angle = np.pi if series.symmetry is Symmetry.PLANE and heights[1] > heights[0] else 0.0
    flip = branch is not None and branch_of(series) != branch

    def change(series: Series) -> Series:
        series = series.shifted(angle).restricted(series.symmetry)
        return series.flipped() if flip else series

    return (
        discretisations.transformed(point, change, method) if flip or angle or method != point.curve.method else point
    )


def _born_from(identity: Identity, parent: Identity, wanted: Callable[[Bifurcation], bool]) -> Course:
    """The family born at the first of its parent's bifurcations that is wanted."""
    parent = replace(parent, method="rhb")
    path = Path(BIRTHS[str(parent.family)](parent))
    found = next((b for _, b in bifurcation.detect(parent, path, path.samples(2)) if wanted(b)), None)
    if found is None:
        raise InputError(
            f"There is no {identity.title('family')}: the {parent.title('family')}, has no bifurcation that "
            "gives birth to it at this mass ratio. Its .bifurcations lists those that it has."
        )
    only = {"halo": Symmetry.PLANE, "axial": Symmetry.AXIS}.get(str(found.leads_to))
    return follow(on_branch(bifurcation.step_off(found, only=only), identity.branch, identity.method), SPATIAL)


def _named_child(identity: Identity, family: str, point: str | None, branch: str | None) -> Course:
    parent = replace(identity, family=family, point=point, branch=branch)
    return _born_from(identity, parent, lambda found: found.leads_to == identity.family)


def _carried_down(identity: Identity, lengthening: bool) -> Course:
    """A family whose birth is hidden at a tiny μ, by rounding or by a collision, from a member at a larger μ.

    That member has a period of 3, where both such families keep to the smaller body and so scale as Hill's problem.
    """
    path = Path(BIRTHS[str(identity.family)](replace(identity, system=System(_CLEAR_MU), method="rhb")))
    member = path.solve(path.first_root(lambda series: series.period - 3.0) or 0.0).series
    point = discretisations.at_mass_ratio(member, identity.system.mu, hill=True)
    point = _facing_longer_periods(point, identity.method)
    return both_ways(point if lengthening else point.reversed(), SPATIAL)


def _lyapunov(identity: Identity) -> Course:
    return follow(_start(first_guesses.planar_mode(identity.system.mu, _number(identity)), identity.method), PLANAR)


def _vertical(identity: Identity) -> Course:
    return follow(_start(first_guesses.vertical_mode(identity.system.mu, _number(identity)), identity.method), SPATIAL)


def _halo(identity: Identity) -> Course:
    """From Richardson's solution. Where the birth is too far from the point for it, from the Lyapunov family."""
    pair = first_guesses.small_halo(identity.system.mu, _number(identity))
    if pair is not None and identity.point != "L3" and identity.system.mu < 0.1:
        with suppress(ConvergenceError):
            if identity.branch == "south":
                pair = pair[0].flipped(), pair[1].flipped()
            return follow(_start(pair, identity.method), SPATIAL)
    return _named_child(identity, "lyapunov", identity.point, None)


def _axial(identity: Identity) -> Course:
    if _number(identity) <= 3:
        return _named_child(identity, "lyapunov", identity.point, None)
    if identity.system.mu < _CLEAR_MU:
        return _carried_down(identity, lengthening=False)
    parent = replace(identity, family="vertical", branch=None)
    return _born_from(identity, parent, lambda found: found.kind == "tangent")


def _doubled_halo(identity: Identity) -> Course:
    if identity.family == "butterfly" and identity.system.mu < _CLEAR_MU / 10:
        return _carried_down(identity, lengthening=True)
    return _named_child(identity, "halo", "L2", identity.branch)


def _triangular(identity: Identity) -> Course:
    mu = identity.system.mu
    if mu >= first_guesses.ROUTH:
        raise InputError(
            f"There is no {identity.family}-period family for mu = {mu:g}: above Routh's value, "
            f"{first_guesses.ROUTH:.7f}, L4 and L5 are unstable and have no planar oscillations. "
            "The vertical family exists for every mu."
        )
    pair = first_guesses.planar_mode(mu, _number(identity), slow=identity.family == "long")
    return follow(_start(pair, identity.method), PLANAR)


def _circles(identity: Identity) -> Course:
    pair = first_guesses.small_circle(identity.system.mu, retrograde=identity.family == "dro")
    return follow(_start(pair, identity.method), PLANAR)


def _facing_longer_periods(point: Point[Scheme], method: str) -> Point[Scheme]:
    here, ahead = (point.curve.decode(point.u + d * point.tangent).period for d in (0.0, 1e-6))
    return discretisations.transformed(point if ahead > here else point.reversed(), lambda series: series, method)


def _detached(identity: Identity) -> tuple[Path, float]:
    """The direct orbits that the small circles do not reach, from the distant ones to the eastern eggs.

    In Hill's problem the circles grow into the distant orbits, and the western and eastern eggs branch off
    together. Any μ breaks that fork: the circles turn west, and the other two prongs join at a fold, whose
    s is returned too. An eastern egg is found as the mirror image of a western one.
    """
    mu = identity.system.mu
    west = Path(follow(_start(first_guesses.small_circle(min(mu, _HILL_MU), retrograde=False), "rhb"), PLANAR))
    egg = west.solve(west.first_root(lambda series: series.period - 2.0) or 0.0).series
    mirrored = egg.shifted(np.pi).scaled(np.array([[-1.0], [-1.0], [1.0], [1.0]])).restricted(Symmetry.PLANAR)
    point = _facing_longer_periods(discretisations.at_mass_ratio(mirrored, mu, hill=True), identity.method)
    path = Path(both_ways(point, PLANAR)).complete()
    periods = [stack.series.period[0] for stack in path.samples(0) if stack]
    i = int(np.clip(np.argmin(periods), 1, len(periods) - 2))

    def period(series: Series) -> tuple[np.ndarray, np.ndarray]:
        return series.period[:, None], np.zeros((1, 1))

    return path, path.lowest(period, 0, 1.0, path.marks[i - 1], path.marks[i + 1])[0]


def _lpo(identity: Identity) -> Course:
    if identity.branch == "west":
        return (yield from _circles(identity))
    path, fold = _detached(identity)
    overlap = 1.25 * path.solve(fold).series.period  # the fork is broken, so no orbit marks the boundary
    yield from path.part(path.first_root(lambda series: series.period - overlap) or 0.0, np.inf)
    return path.stop_reason.split(";")[0]


def _dpo(identity: Identity) -> Course:
    """The small circles up to the period of the fold, then across the gap, the distant orbits from there."""
    path, fold = _detached(identity)
    period = path.solve(fold).series.period
    circles = Path(_circles(identity))
    yield from circles.part(0.0, circles.first_root(lambda series: series.period - period) or np.inf)
    yield None
    yield from backwards(path.part(0.0, fold))
    return path.stop_reason.split("at its start, ")[-1]


def _resonant(identity: Identity) -> Course:
    """From the Kepler ellipse that keeps farthest from the smaller body, towards both ends."""
    p, q = (int(n) for n in str(identity.ratio).split(":"))
    if p == q:
        return _circles(replace(identity, family="dro"))
    mu = identity.system.mu
    sign = -1 if (p, q) in _APOAPSIS_FIRST else 1
    least = max(0.45, 1.1 - (p / q) ** (2 / 3)) if q > p else 0.45  # periapsis inside the smaller body's orbit
    ellipses = [
        first_guesses.kepler_ellipse(min(mu, 1e-4), p, q, sign * e) for e in np.linspace(least, 0.4 + least / 2, 5)
    ]
    limits = Limits(periods=(0.75 * 2 * np.pi * q, 1.25 * 2 * np.pi * q))
    for ellipse in sorted(ellipses, key=lambda series: -series.closest()[1]):
        with suppress(ConvergenceError):
            fine = regularised(ellipse, resolution.MOST_HARMONICS // 2)
            guess = regularised(ellipse, resolution.needed(fine, 1e-9))
            point = discretisations.at_mass_ratio(guess, mu, hill=False)
            here, ahead = (point.curve.decode(point.u + d * point.tangent).jacobi() for d in (0.0, 1e-6))
            point = discretisations.transformed(
                point if ahead < here else point.reversed(), lambda s: s, identity.method
            )
            return both_ways(point, limits)
    raise ConvergenceError(f"No Kepler ellipse leads to a {identity.ratio} resonant orbit for mu = {mu:g}.")


BIRTHS: dict[str, Callable[[Identity], Course]] = {
    "lyapunov": _lyapunov,
    "halo": _halo,
    "vertical": _vertical,
    "axial": _axial,
    "dro": _circles,
    "dpo": _dpo,
    "lpo": _lpo,
    "butterfly": _doubled_halo,
    "dragonfly": _doubled_halo,
    "short": _triangular,
    "long": _triangular,
    "resonant": _resonant,
}
