"""States near a body, from the angles of an orbit and the velocities along its radial, along-track and normal axes."""

import numpy as np

from halo.engine.control_points import PointStates
from halo.engine.dynamics import Dynamics
from halo.numerics.arrays import Array

# The local values: the node, the inclination and the argument of latitude; the radius; and two velocities.
ANGLES, RADIUS, BEFORE, AFTER = slice(0, 3), 3, slice(4, 7), slice(7, 10)
LOCAL_SIZE = 10


def orbit_axes(node: float, inclination: float, latitude: float) -> Array:
    """The radial, along-track and normal directions, as columns."""
    (cos_n, cos_i, cos_u), (sin_n, sin_i, sin_u) = (f([node, inclination, latitude]).tolist() for f in (np.cos, np.sin))
    plane = np.array(
        [[cos_n, -sin_n * cos_i, sin_n * sin_i], [sin_n, cos_n * cos_i, -cos_n * sin_i], [0, sin_i, cos_i]]
    )
    return plane @ np.array([[cos_u, -sin_u, 0], [sin_u, cos_u, 0], [0, 0, 1]])


def orbit_angles(direction: Array, normal: Array) -> tuple[float, float, float]:
    """The inverse, for unit vectors. A direction that lies outside the plane is projected onto it."""
    node = float(np.arctan2(normal[0], -normal[1]))
    inclination = float(np.arctan2(np.hypot(normal[0], normal[1]), normal[2]))
    line, across, _ = orbit_axes(node, inclination, 0.0).T
    return node, inclination, float(np.arctan2(across @ direction, line @ direction))


def local_axes(position: Array, velocity: Array) -> Array:
    """The same directions for a state about a body. For a radial velocity, any plane serves."""
    axes, sizes = np.linalg.qr(np.column_stack([position, velocity]))
    radial, along = (axes * np.copysign(1.0, sizes.diagonal())).T
    return np.column_stack([radial, along, np.cross(radial, along)])


def _cross_matrices(axes: Array) -> Array:
    """For each row a, the matrix that takes b to a × b."""
    matrices = np.zeros((len(axes), 3, 3))
    matrices[:, [2, 0, 1], [1, 2, 0]] = axes
    return matrices - matrices.swapaxes(1, 2)


def states_near(dynamics: Dynamics, body: int, plane: Array, local: Array, local_by: Array, time: Array) -> PointStates:
    """A control point's states, from its local values and their derivatives (10, p) by its parameters.

    The angles are measured in a reference `plane`, whose axes are that matrix's columns. The velocities are those
    about the body that a frame which does not turn would see.
    """
    axes = plane @ orbit_axes(*local[ANGLES])
    vectors = axes @ np.column_stack([[local[RADIUS], 0, 0], local[BEFORE], local[AFTER]])

    # The three angles turn all vectors about the pole, the line of nodes and the orbit's normal.
    nodes = np.cos(local[0]) * plane[:, 0] + np.sin(local[0]) * plane[:, 1]
    by_local = np.zeros((3, 3, LOCAL_SIZE))  # of the position and of each velocity
    by_local[..., ANGLES] = (_cross_matrices(np.array([plane[:, 2], nodes, axes[:, 2]])) @ vectors).T
    by_local[0, :, RADIUS] = axes[:, 0]
    by_local[1, :, BEFORE] = by_local[2, :, AFTER] = axes

    # Add the body's own motion, and take off the frame's turning.
    place, velocity, acceleration = dynamics.body_motion(body, time)[:, 0]
    values = vectors.T + np.array([place, velocity, velocity])
    values[1:] -= dynamics.spin @ vectors[:, 0]
    by = np.empty((3, 3, local_by.shape[1] + 1))
    by[..., :-1] = by_local @ local_by
    by[1:, :, :-1] -= dynamics.spin @ by[0, :, :-1]
    by[..., -1] = velocity, acceleration, acceleration
    return PointStates(
        values[:2].reshape(1, 6), values[::2].reshape(1, 6), by[:2].reshape(1, 6, -1), by[::2].reshape(1, 6, -1)
    )
