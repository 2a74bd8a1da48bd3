"""Keeping above a least altitude."""

from dataclasses import dataclass

from halo.bodies import titled
from halo.engine.dynamics import Legs
from halo.mission.verification import Flight, UnmetError
from halo.numerics.arrays import Array


class TooLowError(UnmetError):
    """A trajectory passes nearer a body than it may."""


@dataclass(frozen=True, eq=False)
class LeastAltitude:
    """How near the centre of each of the first bodies a trajectory may come. A `Flyby` can keep it by construction."""

    radii: Array

    def check(self, legs: Legs, flight: Flight) -> None:
        """No point of some legs is lower."""
        lacking = self.radii - flight.dynamics.least_distances(legs)[: len(self.radii)]
        if not lacking.max() <= flight.tolerance.position:
            body = titled(flight.dynamics.body_names[int(lacking.argmax())])
            raise TooLowError(f"It passes {flight.length(lacking.max())} lower over {body} than it may.")
