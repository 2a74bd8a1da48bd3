"""From the rows that a reader found to a trajectory's samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from halo.disk import Text
from halo.errors import InputError, warn
from halo.flight_data.path import TOLERANCE_KM, Path, rounded
from halo.formats.trajectories.headers import Options
from halo.frames import epochs
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import Ephemeris
from halo.frames.samples import DEFAULT_NAME, SAME_INSTANT, Samples, changes
from halo.numerics.arrays import Array

_FARTHEST_KM = 1e12  # far outside the solar system
_SAME_POSITION_KM = 1e-2  # two rows at one epoch may differ by the rounding of their digits
_ROWS_FOR_PATH = 32  # on each side of a window's end: they show its noise, and a long file then costs no more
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


def _state_between_rows(text: Text, line: int, samples: Samples, time: float) -> Array | None:
    """The path's state at an end of the segment on some line, or None if it is lost there. A warning tells of doubt."""
    after = int(np.searchsorted(samples.instants.seconds, time))
    path = Path(samples.rows(slice(max(after - _ROWS_FOR_PATH, 0), after + _ROWS_FOR_PATH)))
    times = np.array([time])
    lost = path.lost(times)[0]
    error_km = path.errors_km(times)[0]
    if lost or error_km > TOLERANCE_KM:
        end = f"the part of this segment that counts has an end between rows, at {samples.instants.at(times).text()}"
        outcome = f"The state that is added there may be off by {rounded(error_km)} km"
        if lost:
            outcome = "They are too far apart to give a state there, so only the file's own are kept"
        warn(str(text.error(line, f"{end}. {outcome}. Export a state at that time, or denser ones.")))
    return None if lost else path(times)[0, : samples.states.shape[1]]


def _within(text: Text, line: int, samples: Samples, start: float, stop: float) -> Samples:
    """The rows in a window, and the path's state at each end that has none, where the rows allow. There may be none."""
    times = samples.instants.seconds
    inside = times[(start - _SAME_END_S <= times) & (times <= stop + _SAME_END_S)]
    ends = {end for end in (start, stop) if times[0] < end < times[-1] and not (abs(inside - end) <= _SAME_END_S).any()}
    found = {end: _state_between_rows(text, line, samples, end) for end in sorted(ends)}
    added = {end: state for end, state in found.items() if state is not None}
    places = np.searchsorted(times, list(added))
    widened = replace(
        samples,
        instants=samples.instants.at(np.insert(times, places, list(added))),
        states=np.insert(samples.states, places, list(added.values()), axis=0) if added else samples.states,
        breaks=tuple(row + int(np.count_nonzero(places <= row)) for row in samples.breaks),
    )
    times = widened.instants.seconds
    return widened.rows((start - _SAME_END_S <= times) & (times <= stop + _SAME_END_S))


def _in_order(seconds: Array, states: Array) -> Array:
    """The order of rows that do not rise. Of two at one epoch, the first is the one that continues the rows before."""
    order = np.argsort(seconds, kind="stable")
    if states.shape[1] < 6:
        return order
    steps = np.diff(seconds[order])
    apart = steps >= SAME_INSTANT
    for first in np.flatnonzero(apart[:-2] & ~apart[1:-1] & apart[2:]) + 1:
        # The mean velocity over a step is that of its two ends. So each neighbour tells the velocity on its own side,
        # and gravity's errors are nearly the same on both.
        earlier, one, other, later = states[order[first - 1 : first + 3]]
        before = 2 * (one[:3] - earlier[:3]) / steps[first - 1] - earlier[3:]
        after = 2 * (later[:3] - other[:3]) / steps[first + 1] - later[3:]
        if (after - before) @ (other[3:] - one[3:]) < 0:
            order[[first, first + 1]] = order[[first + 1, first]]
    return order


def _check_dates(text: Text, segments: list[Segment], options: Options) -> None:
    """Refuse, by its line, the first or the last date if the ephemeris does not cover it."""
    instants = epochs.joined([segment.instants for segment in segments])
    for row in (instants.seconds.argmin(), instants.seconds.argmax()):
        try:
            Ephemeris(options.ephemeris, instants[row])
        except InputError as error:
            raise text.error(np.concatenate([segment.lines for segment in segments])[row], str(error)) from None


def _sorted(text: Text, segment: Segment, options: Options) -> Samples:
    """In order of time and without repeats. One epoch with two velocities is a burn, and starts a segment."""
    instants = segment.instants
    lines = np.asarray(segment.lines)
    states = segment.states
    if not max(states.max(), -states.min()) < _FARTHEST_KM:
        line = lines[np.argmax(~(np.abs(states).max(axis=1) < _FARTHEST_KM))]
        raise text.error(line, f"a value is beyond {_FARTHEST_KM:g} km; check the number and its unit.")
    if (np.diff(instants.seconds) < 0).any():
        order = _in_order(instants.seconds, states)
        instants, lines, states = instants[order], lines[order], states[order]
    if not np.array_equal(segment.rotation, np.eye(3)):
        states = (states.reshape(-1, 3) @ segment.rotation.T).reshape(states.shape)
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
    useable = _within(text, lines[0], samples, start, stop)
    if not len(useable.states):
        warn(str(text.error(lines[0], "no state lies within this segment's useable times, so those outside are kept.")))
    return useable if len(useable.states) else samples


def uncovered(span: Array, others: Array) -> list[tuple[float, float]]:
    """The parts of a span, as (start, stop), that none of some others (n, 2) covers."""
    parts = [(float(span[0]), float(span[1]))]
    for start, stop in others[
        (others[:, 0] < span[1] - SAME_INSTANT) & (span[0] + SAME_INSTANT < others[:, 1])
    ].tolist():
        cut = [part for a, b in parts for part in ((a, min(b, start)), (max(a, stop), b))]
        parts = [(a, b) for a, b in cut if b - a > SAME_INSTANT]
    return parts


def _ruling(text: Text, lines: list[int], parts: list[Samples]) -> list[Samples]:
    """The pieces that count, in order, of some parts with one origin, which begin on some lines.

    Within its span, a part that starts later rules.
    """
    placed = sorted(zip(lines, parts, strict=True), key=lambda pair: pair[1].instants.seconds[0])
    spans = np.array([part.instants.seconds[[0, -1]] for _, part in placed])
    pieces = []
    for place, (line, part) in enumerate(placed):
        ruled = uncovered(spans[place], spans[place + 1 :])
        if ruled == [tuple(spans[place])]:
            pieces.append(part)
        elif len(ruled) == 1 and ruled[0][0] == spans[place, 0]:  # the next takes over for good
            pieces.append(part.rows(part.instants.seconds < ruled[0][1] + SAME_INSTANT))
        else:
            pieces += [piece for span in ruled if len((piece := _within(text, line, part, *span)).states)]

    # A lone state gives way to a piece that starts at its epoch.
    pieces.sort(key=lambda piece: piece.instants.seconds[[0, -1]].mean())
    starts = [*(piece.instants.seconds[0] for piece in pieces), np.inf]
    return [piece for piece, lead in zip(pieces, np.diff(starts), strict=True) if lead > SAME_INSTANT]


def joined(text: Text, segments: list[Segment], name: str | None, options: Options) -> Samples:
    """All segments about the first one's centre. Where two overlap, the one that starts later counts."""
    _check_dates(text, segments, options)
    first = segments[0]
    parts = [_sorted(text, segment, options).about(first.center) for segment in segments]
    origin = first.instants.origin
    parts = [replace(part, instants=first.instants.at(part.instants.since(origin))) for part in parts]
    pieces = _ruling(text, [segment.lines[0] for segment in segments], parts)
    offsets = np.cumsum([0, *(len(piece.states) for piece in pieces[:-1])]).tolist()
    breaks = [offset + row for offset, piece in zip(offsets, pieces, strict=True) for row in (0, *piece.breaks)]
    return replace(
        pieces[0],
        instants=first.instants.at(np.maximum.accumulate(np.concatenate([piece.instants.seconds for piece in pieces]))),
        states=np.vstack([piece.states for piece in pieces]) if len(pieces) > 1 else pieces[0].states,
        name=(name or "").strip()[:200] or DEFAULT_NAME,
        breaks=tuple(breaks[1:]),
        utc_offset_hours=first.utc_offset_hours,
    )


def by_label(whole: Segment, labels: Array) -> list[Segment]:
    """A table's rows, in the segments that a column numbers.

    Files that were joined end to end use the same numbers again, so each run of one number is a segment where the runs
    follow one another in time. Otherwise, as in a table that was sorted, all the rows of one number are.
    """
    seconds = whole.instants.seconds
    firsts = np.array([0, *changes(labels)])
    starts, stops = np.minimum.reduceat(seconds, firsts), np.maximum.reduceat(seconds, firsts)
    order = np.argsort(starts + stops, kind="stable")
    if (starts[order][1:] > stops[order][:-1] - SAME_INSTANT).all():
        numbers = np.cumsum(np.diff(labels[firsts][order], prepend=-1) != 0)[np.argsort(order)]
        labels = np.repeat(numbers, np.diff(firsts, append=len(labels)))
    rows = np.argsort(labels, kind="stable")
    lines = np.asarray(whole.lines)
    parts = sorted(np.split(rows, changes(labels[rows])), key=lambda part: part[0])
    return [replace(whole, instants=whole.instants[p], states=whole.states[p], lines=lines[p]) for p in parts]
