"""Kernels that propagate arcs in the ephemeris model.

An arc's values are its state in km and km/s, then, if wanted, the six columns of its state transition matrix.
The integrator is Dormand and Prince's Runge-Kutta pair of order 8 (Hairer, Nørsett and Wanner, 1993).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.ephemeris.equations import MOON, SUN, ForceModel, derivative
from halo.ephemeris.forces.point_masses import dot, offset
from halo.ephemeris.shadows import discs
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel, leaf

# How an arc ended: one of these, or else the row of the body that it hit.
COMPLETE = -1
FAILED = -2

TOLERANCE = 2e-14  # on each step's error, relative to the distance from the nearer of the origin and the Moon
ROUGH_TOLERANCE = 1e-10  # a third of the steps, and good to metres over an arc
_LEAST_SCALE = 0.02  # of the distance from the origin, whose rounding no state can get below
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
_SPEED_MARGIN = 2.0  # for what the spacecraft may gain within a step
_IMPACT_TIME_S = 1e-5  # a surface this near in time has been hit
_EDGE_SHARE = 0.1  # of the Sun's apparent radius: by so much, a step may overshoot the edge of a shadow
_SUN_TURN_RATE = 4e-7  # rad/s: above that of the direction to the Sun, even at Venus


class Surfaces(NamedTuple):
    """For each body, the radius at which an arc ends, and a bound on its speed about the origin."""

    radii: Array
    speeds: Array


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


@leaf
def _step(
    model: ForceModel, tableau: Tableau, t: float, h: float, values: Array, stages: Array, places: Array, pull: Array,
    out: Array,
) -> float:  # fmt: skip
    """One step into `out`, from the derivative in the first stage to that in the last. Gives the error in km."""
    # Each stage takes the derivative at a weighted sum of the earlier ones. The last sum is the step itself.
    for stage in range(1, _STAGES):
        for i in range(len(values)):
            out[i] = 0.0
        for earlier in range(stage):
            weight = tableau.weights[stage, earlier]
            if weight:
                for i in range(len(values)):
                    out[i] += weight * stages[earlier, i]
        for i in range(len(values)):
            out[i] = values[i] + h * out[i]
        derivative(model, t + tableau.nodes[stage] * h, out, places, pull, stages[stage])

    # Hairer's blend of the two embedded estimates behaves as an error of order eight. Only the state counts in it.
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
    r = offset(values, places, body)
    return math.sqrt(dot(r, r))


@helper
def _closing_speed(values: Array, surfaces: Surfaces, body: int) -> float:
    return _SPEED_MARGIN * (math.sqrt(values[3] ** 2 + values[4] ** 2 + values[5] ** 2) + surfaces.speeds[body])


@helper
def _time_clear(values: Array, places: Array, surfaces: Surfaces) -> tuple[float, int]:
    """A time too short to reach any surface, and the body that sets it."""
    least = np.inf
    nearest = 0
    for body in range(len(places)):
        time = (_distance(values, places, body) - surfaces.radii[body]) / _closing_speed(values, surfaces, body)
        if time < least:
            least = time
            nearest = body
    return least, nearest


@helper
def _time_lit_alike(model: ForceModel, values: Array, places: Array, surfaces: Surfaces) -> float:
    """A step that cannot pass over a whole penumbra, whose change of force the stages might all miss."""
    least = np.inf
    for body in range(len(places) if model.solar_pressure_m2_kg else 0):
        if model.shading_radii[body]:
            sun, disc, separation = discs(
                offset(values, places, SUN), offset(values, places, body), model.shading_radii[body]
            )
            to_edge = min(abs(separation - disc - sun), abs(separation - abs(disc - sun)))
            distance = _distance(values, places, body)
            turn_rate = _closing_speed(values, surfaces, body) / distance + _SUN_TURN_RATE
            least = min(least, _SPEED_MARGIN * max(to_edge, _EDGE_SHARE * sun) / turn_rate)
    return least


@helper
def _error_scale(model: ForceModel, values: Array, places: Array) -> float:
    from_origin = _distance(values, places, model.origin)
    nearer = min(from_origin, _distance(values, places, MOON))
    return max(nearer, _LEAST_SCALE * from_origin)


@kernel
def propagate_arcs(
    model: ForceModel, surfaces: Surfaces, tableau: Tableau, tolerance: float,
    arc_times: Array, arc_values: Array,
    firsts: NDArray[np.int64], times: Array, out: Array, endings: NDArray[np.int64],
) -> None:  # fmt: skip
    """Propagate each arc k through times[firsts[k]:firsts[k + 1]], filling those rows of `out`.

    `arc_times` and `arc_values` hold each arc's start, and are advanced in place. One that stops early leaves the
    cause in `endings`. Steps shrink towards a surface, so no graze is stepped over; a radius of zero is never hit.
    """
    size = arc_values.shape[1]
    stages = np.empty((_STAGES, size))
    places = np.empty((len(model.gms), 3))
    pull = np.empty((4, 3))
    trial = np.empty(size)
    for arc in range(len(arc_times)):
        t = arc_times[arc]
        values = arc_values[arc]
        step = _FIRST_STEP_S
        derivative(model, t, values, places, pull, stages[0])
        clear, nearest = _time_clear(values, places, surfaces)
        lit_alike = _time_lit_alike(model, values, places, surfaces)
        row = firsts[arc]
        taken = 0
        while row < firsts[arc + 1] and endings[arc] == COMPLETE:
            # Record a time that has been reached; or else stop at a surface, or where the steps collapse.
            if t == times[row]:
                for i in range(size):
                    out[row, i] = values[i]
                row += 1
                taken = 0
                continue
            taken += 1
            if clear < _IMPACT_TIME_S or taken > _MOST_STEPS or not step > _SHORTEST_STEP_S:
                endings[arc] = nearest if clear < _IMPACT_TIME_S and surfaces.radii[nearest] else FAILED
                break

            # Step as far as the error, the nearest surface, any shadow's edge and the next output allow.
            left = times[row] - t
            longest = min(step, clear, lit_alike)
            end = times[row] if abs(left) <= longest else t + math.copysign(longest, left)
            error = _step(model, tableau, t, end - t, values, stages, places, pull, trial)

            # Accept it if it is within the tolerance, and size the next one from its error either way.
            ratio = error / (tolerance * _error_scale(model, trial, places))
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
                clear, nearest = _time_clear(values, places, surfaces)
                lit_alike = _time_lit_alike(model, values, places, surfaces)
        arc_times[arc] = t
