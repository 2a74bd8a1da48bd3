"""Where the Sun, the Earth and the Moon are, from a JPL ephemeris in SPK form."""

import os
import struct
from importlib import resources
from typing import Any, Literal

import numpy as np
from jplephem.spk import SPK

from halo import checks
from halo.bodies import BODIES, DAY_S, EARTH, MOON, SUN
from halo.errors import InputError
from halo.frames import chebyshev
from halo.frames.epochs import J2000, Instants
from halo.numerics.arrays import Array

Center = Literal["earth", "moon", "sun", "earth-moon-barycenter", "solar-system-barycenter"]
BARYCENTER = "earth-moon-barycenter"
SOLAR_BARYCENTER = "solar-system-barycenter"
NAIF_IDS = {**{name: body.naif_id for name, body in BODIES.items()}, BARYCENTER: 3, SOLAR_BARYCENTER: 0}

# The vectors that an ephemeris holds, as (from, to), and their places in a `chebyshev.Table`.
_LINKS = (
    (BARYCENTER, EARTH.name),
    (BARYCENTER, MOON.name),
    (SOLAR_BARYCENTER, BARYCENTER),
    (SOLAR_BARYCENTER, SUN.name),
)
EARTH_LINK, MOON_LINK, BARYCENTER_LINK, SUN_LINK = range(len(_LINKS))

_ALIASES = {"emb": BARYCENTER, "earth-barycenter": BARYCENTER, "ssb": SOLAR_BARYCENTER, "luna": "moon"}
_DAMAGE = (ValueError, TypeError, IndexError, OverflowError, struct.error, OSError)
_CHEBYSHEV_TYPES = (2, 3)  # of SPK segment
_J2000_FRAME = 1  # SPICE's number for it
_FEWEST_TERMS = 3  # the kernels take the acceleration of every series


def _route(center: str) -> set[int]:
    """The links that add up to a centre's place from the solar system's barycentre."""
    for link, (origin, target) in enumerate(_LINKS):
        if target == center:
            return {link} | _route(origin)
    return set()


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
        self._name = os.path.basename(path) if path else "DE421"
        self._span = span.at([span.seconds.min(), span.seconds.max()])
        try:
            with SPK.open(path or str(resources.files("skyfield_data") / "data" / "de421.bsp")) as kernel:
                links = [self._records(kernel, NAIF_IDS[origin], NAIF_IDS[target]) for origin, target in _LINKS]
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{self._name} is not a whole SPK file ({error}). Get it again from JPL.") from None
        pieces = [piece for link in links for piece in link]
        terms = max(_FEWEST_TERMS, *(c.shape[1] for _, c in pieces))
        self.table = chebyshev.Table(
            np.cumsum([0] + [sum(len(spans) for spans, _ in link) for link in links]),
            np.concatenate([spans for spans, _ in pieces]),
            np.concatenate([np.pad(c, ((0, 0), (0, terms - c.shape[1]), (0, 0))) for _, c in pieces]).copy(order="C"),
        )

    def _records(self, kernel: SPK, center: int, target: int) -> list[tuple[Array, Array]]:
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
        to_body = _route(body)
        for link in sorted(to_body ^ _route(center)):  # a link that both routes share cancels
            chebyshev.add_motion(self.table, link, 1.0 if link in to_body else -1.0, times, out)
        return out

    def positions(self, body: str, center: str, seconds: Array) -> Array:
        """Its positions (n, 3) alone."""
        return self.motion(body, center, seconds)[0]

    def states(self, body: str, center: str, seconds: Array) -> Array:
        """Its states (n, 6)."""
        return np.hstack(list(self.motion(body, center, seconds)[:2]))
