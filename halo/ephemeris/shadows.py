"""The one shadow geometry: how a spherical body stands before a spherical source, as an observer sees the two discs.

The source is partly hidden (penumbra) where the discs overlap, and wholly (umbra) where the body's disc contains its
own (Montenbruck and Gill, 2000, section 3.4.2). Solar pressure, eclipses, their avoidance and the line of sight from a
site all start from `discs`.
"""

import math
from typing import NamedTuple

import numpy as np

from halo.bodies import ALL_BODIES, SUN
from halo.ephemeris.forces.point_masses import Vector, dot
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper, kernel

_OWN_CENTRE_KM = 1.0  # a path that keeps so near a body's centre is the body's own, and the body hides nothing from it


@helper
def discs(from_source: Vector, from_body: Vector, radius: float, source_radius: float = SUN.radius_km) -> Vector:
    """The apparent radii of the source and of the body, and the angle between their centres, in radians.

    A body that is the farther of the two hides nothing, so it counts as lying opposite the source.
    """
    to_source = math.sqrt(dot(from_source, from_source))
    to_body = math.sqrt(dot(from_body, from_body))
    chord = 0.0  # between the two directions: unlike their cosine, it keeps the digits of a small angle
    for i in range(3):
        chord += (from_source[i] / to_source - from_body[i] / to_body) ** 2
    separation = 2.0 * math.asin(min(0.5 * math.sqrt(chord), 1.0)) if to_body < to_source else math.pi
    return math.asin(min(source_radius / to_source, 1.0)), math.asin(min(radius / to_body, 1.0)), separation


@kernel
def _fill(from_source: Array, from_body: Array, radius: float, source_radius: float, out: Array) -> None:
    for k in range(len(from_body)):
        source = from_source[k, 0], from_source[k, 1], from_source[k, 2]
        body = from_body[k, 0], from_body[k, 1], from_body[k, 2]
        out[3, k] = math.sqrt(dot(body, body))
        if out[3, k] > _OWN_CENTRE_KM and dot(source, source) > 0.0:
            out[0, k], out[1, k], out[2, k] = discs(source, body, radius, source_radius)
        else:
            out[0, k], out[1, k], out[2, k] = 0.0, 0.0, math.pi


class View(NamedTuple):
    """The results of `discs` for many observers, and their distances from the body."""

    source_radius: Array
    body_radius: Array
    separation: Array
    distance_km: Array

    def penumbra(self) -> Array:
        """The angle by which the discs overlap: positive where some of the source is hidden."""
        return self.body_radius + self.source_radius - self.separation

    def umbra(self) -> Array:
        """The angle by which the body's disc reaches past the source's: positive where all of that is hidden."""
        return self.body_radius - self.source_radius - self.separation

    def clearance_km(self) -> Array:
        """How far the ray to the source's nearer limb passes above the body: the distance from the penumbra.

        It is negative inside the penumbra, and on the body's lit side it is the altitude.
        """
        to_limb = np.minimum(self.separation - self.source_radius, np.pi / 2)
        return self.distance_km * (np.sin(to_limb) - np.sin(self.body_radius))


def view(from_source: Array, from_body: Array, body: str, source: str | None) -> View:
    """From observers' positions (n, 3) in km, measured from the source and from the body. No source means a point."""
    out = np.empty((4, len(from_body)))
    source_radius = ALL_BODIES[source].radius_km if source else 0.0
    _fill(
        np.array(from_source, order="C"), np.array(from_body, order="C"), ALL_BODIES[body].radius_km, source_radius, out
    )
    return View(*out)


def outwards(from_source: Array, from_body: Array) -> Array:
    """The directions (n, 3) in which observers leave the shadow soonest: straight away from its axis."""
    axis = from_source - from_body
    behind = np.maximum((from_body * axis).sum(axis=1), 0.0) / (axis * axis).sum(axis=1)
    across = from_body - behind[:, None] * axis
    return across / np.linalg.norm(across, axis=1, keepdims=True)
