"""Kernels that evaluate an orbit's series.

Coefficients are indexed [x, y, z or dt/dθ; cosine or sine; harmonic].
"""

import math

import numpy as np

from halo.runtime import Array, helper, kernel

TURN = 2 * math.pi
Sample = tuple[float, float, float, float, float, float, float, float]


@helper
def _sample(c: Array, angle: float) -> Sample:
    """Position, its derivative in θ, dt/dθ and t."""
    cos1, sin1 = math.cos(angle), math.sin(angle)
    cos, sin = 1.0, 0.0
    x = y = z = dx = dy = dz = rate = time = 0.0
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
def _store(sample: Sample, out: Array) -> None:
    x, y, z, dx, dy, dz, rate, _ = sample
    out[0], out[1], out[2], out[3], out[4], out[5] = x, y, z, dx / rate, dy / rate, dz / rate


@kernel
def at_angles(c: Array, angles: Array, states: Array, times: Array) -> None:
    """For a stack of orbits, the states (m, n, 6) and times (m, n) at the same n angles."""
    for m in range(len(c)):
        for n in range(len(angles)):
            sample = _sample(c[m], angles[n])
            _store(sample, states[m, n])
            times[m, n] = sample[7]


@kernel
def at_times(c: Array, times: Array, knots: Array, states: Array) -> None:
    """One orbit's states at times within a period, inverting t(θ) like Kepler's equation.

    `knots` holds t at equally spaced angles from 0 to 2π. They bracket Newton's method.
    """
    spacing = TURN / (len(knots) - 1)
    for n in range(len(times)):
        time, left, right = times[n], 0, len(knots) - 1
        while right - left > 1:
            middle = (left + right) // 2
            left, right = (middle, right) if knots[middle] <= time else (left, middle)
        low, high = (left - 0.5) * spacing, (right + 0.5) * spacing
        angle = spacing * (left + (time - knots[left]) / (knots[right] - knots[left]))
        for _ in range(60):
            sample = _sample(c, angle)
            late = sample[7] - time
            if abs(late) <= 4e-16 * knots[-1]:
                break
            low, high = (low, angle) if late > 0 else (angle, high)
            angle -= late / sample[6]
            if not low < angle < high:
                angle = 0.5 * (low + high)
        _store(sample, states[n])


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
        b, slope_b = angle, slope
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
                slope_a, (value, slope_b) = _quantity(before, which)[1], _quantity(after, which)
                turn = value
                if slope_a * slope_b < 0:
                    turn = _stationary(c[m], which, (n - 1) * spacing, slope_a, n * spacing, slope_b)
                out[m, which, 0] = min(out[m, which, 0], value, turn)
                out[m, which, 1] = max(out[m, which, 1], value, turn)
            before = after


def angles(count: int) -> Array:
    """Equally spaced angles around the circle, from zero."""
    return np.arange(count) * (TURN / count)
