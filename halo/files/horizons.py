"""Vector tables from JPL Horizons, in the labelled layout and in the CSV one."""

import re

import numpy as np

from halo import checks
from halo.errors import InputError
from halo.files import headers, numbers, segments
from halo.files.disk import Text
from halo.files.headers import KM, Options
from halo.flight import epochs
from halo.flight.trajectory import Samples

_NAMES = ("X", "Y", "Z", "VX", "VY", "VZ")
_UNITS = {"KM-S": (KM["km"], 1.0), "KM-D": (KM["km"], epochs.DAY), "AU-D": (KM["au"], epochs.DAY)}
_Record = tuple[int, dict[str, str]]


def recognises(text: Text) -> bool:
    """Whether a file looks like Horizons output."""
    return "$$SOE" in text.content[:200_000] or bool(
        re.search(r"^Target body name:", text.content[:200_000], re.M)
    )


def _labelled(text: Text, lines: list[tuple[int, str]]) -> list[_Record]:
    records: list[_Record] = []
    for number, line in lines:
        if stamp := re.match(r"\s*(\d+\.\d*)\s*=\s*(\S+\s+\S+\s+\S+)", line):
            records.append((number, {"JD": stamp[1], "DATE": stamp[2]}))
        elif not records:
            raise text.error(number, "a date belongs here. Ask Horizons for a vector table.")
        elif "=" in line:
            records[-1][1].update(re.findall(r"\b([A-Z]{1,4}) *= *(\S+)", line))
        elif len(records[-1][1]) < 8:  # with labels turned off, positions come first, then velocities
            records[-1][1].update(zip(_NAMES[len(records[-1][1]) - 2 :][:3], line.split(), strict=False))
    return records


def _delimited(lines: list[tuple[int, str]], heading: str) -> list[_Record]:
    keys = [cell.strip().upper() for cell in heading.split(",")]
    keys = ["JD" if key.startswith("JD") else "DATE" if key.startswith("CALENDAR") else key for key in keys]
    return [
        (number, dict(zip(keys, map(str.strip, line.split(",")), strict=False))) for number, line in lines
    ]


def read(text: Text, options: Options) -> Samples:
    """The table between $$SOE and $$EOE, in the centre, axes, units and time scale of its header."""
    lines = text.lines()
    marks = [
        (line.strip()[:5], i) for i, line in enumerate(lines) if line.lstrip().startswith(("$$SOE", "$$EOE"))
    ]
    if [mark for mark, _ in marks] != ["$$SOE", "$$EOE"]:
        problem = "holds several tables; keep one" if len(marks) > 2 else "looks truncated; get it again"
        raise text.error(
            marks[2][1] + 1 if len(marks) > 2 else len(lines),
            f"one $$SOE and one $$EOE are needed, so the file {problem}.",
        )
    start, stop = marks[0][1], marks[1][1]
    header = {}
    for number, line in enumerate(lines[:start], 1):
        key, _, value = line.partition(":")
        header[" ".join(key.lower().split())] = number, value.split("{")[0].strip()

    def field(key: str) -> tuple[int, str]:
        if key not in header:
            raise text.error(
                start + 1, f"the header has no {key!r} line; save a Horizons vector table whole."
            )
        return header[key]

    line, kind = field("output type")
    if not kind.upper().startswith("GEOMETRIC CARTESIAN"):
        what = "light-time corrected" if "CORRECTED" in kind.upper() else "not vectors"
        raise text.error(
            line, f"the states are {what} ({kind}). Ask Horizons for geometric vectors (VEC_CORR=NONE)."
        )
    line, body = field("center body name")
    center = headers.center(text, line, body.split("(")[0].strip(), options)
    line, site = header.get("center-site name", (0, "BODY CENTER"))
    if site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise text.error(
            line, f"the origin is the site {checks.shown(site)}; ask Horizons for the body's centre."
        )
    rotation = headers.rotation(text, *field("reference frame"))
    line, plane = header.get(
        "coordinate systm", (0, "earth mean equator")
    )  # older output names the plane apart
    if not plane.lower().startswith("earth mean equator"):
        rotation = headers.rotation(
            text, line, "ecliptic" if plane.lower().startswith("ecliptic and mean equinox of ref") else plane
        )
    line, units = field("output units")
    if units.upper()[:4] not in _UNITS:
        raise text.error(line, f"the units are {checks.shown(units)}; ask Horizons for KM-S, KM-D or AU-D.")
    km, seconds = _UNITS[units.upper()[:4]]
    if options.unit and KM[options.unit] != km:
        raise text.error(line, f"the file's units are {units}; leave out unit (--unit).")

    line, heading = next(
        (
            (n, l)
            for n, l in reversed(list(enumerate(lines[:start], 1)))
            if re.match(r"\s*(JD|Calendar D)", l)
        ),
        (start, ""),
    )  # noqa: E741
    named = re.search(r"JD(\w+)|\((\w+) ?\)", heading)
    scale = (named[1] or named[2]) if named else (field("start time")[1].split() or [""])[-1]
    scale = headers.scale(text, line, "utc" if scale == "UT" else scale)
    rows = [(n, row) for n, row in enumerate(lines[start + 1 : stop], start + 2) if row.strip()]
    records = _delimited(rows, heading) if rows and "," in rows[0][1] else _labelled(text, rows)
    if not records:
        raise text.error(start + 1, "the table is empty; ask Horizons for dates that it covers.")
    names, places = _NAMES if "VX" in records[0][1] else _NAMES[:3], [number for number, _ in records]
    states = numbers.parse(
        text, [[cells.get(name, "") for name in names] for _, cells in records], places, names
    )
    states = states * np.repeat([km, km / seconds], 3)[: len(names)]
    if "DATE" in records[0][1]:
        instants, offset = headers.read_dates(
            text, [cells.get("DATE", "") for _, cells in records], places, options, scale
        )
    else:
        days, offset = (
            numbers.parse(text, [[cells.get("JD", "")] for _, cells in records], places, ["JD"])[:, 0],
            options.utc_offset_hours or 0.0,
        )
        try:
            instants = epochs.from_julian(days, np.full_like(days, -offset / 24), scale)
        except InputError as error:
            raise text.error(places[0], str(error)) from None
    name = re.sub(r"( *\([^()]*\))+$", "", header.get("target body name", (0, ""))[1][:200])
    return segments.joined(
        text, [segments.Segment(instants, offset, states, places, center, rotation)], name, options
    )
