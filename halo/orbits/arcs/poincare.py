"""Poincaré maps: the returns of many trajectories to one plane."""

from __future__ import annotations

import numpy as np

from halo.crtbp import equations
from halo.errors import warn
from halo.numerics.arrays import Array
from halo.orbits.arcs import stops
from halo.orbits.arcs.stops import Section
from halo.orbits.system import System, scaled_radii

# How long a trajectory is followed with no crossing. The slowest recurrent motions, the tadpoles and horseshoes, take
# about 5/√μ for a lap, and several times that beside their separatrix.
_WAIT = 100.0  # times 1/√μ
_WAIT_RANGE = (1e3, 1e6)  # a lap at 30 times the bodies' distance; and about half a minute of work
_STEPS_PER_TIME = 5.0  # twice what such slow motion takes; a fast orbit about one body gets no more work than that
_TIME_PER_CROSSING = 50.0  # whatever the waits, it is followed for this long for each crossing that is asked for
_FAR = 10.0  # from the barycentre, where the two bodies pull as one to a quarter of a percent
_ROWS_NAMED = 3


def _escaped(mu: float, states: Array) -> Array:
    """Whether states are far out and receding, with more energy than the pull of both bodies can take."""
    positions = equations.barycentric(mu, states[:, :3])
    velocities = states[:, 3:] + np.cross([0.0, 0.0, 1.0], positions)  # inertial
    distances = np.linalg.norm(positions, axis=1)
    receding = (positions * velocities).sum(axis=1) > 0
    return (distances > _FAR) & receding & ((velocities**2).sum(axis=1) * (distances - 1) > 2)


def _fates(system: System, endings: stops.Endings, in_plane: Array, wait: float) -> dict[str, Array]:
    """Each way in which a trajectory can fall short of its crossings, with a mask of those that it holds for."""
    fates = {}
    for body, radius, solid in zip(system.bodies, scaled_radii(system), stops.solid_radii(system), strict=True):
        fate = f"hit the {body}" if radius else f"came within {solid:.1e} of the {body}, a point mass"
        fates[fate] = endings.reasons == body
    fates["never left the plane z = 0, so choose another"] = in_plane
    flying = (endings.reasons == "duration") & ~in_plane
    escaped = _escaped(system.mu, endings.states)
    fates["escaped from the system"] = flying & escaped
    limit = f"{wait:,.0f} units of time or {_STEPS_PER_TIME * wait:,.0f} steps"
    fates[f"reached the time limit, with no crossing in {limit}"] = flying & ~escaped
    return fates


def _shortfall(fates: dict[str, Array], short: Array, count: int) -> str:
    """The warning about the trajectories that have too few crossings."""
    causes = []
    for fate, mask in fates.items():
        if len(rows := np.flatnonzero(mask & short)):
            named = ", ".join(map(str, rows[:_ROWS_NAMED])) + (", ..." if len(rows) > _ROWS_NAMED else "")
            causes.append(f"{len(rows):,} (row{'s' * (len(rows) > 1)} {named}) {fate}" if len(short) > 1 else fate)
    if len(short) == 1:
        return f"The trajectory has fewer than {count:,} crossings: it {causes[0]}."
    return (
        f"{short.sum():,} of the {len(short):,} trajectories have fewer than {count:,} crossings: {'; '.join(causes)}."
    )


def returns(system: System, starts: Array, cut: stops.Cut, count: int) -> Section:
    """So many crossings by each of some arcs, with a warning that says why any has fewer."""
    # Only the waits limit a trajectory's time. One that lies in the plane z = 0 crosses no plane of constant z.
    wait = float(np.clip(_WAIT / system.mu**0.5, *_WAIT_RANGE))
    quota = stops.Quota(count, wait, _STEPS_PER_TIME * wait, least_time=_TIME_PER_CROSSING * (count + 1))
    in_plane = (starts[:, 2] == 0) & (starts[:, 5] == 0) & (cut.axis == 2)
    durations = np.where(in_plane, 0.0, wait * (count + 1))
    bodies = stops.body_stops(system, stops.solid_radii(system))
    found, endings = stops.section_and_endings(system, starts, durations, cut, bodies, quota)

    short = np.bincount(found.rows, minlength=len(starts)) < count
    if short.any():
        warn(_shortfall(_fates(system, endings, in_plane, wait), short, count))
    return found
