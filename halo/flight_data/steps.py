"""The ballistic arc of each step between samples, and the defects by which the data are not one ballistic path.

With velocities, each state is propagated to the next epoch, and its defect is the state found there less the one
reached. With positions alone, neighbours are joined by arcs, and the defect at each inner row is the velocity of the
arc that leaves it less that of the arc that arrives.
"""

import numpy as np

from halo.engine.lambert import joining_arcs
from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.surroundings import Surroundings
from halo.flight_data.velocities import guessed_states
from halo.frames.samples import SAME_INSTANT, Samples
from halo.numerics.arrays import Array


def distinct(samples: Samples) -> Samples:
    """Without the first of two rows at one epoch."""
    return samples.rows(np.diff(samples.instants.seconds, append=np.inf) > SAME_INSTANT)


def transposed(matrices: Array) -> Array:
    """Each of a stack of matrices."""
    return matrices.swapaxes(-1, -2)


class Steps:
    """For two rows or more about the origin of some dynamics; positions alone must be at distinct epochs.

    `starts`, `ends` and `stms` belong to each step's arc, and are NaN where it is not `followed`. `states` has one for
    each row, which is a mere guess where no arc touches that row. The `defects` are (n − 1, 6) or (n − 2, 3), so their
    last three columns are always velocities; `spans` are the times over which each has built up.
    """

    def __init__(self, data: Samples, dynamics: EphemerisModel) -> None:
        self.data = data
        self.dynamics = dynamics
        self.seconds = seconds = data.instants.seconds
        self.around = Surroundings(dynamics, seconds, data.states)
        self.has_velocities = data.states.shape[1] == 6
        self.states = data.states
        self.starts = data.states[:-1]
        if not self.has_velocities:
            self.states, near = guessed_states(data, dynamics, self.around)
            self.starts = joining_arcs(dynamics, seconds, self.states, near)

        # Fly every arc once more, for its transition matrix.
        found = np.flatnonzero(np.isfinite(self.starts[:, 0]))
        flown = dynamics.propagate(seconds[:-1], self.starts, found, seconds[found + 1], stm=True)
        self.ends = np.full(self.starts.shape, np.nan)
        self.stms = np.full((len(self.starts), 6, 6), np.nan)
        self.ends[found], self.stms[found] = flown.states, flown.stms
        self.followed = np.isfinite(self.ends[:, 0])

        self.spans = np.diff(seconds)
        if self.has_velocities:
            self.defects = data.states[1:] - self.ends
            return
        self.defects = (self.starts[1:] - self.ends[:-1])[:, 3:]
        self.spans = (self.spans[1:] + self.spans[:-1]) / 2
        self.states[1:][self.followed] = self.ends[self.followed]
        self.states[:-1][self.followed] = self.starts[self.followed]

        # How each arc's first and last velocities change with its last position.
        self.start_by_end = np.full((len(self.starts), 3, 3), np.nan)
        self.start_by_end[self.followed] = np.linalg.pinv(self.stms[self.followed, :3, 3:])
        self._end_by_end = self.stms[:, 3:, 3:] @ self.start_by_end

    def ends_under(self, other: EphemerisModel) -> Array:
        """Where the arcs would end under other forces."""
        ends = np.full(self.starts.shape, np.nan)
        found = np.flatnonzero(self.followed)
        ends[found] = other.propagate(self.seconds[:-1], self.starts, found, self.seconds[found + 1]).states
        return ends

    def defects_of(self, effects: Array) -> Array:
        """The defects of data that are moved off each arc's end by some effects (n − 1, 6), as by a lacking force."""
        if self.has_velocities:
            return effects
        leaving, arriving = (by @ effects[:, :3, None] for by in (self.start_by_end, self._end_by_end))
        return (leaving[1:] - arriving[:-1])[..., 0] + effects[:-1, 3:]

    def covariances_of(self, noise: Array) -> Array:
        """The covariances of the defects, from those of the rows: (n, 6, 6), or (n, 3, 3) for positions."""
        if self.has_velocities:
            return noise[1:] + self.stms @ noise[:-1] @ transposed(self.stms)

        # Each defect depends on its own row's position and on both its neighbours'.
        start_by_start = -self.start_by_end @ self.stms[:, :3, :3]
        end_by_start = self.stms[:, 3:, :3] + self.stms[:, 3:, 3:] @ start_by_start
        by_rows = (-end_by_start[:-1], start_by_start[1:] - self._end_by_end[:-1], self.start_by_end[1:])
        return np.sum([by @ noise[row : row + len(by)] @ transposed(by) for row, by in enumerate(by_rows)], axis=0)
