"""The trajectory problem that stands for a transfer or an arc at a date.

The path is placed on the lunar clock, on which the motion near each body keeps its shape, and that is the plan from
which the misfit is measured. Control points near a body are measured from the real body, so that they keep their
heights by construction: parking orbits, burns and held passes exactly, and other close passes as nearly as they can.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from halo.crtbp.equations import hill_radius
from halo.engine.control_points import ControlPoints, FreeTimes, burn_point, patch_points
from halo.engine.dynamics import about_body
from halo.engine.problem import Problem
from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import Physics
from halo.frames.epochs import Instants
from halo.frames.low_passes import PathFrame
from halo.frames.pulsating import frame_over, mean_units
from halo.mission.conditions.flyby import Flyby
from halo.mission.conditions.local_frame import local_axes, orbit_angles
from halo.mission.conditions.parking_orbit import Parked
from halo.mission.transition.itinerary import Itinerary, Waypoint
from halo.numerics.arrays import Array
from halo.orbits.arcs.propagation import Arc

_HEIGHT_SCALE = 0.1  # of its altitude: the change in a pass's height that counts as a miss by the Hill radius does
_TRANSFER_HEIGHT_SCALE = 1.0  # on a transfer, unless the pass is low: there, keeping a height is paid for in Δv
_LEVEL = 0.1  # the sine of a flight-path angle within which a point stands for its periapsis
_WOBBLE = np.radians(0.5)  # above the most by which the Sun turns the Moon's orbital plane within a few weeks
_MOST_SHIFT = 0.45  # of the time to the next burn, end or pass, and at most of a unit of time: so far a point may float
_MOST_STRETCH = 0.05  # of the whole duration, likewise


class PathProblem:
    """An itinerary from an epoch: its frame, its dynamics, and its conditions near the bodies.

    `seconds` are the planned times of the waypoints. `flybys` and `parkings` hold the conditions, by waypoint.
    """

    def __init__(self, itinerary: Itinerary, start: Instants, physics: Physics, ephemeris: str | None) -> None:
        path = itinerary.path
        self.itinerary = itinerary
        self._length_km, self._time_s = mean_units(path.system)
        self.hill_km = hill_radius(path.system.mu) * self._length_km
        self._scales = np.repeat([self.hill_km, self.hill_km / self._time_s], 3)

        # The span must hold the stay, and any end that floats.
        points = itinerary.waypoints
        span = np.array([points[0].time, max(points[-1].time, path.duration + itinerary.stay)])
        span += _MOST_SHIFT * np.array([-points[0].floats, points[-1].floats])
        pulsating = frame_over(path.system, start, span, "lunar", ephemeris)
        self.frame = PathFrame(pulsating, itinerary.motion, itinerary.true_radii)
        self.dynamics = EphemerisModel(start.at(self.frame.seconds_at(span)), physics, ephemeris)
        times = np.array([point.time for point in points])
        self.seconds = np.where(times == 0, start.seconds[0], self.frame.seconds_at(times))

        near = [(point, time) for point, time in zip(points, self.seconds, strict=True) if point.body is not None]
        self.flybys = {point: self._flyby(point, time) for point, time in near}
        self.parkings = {point: self._parked(point, time) for point, time in near if point.parking}

    def placed(self, states: list[Array], seconds: Array) -> Array:
        """Some of the path's states in J2000."""
        return self.frame.to_inertial(seconds, np.array(states), self.dynamics.origin)

    def _flyby(self, point: Waypoint, seconds: float) -> Flyby:
        """A waypoint about its real body: at the true altitude, turned with the frame, and with its two-body energy."""
        assert point.body is not None
        primary = self.itinerary.primaries[point.body]
        axes = self.frame.pulsating.orientation(seconds)
        speed_km_s = self._length_km / self._time_s
        model = self.itinerary.dynamics
        position = about_body(model, point.body, point.time, point.after)[0]
        distance = float(np.linalg.norm(position))
        radius_km = float(primary.radius_km(distance))

        # The system's mass may differ from the body's: in Sun-Earth it holds the Moon's. The speed makes up for that.
        gain = 2 * (primary.body.gm_km3_s2 / radius_km - speed_km_s**2 * model.gms[point.body] / distance)
        velocities = []
        for state in (point.before, point.after)[: 1 + point.is_burn]:
            velocity = speed_km_s * axes @ about_body(model, point.body, point.time, state)[1]
            square = float(velocity @ velocity)
            velocities.append(velocity * np.sqrt(max(1 + gain / square, 0.0)) if square else velocity)
        body = self.dynamics.body_names.index(primary.body.name)
        return Flyby(self.dynamics, body, axes @ position * radius_km / distance, *velocities)

    def _parked(self, point: Waypoint, seconds: float) -> Parked:
        """The parking orbit that was asked for, with its inclination to the primaries' plane of that instant."""
        assert point.parking is not None
        body = self.flybys[point].body
        radius_km = self.dynamics.bodies[body].radius_km + point.parking.altitude_km
        degrees = point.parking.inclination_deg
        inclination = None if degrees is None else np.radians(degrees)

        # Two orbits in that plane have no nodes to turn. The plane itself wobbles between the burns, and no burn
        # can move a point half a revolution ahead out of its own. So one orbit follows the transfer's plane: the
        # larger body's, or else the second.
        ends = [item for item in self.itinerary.waypoints if item.parking]
        tilts = [item.parking.inclination_deg for item in ends if item.parking]
        flat = len(ends) == 2 and all(tilt is not None and np.sin(np.radians(tilt)) < _WOBBLE for tilt in tilts)
        slack = _WOBBLE if flat and point is min(reversed(ends), key=lambda item: item.body or 0) else 0.0
        plane = self.frame.pulsating.orientation(seconds)
        return Parked(self.dynamics, body, radius_km, inclination, point.time == 0, plane, slack)

    def _parked_point(self, point: Waypoint) -> ControlPoints:
        """It is planned in the parking orbit's own plane, with the burn that gives the transfer's velocity."""
        flyby, parked = self.flybys[point], self.parkings[point]
        assert flyby.after is not None
        if parked.inclination is None or parked.slack:  # in the primaries' plane, a free orbit might have no node
            parked = replace(parked, inclination=None, plane=flyby.polar_plane)
        circling, coasting = (flyby.before, flyby.after) if parked.leaving else (flyby.after, flyby.before)
        axes = local_axes(flyby.position, circling)
        angles = orbit_angles(axes[:, 0] @ parked.plane, axes[:, 2] @ parked.plane)
        planned = np.append(angles, coasting @ axes - [0, parked.speed, 0])

        # A transfer that is slower than the orbit comes from below it, and must be free to arrive while it climbs.
        return parked.point(planned, self._scales[3], lowest=bool(np.linalg.norm(coasting) > parked.speed))

    def _close_point(self, point: Waypoint, held: bool, least_km: Array) -> ControlPoints:
        """A burn always keeps its height. A pass that is not held need only keep above the limit."""
        flyby = self.flybys[point]
        radius_km, least = flyby.radius, least_km[flyby.body]
        radii = (max(radius_km, least),) * 2 if held or point.is_burn else (min(radius_km, least), np.inf)
        before, after = flyby.climbs

        # A low burn at its periapsis must stay the lowest point, or the path would dip beside it.
        lowest = point.is_burn and self.itinerary.is_low(point) and before < _LEVEL and after > -_LEVEL
        # A periapsis stays one, wherever it floats to. So does a held end that is one, or that floats and could
        # otherwise slide along its pass.
        is_end = point.time in (0, self.itinerary.path.duration)
        steady = (held and (point.floats or abs(before) < _LEVEL)) if is_end else point.floats
        matters = isinstance(self.itinerary.path, Arc) or self.itinerary.is_low(point)
        height_km = (_HEIGHT_SCALE if matters else _TRANSFER_HEIGHT_SCALE) * self.altitude_km(point)
        return flyby.point(height_km, self._scales[3], radii, lowest=lowest, steady=steady)

    def altitude_km(self, point: Waypoint) -> float:
        """The planned altitude of a close waypoint, as a scale: a kilometre at least, should it graze or land."""
        flyby = self.flybys[point]
        return max(flyby.radius - self.dynamics.bodies[flyby.body].radius_km, 1.0)

    def _free_times(self) -> FreeTimes:
        """Each point that floats takes along the patch points on both its sides, so that none overtakes another."""
        points = self.itinerary.waypoints
        marked = np.flatnonzero([not point.is_patch for point in points])
        floating = np.flatnonzero([points[row].floats for row in marked])
        moves = np.array([np.interp(self.seconds, self.seconds[marked], marked == marked[row]) for row in floating])
        room = _MOST_SHIFT * np.diff(self.seconds[marked], prepend=-np.inf, append=np.inf).clip(0, self._time_s)
        room = room.clip(0, _MOST_STRETCH * np.ptp(self.seconds))
        return FreeTimes(moves.reshape(-1, len(points)).T, self._time_s, -room[floating], room[1:][floating])

    def problem(self, held: list[Waypoint], least_km: Array) -> Problem:
        """With the heights of some passes held, and none nearer each body's centre than some distances."""
        # Each waypoint becomes a control point. Runs of those with no burn and no body near go together.
        points: list[ControlPoints] = []
        timed = zip(self.itinerary.waypoints, self.seconds, strict=True)
        for alone, group in groupby(timed, lambda pair: pair[0] if pair[0].is_burn or pair[0] in self.flybys else None):
            run, seconds = zip(*group, strict=True)
            if alone is None:
                points.append(patch_points(self.placed([item.after for item in run], np.array(seconds)), self._scales))
            elif alone.parking:
                points.append(self._parked_point(alone))
            elif alone in self.flybys:
                points.append(self._close_point(alone, alone in held, least_km))
            else:
                before, after = self.placed([alone.before, alone.after], np.repeat(seconds, 2))
                points.append(burn_point(np.append(before, after[3:]), np.append(self._scales, self._scales[3:])))

        # Every coast is propagated away from the close passes at its ends.
        close = np.array([point in self.flybys for point in self.itinerary.waypoints])
        match = np.where(close[1:], 0.5 * close[:-1], 1.0)
        return Problem(self.dynamics, points, self.seconds, self._scales, match=match, free_times=self._free_times())
