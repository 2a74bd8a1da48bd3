"""First guesses at the velocities of data that has only positions."""

import numpy as np
from scipy.interpolate import CubicSpline

from halo.engine.dynamics import body_states
from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.surroundings import Surroundings
from halo.frames.pulsating import Frame
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.orbits.system import get_system

_NEAR_MOON_KM = 200_000  # within this, a path bends less in the Earth-Moon frame than in J2000
# What a guess may miss the next position by, as a share of the distance from the nearest body.
_GOOD_MISS = 0.02  # no better guess is sought
_WORST_MISS = 0.5  # beyond this, Newton's method may as well find an arc of other revolutions


def _from_spline(data: Samples, dynamics: EphemerisModel, around: Surroundings) -> Array:
    """States with the slopes of a spline, taken in the frame where the path bends least."""
    seconds = data.instants.seconds
    if np.median(around.distances_km[dynamics.body_names.index("moon")]) > _NEAR_MOON_KM:
        return np.hstack([data.states, CubicSpline(seconds, data.states)(seconds, 1)])
    frame = Frame(get_system("earth-moon"), data.instants, "uniform", data.ephemeris_path)
    times = frame.times(seconds)
    positions = frame.to_rotating(seconds, data.states, data.center)
    return frame.to_inertial(seconds, np.hstack([positions, CubicSpline(times, positions)(times, 1)]), data.center)


def _gibbs(triples: Array, at: Array, gm: float) -> Array:
    """The velocities at some positions (m, 3) on the conics through triples of positions (3, m, 3), by Gibbs's method.

    It uses no times, so it serves steps of any number of revolutions; but the sense of the motion stays open.
    """
    second, third = np.roll(triples, -1, axis=0), np.roll(triples, -2, axis=0)
    radii = np.linalg.norm(triples, axis=2, keepdims=True)
    areas = np.cross(second, third)
    n, d, s = (radii * areas).sum(axis=0), areas.sum(axis=0), (radii * (third - second)).sum(axis=0)
    with np.errstate(all="ignore"):  # three positions on no conic give NaN, and so a guess that is never taken
        size = np.sqrt(gm / (n * d).sum(axis=1, keepdims=True))
        return size * (np.cross(d, at) / np.linalg.norm(at, axis=1, keepdims=True) + s)


def guessed_states(data: Samples, dynamics: EphemerisModel, around: Surroundings) -> tuple[Array, Array]:
    """States at the rows of some positions, and for each step whether its first state leads near the next position."""
    seconds = data.instants.seconds
    states = _from_spline(data, dynamics, around)
    misses = np.full(len(seconds) - 1, np.inf)

    def try_out(steps: Array, velocities: Array) -> Array:
        """Keep those guesses that lead nearer than any before them, and give the states that all of them reach."""
        starts = np.hstack([data.states[steps], velocities])
        ends = dynamics.propagate(seconds[steps], starts, np.arange(len(steps)), seconds[steps + 1], rough=True).states
        tried = np.linalg.norm(ends[:, :3] - data.states[steps + 1], axis=1) / around.size_km[steps + 1]
        better = tried < misses[steps]
        states[steps[better]], misses[steps[better]] = starts[better], tried[better]
        return ends

    # A spline will do wherever the steps are a small part of a revolution.
    try_out(np.arange(len(misses)), states[:-1, 3:])

    # Elsewhere, try the conics about the ruling body through each triple that holds the step's first row.
    poor = np.flatnonzero(misses > _GOOD_MISS) if len(seconds) > 2 else np.arange(0)
    for body in np.unique(around.rulers[poor]):
        steps = poor[around.rulers[poor] == body]
        motion = body_states(dynamics, body, seconds)
        offsets = data.states - motion[:, :3]
        for lead in range(3):
            triples = offsets[(steps - lead).clip(0, len(seconds) - 3) + np.arange(3)[:, None]]
            velocities = _gibbs(triples, offsets[steps], dynamics.gms[body])
            real = np.isfinite(velocities).all(axis=1)
            for sense in (1, -1):
                try_out(steps[real], motion[steps[real], 3:] + sense * velocities[real])
    return states, misses < _WORST_MISS
