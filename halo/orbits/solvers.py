"""The calls that turn a request into orbits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.checks import Progress
from halo.crtbp import correction, equations, fixed_order, resolution
from halo.crtbp.series import Series
from halo.errors import ConvergenceError, InputError
from halo.numerics.newton import ROUNDING
from halo.numerics.threads import one_thread
from halo.orbits import bifurcation as branching
from halo.orbits import names, seeds, targets
from halo.orbits.bifurcation import Bifurcation
from halo.orbits.branch import Course, Path
from halo.orbits.family import DEFAULT_MEMBERS, MOST_MEMBERS, Family
from halo.orbits.orbit import Identity, Orbit, make_orbit
from halo.orbits.system import System, get_system
from halo.orbits.termination import backwards, follow

LONGEST_PERIOD = 2000.0
_FARTHEST = 1e3


def _path(identity: Identity, progress: Progress | None) -> Path:
    """A named family's path. Plain-time RHB solves at a known period, so the main solver finds that."""
    tracer = replace(identity, method="dc" if identity.method == "dc" else "rhb")
    return Path(seeds.BIRTHS[str(identity.family)](tracer), progress)


def _harmonics(harmonics: int | None) -> int | None:
    return None if harmonics is None else checks.whole("harmonics", harmonics, 2, resolution.MOST_HARMONICS)


def _members(members: int | None) -> int:
    return DEFAULT_MEMBERS if members is None else checks.whole("members", members, 1, MOST_MEMBERS)


def _finished(identity: Identity, series: Series, noise: float, harmonics: int | None, **held: Any) -> Orbit:
    """The orbit in the form asked for: as it was solved, or at a fixed order, or in plain time."""
    if harmonics is None and identity.method != "rhb-time":
        return make_orbit(identity, series, noise)
    reduced, error = fixed_order.solve(series, identity.method, harmonics, **held)
    return make_orbit(identity, reduced, 0.0, error + float(resolution.error_estimate(series, noise)))


@one_thread()
def find_orbit(
    family: str,
    *,
    point: str | int | None = None,
    branch: str | None = None,
    ratio: str | None = None,
    system: System | str = "earth-moon",
    method: str = "rhb",
    harmonics: int | None = None,
    **target: Any,
) -> Orbit:
    """The first member of a family, counted from its birth, that meets one target.

    The target is one of `period`, `period_days`, `jacobi`, `ax_km`, `ay_km`, `az_km`, `periapsis_km`,
    `resonance` (such as "9:2") or the non-dimensional `ax`, `ay`, `az`, `periapsis`. `method` is "rhb"
    (harmonic balance in regularised time), "dc" (differential correction) or "rhb-time" (the form of Dai
    et al., 2022). `harmonics` fixes the length of the series, which otherwise follows the tolerance.

    >>> round(find_orbit("halo", point="L2", branch="south", az_km=13_000).period_days, 3)
    14.791
    """
    return next(matches(names.identify(system, method, family, point, branch, ratio), target, harmonics))


def matches(
    identity: Identity, target: dict[str, Any], harmonics: int | None, progress: Progress | None = None
) -> Iterator[Orbit]:
    """Every member that meets a target. The family is traced only as far as the caller reads."""
    wanted = targets.parse(identity.system, target)
    harmonics = _harmonics(harmonics)
    path = _path(identity, progress)
    s = next(wanted.places(path, path.samples(0)), None)
    if s is None:
        samples = list(path.samples(3))
        if not samples:
            raise ConvergenceError(f"The {identity.title('family')}, has no members: {path.stop_reason}.")
        if (s := next(wanted.places(path, samples), None)) is None:
            raise wanted.missed(identity, path, samples)
    solved = path.solve(s)
    yield _finished(identity, solved.series, float(solved.noise), harmonics, held=wanted.of)
    for other in wanted.places(path, path.samples(1)):
        if abs(other - s) > 1e-5:
            solved = path.solve(other)
            yield make_orbit(identity, solved.series, float(solved.noise))


@one_thread()
def correct_orbit(
    state: ArrayLike,
    period: float,
    *,
    system: System | str = "earth-moon",
    method: str = "rhb",
    hold: str | None = None,
    harmonics: int | None = None,
) -> Orbit:
    """The periodic orbit beside a rough state [x, y, z, vx, vy, vz] and period.

    By default it is the orbit that passes nearest the state. `hold="period"` keeps the period instead,
    and `hold="jacobi"` the state's Jacobi constant. `method` and `harmonics` are as in `find_orbit`.
    """
    identity = Identity(get_system(system), checks.choice("method", method, names.METHODS))
    hold = None if hold is None else checks.choice("hold", hold, ("period", "jacobi"))
    given = checks.array("state", state)
    period = checks.positive("period", period)
    harmonics = _harmonics(harmonics)
    if given.shape != (6,):
        raise InputError(f"state must be six numbers, [x, y, z, vx, vy, vz], not an array of shape {given.shape}.")
    if np.abs(given).max() > _FARTHEST or not 1e-9 < period <= LONGEST_PERIOD:
        raise InputError(
            "state and period must be non-dimensional: the bodies are 1 apart and turn once in 2π. "
            f"No component may pass {_FARTHEST:g}, and the period must lie between 1e-9 and {LONGEST_PERIOD:g}."
        )
    mu = identity.system.mu
    given = equations.centred(mu, given)
    for body, mass, distance in zip(identity.system.bodies, (1 - mu, mu), equations.distances(given), strict=True):
        if distance < 5e-6 * mass ** (1 / 3):
            raise InputError(f"The state is at the centre of the {body}, where gravity is infinite. Check x.")
    try:
        with np.errstate(all="ignore"):
            series, noise = correction.correct(mu, given, period, "dc" if identity.method == "dc" else "rhb", hold)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No periodic orbit was found near this state and period. {error} Check that they are "
            "non-dimensional and belong to this system, or use find_orbit, which needs no guess."
        ) from None
    if harmonics is None and identity.method != "rhb-time" and noise < ROUNDING:  # beyond doubt: stability can wait
        return Orbit(identity, series, None, float(resolution.error_estimate(series, noise)))
    held = {None: None, "period": lambda series: series.period, "jacobi": Series.jacobi}[hold]
    return _finished(identity, series, noise, harmonics, held=held)


@one_thread()
def continue_family(
    family: str,
    *,
    point: str | int | None = None,
    branch: str | None = None,
    ratio: str | None = None,
    system: System | str = "earth-moon",
    members: int | None = None,
    method: str = "rhb",
    progress: Progress | None = None,
) -> Family:
    """A whole family, from its birth to its end, by pseudo-arclength continuation.

    It has `members` orbits (200 by default), evenly spread along it and each solved to the tolerance.
    `method` is "rhb" or "dc". `progress` is called now and then with a line of text.
    """
    identity = names.identify(system, method, family, point, branch, ratio)
    members = _members(members)
    if identity.method == "rhb-time":
        raise InputError("method 'rhb-time' solves single orbits; continue families with 'rhb' or 'dc'.")
    return Family(identity, _path(identity, progress), members, progress)


def _offspring(bifurcation: Bifurcation, branch: str | None) -> tuple[Course, str | None]:
    """The course of the family born at a bifurcation, and its branch if it has a mirror image."""
    point = branching.step_off(bifurcation)
    series = point.curve.decode(point.u)
    if series.symmetry.planar and branch is not None:
        raise InputError("The family born here is planar, so it has no north or south; leave out branch.")
    limits = seeds.PLANAR if series.symmetry.planar else seeds.SPATIAL
    branch = None if series.symmetry.planar else branch or bifurcation.orbit.branch or "north"
    course = follow(seeds.on_branch(point, branch, "rhb"), limits)
    if bifurcation.kind != "period-tripling" or series.symmetry.planar != bifurcation.orbit._series.symmetry.planar:
        return course, branch

    def both_sides() -> Course:
        """A tripled family crosses its parent, and differs on the two sides."""
        other = branching.step_off(bifurcation, side=-1.0)
        start = yield from backwards(follow(seeds.on_branch(other, branch, "rhb"), limits))
        yield None
        return f"{(yield from course)}; at its start, {start}"

    return both_sides(), branch


@one_thread()
def switch_branch(
    bifurcation: Bifurcation, *, branch: str | None = None, members: int | None = None, progress: Progress | None = None
) -> Family:
    """The family born at one of `Family.bifurcations`.

    `branch` picks "north" or "south" where the new family has a mirror image. It defaults to the parent's
    branch, or else to north.
    """
    checks.instance("bifurcation", bifurcation, Bifurcation, "family.bifurcations")
    members = _members(members)
    if bifurcation.kind not in branching.RESONANCES:
        what = "only turns back there" if bifurcation.kind == "fold" else "sheds quasi-periodic tori there"
        raise InputError(
            f"No periodic family is born at a {bifurcation.kind}: the family {what}. "
            f"Choose a bifurcation of kind {', '.join(branching.RESONANCES)}."
        )
    if branch is not None:
        branch = checks.choice("branch", names.branch_name(branch), ("north", "south"))
    course, branch = _offspring(bifurcation, branch)
    parent = bifurcation.orbit._identity
    name = bifurcation.leads_to
    point = parent.point if name and names.FAMILIES[name][0] else None
    return Family(Identity(parent.system, "rhb", name, point, branch), Path(course, progress), members, progress)
