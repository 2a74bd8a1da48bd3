"""Kernels that propagate arcs in the ephemeris model.

An arc's values are its state in km and km/s, then, if wanted, the six columns of its state transition matrix.
The integrator is Dormand and Prince's Runge-Kutta pair of order 8 (Hairer, Nørsett and Wanner, 1993).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.ephemeris.equations import EARTH, MOON, SUN, ForceModel, derivative
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel, subroutine

# How an arc ended: one of these, or else the row of the body that it hit.
COMPLETE = -1
FAILED = -2

TOLERANCE = 2e-14  # on each step's error, relative to the distance from the nearer of the Earth and the Moon
_LEAST_SCALE = 0.02  # of the distance from the Earth, whose rounding no geocentric state can get below
_VELOCITY_STEPS = 10.0  # an error in velocity matters over about this many steps

# Step control, as Hairer's but with a little more caution.
_STAGES = 13
_ERROR_EXPONENT = -1 / 8
_THIRD_ORDER_WEIGHT = 0.01
_SAFETY = 0.85
_LEAST_FACTOR = 0.2
_MOST_FACTOR = 4.0
_TINY = 1e-300  # keeps an error of zero from dividing by zero
_FIRST_STEP_S = 600.0  # it is corrected within a few steps
_SHORTEST_STEP_S = 1e-6
_MOST_STEPS = 200_000  # between two outputs

# Steps shrink towards a surface, by bounds on how fast the distance from it can fall.
_MOON_SPEED_KM_S = 1.2  # above the Moon's greatest
_SUN_SPEED_KM_S = 30.0  # the Earth's about the Sun
_SPEED_MARGIN = 2.0  # for what the spacecraft may gain within a step
_IMPACT_TIME_S = 1e-5  # a surface this near in time has been hit


class Tableau(NamedTuple):
    """Butcher's tableau, with the step's own weights as a last stage, and the weights of two error estimates."""

    weights: Array
    nodes: Array
    fifth_order_error: Array
    third_order_error: Array


@cache
def dop853() -> Tableau:
    """The coefficients, from SciPy."""
    from scipy.integrate import DOP853

    return Tableau(np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0), DOP853.E5.copy(), DOP853.E3.copy())


@subroutine
def _step(
    model: ForceModel, tableau: Tableau, t: float, h: float, values: Array, stages: Array, places: Array, out: Array
) -> float:
    """One step into `out`, from the derivative in the first stage to that in the last. Gives the error in km."""
    for stage in range(1, _STAGES):
        for i in range(len(values)):
            total = 0.0
            for earlier in range(stage):
                total += tableau.weights[stage, earlier] * stages[earlier, i]
            out[i] = values[i] + h * total
        derivative(model, t + tableau.nodes[stage] * h, out, places, stages[stage])
    fifth_squares = third_squares = _TINY
    for i in range(6):
        fifth = third = 0.0
        for stage in range(_STAGES):
            fifth += tableau.fifth_order_error[stage] * stages[stage, i]
            third += tableau.third_order_error[stage] * stages[stage, i]
        to_km = 1.0 if i < 3 else _VELOCITY_STEPS * h
        fifth_squares += (to_km * fifth) ** 2
        third_squares += (to_km * third) ** 2
    return abs(h) * fifth_squares / math.sqrt(fifth_squares + _THIRD_ORDER_WEIGHT * third_squares)


@helper
def _distance(values: Array, places: Array, body: int) -> float:
    return math.sqrt(
        (values[0] - places[body, 0]) ** 2 + (values[1] - places[body, 1]) ** 2 + (values[2] - places[body, 2]) ** 2
    )


@helper
def _time_clear(values: Array, places: Array, radii: Array) -> tuple[float, int]:
    """A time too short to reach any surface, and the body that sets it."""
    speed = math.sqrt(values[3] ** 2 + values[4] ** 2 + values[5] ** 2) + _MOON_SPEED_KM_S
    least = np.inf
    nearest = EARTH
    for body in range(len(radii)):
        closing = _SPEED_MARGIN * (speed + (_SUN_SPEED_KM_S if body == SUN else 0.0))
        time = (_distance(values, places, body) - radii[body]) / closing
        if time < least:
            least = time
            nearest = body
    return least, nearest


@helper
def _allowed_error(values: Array, places: Array) -> float:
    from_earth = _distance(values, places, EARTH)
    nearer = min(from_earth, _distance(values, places, MOON))
    return TOLERANCE * max(nearer, _LEAST_SCALE * from_earth)


@kernel
def propagate_arcs(
    model: ForceModel, radii: Array, tableau: Tableau, arc_times: Array, arc_values: Array,
    firsts: NDArray[np.int64], times: Array, out: Array, endings: NDArray[np.int64],
) -> None:  # fmt: skip
    """Propagate each arc k through times[firsts[k]:firsts[k + 1]], filling those rows of `out`.

    `arc_times` and `arc_values` hold each arc's start, and are advanced in place. One that stops early leaves the
    cause in `endings`. Steps shrink towards a surface, so no graze is stepped over; a radius of zero is never hit.
    """
    size = arc_values.shape[1]
    stages = np.empty((_STAGES, size))
    places = np.empty((len(radii), 3))
    trial = np.empty(size)
    for arc in range(len(arc_times)):
        t = arc_times[arc]
        values = arc_values[arc]
        step = _FIRST_STEP_S
        derivative(model, t, values, places, stages[0])
        clear, nearest = _time_clear(values, places, radii)
        row = firsts[arc]
        taken = 0
        while row < firsts[arc + 1] and endings[arc] == COMPLETE:
            if t == times[row]:
                for i in range(size):
                    out[row, i] = values[i]
                row += 1
                taken = 0
                continue
            taken += 1
            if clear < _IMPACT_TIME_S or taken > _MOST_STEPS or not step > _SHORTEST_STEP_S:
                endings[arc] = nearest if clear < _IMPACT_TIME_S and radii[nearest] else FAILED
                break
            left = times[row] - t
            longest = min(step, clear)
            end = times[row] if abs(left) <= longest else t + math.copysign(longest, left)
            ratio = _step(model, tableau, t, end - t, values, stages, places, trial) / _allowed_error(trial, places)
            accepted = ratio <= 1
            factor = min(_MOST_FACTOR, max(_LEAST_FACTOR, _SAFETY * (ratio + _TINY) ** _ERROR_EXPONENT))
            proposed = abs(end - t) * factor
            cut_short = abs(end - t) < 0.5 * step  # by an output or a surface, which is no reason for shorter steps
            step = max(step, proposed) if accepted and cut_short else proposed
            if accepted:
                t = end
                for i in range(size):
                    values[i] = trial[i]
                    stages[0, i] = stages[_STAGES - 1, i]
                clear, nearest = _time_clear(values, places, radii)
        arc_times[arc] = t
