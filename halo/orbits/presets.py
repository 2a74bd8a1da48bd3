"""The constants of the preset systems."""

import math
from typing import Literal, NamedTuple

from halo.bodies import AU_KM, DAY_S, SUN, SYNODIC_MONTH_DAYS

SystemName = Literal[
    "earth-moon",
    "earth-moon-jpl",
    "sun-venus",
    "sun-earth",
    "sun-mars",
    "sun-mars-mean",
    "sun-jupiter",
    "mars-phobos",
    "mars-phobos-mean",
    "jupiter-europa",
    "jupiter-europa-mean",
    "jupiter-ganymede",
    "saturn-enceladus",
    "saturn-enceladus-mean",
    "saturn-titan",
    "saturn-titan-mean",
    "neptune-triton",
    "pluto-charon",
]


class Preset(NamedTuple):
    """Two bodies, their mass ratio, and the units of length and time."""

    larger: str
    smaller: str
    mu: float
    length_km: float
    time_s: float
    synodic_month_days: float | None = None


# The mass ratios and units of the NASA/JPL Three-Body Periodic Orbits catalog.
_JPL = {
    "earth-moon-jpl": Preset(
        "earth", "moon", 1.215058560962404e-2, 389703.264829278, 382981.289129055, SYNODIC_MONTH_DAYS
    ),
    "sun-earth": Preset("sun", "earth", 3.0542e-6, AU_KM, 5022635.34820215),
    "sun-mars": Preset("sun", "mars", 3.227154996101724e-7, 208321281.703548, 8253621.92588451),
    "mars-phobos": Preset("mars", "phobos", 1.611081404409632e-8, 9468.25503898377, 4451.83899462989),
    "jupiter-europa": Preset("jupiter", "europa", 2.52801752854e-5, 668518.69872684, 48562.3417930319),
    "saturn-enceladus": Preset("saturn", "enceladus", 1.901109735892602e-7, 238529.333386019, 18913.2798604104),
    "saturn-titan": Preset("saturn", "titan", 2.366393158331484e-4, 1195677.15191758, 212238.272684231),
}


def _time_s(sidereal_period_days: float) -> float:
    return sidereal_period_days * DAY_S / (2 * math.pi)


def _on_mean_orbit(name: str, semi_major_axis_km: float, sidereal_period_days: float) -> Preset:
    """One of JPL's systems with the units of its mean orbit."""
    return _JPL[name]._replace(length_km=semi_major_axis_km, time_s=_time_s(sidereal_period_days))


def _pair(name: str, gms_km3_s2: tuple[float, float], semi_major_axis_km: float, sidereal_period_days: float) -> Preset:
    larger, smaller = name.split("-")
    return Preset(larger, smaller, gms_km3_s2[1] / sum(gms_km3_s2), semi_major_axis_km, _time_s(sidereal_period_days))


# GM, mean distances and sidereal periods are from JPL's Solar System Dynamics tables and NASA's planetary fact sheets.
PRESETS = {
    **_JPL,
    "earth-moon": _JPL["earth-moon-jpl"]._replace(length_km=384_400.0, time_s=375_190.26),
    "sun-mars-mean": _on_mean_orbit("sun-mars", 1.523_710_34 * AU_KM, 686.980),
    "mars-phobos-mean": _on_mean_orbit("mars-phobos", 9376.0, 0.318_910),
    "jupiter-europa-mean": _on_mean_orbit("jupiter-europa", 671_100.0, 3.551_181),
    "saturn-enceladus-mean": _on_mean_orbit("saturn-enceladus", 238_040.0, 1.370_218),
    "saturn-titan-mean": _on_mean_orbit("saturn-titan", 1_221_870.0, 15.945_421),
    "sun-venus": _pair("sun-venus", (SUN.gm_km3_s2, 324_858.592), 0.723_335_66 * AU_KM, 224.701),
    "sun-jupiter": _pair("sun-jupiter", (SUN.gm_km3_s2, 126_712_764.1), 5.202_887 * AU_KM, 4332.589),
    "jupiter-ganymede": _pair("jupiter-ganymede", (126_686_531.9, 9887.833), 1_070_400.0, 7.154_553),
    "neptune-triton": _pair("neptune-triton", (6_835_099.97, 1428.495), 354_759.0, 5.876_854),
    "pluto-charon": _pair("pluto-charon", (869.3, 106.1), 19_595.76, 6.387_222),
}
