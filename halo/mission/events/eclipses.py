"""Eclipses and occultations: when one body hides another from a spacecraft. All are spheres."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from halo import checks
from halo.bodies import ALL_BODIES, LIGHT_KM_S, PLANETS
from halo.errors import InputError, warn
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import SOLAR_BARYCENTER, Ephemeris
from halo.frames.pulsating import primaries_of
from halo.frames.samples import Samples
from halo.frames.trajectory import Trajectory, samples_of
from halo.numerics.arrays import Array
from halo.values import Listing, Value

if TYPE_CHECKING:
    from astropy.time import Time

Source = Literal["sun", "earth"]

_BRIEFEST_S = 0.02  # an event shorter than this may be missed
_WIDENING = {"penumbra": 1.0, "umbra": -1.0}  # the source's radius adds to the shadow's, or takes from it
_COLUMNS = ("kind", "body", "source", "start", "end", "duration_s")
_LONGEST_LIGHT_TIME_S = 3600  # the Earth's from Jupiter is up to 3,200
_LIGHT_TIME_ITERATIONS = 3  # each gains the four digits of v/c
_CHUNK = 50_000  # samples at a time
_MOST_INTERVALS = 100 * _CHUNK

# The bound on how fast the geometry changes.
_SPEED_MARGIN_KM_S = 0.05  # for what a slow spacecraft may gain between samples
_RATE_MARGIN = 2.0
_TRUSTED_ANGLE = 0.3  # radians by which a line of sight may turn while that bound holds
_LEAST_LIMB_COSINE = 0.1  # a body's apparent radius changes without bound at its surface
_LEAST_DISTANCE_KM = 1e-6

# At one time: the angle by which a shadow is missed, a bound on its rate, and the time for which that holds.
_SIGHTING = np.dtype([("time", float), ("margin", float), ("rate_bound", float), ("valid_for", float)])


@dataclass(frozen=True, eq=False, repr=False)
class Eclipse(Value):
    """A time during which one body hides another, from `eclipses`.

    Each umbra lies within a penumbra. An eclipse that is under way at an end of the trajectory is cut there.

    Attributes
    ----------
    kind : {"penumbra", "umbra"}
        Whether some of the source is hidden, or all of it.
    body : {"earth", "moon"}
        The body in front.
    source : {"sun", "earth"}
        The body behind.

    Examples
    --------
    >>> low = halo.to_j2000(halo.find_orbit("dro", period_days=1), "2026-01-01", 2)
    >>> event = halo.eclipses(low, source="earth")[0]
    >>> event.kind, event.start.isot[:13], round(event.duration_s / 60)
    ('penumbra', '2026-01-01T10', 87)
    """

    kind: str
    body: str
    source: str
    _ends: Instants

    @property
    def start(self) -> "Time":
        """When it begins, in the trajectory's time scale."""
        return self._ends.time()[0]

    @property
    def end(self) -> "Time":
        """When it ends."""
        return self._ends.time()[1]

    @property
    def duration_s(self) -> float:
        """How long it lasts, in s."""
        return float(self._ends.seconds[1] - self._ends.seconds[0])

    def __repr__(self) -> str:
        return (
            f"<{self.kind}, the {self.body} before the {self.source}: {self._ends.text()} for {self.duration_s:,.1f} s>"
        )


def bodies_near(samples: Samples) -> list[str]:
    """The Earth and the Moon, and any other planet that a trajectory belongs to."""
    planet = primaries_of(samples.system).planet if samples.system else None
    return ["earth", "moon", *(name for name in PLANETS if name in (planet, samples.center))]


class _View:
    """A body and a source as seen along one smooth segment."""

    def __init__(self, samples: Samples, body: str, source: str, light_time: bool) -> None:
        self._samples = samples
        self._names = (body, source)
        self._light_time = light_time
        first, last = samples.instants.seconds[[0, -1]]
        if light_time:
            first -= _LONGEST_LIGHT_TIME_S
        self._ephemeris = Ephemeris(samples.ephemeris_path, samples.instants.at([first, last]))

    def _offset(self, name: str, seconds: Array, states: Array) -> Array:
        """A body's state from the spacecraft; with light time, where it was when its light left it."""
        offset = self._ephemeris.states(name, self._samples.center, seconds) - states
        if self._light_time:
            now = self._ephemeris.positions(name, SOLAR_BARYCENTER, seconds)
            delay = np.zeros(len(seconds))
            for _ in range(_LIGHT_TIME_ITERATIONS):
                moved = self._ephemeris.positions(name, SOLAR_BARYCENTER, seconds - delay) - now
                delay = np.linalg.norm(offset[:, :3] + moved, axis=1) / LIGHT_KM_S
            offset[:, :3] += moved
        return offset

    def _sightings(self, seconds: Array, widening: float) -> Array:
        states = self._samples.evaluate(seconds)
        body, source = (self._offset(name, seconds, states) for name in self._names)
        cross = np.linalg.norm(np.cross(body[:, :3], source[:, :3]), axis=1)
        separation = np.arctan2(cross, (body * source)[:, :3].sum(axis=1))
        distances = np.linalg.norm([body[:, :3], source[:, :3]], axis=2).clip(_LEAST_DISTANCE_KM)
        sines = np.minimum(np.array([[ALL_BODIES[name].radius_km] for name in self._names]) / distances, 1.0)
        body_radius, source_radius = np.arcsin(sines)
        behind = distances[0] / distances[1] - 1  # positive where the body is the farther of the two
        turn_rates = (np.linalg.norm([body[:, 3:], source[:, 3:]], axis=2) + _SPEED_MARGIN_KM_S) / distances

        sightings = np.empty(len(seconds), _SIGHTING)
        sightings["time"] = seconds
        sightings["margin"] = np.maximum(separation - body_radius - widening * source_radius, behind)
        sightings["rate_bound"] = _RATE_MARGIN * (turn_rates / np.sqrt(1 - sines**2).clip(_LEAST_LIMB_COSINE)).sum(
            axis=0
        )
        sightings["valid_for"] = _TRUSTED_ANGLE / turn_rates.max(axis=0)
        return sightings

    def _crossings(self, times: Array, widening: float) -> list[Array]:
        """When the shadow's edge is crossed. Each interval between samples is halved until none can hide in it."""
        sightings = self._sightings(times, widening)
        before = sightings[:-1]
        after = sightings[1:]
        found = []
        while len(before):
            span = after["time"] - before["time"]
            crosses = (before["margin"] < 0) != (after["margin"] < 0)
            most_change = span * np.maximum(before["rate_bound"], after["rate_bound"])
            may_touch = np.abs(before["margin"] + after["margin"]) < most_change
            unbounded = span > np.minimum(before["valid_for"], after["valid_for"])

            located = crosses & (span <= _BRIEFEST_S)
            share = before["margin"][located] / (before["margin"] - after["margin"])[located]
            found.append(before["time"][located] + share * span[located])

            halved = (crosses | may_touch | unbounded) & (span > _BRIEFEST_S)
            if np.count_nonzero(halved) > _MOST_INTERVALS:
                raise InputError("The samples are too far apart to describe this path; give more of them.")
            middle = self._sightings((before["time"] + after["time"])[halved] / 2, widening)
            before = np.concatenate([before[halved], middle])
            after = np.concatenate([middle, after[halved]])
        return found

    def intervals(self, widening: float) -> Array:
        """The (n, 2) times in shadow."""
        times = self._samples.instants.seconds
        ends = self._sightings(times[[0, -1]], widening)
        found = [ends["time"][ends["margin"] < 0]]
        for first in range(0, len(times) - 1, _CHUNK):
            found += self._crossings(times[first : first + _CHUNK + 1], widening)
        return np.sort(np.concatenate(found)).reshape(-1, 2)


def shadows_of(
    samples: Samples, body: str, source: str, kind: str, light_time: bool = False
) -> list[tuple[float, float]]:
    """The starts and ends, in seconds, of the times when one body hides some or all of another."""
    samples = samples.split_at_burns()
    joined: list[tuple[float, float]] = []
    for rows in samples.segments():
        for start, end in _View(samples.rows(rows), body, source, light_time).intervals(_WIDENING[kind]):
            if joined and start - joined[-1][1] < _BRIEFEST_S:  # it runs on across a burn
                start, _ = joined.pop()
            joined.append((start, end))
    return joined


def eclipses(trajectory: Trajectory, *, source: Source = "sun", light_time: bool = False) -> Listing[Eclipse]:
    """The times when the Earth or the Moon hides the Sun, or when the Moon hides the Earth.

    Near another planet, that one hides them too. Events between samples are found too, down to a length of 0.02 s.

    Parameters
    ----------
    trajectory : Trajectory
    source : {"sun", "earth"}
        The body that is hidden.
    light_time : bool
        Directions are geometric, unless this places each body where it was when its light left it (SPICE's "CN").

    Returns
    -------
    list of Eclipse
        In order of their starts. Its `table()` gives them as a table.

    Raises
    ------
    InputError
        If the samples are too far apart to describe the trajectory.

    Warns
    -----
    HaloWarning
        If the trajectory is an orbit that was only placed in J2000, and so does not keep a real one's timing.

    Examples
    --------
    >>> relay = halo.find_orbit("halo", point="L2", branch="south", az_km=13_000)
    >>> halo.eclipses(halo.to_j2000(relay, "2026-01-01", 30), source="earth")
    []
    """
    samples = samples_of(trajectory)
    hidden = checks.choice("source", source, get_args(Source))
    light_time = checks.flag("light_time", light_time)
    found = []
    for body in bodies_near(samples):
        for kind in _WIDENING if body != hidden else ():
            windows = shadows_of(samples, body, hidden, kind, light_time)
            found += [(start, Eclipse(kind, body, hidden, samples.instants.at([start, end]))) for start, end in windows]
    if samples.model_name == "crtbp" and hidden == "sun":
        warn(
            "This orbit was only placed in J2000, and a trajectory that can be flown may have quite other eclipses. "
            "For those, use to_ephemeris_model (--model ephemeris)."
        )
    return Listing((event for _, event in sorted(found, key=lambda pair: pair[0])), _COLUMNS)
