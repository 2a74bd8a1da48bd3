"""Dates as people write them, turned into calendar fields."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from halo import checks
from halo.errors import InputError
from halo.numerics.arrays import Array

DateOrder = Literal["day-first", "month-first"]
SCALES = ("utc", "tai", "tt", "tdb", "gps")
MOST_ZONE_HOURS = 14  # no civil time zone is farther from UTC
YEAR, MONTH, DAY, HOUR, MINUTE, SECOND = range(6)  # the columns of `Dates.fields`

_STK_SCALES = {"utcg": "utc", "utcj": "utc", "taig": "tai", "taij": "tai", "tdtg": "tt", "tdbg": "tdb", "gpsg": "gps"}
_FIRST_SHORT_YEAR = 1960  # from which STK counts the years that have two digits
_LONGEST_DATE = 80  # characters; this also bounds the time that the patterns below can take
_MANY_DATES = 50  # from here, arrays are faster than a pattern for each date
_LONGEST_ALIKE = 33  # characters; the digits of the seconds then make a whole number that a double holds
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?", re.ASCII)
_ZONE = r"(?:(?:utc|gmt) ?)?([-+]) ?(\d\d?)(?::?(\d\d))?"
_CLOCK = re.compile(
    r"(?:t|,? |_|, ?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d?(?:[.,]\d*)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<suffix>.*)",
    re.ASCII,
)
_COMPACT_CLOCK = re.compile(
    r"t(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d*)?)(?P<half>)(?P<suffix>.*)", re.ASCII
)
# A scale or a zone straight after a date with no time of day. A bare "-05:00" would run into the date's own dashes.
_DATE_SUFFIX = re.compile(
    rf"(?<=[\d日])[ ,]*\(?(?P<suffix>{'|'.join(SCALES)}|gmt|z|(?:utc|gmt) ?[-+] ?[\d:]+|\+[\d:]+|(?<= )-\d\d:\d\d)\)?$"
)
_YEAR_AND_DAY = re.compile(r"(?P<year>\d{4})-(?P<day>\d{3})", re.ASCII)
_DAY_AND_YEAR = re.compile(r"(?P<day>\d{3})/(?P<year>\d\d|\d{4})", re.ASCII)  # STK's
_WEEKDAY = re.compile(r"^(?:a\.d\.|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?) ")


class DateError(InputError):
    """A date that cannot be read. `index` is its place among the texts."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


class AmbiguousDateError(DateError):
    """A date whose day and month may be either way round. A caller that has an option for that should name it."""


@dataclass(frozen=True)
class Dates:
    """For each date: [year, month, day, hour, minute, second], its hours ahead of UTC or NaN, and its scale or ""."""

    fields: Array
    zones: Array
    scales: Array


class _Day(NamedTuple):
    year: int
    month: int
    day: int
    swappable: bool = False  # whether the month and the day may be the other way round


def zone_hours(text: str) -> float | None:
    """8.0 for '+08:00' or 'UTC+8', in lower case; None for anything else."""
    match = re.fullmatch(_ZONE, text, re.ASCII)
    if not match:
        return None
    sign, hours, minutes = match.groups("0")
    if int(hours) > MOST_ZONE_HOURS or int(minutes) > 59:
        return None
    return (int(hours) + int(minutes) / 60) * (1 if sign == "+" else -1)


def _split(text: str) -> tuple[str, tuple[float, float, float], str]:
    """The text before the time of day, that time, and the zone or scale after it."""
    suffix = _DATE_SUFFIX.search(text)
    match = _CLOCK.search(text) or _COMPACT_CLOCK.search(text)
    if suffix and (not match or match.start() >= suffix.start()):
        return text[: suffix.start()], (0, 0, 0), suffix["suffix"]
    if not match:
        return text, (0, 0, 0), ""
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    second = float((match["second"] or "0").replace(",", "."))
    return text[: match.start()], (hour, int(match["minute"]), second), match["suffix"].strip(" ()")


def day_of_year(year: str, day: str) -> datetime.datetime:
    """The midnight that starts a numbered day, or a ValueError. A year may have two digits."""
    number = int(year) if len(year) == 4 else _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
    date = datetime.datetime.strptime(f"{number:04}-{day}", "%Y-%j")
    if date.year != number:
        raise ValueError
    return date


def _day(text: str) -> _Day:
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return _Day(int(text[:4]), int(text[4:6]), int(text[6:]))
    if match := _YEAR_AND_DAY.fullmatch(text) or _DAY_AND_YEAR.fullmatch(text):
        date = day_of_year(match["year"], match["day"])
        return _Day(date.year, date.month, date.day)
    parts = re.split(r"[-/., 年月日]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).strip(" ,.日"))
    first, second, third = parts
    for word, other in ((first, second), (second, first)):
        if word.isalpha():
            (month,) = (n for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
            year, day = (other, third) if len(other) == 4 else (third, other)
            return _Day(_year(year), month, int(day))
    if len(first) == 4:
        return _Day(int(first), int(second), int(third))
    return _Day(_year(third), int(second), int(first), swappable="." not in text)  # dots mean that the day is first


def _year(text: str) -> int:
    if len(text) != 4:
        raise DateError("has no four-digit year")
    return int(text)


def _parse_one(text: str) -> tuple[_Day, tuple[float, float, float], float | None, str]:
    """The day, the time of day, the zone and the scale of a date in any style."""
    if len(text) > _LONGEST_DATE:
        raise ValueError
    date, time, suffix = _split(_WEEKDAY.sub("", " ".join(text.lower().replace("−", "-").split())))
    suffix = _STK_SCALES.get(suffix, suffix)
    zone = 0.0 if suffix in ("z", "gmt") else zone_hours(suffix)
    day = _day(date)
    if suffix and zone is None and suffix not in SCALES:
        raise DateError("ends in a time zone or scale that is unknown")
    return day, time, zone, suffix if zone is None else ""


def _alike_iso_fields(texts: Sequence[str]) -> Array | None:
    """The fields of many ISO dates of one length, all at once; None if they are not all such."""
    if len(texts) < _MANY_DATES or not _ISO.fullmatch(texts[0]) or len(texts[0]) > _LONGEST_ALIKE:
        return None
    joined = "\n".join(texts) + "\n"
    if not joined.isascii() or len(joined) != len(texts) * (len(texts[0]) + 1):
        return None
    characters = np.frombuffer(joined.encode(), np.uint8).reshape(len(texts), -1)
    digits = characters - np.uint8(ord("0"))
    is_digit = digits[0] < 10
    if (digits[:, is_digit] >= 10).any() or (characters[:, ~is_digit] != characters[0, ~is_digit]).any():
        return None
    fields = np.empty((len(texts), 6))
    for column, match in enumerate(islice(re.finditer(r"\d+(?:\.\d*)?", texts[0]), 6)):
        places = [place for place in range(*match.span()) if is_digit[place]]
        decimals = len(match[0].partition(".")[2])
        fields[:, column] = digits[:, places] @ 10.0 ** np.arange(len(places))[::-1] / 10.0**decimals
    return fields


def is_iso(text: str) -> bool:
    """Whether a date is written like 2026-01-31T12:00:00, so that it needs no other to be understood."""
    return bool(_ISO.match(text))


def parse(texts: Sequence[str], order: str | None = None) -> Dates:
    """Read a column of dates. One such as 03/04/2018 is settled by the others or by `order`, never guessed."""
    fields = np.empty((len(texts), 6))
    zones = np.full(len(texts), np.nan)
    scales = np.full(len(texts), "", dtype="U3")
    alike = _alike_iso_fields(texts)
    if alike is not None:
        return Dates(alike, np.zeros(len(texts)) if texts[0].endswith("Z") else zones, scales)
    swappable = []
    for index, text in enumerate(texts):
        if match := _ISO.fullmatch(text):
            fields[index] = tuple(map(float, match.groups()))
            if text[-1] == "Z":
                zones[index] = 0.0
            continue
        try:
            day, time, zone, scales[index] = _parse_one(text)
            fields[index] = (day.year, day.month, day.day, *time)
        except ValueError as error:
            why = error if isinstance(error, DateError) else "is not a date that can be read"
            raise DateError(f"{checks.shown(text)} {why}; write it like 2026-01-31T12:00:00+08:00.", index) from None
        if zone is not None:
            zones[index] = zone
        if day.swappable:
            swappable.append(index)
    if swappable:
        months = fields[swappable, MONTH]
        days = fields[swappable, DAY]
        if order is None and max(months.max(), days.max()) <= 12 and (months != days).any():
            index = swappable[int(np.argmax(months != days))]
            raise AmbiguousDateError(
                f"{texts[index]!r} is ambiguous: the day or the month may be first. Write it like 2018-04-03.", index
            )
        if order == "month-first" or (order is None and months.max() > 12):
            fields[swappable, MONTH] = days
            fields[swappable, DAY] = months
    return Dates(fields, zones, scales)
