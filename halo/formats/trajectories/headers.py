"""What a trajectory file's header says of its centre, frame, time scale and unit, and whether we can use it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from halo import checks
from halo.bodies import AU_KM, PLANETS
from halo.disk import Text
from halo.errors import InputError
from halo.frames import dates, epochs
from halo.frames.jpl_ephemeris import NAIF_IDS, center_name
from halo.numerics.arrays import Array

OFFSET = "utc_offset_hours (--utc-offset-hours)"
CENTER = "center (--center)"
FRAME = "frame (--frame)"
SCALE = "time_scale (--time-scale)"
UNIT = "unit (--unit)"
EPOCH = "epoch (--epoch)"
KM = {"km": 1.0, "m": 1e-3, "au": AU_KM}
_SAME_AXES = (
    "j2000",
    "eme2000",
    "icrf",
    "gcrf",
    "icrs",
    "gcrs",
    "icrfj2000",
    "icrfj20000",
    "j20000",
    "eme2k",
    "mj2000eq",
    "icrf2",
    "icrf3",
    "eci",
    "earth",  # astroquery's name for the equatorial plane
    "",  # 'equatorial' alone
)
_STAMP_LENGTH = 2000  # characters, within which our own files say that they are
_OBLIQUITY = np.radians(84_381.448 / 3600)  # of the ecliptic of J2000, as Horizons and SPICE define it
_COS = np.cos(_OBLIQUITY)
_SIN = np.sin(_OBLIQUITY)
_FROM_ECLIPTIC = np.array([[1, 0, 0], [0, _COS, -_SIN], [0, _SIN, _COS]])


@dataclass(frozen=True)
class Options:
    """What the user says of a file, each None where they say nothing; and a record of how it was `understood`."""

    utc_offset_hours: float | None
    unit: str | None
    center: str | None
    date_order: str | None
    ephemeris: str | None
    frame: str | None = None
    time_scale: str | None = None
    epoch: epochs.Epoch | None = None
    columns: tuple[str, ...] | None = None
    understood: dict[str, str] = field(default_factory=dict)
    assumed: set[str] = field(default_factory=set)

    def note(self, aspect: str, value: str) -> None:
        """Record what the file says."""
        self.understood.setdefault(aspect, value)

    def fill(self, aspect: str, given: str | None, default: str) -> str:
        """The user's value for what the file does not say, or else the default; which is recorded as assumed."""
        if given is None and aspect not in self.understood:
            self.assumed.add(aspect)
        self.note(aspect, given or default)
        return given or default


def is_ours(text: Text) -> bool:
    """Whether halo wrote a file."""
    return bool(re.search("Written by halo|halo_format", text.content[:_STAMP_LENGTH]))


def center(text: Text, line: int | None, name: str, options: Options) -> str:
    """The centre that a file names."""
    by_number = {str(number): body for body, number in NAIF_IDS.items()}
    try:
        found = center_name(by_number.get(name, name))
        if found in PLANETS and name not in by_number and not is_ours(text):
            raise InputError  # another's file may mean the planet or its system's barycentre, and has no system here
    except InputError:
        raise text.error(
            line,
            f"the centre is {checks.shown(name)}, which is not supported. Export the data about the Earth, the "
            "Moon, the Sun or one of their barycentres.",
        ) from None
    if options.center not in (None, found):
        raise text.error(line, f"the file's centre is the {found}, not the {options.center}; leave out {CENTER}.")
    options.note("center", found)
    return found


def frame_name(frame: str) -> str | None:
    """'J2000' or 'ecliptic', for any name of those axes."""
    key = re.sub(r"[\W_]|equatorial|frame", "", frame.lower())
    if re.fullmatch(r"eclipj2000|(?:j2000)?ecliptic(?:(?:of)?j20000?)?|mj2000ec", key):
        return "ecliptic"
    return "J2000" if key in _SAME_AXES and re.search("[a-z]", frame.lower()) else None


def rotation(text: Text, line: int | None, frame: str, options: Options) -> Array:
    """The matrix that turns a file's axes into J2000's."""
    found = frame_name(frame)
    if found is None:
        what = " (true of date)" if frame.lower() == "tod" else ""
        raise text.error(
            line,
            f"the frame is {checks.shown(frame)}{what}, which is not supported. Export the data in J2000, "
            "EME2000, ICRF or the ecliptic of J2000.",
        )
    if options.frame not in (None, found):
        raise text.error(line, f"the file's frame is {found}, not {options.frame}; leave out {FRAME}.")
    options.note("frame", found)
    return _FROM_ECLIPTIC if found == "ecliptic" else np.eye(3)


def scale(text: Text, line: int | None, name: str, options: Options) -> str:
    """The time scale that a file names."""
    key = {"tdt": "tt", "ct": "tdb", "et": "tdb", "gmt": "utc", "utcg": "utc"}.get(name.lower(), name.lower())
    if key not in dates.SCALES:
        raise text.error(
            line, f"the time scale is {checks.shown(name)}, which is not supported. Use UTC, TAI, TT, TDB or GPS."
        )
    if options.time_scale not in (None, key):
        raise text.error(line, f"the file's time scale is {key.upper()}; leave out {SCALE}.")
    options.note("time scale", key.upper())
    return key


def check_unit(text: Text, line: int | None, unit: str, options: Options) -> None:
    """Refuse a user's unit that is not the file's."""
    if options.unit not in (None, unit):
        raise text.error(line, f"the file gives positions in {unit}; leave out {UNIT}.")
    options.note("unit", unit)


def _check_scales(found: dates.Dates, scale: str | None) -> None:
    """Refuse dates whose own scales contradict the header's, or leave those of the others in doubt."""
    named = found.scales != ""
    if scale and (clash := named & (found.scales != scale)).any():
        index = int(np.argmax(clash))
        message = f"the dates are in {found.scales[index].upper()}, but the header says {scale.upper()}; correct one."
        raise dates.DateError(message, index)
    bare = ~named & np.isnan(found.zones)
    if not scale and bare.any() and (found.scales[named] != "utc").any():
        raise dates.DateError("this date has no time scale, unlike others; add it.", int(np.argmax(bare)))


def _fill_zones(found: dates.Dates, zone: float | None, given: float | None) -> None:
    """Give every date a zone: its own, the header's, or the user's for one that is missing or merely said to be UTC."""
    zones = found.zones
    unmarked = np.isnan(zones)
    bare = unmarked & (found.scales == "")
    if zone is None and given is None and bare.any() and np.nan_to_num(zones).any():
        message = f"this date has no time zone, unlike others; add it, or give {OFFSET}."
        raise dates.DateError(message, int(np.argmax(bare)))
    zones[unmarked] = 0.0 if zone is None else zone
    if given is not None:
        if (clash := (zones != 0) & (zones != given)).any():
            message = f"the file gives the zone UTC{zones[clash][0]:+g}; correct that, or leave out {OFFSET}."
            raise dates.DateError(message, int(np.argmax(clash)))
        zones[:] = given


def read_dates(
    text: Text,
    cells: Sequence[str],
    lines: Sequence[int],
    options: Options,
    scale: str | None,
    zone: float | None = None,
) -> tuple[epochs.Instants, float]:
    """A column of dates, and the hours that were taken off them. `scale` and `zone` are the header's."""
    try:
        found = dates.parse(cells, options.date_order)
        _check_scales(found, scale)
        if found.scales[0] or not np.isnan(found.zones[0]):
            options.note("time scale", str(found.scales[0]).upper() or "UTC")
        _fill_zones(found, zone, options.utc_offset_hours)
        return epochs.from_dates(found, scale or "utc", cells), float(found.zones[0])
    except dates.AmbiguousDateError as error:
        advice = "Or give date_order (--date-order) as 'day-first' or 'month-first'."
        raise text.error(lines[error.index], f"{error} {advice}") from None
    except InputError as error:
        raise text.error(lines[error.index if isinstance(error, dates.DateError) else 0], str(error)) from None


def read_julian(
    text: Text, days: Array, lines: Sequence[int], origin: float, offset: float, scale: str | None
) -> epochs.Instants:
    """A column of days since a Julian date `origin`, less `offset` hours."""
    try:
        return epochs.from_julian(np.floor(days) + origin, days % 1 - offset / 24, scale or "utc")
    except InputError as error:
        raise text.error(lines[int(np.argmax(np.abs(days + origin - epochs.J2000)))], str(error)) from None
