"""The gravity of the Earth, the Moon and the Sun as point masses."""

import math

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper


@helper
def add_central_force(gm: float, places: Array, body: int, values: Array, rates: Array) -> None:
    """An inverse-square attraction towards `places[body]`, with its gradient."""
    x = values[0] - places[body, 0]
    y = values[1] - places[body, 1]
    z = values[2] - places[body, 2]
    square = x * x + y * y + z * z
    strength = gm / (square * math.sqrt(square))
    rates[3] -= strength * x
    rates[4] -= strength * y
    rates[5] -= strength * z
    for column in range(6, len(values), 6):
        dx = values[column]
        dy = values[column + 1]
        dz = values[column + 2]
        radial = 3.0 * (x * dx + y * dy + z * dz) / square
        rates[column + 3] += strength * (radial * x - dx)
        rates[column + 4] += strength * (radial * y - dy)
        rates[column + 5] += strength * (radial * z - dz)


@helper
def add(gms: Array, places: Array, values: Array, rates: Array) -> None:
    """Each body's attraction, less that on the Earth, which is the first body and the origin."""
    for body in range(len(gms)):
        add_central_force(gms[body], places, body, values, rates)
        if body:
            square = places[body, 0] ** 2 + places[body, 1] ** 2 + places[body, 2] ** 2
            on_earth = gms[body] / (square * math.sqrt(square))
            for axis in range(3):
                rates[3 + axis] -= on_earth * places[body, axis]
