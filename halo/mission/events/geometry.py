"""What a designer looks up along a trajectory: apsides, views from a site, and the angle from the Sun."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from halo import checks, units
from halo.bodies import ALL_BODIES, BODIES
from halo.errors import InputError
from halo.frames import orientation
from halo.frames.epochs import Epoch, Instants
from halo.frames.jpl_ephemeris import BARYCENTER, SOLAR_BARYCENTER, Center, Ephemeris, center_name, ephemeris_path
from halo.frames.pulsating import primaries_of
from halo.frames.samples import Samples
from halo.frames.trajectory import Trajectory, rising_instants, samples_of, wrap
from halo.mission.events import search
from halo.numerics.arrays import Array

if TYPE_CHECKING:
    from astropy.table import Table

_EARTH_TURN_INTERVAL_S = 1800.0  # a site on the Earth turns by the search's own angle in about this time
_SITE_ALTITUDES_KM = (-15.0, 1000.0)  # from below the Moon's deepest crater


def _table(times: Instants, **columns: Any) -> "Table":
    """A table in which the columns named for dates hold seconds."""
    from astropy.table import Table

    dates = ("epoch", "start", "end")
    return Table({name: times.at(cells).time() if name in dates else cells for name, cells in columns.items()})


def _window_table(samples: Samples, found: search.Windows, **peaks: Array) -> "Table":
    return _table(samples.instants, start=found.starts, end=found.ends, duration_s=found.ends - found.starts, **peaks)


def _searchable(trajectory: Trajectory) -> Samples:
    samples = samples_of(trajectory)
    if not search.coasts(samples):
        raise InputError("Events are sought between samples, so the trajectory needs two epochs or more.")
    return samples


def _angle(a: Array, b: Array) -> Array:
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))


def apsides(trajectory: Trajectory, body: str | None = None) -> "Table":
    """The least and greatest distances from a body, found as the roots of the radial velocity.

    Parameters
    ----------
    trajectory : Trajectory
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
    samples = _searchable(trajectory)
    own = primaries_of(samples.system).smaller.name if samples.system else samples.center
    name = center_name(own if body is None else body)
    if name in (BARYCENTER, SOLAR_BARYCENTER):
        raise InputError("Apsides are measured from a body, and not a barycentre; name one, as with body='moon'.")

    def relative(seconds: Array, states: Array) -> Array:
        return states - samples.ephemeris.states(name, samples.center, seconds)

    def radial(seconds: Array, states: Array) -> Array:
        offsets = relative(seconds, states)
        return (offsets[:, :3] * offsets[:, 3:]).sum(axis=1)

    found: list[tuple[float, bool]] = []
    before = None  # the time at which the last coast ended, and whether the distance was growing
    for coast in search.coasts(samples):
        ends = coast.instants.seconds[[0, -1]]
        growing = radial(ends, coast.evaluate(ends)) > 0
        if before is not None and before == (ends[0], not growing[0]):
            found.append((ends[0], growing[0]))
        found += zip(*search.sign_changes(coast, radial, search.grid(coast)), strict=True)
        before = (ends[1], growing[1])
    seconds = np.array([time for time, _ in found])
    states = relative(seconds, samples.evaluate(seconds))
    radii = np.linalg.norm(states[:, :3], axis=1)
    return _table(
        samples.instants,
        epoch=seconds,
        kind=np.array(["periapsis" if rises else "apoapsis" for _, rises in found], dtype=str),
        radius_km=radii,
        altitude_km=radii - ALL_BODIES[name].radius_km,
        speed_km_s=np.linalg.norm(states[:, 3:], axis=1),
    )


@dataclass(frozen=True)
class _Site:
    """A place on the Moon or the Earth, from which a trajectory is seen."""

    samples: Samples
    body: str
    place: Array
    east_north_up: Array

    def _local(self, seconds: Array, positions: Array) -> Array:
        """East, north and up from the site, for positions about the trajectory's centre."""
        from_body = positions - self.samples.ephemeris.positions(self.body, self.samples.center, seconds)
        fixed = np.einsum("nij,nj->ni", orientation.body_axes(self.body, self.samples.instants.at(seconds)), from_body)
        return (fixed - self.place) @ self.east_north_up.T

    def look(self, seconds: Array, states: Array) -> tuple[Array, Array, Array]:
        """The elevation and the azimuth in degrees, and the range in km."""
        local = self._local(seconds, states[:, :3])
        east, north, up = local.T
        elevation = np.degrees(np.arctan2(up, np.hypot(east, north)))
        return elevation, np.degrees(np.arctan2(east, north)) % 360, np.linalg.norm(local, axis=1)

    def clearance(self, seconds: Array, states: Array) -> Array:
        """By how many km the line of sight misses the other of the Earth and the Moon."""
        other = BODIES["earth" if self.body == "moon" else "moon"]
        target = self._local(seconds, states[:, :3])
        centre = self._local(seconds, self.samples.ephemeris.positions(other.name, self.samples.center, seconds))
        share = ((centre * target).sum(axis=1) / (target * target).sum(axis=1)).clip(0, 1)
        return np.linalg.norm(centre - share[:, None] * target, axis=1) - other.radius_km


def _within(name: str, value: Any, least: float, most: float) -> float:
    if not least <= checks.number(name, value) <= most:
        raise InputError(f"{name} must lie from {least:g} to {most:g}, not {value:g}.")
    return float(value)


def _site(samples: Samples, body: Any, latitude_deg: Any, longitude_deg: Any, altitude_km: Any) -> _Site:
    name = checks.choice("body", body, ("moon", "earth"))
    latitude = np.radians(_within("latitude_deg", latitude_deg, -90, 90))
    longitude = np.radians(_within("longitude_deg", longitude_deg, -360, 360))
    altitude = _within("altitude_km", altitude_km, *_SITE_ALTITUDES_KM)
    return _Site(samples, name, *orientation.site(name, latitude, longitude, altitude))


@units.quantities
def elevation(
    trajectory: Trajectory,
    body: Literal["moon", "earth"] = "moon",
    *,
    latitude_deg: float,
    longitude_deg: float,
    altitude_km: float = 0.0,
) -> "Table":
    """Where a trajectory stands in the sky of a site, at each of its samples. There is no light time or refraction.

    Parameters
    ----------
    trajectory : Trajectory
    body : {"moon", "earth"}
    latitude_deg, longitude_deg : float
        North and east are positive. On the Moon they are in its mean-Earth axes, and on the Earth geodetic (WGS 84).
    altitude_km : float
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
    return _table(samples.instants, epoch=seconds, elevation_deg=up, azimuth_deg=around, range_km=away)


@units.quantities
def visibility(
    trajectory: Trajectory,
    body: Literal["moon", "earth"] = "moon",
    *,
    latitude_deg: float,
    longitude_deg: float,
    altitude_km: float = 0.0,
    min_elevation_deg: float = 0.0,
) -> "Table":
    """When a site sees the spacecraft: above a least elevation, and not behind the Moon or the Earth.

    Parameters
    ----------
    trajectory, body, latitude_deg, longitude_deg, altitude_km
        As for `elevation`.
    min_elevation_deg : float

    Returns
    -------
    astropy.table.Table
        A row for each pass: `start`, `end`, `duration_s` and `max_elevation_deg`. One that is under way at an end of
        the trajectory is cut there.

    Raises
    ------
    InputError
        If the site is out of range, or the trajectory has a single epoch.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> flight = halo.to_ephemeris_model(nrho, "2027-01-01", 2)
    >>> passes = halo.visibility(flight, "moon", latitude_deg=-90, longitude_deg=0, min_elevation_deg=5)
    >>> len(passes), round(passes["duration_s"].sum().item() / 86_400 / flight.elapsed_days[-1].item(), 2)
    (3, 0.98)
    """
    samples = _searchable(trajectory)
    site = _site(samples, body, latitude_deg, longitude_deg, altitude_km)
    least = _within("min_elevation_deg", min_elevation_deg, -90, 90)
    conditions: list[search.Function] = [lambda seconds, states: site.look(seconds, states)[0] - least, site.clearance]
    if site.body == "earth":
        found = search.windows(samples, conditions, _EARTH_TURN_INTERVAL_S)
    else:
        found = search.windows(samples, conditions)
    return _window_table(samples, found, max_elevation_deg=found.peaks + least)


@units.quantities
def sun_earth_vehicle_angle(trajectory: Trajectory, *, below_deg: float | None = None) -> "Table":
    """The angle at the Earth between the Sun and the spacecraft. Where it is small, the Sun drowns the radio link.

    Parameters
    ----------
    trajectory : Trajectory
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

    Examples
    --------
    >>> moon = halo.body_trajectory("moon", ["2027-08-01", "2027-08-04"])
    >>> halo.sun_earth_vehicle_angle(moon, below_deg=1)["start"][0].isot[:13]
    '2027-08-02T08'
    """
    samples = samples_of(trajectory)

    def angles(seconds: Array, states: Array) -> Array:
        earth = samples.ephemeris.positions("earth", samples.center, seconds)
        return np.degrees(_angle(samples.ephemeris.positions("sun", "earth", seconds), states[:, :3] - earth))

    if below_deg is None:
        seconds = samples.instants.seconds
        return _table(samples.instants, epoch=seconds, angle_deg=angles(seconds, samples.states))
    most = _within("below_deg", below_deg, 0, 180)
    found = search.windows(_searchable(trajectory), [lambda seconds, states: most - angles(seconds, states)])
    return _window_table(samples, found, min_angle_deg=most - found.peaks)


@dataclass(frozen=True, eq=False)
class _BodyMotion:
    """The model behind a body's trajectory."""

    ephemeris: Ephemeris
    body: str
    center: str

    def __call__(self, seconds: Array) -> Array:
        return self.ephemeris.states(self.body, self.center, seconds)


def body_trajectory(
    body: str, epochs: "Epoch | Sequence[Epoch]", *, center: Center = "earth", ephemeris: checks.PathLike | None = None
) -> Trajectory:
    """A body's own trajectory, from the JPL ephemeris. Events work on it too, as for the Sun's elevation at a site.

    Parameters
    ----------
    body : str
        "sun", "earth", "moon", a planet from "mercury" to "neptune", or a barycentre.
    epochs : str, datetime or astropy.time.Time, or a sequence of them
        In rising order. `at` gives any date between them exactly.
    center, ephemeris
        As for `to_j2000`.

    Returns
    -------
    Trajectory

    Raises
    ------
    InputError
        If the body is unknown, or the dates lie outside the ephemeris.

    Examples
    --------
    >>> round(float(np.linalg.norm(halo.body_trajectory("sun", "2027-01-03").positions_km)), -5)
    147100000.0
    """
    name = checks.choice("body", body, (*ALL_BODIES, BARYCENTER, SOLAR_BARYCENTER))
    times = rising_instants(epochs)
    path = ephemeris_path(ephemeris)
    model = _BodyMotion(Ephemeris(path, times), name, center_name(center))
    return wrap(Samples(times, model(times.seconds), model.center, name.title(), path, model=model))
