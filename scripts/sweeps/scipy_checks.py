"""Checks of a trajectory at a date that use none of halo's numerics: SciPy flies it, and jplephem places the bodies."""

from importlib import resources
from itertools import pairwise
from typing import Any

import numpy as np
from jplephem.spk import SPK
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree

import halo

GM = {"earth": 398_600.436233, "moon": 4902.800076, "sun": 132_712_440_040.944}
RADII_KM = {"earth": 6378.137, "moon": 1737.4}
METRE = 1e-3
_CLOCKS = 0.13  # the most by which the lunar clock differs from the mean one


class WrongError(Exception):
    """A result is not what was asked for."""


class FarError(WrongError):
    """It can be flown, but is far from the path or the cost that was planned."""


def require(holds: Any, fault: str, kind: type[WrongError] = WrongError) -> None:
    """Raise unless something holds."""
    if not holds:
        raise kind(fault)


class Flown:
    """A geocentric trajectory as SciPy flies it: each step from its own first sample, with the burns as listed.

    `passes` has, for the Earth and the Moon, the seconds and the altitudes of each sample and each closest approach.
    """

    def __init__(self, trajectory: halo.Trajectory) -> None:
        epochs = trajectory.epochs.tdb
        self.seconds = (epochs - epochs[0]).sec
        self.states = np.hstack([trajectory.positions_km, trajectory.velocities_km_s])
        self.burns = [((burn.epoch.tdb - epochs[0]).sec, 1e-3 * burn.vector_m_s) for burn in trajectory.burns]
        grid = np.arange(-12, self.seconds[-1] / 7200 + 12) * 7200
        with SPK.open(str(resources.files("skyfield_data") / "data" / "de421.bsp")) as kernel:
            earth, moon, barycentre, sun = (
                kernel[link].compute(epochs[0].jd1, epochs[0].jd2 + grid / 86_400).T
                for link in ((3, 399), (3, 301), (0, 3), (0, 10))
            )
        places = {"earth": 0 * earth, "moon": moon - earth, "sun": sun - barycentre - earth, "barycentre": -earth}
        self._places = {name: make_interp_spline(grid, place, k=7) for name, place in places.items()}
        found = {name: list(zip(self.seconds, self.states, strict=True)) for name in RADII_KM}
        for (begin, start), (end, stop) in pairwise(zip(self.seconds, self.states, strict=True)):
            if end - begin < 1e-5:
                kicks = [kick for time, kick in self.burns if abs(time - begin) < 1e-4]
                require(len(kicks) == 1, "a jump with no burn")
                self._compare(start + np.append(np.zeros(3), kicks[0]), stop)
                continue
            events = [lambda t, y, name=name: np.dot(*self.about(name, t, y)) for name in RADII_KM]
            flight = solve_ivp(self._rates, (begin, end), start, "DOP853", events=events, rtol=1e-13, atol=1e-12)
            self._compare(flight.y[:, -1], stop)
            for name, times, states in zip(RADII_KM, flight.t_events, flight.y_events, strict=True):
                found[name] += zip(times, states, strict=True)
        self.passes = {
            name: np.array([(t, np.linalg.norm(self.about(name, t, y)[0]) - RADII_KM[name]) for t, y in rows])
            for name, rows in found.items()
        }

    def _rates(self, t: float, y: np.ndarray) -> np.ndarray:
        pull = -GM["earth"] * y[:3] / np.linalg.norm(y[:3]) ** 3
        for name in ("moon", "sun"):
            body = self._places[name](t)
            pull += GM[name] * ((body - y[:3]) / np.linalg.norm(body - y[:3]) ** 3 - body / np.linalg.norm(body) ** 3)
        return np.append(y[3:], pull)

    @staticmethod
    def _compare(reached: np.ndarray, given: np.ndarray) -> None:
        km, km_s = np.linalg.norm((reached - given).reshape(2, 3), axis=1)
        require(km < METRE and km_s < 1e-3 * METRE, f"SciPy misses a sample by {km:.2g} km and {km_s:.2g} km/s")

    def about(self, body: str, t: float, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A position and a velocity from a body."""
        return state[:3] - self._places[body](t), state[3:] - self._places[body](t, 1)

    def lowest_km(self, body: str, first: float = -np.inf, last: float = np.inf) -> float:
        """The least altitude over a body between two times."""
        seconds, altitudes = self.passes[body].T
        return altitudes[(first - 1e-4 <= seconds) & (seconds <= last + 1e-4)].min()

    def _primaries(self, system: halo.System, t: float) -> tuple[str, np.ndarray, float]:
        """The origin of a system's pulsating frame, its axes as rows, and its scale."""
        larger, smaller = ("earth", "moon") if system.name == "earth-moon" else ("sun", "barycentre")
        r, v = (self._places[smaller](t, order) - self._places[larger](t, order) for order in (0, 1))
        x, z = r / np.linalg.norm(r), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
        return smaller, np.array([x, np.cross(z, x), z]), np.linalg.norm(r)

    def check_near(self, system: halo.System, rows: Any, path: np.ndarray, allowed: float) -> None:
        """Some samples lie within a non-dimensional distance of a path's barycentric positions."""
        positions = []
        for t, state in zip(self.seconds[rows], self.states[rows], strict=True):
            origin, axes, scale = self._primaries(system, t)
            positions.append(axes @ self.about(origin, t, state)[0] / scale + [1 - system.mu, 0, 0])
        away = KDTree(path).query(positions)[0].max()
        require(away < allowed, f"it is {away * system.length_km:,.0f} km off its path", FarError)

    def check_on(self, orbit: halo.Orbit | halo.Torus, rows: Any, periods: float = 1) -> None:
        """Some samples lie on an orbit, within the quarter of its size beyond which halo must warn."""
        path = orbit(np.linspace(-orbit.period, periods * orbit.period, int(2000 * (1 + periods))))[:, :3]
        middle = (path.max(axis=0) + path.min(axis=0)) / 2
        self.check_near(orbit.system, rows, path, 0.26 * np.linalg.norm(path - middle, axis=1).max())

    def check_parked(self, parking: halo.ParkingOrbit, system: halo.System, t: float, state: np.ndarray) -> None:
        """A state is on a circular orbit of the altitude and the inclination that were asked for."""
        r, v = self.about(parking.body, t, state)
        radius = np.linalg.norm(r)
        altitude = radius - RADII_KM[parking.body]
        require(abs(altitude - parking.altitude_km) < METRE, f"the parking orbit is at {altitude:.3f} km")
        require(abs(v @ v * radius / GM[parking.body] - 1) + abs(r @ v) / radius < 1e-6, "the orbit is not circular")
        if parking.inclination_deg is not None:
            x, y, z = self._primaries(system, t)[1] @ np.cross(r, v)
            degrees = np.degrees(np.arctan2(np.hypot(x, y), z))
            require(abs(degrees - parking.inclination_deg) < 1e-4, f"the inclination is {degrees:.4f}°")


def check_transfer(trajectory: halo.Trajectory, transfer: halo.Transfer, least_km: float = 100.0) -> None:
    """It flies, from its departure orbit to its arrival orbit, for about its cost, and no lower than it may."""
    flown = Flown(trajectory)
    require(len(flown.burns) == len(transfer.burn_times), "a burn is missing")
    (_, kick), *_, (arrival, _) = flown.burns
    after = np.flatnonzero(flown.seconds > arrival - 1e-4)[1:]
    require(abs(arrival / 86_400 / transfer.duration_days - 1) < _CLOCKS, "it has another time of flight")
    cost_m_s = sum(1e3 * np.linalg.norm(kick) for _, kick in flown.burns)
    require(abs(cost_m_s - transfer.delta_v_m_s) < 0.03 * cost_m_s + 75, f"it costs {cost_m_s:,.0f} m/s", FarError)
    require(min(flown.lowest_km(body, last=arrival) for body in RADII_KM) > least_km - METRE, "it passes too low")
    first = flown.states[0] - np.append(np.zeros(3), kick)
    for end, rows, state in ((transfer.departure, [0], first), (transfer.arrival, after, flown.states[after[0]])):
        if isinstance(end, halo.ParkingOrbit):
            flown.check_parked(end, transfer.system, flown.seconds[rows[0]], state)
        else:
            flown.check_on(end, rows)


def check_arc(trajectory: halo.Trajectory, arc: halo.Arc) -> None:
    """It flies with no burn near the arc, and its low ends and its lowest pass keep their heights within 5%."""
    flown = Flown(trajectory)
    system = arc.system
    require(not flown.burns, "it has a burn")
    require(abs(flown.seconds[-1] / 86_400 / abs(arc.duration_days) - 1) < _CLOCKS, "it has another duration")
    path = arc(np.linspace(min(arc.duration, 0), max(arc.duration, 0), 200_000))[:, :3]
    flown.check_near(system, slice(None), path, np.cbrt(system.mu / 3))
    for body, x, radius_km in zip(system.bodies, (-system.mu, 1 - system.mu), system.radii_km, strict=True):
        if body in RADII_KM:
            planned = np.linalg.norm(path - [x, 0, 0], axis=1) * system.length_km - radius_km
            ends = flown.passes[body][[0, len(flown.seconds) - 1], 1]
            for wanted, found in zip([*planned[[0, -1]], planned.min()], [*ends, flown.lowest_km(body)], strict=True):
                kept = abs(found - wanted) < 0.05 * wanted + 0.1 if wanted < radius_km / 2 else found > 0
                require(kept, f"an altitude of {wanted:,.1f} km became {found:,.1f} km")


def check_torus(trajectory: halo.Trajectory, torus: halo.Torus, revolutions: float) -> None:
    """It flies with no burn on the torus, for the revolutions that were asked for."""
    flown = Flown(trajectory)
    require(not flown.burns, "it has a burn")
    require(abs(flown.seconds[-1] / 86_400 / torus.period_days / revolutions - 1) < 1e-6, "it has another duration")
    flown.check_on(torus, slice(None), revolutions + 1)
