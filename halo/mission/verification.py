"""The one step through which every trajectory and fit passes before a user gets it.

Nothing that a solver says of its own result is believed. The legs are propagated afresh, and held against what was
asked: that they join, but for the burns that are listed, and then each requirement of the request. A fit's
residuals are measured again on the trajectory that the user gets.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from halo.engine.dynamics import Dynamics, Gaps, Legs
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array

_SAME_RMS = 1e-6  # of the distance from the nearer body; two ways to measure one error differ by rounding alone


class UnmetError(ConvergenceError):
    """A result is not what was asked for."""


class Flight:
    """Some legs as they fly, with the change of velocity that is claimed at each of some of their bounds.

    A condition holds within `tolerance`. With `in_km` the units are km and km/s, and otherwise non-dimensional.
    At its `breaks`, the legs are not claimed to join.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        legs: Legs,
        burns: Mapping[float, Array],
        tolerance: Gaps,
        in_km: bool = True,
        breaks: Iterable[float] = (),
    ) -> None:
        self.dynamics = dynamics
        self.legs = legs
        self.tolerance = tolerance
        self._units = (" km", " km/s") if in_km else ("", "")

        # Fly each leg from its anchor, which gives the states on both sides of every bound.
        count = len(legs.anchors)
        reached = dynamics.propagate(legs.anchors, legs.states, np.arange(count), legs.far_ends).states
        forwards = (legs.anchors == legs.bounds[:-1])[:, None]
        starts, ends = np.where(forwards, legs.states, reached), np.where(forwards, reached, legs.states)

        # Beyond the two ends there are no legs, so there the states follow from the burns.
        kicks = np.zeros((count + 1, legs.states.shape[1]))
        for time, vector in burns.items():
            kicks[self._bound(time), 3:6] = vector
        self._before = np.vstack([starts[0] - kicks[0], ends])
        self._after = np.vstack([starts, ends[-1] + kicks[-1]])
        joined = ~np.isin(legs.bounds[1:-1], list(breaks))
        self.gaps = Gaps.largest((self._after - self._before - kicks)[1:-1][joined])
        self.complete = bool(np.isfinite(reached).all())

    def _bound(self, time: float) -> int:
        return int(np.flatnonzero(self.legs.bounds == time)[0])

    def before(self, time: float) -> Array:
        """The state at one of the legs' bounds, before any burn there."""
        return self._before[self._bound(time)]

    def after(self, time: float) -> Array:
        """Likewise after it."""
        return self._after[self._bound(time)]

    def length(self, value: float) -> str:
        """A length, for a message."""
        return f"{abs(value):,.0f}{self._units[0]}" if abs(value) >= 100 else f"{abs(value):.3g}{self._units[0]}"

    def hold_position(self, what: str, miss: float, allowed: float = 0.0) -> None:
        """Refuse a miss in length that is beyond an allowance and the tolerance."""
        if not abs(miss) <= allowed + self.tolerance.position:
            raise UnmetError(f"It misses {what} by {self.length(miss)}.")

    def hold_velocity(self, what: str, miss: float, allowed: float = 0.0) -> None:
        """Likewise a miss in speed."""
        if not abs(miss) <= allowed + self.tolerance.velocity:
            raise UnmetError(f"It misses {what} by {abs(miss):.3g}{self._units[1]}.")


Requirement = Callable[[Flight], None]  # it raises if it is not met


def verify(flight: Flight, requirements: Iterable[Requirement] = ()) -> Gaps:
    """The largest continuity defects of a flight that is continuous and meets some requirements."""
    if not flight.complete:
        raise UnmetError("It runs into the centre of a body.")
    flight.hold_position("its own next leg", flight.gaps.position)
    flight.hold_velocity("the velocity of its own next leg", flight.gaps.velocity)
    for requirement in requirements:
        requirement(flight)
    return flight.gaps


def verify_residuals(errors_km: Array, distances_km: Array, claimed_rms_km: float) -> None:
    """Hold a fit's errors, measured afresh, against what its solver claims. The distances are from the nearer body."""
    rms_km = float(np.sqrt(np.mean(errors_km**2)))
    if not abs(rms_km - claimed_rms_km) < _SAME_RMS * np.median(distances_km):
        raise UnmetError(f"The fit claims {claimed_rms_km:,.3f} km rms, but lies {rms_km:,.3f} km rms from the data.")
