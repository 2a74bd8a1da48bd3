"""The frame of a path that passes low over a body, in which it keeps its true height there.

The pulsating frame stretches all lengths with the distance between the primaries, by up to a tenth, and its Sun-Earth
origin is the Earth-Moon barycentre. Either would put a low orbit underground. So near the body this frame is centred on
the body itself, keeps the mean scale, and runs at the mean rate; farther out it fades into the pulsating frame.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline

from halo.bodies import BARYCENTRE_OFFSET_KM, Body
from halo.crtbp.propagation.dynamics import CENTRES
from halo.engine.approaches import periapses
from halo.frames.jpl_ephemeris import BARYCENTER
from halo.frames.pulsating import Frame, mean_units, primaries_of
from halo.numerics.arrays import Array
from halo.orbits.motion import Motion
from halo.orbits.system import System

_STRETCH = 0.1  # above the eccentricity of any pair of primaries
_TOLERATED = 0.25  # of its altitude: a pass is low if the pulsating frame could misplace it by more
_FADING = 4.0  # the true scale fades out over this factor in distance, gently enough that nothing folds over
_LONGEST_INTERVAL = 0.1  # non-dimensional, between the knots of the clock
_CLOCK_ITERATIONS = 4  # each gains about two digits; the clock is what they give, so it need not settle
_ROUNDING = 1e-10  # in non-dimensional time: this far beyond an end is still that end
_INVERSE_ITERATIONS = 5  # of Newton's method, from within a thousandth: three reach rounding


class Primary(NamedTuple):
    """One of a system's two bodies as it really is. `shift_km` is by how much the system has its radius too small."""

    body: Body
    centre: Array
    length_km: float
    shift_km: float
    low_km: float  # a pass within this of its centre is low

    def radius_km(self, distance: Array | float) -> Array:
        """The distance from its centre that has the same altitude as a non-dimensional one."""
        return np.multiply(distance, self.length_km) + self.shift_km


def real_primaries(system: System) -> list[Primary]:
    """The larger body and the smaller."""
    pair = primaries_of(system)
    offsets_km = (0.0, BARYCENTRE_OFFSET_KM if pair.smaller_center == BARYCENTER else 0.0)
    found = []
    for number, body in enumerate((pair.larger, pair.smaller)):
        shift_km = body.radius_km - system.radii_km[number] if system.radii_km and system.radii_km[number] else 0.0
        low_km = (_TOLERATED * body.radius_km + offsets_km[number]) / (_TOLERATED - _STRETCH)
        found.append(Primary(body, CENTRES[number], mean_units(system)[0], shift_km, low_km))
    return found


class _Zone(NamedTuple):
    """The frame has the true scale within `inner` of a body, and pulsates beyond `outer`. Both are non-dimensional."""

    primary: Primary
    inner: float
    outer: float

    def weights(self, states: Array) -> tuple[Array, Array, Array, Array]:
        """The share of the true scale at some states, and its rate; their distance from the body, and its rate."""
        offsets = states[:, :3] - self.primary.centre
        distances = np.linalg.norm(offsets, axis=1)
        climbs = (offsets * states[:, 3:]).sum(axis=1) / distances
        width = np.log(self.outer / self.inner)
        depth = (np.log(self.outer / distances) / width).clip(0, 1)
        return depth**2 * (3 - 2 * depth), -6 * depth * (1 - depth) * climbs / (width * distances), distances, climbs


class PathFrame:
    """A pulsating frame, changed near the bodies that a motion passes low. It serves that motion's states alone.

    Within `true_radii` of each body it has the true scale however high that is, as a parking orbit needs.
    """

    def __init__(self, frame: Frame, motion: Motion, true_radii: Sequence[float]) -> None:
        self.pulsating = frame
        self._zones = []
        closest = motion.closest()
        for number, primary in enumerate(real_primaries(motion.system)):
            # No zone reaches beyond L1, and so into the other.
            inner = max(primary.low_km / primary.length_km, true_radii[number])
            to_l1 = abs(motion.system.libration_point(1)[0] - (number - motion.system.mu))
            if closest[number] < inner or true_radii[number]:
                self._zones.append(_Zone(primary, inner, min(_FADING * inner, to_l1)))
        self._clock = self._path_clock(motion.states, *sorted((0.0, motion.period))) if self._zones else None

    def _path_clock(self, states: Callable[[Array], Array], first: float, last: float) -> CubicHermiteSpline | None:
        """The motion's time as a function of the pulsating frame's. Beyond the motion's ends the two run alike."""
        if first == last:
            return None
        # Take knots that resolve each pass.
        times = np.array([first, last])
        for zone in self._zones:
            centre = np.append(zone.primary.centre, np.zeros(3))
            times = periapses(lambda at, centre=centre: states(at) - centre, times, _LONGEST_INTERVAL)[1]  # type: ignore[misc]
        weights = sum(zone.weights(states(times))[0] for zone in self._zones)

        # Where the scale is true, a unit of the motion's time lasts the mean time, whatever the frame's rate is then.
        readings = times
        for _ in range(_CLOCK_ITERATIONS):
            rates = self.pulsating.rate(self.pulsating.seconds_at(readings))
            slopes = 1 + weights * (mean_units(self.pulsating.system)[1] * rates - 1)
            readings = cumulative_trapezoid(slopes, times, initial=0)
            readings -= readings[0 if first == 0 else -1]
        return CubicHermiteSpline(readings, times, 1 / slopes)

    def _path_times(self, readings: Array) -> tuple[Array, Array]:
        """The motion's times at some of the pulsating frame's, and their derivatives by those."""
        if self._clock is None:
            return readings, np.ones(len(readings))
        within = readings.clip(*self._clock.x[[0, -1]])
        beyond = readings - within
        return self._clock(within) + beyond, np.where(np.abs(beyond) > _ROUNDING, 1.0, self._clock(within, 1))

    def times(self, seconds: Array) -> Array:
        """The motion's time."""
        return self._path_times(self.pulsating.times(seconds))[0]

    def seconds_at(self, times: Array) -> Array:
        """The inverse."""
        readings = times
        if self._clock is not None:
            knots = self._clock(self._clock.x)
            readings = times + np.interp(times, knots, self._clock.x - knots)
            for _ in range(_INVERSE_ITERATIONS):
                reached, slopes = self._path_times(readings)
                readings = readings + (times - reached) / slopes
        return self.pulsating.seconds_at(readings)

    def to_inertial(self, seconds: Array, states: Array, center: str) -> Array:
        """J2000 states from the motion's. The velocities are the true derivatives of the positions."""
        frame = self.pulsating
        if not self._zones:
            return frame.to_inertial(seconds, states, center)
        states = states.copy()
        states[:, 3:] *= self._path_times(frame.times(seconds))[1][:, None]
        placed = frame.to_inertial(seconds, states, center)
        for zone in self._zones:
            rows = np.flatnonzero(zone.weights(states)[0])
            near = seconds[rows]
            weight, weight_rate, distance, climb = (column[:, None] for column in zone.weights(states[rows]))
            rate = frame.rate(near)[:, None]

            # Measure the pulsating state from the frame's own place for the body, and scale it to the true radius.
            centre = np.tile(np.append(zone.primary.centre, np.zeros(3)), (len(rows), 1))
            position, velocity = np.hsplit(placed[rows] - frame.to_inertial(near, centre, center), 2)
            stretched = np.linalg.norm(position, axis=1, keepdims=True)
            scale = zone.primary.radius_km(distance) / stretched
            stretching = (position * velocity).sum(axis=1, keepdims=True) / stretched
            scale_rate = (zone.primary.length_km * climb * rate - scale * stretching) / stretched
            true = frame.ephemeris.states(zone.primary.body.name, center, near)
            true += np.hstack([scale * position, scale * velocity + scale_rate * position])

            # Blend the two. The weight changes along the path, which adds to the velocity.
            change = true - placed[rows]
            placed[rows] += weight * change
            placed[rows, 3:] += weight_rate * rate * change[:, :3]
        return placed
