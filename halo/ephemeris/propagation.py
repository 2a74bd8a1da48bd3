"""Free flight under the Earth, the Moon and the Sun."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.ephemeris import integrator
from halo.errors import ConvergenceError, ImpactError, InputError
from halo.frames.epochs import DAY, Instants
from halo.frames.jpl_ephemeris import GM, RADIUS_KM, Ephemeris, center_name, ephemeris_path
from halo.frames.trajectory import SAME_INSTANT, Samples, Trajectory, schedule, wrap
from halo.numerics.arrays import Array, frozen

# Sunlight of 1361 W/m² at 1 au, as the GM in km³/s² that it cancels for each m²/kg.
_SUNLIGHT = 1361 / 299_792_458 * 1e-3 * 149_597_870.7**2
_ROWS_PER_CALL = 20_000  # with the next, this keeps each compiled call short enough for Ctrl-C
_LONGEST_LEG = 20 * DAY


@cache
def _tableau() -> integrator.Tableau:
    from scipy.integrate import DOP853

    return np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0), DOP853.E5.copy(), DOP853.E3.copy()


@dataclass(frozen=True)
class Flown:
    """Legs' values at the times asked for (NaN past an early end), and each leg's last time, values and ending."""

    values: Array
    last_times: Array
    last_values: Array
    endings: Any


class Dynamics:
    """The force model over the span of some instants. States are geocentric."""

    def __init__(self, span: Instants, solar_pressure_m2_kg: float, ephemeris: str | None) -> None:
        if not 0 <= checks.number("solar_pressure_m2_kg", solar_pressure_m2_kg) <= 1000:
            raise InputError("solar_pressure_m2_kg is reflectivity × area / mass, from 0 to 1000; 0.02 is typical.")
        self.span = span
        self.path = ephemeris
        self.sky = Ephemeris(ephemeris, span)
        self._pulls = np.array([*GM.values(), _SUNLIGHT * solar_pressure_m2_kg])

    def fly(
        self, begins: Array, starts: Array, legs: Any, times: Array, stm: bool = False, solid: bool = False
    ) -> Flown:
        """Fly from `starts` to `times`, each on the leg that `legs` gives (both in order of flight)."""
        last_times = np.array(begins, dtype=float)
        values = (
            np.hstack([starts, np.tile(np.eye(6).ravel(), (len(starts), 1))]) if stm else np.array(starts, order="C")
        )
        out = np.full((len(times), values.shape[1]), np.nan)
        endings = np.zeros(len(starts), dtype=np.int64)
        radii = np.array(list(RADIUS_KM.values())) * solid
        travel = np.abs(times - times[:1]) // (50 * _LONGEST_LEG) + np.arange(len(times)) // _ROWS_PER_CALL
        for rows in np.split(np.arange(len(times)), np.flatnonzero(np.diff(travel)) + 1) if len(times) else ():
            mine = slice(legs[rows[0]], legs[rows[-1]] + 1)
            firsts = np.searchsorted(legs[rows], np.arange(mine.start, mine.stop + 1)).astype(np.int64)
            model = self.sky.table, self._pulls, radii, _tableau()
            integrator.fly(
                *model, last_times[mine], values[mine], firsts, times[rows], out[rows[0] : rows[-1] + 1], endings[mine]
            )
        return Flown(out, last_times, values, endings)

    def states(self, joints: Array, starts: Array, seconds: Array, solid: bool = False) -> Flown:
        """Fly to each of some rising times from the last joint before it."""
        return self.fly(
            joints, starts, np.maximum(np.searchsorted(joints, seconds, "right") - 1, 0), seconds, solid=solid
        )

    def samples(self, joints: Array, starts: Array, times: Instants, states: Array, center: str) -> Samples:
        """A flight through joints as a trajectory's contents, able to fly again to any other time."""

        def exact(seconds: Array) -> Array:
            order = np.argsort(seconds)
            out = np.empty((len(seconds), 6))
            out[order] = self.states(joints, starts, seconds[order]).values
            return out

        return Samples(times, states, "earth", ephemeris=self.path, exact=exact).about(center)

    def impact(self, flown: Flown, until: Trajectory | None = None) -> ImpactError | ConvergenceError:
        """The error for the first leg that ended early."""
        leg = int(np.flatnonzero(flown.endings)[0])
        when = self.span.at(flown.last_times[leg]).text()
        if flown.endings[leg] == integrator.LOST:
            return ConvergenceError(f"The flight cannot be integrated past {when}; check the state and its units.")
        body = list(GM)[flown.endings[leg] - 1]
        return ImpactError(f"The flight hits the {body.title()} at {when}.", body, until)


def _flight(
    state: ArrayLike, times: Instants, center: str, pressure: float, ephemeris: Any, stm: bool
) -> tuple[Dynamics, Flown]:
    """One leg through some instants. An impact raises, with the path until then."""
    start = checks.array("state", state)
    if start.shape != (6,) or np.abs(start[:3]).max() > 1e11 or np.abs(start[3:]).max() > 1e3:
        raise InputError(f"state must be [x, y, z, vx, vy, vz] in km and km/s, not {checks.shown(state)}.")
    dynamics = Dynamics(times, pressure, ephemeris_path(ephemeris))
    begin = times.seconds[:1]
    for body, radius in RADIUS_KM.items():
        if np.linalg.norm(start[:3] - dynamics.sky.motion(body, center, begin)[0, 0]) <= radius:
            raise InputError(f"The state is inside the {body.title()}. It must be in km and km/s, about the center.")
    start = start + dynamics.sky.states(center, "earth", begin)
    stops = np.union1d(times.seconds, np.arange(times.seconds.min(), times.seconds.max(), _LONGEST_LEG))
    stops = stops if times.seconds[-1] >= begin else stops[::-1]
    flown = dynamics.fly(begin, start, np.zeros(len(stops), dtype=int), stops, stm, solid=True)
    flown = replace(flown, values=flown.values[np.isin(stops, times.seconds)])
    if flown.endings[0]:
        reached = np.isfinite(flown.values[:, 0]) & (np.abs(times.seconds - flown.last_times) > SAME_INSTANT)
        states = np.vstack([flown.values[reached], flown.last_values])[:, :6]
        until = _trajectory(dynamics, times.at(np.append(times.seconds[reached], flown.last_times)), states, center)
        raise dynamics.impact(flown, until)
    return dynamics, flown


def _trajectory(dynamics: Dynamics, times: Instants, states: Array, center: str) -> Trajectory:
    order = np.argsort(times.seconds)
    times = times[order]
    states = states[order]
    return wrap(dynamics.samples(times.seconds, states, times, states, center))


def propagate(
    state: ArrayLike,
    epoch: Any,
    duration_days: float,
    *,
    step_s: float = 600.0,
    center: str = "earth",
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """The free flight of a J2000 state [x, y, z, vx, vy, vz], in km and km/s about `center`.

    A negative duration flies backwards. `solar_pressure_m2_kg` is a sphere's reflectivity times its area
    over its mass. At a body's surface it raises `ImpactError`, whose `trajectory` is the flight until then.
    """
    times = schedule(epoch, checks.number("duration_days", duration_days), step_s)
    center = center_name(center)
    dynamics, flown = _flight(state, times, center, solar_pressure_m2_kg, ephemeris, stm=False)
    return _trajectory(dynamics, times, flown.values, center)


def transition_matrix(
    state: ArrayLike,
    epoch: Any,
    duration_days: float,
    *,
    center: str = "earth",
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
) -> Array:
    """The derivative (6, 6) of the last state of that flight with respect to the first."""
    times = schedule(epoch, checks.number("duration_days", duration_days), DAY)
    flown = _flight(state, times, center_name(center), solar_pressure_m2_kg, ephemeris, stm=True)[1]
    return frozen(flown.values[-1, 6:].reshape(6, 6).T)
