"""The periodic orbit beside a state that a user brings."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.crtbp import correction, equations, resolution
from halo.crtbp.series import Series
from halo.errors import ConvergenceError, InputError
from halo.numerics.newton import ROUNDING
from halo.numerics.threads import one_thread
from halo.orbits.identity import Identity
from halo.orbits.names import METHODS, Method
from halo.orbits.orbit import Orbit
from halo.orbits.solvers import checked_harmonics, finished
from halo.orbits.system import System, SystemName, as_system

Hold = Literal["period", "jacobi"]

# Beyond these, a state or a period is surely not non-dimensional.
_SHORTEST_PERIOD = 1e-9
LONGEST_PERIOD = 2000.0
_LARGEST_COMPONENT = 1e3
_AT_CENTRE = 5e-6  # in units of the cube root of a body's mass: closer than any family is followed


@one_thread()
def correct_orbit(
    state: ArrayLike,
    period: float,
    *,
    system: System | SystemName = "earth-moon",
    method: Method = "rhb",
    hold: Hold | None = None,
    harmonics: int | None = None,
) -> Orbit:
    """The periodic orbit beside a rough state and period.

    Parameters
    ----------
    state : array_like, shape (6,)
        [x, y, z, vx, vy, vz] anywhere on the orbit, non-dimensional, in the barycentric rotating frame.
    period : float
        Non-dimensional. It may be up to 20% wrong.
    system, method, harmonics
        As for `find_orbit`.
    hold : {"period", "jacobi"}, optional
        Keep the period, or the state's Jacobi constant. By default it is the orbit that passes nearest the state.

    Returns
    -------
    Orbit

    Raises
    ------
    InputError
        If the state is not six non-dimensional numbers, or lies at a body's centre.
    ConvergenceError
        If no periodic orbit lies near the state and period.

    Examples
    --------
    >>> round(halo.correct_orbit([1.021325, 0, -0.181619, 0, -0.101736, 0], 1.5).periapsis_km)
    3141
    """
    identity = Identity(as_system(system), checks.choice("method", method, METHODS))
    held = None if hold is None else checks.choice("hold", hold, get_args(Hold))
    given = checks.array("state", state)
    period = checks.positive("period", period)
    harmonics = checked_harmonics(harmonics)
    if given.shape != (6,):
        raise InputError(f"state must be six numbers, [x, y, z, vx, vy, vz], not an array of shape {given.shape}.")
    if np.abs(given).max() > _LARGEST_COMPONENT or not _SHORTEST_PERIOD < period <= LONGEST_PERIOD:
        raise InputError(
            "state and period must be non-dimensional: the bodies are 1 apart and turn once in 2π. No component may "
            f"pass {_LARGEST_COMPONENT:g}, and the period must lie between {_SHORTEST_PERIOD:g} and {LONGEST_PERIOD:g}."
        )
    mu = identity.system.mu
    given = equations.centred(mu, given)
    for body, mass, distance in zip(identity.system.bodies, (1 - mu, mu), equations.distances(given), strict=True):
        if distance < _AT_CENTRE * mass ** (1 / 3):
            raise InputError(f"The state is at the centre of the {body}, where gravity is infinite. Check x.")
    try:
        with np.errstate(all="ignore"):
            series, noise = correction.correct(mu, given, period, "dc" if identity.method == "dc" else "rhb", held)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No periodic orbit was found near this state and period. {error} Check that they are "
            "non-dimensional and belong to this system, or use find_orbit, which needs no guess."
        ) from None
    if harmonics is None and identity.method != "rhb-time" and noise < ROUNDING:  # beyond doubt: stability can wait
        return Orbit(identity, series, None, float(resolution.error_estimate(series, noise)))
    quantity = {None: None, "period": lambda series: series.period, "jacobi": Series.jacobi}[held]
    return finished(identity, series, noise, harmonics, quantity)
