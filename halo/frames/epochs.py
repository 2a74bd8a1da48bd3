"""Instants, and the time scales in which users give and read them.

ERFA's bare ufuncs do the conversions. They neither download leap seconds nor warn of dubious years: a
future UTC date is taken to have no leap seconds beyond those already announced.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from erfa import ufunc as erfa

from halo import checks
from halo.bodies import DAY_S
from halo.errors import InputError
from halo.frames import dates
from halo.numerics.arrays import Array

if TYPE_CHECKING:
    from astropy.time import Time

J2000 = 2451545.0
_TDB_GRID_DAYS = 0.25  # linear interpolation of TDB − TT then errs by under ten nanoseconds
_TT_AHEAD = {"tt": 0.0, "tai": 32.184, "utc": 32.184, "gps": 51.184}  # UTC goes through TAI first
_FARTHEST_DAYS = 7000 * 365.25  # from J2000; ERFA's calendar starts in 4800 BC

# One date, or for some functions several: ISO text, a datetime or an astropy Time.
Epoch = Union[str, datetime.date, np.datetime64, "Time"]


def _tdb_ahead(seconds: Array) -> Array:
    """TDB − TT at seconds past J2000, interpolated on a fixed grid because its series has 800 terms."""
    if not len(seconds):
        return seconds
    cells = np.unique(np.floor(seconds / (DAY_S * _TDB_GRID_DAYS)))
    grid = np.union1d(cells, cells + 1) * _TDB_GRID_DAYS
    return np.interp(seconds / DAY_S, grid, erfa.dtdb(J2000, grid, 0.0, 0.0, 0.0, 0.0))


@dataclass(frozen=True, eq=False)
class Instants:
    """TDB seconds past J2000, as a whole `origin` plus `seconds`, and the scale in which they are shown."""

    origin: float
    seconds: Array
    scale: str = "utc"

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, index: Any) -> "Instants":
        return replace(self, seconds=np.atleast_1d(self.seconds[index]))

    def since(self, origin: float) -> Array:
        """Seconds from another origin."""
        return self.seconds + (self.origin - origin)

    def at(self, seconds: Any) -> "Instants":
        """Other instants with the same origin and scale."""
        return replace(self, seconds=np.atleast_1d(np.asarray(seconds, dtype=float)))

    def after(self, elapsed: Array) -> "Instants":
        """The instants that many seconds of this scale's clock after the first."""
        seconds = self.seconds[0] + elapsed
        if self.scale != "tdb":
            seconds = seconds + _tdb_ahead(self.origin + seconds) - _tdb_ahead(self.origin + self.seconds[:1])
        return self.at(seconds)

    def elapsed(self) -> Array:
        """The inverse: seconds of this scale's clock since the first."""
        seconds = self.seconds if self.scale == "tdb" else self.seconds - _tdb_ahead(self.origin + self.seconds)
        return seconds - seconds[0]

    def julian(self) -> tuple[Array, Array]:
        """Two-part Julian dates in the scale."""
        seconds = self.seconds
        if self.scale != "tdb":
            seconds = seconds - _tdb_ahead(self.origin + seconds) - _TT_AHEAD[self.scale]
        first_day, rest = divmod(self.origin, DAY_S)
        days, seconds = np.divmod(seconds + rest, DAY_S)
        parts = J2000 + first_day + days, seconds / DAY_S
        return erfa.taiutc(*parts)[:2] if self.scale == "utc" else parts

    def iso(self, decimals: int = 6) -> list[str]:
        """Texts such as 2026-01-31T12:00:00.000000, in the scale."""
        year, month, day, clock, _ = erfa.d2dtf(self.scale.upper(), decimals, *self.julian())
        form = "%04d-%02d-%02dT%02d:%02d:%02d" + (f".%0{decimals}d" if decimals else "%.0s")
        columns = (year, month, day, *(clock[name] for name in "hmsf"))
        return [form % row for row in zip(*(column.tolist() for column in columns), strict=True)]

    def text(self, index: int = 0) -> str:
        """One instant, for a message."""
        return f"{self[index].iso(0)[0]} {self.scale.upper()}"

    def time(self) -> "Time":
        """The same instants for astropy."""
        from astropy.time import Time

        time = Time(*self.julian(), format="jd", scale=self.scale)
        time.format = "isot"
        return time


def from_julian(first: Array, second: Array, scale: str) -> Instants:
    """From two-part Julian dates in one of `dates.SCALES`. GPS time is shown as TAI."""
    if not (np.abs(first - J2000 + second) < _FARTHEST_DAYS).all():
        raise InputError("A date lies thousands of years away; check its format and its unit.")
    if scale == "utc":
        first, second, _ = erfa.utctai(first, second)
    start = float(np.round(first[0] - J2000 + second[0]))
    seconds = (first - J2000 - start) * DAY_S + second * DAY_S
    if scale != "tdb":
        seconds += _TT_AHEAD[scale]
        seconds += _tdb_ahead(start * DAY_S + seconds)
    return Instants(start * DAY_S, seconds, "tai" if scale == "gps" else scale)


def utc_day_lengths(midnights: Array) -> Array:
    """The seconds in the UTC days that start at some Julian dates: 86,401 with a leap second."""
    today, tomorrow = (erfa.dat(*erfa.jd2cal(midnights, days)[:3], 0.0)[0] for days in (0.0, 1.0))
    return DAY_S + np.round(tomorrow - today)


def _from_calendar(fields: Array, zones: Array, scale: str) -> tuple[Array, Array, Array]:
    """Two-part Julian dates in one scale, and which of the dates are not in the calendar."""
    year, month, day, hour, minute = np.clip(fields[:, : dates.SECOND], -1, 10_000).astype(np.int32).T
    second = fields[:, dates.SECOND]
    base, modified, status = erfa.cal2jd(year, month, day)
    bad = (status < 0) | (hour > 24) | (minute > 59) | ((hour == 24) & (minute + second > 0))
    zone_minutes = np.round(60 * np.nan_to_num(zones)).astype(np.int32)
    days, minutes = np.divmod(60 * hour + minute - zone_minutes, 24 * 60)
    *date, _, _ = erfa.jd2cal(base, np.where(bad, 0.0, modified) + days)
    whole, fraction, status = erfa.dtf2d(scale.upper(), *date, minutes // 60, minutes % 60, second)
    return whole, fraction, bad | (status < 0) | (status > 1)  # a status of 1 only says that the year is far ahead


def from_dates(found: dates.Dates, default_scale: str, texts: Sequence[str]) -> Instants:
    """From `dates.parse`, each in its own scale or the default, and shown in the first's. Errors quote the texts."""
    scales = np.where(found.scales == "", default_scale, found.scales)
    parts = []
    places = []
    for first in np.sort(np.unique(scales, return_index=True)[1]):
        rows = np.flatnonzero(scales == scales[first])
        whole, fraction, bad = _from_calendar(found.fields[rows], found.zones[rows], str(scales[first]))
        if bad.any():
            index = int(rows[np.argmax(bad)])
            raise dates.DateError(f"{texts[index]!r} is not in the calendar; check each of its numbers.", index)
        parts.append(from_julian(whole, fraction, str(scales[first])))
        places.append(rows)
    return joined(parts)[np.argsort(np.concatenate(places))]


def joined(parts: Sequence[Instants]) -> Instants:
    """Several runs of instants as one, with the first one's origin and scale."""
    return parts[0].at(np.concatenate([part.since(parts[0].origin) for part in parts]))


def instants(name: str, value: Any) -> Instants:
    """From ISO text, a datetime or an astropy Time, or a sequence of them. Each with no zone or scale is UTC."""
    if isinstance(value, Instants):
        return value
    if hasattr(value, "jd1") and value.size:
        if value.scale not in dates.SCALES:
            raise InputError(f"{name} is in {value.scale.upper()}; convert it first, as with time.tdb.")
        return from_julian(np.ravel(value.jd1), np.ravel(value.jd2), value.scale)
    if hasattr(value, "iloc") or hasattr(value, "inferred_type"):  # a pandas series or index
        value = list(value)
    items = [value]
    if isinstance(value, np.ndarray | list | tuple):
        items = list(np.ravel(value) if isinstance(value, np.ndarray) else value)
    if any(hasattr(item, "jd1") and item.size for item in items):
        return joined([instants(name, item) for item in items])
    if not items or not all(isinstance(item, str | datetime.date | np.datetime64) for item in items):
        raise InputError(
            f"{name} must be an ISO date such as '2026-01-31T12:00:00', a datetime or an astropy Time, "
            f"not {checks.shown(value)}."
        )
    texts = [item.isoformat() if isinstance(item, datetime.date) else str(item) for item in items]
    try:
        return from_dates(dates.parse(texts), "utc", texts)
    except dates.DateError as error:
        raise InputError(f"{name}: {error}") from None


def instant(name: str, value: Any) -> Instants:
    """The same, for exactly one."""
    found = instants(name, value)
    if len(found) != 1:
        raise InputError(f"{name} must be one date, not {len(found)}.")
    return found
