"""Burns and navigation updates that data do not mark, as points at which their path is cut."""

from typing import NamedTuple

import numpy as np

from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.bridges import Spans
from halo.flight_data.jumps import Jump
from halo.numerics.arrays import Array

_WEAKEST_THRUST_KM_S2 = 5e-6  # that of a small chemical thruster, which made JWST's 20 m/s last for 65 minutes
_SAME_PLACE_KM = 1e-3
_TIMING_MARGIN = 3.0  # the arcs' miss along a burn shows only as an error in its time, and may be this much the larger


class Cut(NamedTuple):
    """A jump in the step that starts at `begin`: its time, and the states (2, 6) before and after it.

    The data do not show how long a burn lasted, so `longest_s` is the most that is plausible.
    """

    begin: float
    time: float
    states: Array
    is_burn: bool
    error_km: float
    longest_s: float = 0.0

    @property
    def size(self) -> float:
        """That of a burn in m/s, or of a navigation update in km."""
        change = self.states[1] - self.states[0]
        return float(1e3 * np.linalg.norm(change[3:]) if self.is_burn else np.linalg.norm(change[:3]))

    def rounding_km(self, seconds: Array) -> Array:
        """By how much a burn of that length would round the corner that an impulse makes."""
        if not self.longest_s:
            return np.zeros(len(seconds))
        left_s = (self.longest_s / 2 - np.abs(seconds - self.time)).clip(0)
        return 1e-3 * self.size / self.longest_s * left_s**2 / 2


def cut_at(jump: Jump, span: Spans, dynamics: EphemerisModel) -> Cut | None:
    """For a jump within one span, whose states are those of the two coasts. None if either cannot be followed."""
    ends = span.times[0]

    def coasts_at(time: float) -> Array:
        return dynamics.propagate(ends, span.states[0], np.arange(2), np.full(2, time), surfaces=True).states

    # An update may have come at any time in the step, so the path may be on the wrong coast anywhere.
    if not jump.is_burn:
        apart_km = max(np.linalg.norm(np.diff(coasts_at(end)[:, :3], axis=0)) for end in ends)
        cut = Cut(float(ends[0]), float(ends.mean()), coasts_at(ends.mean()), False, float(apart_km))
        return cut if np.isfinite(cut.states).all() and np.isfinite(apart_km) else None

    # A burn that cannot be told from one at a row is put there, since many a tool writes a row at each.
    time = float(np.clip(jump.time, *ends))
    miss_km, speed = np.linalg.norm(np.diff(coasts_at(time), axis=0).reshape(2, 3), axis=1)
    nearest = float(ends[np.abs(ends - time).argmin()])
    if speed * abs(nearest - time) < max(_TIMING_MARGIN * miss_km, _SAME_PLACE_KM):
        time = nearest
    states = coasts_at(time)
    if not np.isfinite(states).all():
        return None

    # The coasts must meet. Each gives way by the square of its duration, as a lacking force would have moved it.
    miss_km = np.linalg.norm(states[1, :3] - states[0, :3])
    durations = np.abs(ends - time)
    states[:, :3] = np.average(states[:, :3], axis=0, weights=durations[::-1] ** 2)
    longest_s = min(2 * durations.min(), speed / _WEAKEST_THRUST_KM_S2)
    return Cut(float(ends[0]), time, states, True, float(miss_km), float(longest_s))
