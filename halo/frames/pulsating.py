"""The pulsating frame: a system's rotating frame laid on the real bodies.

At each instant x points from the larger body to the smaller, z along their angular momentum, and lengths
scale with their distance D. Velocities are true derivatives of positions, so they include the change of D
and the turning of z.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy.interpolate import make_interp_spline

from halo import checks
from halo.bodies import DAY_S, EARTH, MOON, PLANETS, SUN, Body
from halo.errors import InputError
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import BARYCENTER, Ephemeris
from halo.numerics.arrays import Array, chunks
from halo.orbits.system import System, get_system, label

Clock = Literal["lunar", "uniform"]
CLOCKS: tuple[str, ...] = get_args(Clock)

# How far a system's constants may be from a real pair's, in relative terms. Published mass ratios differ by up to
# 1.3%, as with and without the Moon's mass in the Earth's, and JPL's Earth-Moon time unit is 2.1% from the mean.
_MU_TOLERANCE = 0.02
_UNIT_TOLERANCE = 0.03
# The lunar clock is the integral of a spline through its rate. With these it is good to rounding.
_CLOCK_STEP_S = DAY_S / 8
_CLOCK_DEGREE = 7
_FEWEST_CLOCK_KNOTS = 10
_CLOCK_ITERATIONS = 6  # for its inverse; the rate varies by a seventh at most, so five steps reach rounding
_CLOCK_MARGIN = 1.2  # so a time takes at most this many times its mean duration
_SHORTEST_SPAN_S = 1e-9  # stands in for the span of a single instant
_CHUNK = 20_000  # rows at a time, so that their matrices stay small


@dataclass(frozen=True)
class Primaries:
    """A real pair of bodies. The frame's origin is `smaller_center`, and `companions` add their mass to the smaller."""

    larger: Body
    smaller: Body
    smaller_center: str
    mean_system: System
    companions: tuple[Body, ...] = ()

    @property
    def bodies(self) -> tuple[Body, ...]:
        """All that have a share in the system's mass."""
        return self.smaller, *self.companions, self.larger

    @property
    def gm_km3_s2(self) -> float:
        """Of all the bodies together."""
        return sum(body.gm_km3_s2 for body in self.bodies)

    @property
    def planet(self) -> str | None:
        """The smaller body, if it is another planet."""
        return self.smaller.name if self.smaller.name in PLANETS else None

    def matches(self, system: System) -> bool:
        """Whether a system's mass ratio, and any units that it has, are this pair's."""
        mean = self.mean_system
        units = ((system.length_km, mean.length_km), (system.time_s, mean.time_s))
        return math.isclose(system.mu, 1 - self.larger.gm_km3_s2 / self.gm_km3_s2, rel_tol=_MU_TOLERANCE) and all(
            math.isclose(own, real, rel_tol=_UNIT_TOLERANCE) for own, real in units if own and real
        )


_PAIRS = (
    Primaries(EARTH, MOON, MOON.name, get_system("earth-moon")),
    Primaries(SUN, EARTH, BARYCENTER, get_system("sun-earth"), companions=(MOON,)),
    Primaries(SUN, PLANETS["venus"], "venus", get_system("sun-venus")),
    Primaries(SUN, PLANETS["mars"], "mars", get_system("sun-mars-mean")),
    Primaries(SUN, PLANETS["jupiter"], "jupiter", get_system("sun-jupiter")),
)


def primaries_of(system: System) -> Primaries:
    """The real bodies that a system stands for, judged by its constants and never by its name."""
    for pair in _PAIRS:
        if pair.matches(system):
            return pair
    known = ", ".join(
        f"{mean.name} (mu {mean.mu:.4g}, {mean.length_km:,.0f} km, {mean.time_s:,.0f} s)"
        for mean in (pair.mean_system for pair in _PAIRS)
    )
    raise InputError(
        f"Only the systems with the constants of {known} have a place in J2000, and the mass ratio or the units of "
        f"{label(system)} are not within {_MU_TOLERANCE:.0%} of those. Check them, or use a preset."
    )


def mean_units(system: System) -> tuple[float, float]:
    """A system's units of length in km and of time in s: its own, or else those of its real bodies."""
    mean = primaries_of(system).mean_system
    length_km = system.length_km or mean.length_km
    time_s = system.time_s or mean.time_s
    assert length_km and time_s  # presets have units
    return length_km, time_s


def named_system(system: System) -> System:
    """A system with its real bodies' names and radii, and their mean units where it has none."""
    length_km, time_s = mean_units(system)
    return replace(primaries_of(system).mean_system, mu=system.mu, length_km=length_km, time_s=time_s)


def _unit(vector: Array, rate: Array) -> tuple[Array, Array]:
    """A vector's direction, and the rate of that."""
    size = np.linalg.norm(vector, axis=1, keepdims=True)
    unit = vector / size
    return unit, (rate - unit * (unit * rate).sum(axis=1, keepdims=True)) / size


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("nij,nj->ni", matrices, vectors)


class Frame:
    """A system's frame over the span of some instants. Its clock reads zero at the first of them."""

    def __init__(self, system: System, span: Instants, clock: str, ephemeris_path: str | None) -> None:
        self.system = system
        self._primaries = primaries_of(system)
        self._lunar = checks.choice("clock", clock, CLOCKS) == "lunar"
        self._mean_rate = 1 / mean_units(system)[1]
        self.ephemeris = Ephemeris(ephemeris_path, span)
        self._gm_km3_s2 = sum(self.ephemeris.with_own_mass(body).gm_km3_s2 for body in self._primaries.bodies)
        self._zero = span.seconds[0]
        self._earliest = span.seconds.min()
        self._span = max(float(np.ptp(span.seconds)), _SHORTEST_SPAN_S)
        grid = np.linspace(0, 1, _FEWEST_CLOCK_KNOTS + int(self._span / _CLOCK_STEP_S))
        rates = self.rate(self._earliest + self._span * grid)
        self._clock = make_interp_spline(grid, self._span * rates, k=_CLOCK_DEGREE).antiderivative()

    def _separation(self, seconds: Array) -> Array:
        """The position, velocity and acceleration of the smaller body from the larger."""
        return self.ephemeris.motion(self._primaries.smaller_center, self._primaries.larger.name, seconds)

    def _origin(self, seconds: Array, center: str) -> Array:
        return self.ephemeris.states(self._primaries.smaller_center, center, seconds)

    def distance(self, seconds: Array) -> Array:
        """D in km."""
        return np.linalg.norm(self._separation(seconds)[0], axis=1)

    def _rate_at(self, distance: Array) -> Array:
        if self._lunar:
            return np.sqrt(self._gm_km3_s2 / distance**3)
        return np.full_like(distance, self._mean_rate)

    def rate(self, seconds: Array) -> Array:
        """Non-dimensional time for each second."""
        return self._rate_at(self.distance(seconds))

    def times(self, seconds: Array) -> Array:
        """Non-dimensional time."""
        readings = self._clock((np.append(seconds, self._zero) - self._earliest) / self._span)
        return readings[:-1] - readings[-1]

    def seconds_at(self, times: Array) -> Array:
        """The inverse, by Newton's method."""
        seconds = self._zero + times / self._mean_rate
        for _ in range(_CLOCK_ITERATIONS):
            seconds = seconds.clip(self._earliest, self._earliest + self._span)
            seconds = seconds + (times - self.times(seconds)) / self.rate(seconds)
        return seconds

    def _axes(self, seconds: Array) -> tuple[Array, Array, Array]:
        """D times the axes as columns (n, 3, 3), the rate of that, and D (n, 1)."""
        r, v, a = self._separation(seconds)
        z, z_rate = _unit(np.cross(r, v), np.cross(r, a))
        distance = np.linalg.norm(r, axis=1, keepdims=True)
        distance_rate = (r * v).sum(axis=1, keepdims=True) / distance
        axes = [r, np.cross(z, r), distance * z]
        rates = [v, np.cross(z_rate, r) + np.cross(z, v), distance_rate * z + distance * z_rate]
        return np.stack(axes, axis=2), np.stack(rates, axis=2), distance

    def orientation(self, seconds: float) -> Array:
        """The frame's axes at one time, as the columns of a matrix in J2000."""
        axes, _, distance = self._axes(np.array([seconds]))
        return axes[0] / distance[0]

    def to_inertial(self, seconds: Array, states: Array, center: str) -> Array:
        """J2000 states (n, 6) from rotating ones about the smaller body."""
        out = np.empty_like(states)
        for rows in chunks(len(seconds), _CHUNK):
            axes, rates, distance = self._axes(seconds[rows])
            q = states[rows, :3]
            v = states[rows, 3:]
            out[rows] = self._origin(seconds[rows], center)
            out[rows, :3] += _apply(axes, q)
            out[rows, 3:] += _apply(rates, q) + _apply(axes, v) * self._rate_at(distance)
        return out

    def to_rotating(self, seconds: Array, states: Array, center: str) -> Array:
        """The inverse, for states (n, 6) or positions (n, 3)."""
        out = np.empty_like(states)
        for rows in chunks(len(seconds), _CHUNK):
            axes, rates, distance = self._axes(seconds[rows])
            offsets = states[rows] - self._origin(seconds[rows], center)[:, : states.shape[1]]
            inverse = axes.swapaxes(1, 2) / distance[..., None] ** 2
            q = _apply(inverse, offsets[:, :3])
            out[rows, :3] = q
            if states.shape[1] == 6:
                out[rows, 3:] = _apply(inverse, offsets[:, 3:] - _apply(rates, q)) / self._rate_at(distance)
        return out


def frame_over(system: System, start: Instants, times: Array, clock: str, ephemeris_path: str | None) -> Frame:
    """The frame whose clock reads zero at an instant, over a span that is sure to hold some non-dimensional times."""
    reach = _CLOCK_MARGIN * mean_units(system)[1] * np.array([0.0, times.min(initial=0.0), times.max(initial=0.0)])
    return Frame(system, start.at(start.seconds[0] + reach), clock, ephemeris_path)
