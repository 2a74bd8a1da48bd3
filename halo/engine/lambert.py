"""Lambert's problem under any dynamics: the coast from one position to another in a given time."""

import numpy as np

from halo.engine.dynamics import Dynamics
from halo.numerics.arrays import Array

_MOST_ITERATIONS = 8
_JOINED = 1e-11  # of the distance from the origin, and so hundreds of times the integrator's error


def joining_arcs(dynamics: Dynamics, times: Array, guesses: Array, wanted: Array) -> Array:
    """The first state of the coast from each state's position to the next one's; NaN if not `wanted`, or not found.

    The coasts are independent, so they make no trajectory problem: each converges or fails alone.
    """
    starts = guesses[:-1].copy()
    found = np.zeros(len(starts), dtype=bool)
    left = np.flatnonzero(wanted)
    for _ in range(_MOST_ITERATIONS):
        # Fly the coasts that are still open, and set aside those that arrive or cannot be flown.
        flown = dynamics.propagate(times[left], starts[left], np.arange(len(left)), times[left + 1], stm=True)
        misses = flown.states[:, :3] - guesses[left + 1, :3]
        joined = np.linalg.norm(misses, axis=1) < _JOINED * np.linalg.norm(flown.states[:, :3], axis=1)
        found[left[joined]] = True
        going = ~joined & np.isfinite(flown.stms).all(axis=(1, 2))
        left = left[going]
        if not len(left):
            break

        # Newton's step in the first velocity. After half a revolution the plane is free, hence the pseudoinverse.
        starts[left, 3:6] -= (np.linalg.pinv(flown.stms[going, :3, 3:6]) @ misses[going, :, None])[..., 0]
    starts[~found] = np.nan
    return starts
