"""The times of a table: dates, Julian dates, or times elapsed from an epoch."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.disk import Text
from halo.errors import InputError
from halo.formats.tables.delimited import Page
from halo.formats.tables.table_headers import Header
from halo.formats.trajectories import date_forms, headers, time_words
from halo.formats.trajectories.headers import Options
from halo.formats.trajectories.position_columns import CLOCKS, SECONDS
from halo.formats.trajectories.statements import Statement, Statements
from halo.frames import dates, epochs
from halo.frames.samples import MOST_DAYS
from halo.numerics.arrays import Array

_A1_AHEAD_S = 0.0343817  # of TAI; GMAT's own time scale is A.1
GSFC_DAY_ZERO = 2_430_000.0  # GMAT and FreeFlyer count from 5 January 1941
_SAME_EPOCH_S = 1.0  # a user's epoch and the file's agree if they are this near
_DAY_ZERO = {"gmatmjd": GSFC_DAY_ZERO, "mjd": 2_400_000.5, "jd": 0.0}
_EVEN_DAYS = re.compile(r"gmatmjd|gsfc|modjulian|jdate", re.I)  # GMAT's and STK's headings; see `headers.read_julian`
# In a heading, each of these is most likely a scale or a zone: a lone word or 'Mars time' in brackets, or anywhere an
# abbreviation such as TCS or HKT.
_SCALE_LIKE = re.compile(
    r"[(\[] *((?![ymdhs]+\b)[a-z]{2,}\d{0,4}[a-z]?|\w+(?= time))(?: time)? *[)\]]"
    r"|(?<=[\W_])(ut\d[a-z]?|t[a-z]{2}|(?![ymd]+t)[a-z]{1,3}t)(?![a-z\d]|[\W_]+(?:time|epoch|date))",
    re.I,
)
_HARMLESS = {"ut", "iso", "iso8601", "rfc3339", "isot", "doy", "ccsds", "text", "string", "zulu", "met", "scet", "jed"}
_HARMLESS |= {"universal", "elapsed", "date", "mission", "flight", "calendar", "gregorian", "datetime", "datetime64"}
_HARMLESS |= {"timestamp", "epoch", "dt", "str", "txt", "tag", "the", "fmt", "at", "out", "past", "last", "next"}
_HARMLESS |= {"start", "end", "mid", "obs", "observed", "predicted", "approx", "nominal", "actual", "julian", "fit"}
_HARMLESS |= {"rounded", "unix", "posix", "isoc", "astropy", "list", "format"}
_OWN_ZONE = re.compile(r":\d\d[\d.]* ?(?:[-+]\d|[A-Zg-z]{3}|Z)")  # after a time of day
_BARE_NUMBER = re.compile(r"[-+]?\d{1,7}(?:[.,]\d*)?(?:[eE][-+]?\d+)?|\d{9,}(?:[.,]\d*)?")


def after_epoch(text: Text, start: epochs.Instants, seconds: Array, lines: Sequence[int]) -> epochs.Instants:
    """The instants at times elapsed from an epoch."""
    if np.abs(seconds).max() > MOST_DAYS * DAY_S:
        raise text.error(
            lines[int(np.argmax(np.abs(seconds)))], "this time lies centuries from the epoch; check its unit."
        )
    return start.after(seconds)


def given_epoch(text: Text, options: Options, scale: str | None, zone: float | None) -> epochs.Instants:
    """The user's epoch. Text that names no scale or zone is in the file's."""
    if isinstance(options.epoch, str):
        return headers.read_dates(text, [options.epoch], [0], options, scale, zone)[0]
    start = epochs.instant("epoch", options.epoch)
    options.note("time scale", start.scale.upper())
    return start


def check_same_epoch(text: Text, line: int, own: epochs.Instants, given: epochs.Instants) -> None:
    """Refuse a user's epoch that differs from the file's own, which stands on some line."""
    if abs(own.since(given.origin)[0] - given.seconds[0]) > _SAME_EPOCH_S:
        raise text.error(line, f"the file has another epoch; leave out {headers.EPOCH}.")


def _hours(zone: str) -> float | None:
    """Those of a zone such as 'UTC', 'UTC+8', '+08:00' or '-3.5'."""
    zone = zone.lower()
    if re.fullmatch(r"[-+]?\d\d?\.\d+", zone) and abs(float(zone)) <= dates.MOST_ZONE_HOURS:
        return float(zone)
    return 0.0 if zone in ("utc", "gmt", "z") else dates.zone_hours(re.sub(r"^(?=\d)", "+", zone))


class Clock:
    """Reads a table's column of times, a page at a time."""

    def __init__(self, first: Page, said: Statements, options: Options) -> None:
        self._text = first.text
        self._options = options
        self._name = next(name for name in CLOCKS if name in first.header.places)
        self._notes = list(first.header.notes[self._name])
        example = first.cells(self._name)[0]
        self._split = self._name == "date" and "time" in first.header.places and ":" not in example
        if self._split:
            self._notes += first.header.notes["time"]
        heading = first.header.headings[first.header.places[self._name]]
        self._even_days = bool(_EVEN_DAYS.search(heading))
        self._notes = time_words.in_heading([self._name, *self._notes])
        self._names_scale = bool(set(self._notes) & set(time_words.SCALE_WORDS))
        self._form = date_forms.form_of(heading)
        self._order = date_forms.order_of(heading)
        self._check_heading(first.header, heading)
        example = date_forms.plain(self._form, example)
        self._in_a1 = False
        self._scale = self._stated_scale(first.header, said)
        own_zone = bool(_OWN_ZONE.search(example))
        self._zone_cell = None if own_zone else first.constant("zone")
        self._zone = self._stated_zone(first, said)
        firm = own_zone or said.firm("scale") or self._names_scale
        if not (firm or options.time_scale) and self._zone is None and options.utc_offset_hours is None:
            self._check_prose(said)
        self._day_zero = next((day for word, day in _DAY_ZERO.items() if word in self._notes), None)
        self._unit_s = next((SECONDS[word] for word in self._notes if word in SECONDS), None)
        numeric = self._day_zero is None and _BARE_NUMBER.fullmatch(example)
        self._start = self._epoch(first, said) if numeric else None
        if options.epoch is not None and not numeric:
            raise self._text.error(first.lines[0], f"the file has dates of its own; leave out {headers.EPOCH}.")
        self._parts: list[epochs.Instants] = []
        self._cells: list[str] = []  # dates that wait for others to settle their order
        self._lines: list[int] = []
        self.offset = options.utc_offset_hours or self._zone or 0.0  # the hours taken off the first time

    def _check_heading(self, header: Header, heading: str) -> None:
        """Refuse a heading such as 'Time (XYZ)', unless the user says what it means."""
        if self._form in date_forms.UNREADABLE:
            raise self._text.error(
                header.line, f"STK's time format in {checks.shown(heading)} is not supported; report the times as UTCG."
            )
        known = {*time_words.SCALE_WORDS, *_DAY_ZERO, *SECONDS, *time_words.ZONE_NAMES, *_HARMLESS}
        explained = self._options.time_scale or self._options.utc_offset_hours is not None
        explained = explained or self._names_scale
        for name in [] if explained else map("".join, _SCALE_LIKE.findall(heading)):
            if not known & set(time_words.in_heading([name.lower()]) + time_words.in_heading([name.lower(), "time"])):
                raise self._text.error(
                    header.line,
                    f"the times are in {name!r}, which is no known time scale. Export them in UTC, TAI, TT, TDB or "
                    f"GPS, or say what it means with {headers.SCALE} or {headers.OFFSET}.",
                )

    def _stated_scale(self, header: Header, said: Statements) -> str | None:
        in_heading = [Statement(word, header.line, True) for word in self._notes if word in time_words.SCALE_WORDS]
        stated = in_heading + said.firm("scale") or said.binding("scale", headers.SCALE, self._options.time_scale)
        named = [item for item in stated if dates.zone_hours(item.value.lower()) is None]
        self._in_a1 = any(item.value == "a1" for item in named)
        found = {
            headers.scale(self._text, item.line, "tai" if item.value == "a1" else item.value, self._options)
            for item in named
        }
        if len(found) > 1:
            raise self._text.error(
                named[-1].line, f"the file names the time scales {' and '.join(sorted(found))}; correct one."
            )
        if found:
            return found.pop()
        return (
            self._options.time_scale and self._options.fill("time scale", self._options.time_scale.upper(), "").lower()
        )

    def _check_prose(self, said: Statements) -> None:
        """Refuse titles that speak of a clock which is not known, where nothing firmer says what the times are in."""
        for item in [] if self._scale else said.every("zone_name") + said.every("event_zone"):
            raise self._text.error(
                item.line,
                f"the titles speak of the time zone {item.value!r}. Say which the rows are in, with a title like "
                f"'Time zone: UTC+8' or with {headers.OFFSET}.",
            )
        said.refuse_unknown("scale", "time scale", f"{headers.SCALE} or {headers.OFFSET}")

    def _stated_zone(self, first: Page, said: Statements) -> float | None:
        """The hours by which the times are ahead of UTC, if the titles, the heading or a column say."""
        given = self._options.utc_offset_hours is not None
        stated = said.binding("zone", headers.OFFSET, None)
        if self._zone_cell:
            stated = [Statement(self._zone_cell, first.lines[0], True), *stated]
        words = (*self._notes, *(item.value.lower() for item in said.firm("scale")))
        zones = [*map(dates.zone_hours, words), *(_hours(item.value) for item in stated)]
        zone = next((hours for hours in zones if hours is not None), None)
        if (stated or time_words.ZONE_NAMES & set(self._notes)) and zone is None and not given:
            line = stated[0].line if stated else first.header.line
            raise self._text.error(
                line, f"the time zone is given by name; write it like UTC+8, or give {headers.OFFSET}."
            )
        if self._zone_cell and zone and self._names_scale:
            if given:
                return None
            message = f"the heading names a time scale, and a column the zone {self._zone_cell!r}"
            raise self._text.error(first.lines[0], f"{message}. Say which holds with {headers.OFFSET}.")
        if zone is not None:
            self._options.note("time scale", (self._scale or "utc").upper())
        return zone

    def _epoch(self, first: Page, said: Statements) -> epochs.Instants:
        """The instant from which bare numbers count."""
        stated = said.firm("epoch")
        given = self._options.epoch
        if self._unit_s is None or not (stated or given is not None):
            raise self._text.error(
                first.lines[0],
                f"the epoch {checks.shown(first.cells(self._name)[0])} is a bare number. Write dates, or head the "
                f"column JD or MJD; or for elapsed times, head it like 'time (s)' and give {headers.EPOCH}.",
            )
        if given is None:
            date, line = stated[0].value, stated[0].line
            return headers.read_dates(self._text, [date], [line], self._options, self._scale, self._zone)[0]
        start = given_epoch(self._text, self._options, self._scale, self._zone)
        if stated:
            try:
                own = headers.read_dates(self._text, [stated[0].value], [0], self._options, self._scale, self._zone)[0]
            except InputError:  # such as 'Epoch: J2000', which the user's option explains
                return start
            check_same_epoch(self._text, stated[0].line, own, start)
        return start

    def _read_waiting_dates(self) -> None:
        if self._cells:
            found, offset = headers.read_dates(
                self._text, self._cells, self._lines, self._options, self._scale, self._zone, self._order
            )
            self.offset = self.offset if self._parts else offset
            self._parts.append(found)
            self._cells = []
            self._lines = []

    def add(self, page: Page) -> None:
        """Take in a page's times."""
        if self._zone_cell:
            page.constant("zone", self._zone_cell)
        if self._day_zero is not None:
            days = page.numbers(self._name)[:, 0]
            self._parts.append(
                headers.read_julian(
                    self._text, days, page.lines, self._day_zero, self.offset, self._scale, self._even_days
                )
            )
        elif self._start is not None:
            seconds = page.numbers(self._name)[:, 0] * self._unit_s
            self._parts.append(after_epoch(self._text, self._start, seconds, page.lines))
        else:
            cells = page.cells(self._name)
            cells = [date_forms.plain(self._form, cell) for cell in cells] if self._form else cells
            self._cells += map(" ".join, zip(cells, page.cells("time"), strict=True)) if self._split else cells
            self._lines += page.lines
            if dates.is_iso(self._cells[0]):
                self._read_waiting_dates()

    def instants(self) -> epochs.Instants:
        """All the times that were taken in."""
        self._read_waiting_dates()
        self._options.fill("time scale", None, "UTC")
        found = epochs.joined(self._parts)
        return replace(found, seconds=found.seconds - _A1_AHEAD_S) if self._in_a1 else found
