"""The ballistic trajectory of the ephemeris model that follows an orbit of the three-body problem."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from halo.checks import Progress
from halo.crtbp import equations
from halo.ephemeris.dynamics import Dynamics, owning_arcs
from halo.ephemeris.force_settings import Physics
from halo.ephemeris.multiple_shooting import Effort, Shooting
from halo.errors import ConvergenceError
from halo.frames.epochs import Instants
from halo.frames.pulsating import Frame, mean_units
from halo.frames.samples import Defects, Samples
from halo.numerics.arrays import Array
from halo.orbits.motion import Motion

_LONGEST_ARC = 0.4  # in non-dimensional time: an error at L1 or L2 grows about threefold
_FEWEST_ARCS = 4  # in a revolution
_CLOSE_PASS_SAMPLES = 512  # the patch points need only keep well clear of the close pass
_END_MARGIN = 0.6  # periods: the trajectory's ends are loosely held, so they lie this far outside the span

# Relative to the orbit's size, how far a trajectory may be from its path, and from its own point of it at a patch
# point.
_FARTHEST = 0.6
_FARTHEST_IN_PHASE = 1.0
_DEPARTURE_SAMPLES = 5  # for each arc
_MOST_DEPARTURE_SAMPLES = 12_000
_NEAREST_SEARCH = (33, 9, 9, 9, 9)  # times that are tried for the nearest point of the path, each about the last's best

# Any trajectory near the orbit will do, so the least misfit need not be found exactly, and most orbits close at the
# first try. Those near a resonance with the month slide along a curved valley of the misfit, in hundreds of steps.
_USUAL_EFFORT = Effort(closing_stages=range(5, 8), tolerance=1e-3)
_PATIENT_EFFORT = Effort(closing_stages=range(5, 10), tolerance=1e-4, steps=150)
_MOST_PATIENT_ARCS = 400  # beyond, those steps would take many minutes

_PUSHING_EFFORT = Effort(closing_stages=range(5, 8), tolerance=1e-3, steps=10, first_stage=3)  # the move is small

_PUSH_WEIGHT = 4.0  # a push counts its square times as much as all the targets together


@dataclass(frozen=True)
class _Solution:
    states: Array
    defects: Defects
    departure_km: float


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
    return offsets[(offsets > -_END_MARGIN * period) & (offsets < duration + _END_MARGIN * period)]


class Following:
    """A motion placed on the uniform clock from the first of some instants, as the targets of multiple shooting."""

    def __init__(self, motion: Motion, times: Instants, physics: Physics, ephemeris_path: str | None) -> None:
        length_km, time_s = mean_units(motion.system)
        duration = float(np.ptp(times.seconds)) / time_s
        offsets = _patch_offsets(motion, duration)
        self._motion = motion

        self._patch_times = times.seconds[0] + offsets * time_s
        span = times.at(self._patch_times)
        self._dynamics = Dynamics(span, physics, ephemeris_path)
        frame = Frame(motion.system, span, "uniform", ephemeris_path)
        self._targets = frame.to_inertial(self._patch_times, motion.states(offsets), physics.origin)
        self._size_km = motion.size * length_km
        speed_km_s = self._size_km * 2 * np.pi / (time_s * min(motion.period, np.pi))  # a long orbit loops once in π
        self._scales = np.repeat([self._size_km, speed_km_s], 3)
        self._pushes = Pushes(np.empty(0), np.empty((0, 3)), np.empty((0, 3)))
        self._frame = frame
        self._span = times.seconds[[0, -1]]
        self._in_span = slice(max(np.searchsorted(offsets, 0) - 1, 0), np.searchsorted(offsets, duration) + 1)

    def _shoot(self, guess: Array, effort: Effort, progress: Progress | None) -> _Solution:
        pushes = self._pushes
        times = np.append(self._patch_times, pushes.seconds)
        targets = np.vstack([self._targets, np.pad(pushes.positions, ((0, 0), (0, 3)))])
        weights = np.zeros((len(times), 6, 6))
        weights[: len(self._targets)] = np.eye(6)
        weights[len(self._targets) :, 0, :3] = _PUSH_WEIGHT * len(self._targets) ** 0.5 * pushes.directions
        shooting = Shooting(self._dynamics, self._patch_times, times, targets, self._scales, weights)
        states, defects = shooting.solve(guess, effort, progress)
        behind_km = np.linalg.norm((states - self._targets)[self._in_span, :3], axis=1).max()
        departure_km = self._departure_km(states)
        if departure_km > _FARTHEST * self._size_km or behind_km > _FARTHEST_IN_PHASE * self._size_km:
            raise ConvergenceError(
                f"The gaps at the patch points closed to {defects.km:.1g} km, but {behind_km:,.0f} km off the orbit."
            )
        return _Solution(states, defects, departure_km)

    def _departure_km(self, states: Array) -> float:
        """The greatest distance from the orbit's path, in the pulsating frame at its mean scale."""
        motion = self._motion
        length_km, time_s = mean_units(motion.system)
        first, last = self._span
        seconds = np.linspace(first, last, min(_DEPARTURE_SAMPLES * len(states), _MOST_DEPARTURE_SAMPLES))
        arcs = owning_arcs(self._patch_times, seconds)
        flown = self._dynamics.propagate(self._patch_times, states, arcs, seconds, rough=True).values
        positions = self._frame.to_rotating(seconds, flown[:, :3], self._dynamics.origin)
        nearest = (seconds - first) / time_s
        reach = motion.period / 2
        for count in _NEAREST_SEARCH:
            times = nearest[:, None] + np.linspace(-reach, reach, count)
            distances = np.linalg.norm(motion.states(times)[..., :3] - positions[:, None], axis=2)
            nearest = times[np.arange(len(times)), distances.argmin(axis=1)]
            reach *= 2 / (count - 1)
        return float(distances.min(axis=1).max() * length_km)

    def solve(self, progress: Progress | None = None, patient: bool = True) -> None:
        """Find the trajectory. If it is not `patient`, it gives up on a hard orbit soon."""
        try:
            self._solved = self._shoot(self._targets, _USUAL_EFFORT, progress)
        except ConvergenceError:
            if not patient or len(self._targets) > _MOST_PATIENT_ARCS:
                raise
            self._solved = self._shoot(self._targets, _PATIENT_EFFORT, progress)

    def push(self, pushes: Pushes, progress: Progress | None) -> None:
        """Move the trajectory so that it meets some pushes, and still the earlier ones.

        It stays ballistic, so it can only trade among its few free oscillations and its drift along the orbit.
        """
        self._pushes = Pushes(*map(np.concatenate, zip(self._pushes, pushes, strict=True)))
        self._solved = self._shoot(self._solved.states, _PUSHING_EFFORT, progress)

    def samples(self, times: Instants) -> Samples:
        """The trajectory at some instants. It raises if that hits a body."""
        solution = self._solved
        ends = self._patch_times[self._in_span]
        starts = solution.states[self._in_span][:-1]
        arcs = self._dynamics.propagate(ends[:-1], starts, np.arange(len(starts)), ends[1:], surfaces=True, rough=True)
        if not arcs.complete:
            raise self._dynamics.failure(arcs)
        return replace(
            self._dynamics.samples(self._patch_times, solution.states, times),
            name=self._motion.name,
            system=self._motion.system,
            source=self._motion,
            defects=solution.defects,
            departure_km=solution.departure_km,
        )
