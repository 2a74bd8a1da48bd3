"""Vector tables from JPL Horizons, in the labelled layout and in the CSV one, bare or in the JSON of its API."""

import json
import re

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.disk import Text
from halo.formats.tables import numbers
from halo.formats.trajectories import headers, segments
from halo.formats.trajectories.headers import KM, Options
from halo.frames.samples import Samples
from halo.numerics.arrays import Array

_NAMES = ("X", "Y", "Z", "VX", "VY", "VZ")
_UNITS = {"KM-S": (KM["km"], 1.0), "KM-D": (KM["km"], DAY_S), "AU-D": (KM["au"], DAY_S)}
_PLANE_KEYS = ("coordinate systm", "coordinate system", "reference plane")  # older output names the plane apart
_Record = tuple[int, dict[str, str]]


def recognises(text: Text) -> bool:
    """Whether a file looks like Horizons output."""
    return bool(
        re.search(
            r'\$\$SOE|^Target body name:|\A\{.{0,400}"(?:result|error)" *:', text.opening()[:200_000], re.M | re.S
        )
    )


def _labelled(text: Text, lines: list[tuple[int, str]]) -> list[_Record]:
    records: list[_Record] = []
    for number, line in lines:
        if stamp := re.match(r"\s*(\d+\.\d*)\s*=\s*(\S+\s+\S+\s+\S+(?: TDB| TT)?)", line):
            records.append((number, {"JD": stamp[1], "DATE": stamp[2]}))
        elif not records:
            raise text.error(number, "a date belongs here. Ask Horizons for a vector table.")
        elif "=" in line:
            records[-1][1].update(re.findall(r"(?<![\w-])([A-Z]{1,4}) *= *(\S+)", line))
        elif len(records[-1][1]) < 8:  # with labels turned off, positions come first, then velocities
            records[-1][1].update(zip(_NAMES[len(records[-1][1]) - 2 :][:3], line.split(), strict=False))
    return records


def _delimited(text: Text, lines: list[tuple[int, str]], heading: str) -> list[_Record]:
    heading = re.sub(r"(JD\w+) +(?=Calendar)", r"\1,", heading)  # with uncertainties, Horizons leaves out this comma
    keys = [cell.strip().upper() for cell in heading.split(",")]
    keys = ["JD" if key.startswith("JD") else "DATE" if key.startswith("CALENDAR") else key for key in keys]
    width = len(heading.rstrip(", ").split(","))
    for number, line in lines:
        if len(line.rstrip(", ").split(",")) != width:
            raise text.error(number, f"this row does not have the header's {width} cells; get the table again.")
    return [(number, dict(zip(keys, map(str.strip, line.split(",")), strict=False))) for number, line in lines]


def _from_api(text: Text) -> Text:
    """The table inside a reply of the Horizons API."""
    try:
        reply = json.loads(text.content)
    except (ValueError, RecursionError):
        raise text.error(None, "this JSON is truncated, or has other text in it. Get it again.") from None
    result = reply.get("result") if isinstance(reply, dict) else None
    if not isinstance(result, str) or "$$SOE" not in result:
        said = reply.get("error", result) if isinstance(reply, dict) else None
        raise text.error(None, f"this JSON holds no Horizons table in 'result', but {checks.shown(said)}. Ask again.")
    return Text(text.name, result.replace("\r\n", "\n"), place="result line")


class _Header:
    """The 'key : value' lines above the table, each with its number."""

    def __init__(self, text: Text, lines: list[str]) -> None:
        self._text = text
        self._end = len(lines) + 1
        self._fields = dict[str, tuple[int, str]]()
        self.heading = (len(lines), "")  # of the columns
        for number, line in enumerate(lines, 1):
            key, _, value = line.partition(":")
            self._fields[" ".join(key.lower().split())] = number, value.split("{")[0].strip()
            if re.match(r"\s*(JD|Calendar D)", line):
                self.heading = number, line

    def field(self, key: str, default: str | None = None) -> tuple[int, str]:
        if key not in self._fields and default is None:
            raise self._text.error(self._end, f"the header has no {key!r} line; save a Horizons vector table whole.")
        return self._fields.get(key, (0, default or ""))

    def check_geometric(self) -> None:
        line, kind = self.field("output type")
        if not kind.upper().startswith("GEOMETRIC CARTESIAN"):
            what = "light-time corrected" if "CORRECTED" in kind.upper() else "not vectors"
            advice = "Ask Horizons for geometric vectors (VEC_CORR=NONE)."
            raise self._text.error(line, f"the states are {what} ({kind[:80]}). {advice}")

    def center(self, options: Options) -> str:
        line, site = self.field("center-site name", "BODY CENTER")
        if site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
            raise self._text.error(line, f"the origin is the site {checks.shown(site)}; ask for the body's centre.")
        line, body = self.field("center body name")
        return headers.center(self._text, line, body.split("(")[0].strip(), options)

    def rotation(self, options: Options) -> Array:
        line, frame = self.field("reference frame")
        key = next((key for key in _PLANE_KEYS if key in self._fields), None)
        plane_line, plane = self.field(key) if key else (0, "")
        if not key or re.match("earth mean equator(?!.*date)", plane, re.I) or headers.frame_name(frame) is None:
            return headers.rotation(self._text, line, frame, options)
        ecliptic = plane.lower().startswith("ecliptic and mean equinox of ref")
        return headers.rotation(self._text, plane_line, "ecliptic" if ecliptic else plane, options)

    def factors(self, options: Options) -> Array:
        """What turns a state into km and km/s."""
        line, units = self.field("output units")
        if units.upper()[:4] not in _UNITS:
            raise self._text.error(line, f"the units are {checks.shown(units)}; ask Horizons for KM-S, KM-D or AU-D.")
        km, seconds = _UNITS[units.upper()[:4]]
        headers.check_unit(self._text, line, units[:2].lower(), options)
        return np.repeat([km, km / seconds], 3)

    def scale(self, options: Options) -> str:
        named = re.search(r"JD(\w+)|\((\w+) ?\)", self.heading[1])
        scale = (named[1] or named[2]) if named else (self.field("start time")[1].split() or [""])[-1]
        return headers.scale(self._text, self.heading[0], "utc" if scale == "UT" else scale, options)


def _bounds(text: Text, lines: list[str]) -> tuple[int, int]:
    """The indices of $$SOE and $$EOE."""
    marks = [(line.strip()[:5], i) for i, line in enumerate(lines) if line.lstrip().startswith(("$$SOE", "$$EOE"))]
    if [mark for mark, _ in marks] != ["$$SOE", "$$EOE"]:
        problem = "holds several tables; keep one" if len(marks) > 2 else "looks truncated; get it again"
        line = marks[2][1] + 1 if len(marks) > 2 else len(lines)
        raise text.error(line, f"one $$SOE and one $$EOE are needed, so the file {problem}.")
    return marks[0][1], marks[1][1]


def read(text: Text, options: Options) -> Samples:
    """The table between $$SOE and $$EOE, in the centre, axes, units and time scale of its header."""
    options.note("format", "a JPL Horizons table")
    if text.opening().startswith("{") or "\\n$$SOE" in text.opening()[:200_000]:
        text = _from_api(text)
    lines = text.lines()
    start, stop = _bounds(text, lines)
    header = _Header(text, lines[:start])
    header.check_geometric()
    center = header.center(options)
    rotation = header.rotation(options)
    factors = header.factors(options)
    scale = header.scale(options)
    rows = [(n, row) for n, row in enumerate(lines[start + 1 : stop], start + 2) if row.strip()]
    records = _delimited(text, rows, header.heading[1]) if rows and "," in rows[0][1] else _labelled(text, rows)
    if not records:
        raise text.error(start + 1, "the table is empty; ask Horizons for dates that it covers.")
    places = [number for number, _ in records]

    def column_values(*names: str) -> Array:
        return numbers.parse(text, [[cells.get(name, "") for name in names] for _, cells in records], places, names)

    names = _NAMES if "VX" in records[0][1] else _NAMES[:3]
    states = column_values(*names) * factors[: len(names)]
    if "DATE" in records[0][1]:
        dates = [cells.get("DATE", "") for _, cells in records]
        instants, offset = headers.read_dates(text, dates, places, options, scale)
    else:
        offset = options.utc_offset_hours or 0.0
        instants = headers.read_julian(text, column_values("JD")[:, 0], places, 0.0, offset, scale, even_days=True)
    name = re.sub(r"( *\([^()]*\))+$", "", header.field("target body name", "")[1][:200])
    return segments.joined(text, [segments.Segment(instants, offset, states, places, center, rotation)], name, options)
