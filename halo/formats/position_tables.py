"""Tables of epochs and positions, with or without velocities."""

import csv
import re
from typing import TextIO

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.formats import headers, segments, tables
from halo.formats.disk import Text, as_cell, from_cell
from halo.formats.headers import KM, Options
from halo.frames import dates, epochs
from halo.frames.samples import Samples
from halo.orbits.orbit import STATE

_CLOCKS = ("epoch", "datetime", "timestamp", "date", "time", "jd", "mjd")
_SPELLINGS = {
    **{name: name for name in (*STATE, *_CLOCKS, "center", "frame", "name", "segment", "unit")},
    **{
        form.format(axis): axis
        for axis in "xyz"
        for form in ("r{}", "p{}", "pos{}", "position{}", "{}pos", "{}position")
    },
    **{
        form.format(axis): f"v{axis}"
        for axis in "xyz"
        for form in ("{}dot", "vel{}", "velocity{}", "{}vel", "{}velocity", "d{}dt")
    },
    **dict.fromkeys(("t", "calendardate", "utcgregorian"), "epoch"),
    **{"centre": "center", "centername": "center", "refframe": "frame", "object": "name", "objectname": "name"},
    **{"units": "unit", "timescale": "scale", "timesystem": "scale", "juliandate": "jd"},
}
_LENGTHS = {"kilometer": "km", "kilometre": "km", "meter": "m", "metre": "m", **{unit: unit for unit in KM}}
_DURATIONS = {"s": 1.0, "sec": 1.0, "second": 1.0, "h": 3600.0, "d": DAY_S, "day": DAY_S}
_ODD_FRAMES = (
    r"tod|mod|teme|itrf\w*|ecef|b1950|true[- ]of[- ]date|mean[- ]of[- ]date|earth[- ]fixed|ecliptic|rotating|synodic"
)
_LAYOUTS = {3: ("epoch", *STATE[:3]), 6: ("epoch", *STATE)}
_WANTED = "It needs columns such as epoch, x_km, y_km, z_km. OEM and JPL Horizons vector files are read too."
_CHUNK = 20_000


def _recognise(words: list[str]) -> tuple[str, list[str]] | None:
    for count in (2, 1):
        if len(words) >= count and (name := _SPELLINGS.get("".join(words[:count]))):
            rest = words[count:]
            extra = {"sigma", "err", "error", "std", "residual", "elapsed", "zone", "step"} & set(rest)
            return None if extra else (name, rest)
    first = words[0] if words else ""
    if first.startswith("jd") and first[2:] in dates.SCALES:
        return "jd", [first[2:]]
    return ("epoch", words) if first in (*dates.SCALES, "utcg") or dates.zone_hours(first) is not None else None


def _titles(table: tables.Table) -> dict[str, tuple[int, str]]:
    """What the lines above the header say, as 'center: Moon' or in a title's usual words, with their numbers."""
    said: dict[str, tuple[int, str]] = {}
    for number, line in enumerate(table.titles, 1):
        key, value = [*re.split(r"[:=]", line.strip(' \t,;"#%/'), maxsplit=1), ""][:2]
        joined = "".join(tables.words(key))
        name = "zone" if joined in ("timezone", "utcoffset", "utcoffsethours") else _SPELLINGS.get(joined)
        if name in ("center", "frame", "name", "unit", "scale", "zone") and value.strip():
            said[name] = number, value.strip(' \t,;"')
            continue
        if found := re.search(r"\b(\w{1,20})[- ]cent(?:e?red)\b|\b(seleno|helio|geo)centric", line, re.I):
            body = {"seleno": "moon", "helio": "sun", "geo": "earth"}.get((found[2] or "").lower(), found[1])
            said.setdefault("center", (number, body))
        for name, pattern in (("frame", rf"\b({_ODD_FRAMES})\b"), ("zone", r"\b(utc ?[-+] ?\d[\d:]*)")):
            if found := re.search(pattern, line, re.I):
                said.setdefault(name, (number, found[1]))
    for name in ("center", "frame", "name", "unit", "scale"):
        if value := table.constant(name):
            said[name] = table.lines[0], from_cell(value)
    return said


def _length(words: list[str]) -> str | None:
    return next((_LENGTHS[key] for word in words for key in (word, word.removesuffix("s")) if key in _LENGTHS), None)


def _factor(table: tables.Table, name: str, default: str | None, options: Options) -> float:
    """What turns a column into km or km/s. A velocity with no unit follows the positions', per second."""
    known = ("j2000", "eme2000", "icrf", "gcrf", "eci", "in", "per", "1", "earth", "moon", "sun")
    notes = [word for word in table.notes[name] if word not in known]
    notes = [
        part
        for word in notes
        for part in {"kms": ("km", "s"), "kmps": ("km", "s"), "mps": ("m", "s")}.get(word, (word,))
    ]
    unit = _length(notes) if notes else default
    duration = next((_DURATIONS[word] for word in notes if word in _DURATIONS), None if notes or unit == "au" else 1.0)
    if notes and len(notes) != len(name) and unit:
        unit = None
    if not notes and unit is None:
        raise table.text.error(
            table.header_line,
            f"the unit of {name} is not given. Head it like '{name} (km)', or give unit (--unit) as km, m or au.",
        )
    if unit is None or (name[0] == "v" and duration is None):
        wanted = "km/s, m/s or au/day" if name[0] == "v" else "km, m or au"
        raise table.text.error(
            table.header_line, f"{name} is headed {' '.join([name, *notes])!r}; give it in J2000, in {wanted}."
        )
    if name[0] != "v" and options.unit not in (None, unit):
        raise table.text.error(table.header_line, f"the file gives {name} in {unit}; leave out unit (--unit).")
    return KM[unit] / (duration if name[0] == "v" and duration else 1.0)


def _instants(table: tables.Table, said: dict[str, tuple[int, str]], options: Options) -> tuple[epochs.Instants, float]:
    text = table.text
    name = next(name for name in _CLOCKS if name in table.columns)
    cells = table.cells(name)
    notes = table.notes[name]
    if name == "date" and "time" in table.columns and ":" not in cells[0]:
        cells = [" ".join(pair) for pair in zip(cells, table.cells("time"), strict=True)]
        notes = notes + table.notes["time"]
    line, scale = said.get("scale", (table.header_line, ""))
    scale = next((word for word in notes if word in (*dates.SCALES, "utcg", "tdt", "ut1", "tcb", "tcg")), scale)
    zones = [dates.zone_hours(word) for word in [*notes, scale.lower()]]
    if "zone" in said:
        zones.append(
            0.0
            if said["zone"][1].lower() == "utc"
            else dates.zone_hours(re.sub(r"^(?=\d)", "+", said["zone"][1].lower()))
        )
    zone = next((hours for hours in zones if hours is not None), None)
    local = {"local", "beijing", "bjt", "cst", "est", "edt", "pst", "pdt", "cet", "cest", "jst", "ist"} & set(notes)
    if (local or "zone" in said) and zone is None and options.utc_offset_hours is None:
        raise text.error(line, f"the time zone is given by name; write it like UTC+8, or give {headers.OFFSET}.")
    named = headers.scale(text, line, scale) if scale and dates.zone_hours(scale.lower()) is None else None
    if julian := {"jd", "mjd"} & {name, *notes}:
        days = table.numbers(name)[:, 0]
        offset = options.utc_offset_hours or zone or 0.0
        return headers.read_julian(text, days, table.lines, 2_400_000.5 * ("mjd" in julian), offset, named), offset
    if re.fullmatch(r"[-+]?\d{1,7}(?:[.,]\d*)?|\d{9,}(?:[.,]\d*)?", cells[0]):
        raise text.error(
            table.lines[0],
            f"the epoch {checks.shown(cells[0])} is a bare number; write dates, or head the column JD or MJD.",
        )
    return headers.read_dates(text, cells, table.lines, options, named, zone)


def read(text: Text, options: Options) -> Samples:
    """A table's trajectory. Unless the file or the user says otherwise, it is in J2000, UTC and about the Earth."""
    table = tables.read(
        text, _recognise, lambda names: names >= set("xyz") and bool(names & set(_CLOCKS)), _WANTED, _CLOCKS, _LAYOUTS
    )
    said = _titles(table)
    names = STATE if table.columns.keys() & STATE[3:] else STATE[:3]
    for missing in sorted(set(names) - table.columns.keys())[:1]:
        raise text.error(table.header_line, f"there is no column {missing}; give all three velocities or none.")
    unit = _length(tables.words(said["unit"][1])) if "unit" in said else options.unit
    factors = [_factor(table, name, unit, options) for name in names[:3]]
    unit = next(name for name, km in KM.items() if km == factors[0])
    factors += [_factor(table, name, unit, options) for name in names[3:]]
    for body in {"earth", "moon", "sun"} & set(table.notes["x"]):
        said.setdefault("center", (table.header_line, body))
    center = headers.center(text, *said["center"], options) if "center" in said else options.center or "earth"
    rotation = headers.rotation(text, *said.get("frame", (None, "J2000")))
    instants, offset = _instants(table, said, options)
    states = table.numbers(*names) * factors
    labels = np.array(table.cells("segment") if "segment" in table.columns else [""] * len(states))
    parts = (
        [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]
        if len(set(labels.tolist())) < 2000
        else [np.arange(len(states))]
    )
    found = [
        segments.Segment(instants[rows], offset, states[rows], [table.lines[i] for i in rows], center, rotation)
        for rows in parts
    ]
    return segments.joined(text, found, said.get("name", (0, ""))[1], options)


def write(samples: Samples, file: TextIO) -> None:
    """Plain CSV, with what describes the trajectory repeated in each row so that no sorting can lose it."""
    writer = csv.writer(file, lineterminator="\n")
    names = [f"{name}_km_s" if name[0] == "v" else f"{name}_km" for name in STATE[: samples.states.shape[1]]]
    writer.writerow([f"epoch_{samples.instants.scale}", *names, "center", "frame", "name", "segment", "halo_format"])
    for number, rows in enumerate(samples.segments(), 1):
        constants = [samples.center, "J2000", as_cell(samples.name), number, tables.FORMAT_VERSION]
        for part in (slice(first, min(first + _CHUNK, rows.stop)) for first in range(rows.start, rows.stop, _CHUNK)):
            pairs = zip(samples.instants[part].iso(), samples.states[part].tolist(), strict=True)
            writer.writerows([date, *state, *constants] for date, state in pairs)
