"""A solved periodic orbit."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.crtbp import equations
from halo.crtbp.propagation import stability
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array, frozen
from halo.orbits.identity import Identity
from halo.orbits.measures import Measured, Summary, summary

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


def verified_sums(series: Series, errors: Array) -> stability.Sums:
    """The multiplier sums of a stack of orbits. Their propagation doubles as a check that they close."""
    matrices, defects = stability.far_monodromy(series)
    if not (defects < _CLOSURE_TOLERANCE + _CLOSURE_MARGIN * errors).all():
        raise ConvergenceError("A solution does not close when it is propagated, so it is no periodic orbit.")
    return stability.pair_sums(matrices, series.symmetry.planar)


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Measured):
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

    def _summary(self) -> Summary:
        solved_by = f"{self.method}, {self.harmonics} harmonics, error about {self.error_estimate:.0e}"
        return summary(self, self.jacobi, self.stability_index, self.state, solved_by, {})


def series_of(orbit: Orbit) -> Series:
    """The series behind an orbit."""
    return orbit._series  # noqa: SLF001


def multiplier_sums_of(orbit: Orbit) -> stability.Sums:
    """λ + 1/λ for both of an orbit's non-trivial pairs of multipliers."""
    return orbit._sums  # noqa: SLF001


def checked_orbit(orbit: Any, name: str = "orbit") -> Orbit:
    """A user's argument, if it is an orbit."""
    if isinstance(orbit, Measured) and not isinstance(orbit, Orbit):
        raise InputError(
            f"{name} must be a periodic orbit, and this is a torus. Use its .orbit, or save it with write_tori."
        )
    return checks.instance(name, orbit, Orbit, "find_orbit")


def make_orbit(identity: Identity, series: Series, noise: float, error: float | None = None) -> Orbit:
    """An orbit from one solved series, and Newton's noise in it or else its measured error."""
    if error is None:
        error = float(resolution.error_estimate(series, noise))
    return Orbit(identity, series, verified_sums(series[None], np.array([error]))[0], error)
