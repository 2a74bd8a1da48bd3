"""Where a path of the three-body problem gets its control points among the real bodies, and what each must keep."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation.dynamics import ThreeBody
from halo.engine.approaches import periapses
from halo.engine.dynamics import about_body
from halo.frames.low_passes import real_primaries
from halo.mission.transition.orbits import END_MARGIN
from halo.numerics.arrays import Array
from halo.orbits.arcs.propagation import Arc
from halo.orbits.motion import Motion, motion_of
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.transfer import ParkingOrbit, Transfer, body_number

_LONGEST_ARC = 0.2  # non-dimensional, between patch points
# Where the local orbital motion is this many times as fast as the primaries', a body rules the path: the pass is close.
_CLOSE_RATE = 6.0
_LEAST_ECCENTRICITY = 0.3  # on a rounder orbit, a periapsis has no firm place at which to hold it
_SAME_PASS = 0.1  # radians: a burn or an end this near a periapsis stands for it, within a 400th of its radius


@dataclass(frozen=True, eq=False)
class Waypoint:
    """A point of the path: its time, and its rotating-frame states before and after any burn.

    In a close pass it has the number of that `body`. One that `floats` need not keep its time.
    """

    time: float
    before: Array
    after: Array
    is_burn: bool = False
    body: int | None = None
    floats: bool = False
    parking: ParkingOrbit | None = None
    is_patch: bool = False  # it only divides a coast


class Itinerary:
    """An arc, or a transfer with the stretches of its periodic end orbits that are solved along with it."""

    def __init__(self, path: Arc | Transfer, revolutions: float) -> None:
        self.path = path
        self.motion: Motion = motion_of(path)
        self.primaries = real_primaries(path.system)
        self.dynamics = ThreeBody(path.system.mu)
        first, last = sorted((0.0, path.duration))  # of all that is solved
        self.stay = 0.0  # how long the trajectory goes on after its last burn
        if isinstance(path, Transfer):
            if isinstance(path.departure, Orbit):
                first -= END_MARGIN * path.departure.period
            if isinstance(path.arrival, Orbit):
                self.stay = revolutions * path.arrival.period if len(path.burn_times) else 0.0
                last += self.stay + END_MARGIN * path.arrival.period
            else:
                self.stay = revolutions * 2 * np.pi / self._rates(self.states(np.array([path.duration]))).max()
        self.true_radii = list(self.motion.parking_radii)  # about each body, where the pulsating frame does not serve
        self.waypoints = self._waypoints(first, last)

    def states(self, times: Array) -> Array:
        """Along the path, and before and after it on its periodic end orbits."""
        path = self.path
        states = self.motion.states(times.clip(min(0.0, path.duration), max(0.0, path.duration)))
        if isinstance(path, Transfer):
            for orbit, phase, outside, since in (
                (path.departure, path.departure_phase, times < 0, times),
                (path.arrival, path.arrival_phase, times > path.duration, times - path.duration),
            ):
                if isinstance(orbit, Orbit) and phase is not None:
                    states[outside] = series_of(orbit).at_times(phase * orbit.period + since[outside])
        return states

    def _rates(self, states: Array) -> Array:
        """The angular rates (n, 2) of circular orbits about each body, through some states."""
        return np.sqrt(self.dynamics.gms / np.column_stack(equations.distances(states)) ** 3)

    def is_low(self, point: Waypoint) -> bool:
        """Whether a point of the path itself is so near its body that its height matters to the kilometre."""
        if point.body is None or not min(0, self.path.duration) <= point.time <= max(0, self.path.duration):
            return False
        primary = self.primaries[point.body]
        return bool(primary.radius_km(math.dist(point.after[:3], primary.centre)) < primary.low_km)

    def _in_pass(self, state: Array, body: int) -> bool:
        """Whether a state is close to a body, and on the lower part of an orbit that has a firm periapsis."""
        position, velocity = about_body(self.dynamics, body, 0.0, state)
        excess = np.linalg.norm(position) * (velocity @ velocity) / self.dynamics.gms[body] - 1  # e cos E
        return bool(self._rates(state[None])[0, body] > _CLOSE_RATE and excess > _LEAST_ECCENTRICITY)

    def _edge(self, time: float) -> Waypoint:
        """The point at a burn or an end."""
        path = self.path
        before, after = self.states(np.array([time, time]))
        rates = self._rates(after[None])[0]
        body = int(rates.argmax()) if rates.max() > _CLOSE_RATE else None
        if isinstance(path, Arc) or time not in path.burn_times:
            # With no burn, only a pass or a low point is measured from its body. An arc's far end may then come
            # sooner or later, like any pass.
            in_pass = body is not None and self._in_pass(after, body)
            near = Waypoint(time, before, after, body=body, floats=in_pass and time != 0 and isinstance(path, Arc))
            return near if in_pass or self.is_low(near) else Waypoint(time, before, after)

        # A transfer's own state at a burn is the one after it; but at its end, the one before.
        kick = path.burn_vectors[np.searchsorted(path.burn_times, time)]
        if time == path.duration:
            after[3:] += kick
        else:
            before[3:] -= kick
        end = {0.0: path.departure, path.duration: path.arrival}.get(time)
        if isinstance(end, ParkingOrbit):
            return Waypoint(time, before, after, True, body_number(end, path.system), parking=end)
        return Waypoint(time, before, after, True, body)

    def _passes(self, edges: Array) -> list[Waypoint]:
        """The periapses of the close passes between some times, at which the path has burns or ends."""
        found = []
        span = edges[(edges >= min(0.0, self.path.duration)) & (edges <= max(0.0, self.path.duration))]
        for body, primary in enumerate(self.primaries):
            centre = np.append(primary.centre, np.zeros(3))
            times, grid = periapses(lambda at, centre=centre: self.states(at) - centre, span, _LONGEST_ARC)  # type: ignore[misc]
            for time, state in zip(times.tolist(), self.states(times), strict=True):
                radius, speed = map(np.linalg.norm, about_body(self.dynamics, body, time, state))
                if self._in_pass(state, body) and np.abs(span - time).min() * speed / radius > _SAME_PASS:
                    found.append(Waypoint(time, state, state, body=body, floats=True))

            # An arc that never leaves a body's rule is an orbit of that body, whose size and period do not pulsate.
            along = self.states(grid)
            if isinstance(self.path, Arc) and (self._rates(along)[:, body] > _CLOSE_RATE).all():
                self.true_radii[body] = float(equations.distances(along)[body].max())
        return found

    def _waypoints(self, first: float, last: float) -> list[Waypoint]:
        """Those at the ends, burns and close passes, and the patch points between them, in order."""
        burns = self.path.burn_times if isinstance(self.path, Transfer) else ()
        edges = np.unique([first, 0.0, *burns, self.path.duration, last])
        marked = sorted([*map(self._edge, edges.tolist()), *self._passes(edges)], key=lambda point: point.time)

        # Patch points are evenly spaced, but none lies in a close pass, where a small delay changes everything.
        spans = [np.linspace(a.time, b.time, 2 + int((b.time - a.time) / _LONGEST_ARC)) for a, b in pairwise(marked)]
        times = np.concatenate([span[1:-1] for span in spans])
        states = self.states(times)
        calm = self._rates(states).max(axis=1, initial=0.0) <= _CLOSE_RATE
        patches = [
            Waypoint(time, state, state, is_patch=True) for time, state in zip(times[calm], states[calm], strict=True)
        ]
        return sorted(marked + patches, key=lambda point: point.time)
