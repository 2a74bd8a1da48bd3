"""The places at which a transfer burns, as functions of a few parameters, with their derivatives.

A node gives the states before and after its burn. All is in the rotating frame, about the smaller body.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from halo.crtbp import equations
from halo.crtbp.series.periodic import Series
from halo.numerics.arrays import Array

CENTRES = (equations.PRIMARY, np.zeros(3))
SPIN = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])  # takes r to the frame's own velocity there


def gm_of(mu: float, body: int) -> float:
    """The larger body is 0, and the smaller 1."""
    return mu if body else 1 - mu


class Burning(NamedTuple):
    """A node's state on the transfer, its burn, and the derivatives of both by its parameters."""

    state: Array
    by_parameters: Array
    burn: Array
    burn_by_parameters: Array


class Terminal(Protocol):
    """An end of a transfer. Its last three parameters are the transfer's velocity less the end orbit's."""

    def at(self, parameters: Array) -> Burning:
        """The transfer's state there."""


@dataclass(frozen=True)
class OnOrbit:
    """A periodic orbit. The first parameter is the time along it, in radians of its period."""

    series: Series

    def at(self, parameters: Array) -> Burning:
        """See `Terminal`."""
        per_radian = float(self.series.period) / (2 * np.pi)
        state = self.series.at_times(per_radian * parameters[:1])[0]
        by_parameters = np.zeros((6, 4))
        by_parameters[:, 0] = per_radian * equations.flow(self.series.mu, state)
        by_parameters[3:, 1:] = np.eye(3)
        state[3:] += parameters[1:]
        return Burning(state, by_parameters, parameters[1:], np.eye(3, 4, 1))


def _cross_matrix(axis: Array) -> Array:
    x, y, z = axis
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def orbit_axes(node: float, inclination: float, latitude: float) -> Array:
    """The radial, along-track and normal directions, as columns."""
    line = np.array([np.cos(node), np.sin(node), 0.0])
    normal = np.array([line[1] * np.sin(inclination), -line[0] * np.sin(inclination), np.cos(inclination)])
    across = _cross_matrix(normal) @ line
    cos = np.cos(latitude)
    sin = np.sin(latitude)
    return np.column_stack([cos * line + sin * across, cos * across - sin * line, normal])


@dataclass(frozen=True)
class Parked:
    """A circular orbit. The first parameters are its node, inclination and argument of latitude.

    The change of velocity is in its radial, along-track and normal directions, so that it turns with them.
    """

    mu: float
    body: int
    radius: float
    inclination: float | None

    @property
    def speed(self) -> float:
        """The circular speed."""
        return (gm_of(self.mu, self.body) / self.radius) ** 0.5

    def at(self, parameters: Array) -> Burning:
        """See `Terminal`."""
        node, inclination, latitude = parameters[:3]
        axes = orbit_axes(node, inclination, latitude)
        turns = np.array([SPIN, _cross_matrix(np.array([np.cos(node), np.sin(node), 0.0])), _cross_matrix(axes[:, 2])])
        position = self.radius * axes[:, 0]
        burn = axes @ parameters[3:]
        velocity = self.speed * axes[:, 1] + burn
        by_parameters = np.zeros((6, 6))
        by_parameters[:3, :3] = (turns @ position).T
        by_parameters[3:, :3] = (turns @ velocity).T - SPIN @ by_parameters[:3, :3]
        by_parameters[3:, 3:] = axes
        state = np.append(CENTRES[self.body] + position, velocity - SPIN @ position)
        return Burning(state, by_parameters, burn, np.hstack([(turns @ burn).T, axes]))

    def parameters(self, direction: Array, normal: Array, speed: float) -> Array:
        """Those of a tangential burn to some speed, towards a direction and as near a plane as is allowed."""
        inclination = float(np.arccos(np.clip(normal[2], -1, 1)))
        node = float(np.arctan2(normal[0], -normal[1]))
        if self.inclination is not None:
            nodes = np.linspace(0, 2 * np.pi, _TRIED_NODES, endpoint=False)
            sin = np.sin(self.inclination)
            normals = np.column_stack([sin * np.sin(nodes), -sin * np.cos(nodes), 0 * nodes + np.cos(self.inclination)])
            node = nodes[np.argmax(normals @ normal - np.abs(normals @ direction))]
            inclination = self.inclination
        line, across, _ = orbit_axes(node, inclination, 0.0).T
        return np.array([node, inclination, np.arctan2(across @ direction, line @ direction), 0, speed - self.speed, 0])


_TRIED_NODES = 360
