"""Which forces act in the ephemeris model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, get_args

from halo import checks
from halo.bodies import ALL_BODIES, BODIES, EARTH, MOON, PLANETS, Body
from halo.ephemeris import fields
from halo.errors import InputError
from halo.formats.gravity import reading as gravity
from halo.frames.pulsating import primaries_of
from halo.orbits.system import System
from halo.values import Value

ForcesName = Literal["point-masses", "full"]
_MOST_M2_KG = 1000  # beyond any solar sail


def _chosen_field(body: Body, degree: Any, path: Any) -> gravity.Field | None:
    name = f"{body.name}_degree"
    if degree is not None:
        degree = checks.whole(name, degree, 0, gravity.MOST_DEGREE)
        if degree < 2 and path is not None:
            raise InputError(f"{name} = {degree} would leave out all of {body.name}_field; give 2 or more.")
        if degree < 2:
            return None
    if path is not None:
        return gravity.read(path, body, degree)
    if degree is not None and degree > fields.BUILT_IN_DEGREE:
        raise InputError(
            f"Degrees up to {fields.BUILT_IN_DEGREE} are built in. For {degree}, name a file with {body.name}_field."
        )
    return fields.built_in(body.name, degree or fields.BUILT_IN_DEGREE)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Forces(Value):
    """The terms of the ephemeris model, beyond the Earth, the Moon and the Sun as point masses.

    `Forces()` is the same as `forces="full"`. Solar pressure belongs to the spacecraft, so its size is given beside the
    forces, as `solar_pressure_m2_kg`. About Venus, Mars or Jupiter, that planet's flattening acts whenever the Earth's
    or the Moon's field does.

    Parameters
    ----------
    planets : bool, default True
        Mercury to Neptune, as point masses.
    moon_degree : int, optional
        Of the Moon's gravity field, at most 200; 0 leaves it out. The default is all of its file, or else 4.
    earth_degree : int, optional
        The same for the Earth's.
    moon_field : path, optional
        A file in the layout of PDS (SHADR), ICGEM, GEODYN, GMAT or STK, in the Moon's principal axes, as GRAIL's are.
    earth_field : path, optional
        A file of the Earth's field, in any of those layouts.
    shadows : bool, default True
        Whether the Earth and the Moon dim solar pressure.

    Raises
    ------
    InputError
        If a degree is beyond the field's, or a file is damaged or is another body's.

    Examples
    --------
    >>> halo.Forces(planets=False, earth_degree=2)
    <Forces: the Earth (EGM2008 to degree 2), the Moon (GRGM660PRIM to degree 4) and the Sun, with shadows>
    """

    planets: bool
    shadows: bool
    _moon: gravity.Field | None
    _earth: gravity.Field | None

    def __init__(
        self,
        *,
        planets: bool = True,
        moon_degree: int | None = None,
        earth_degree: int | None = None,
        moon_field: checks.PathLike | None = None,
        earth_field: checks.PathLike | None = None,
        shadows: bool = True,
    ) -> None:
        object.__setattr__(self, "planets", checks.flag("planets", planets))
        object.__setattr__(self, "shadows", checks.flag("shadows", shadows))
        object.__setattr__(self, "_moon", _chosen_field(MOON, moon_degree, moon_field))
        object.__setattr__(self, "_earth", _chosen_field(EARTH, earth_degree, earth_field))

    @property
    def moon_degree(self) -> int:
        """The degree of the Moon's field, or 0."""
        return self._moon.degree if self._moon else 0

    @property
    def earth_degree(self) -> int:
        """The degree of the Earth's field, or 0."""
        return self._earth.degree if self._earth else 0

    def __repr__(self) -> str:
        return f"<Forces: {_bodies_text(self, None)}{', with shadows' * self.shadows}>"


def field_of(forces: Forces, body: str) -> gravity.Field | None:
    """The Earth's or the Moon's field, if it acts."""
    return forces._moon if body == MOON.name else forces._earth  # noqa: SLF001


def _bodies_text(forces: Forces, planet: str | None) -> str:
    names = []
    for body in (EARTH.name, MOON.name):
        field = field_of(forces, body)
        names.append(f"the {body.title()}" + (f" ({field.name} to degree {field.degree})" if field else ""))
    names += ["the Sun", *(["the planets"] if forces.planets else [planet.title()] if planet else [])]
    return f"{', '.join(names[:-1])} and {names[-1]}"


@cache
def _named(name: str) -> Forces:
    return Forces() if name == "full" else Forces(planets=False, moon_degree=0, earth_degree=0, shadows=False)


def as_forces(forces: Any) -> Forces:
    """A user's argument."""
    if isinstance(forces, Forces):
        return forces
    name = forces.replace("_", "-").replace(" ", "-") if isinstance(forces, str) else forces
    return _named(checks.choice("forces", name, get_args(ForcesName)))


@dataclass(frozen=True)
class Physics:
    """The forces on one spacecraft. A `planet` always acts, and states are then integrated about it."""

    forces: Forces
    solar_pressure_m2_kg: float
    planet: str | None = None

    @property
    def origin(self) -> str:
        """The body about which states are integrated."""
        return self.planet or EARTH.name

    @property
    def planet_field(self) -> gravity.Field | None:
        """The planet's flattening, which acts along with any other field."""
        acts = self.forces.moon_degree or self.forces.earth_degree
        return fields.flattening(self.planet) if self.planet and acts else None

    def bodies(self) -> list[Body]:
        """Those that attract. The Earth, the Moon and the Sun come first."""
        planets = [name for name in PLANETS if self.forces.planets or name == self.planet]
        return [ALL_BODIES[name] for name in (*BODIES, *planets)]

    def __str__(self) -> str:
        pressure = f", with solar pressure of {self.solar_pressure_m2_kg:.4g} m2/kg" * bool(self.solar_pressure_m2_kg)
        flattening = f", with the flattening of {self.origin.title()}" if self.planet_field else ""
        return _bodies_text(self.forces, self.planet) + flattening + pressure


def checked_pressure(solar_pressure_m2_kg: Any) -> float:
    """A user's reflectivity times area over mass."""
    if not 0 <= checks.number("solar_pressure_m2_kg", solar_pressure_m2_kg) <= _MOST_M2_KG:
        raise InputError(
            f"solar_pressure_m2_kg is reflectivity × area / mass, from 0 to {_MOST_M2_KG}; 0.02 is typical."
        )
    return float(solar_pressure_m2_kg)


def physics_of(forces: Any, solar_pressure_m2_kg: Any, system: System | None, center: str) -> Physics:
    """From a user's arguments. The planet is the system's, or else the centre if that is one."""
    planet = primaries_of(system).planet if system else center if center in PLANETS else None
    return Physics(as_forces(forces), checked_pressure(solar_pressure_m2_kg), planet)
