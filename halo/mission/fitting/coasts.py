"""The ballistic arc that best fits some flight data, by multiple shooting."""

from typing import NamedTuple

import numpy as np

from halo.checks import Progress
from halo.engine.control_points import patch_points
from halo.engine.dynamics import Gaps, Legs
from halo.engine.least_squares import Effort, least_misfit
from halo.engine.problem import Observations, Problem
from halo.ephemeris.dynamics import TOLERANCES, EphemerisModel
from halo.errors import InputError
from halo.flight_data.surroundings import Surroundings
from halo.frames.samples import SAME_INSTANT, Samples
from halo.mission.verification import Flight, verify
from halo.numerics.arrays import Array

_MOST_PATCH_POINTS = 20_000
_ARC_ANGLE = 0.7  # radians of local orbital motion between patch points, over which an arc is nearly linear
_ROWS_FOR_A_PATCH = 3  # on average, when data are thinned
_FEW_STATES = 10  # an arc with fewer rows is fitted to their velocities too


class Coast(NamedTuple):
    """A fitted arc, whose legs also serve times beyond its ends. It is `settled` at the least misfit."""

    legs: Legs
    gaps: Gaps = Gaps(0.0, 0.0)
    settled: bool = True


def fit(
    data: Samples, states: Array, dynamics: EphemerisModel, effort: Effort, most_rows: int,
    progress: Progress | None = None,
) -> Coast:  # fmt: skip
    """For rows about the origin of the dynamics, with a guess at each one's state.

    It takes two positions at least, or one state. Only about `most_rows` are fitted, or as many as the patch points
    call for.
    """
    rows = np.diff(data.instants.seconds, append=np.inf) > SAME_INSTANT
    data, states = data.rows(rows), states[rows]
    seconds = data.instants.seconds
    if len(seconds) == 1:
        return Coast(Legs.through(seconds, states))

    # Put the patch points at rows of the data, evenly in the angle of the local orbital motion.
    around = Surroundings(dynamics, seconds, states)
    rates = around.rates
    angles = np.append(0.0, np.cumsum(np.diff(seconds) * np.minimum(rates[1:], rates[:-1])))
    if angles[-1] > _ARC_ANGLE * _MOST_PATCH_POINTS:
        raise InputError(f"The data spans too many revolutions, {angles[-1] / (2 * np.pi):,.0f}; fit a shorter arc.")
    _, patch_rows = np.unique(angles[:-1] // _ARC_ANGLE, return_index=True)
    patch_times, patch_states = seconds[patch_rows], states[patch_rows]

    # Misses count relative to the usual distance from the nearer body, and alike whatever the density of the data.
    data = data.thinned(max(most_rows, _ROWS_FOR_A_PATCH * len(patch_rows)))
    seconds = data.instants.seconds
    size_km = np.median(around.size_km)
    scales = np.repeat([size_km, size_km * np.median(rates)], 3)
    targets = data.states if len(seconds) < _FEW_STATES else data.states[:, :3]
    weights = np.diag(np.sqrt(len(patch_rows) / len(seconds)) / scales[: targets.shape[1]])[None]
    points = [patch_points(patch_states, scales)]
    observations = Observations(seconds, targets, weights)
    problem = Problem(dynamics, points, patch_times, scales, observations=observations, stiffness=0.0)
    trial, settled = least_misfit(problem, effort, TOLERANCES, progress)
    legs = problem.legs(trial, seconds[-1])

    def check_residuals(flight: Flight) -> None:
        """The legs miss the data by just what the solver minimised."""
        claimed = trial.misses.reshape(targets.shape)[:, :3] / weights[0, 0, 0]
        misses = legs.at(dynamics, seconds)[:, :3] - targets[:, :3]
        flight.hold_position("the errors that it claims", np.abs(misses - claimed).max())

    return Coast(legs, verify(Flight(dynamics, legs, {}, TOLERANCES.allowed), [check_residuals]), settled)
