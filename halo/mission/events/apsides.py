"""Periapses and apoapses: the least and greatest distances from a body."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from halo.bodies import ALL_BODIES
from halo.errors import InputError
from halo.frames.jpl_ephemeris import BARYCENTER, SOLAR_BARYCENTER, center_name
from halo.frames.pulsating import primaries_of
from halo.mission.events import search
from halo.mission.events.tables import event_table
from halo.numerics.arrays import Array
from halo.trajectories.trajectory import Trajectory

if TYPE_CHECKING:
    from astropy.table import Table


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
        If the body is unknown, or the trajectory has a single epoch.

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
        offsets = relative(seconds, states)
        return (offsets[:, :3] * offsets[:, 3:]).sum(axis=1)

    # An apsis is a root of r·v within a coast, or a burn at which r·v jumps across zero. It rises through a periapsis.
    found: list[tuple[float, bool]] = []
    before = None  # the time at which the last coast ended, and whether the distance was growing
    for coast in search.coasts(samples):
        ends = coast.instants.seconds[[0, -1]]
        growing = radial(ends, coast.evaluate(ends)) > 0
        if before is not None and before == (ends[0], not growing[0]):
            found.append((ends[0], growing[0]))
        found += zip(*search.sign_changes(coast, radial, search.grid(coast)), strict=True)
        before = (ends[1], growing[1])

    # Describe the state at each; at a burn, that is the state after it.
    seconds = np.array([time for time, _ in found])
    states = relative(seconds, samples.evaluate(seconds))
    radii = np.linalg.norm(states[:, :3], axis=1)
    return event_table(
        samples.instants,
        epoch=seconds,
        kind=np.array(["periapsis" if rises else "apoapsis" for _, rises in found], dtype=str),
        radius_km=radii,
        altitude_km=radii - ALL_BODIES[name].radius_km,
        speed_km_s=np.linalg.norm(states[:, 3:], axis=1),
    )
