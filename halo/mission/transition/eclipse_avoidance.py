"""Keeping a trajectory out of a body's shadow: by its phase, then by a slow drift, and last by pushing it aside.

A long ballistic trajectory has few freedoms. The first two cost nothing, but a push sets it oscillating.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from halo.bodies import SUN
from halo.ephemeris.shadows import outwards, view
from halo.frames.epochs import Instants
from halo.frames.pulsating import Frame, mean_units
from halo.frames.samples import Samples
from halo.mission.events.search import Search
from halo.mission.transition.orbits import Pushes
from halo.numerics.arrays import Array
from halo.orbits.motion import Motion, Phase, motion_of
from halo.orbits.orbit import Orbit
from halo.orbits.tori.torus import Torus

_PHASES = 192
_PHASE_PAIRS = (8, 40)  # for a torus; it is the second that decides when a Lissajous orbit nears the shadow
_SAMPLES_PER_PERIOD = 200
_MOST_SAMPLES = 400_000
_AMPLE = 0.3  # of the orbit's size: a clearance that the real trajectory will not use up
_NEARLY_BEST = 0.01  # of its size: clearances that differ by less are as good
_DISTINCT = 0.1  # of a turn: a phase nearer than this to a better one is not worth a second try
_LONGEST_LEAD = 0.08  # of a period, at either end of the span
_LEADS = 33
_INTERPOLATED_LEADS = 257  # a clearance is nearly linear in the lead, so the search may be much finer
_ENOUGH_CLEARANCE = 0.02  # of the orbit's size
_LEAST_CLEARANCE = 0.0002  # of the orbit's size; a nearer miss is pushed too, or the next round would make it a hit
_AIMED_CLEARANCE = 0.001


class _Lighting(NamedTuple):
    """At some times: the Sun and the shading body in the rotating frame, and that frame's unit of length (n, 1)."""

    sun: Array
    body: Array
    km: Array


def _spans_about(seconds: Array, chosen: Array) -> Array:
    """The runs (n, 2) of chosen times, each out to its unchosen neighbours. With none, the first instant alone."""
    edges = np.flatnonzero(np.diff(np.pad(chosen, 1))).reshape(-1, 2) - [1, 0]
    return seconds[edges.clip(0, len(seconds) - 1)] if len(edges) else seconds[None, [0, 0]]


def _turns_between(phases: Array, phase: Array) -> Array:
    return np.abs((phases - phase + 0.5) % 1 - 0.5).max(axis=-1)


class Shadow:
    """One body's penumbra over a span, at those times when it comes near an orbit."""

    def __init__(self, orbit: Orbit | Torus, body: str, times: Instants, ephemeris_path: str | None) -> None:
        length_km, time_s = mean_units(orbit.system)
        size = motion_of(orbit).size
        self._orbit = orbit
        self._body = body
        self._size_km = size * length_km
        self._span = times.seconds[[0, -1]]
        count = 2 + int(_SAMPLES_PER_PERIOD * np.ptp(self._span) / (orbit.period * time_s))
        seconds, self._interval = np.linspace(self._span[0], self._span[1], min(count, _MOST_SAMPLES), retstep=True)
        frame = Frame(orbit.system, times, "uniform", ephemeris_path)
        self._frame = frame

        # The orbit lies within a sphere about the smaller body, so only the times when the shadow nears that matter.
        lighting = self._lighting(seconds)
        near = self._placed_clearances(lighting, np.zeros(3)) < orbit.apoapsis + _AMPLE * size
        self._seconds = seconds[near]
        self._times = frame.times(self._seconds)
        self._near_spans = _spans_about(seconds, near)
        self._near_lighting = _Lighting(*(column[near] for column in lighting))

    def _lighting(self, seconds: Array) -> _Lighting:
        origin = np.zeros((len(seconds), 3))
        sun, body = (self._frame.to_rotating(seconds, origin, name) for name in (SUN.name, self._body))
        return _Lighting(sun, body, self._frame.distance(seconds)[:, None])

    def _placed_clearances(self, lighting: _Lighting, positions: Array) -> Array:
        """How far outside the penumbra some positions in the rotating frame lie; all is non-dimensional."""
        sun, body, km = lighting
        return view(km * (positions - sun), km * (positions - body), self._body, SUN.name).clearance_km() / km[:, 0]

    def clearance(self, phase: Phase) -> float:
        """The placed orbit's least distance from the penumbra, non-dimensional; negative inside it."""
        positions = motion_of(self._orbit, phase).states(self._times)[:, :3]
        return float(self._placed_clearances(self._near_lighting, positions).min(initial=np.inf))

    def _offsets(self, samples: Samples, seconds: Array, states: Array) -> tuple[Array, Array]:
        """Positions in J2000 from the Sun, and from the body."""
        sun, body = (samples.ephemeris.positions(name, samples.center, seconds) for name in (SUN.name, self._body))
        return states[:, :3] - sun, states[:, :3] - body

    def _clearances_km(self, samples: Samples, seconds: Array, states: Array) -> Array:
        return view(*self._offsets(samples, seconds, states), self._body, SUN.name).clearance_km()

    def delayed_clearances(self, samples: Samples, leads_s: Array) -> tuple[Array, Array]:
        """The times of a trajectory's near misses, and its clearances (leads, times) in km were it so far ahead."""
        clearances = self._clearances_km(samples, self._seconds, samples.evaluate(self._seconds))
        near = self._seconds[clearances < _AMPLE * self._size_km]
        seconds = np.add.outer(near, self._interval * np.array([-1, 0, 1]) / 3).ravel().clip(*self._span)

        # A lead moves the spacecraft along its path in the rotating frame, while the shadow stays where it is.
        lighting = self._lighting(seconds)
        led = np.add.outer(leads_s, seconds).ravel().clip(*self._span)
        positions = self._frame.to_rotating(led, samples.evaluate(led)[:, :3], samples.center)
        rows = [self._placed_clearances(lighting, row) for row in np.split(positions, len(leads_s))]
        return seconds, np.array(rows) * lighting.km[:, 0]

    def pushes(self, samples: Samples) -> Pushes:
        """Those that would clear each of a trajectory's entries into the penumbra, and its near misses."""
        least_km = _LEAST_CLEARANCE * self._size_km

        def intrusion_km(seconds: Array, states: Array) -> Array:
            return least_km - self._clearances_km(samples, seconds, states)

        found = Search(samples, spans=self._near_spans).windows(intrusion_km)

        # At the deepest point of each, aim straight away from the shadow's axis, to a little outside its edge.
        states = samples.evaluate(found.peak_times)
        away = outwards(*self._offsets(samples, found.peak_times, states))
        lacking_km = _AIMED_CLEARANCE * self._size_km - (least_km - found.peaks)
        return Pushes(found.peak_times, states[:, :3] + lacking_km[:, None] * away, away)


def _led(states: Callable[[Array], Array], lead: float, rate: float, times: Array) -> Array:
    return states(lead + rate * times)


def retimed(motion: Motion, samples: Samples, shadows: list[Shadow]) -> tuple[float, Motion]:
    """The motion with the lead and the drift that best clear its trajectory, after that clearance over its size."""
    length_km, time_s = mean_units(motion.system)
    first, last = samples.instants.seconds[[0, -1]]
    leads = _LONGEST_LEAD * motion.period * np.linspace(-1, 1, _LEADS)
    found = [shadow.delayed_clearances(samples, leads * time_s) for shadow in shadows]
    seconds, clearances = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))

    # Try each pair of leads at the two ends, with a steady drift between, and keep its worst clearance.
    at_start, at_end = np.reshape(np.meshgrid(*[np.linspace(leads[0], leads[-1], _INTERPOLATED_LEADS)] * 2), (2, -1))
    least = np.full(len(at_start), _ENOUGH_CLEARANCE)
    for share, column in zip((seconds - first) / (last - first), clearances.T / (motion.size * length_km), strict=True):
        if column.min() < _ENOUGH_CLEARANCE:
            least = np.minimum(least, np.interp(at_start + share * (at_end - at_start), leads, column))

    # Take the clearest pair and, of equals, the one that changes the timing least.
    best = np.lexsort((np.abs(at_start) + np.abs(at_end), -least))[0]
    rate = 1 + (at_end[best] - at_start[best]) * time_s / (last - first)
    states = partial(_led, motion.states, at_start[best], rate)
    return float(least[best]), replace(motion, period=motion.period / rate, states=states)


def clear_phases(orbit: Orbit | Torus, phase: Phase, shadows: list[Shadow]) -> list[Phase]:
    """Phases to try, the best first. Of those that are about equally clear, the one nearest a given phase leads."""
    size = motion_of(orbit, phase).size
    counts = _PHASE_PAIRS if isinstance(orbit, Torus) else (_PHASES,)
    given = np.append(np.ravel(phase), 0.0)[: len(counts)]
    phases = (given + np.indices(counts).reshape(len(counts), -1).T / counts) % 1
    as_phases: list[Phase] = [tuple(row) if len(row) > 1 else row[0] for row in phases.tolist()]
    clearances = np.array([min(shadow.clearance(item) for shadow in shadows) for item in as_phases])
    enough = min(_AMPLE * size, clearances.max() - _NEARLY_BEST * size)
    chosen: list[int] = []
    for i in np.lexsort((_turns_between(phases, given), -np.minimum(clearances, enough))):
        if not chosen or _turns_between(phases[chosen], phases[i]).min() > _DISTINCT:
            chosen.append(i)
    return [as_phases[i] for i in chosen]
