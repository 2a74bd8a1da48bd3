"""What a trajectory file's header says of its centre, frame, time scale and unit, and whether we can use it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from halo import checks
from halo.bodies import AU_KM, BODIES, DAY_S
from halo.disk import Text
from halo.errors import InputError, warn
from halo.formats.trajectories import time_words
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
BODY_CENTERS = (*BODIES, "venus", "mars")  # these planets lie within a metre of their barycentres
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
    "meanofj2000",
    "mj2000",
    "mj2000eq",
    "icrf2",
    "icrf3",
    "eci",
    "earth",  # astroquery's name for the equatorial plane
    "",  # 'equatorial' alone
)
_BY_NUMBER = {str(number): body for body, number in NAIF_IDS.items()} | {
    "299": "venus",
    "499": "mars",
    "599": "jupiter",
}
_WHOLE_SECOND_S = 1e-3  # a Julian date with eight decimals is good to half of this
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
    jupiter_names: set[str] = field(default_factory=set)  # how the file names that centre: as the planet or not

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
    name = re.sub(r"(?<=[a-z]) ?\(\d+\)$|^(?:500)?@", "", name, flags=re.I)  # Horizons's 'Mars (499)' and '500@499'
    try:
        found = center_name(_BY_NUMBER.get(name, name))
    except InputError:
        raise text.error(
            line,
            f"the centre is {checks.shown(name)}, which is not supported. Export the data about the Earth, the "
            "Moon, the Sun, Venus, Mars, Jupiter or one of their barycentres.",
        ) from None
    if found == "jupiter":
        options.jupiter_names.add("barycenter" if is_ours(text) else name)
    if options.center not in (None, found):
        raise text.error(line, f"the file's centre is the {found}, not the {options.center}; leave out {CENTER}.")
    options.note("center", found)
    return found


def frame_name(frame: str) -> str | None:
    """'J2000' or 'ecliptic', for any name of those axes."""
    key = re.sub(r"[\W_]|equatorial|frame", "", frame.lower())
    if re.fullmatch(r"eclipj2000|(?:j2000|mean)?ecliptic(?:(?:of)?j20000?(?:icrf)?)?|mj2000ec", key):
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


def check_frame_epoch(text: Text, line: int, frame: str, date: str) -> None:
    """Refuse an epoch other than J2000 for axes, such as 'ecliptic', whose name does not fix their own."""
    if not re.search("2000|2k|[ig]cr[fs]", frame, re.I) and not re.match(
        r"2000-0?01\b(?!-(?!01))|0?1 Jan 2000|J2000", date
    ):
        raise text.error(
            line, f"the frame is {frame} of {checks.shown(date)}, which is not supported. Export the data in J2000."
        )


def scale(text: Text, line: int | None, name: str, options: Options) -> str:
    """The time scale that a file names."""
    key = time_words.scale_name(name)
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
    order: str | None = None,
) -> tuple[epochs.Instants, float]:
    """A column of dates, and the hours that were taken off them.

    `scale`, `zone` and `order` are the header's. The last counts only where the dates leave their order open.
    """
    try:
        found = dates.parse(cells, options.date_order)
        _check_scales(found, scale)
        if found.scales[0] or not np.isnan(found.zones[0]):
            options.note("time scale", str(found.scales[0]).upper() or "UTC")
        _fill_zones(found, zone, options.utc_offset_hours)
        return epochs.from_dates(found, scale or "utc", cells), float(found.zones[0])
    except dates.AmbiguousDateError as error:
        if order:
            return read_dates(text, cells, lines, replace(options, date_order=order), scale, zone)
        advice = "Or give date_order (--date-order) as 'day-first' or 'month-first'."
        raise text.error(lines[error.index], f"{error} {advice}") from None
    except InputError as error:
        raise text.error(lines[error.index if isinstance(error, dates.DateError) else 0], str(error)) from None


def _with_even_days(text: Text, midnight: Array, fraction: Array, known: bool) -> Array:
    """Fractions of UTC days as ERFA counts them, which is over 86,401 s on the day of a leap second.

    GMAT, STK and Horizons count every day as 86,400 s, and astropy as ERFA does. Unless it is `known` to be the former,
    the count that puts the times on whole seconds is taken.
    """
    lengths = epochs.utc_day_lengths(midnight)
    leaping = (lengths != DAY_S) & (fraction > 0)
    if leaping.any() and not known:
        even, stretched = (
            bool((np.abs((fraction * length)[leaping] % 1 - 0.5) > 0.5 - _WHOLE_SECOND_S).all())
            for length in (DAY_S, lengths)
        )
        known = even and not stretched
        if not (even or stretched):
            message = "programs count Julian dates differently on the day of a leap second, so that day's times may be"
            warn(str(text.error(None, f"{message} up to a second late. Export calendar dates, or use TAI, TT or TDB.")))
    return fraction * DAY_S / lengths if known else fraction


def read_julian(
    text: Text, days: Array, lines: Sequence[int], origin: float, offset: float, scale: str | None, even_days: bool
) -> epochs.Instants:
    """A column of days since a Julian date `origin`, less `offset` hours. With `even_days`, each day has 86,400 s."""
    whole, fraction = np.floor(days) + origin, days % 1 - offset / 24
    try:
        found = epochs.from_julian(whole, fraction, scale or "utc")
    except InputError as error:
        raise text.error(lines[int(np.argmax(np.abs(days + origin - epochs.J2000)))], str(error)) from None
    if found.scale != "utc":
        return found
    passed, fraction = np.divmod(fraction + (whole - 0.5) % 1, 1)
    midnight = np.floor(whole - 0.5) + 0.5 + passed
    return epochs.from_julian(midnight, _with_even_days(text, midnight, fraction, even_days), "utc")
