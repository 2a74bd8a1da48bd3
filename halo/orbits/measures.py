"""The sizes that periodic orbits and tori share, and the summary that they print."""

from functools import cached_property
from html import escape
from typing import Any

from halo.numerics.arrays import Array
from halo.orbits.identity import Identified, identity_of
from halo.orbits.system import System, length_unit_km, scaled_radii, time_unit_days

Summary = tuple[str, dict[str, str]]  # a title, and rows of text by their headings


def impacts(system: System, measured: dict[str, Array]) -> Any:
    """Whether orbits with these `lengths` pass inside a body."""
    primary, secondary = scaled_radii(system)
    return (measured["periapsis_primary"] < primary) | (measured["periapsis"] < secondary)


class Measured(Identified):
    """A motion with a period, amplitudes and apsides."""

    @cached_property
    def _lengths(self) -> dict[str, Any]:
        raise NotImplementedError

    @property
    def period(self) -> float:
        """The period, in units where the bodies' is 2π."""
        raise NotImplementedError

    @property
    def period_days(self) -> float:
        """The period in days."""
        return self.period * time_unit_days(self.system, "period_days")

    @property
    def ax(self) -> float:
        """Half the extent in x."""
        return float(self._lengths["ax"])

    @property
    def ay(self) -> float:
        """The greatest |y|."""
        return float(self._lengths["ay"])

    @property
    def az(self) -> float:
        """The greatest |z|."""
        return float(self._lengths["az"])

    @property
    def periapsis(self) -> float:
        """The least distance from the smaller body's centre."""
        return float(self._lengths["periapsis"])

    @property
    def apoapsis(self) -> float:
        """The greatest distance from the smaller body's centre."""
        return float(self._lengths["apoapsis"])

    @property
    def periapsis_primary(self) -> float:
        """The least distance from the larger body's centre."""
        return float(self._lengths["periapsis_primary"])

    @property
    def ax_km(self) -> float:
        """`ax` in km."""
        return self.ax * length_unit_km(self.system, "ax_km")

    @property
    def ay_km(self) -> float:
        """`ay` in km."""
        return self.ay * length_unit_km(self.system, "ay_km")

    @property
    def az_km(self) -> float:
        """`az` in km."""
        return self.az * length_unit_km(self.system, "az_km")

    @property
    def periapsis_km(self) -> float:
        """`periapsis` in km."""
        return self.periapsis * length_unit_km(self.system, "periapsis_km")

    @property
    def apoapsis_km(self) -> float:
        """The greatest distance from the smaller body's centre, in km."""
        return self.apoapsis * length_unit_km(self.system, "apoapsis_km")

    @property
    def periapsis_primary_km(self) -> float:
        """`periapsis_primary` in km."""
        return self.periapsis_primary * length_unit_km(self.system, "periapsis_primary_km")

    @property
    def impacts(self) -> bool:
        """Whether the orbit passes inside a body. False if the system has no radii."""
        return bool(impacts(self.system, self._lengths))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cells = "".join(f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>" for key, text in rows.items())
        return f"<table><caption>{escape(title)}</caption>{cells}</table>"

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        title, rows = self._summary()
        return "\n".join([title, *(f"  {key:<16} {text}" for key, text in rows.items())])


def length_text(system: System, length: float) -> str:
    """A non-dimensional length, in km if the system has units."""
    return f"{length:.8g}" if system.length_km is None else f"{length * system.length_km:,.1f} km"


def summary(
    orbit: Measured, jacobi: float, stability_index: float, state: Array, solved_by: str, more: dict[str, str]
) -> Summary:
    """What `print` shows. The rows of `more` follow the period."""
    system = orbit.system
    days = "" if system.time_s is None else f"{orbit.period_days:.6f} days, or "
    ax, ay, az, from_smaller, from_larger = (
        length_text(system, length)
        for length in (orbit.ax, orbit.ay, orbit.az, orbit.periapsis, orbit.periapsis_primary)
    )
    larger, smaller = system.bodies
    rows = {
        "period": f"{days}{orbit.period:.15g}",
        **more,
        "Jacobi constant": f"{jacobi:.15g}",
        "stability index": f"{stability_index:.7g}",
        "amplitudes": f"x {ax}, y {ay}, z {az}",
        "closest": f"{from_smaller} from the {smaller}, {from_larger} from the {larger}",
        "position": ", ".join(f"{value:.15g}" for value in state[:3]),
        "velocity": ", ".join(f"{value:.15g}" for value in state[3:]),
        "solved by": solved_by,
    }
    if orbit.impacts:
        rows["IMPACT"] = "this orbit passes inside a body"
    return identity_of(orbit).title("orbit"), rows
