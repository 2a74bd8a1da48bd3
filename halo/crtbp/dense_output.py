"""Kernels that read the step polynomials which the Taylor propagator logs."""

import numpy as np

from halo.crtbp.taylor import ORDER, TAU
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel


@helper
def _value(polynomial: Array, h: float) -> tuple[float, float]:
    """A polynomial and its derivative."""
    value = slope = 0.0
    for k in range(ORDER, -1, -1):
        value, slope = value * h + polynomial[k], slope * h + value
    return value, slope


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
        way = 1.0 if spans[n, 0] >= 0 else -1.0
        for m in range(targets.shape[1]):
            target = targets[n, m]
            i = 0
            after = steps
            if np.isnan(target):
                continue
            while after - i > 1:
                middle = (i + after) // 2
                begins = log[n, middle, TAU, 0] if regularised else starts[middle]
                i, after = (middle, after) if way * (target - begins) >= 0 else (i, middle)
            h = target - starts[i]
            if regularised:
                h = 0.0
                for _ in range(12):
                    tau, rate = _value(log[n, i, TAU], h)
                    change = (target - tau) / rate
                    h += change
                    if abs(change) <= 1e-9 * abs(spans[n, i]):
                        break
            for row in range(7):
                out[n, m, row] = _value(log[n, i, row], h)[0]
            out[n, m, 7] = starts[i] + h


@helper
def _level(step: Array, surface: Array, h: float) -> tuple[float, float]:
    """w |q − c|² + n·q − d and its rate, for the surface [w, c, n, d]."""
    level = -surface[7]
    rate = 0.0
    for i in range(3):
        q, v = _value(step[i], h)
        offset = q - surface[1 + i]
        level += surface[0] * offset * offset + surface[4 + i] * q
        rate += (2.0 * surface[0] * offset + surface[4 + i]) * v
    return level, rate


@helper
def _bisect(step: Array, surface: Array, which: int, a: float, b: float) -> float:
    """Where the level (0) or its rate (1) changes sign."""
    above = _level(step, surface, b)[which] > 0
    for _ in range(24 if which else 54):
        middle = 0.5 * (a + b)
        a, b = (a, middle) if (_level(step, surface, middle)[which] > 0) == above else (middle, b)
    return 0.5 * (a + b)


@kernel
def crossings(log: Array, spans: Array, surface: Array, out: Array) -> None:
    """out (n, 2 × steps), which comes as NaN, receives the times at which each arc crosses a surface.

    A step is too short to hold two turning points, so splitting it at the one finds grazes too.
    """
    for n in range(len(log)):
        start = 0.0
        found = 0
        level, rate = _level(log[n, 0], surface, 0.0)
        for i in range(spans.shape[1]):
            step = log[n, i]
            span = spans[n, i]
            if span == 0.0:
                break
            end_level, end_rate = _level(step, surface, span)
            turn = _bisect(step, surface, 1, 0.0, span) if rate * end_rate < 0 else span
            turn_level = _level(step, surface, turn)[0]
            for a, before, b, after in ((0.0, level, turn, turn_level), (turn, turn_level, span, end_level)):
                if before * after < 0 or (after == 0 and before != 0):
                    out[n, found] = start + (_bisect(step, surface, 0, a, b) if after else b)
                    found += 1
            start = start + span
            level = end_level
            rate = end_rate
