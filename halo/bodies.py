"""The constants of the solar system's bodies, and the units that tie them together."""

from dataclasses import dataclass

DAY_S = 86_400.0
AU_KM = 149_597_870.7  # IAU 2012, Resolution B2
LIGHT_KM_S = 299_792.458
SYNODIC_MONTH_DAYS = 29.530589  # the mean time from one new Moon to the next


@dataclass(frozen=True)
class Body:
    """A body, taken as a sphere. `naif_id` is its number in SPICE."""

    name: str
    naif_id: int
    gm_km3_s2: float
    radius_km: float


# GM is that of JPL's DE421. The radii are the IAU's: equatorial for the Earth, and mean for the Moon.
EARTH = Body("earth", 399, 398_600.436233, 6378.137)
MOON = Body("moon", 301, 4_902.800076, 1737.4)
SUN = Body("sun", 10, 132_712_440_040.944, 695_700.0)
BODIES = {body.name: body for body in (EARTH, MOON, SUN)}

# The bodies that appear only in preset systems need no more than a radius: equatorial for the giant planets.
RADII_KM = {
    **{body.name: body.radius_km for body in BODIES.values()},
    "venus": 6051.8,
    "mars": 3389.5,
    "phobos": 11.267,
    "jupiter": 71_492.0,
    "europa": 1560.8,
    "ganymede": 2631.2,
    "saturn": 60_268.0,
    "enceladus": 252.1,
    "titan": 2574.7,
    "neptune": 24_764.0,
    "triton": 1352.6,
    "pluto": 1188.3,
    "charon": 606.0,
}

# JPL's Three-Body Periodic Orbits catalog has its own radius for the smaller body of two systems. The presets of
# those systems keep it, because stored catalogs identify a system by its constants and list impacts by them.
JPL_CATALOG_RADII_KM = {"moon": 1737.1, "earth": 6378.0}
