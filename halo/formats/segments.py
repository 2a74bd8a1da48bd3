"""From the rows that a reader found to a trajectory's samples."""

from dataclasses import dataclass, replace

import numpy as np

from halo.errors import InputError
from halo.formats.disk import Text
from halo.formats.headers import Options
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import Ephemeris
from halo.frames.samples import DEFAULT_NAME, SAME_INSTANT, Samples, changes
from halo.numerics.arrays import Array

_FARTHEST_KM = 1e12  # far outside the solar system
_SAME_POSITION_KM = 1e-2  # two rows at one epoch may differ by the rounding of their digits


@dataclass(frozen=True)
class Segment:
    """Rows in km and km/s, in any order, with the line of each and the matrix that turns them into J2000."""

    instants: Instants
    utc_offset_hours: float
    states: Array
    lines: list[int]
    center: str
    rotation: Array


def _sorted(text: Text, segment: Segment, options: Options) -> Samples:
    """In order of time and without repeats. One epoch with two velocities is a burn, and starts a segment."""
    order = np.argsort(segment.instants.seconds, kind="stable")
    instants = segment.instants[order]
    lines = np.array(segment.lines)[order]
    states = segment.states[order]
    for line in lines[~(np.abs(states).max(axis=1) < _FARTHEST_KM)][:1]:
        raise text.error(line, f"a value is beyond {_FARTHEST_KM:g} km; check the number and its unit.")
    states = (states.reshape(-1, 3) @ segment.rotation.T).reshape(states.shape)
    for end in (0, -1):
        try:
            Ephemeris(options.ephemeris, instants[end])
        except InputError as error:
            raise text.error(lines[end], str(error)) from None
    again = np.diff(instants.seconds) < SAME_INSTANT
    jumps = np.abs(np.diff(states, axis=0))
    for i in np.flatnonzero(again & (jumps[:, :3].max(axis=1, initial=0) > _SAME_POSITION_KM))[:1]:
        raise text.error(lines[i + 1], f"the epoch is that of line {lines[i]}, but the position differs; remove one.")
    burns = again & (jumps[:, 3:].max(axis=1, initial=0) > 0)
    samples = Samples(
        instants, states, segment.center, ephemeris_path=options.ephemeris, breaks=changes(np.append(0, burns.cumsum()))
    )
    return samples.rows(np.append(True, burns | ~again))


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
        states=np.vstack(states),
        name=(name or "").strip()[:200] or DEFAULT_NAME,
        breaks=tuple(breaks[1:]),
        utc_offset_hours=first.utc_offset_hours,
    )
