"""How far a trajectory of the ephemeris model departs from the path of the orbit that it stands for."""

from dataclasses import dataclass

import numpy as np

from halo.engine.dynamics import Legs
from halo.ephemeris.dynamics import EphemerisModel
from halo.errors import warn
from halo.frames.pulsating import Frame, mean_units
from halo.mission.verification import Flight, UnmetError
from halo.numerics.arrays import Array
from halo.orbits.motion import Motion

_FARTHEST = 0.6  # of the orbit's usual distance from the smaller body: beyond, it is some other orbit
_LARGE = 0.25  # of the orbit's greatest distance from its own middle
_NEAREST_SEARCH = (33, 9, 9, 9, 9)  # times that are tried for the nearest point of the path, each about the last's best
_EXTENT_SAMPLES = 200


@dataclass(frozen=True)
class Departure:
    """The greatest distance in `km` from a motion's path, in the pulsating frame at its mean scale."""

    motion: Motion
    km: float

    @classmethod
    def of(cls, motion: Motion, frame: Frame, dynamics: EphemerisModel, legs: Legs, seconds: Array) -> "Departure":
        """That of some legs at some rising times, the first of which is about the motion's time zero."""
        length_km, time_s = mean_units(motion.system)
        positions = frame.to_rotating(seconds, legs.at(dynamics, seconds, rough=True)[:, :3], dynamics.origin)

        # Seek the nearest point within half a period of where the motion is then, on ever finer grids.
        nearest = (seconds - seconds[0]) / time_s
        reach = motion.period / 2
        for count in _NEAREST_SEARCH:
            times = nearest[:, None] + np.linspace(-reach, reach, count)
            distances = np.linalg.norm(motion.states(times)[..., :3] - positions[:, None], axis=2)
            nearest = times[np.arange(len(times)), distances.argmin(axis=1)]
            reach *= 2 / (count - 1)
        return cls(motion, float(distances.min(axis=1).max() * length_km))

    def check(self, flight: Flight) -> None:
        """The trajectory is still that orbit."""
        if not self.km <= _FARTHEST * self.motion.size * mean_units(self.motion.system)[0]:
            raise UnmetError(
                f"The gaps at the patch points closed to {flight.gaps.position:.1g} km, but {self.km:,.0f} km off the "
                f"{self.motion.name}."
            )

    def warn_if_large(self) -> None:
        """Say so if the trajectory only resembles the orbit."""
        motion = self.motion
        positions = motion.states(np.linspace(0, motion.period, _EXTENT_SAMPLES))[:, :3]
        middle = (positions.max(axis=0) + positions.min(axis=0)) / 2
        share = self.km / (np.linalg.norm(positions - middle, axis=1).max() * mean_units(motion.system)[0])
        if share > _LARGE:
            warn(
                f"The trajectory departs by up to {self.km:,.0f} km from the orbit, which is {share:.0%} of the "
                "orbit's size, so it only resembles it. Look at its plot; a shorter span or a neighbour may keep "
                "closer."
            )
