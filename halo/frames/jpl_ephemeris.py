"""Where the Sun, the Earth and the Moon are, from a JPL ephemeris in SPK form."""

import os
import struct
from importlib import resources
from typing import Any

import numpy as np
from jplephem.spk import SPK

from halo import checks
from halo.errors import InputError
from halo.frames import chebyshev
from halo.frames.epochs import DAY, J2000, Instants
from halo.numerics.arrays import Array

BARYCENTER = "earth-moon-barycenter"
NAIF_IDS = {"earth": 399, "moon": 301, "sun": 10, BARYCENTER: 3, "solar-system-barycenter": 0}
GM = {"earth": 398_600.436233, "moon": 4_902.800076, "sun": 132_712_440_040.944}  # km³/s², those of DE421
RADIUS_KM = {"earth": 6378.137, "moon": 1737.4, "sun": 695_700.0}

LINKS = ((3, 399), (3, 301), (0, 3), (0, 10))
# Each centre's place from the solar system's barycentre, as a sum of links.
_ROUTES = dict(zip(NAIF_IDS, np.array([[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1], [0, 0, 1, 0], [0] * 4]), strict=True))
_ALIASES = {"emb": BARYCENTER, "earth-barycenter": BARYCENTER, "ssb": "solar-system-barycenter", "luna": "moon"}
_DAMAGE = (ValueError, TypeError, IndexError, OverflowError, struct.error)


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


class Ephemeris:
    """The part of an SPK file that covers some instants. Times are seconds from those instants' origin."""

    def __init__(self, path: str | None, span: Instants) -> None:
        self._name = os.path.basename(path) if path else "DE421"
        self._span = span.at([span.seconds.min(), span.seconds.max()])
        try:
            with SPK.open(path or str(resources.files("skyfield_data") / "data" / "de421.bsp")) as kernel:
                links = [self._records(kernel, link) for link in LINKS]
        except InputError:
            raise
        except (*_DAMAGE, OSError) as error:
            raise InputError(f"{self._name} is not a whole SPK file ({error}). Get it again from JPL.") from None
        pieces = [piece for link in links for piece in link]
        terms = max(3, *(c.shape[1] for _, c in pieces))
        self.table: chebyshev.Table = (
            np.cumsum([0] + [sum(len(records) for records, _ in link) for link in links]),
            np.concatenate([records for records, _ in pieces]),
            np.concatenate([np.pad(c, ((0, 0), (0, terms - c.shape[1]), (0, 0))) for _, c in pieces]).copy(order="C"),
        )

    def _records(self, kernel: SPK, link: tuple[int, int]) -> list[tuple[Array, Array]]:
        """One link's records, from as many segments as it takes. jplephem itself would extrapolate."""
        segments = [
            s for s in kernel.segments if (s.center, s.target) == link and s.data_type in (2, 3) and s.frame == 1
        ]
        if not segments:
            raise InputError(f"{self._name} has no Chebyshev data for body {link[1]}; name a JPL planetary ephemeris.")
        origin = self._span.origin
        pieces = list[tuple[Array, Array]]()
        time, end = self._span.seconds
        while not pieces or time < end:
            covering = [s for s in segments if s.start_second - origin <= time <= s.end_second - origin]
            covering = [s for s in covering if time < s.end_second - origin or time == end]
            if not covering:
                ends = [min(s.start_second for s in segments), max(s.end_second for s in segments)]
                first, last = (date[:-9] for date in Instants(0.0, np.array(ends), "tdb").iso(0))
                raise InputError(
                    f"{self._span.text(1 if pieces else 0)} is outside {self._name}, which covers {first} to {last}. "
                    "Choose other dates, or name a longer SPK file with ephemeris= (--ephemeris)."
                )
            start_jd, days, coefficients = covering[-1].load_array()
            start = (start_jd - J2000) * DAY - origin
            length = days * DAY
            until = min(end, covering[-1].end_second - origin)
            low, high = np.clip((np.array([time, until]) - start) // length, 0, coefficients.shape[1] - 1).astype(int)
            begins = start + length * np.arange(low, high + 1)
            records = np.column_stack([np.maximum(begins, time), begins + length / 2, np.full_like(begins, length / 2)])
            pieces.append((records, np.array(coefficients[:3, low : high + 1].transpose(1, 2, 0), dtype=float)))
            time = until
        return pieces

    def motion(self, body: str, center: str, seconds: Array) -> Array:
        """A body's position, velocity and acceleration (3, n, 3) from a centre, in km and seconds."""
        out = np.zeros((3, len(seconds), 3))
        times = np.array(seconds, dtype=float)
        for link, sign in enumerate(_ROUTES[body] - _ROUTES[center]):
            if sign:
                chebyshev.add_motion(self.table, link, float(sign), times, out)
        return out

    def states(self, body: str, center: str, seconds: Array) -> Array:
        """The same as states (n, 6)."""
        return np.hstack(list(self.motion(body, center, seconds)[:2]))
