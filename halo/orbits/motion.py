"""One trajectory of the three-body problem as a function of time, whichever kind of result it comes from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from halo import checks
from halo.crtbp import equations
from halo.crtbp.series.periodic import Series
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.orbits.arcs.propagation import Arc, arc_closest, arc_states
from halo.orbits.identity import identity_of
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.system import System
from halo.orbits.tori.torus import Torus, torus_series_of
from halo.orbits.transfer import ParkingOrbit, Transfer, body_number, end_name, transfer_closest, transfer_states

Phase = float | tuple[float, float]
_SIZE_SAMPLES = 50


@dataclass(frozen=True, eq=False)
class Motion:
    """`states` gives the states about the smaller body at any times, and must pickle.

    `size` is about its distance from the smaller body, and `closest` its approaches to the larger and the smaller.
    One that does not recur has its duration as its `period`. At each of its `burn_times` it has the state after the
    burn.
    """

    system: System
    name: str
    period: float
    size: float
    closest: Callable[[], Array]
    states: Callable[[Array], Array]
    recurs: bool = True
    burn_times: tuple[float, ...] = ()
    parking_radii: tuple[float, ...] = (0.0, 0.0)  # of the highest parking orbit at its ends, about each body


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


def _finite_motion(path: Arc | Transfer) -> Motion:
    if isinstance(path, Arc):
        motion = Motion(path.system, "arc", path.duration, 0.0, partial(arc_closest, path), partial(arc_states, path))
    else:
        name = f"transfer from the {end_name(path.departure)} to the {end_name(path.arrival)}"
        inner = tuple(path.burn_times[1:-1].tolist())
        closest = partial(transfer_closest, path)
        states = partial(transfer_states, path)
        radii = [0.0, 0.0]
        for end, state in zip((path.departure, path.arrival), states(np.array([0.0, path.duration])), strict=True):
            if isinstance(end, ParkingOrbit):
                body = body_number(end, path.system)
                radii[body] = max(radii[body], float(equations.distances(state)[body]))
        motion = Motion(path.system, name, path.duration, 0.0, closest, states, False, inner, tuple(radii))
    distances = equations.distances(motion.states(np.linspace(0, path.duration, _SIZE_SAMPLES)))[1]
    return replace(motion, size=float(distances.mean()), recurs=False)


def motion_of(orbit: Any, phase: Any = 0.0) -> Motion:
    """The motion that has a phase at time zero."""
    if isinstance(orbit, Arc | Transfer):
        if checks.number("phase", phase):
            raise InputError("An arc or a transfer starts where it starts; leave out the phase.")
        return _finite_motion(orbit)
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
