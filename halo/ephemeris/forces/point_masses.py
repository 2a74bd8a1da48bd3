"""The gravity of the Earth, the Moon, the Sun and the planets as point masses."""

import math

from halo.numerics.arrays import Array
from halo.numerics.compiling import helper

Vector = tuple[float, float, float]


@helper
def offset(values: Array, places: Array, body: int) -> Vector:
    """The spacecraft's position from a body."""
    return values[0] - places[body, 0], values[1] - places[body, 1], values[2] - places[body, 2]


@helper
def dot(a: Vector, b: Vector) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def add_central_force(gm: float, r: Vector, with_gradient: bool, pull: Array) -> None:
    """An inverse-square attraction, at a position `r` from its source."""
    inverse_square = 1.0 / dot(r, r)
    strength = gm * inverse_square * math.sqrt(inverse_square)
    for i in range(3):
        pull[0, i] -= strength * r[i]
    if with_gradient:
        for i in range(3):
            pull[1 + i, i] -= strength
            for j in range(3):
                pull[1 + i, j] += 3.0 * strength * inverse_square * r[i] * r[j]


@helper
def add(gms: Array, origin: int, places: Array, values: Array, pull: Array) -> None:
    """Each body's attraction, less its attraction on the body at the origin."""
    for body in range(len(gms)):
        add_central_force(gms[body], offset(values, places, body), len(values) > 6, pull)
        if body != origin:
            add_central_force(gms[body], (places[body, 0], places[body, 1], places[body, 2]), False, pull)
