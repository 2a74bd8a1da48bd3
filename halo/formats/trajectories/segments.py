"""From the rows that a reader found to a trajectory's samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from halo.disk import Text
from halo.errors import InputError
from halo.formats.trajectories.headers import Options
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import Ephemeris
from halo.frames.samples import DEFAULT_NAME, SAME_INSTANT, Samples
from halo.numerics.arrays import Array

_FARTHEST_KM = 1e12  # far outside the solar system
_SAME_POSITION_KM = 1e-2  # two rows at one epoch may differ by the rounding of their digits
_SAME_END_S = 1e-3  # a window's ends are often written to the millisecond


@dataclass(frozen=True)
class Segment:
    """Rows in km and km/s, in any order, with the line of each and the matrix that turns them into J2000.

    Where only a `window` of them counts, in seconds from the instants' origin, the rest serve to interpolate its ends.
    """

    instants: Instants
    utc_offset_hours: float
    states: Array
    lines: Sequence[int] | Array
    center: str
    rotation: Array
    window: tuple[float, float] | None = None


def _within(samples: Samples, start: float, stop: float) -> Samples:
    """The rows in a window, and one interpolated at each end that has none."""
    times = samples.instants.seconds
    inside = times[(start - _SAME_END_S <= times) & (times <= stop + _SAME_END_S)]
    ends = [end for end in (start, stop) if times[0] < end < times[-1] and not (abs(inside - end) <= _SAME_END_S).any()]
    added = np.unique(ends)
    places = np.searchsorted(times, added)
    widened = replace(
        samples,
        instants=samples.instants.at(np.insert(times, places, added)),
        states=np.insert(samples.states, places, samples.evaluate(added), axis=0) if ends else samples.states,
        breaks=tuple(row + int(np.count_nonzero(places <= row)) for row in samples.breaks),
    )
    times = widened.instants.seconds
    return widened.rows((start - _SAME_END_S <= times) & (times <= stop + _SAME_END_S))


def _sorted(text: Text, segment: Segment, options: Options) -> Samples:
    """In order of time and without repeats. One epoch with two velocities is a burn, and starts a segment."""
    instants = segment.instants
    lines = np.asarray(segment.lines)
    states = segment.states
    if (np.diff(instants.seconds) < 0).any():
        order = np.argsort(instants.seconds, kind="stable")
        instants, lines, states = instants[order], lines[order], states[order]
    if not max(states.max(), -states.min()) < _FARTHEST_KM:
        line = lines[np.argmax(~(np.abs(states).max(axis=1) < _FARTHEST_KM))]
        raise text.error(line, f"a value is beyond {_FARTHEST_KM:g} km; check the number and its unit.")
    if not np.array_equal(segment.rotation, np.eye(3)):
        states = (states.reshape(-1, 3) @ segment.rotation.T).reshape(states.shape)
    for end in (0, -1):
        try:
            Ephemeris(options.ephemeris, instants[end])
        except InputError as error:
            raise text.error(lines[end], str(error)) from None
    again = np.flatnonzero(np.diff(instants.seconds) < SAME_INSTANT) + 1
    jumps = np.abs(states[again] - states[again - 1])
    for i in again[jumps[:, :3].max(axis=1, initial=0) > _SAME_POSITION_KM][:1]:
        raise text.error(
            lines[i], f"the epoch is that of {text.place} {lines[i - 1]}, but the position differs; remove one."
        )
    burns = jumps[:, 3:].max(axis=1, initial=0) > 0
    samples = Samples(
        instants, states, segment.center, ephemeris_path=options.ephemeris, breaks=tuple(again[burns].tolist())
    )
    if not burns.all():
        samples = samples.rows(np.delete(np.arange(len(states)), again[~burns]))
    if segment.window is None:
        return samples
    start, stop = segment.window
    if start > stop or start > instants.seconds[-1] + _SAME_END_S or stop < instants.seconds[0] - _SAME_END_S:
        raise text.error(lines[0], "no state lies within the times for which this segment is valid; correct them.")
    return _within(samples, start, stop)


def joined(text: Text, segments: list[Segment], name: str | None, options: Options) -> Samples:
    """All segments about the first one's centre. Where two overlap, the one that starts later counts."""
    first = segments[0]
    origin = first.instants.origin
    parts = [_sorted(text, segment, options).about(first.center) for segment in segments]
    parts.sort(key=lambda part: part.instants.since(origin)[0])
    seconds = []
    states = []
    breaks = []
    count = 0
    for part, later in zip(parts, [*parts[1:], None], strict=True):
        times = part.instants.since(origin)
        cut = np.inf if later is None else later.instants.since(origin)[0]
        if times[0] < cut - SAME_INSTANT:
            kept = int(np.count_nonzero(times < cut + SAME_INSTANT))
            seconds.append(times[:kept])
            states.append(part.states[:kept])
            breaks += [count + row for row in (0, *part.breaks) if row < kept]
            count += kept
    return replace(
        parts[0],
        instants=first.instants.at(np.maximum.accumulate(np.concatenate(seconds))),
        states=np.vstack(states) if len(states) > 1 else states[0],
        name=(name or "").strip()[:200] or DEFAULT_NAME,
        breaks=tuple(breaks[1:]),
        utc_offset_hours=first.utc_offset_hours,
    )
