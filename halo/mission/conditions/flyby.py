"""Passing near a body, with or without a burn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from halo.bodies import titled
from halo.engine.control_points import ControlPoints, PointStates
from halo.engine.dynamics import Dynamics, about_body
from halo.mission.conditions.local_frame import (
    AFTER,
    BEFORE,
    LOCAL_SIZE,
    RADIUS,
    local_axes,
    orbit_axes,
    states_near,
)  # fmt: skip
from halo.mission.verification import Flight
from halo.numerics.arrays import Array

# The angles are measured from a plane in which the planned orbit is polar, where they are farthest from singular.
_PLANNED_ANGLES = (0.0, np.pi / 2, 0.0)
_RADIAL_BEFORE, _RADIAL_AFTER = 4, 6  # among the parameters


@dataclass(frozen=True, eq=False)
class Flyby:
    """A point that is planned at a `position` from a body, with a velocity `before` and, if it is powered, `after`.

    The parameters are three angles, the radius, the radial and along-track speeds, and any velocity after the burn.
    """

    dynamics: Dynamics
    body: int
    position: Array
    before: Array
    after: Array | None = None

    @property
    def radius(self) -> float:
        """The planned distance from the body."""
        return float(np.linalg.norm(self.position))

    @cached_property
    def _axes(self) -> Array:
        return local_axes(self.position, self.before)

    @cached_property
    def polar_plane(self) -> Array:
        """The axes, as columns, of a reference plane over which the planned orbit is polar."""
        return self._axes @ orbit_axes(*_PLANNED_ANGLES).T

    @property
    def climbs(self) -> tuple[float, float]:
        """The sines of the planned flight-path angles, before and after any burn."""
        before, after = (
            float(velocity @ self._axes[:, 0] / (np.linalg.norm(velocity) or 1.0))
            for velocity in (self.before, self.before if self.after is None else self.after)
        )
        return before, after

    @cached_property
    def _local_by(self) -> Array:
        """The derivatives of the local values by the parameters. The arriving velocity has no normal part."""
        by = np.delete(np.eye(LOCAL_SIZE), BEFORE.stop - 1, axis=1)
        if self.after is None:
            by[AFTER] = by[BEFORE]
        return by[:, : 6 if self.after is None else 9]

    def at(self, parameters: Array, times: Array) -> PointStates:
        """The states on both sides of any burn."""
        return states_near(
            self.dynamics, self.body, self.polar_plane, self._local_by @ parameters[0], self._local_by, times
        )

    def point(
        self, height: float, speed: float, radii: tuple[float, float], *, lowest: bool = False, steady: bool = False
    ) -> ControlPoints:
        """With scales of `height` and `speed`, and its radius between two.

        If it is the `lowest` point of its pass, the path descends to it and climbs from it. If it is `steady`, the
        radial speed keeps its planned value.
        """
        velocities = [(self.before @ self._axes)[:2], *([] if self.after is None else [self.after @ self._axes])]
        planned = np.concatenate([_PLANNED_ANGLES, [self.radius], *velocities])
        low, high = np.full((2, len(planned)), [[-np.inf], [np.inf]])
        low[RADIUS], high[RADIUS] = radii
        if steady:
            low[_RADIAL_BEFORE] = high[_RADIAL_BEFORE] = planned[_RADIAL_BEFORE]
        elif lowest:
            high[_RADIAL_BEFORE] = low[_RADIAL_BEFORE if self.after is None else _RADIAL_AFTER] = 0.0
        scales = np.concatenate([np.ones(3), [height], np.full(len(planned) - 4, speed)])
        return ControlPoints(self.at, planned[None], scales, low, high)

    def height_change(self, time: float, flight: Flight) -> float:
        """How much farther from the body a trajectory is at a time than was planned."""
        position = about_body(flight.dynamics, self.body, time, flight.after(time))[0]
        return float(np.linalg.norm(position) - self.radius)

    def check(self, time: float, allowed: float, flight: Flight) -> None:
        """At a time, the height is the planned one, within an allowance."""
        body = titled(self.dynamics.body_names[self.body])
        flight.hold_position(f"the height of a pass over {body}", self.height_change(time, flight), allowed)
