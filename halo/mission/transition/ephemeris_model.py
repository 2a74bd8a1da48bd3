"""The transition from an orbit of the three-body problem to a ballistic trajectory of the ephemeris model."""

from __future__ import annotations

from contextlib import suppress
from operator import itemgetter
from typing import Any, Literal

import numpy as np

from halo import checks, units
from halo.bodies import DAY_S, titled
from halo.checks import Progress
from halo.ephemeris.dynamics import TOLERANCES
from halo.ephemeris.force_settings import Forces, ForcesName, Physics, physics_of
from halo.errors import ConvergenceError, HaloError, InputError
from halo.frames.epochs import Epoch, Instants
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.low_passes import real_primaries
from halo.frames.pulsating import mean_units
from halo.frames.samples import Samples, schedule
from halo.mission.events.eclipses import shadows_of
from halo.mission.transition.departure import Departure
from halo.mission.transition.eclipse_avoidance import Shadow, clear_phases, retimed
from halo.mission.transition.orbits import Following, Pushes
from halo.mission.transition.transfers import carried
from halo.numerics.threads import one_thread
from halo.orbits.arcs.propagation import Arc
from halo.orbits.motion import Motion, Phase, motion_of
from halo.orbits.orbit import Orbit
from halo.orbits.tori.torus import Torus
from halo.orbits.transfer import Transfer
from halo.trajectories.trajectory import Trajectory, wrap

MOST_REVOLUTIONS = 5000  # ninety years of an NRHO
_DEFAULT_REVOLUTIONS = 10
_LONGEST_STAY = 100  # revolutions after a transfer
_PHASES_TRIED = 2  # each costs a whole solution
_PROMISING_CLEARANCE = 0.005  # of the orbit's size: if a drift gives this much, no other phase is tried
_PUSHING_ROUNDS = 4
_MOST_PUSHES = 30  # more eclipses than these are no matter of a few near misses
_SHORTENING = 0.6  # of each span that is tried after a failure
_SHORTEST_SPAN = 0.5  # periods
_LONGEST_RETRY = 60  # periods; a search among longer spans would outlast the failure itself


def _check_clear_of_bodies(motion: Motion) -> None:
    for primary, closest in zip(real_primaries(motion.system), motion.closest(), strict=True):
        if primary.radius_km(closest) < primary.body.radius_km - TOLERANCES.allowed.position:  # an arc may end on it
            kind = "orbit" if motion.recurs else "path"
            raise InputError(
                f"This {kind} passes inside a body, so no spacecraft can fly it; choose a higher periapsis."
            )


def _period_days(motion: Motion) -> float:
    return motion.period * mean_units(motion.system)[1] / DAY_S


def _duration_days(motion: Motion, revolutions: Any, duration_days: Any) -> float:
    if revolutions is not None and duration_days is not None:
        raise InputError("Give revolutions or duration_days, not both.")
    if duration_days is None:
        turns = checks.positive("revolutions", _DEFAULT_REVOLUTIONS if revolutions is None else revolutions)
        duration_days = turns * _period_days(motion)
    else:
        turns = checks.positive("duration_days", duration_days) / _period_days(motion)
    if turns > MOST_REVOLUTIONS:
        raise InputError(f"revolutions may be at most {MOST_REVOLUTIONS:,}, not {turns:g}.")
    return float(duration_days)


def _span_that_works(motion: Motion, times: Instants, physics: Physics, path: str | None) -> str:
    """A sentence on the longest of some shorter spans from the same epoch for which there is a trajectory."""
    period_days = _period_days(motion)
    days = min(_SHORTENING * np.ptp(times.seconds) / DAY_S, _LONGEST_RETRY * period_days)
    while days > _SHORTEST_SPAN * period_days:
        days = float(f"{days:.2g}")  # as the user will type it
        with suppress(HaloError):
            Following(motion, schedule(times[0], days, days * DAY_S), physics, path).solve(patient=False)
            return f"From this epoch, duration_days={days:g} does work ({days / period_days:.1f} revolutions)."
        days *= _SHORTENING
    return "No shorter span works from this epoch either."


def _followed(
    motion: Motion, times: Instants, physics: Physics, path: str | None, progress: Progress | None
) -> Following:
    following = Following(motion, times, physics, path)
    try:
        following.solve(progress)
    except ConvergenceError as error:
        if progress:
            progress("no trajectory was found; seeking a shorter span that works")
        raise ConvergenceError(
            f"No ballistic trajectory was found near this orbit. {error} "
            f"{_span_that_works(motion, times, physics, path)} Try fewer revolutions, another epoch or phase, or a "
            "neighbouring member of the family: some have no lasting counterpart among the real bodies."
        ) from None
    return following


def _push_clear(following: Following, shadows: list[Shadow], ends: Instants, progress: Progress | None) -> None:
    """Push a trajectory out of some shadows, as far as that works."""
    with suppress(ConvergenceError):
        for _ in range(_PUSHING_ROUNDS):
            samples = following.samples(ends)
            pushes = Pushes(*map(np.concatenate, zip(*(shadow.pushes(samples) for shadow in shadows), strict=True)))
            if not 0 < len(pushes.seconds) <= _MOST_PUSHES:
                break
            following.push(pushes, progress)


def _out_of_shadow(
    orbit: Orbit | Torus, phase: Phase, bodies: list[str], times: Instants, physics: Physics, path: str | None,
    progress: Progress | None,
) -> Samples:  # fmt: skip
    """The trajectory near an orbit that keeps out of some bodies' penumbras."""
    # Try the phases at which the placed orbit is clearest. Often the first needs nothing more.
    shadows = [Shadow(orbit, body, times, path) for body in bodies]
    ends = times[[0, -1]]
    options = []
    for tried in clear_phases(orbit, phase, shadows)[:_PHASES_TRIED]:
        motion = motion_of(orbit, tried)
        following = _followed(motion, times, physics, path, progress)
        samples = following.samples(ends)
        if not any(len(shadow.pushes(samples).seconds) for shadow in shadows):
            break

        # Otherwise let it drift along the orbit, and push it past any eclipses that are still left.
        options.append(retimed(motion, samples, shadows))
        if options[-1][0] > _PROMISING_CLEARANCE or len(options) == _PHASES_TRIED:
            following = _followed(max(options, key=itemgetter(0))[1], times, physics, path, progress)
            _push_clear(following, shadows, ends, progress)
            break

    # Only the eclipse search itself decides whether that worked.
    samples = following.samples(times)
    count = sum(len(shadows_of(samples, body, "sun", "penumbra")) for body in bodies)
    if count:
        raise ConvergenceError(
            f"No phase keeps this orbit out of the shadow of {' and '.join(map(titled, bodies))}: the best has {count} "
            "eclipses. Shorten the span, or choose an orbit that is resonant with the month, or farther from the "
            "ecliptic."
        )
    return samples


def _shading_bodies(avoid_eclipses: Any, physics: Physics) -> list[str]:
    bodies = [physics.planet] if physics.planet else ["earth", "moon"]
    if avoid_eclipses is None:
        return []
    name = checks.choice("avoid_eclipses", avoid_eclipses, [*bodies, "all"])
    return bodies if name == "all" else [name]


@units.quantities
@one_thread()
def to_ephemeris_model(
    orbit: Orbit | Torus | Arc | Transfer,
    epoch: Epoch,
    revolutions: float | None = None,
    *,
    duration_days: float | None = None,
    step_s: float = 600.0,
    center: Center = "earth",
    phase: Phase = 0.0,
    forces: ForcesName | Forces = "point-masses",
    solar_pressure_m2_kg: float = 0.0,
    avoid_eclipses: Literal["earth", "moon", "all"] | None = None,
    ephemeris: checks.PathLike | None = None,
    progress: Progress | bool | None = None,
) -> Trajectory:
    """The ballistic trajectory among the real bodies that stays nearest an orbit of the three-body problem.

    Parameters
    ----------
    orbit : Orbit, Torus, Arc or Transfer
        Of the Earth and the Moon, or of the Sun with Venus, the Earth, Mars or Jupiter. A transfer keeps its burns,
        at their times and heights; their sizes are adjusted, but not optimised again. Parking orbits, the least
        altitude and the heights of low passes hold too.
    epoch : str, datetime or astropy.time.Time
        The start. With no zone or scale, it is UTC.
    revolutions : float, optional
        The duration, in the orbit's periods: 10 by default, and at most 5,000. After a transfer, the revolutions on
        its arrival orbit: 1 by default, and at most 100.
    duration_days : float, optional
        The duration in days instead.
    step_s : float, default 600.0
        The time between samples, in s.
    center : str, default "earth"
        As for `propagate`.
    phase : float or (float, float), default 0.0
        At `epoch`, the trajectory is about this share of a period past `orbit.state`. A torus takes a pair.
    forces : {"point-masses", "full"} or Forces, default "point-masses"
        As for `propagate`. The system's own planet always attracts.
    solar_pressure_m2_kg : float, default 0.0
        As for `propagate`.
    avoid_eclipses : {"earth", "moon", "all"}, optional
        Keep out of that body's penumbra, by changing the phase as little as gives ample room. Where no phase does, the
        trajectory is also made to drift and oscillate so as to miss the eclipses that are left. It is still ballistic.
    ephemeris : path, optional
        A planetary SPK file to use instead of DE421.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    Trajectory
        Its `departure_km` is its greatest distance from the orbit. Its `gap_km` and `gap_km_s` are the continuity
        defects that multiple shooting left at the patch points.

    Raises
    ------
    InputError
        If the orbit passes inside a body, or has no place in J2000.
    ConvergenceError
        If no continuous trajectory is found near the orbit, when the message gives a span that does work; or if no
        phase avoids the eclipses.
    ImpactError
        If the one that is found hits a body.

    Warns
    -----
    HaloWarning
        If the departure is over a quarter of the orbit's size, a close pass changes by a quarter of its altitude, or a
        transfer costs much more than was planned.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> halo.to_ephemeris_model(nrho, "2027-01-01", duration_days=20, forces="full").gap_km < 1e-4
    True
    """
    motion = motion_of(orbit, phase)
    origin = center_name(center)
    path = ephemeris_path(ephemeris)
    physics = physics_of(forces, solar_pressure_m2_kg, motion.system, origin)
    progress = checks.progress(progress)
    if isinstance(orbit, Arc | Transfer):
        if duration_days is not None or avoid_eclipses is not None:
            raise InputError("An arc or a transfer has its own timing; leave out duration_days and avoid_eclipses.")
        stay = checks.not_negative("revolutions", 1 if revolutions is None else revolutions, _LONGEST_STAY)
        start = schedule(epoch, 0.0, step_s)
        _check_clear_of_bodies(motion)
        return wrap(carried(orbit, start, stay, step_s, physics, path, progress).about(origin))
    bodies = _shading_bodies(avoid_eclipses, physics)
    times = schedule(epoch, _duration_days(motion, revolutions, duration_days), step_s)
    _check_clear_of_bodies(motion)
    if bodies:
        samples = _out_of_shadow(orbit, phase, bodies, times, physics, path, progress)
    else:
        samples = _followed(motion, times, physics, path, progress).samples(times)
    Departure(motion, samples.departure_km or 0.0).warn_if_large()
    return wrap(samples.about(origin))
