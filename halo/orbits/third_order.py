"""Richardson's analytic halo, on its own."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from halo import checks, units
from halo.crtbp import equations
from halo.crtbp.guesses import richardson
from halo.crtbp.series.periodic import Series
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.orbits import names
from halo.orbits.families import targets
from halo.orbits.names import Hemisphere
from halo.orbits.presets import SystemName
from halo.orbits.system import PointName, System, point_number
from halo.values import Value

_LARGEST_AMPLITUDE = 10.0  # far beyond the theory's reach; it keeps the powers of the amplitude from overflowing


@dataclass(frozen=True, eq=False)
class ThirdOrderHalo(Value):
    """An approximate halo from `richardson_halo`. It is not an `Orbit`, but `correct_orbit` makes one of it.

    Attributes
    ----------
    state : ndarray, shape (6,)
        At t = 0, non-dimensional, in the barycentric rotating frame.
    period : float
        Non-dimensional.

    Examples
    --------
    >>> theory = halo.richardson_halo(point="L1", az_km=10_000)
    >>> round(halo.correct_orbit(theory.state, theory.period).period / theory.period, 2)
    1.0
    """

    state: Array
    period: float
    _series: Series
    _point: int

    @property
    def coefficients(self) -> dict[str, float]:
        """Richardson's constants, by his names."""
        return richardson.coefficients(self._series.mu, self._point)

    def __call__(self, t: ArrayLike) -> Array:
        """The approximate states at any times.

        Parameters
        ----------
        t : array_like
            Non-dimensional times.

        Returns
        -------
        ndarray, shape (*t.shape, 6)
            Non-dimensional, in the barycentric rotating frame.

        Raises
        ------
        InputError
            If a time is not a finite number.

        Examples
        --------
        >>> halo.richardson_halo(point="L1", az_km=10_000)([0.0, 1.0]).shape
        (2, 6)
        """
        return equations.barycentric(self._series.mu, self._series.at_times(checks.array("t", t)))


@units.quantities
def richardson_halo(
    *,
    point: PointName | int,
    branch: Hemisphere = "north",
    system: System | SystemName = "earth-moon",
    az_km: float | None = None,
    az: float | None = None,
) -> ThirdOrderHalo:
    """The third-order halo of Richardson (1980), Celestial Mechanics 22, 241-253.

    Parameters
    ----------
    point : {"L1", "L2", "L3"} or int
        The libration point.
    branch : {"north", "south"}, default "north"
        Which of the two mirror images.
    system : System or str, default "earth-moon"
        The three-body system.
    az_km : float, optional
        His amplitude A_z, in km. It is that of z's first harmonic, which is not quite the greatest |z|.
    az : float, optional
        The same, non-dimensional. Give exactly one of the two.

    Returns
    -------
    ThirdOrderHalo

    Raises
    ------
    InputError
        If the theory has no halo of this size.

    Examples
    --------
    >>> theory = halo.richardson_halo(point="L1", system=halo.System(3.04036e-6), az=7.35e-4)
    >>> round(theory.coefficients["lam"], 5), round(theory.period, 3)
    (2.08645, 3.057)
    """
    identity = names.identify(system, "rhb", "halo", point, branch, None)
    if (az is None) == (az_km is None):
        raise InputError("Give exactly one of az_km and az.")
    mu = identity.system.mu
    number = point_number(identity.point)
    amplitude = targets.parse(identity.system, targets.among({"az_km": az_km, "az": az})).value
    series = richardson.halo(mu, number, amplitude) if amplitude < _LARGEST_AMPLITUDE else None
    if series is None:
        raise InputError("The third-order theory has no halo of this size; use find_orbit, or a smaller amplitude.")
    if identity.branch == "south":
        series = series.flipped()
    state = equations.barycentric(mu, series.start()) + 0.0  # adding zero turns −0.0 into 0.0
    return ThirdOrderHalo(state, float(series.period), series, number)
