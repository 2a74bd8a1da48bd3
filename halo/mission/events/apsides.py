"""Periapses and apoapses: the least and greatest distances from a body."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from halo.bodies import ALL_BODIES
from halo.errors import InputError, warn
from halo.flight_data.path import Path, rounded
from halo.flight_data.polynomials import DENSE_S, EXACT_KM
from halo.flight_data.segment_gaps import BRIEF_GAP_S
from halo.frames.jpl_ephemeris import BARYCENTER, SOLAR_BARYCENTER, center_name
from halo.frames.pulsating import primaries_of
from halo.frames.samples import Samples
from halo.mission.events import search
from halo.mission.events.doubts import Function, path_in, warn_of
from halo.mission.events.tables import event_table
from halo.numerics.arrays import Array
from halo.trajectories.trajectory import Trajectory

if TYPE_CHECKING:
    from astropy.table import Table

_LEAST_KM = 1e-9  # keeps the radial speed finite for a body's own path
_NOISE_RANGE = 5.0  # times the usual error of the path: the range over which a long run of noise scatters
_NOISE_STEPS = np.arange(-8, 9)  # about an apsis, whose median error is the usual one
_FALSE_PAIR_ANGLE = 1.0  # radians of orbital motion; true apsides lie a quarter of a revolution apart or more
_BESIDE_JUMP_S = 1e-5  # well beyond the rounding of a time, and within the tolerance of a root
_STEEPEST_ERROR = 4.0  # the slope of an error that is zero at both ends of a step, by its height over the step's length


def _beyond_noise(path: Path, seconds: Array, radii: Array) -> Array:
    """The places of those apsides of data that their noise does not explain. It warns if there are others."""
    nearby = seconds[:, None] + path.step_lengths(seconds)[:, None] * _NOISE_STEPS
    noise_km = np.median(path.errors_km(nearby.ravel()).reshape(nearby.shape), axis=1)
    rates = path.environment.at(seconds, path(seconds)).rates

    def is_false(first: int, second: int) -> bool:
        close = (seconds[second] - seconds[first]) * rates[first] < _FALSE_PAIR_ANGLE
        return bool(close and abs(radii[second] - radii[first]) < _NOISE_RANGE * max(noise_km[[first, second]]))

    # As in rainflow counting, a pair goes only if the swing after it is as large. So of each cluster the extreme stays.
    kept: list[int] = []
    for new in range(len(seconds)):
        while len(kept) > 1 and is_false(*kept[-2:]) and abs(radii[new] - radii[kept[-1]]) >= np.ptp(radii[kept[-2:]]):
            del kept[-2:]
        kept.append(new)
    while len(kept) > 1 and is_false(*kept[-2:]):
        del kept[-2:]
    dropped = np.delete(np.arange(len(seconds)), kept)
    if len(dropped):
        first, last = (path.data.instants.at(seconds[dropped]).text(end) for end in (0, -1))
        warn(
            f"{len(dropped):,} turns of the distance, from {first} to {last}, lie within the path's error of about "
            f"{rounded(np.median(noise_km[dropped]))} km and are left out. Noise makes such turns, and blurs the times "
            "of apsides among them. For exact ones, use the trajectory that fit_burns fits to the data."
        )
    return np.array(kept, dtype=int)


def _level(path: Path, seconds: Array, speeds: Array, errors_km: Array) -> Array:
    """Whether some radial speeds are so low that errors of some sizes could reverse them."""
    return np.abs(speeds) * path.step_lengths(seconds) < _STEEPEST_ERROR * errors_km


def _radial_speeds(offsets: Array) -> Array:
    return (offsets[:, :3] * offsets[:, 3:]).sum(axis=1) / np.linalg.norm(offsets[:, :3], axis=1).clip(_LEAST_KM)


def _examined(path: Path, coast: Samples, relative: Function) -> tuple[Array, Array, Array]:
    """For a coast of data: a grid, the times of the unmarked jumps that matter, and those at which apsides may hide.

    Noise may make an apsis at any sample, and the true one can be chosen only if all are known. So each is on the grid.
    """
    grid = np.union1d(search.grid(coast), coast.instants.seconds)
    offsets = relative(grid, coast.evaluate(grid))
    speeds = _radial_speeds(offsets)

    # Only a step whose polynomial is rough can hold a jump or a doubt. That matters where the radial speed is less
    # than the velocity changes by, with the centrifugal term; or, in a long step, less than its error.
    radii, totals = np.linalg.norm(offsets.reshape(-1, 2, 3), axis=2).T
    changes = np.linalg.norm(np.diff(offsets[:, 3:], axis=0), axis=1)
    changes += np.diff(grid) * (totals**2 / radii.clip(_LEAST_KM))[1:]
    turning = np.append(np.minimum(np.abs(speeds[1:]), np.abs(speeds[:-1])) <= changes, False)
    bounds_km = path.bounds_km(grid)
    unsure = _level(path, grid, speeds, bounds_km) & (path.step_lengths(grid) > DENSE_S)
    near = grid[(bounds_km > EXACT_KM) & (turning | unsure)]
    cuts = [cut for cut in path.cuts_near(near) if grid[0] < cut.time < grid[-1]]
    jumps = np.array([cut.time for cut in cuts])

    # A pair of apsides may hide where the distance changes by less than its error can. Two coasts hide none.
    level = near[_level(path, near, speeds[np.searchsorted(grid, near)], path.errors_km(near))]
    begins = coast.instants.seconds[np.searchsorted(coast.instants.seconds, level, "right") - 1]
    hiding = level[~np.isin(begins, [cut.begin for cut in cuts])]
    return np.union1d(grid, [jumps - _BESIDE_JUMP_S, jumps + _BESIDE_JUMP_S]), jumps, hiding


def apsides(trajectory: Trajectory, body: str | None = None) -> Table:
    """The least and greatest distances from a body, found as the roots of the radial velocity.

    Parameters
    ----------
    trajectory : Trajectory
        The spacecraft's path.
    body : {"moon", "earth", "sun", "venus", "mars", "jupiter"}, optional
        The default is the smaller body of the trajectory's system, or else its centre.

    Returns
    -------
    astropy.table.Table
        A row for each: `epoch`, `kind` ("periapsis" or "apoapsis"), `radius_km`, `altitude_km` and `speed_km_s`. A
        burn that reverses the radial velocity makes one too.

    Raises
    ------
    InputError
        If the body is unknown, or the trajectory has a single epoch or is far too sparse throughout.

    Warns
    -----
    HaloWarning
        If the path between the samples of data is too uncertain for some apsis; see `Trajectory.at`. Also
        if turns of the distance that lie within the data's noise are left out.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> table = halo.apsides(halo.to_ephemeris_model(nrho, "2027-01-01", 0.9), body="moon")
    >>> [round(radius, -3) for radius in table["radius_km"][table["kind"] == "periapsis"].tolist()]
    [3000.0]
    """
    samples = search.searchable(trajectory)
    own = primaries_of(samples.system).smaller.name if samples.system else samples.center
    name = center_name(own if body is None else body)
    if name in (BARYCENTER, SOLAR_BARYCENTER):
        raise InputError("Apsides are measured from a body, and not a barycentre; name one, as with body='moon'.")

    def relative(seconds: Array, states: Array) -> Array:
        return states - samples.ephemeris.states(name, samples.center, seconds)

    def radial(seconds: Array, states: Array) -> Array:
        return _radial_speeds(relative(seconds, states))

    # An apsis is a root of r·v within a coast, or a jump or a brief gap in which r·v crosses zero.
    # It rises through a periapsis.
    path = path_in(samples)
    found: list[tuple[float, bool]] = []
    hiding = [np.empty(0)]
    before = None  # the time at which the last coast ended, and whether the distance was growing
    for coast in search.coasts(samples):
        ends = coast.instants.seconds[[0, -1]]
        growing = radial(ends, coast.evaluate(ends)) > 0
        if before is not None and ends[0] - before[0] <= BRIEF_GAP_S and before[1] != growing[0]:
            found.append((ends[0], growing[0]))
        none = np.empty(0)
        grid, jumps, unsure = _examined(path, coast, relative) if path else (search.grid(coast), none, none)
        roots, rising = search.sign_changes(coast, radial, grid)
        for jump in jumps:
            roots[np.abs(roots - jump) < 2 * _BESIDE_JUMP_S] = jump
        found += zip(roots, rising, strict=True)
        hiding.append(unsure)
        before = (ends[1], growing[1])

    # Describe the state at each; at a burn, that is the state after it.
    seconds = np.array([time for time, _ in found])
    kinds = np.array(["periapsis" if rises else "apoapsis" for _, rises in found], dtype=str)
    states = relative(seconds, samples.evaluate(seconds))
    if path:
        kept = _beyond_noise(path, seconds, np.linalg.norm(states[:, :3], axis=1))
        seconds, kinds, states = seconds[kept], kinds[kept], states[kept]
        warn_of("apsides", path, np.concatenate([seconds, *hiding]))
    radii = np.linalg.norm(states[:, :3], axis=1)
    return event_table(
        samples.instants,
        epoch=seconds,
        kind=kinds,
        radius_km=radii,
        altitude_km=radii - ALL_BODIES[name].radius_km,
        speed_km_s=np.linalg.norm(states[:, 3:], axis=1),
    )
