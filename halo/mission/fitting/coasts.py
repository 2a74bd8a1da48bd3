"""The ballistic arc that best fits some flight data, by multiple shooting."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from halo.checks import Progress
from halo.engine.control_points import patch_points
from halo.engine.dynamics import Gaps, Legs
from halo.engine.least_squares import Effort, least_misfit
from halo.engine.problem import Observations, Problem
from halo.ephemeris.dynamics import TOLERANCES, EphemerisModel
from halo.errors import InputError
from halo.frames.pulsating import Frame
from halo.frames.samples import SAME_INSTANT, Samples
from halo.mission.verification import Flight, verify
from halo.numerics.arrays import Array
from halo.orbits.system import get_system

_MOST_PATCH_POINTS = 20_000
_ARC_ANGLE = 0.7  # radians of local orbital motion between patch points, over which an arc is nearly linear
_LEAST_DISTANCE_KM = 1e3  # keeps the rate of that motion finite for data inside a body
_NEAR_MOON_KM = 200_000  # within this, a path bends less in the Earth-Moon frame than in J2000
_FEW_STATES = 10  # an arc with fewer rows is fitted to their velocities too


class Coast(NamedTuple):
    """A fitted arc, whose legs also serve times beyond its ends. It is `settled` at the least misfit."""

    legs: Legs
    gaps: Gaps = Gaps(0.0, 0.0)
    settled: bool = True


def through(time: float, state: Array) -> Coast:
    """The arc through one state."""
    return Coast(Legs.through(np.array([time]), state[None]))


def distinct(samples: Samples) -> Samples:
    """Without the first of two rows at one epoch."""
    return samples.rows(np.diff(samples.instants.seconds, append=np.inf) > SAME_INSTANT)


def distances_km(data: Samples, dynamics: EphemerisModel) -> dict[str, Array]:
    """From each body, for data about the origin of the dynamics."""
    seconds = data.instants.seconds
    offsets = {
        body.name: data.states[:, :3] - dynamics.ephemeris.positions(body.name, data.center, seconds)
        for body in dynamics.bodies
    }
    return {name: np.linalg.norm(offset, axis=1).clip(_LEAST_DISTANCE_KM) for name, offset in offsets.items()}


def with_velocities(data: Samples, dynamics: EphemerisModel) -> Array:
    """The data's states. Missing velocities come from a spline, in the frame where the path bends least."""
    seconds = data.instants.seconds
    if data.states.shape[1] == 6:
        return data.states
    if np.median(distances_km(data, dynamics)["moon"]) > _NEAR_MOON_KM:
        return np.hstack([data.states, CubicSpline(seconds, data.states)(seconds, 1)])
    frame = Frame(get_system("earth-moon"), data.instants, "uniform", data.ephemeris_path)
    times = frame.times(seconds)
    positions = frame.to_rotating(seconds, data.states, data.center)
    return frame.to_inertial(seconds, np.hstack([positions, CubicSpline(times, positions)(times, 1)]), data.center)


def fit(data: Samples, dynamics: EphemerisModel, effort: Effort, progress: Progress | None = None) -> Coast:
    """For data at distinct epochs about the origin of the dynamics: two positions at least, or one state."""
    seconds = data.instants.seconds
    if len(seconds) == 1:
        return through(seconds[0], data.states[0])

    # Put the patch points at rows of the data, evenly in the angle of the local orbital motion.
    distances = distances_km(data, dynamics)
    rates = np.sqrt(sum(body.gm_km3_s2 / distances[body.name] ** 3 for body in dynamics.bodies))
    angles = np.append(0.0, np.cumsum(np.diff(seconds) * np.minimum(rates[1:], rates[:-1])))
    if angles[-1] > _ARC_ANGLE * _MOST_PATCH_POINTS:
        raise InputError(f"The data spans too many revolutions, {angles[-1] / (2 * np.pi):,.0f}; fit a shorter arc.")
    _, patch_rows = np.unique(angles[:-1] // _ARC_ANGLE, return_index=True)

    # Misses count relative to the usual distance from the nearer body, and alike whatever the density of the data.
    size_km = np.median(np.minimum(distances[dynamics.origin], distances["moon"]))
    scales = np.repeat([size_km, size_km * np.median(rates)], 3)
    targets = data.states if len(seconds) < _FEW_STATES else data.states[:, :3]
    weights = np.diag(np.sqrt(len(patch_rows) / len(seconds)) / scales[: targets.shape[1]])[None]
    points = [patch_points(with_velocities(data, dynamics)[patch_rows], scales)]
    observations = Observations(seconds, targets, weights)
    problem = Problem(dynamics, points, seconds[patch_rows], scales, observations=observations, stiffness=0.0)
    trial, settled = least_misfit(problem, effort, TOLERANCES, progress)
    legs = problem.legs(trial, seconds[-1])

    def check_residuals(flight: Flight) -> None:
        """The legs miss the data by just what the solver minimised."""
        claimed = trial.misses.reshape(targets.shape)[:, :3] / weights[0, 0, 0]
        misses = legs.at(dynamics, seconds)[:, :3] - targets[:, :3]
        flight.hold_position("the errors that it claims", np.abs(misses - claimed).max())

    return Coast(legs, verify(Flight(dynamics, legs, {}, TOLERANCES.allowed), [check_residuals]), settled)
