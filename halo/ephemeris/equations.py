"""The equations of motion of the ephemeris model, about the Earth in J2000: the sum of its forces."""

from typing import NamedTuple

from halo import bodies
from halo.ephemeris.forces import point_masses, solar_pressure
from halo.frames.chebyshev import Table, position
from halo.frames.jpl_ephemeris import BARYCENTER_LINK, EARTH_LINK, MOON_LINK, SUN_LINK
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, subroutine

BODIES = (bodies.EARTH, bodies.MOON, bodies.SUN)
EARTH, MOON, SUN = range(len(BODIES))  # their rows in the arrays below


class ForceModel(NamedTuple):
    """All that the forces need."""

    ephemeris: Table
    gms: Array  # km³/s², for each of the bodies
    solar_pressure_m2_kg: float


@helper
def _place_bodies(ephemeris: Table, t: float, places: Array) -> None:
    earth = position(ephemeris, EARTH_LINK, t)
    moon = position(ephemeris, MOON_LINK, t)
    barycentre = position(ephemeris, BARYCENTER_LINK, t)
    sun = position(ephemeris, SUN_LINK, t)
    for axis in range(3):
        places[EARTH, axis] = 0.0
        places[MOON, axis] = moon[axis] - earth[axis]
        places[SUN, axis] = sun[axis] - barycentre[axis] - earth[axis]


@subroutine
def derivative(model: ForceModel, t: float, values: Array, places: Array, rates: Array) -> None:
    """`rates` becomes the derivative of a state and any columns of its STM, and `places` (3, 3) the bodies' places."""
    _place_bodies(model.ephemeris, t, places)
    for first in range(0, len(values), 6):
        for axis in range(3):
            rates[first + axis] = values[first + 3 + axis]
            rates[first + 3 + axis] = 0.0
    point_masses.add(model.gms, places, values, rates)
    solar_pressure.add(model.solar_pressure_m2_kg, places, SUN, values, rates)
