"""The Sun-Earth-vehicle angle, which tells when the Sun disturbs the radio link."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from halo import checks, units
from halo.mission.events import search
from halo.mission.events.tables import event_table, window_table
from halo.numerics.arrays import Array, angles_between
from halo.trajectories.trajectory import Trajectory, samples_of

if TYPE_CHECKING:
    from astropy.table import Table


@units.quantities
def sun_earth_vehicle_angle(trajectory: Trajectory, *, below_deg: float | None = None) -> Table:
    """The angle at the Earth between the Sun and the spacecraft. Where it is small, the Sun drowns the radio link.

    Parameters
    ----------
    trajectory : Trajectory
        The spacecraft's path.
    below_deg : float, optional
        Give the times during which the angle is less than this, and not the angle at each sample.

    Returns
    -------
    astropy.table.Table
        `epoch` and `angle_deg`; or, with `below_deg`, a row for each time: `start`, `end`, `duration_s` and
        `min_angle_deg`.

    Raises
    ------
    InputError
        If the angle is not from 0 to 180.

    Warns
    -----
    HaloWarning
        If the path between the samples of data is too uncertain for one of those times; see `Trajectory.at`.

    Examples
    --------
    >>> moon = halo.body_trajectory("moon", ["2027-08-01", "2027-08-04"])
    >>> halo.sun_earth_vehicle_angle(moon, below_deg=1)["start"][0].isot[:13]
    '2027-08-02T08'
    """
    samples = samples_of(trajectory)

    def angles(seconds: Array, states: Array) -> Array:
        earth = samples.ephemeris.positions("earth", samples.center, seconds)
        return np.degrees(angles_between(samples.ephemeris.positions("sun", "earth", seconds), states[:, :3] - earth))

    if below_deg is None:
        seconds = samples.instants.seconds
        return event_table(samples.instants, epoch=seconds, angle_deg=angles(seconds, samples.states))
    most = checks.within("below_deg", below_deg, 0, 180)
    along = search.Search(search.searchable(trajectory))
    found = along.windows(lambda seconds, states: most - angles(seconds, states))
    along.warn_of_doubts("times near the Sun")
    return window_table(samples, found, min_angle_deg=most - found.peaks)
