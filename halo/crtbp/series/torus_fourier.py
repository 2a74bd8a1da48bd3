"""Kernels that evaluate a torus's series, at eight points at a time.

A series is the sum of a cos(k₁θ₁ + k₂θ₂) + b sin(k₁θ₁ + k₂θ₂) over its terms. Along a trajectory θ₂ advances ν times as
fast as θ₁, so a term's frequency is k₁ + ν k₂, and ′ stands for ∂/∂θ₁ + ν ∂/∂θ₂.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.crtbp.series.symmetry import COS, SIN
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel, subroutine
from halo.numerics.lanes import WIDTH, Lanes, lane, load, spread, store

LEAD = 3  # after x, y and z, the series of the angle by which time leads its mean
_ANGLE_TOLERANCE = 2e-15  # two units in the last place of 2π
_MOST_NEWTON_STEPS = 30  # after so many the search only bisects, and so is sure to finish
_MOST_ITERATIONS = _MOST_NEWTON_STEPS + 60


class Table(NamedTuple):
    """A torus as the kernels read it. Time is mean_rate × (θ₁ + lead)."""

    rows: NDArray[np.int64]  # (terms, 2): each term's place among the multiples of θ₁, and among those of θ₂
    lowest: int  # the multiple of θ₁ that comes first
    frequencies: Array
    coefficients: Array  # [x, y, z or LEAD; term; cosine or sine]
    rotation_number: float
    mean_rate: float
    greatest_lead: float  # a bound


@subroutine
def _fill_multiples(angles: Array, zero: int, out: Array) -> None:
    """out (2, n, WIDTH) becomes the cosines and sines of the angles' multiples, with multiple 0 in row `zero`."""
    for i in range(WIDTH):
        out[COS, zero + 1, i] = math.cos(angles[i])
        out[SIN, zero + 1, i] = math.sin(angles[i])
    cos1 = load(out[COS], zero + 1)
    sin1 = load(out[SIN], zero + 1)
    cos = spread(1.0)
    sin = spread(0.0)
    for k in range(out.shape[1] - zero):
        store(out[COS], zero + k, cos)
        store(out[SIN], zero + k, sin)
        if k <= zero:
            store(out[COS], zero - k, cos)
            store(out[SIN], zero - k, 0.0 - sin)
        cos, sin = cos * cos1 - sin * sin1, sin * cos1 + cos * sin1


@helper
def _sum(table: Table, series: int, first: Array, second: Array) -> tuple[Lanes, Lanes]:
    """One series and its derivative, from the multiples of both angles."""
    cos_first = first[COS]
    sin_first = first[SIN]
    cos_second = second[COS]
    sin_second = second[SIN]
    value = slope = spread(0.0)
    for term in range(len(table.rows)):
        i = table.rows[term, 0]
        j = table.rows[term, 1]
        cos = load(cos_first, i) * load(cos_second, j) - load(sin_first, i) * load(sin_second, j)
        sin = load(sin_first, i) * load(cos_second, j) + load(cos_first, i) * load(sin_second, j)
        a = table.coefficients[series, term, COS]
        b = table.coefficients[series, term, SIN]
        value += a * cos + b * sin
        slope += table.frequencies[term] * (b * cos - a * sin)
    return value, slope


@kernel
def evaluate(table: Table, angles: Array, offsets: Array, mean: bool, states: Array) -> None:
    """`states` (n, 6) become those at θ₁ = angles and θ₂ = offsets + ν θ₁.

    With `mean`, the angles given are θ₁ + lead, and θ₁ is found as in Kepler's equation: by Newton's method within a
    bracket.
    """
    first = np.empty((2, 2 - 2 * table.lowest, WIDTH))
    second = np.empty((2, table.rows[:, 1].max() + 2, WIDTH))
    wanted, offset, theta1, theta2, low, high = np.empty((6, WIDTH))
    for start in range(0, len(angles), WIDTH):
        count = min(WIDTH, len(angles) - start)
        for i in range(WIDTH):
            wanted[i] = theta1[i] = angles[start + min(i, count - 1)]
            offset[i] = offsets[start + min(i, count - 1)]
            low[i] = wanted[i] - table.greatest_lead
            high[i] = wanted[i] + table.greatest_lead
        lead_rate = spread(0.0)
        for iteration in range(_MOST_ITERATIONS):
            for i in range(WIDTH):
                theta2[i] = offset[i] + table.rotation_number * theta1[i]
            _fill_multiples(theta1, -table.lowest, first)
            _fill_multiples(theta2, 0, second)
            lead, lead_rate = _sum(table, LEAD, first, second)
            moved = False
            for i in range(WIDTH if mean else 0):
                late = (theta1[i] - wanted[i]) + lane(lead, i)
                if abs(late) > _ANGLE_TOLERANCE and high[i] - low[i] > _ANGLE_TOLERANCE:
                    moved = True
                    if late > 0:
                        high[i] = theta1[i]
                    else:
                        low[i] = theta1[i]
                    theta1[i] -= late / (1.0 + lane(lead_rate, i))
                    if iteration >= _MOST_NEWTON_STEPS or not low[i] < theta1[i] < high[i]:
                        theta1[i] = 0.5 * (low[i] + high[i])
            if not moved:
                break
        for axis in range(3):
            position, slope = _sum(table, axis, first, second)
            velocity = slope / (table.mean_rate * (1.0 + lead_rate))
            for i in range(count):
                states[start + i, axis] = lane(position, i)
                states[start + i, 3 + axis] = lane(velocity, i)
