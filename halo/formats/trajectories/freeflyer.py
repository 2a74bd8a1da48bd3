"""FreeFlyer's ephemeris files, of versions 2 and 3: a header of keys, the columns' labels and units, and then rows."""

import re
from dataclasses import replace

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.disk import Text
from halo.formats.tables import cells, numbers
from halo.formats.trajectories import clocks, headers, position_columns, position_tables, segments
from halo.formats.trajectories.headers import KM, Options
from halo.formats.trajectories.prose import mentions
from halo.frames import epochs
from halo.frames.samples import Samples
from halo.numerics.arrays import Array
from halo.orbits.orbit import STATE

_SAME_START_S = 2e-3  # a date may be written to the millisecond
_DATA = re.compile(r"^[ \t]*(?:DATA|BODY)_(?:START|END)[ \t]*$", re.M)
_CELL = re.compile(r'[A-Za-z]{3} \d\d \d{4} \S+|"[^"]*"|\S+')  # between spaces, which a date holds too
_START_IN_SECONDS = re.compile(r"(\d{1,12})(\.\d*)? +(\w+) +GSFC MJD(?: *\((.*)\))?")


def recognises(text: Text) -> bool:
    """Whether a file bears FreeFlyer's stamp, in a header that is marked off."""
    return bool(re.search(r"^HEADER_START\s+FreeFlyer ", text.opening()[:2000], re.M))


class _Header:
    """The 'key = value' lines above the rows, each with its number."""

    def __init__(self, text: Text, content: str) -> None:
        self._text = text
        self._items = {}
        for number, line in enumerate(text.split(content), 1):
            key, _, value = line.partition("=")
            self._items[key.strip().lower()] = number, value.strip()

    def item(self, key: str, default: str | None = None) -> tuple[int, str]:
        if key.lower() not in self._items and default is None:
            raise self._text.error(None, f"the header has no {key}; export the ephemeris again.")
        line, value = self._items.get(key.lower(), (0, default or ""))
        return line, value.strip('"')

    def listed(self, key: str) -> list[str]:
        """The words of a list, which has the rows' own delimiter between them."""
        self.item(key)
        value = self._items[key.lower()][1]
        return re.findall(r'"([^"]*)"', value) or re.findall(r"[\w/^]+", value)

    def rotation(self, options: Options) -> Array:
        """The frame gives the equinox, and the principal plane says whether z is the equator's pole."""
        line, frame = self.item("ReferenceFrame")
        plane_line, plane = self.item("PrincipalPlane", "Equatorial")
        if plane.lower() == "equatorial" or headers.frame_name(frame) != "J2000":
            return headers.rotation(self._text, line, frame, options)
        return headers.rotation(self._text, plane_line, plane, options)

    def start(self, options: Options) -> epochs.Instants:
        """The start time: seconds since GSFC's day zero with their date in brackets, or else a date."""
        text = self._text
        line, value = self.item("StartTime")
        counted = _START_IN_SECONDS.fullmatch(value)
        date = counted[4] if counted else value.partition("(")[0].strip()
        named = [headers.read_dates(text, [date], [line], options, None)[0]] if date or not counted else []
        if counted:
            days, seconds = divmod(int(counted[1]), DAY_S)
            day = np.array([clocks.GSFC_DAY_ZERO + days])
            scale = headers.scale(text, line, counted[3], replace(options, time_scale=None))
            named.append(epochs.from_julian(day, np.array([seconds + float(f"0{counted[2] or ''}")]) / DAY_S, scale))
        if np.ptp(epochs.joined(named).seconds) > _SAME_START_S:
            raise text.error(line, "the start time and its date in brackets differ; correct one.")
        if options.time_scale not in (None, *(each.scale for each in named)):
            raise text.error(line, f"the file's time scale is {named[0].scale.upper()}; leave out {headers.SCALE}.")
        return replace(named[-1], scale=options.time_scale or named[0].scale)

    def factors(self, places: list[int], options: Options) -> list[float]:
        """What turns the components in some columns into km and km/s."""
        line = self.item("COLUMN_UNIT_LABELS")[0]
        units = dict(enumerate(self.listed("COLUMN_UNIT_LABELS")))
        factors = []
        for name, place in zip(STATE, places, strict=False):
            unit = units.get(place, "")
            length = position_columns.length_unit(unit)
            factor = position_columns.speed_km_s(unit) if name.startswith("v") else length and KM[length]
            if not factor:
                raise self._text.error(line, f"{name} is in {checks.shown(unit)}; export it in km and km/s.")
            if length:
                headers.check_unit(self._text, line, length, options)
            factors.append(factor)
        return factors


def _rows(text: Text, header: _Header, span: slice, places: list[int]) -> tuple[list[list[str]], list[int], list[int]]:
    """Some cells of each row, with its line and its segment. A row with 'before|after' in those cells makes two."""
    separator, mark = header.item("ColumnDelimiter", ",")[1], header.item("DiscontinuityDelimiter", "|")[1] or "|"
    split = cells.Delimited(separator) if len(separator.strip(" ")) == 1 else _CELL.findall
    width = len(header.listed("COLUMN_LABELS"))
    rows, lines, labels = [], [], []
    segment = 0
    first_line = text.content.count("\n", 0, span.start) + 1
    for number, line in enumerate(text.split(text.content[span], first_line), first_line):
        row = split(re.sub(rf" *{re.escape(mark)} *", lambda _: mark, line))
        if not any(row):
            continue
        if len(row) < width:  # one that is longer ends in a comment
            raise text.error(number, f"this row has {len(row)} cells, and the title {width}; correct it.")
        sides = [row[place].split(mark, 1) for place in places]
        for side in range(max(map(len, sides))):
            segment += side
            rows.append([values[-side].strip() for values in sides])
            lines.append(number)
            labels.append(segment)
    if not rows:
        raise text.error(None, "the table has no rows; export the ephemeris again.")
    return rows, lines, labels


def _instants(text: Text, header: _Header, times: list[str], lines: list[int], options: Options) -> epochs.Instants:
    """From the first column: times since the start, or dates in the scale that its label or its unit names."""
    line = header.item("COLUMN_LABELS")[0]
    label, unit = header.listed("COLUMN_LABELS")[0], header.listed("COLUMN_UNIT_LABELS")[0]
    if label.lower() != "elapsedtime":
        if options.epoch is not None:
            raise text.error(line, f"the file has dates of its own; leave out {headers.EPOCH}.")
        scale = headers.scale(text, line, next(iter(mentions(f"{label} {unit}").get("scale", [])), "utc"), options)
        return headers.read_dates(text, times, lines, options, scale)[0]
    if unit.lower() not in position_columns.SECONDS:
        raise text.error(line, f"the times are in {checks.shown(unit)}; export them in seconds.")
    start = header.start(options)
    if options.epoch is not None:
        given = clocks.given_epoch(text, options, options.time_scale, None)
        clocks.check_same_epoch(text, header.item("StartTime")[0], start, given)
    seconds = numbers.parse_columns(text, [times], lines, ["the time"])[:, 0] * position_columns.SECONDS[unit.lower()]
    return clocks.after_epoch(text, start, seconds, lines)


def read(text: Text, options: Options) -> Samples:
    """The states, with a segment from each discontinuity. Other columns are passed over."""
    options.note("format", "a FreeFlyer ephemeris")
    if options.columns:
        return position_tables.read(text, options)
    marks = list(_DATA.finditer(text.content))
    if len(marks) != 2:
        problem = "holds several tables; keep one" if len(marks) > 2 else "looks truncated; get it again"
        raise text.error(None, f"one DATA_START and one DATA_END are needed, so the file {problem}.")
    header = _Header(text, text.content[: marks[0].start()])
    line, version = header.item("FormatVersion")
    if version not in ("2", "3"):
        raise text.error(line, f"the version is {checks.shown(version)}; export the ephemeris as version 2 or 3.")
    center = headers.center(text, *header.item("CentralBody"), options)
    rotation = header.rotation(options)

    labels = [label.lower() for label in header.listed("COLUMN_LABELS")]
    names = STATE if set(labels) & set(STATE[3:]) else STATE[:3]
    if lacking := [name for name in names if name not in labels]:
        raise text.error(header.item("COLUMN_LABELS")[0], f"there is no column {lacking[0].upper()}; export it too.")
    places = [labels.index(name) for name in names]
    rows, lines, numbered = _rows(text, header, slice(marks[0].end(), marks[1].start()), [0, *places])
    states = numbers.parse(text, [row[1:] for row in rows], lines, names) * header.factors(places, options)
    instants = _instants(text, header, [row[0] for row in rows], lines, options)
    whole = segments.Segment(instants, options.utc_offset_hours or 0.0, states, lines, center, rotation)
    name = header.item("Spacecraft", "")[1]
    return segments.joined(text, segments.by_label(whole, np.array(numbered)), name, options)
