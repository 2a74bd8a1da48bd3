"""The three-body problem as the trajectory engine's dynamics."""

from dataclasses import dataclass

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.engine.dynamics import Gaps, Legs, Propagated
from halo.engine.least_squares import Tolerances
from halo.numerics.arrays import Array

CENTRES = np.array([equations.PRIMARY, np.zeros(3)])  # of the larger body, number 0, and the smaller
SPIN = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
# Rounding leaves gaps of up to about 1e-12, on long coasts from a low orbit. Near the Moon, 1e-10 is 4 cm.
TOLERANCES = Tolerances(aimed=Gaps(2e-13, 2e-13), allowed=Gaps(1e-10, 1e-10))

_ROUGH_ORDER = 14  # of the Taylor series: a local error of 1e-12
_ROUGH_STEPS = 300  # a rough arc that takes more is circling a body's centre


@dataclass(frozen=True)
class ThreeBody:
    """See `engine.dynamics.Dynamics`. States are in the rotating frame, about the smaller body."""

    mu: float
    body_names: tuple[str, str] = ("primary", "secondary")

    @property
    def gms(self) -> Array:
        """The bodies' shares of the mass."""
        return np.array([1 - self.mu, self.mu])

    @property
    def spin(self) -> Array:
        """The frame turns about z, by one radian in a unit of time."""
        return SPIN

    def propagate(
        self, begins: Array, starts: Array, arcs: Array, times: Array, stm: bool = False, rough: bool = False
    ) -> Propagated:
        """Each time is reached from its arc's start, so this suits few times on each arc."""
        durations = times - begins[arcs]
        if not stm:
            return Propagated(propagator.propagate(self.mu, starts[arcs], durations), np.empty((0, 6, 6)))
        limits = (_ROUGH_ORDER, _ROUGH_STEPS) if rough else ()
        return Propagated(*propagator.transition(self.mu, starts[arcs], durations, *limits))

    def rates(self, times: Array, states: Array) -> Array:
        """They do not depend on time."""
        return equations.flow(self.mu, states)

    def body_motion(self, body: int, times: Array) -> Array:
        """The bodies stand still."""
        motion = np.zeros((3, len(times), 3))
        motion[0] = CENTRES[body]
        return motion

    def record(self, legs: Legs) -> propagator.Arcs:
        """The dense output of each leg, from its anchor."""
        return propagator.record(self.mu, legs.states, legs.far_ends - legs.anchors)

    def least_distances(self, legs: Legs) -> Array:
        """From the integrator's own polynomials."""
        return self.record(legs).closest().min(axis=0)
