"""Normal points: the states that best fit blocks of rows, in which noise has averaged out."""

from typing import NamedTuple

import numpy as np

from halo.ephemeris.dynamics import EphemerisModel
from halo.flight_data.noise import solved
from halo.flight_data.steps import Steps, transposed
from halo.numerics.arrays import Array


class NormalPoints(NamedTuple):
    """For each block: its first and last rows, and a time within it with the state then and its covariance."""

    firsts: Array
    lasts: Array
    seconds: Array
    states: Array
    covariances: Array

    def chosen(self, index: Array) -> "NormalPoints":
        """Some of them."""
        return NormalPoints(*(column[index] for column in self))

    def at(self, dynamics: EphemerisModel, seconds: Array) -> tuple[Array, Array]:
        """Each one's state and covariance at a time of its own."""
        flown = dynamics.propagate(self.seconds, self.states, np.arange(len(seconds)), seconds, stm=True)
        return flown.states, flown.stms @ self.covariances @ transposed(flown.stms)


def _pair_starts(joinable: Array) -> Array:
    """Every other place within each run of joinable neighbours, so that the pairs do not overlap."""
    places = np.arange(len(joinable))
    run_starts = np.maximum.accumulate(np.where(joinable, 0, places + 1))
    return places[joinable & ((places - run_starts) % 2 == 0)]


def arc_points(steps: Steps, row_covariances: Array, rows: Array) -> NormalPoints:
    """For positions alone, the states at the starts of some steps' arcs, each of which two positions fix."""
    by_first = np.concatenate(
        [np.broadcast_to(np.eye(3), (len(rows), 3, 3)), -steps.start_by_end[rows] @ steps.stms[rows, :3, :3]], axis=1
    )
    covariances = by_first @ row_covariances[rows] @ transposed(by_first)
    covariances[:, 3:, 3:] += (
        steps.start_by_end[rows] @ row_covariances[rows + 1] @ transposed(steps.start_by_end[rows])
    )
    return NormalPoints(rows, rows + 1, steps.seconds[rows], steps.starts[rows], covariances)


def smallest(steps: Steps, row_covariances: Array, coasting: Array) -> NormalPoints:
    """Those of the fewest rows that fix a state: one with velocities, or else the two of a `coasting` step."""
    if not steps.has_velocities:
        return arc_points(steps, row_covariances, _pair_starts(coasting))
    rows = np.flatnonzero(np.append(coasting, False) | np.append(False, coasting))
    return NormalPoints(rows, rows, steps.seconds[rows], steps.states[rows], row_covariances[rows])


def merged(points: NormalPoints, dynamics: EphemerisModel, joinable: Array) -> NormalPoints:
    """With each pair of `joinable` neighbours made one. A point that finds no partner stays as it is."""
    pairs = _pair_starts(joinable)
    earlier, later = points.chosen(pairs), points.chosen(pairs + 1)

    # Carry both to the time between them, and weigh them there by their covariances, as a Kalman filter does.
    seconds = (earlier.seconds + later.seconds) / 2
    (first, first_covariance), (second, second_covariance) = earlier.at(dynamics, seconds), later.at(dynamics, seconds)
    gain = transposed(solved(first_covariance + second_covariance, first_covariance))
    rest = np.eye(6) - gain
    whole = NormalPoints(*(column.copy() for column in points))
    whole.lasts[pairs], whole.seconds[pairs] = later.lasts, seconds
    whole.states[pairs] = first + (gain @ (second - first)[..., None])[..., 0]
    whole.covariances[pairs] = rest @ first_covariance @ transposed(rest) + gain @ second_covariance @ transposed(gain)
    return whole.chosen(np.setdiff1d(np.flatnonzero(np.isfinite(whole.states[:, 0])), pairs + 1))
