"""The calls that turn a request into orbits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

from halo import checks, units
from halo.checks import Progress
from halo.crtbp import fixed_order
from halo.crtbp.discretisations import orbit_at
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series
from halo.errors import InputError
from halo.numerics.threads import one_thread
from halo.orbits import names
from halo.orbits.families import seeds, switching, targets
from halo.orbits.families.bifurcation import MULTIPLES, Bifurcation
from halo.orbits.families.branch import Branch, Tracing
from halo.orbits.families.tracing import backwards, follow
from halo.orbits.family import DEFAULT_MEMBERS, MOST_MEMBERS, SEARCH_SAMPLES, Family, make_family, no_members
from halo.orbits.identity import Identity, identity_of
from halo.orbits.names import BranchName, FamilyName, Hemisphere, Method
from halo.orbits.orbit import Orbit, make_orbit, series_of
from halo.orbits.presets import SystemName
from halo.orbits.system import PointName, System, as_system

_SAME_MEMBER = 1e-5  # in arclength: two searches place one double root no farther apart than this


def _named_branch(identity: Identity, progress: Progress | None) -> Branch:
    """A named family's branch. Plain-time RHB solves at a known period, so the main solver finds that."""
    tracer = replace(identity, method="dc" if identity.method == "dc" else "rhb")
    return Branch(seeds.named_family(tracer), progress)


def checked_harmonics(harmonics: int | None) -> int | None:
    """A user's length of series, if they give one."""
    return None if harmonics is None else checks.whole("harmonics", harmonics, 2, resolution.MOST_HARMONICS)


def _checked_members(members: int | None) -> int:
    return DEFAULT_MEMBERS if members is None else checks.whole("members", members, 1, MOST_MEMBERS)


def finished(
    identity: Identity, series: Series, noise: float, harmonics: int | None, held: fixed_order.Held | None
) -> Orbit:
    """The orbit in the form asked for: as it was solved, or at a fixed order, or in plain time."""
    if harmonics is None and identity.method != "rhb-time":
        return make_orbit(identity, series, noise)
    reduced, error = fixed_order.solve(series, identity.method, harmonics, held)
    return make_orbit(identity, reduced, 0.0, error + float(resolution.error_estimate(series, noise)))


@units.quantities
@checks.keywords("target", targets.TARGETS)
@one_thread()
def find_orbit(
    family: FamilyName,
    *,
    point: PointName | int | None = None,
    branch: BranchName | None = None,
    ratio: str | None = None,
    system: System | SystemName = "earth-moon",
    method: Method = "rhb",
    harmonics: int | None = None,
    period: float | None = None,
    period_days: float | None = None,
    jacobi: float | None = None,
    resonance: str | None = None,
    ax_km: float | None = None,
    ay_km: float | None = None,
    az_km: float | None = None,
    periapsis_km: float | None = None,
    ax: float | None = None,
    ay: float | None = None,
    az: float | None = None,
    periapsis: float | None = None,
    apoapsis_km: float | None = None,
    apoapsis: float | None = None,
    x0: float | None = None,
) -> Orbit:
    """The first member of a family, counted from its birth, that meets exactly one target. No guess is needed.

    Parameters
    ----------
    family : str
        "lyapunov", "halo", "vertical", "axial", "dro" (distant retrograde), "dpo" (distant prograde), "lpo" (low
        prograde), "butterfly", "dragonfly", "short" or "long" (period, at L4 and L5), or "resonant". "nrho" is the
        near-rectilinear stretch of a halo family, at L2 by default; "qso" means "dro", and "tadpole" means "long".
    point : {"L1", "L2", "L3", "L4", "L5"} or int, optional
        The libration point, for a family that has one.
    branch : {"north", "south", "east", "west", "stable", "unstable"}, optional
        For a family that has two. North is the default; "lpo" needs east or west. A resonance has a stable and an
        unstable family; its default is the one in JPL's catalog.
    ratio : str, optional
        For "resonant": turns of the orbit to turns of the bodies, such as "3:1".
    system : System or str, default "earth-moon"
        The three-body system.
    method : {"rhb", "dc", "rhb-time"}, default "rhb"
        Harmonic balance in regularised time, differential correction, or the form of Dai et al. (2022).
    harmonics : int, optional
        Fixes the length of the series, which otherwise follows the tolerance.
    period : float, optional
        Target: the period, non-dimensional.
    period_days : float, optional
        Target: the period, in days.
    jacobi : float, optional
        Target: the Jacobi constant.
    resonance : str, optional
        Target: revolutions to synodic months, such as "9:2".
    ax_km : float, optional
        Target: half the extent in x, in km.
    ay_km : float, optional
        Target: the greatest |y|, in km.
    az_km : float, optional
        Target: the greatest |z|, in km.
    periapsis_km : float, optional
        Target: the least distance from the smaller body's centre, in km.
    ax : float, optional
        Target: half the extent in x, non-dimensional.
    ay : float, optional
        Target: the greatest |y|, non-dimensional.
    az : float, optional
        Target: the greatest |z|, non-dimensional.
    periapsis : float, optional
        Target: that least distance, non-dimensional.
    apoapsis_km : float, optional
        Target: the greatest distance from the smaller body's centre, in km.
    apoapsis : float, optional
        Target: that greatest distance, non-dimensional.
    x0 : float, optional
        Target: x of the orbit's `state`, non-dimensional.

    Returns
    -------
    Orbit

    Raises
    ------
    InputError
        If there is no such family, or no member meets the target. The message gives the family's range.
    ConvergenceError
        If the orbit cannot be solved, as with too few `harmonics`.

    Examples
    --------
    >>> round(halo.find_orbit("halo", point="L2", branch="south", az_km=13_000).period_days, 3)
    14.791
    """
    given = targets.among(locals())
    return next(matches(names.identify(system, method, family, point, branch, ratio), given, harmonics))


def matches(
    identity: Identity, given: dict[str, Any], harmonics: int | None, progress: Progress | None = None
) -> Iterator[Orbit]:
    """Every member that meets a target. The family is traced only as far as the caller reads."""
    target = targets.parse(identity.system, given)
    harmonics = checked_harmonics(harmonics)
    branch = _named_branch(identity, progress)
    s = next(target.places(branch, branch.samples(0)), None)
    if s is None:  # two roots may lie within one step
        samples = list(branch.samples(SEARCH_SAMPLES))
        if not samples:
            raise no_members(identity, branch)
        s = next(target.places(branch, samples), None)
        if s is None:
            raise target.missed(identity, branch, samples)
    solved = branch.solve(s)
    yield finished(identity, solved.series, float(solved.noise), harmonics, target.of)
    for other in target.places(branch, branch.samples(1)):
        if abs(other - s) > _SAME_MEMBER:
            solved = branch.solve(other)
            yield make_orbit(identity, solved.series, float(solved.noise))


@one_thread()
def continue_family(
    family: FamilyName | Orbit,
    *,
    point: PointName | int | None = None,
    branch: BranchName | None = None,
    ratio: str | None = None,
    system: System | SystemName = "earth-moon",
    members: int | None = None,
    method: Literal["rhb", "dc"] = "rhb",
    progress: Progress | bool | None = None,
) -> Family:
    """A whole family, from its birth to its end, by pseudo-arclength continuation.

    Parameters
    ----------
    family : str or Orbit
        A family's name, as for `find_orbit`; or any orbit, whose family is then followed both ways.
    point : str or int, optional
        As for `find_orbit`. An orbit brings its own.
    branch : str, optional
        As for `find_orbit`. An orbit brings its own.
    ratio : str, optional
        As for `find_orbit`. An orbit brings its own.
    system : System or str, default "earth-moon"
        As for `find_orbit`. An orbit brings its own.
    members : int, optional
        How many orbits, from 1 to 200,000; 200 by default. They are evenly spread, and each is solved exactly.
    method : {"rhb", "dc"}, default "rhb"
        Harmonic balance, or differential correction.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If there is no such family at this mass ratio.
    ConvergenceError
        If its first orbit, or a member, cannot be solved.

    Examples
    --------
    >>> halo.continue_family("lyapunov", point="L1", members=50).stop_reason
    'it reaches a collision with the larger body'
    """
    if isinstance(family, Orbit):
        if (point, branch, ratio) != (None, None, None) or (
            system != "earth-moon" and as_system(system) != family.system
        ):
            raise InputError("An orbit fixes its own family and system; leave out point, branch, ratio and system.")
        identity = replace(identity_of(family), method=checks.choice("method", method, names.METHODS))
    else:
        identity = names.identify(system, method, family, point, branch, ratio)
    members = _checked_members(members)
    progress = checks.progress(progress)
    if identity.method == "rhb-time":
        raise InputError("method 'rhb-time' solves single orbits; continue families with 'rhb' or 'dc'.")
    if isinstance(family, Orbit) and identity.family is None:
        tracing = seeds.through(series_of(family), identity.method, plain_time=family.method == "rhb-time")
        return make_family(identity, Branch(tracing, progress), members, progress)
    return make_family(identity, _named_branch(identity, progress), members, progress)


def _child_family(bifurcation: Bifurcation, hemisphere: str | None) -> tuple[Tracing, str | None]:
    """The tracing of the family born at a bifurcation, and its hemisphere if it has a mirror image."""
    point = seeds.first_child(bifurcation)
    planar = orbit_at(point).symmetry.planar
    if planar and hemisphere is not None:
        raise InputError("The family born here is planar, so it has no north or south; leave out branch.")
    if not planar:
        hemisphere = hemisphere or ("south" if bifurcation.orbit.branch == "south" else "north")
    tracing = follow(switching.in_hemisphere(point, hemisphere, "rhb"))
    if bifurcation.kind != "period-tripling" or planar != series_of(bifurcation.orbit).symmetry.planar:
        return tracing, hemisphere

    def both_sides() -> Tracing:
        """A tripled family crosses its parent, and differs on the two sides."""
        other = seeds.first_child(bifurcation, side=-1.0)
        start = yield from backwards(follow(switching.in_hemisphere(other, hemisphere, "rhb")))
        yield None
        end = yield from tracing
        return replace(end, at_start=start)

    return both_sides(), hemisphere


@one_thread()
def switch_branch(
    bifurcation: Bifurcation,
    *,
    branch: Hemisphere | None = None,
    members: int | None = None,
    progress: Progress | bool | None = None,
) -> Family:
    """The family born at a bifurcation.

    Parameters
    ----------
    bifurcation : Bifurcation
        One of a family's or a catalog selection's `bifurcations`.
    branch : {"north", "south"}, optional
        Where the new family has a mirror image. It defaults to the parent's branch, or else to north.
    members : int, optional
        As for `continue_family`.
    progress : bool or callable, optional
        As for `continue_family`.

    Returns
    -------
    Family

    Raises
    ------
    InputError
        If no periodic family is born at this kind of bifurcation, or a branch is named for a planar family.
    ConvergenceError
        If the new family cannot be started.

    Examples
    --------
    >>> lyapunov = halo.continue_family("lyapunov", point="L1", members=5)
    >>> halo.switch_branch(lyapunov.bifurcations[0], branch="south", members=20)
    <L1 south halo family, earth-moon: 20 members>
    """
    checks.instance("bifurcation", bifurcation, Bifurcation, "family.bifurcations")
    members = _checked_members(members)
    if bifurcation.kind not in MULTIPLES:
        what = "only turns back there" if bifurcation.kind == "fold" else "sheds quasi-periodic tori there"
        raise InputError(
            f"No periodic family is born at a {bifurcation.kind}: the family {what}. "
            f"Choose a bifurcation of kind {', '.join(MULTIPLES)}."
        )
    progress = checks.progress(progress)
    wanted = None if branch is None else checks.choice("branch", names.branch_name(branch), names.HEMISPHERES)
    tracing, hemisphere = _child_family(bifurcation, wanted)
    parent = identity_of(bifurcation.orbit)
    name = bifurcation.leads_to
    point = parent.point if name and names.FAMILIES[name].points else None
    identity = Identity(parent.system, "rhb", name, point, hemisphere)
    return make_family(identity, Branch(tracing, progress), members, progress)
