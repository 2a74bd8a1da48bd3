"""Propagating one state in the ephemeris model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks, units
from halo.bodies import ALL_BODIES, DAY_S, titled
from halo.engine.dynamics import Legs
from halo.ephemeris.dynamics import EphemerisModel, Flown
from halo.ephemeris.force_settings import Forces, ForcesName, physics_of
from halo.errors import InputError
from halo.frames.burns import Burn, burn_times, instant_of
from halo.frames.epochs import Epoch, Instants
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.samples import SAME_INSTANT, schedule
from halo.numerics.arrays import Array, frozen
from halo.trajectories.trajectory import Trajectory, wrap

# Beyond these, a state is surely not in km and km/s.
_FARTHEST_KM = 1e11
_FASTEST_KM_S = 1e3
_NON_DIMENSIONAL = 10.0  # a position within this of the centre is surely not in km
MOST_BURNS = 100_000
_LEAST_COAST_S = 3 * SAME_INSTANT
_LONGEST_UNBROKEN_S = 20 * DAY_S  # the integrator stops this often, so that a long call can be split for Ctrl-C


def _checked_state(state: ArrayLike, dynamics: EphemerisModel, center: str, begin: Array) -> Array:
    """A user's state, about the origin of the integration."""
    start = checks.array("state", units.plain_state(state))
    if start.shape != (6,) or np.abs(start[:3]).max() > _FARTHEST_KM or np.abs(start[3:]).max() > _FASTEST_KM_S:
        raise InputError(f"state must be [x, y, z, vx, vy, vz] in km and km/s, not {checks.shown(state)}.")
    if np.abs(start[:3]).max() < _NON_DIMENSIONAL and center in ALL_BODIES:
        raise InputError(
            f"The state is inside {titled(center)}, and is not in km. In the rotating frame of the three-body "
            "problem, with non-dimensional values, use propagate_crtbp."
        )
    for body in dynamics.bodies:
        if np.linalg.norm(start[:3] - dynamics.ephemeris.positions(body.name, center, begin)[0]) <= body.radius_km:
            raise InputError(f"The state is inside {titled(body.name)}. It must be in km and km/s, about the center.")
    return start + dynamics.ephemeris.states(center, dynamics.origin, begin)[0]


def _checked_burns(burns: Any, times: Instants) -> list[Burn]:
    """A user's burns, in order."""
    if isinstance(burns, Burn):
        burns = [burns]
    if not isinstance(burns, Iterable) or isinstance(burns, str):
        raise InputError(f"burns must be a list such as [halo.Burn(epoch, vector_m_s)], not {checks.shown(burns)}.")
    listed = [checks.instance("each burn", burn, Burn, "halo.Burn(epoch, vector_m_s)") for burn in burns]
    if len(listed) > MOST_BURNS:
        raise InputError(f"There may be at most {MOST_BURNS:,} burns, not {len(listed):,}.")
    seconds = burn_times(listed, times.origin)
    span = times.at([times.seconds.min(), times.seconds.max()])
    for burn, time in zip(listed, seconds, strict=True):
        if not span.seconds[0] - SAME_INSTANT <= time <= span.seconds[1] + SAME_INSTANT:
            raise InputError(
                f"The burn at {instant_of(burn).text()} is outside the span, {span.text(0)} to {span.text(1)}. "
                "Lengthen the duration, or leave it out."
            )
    if (np.diff(np.sort(seconds)) < _LEAST_COAST_S).any():
        raise InputError("Two burns are at one epoch; add their vectors into one.")
    return [listed[i] for i in np.argsort(seconds)]


def _coast(dynamics: EphemerisModel, start: Array, seconds: Array, stm: bool = False) -> Flown:
    """One arc from the first of some times through all of them, in either direction. It ends at any surface."""
    stops = np.union1d(seconds, np.arange(seconds.min(), seconds.max(), _LONGEST_UNBROKEN_S))
    if seconds[-1] < seconds[0]:
        stops = stops[::-1]
    result = dynamics.propagate(seconds[:1], start[None], np.zeros(len(stops), dtype=int), stops, stm, surfaces=True)
    wanted = np.isin(stops, seconds)
    return replace(result, states=result.states[wanted], stms=result.stms[-1:])


def propagated(dynamics: EphemerisModel, start: Array, times: Instants, burns: list[Burn], center: str) -> Trajectory:
    """A state's trajectory through some instants and burns. An impact raises, with the trajectory until then."""
    sense = -1 if times.seconds[-1] < times.seconds[0] else 1
    first, last = times.seconds[[0, -1]]
    seconds = burn_times(burns, times.origin)

    # List the burns in the order of travel. One that falls on an end takes that end's time.
    kicks = {}
    for time, burn in list(zip(seconds.tolist(), burns, strict=True))[::sense]:
        at_end = [end for end in (first, last) if abs(time - end) <= SAME_INSTANT]
        kicks[at_end[0] if at_end else time] = np.append(np.zeros(3), 1e-3 * burn.vector_m_s)
    ends = list(dict.fromkeys([first, *kicks, last]))

    # Fly each coast through its samples, and keep them all as patch points. Going backwards, a burn is taken off.
    rising = times.seconds[::sense]
    state = start + sense * kicks.get(first, 0.0)
    patches = {first: state if sense > 0 else start}  # each state is the one after any burn there
    failed = None
    for begin, end in pairwise(ends):
        low, high = np.searchsorted(rising, [min(begin, end) + SAME_INSTANT, max(begin, end) - SAME_INSTANT])
        stops = np.concatenate([[begin], rising[low:high][::sense], [end]])
        result = _coast(dynamics, state, stops)
        reached = np.isfinite(result.states[:, 0])
        if not result.complete:
            reached &= np.abs(stops - result.last_times) > SAME_INSTANT
        patches |= zip(stops[reached][1:].tolist(), result.states[reached][1:], strict=True)
        if not result.complete:
            patches[float(result.last_times[0])] = result.last_states[0]
            failed = result
            break
        state = result.states[-1] + sense * kicks.get(end, 0.0)
        if sense > 0:
            patches[end] = state

    # The trajectory has the burns that were reached, which after an impact may not be all.
    patch_times = np.array(list(patches))[::sense]
    states = np.array(list(patches.values()))[::sense]
    made = [
        burn if time == given else Burn(times.at(time), burn.vector_m_s)
        for burn, given, time in zip(burns, seconds, sorted(kicks), strict=True)
        if time in patches
    ]
    samples = dynamics.samples(Legs.through(patch_times, states), times.at(patch_times), states, made)
    trajectory = wrap(samples.split_at_burns().about(center))
    if failed is not None:
        raise dynamics.failure(failed, trajectory)
    return trajectory


@units.quantities
def propagate(
    state: ArrayLike,
    epoch: Epoch,
    duration_days: float,
    *,
    step_s: float = 600.0,
    center: Center = "earth",
    burns: Iterable[Burn] = (),
    forces: ForcesName | Forces = "point-masses",
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """The trajectory of a J2000 state among the real bodies, with any burns.

    Parameters
    ----------
    state : array_like, shape (6,)
        [x, y, z, vx, vy, vz] in km and km/s, about `center`.
    epoch : str, datetime or astropy.time.Time
        The date of the state. With no zone or scale, it is UTC.
    duration_days : float
        A negative duration propagates backwards. The samples always rise.
    step_s : float, default 600.0
        The time between samples, in s. It does not affect the accuracy.
    center : {"earth", "moon", "sun", "earth-moon-barycenter", "solar-system-barycenter"}, default "earth"
        Or "venus", "mars" or "jupiter", which then attracts under any forces.
    burns : list of Burn, default ()
        Impulses within the span. The trajectory has a segment for each coast, and so two samples at each burn. A burn
        at `epoch` is applied to `state`; going backwards, each is taken off.
    forces : {"point-masses", "full"} or Forces, default "point-masses"
        The Earth, the Moon and the Sun as points; or also the planets, both gravity fields, and shadows.
    solar_pressure_m2_kg : float, default 0.0
        For solar radiation pressure (SRP): a sphere's reflectivity times its area over its mass, in m²/kg.
    ephemeris : path, optional
        A planetary SPK file to use instead of DE421.

    Returns
    -------
    Trajectory

    Raises
    ------
    InputError
        If the state lies inside a body, or the dates outside the ephemeris.
    ImpactError
        At a body's surface. Its `trajectory` runs until then.

    Examples
    --------
    >>> geostationary = halo.propagate([42_164, 0, 0, 0, 3.0747, 0], "2026-01-01", 1)
    >>> round(float(np.linalg.norm(geostationary.positions_km[-1])), -2)
    42200.0
    """
    times = schedule(epoch, checks.number("duration_days", duration_days), step_s)
    origin = center_name(center)
    dynamics = EphemerisModel(times, physics_of(forces, solar_pressure_m2_kg, None, origin), ephemeris_path(ephemeris))
    start = _checked_state(state, dynamics, origin, times.seconds[:1])
    return propagated(dynamics, start, times, _checked_burns(burns, times), origin)


@units.quantities
def transition_matrix(
    state: ArrayLike,
    epoch: Epoch,
    duration_days: float,
    *,
    center: Center = "earth",
    forces: ForcesName | Forces = "point-masses",
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
) -> Array:
    """The state transition matrix (STM) of the trajectory that `propagate` gives.

    Parameters
    ----------
    state : array_like, shape (6,)
        As for `propagate`.
    epoch : str, datetime or astropy.time.Time
        As for `propagate`.
    duration_days : float
        As for `propagate`.
    center : str, default "earth"
        As for `propagate`.
    forces : {"point-masses", "full"} or Forces, default "point-masses"
        As for `propagate`.
    solar_pressure_m2_kg : float, default 0.0
        As for `propagate`.
    ephemeris : path, optional
        As for `propagate`.

    Returns
    -------
    ndarray, shape (6, 6)
        The derivative of the last state by the first, in km and km/s.

    Raises
    ------
    InputError, ImpactError
        As for `propagate`.

    Examples
    --------
    >>> stm = halo.transition_matrix([42_164, 0, 0, 0, 3.0747, 0], "2026-01-01", 1)
    >>> round(float(np.linalg.det(stm)), 9)
    1.0
    """
    times = schedule(epoch, checks.number("duration_days", duration_days), DAY_S)
    origin = center_name(center)
    dynamics = EphemerisModel(times, physics_of(forces, solar_pressure_m2_kg, None, origin), ephemeris_path(ephemeris))
    start = _checked_state(state, dynamics, origin, times.seconds[:1])
    result = _coast(dynamics, start, times.seconds, stm=True)
    if not result.complete:
        propagated(dynamics, start, times, [], origin)  # it fails alike, and with the trajectory
        raise dynamics.failure(result)
    return frozen(result.stms[0])
