"""Propagating one state under the Earth, the Moon and the Sun."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.bodies import BODIES, DAY_S
from halo.ephemeris.dynamics import Dynamics, Propagated, stms_of
from halo.errors import InputError
from halo.frames.epochs import Epoch, Instants
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.samples import SAME_INSTANT, schedule
from halo.frames.trajectory import Trajectory, wrap
from halo.numerics.arrays import Array, frozen

# Beyond these, a state is surely not in km and km/s.
_FARTHEST_KM = 1e11
_FASTEST_KM_S = 1e3
_LONGEST_UNBROKEN_S = 20 * DAY_S  # the integrator stops this often, so that a long call can be split for Ctrl-C


def _propagate(
    state: ArrayLike, times: Instants, center: str, solar_pressure_m2_kg: float, ephemeris: Any, stm: bool
) -> tuple[Dynamics, Propagated]:
    """One arc through some instants. An impact raises, with the trajectory until then."""
    start = checks.array("state", state)
    if start.shape != (6,) or np.abs(start[:3]).max() > _FARTHEST_KM or np.abs(start[3:]).max() > _FASTEST_KM_S:
        raise InputError(f"state must be [x, y, z, vx, vy, vz] in km and km/s, not {checks.shown(state)}.")
    dynamics = Dynamics(times, solar_pressure_m2_kg, ephemeris_path(ephemeris))
    seconds = times.seconds
    begin = seconds[:1]
    for name, body in BODIES.items():
        if np.linalg.norm(start[:3] - dynamics.ephemeris.positions(name, center, begin)[0]) <= body.radius_km:
            raise InputError(f"The state is inside the {name.title()}. It must be in km and km/s, about the center.")
    geocentric = start + dynamics.ephemeris.states(center, "earth", begin)
    stops = np.union1d(seconds, np.arange(seconds.min(), seconds.max(), _LONGEST_UNBROKEN_S))
    if seconds[-1] < seconds[0]:
        stops = stops[::-1]
    result = dynamics.propagate(begin, geocentric, np.zeros(len(stops), dtype=int), stops, stm, surfaces=True)
    result = replace(result, values=result.values[np.isin(stops, seconds)])
    if not result.complete:
        reached = np.isfinite(result.values[:, 0]) & (np.abs(seconds - result.last_times) > SAME_INSTANT)
        states = np.vstack([result.values[reached], result.last_values])[:, :6]
        until = _trajectory(dynamics, times.at(np.append(seconds[reached], result.last_times)), states, center)
        raise dynamics.failure(result, until)
    return dynamics, result


def _trajectory(dynamics: Dynamics, times: Instants, states: Array, center: str) -> Trajectory:
    """The samples in rising order, each a patch point for later evaluation."""
    order = np.argsort(times.seconds)
    times = times[order]
    states = states[order]
    return wrap(dynamics.samples(times.seconds, states, times, states).about(center))


def propagate(
    state: ArrayLike,
    epoch: Epoch,
    duration_days: float,
    *,
    step_s: float = 600.0,
    center: Center = "earth",
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """The ballistic trajectory of a J2000 state, under the Earth, the Moon and the Sun as point masses.

    Parameters
    ----------
    state : array_like, shape (6,)
        [x, y, z, vx, vy, vz] in km and km/s, about `center`.
    epoch : str, datetime or astropy.time.Time
        The date of the state. With no zone or scale, it is UTC.
    duration_days : float
        A negative duration propagates backwards. The samples always rise.
    step_s : float
        The time between samples, in s. It does not affect the accuracy.
    center : {"earth", "moon", "sun", "earth-moon-barycenter", "solar-system-barycenter"}
    solar_pressure_m2_kg : float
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
    dynamics, result = _propagate(state, times, origin, solar_pressure_m2_kg, ephemeris, stm=False)
    return _trajectory(dynamics, times, result.values, origin)


def transition_matrix(
    state: ArrayLike,
    epoch: Epoch,
    duration_days: float,
    *,
    center: Center = "earth",
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
) -> Array:
    """The state transition matrix (STM) of the trajectory that `propagate` gives.

    Parameters
    ----------
    state, epoch, duration_days, center, solar_pressure_m2_kg, ephemeris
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
    _, result = _propagate(state, times, center_name(center), solar_pressure_m2_kg, ephemeris, stm=True)
    return frozen(stms_of(result.values[-1]))
