"""CCSDS Orbit Ephemeris Messages in their keyword form: versions 1 to 3 are read, and 2.0 is written."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TextIO

from halo import checks
from halo.errors import InputError
from halo.formats import headers, numbers, segments
from halo.formats.disk import Text, as_ascii, from_ascii
from halo.formats.headers import Options
from halo.frames.jpl_ephemeris import BARYCENTER
from halo.frames.samples import Samples
from halo.orbits.orbit import STATE
from halo.version import __version__

_CHUNK = 20_000
_LONGEST_VALUE = 230  # the standard allows lines of 254 characters


@dataclass
class _Block:
    """One segment as it stands in the file."""

    line: int
    meta: dict[str, tuple[int, str]] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def recognises(text: Text) -> bool:
    """Whether a file claims to be a CCSDS message."""
    return bool(re.search(r"CCSDS_\w\w\w_VERS|^ *META_START", text.content[:20_000], re.I | re.M))


def _blocks(text: Text) -> Iterator[_Block]:
    block = None
    within = ""
    opened = 0
    for number, line in enumerate(text.lines(), 1):
        cells = line.split()
        word = cells[0].upper() if cells else "COMMENT"
        if word.startswith(("COMMENT", "#")):
            continue
        if word in ("META_START", "COVARIANCE_START") and not within:
            within = word.removesuffix("_START")
            opened = number
            if within == "META":
                yield from [block] if block else ()
                block = _Block(number)
        elif within and word == f"{within}_STOP":
            within = ""
        elif word.endswith(("_START", "_STOP")):
            raise text.error(number, f"{checks.shown(word)} is out of place; each START needs its own STOP.")
        elif within == "META" and block:
            key, equals, value = line.partition("=")
            if not equals:
                raise text.error(number, "KEY = value or META_STOP belongs here; the file may be truncated.")
            block.meta[key.strip().upper()] = number, value.strip()
        elif block and not within:
            if len(cells) not in (7, 10) or (block.rows and len(cells) < len(block.rows[-1])):
                raise text.error(
                    number, "a row must be an epoch and six or nine numbers; correct it. The file may be truncated."
                )
            block.rows.append(cells)
            block.lines.append(number)
    if within or not block:
        missing = f"{within}_STOP" if within else "META_START"
        raise text.error(opened, f"the file ends with no {missing}, so it looks truncated. Get it again.")
    yield block


def _segment(text: Text, block: _Block, options: Options) -> segments.Segment:
    for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"):
        if key not in block.meta:
            raise text.error(block.line, f"this segment has no {key}; add it.")
    center = headers.center(text, *block.meta["CENTER_NAME"], options)
    rotation = headers.rotation(text, *block.meta["REF_FRAME"])
    scale = headers.scale(text, *block.meta["TIME_SYSTEM"])
    if not block.rows:
        raise text.error(block.line, "this segment has no states, so the file looks truncated. Get it again.")
    states = numbers.parse(text, [row[1:7] for row in block.rows], block.lines, STATE)
    instants, offset = headers.read_dates(text, [row[0] for row in block.rows], block.lines, options, scale)
    if stop := block.meta.get("USEABLE_STOP_TIME") or block.meta.get("STOP_TIME"):
        promised = headers.read_dates(text, [stop[1]], [stop[0]], options, scale)[0]
        if promised.since(instants.origin)[0] > instants.seconds.max() + 1:
            raise text.error(
                block.lines[-1],
                f"the states end here, before the stop time {stop[1]} on line {stop[0]}, so the file looks truncated. "
                "Get it again, or correct the stop time if you cut it on purpose.",
            )
    return segments.Segment(instants, offset, states, block.lines, center, rotation)


def read(text: Text, options: Options) -> Samples:
    """Every segment's states. Accelerations and covariances are passed over."""
    if options.unit not in (None, "km"):
        raise text.error(None, "an OEM is always in km; leave out unit (--unit).")
    kind = re.search(r"CCSDS_(\w\w\w)_VERS\W+(\d*)", text.content[:20_000], re.I)
    if text.content.lstrip().startswith("<") or (kind and (kind[1].upper() != "OEM" or kind[2] not in ("1", "2", "3"))):
        raise text.error(1, "only OEM versions 1 to 3, in KEY = value form, are read; export the data as that.")
    blocks = list(_blocks(text))
    names = [block.meta.get("OBJECT_NAME", (0, ""))[1] for block in blocks]
    for block, name in zip(blocks, names, strict=True):
        if name.lower() != names[0].lower():
            raise text.error(
                block.line, f"the object changes from {names[0]!r} to {name!r}; keep one object to a file."
            )
    found = [_segment(text, block, options) for block in blocks]
    if len(blocks[-1].rows[-1]) == 7:
        numbers.check_last_is_whole(text, [row[6] for row in blocks[-1].rows[-20:]], blocks[-1].lines[-1])
    return segments.joined(text, found, from_ascii(names[0]), options)


def write(samples: Samples, file: TextIO) -> None:
    """One segment for each smooth piece."""
    name = as_ascii(samples.name)
    if len(name) > _LONGEST_VALUE:
        raise InputError(f"The name is too long for a line of OEM; keep it to {_LONGEST_VALUE} ASCII characters.")
    now = datetime.datetime.now(datetime.timezone.utc)
    file.write(f"CCSDS_OEM_VERS = 2.0\nCOMMENT Written by halo {__version__}\n")
    file.write(f"CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}\nORIGINATOR = halo\n")
    for rows in samples.segments():
        instants = samples.instants[rows]
        states = samples.states[rows]
        start, stop = instants[[0, -1]].iso()
        meta = {
            "OBJECT_NAME": name,
            "OBJECT_ID": "UNKNOWN",
            "CENTER_NAME": "EARTH BARYCENTER"
            if samples.center == BARYCENTER
            else samples.center.upper().replace("-", " "),
            "REF_FRAME": "EME2000",
            "TIME_SYSTEM": instants.scale.upper(),
            "START_TIME": start,
            "STOP_TIME": stop,
        }
        if len(states) > 1:
            meta |= {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(min(7, len(states) - 1))}
        file.write("\nMETA_START\n" + "".join(f"{key} = {value}\n" for key, value in meta.items()) + "META_STOP\n\n")
        for part in (slice(first, first + _CHUNK) for first in range(0, len(states), _CHUNK)):
            form = "%s" + " % .15e" * 6 + "\n"
            file.writelines(
                form % (date, *row) for date, row in zip(instants[part].iso(), states[part].tolist(), strict=True)
            )
