"""Bridges: paths that follow the dynamics from one known state to another.

One ballistic arc runs forwards from the first state, and another backwards from the last. A bridge passes smoothly from
the one to the other, so it meets both states whatever forces the model lacks. How far the two arcs lie apart measures
those forces, and so the bridge's error.
"""

from typing import NamedTuple

import numpy as np

from halo.engine.events import resolved_times
from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.surroundings import Surroundings
from halo.numerics.arrays import Array
from halo.numerics.interpolation import HERMITE_POINTS, interpolate

_SHORTEST_INTERVAL_S = 1.0  # between knots; no orbit above a surface needs less
_STEADY_ANGLE = 2.0  # radians of orbital motion, beyond which no lacking force keeps its direction


class Spans(NamedTuple):
    """The times (m, 2) and the states (m, 2, 6) at both ends of some spans, in order, about the dynamics' origin."""

    times: Array
    states: Array

    def chosen(self, index: Array) -> "Spans":
        """Some of them."""
        return Spans(self.times[index], self.states[index])


def misses_km(dynamics: EphemerisModel, spans: Spans) -> Array:
    """By how much the worse of each span's two arcs misses the other end; infinite if either hits a body."""
    misses = np.full(len(spans.times), np.inf)
    known = np.flatnonzero(np.isfinite(spans.states).all(axis=(1, 2)))
    times, states = spans.chosen(known)
    arcs = np.arange(times.size)
    flown = dynamics.propagate(times.ravel(), states.reshape(-1, 6), arcs, times[:, ::-1].ravel(), surfaces=True)
    distances = np.linalg.norm((flown.states.reshape(-1, 2, 6) - states[:, ::-1])[..., :3], axis=2)
    misses[known] = np.where(np.isnan(distances), np.inf, distances).max(axis=1)
    return misses


class Bridges:
    """Those over some spans whose arcs hit no body, with states about a centre.

    Each is propagated once, to knots so close together that a polynomial through them loses nothing. `apart_km` is the
    greatest distance between its two arcs.
    """

    def __init__(self, dynamics: EphemerisModel, spans: Spans, center: str) -> None:
        self._bounds = spans.times
        begins, durations = spans.times[:, 0], np.diff(spans.times)[:, 0]

        def arc(end: int, owners: Array, seconds: Array) -> Array:
            return dynamics.propagate(spans.times[:, end], spans.states[:, end], owners, seconds).states

        # Lay the spans end to end on one clock, and divide that until the knots follow every turn.
        joints = np.append(0.0, np.cumsum(durations))

        def turn_rates(clock: Array) -> Array:
            owners = np.searchsorted(joints[1:-1], clock, "right")
            seconds = begins[owners] + (clock - joints[owners])
            states = arc(0, owners, seconds)
            around = Surroundings(dynamics, seconds, states)
            return np.maximum(around.rates, np.linalg.norm(states[:, 3:], axis=1) / around.size_km)  # for a flyby

        even = joints[:-1, None] + np.outer(durations, np.arange(HERMITE_POINTS) / HERMITE_POINTS)
        clock = resolved_times(turn_rates, np.append(even, joints[-1]), _SHORTEST_INTERVAL_S)

        # Each bridge has knots of its own at both its ends.
        clock = np.sort(np.append(clock, joints[1:-1]))
        cuts = np.concatenate([[0], np.searchsorted(clock, joints[1:-1]) + 1, [len(clock)]])
        self._runs = np.column_stack([cuts[:-1], cuts[1:]])
        owners = np.repeat(np.arange(len(begins)), np.diff(cuts))
        self._seconds = begins[owners] + (clock - joints[owners])
        self._seconds[cuts[1:] - 1] = spans.times[:, 1]

        # Pass from the forward arc to the backward one, by the cubic that is level at both ends.
        forward = arc(0, owners, self._seconds)
        apart = arc(1, owners, self._seconds) - forward
        duration = durations[owners, None]
        share = (self._seconds - begins[owners])[:, None] / duration
        states = forward + share**2 * (3 - 2 * share) * apart
        states[:, 3:] += 6 * share * (1 - share) / duration * apart[:, :3]

        # A steady force that the model lacks bends both arcs to one side, and parts their velocities by its impulse.
        # Taking that bend out makes a short bridge exact for such a force, as for solar pressure.
        rates = Surroundings(dynamics, self._seconds, forward).rates
        angles = np.add.reduceat(rates, cuts[:-1]) / np.diff(cuts) * durations
        impulses = (apart[cuts[:-1], 3:] + apart[cuts[1:] - 1, 3:]) / 2 * (angles < _STEADY_ANGLE)[:, None]
        states[:, :3] += 2 * (share * (1 - share)) ** 2 * duration * impulses[owners]
        states[:, 3:] += 4 * share * (1 - share) * (1 - 2 * share) * impulses[owners]

        self._states = states + dynamics.ephemeris.states(dynamics.origin, center, self._seconds)
        self.apart_km = np.maximum.reduceat(np.linalg.norm(apart[:, :3], axis=1), cuts[:-1])

    def __call__(self, seconds: Array) -> Array:
        """The states at times within the spans. Where two meet, the later counts."""
        owners = (np.searchsorted(self._bounds[:, 0], seconds, "right") - 1).clip(0)
        return interpolate(self._seconds, self._states, seconds, self._runs[owners])
