"""The rotating frame placed among the real bodies, and the way between it and J2000.

At each instant x points from the larger body to the smaller, z along their angular momentum, and lengths
scale with their distance D. Velocities are true derivatives of positions, so they include the change of D
and the turning of z.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from halo import checks
from halo.errors import InputError
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import BARYCENTER, GM, Ephemeris, center_name, ephemeris_path
from halo.frames.trajectory import Samples, Trajectory, samples_of, schedule, wrap
from halo.numerics.arrays import Array
from halo.orbits.orbit import Orbit
from halo.orbits.system import System, get_system, label

CLOCKS = ("lunar", "uniform")
_PAIRS = {
    ("earth", "moon"): ("earth", "moon", GM["earth"] + GM["moon"]),
    ("sun", "earth"): ("sun", BARYCENTER, sum(GM.values())),  # that mass ratio counts the Moon with the Earth
}
_CHUNK = 20_000


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


def _unit(vector: Array, rate: Array) -> tuple[Array, Array]:
    size = np.linalg.norm(vector, axis=1, keepdims=True)
    unit = vector / size
    return unit, (rate - unit * (unit * rate).sum(axis=1, keepdims=True)) / size


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("nij,nj->ni", matrices, vectors)


class Frame:
    """A system's frame over the span of some instants. Its clock reads zero at the first of them."""

    def __init__(self, system: System, span: Instants, clock: str, ephemeris: str | None) -> None:
        if system.bodies not in _PAIRS:
            raise InputError(
                f"Only the systems earth-moon, earth-moon-jpl and sun-earth have a place in J2000, not {label(system)}."
            )
        self.system = system
        self._lunar = checks.choice("clock", clock, CLOCKS) == "lunar"
        self.larger, self.smaller, self._gm = _PAIRS[system.bodies]
        self.sky = Ephemeris(ephemeris, span)
        self._mean_rate = 1 / (system.time_s or 1.0)
        self._zero = span.seconds[0]
        self._low = span.seconds.min()
        self._length = max(float(np.ptp(span.seconds)), 1e-9)
        grid = np.linspace(0, 1, 10 + int(self._length / 10_800))
        rates = self._rate(self.distance(self._low + self._length * grid))
        self._clock = make_interp_spline(grid, self._length * rates, k=7).antiderivative()

    def distance(self, seconds: Array) -> Array:
        """D in km."""
        return np.linalg.norm(self.sky.motion(self.smaller, self.larger, seconds)[0], axis=1)

    def _rate(self, distance: Array) -> Array:
        return np.sqrt(self._gm / distance**3) if self._lunar else np.full_like(distance, self._mean_rate)

    def times(self, seconds: Array) -> Array:
        """Non-dimensional time."""
        readings = self._clock((np.append(seconds, self._zero) - self._low) / self._length)
        return readings[:-1] - readings[-1]

    def _axes(self, seconds: Array) -> tuple[Array, Array, Array]:
        """D times the axes as columns (n, 3, 3), the rate of that, and D (n, 1)."""
        r, v, a = self.sky.motion(self.smaller, self.larger, seconds)
        z, z_rate = _unit(np.cross(r, v), np.cross(r, a))
        size = np.linalg.norm(r, axis=1, keepdims=True)
        growth = (r * v).sum(axis=1, keepdims=True) / size
        rates = [v, np.cross(z_rate, r) + np.cross(z, v), growth * z + size * z_rate]
        return np.stack([r, np.cross(z, r), size * z], axis=2), np.stack(rates, axis=2), size

    def to_inertial(self, seconds: Array, states: Array, center: str) -> Array:
        """J2000 states (n, 6) from rotating ones about the smaller body."""
        out = np.empty_like(states)
        for rows in _chunks(len(seconds)):
            axes, rates, size = self._axes(seconds[rows])
            q = states[rows, :3]
            v = states[rows, 3:]
            out[rows] = self.sky.states(self.smaller, center, seconds[rows])
            out[rows, :3] += _apply(axes, q)
            out[rows, 3:] += _apply(rates, q) + _apply(axes, v) * self._rate(size)
        return out

    def to_rotating(self, seconds: Array, states: Array, center: str) -> Array:
        """The inverse, for states (n, 6) or positions (n, 3)."""
        out = np.empty_like(states)
        for rows in _chunks(len(seconds)):
            axes, rates, size = self._axes(seconds[rows])
            offsets = states[rows] - self.sky.states(self.smaller, center, seconds[rows])[:, : states.shape[1]]
            inverse = axes.swapaxes(1, 2) / size[..., None] ** 2
            out[rows, :3] = q = _apply(inverse, offsets[:, :3])
            if states.shape[1] == 6:
                out[rows, 3:] = _apply(inverse, offsets[:, 3:] - _apply(rates, q)) / self._rate(size)
        return out


def place(orbit: Orbit, frame: Frame, times: Instants, phase: float, center: str) -> Samples:
    """An orbit in J2000, at a share `phase` of its period when the frame's clock reads zero."""

    def exact(seconds: Array) -> Array:
        return frame.to_inertial(
            seconds, orbit._series.at_times(phase % 1 * orbit.period + frame.times(seconds)), center
        )

    return Samples(times, exact(times.seconds), center, orbit._identity.title("orbit").split(",")[0], exact=exact)


def to_j2000(
    orbit: Orbit,
    epoch: Any,
    duration_days: float | None = None,
    *,
    step_s: float = 600.0,
    center: str = "earth",
    phase: float = 0.0,
    clock: str = "lunar",
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """An Earth-Moon or Sun-Earth orbit placed among the real bodies, for one period unless told otherwise.

    At `epoch` it is the share `phase` of a period past `orbit.state`. The "lunar" clock advances
    non-dimensional time at √(GM/D³), where D is the bodies' real distance, and the "uniform" clock at the
    system's mean rate. The result is not a free flight: for that, see `to_ephemeris_model`.
    """
    checks.instance("orbit", orbit, Orbit, "find_orbit")
    if duration_days is None:
        duration_days = orbit.period * (orbit.system.time_s or 1.0) / 86_400
    if checks.number("duration_days", duration_days) < 0:
        raise InputError(f"duration_days must not be negative, and it is {duration_days}; start earlier instead.")
    center = center_name(center)
    phase = checks.number("phase", phase)
    path = ephemeris_path(ephemeris)
    times = schedule(epoch, duration_days, step_s)
    return wrap(replace(place(orbit, Frame(orbit.system, times, clock, path), times, phase, center), ephemeris=path))


class Rotating(NamedTuple):
    """Non-dimensional times from the first epoch, and states (n, 6), or positions (n, 3) if that is all."""

    times: Array
    states: Array


def from_j2000(trajectory: Trajectory, *, system: System | str = "earth-moon", clock: str = "lunar") -> Rotating:
    """A trajectory in a system's barycentric rotating frame: the inverse of `to_j2000`."""
    samples = samples_of(trajectory)
    frame = Frame(get_system(system), samples.instants, clock, samples.ephemeris)
    seconds = samples.instants.seconds
    states = frame.to_rotating(seconds, samples.states, samples.center)
    states[:, 0] += 1 - frame.system.mu
    return Rotating(frame.times(seconds), states)
