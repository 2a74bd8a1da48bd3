"""A solved periodic orbit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.crtbp import equations, resolution, stability
from halo.crtbp.series import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array, frozen
from halo.orbits.system import System, label, scaled_radii

STATE = ("x", "y", "z", "vx", "vy", "vz")
LENGTHS = ("ax", "ay", "az", "periapsis", "periapsis_primary")


@dataclass(frozen=True)
class Identity:
    """Where an orbit belongs, and how it was solved. The family is unknown for a corrected state."""

    system: System
    method: str
    family: str | None = None
    point: str | None = None
    branch: str | None = None
    ratio: str | None = None

    def title(self, noun: str) -> str:
        """Such as 'L2 south halo orbit, earth-moon'."""
        words = (self.point, self.branch, self.ratio, self.family or "periodic", noun)
        return f"{' '.join(filter(None, words))}, {label(self.system)}"


class Identified:
    """The public view of an `Identity`, which orbits and families share."""

    _identity: Identity

    @property
    def system(self) -> System:
        """The three-body system."""
        return self._identity.system

    @property
    def method(self) -> str:
        """The method that solved it."""
        return self._identity.method

    @property
    def family(self) -> str | None:
        """The family's name, where it is known."""
        return self._identity.family

    @property
    def point(self) -> str | None:
        """The libration point, for a family that has one."""
        return self._identity.point

    @property
    def branch(self) -> str | None:
        """The branch, for a family that has two."""
        return self._identity.branch

    @property
    def ratio(self) -> str | None:
        """The ratio p:q of a resonant family."""
        return self._identity.ratio


def lengths(series: Series) -> dict[str, Array]:
    """The amplitudes and closest approaches of one orbit or a stack."""
    x, y, z, r1, r2 = np.moveaxis(series.extremes(), -2, 0)
    values = (np.ptp(x, axis=-1) / 2, np.abs(y).max(axis=-1), np.abs(z).max(axis=-1), r2[..., 0], r1[..., 0])
    return dict(zip(LENGTHS, values, strict=True))


def impacts(system: System, measured: dict[str, Array]) -> Any:
    """Whether orbits with these `lengths` pass inside a body."""
    primary, secondary = scaled_radii(system)
    return (measured["periapsis_primary"] < primary) | (measured["periapsis"] < secondary)


def verified_sums(series: Series, errors: Array) -> stability.Sums:
    """The multiplier sums of a stack of orbits. Their propagation doubles as a check that they close."""
    matrices, gaps = stability.far_monodromy(series)
    if not (gaps < 1e-7 + 100 * errors).all():
        raise ConvergenceError("A solution does not close when it is propagated, so it is no periodic orbit.")
    return stability.pair_sums(matrices, series.symmetry.planar)


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Identified):
    """A periodic orbit, from `find_orbit`, `correct_orbit`, a family or a catalog. Call it for states.

    A name without a unit suffix is non-dimensional. `error_estimate` is the likely worst error in `state`,
    in `period` and in any position.
    """

    _identity: Identity
    _series: Series
    _known_sums: stability.Sums | None
    error_estimate: float

    @cached_property
    def _sums(self) -> stability.Sums:
        if self._known_sums is not None:
            return self._known_sums
        return stability.pair_sums(stability.far_monodromy(self._series[None])[0], self._series.symmetry.planar)[0]

    def __call__(self, t: ArrayLike) -> Array:
        """The states (..., 6) at any times, from the series; `t = 0` gives `state`."""
        states = self._series.at_times(checks.array("t", t))
        states[..., 0] += 1 - self.system.mu
        return states

    @cached_property
    def state(self) -> Array:
        """[x, y, z, vx, vy, vz] at t = 0: a perpendicular crossing, where the orbit has one."""
        return frozen(equations.barycentric(self.system.mu, self._series.start()) + 0.0)

    @property
    def period(self) -> float:
        """The period, in units where the bodies' is 2π."""
        return float(self._series.period)

    @property
    def period_days(self) -> float:
        """The period in days."""
        return self.period * self.system._days("period_days")

    @cached_property
    def jacobi(self) -> float:
        """The Jacobi constant, with no μ(1 − μ) term."""
        return float(self._series.jacobi())

    @property
    def harmonics(self) -> int:
        """The number of harmonics in the series."""
        return self._series.harmonics

    @cached_property
    def _lengths(self) -> dict[str, Array]:
        return lengths(self._series)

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
    def periapsis_primary(self) -> float:
        """The least distance from the larger body's centre."""
        return float(self._lengths["periapsis_primary"])

    @property
    def ax_km(self) -> float:
        """`ax` in km."""
        return self.ax * self.system._km("ax_km")

    @property
    def ay_km(self) -> float:
        """`ay` in km."""
        return self.ay * self.system._km("ay_km")

    @property
    def az_km(self) -> float:
        """`az` in km."""
        return self.az * self.system._km("az_km")

    @property
    def periapsis_km(self) -> float:
        """`periapsis` in km."""
        return self.periapsis * self.system._km("periapsis_km")

    @property
    def periapsis_primary_km(self) -> float:
        """`periapsis_primary` in km."""
        return self.periapsis_primary * self.system._km("periapsis_primary_km")

    @property
    def impacts(self) -> bool:
        """Whether the orbit passes inside a body. False if the system has no radii."""
        return bool(impacts(self.system, self._lengths))

    @property
    def stability_index(self) -> float:
        """(|λ| + 1/|λ|)/2 of the largest multiplier: 1 for a stable orbit."""
        return float(stability.index(self._sums))

    @property
    def multipliers(self) -> stability.Sums:
        """The six Floquet multipliers, largest first."""
        return stability.multipliers(self._sums)

    @cached_property
    def monodromy(self) -> Array:
        """The state transition matrix over one period from `state`."""
        return frozen(stability.monodromy(self._series))

    def __repr__(self) -> str:
        return f"<{self._identity.title('orbit')}: period {self.period:.10g}, jacobi {self.jacobi:.10g}>"

    def __str__(self) -> str:
        system = self.system

        def length(value: float) -> str:
            return f"{value:.8g}" if system.length_km is None else f"{value * system.length_km:,.1f} km"

        days = "" if system.time_s is None else f"{self.period_days:.6f} days, or "
        larger, smaller = (f"the {body}" for body in system.bodies)
        rows = {
            "period": f"{days}{self.period:.15g}",
            "Jacobi constant": f"{self.jacobi:.15g}",
            "stability index": f"{self.stability_index:.7g}",
            "amplitudes": f"x {length(self.ax)}, y {length(self.ay)}, z {length(self.az)}",
            "closest": f"{length(self.periapsis)} from {smaller}, {length(self.periapsis_primary)} from {larger}",
            "position": ", ".join(f"{value:.15g}" for value in self.state[:3]),
            "velocity": ", ".join(f"{value:.15g}" for value in self.state[3:]),
            "solved by": f"{self.method}, {self.harmonics} harmonics, error about {self.error_estimate:.0e}",
        }
        if self.impacts:
            rows["IMPACT"] = "this orbit passes inside a body"
        return "\n".join([self._identity.title("orbit"), *(f"  {key:<16} {text}" for key, text in rows.items())])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def make_orbit(identity: Identity, series: Series, noise: float, error: float | None = None) -> Orbit:
    """An orbit from one solved series, and Newton's noise in it or else its measured error."""
    error = error or float(resolution.error_estimate(series, noise))
    return Orbit(identity, series, verified_sums(series[None], np.array([error]))[0], error)
