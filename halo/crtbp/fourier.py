"""Kernels that evaluate an orbit's series.

Coefficients are indexed [x, y, z or dt/dθ; cosine or sine; harmonic].
"""

import math

import numpy as np

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel
from halo.numerics.lanes import WIDTH, Lanes, lane, spread, with_lane

TURN = 2 * math.pi
_ON_TIME = 4e-16  # of the period
Sample = tuple[float, float, float, float, float, float, float, float]


@helper
def _sum(c: Array, angle: Lanes, cos1: Lanes, sin1: Lanes, zero: Lanes) -> Sample:
    """The series at an angle whose cosine and sine are given. All four are doubles, or all are lanes."""
    cos = zero + 1.0
    sin = zero
    x = y = z = dx = dy = dz = rate = time = zero
    for k in range(1, c.shape[2]):
        cos, sin = cos * cos1 - sin * sin1, sin * cos1 + cos * sin1
        x += c[0, 0, k] * cos + c[0, 1, k] * sin
        y += c[1, 0, k] * cos + c[1, 1, k] * sin
        z += c[2, 0, k] * cos + c[2, 1, k] * sin
        rate += c[3, 0, k] * cos + c[3, 1, k] * sin
        dx += k * (c[0, 1, k] * cos - c[0, 0, k] * sin)
        dy += k * (c[1, 1, k] * cos - c[1, 0, k] * sin)
        dz += k * (c[2, 1, k] * cos - c[2, 0, k] * sin)
        time += (c[3, 0, k] * sin + c[3, 1, k] * (1.0 - cos)) / k
    mean = c[3, 0, 0]
    return x + c[0, 0, 0], y + c[1, 0, 0], z + c[2, 0, 0], dx, dy, dz, rate + mean, time + mean * angle


@helper
def _sample(c: Array, angle: float) -> Sample:
    """Position, its derivative in θ, dt/dθ and t."""
    return _sum(c, angle, math.cos(angle), math.sin(angle), 0.0)


@helper
def _store(sample: Sample, out: Array) -> None:
    x, y, z, dx, dy, dz, rate, _ = sample
    out[0] = x
    out[1] = y
    out[2] = z
    out[3] = dx / rate
    out[4] = dy / rate
    out[5] = dz / rate


@kernel
def at_angles(c: Array, angles: Array, states: Array, times: Array) -> None:
    """For a stack of orbits, the states (m, n, 6) and times (m, n) at the same n angles."""
    for m in range(len(c)):
        for n in range(len(angles)):
            sample = _sample(c[m], angles[n])
            _store(sample, states[m, n])
            times[m, n] = sample[7]


@helper
def _first_angle(knots: Array, rates: Array, time: float) -> tuple[float, float, float]:
    """The angle at a time, on Hermite's cubic between two knots, and two angles that bracket it."""
    spacing = TURN / (len(knots) - 1)
    left = 0
    count = len(knots) - 1
    while count > 1:
        left += count // 2 * (knots[left + count // 2] <= time)
        count -= count // 2
    span = knots[left + 1] - knots[left]
    low = (left - 0.5) * spacing
    high = (left + 1.5) * spacing
    share = (time - knots[left]) / span
    bend = (1.0 - share) * (span / rates[left] - spacing) - share * (span / rates[left + 1] - spacing)
    return min(max(spacing * (left + share) + share * (1.0 - share) * bend, low), high), low, high


@helper
def _at_time(c: Array, knots: Array, rates: Array, time: float) -> Sample:
    """Invert t(θ) like Kepler's equation, by Newton's method within a bracket."""
    angle, low, high = _first_angle(knots, rates, time)
    for _ in range(60):
        sample = _sample(c, angle)
        late = sample[7] - time
        if abs(late) <= _ON_TIME * knots[-1]:
            break
        low, high = (low, angle) if late > 0 else (angle, high)
        angle -= late / sample[6]
        if not low < angle < high:
            angle = 0.5 * (low + high)
    return sample


@kernel
def at_times(c: Array, times: Array, states: Array) -> None:
    """One orbit's states at times within a period.

    `knots` and `rates` hold t and dt/dθ at equally spaced angles from 0 to 2π. With many of them the first
    angle is mostly right to rounding, so it is tried for several times at once.
    """
    size = min(max(len(times) // 8, 9), 20_001)
    knots = np.empty(size)
    rates = np.empty(size)
    for n in range(len(knots)):
        rates[n], knots[n] = _sample(c, n * TURN / (len(knots) - 1))[6:]
    for first in range(0, len(times), WIDTH):
        count = min(WIDTH, len(times) - first)
        angle = cos = sin = spread(0.0)
        for i in range(count):
            a = _first_angle(knots, rates, times[first + i])[0]
            angle = with_lane(angle, i, a)
            cos = with_lane(cos, i, math.cos(a))
            sin = with_lane(sin, i, math.sin(a))
        x, y, z, dx, dy, dz, rate, time = _sum(c, angle, cos, sin, spread(0.0))
        for i in range(count):
            sample = (
                lane(x, i), lane(y, i), lane(z, i), lane(dx, i), lane(dy, i), lane(dz, i), lane(rate, i), lane(time, i)
            )  # fmt: skip
            if abs(sample[7] - times[first + i]) > _ON_TIME * knots[-1]:
                sample = _at_time(c, knots, rates, times[first + i])
            _store(sample, states[first + i])


@helper
def _quantity(sample: Sample, which: int) -> tuple[float, float]:
    """x, y, z, r₁² or r₂², and its derivative in θ."""
    x, y, z, dx, dy, dz, _, _ = sample
    if which < 3:
        return sample[which], sample[which + 3]
    if which == 3:
        x += 1.0
    return x * x + y * y + z * z, 2.0 * (x * dx + y * dy + z * dz)


@helper
def _stationary(c: Array, which: int, a: float, slope_a: float, b: float, slope_b: float) -> float:
    """A quantity's value where its slope vanishes between two angles, by the Illinois rule."""
    value = 0.0
    for _ in range(50):
        angle = b - slope_b * (b - a) / (slope_b - slope_a)
        value, slope = _quantity(_sample(c, angle), which)
        if abs(angle - b) < 1e-10 or slope == 0.0:
            break
        a, slope_a = (b, slope_b) if (slope > 0) != (slope_b > 0) else (a, 0.5 * slope_a)
        b = angle
        slope_b = slope
    return value


@kernel
def extremes(c: Array, first: int, out: Array) -> None:
    """For a stack of orbits, the least and greatest (m, 5, 2) of x, y, z, r₁² and r₂², from `first` on."""
    count = max(32, 2 * c.shape[3])
    spacing = TURN / count
    for m in range(len(c)):
        before = _sample(c[m], 0.0)
        for which in range(5):
            out[m, which, 0] = out[m, which, 1] = _quantity(before, which)[0]
        for n in range(1, count + 2):
            after = _sample(c[m], n * spacing)
            for which in range(first, 5):
                slope_a = _quantity(before, which)[1]
                value, slope_b = _quantity(after, which)
                turn = value
                if slope_a * slope_b < 0:
                    turn = _stationary(c[m], which, (n - 1) * spacing, slope_a, n * spacing, slope_b)
                out[m, which, 0] = min(out[m, which, 0], value, turn)
                out[m, which, 1] = max(out[m, which, 1], value, turn)
            before = after


def angles(count: int) -> Array:
    """Equally spaced angles around the circle, from zero."""
    return np.arange(count) * (TURN / count)
