"""Kernels that evaluate an orbit's series.

Coefficients are indexed [x, y, z or dt/dθ; cosine or sine; harmonic]. A sample of the series is
(x, y, z, x′, y′, z′, dt/dθ, t), with ′ for d/dθ.
"""

import math
from functools import lru_cache

import numpy as np

from halo.crtbp.series.symmetry import COS, SIN
from halo.numerics import fft
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel
from halo.numerics.lanes import WIDTH, Lanes, lane, load, spread, store, with_lane

TURN = 2 * math.pi
X, Y, Z, RATE = range(4)  # the rows of the coefficients
R1, R2 = 3, 4  # after x, y and z, the quantities whose extremes are sought
Sample = tuple[float, float, float, float, float, float, float, float]
_SAMPLE_RATE, _SAMPLE_TIME = 6, 7

_TIME_TOLERANCE = 4e-16  # of the period: two units in the last place
_ANGLE_TOLERANCE = 2e-15  # two units in the last place of 2π
# A search within a bracket takes a few fast steps. After this many it only bisects, and so is sure to finish.
_MOST_FAST_STEPS = 30
_MOST_ITERATIONS = _MOST_FAST_STEPS + 60
# The table of t(θ) that starts its inversion has a knot for every few times asked for, within these bounds. At the
# upper one, Hermite's cubic between knots is right to rounding.
_TIMES_PER_KNOT = 8
_FEWEST_KNOTS = 9
_MOST_KNOTS = 20_001
_FEWEST_EXTREME_SAMPLES = 32
_OVERSHOOT_MARGIN = 2.0  # on how far a turning point can lie beyond its neighbouring samples, by their slopes
_EXTREME_TOLERANCE = 1e-10  # in θ; a value errs by its square


@helper
def _sum(c: Array, angle: Lanes, cos1: Lanes, sin1: Lanes, zero: Lanes) -> Sample:
    """The series at an angle whose cosine and sine are given. All four are doubles, or all are lanes."""
    cos = zero + 1.0
    sin = zero
    x = y = z = dx = dy = dz = rate = time = zero
    for k in range(1, c.shape[2]):
        cos, sin = cos * cos1 - sin * sin1, sin * cos1 + cos * sin1  # turn on by θ
        x += c[X, COS, k] * cos + c[X, SIN, k] * sin
        y += c[Y, COS, k] * cos + c[Y, SIN, k] * sin
        z += c[Z, COS, k] * cos + c[Z, SIN, k] * sin
        rate += c[RATE, COS, k] * cos + c[RATE, SIN, k] * sin
        dx += k * (c[X, SIN, k] * cos - c[X, COS, k] * sin)
        dy += k * (c[Y, SIN, k] * cos - c[Y, COS, k] * sin)
        dz += k * (c[Z, SIN, k] * cos - c[Z, COS, k] * sin)
        time += (c[RATE, COS, k] * sin + c[RATE, SIN, k] * (1.0 - cos)) / k
    mean = c[RATE, COS, 0]
    return x + c[X, COS, 0], y + c[Y, COS, 0], z + c[Z, COS, 0], dx, dy, dz, rate + mean, time + mean * angle


@helper
def _sample(c: Array, angle: float) -> Sample:
    return _sum(c, angle, math.cos(angle), math.sin(angle), 0.0)


@helper
def _store_state(sample: Sample, out: Array) -> None:
    for axis in range(3):
        out[axis] = sample[axis]
        out[3 + axis] = sample[3 + axis] / sample[_SAMPLE_RATE]


@kernel
def at_angles(c: Array, angles: Array, states: Array, times: Array) -> None:
    """For a stack of orbits, the states (m, n, 6) and times (m, n) at the same n angles."""
    for m in range(len(c)):
        for n in range(len(angles)):
            sample = _sample(c[m], angles[n])
            _store_state(sample, states[m, n])
            times[m, n] = sample[_SAMPLE_TIME]


@helper
def _first_angle(knots: Array, rates: Array, time: float) -> tuple[float, float, float]:
    """The angle at a time, on Hermite's cubic between two knots, and two angles that bracket it."""
    spacing = TURN / (len(knots) - 1)
    left = 0
    count = len(knots) - 1
    while count > 1:  # bisection with no branch, since times in random order would defeat its prediction
        left += count // 2 * (knots[left + count // 2] <= time)
        count -= count // 2
    span = knots[left + 1] - knots[left]
    low = (left - 0.5) * spacing
    high = (left + 1.5) * spacing
    share = (time - knots[left]) / span
    bend = (1.0 - share) * (span / rates[left] - spacing) - share * (span / rates[left + 1] - spacing)
    angle = spacing * (left + share) + share * (1.0 - share) * bend
    return min(max(angle, low), high), low, high


@helper
def _at_time(c: Array, knots: Array, rates: Array, time: float) -> Sample:
    """Invert t(θ) like Kepler's equation, by Newton's method within a bracket."""
    angle, low, high = _first_angle(knots, rates, time)
    for iteration in range(_MOST_ITERATIONS):
        sample = _sample(c, angle)
        late = sample[_SAMPLE_TIME] - time
        if abs(late) <= _TIME_TOLERANCE * knots[-1] or high - low <= _ANGLE_TOLERANCE:
            break
        if late > 0:
            high = angle
        else:
            low = angle
        angle -= late / sample[_SAMPLE_RATE]
        if iteration >= _MOST_FAST_STEPS or not low < angle < high:
            angle = 0.5 * (low + high)
    return sample


@kernel
def at_times(c: Array, times: Array, states: Array) -> None:
    """One orbit's states at times within a period.

    `knots` and `rates` hold t and dt/dθ at equally spaced angles from 0 to 2π. With many of them the first
    angle is mostly right to rounding, so it is tried for several times at once.
    """
    size = min(max(len(times) // _TIMES_PER_KNOT, _FEWEST_KNOTS), _MOST_KNOTS)
    knots = np.empty(size)
    rates = np.empty(size)
    for n in range(size):
        sample = _sample(c, n * TURN / (size - 1))
        knots[n] = sample[_SAMPLE_TIME]
        rates[n] = sample[_SAMPLE_RATE]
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
            if abs(sample[_SAMPLE_TIME] - times[first + i]) > _TIME_TOLERANCE * knots[-1]:
                sample = _at_time(c, knots, rates, times[first + i])
            _store_state(sample, states[first + i])


@helper
def _quantity(sample: Sample, which: int) -> tuple[float, float]:
    """x, y, z, r₁² or r₂², and its derivative in θ."""
    x, y, z, dx, dy, dz, _, _ = sample
    if which <= Z:
        return sample[which], sample[which + 3]
    if which == R1:
        x += 1.0
    return x * x + y * y + z * z, 2.0 * (x * dx + y * dy + z * dz)


@helper
def _stationary(c: Array, which: int, a: float, slope_a: float, b: float, slope_b: float) -> float:
    """A quantity's value where its slope vanishes between two angles, by the Illinois rule."""
    value = 0.0
    for iteration in range(_MOST_ITERATIONS):
        angle = b - slope_b * (b - a) / (slope_b - slope_a) if iteration < _MOST_FAST_STEPS else 0.5 * (a + b)
        value, slope = _quantity(_sample(c, angle), which)
        if abs(angle - b) < _EXTREME_TOLERANCE or slope == 0.0:
            break
        if (slope > 0) != (slope_b > 0):
            a = b
            slope_a = slope_b
        else:
            slope_a *= 0.5
        b = angle
        slope_b = slope
    return value


@helper
def _scanned(scan: Array, node: int) -> Sample:
    values = scan[node % len(scan)]
    return values[0], values[1], values[2], values[3], values[4], values[5], 0.0, 0.0


@helper
def _scan(c: Array, twiddles: Array, out: Array, scratch: Array) -> None:
    """out (nodes, WIDTH) becomes the position and its derivative at equally spaced angles from zero."""
    scratch[:] = 0.0
    for k in range(c.shape[2]):  # element k holds the real and imaginary parts of a − ib
        for axis in range(3):
            scratch[2 * k, axis] = c[axis, COS, k]
            scratch[2 * k + 1, axis] = -c[axis, SIN, k]
            scratch[2 * k, 3 + axis] = k * c[axis, SIN, k]
            scratch[2 * k + 1, 3 + axis] = k * c[axis, COS, k]
    fft.transform(scratch, out, twiddles, 1.0)
    for node in range(len(twiddles)):
        store(out, node, load(scratch, 2 * node))


@kernel
def _extremes(c: Array, first: int, twiddles: Array, out: Array) -> None:
    count = len(twiddles)
    spacing = TURN / count
    work = np.empty((2, 2 * count, WIDTH))
    scan = work[0, :count]
    for m in range(len(c)):
        _scan(c[m], twiddles, work[0], work[1])
        for which in range(first, R2 + 1):
            least = np.inf
            greatest = -np.inf
            for node in range(count):
                value = _quantity(_scanned(scan, node), which)[0]
                least = min(least, value)
                greatest = max(greatest, value)
            for node in range(count):
                value, slope_a = _quantity(_scanned(scan, node), which)
                slope_b = _quantity(_scanned(scan, node + 1), which)[1]
                reach = _OVERSHOOT_MARGIN * spacing * (abs(slope_a) + abs(slope_b))
                if slope_a * slope_b < 0 and (value + reach > greatest if slope_a > 0 else value - reach < least):
                    turn = _stationary(c[m], which, node * spacing, slope_a, (node + 1) * spacing, slope_b)
                    least = min(least, turn)
                    greatest = max(greatest, turn)
            out[m, which, 0] = least
            out[m, which, 1] = greatest


@lru_cache(maxsize=128)
def _scan_twiddles(harmonics: int) -> Array:
    return fft.twiddles(fft.fast_length(max(_FEWEST_EXTREME_SAMPLES, 2 * harmonics)))


def extremes(c: Array, first: int) -> Array:
    """For a stack of orbits, the least and greatest (m, 5, 2) of x, y, z, r₁² and r₂², from `first` on.

    An FFT scans each orbit, and only the turning points that may be the extreme are refined.
    """
    out = np.zeros((len(c), R2 + 1, 2))
    _extremes(c, first, _scan_twiddles(c.shape[3]), out)
    return out


def angles(count: int) -> Array:
    """Equally spaced angles around the circle, from zero."""
    return np.arange(count) * (TURN / count)
