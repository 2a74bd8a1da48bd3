"""Leaving or entering a circular orbit about a body."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from halo.engine.control_points import ControlPoints, PointStates
from halo.engine.dynamics import Dynamics, about_body
from halo.mission.conditions.local_frame import (
    AFTER,
    ANGLES,
    BEFORE,
    LOCAL_SIZE,
    RADIUS,
    orbit_angles,
    states_near,
)  # fmt: skip
from halo.mission.verification import Flight
from halo.numerics.arrays import Array

_TRIED_NODES = 360


@dataclass(frozen=True, eq=False)
class Parked:
    """A circular orbit, with an inclination to a reference `plane` or else any.

    The parameters are its node, inclination and argument of latitude, and then the transfer's velocity less the
    orbit's. That is in the radial, along-track and normal directions, so that it turns with them.
    """

    dynamics: Dynamics
    body: int
    radius: float
    inclination: float | None
    leaving: bool
    plane: Array = field(default_factory=lambda: np.eye(3))
    slack: float = 0.0  # radians by which the inclination may be missed

    @cached_property
    def speed(self) -> float:
        """The circular speed."""
        return float(self.dynamics.gms[self.body] / self.radius) ** 0.5

    @cached_property
    def _local(self) -> tuple[Array, Array]:
        """The local values with all parameters zero, and their derivatives by those."""
        circular = np.zeros(LOCAL_SIZE)
        circular[RADIUS] = self.radius
        circular[BEFORE] = circular[AFTER] = 0.0, self.speed, 0.0
        by = np.zeros((LOCAL_SIZE, 6))
        by[ANGLES, :3] = by[AFTER if self.leaving else BEFORE, 3:] = np.eye(3)
        return circular, by

    def at(self, parameters: Array, times: Array) -> PointStates:
        """The states on both sides of the burn."""
        circular, by = self._local
        return states_near(self.dynamics, self.body, self.plane, circular + by @ parameters[0], by, times)

    def point(self, planned: Array, speed: float, lowest: bool = True) -> ControlPoints:
        """It keeps any inclination. If it is `lowest`, it is left upwards or met downwards, with no dip below it."""
        low, high = np.full((2, 6), [[-np.inf], [np.inf]])
        if lowest:
            (low if self.leaving else high)[3] = 0.0
        if self.inclination is not None:
            low[1] = high[1] = self.inclination
        return ControlPoints(self.at, planned[None], np.repeat([1.0, speed], 3), low, high)

    def tangential(self, direction: Array, normal: Array, speed: float) -> Array:
        """The parameters of a tangential burn to some speed, towards a direction and as near a plane as is allowed."""
        if self.inclination is not None:
            # Of the planes with that inclination, take one that is near the wanted plane and holds the direction.
            nodes = np.linspace(0, 2 * np.pi, _TRIED_NODES, endpoint=False)
            sin = np.sin(self.inclination)
            normals = np.column_stack([sin * np.sin(nodes), -sin * np.cos(nodes), 0 * nodes + np.cos(self.inclination)])
            normal = normals[np.argmax(normals @ normal - np.abs(normals @ direction))]
        return np.array([*orbit_angles(direction, normal), 0, speed - self.speed, 0])

    def check(self, time: float, flight: Flight) -> None:
        """On its far side, the burn at a time has a circular orbit of this radius and inclination."""
        state = flight.before(time) if self.leaving else flight.after(time)
        position, velocity = about_body(flight.dynamics, self.body, time, state)
        radius = np.linalg.norm(position)
        flight.hold_position("the parking orbit's altitude", radius - self.radius)
        flight.hold_velocity("the circular speed", np.linalg.norm(velocity) - self.speed)
        flight.hold_velocity("a circular orbit's radial speed", position @ velocity / radius)
        if self.inclination is not None:
            x, y, z = np.cross(position, velocity) @ self.plane
            tilt = np.arctan2(np.hypot(x, y), z) - self.inclination
            flight.hold_velocity("the parking orbit's plane", self.speed * tilt, self.speed * self.slack)
