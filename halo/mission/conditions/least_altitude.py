"""Keeping above a least altitude."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from halo.bodies import titled
from halo.engine.control_points import ControlPoints
from halo.engine.dynamics import Legs
from halo.mission.verification import Flight, UnmetError
from halo.numerics.arrays import Array

_MARGIN = 1e-7  # relative; it keeps the closed solution above the limit


class TooLowError(UnmetError):
    """A trajectory passes nearer a body than it may."""


@dataclass(frozen=True, eq=False)
class LeastAltitude:
    """How near the centre of each of the first bodies a trajectory may come."""

    radii: Array

    def flyby(self, burn: ControlPoints, body: int, centre: Array) -> ControlPoints:
        """A `burn_point` that is made the closest approach to a body which stands still, and so must keep the limit."""
        momentum = self.radii[body] * np.linalg.norm(burn.planned[0, 3:6])
        return replace(burn, margins=partial(self._margins, self.radii[body], centre, momentum))

    @staticmethod
    def _margins(least: float, centre: Array, momentum: float, parameters: Array) -> tuple[Array, Array]:
        """The height to spare, the descent before the burn and the climb after it."""
        position, before, after = parameters.reshape(3, 3)
        offset = position - centre
        radius = np.linalg.norm(offset)
        values = np.array([radius / least - 1 - _MARGIN, -offset @ before / momentum, offset @ after / momentum])
        by = np.zeros((3, 3, 3))
        by[0, 0] = offset / radius / least
        by[1, :2] = -before / momentum, -offset / momentum
        by[2, ::2] = after / momentum, offset / momentum
        return values, by.reshape(3, 9)

    def check(self, legs: Legs, flight: Flight) -> None:
        """No point of some legs is lower."""
        lacking = self.radii - flight.dynamics.least_distances(legs)[: len(self.radii)]
        if not lacking.max() <= flight.tolerance.position:
            body = titled(flight.dynamics.body_names[int(lacking.argmax())])
            raise TooLowError(f"It passes {flight.length(lacking.max())} lower over {body} than it may.")
