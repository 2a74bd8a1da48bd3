"""Leaving or entering a periodic orbit of the three-body problem: by a burn, or along one of its manifolds."""

import math
from dataclasses import dataclass

import numpy as np

from halo.crtbp import equations
from halo.crtbp.series.periodic import Series
from halo.engine.control_points import ControlPoints, PointStates, linear_points
from halo.mission.verification import Flight
from halo.numerics.arrays import Array


@dataclass(frozen=True)
class OnOrbit:
    """The parameters are the time along the orbit, in radians of its period, and the transfer's velocity less its."""

    series: Series
    leaving: bool

    def at(self, parameters: Array, times: Array) -> PointStates:
        """The states on both sides of the burn."""
        per_radian = float(self.series.period) / (2 * np.pi)
        on_orbit = self.series.at_times(per_radian * parameters[:, 0])
        on_orbit_by = np.zeros((1, 6, 5))
        on_orbit_by[..., 0] = per_radian * equations.flow(self.series.mu, on_orbit)
        coasting, coasting_by = on_orbit.copy(), on_orbit_by.copy()
        coasting[:, 3:] += parameters[:, 1:]
        coasting_by[0, 3:, 1:4] = np.eye(3)
        if self.leaving:
            return PointStates(on_orbit, coasting, on_orbit_by, coasting_by)
        return PointStates(coasting, on_orbit, coasting_by, on_orbit_by)

    def point(self, planned: Array, speed: float) -> ControlPoints:
        """Any phase and any burn will do."""
        return ControlPoints(self.at, planned[None], np.array([1.0, speed, speed, speed]))

    def check(self, phase: float, time: float, flight: Flight) -> None:
        """On its far side, the burn at a time has the orbit's state at a share of its period."""
        state = flight.before(time) if self.leaving else flight.after(time)
        miss = state - self.series.at_times(np.array([phase * float(self.series.period)]))[0]
        flight.hold_position("the end orbit", math.hypot(*miss[:3]))
        flight.hold_velocity("the end orbit's velocity", math.hypot(*miss[3:]))


@dataclass(frozen=True, eq=False)
class OnManifold:
    """Beside a `state` of an orbit, along its Floquet `vector`, and no farther than `reach` times that vector."""

    state: Array
    vector: Array
    reach: float

    def point(self, offset: float) -> ControlPoints:
        """Its one parameter is the offset."""
        column = self.vector[:, None]
        return ControlPoints(linear_points(column, column, self.state), np.array([[offset]]), np.ones(1))

    def check(self, time: float, flight: Flight) -> None:
        """The trajectory is within reach of the orbit at a time."""
        miss = flight.after(time) - self.state
        allowed = self.reach * np.linalg.norm(self.vector.reshape(2, 3), axis=1)
        flight.hold_position("the end orbit", math.hypot(*miss[:3]), allowed[0])
        flight.hold_velocity("the end orbit's velocity", math.hypot(*miss[3:]), allowed[1])
