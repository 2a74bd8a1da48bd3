"""The bodies about each sample of a flight, and the scales of length and time that they set."""

import numpy as np

from halo.ephemeris.dynamics import EphemerisModel
from halo.numerics.arrays import Array

_LEAST_DISTANCE_KM = 1e3  # keeps the rates finite for data inside a body


class Surroundings:
    """Of some positions (n, 3 or more) about the origin of some dynamics.

    `distances_km` (bodies, n) are from each body. `rates` are those of circular orbits, in rad/s, and so say how fast
    a path bends and its errors grow. The `rulers` are the bodies with the greatest share in that. `size_km` is the
    distance from the nearest body.
    """

    def __init__(self, dynamics: EphemerisModel, seconds: Array, states: Array) -> None:
        places = [dynamics.ephemeris.positions(name, dynamics.origin, seconds) for name in dynamics.body_names]
        self.distances_km = np.array([np.linalg.norm(states[:, :3] - place, axis=1) for place in places])
        clipped = self.distances_km.clip(_LEAST_DISTANCE_KM)
        gradients = dynamics.gms[:, None] / clipped**3
        self.rates = np.sqrt(gradients.sum(axis=0))
        self.rulers = gradients.argmax(axis=0)
        self.size_km = clipped.min(axis=0)
