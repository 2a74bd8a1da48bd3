"""The equations of motion of the ephemeris model, in J2000 about the Earth or a planet: the sum of its forces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halo.ephemeris.forces import gravity_field, point_masses, solar_pressure
from halo.ephemeris.forces.gravity_field import Harmonics
from halo.frames.chebyshev import Table, position
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel, leaf

EARTH, MOON, SUN = range(3)  # the first rows of the arrays of bodies; any planets follow
END, LINK, SIGN = range(3)  # the columns of `routes`


class ForceModel(NamedTuple):
    """All that the forces need."""

    ephemeris: Table
    routes: NDArray[np.int64]  # each row adds a link, with a sign, to a body's place; those of a link are together
    origin: int
    gms: Array  # km³/s², for each of the bodies
    shading_radii: Array  # km; zero for a body that casts no shadow
    solar_pressure_m2_kg: float
    moon_field: Harmonics
    earth_field: Harmonics
    planet_field: Harmonics


@helper
def _place_bodies(model: ForceModel, t: float, places: Array) -> None:
    for body in range(len(places)):
        for axis in range(3):
            places[body, axis] = 0.0
    vector = (0.0, 0.0, 0.0)
    for row in range(len(model.routes)):
        if row == 0 or model.routes[row, LINK] != model.routes[row - 1, LINK]:
            vector = position(model.ephemeris, model.routes[row, LINK], t)
        for axis in range(3):
            places[model.routes[row, END], axis] += model.routes[row, SIGN] * vector[axis]


@leaf
def derivative(model: ForceModel, t: float, values: Array, places: Array, pull: Array, rates: Array) -> None:
    """`rates` becomes the derivative of a state and any columns of its STM, and `places` the bodies' positions."""
    # Sum the accelerations and their gradients, the smallest first, so that rounding takes least from them.
    _place_bodies(model, t, places)
    for row in range(4):
        for axis in range(3):
            pull[row, axis] = 0.0
    for field in (model.moon_field, model.earth_field, model.planet_field):
        if len(field.sums):
            gravity_field.add(field, model.ephemeris, t, places, values, pull)
    if model.solar_pressure_m2_kg:
        solar_pressure.add(model.solar_pressure_m2_kg, model.shading_radii, SUN, places, values, pull)
    point_masses.add(model.gms, model.origin, places, values, pull)

    # The state obeys Newton's law, and each column of the STM its linearisation.
    for axis in range(3):
        rates[axis] = values[3 + axis]
        rates[3 + axis] = pull[0, axis]
    for column in range(6, len(values), 6):
        for axis in range(3):
            rates[column + axis] = values[column + 3 + axis]
            rates[column + 3 + axis] = (
                pull[1 + axis, 0] * values[column]
                + pull[1 + axis, 1] * values[column + 1]
                + pull[1 + axis, 2] * values[column + 2]
            )


@kernel
def rates(model: ForceModel, times: Array, states: Array) -> Array:
    """The derivatives of some states (n, 6)."""
    out = np.empty_like(states)
    places = np.empty((len(model.gms), 3))
    pull = np.empty((4, 3))
    for row in range(len(times)):
        derivative(model, times[row], states[row], places, pull, out[row])
    return out
