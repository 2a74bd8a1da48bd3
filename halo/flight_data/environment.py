"""The forces on data that need not be a free flight: a lander's, a body's own path, or one beyond the ephemeris."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import Forces, physics_of
from halo.errors import InputError
from halo.flight_data.surroundings import Surroundings
from halo.frames.samples import Samples
from halo.numerics.arrays import Array

_HIGHEST_GROUND_KM = 11.0  # above the radius, on the Earth or the Moon


class Situation(NamedTuple):
    """The `Surroundings` of some positions. Gravity counts for nothing at those that are `grounded`."""

    size_km: Array
    rates: Array
    gravity_km_s2: Array  # that of the ruling body
    grounded: Array  # on a body or within it


class Environment:
    """That of some data. The ephemeris is read only when it is needed, and where it fails there are no bodies."""

    def __init__(self, data: Samples) -> None:
        self._data = data

    def _model(self, forces: Forces | str) -> EphemerisModel:
        data = self._data
        return EphemerisModel(data.instants, physics_of(forces, 0.0, data.system, data.center), data.ephemeris_path)

    @cached_property
    def _masses(self) -> EphemerisModel | None:
        """All the bodies that the ephemeris has at these dates."""
        for planets in (True, False):
            with suppress(InputError):
                return self._model(Forces(planets=planets, moon_degree=0, earth_degree=0))
        return None

    @cached_property
    def models(self) -> list[EphemerisModel]:
        """The forces to try: all that are known, as in a real flight, and the point masses of many a design."""
        if self._masses is None:
            return []
        full = Forces(planets=self._masses.physics.forces.planets)
        return [self._model(full), self._model("point-masses")]

    def at(self, seconds: Array, states: Array) -> Situation:
        """For positions or states about the data's centre."""
        masses, count = self._masses, len(seconds)
        if masses is None or not count:
            return Situation(np.full(count, np.inf), np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool))
        shift = masses.ephemeris.positions(self._data.center, masses.origin, seconds)
        around = Surroundings(masses, seconds, states[:, :3] + shift)
        radii = np.array([body.radius_km for body in masses.bodies])
        grounded = (around.distances_km < radii[:, None] + _HIGHEST_GROUND_KM).any(axis=0)
        rates = np.where(grounded, 0.0, around.rates)
        return Situation(around.size_km, rates, rates**2 * around.distances_km[around.rulers, range(count)], grounded)
