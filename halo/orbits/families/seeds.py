"""Where each named family starts: its seed, from theory or from a parent's bifurcation, and the way it is traced."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from halo.crtbp import discretisations, equations
from halo.crtbp.discretisations import Discretisation, orbit_at
from halo.crtbp.guesses import first_guesses
from halo.crtbp.series import resolution
from halo.crtbp.series.fourier import X
from halo.crtbp.series.periodic import Series, regularised
from halo.crtbp.series.symmetry import Symmetry
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array
from halo.numerics.curve import Point
from halo.orbits.families import bifurcation, search, switching
from halo.orbits.families.bifurcation import Bifurcation
from halo.orbits.families.branch import Branch, Tracing
from halo.orbits.families.resonances import resonant_family
from halo.orbits.families.termination import Cause, Limits, Termination, usual_limits
from halo.orbits.families.tracing import both_ways, follow
from halo.orbits.identity import Identity
from halo.orbits.names import split_ratio
from halo.orbits.orbit import lengths, series_of
from halo.orbits.system import System, point_number

_RICHARDSON_MU = 0.1  # above this, the halos start too far from the point for the third-order theory
_PARENT_SAMPLES = 2  # within each step of a parent family, among which its bifurcations are bracketed

_HILL_MU = 1e-6  # small enough for Hill's problem to be a good guess
_CLEAR_MU = 1e-4  # large enough for every family's bifurcation to be seen
_BUTTERFLY_MU = 1e-5  # below this, the butterflies' bifurcation lies past the halos' collision
_HILL_PERIOD = 3.0  # at this period the axial orbits and butterflies keep to the smaller body, so they scale as Hill's
_EGG_PERIOD = 2.0  # a low prograde orbit that is well past the fork, and well short of its collision
_LPO_OVERLAP = 1.25  # the eastern eggs are traced back to this many times the fold's period, as in JPL's catalog

# An NRHO's periapsis is under this share of its apoapsis. In the Earth-Moon system that takes in the nearly stable
# stretches at L1 and L2, by which Zimovan, Howell and Davis (2017) define the name.
_NRHO_SHAPE = 0.25
_NRHO_REACH = 2.0  # the greatest apoapsis, in distances of the libration point from the smaller body
_CLEAR_OF_COLLISION = 0.5  # the family of an orbit that is past the usual limits may come this much closer still


def _seed(pair: first_guesses.Pair, method: str) -> Point[Discretisation]:
    return discretisations.solve(pair[0], method, ahead=pair[1])


def _member(branch: Branch, period: float) -> Series:
    """The first orbit of a period, on a family that leads to another."""
    s = search.first_with_period(branch, period)
    if s is None:
        raise ConvergenceError(f"The family that leads to this one has no period of {period:g}: {branch.termination}.")
    return branch.solve(s).series


def _towards_longer_periods(point: Point[Discretisation], method: str) -> Point[Discretisation]:
    return discretisations.transformed(discretisations.facing_rising(point, lambda series: series.period), method)


def first_child(found: Bifurcation, side: float = 1.0) -> Point[Discretisation]:
    """The first orbit of the family born at a bifurcation, facing away from its parent."""
    parent = series_of(found.orbit)
    multiple = bifurcation.MULTIPLES[found.kind]
    if found.leads_to == "halo":
        return switching.first_orbit(parent, multiple, side, Symmetry.PLANE)
    if found.leads_to != "axial" or not parent.symmetry.reversible:
        return switching.first_orbit(parent, multiple, side)
    point = switching.first_orbit(parent, multiple, side, Symmetry.AXIS)
    # The named axial family starts at its crossing away from the smaller body. So must one from the vertical end.
    first, second = np.abs(orbit_at(point).at_angles(np.array([0.0, np.pi]))[0][:, X])
    return point if first > second else switching.first_orbit(parent, multiple, -side, Symmetry.AXIS)


def _from_parent(identity: Identity, family: str, point: str | None, branch: str | None) -> Tracing:
    """The family born at that bifurcation of a parent family which bears its name."""
    parent = Identity(identity.system, "rhb", family, point, branch)
    traced = Branch(named_family(parent))
    bifurcations = (found for _, found in bifurcation.detect(parent, traced, traced.samples(_PARENT_SAMPLES)))
    birth = next((found for found in bifurcations if found.leads_to == identity.family), None)
    if birth is None:
        raise InputError(
            f"There is no {identity.title('family')}: the {parent.title('family')}, has no bifurcation that "
            "gives birth to it at this mass ratio. Its .bifurcations lists those that it has."
        )
    return follow(switching.in_hemisphere(first_child(birth), identity.branch, identity.method))


def _from_larger_mu(identity: Identity, lengthening: bool) -> Tracing:
    """A family whose bifurcation is hidden at a tiny μ, by rounding or by a collision, from a member at a larger μ."""
    clear = Branch(named_family(replace(identity, system=System(_CLEAR_MU), method="rhb")))
    point = discretisations.at_mass_ratio(_member(clear, _HILL_PERIOD), identity.system.mu, hill=True)
    point = _towards_longer_periods(point, identity.method)
    return both_ways(point if lengthening else point.reversed())


def _lyapunov(identity: Identity) -> Tracing:
    return follow(_seed(first_guesses.planar_mode(identity.system.mu, point_number(identity.point)), identity.method))


def _vertical(identity: Identity) -> Tracing:
    return follow(_seed(first_guesses.vertical_mode(identity.system.mu, point_number(identity.point)), identity.method))


def _halo(identity: Identity) -> Tracing:
    """From Richardson's solution. Where the family starts too far from the point for it, from the Lyapunov family."""
    pair = first_guesses.small_halo(identity.system.mu, point_number(identity.point))
    if pair is not None and identity.point != "L3" and identity.system.mu < _RICHARDSON_MU:
        if identity.branch == "south":
            pair = pair[0].flipped(), pair[1].flipped()
        with suppress(ConvergenceError):
            return follow(_seed(pair, identity.method))
    return _from_parent(identity, "lyapunov", identity.point, None)


def _axial(identity: Identity) -> Tracing:
    if point_number(identity.point) <= 3:
        return _from_parent(identity, "lyapunov", identity.point, None)
    if identity.system.mu < _CLEAR_MU:
        return _from_larger_mu(identity, lengthening=False)
    return _from_parent(identity, "vertical", identity.point, None)


def _doubled_halo(identity: Identity) -> Tracing:
    if identity.family == "butterfly" and identity.system.mu < _BUTTERFLY_MU:
        return _from_larger_mu(identity, lengthening=True)
    return _from_parent(identity, "halo", "L2", identity.branch)


def _triangular(identity: Identity) -> Tracing:
    mu = identity.system.mu
    if mu >= first_guesses.ROUTH:
        raise InputError(
            f"There is no {identity.family}-period family for mu = {mu:g}: above Routh's value, "
            f"{first_guesses.ROUTH:.7f}, L4 and L5 are unstable and have no planar oscillations. "
            "The vertical family exists for every mu."
        )
    pair = first_guesses.planar_mode(mu, point_number(identity.point), slow=identity.family == "long")
    return follow(_seed(pair, identity.method))


def _circles(mu: float, method: str, retrograde: bool) -> Tracing:
    return follow(_seed(first_guesses.small_circle(mu, retrograde), method))


def _dro(identity: Identity) -> Tracing:
    return _circles(identity.system.mu, identity.method, retrograde=True)


def _detached_prograde(identity: Identity) -> tuple[Branch, float]:
    """The prograde orbits that the small circles do not reach, from the distant ones to the eastern eggs.

    In Hill's problem the circles grow into the distant orbits, and the western and eastern eggs branch off
    together. Any μ breaks that fork: the circles turn west, and the other two prongs join at a fold, whose
    arclength is returned too. An eastern egg is found as the mirror image of a western one.
    """
    mu = identity.system.mu
    western = _member(Branch(_circles(min(mu, _HILL_MU), "rhb", retrograde=False)), _EGG_PERIOD)
    eastern = western.shifted(np.pi).scaled(x=-1.0, y=-1.0).restricted(Symmetry.PLANAR)
    point = _towards_longer_periods(discretisations.at_mass_ratio(eastern, mu, hill=True), identity.method)
    branch = Branch(both_ways(point)).complete()
    periods = [stack.series.period[0] for stack in branch.samples(0) if stack]
    i = int(np.clip(np.argmin(periods), 1, len(periods) - 2))
    period_at = search.along(branch, search.period_test(0.0))
    fold, _ = search.lowest(period_at, 1.0, branch.arclengths[i - 1], branch.arclengths[i + 1])
    return branch, fold


def _lpo(identity: Identity) -> Tracing:
    if identity.branch == "west":
        return (yield from _circles(identity.system.mu, identity.method, retrograde=False))
    branch, fold = _detached_prograde(identity)
    # The fork is broken, so no orbit marks the boundary with the distant orbits.
    start = search.first_with_period(branch, _LPO_OVERLAP * float(branch.solve(fold).series.period))
    if start is None or start > fold:  # the distant orbits end short of that period, so all lie in the overlap
        start = -np.inf
    yield from branch.part(start, np.inf)
    return replace(branch.termination, at_start=None)


def _dpo(identity: Identity) -> Tracing:
    """The small circles up to the period of the fold, then across the gap, the distant orbits from there."""
    branch, fold = _detached_prograde(identity)
    circles = Branch(_circles(identity.system.mu, identity.method, retrograde=False))
    stop = search.first_with_period(circles, float(branch.solve(fold).series.period))
    if stop is None:  # the circles end short of that period, so all of them belong
        stop = np.inf
    yield from circles.part(0.0, stop)
    yield None
    yield from (segment.reversed() for segment in reversed(list(branch.part(0.0, fold))))
    return branch.termination.at_start or branch.termination


def _resonant(identity: Identity) -> Tracing:
    p, q = split_ratio("ratio", identity.ratio)
    if p != q:
        return resonant_family(identity.system.mu, p, q, identity.branch, identity.method)
    return _lyapunov(replace(identity, point="L3")) if identity.branch == "unstable" else _dro(identity)


def _near_rectilinear(identity: Identity) -> Tracing:
    """The first stretch of a halo family whose orbits are slender, and keep to the smaller body."""
    farthest = _NRHO_REACH * equations.gamma(identity.system.mu, point_number(identity.point))

    def outside(series: Series) -> tuple[Array, Array]:
        apsides = lengths(series)
        excess = np.maximum(apsides["periapsis"] / apsides["apoapsis"] - _NRHO_SHAPE, apsides["apoapsis"] - farthest)
        return excess[:, None], np.zeros((len(excess), 1))

    halos = Branch(_halo(identity))
    ends = [s for _, s in islice(search.roots(halos, outside, halos.samples(0)), 2)]
    if not ends:
        raise InputError(f"There is no {identity.title('family')}: no halo is so slender. Ask for the halo family.")
    yield from halos.part(ends[0], ends[1] if len(ends) > 1 else np.inf)
    return (
        Termination(Cause.END_OF_STRETCH, "its orbits leave the smaller body") if len(ends) > 1 else halos.termination
    )


_SEEDS: dict[str | None, Callable[[Identity], Tracing]] = {
    "lyapunov": _lyapunov,
    "halo": _halo,
    "vertical": _vertical,
    "axial": _axial,
    "dro": _dro,
    "dpo": _dpo,
    "lpo": _lpo,
    "butterfly": _doubled_halo,
    "dragonfly": _doubled_halo,
    "short": _triangular,
    "long": _triangular,
    "resonant": _resonant,
}


def named_family(identity: Identity) -> Tracing:
    """The tracing of a named family, from its start."""
    return _near_rectilinear(identity) if identity.near_rectilinear else _SEEDS[identity.family](identity)


def through(series: Series, method: str, plain_time: bool) -> Tracing:
    """The tracing of the whole family through any orbit, towards falling Jacobi constants there."""
    if plain_time:
        series = regularised(series, max(series.harmonics, resolution.FEWEST_HARMONICS))
    point = discretisations.facing_rising(discretisations.solve(series, method), lambda orbit: -orbit.jacobi())
    closest = _CLEAR_OF_COLLISION * series.closest() / np.cbrt([1 - series.mu, series.mu])
    larger, smaller = np.minimum(usual_limits(series).closest, closest).tolist()
    return both_ways(point, Limits((larger, smaller)))
