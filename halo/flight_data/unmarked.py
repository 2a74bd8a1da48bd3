"""Burns and navigation updates that data do not mark, as points at which their path is cut."""

from typing import NamedTuple

import numpy as np

from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.bridges import Spans
from halo.flight_data.jumps import Jump
from halo.flight_data.meetings import LEAST_THRUST_KM_S2
from halo.numerics.arrays import Array

_SAME_PLACE_KM = 1e-3
_WINDING_ANGLE = 3.0  # radians: two orbits that cross do so again within about half a revolution
_LOOKING_ANGLE = 0.5  # radians between the times at which two coasts are compared
_TIMING_MARGIN = 3.0  # the arcs' miss along a burn shows only as an error in its time, and may be this much the larger


class Cut(NamedTuple):
    """A jump in the step that starts at `begin`: its time, and the states (2, 6) before and after it.

    The data do not show how long a burn lasted, so `longest_s` is the most that is plausible. Within `mistimed_s` of
    it, the path may be on the wrong coast, by `mistimed_km`. `error_km` holds for the whole step.
    """

    begin: float
    time: float
    states: Array
    is_burn: bool
    error_km: float
    longest_s: float = 0.0
    mistimed_s: float = 0.0
    mistimed_km: float = 0.0

    @property
    def size(self) -> float:
        """That of a burn in m/s, or of a navigation update in km."""
        change = self.states[1] - self.states[0]
        return float(1e3 * np.linalg.norm(change[3:]) if self.is_burn else np.linalg.norm(change[:3]))

    def corner_km(self, seconds: Array) -> Array:
        """The further error at times near a burn: it may be mistimed, and may round the corner of its impulse."""
        away_s = np.abs(seconds - self.time)
        errors = np.where(away_s < self.mistimed_s, self.mistimed_km, 0.0)
        if self.longest_s:
            errors += 1e-3 * self.size / self.longest_s * (self.longest_s / 2 - away_s).clip(0) ** 2 / 2
        return errors


def may_lie_beyond(jump: Jump, row_time: float, angle: float) -> bool:
    """Whether positions alone leave it open that a jump lies on the far side of a row, if one step is all there is."""
    if jump.measured is None or not jump.exact or angle > _WINDING_ANGLE:
        return True
    return abs(jump.time - row_time) < _TIMING_MARGIN * jump.measured.epoch_uncertainty_s


def cut_at(jump: Jump, span: Spans, dynamics: EphemerisModel, angle: float) -> Cut | None:
    """For a jump within one span, whose states are those of the two coasts. None if either cannot be followed.

    `angle` is how far the orbital motion turns in the span, in radians.
    """
    ends = span.times[0]

    def coasts_at(*times: float) -> Array:
        owners = np.arange(2).repeat(len(times))
        return dynamics.propagate(ends, span.states[0], owners, np.tile(times, 2), surfaces=True).states

    both = coasts_at(*np.linspace(ends[0], ends[1], 2 + int(angle / _LOOKING_ANGLE))).reshape(2, -1, 6)
    apart_km = float(np.linalg.norm(both[1, :, :3] - both[0, :, :3], axis=1).max())

    # An update may have come at any time in the step, so the path may be on the wrong coast anywhere. The same holds
    # for coasts that wind about a body and never quite meet: a near miss is then chance, as after several burns.
    if jump.measured is None or (angle > _WINDING_ANGLE and not jump.exact):
        cut = Cut(float(ends[0]), float(ends.mean()), coasts_at(ends.mean()), False, apart_km)
        return cut if np.isfinite(apart_km) else None

    # A burn that cannot be told from one at a row is put there, since many a tool writes a row at each.
    time = float(np.clip(jump.time, *ends))
    miss_km, speed = np.linalg.norm(np.diff(coasts_at(time), axis=0).reshape(2, 3), axis=1)
    nearest = float(ends[np.abs(ends - time).argmin()])
    if speed * abs(nearest - time) < max(_TIMING_MARGIN * miss_km, _SAME_PLACE_KM):
        time = nearest
    states = coasts_at(time)
    if not np.isfinite(states).all():
        return None
    error_km = np.linalg.norm(states[1, :3] - states[0, :3])
    mistimed_s = _TIMING_MARGIN * jump.measured.epoch_uncertainty_s + abs(time - jump.time)
    mistimed_km = np.fmin(speed * mistimed_s, apart_km)

    # The coasts must meet. Each gives way by the square of its duration, as a lacking force would have moved it.
    durations = np.abs(ends - time)
    states[:, :3] = np.average(states[:, :3], axis=0, weights=durations[::-1] ** 2)
    longest_s = min(2 * durations.min(), speed / LEAST_THRUST_KM_S2)
    return Cut(float(ends[0]), time, states, True, *map(float, (error_km, longest_s, mistimed_s, mistimed_km)))
