"""The ballistic arc that best fits some flight data, by multiple shooting."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from halo.checks import Progress
from halo.ephemeris.dynamics import Dynamics, owning_arcs, stms_of
from halo.ephemeris.multiple_shooting import Effort, Shooting
from halo.errors import InputError
from halo.frames.pulsating import Frame
from halo.frames.samples import SAME_INSTANT, Defects, Samples
from halo.numerics.arrays import Array
from halo.orbits.system import get_system

_MOST_PATCH_POINTS = 20_000
_ARC_ANGLE = 0.7  # radians of local orbital motion between patch points, over which an arc is nearly linear
_LEAST_DISTANCE_KM = 1e3  # keeps the rate of that motion finite for data inside a body
_NEAR_MOON_KM = 200_000  # within this, a path bends less in the Earth-Moon frame than in J2000
_FEW_STATES = 10  # an arc with fewer rows is fitted to their velocities too
_JOINING_ITERATIONS = 8
_JOINED = 1e-11  # of the distance from the origin: how nearly an arc must meet the next position


@dataclass(frozen=True)
class Coast:
    """A fitted arc: the states at its patch points."""

    times: Array
    states: Array
    defects: Defects

    def at(self, dynamics: Dynamics, time: float) -> Array:
        """The state at any time, also beyond the ends."""
        patch = owning_arcs(self.times, np.array([time]))
        return dynamics.propagate(self.times[patch], self.states[patch], np.zeros(1, int), np.array([time])).values[0]


def through(time: float, state: Array) -> Coast:
    """The arc through one state."""
    return Coast(np.array([time]), state[None], Defects(0.0, 0.0))


def distinct(samples: Samples) -> Samples:
    """Without the first of two rows at one epoch."""
    return samples.rows(np.diff(samples.instants.seconds, append=np.inf) > SAME_INSTANT)


def distances_km(data: Samples, dynamics: Dynamics) -> dict[str, Array]:
    """From each body, for data about the origin of the dynamics."""
    seconds = data.instants.seconds
    offsets = {
        body.name: data.states[:, :3] - dynamics.ephemeris.positions(body.name, data.center, seconds)
        for body in dynamics.bodies
    }
    return {name: np.linalg.norm(offset, axis=1).clip(_LEAST_DISTANCE_KM) for name, offset in offsets.items()}


def with_velocities(data: Samples, dynamics: Dynamics) -> Array:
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


def joining_arcs(data: Samples, dynamics: Dynamics) -> tuple[Array, Array]:
    """The first and last states of the ballistic arc from each position to the next; NaN where none is found."""
    seconds = data.instants.seconds
    starts = with_velocities(data, dynamics)[:-1].copy()
    ends = np.full_like(starts, np.nan)
    left = np.arange(len(starts))
    for _ in range(_JOINING_ITERATIONS):
        values = dynamics.propagate(
            seconds[left], starts[left], np.arange(len(left)), seconds[left + 1], stm=True
        ).values
        misses = values[:, :3] - data.states[left + 1, :3]
        joined = np.linalg.norm(misses, axis=1) < _JOINED * np.linalg.norm(values[:, :3], axis=1)
        ends[left[joined]] = values[joined, :6]
        going = ~joined & np.isfinite(values).all(axis=1)
        left = left[going]
        if not len(left):
            break
        starts[left, 3:] -= (np.linalg.pinv(stms_of(values[going])[:, :3, 3:]) @ misses[going, :, None])[..., 0]
    starts[np.isnan(ends[:, 0])] = np.nan
    return starts, ends


def fit(data: Samples, dynamics: Dynamics, effort: Effort, progress: Progress | None = None) -> Coast:
    """For data at distinct epochs about the origin of the dynamics: two positions at least, or one state."""
    seconds = data.instants.seconds
    if len(seconds) == 1:
        return through(seconds[0], data.states[0])
    distances = distances_km(data, dynamics)
    rates = np.sqrt(sum(body.gm_km3_s2 / distances[body.name] ** 3 for body in dynamics.bodies))
    angles = np.append(0.0, np.cumsum(np.diff(seconds) * np.minimum(rates[1:], rates[:-1])))
    if angles[-1] > _ARC_ANGLE * _MOST_PATCH_POINTS:
        raise InputError(f"The data spans too many revolutions, {angles[-1] / (2 * np.pi):,.0f}; fit a shorter arc.")
    _, patch_rows = np.unique(angles[:-1] // _ARC_ANGLE, return_index=True)
    size_km = np.median(np.minimum(distances[dynamics.origin], distances["moon"]))
    scales = np.repeat([size_km, size_km * np.median(rates)], 3)
    targets = data.states if len(seconds) < _FEW_STATES else data.states[:, :3]
    shooting = Shooting(dynamics, seconds[patch_rows], seconds, targets, scales)
    return Coast(seconds[patch_rows], *shooting.solve(with_velocities(data, dynamics)[patch_rows], effort, progress))
