"""The calls that turn a request into tori."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np

from halo import checks, units
from halo.checks import Progress
from halo.crtbp.rhb.tori import quantities
from halo.crtbp.rhb.tori.collocation import ROTATION
from halo.errors import ConvergenceError, HaloError, InputError
from halo.numerics.threads import one_thread
from halo.orbits.families import targets
from halo.orbits.identity import identity_of
from halo.orbits.orbit import Orbit, checked_orbit, series_of
from halo.orbits.presets import SystemName
from halo.orbits.system import PointName, System, as_system, point_name
from halo.orbits.tori import lissajous
from halo.orbits.tori.branch import HOLD_JACOBI, ObstacleError, TorusBranch
from halo.orbits.tori.parents import ModeName, branch_about, chosen_mode
from halo.orbits.tori.torus import Torus, TorusFamily, make_torus
from halo.progress import Step

Hold = Literal["period", "jacobi", "rotation_number"]
TARGETS = ("width_km", "rotation_number", "jacobi", "period", "period_days", "ay_km", "az_km", "width", "ay", "az")
MOST_MEMBERS = 5000  # a few minutes, and a few hundred megabytes
_THINNEST = 1e-9  # of the parent's size; the rotation number of a thinner torus is lost in rounding
_OTHER_PARENT = "Take another parent, or hold something else."
_OTHER_REQUEST = "Change the target, take another parent, or hold something else."
_MERGED = 1e-3  # relative: a family that ends this near a periodic orbit's size has shrunk onto that orbit
_NUDGE = 0.15  # of the members' spacing
_SPARE_TRIES = 20  # beyond four for each member, after which a family is taken to be all gaps


def _held(hold: Any, target: str | None = None) -> str:
    name = (
        ("jacobi" if target == "period" else "period") if hold is None else checks.choice("hold", hold, get_args(Hold))
    )
    if name == target:
        raise InputError(f"Every torus that holds {name} has its parent's; hold something else, or change the target.")
    return name


def _target(system: System, given: Mapping[str, Any]) -> targets.Target:
    return targets.parse(system, {name: given[name] for name in TARGETS if given.get(name) is not None}, TARGETS)


def _refuse_too_thin(orbit: Orbit, target: targets.Target, asked: str) -> None:
    if target.quantity in ("width", "az") and target.value < _THINNEST * series_of(orbit).size:
        raise InputError(f"{asked} is too small to be told from the periodic orbit; use that orbit itself.")


def _asked(target: targets.Target) -> str:
    return f"{target.name} = {target.given:.10g}"


def _meeting(orbit: Orbit, branch: TorusBranch, target: targets.Target, advice: str) -> Torus | None:
    """The first torus of a branch that meets a target; None if the branch ends before.

    `advice` says what the caller can change, for a failure whose cause suggests nothing better.
    """
    quantity = getattr(quantities, target.quantity)
    _refuse_too_thin(orbit, target, _asked(target))
    try:
        place = branch.first_place(quantity, target.value)
    except ConvergenceError as error:
        raise _cannot_start(orbit, error, advice) from None
    if place is None:
        return None
    try:
        curve, u = branch.solve_for(place, quantity, target.value)
        return make_torus(orbit, curve.series(u))
    except ObstacleError as error:
        raise ConvergenceError(f"The torus with {_asked(target)} cannot be solved. {error}") from None
    except ConvergenceError as error:
        rotation_number = branch.rough(place)[1][ROTATION]
        raise ConvergenceError(
            f"The torus with {_asked(target)}, at rotation number {rotation_number:.6f}, cannot be solved. {error} "
            f"{advice}"
        ) from None


def _range(branch: TorusBranch, target: targets.Target, reason: str | None = None) -> str:
    """The values that a branch covers, and why it covers no more."""
    low, high = (value * target.unit for value in branch.range_of(getattr(quantities, target.quantity)))
    return f"range of {target.name} is {low:.7g} to {high:.7g}; there {reason or branch.stop_reason}."


def _cannot_start(orbit: Orbit, error: ConvergenceError, advice: str) -> ConvergenceError:
    return ConvergenceError(f"No torus can be started at the {identity_of(orbit).name('orbit')}. {error} {advice}")


@units.quantities
@checks.keywords("target", TARGETS)
@one_thread()
def find_torus(
    orbit: Orbit,
    *,
    hold: Hold | None = None,
    mode: ModeName | int = 0,
    width_km: float | None = None,
    rotation_number: float | None = None,
    jacobi: float | None = None,
    period: float | None = None,
    period_days: float | None = None,
    ay_km: float | None = None,
    az_km: float | None = None,
    width: float | None = None,
    ay: float | None = None,
    az: float | None = None,
) -> Torus:
    """The first torus about a periodic orbit that meets exactly one target. No guess is needed.

    Parameters
    ----------
    orbit : Orbit
        The parent. It must have a centre mode: a pair of multipliers on the unit circle.
    hold : {"period", "jacobi", "rotation_number"}, optional
        What the torus shares with its parent. The default is the period or, if that is the target, the Jacobi constant.
    mode : {0, 1, "vertical", "in-plane"}, default 0
        Which of two centre modes. A planar orbit's vertical one comes first, and otherwise the slower.
    width_km : float, optional
        Target: the greatest distance from the torus's centre line.
    rotation_number : float, optional
        Target: the turns of the second angle in one period.
    jacobi : float, optional
        Target: the Jacobi constant.
    period : float, optional
        Target: the mean time of one turn about the parent, non-dimensional.
    period_days : float, optional
        Target: that time in days.
    ay_km : float, optional
        Target: the greatest |y|.
    az_km : float, optional
        Target: the greatest |z|.
    width : float, optional
        Target: `width_km`, but non-dimensional.
    ay : float, optional
        Target: the greatest |y|, non-dimensional.
    az : float, optional
        Target: the greatest |z|, non-dimensional.

    Returns
    -------
    Torus

    Raises
    ------
    InputError
        If the orbit has no centre mode, or no torus meets the target. The message says which orbits have one, or gives
        the family's range.
    ConvergenceError
        If the torus cannot be solved, as in the gap that a resonance leaves in the family.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> round(halo.find_torus(nrho, rotation_number=0.129).jacobi, 10)
    3.0461884039
    """
    given = locals()
    target = _target(checked_orbit(orbit).system, given)
    held = _held(hold, target.quantity)
    branch = branch_about(orbit, chosen_mode(orbit, mode), held)
    torus = _meeting(orbit, branch, target, _OTHER_REQUEST)
    if torus is None:
        advice = HOLD_JACOBI if branch.ends_by_weak_hold else "Choose a value that it covers, or take another parent."
        raise InputError(
            f"No torus with {_asked(target)} was found about this {identity_of(orbit).name('orbit')}, with its {held} "
            f"held. The family's {_range(branch, target)} {advice}"
        )
    return torus


@units.quantities
@one_thread()
def find_lissajous(
    *,
    point: PointName | int,
    system: System | SystemName = "earth-moon",
    ay_km: float | None = None,
    az_km: float | None = None,
    ay: float | None = None,
    az: float | None = None,
) -> Torus:
    """The Lissajous orbit about a collinear libration point that has two given amplitudes.

    Its parent is the Lyapunov orbit with its `ay`, so its period is that of the motion in the plane. Where that orbit
    lies beyond the birth of the halos, the parent is the vertical orbit with its `az`.

    Parameters
    ----------
    point : {"L1", "L2", "L3"} or int
        The libration point.
    system : System or str, default "earth-moon"
        The two bodies.
    ay_km : float, optional
        The greatest |y|. Give this or `ay`.
    az_km : float, optional
        The greatest |z|. Give this or `az`.
    ay : float, optional
        The greatest |y|, non-dimensional.
    az : float, optional
        The greatest |z|, non-dimensional.

    Returns
    -------
    Torus

    Raises
    ------
    InputError
        If no Lissajous orbit is found with both amplitudes. The message gives the sizes that exist.
    ConvergenceError
        If the torus cannot be solved, as in the gap that a resonance leaves in the family.

    Examples
    --------
    >>> gaia = halo.find_lissajous(point="L2", system="sun-earth", ay_km=350_000, az_km=180_000)
    >>> round(gaia.period_days, 1), round(gaia.rotation_number, 4)
    (178.2, 0.0315)
    """
    system = as_system(system)
    name = point_name(point)
    if name in ("L4", "L5"):
        raise InputError(f"Lissajous orbits lie about L1, L2 and L3. At {name}, use find_torus on a 'short' orbit.")
    if (ay_km is None) == (ay is None) or (az_km is None) == (az is None):
        raise InputError("Give both amplitudes, once each: ay_km or ay, and az_km or az.")
    in_plane = _target(system, {"ay_km": ay_km, "ay": ay})
    vertical = _target(system, {"az_km": az_km, "az": az})

    # Hold one amplitude at its parent's, and grow the other. Each parent that fails tells which sizes do exist.
    sizes = []
    for family, held, target in (("lyapunov", in_plane, vertical), ("vertical", vertical, in_plane)):
        parent = lissajous.orbit_with(system, family, name, held.name, held.given)
        mode = lissajous.mode_of(parent)
        if mode is None:
            sizes.append(partial(lissajous.largest_parent, parent, held))
            continue
        branch = branch_about(parent, mode, held.quantity)
        if torus := _meeting(parent, branch, target, "Change an amplitude by a few percent."):
            return torus
        sizes.append(partial(_range_holding, parent, branch, held, target))
    raise InputError(
        f"No Lissajous orbit with {_asked(in_plane)} and {_asked(vertical)} was found about {name}. "
        f"{' '.join(size() for size in sizes)} Choose amplitudes within these. "
        f"{lissajous.quasi_halo_advice(system, name, in_plane, vertical)}"
    )


def _range_holding(parent: Orbit, branch: TorusBranch, held: targets.Target, target: targets.Target) -> str:
    """The same for Lissajous orbits, which run from a planar orbit to a vertical one unless something stops them."""
    other = "vertical" if parent.family == "lyapunov" else "lyapunov"
    reason = None
    with suppress(HaloError):
        end = lissajous.orbit_with(parent.system, other, parent.point or "", held.name, held.given)
        reached = branch.range_of(getattr(quantities, target.quantity))[1]
        if abs(reached / getattr(end, target.quantity) - 1) < _MERGED:
            reason = f"they merge into the {other} orbit of that {held.name}"
    return f"With {_asked(held)}, their {_range(branch, target, reason)}"


def _members(orbit: Orbit, branch: TorusBranch, end: float, count: int, progress: Progress | None) -> tuple[Torus, ...]:
    """So many tori, evenly spread up to a place. One in a gap is moved back or else to the widest interval."""
    solved: dict[float, Torus] = {}
    tried = [0.0]
    waiting = np.linspace(end, 0, count, endpoint=False).tolist()
    neighbour = None
    failure = ""
    while len(solved) < count:
        if len(tried) > 4 * count + _SPARE_TRIES:
            raise ConvergenceError(
                f"Only {len(solved)} of {count} tori could be solved. The last failure was this: {failure} End the "
                "family sooner with max_width_km, take another parent, or hold something else."
            )
        if not waiting:
            intervals = [pair for pair in pairwise(sorted(tried)) if not pair[0] or solved.keys() & pair]
            waiting = [sum(max(intervals, key=lambda pair: pair[1] - pair[0])) / 2]
            neighbour = None
        place = waiting.pop()
        tried.append(place)
        try:
            curve, u = branch.solve(place, neighbour)
            solved[place] = make_torus(orbit, curve.series(u))
            neighbour = (curve, u)
        except ConvergenceError as error:
            failure = str(error)
            aside = place - _NUDGE * end / count
            if aside - max(other for other in (0.0, *solved) if other < place) > end / count / 2:
                waiting.append(aside)
        if progress:
            progress(Step.of("solved", len(solved), count, "tori"))
    return tuple(solved[place] for place in sorted(solved))


@units.quantities
@one_thread()
def continue_tori(
    orbit: Orbit,
    *,
    hold: Hold = "period",
    mode: ModeName | int = 0,
    members: int = 30,
    max_width_km: float | None = None,
    progress: Progress | bool | None = None,
) -> TorusFamily:
    """The family of tori about a periodic orbit, from the thinnest to its end.

    Narrow resonances are stepped across, and a member that would fall into one is moved aside.

    Parameters
    ----------
    orbit : Orbit
        The parent. It must have a centre mode: a pair of multipliers on the unit circle.
    hold : {"period", "jacobi", "rotation_number"}, default "period"
        What every torus shares with the parent.
    mode : {0, 1, "vertical", "in-plane"}, default 0
        Which of two centre modes. A planar orbit's vertical one comes first, and otherwise the slower.
    members : int, default 30
        How many tori, from 1 to 5,000. They are evenly spread, and each is solved exactly.
    max_width_km : float, optional
        End the family at this width, if it gets so far.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    TorusFamily

    Raises
    ------
    InputError
        If the orbit has no centre mode. The message says which members of its family have one.
    ConvergenceError
        If the family cannot be started.

    Examples
    --------
    >>> parent = halo.find_orbit("halo", point="L2", branch="south", az_km=30_000)
    >>> [round(torus.width_km, -2) for torus in halo.continue_tori(parent, members=3, max_width_km=9000)]
    [3100.0, 6100.0, 9000.0]
    """
    count = checks.whole("members", members, 1, MOST_MEMBERS)
    widest = None if max_width_km is None else _target(checked_orbit(orbit).system, {"width_km": max_width_km})
    if widest is not None:
        _refuse_too_thin(orbit, widest, f"max_width_km = {max_width_km}")
    held = _held(hold)
    progress = checks.progress(progress)
    branch = branch_about(checked_orbit(orbit), chosen_mode(orbit, mode), held, progress)
    try:
        end = None if widest is None else branch.first_place(quantities.width, widest.value)
        reason = "it reaches max_width_km" if end else branch.complete().stop_reason
    except ConvergenceError as error:
        raise _cannot_start(orbit, error, _OTHER_PARENT) from None
    return TorusFamily(_members(orbit, branch, end or branch.arclengths[-1], count, progress), reason)
