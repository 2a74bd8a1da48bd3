"""Richardson's analytic halo, on its own."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from halo import checks
from halo.crtbp import equations, richardson
from halo.crtbp.series import Series
from halo.errors import InputError
from halo.numerics.arrays import Array, frozen
from halo.orbits import names, targets
from halo.orbits.system import System


@dataclass(frozen=True, eq=False)
class ThirdOrderHalo:
    """An approximate halo, not an `Orbit`. `coefficients` holds Richardson's constants by his names."""

    state: Array
    period: float
    coefficients: Mapping[str, float]
    _series: Series

    def __call__(self, t: ArrayLike) -> Array:
        """The states (..., 6) at any times."""
        return equations.barycentric(self._series.mu, self._series.at_times(checks.array("t", t)))


def richardson_halo(
    *,
    point: str | int,
    branch: str = "north",
    system: System | str = "earth-moon",
    az_km: float | None = None,
    az: float | None = None,
) -> ThirdOrderHalo:
    """The third-order solution of Richardson (1980), Celestial Mechanics 22, 241-253, at L1, L2 or L3.

    Here the amplitude is his A_z, that of z's first harmonic, which is not quite the greatest |z|.
    """
    identity = names.identify(system, "rhb", "halo", point, branch, None)
    if (az is None) == (az_km is None):
        raise InputError("Give exactly one of az_km and az.")
    mu = identity.system.mu
    number = int(str(identity.point)[1])
    amplitude = targets.parse(identity.system, {"az_km": az_km, "az": az}).value
    series = richardson.halo(mu, number, amplitude) if amplitude < 10 else None
    if series is None:
        raise InputError("The third-order theory has no halo of this size; use find_orbit, or a smaller amplitude.")
    if identity.branch == "south":
        series = series.flipped()
    state = frozen(equations.barycentric(mu, series.start()) + 0.0)
    return ThirdOrderHalo(state, float(series.period), richardson.coefficients(mu, number), series)
