"""The state at an edge of a coast, from as many of its rows as lie on one ballistic arc.

More rows average out more noise, but let the errors of the model build up. So the window is doubled for as long as
each estimate agrees with the one before it, which is Lepski's rule; and what the last doubling changed counts as a part
of the error. A jump that went unseen, farther along the coast, thus ends the window and does not distort the state.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.noise import diagonals, squared_sigmas
from halo.flight_data.normal_points import arc_points
from halo.flight_data.steps import Steps, transposed
from halo.numerics.arrays import Array

_MOST_ROWS = 1024  # noise is then down by a factor of 10,000
_AGREEING_SQUARES = 22.0  # a χ² of six degrees of freedom lies below this 999 times in 1,000
_FITTING_SQUARES = 3.0  # for each residual: beyond this, a window is not ballistic within its noise
_ITERATIONS = 2  # of Gauss and Newton, which start within a few standard errors


class Edge(NamedTuple):
    """A state at some time and its covariance; and a bound on the acceleration that the model lacks there.

    That builds up for `longest_s` at most. Beyond a radian or two it acts as an error in the state does.
    """

    time: float
    state: Array
    covariance: Array
    lacking_km_s2: float
    longest_s: float

    def at(self, dynamics: EphemerisModel, seconds: Array) -> tuple[Array, Array]:
        """The coast's states at any times, and their covariances."""
        arcs = np.zeros(len(seconds), dtype=int)
        flown = dynamics.propagate(np.array([self.time]), self.state[None], arcs, seconds, stm=True)
        elapsed = np.abs(seconds - self.time).clip(max=self.longest_s)
        drift = self.lacking_km_s2 * np.column_stack([elapsed**2 / 2, elapsed])
        return flown.states, flown.stms @ self.covariance @ transposed(flown.stms) + diagonals(drift**2)


def _fitted(steps: Steps, sigmas: Array, rows: Array, state: Array) -> tuple[Array, Array] | None:
    """The state at the first of some rows that fits them best, and its covariance; None if no arc fits them."""
    observed = steps.data.states[rows]
    width = observed.shape[1]
    for _ in range(_ITERATIONS):
        arcs = np.zeros(len(rows), dtype=int)
        flown = steps.dynamics.propagate(steps.seconds[rows[:1]], state[None], arcs, steps.seconds[rows], stm=True)
        system = np.dstack([flown.stms[:, :width], observed - flown.states[:, :width]]) / sigmas[rows, :, None]
        if not np.isfinite(system).all():
            return None

        # The triangular factor holds the square root of the information, the correction and the residuals' length.
        factor = np.asarray(np.linalg.qr(system.reshape(-1, 7), mode="r"))
        root = solve_triangular(factor[:6, :6], np.eye(6))
        state = state + root @ factor[:6, 6]
    return (state, root @ root.T) if factor[6, 6] ** 2 < _FITTING_SQUARES * observed.size else None


def edge(steps: Steps, row_covariances: Array, row: int, far_row: int, doubt_km_s2: float = 0.0) -> Edge:
    """That of a coast which runs from one row to another, earlier or later. Positions alone must be two at least.

    `doubt_km_s2` is the standard error of the model's steady forces.
    """
    sense = 1 if far_row >= row else -1
    rows = np.arange(row, far_row + sense, sense)[:_MOST_ROWS]
    sigmas = np.sqrt(np.einsum("mii->mi", row_covariances))

    # Begin with the fewest rows that fix a state.
    count, state, covariance = 1, steps.states[row], row_covariances[row]
    if not steps.has_velocities:
        count = 2
        arc = arc_points(steps, row_covariances, rows[:2].min(keepdims=True))
        (state,), (covariance,) = arc.at(steps.dynamics, steps.seconds[rows[:1]])
    longest_s = 2 / steps.around.rates[max(row - 2, 0) : row + 3].min()

    def bias(count: int) -> Array:
        """The covariance that a doubtful force adds, as it bends a window of rows."""
        span_s = min(abs(steps.seconds[rows[:count][-1]] - steps.seconds[row]), longest_s)
        return diagonals((doubt_km_s2 * np.array([[span_s**2 / 12, span_s / 2]])) ** 2)[0]

    # Double them while the estimates agree, and while that gains more in noise than it loses by that force.
    claimed = covariance
    while count < len(rows):
        wider = _fitted(steps, sigmas, rows[: 2 * count], state)
        if wider is None or squared_sigmas((change := wider[0] - state)[None], covariance[None])[0] > _AGREEING_SQUARES:
            break
        if np.trace((wider[1] + bias(2 * count) - covariance - bias(count))[3:, 3:]) > 0:
            break
        claimed = covariance + np.outer(2 * change, 2 * change)  # a bias that grows with the window is twice that
        count, (state, covariance) = min(2 * count, len(rows)), wider
    claimed = claimed + bias(count)

    # A force that the model lacks would have shown, had it changed the velocity by more than its error in this time.
    beside = np.diff(steps.seconds[max(row - 2, 0) : row + 3]).max()
    window_s = abs(steps.seconds[rows[count - 1]] - steps.seconds[row]) or beside
    lacking_km_s2 = np.sqrt(np.trace(claimed[3:, 3:]) / 3) / window_s
    return Edge(float(steps.seconds[row]), state, claimed, float(lacking_km_s2), float(longest_s))
