"""Heteroclinic and homoclinic connections, where an unstable manifold meets a stable one.

Both manifolds are cut by two planes. Neighbouring trajectories trace curves on them, and wherever a curve of one
manifold crosses a curve of the other there is a seed. Multiple shooting then makes it continuous.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from halo import checks, units
from halo.checks import Progress
from halo.crtbp.propagation import propagator
from halo.crtbp.propagation.dynamics import TOLERANCES, ThreeBody
from halo.engine.control_points import FreeTimes, patch_points
from halo.engine.least_squares import closed
from halo.engine.problem import Problem
from halo.errors import ConvergenceError, InputError
from halo.mission.conditions.least_altitude import LeastAltitude
from halo.mission.conditions.periodic_orbit import OnManifold
from halo.mission.verification import Flight, verify
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.arcs import manifolds, stops
from halo.orbits.orbit import Orbit, checked_orbit, series_of
from halo.orbits.transfer import Transfer, least_distances, listed, same_system, transfer_closest
from halo.progress import Step
from halo.values import Listing

MOST_CONNECTIONS = 1000
LONGEST_SEARCH = 200.0
_SAME_JACOBI = 2e-11  # the defects cannot close to better than the difference
_TRAJECTORIES = 600  # on each side of each manifold
_SEARCH_OFFSET = 1e-5  # of the orbit's size
_AWAY = 0.1  # of its size: a trajectory has left the orbit when its linear offset has grown to this
_END_OFFSET = 1e-9  # or less, so that a connection starts within 0.3 m of its orbit
_OFFSET_ROOM = 2.0  # correction may move an end by this factor; farther, it has slid to another phase
_END_OFFSET_KM = 3e-4
_LEAST_END_OFFSET = 1e-12  # a smaller one is lost in the rounding of a state

# Crossings of neighbouring trajectories belong to one curve if they are this close in time, and in sizes of the orbit.
_NEIGHBOURING_TIME = 0.25
_LONGEST_CHORD = 0.25
_CHORD_OVERHANG = 0.05  # of a chord: how far beyond its ends a meeting may lie
_SKEW = 0.2  # of two chords' lengths: how far apart they may pass, out of the plane
_SAME_TIME = 0.15  # seeds with neighbouring phases and times this close are one connection, seen at several crossings

_LONGEST_PIECE = 0.8  # an error grows about tenfold
_TRIES_PER_RESULT = 2
_SPARE_TRIES = 20
_SAME_PATH = 1e-4  # in the closest approaches and the mean state
_REACH = 0.6  # of the longest duration: how far each manifold is followed, so that the two overlap


class _Tube:
    """Both sides of one manifold, with `sense` 1 for an unstable one and −1 for a stable one."""

    def __init__(self, orbit: Orbit, sense: int, duration: float, radii: Array) -> None:
        self.orbit = orbit
        self.sense = sense
        self.size = float(series_of(orbit).size)
        self.growth = manifolds.unstable_multiplier(orbit, "unstable" if sense > 0 else "stable")
        self.time_to_leave = orbit.period * np.log(_AWAY / _SEARCH_OFFSET) / np.log(abs(self.growth))
        self._duration = min(self.time_to_leave + duration, manifolds.LONGEST_DURATION)
        self._stops = stops.body_stops(orbit.system, radii)
        rows = np.arange(2 * _TRAJECTORIES, dtype=float)
        self._starts = self.starts(rows % _TRAJECTORIES / _TRAJECTORIES, np.where(rows < _TRAJECTORIES, 1.0, -1.0))

    def starts(self, phases: Array, sides: Array) -> Array:
        """States beside the orbit, at the search's offset."""
        return manifolds.starts_beside(self.orbit, self.growth**self.sense, phases, _SEARCH_OFFSET * self.size * sides)

    def chords(self, cut: stops.Cut) -> _Chords:
        """Those between neighbouring trajectories' crossings of a plane, once they have left the orbit."""
        durations = np.full(len(self._starts), self.sense * self._duration)
        found = stops.section(self.orbit.system, self._starts, durations, cut, self._stops)

        # Sort the crossings by one key, of the trajectory and then the time. Each is then joined to the nearest of
        # the next trajectory's crossings at about its own time.
        away = np.abs(found.times) > self.time_to_leave
        rows = found.rows[away]
        times = np.abs(found.times[away])
        states = found.states[away]
        if not len(rows):
            return _Chords(rows, np.empty((0, 2)), np.empty((0, 2, 6)))
        keys = rows * 2 * self._duration + times
        following = np.searchsorted(keys, keys + 2 * self._duration - _NEIGHBOURING_TIME)
        options = np.minimum(following[:, None] + np.arange(3), len(keys) - 1)
        lengths = np.linalg.norm(states[options] - states[:, None], axis=2)
        lengths[np.abs(keys[options] - (keys + 2 * self._duration)[:, None]) > _NEIGHBOURING_TIME] = np.inf
        others = options[np.arange(len(keys)), lengths.argmin(axis=1)]
        joined = np.flatnonzero((lengths.min(axis=1) < _LONGEST_CHORD * self.size) & ((rows + 1) % _TRAJECTORIES > 0))
        pairs = np.column_stack([joined, others[joined]])
        return _Chords(rows[joined], times[pairs], states[pairs])


class _Chords(NamedTuple):
    """For each: the first of its two trajectories, and their times and states at the plane."""

    rows: Array
    times: Array
    states: Array


@dataclass(frozen=True)
class _Seed:
    """For the departure and the arrival: the phase, the side and the time to the plane; and a likely error."""

    phases: Array
    sides: tuple[float, ...]
    times: Array
    error: float


def _meetings(first: _Chords, second: _Chords) -> Iterator[_Seed]:
    """The places where a chord of one manifold crosses a chord of the other."""
    if not (len(first.rows) and len(second.rows)):
        return

    # Only chords whose middles are within about their own length can cross.
    spans = [np.diff(chords.states, axis=1)[:, 0] for chords in (first, second)]
    lengths = [np.linalg.norm(span, axis=1) for span in spans]
    middles = [chords.states.mean(axis=1) for chords in (first, second)]
    near = [KDTree(middles[1 - k]).query_ball_point(middles[k], (1 + _SKEW) * lengths[k]) for k in range(2)]
    pairs = {(i, j) for i, others in enumerate(near[0]) for j in others}
    pairs |= {(i, j) for j, others in enumerate(near[1]) for i in others}
    if not pairs:
        return

    # Find where along each of two chords they pass nearest, and keep the pairs that all but touch there.
    i, j = np.array(sorted(pairs)).T
    directions = np.stack([spans[0][i], -spans[1][j]], axis=2)
    offsets = (second.states[j, 0] - first.states[i, 0])[..., None]
    shares = np.linalg.pinv(directions) @ offsets
    both = lengths[0][i] + lengths[1][j]
    meets = np.linalg.norm((directions @ shares - offsets)[..., 0], axis=1) < _SKEW * both
    for k in np.flatnonzero(meets & (np.abs(shares[..., 0] - 0.5) < 0.5 + _CHORD_OVERHANG).all(axis=1)):
        rows = np.array([first.rows[i[k]], second.rows[j[k]]])
        share = shares[k, :, 0].clip(0, 1)
        times = np.array([first.times[i[k]], second.times[j[k]]])
        sides = tuple(np.where(rows < _TRAJECTORIES, 1.0, -1.0).tolist())
        phases = (rows % _TRAJECTORIES + share) / _TRAJECTORIES
        yield _Seed(phases, sides, times[:, 0] + share * np.diff(times)[:, 0], float(both[k]))


def _distinct(seeds: list[_Seed], longest: float) -> list[_Seed]:
    """The best seed of each connection: the quickest first, and by turns from each pair of the manifolds' sides."""
    kept: dict[tuple[float, ...], list[_Seed]] = {}
    cells: set[tuple[object, ...]] = set()
    for seed in sorted(seeds, key=lambda seed: seed.error):
        cell = np.floor([*(seed.phases * _TRAJECTORIES / 2), seed.times.sum() / _SAME_TIME]).astype(int)
        around = {(seed.sides, *(cell + step - 1)) for step in np.ndindex(3, 3, 3)}
        if seed.times.sum() <= longest and not around & cells:
            cells.add((seed.sides, *cell))
            kept.setdefault(seed.sides, []).append(seed)
    groups = [sorted(group, key=lambda seed: seed.times.sum()) for _, group in sorted(kept.items(), reverse=True)]
    return [seed for turn in zip_longest(*groups) for seed in turn if seed]


class _Half:
    """One half of a connection. Its end lies whole periods nearer the orbit than the search's arc starts."""

    def __init__(self, tube: _Tube, phase: float, side: float, time: float) -> None:
        orbit = tube.orbit
        self._tube = tube
        self._time = phase * orbit.period
        self._start = tube.starts(np.array([phase]), np.array([side]))[0]

        # Each period back divides the offset by the multiplier.
        searched = _SEARCH_OFFSET * tube.size
        length_km = orbit.system.length_km
        reach = np.clip(_END_OFFSET_KM / length_km, _LEAST_END_OFFSET, _END_OFFSET) if length_km else _END_OFFSET
        periods = max(0, int(np.ceil(np.log(searched / reach) / np.log(abs(tube.growth)))))
        state = series_of(orbit).at_times(np.array([self._time]))[0]
        self.end = OnManifold(state, (self._start - state) / searched, _OFFSET_ROOM * reach)
        self.offset = searched / tube.growth**periods
        self._lead = periods * orbit.period
        self.duration = self._lead + time

    def states(self, elapsed: Array) -> Array:
        """A guess at some times since the end, in its own direction: on the orbit, and then on the search's arc."""
        tube = self._tube
        states = series_of(tube.orbit).at_times(self._time + tube.sense * elapsed)
        late = elapsed > self._lead
        durations = tube.sense * (elapsed[late] - self._lead)
        states[late] = propagator.propagate(tube.orbit.system.mu, np.tile(self._start, (len(durations), 1)), durations)
        return states


def _corrected(tubes: tuple[_Tube, _Tube], seed: _Seed, least: Array) -> Transfer:
    """The verified connection beside a seed. It raises if there is none."""
    system = tubes[0].orbit.system
    dynamics = ThreeBody(system.mu, system.bodies)
    leaves, meets = seed.phases.tolist()
    first, last = (_Half(*row) for row in zip(tubes, (leaves, meets), seed.sides, seed.times.tolist(), strict=True))

    # The unknowns are the two offsets, the states at evenly spaced patch points, and the duration.
    duration = first.duration + last.duration
    times = np.linspace(0, duration, int(np.ceil(duration / _LONGEST_PIECE)) + 1)
    early = times <= first.duration
    states = np.vstack([first.states(times[early]), last.states(duration - times[~early])])
    points = [first.end.point(first.offset), patch_points(states[1:-1], np.ones(6)), last.end.point(last.offset)]
    stretch = FreeTimes(times[:, None] / duration, low=-_LONGEST_PIECE, high=_LONGEST_PIECE)
    problem = Problem(dynamics, points, times, np.ones(6), free_times=stretch)

    # No freedom is left for a cost, so closing the defects settles all of them.
    legs = problem.legs(closed(problem, problem.trial(problem.start), TOLERANCES))
    ends = [partial(first.end.check, 0.0), partial(last.end.check, legs.bounds[-1])]
    flight = Flight(dynamics, legs, {}, TOLERANCES.allowed, in_km=False)
    gap = max(verify(flight, [*ends, partial(LeastAltitude(least).check, legs)]))
    return Transfer(
        system, tubes[0].orbit, tubes[1].orbit, leaves, meets, np.empty(0), np.empty((0, 3)), gap, legs, least
    )


def _is_new(connection: Transfer, found: list[Transfer]) -> bool:
    """Two seeds may end on one path, at other phases."""

    def extremes(item: Transfer) -> Array:
        return np.append(transfer_closest(item), item(np.linspace(0, item.duration, 50)).mean(axis=0))

    alike = (other for other in found if abs(other.duration - connection.duration) < _SAME_TIME)
    return not any(np.allclose(extremes(other), extremes(connection), rtol=0, atol=_SAME_PATH) for other in alike)


@units.quantities
@one_thread()
def find_connections(
    departure: Orbit,
    arrival: Orbit | None = None,
    *,
    max_duration: float = 24.0,
    count: int = 40,
    min_altitude_km: float | None = None,
    progress: Progress | bool | None = None,
) -> Listing[Transfer]:
    """The paths that leave one unstable orbit and approach another, or the same one, with no burn.

    Both sides of both manifolds are searched, so the paths run through the interior and the exterior region too. Each
    starts and ends within about 1e-9 of its orbit, or 0.3 m where that is less, so it includes a few turns about both.

    Parameters
    ----------
    departure : Orbit
        The orbit to leave.
    arrival : Orbit, optional
        It must have the departure's Jacobi constant. The default is the departure itself.
    max_duration : float, default 24.0
        The longest non-dimensional time between the neighbourhoods of the two orbits; at most 200.
    count : int, default 40
        The most that are returned. The quickest are taken, by turns from each pair of the manifolds' sides.
    min_altitude_km : float, optional
        The default is 100 km, or a tenth of a small body's radius.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    list of Transfer
        The quickest first. Its `table()` gives them as a table.

    Raises
    ------
    InputError
        If the Jacobi constants differ, or an orbit is stable.
    ConvergenceError
        If there is none. The message says what was tried, and what to widen.

    Examples
    --------
    >>> l1, l2 = (halo.find_orbit("lyapunov", point=point, jacobi=3.15) for point in ("L1", "L2"))
    >>> connection = halo.find_connections(l1, l2, max_duration=8, count=1)[0]
    >>> connection.delta_v_m_s, connection.gap < 1e-10
    (0.0, True)
    """
    orbits = (
        checked_orbit(departure, "departure"),
        checked_orbit(departure if arrival is None else arrival, "arrival"),
    )
    system = departure.system
    same_system(orbits, None)
    longest = checks.not_negative("max_duration", checks.positive("max_duration", max_duration), LONGEST_SEARCH)
    most = checks.whole("count", count, 1, MOST_CONNECTIONS)
    progress = checks.progress(progress)
    least = least_distances(system, min_altitude_km, stops.solid_radii(system))
    if abs(orbits[0].jacobi - orbits[1].jacobi) > _SAME_JACOBI:
        raise InputError(
            f"A path with no burn keeps its Jacobi constant, and these orbits have {orbits[0].jacobi:.13g} and "
            f"{orbits[1].jacobi:.13g}. Ask for both with the same jacobi=, or use find_transfers."
        )
    if any((series_of(orbit).closest() <= least).any() for orbit in orbits):
        raise InputError("An orbit itself passes below the least altitude; lower min_altitude_km, or choose another.")

    # Cut both manifolds by two planes, and correct the places where they meet until there are enough.
    tubes = (_Tube(orbits[0], 1, _REACH * longest, least), _Tube(orbits[1], -1, _REACH * longest, least))
    seeds: list[_Seed] = []
    for cut in (stops.Cut(1, 0.0, 0), stops.Cut(0, 1 - system.mu, 0)):
        seeds += _meetings(*(tube.chords(cut) for tube in tubes))
    seeds = _distinct(seeds, longest + sum(tube.time_to_leave for tube in tubes))[
        : _TRIES_PER_RESULT * most + _SPARE_TRIES
    ]
    found: list[Transfer] = []
    for tried, seed in enumerate(seeds, 1):
        with suppress(ConvergenceError):
            if _is_new(connection := _corrected(tubes, seed, least), found):
                found.append(connection)
        if progress:
            progress(Step.of("corrected", tried, len(seeds), "seeds"))
        if len(found) == most:
            break
    if not found:
        planar = all(series_of(orbit).symmetry.planar for orbit in orbits)
        raise ConvergenceError(
            f"No connection was found. {2 * _TRAJECTORIES:,} trajectories of each manifold were cut at y = 0 and "
            f"through the smaller body, within a time of {longest:g}, and gave {len(seeds):,} near meetings. Raise "
            "max_duration, lower min_altitude_km or the Jacobi constant, or use find_transfers."
            + ("" if planar else " Out of the plane, manifolds meet only at special Jacobi constants.")
        )
    return listed(sorted(found, key=lambda item: item.duration), system)
