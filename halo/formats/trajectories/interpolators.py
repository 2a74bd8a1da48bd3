"""How other programs interpolate a file, and how far from the truth that leaves them.

A file states a polynomial's degree, but not which samples to pass it through, and programs differ. So a step's error is
the worst over the windows that they take. It is measured with the epochs as the file rounds them, since uneven steps
amplify that rounding without limit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from halo.bodies import DAY_S
from halo.frames.epochs import Instants
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.numerics.interpolation import HERMITE_POINTS, LAGRANGE_POINTS

PROBES = np.array([0.25, 0.5, 0.75])  # where a step is measured, as shares of it
_UNEVEN = 2.5  # times the shortest step nearby; halving alone leaves a ratio of 2, which amplifies little
_DIGITS = 1e-15  # the relative rounding of a written position


class Interpolator(NamedTuple):
    """A polynomial through some samples' positions and, by Hermite's rule, their velocities."""

    points: int
    hermite: bool
    clock_s: float  # how far the program itself may round an epoch


LAGRANGE = Interpolator(LAGRANGE_POINTS, False, 3e-7)  # GMAT holds an epoch as days in one double
HERMITE = Interpolator(HERMITE_POINTS, True, 0.0)  # SPICE's, and halo's own
# Orekit takes the stated number of samples, but their velocities too. Its clock stands for the nanoseconds of an STK
# file, and for the rounding of its own divided differences, which is somewhat greater.
OREKIT = Interpolator(LAGRANGE_POINTS, True, 5e-9)


def to_microseconds(instants: Instants) -> Array:
    """What writing dates to the microsecond adds to them, in seconds."""
    scale = "tai" if instants.scale == "utc" else instants.scale  # the same microseconds, in days of one length
    microseconds = Instants(instants.origin, instants.seconds, scale).julian()[1] * DAY_S * 1e6
    return (microseconds.round() - microseconds) / 1e6


def to_doubles(instants: Instants) -> Array:
    """What SPICE's seconds past J2000 add to them."""
    return (instants.origin + instants.seconds) - instants.origin - instants.seconds


def unrounded(instants: Instants) -> Array:
    """Nothing, for times that are written to the nanosecond."""
    return np.zeros(len(instants))


class Format(NamedTuple):
    """What decides how well a format is interpolated."""

    stated: Interpolator  # what the file asks for
    others: tuple[Interpolator, ...]  # what some programs use instead
    rounding: Callable[[Instants], Array]
    degree: Callable[[Samples], int] | None = None  # if one serves the whole file; else each segment has its own


@dataclass(frozen=True, eq=False)
class Table:
    """Samples as a program finds them in a file. A step is numbered by the row at its start."""

    samples: Samples
    format: Format

    @cached_property
    def rounding(self) -> Array:
        """What the file adds to each epoch, in seconds."""
        return self.format.rounding(self.samples.instants)

    @cached_property
    def lengths(self) -> Array:
        """Each step's, in seconds; infinite between segments."""
        lengths = np.diff(self.samples.instants.seconds)
        lengths[np.array(self.samples.breaks, dtype=int) - 1] = np.inf
        return lengths

    @cached_property
    def uneven(self) -> Array:
        """Whether each step is much longer than another that may share its window."""
        return self.lengths > _UNEVEN * minimum_filter1d(self.lengths, 2 * LAGRANGE_POINTS - 3)

    @cached_property
    def speeds(self) -> Array:
        """Along each step's chord, in km/s."""
        return np.linalg.norm(np.diff(self.samples.states[:, :3], axis=0), axis=1) / self.lengths

    @cached_property
    def rounding_km(self) -> Array:
        """The most that rounding misplaces any sample near each step."""
        moves = self.speeds * np.maximum(np.abs(self.rounding[:-1]), np.abs(self.rounding[1:]))
        return maximum_filter1d(moves, LAGRANGE_POINTS - 1) + self._noise_km(slice(-1), slice(None), 0.0)

    @cached_property
    def _bounds(self) -> Array:
        return np.array([0, *self.samples.breaks, len(self.samples.states)])

    @cached_property
    def most_points(self) -> int:
        """The most samples that the file lets a polynomial pass through."""
        return self.format.degree(self.samples) + 1 if self.format.degree else LAGRANGE_POINTS

    def segment_rows(self, steps: Array) -> tuple[Array, Array]:
        """The first row of each step's segment, and the row after its last."""
        numbers = np.searchsorted(self._bounds, steps, "right")
        return self._bounds[numbers - 1], self._bounds[numbers]

    def middles(self, steps: Array) -> Array:
        """The seconds at the middles of some steps."""
        return self.samples.instants.seconds[steps] + self.lengths[steps] / 2

    def probes(self, steps: Array) -> Array:
        """The seconds (m, 3) at which some steps are measured."""
        return self.samples.instants.seconds[steps, None] + self.lengths[steps, None] * PROBES

    def errors(self, steps: Array, truth: Array, interpolators: tuple[Interpolator, ...]) -> Array:
        """The worst error in each of some steps, in km, given the true positions (m, 3, 3) at its probes."""
        worst = np.zeros(len(steps))
        starts, stops = self.segment_rows(steps)
        for interpolator in interpolators:
            if interpolator.hermite and self.samples.states.shape[1] < 6:
                continue
            noise = self.uneven[steps] * self._noise_km(steps, steps, interpolator.clock_s)
            counts = np.minimum(stops - starts, min(interpolator.points, self.most_points))
            for count in np.unique(counts).tolist():
                own = np.flatnonzero(counts == count)
                for chosen, firsts in self._windows(steps[own], count, interpolator):
                    part = own[chosen]
                    positions, gains = self._interpolate(steps[part], firsts, count, interpolator.hermite)
                    misses = np.linalg.norm(positions - truth[part], axis=2) + gains * noise[part, None]
                    worst[part] = np.maximum(worst[part], misses.max(axis=1))
        return worst

    def estimates(self) -> Array:
        """Every step's error in km, roughly and quickly, from the samples alone; infinite where they are too few.

        It is the next term of Newton's series at the middle of the step, for the stated polynomial on positions. A
        Hermite polynomial of the same degree errs less.
        """
        times = self.samples.instants.seconds + self.rounding
        count = self.most_points
        steps = np.arange(len(self.lengths))
        starts, stops = self.segment_rows(steps)
        enough = stops - starts > count
        if not enough.any():
            return np.full(len(steps), np.inf)
        firsts = np.where(enough, (steps - (count - 1) // 2).clip(starts, stops - count), 0)

        # The divided differences run across the breaks, but none of those is used.
        differences = self.samples.states[:, :3].T
        with np.errstate(all="ignore"):
            for order in range(1, count + 1):
                differences = np.diff(differences) / (times[order:] - times[:-order])
            terms = np.linalg.norm(differences, axis=0)[np.minimum(firsts, stops - count - 1).clip(0)]
            middles = (times[:-1] + times[1:]) / 2
            for place in range(count):
                terms *= np.abs(middles - times[firsts + place])
        return np.where(enough, terms, np.inf)

    def _noise_km(self, rows: Array | slice, steps: Array | slice, clock_s: float) -> Array:
        """How far a sample may be misplaced by the last digits of its position and of its time."""
        times = self.samples.instants.seconds[rows]
        radii = np.linalg.norm(self.samples.states[rows, :3], axis=1)
        return _DIGITS * radii + self.speeds[steps] * (clock_s + np.spacing(np.abs(times)))

    def _windows(self, steps: Array, count: int, interpolator: Interpolator) -> Iterator[tuple[Array, Array]]:
        """Each window that some program takes: which of the steps it is new to, and its first row for those."""
        starts, stops = self.segment_rows(steps)
        centred = steps - (count - 1) // 2
        choices = [centred]
        if not interpolator.hermite:
            # GMAT centres its window on the nearest sample, which may be at either end of the step. The package `oem`
            # takes the window whose mean epoch is nearest, which differs more where steps are uneven.
            choices += [centred - 1, centred + 1]
            near = (steps + np.arange(-count, 2)[:, None]).clip(starts, stops - count)
            means = sum(self.samples.instants.seconds[near + place] for place in range(count)) / count
            for probe in self.probes(steps).T[[0, -1]]:
                choices.append(near[np.abs(means - probe).argmin(axis=0), np.arange(len(steps))])
        firsts = np.clip(choices, starts, stops - count)
        for number, first in enumerate(firsts):
            new = np.flatnonzero((firsts[:number] != first).all(axis=0))
            yield new, first[new]

    def _interpolate(self, steps: Array, firsts: Array, count: int, hermite: bool) -> tuple[Array, Array]:
        """The positions (m, 3, 3) at the probes, and how many times each amplifies an error in the samples (m, 3)."""
        rows = firsts[:, None] + np.arange(count)
        seconds, states = self.samples.instants.seconds, self.samples.states
        nodes = seconds[rows] - seconds[steps, None] + self.rounding[rows]

        # Lagrange's weight for a node is the product of (t − other) / (node − other) over the other nodes.
        offsets = (self.probes(steps) - seconds[steps, None])[:, :, None] - nodes[:, None]
        gaps = nodes[:, :, None] - nodes[:, None] + np.eye(count)
        weights = offsets.prod(axis=2, keepdims=True) / offsets / gaps.prod(axis=2)[:, None]

        # Hermite's weights follow from their squares and their slopes at their own nodes.
        origins = states[steps, None, :3]  # taken off, so that large weights cost no digits
        positions = origins
        if hermite:
            slopes = (1 / gaps).sum(axis=2) - 1
            positions = positions + (weights**2 * offsets) @ states[rows, 3:]
            weights = weights**2 * (1 - 2 * slopes[:, None] * offsets)
        return positions + weights @ (states[rows, :3] - origins), np.abs(weights).sum(axis=2)
