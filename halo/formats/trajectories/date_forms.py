"""Forms of date that only their heading explains, as in STK's reports. Each is rewritten as a plain date."""

import datetime
import re
from collections.abc import Callable

from halo.bodies import DAY_S
from halo.frames import dates

_GPS_START = datetime.datetime(1980, 1, 6)
_FRACTION = r"([.,]\d*)"

# These count from an origin, or in a unit, that is set in STK and not written in the report.
UNREADABLE = ("jdateoff", "miselap", "eartheptu", "suneptu", "gpsz")


def _number(digits: str) -> float:
    return float("0" + digits.replace(",", "."))


def _after(midnight: datetime.datetime, seconds: float) -> str:
    return (midnight + datetime.timedelta(seconds=seconds)).isoformat()


def _in_year(year: str, day: str, seconds: float) -> str:
    return _after(dates.day_of_year(year, day), seconds)


# For each heading: the pattern of its cells, and the plain date from that pattern's groups.
_FORMS: dict[str, tuple[str, Callable[..., str]]] = {
    "yyddd": (rf"(\d\d)(\d{{3}}){_FRACTION}", lambda year, day, part: _in_year(year, day, DAY_S * _number(part))),
    "yyyyddd": (r"(\d{4})(\d{3})[.,](\d\d)(\d\d)(\d\d)(\d*)", "{}-{}T{}:{}:{}.{}".format),
    "yyyymmdd": (
        rf"(\d{{8}}){_FRACTION}",
        lambda day, part: _after(datetime.datetime.strptime(day, "%Y%m%d"), DAY_S * _number(part)),
    ),
    "yyyy:mm:dd": (r"(\d{4}):(\d\d):(\d\d):(.*)", "{}-{}-{}T{}".format),
    "gmt": (r"(\d{1,3})/([\d.]+) (\d{4})", lambda day, seconds, year: _in_year(year, day, float(seconds))),
    "gps": (
        r"(\d{4}):([\d.]+)",
        lambda week, seconds: _after(_GPS_START + datetime.timedelta(weeks=int(week)), float(seconds)),
    ),
}


def form_of(heading: str) -> str:
    """What a heading such as 'Time (YYDDD)' has in its brackets, in lower case."""
    found = re.search(r"[(\[] *([\w:]+)", heading)
    return found[1].lower() if found else ""


def plain(form: str, cell: str) -> str:
    """A cell as a plain date. One that is not of the form is left as it is, to be read or refused as any other."""
    match = re.fullmatch(_FORMS[form][0], cell, re.ASCII) if form in _FORMS else None
    try:
        return _FORMS[form][1](*match.groups()) if match else cell
    except (ValueError, OverflowError):
        return cell


def order_of(heading: str) -> dates.DateOrder | None:
    """The order of the day and the month in a heading such as 'Date (DD/MM/YYYY)'."""
    found = re.search(r"(?<![a-z])(dd?[-/]mm?|mm?[-/]dd?)[-/]yy", heading.lower())
    return None if found is None else "day-first" if found[1].startswith("d") else "month-first"
