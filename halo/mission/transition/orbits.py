"""The ballistic trajectory of the ephemeris model that follows an orbit of the three-body problem."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from halo.checks import Progress
from halo.crtbp import equations
from halo.engine.control_points import patch_points
from halo.engine.dynamics import Gaps, Legs
from halo.engine.least_squares import Effort, least_misfit
from halo.engine.problem import Observations, Problem
from halo.ephemeris.dynamics import TOLERANCES, EphemerisModel
from halo.ephemeris.force_settings import Physics
from halo.errors import ConvergenceError
from halo.frames.epochs import Instants
from halo.frames.pulsating import Frame, mean_units
from halo.frames.samples import Samples
from halo.mission.transition.departure import Departure
from halo.mission.verification import Flight, UnmetError, verify
from halo.numerics.arrays import Array
from halo.orbits.motion import Motion

_LONGEST_ARC = 0.4  # in non-dimensional time: an error at L1 or L2 grows about threefold
_FEWEST_ARCS = 4  # in a revolution
_CLOSE_PASS_SAMPLES = 512  # the patch points need only keep well clear of the close pass
END_MARGIN = 0.6  # periods: the trajectory's ends are loosely held, so they lie this far outside the span

_FARTHEST_IN_PHASE = 1.0  # of the orbit's size: how far a patch point may be from its own point of the orbit
_DEPARTURE_SAMPLES = 5  # for each arc
_MOST_DEPARTURE_SAMPLES = 12_000

# Any trajectory near the orbit will do, so the least misfit need not be found exactly, and most orbits close at the
# first try. Those near a resonance with the month slide along a curved valley of the misfit, in hundreds of steps.
_USUAL_EFFORT = Effort(closing_stages=range(5, 8), tolerance=1e-3)
_PATIENT_EFFORT = Effort(closing_stages=range(5, 10), tolerance=1e-4, steps=150)
_MOST_PATIENT_ARCS = 400  # beyond, those steps would take many minutes

_PUSHING_EFFORT = Effort(closing_stages=range(5, 8), tolerance=1e-3, steps=10, first_stage=3)  # the move is small

_PUSH_WEIGHT = 4.0  # a push counts its square times as much as all the targets together


@dataclass(frozen=True)
class _Solution:
    x: Array
    legs: Legs
    gaps: Gaps
    departure: Departure


class Pushes(NamedTuple):
    """At some times, the trajectory is to be level with some positions along some unit directions."""

    seconds: Array
    positions: Array
    directions: Array


def _patch_phases(motion: Motion) -> Array:
    """Times within a period for the patch points: even, but none in a close pass, where a delay changes everything."""
    count = max(_FEWEST_ARCS, int(np.ceil(motion.period / _LONGEST_ARC)))
    times = np.arange(_CLOSE_PASS_SAMPLES) * motion.period / _CLOSE_PASS_SAMPLES
    closest = times[np.argmin(np.minimum(*equations.distances(motion.states(times))))]
    return np.sort((closest + (np.arange(count) + 0.5) * motion.period / count) % motion.period)


def _patch_offsets(motion: Motion, duration: float) -> Array:
    """The non-dimensional time from the epoch to every patch point."""
    period = motion.period
    offsets = np.add.outer(period * np.arange(-2, duration / period + 3), _patch_phases(motion)).ravel()
    return offsets[(offsets > -END_MARGIN * period) & (offsets < duration + END_MARGIN * period)]


class Following:
    """A motion placed on the uniform clock from the first of some instants, as the targets of multiple shooting."""

    def __init__(self, motion: Motion, times: Instants, physics: Physics, ephemeris_path: str | None) -> None:
        length_km, time_s = mean_units(motion.system)
        duration = float(np.ptp(times.seconds)) / time_s
        offsets = _patch_offsets(motion, duration)
        self._motion = motion

        # The targets are the motion's own states at the patch points. Misses count relative to its size and speed.
        self._patch_times = times.seconds[0] + offsets * time_s
        span = times.at(self._patch_times)
        self._dynamics = EphemerisModel(span, physics, ephemeris_path)
        frame = Frame(motion.system, span, "uniform", ephemeris_path)
        self._targets = frame.to_inertial(self._patch_times, motion.states(offsets), physics.origin)
        self._size_km = motion.size * length_km
        speed_km_s = self._size_km * 2 * np.pi / (time_s * min(motion.period, np.pi))  # a long orbit loops once in π
        self._scales = np.repeat([self._size_km, speed_km_s], 3)
        self._pushes = Pushes(np.empty(0), np.empty((0, 3)), np.empty((0, 3)))
        self._frame = frame
        self._span = times.seconds[[0, -1]]
        self._in_span = slice(max(np.searchsorted(offsets, 0) - 1, 0), np.searchsorted(offsets, duration) + 1)

    def _shoot(self, effort: Effort, progress: Progress | None, x: Array | None = None) -> _Solution:
        """The verified trajectory of least misfit to the targets and the pushes."""
        # A push observes one component of the position.
        pushes = self._pushes
        weights = _PUSH_WEIGHT * len(self._targets) ** 0.5 * pushes.directions[:, None] / self._size_km
        problem = Problem(
            self._dynamics, [patch_points(self._targets, self._scales)], self._patch_times, self._scales,
            observations=Observations(pushes.seconds, pushes.positions, weights),
        )  # fmt: skip
        trial = least_misfit(problem, effort, TOLERANCES, progress, x).trial  # any that passes below will do

        # It must keep near the orbit's path, and not slip far along it.
        legs = problem.legs(trial)
        first, last = self._span
        seconds = np.linspace(first, last, min(_DEPARTURE_SAMPLES * len(self._targets), _MOST_DEPARTURE_SAMPLES))
        departure = Departure.of(self._motion, self._frame, self._dynamics, legs, seconds)
        gaps = verify(Flight(self._dynamics, legs, {}, TOLERANCES.allowed), [departure.check, self._check_phase])
        return _Solution(trial.x, legs, gaps, departure)

    def _check_phase(self, flight: Flight) -> None:
        states = flight.legs.at(self._dynamics, self._patch_times[self._in_span])
        behind_km = np.linalg.norm((states - self._targets[self._in_span])[:, :3], axis=1).max()
        if behind_km > _FARTHEST_IN_PHASE * self._size_km:
            raise UnmetError(f"The one that was found slips by {behind_km:,.0f} km along the orbit.")

    def solve(self, progress: Progress | None = None, patient: bool = True) -> None:
        """Find the trajectory. If it is not `patient`, it gives up on a hard orbit soon."""
        try:
            self._solved = self._shoot(_USUAL_EFFORT, progress)
        except ConvergenceError:
            if not patient or len(self._targets) > _MOST_PATIENT_ARCS:
                raise
            self._solved = self._shoot(_PATIENT_EFFORT, progress)

    def push(self, pushes: Pushes, progress: Progress | None) -> None:
        """Move the trajectory so that it meets some pushes, and still the earlier ones.

        It stays ballistic, so it can only trade among its few free oscillations and its drift along the orbit.
        """
        self._pushes = Pushes(*map(np.concatenate, zip(self._pushes, pushes, strict=True)))
        self._solved = self._shoot(_PUSHING_EFFORT, progress, self._solved.x)

    def samples(self, times: Instants) -> Samples:
        """The trajectory at some instants. It raises if that hits a body."""
        solution = self._solved
        self._dynamics.check_clear(solution.legs.during(*self._span))
        return replace(
            self._dynamics.samples(solution.legs, times),
            name=self._motion.name,
            system=self._motion.system,
            source=self._motion,
            defects=solution.gaps,
            departure_km=solution.departure.km,
        )
