"""Three-body systems: a mass ratio, and optionally the units and sizes that tie it to real bodies."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from halo import checks
from halo.crtbp import equations
from halo.errors import InputError
from halo.numerics.arrays import Array, frozen

DAY_S = 86_400.0
POINTS = ("L1", "L2", "L3", "L4", "L5")
_SMALLEST_MU = 1e-30


def point_name(point: Any) -> str:
    """'L2' for 'L2', 'l2', '2' or 2."""
    small = isinstance(point, int | float | np.integer) and point in range(6)
    text = str(int(point)) if small else point.strip() if isinstance(point, str) else None
    return checks.choice("libration point", f"L{text}" if text in tuple("12345") else point, POINTS)


@dataclass(frozen=True)
class System:
    """Two bodies in a circular orbit, where `mu` in (0, 0.5] is the smaller one's share of the mass.

    `length_km` is their distance and `time_s` the time in which they turn by one radian; results in km and
    days need them. `radii_km` (larger, smaller) lets orbits report impacts, and `synodic_month_days` gives
    `resonance=` its meaning.
    """

    mu: float
    length_km: float | None = None
    time_s: float | None = None
    radii_km: tuple[float, float] | None = None
    name: str = "custom"
    synodic_month_days: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "mu", checks.number("mu", self.mu))
        if not 0 < self.mu <= 0.5:
            raise InputError(f"mu must lie in (0, 0.5], not {self.mu}. It is m₂/(m₁ + m₂), m₂ being the smaller.")
        if self.mu < _SMALLEST_MU:
            raise InputError(f"mu = {self.mu} is too small for doubles to resolve; use {_SMALLEST_MU} or more.")
        for field in ("length_km", "time_s", "synodic_month_days"):
            if getattr(self, field) is not None:
                object.__setattr__(self, field, checks.positive(field, getattr(self, field)))
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {checks.shown(self.name)}.")
        if self.radii_km is not None:
            radii = checks.array("radii_km", self.radii_km)
            if radii.shape != (2,) or radii.min() < 0 or radii.sum() >= self._km("radii_km"):
                raise InputError("radii_km must be two radii, (larger body, smaller body), that leave a gap.")
            object.__setattr__(self, "radii_km", tuple(radii.tolist()))

    @property
    def bodies(self) -> tuple[str, str]:
        """The names of the larger and the smaller body."""
        larger, smaller, *_ = self.name.split("-") if self.name in _PRESETS else ("primary", "secondary")
        return larger, smaller

    @property
    def libration_points(self) -> Array:
        """The positions (5, 3) of L1 to L5."""
        return frozen([self.libration_point(point) for point in POINTS])

    def libration_point(self, point: str | int) -> Array:
        """The position of one of L1 to L5."""
        return equations.barycentric(self.mu, equations.libration_point(self.mu, int(point_name(point)[1])))

    def _km(self, purpose: str = "A length in km") -> float:
        """`length_km`, or an error saying that the purpose needs it."""
        if self.length_km is None:
            raise InputError(
                f"{purpose} needs a system with units, and this one has only mu = {self.mu:g}. "
                "Give it length_km, or work in non-dimensional values."
            )
        return self.length_km

    def _days(self, purpose: str = "A time in days") -> float:
        """The unit of time in days, or an error saying that the purpose needs it."""
        if self.time_s is None:
            raise InputError(
                f"{purpose} needs a system with units, and this one has only mu = {self.mu:g}. "
                "Give it time_s, or work in non-dimensional values."
            )
        return self.time_s / DAY_S


def scaled_radii(system: System) -> Array:
    """Both radii in units of the bodies' distance; zero where they are unknown."""
    return np.zeros(2) if system.radii_km is None else np.array(system.radii_km) / system._km()


def label(system: System) -> str:
    """A system in a few words."""
    return system.name if system.name != "custom" else f"mu = {system.mu:.12g}"


_MONTH = 29.530589
# Mass ratios, units and the smaller radii are those of the NASA/JPL Three-Body Periodic Orbits catalog,
# except for the units of "earth-moon": the Moon's mean distance, and its mean motion.
_PRESETS: dict[str, tuple[float, float, float, tuple[float, float], float | None]] = {
    "earth-moon": (1.215058560962404e-2, 384_400.0, 375_190.26, (6378.137, 1737.1), _MONTH),
    "earth-moon-jpl": (1.215058560962404e-2, 389703.264829278, 382981.289129055, (6378.137, 1737.1), _MONTH),
    "sun-earth": (3.0542e-6, 149597870.7, 5022635.34820215, (695_700.0, 6378.0), None),
    "sun-mars": (3.227154996101724e-7, 208321281.703548, 8253621.92588451, (695_700.0, 3389.5), None),
    "mars-phobos": (1.611081404409632e-8, 9468.25503898377, 4451.83899462989, (3389.5, 11.267), None),
    "jupiter-europa": (2.52801752854e-5, 668518.69872684, 48562.3417930319, (71_492.0, 1560.8), None),
    "saturn-enceladus": (1.901109735892602e-7, 238529.333386019, 18913.2798604104, (60_268.0, 252.1), None),
    "saturn-titan": (2.366393158331484e-4, 1195677.15191758, 212238.272684231, (60_268.0, 2574.7), None),
}
NAMES = tuple(_PRESETS)


def get_system(system: "System | str") -> System:
    """A preset system by name, such as "earth-moon" or "sun-earth". A `System` is returned as it is."""
    if isinstance(system, System):
        return system
    if isinstance(system, float):
        raise InputError(f"A system is a name or a System; for a mass ratio, use halo.System(mu={system}).")
    key = system.strip().replace("_", "-").replace(" ", "-") if isinstance(system, str) else system
    return _preset(checks.choice("system", key, NAMES))


@cache
def _preset(name: str) -> System:
    mu, length_km, time_s, radii_km, month = _PRESETS[name]
    return System(mu, length_km, time_s, radii_km, name, month)
