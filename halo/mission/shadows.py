"""When one body hides another from a spacecraft. All three are spheres."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from halo import checks
from halo.errors import InputError
from halo.frames.epochs import Instants
from halo.frames.jpl_ephemeris import RADIUS_KM, Ephemeris
from halo.frames.trajectory import Samples, Trajectory, samples_of
from halo.numerics.arrays import Array

if TYPE_CHECKING:
    from astropy.time import Time

_LIGHT_KM_S = 299_792.458
_BRIEFEST = 0.02  # seconds: an event shorter than this may be missed
_WIDENING = {"penumbra": 1.0, "umbra": -1.0}  # the source's radius adds to the shadow's, or takes from it
_CHUNK = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Eclipse:
    """A time during which `body` hides some of `source` (`kind` "penumbra") or all of it ("umbra").

    So each umbra lies within a penumbra. One that is under way at an end of the trajectory is cut there.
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
        """How long it lasts."""
        return float(self._ends.seconds[1] - self._ends.seconds[0])

    def __repr__(self) -> str:
        return (
            f"<{self.kind}, the {self.body} before the {self.source}: {self._ends.text()} for {self.duration_s:,.1f} s>"
        )


class _View:
    """A body and a source as seen along one smooth segment."""

    def __init__(self, samples: Samples, body: str, source: str, light_time: bool) -> None:
        self._samples = samples
        self._names = (body, source)
        self._light_time = light_time
        self._sky = Ephemeris(
            samples.ephemeris, samples.instants.at(samples.instants.seconds[[0, -1]] - [600 * light_time, 0])
        )

    def _offset(self, name: str, seconds: Array, states: Array) -> Array:
        """A body's state from the spacecraft; with light time, where it was when its light left it."""
        offset = self._sky.states(name, self._samples.center, seconds) - states
        if self._light_time:
            now = self._sky.motion(name, "solar-system-barycenter", seconds)[0]
            delay = 0.0
            for _ in range(3):
                moved = self._sky.motion(name, "solar-system-barycenter", seconds - delay)[0] - now
                delay = np.linalg.norm(offset[:, :3] + moved, axis=1) / _LIGHT_KM_S
            offset[:, :3] += moved
        return offset

    def measure(self, seconds: Array, widening: float) -> Array:
        """Rows of [time, the angle by which the shadow is missed, a bound on its rate, the time that holds for]."""
        states = self._samples.evaluate(seconds)
        near, far = (self._offset(name, seconds, states) for name in self._names)
        apart = np.arctan2(np.linalg.norm(np.cross(near[:, :3], far[:, :3]), axis=1), (near * far)[:, :3].sum(axis=1))
        distances = np.linalg.norm([near[:, :3], far[:, :3]], axis=2).clip(1e-6)
        sines = np.minimum(np.array([[RADIUS_KM[name]] for name in self._names]) / distances, 1.0)
        turning = (np.linalg.norm([near[:, 3:], far[:, 3:]], axis=2) + 0.05) / distances
        margin = apart - np.arcsin(sines[0]) - widening * np.arcsin(sines[1])
        behind = distances[0] / distances[1] - 1  # positive where the body is the farther of the two
        bound = 2 * (turning / np.sqrt(np.maximum(1 - sines**2, 0.01))).sum(axis=0)
        return np.column_stack([seconds, np.maximum(margin, behind), bound, 0.3 / turning.max(axis=0)])

    def intervals(self, widening: float) -> Array:
        """The (n, 2) times in shadow. Each gap between samples is halved until no crossing can hide in it."""
        times = self._samples.instants.seconds
        crossings = [np.empty(0)]
        for first in range(0, len(times) - 1, _CHUNK):
            rows = self.measure(times[first : first + _CHUNK + 1], widening)
            before = rows[:-1]
            after = rows[1:]
            while len(before):
                span = after[:, 0] - before[:, 0]
                crosses = (before[:, 1] < 0) != (after[:, 1] < 0)
                reach = span * np.maximum(before[:, 2], after[:, 2])
                doubt = (np.abs(before[:, 1] + after[:, 1]) < reach) | (span > np.minimum(before[:, 3], after[:, 3]))
                a = before[crosses & (span <= _BRIEFEST)]
                b = after[crosses & (span <= _BRIEFEST)]
                crossings.append(a[:, 0] + (b[:, 0] - a[:, 0]) * a[:, 1] / (a[:, 1] - b[:, 1]))
                before, after = (ends[(crosses | doubt) & (span > _BRIEFEST)] for ends in (before, after))
                if len(before) > 100 * _CHUNK:
                    raise InputError("The samples are too far apart to describe this path; give more of them.")
                middle = self.measure((before[:, 0] + after[:, 0]) / 2, widening)
                before = np.vstack([before, middle])
                after = np.vstack([middle, after])
        ends = times[[0, -1]]
        return np.sort(np.concatenate([*crossings, ends[self.measure(ends, widening)[:, 1] < 0]])).reshape(-1, 2)


def eclipses(trajectory: Trajectory, *, source: str = "sun", light_time: bool = False) -> list[Eclipse]:
    """The times when the Earth or the Moon hides the Sun, in order. With source="earth", when the Moon hides that.

    Events between samples are found too. Directions are geometric, unless `light_time` places each body
    where it was when its light left it (SPICE's "CN").
    """
    samples = samples_of(trajectory)
    source = checks.choice("source", source, ("sun", "earth"))
    found = []
    for body in ("earth", "moon") if source == "sun" else ("moon",):
        views = [
            _View(samples.rows(rows), body, source, checks.flag("light_time", light_time))
            for rows in samples.segments()
        ]
        for kind, widening in _WIDENING.items():
            joined: list[list[float]] = []
            for start, end in np.vstack([view.intervals(widening) for view in views]):
                if joined and start - joined[-1][1] < _BRIEFEST:  # it runs on across a burn
                    start = joined.pop()[0]
                joined.append([start, end])
            found += [Eclipse(kind, body, source, samples.instants.at(ends)) for ends in joined]
    return sorted(found, key=lambda event: event._ends.seconds[0])
