"""Where a trajectory passes closest to a body."""

import numpy as np

from halo.engine import events
from halo.numerics.arrays import Array

_SHORTEST_SHARE = 1e-6  # of the longest interval: a pass that is over sooner goes through the body's centre
_TIME_TOLERANCE = 1e-9  # likewise; the distance errs by its square


def periapses(relative: events.Function, times: Array, longest: float) -> tuple[Array, Array]:
    """The times at which the distance from a body is least, and a grid that resolves every pass.

    `relative` gives the states about the body. The search covers some rising times, and takes no interval `longest`.
    """

    def turn_rates(at: Array) -> Array:
        states = relative(at)
        return np.linalg.norm(states[:, 3:6], axis=1) / np.linalg.norm(states[:, :3], axis=1)

    def radial(at: Array) -> Array:
        states = relative(at)
        return (states[:, :3] * states[:, 3:6]).sum(axis=1)

    coarse = np.union1d(times, np.arange(times[0], times[-1], longest))
    grid = events.resolved_times(turn_rates, coarse, _SHORTEST_SHARE * longest)
    roots, rising = events.sign_changes(radial, grid, _TIME_TOLERANCE * longest)
    return roots[rising], grid
