"""What a trajectory holds: states at instants and, if halo computed them, the model that gives any others."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.engine.dynamics import Gaps
from halo.errors import InputError
from halo.frames.burns import Burn, burn_times
from halo.frames.epochs import Instants, instant
from halo.frames.jpl_ephemeris import Ephemeris
from halo.numerics.arrays import Array, evenly_chosen
from halo.numerics.interpolation import interpolate
from halo.orbits.motion import Motion
from halo.orbits.system import System
from halo.values import Value

MOST_SAMPLES = 10_000_000  # about a gigabyte while they are made
MOST_DAYS = 200 * 365.25  # more than DE421 covers
SAME_INSTANT = 2e-6  # seconds; files keep microseconds
DEFAULT_NAME = "spacecraft"
MODELS = {
    "crtbp": "an orbit of the three-body problem, placed in J2000; it cannot be flown without control",
    "ephemeris": "a ballistic trajectory among the real bodies",
}
_SAME_PLACE_KM = 1e-3  # segments that meet so nearly are joined by a burn, and not by a navigation update
_SAME_VELOCITY_KM_S = 1e-9
_SHORTEST_STEP_S = 1e-3  # far above SAME_INSTANT
_SLIVER = 1e-4  # of a step: a sample this near the end gives way to the one at the very end

# From seconds to states (n, 6). It must be an object that pickles, and so not a closure.
Model = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class _Recentred:
    """A model's states, measured from another centre."""

    model: Model
    ephemeris: Ephemeris
    old_center: str
    new_center: str

    def __call__(self, seconds: Array) -> Array:
        return self.model(seconds) + self.ephemeris.states(self.old_center, self.new_center, seconds)


@dataclass(frozen=True, eq=False)
class Samples(Value):
    """States (n, 6) in km and km/s, or positions (n, 3) where velocities are unknown."""

    instants: Instants
    states: Array
    center: str
    name: str = DEFAULT_NAME
    ephemeris_path: str | None = None
    breaks: tuple[int, ...] = ()  # the rows at which a new segment starts, as after a burn
    model: Model | None = field(default=None, compare=False)
    defects: Gaps | None = None  # the largest at its patch points, in km and km/s
    utc_offset_hours: float = 0.0  # what was taken off the dates of its file
    model_name: str | None = field(default=None, compare=False)  # one of MODELS, or what its file calls another
    object_id: str | None = field(default=None, compare=False)
    system: System | None = field(default=None, compare=False)  # the three-body system that it was designed in
    physics: Any = field(default=None, compare=False)  # the `Physics` of the ephemeris model that made it
    burns: tuple[Burn, ...] = ()  # those of its model, or those that its file lists; in order
    unlisted_jumps: tuple[float, ...] = ()  # the seconds at which a fit's model has an update, or a hidden burn
    departure_km: float | None = None
    source: Motion | None = field(default=None, compare=False)  # what `to_ephemeris_model` made it follow

    @cached_property
    def ephemeris(self) -> Ephemeris:
        """The ephemeris over these dates."""
        return Ephemeris(self.ephemeris_path, self.instants)

    def segments(self) -> list[slice]:
        """The runs of rows within which the trajectory is smooth."""
        return [slice(*pair) for pair in pairwise([0, *self.breaks, len(self.states)])]

    def rows(self, index: Any) -> "Samples":
        """Some of the rows, in order."""
        segment_numbers = np.searchsorted(self.breaks, np.arange(len(self.states))[index], side="right")
        part = replace(self, instants=self.instants[index], states=self.states[index], breaks=changes(segment_numbers))
        return part.with_own_burns()

    def smooth_part(self, rows: slice) -> "Samples":
        """Some rows within one segment, with no burns. Unlike `rows`, it costs no more in a long trajectory."""
        return replace(self, instants=self.instants[rows], states=self.states[rows], breaks=(), burns=())

    def with_own_burns(self) -> "Samples":
        """Without the burns that lie outside the span."""
        if not self.burns:
            return self
        first, last = self.instants.seconds[[0, -1]]
        times = burn_times(self.burns, self.instants.origin)
        inside = (first - SAME_INSTANT <= times) & (times <= last + SAME_INSTANT)
        return replace(self, burns=tuple(compress(self.burns, inside)))

    def all_burns(self) -> tuple[Burn, ...]:
        """Those that it lists or else, for data, wherever two segments meet in position and differ in velocity."""
        if self.model or self.burns or self.states.shape[1] < 6:
            return self.burns
        found = []
        for row in self.breaks:
            jump = self.states[row] - self.states[row - 1]
            meets = self.instants.seconds[row] - self.instants.seconds[row - 1] < SAME_INSTANT
            if meets and np.abs(jump[:3]).max() < _SAME_PLACE_KM and np.abs(jump[3:]).max() > _SAME_VELOCITY_KM_S:
                found.append(Burn(self.instants[row], 1e3 * jump[3:]))
        return tuple(found)

    def split_at_burns(self) -> "Samples":
        """With a segment for each coast, and so two rows at each burn or other jump: the states before and after it."""
        seconds = self.instants.seconds
        times = np.sort(np.append(burn_times(self.burns, self.instants.origin), self.unlisted_jumps))
        inner = (seconds[0] + SAME_INSTANT < times) & (times <= seconds[-1] + SAME_INSTANT)
        if self.model is None or not inner.any():
            return self
        times = times[inner]
        after = self.model(times)
        before = self.model(np.nextafter(times, -np.inf))
        following = np.searchsorted(times, seconds - SAME_INSTANT)
        kept = np.append(times, np.inf)[following] > seconds + SAME_INSTANT
        all_seconds = np.concatenate([seconds[kept], times, times])
        order = np.argsort(all_seconds, kind="stable")
        is_start = np.concatenate([np.isin(np.arange(len(seconds)), self.breaks)[kept], times * 0, times * 0 + 1])
        is_start[: kept.sum()] *= following[kept] == np.roll(following, 1)[kept]  # or a burn starts that segment
        states = np.vstack([self.states[kept], before[:, : self.states.shape[1]], after[:, : self.states.shape[1]]])
        breaks = tuple(np.flatnonzero(is_start[order]).tolist())
        return replace(self, instants=self.instants.at(all_seconds[order]), states=states[order], breaks=breaks)

    def thinned(self, most: int) -> "Samples":
        """At most so many rows, evenly chosen."""
        return self.rows(evenly_chosen(len(self.states), most))

    def covers(self, seconds: Array) -> Array:
        """Whether each time lies within a segment."""
        times = self.instants.seconds
        starts = np.array([0, *self.breaks])
        segments = np.searchsorted(times[starts] - SAME_INSTANT, seconds, "right") - 1
        return (segments >= 0) & (seconds <= times[np.append(starts[1:], 0) - 1][segments] + SAME_INSTANT)

    def check_covers(self, seconds: Array) -> None:
        """Refuse any time that lies in no segment."""
        outside = ~self.covers(seconds)
        if outside.any():
            missing = self.instants.at(seconds[outside])
            gaps = " with gaps between its segments" if self.breaks else ""
            raise InputError(f"{missing.text()} is outside the trajectory, which runs from {self.span()}{gaps}.")

    def evaluate(self, seconds: Array) -> Array:
        """The model's states (m, 6) at seconds from the origin. Where two segments meet, the later one counts.

        With no model it is a plain polynomial, whose error nothing checks: data go through `flight_data.path`.
        """
        self.check_covers(seconds)
        times = self.instants.seconds
        out = np.empty((len(seconds), 6))
        for rows in self.segments():
            first, last = times[rows][[0, -1]]
            inside = (first - SAME_INSTANT <= seconds) & (seconds <= last + SAME_INSTANT)
            if not inside.any():
                continue
            wanted = seconds[inside].clip(first, last)
            out[inside] = self.model(wanted) if self.model else interpolate(times[rows], self.states[rows], wanted)
            if self.model and self.states.shape[1] == 6:  # at a burn the model gives the state after it
                out[inside & (seconds >= last)] = self.states[rows][-1]
        return out

    def span(self) -> str:
        """The first and last dates, for a message."""
        return f"{self.instants.text(0)} to {self.instants.text(-1)}"

    def about(self, center: str) -> "Samples":
        """The same trajectory from another centre."""
        if center == self.center:
            return self
        shift = self.ephemeris.states(self.center, center, self.instants.seconds)[:, : self.states.shape[1]]
        model = None if self.model is None else _Recentred(self.model, self.ephemeris, self.center, center)
        return replace(self, states=self.states + shift, center=center, model=model)


def changes(labels: Array) -> tuple[int, ...]:
    """The rows at which a column differs from the row before."""
    return tuple((np.flatnonzero(np.diff(labels)) + 1).tolist())


def schedule(epoch: Any, duration_days: float, step_s: float) -> Instants:
    """Instants `step_s` apart from an epoch, and one at the very end. A negative duration runs backwards."""
    start = instant("epoch", epoch)
    step = checks.positive("step_s", step_s)
    if abs(duration_days) > MOST_DAYS:
        raise InputError(f"The duration may be at most {MOST_DAYS:,.0f} days, not {duration_days:g}.")
    if step < _SHORTEST_STEP_S:
        raise InputError(f"step_s must be at least {_SHORTEST_STEP_S}, not {step:g}.")
    span = abs(duration_days) * DAY_S
    if span / step >= MOST_SAMPLES:
        raise InputError(
            f"That makes {span / step + 1:,.0f} samples, and the limit is {MOST_SAMPLES:,}. "
            "Lengthen step_s or shorten the duration."
        )
    elapsed = np.append(step * np.arange(max(np.ceil(span / step - _SLIVER), span > SAME_INSTANT)), span)
    return start.after(elapsed if duration_days >= 0 else -elapsed)
