"""Reading a spacecraft's SPK kernel. Segments of discrete states give those states; SPICE samples any other type."""

import struct
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jplephem.daf import DAF

from halo.bodies import DAY_S
from halo.disk import Text
from halo.errors import InputError
from halo.formats.trajectories import headers, labels, sampling, segments, spk
from halo.formats.trajectories.headers import Options
from halo.frames.epochs import Instants
from halo.frames.samples import MOST_DAYS, Samples
from halo.numerics.arrays import Array

_DISCRETE_TYPES = (9, 13)  # states at unequal steps, then their epochs
_SUMMARY_SIZES = (struct.pack("<ii", 2, 6), struct.pack(">ii", 2, 6))  # two doubles and six integers, in either order
_FRAMES = {1: "J2000", 2: "B1950", 17: "ECLIPJ2000"}  # SPICE's numbers
_MOST_SEGMENTS = 20_000  # this also ends the walk through a file whose records form a loop
_FIRST_STEP_S = 3600.0  # between samples, before they are refined; no orbit about the Earth or the Moon is shorter
_FEWEST_SAMPLES = 8
_DAMAGE = (ValueError, TypeError, IndexError, OverflowError, MemoryError, struct.error, OSError)


class _Summary(NamedTuple):
    start: float
    stop: float
    target: int
    center: int
    frame: int
    kind: int
    first_word: int
    last_word: int


def recognises(path: Path) -> bool:
    """Whether a file is an SPK kernel."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            return file.read(8).startswith((b"DAF/SPK", b"NAIF/DAF"))
    except OSError:
        return False


def _target(text: Text, summaries: list[_Summary], naif_id: int | None) -> int:
    """The object to read: the user's, or the only spacecraft, whose number is negative."""
    targets = sorted({summary.target for summary in summaries})
    candidates = [naif_id] if naif_id is not None else [target for target in targets if target < 0] or targets
    if len(candidates) != 1 or candidates[0] not in targets:
        listed = ", ".join(map(str, targets[:20])) or "nothing"
        raise text.error(None, f"the kernel holds the objects {listed}. Choose one with naif_id (--naif-id).")
    return candidates[0]


def _stored(daf: DAF, summary: _Summary) -> tuple[Array, Array]:
    words = np.array(daf.read_array(summary.first_word, summary.last_word), dtype=float)
    count = int(words[-1])
    if not 0 < 7 * count < len(words) or not np.isfinite(words).all():
        raise ValueError("a segment does not hold what it says")
    return words[6 * count : 7 * count], words[: 6 * count].reshape(count, 6)


def _sampled(path: Path, summary: _Summary) -> tuple[Array, Array]:
    """As many states as follow the segment to ten centimetres."""
    with spk.spice_toolkit(f"Reading an SPK of type {summary.kind}") as spice:
        try:
            handle = spice.dafopr(str(path))
            try:
                descriptor = spice.dafps(2, 6, summary[:2], summary[2:])[:5]

                def model(seconds: Array) -> Array:
                    return np.array([spice.spkpvn(handle, descriptor, time)[1] for time in seconds])

                count = _FEWEST_SAMPLES + int((summary.stop - summary.start) / _FIRST_STEP_S)
                times = np.linspace(summary.start, summary.stop, count)
                coarse = Samples(Instants(0.0, times, "tdb"), model(times), "earth")
                fine, _ = sampling.refined(coarse, spk.FORMAT, spk.TOLERANCE_M / 1e3, model)
                return fine.instants.seconds, fine.states
            finally:
                spice.dafcls(handle)
        except spice.utils.exceptions.SpiceyError as error:
            raise ValueError(f"SPICE reports {error.short}") from None


def _read(text: Text, path: Path, daf: DAF, naif_id: int | None, options: Options) -> Samples:
    listed = [(name, _Summary(*values)) for name, values in islice(daf.summaries(), _MOST_SEGMENTS + 1)]
    if len(listed) > _MOST_SEGMENTS:
        raise text.error(
            None, f"the kernel has over {_MOST_SEGMENTS:,} segments, which is the limit; cut it with spkmerge."
        )
    target = _target(text, [summary for _, summary in listed], naif_id)
    own = [summary for _, summary in listed if summary.target == target]
    spans = np.array([(summary.start, summary.stop) for summary in own])
    found = []
    for number, summary in enumerate(own, 1):
        within_file = 0 < summary.first_word < summary.last_word <= path.stat().st_size // 8
        if not (within_file and 0 <= summary.stop - summary.start < MOST_DAYS * DAY_S):
            raise ValueError("a segment lies beyond its end")
        center = headers.center(text, number, str(summary.center), options)
        rotation = headers.rotation(text, number, _FRAMES.get(summary.frame, f"SPICE's frame {summary.frame}"), options)
        times, states = _stored(daf, summary) if summary.kind in _DISCRETE_TYPES else _sampled(path, summary)
        origin = float(np.round(summary.start))
        if not np.abs(np.append(times, origin)).max() < 10 * MOST_DAYS * DAY_S:
            raise ValueError("its dates lie thousands of years away")
        instants = Instants(origin, times - origin, "tdb")
        whole = segments.Segment(instants, 0.0, states, np.full(len(times), number), center, rotation)
        ruled = segments.uncovered(spans[number - 1], spans[number:])  # as in SPICE, a later segment overrides
        found += [replace(whole, window=(a - origin, b - origin)) for a, b in ruled]
    name = next(name for name, summary in listed if summary.target == target).decode(errors="replace")
    comments = Text(text.name, daf.comments(), place="comment line")
    return labels.from_comments(segments.joined(text, found, name, options), comments, options)


def read(path: Path, naif_id: int | None, options: Options) -> Samples:
    """One object's trajectory, in TDB."""
    text = Text(str(path), "", place="segment")
    options.note("format", "an SPK kernel")
    headers.check_unit(text, None, "km", options)
    headers.scale(text, None, "tdb", options)
    try:
        with path.open("rb") as file:
            if file.read(16)[8:] not in _SUMMARY_SIZES:
                raise ValueError("its summaries are not an SPK's")
            file.seek(0)
            return _read(text, path, DAF(file), naif_id, options)
    except InputError:
        raise
    except _DAMAGE as error:
        raise text.error(None, f"this is not a whole SPK file ({str(error)[:120]}). Get it again.") from None
