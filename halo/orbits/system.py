"""Three-body systems: a mass ratio, and optionally the units and sizes that tie it to real bodies."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from halo import checks, units
from halo.bodies import DAY_S, JPL_CATALOG_RADII_KM, RADII_KM
from halo.crtbp import equations
from halo.errors import HaloWarning, InputError
from halo.numerics.arrays import Array, frozen
from halo.orbits.presets import PRESETS, SystemName

PointName = Literal["L1", "L2", "L3", "L4", "L5"]
POINTS: tuple[PointName, ...] = get_args(PointName)
NAMES: tuple[str, ...] = get_args(SystemName)
_SMALLEST_MU = 1e-30  # Hill's sphere is then 1e-10 across, and a state near x = 1 keeps only six of its digits
_LIKE_MU = 0.01  # published mass ratios of one pair of bodies differ by less than this share


def point_name(point: Any) -> str:
    """'L2' for 'L2', 'l2', '2' or 2."""
    if isinstance(point, int | float | np.integer) and point in range(1, 6):
        return f"L{int(point)}"
    if isinstance(point, str) and f"L{point.strip()}" in POINTS:
        return f"L{point.strip()}"
    return checks.choice("libration point", point, POINTS)


def point_number(point: Any) -> int:
    """2 for any of those."""
    return POINTS.index(point_name(point)) + 1


@units.built_from_quantities
@dataclass(frozen=True)
class System:
    """Two bodies in a circular orbit about each other: the primaries of the CRTBP.

    Parameters
    ----------
    mu : float
        The mass ratio: the smaller body's share of the total mass, in (0, 0.5].
    length_km : float, optional
        The bodies' distance, in km. Results in km need it.
    time_s : float, optional
        The time in which they turn by one radian, in s. Results in days need it.
    radii_km : (float, float), optional
        The radii of the larger and the smaller body, in km. With them, orbits report impacts.
    name : str, default "custom"
        A label for titles and files.
    synodic_month_days : float, optional
        The month, in days, against which the target `resonance` counts revolutions.

    Raises
    ------
    InputError
        If a value is out of range, or radii are given without a length.

    Examples
    --------
    >>> pluto = halo.System(mu=0.1085, length_km=19_596, time_s=87_830, radii_km=(1188, 606))
    >>> round(halo.find_orbit("dro", system=pluto, periapsis_km=3000).periapsis_km)
    3000
    """

    mu: float
    length_km: float | None = None
    time_s: float | None = None
    radii_km: tuple[float, float] | None = None
    name: str = "custom"
    synodic_month_days: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "mu", checks.number("mu", self.mu))
        if 0.5 < self.mu < 1:
            raise InputError(
                f"mu = {self.mu} is the larger body's share of the mass. Swap the bodies: use mu = {1 - self.mu:.15g}, "
                "and turn any state by 180° with convert_state(..., mirrored=True). L2 and L3 then change places, as "
                "do L4 and L5."
            )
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
            if radii.shape != (2,) or radii.min() < 0 or radii.sum() >= _distance_km(self, "radii_km"):
                raise InputError("radii_km must be two radii, (larger body, smaller body), that leave a gap.")
            object.__setattr__(self, "radii_km", tuple(radii.tolist()))

    @property
    def bodies(self) -> tuple[str, str]:
        """What messages and plots call the larger and the smaller body."""
        preset = PRESETS.get(self.name)
        return (preset.larger, preset.smaller) if preset else ("primary", "secondary")

    @property
    def libration_points(self) -> Array:
        """The non-dimensional positions (5, 3) of L1 to L5."""
        return frozen([self.libration_point(number) for number in range(1, 6)])

    def jacobi(self, states: ArrayLike) -> Array:
        """The Jacobi constant of any states, with no μ(1 − μ) term.

        Parameters
        ----------
        states : array_like, shape (..., 6)
            Non-dimensional, in the barycentric rotating frame.

        Returns
        -------
        ndarray, shape (...)
            A float, for one state.

        Raises
        ------
        InputError
            If the last axis does not hold six finite numbers.

        Examples
        --------
        >>> system = halo.get_system("earth-moon")
        >>> round(float(system.jacobi([*system.libration_point("L1"), 0, 0, 0])), 6)
        3.188341
        """
        array = checks.array("states", states)
        if array.shape[-1:] != (6,):
            raise InputError(f"states must be [x, y, z, vx, vy, vz], or rows of those, not {checks.shown(states)}.")
        with np.errstate(divide="ignore", over="ignore"):  # at a body's centre it is infinite
            return equations.jacobi(self.mu, equations.centred(self.mu, array))

    def libration_point(self, point: PointName | int) -> Array:
        """The position of a libration (Lagrange) point.

        Parameters
        ----------
        point : {"L1", "L2", "L3", "L4", "L5"} or int
            Its name or its number.

        Returns
        -------
        ndarray, shape (3,)
            Non-dimensional, in the barycentric rotating frame.

        Raises
        ------
        InputError
            If there is no such point.

        Examples
        --------
        >>> halo.get_system("earth-moon").libration_point("L2").round(6)
        array([1.155682, 0.      , 0.      ])
        """
        return equations.barycentric(self.mu, equations.libration_point(self.mu, point_number(point)))


def _no_units(system: System, purpose: str, missing: str) -> InputError:
    return InputError(
        f"{purpose} needs a system with units, and this one has only mu = {system.mu:g}. "
        f"Give it {missing}, or work in non-dimensional values."
    )


def _distance_km(system: System, purpose: str) -> float:
    if system.length_km is None:
        raise _no_units(system, purpose, "length_km")
    return system.length_km


def _warn_of_unreal_units(system: System) -> None:
    if system.name == "sun-mars" and system.time_s == PRESETS["sun-mars"].time_s:
        warnings.warn(
            "sun-mars has the units of JPL's catalog, which imply a 600-day year: its days are 13% short and its km "
            "9% short. For real km and days, use sun-mars-mean.",
            HaloWarning,
            stacklevel=1,  # one place, so that it is said once
        )


def length_unit_km(system: System, purpose: str = "A length in km") -> float:
    """The unit of length in km, or an error saying that the purpose needs it."""
    _warn_of_unreal_units(system)
    return _distance_km(system, purpose)


def time_unit_days(system: System, purpose: str = "A time in days") -> float:
    """The unit of time in days, or an error saying that the purpose needs it."""
    if system.time_s is None:
        raise _no_units(system, purpose, "time_s")
    _warn_of_unreal_units(system)
    return system.time_s / DAY_S


def time_units_days(system: System) -> list[float]:
    """The units of time, in days, that a source on this system may have used: its own, and those of like presets."""
    like = [preset.time_s for preset in PRESETS.values() if abs(preset.mu / system.mu - 1) < _LIKE_MU]
    return [time_s / DAY_S for time_s in dict.fromkeys([system.time_s, *like]) if time_s is not None]


def scaled_radii(system: System) -> Array:
    """Both radii in units of the bodies' distance; zero where they are unknown."""
    return np.zeros(2) if system.radii_km is None else np.array(system.radii_km) / _distance_km(system, "radii_km")


def label(system: System) -> str:
    """A system in a few words."""
    return system.name if system.name != "custom" else f"mu = {system.mu:.12g}"


def get_system(system: System | SystemName) -> System:
    """A preset system.

    Parameters
    ----------
    system : str or System
        A name such as "earth-moon" or "sun-earth", in any letter case. A `System` is returned as it is.

    Returns
    -------
    System

    Raises
    ------
    InputError
        If the name is unknown. The message lists the presets.

    Examples
    --------
    >>> halo.get_system("earth-moon").length_km
    384400.0
    """
    return as_system(system)


def as_system(system: Any) -> System:
    """The same for an argument of any type."""
    if isinstance(system, System):
        return system
    if isinstance(system, float):
        raise InputError(f"A system is a name or a System; for a mass ratio, use halo.System(mu={system}).")
    key = system.strip().replace("_", "-").replace(" ", "-") if isinstance(system, str) else system
    return _preset(checks.choice("system", key, NAMES))


@cache
def _preset(name: str) -> System:
    preset = PRESETS[name]
    radii = (RADII_KM[preset.larger], JPL_CATALOG_RADII_KM.get(preset.smaller, RADII_KM[preset.smaller]))
    return System(preset.mu, preset.length_km, preset.time_s, radii, name, preset.synodic_month_days)
