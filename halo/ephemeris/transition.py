"""From a periodic orbit to a flight that a spacecraft can make without thrust."""

from dataclasses import replace
from typing import Any

import numpy as np

from halo import checks
from halo.checks import Progress
from halo.crtbp import equations, fourier
from halo.ephemeris.multiple_shooting import Shooting
from halo.ephemeris.propagation import Dynamics
from halo.errors import ConvergenceError, InputError
from halo.frames.jpl_ephemeris import center_name, ephemeris_path
from halo.frames.pulsating import Frame
from halo.frames.trajectory import Trajectory, schedule, wrap
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.orbit import Orbit

MOST_REVOLUTIONS = 5000
_LEG = 0.4  # the longest leg, in non-dimensional time
_STRAY = 0.6  # how far from its orbit a flight may be at a joint, relative to the orbit's size


def _joint_times(orbit: Orbit) -> Array:
    """Times within a period for the joints: even, but none in a close pass, where a delay changes everything."""
    count = max(4, int(np.ceil(orbit.period / _LEG)))
    states, times = orbit._series.at_angles(fourier.angles(64))
    closest = times[np.argmin(np.minimum(*equations.distances(states)))]
    return np.sort((closest + (np.arange(count) + 0.5) * orbit.period / count) % orbit.period)


@one_thread()
def to_ephemeris_model(
    orbit: Orbit,
    epoch: Any,
    revolutions: float = 10,
    *,
    step_s: float = 600.0,
    center: str = "earth",
    phase: float = 0.0,
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
    progress: Progress | None = None,
) -> Trajectory:
    """The continuous free flight, under the real Earth, Moon and Sun, that stays nearest a periodic orbit.

    It lasts `revolutions` periods from `epoch`, where it is about the share `phase` of a period past
    `orbit.state`. Its `gap_km` and `gap_km_s` are what multiple shooting left at the joints.
    """
    checks.instance("orbit", orbit, Orbit, "find_orbit")
    if checks.positive("revolutions", revolutions) > MOST_REVOLUTIONS:
        raise InputError(f"revolutions may be at most {MOST_REVOLUTIONS:,}, not {revolutions:g}.")
    center = center_name(center)
    phase = checks.number("phase", phase) % 1
    path = ephemeris_path(ephemeris)
    unit = orbit.system.time_s or 1.0
    period = orbit.period
    times = schedule(epoch, revolutions * period * unit / 86_400, step_s)
    stations = np.add.outer(period * np.arange(-2, revolutions + 3), _joint_times(orbit)).ravel() - phase * period
    margin = 0.6 * period  # the flight's ends are loosely held, so they lie outside the span
    stations = stations[(stations > -margin) & (stations < revolutions * period + margin)]
    joints = times.seconds[0] + stations * unit
    frame = Frame(orbit.system, times.at(joints), "uniform", path)
    if orbit.impacts:
        raise InputError("This orbit passes inside a body, so no spacecraft can fly it; choose a higher periapsis.")
    dynamics = Dynamics(times.at(joints), solar_pressure_m2_kg, path)
    reference = frame.to_inertial(joints, orbit._series.at_times(stations + phase * period), "earth")
    size = float(orbit._series.size) * orbit.system._km()
    scales = np.repeat([size, size * 2 * np.pi / (unit * min(period, np.pi))], 3)
    try:
        shooting = Shooting(dynamics, joints, joints, reference, scales)
        starts, gaps = shooting.solve(reference, range(5, 8), 1e-3, progress)
        inside = slice(max(np.searchsorted(stations, 0) - 1, 0), np.searchsorted(stations, revolutions * period) + 1)
        if (stray := np.linalg.norm(starts - reference, axis=1)[inside].max()) > _STRAY * size:
            raise ConvergenceError(f"The gaps closed to {gaps[0]:.1g} km, but only {stray:,.0f} km from the orbit.")
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No free flight was found near this orbit. {error} Try fewer revolutions, another epoch or phase, "
            "or a neighbouring member of the family: some have no lasting counterpart among the real bodies."
        ) from None
    flown = dynamics.states(joints, starts, times.seconds)
    check = dynamics.fly(
        joints[inside][:-1], starts[inside][:-1], np.arange(len(joints[inside]) - 1), joints[inside][1:], solid=True
    )
    if check.endings.any():
        raise dynamics.impact(check)
    samples = dynamics.samples(joints, starts, times, flown.values, center)
    name = orbit._identity.title("orbit").split(",")[0]
    return wrap(replace(samples, name=name, gaps=(float(gaps[0]), float(gaps[1]))))
