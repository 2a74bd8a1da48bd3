"""Solar radiation pressure (SRP) on a sphere, the cannonball model, and the conical shadows that dim it.

The light is the share of the Sun's disc that a body's disc leaves free (Montenbruck and Gill, 2000, section 3.4.2).
"""

import math

from halo.bodies import AU_KM, LIGHT_KM_S, SUN
from halo.ephemeris.forces.point_masses import Vector, add_central_force, dot, offset
from halo.ephemeris.shadows import discs
from halo.numerics.arrays import Array
from halo.numerics.compiling import helper

_IRRADIANCE_W_M2 = 1361.0  # at 1 au: IAU 2015, Resolution B3
_PRESSURE_PA = _IRRADIANCE_W_M2 / (1e3 * LIGHT_KM_S)
# SRP falls off as gravity does. This is the Sun's GM, in km³/s², that it cancels for each m²/kg.
_GM_PER_M2_KG = 1e-3 * _PRESSURE_PA * AU_KM**2
_SUN_RADIUS_KM = SUN.radius_km


@helper
def _light(a: float, b: float, c: float) -> tuple[float, float, float, float]:
    """The share of a disc of radius a that one of radius b, c away, leaves free; and its derivatives by all three."""
    if c >= a + b:
        return 1.0, 0.0, 0.0, 0.0
    if c <= b - a:
        return 0.0, 0.0, 0.0, 0.0
    disc = math.pi * a * a
    if c <= a - b:
        covered = math.pi * b * b
        return 1.0 - covered / disc, 2.0 * covered / (a * disc), -2.0 * math.pi * b / disc, 0.0
    to_chord = (c * c + a * a - b * b) / (2.0 * c)
    half_chord = math.sqrt(max(a * a - to_chord * to_chord, 0.0))
    half_arc_a = math.atan2(half_chord, to_chord)
    half_arc_b = math.atan2(half_chord, c - to_chord)
    covered = a * a * half_arc_a + b * b * half_arc_b - c * half_chord
    by_a = 2.0 * (covered / a - a * half_arc_a) / disc
    return 1.0 - covered / disc, by_a, -2.0 * b * half_arc_b / disc, 2.0 * half_chord / disc


@helper
def _may_shade(from_sun: Vector, from_body: Vector, radius: float) -> bool:
    """A quick test, with no angles: whether the spacecraft is within a cone somewhat wider than the penumbra."""
    sun_square = dot(from_sun, from_sun)
    along = dot(from_sun, from_body)
    square = dot(from_body, from_body)
    reach = 2.0 * (radius * radius + _SUN_RADIUS_KM**2 * square / sun_square)
    return square - (along * along / sun_square if along > 0 else 0.0) < 2.0 * reach


@helper
def _shade(from_sun: Vector, from_body: Vector, radius: float) -> tuple[float, Vector]:
    """The light that one body leaves, and its gradient."""
    a, b, c = discs(from_sun, from_body, radius)
    light, by_a, by_b, by_c = _light(a, b, c)
    to_sun = math.sqrt(dot(from_sun, from_sun))
    to_body = math.sqrt(dot(from_body, from_body))
    turning = by_c / math.sin(c) if by_c else 0.0
    along_sun = (turning * (math.cos(c) / to_sun - 1.0 / to_body) - by_a * math.tan(a) / to_sun) / to_sun
    along_body = (turning * (math.cos(c) / to_body - 1.0 / to_sun) - by_b * math.tan(b) / to_body) / to_body
    return light, (
        along_sun * from_sun[0] + along_body * from_body[0],
        along_sun * from_sun[1] + along_body * from_body[1],
        along_sun * from_sun[2] + along_body * from_body[2],
    )


@helper
def add(m2_kg: float, shading_radii: Array, sun: int, places: Array, values: Array, pull: Array) -> None:
    """The push away from the Sun, for a reflectivity times area over mass. A body of radius zero casts no shadow."""
    from_sun = offset(values, places, sun)
    light = 1.0
    gradient = (0.0, 0.0, 0.0)
    for body in range(len(shading_radii)):
        from_body = offset(values, places, body)
        if shading_radii[body] and _may_shade(from_sun, from_body, shading_radii[body]):
            left, slope = _shade(from_sun, from_body, shading_radii[body])
            gradient = (
                left * gradient[0] + light * slope[0],
                left * gradient[1] + light * slope[1],
                left * gradient[2] + light * slope[2],
            )
            light *= left
    gm = _GM_PER_M2_KG * m2_kg
    add_central_force(-gm * light, from_sun, len(values) > 6, pull)
    if len(values) > 6 and 0.0 < light < 1.0:
        strength = gm * dot(from_sun, from_sun) ** -1.5
        for i in range(3):
            for j in range(3):
                pull[1 + i, j] += strength * from_sun[i] * gradient[j]
