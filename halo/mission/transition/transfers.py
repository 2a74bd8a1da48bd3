"""Carrying a transfer or an arc into the ephemeris model, with its burns.

The path is placed on the lunar clock, on which the motion near each body keeps its shape. But the pulsating frame would
stretch a parking orbit or a flyby by up to 6%, so those burns are put back at their true heights, and held there.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from halo.bodies import DAY_S, Body
from halo.checks import Progress
from halo.crtbp import equations
from halo.ephemeris.dynamics import Dynamics
from halo.ephemeris.force_settings import Physics
from halo.ephemeris.multiple_shooting import Effort, Shooting
from halo.errors import ConvergenceError, InputError
from halo.frames.burns import Burn
from halo.frames.epochs import Instants
from halo.frames.pulsating import frame_over, mean_units, primaries_of
from halo.frames.samples import Defects, Samples, schedule
from halo.mission.transfers.nodes import CENTRES
from halo.numerics.arrays import Array
from halo.orbits.arcs.propagation import Arc
from halo.orbits.motion import motion_of
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.transfer import ParkingOrbit, Transfer, body_number

_LONGEST_ARC = 0.2  # non-dimensional, between patch points
_CLOSE_RATE = 6.0  # of the local orbital motion, non-dimensional: where it is faster, only a burn has a patch point
_END_MARGIN = 0.6  # periods of an end orbit that are solved beyond the span, since the ends are loosely held
_HEIGHT_WEIGHT = 3000.0  # on the height of a low burn, against the other misses
_LOW_WEIGHT = 3.0  # on the rest of its position
_BEFORE_S = 1e-3  # a target this long before a burn holds the velocity that arrives there
_ANCHORINGS = 4  # the height is held along a fixed direction, so that is renewed until the burns stop moving
_HEIGHT_TOLERANCE_KM = 0.01
_FARTHEST = 1.0  # in units of the cube root of μ/3: how far from the placed path a patch point may end up
_FIRST_EFFORT = Effort(range(5, 9), 1e-4)
_LATER_EFFORT = Effort(range(6, 9), 1e-6, first_stage=4)


class _Low(NamedTuple):
    """A burn near a body: its patch point, that body, and its true distance from it."""

    patch: int
    body: Body
    radius_km: float


def _states(path: Arc | Transfer, times: Array) -> Array:
    """Along the path, and before and after it on its periodic end orbits."""
    motion = motion_of(path)
    states = motion.states(times.clip(min(0.0, path.duration), max(0.0, path.duration)))
    if isinstance(path, Transfer):
        for orbit, phase, outside, since in (
            (path.departure, path.departure_phase, times < 0, times),
            (path.arrival, path.arrival_phase, times >= path.duration, times - path.duration),
        ):
            if isinstance(orbit, Orbit) and phase is not None:
                states[outside] = series_of(orbit).at_times(phase * orbit.period + since[outside])
    return states


def _patch_times(path: Arc | Transfer, stay: float) -> tuple[Array, Array]:
    """The non-dimensional times of the patch points, and which are burns."""
    first, last = sorted((0.0, path.duration))
    burns = path.burn_times if isinstance(path, Transfer) else np.empty(0)
    if isinstance(path, Transfer):
        first -= _END_MARGIN * path.departure.period if isinstance(path.departure, Orbit) else 0.0
        last += stay + _END_MARGIN * path.arrival.period if isinstance(path.arrival, Orbit) else 0.0
    edges = np.unique([first, *burns, last])
    times = np.unique(np.concatenate([np.linspace(a, b, 2 + int((b - a) / _LONGEST_ARC)) for a, b in pairwise(edges)]))
    r1, r2 = equations.distances(_states(path, times))
    mu = path.system.mu
    kept = (np.sqrt((1 - mu) / r1**3 + mu / r2**3) < _CLOSE_RATE) | np.isin(times, edges)
    return times[kept], np.isin(times[kept], burns)


def _is_parked(path: Arc | Transfer, time: float, centre: Array) -> bool:
    """Whether a transfer is then on a parking orbit about a centre."""
    end = {0.0: path.departure, path.duration: path.arrival}.get(time) if isinstance(path, Transfer) else None
    return isinstance(end, ParkingOrbit) and CENTRES[body_number(end, path.system)] is centre


class _Carrying:
    """The targets of one path from one epoch."""

    def __init__(
        self, path: Arc | Transfer, start: Instants, stay: float, physics: Physics, ephemeris: str | None
    ) -> None:
        system = path.system
        length_km, time_s = mean_units(system)
        self._primaries = primaries_of(system)
        times, self.is_burn = _patch_times(path, stay)
        self.frame = frame_over(system, start, np.append(times, times[-1] + stay), "lunar", ephemeris)
        self.seconds = self.frame.seconds_at(times)
        self.seconds[times == 0] = start.seconds[0]
        span = self.frame.seconds_at(np.array([times[0], times[-1] + stay]))
        self.dynamics = Dynamics(start.at([span[0], span[1] + _BEFORE_S]), physics, ephemeris)
        self.hill_km = np.cbrt(system.mu / 3) * length_km
        self._scales = np.repeat([self.hill_km, self.hill_km / time_s], 3)

        after = _states(path, times)
        before = _states(path, np.nextafter(times, -np.inf))
        self.lows = []
        for patch in np.flatnonzero(self.is_burn):
            for centre, gm, body in zip(
                CENTRES, (1 - system.mu, system.mu), (self._primaries.larger, self._primaries.smaller), strict=True
            ):
                radius = float(np.linalg.norm(after[patch, :3] - centre))
                if gm / radius**3 > _CLOSE_RATE**2 or _is_parked(path, times[patch], centre):
                    self.lows.append(_Low(int(patch), body, radius * length_km))
        self.after, self.before = (self._placed(states) for states in (after, before))

    def body_state(self, low: _Low) -> Array:
        """That of a low burn's body, about the origin of the dynamics."""
        return self.dynamics.ephemeris.states(low.body.name, self.dynamics.origin, self.seconds[[low.patch]])[0]

    def _placed(self, states: Array) -> Array:
        """In J2000, with each low burn at its true height and with its two-body energy kept."""
        placed = self.frame.to_inertial(self.seconds, states, self.dynamics.origin)
        for low in self.lows:
            body = self.body_state(low)
            position, velocity = np.split(placed[low.patch] - body, 2)
            radius = np.linalg.norm(position)
            square = velocity @ velocity + 2 * low.body.gm_km3_s2 * (1 / low.radius_km - 1 / radius)
            speed_ratio = np.sqrt(max(square, 0.0) / (velocity @ velocity))
            placed[low.patch] = body + np.append(position * low.radius_km / radius, velocity * speed_ratio)
        return placed

    def _shoot(self, guess: Array, effort: Effort, progress: Progress | None) -> tuple[Array, Defects]:
        arriving = np.flatnonzero(self.is_burn[1:]) + 1
        targets = np.vstack([self.after, self.before[arriving]])
        weights = np.tile(np.eye(6), (len(targets), 1, 1))
        weights[len(self.after) :, :3] = 0.0
        for low in self.lows:
            offset = guess[low.patch, :3] - self.body_state(low)[:3]
            up = offset / np.linalg.norm(offset)
            targets[low.patch, :3] = self.body_state(low)[:3] + low.radius_km * up
            weights[low.patch, :3, :3] = _LOW_WEIGHT * np.eye(3) + _HEIGHT_WEIGHT * np.outer(up, up)
        times = np.append(self.seconds, self.seconds[arriving] - _BEFORE_S)
        shooting = Shooting(self.dynamics, self.seconds, times, targets, self._scales, weights, self.is_burn)
        return shooting.solve(guess, effort, progress)

    def solve(self, progress: Progress | None) -> tuple[Array, Defects]:
        """The states at the patch points, after any burn there."""
        states, defects = self._shoot(self.after, _FIRST_EFFORT, progress)
        for _ in range(_ANCHORINGS):
            heights = [
                np.linalg.norm((states[low.patch] - self.body_state(low))[:3]) - low.radius_km for low in self.lows
            ]
            if np.abs(heights).max(initial=0.0) < _HEIGHT_TOLERANCE_KM:
                break
            states, defects = self._shoot(states, _LATER_EFFORT, progress)
        return states, defects

    def parked(self, patch: int, state: Array, parking: ParkingOrbit, planned: Array) -> Array:
        """The state on a parking orbit at a patch point. With an inclination, its plane is near a planned state's."""
        low = next(low for low in self.lows if low.patch == patch)
        body = self.body_state(low)
        position, velocity = np.split(state - body, 2)
        if parking.inclination_deg is not None:
            velocity = (
                self.frame.to_inertial(self.seconds[[patch]], planned[None], self.dynamics.origin)[0, 3:] - body[3:]
            )
        along = np.cross(np.cross(position, velocity), position)
        speed = np.sqrt(low.body.gm_km3_s2 / np.linalg.norm(position))
        return body + np.append(position, speed * along / np.linalg.norm(along))


def _usual_stay(path: Arc | Transfer) -> float:
    """How long the trajectory goes on after its last burn: one revolution."""
    if isinstance(path, Arc) or not len(path.burn_times):
        return 0.0
    if isinstance(path.arrival, Orbit):
        return path.arrival.period
    r1, r2 = equations.distances(_states(path, np.array([path.duration]))[0])
    return float(2 * np.pi / np.sqrt((1 - path.system.mu) / r1**3 + path.system.mu / r2**3))


def carried(
    path: Arc | Transfer, start: Instants, revolutions: float, step_s: float, physics: Physics, ephemeris: str | None,
    progress: Progress | None,
) -> Samples:  # fmt: skip
    """The trajectory that follows a path from an epoch, and then stays on its arrival orbit for some revolutions."""
    if not path.duration:
        raise InputError("This arc has no duration; use to_j2000 and propagate.")
    stay = revolutions * _usual_stay(path)
    problem = _Carrying(path, start, stay, physics, ephemeris)
    dynamics = problem.dynamics
    seconds = problem.seconds
    try:
        states, defects = problem.solve(progress)
        departure_km = float(np.linalg.norm((states - problem.after)[:, :3], axis=1).max())
        if departure_km > _FARTHEST * problem.hill_km:
            raise ConvergenceError(f"The one that was found strays by {departure_km:,.0f} km.")
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No trajectory was found near this path. {error} Try another epoch, or a neighbour in the trade."
        ) from None
    arrived = dynamics.propagate(seconds[:-1], states[:-1], np.arange(len(seconds) - 1), seconds[1:], surfaces=True)
    if not arrived.complete:
        raise dynamics.failure(arrived)
    before = np.vstack([states[0], arrived.values])
    if isinstance(path, Transfer) and isinstance(path.departure, ParkingOrbit):
        planned = _states(path, np.zeros(1))[0] - np.append(np.zeros(3), path.burn_vectors[0])
        before[0] = problem.parked(0, states[0], path.departure, planned)
    if isinstance(path, Transfer) and isinstance(path.arrival, ParkingOrbit):
        planned = _states(path, np.array([path.duration]))[0] + np.append(np.zeros(3), path.burn_vectors[-1])
        states[-1] = problem.parked(len(states) - 1, before[-1], path.arrival, planned)

    burns = [Burn(start.at(seconds[k]), 1e3 * (states - before)[k, 3:]) for k in np.flatnonzero(problem.is_burn)]
    end = problem.frame.seconds_at(np.array([path.duration + stay]))[0]
    times = schedule(start, float(start.at([start.seconds[0], end]).elapsed()[1]) / DAY_S, step_s)
    samples = dynamics.samples(seconds, states, times[np.argsort(times.seconds)], burns=burns).split_at_burns()
    return replace(samples, name=motion_of(path).name, system=path.system, defects=defects, departure_km=departure_km)
