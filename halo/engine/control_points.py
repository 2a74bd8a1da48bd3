"""The control points of a trajectory problem, and their times.

A control point has a few parameters, from which its states before and after any burn follow. They are chosen so that
the point's condition, such as lying on a parking orbit, holds by construction, whatever values a solver tries.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from halo.numerics.arrays import Array


class PointStates(NamedTuple):
    """The states (points, n) on both sides of some points, and their derivatives (points, n, p + 1).

    The derivatives are by each parameter and, last, by the point's time.
    """

    before: Array
    after: Array
    before_by: Array
    after_by: Array


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """One point, or a run of points of one kind.

    `at` takes parameters (points, p) and times. `planned` holds the first guess at the parameters, and `scales` a
    change in each that matters about as much as the others'. A parameter whose `low` and `high` bounds meet is held.
    """

    at: Callable[[Array, Array], PointStates]
    planned: Array
    scales: Array
    low: Array | float = -np.inf
    high: Array | float = np.inf


def linear_points(before: Array, after: Array, origin: Array | float = 0.0) -> Callable[[Array, Array], PointStates]:
    """Points whose states are an origin plus two matrices (n, p) times their parameters."""
    before_by, after_by = (np.pad(matrix, ((0, 0), (0, 1)))[None] for matrix in (before, after))

    def at(parameters: Array, times: Array) -> PointStates:
        return PointStates(origin + parameters @ before.T, origin + parameters @ after.T, before_by, after_by)

    return at


def patch_points(states: Array, scales: Array) -> ControlPoints:
    """Points with no burn and no condition. Their parameters are their states (points, n)."""
    identity = np.eye(states.shape[1])
    return ControlPoints(linear_points(identity, identity), states, scales)


def burn_point(planned: Array, scales: Array) -> ControlPoints:
    """A burn that may be anywhere. Its parameters are the state before it, and then the velocity after it."""
    size = len(planned) - 3
    rows = np.eye(size + 3)
    return ControlPoints(linear_points(rows[:size], rows[np.r_[:3, size : size + 3, 6:size]]), planned[None], scales)


@dataclass(frozen=True, eq=False)
class FreeTimes:
    """Unknown changes to the points' times: each column of `moves` (points, k) says how far one shifts each point.

    `scales`, `low` and `high` are those of the changes. With `latest`, the last point's time may not be later.
    """

    moves: Array
    scales: Array | float = 1.0
    low: Array | float = -np.inf
    high: Array | float = np.inf
    latest: float | None = None
