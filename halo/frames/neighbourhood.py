"""Where a trajectory flies: the three-body system that it belongs to, and the bodies that it comes near."""

from collections.abc import Iterator

import numpy as np

from halo.bodies import EARTH, MOON, PLANETS
from halo.crtbp.equations import hill_radius
from halo.errors import InputError
from halo.frames.pulsating import mean_units, primaries_of
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.orbits.system import System, get_system

_EARTH_MOON = get_system("earth-moon")
_SUN_EARTH = get_system("sun-earth")
_OTHER_PLANETS = (get_system("sun-venus"), get_system("sun-mars-mean"), get_system("sun-jupiter"))

# In Hill radii, where L1 and L2 lie at one. This holds their orbits, and no planet comes within nine of another.
_REACH = 5.0
_LUNAR_REACH = 2.0  # Hill radii beyond the Moon's mean distance: enough for its L2 at apogee


def _hill_radius_km(system: System) -> float:
    return mean_units(system)[0] * hill_radius(system.mu)


def from_body_km(samples: Samples, body: str) -> Array:
    """A trajectory's distances from a body's centre."""
    places = samples.ephemeris.positions(body, samples.center, samples.instants.seconds)
    return np.linalg.norm(samples.states[:, :3] - places, axis=1)


def _usual(samples: Samples, distances: Array) -> float:
    """The median over time, since samples often crowd into close passes."""
    seconds = samples.instants.seconds
    return float(np.median(np.interp(np.linspace(seconds[0], seconds[-1], len(seconds)), seconds, distances)))


def _from_other_planets(samples: Samples) -> Iterator[tuple[System, Array]]:
    """Each other planet's system, and the trajectory's distances from that planet in its Hill radii."""
    for system in _OTHER_PLANETS:
        try:
            distances = from_body_km(samples, primaries_of(system).smaller.name)
        except InputError:  # the user's ephemeris lacks this planet
            continue
        yield system, distances / _hill_radius_km(system)


def system_flown(samples: Samples) -> System | None:
    """A trajectory's own system, or else the one in which it spends most of its time. None if that is unclear."""
    if samples.system is not None:
        return samples.system
    from_earth = from_body_km(samples, EARTH.name)
    usual_km = _usual(samples, from_earth)

    # Within the Earth's sphere of influence (Laplace's), it must also come as near as the Moon's neighbourhood. A path
    # that stays between the two may be part of a wide orbit of the one system, or a tight orbit of the other.
    if usual_km < mean_units(_SUN_EARTH)[0] * _SUN_EARTH.mu**0.4:
        lunar_km = mean_units(_EARTH_MOON)[0] + _LUNAR_REACH * _hill_radius_km(_EARTH_MOON)
        return _EARTH_MOON if from_earth.min() < lunar_km else None

    # Beyond, it belongs to the Sun and whichever planet it stays near.
    if usual_km < _REACH * _hill_radius_km(_SUN_EARTH):
        return _SUN_EARTH
    return next((system for system, away in _from_other_planets(samples) if _usual(samples, away) < _REACH), None)


def bodies_near(samples: Samples) -> list[str]:
    """The Earth and the Moon, and any other planet that a trajectory belongs to, is centred on or passes."""
    if samples.system is not None:
        systems = [samples.system]
    else:
        systems = [system for system, away in _from_other_planets(samples) if away.min() < _REACH]
    planets = {samples.center, *(primaries_of(system).planet for system in systems)}
    return [EARTH.name, MOON.name, *(name for name in PLANETS if name in planets)]


def from_planets_km(samples: Samples) -> dict[str, Array]:
    """A trajectory's distances from each other planet that it is near. None is less than that planet's radius."""
    near = [PLANETS[name] for name in bodies_near(samples) if name in PLANETS]
    return {planet.name: from_body_km(samples, planet.name).clip(planet.radius_km) for planet in near}
