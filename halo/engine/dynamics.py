"""What the engine asks of a model of motion, and a trajectory as the legs that such a model flies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from halo.numerics.arrays import Array


@dataclass(frozen=True)
class Propagated:
    """States (m, n) at the times asked for, NaN where an arc failed, and any transition matrices (m, n, n) to them."""

    states: Array
    stms: Array


class Gaps(NamedTuple):
    """The size of a difference between states, such as a continuity defect, in the units of its dynamics."""

    position: float
    velocity: float

    @classmethod
    def largest(cls, differences: Array) -> "Gaps":
        """The greatest among some differences (m, n)."""
        sizes = np.linalg.norm(differences[:, :6].reshape(-1, 2, 3), axis=2)
        return cls(*sizes.max(axis=0, initial=0.0).tolist())

    def within(self, limit: "Gaps") -> bool:
        """Whether both parts are below a limit's. NaN never is."""
        return self.position < limit.position and self.velocity < limit.velocity


class Dynamics(Protocol):
    """Equations of motion, with their parameters fixed. Time is explicit, and bodies go by their numbers."""

    @property
    def body_names(self) -> Sequence[str]:
        """Those of the bodies that attract."""

    @property
    def gms(self) -> Array:
        """Their gravitational parameters."""

    @property
    def spin(self) -> Array:
        """The matrix that takes a position to the velocity which the frame's own turning has there."""

    def propagate(
        self, begins: Array, starts: Array, arcs: Array, times: Array, stm: bool = False, rough: bool = False
    ) -> Propagated:
        """From `starts` at `begins` to `times`, each on the arc that `arcs` gives. `rough` trades digits for speed."""

    def rates(self, times: Array, states: Array) -> Array:
        """The derivatives of some states by time."""

    def body_motion(self, body: int, times: Array) -> Array:
        """A body's position, velocity and acceleration (3, m, 3)."""

    def least_distances(self, legs: "Legs") -> Array:
        """The closest approach of some legs to each body."""


@dataclass(frozen=True, eq=False)
class Legs:
    """A trajectory in pieces. Each runs between two rising `bounds`, and has one of `states` at its time in `anchors`.

    An anchor is one of its leg's bounds. The first leg also serves earlier times, and the last one later times.
    """

    bounds: Array
    anchors: Array
    states: Array

    @classmethod
    def through(cls, times: Array, states: Array, end: float | None = None) -> "Legs":
        """Those that run forwards from some states, the last until an end."""
        return cls(np.append(times, times[-1] if end is None else end), times, states)

    def owners(self, times: Array) -> Array:
        """The leg that holds each time. Where two meet, it is the later."""
        return np.searchsorted(self.bounds[1:-1], times, "right")

    def during(self, first: float, last: float) -> "Legs":
        """The whole legs that cover a span."""
        begin = int(self.owners(np.array(first)))
        end = max(begin, int(np.searchsorted(self.bounds[1:-1], last))) + 1
        return Legs(self.bounds[begin : end + 1], self.anchors[begin:end], self.states[begin:end])

    @property
    def far_ends(self) -> Array:
        """The bound of each leg that is not its anchor."""
        return np.where(self.anchors == self.bounds[:-1], self.bounds[1:], self.bounds[:-1])

    def at(self, dynamics: Dynamics, times: Array, rough: bool = False) -> Array:
        """The states at any times."""
        return dynamics.propagate(self.anchors, self.states, self.owners(times), times, rough=rough).states


def body_states(dynamics: Dynamics, body: int, times: Array) -> Array:
    """A body's states (m, 6)."""
    return np.hstack(list(dynamics.body_motion(body, times)[:2]))


def about_body(dynamics: Dynamics, body: int, time: float, state: Array) -> tuple[Array, Array]:
    """A position from a body, and the velocity about it that a frame which does not turn would see."""
    position, velocity = np.split(state[:6] - body_states(dynamics, body, np.array([time]))[0], 2)
    return position, velocity + dynamics.spin @ position
