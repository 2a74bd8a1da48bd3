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

# The GMs that JPL's other ephemerides were integrated with, by DE number and in the order of `ALL_BODIES`. They come
# from the constants in the headers of DE405, DE423 and DE440, and from NAIF's gm_de431.tpc. The second of each pair
# is the first's longer companion.
_GMS = {
    (405, 406): (398_600.432896939, 4_902.80058214776, 132_712_440_017.987, 22_032.0804864179, 324_858.59882646,
                 42_828.3142580671, 126_712_767.857796, 37_940_626.0611373, 5_794_549.00707187, 6_836_534.06387926),
    (423,): (398_600.436253957, 4_902.80005561091, 132_712_440_040.945, 22_031.855, 324_858.592,
             42_828.375214, 126_712_764.8, 37_940_585.2, 5_794_548.6, 6_836_535.0),
    (430, 431): (398_600.435436096, 4_902.8000661638, 132_712_440_041.93938, 22_031.78, 324_858.592,
                 42_828.375214, 126_712_764.8, 37_940_585.2, 5_794_548.6, 6_836_527.10058),
    (440, 441): (398_600.435507023, 4_902.80011845755, 132_712_440_041.27942, 22_031.8685514, 324_858.592,
                 42_828.3758157561, 126_712_764.1, 37_940_584.8418, 5_794_556.4, 6_836_527.10058),
}  # fmt: skip
EPHEMERIS_GMS = {number: dict(zip(ALL_BODIES, gms, strict=True)) for numbers, gms in _GMS.items() for number in numbers}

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
