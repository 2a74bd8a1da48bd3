"""Dense output: kernels that read the step polynomials which the Taylor propagator logs.

A surface is [w, centre (3), normal (3), d], and stands for w |q − centre|² + normal·q = d: a sphere or a plane.
"""

import numpy as np

from halo.crtbp.propagation.taylor import ORDER, TAU
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel

TIME = 7  # a row of output is [state (6), τ, t]
_WEIGHT, _CENTRE, _NORMAL, _OFFSET = 0, 1, 4, 7  # where each part of a surface starts

_MOST_ITERATIONS = 12  # of Newton's method for the time at a given τ, which is nearly linear within a step
_LAST_CHANGE = 1e-9  # of the step; Newton's method squares it
_TAU_ROUNDING = 2e-15  # ten units in the last place of τ, which in a very short step is the larger limit
_CROSSING_BISECTIONS = 54  # one for each bit of a double, and one to spare
_TURN_BISECTIONS = 24  # the level is flat at a turning point, so half the bits give all of its own


@helper
def _value(polynomial: Array, h: float) -> tuple[float, float]:
    """A polynomial and its derivative, by Horner's rule."""
    value = slope = 0.0
    for k in range(ORDER, -1, -1):
        slope = slope * h + value
        value = value * h + polynomial[k]
    return value, slope


@helper
def _time_at(tau_polynomial: Array, tau: float, span: float) -> float:
    """The time into a step at which regularised time has a given value; NaN if the step does not hold it."""
    h = 0.0
    for _ in range(_MOST_ITERATIONS):
        value, rate = _value(tau_polynomial, h)
        change = (tau - value) / rate
        h += change
        if abs(change) <= _LAST_CHANGE * abs(span) + _TAU_ROUNDING * abs(tau / rate):
            return h
    return np.nan


@kernel
def evaluate(log: Array, spans: Array, targets: Array, regularised: bool, out: Array) -> None:
    """out (n, m, 8) becomes [state, τ, t] at targets (n, m) in t or in τ. NaN targets are passed over."""
    for n in range(len(log)):
        steps = 1
        while steps < spans.shape[1] and spans[n, steps] != 0.0:
            steps += 1
        starts = np.empty(steps)
        starts[0] = 0.0
        for i in range(1, steps):
            starts[i] = starts[i - 1] + spans[n, i - 1]
        direction = 1.0 if spans[n, 0] >= 0 else -1.0
        for m in range(targets.shape[1]):
            target = targets[n, m]
            if np.isnan(target):
                continue
            step = 0
            after = steps
            while after - step > 1:  # bisect for the step that holds the target
                middle = (step + after) // 2
                begins = log[n, middle, TAU, 0] if regularised else starts[middle]
                if direction * (target - begins) >= 0:
                    step = middle
                else:
                    after = middle
            h = _time_at(log[n, step, TAU], target, spans[n, step]) if regularised else target - starts[step]
            for row in range(TIME):
                out[n, m, row] = _value(log[n, step, row], h)[0]
            out[n, m, TIME] = starts[step] + h


@helper
def _level(step: Array, surface: Array, h: float) -> tuple[float, float]:
    """The function that vanishes on a surface, and its rate."""
    level = -surface[_OFFSET]
    rate = 0.0
    for i in range(3):
        q, v = _value(step[i], h)
        offset = q - surface[_CENTRE + i]
        level += surface[_WEIGHT] * offset * offset + surface[_NORMAL + i] * q
        rate += (2.0 * surface[_WEIGHT] * offset + surface[_NORMAL + i]) * v
    return level, rate


@helper
def _bisect(step: Array, surface: Array, derivative: int, a: float, b: float) -> float:
    """Where the level, or its first derivative, changes sign."""
    positive_at_b = _level(step, surface, b)[derivative] > 0
    for _ in range(_TURN_BISECTIONS if derivative else _CROSSING_BISECTIONS):
        middle = 0.5 * (a + b)
        if (_level(step, surface, middle)[derivative] > 0) == positive_at_b:
            b = middle
        else:
            a = middle
    return 0.5 * (a + b)


@kernel
def least_levels(log: Array, spans: Array, surface: Array) -> Array:
    """The least value along each arc of the function that vanishes on a surface."""
    out = np.empty(len(log))
    for n in range(len(log)):
        out[n], rate = _level(log[n, 0], surface, 0.0)
        for i in range(spans.shape[1]):
            if spans[n, i] == 0.0:
                break
            level, end_rate = _level(log[n, i], surface, spans[n, i])
            out[n] = min(out[n], level)
            if rate * end_rate < 0:
                out[n] = min(out[n], _level(log[n, i], surface, _bisect(log[n, i], surface, 1, 0.0, spans[n, i]))[0])
            rate = end_rate
    return out


@kernel
def crossings(log: Array, spans: Array, surface: Array, margin: float, inward: bool, out: Array) -> None:
    """out (n, 2 × steps), which comes as NaN, receives the times at which each arc crosses a surface.

    A step is too short to hold two turning points, so splitting it at the one finds grazes too. An arc that starts
    with its level within `margin` of zero is on the surface, and crosses nothing until it has left that margin. With
    `inward`, only crossings on which the level falls count.
    """
    for n in range(len(log)):
        start = 0.0
        found = 0
        level, rate = _level(log[n, 0], surface, 0.0)
        on_surface = abs(level) <= margin
        for i in range(spans.shape[1]):
            step = log[n, i]
            span = spans[n, i]
            if span == 0.0:
                break
            end_level, end_rate = _level(step, surface, span)
            turn = _bisect(step, surface, 1, 0.0, span) if rate * end_rate < 0 else span
            turn_level = _level(step, surface, turn)[0]
            for a, before, b, after in ((0.0, level, turn, turn_level), (turn, turn_level, span, end_level)):
                if on_surface:
                    on_surface = abs(after) <= margin
                elif (before * after < 0 or (after == 0 and before != 0)) and (before > 0 or not inward):
                    out[n, found] = start + (_bisect(step, surface, 0, a, b) if after else b)
                    found += 1
            start += span
            level = end_level
            rate = end_rate
