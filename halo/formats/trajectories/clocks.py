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
from halo.formats.trajectories import headers
from halo.formats.trajectories.headers import Options
from halo.formats.trajectories.position_columns import CLOCKS, SECONDS
from halo.formats.trajectories.statements import Statement, Statements
from halo.frames import dates, epochs
from halo.frames.samples import MOST_DAYS
from halo.numerics.arrays import Array

_A1_AHEAD_S = 0.0343817  # of TAI; GMAT's own time scale is A.1
_DAY_ZERO = {"gmatmjd": 2_430_000.0, "mjd": 2_400_000.5, "jd": 0.0}  # GMAT counts from 5 January 1941
_SCALE_WORDS = (*dates.SCALES, "utcg", "tdt", "et", "ut1", "tcb", "tcg", "tcl", "ltc", "a1")
_ZONE_NAMES = {"local", "lclg", "beijing", "bjt", "cst", "cdt", "est", "edt", "mst", "mdt", "pst", "pdt"}
_ZONE_NAMES |= {"cet", "cest", "bst", "msk", "jst", "kst", "ist", "aest"}
_OWN_ZONE = re.compile(r":\d\d[\d.]* ?(?:[-+]\d|[A-Zg-z]{3}|Z)")  # after a time of day
_BARE_NUMBER = re.compile(r"[-+]?\d{1,7}(?:[.,]\d*)?(?:[eE][-+]?\d+)?|\d{9,}(?:[.,]\d*)?")


def after_epoch(text: Text, start: epochs.Instants, seconds: Array, lines: Sequence[int]) -> epochs.Instants:
    """The instants at times elapsed from an epoch."""
    if np.abs(seconds).max() > MOST_DAYS * DAY_S:
        raise text.error(
            lines[int(np.argmax(np.abs(seconds)))], "this time lies centuries from the epoch; check its unit."
        )
    return start.after(seconds)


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
        self._scale = self._stated_scale(first.header, said)
        self._zone = self._stated_zone(first.header, said, example)
        self._day_zero = next((day for word, day in _DAY_ZERO.items() if word in (self._name, *self._notes)), None)
        self._unit_s = next((SECONDS[word] for word in self._notes if word in SECONDS), None)
        numeric = self._day_zero is None and _BARE_NUMBER.fullmatch(example)
        self._start = self._epoch(first, said) if numeric else None
        if options.epoch is not None and not numeric:
            raise self._text.error(first.lines[0], f"the file has dates of its own; leave out {headers.EPOCH}.")
        self._parts: list[epochs.Instants] = []
        self._cells: list[str] = []  # dates that wait for others to settle their order
        self._lines: list[int] = []
        self.offset = options.utc_offset_hours or self._zone or 0.0  # the hours taken off the first time

    def _stated_scale(self, header: Header, said: Statements) -> str | None:
        in_heading = [Statement(word, header.line, True) for word in self._notes if word in _SCALE_WORDS]
        stated = in_heading + said.firm("scale") or said.binding("scale", headers.SCALE, self._options.time_scale)
        named = [item for item in stated if dates.zone_hours(item.value.lower()) is None]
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

    def _stated_zone(self, header: Header, said: Statements, example: str) -> float | None:
        stated = said.binding("zone", headers.OFFSET, None)
        if not stated and not self._scale and not _OWN_ZONE.search(example):
            stated = said.binding("zone_name", headers.OFFSET, self._options.utc_offset_hours)
        texts = [re.sub(r"^(?=\d)", "+", item.value.lower()) for item in stated]
        zones = [
            dates.zone_hours(word) for word in (*self._notes, *(item.value.lower() for item in said.firm("scale")))
        ]
        zones += [0.0 if word in ("utc", "gmt") else dates.zone_hours(word) for word in texts]
        zone = next((hours for hours in zones if hours is not None), None)
        if (stated or _ZONE_NAMES & set(self._notes)) and zone is None and self._options.utc_offset_hours is None:
            line = stated[0].line if stated else header.line
            raise self._text.error(
                line, f"the time zone is given by name; write it like UTC+8, or give {headers.OFFSET}."
            )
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
        if given is not None and not isinstance(given, str):
            start = epochs.instant("epoch", given)
            self._options.note("time scale", start.scale.upper())
        else:
            date, line = (given, first.header.line) if given is not None else (stated[0].value, stated[0].line)
            start = headers.read_dates(self._text, [date], [line], self._options, self._scale, self._zone)[0]
        if stated and given is not None:
            try:
                own = headers.read_dates(self._text, [stated[0].value], [0], self._options, self._scale, self._zone)[0]
            except InputError:  # such as 'Epoch: J2000', which the user's option explains
                return start
            if abs(own.since(start.origin)[0] - start.seconds[0]) > 1:
                raise self._text.error(stated[0].line, f"the file has another epoch; leave out {headers.EPOCH}.")
        return start

    def _read_waiting_dates(self) -> None:
        if self._cells:
            found, offset = headers.read_dates(
                self._text, self._cells, self._lines, self._options, self._scale, self._zone
            )
            self.offset = self.offset if self._parts else offset
            self._parts.append(found)
            self._cells = []
            self._lines = []

    def add(self, page: Page) -> None:
        """Take in a page's times."""
        if self._day_zero is not None:
            days = page.numbers(self._name)[:, 0]
            self._parts.append(
                headers.read_julian(self._text, days, page.lines, self._day_zero, self.offset, self._scale)
            )
        elif self._start is not None:
            seconds = page.numbers(self._name)[:, 0] * self._unit_s
            self._parts.append(after_epoch(self._text, self._start, seconds, page.lines))
        else:
            cells = page.cells(self._name)
            self._cells += map(" ".join, zip(cells, page.cells("time"), strict=True)) if self._split else cells
            self._lines += page.lines
            if dates.is_iso(self._cells[0]):
                self._read_waiting_dates()

    def instants(self) -> epochs.Instants:
        """All the times that were taken in."""
        self._read_waiting_dates()
        self._options.fill("time scale", None, "UTC")
        found = epochs.joined(self._parts)
        return replace(found, seconds=found.seconds - _A1_AHEAD_S) if "a1" in self._notes else found
