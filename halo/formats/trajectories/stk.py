"""STK's ephemeris files (.e): keywords, then rows of seconds from an epoch, positions and perhaps velocities."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from halo import checks
from halo.disk import Text
from halo.formats.tables import cells, numbers
from halo.formats.trajectories import clocks, headers, labels, segments
from halo.formats.trajectories.headers import KM, Options
from halo.frames import epochs
from halo.frames.samples import SAME_INSTANT, Samples
from halo.numerics.arrays import Array
from halo.orbits.orbit import STATE

_WIDTHS = {"ephemeristimepos": 4, "ephemeristimeposvel": 7, "ephemeristimeposvelacc": 10}
_UNITS = {"meters": "m", "m": "m", "kilometers": "km", "km": "km", "au": "au"}
_TABLE_START = re.compile(r"^[ \t]*(Ephemeris(?!Interp)\w+)[ \t]*$", re.I | re.M)
_KEYWORD_LINE = re.compile(r"\n[ \t]*[A-Za-z]")

Keywords = dict[str, tuple[int, str]]


def recognises(text: Text) -> bool:
    """Whether a file bears STK's version stamp."""
    return bool(re.search(r"^\s*stk\.v\.\d", text.opening()[:2000], re.I | re.M))


def _keywords(text: Text, header: str) -> tuple[Keywords, Array]:
    """The keywords above the table, each with its line, and the segments' boundary times."""
    keywords = {}
    boundaries = []
    within_boundaries = False
    for number, line in enumerate(text.split(header), 1):
        key, value = [*line.partition("#")[0].split(maxsplit=1), "", ""][:2]
        if value.strip().lower() == "segmentboundarytimes":
            within_boundaries = key.lower() == "begin"
        elif within_boundaries and key:
            boundaries.append(numbers.parse(text, [[key]], [number], ["a boundary time"])[0, 0])
        else:
            keywords[key.lower()] = number, value.strip()
    return keywords, np.array(boundaries)


def _rows(text: Text, start: int, stop: int, width: int) -> tuple[Array, Array]:
    """The table's times and states, and the line of each."""
    names = ("the time", *STATE)[:width]
    values = []
    places = []
    for first_line, page in text.pages(start, stop, text.content.count("\n", 0, start) + 1):
        columns = cells.regular_columns(page, None, width)
        lines = list(range(first_line, first_line + page.count("\n") + 1))
        if columns is None:
            split = {
                number: line.partition("#")[0].split()
                for number, line in zip(lines, text.split(page, first_line), strict=True)
            }
            lines = [number for number, row in split.items() if row]
            for number in lines:
                if len(split[number]) != width:
                    raise text.error(number, f"a row must have {width} numbers; correct it. The file may be truncated.")
            columns = [[split[number][place] for number in lines] for place in range(width)]
        values.append(numbers.parse_columns(text, columns[: len(names)], lines, names))
        places.append(np.array(lines, dtype=int))
    if not sum(map(len, places)):
        raise text.error(None, "the table has no rows; export the ephemeris again.")
    return np.vstack(values), np.concatenate(places)


def _epoch(text: Text, keywords: Keywords, options: Options) -> epochs.Instants:
    line, time_format = keywords.get("timeformat", (0, "epsec"))
    if time_format.lower() != "epsec":
        raise text.error(line, f"the times are in {checks.shown(time_format)}; export them as EpSec, STK's default.")
    if "scenarioepoch" not in keywords:
        if options.epoch is None:
            raise text.error(None, f"the file has no ScenarioEpoch; give {headers.EPOCH}.")
        return epochs.instant("epoch", options.epoch)
    line, date = keywords["scenarioepoch"]
    if options.epoch is not None:
        raise text.error(line, f"the file has an epoch of its own; leave out {headers.EPOCH}.")
    start = headers.read_dates(text, [date], [line], options, headers.scale(text, line, "utc", options))[0]
    line, clock = keywords.get("timescale", (0, "tai"))  # the rate of the seconds; the epoch is always in UTC
    if clock.lower() not in ("tai", "tdb"):
        raise text.error(line, f"the time scale is {checks.shown(clock)}, which is not supported. Use TAI or TDB.")
    return replace(start, scale="tdb") if clock.lower() == "tdb" else start


def _rotation(text: Text, keywords: Keywords, center: str, options: Options) -> Array:
    """Of the bodies' own inertial axes, only the Earth's are the ICRF."""
    line, frame = keywords.get("coordinateaxes") or keywords.get("coordinatesystem", (0, "Fixed, STK's default"))
    frame = "ICRF" if (frame.lower(), center) == ("inertial", "earth") else frame
    rotation = headers.rotation(text, line, frame, options)
    if "coordinatesystemepoch" in keywords:
        line, date = keywords["coordinatesystemepoch"]
        headers.check_frame_epoch(text, line, frame, date)
    return rotation


def _cuts(times: Array, boundaries: Array) -> list[int]:
    """The rows that start a new segment: the second at a boundary, or the first after a gap between two."""
    on_boundary = np.isin(times.round(6), boundaries.round(6))
    repeated = np.diff(times) < SAME_INSTANT
    beside_repeat = np.append(True, repeated[:-1]) | np.append(repeated[1:], True)
    return (
        np.flatnonzero(on_boundary[1:] & on_boundary[:-1] & (repeated | ~beside_repeat[: len(repeated)])) + 1
    ).tolist()


def read(text: Text, options: Options) -> Samples:
    """The table of states. Accelerations and covariances are passed over."""
    options.note("format", "an STK ephemeris")
    table = _TABLE_START.search(text.content)
    if table is None:
        raise text.error(None, "this STK file has no table such as EphemerisTimePosVel; export an ephemeris (.e).")
    header = text.content[: table.start()]
    keywords, boundaries = _keywords(text, header)
    if table[1].lower() not in _WIDTHS:
        line = header.count("\n") + 1
        raise text.error(
            line, f"the table is {checks.shown(table[1])}, which is not supported; export EphemerisTimePosVel."
        )
    if "centralbody" in keywords:
        center = headers.center(text, *keywords["centralbody"], options)
    else:
        center = options.fill("center", options.center, "earth")
    rotation = _rotation(text, keywords, center, options)
    line, unit = keywords.get("distanceunit", (0, "meters"))
    if unit.lower() not in _UNITS:
        raise text.error(line, f"the unit is {checks.shown(unit)}; export the ephemeris in Meters or Kilometers.")
    headers.check_unit(text, line, _UNITS[unit.lower()], options)

    end = _KEYWORD_LINE.search(text.content, table.end())
    if end is None or not re.search(r"END\s+Ephemeris", text.content[end.start() :], re.I):
        raise text.error(
            text.content.count("\n"), "the file has no END Ephemeris, so it looks truncated. Get it again."
        )
    values, lines = _rows(text, table.end() + 1, end.start(), _WIDTHS[table[1].lower()])
    following = text.content[end.start() : end.start() + 100].split()[0]
    if not following.lower().startswith(("end", "covariance", "begin", "stateerror")):
        raise text.error(lines[-1] + 1, f"{checks.shown(following)} interrupts the table; correct it.")
    line, promised = keywords.get("numberofephemerispoints", (0, str(len(values))))
    if promised != str(len(values)):
        raise text.error(
            line, f"{checks.shown(promised)} points are promised, but there are {len(values)}; correct that."
        )
    instants = clocks.after_epoch(text, _epoch(text, keywords, options), values[:, 0], lines.tolist())
    states = values[:, 1:] * KM[_UNITS[unit.lower()]]
    parts = [slice(*pair) for pair in pairwise([0, *_cuts(values[:, 0], boundaries), len(values)])]
    found = [
        segments.Segment(instants[p], options.utc_offset_hours or 0.0, states[p], lines[p], center, rotation)
        for p in parts
    ]
    return labels.from_comments(segments.joined(text, found, None, options), text, options)
