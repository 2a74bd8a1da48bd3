"""First guesses at transfers, from fans of trial arcs.

A fan leaves one end with many burns at many places; the smallest burns follow the orbit's manifolds. Where an arc comes
near the other end, or near an arc of the other end's fan, there is a guess. Arcs that pass the smaller body low are
fanned out again with a burn there, which gives the powered flybys.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from halo.crtbp import equations
from halo.crtbp.propagation import propagator
from halo.crtbp.propagation.dynamics import CENTRES, SPIN, ThreeBody
from halo.crtbp.series import fourier
from halo.mission.conditions.parking_orbit import Parked
from halo.mission.conditions.periodic_orbit import OnOrbit
from halo.mission.transfers.optimisation import Guess, Terminal
from halo.numerics.arrays import Array, chunks, evenly_chosen

_ORDER = 10  # of the Taylor series: the arcs need only be roughly right
_STEPS = 90  # the most that an arc is followed for
_GROUP = 128

# An orbit's fan. Burns are in units of the speed scale, the cube root of μ: 235 m/s near the Moon.
_PHASES = 24
_BURN_SIZES = (0.005, 0.04, 0.15, 0.3, 0.5, 0.75, 1.1, 1.6, 2.4, 3.5)
_DIRECTIONS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)], dtype=float)
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
# A parking orbit's fan has tangential burns, which raise the far apsis to these shares of the other end's distance.
_PARKED_PHASES = 240
_APSIS_SHARES = (0.9, 0.96, 1.0, 1.05, 1.15, 1.4, 2.0)

_FLYBY_RADIUS = 0.12  # in units of the cube root of μ: a lower periapsis may serve for a flyby
_MOST_FLYBYS = 2500
_LATEST_FLYBY = 0.7  # of the longest time
_HIGHEST_FLYBY = 1.3  # of the least distance: a burn gains most where the pass is lowest
_FLYBY_GAINS = (0.05, 0.08, 0.12, 0.18)  # of the speed there
_FLYBY_TURNS = (-0.15, 0.0, 0.15)  # radians by which the plane of the pass may be turned

_MISS_COST = 0.5  # what a miss costs to mend, as a share of a plain estimate: the optimiser finds cheaper ways
_LEAST_SHARE = 0.02  # of the longest time: a shorter coast is no guess
_MOST_RANKED = 300
_MOST_MATCHED = 30_000  # points of one fan that are sought in the other
_OVERRUN = 1.1  # of the longest time: the optimiser can shorten a guess by so much


class Seed(NamedTuple):
    """A guess with its likely cost, and its kind: "direct", "flyby" or "midcourse"."""

    cost: float
    kind: str
    guess: Guess


class _Points(NamedTuple):
    """States along some arcs: the arc of each, and the time since its start, which is never negative."""

    arcs: Array
    times: Array
    states: Array


def _followed(mu: float, starts: Array, durations: Array, least: Array) -> _Points:
    """The start of every step of some arcs, and their ends, until each falls well below the least distances."""
    found = []
    for group in chunks(len(starts), _GROUP):
        states = starts[group].copy()
        with np.errstate(all="ignore"):
            # The integrator's own steps crowd into close passes, which is where points are wanted.
            steps = propagator.record_steps(mu, states, durations[group].copy(), _STEPS, _ORDER)
            taken = np.count_nonzero(steps.spans, axis=1)
            along = np.concatenate([steps.log[:, :, :6, 0], states[:, None]], axis=1)
            along[np.arange(len(states)), taken] = states
            times = np.abs(np.pad(steps.spans, ((0, 0), (1, 0))).cumsum(axis=1))
            # An arc somewhat below the limit is kept, since the optimiser may lift it.
            r1, r2 = equations.distances(along)
            fallen = np.logical_or.accumulate(~((r1 > least[0] / 3) & (r2 > least[1] / 3)), axis=1)
        kept = (np.arange(_STEPS + 1) <= taken[:, None]) & ~fallen & np.isfinite(along).all(axis=2)
        found.append((group.start + np.nonzero(kept)[0], times[kept], along[kept]))
    return _Points(*map(np.concatenate, zip(*found, strict=True)))


class _Apsides(NamedTuple):
    """The osculating apsides of some passes: each one's point, radius, direction, plane, and two-body energy."""

    points: Array
    radii: Array
    directions: Array
    normals: Array
    energies: Array


def _apsides(mu: float, body: int, points: _Points, sense: int, farthest: bool = False) -> _Apsides:
    """Where arcs that run in some sense of time are nearest a body, or farthest from it."""
    gm = ThreeBody(mu).gms[body]

    # An apsis lies between two points of an arc where the radial speed changes sign. Take the nearer of the two.
    r = points.states[:, :3] - CENTRES[body]
    v = points.states[:, 3:] + r @ SPIN.T
    closing = (r * v).sum(axis=1) * sense * (-1 if farthest else 1) < 0
    distances = np.linalg.norm(r, axis=1)
    before = np.flatnonzero(
        closing[:-1] & ~closing[1:] & (points.arcs[:-1] == points.arcs[1:]) & (points.times[:-1] > 0)
    )
    rows = before + ((distances[before + 1] < distances[before]) != farthest)

    # The two-body conic through that point gives the apsis itself, by its eccentricity vector.
    momenta = np.cross(r[rows], v[rows])
    eccentricities = np.cross(v[rows], momenta) / gm - r[rows] / distances[rows, None]
    e = np.linalg.norm(eccentricities, axis=1)
    h = np.linalg.norm(momenta, axis=1)
    side = -1 if farthest else 1
    radii = np.abs(h**2 / (gm * (1 + side * e)))
    energies = (v[rows] ** 2).sum(axis=1) / 2 - gm / distances[rows]
    return _Apsides(rows, radii, side * eccentricities / e[:, None], momenta / h[:, None], energies)


class Fan:
    """Trial arcs from one end, forwards in time for `sense` 1 and backwards for −1, towards another."""

    def __init__(self, mu: float, ends: tuple[Terminal, ...], sense: int, longest: float, least: Array) -> None:
        self._mu = mu
        self._sense = sense
        self._longest = longest
        self._least = least
        own, other = ends[::sense]
        self.parameters, starts = self._from_orbit(own) if isinstance(own, OnOrbit) else self._from_parking(own, other)
        self.costs = np.linalg.norm(self.parameters[:, -3:], axis=1)
        self.points = _followed(mu, starts, np.full(len(starts), sense * _OVERRUN * longest), least)

    def _from_orbit(self, end: OnOrbit) -> tuple[Array, Array]:
        """The parameters and the states of burns of every size and direction, at phases all round an orbit."""
        series = end.series
        times = series.at_angles(fourier.angles(_PHASES))[1]  # these crowd into a close pass, and the rest do not
        times = np.append(times, float(series.period) * (np.arange(_PHASES // 2) + 0.5) / (_PHASES // 2))
        states = series.at_times(times)
        burns = np.cbrt(self._mu) * np.multiply.outer(_BURN_SIZES, _DIRECTIONS).reshape(-1, 3)
        angles = (2 * np.pi * times / float(series.period)).repeat(len(burns))
        parameters = np.column_stack([angles, np.tile(burns, (len(times), 1))])
        starts = states.repeat(len(burns), axis=0)
        starts[:, 3:] += parameters[:, 1:]
        return parameters, starts

    def _from_parking(self, end: Parked, other: Terminal) -> tuple[Array, Array]:
        """Likewise of tangential burns all round a parking orbit, with their speeds from the vis-viva equation."""
        assert isinstance(other, Parked)  # where either end is a periodic orbit, the fan leaves that one
        same = other.body == end.body
        distances = np.array([other.radius] if same else _APSIS_SHARES)
        speeds = end.speed * np.sqrt(2 * distances / (distances + end.radius))
        inclination = end.inclination if end.inclination is not None else (other.inclination or 0.0) * same
        angles = fourier.angles(_PARKED_PHASES // 20 if same else _PARKED_PHASES)
        parameters = np.array(
            [[angle, inclination, 0, 0, speed - end.speed, 0] for angle in angles for speed in speeds]
        )
        sides = [end.at(row[None], np.zeros(1)) for row in parameters]
        return parameters, np.vstack([side.after if end.leaving else side.before for side in sides])

    def _oriented(self, guess: Guess) -> Guess:
        return guess if self._sense > 0 else guess.reversed()

    def _captures(self, points: _Points, end: Parked) -> Iterator[tuple[int, float, tuple[Array, Array, float]]]:
        """Apsides near a parking orbit: the point of each, its likely cost, and its direction, plane and speed."""
        gm = end.dynamics.gms[end.body]
        for farthest in (False, True):
            found = _apsides(self._mu, end.body, points, self._sense, farthest)
            speeds = np.sqrt(np.maximum(2 * (found.energies + gm / end.radius), 0.0))
            # A burn far away moves an apsis, for about the change in angular momentum over the distance.
            far = equations.hill_radius(self._mu) if end.body else 1.0
            momentum = speeds * end.radius
            costs = (
                np.abs(speeds - end.speed) + _MISS_COST * momentum * np.abs(np.sqrt(found.radii / end.radius) - 1) / far
            )
            if end.inclination is not None:
                costs += (
                    _MISS_COST * momentum * np.abs(np.arccos(found.normals[:, 2].clip(-1, 1)) - end.inclination) / far
                )
            near = np.abs(np.log(found.radii / end.radius)) < (0.3 if farthest else 2.5)
            for k in np.flatnonzero(near & (speeds > 0)):
                yield found.points[k], costs[k], (found.directions[k], found.normals[k], speeds[k])

    def to_parking(self, end: Parked) -> Iterator[Seed]:
        """Direct arcs to a parking orbit and, if it is the larger body's, those by a powered flyby of the smaller."""
        points = self.points
        for point, cost, aim in self._captures(points, end):
            arc = points.arcs[point]
            guess = Guess(self.parameters[arc], end.tangential(*aim), points.times[[point]])
            yield Seed(self.costs[arc] + cost, "direct", self._oriented(guess))
        if end.body == 0 and self.parameters.shape[1] == 4:
            yield from self._flybys(end)

    def _flybys(self, end: Parked) -> Iterator[Seed]:
        """Seeds that burn at a low pass of the smaller body, and go on to a parking orbit of the larger."""
        # Find the passes that are low enough to gain from a burn, and early enough to leave time after it.
        mu = self._mu
        passes = _apsides(mu, 1, self.points, self._sense)
        arcs = self.points.arcs[passes.points]
        times = self.points.times[passes.points]
        lowest = self._least[1]
        low = np.flatnonzero(
            (passes.radii < _FLYBY_RADIUS * np.cbrt(mu) + lowest) & (times < _LATEST_FLYBY * self._longest)
        )
        if not len(low):
            return

        # Move each to about the least altitude with its energy kept, turn its plane a little, and add to its speed.
        chosen, gains, turns = np.reshape(
            np.meshgrid(low[evenly_chosen(len(low), _MOST_FLYBYS)], _FLYBY_GAINS, _FLYBY_TURNS), (3, -1, 1)
        )
        k = chosen.ravel().astype(int)
        radii = passes.radii[k, None].clip(lowest, _HIGHEST_FLYBY * lowest)
        positions = radii * passes.directions[k]
        headings = np.cos(turns) * np.cross(passes.normals[k], passes.directions[k]) + np.sin(turns) * passes.normals[k]
        velocities = headings * np.sqrt(np.maximum(2 * (passes.energies[k, None] + mu / radii), 0.0))
        carried = positions @ SPIN.T
        nodes = np.hstack([positions, velocities - carried, (1 + gains) * velocities - carried])

        # Those changes to the angular momentum would be made far away, at about the Hill radius.
        changed_momenta = np.sqrt(2 * mu) * (
            np.abs(np.sqrt(passes.radii[k, None]) - np.sqrt(radii)) + np.abs(turns) * np.sqrt(radii)
        )
        costs = self.costs[arcs[k]] + np.linalg.norm(gains * velocities, axis=1)
        costs += _MISS_COST * changed_momenta[:, 0] / equations.hill_radius(mu)

        # Follow the arcs after the burn, and see which come near the parking orbit.
        durations = self._sense * (_OVERRUN * self._longest - times[k])
        onward = _followed(mu, nodes[:, [0, 1, 2, 6, 7, 8]], durations, self._least)
        for point, cost, aim in self._captures(onward, end):
            node = onward.arcs[point]
            coasts = np.array([times[k[node]], onward.times[point]])
            guess = Guess(self.parameters[arcs[k[node]]], end.tangential(*aim), coasts, nodes[node], flyby=1)
            yield Seed(costs[node] + cost, "flyby", self._oriented(guess))


def between_orbits(mu: float, forward: Fan, backward: Fan, longest: float) -> Iterator[Seed]:
    """Where a fan meets the other orbit, or the other fan with a burn between."""
    for kind, horizon in product(("direct", "midcourse"), longest * np.array([0.125, 0.25, 0.5, 1.0])):
        # A miss in position is mended over some time, and so counts as a speed.
        weights = np.repeat([2 / min(horizon, 2.0), 1.0], 3)
        ahead = np.flatnonzero((forward.points.times > _LEAST_SHARE * longest) & (forward.points.times <= horizon))
        times = backward.points.times
        behind = np.flatnonzero(
            times == 0 if kind == "direct" else (times > _LEAST_SHARE * longest) & (times <= horizon / 2)
        )
        if kind == "midcourse":
            ahead = ahead[forward.points.times[ahead] <= horizon / 2]
        ahead = ahead[evenly_chosen(len(ahead), _MOST_MATCHED)] if len(ahead) else ahead
        if not (len(ahead) and len(behind)):
            continue
        # A further coordinate makes the nearest neighbour also the one with a small burn at its own end.
        others = np.column_stack(
            [backward.points.states[behind] * weights, backward.costs[backward.points.arcs[behind]]]
        )
        misses, nearest = KDTree(others).query(
            np.pad(forward.points.states[ahead] * weights, ((0, 0), (0, 1))), eps=0.5
        )

        # The likeliest pairs become guesses. The difference in velocity is the last burn, or a burn between.
        costs = forward.costs[forward.points.arcs[ahead]] + misses
        for k in np.argsort(costs, kind="stable")[:_MOST_RANKED]:
            i = ahead[k]
            j = behind[nearest[k]]
            departure = forward.parameters[forward.points.arcs[i]]
            arrival = backward.parameters[backward.points.arcs[j]]
            first = forward.points.states[i]
            second = backward.points.states[j]
            if kind == "direct":
                arrival = np.append(arrival[0], arrival[1:] + first[3:] - second[3:])
                yield Seed(costs[k], kind, Guess(departure, arrival, forward.points.times[[i]]))
            else:
                middle = np.concatenate([(first[:3] + second[:3]) / 2, first[3:], second[3:]])
                yield Seed(
                    costs[k], kind, Guess(departure, arrival, np.array([forward.points.times[i], times[j]]), middle)
                )
