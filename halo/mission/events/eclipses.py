"""Eclipses and occultations: when one body hides another from a spacecraft. All are spheres."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from halo import checks
from halo.bodies import LIGHT_KM_S
from halo.ephemeris import shadows
from halo.errors import warn
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import SOLAR_BARYCENTER, Ephemeris
from halo.frames.neighbourhood import bodies_near
from halo.frames.samples import Samples
from halo.mission.events.search import Search, searchable
from halo.numerics.arrays import Array
from halo.trajectories.trajectory import Trajectory
from halo.values import Listing, Value

if TYPE_CHECKING:
    from astropy.time import Time

Source = Literal["sun", "earth"]

_DEPTHS = {"penumbra": shadows.View.penumbra, "umbra": shadows.View.umbra}
_COLUMNS = ("kind", "body", "source", "start", "end", "duration_s")
_LONGEST_LIGHT_TIME_S = 3600  # the Earth's from Jupiter is up to 3,200
_LIGHT_TIME_ITERATIONS = 2  # each gains the four digits of v/c


@dataclass(frozen=True, eq=False, repr=False)
class Eclipse(Value):
    """A time during which one body hides another, from `eclipses`.

    Each umbra lies within a penumbra. An eclipse that is under way at an end of the trajectory is cut there.

    Attributes
    ----------
    kind : {"penumbra", "umbra"}
        Whether some of the source is hidden, or all of it.
    body : str
        The body in front: "earth", "moon", or a planet that the trajectory comes near.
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
    def start(self) -> Time:
        """When it begins, in the trajectory's time scale."""
        return self._ends.time()[0]

    @property
    def end(self) -> Time:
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


class _Sky:
    """The bodies as a spacecraft sees them along its trajectory."""

    def __init__(self, samples: Samples, light_time: bool) -> None:
        self._center = samples.center
        self._light_time = light_time
        self.search = Search(samples, every_sample=True)
        first, last = samples.instants.seconds[[0, -1]]
        if light_time:
            first -= _LONGEST_LIGHT_TIME_S
        self._ephemeris = Ephemeris(samples.ephemeris_path, samples.instants.at([first, last]))

    def _from_body(self, name: str, seconds: Array, states: Array) -> Array:
        """The spacecraft's position from a body; with light time, from where that was when its light left it."""
        geometric = states[:, :3] - self._ephemeris.positions(name, self._center, seconds)
        if not self._light_time:
            return geometric

        # The delay depends on where the body was, and that on the delay, so iterate in the solar system's frame.
        now = self._ephemeris.positions(name, SOLAR_BARYCENTER, seconds)
        apparent = geometric
        for _ in range(_LIGHT_TIME_ITERATIONS):
            delay = np.linalg.norm(apparent, axis=1) / LIGHT_KM_S
            apparent = geometric + (now - self._ephemeris.positions(name, SOLAR_BARYCENTER, seconds - delay))
        return apparent

    def hidden(self, body: str, source: str, kind: str) -> list[tuple[float, float]]:
        """The starts and ends of the times when a body hides some or all of a source."""

        def depth(seconds: Array, states: Array) -> Array:
            from_source, from_body = (self._from_body(name, seconds, states) for name in (source, body))
            return _DEPTHS[kind](shadows.view(from_source, from_body, body, source))

        found = self.search.windows(depth)
        return list(zip(found.starts, found.ends, strict=True))


def shadows_of(
    samples: Samples, body: str, source: str, kind: str, light_time: bool = False
) -> list[tuple[float, float]]:
    """The starts and ends, in seconds, of the times when one body hides some or all of another."""
    return _Sky(samples, light_time).hidden(body, source, kind)


def eclipses(trajectory: Trajectory, *, source: Source = "sun", light_time: bool = False) -> Listing[Eclipse]:
    """The times when the Earth or the Moon hides the Sun, or when the Moon hides the Earth.

    Near another planet, that one hides them too. Events between samples are found too, down to a length of 0.02 s.

    Parameters
    ----------
    trajectory : Trajectory
        The spacecraft's path.
    source : {"sun", "earth"}, default "sun"
        The body that is hidden.
    light_time : bool, default False
        Directions are geometric, unless this places each body where it was when its light left it (SPICE's "CN").

    Returns
    -------
    list of Eclipse
        In order of their starts. Its `table()` gives them as a table.

    Raises
    ------
    InputError
        If the source is unknown, the trajectory makes too many revolutions to be searched at once, or its samples are
        far too sparse throughout.

    Warns
    -----
    HaloWarning
        If the trajectory is an orbit that was only placed in J2000, and so does not keep a real one's timing.
        If the path between the samples of data is too uncertain for some eclipse; see `Trajectory.at`.

    Examples
    --------
    >>> relay = halo.find_orbit("halo", point="L2", branch="south", az_km=13_000)
    >>> halo.eclipses(halo.to_j2000(relay, "2026-01-01", 30), source="earth")
    []
    """
    hidden = checks.choice("source", source, get_args(Source))
    light_time = checks.flag("light_time", light_time)
    samples = searchable(trajectory, lone_samples=True)
    sky = _Sky(samples, light_time)
    found = []
    for body in bodies_near(samples):
        for kind in _DEPTHS if body != hidden else ():
            windows = sky.hidden(body, hidden, kind)
            found += [(start, Eclipse(kind, body, hidden, samples.instants.at([start, end]))) for start, end in windows]
            if not windows:  # with no penumbra there is no umbra
                break
    sky.search.warn_of_doubts("eclipses")
    if samples.model_name == "crtbp" and hidden == "sun":
        warn(
            "This orbit was only placed in J2000, and a trajectory that can be flown may have quite other eclipses. "
            "For those, use to_ephemeris_model (--model ephemeris)."
        )
    return Listing((event for _, event in sorted(found, key=lambda pair: pair[0])), _COLUMNS)
