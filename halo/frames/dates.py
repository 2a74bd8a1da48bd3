"""Dates as people write them, turned into calendar fields."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from halo import checks
from halo.errors import InputError
from halo.numerics.arrays import Array

SCALES = ("utc", "tai", "tt", "tdb", "gps")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?", re.ASCII)
_ZONE = r"(?:(?:utc|gmt) ?)?([-+]) ?(\d\d?)(?::?(\d\d))?"
_CLOCK = re.compile(
    r"(?:t|,? |_|, ?)(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d*)?))? ?(?:([ap])\.?m\.?)? ?(.*)"
    r"|t(\d\d)(\d\d)(\d\d(?:\.\d*)?)(.*)",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:a\.d\.|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?) ")


class DateError(InputError):
    """A date that cannot be read. `index` is its place among the texts."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Dates:
    """Rows of [year, month, day, hour, minute, second, hours ahead of UTC or NaN], and the scale they name."""

    fields: Array
    scale: str | None


def zone_hours(text: str) -> float | None:
    """8.0 for '+08:00' or 'UTC+8', in lower case; None for anything else."""
    match = re.fullmatch(_ZONE, text, re.ASCII)
    if not match or int(match[2]) > 14 or int(match[3] or 0) > 59:
        return None
    return (int(match[2]) + int(match[3] or 0) / 60) * (1 if match[1] == "+" else -1)


def _clock(text: str) -> tuple[str, tuple[float, float, float], str]:
    """The text before the time of day, that time, and the text after it."""
    match = _CLOCK.search(text)
    if not match:
        return text, (0, 0, 0), ""
    hour, minute, second, half, rest = match.groups("")[:5] if match[1] else (*match.groups("")[5:8], "", match[9])
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    return (text[: match.start()], (hours, int(minute), float((second or "0").replace(",", "."))), rest.strip(" ()"))


def _day(text: str) -> tuple[int, int, int, bool]:
    """Year, month, day, and whether the last two may be the other way round."""
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return int(text[:4]), int(text[4:6]), int(text[6:]), False
    if re.fullmatch(r"\d{4}-\d{3}", text, re.ASCII):  # the day of the year
        date = datetime.datetime.strptime(text, "%Y-%j")
        if date.year != int(text[:4]):
            raise ValueError
        return date.year, date.month, date.day, False
    parts = re.split(r"[-/., 年月日]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).strip(" ,.日"))
    first, second, third = parts
    for place, word in enumerate(parts[:2]):
        if word.isalpha():
            (month,) = (n for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
            other = parts[1 - place]
            year, day = (other, third) if len(other) == 4 else (third, other)
            return _year(year), month, int(day), False
    if len(first) == 4:
        return int(first), int(second), int(third), False
    return _year(third), int(second), int(first), "." not in text  # dots always mean that the day is first


def _year(text: str) -> int:
    if len(text) != 4:
        raise DateError("has no four-digit year")
    return int(text)


def parse(texts: Sequence[str], order: str | None = None) -> Dates:
    """Read a column of dates. One such as 03/04/2018 is settled by the others or by `order`, never guessed."""
    rows: list[Sequence[object]] = []
    swappable = []
    scale = None
    for index, original in enumerate(texts):
        if match := _ISO.fullmatch(original):
            rows.append((*map(float, match.groups()), 0.0 if original[-1] == "Z" else np.nan))
            continue
        try:
            if len(original) > 80:
                raise ValueError
            date, time, rest = _clock(_WEEKDAY.sub("", " ".join(original.lower().replace("−", "-").split())))
            *day, either = _day(date)
            offset = 0.0 if rest in ("z", "gmt") else zone_hours(rest)
            if rest and offset is None:
                if rest not in SCALES or scale not in (None, rest):
                    raise DateError("ends in a time zone or scale that is unknown, or unlike the other rows'")
                scale = rest
            rows.append((*day, *time, np.nan if offset is None else offset))
        except ValueError as error:
            why = error if isinstance(error, DateError) else "is not a date that can be read"
            raise DateError(
                f"{checks.shown(original)} {why}; write it like 2026-01-31T12:00:00+08:00.", index
            ) from None
        if either:
            swappable.append(index)
    fields = np.array(rows, dtype=float).reshape(-1, 7)
    if swappable:
        months = fields[swappable, 1]
        days = fields[swappable, 2]
        if order is None and max(months.max(), days.max()) <= 12 and (months != days).any():
            index = swappable[int(np.argmax(months != days))]
            raise DateError(
                f"{texts[index]!r} is ambiguous: the day or the month may be first. Write it like 2018-04-03, "
                "or give date_order (--date-order) as 'day-first' or 'month-first'.",
                index,
            )
        if order == "month-first" or (order is None and months.max() > 12):
            fields[swappable, 1] = days
            fields[swappable, 2] = months
    return Dates(fields, scale)
