"""Keeping a trajectory out of a body's shadow: by its phase, then by a slow drift, and last by pushing it aside.

A long ballistic trajectory has few freedoms. The first two cost nothing, but a push sets it oscillating.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from halo.bodies import ALL_BODIES, SUN
from halo.frames.epochs import Instants
from halo.frames.pulsating import Frame, mean_units
from halo.frames.samples import Samples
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
_REFINED_SAMPLES = 41  # across two intervals, about each nearest approach to the shadow
_LONGEST_LEAD = 0.08  # of a period, at either end of the span
_LEADS = 33
_INTERPOLATED_LEADS = 257  # a clearance is nearly linear in the lead, so the search may be much finer
_ENOUGH_CLEARANCE = 0.02  # of the orbit's size
_LEAST_CLEARANCE = 0.0002  # of the orbit's size; a nearer miss is pushed too, or the next round would make it a hit
_AIMED_CLEARANCE = 0.001


@dataclass(frozen=True)
class _Cone:
    """A penumbra at some times: where its body is, its axis, and its radius there and growth beyond."""

    place: Array
    axis: Array
    radius: Array
    spread: Array

    def __getitem__(self, rows: Array) -> "_Cone":
        return _Cone(*(getattr(self, field.name)[rows] for field in fields(self)))

    def clearances(self, positions: Array) -> tuple[Array, Array]:
        """How far outside it some positions lie, and their offsets from its axis."""
        offsets = positions - self.place
        behind = np.maximum((offsets * self.axis).sum(axis=1), 0.0)
        across = offsets - behind[:, None] * self.axis
        return np.linalg.norm(across, axis=1) - self.radius - behind * self.spread, across


def _cone(body: str, place: Array, sun: Array, km: Array) -> _Cone:
    """From positions in units of `km`."""
    distance = np.linalg.norm(place - sun, axis=1)
    radius = ALL_BODIES[body].radius_km / km
    return _Cone(place, (place - sun) / distance[:, None], radius, (SUN.radius_km / km + radius) / distance)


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
        cone = self._rotating_cone(seconds)
        near = cone.clearances(np.zeros(3))[0] < orbit.apoapsis + _AMPLE * size
        self._seconds = seconds[near]
        self._times = frame.times(self._seconds)
        self._rotating = cone[near]

    def _rotating_cone(self, seconds: Array) -> _Cone:
        origin = np.zeros((len(seconds), 3))
        place, sun = (self._frame.to_rotating(seconds, origin, name) for name in (self._body, SUN.name))
        return _cone(self._body, place, sun, self._frame.distance(seconds))

    def clearance(self, phase: Phase) -> float:
        """The placed orbit's least distance from the penumbra, non-dimensional; negative inside it."""
        positions = motion_of(self._orbit, phase).states(self._times)[:, :3]
        return float(self._rotating.clearances(positions)[0].min(initial=np.inf))

    def _real_clearances(self, samples: Samples, seconds: Array) -> tuple[Array, Array]:
        place, sun = (samples.ephemeris.positions(name, samples.center, seconds) for name in (self._body, SUN.name))
        return _cone(self._body, place, sun, np.ones(len(seconds))).clearances(samples.evaluate(seconds)[:, :3])

    def delayed_clearances(self, samples: Samples, leads_s: Array) -> tuple[Array, Array]:
        """The times of a trajectory's near misses, and its clearances (leads, times) in km were it so far ahead."""
        near = self._seconds[self._real_clearances(samples, self._seconds)[0] < _AMPLE * self._size_km]
        seconds = np.add.outer(near, self._interval * np.array([-1, 0, 1]) / 3).ravel().clip(*self._span)
        km = self._frame.distance(seconds)
        cone = self._rotating_cone(seconds)
        led = np.add.outer(leads_s, seconds).ravel().clip(*self._span)
        positions = self._frame.to_rotating(led, samples.evaluate(led)[:, :3], samples.center)
        return seconds, np.array([km * cone.clearances(row)[0] for row in np.split(positions, len(leads_s))])

    def pushes(self, samples: Samples) -> Pushes:
        """Those that would clear each of a trajectory's entries into the penumbra, and its near misses."""
        coarse = np.pad(self._real_clearances(samples, self._seconds)[0], 1, constant_values=np.inf)
        nearest = (coarse[1:-1] <= np.minimum(coarse[2:], coarse[:-2])) & (coarse[1:-1] < _AMPLE * self._size_km)
        around = self._interval * np.linspace(-1, 1, _REFINED_SAMPLES)
        seconds = np.add.outer(self._seconds[nearest], around).clip(*self._span)
        fine = self._real_clearances(samples, seconds.ravel())[0].reshape(seconds.shape)
        seconds = seconds[np.arange(len(fine)), fine.argmin(axis=1)][
            fine.min(axis=1) < _LEAST_CLEARANCE * self._size_km
        ]
        clearances, across = self._real_clearances(samples, seconds)
        outwards = across / np.linalg.norm(across, axis=1, keepdims=True)
        lacking = _AIMED_CLEARANCE * self._size_km - clearances
        return Pushes(seconds, samples.evaluate(seconds)[:, :3] + lacking[:, None] * outwards, outwards)


def _led(states: Callable[[Array], Array], lead: float, rate: float, times: Array) -> Array:
    return states(lead + rate * times)


def retimed(motion: Motion, samples: Samples, shadows: list[Shadow]) -> tuple[float, Motion]:
    """The motion with the lead and the drift that best clear its trajectory, after that clearance over its size."""
    length_km, time_s = mean_units(motion.system)
    first, last = samples.instants.seconds[[0, -1]]
    leads = _LONGEST_LEAD * motion.period * np.linspace(-1, 1, _LEADS)
    found = [shadow.delayed_clearances(samples, leads * time_s) for shadow in shadows]
    seconds, clearances = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    at_start, at_end = np.reshape(np.meshgrid(*[np.linspace(leads[0], leads[-1], _INTERPOLATED_LEADS)] * 2), (2, -1))
    least = np.full(len(at_start), _ENOUGH_CLEARANCE)
    for share, column in zip((seconds - first) / (last - first), clearances.T / (motion.size * length_km), strict=True):
        if column.min() < _ENOUGH_CLEARANCE:
            least = np.minimum(least, np.interp(at_start + share * (at_end - at_start), leads, column))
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
