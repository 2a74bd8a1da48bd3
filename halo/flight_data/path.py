"""The path between the samples of data, with its error: the one source of states that data do not hold.

A polynomial serves wherever it is good, which `polynomials.py` judges. Each run of other steps is a `Stretch`, in which
the path follows the dynamics and is cut at any burn or navigation update that the data do not mark. This module joins
the two, and says what a user is told.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from halo.errors import InputError, warn
from halo.flight_data.consistency import contradicted_velocities
from halo.flight_data.environment import Environment
from halo.flight_data.polynomials import may_wind, polynomial_errors, rough_steps, with_noise
from halo.flight_data.stretches import Stretch
from halo.flight_data.unmarked import Cut
from halo.frames.samples import SAME_INSTANT, Samples, changes
from halo.numerics.arrays import Array, runs
from halo.numerics.interpolation import interpolate

TOLERANCE_KM = 1.0  # a user is told of a path that may err by more

_LOST_SHARE = 0.5  # of the distance from the nearest body: with such an error, a path says nothing
_OUTER_CAUTION = 5.0  # a burn in the first or last step of positions gives its polynomial a quarter of the error
_MARGIN_STEPS = 16  # on each side of a stretch, from which the noise at its ends is known
_MOST_STEPS = 256  # of a stretch: its margins then add little to its cost, and one epoch costs under a second


class Path:
    """The path through some data. A stretch is examined when it is first asked about, since that is what costs time.

    The stretches are fixed by the data alone, so no answer depends on what else was asked. A step has the number of
    its first row. The last row of a segment is a step too, which lasts no time.
    """

    def __init__(self, data: Samples) -> None:
        self.data = data
        self.environment = Environment(data)
        self._seconds = data.instants.seconds
        count = len(self._seconds)
        self._segments = np.zeros((count, 2), dtype=int)  # of each step: the first row, and the one after the last
        self._bounds_km = np.zeros(count)
        self._owners = np.full(count, -1)  # the stretch of each step, if it has one
        self._extents: list[tuple[int, int]] = []  # the first and the last row of each stretch
        self._stretches: dict[int, Stretch] = {}
        for rows in data.segments():
            part = self.data.smooth_part(rows)
            errors = polynomial_errors(part, self.environment)
            self._segments[rows] = rows.start, rows.stop
            self._bounds_km[rows.start : rows.stop - 1] = with_noise(errors, data.states.shape[1])
            self._add_stretches(rows.start, rough_steps(part, errors, self.environment))
            if part.states.shape[1] == 3 and len(errors):
                outer = np.array([rows.start, rows.stop - 2])
                self._bounds_km[outer[self._owners[outer] >= 0]] *= _OUTER_CAUTION

    def _add_stretches(self, first_row: int, rough: Array) -> None:
        """Rough steps that lie within each other's margin share a stretch."""
        for first, stop in runs(~rough):
            rough[first:stop] = first > 0 and stop < len(rough) and stop - first < _MARGIN_STEPS
        for first, stop in runs(rough):
            for steps in np.array_split(first_row + np.arange(first, stop), -((first - stop) // _MOST_STEPS)):
                self._owners[steps] = len(self._extents)
                self._extents.append((int(steps[0]), int(steps[-1]) + 1))

    def _stretch(self, number: int) -> Stretch:
        if number not in self._stretches:
            first, last = self._extents[number]
            least, most = self._segments[first].tolist()
            start = max(first - _MARGIN_STEPS, least)
            part = self.data.smooth_part(slice(start, min(last + _MARGIN_STEPS + 1, most)))
            self._stretches[number] = Stretch(part, slice(first - start, last - start), self.environment)
        return self._stretches[number]

    def _rows_at(self, seconds: Array) -> Array:
        """The last row at or before each time."""
        return (np.searchsorted(self._seconds, seconds + SAME_INSTANT, "right") - 1).clip(0)

    def _steps_at(self, seconds: Array) -> Array:
        """The step that holds each time. The end of a segment belongs to the step that leads to it."""
        rows = self._rows_at(seconds)
        firsts, stops = self._segments[rows].T
        return np.maximum(np.minimum(rows, stops - 2), firsts)

    def _shared_out(self, seconds: Array, wanted: Array | bool = True) -> Iterator[tuple[Stretch, Array]]:
        """Each stretch that holds some of the wanted times, with their places among all the times."""
        owners = self._owners[self._steps_at(seconds)]
        order = np.flatnonzero((owners >= 0) & wanted)
        order = order[np.argsort(owners[order], kind="stable")]
        for places in np.split(order, changes(owners[order])) if len(order) else ():
            yield self._stretch(int(owners[places[0]])), places

    def between_rows(self, seconds: Array) -> Array:
        """Whether each time is other than a sample's own."""
        return np.abs(seconds - self._seconds[self._rows_at(seconds)]) > SAME_INSTANT

    def step_lengths(self, seconds: Array) -> Array:
        """Those of the steps that hold some times, in s."""
        steps = self._steps_at(seconds)
        return self._seconds[np.minimum(steps + 1, self._segments[steps, 1] - 1)] - self._seconds[steps]

    def sketch(self, seconds: Array) -> Array:
        """The states (m, 6) by the polynomials alone, which cost little."""
        return interpolate(self._seconds, self.data.states, seconds, self._segments[self._rows_at(seconds)])

    def bounds_km(self, seconds: Array) -> Array:
        """The errors of the `sketch`. They say where the path may be in doubt, without following any dynamics."""
        return self._bounds_km[self._steps_at(seconds)]

    def __call__(self, seconds: Array) -> Array:
        """The states (m, 6) at times within its segments, however poor. Where two meet, the later counts."""
        out = self.sketch(seconds)
        for stretch, places in self._shared_out(seconds, self.between_rows(seconds) | (self.data.states.shape[1] < 6)):
            out[places] = stretch(seconds[places])
        return out

    def errors_km(self, seconds: Array) -> Array:
        """A cautious estimate of the error in position, in the steps that hold some times."""
        out = self.bounds_km(seconds)
        for stretch, places in self._shared_out(seconds):
            out[places] = stretch.errors_at(seconds[places])
        return out

    def cuts_near(self, seconds: Array) -> list[Cut]:
        """The jumps that the data do not mark, in the stretches that hold some times."""
        return [cut for stretch, _ in self._shared_out(seconds) for cut in stretch.cuts]

    def beyond(self, seconds: Array, share: float) -> Array:
        """Whether the error at each time is over the tolerance, and over a share of the distance from any body."""
        out = self.bounds_km(seconds) > TOLERANCE_KM
        steps = self._steps_at(seconds[out])
        ends = (self.environment.at(self._seconds[rows], self.data.states[rows]) for rows in (steps, steps + 1))
        limits = np.zeros(len(seconds))
        limits[out] = np.maximum(share * np.minimum(*(end.size_km for end in ends)), TOLERANCE_KM)
        out &= self.bounds_km(seconds) > limits
        out[out] = self.errors_km(seconds[out]) > limits[out]
        return out

    def lost(self, seconds: Array) -> Array:
        """Whether each time lies in a step where the data support no answer at all."""
        return self.beyond(seconds, _LOST_SHARE)

    @cached_property
    def middles(self) -> Array:
        """The middle of each step."""
        return np.delete((self._seconds[1:] + self._seconds[:-1]) / 2, np.array(self.data.breaks, dtype=int) - 1)

    @cached_property
    def gaps(self) -> Array:
        """The middle of each step in which the path is lost."""
        return self.middles[self.lost(self.middles)]

    @property
    def followed(self) -> Samples:
        """The data as a trajectory with this for its model, and with a gap for each step in which it is lost."""
        breaks = {*self.data.breaks, *np.searchsorted(self._seconds, self.gaps).tolist()}
        return replace(self.data, breaks=tuple(sorted(breaks)), model=self, burns=())

    def states(self, seconds: Array) -> Array:
        """The states for a user, with the data's own columns. It refuses or warns where they are not supported."""
        self.data.check_covers(seconds)
        out = self.data.states[self._rows_at(seconds)]
        between = self.between_rows(seconds)
        self.check(seconds[between])
        out[between] = self(seconds[between])[:, : out.shape[1]]
        return out

    def row_states(self) -> Array:
        """The states (n, 6) at the samples, with the path's velocities where the data have none."""
        if self.data.states.shape[1] == 6:
            return self.data.states

        # Where two segments meet, the earlier one's last row is read just before its own time.
        seconds = self._seconds - 2 * SAME_INSTANT * (np.diff(self._seconds, append=np.inf) <= SAME_INSTANT)
        return np.hstack([self.data.states, self(seconds)[:, 3:]])

    def check(self, seconds: Array) -> None:
        """Refuse any of some times at which the path is lost, and warn of those at which it is doubtful."""
        lost = seconds[self.lost(seconds)]
        if len(lost):
            raise InputError(f"The data do not show the path at {self._dates(lost)}: {self.doubt(lost)}")
        doubtful = seconds[self.errors_km(seconds) > TOLERANCE_KM]
        if len(doubtful):
            warn(f"The path is uncertain at {self._dates(doubtful)}: {self.doubt(doubtful)}")

    def _dates(self, seconds: Array) -> str:
        return self.data.instants.at(seconds).text() if len(seconds) == 1 else f"{len(seconds):,} of the epochs"

    def doubt(self, seconds: Array) -> str:
        """The end of a message on some times: where the path is worst, by how much and why, and what to do."""
        errors = self.errors_km(seconds)
        worst = seconds[[errors.argmax()]]
        step = int(self._steps_at(worst)[0])
        ends = self.data.instants[step : step + 2]
        between = f"between the samples of {ends.text(0)} and {ends.text(1)} it may be off by"
        where = f"{between} {rounded(errors.max())} km" if np.isfinite(errors.max()) else f"{between} any distance"
        if contradiction := contradicted_velocities(self.data.smooth_part(slice(*self._segments[step]))):
            return f"{where}. {contradiction}"

        # Arcs of the wrong revolutions seem to meet in a burn, so nothing that they show is a cause or a measure.
        there = self.environment.at(ends.seconds, self.data.states[step : step + 2])
        if self.data.states.shape[1] == 3 and self.lost(worst)[0] and may_wind(np.diff(ends.seconds), there).any():
            return (
                f"{between} {rounded(2 * there.size_km.max())} km or more, since positions so far apart do not show "
                "how many revolutions, or what part of one, lie between them. Give denser samples or velocities, or "
                "leave that time out with between() (--start, --stop)."
            )
        cause = "the samples are too sparse or too noisy for a polynomial, and lie on no one coast"
        for cut in self.cuts_near(worst):
            if cut.begin == ends.seconds[0] and cut.is_burn:
                cause = f"they hold an unmarked burn of {rounded(cut.size)} m/s, whose course they do not show"
            elif cut.begin == ends.seconds[0]:
                cause = f"they jump by {rounded(cut.size)} km, as at a navigation update or after several burns"
        denser = "denser samples" if self.data.states.shape[1] == 6 else "denser samples or velocities"
        return (
            f"{where}, since {cause}. Give {denser}, leave that time out with between() (--start, --stop), or use the "
            "trajectory that fit_burns fits to the data."
        )


def rounded(size: float) -> str:
    """To two digits, with no exponent."""
    return f"{float(f'{size:.2g}'):,.10g}"
