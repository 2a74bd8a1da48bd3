"""A trajectory as a site on the Moon or the Earth sees it: elevations, and passes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from halo import checks, units
from halo.ephemeris import shadows
from halo.frames import orientation
from halo.frames.neighbourhood import bodies_near
from halo.frames.samples import Samples
from halo.mission.events import search
from halo.mission.events.tables import event_table, window_table
from halo.numerics.arrays import Array
from halo.trajectories.trajectory import Trajectory, samples_of

if TYPE_CHECKING:
    from astropy.table import Table

_EARTH_TURN_INTERVAL_S = 1800.0  # a site on the Earth turns by the search's own angle in about this time
_SITE_ALTITUDES_KM = (-15.0, 1000.0)  # from below the Moon's deepest crater


@dataclass(frozen=True)
class _Site:
    """A place on the Moon or the Earth, from which a trajectory is seen."""

    samples: Samples
    body: str
    place: Array
    east_north_up: Array

    def _local(self, seconds: Array, positions: Array) -> Array:
        """East, north and up from the site, for positions about the trajectory's centre."""
        # From J2000 to the axes that turn with the body, and from those to the site's horizon.
        from_body = positions - self.samples.ephemeris.positions(self.body, self.samples.center, seconds)
        fixed = np.einsum("nij,nj->ni", orientation.body_axes(self.body, self.samples.instants.at(seconds)), from_body)
        return (fixed - self.place) @ self.east_north_up.T

    def look(self, seconds: Array, states: Array) -> tuple[Array, Array, Array]:
        """The elevation and the azimuth in degrees, and the range in km."""
        local = self._local(seconds, states[:, :3])
        east, north, up = local.T
        elevation = np.degrees(np.arctan2(up, np.hypot(east, north)))
        return elevation, np.degrees(np.arctan2(east, north)) % 360, np.linalg.norm(local, axis=1)

    def clearance(self, other: str, seconds: Array, states: Array) -> Array:
        """The angle by which the line of sight misses another body, seen from the spacecraft."""
        from_site = self._local(seconds, states[:, :3])
        centre = self._local(seconds, self.samples.ephemeris.positions(other, self.samples.center, seconds))
        return -shadows.view(from_site, from_site - centre, other, None).penumbra()


def _site(samples: Samples, body: Any, latitude_deg: Any, longitude_deg: Any, altitude_km: Any) -> _Site:
    name = checks.choice("body", body, ("moon", "earth"))
    latitude = np.radians(checks.within("latitude_deg", latitude_deg, -90, 90))
    longitude = np.radians(checks.within("longitude_deg", longitude_deg, -360, 360))
    altitude = checks.within("altitude_km", altitude_km, *_SITE_ALTITUDES_KM)
    return _Site(samples, name, *orientation.site(name, latitude, longitude, altitude))


@units.quantities
def elevation(
    trajectory: Trajectory,
    body: Literal["moon", "earth"] = "moon",
    *,
    latitude_deg: float,
    longitude_deg: float,
    altitude_km: float = 0.0,
) -> Table:
    """Where a trajectory stands in the sky of a site, at each of its samples. There is no light time or refraction.

    Parameters
    ----------
    trajectory : Trajectory
        The spacecraft's path.
    body : {"moon", "earth"}, default "moon"
        The body that the site is on.
    latitude_deg : float
        North is positive. On the Moon it is in the mean-Earth axes, and on the Earth geodetic (WGS 84).
    longitude_deg : float
        East is positive.
    altitude_km : float, default 0.0
        Above the Moon's mean sphere, or the Earth's ellipsoid.

    Returns
    -------
    astropy.table.Table
        `epoch`, `elevation_deg`, `azimuth_deg` from north through east, and `range_km`.

    Raises
    ------
    InputError
        If the site is out of range.

    Examples
    --------
    >>> earth = halo.body_trajectory("earth", "2027-01-01")
    >>> bool(halo.elevation(earth, "moon", latitude_deg=0, longitude_deg=0)["elevation_deg"][0] > 80)
    True
    """
    samples = samples_of(trajectory)
    seconds = samples.instants.seconds
    up, around, away = _site(samples, body, latitude_deg, longitude_deg, altitude_km).look(seconds, samples.states)
    return event_table(samples.instants, epoch=seconds, elevation_deg=up, azimuth_deg=around, range_km=away)


@units.quantities
def visibility(
    trajectory: Trajectory,
    body: Literal["moon", "earth"] = "moon",
    *,
    latitude_deg: float,
    longitude_deg: float,
    altitude_km: float = 0.0,
    min_elevation_deg: float = 0.0,
) -> Table:
    """When a site sees the spacecraft: above a least elevation, and not behind the Moon or the Earth.

    Near another planet, that one hides it too. There is no light time.

    Parameters
    ----------
    trajectory : Trajectory
        The spacecraft's path.
    body : {"moon", "earth"}, default "moon"
        The body that the site is on.
    latitude_deg : float
        North is positive. On the Moon it is in the mean-Earth axes, and on the Earth geodetic (WGS 84).
    longitude_deg : float
        East is positive.
    altitude_km : float, default 0.0
        Above the Moon's mean sphere, or the Earth's ellipsoid.
    min_elevation_deg : float, default 0.0
        The elevation mask: a lower spacecraft counts as unseen.

    Returns
    -------
    astropy.table.Table
        A row for each pass: `start`, `end`, `duration_s` and `max_elevation_deg`. One that is under way at an end of
        the trajectory is cut there.

    Raises
    ------
    InputError
        If the site is out of range, or the trajectory has a single epoch or is far too sparse throughout.

    Warns
    -----
    HaloWarning
        If the path between the samples of data is too uncertain for some pass; see `Trajectory.at`.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> flight = halo.to_ephemeris_model(nrho, "2027-01-01", 2)
    >>> passes = halo.visibility(flight, "moon", latitude_deg=-90, longitude_deg=0, min_elevation_deg=5)
    >>> len(passes), round(passes["duration_s"].sum().item() / 86_400 / flight.elapsed_days[-1].item(), 2)
    (3, 0.98)
    """
    samples = search.searchable(trajectory)
    site = _site(samples, body, latitude_deg, longitude_deg, altitude_km)
    least = checks.within("min_elevation_deg", min_elevation_deg, -90, 90)

    def above_mask(seconds: Array, states: Array) -> Array:
        return site.look(seconds, states)[0] - least

    # A site on the Earth turns faster than the bodies move, so its grid must follow that too.
    along = search.Search(samples, _EARTH_TURN_INTERVAL_S) if site.body == "earth" else search.Search(samples)
    clearances = [partial(site.clearance, other) for other in bodies_near(samples) if other != site.body]
    found = along.windows(above_mask, *clearances)
    along.warn_of_doubts("passes")
    return window_table(samples, found, max_elevation_deg=found.peaks + least)
