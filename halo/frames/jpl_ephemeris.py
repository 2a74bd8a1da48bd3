"""Where the Sun, the Earth, the Moon and the planets are, from a JPL ephemeris in SPK form."""

import os
import re
import struct
from dataclasses import replace
from functools import cached_property
from importlib import resources
from typing import Any, Literal, get_args

import numpy as np
from jplephem.spk import SPK

from halo import checks
from halo.bodies import ALL_BODIES, DAY_S, EARTH, EPHEMERIS_GMS, MOON, PLANETS, SUN, Body
from halo.errors import InputError
from halo.frames import chebyshev
from halo.frames.epochs import J2000, Instants
from halo.numerics.arrays import Array

Center = Literal["earth", "moon", "sun", "earth-moon-barycenter", "solar-system-barycenter", "venus", "mars", "jupiter"]
BARYCENTER = "earth-moon-barycenter"
SOLAR_BARYCENTER = "solar-system-barycenter"
_NUMBERS = {**{name: body.naif_id for name, body in ALL_BODIES.items()}, BARYCENTER: 3, SOLAR_BARYCENTER: 0}
NAIF_IDS = {name: _NUMBERS[name] for name in get_args(Center)}

# The vectors that an ephemeris holds, or links. Each is named after its end, and this gives its start.
_ORIGINS = {
    EARTH.name: BARYCENTER,
    MOON.name: BARYCENTER,
    **dict.fromkeys((BARYCENTER, SUN.name, *PLANETS), SOLAR_BARYCENTER),
}

_ALIASES = {"emb": BARYCENTER, "earth-barycenter": BARYCENTER, "ssb": SOLAR_BARYCENTER, "luna": "moon"}
_ALIASES |= {
    f"{name}-{end}": name for name in PLANETS if name in NAIF_IDS for end in ("barycenter", "system-barycenter")
}

# JPL's comments have a table of GMs, with rows such as 'GM3 <in au and days> <the Sun's over it> <in km and s>'.
_GM_KEYS = {
    "3": EARTH.name,
    "M": MOON.name,
    "S": SUN.name,
    **{str(body.naif_id): name for name, body in PLANETS.items()},
}
_GM_ROW = re.compile(r"^ *GM([1-8MS]) +[\d.]+[eED]-\d+ +[\d.]+ +(\d+\.\d+) *$", re.M)
_DAMAGE = (ValueError, TypeError, IndexError, OverflowError, struct.error, OSError)
_CHEBYSHEV_TYPES = (2, 3)  # of SPK segment
_J2000_FRAME = 1  # SPICE's number for it


def route(body: str, center: str) -> list[tuple[str, float]]:
    """The links, each with its sign, that add up to a body's place from a centre."""

    def from_solar_barycentre(name: str) -> set[str]:
        return {name} | from_solar_barycentre(_ORIGINS[name]) if name in _ORIGINS else set()

    to_body = from_solar_barycentre(body)
    shared_cancel = to_body ^ from_solar_barycentre(center)
    return [(link, 1.0 if link in to_body else -1.0) for link in _ORIGINS if link in shared_cancel]


def center_name(center: Any) -> str:
    """'earth-moon-barycenter' for 'EARTH BARYCENTER', and so on."""
    key = center
    if isinstance(center, str):
        key = "-".join(center.lower().replace("_", " ").replace("centre", "center").split())
        key = _ALIASES.get(key, key if key in NAIF_IDS else center)
    return checks.choice("center", key, NAIF_IDS)


def ephemeris_path(ephemeris: Any) -> str | None:
    """A user's SPK file as an absolute path; None stands for DE421."""
    if ephemeris is None:
        return None
    path = checks.path("ephemeris", ephemeris)
    if not path.is_file():
        raise InputError(f"There is no ephemeris file {path}. Name an SPK file, or leave it out to use DE421.")
    return os.path.abspath(path)


def _coverage(segment: Any) -> Array:
    """The seconds past J2000 that a segment covers: those that its summary claims and its records hold."""
    start_jd, days, coefficients = segment.load_array()
    recorded = (start_jd - J2000 + days * np.array([0, coefficients.shape[1]])) * DAY_S
    return np.clip([segment.start_second, segment.end_second], *recorded)


class Ephemeris:
    """The part of an SPK file that covers some instants. Times are seconds from those instants' origin."""

    def __init__(self, path: str | None, span: Instants) -> None:
        self._path = path
        self._name = os.path.basename(path) if path else "DE421"
        self._span = span.at([span.seconds.min(), span.seconds.max()])
        self._links: dict[str, list[chebyshev.Records]] = {}
        self._tables: dict[str, chebyshev.Table] = {}
        self._sources: dict[int, bytes] = {}  # for each target, the name of a segment that was read
        self.records([link for link in _ORIGINS if link not in PLANETS])

    @cached_property
    def _gms(self) -> dict[str, float]:
        """The GMs that this ephemeris was integrated with: known by JPL's name for it, or listed in its comments."""
        if self._path is None:
            return {}
        named = re.match(rb"DE-?0*(\d+)", self._sources[MOON.naif_id], re.I)  # such as DE-0440LE-0440
        if named and int(named[1]) in EPHEMERIS_GMS:
            return EPHEMERIS_GMS[int(named[1])]
        try:
            with SPK.open(self._path) as kernel:
                rows = set(_GM_ROW.findall(kernel.comments()))
        except _DAMAGE:
            return {}

        # A merged kernel may list those of several ephemerides, and then none is taken.
        listed = {_GM_KEYS[key]: float(value) for key, value in rows}
        return listed if len(rows) == len(listed) == len(ALL_BODIES) else {}

    def with_own_mass(self, body: Body) -> Body:
        """A body with this ephemeris's own GM, if that is known."""
        return replace(body, gm_km3_s2=self._gms.get(body.name, body.gm_km3_s2))

    def records(self, links: list[str]) -> list[list[chebyshev.Records]]:
        """Some links' records. A planet's are read when they are first wanted."""
        missing = [link for link in links if link not in self._links]
        if missing:
            try:
                with SPK.open(self._path or str(resources.files("skyfield_data") / "data" / "de421.bsp")) as kernel:
                    for link in missing:
                        self._links[link] = self._read(kernel, _NUMBERS[_ORIGINS[link]], _NUMBERS[link])
            except InputError:
                raise
            except _DAMAGE as error:
                raise InputError(f"{self._name} is not a whole SPK file ({error}). Get it again from JPL.") from None
        return [self._links[link] for link in links]

    def _read(self, kernel: SPK, center: int, target: int) -> list[tuple[Array, Array]]:
        """One link's spans and coefficients, from as many segments as it takes. jplephem itself would extrapolate."""
        segments = [
            s
            for s in kernel.segments
            if (s.center, s.target) == (center, target) and s.data_type in _CHEBYSHEV_TYPES and s.frame == _J2000_FRAME
        ]
        if not segments:
            raise InputError(f"{self._name} has no Chebyshev data for body {target}; name a JPL planetary ephemeris.")
        origin = self._span.origin
        time, end = self._span.seconds
        covered = {segment: _coverage(segment) - origin for segment in segments}
        pieces: list[tuple[Array, Array]] = []
        while not pieces or time < end:
            covering = [s for s, (opens, closes) in covered.items() if opens <= time < closes or time == closes == end]
            if not covering:
                ends = origin + np.array([np.min(list(covered.values())), np.max(list(covered.values()))])
                first, last = (date.partition("T")[0] for date in Instants(0.0, np.array(ends), "tdb").iso(0))
                raise InputError(
                    f"{self._span.text(1 if pieces else 0)} is outside {self._name}, which covers {first} to {last}. "
                    "Choose other dates, or name a longer SPK file with ephemeris= (--ephemeris)."
                )
            segment = covering[-1]  # as in SPICE, a later segment overrides an earlier one
            self._sources[target] = segment.source
            start_jd, days, coefficients = segment.load_array()
            start = (start_jd - J2000) * DAY_S - origin
            length = days * DAY_S
            until = min(end, covered[segment][1])
            low, high = np.clip((np.array([time, until]) - start) // length, 0, coefficients.shape[1] - 1).astype(int)
            begins = start + length * np.arange(low, high + 1)
            spans = np.column_stack([np.maximum(begins, time), begins + length / 2, np.full_like(begins, length / 2)])
            pieces.append((spans, np.array(coefficients[:3, low : high + 1].transpose(1, 2, 0), dtype=float)))
            time = until
        return pieces

    def motion(self, body: str, center: str, seconds: Array) -> Array:
        """A body's position, velocity and acceleration (3, n, 3) from a centre, in km and seconds."""
        out = np.zeros((3, len(seconds), 3))
        times = np.array(seconds, dtype=float)
        for link, sign in route(body, center):
            if link not in self._tables:
                self._tables[link] = chebyshev.table_of(self.records([link]))
            chebyshev.add_motion(self._tables[link], 0, sign, times, out)
        return out

    def positions(self, body: str, center: str, seconds: Array) -> Array:
        """Its positions (n, 3) alone."""
        return self.motion(body, center, seconds)[0]

    def states(self, body: str, center: str, seconds: Array) -> Array:
        """Its states (n, 6)."""
        return np.hstack(list(self.motion(body, center, seconds)[:2]))
