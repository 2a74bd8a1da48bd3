"""A solved periodic orbit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.crtbp import equations, resolution, stability
from halo.crtbp.series import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array, frozen
from halo.orbits.identity import Identified, Identity
from halo.orbits.system import System, length_unit_km, scaled_radii, time_unit_days

STATE = ("x", "y", "z", "vx", "vy", "vz")
LENGTHS = ("ax", "ay", "az", "periapsis", "periapsis_primary")

# A solution must close to this when it is propagated, plus a margin on its own error. A false one misses by far more.
_CLOSURE_TOLERANCE = 1e-7
_CLOSURE_MARGIN = 100


def lengths(series: Series) -> dict[str, Array]:
    """The amplitudes and apsides of one orbit or a stack."""
    x, y, z, r1, r2 = np.moveaxis(series.extremes(), -2, 0)  # each holds the least and the greatest
    return {
        "ax": np.ptp(x, axis=-1) / 2,
        "ay": np.abs(y).max(axis=-1),
        "az": np.abs(z).max(axis=-1),
        "periapsis": r2[..., 0],
        "apoapsis": r2[..., 1],
        "periapsis_primary": r1[..., 0],
    }


def impacts(system: System, measured: dict[str, Array]) -> Any:
    """Whether orbits with these `lengths` pass inside a body."""
    primary, secondary = scaled_radii(system)
    return (measured["periapsis_primary"] < primary) | (measured["periapsis"] < secondary)


def verified_sums(series: Series, errors: Array) -> stability.Sums:
    """The multiplier sums of a stack of orbits. Their propagation doubles as a check that they close."""
    matrices, defects = stability.far_monodromy(series)
    if not (defects < _CLOSURE_TOLERANCE + _CLOSURE_MARGIN * errors).all():
        raise ConvergenceError("A solution does not close when it is propagated, so it is no periodic orbit.")
    return stability.pair_sums(matrices, series.symmetry.planar)


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Identified):
    """A periodic orbit, from `find_orbit`, `correct_orbit`, a family or a catalog. Call it for states.

    A name without a unit suffix is non-dimensional. One in km or days raises `InputError` if the system has no units.

    Attributes
    ----------
    error_estimate : float
        The likely worst error in `state`, in `period` and in any position.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> round(nrho.periapsis_km), round(nrho.stability_index, 3), nrho.impacts
    (3249, 1.323, False)
    """

    _identity: Identity
    _series: Series
    _known_sums: stability.Sums | None = field(compare=False)  # None until stability is asked for
    error_estimate: float

    @cached_property
    def _sums(self) -> stability.Sums:
        if self._known_sums is not None:
            return self._known_sums
        return stability.pair_sums(stability.far_monodromy(self._series[None])[0], self._series.symmetry.planar)[0]

    def __call__(self, t: ArrayLike) -> Array:
        """The states at any times, from the series. Nothing is integrated, so no error grows with time.

        Parameters
        ----------
        t : array_like
            Non-dimensional times, of any sign; `t = 0` gives `state`.

        Returns
        -------
        ndarray, shape (*t.shape, 6)
            [x, y, z, vx, vy, vz], non-dimensional, in the barycentric rotating frame.

        Raises
        ------
        InputError
            If a time is not a finite number.

        Examples
        --------
        >>> orbit = halo.find_orbit("dro", period_days=14)
        >>> np.allclose(orbit(1000 * orbit.period), orbit.state)
        True
        """
        states = self._series.at_times(checks.array("t", t))
        states[..., 0] += 1 - self.system.mu
        return states

    @cached_property
    def state(self) -> Array:
        """[x, y, z, vx, vy, vz] at t = 0: a perpendicular crossing, where the orbit has one."""
        return frozen(
            equations.barycentric(self.system.mu, self._series.start()) + 0.0
        )  # adding zero turns −0.0 into 0.0

    @property
    def period(self) -> float:
        """The period, in units where the bodies' is 2π."""
        return float(self._series.period)

    @property
    def period_days(self) -> float:
        """The period in days."""
        return self.period * time_unit_days(self.system, "period_days")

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
        """The monodromy matrix (6, 6): the state transition matrix (STM) over one period from `state`."""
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


def series_of(orbit: Orbit) -> Series:
    """The series behind an orbit."""
    return orbit._series  # noqa: SLF001


def multiplier_sums_of(orbit: Orbit) -> stability.Sums:
    """λ + 1/λ for both of an orbit's non-trivial pairs of multipliers."""
    return orbit._sums  # noqa: SLF001


def checked_orbit(orbit: Any, name: str = "orbit") -> Orbit:
    """A user's argument, if it is an orbit."""
    return checks.instance(name, orbit, Orbit, "find_orbit")


def make_orbit(identity: Identity, series: Series, noise: float, error: float | None = None) -> Orbit:
    """An orbit from one solved series, and Newton's noise in it or else its measured error."""
    if error is None:
        error = float(resolution.error_estimate(series, noise))
    return Orbit(identity, series, verified_sums(series[None], np.array([error]))[0], error)
