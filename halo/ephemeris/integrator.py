"""Kernels of free flight under the Earth, the Moon and the Sun, as point masses, about the Earth.

A flight's values are its state in km and km/s, then, if wanted, the six columns of its transition matrix.
The integrator is Dormand and Prince's pair of order 8 (Hairer, Nørsett and Wanner, 1993), with SciPy's
tableau. `pulls` holds GM of the three bodies and then the strength of sunlight, in the same unit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from halo.frames.chebyshev import Table, position
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel, subroutine

TOLERANCE = 2e-14  # on each step's error, relative to the distance from the nearer of the Earth and the Moon
_MOST_STEPS = 200_000
FLYING = 0  # otherwise, one more than the number of the body that was hit
LOST = -1
Tableau = tuple[Array, Array, Array, Array]  # the stages' weights with the step's as a last row; nodes; errors


@helper
def _bodies(table: Table, t: float, out: Array) -> None:
    """The Moon and the Sun from the Earth, as rows 1 and 2."""
    earth = position(table, 0, t)
    moon = position(table, 1, t)
    barycentre = position(table, 2, t)
    sun = position(table, 3, t)
    for i in range(3):
        out[1, i] = moon[i] - earth[i]
        out[2, i] = sun[i] - barycentre[i] - earth[i]


@subroutine
def _rates(table: Table, pulls: Array, t: float, values: Array, bodies: Array, out: Array) -> None:
    """The derivative of the values. `bodies` (3, 3) receives the bodies' places."""
    _bodies(table, t, bodies)
    for first in range(0, len(values), 6):
        for i in range(3):
            out[first + i] = values[first + 3 + i]
            out[first + 3 + i] = 0.0
    for body in range(3):
        bx = bodies[body, 0]
        by = bodies[body, 1]
        bz = bodies[body, 2]
        x = values[0] - bx
        y = values[1] - by
        z = values[2] - bz
        square = x * x + y * y + z * z
        direct = (pulls[body] - (pulls[3] if body == 2 else 0.0)) / (square * math.sqrt(square))
        on_earth = pulls[body] * (bx * bx + by * by + bz * bz) ** -1.5 if body else 0.0
        out[3] -= direct * x + on_earth * bx
        out[4] -= direct * y + on_earth * by
        out[5] -= direct * z + on_earth * bz
        for first in range(6, len(values), 6):
            dx = values[first]
            dy = values[first + 1]
            dz = values[first + 2]
            radial = 3.0 * (x * dx + y * dy + z * dz) / square
            out[first + 3] += direct * (radial * x - dx)
            out[first + 4] += direct * (radial * y - dy)
            out[first + 5] += direct * (radial * z - dz)


@subroutine
def _step(
    table: Table,
    pulls: Array,
    tableau: Tableau,
    t: float,
    h: float,
    values: Array,
    stages: Array,
    bodies: Array,
    out: Array,
) -> float:
    """One step into `out`, from the derivative in stages[0] to that in stages[12]. Gives the error in km."""
    weights, nodes, fifth, third = tableau
    for stage in range(1, 13):
        for i in range(len(values)):
            total = 0.0
            for earlier in range(stage):
                total += weights[stage, earlier] * stages[earlier, i]
            out[i] = values[i] + h * total
        _rates(table, pulls, t + nodes[stage] * h, out, bodies, stages[stage])
    high = low = 1e-300
    for i in range(6):
        error5 = error3 = 0.0
        for stage in range(13):
            error5 = error5 + fifth[stage] * stages[stage, i]
            error3 = error3 + third[stage] * stages[stage, i]
        reach = 1.0 if i < 3 else 10.0 * h  # an error in velocity matters over several steps
        high = high + (reach * error5) ** 2
        low = low + (reach * error3) ** 2
    return abs(h) * high / math.sqrt(high + 0.01 * low)


@helper
def _distance(values: Array, bodies: Array, body: int) -> float:
    return math.sqrt(
        (values[0] - bodies[body, 0]) ** 2 + (values[1] - bodies[body, 1]) ** 2 + (values[2] - bodies[body, 2]) ** 2
    )


@helper
def _longest(values: Array, bodies: Array, radii: Array) -> tuple[float, int]:
    """A time too short to reach any surface, and the body that sets it."""
    speed = math.sqrt(values[3] ** 2 + values[4] ** 2 + values[5] ** 2) + 1.2  # the Moon moves too
    longest = np.inf
    nearest = 0
    for body in range(3):
        time = (_distance(values, bodies, body) - radii[body]) / (2.0 * speed + (60.0 if body == 2 else 0.0))
        if time < longest:
            longest = time
            nearest = body
    return longest, nearest


@kernel
def fly(
    table: Table, pulls: Array, radii: Array, tableau: Tableau, begins: Array, starts: Array,
    firsts: NDArray[np.int64], times: Array, out: Array, endings: NDArray[np.int64],
) -> None:  # fmt: skip
    """Fly each leg k from starts[k] at begins[k] through times[firsts[k]:firsts[k + 1]], filling those rows of `out`.

    A leg that stops early leaves its last values and time in `starts` and `begins`, and the cause in
    `endings`. Steps shrink towards a surface, so no graze is stepped over; a radius of zero is never hit.
    """
    size = starts.shape[1]
    stages = np.empty((13, size))
    bodies = np.zeros((3, 3))
    trial = np.empty(size)
    for leg in range(len(begins)):
        t = begins[leg]
        values = starts[leg]
        step = 600.0
        _rates(table, pulls, t, values, bodies, stages[0])
        clear, nearest = _longest(values, bodies, radii)
        row = firsts[leg]
        taken = 0
        while row < firsts[leg + 1] and endings[leg] == FLYING:
            if t == times[row]:
                for i in range(size):
                    out[row, i] = values[i]
                row = row + 1
                taken = 0
                continue
            taken += 1
            if clear < 1e-5 or taken > _MOST_STEPS or not step > 1e-6:
                endings[leg] = nearest + 1 if clear < 1e-5 and radii[nearest] else LOST
                break
            left = times[row] - t
            end = times[row] if abs(left) <= min(step, clear) else t + math.copysign(min(step, clear), left)
            error = _step(table, pulls, tableau, t, end - t, values, stages, bodies, trial)
            near = min(_distance(trial, bodies, 0), _distance(trial, bodies, 1))
            ratio = error / (TOLERANCE * max(near, 0.02 * _distance(trial, bodies, 0)))
            better = abs(end - t) * min(4.0, max(0.2, 0.85 * (ratio + 1e-30) ** -0.125))
            step = max(step, better) if ratio <= 1 and abs(end - t) < 0.5 * step else better
            if ratio <= 1:
                t = end
                for i in range(size):
                    values[i] = trial[i]
                    stages[0, i] = stages[12, i]
                clear, nearest = _longest(values, bodies, radii)
        begins[leg] = t
