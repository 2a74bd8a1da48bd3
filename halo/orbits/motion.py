"""One trajectory of the three-body problem as a function of time, whichever kind of result it comes from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from halo import checks
from halo.crtbp.series import Series
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.orbits.identity import identity_of
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.system import System
from halo.orbits.tori.torus import Torus, torus_series_of

Phase = float | tuple[float, float]


@dataclass(frozen=True, eq=False)
class Motion:
    """`states` gives the states about the smaller body at any times, and must pickle.

    `size` is about its distance from the smaller body, and `closest` its approaches to the larger and the smaller.
    """

    system: System
    name: str
    period: float
    size: float
    closest: Callable[[], Array]
    states: Callable[[Array], Array]


def _on_orbit(series: Series, start: float, times: Array) -> Array:
    return series.at_times(start + times)


def checked_recurrent(orbit: Any, name: str = "orbit") -> Orbit | Torus:
    """A user's argument, if it is a periodic orbit or a torus."""
    if not isinstance(orbit, Orbit | Torus):
        raise InputError(
            f"{name} must be of type Orbit or Torus, as find_orbit or find_torus gives, not {checks.shown(orbit)}."
        )
    return orbit


def torus_phases(phase: Any) -> tuple[float, float]:
    """A user's pair of phases. A single number is the first."""
    phases = checks.array("phase", phase) if np.iterable(phase) else np.array([checks.number("phase", phase), 0.0])
    if phases.shape != (2,):
        raise InputError(f"A torus's phase is a pair of angles in turns, such as (0, 0.25), not {checks.shown(phase)}.")
    return float(phases[0] % 1), float(phases[1] % 1)


def motion_of(orbit: Any, phase: Any = 0.0) -> Motion:
    """The motion that has a phase at time zero."""
    name = identity_of(checked_recurrent(orbit)).name("orbit")
    if isinstance(orbit, Torus):
        first, second = torus_phases(phase)
        torus = torus_series_of(orbit)
        states = partial(torus.at_times, first=first, second=second)
        return Motion(orbit.system, name, orbit.period, torus.size, torus.closest, states)
    series = series_of(orbit)
    start = checks.number("phase", phase) % 1 * orbit.period
    return Motion(
        orbit.system, name, orbit.period, float(series.size), series.closest, partial(_on_orbit, series, start)
    )
