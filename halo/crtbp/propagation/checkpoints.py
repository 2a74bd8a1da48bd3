"""One arc of any length, read anywhere in little memory.

An arc's step polynomials take a kilobyte a step, and a long arc about a body has millions of steps. So we keep only a
checkpoint at the start of each stretch of steps, and integrate again the stretches that are read.
"""

import numpy as np

from halo.crtbp.propagation.propagator import Arcs, Front
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.lanes import WIDTH

_STRETCH = 256  # steps between checkpoints; they take a millisecond or two


class CheckpointedArc:
    """The arc from a state about the smaller body. A block is as many stretches as the integrator has lanes."""

    def __init__(self, mu: float, start: Array, duration: float) -> None:
        # Most arcs are one stretch long, so the first is recorded at once and never integrated again.
        front = Front.at_start(mu, start[None], np.array([duration]))
        rows = [_row(front)]
        first = front.record(_STRETCH)
        while front.left[0]:
            rows.append(_row(front))
            front.advance(_STRETCH)
        if not np.isfinite(front.states).all():
            raise ConvergenceError("The trajectory runs into the centre of a body.")

        table = np.array(rows)
        self._checkpoints = Front(mu, np.full(len(rows), duration), table[:, :6], table[:, 6], table[:, 7:])
        self._begins = self._checkpoints.elapsed
        self._latest: tuple[int, Arcs] | None = None
        if len(rows) == 1:
            steps = max(1, np.count_nonzero(first.spans))
            self._latest = 0, Arcs(first.log[:, :steps].copy(), first.spans[:, :steps].copy())

    def _block(self, index: int) -> Arcs:
        """The dense output of a block. The latest is kept, since a search reads many times close together."""
        latest = self._latest
        if latest is None or latest[0] != index:
            stretches = np.arange(index * WIDTH, min((index + 1) * WIDTH, len(self._begins)))
            latest = self._latest = index, self._checkpoints[stretches].record(_STRETCH)
        return latest[1]

    def at(self, times: Array) -> Array:
        """The states (n, 6) at times (n,) within the arc."""
        if len(self._begins) == 1:
            return self._block(0).at(times[None])[0, :, :6]

        # Group the times by stretch, so that each block is integrated once.
        stretches = np.searchsorted(np.abs(self._begins[1:]), np.abs(times), side="right")
        order = np.argsort(stretches, kind="stable")
        needed, firsts = np.unique(stretches[order], return_index=True)
        states = np.empty((len(times), 6))
        for stretch, rows in zip(needed.tolist(), np.split(order, firsts)[1:], strict=True):
            block = self._block(stretch // WIDTH)
            lane = slice(stretch % WIDTH, stretch % WIDTH + 1)
            within = times[rows] - self._begins[stretch]
            states[rows] = Arcs(block.log[lane], block.spans[lane]).at(within[None])[0, :, :6]
        return states

    def closest(self) -> Array:
        """The closest approaches to the larger and the smaller body."""
        blocks = range(-(-len(self._begins) // WIDTH))
        return np.min([self._block(index).closest().min(axis=0) for index in blocks], axis=0)


def _row(front: Front) -> Array:
    """One arc's front as [state, time left, carry]."""
    return np.concatenate([front.states[0], front.left, front.carry[0]])
