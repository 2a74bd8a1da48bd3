"""Tables of epochs and positions, with or without velocities."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import TextIO, TypeVar

import numpy as np

from halo import checks
from halo.bodies import EARTH
from halo.disk import Text, as_cell, from_cell
from halo.errors import warn
from halo.formats.tables import delimited
from halo.formats.tables.cells import words
from halo.formats.tables.delimited import Page
from halo.formats.tables.numbers import WRITTEN_ROWS
from halo.formats.tables.table_headers import Header, Renamer
from halo.formats.trajectories import burn_records, headers, labels, position_columns, segments
from halo.formats.trajectories.clocks import Clock
from halo.formats.trajectories.headers import KM, Options
from halo.formats.trajectories.position_columns import BODY_WORDS, LAYOUT, unit_words
from halo.formats.trajectories.statements import KEYS, Statement, Statements
from halo.frames.samples import Samples
from halo.numerics.arrays import Array, chunks
from halo.orbits.orbit import STATE

Meaning = TypeVar("Meaning")
_MOST_SEGMENTS = 2000  # in another's table, a column with more labels numbers the rows, not their segments
_DESCRIBING = sorted(set(KEYS.values()))
_LATER_ASPECTS = (  # each as a statement calls it, as it is recorded, and as an option
    ("center", "center", headers.CENTER),
    ("frame", "frame", headers.FRAME),
    ("scale", "time scale", headers.SCALE),
    ("unit", "unit", headers.UNIT),
)
_DESCRIBING_WORDS = {"frame", "plane", "axes", "equinox", "coord", "system", "sys", "scale", "timesys", "refplane"}


def _statements(first: Page) -> Statements:
    """What the titles, the headings and the descriptive columns say."""
    header = first.header
    said = Statements(first.text)
    before_rows = [(number, line) for number, line in first.comments if number < first.lines[0]]
    said.add_titles([*enumerate(header.titles, 1), *before_rows])
    for name in STATE:
        notes = header.notes.get(name, [])
        said.add_prose(" ".join(word for word in notes if word not in unit_words(notes)), header.line, firm=True)
        for body in set(BODY_WORDS) & set(notes):
            said.add_keyed("center", body, header.line)
    if any("ecliptic" in header.notes.get(name, []) for name in position_columns.CLOCKS):
        said.add_keyed("frame", "ecliptic", header.line)
    for aspect in _DESCRIBING:
        value = first.constant(aspect) if aspect != "model" or "halo_format" in header.places else None
        if value:
            said.add_keyed(aspect, from_cell(value), first.lines[0])

    # Any further column may describe the rows too, as one headed 'plane' or 'epoch_scale' does.
    for place, heading in enumerate(header.headings):
        if place not in header.places.values() and _DESCRIBING_WORDS & set(words(heading)):
            for cell in dict.fromkeys(cell for cell in first.columns[place] if cell[:1].isalpha()):
                said.add_prose(f"time {cell}" if "time" in heading.lower() else cell, first.lines[0], firm=True)
    return said


def _agreed(text: Text, stated: Sequence[Statement], meaning: Callable[[Statement], Meaning]) -> Meaning:
    """The one meaning of some statements."""
    first = meaning(stated[0])
    for statement in stated[1:]:
        if not np.array_equal(meaning(statement), first):  # type: ignore[arg-type]
            raise text.error(
                statement.line, f"the file says both {stated[0].value!r} and {statement.value!r}; correct one."
            )
    return first


def _center(text: Text, said: Statements, options: Options) -> str:
    stated = said.binding("center", headers.CENTER, options.center)
    if not stated:
        return options.fill("center", options.center, "earth")
    return _agreed(text, stated, lambda item: headers.center(text, item.line, item.value, options))


def _rival_ecliptic(said: Statements, stated: Sequence[Statement]) -> Statement | None:
    """A word of the ecliptic in prose that the `stated` frames, if any, do not settle.

    J2000 may name just the equinox. A firm EME2000 or ICRF overrules a passing mention, but no declaration:
    Horizons itself speaks of ICRF with the ecliptic.
    """
    if any(headers.frame_name(item.value) != "J2000" for item in stated):
        return None
    settled = bool(said.firm("equator"))
    rivals = (item for item in said.loose("frame") if item.value == "ecliptic")
    return next((item for item in rivals if (not settled if item.passing else item.alone)), None)


def _rotation(text: Text, said: Statements, center: str, options: Options) -> Array:
    stated = said.binding("frame", headers.FRAME, options.frame)
    if options.frame != "J2000" and (rival := _rival_ecliptic(said, stated)):
        if options.frame is None:
            what = (
                "names both J2000 and the ecliptic"
                if stated
                else "speaks of the ecliptic, but perhaps not as its plane"
            )
            raise text.error(rival.line, f"the file {what}. Say which plane holds with {headers.FRAME}.")
        stated = [rival]
    if not stated and options.frame is None and center != EARTH.name:
        stated = [replace(item, value=f"{center} inertial") for item in said.loose("own_axes")]
    if not stated:
        if options.frame is None:
            said.refuse_unknown("frame", "frame", headers.FRAME)
        return headers.rotation(text, None, options.fill("frame", options.frame, "J2000"), options)
    if any(item.value == "ecliptic" for item in stated):  # J2000 beside it names the equinox
        stated = [item for item in stated if item.value != "J2000" or not item.alone]
    return _agreed(text, stated, lambda item: headers.rotation(text, item.line, item.value, options))


def _own_unit(header: Header, name: str, vector: Sequence[str]) -> str:
    """The unit in a component's heading, or else the one that its vector's others give, as in 'x, y, z (km)'."""
    given = {other: " ".join(unit_words(header.notes.get(other, []))) for other in vector}
    shared = set(given.values()) - {""}
    return given[name] or (shared.pop() if len(shared) == 1 else "")


def _length_factors(text: Text, header: Header, said: Statements, options: Options) -> list[float]:
    """What turns each position into km."""

    def length(item: Statement) -> str:
        unit = position_columns.length_unit(item.value)
        if unit is None:
            raise text.error(
                item.line, f"a position is in {checks.shown(item.value)}; give it in J2000, in km, m or au."
            )
        headers.check_unit(text, item.line, unit, options)
        return unit

    # 'Units: m/s' says nothing against a heading in km.
    of_speeds = {item.line for item in said.firm("velocity_unit")}
    keyed = [
        item for item in said.firm("unit") if item.line not in of_speeds and position_columns.length_unit(item.value)
    ]
    factors = []
    for name in STATE[:3]:
        own = _own_unit(header, name, STATE[:3])
        stated = [Statement(own, header.line, True)] if own else said.binding("unit", headers.UNIT, options.unit)
        if own and keyed and length(stated[0]) not in (position_columns.length_unit(item.value) for item in keyed):
            raise text.error(keyed[0].line, f"the file says both {own!r} and {keyed[0].value!r}; correct one.")
        if not stated and options.unit is None:
            raise text.error(
                header.line,
                f"the unit of {name} is not given. Head it like '{name} (km)', or give {headers.UNIT} as km, m or au.",
            )
        factors.append(KM[_agreed(text, stated, length) if stated else options.fill("unit", options.unit, "")])
    return factors


def _speed_factors(text: Text, header: Header, said: Statements, options: Options, length_km: float) -> list[float]:
    """What turns each velocity into km/s. One with no unit follows the positions', per second."""

    def speed(item: Statement) -> float:
        factor = position_columns.speed_km_s(item.value)
        if factor is None:
            raise text.error(
                item.line, f"a velocity is in {checks.shown(item.value)}; give it in J2000, in km/s, m/s or au/day."
            )
        options.note("velocity unit", item.value.replace(" ", "/"))
        return factor

    factors = []
    for name in STATE[3:]:
        if name not in header.places:
            raise text.error(header.line, f"there is no column {name}; give all three velocities or none.")
        own = _own_unit(header, name, STATE[3:])
        stated = [Statement(own, header.line, True)] if own else said.binding("velocity_unit", "a heading", None)
        if not stated and length_km == KM["au"]:
            raise text.error(header.line, f"the unit of {name} is not given. Head it like '{name} (au/day)'.")
        if not stated:
            options.fill("velocity unit", None, "km/s" if length_km == 1 else "m/s")
        factors.append(_agreed(text, stated, speed) if stated else length_km)
    return factors


def _check_later_comments(text: Text, later: Statements, options: Options) -> None:
    """Refuse a comment among or below the rows that changes the centre, the frame, the time scale or the unit.

    Mere prose does so only where it differs from what was assumed.
    """
    for aspect, recorded, option in _LATER_ASPECTS:
        for item in later.firm(aspect) + (later.loose(aspect) if recorded in options.assumed else []):
            value = headers.frame_name(item.value) if aspect == "frame" else None
            if (value or item.value).lower() != options.understood[recorded].lower():
                advice = "Split the file, or say it above the header" if item.firm else f"Say what holds with {option}"
                raise text.error(item.line, f"the {recorded} is said to be {item.value!r} here. {advice}.")


def read(text: Text, options: Options, rename: Renamer | None = None) -> Samples:
    """A table's trajectory. What neither the file nor the user says is taken to be the Earth, J2000 and UTC."""
    pages = delimited.read(text, LAYOUT, options.columns, rename)
    first = next(pages)
    header = first.header
    said = _statements(first)
    options.note("format", "a table")
    if header.guessed:
        options.fill("columns", None, ", ".join(header.headings))
    center = _center(text, said, options)
    rotation = _rotation(text, said, center, options)
    factors = _length_factors(text, header, said, options)
    if header.places.keys() & STATE[3:]:
        factors += _speed_factors(text, header, said, options, factors[0])
    clock = Clock(first, said, options)

    constants = {aspect: first.constant(aspect) for aspect in _DESCRIBING if aspect != "model"}
    segment_numbers: dict[str, int] = {}
    states = np.empty((text.content.count("\n") + 1, len(factors)))  # filled in place, which halves the memory
    burns = burn_records.TableRecords(text)
    later = Statements(text)
    count = 0
    lines = []
    numbers = []
    for page in chain([first], pages):
        for aspect, value in constants.items():
            page.constant(aspect, value)
        clock.add(page)
        burns.add(page)
        later.add_titles((number, line) for number, line in page.comments if number > first.lines[0])
        states[count : count + len(page.lines)] = page.numbers(*STATE[: len(factors)]) * factors
        count += len(page.lines)
        lines.append(np.array(page.lines, dtype=np.int32))
        cells = page.cells("segment") if "segment" in header.places else [""] * len(page.lines)
        for cell in dict.fromkeys(cells):
            segment_numbers.setdefault(cell, len(segment_numbers))
        numbers.append(np.fromiter(map(segment_numbers.__getitem__, cells), np.int32, len(cells)))
    whole = segments.Segment(clock.instants(), clock.offset, states[:count], np.concatenate(lines), center, rotation)
    _check_later_comments(text, later, options)
    for item in (said.every("light_time") + later.every("light_time"))[:1]:
        message = "the positions are said to be corrected for light time, but are taken as geometric. Export those."
        warn(str(text.error(item.line, message)))
    found = [whole]
    if 1 < len(segment_numbers) < (np.inf if "halo_format" in header.places else _MOST_SEGMENTS):
        found = segments.by_label(whole, np.concatenate(numbers))

    def label(aspect: str) -> str | None:
        return next((item.value for item in said.firm(aspect)[::-1]), None)

    samples = segments.joined(text, found, label("name"), options)
    return replace(
        burn_records.with_burns(text, samples, burns.records(whole.instants, rotation)),
        object_id=labels.known(label("object_id")),
        model_name=labels.known(label("model")),
        system=labels.named_system(label("crtbp_system")),
    )


def write(samples: Samples, file: TextIO) -> None:
    """Plain CSV, with what describes the trajectory repeated in each row so that no sorting can lose it."""
    writer = csv.writer(file, lineterminator="\n")
    names = [f"{name}_km_s" if name[0] == "v" else f"{name}_km" for name in STATE[: samples.states.shape[1]]]
    extra = {"model": as_cell(samples.model_name or labels.UNKNOWN)}
    if samples.object_id:
        extra["object_id"] = as_cell(samples.object_id)
    if labels.system_name(samples) not in (None, "earth-moon"):  # which is what a file with none is taken for
        extra["crtbp_system"] = as_cell(labels.system_name(samples) or "")
    described = ["center", "frame", "name", "segment", "halo_format", *extra]
    burn_headings, burns = burn_records.table_cells(samples)
    no_burn = [[None] * len(burn_headings)]
    writer.writerow([f"epoch_{samples.instants.scale}", *names, *described, *burn_headings])
    for number, rows in enumerate(samples.segments(), 1):
        constants = [samples.center, "J2000", as_cell(samples.name), number, delimited.FORMAT_VERSION, *extra.values()]
        for part in chunks(rows.stop - rows.start, WRITTEN_ROWS):
            pairs = zip(samples.instants[rows][part].iso(), samples.states[rows][part].tolist(), strict=True)
            writer.writerows(
                [date, *state, *constants, *cells]
                for row, (date, state) in enumerate(pairs, rows.start + part.start)
                for cells in burns.get(row, no_burn)  # a row with several burns before it is repeated for each
            )
