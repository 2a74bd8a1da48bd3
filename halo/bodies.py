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
BARYCENTRE_OFFSET_KM = 4942.0  # the farthest that the Earth gets from the Earth-Moon barycentre, at the Moon's apogee
EARTH_FLATTENING = 1 / 298.257223563  # WGS 84

# Each planet stands at the barycentre of its system, with that system's GM, from JPL's DE430. The radii are the IAU's:
# equatorial for the giant planets, and otherwise mean.
PLANETS = {
    body.name: body
    for body in (
        Body("mercury", 1, 22_031.78, 2439.7),
        Body("venus", 2, 324_858.592, 6051.8),
        Body("mars", 4, 42_828.375214, 3389.5),
        Body("jupiter", 5, 126_712_764.8, 71_492.0),
        Body("saturn", 6, 37_940_585.2, 60_268.0),
        Body("uranus", 7, 5_794_548.6, 25_559.0),
        Body("neptune", 8, 6_836_527.10058, 24_764.0),
    )
}
ALL_BODIES = BODIES | PLANETS

# The bodies that appear only in preset systems need no more than a radius.
RADII_KM = {
    **{body.name: body.radius_km for body in ALL_BODIES.values()},
    "phobos": 11.267,
    "europa": 1560.8,
    "ganymede": 2631.2,
    "enceladus": 252.1,
    "titan": 2574.7,
    "triton": 1352.6,
    "pluto": 1188.3,
    "charon": 606.0,
}

# JPL's Three-Body Periodic Orbits catalog has its own radius for the smaller body of two systems. The presets of
# those systems keep it, because stored catalogs identify a system by its constants and list impacts by them.
JPL_CATALOG_RADII_KM = {"moon": 1737.1, "earth": 6378.0}


def titled(name: str) -> str:
    """A body's name in a sentence, such as 'the Moon' or 'Phobos'."""
    if name in RADII_KM:
        return f"the {name.title()}" if name in BODIES else name.title()
    return f"the {name}".replace("earth-moon", "Earth-Moon").replace("-barycenter", " barycentre")
