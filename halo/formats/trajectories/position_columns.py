"""The headings of a table of epochs and positions, and their units."""

from collections.abc import Sequence

from halo.bodies import DAY_S
from halo.formats.tables.cells import words
from halo.formats.tables.table_headers import Layout
from halo.formats.trajectories import burn_records, time_words
from halo.formats.trajectories.headers import KM
from halo.formats.trajectories.prose import FRAME_WORDS
from halo.formats.trajectories.statements import KEYS
from halo.frames import dates
from halo.orbits.orbit import STATE

CLOCKS = ("epoch", "datetime", "timestamp", "date", "time", "jd", "mjd", "elapsed")  # the first that is there counts
BODY_WORDS = ("earth", "moon", "luna", "sun", "venus", "mars", "jupiter")
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "epsec"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "epmin"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "ephr"), 3600.0),
    **dict.fromkeys(("d", "day", "days", "epday"), DAY_S),
    "epyr": 365.25 * DAY_S,
}

_POSITION_FORMS = ("r{}", "p{}", "pos{}", "position{}", "{}pos", "{}position")
_VELOCITY_FORMS = ("{}dot", "vel{}", "velocity{}", "{}vel", "{}velocity", "d{}dt")
_SPELLINGS = {
    **{name: name for name in (*STATE, *CLOCKS, "segment")},
    **{form.format(axis): axis for axis in "xyz" for form in _POSITION_FORMS},
    **{form.format(axis): f"v{axis}" for axis in "xyz" for form in _VELOCITY_FORMS},
    **dict.fromkeys(("t", "calendardate", "utcgregorian"), "epoch"),
    **dict.fromkeys(("elapsedtime", "timeelapsed", "met"), "elapsed"),
    **dict.fromkeys(("tz", "timezone", "utcoffset"), "zone"),
    **{"juliandate": "jd", **KEYS},
}
_JULIAN = {"jd": "jd", "jed": "jd", "mjd": "mjd", "gmatmjd": "mjd"}  # the column that each form of date makes
_OTHER_QUANTITIES = {"sigma", "err", "error", "std", "residual", "zone", "step"}
_LENGTHS = {"kilometer": "km", "kilometre": "km", "meter": "m", "metre": "m", **{unit: unit for unit in KM}}
_COMPOUNDS = {"kms": ("km", "s"), "kmps": ("km", "s"), "mps": ("m", "s")}
_FILLERS = ("in", "per", "1", "centered", "centred")


def _recognise(heading: list[str]) -> tuple[str, list[str]] | None:
    if "_".join(heading) in burn_records.COLUMNS:
        return "_".join(heading), []
    for count in (2, 1):
        name = _SPELLINGS.get("".join(heading[:count])) if len(heading) >= count else None
        if name:
            rest = heading[count:]
            other = _OTHER_QUANTITIES & set(rest) or (
                name in ("model", "center", "frame") and count == 1 and set(rest) & set(STATE)
            )
            return None if other else ("elapsed" if "elapsed" in rest else name, rest)
    first, *rest = time_words.in_heading(heading) or [""]
    if first in _JULIAN and not _OTHER_QUANTITIES & set(rest):
        return _JULIAN[first], heading
    return ("epoch", heading) if first in ("epoch", *dates.SCALES) or dates.zone_hours(first) is not None else None


def _recognise_with_frame(heading: list[str]) -> tuple[str, list[str]] | None:
    """Also a component whose frame comes before its axis, as in r_ITRF_x."""
    frames = [word for word in heading if FRAME_WORDS.fullmatch(word)]
    known = _recognise([word for word in heading if word not in frames])
    return (known[0], known[1] + frames) if known and known[0] in STATE else _recognise(heading)


def _lacking(names: set[str]) -> list[str]:
    return ([] if names & set(CLOCKS) else ["epoch"]) + [axis for axis in "xyz" if axis not in names]


LAYOUT = Layout(
    (_recognise, _recognise_with_frame),
    _lacking,
    "It needs columns such as epoch, x_km, y_km, z_km.",
    CLOCKS,
    {3: ("epoch", *STATE[:3]), 6: ("epoch", *STATE)},
    burn_records.COLUMNS,
)


def unit_words(notes: Sequence[str]) -> list[str]:
    """What is left of a component's heading after its frame and its centre. It must be the unit."""
    left = [word for word in notes if word not in (*_FILLERS, *BODY_WORDS) and not FRAME_WORDS.fullmatch(word)]
    return [part for word in left for part in _COMPOUNDS.get(word, (word,))]


def length_unit(unit: str) -> str | None:
    """'km' for 'kilometres'; None for a unit that is not known."""
    return _LENGTHS.get(unit.lower()) or _LENGTHS.get(unit.lower().removesuffix("s")) if unit != "ms" else None


def speed_km_s(unit: str) -> float | None:
    """What a unit such as 'm/s' is worth; None for one that is not known."""
    parts = unit_words(words(unit))
    length = length_unit(parts[0]) if len(parts) == 2 else None
    return KM[length] / SECONDS[parts[1]] if length and parts[1] in SECONDS else None
