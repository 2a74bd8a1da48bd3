"""Seeded random transfers, arcs and tori in the Earth-Moon and Sun-Earth systems."""

import numpy as np
from scipy.optimize import brentq

import halo

Random = np.random.Generator


def _halo(random: Random, system: str) -> halo.Orbit:
    az_km = random.uniform(5000, 40_000) if system == "earth-moon" else random.uniform(1e5, 6e5)
    point, branch = int(random.integers(1, 3)), str(random.choice(["north", "south"]))
    return halo.find_orbit("halo", point=point, branch=branch, az_km=az_km, system=system)


def _parking(random: Random, body: str) -> halo.ParkingOrbit:
    inclination = random.uniform(0, 100) if random.random() < 0.6 else None
    return halo.ParkingOrbit(body, random.uniform(100, 600) + 80 * (body == "earth"), inclination)


def transfers(random: Random, system: str) -> list[halo.Transfer]:
    """The trade between two random ends, in a random direction."""
    if random.random() < 0.2:  # between two orbits of the Earth, in about Hohmann's time
        high_km = random.uniform(2000, 120_000)
        ends = [_parking(random, "earth"), halo.ParkingOrbit("earth", high_km, random.uniform(0, 30))]
        days = random.uniform(0.9, 1.3) * np.pi * np.sqrt((high_km / 2 + 6600) ** 3 / 398_600) / 86_400
    elif system == "sun-earth":
        ends, days = [_parking(random, "earth"), _halo(random, system)], random.uniform(60, 150)
    else:
        orbits = [
            lambda: _halo(random, system),
            lambda: halo.find_orbit("nrho", point="L2", branch="south", periapsis_km=random.uniform(2500, 8000)),
            lambda: halo.find_orbit("dro", period_days=random.uniform(6, 15)),
        ]
        kinds = [lambda: _parking(random, "earth"), lambda: _parking(random, "moon"), *orbits]
        ends = [kinds[kind]() for kind in random.choice(len(kinds), 2, replace=False, p=[0.35, 0.25, 0.15, 0.15, 0.1])]
        days = random.uniform(5, 12)
    return halo.find_transfers(*ends[:: random.choice([1, -1])], max_days=days, steps=2, system=system)


def free_return(perilune_km: float, altitude_km: float, latitude: float = 0.0) -> halo.Arc:
    """The symmetric free return behind the Moon, from a perigee to a perigee of one altitude."""
    system = halo.get_system("earth-moon")
    earth = [-system.mu, 0, 0]
    place = np.array([np.cos(latitude), 0, np.sin(latitude)]) * perilune_km / system.length_km + [1 - system.mu, 0, 0]

    def half(excess: float) -> tuple[halo.Arc, float]:
        """Backwards from the perilune, and the time of the perigee."""
        speed = np.sqrt(excess**2 + 2 * system.mu * system.length_km / perilune_km)
        arc = halo.propagate_crtbp([*place, 0, -speed, 0], -1.4, stop_at_surfaces=False)
        times = np.linspace(0, -1.4, 2001)
        nearest = np.linalg.norm(arc(times)[:-1, :3] - earth, axis=1).argmin()
        return arc, brentq(lambda t: (arc(t)[:3] - earth) @ arc(t)[3:], *times[[nearest - 1, nearest + 1]])

    def too_high_km(excess: float) -> float:
        """Negative also where the perigee is passed the wrong way round."""
        arc, time = half(excess)
        position = arc(time)[:3] - earth
        radius_km = np.linalg.norm(position) * system.length_km * np.sign(np.cross(position, arc(time)[3:])[2])
        return radius_km - system.radii_km[0] - altitude_km

    arc, time = half(brentq(too_high_km, 0.75, 1.2))
    return halo.propagate_crtbp(arc(time), -2 * time)


def arc(random: Random, system: str) -> halo.Arc:
    """A free return, a trajectory of a manifold, a coast that starts low over the smaller body, or a circular one."""
    kind = random.integers(0 if system == "earth-moon" else 1, 4)
    if kind == 0:
        return free_return(random.uniform(2000, 10_000), random.uniform(150, 400), random.uniform(-0.03, 0.03))
    if kind == 1:
        tube = halo.manifold(_halo(random, system), str(random.choice(["stable", "unstable"])), count=16, duration=6)
        return tube[int(random.integers(16))]
    model = halo.get_system(system)
    radius = (model.radii_km[1] + random.uniform(100, 800)) / model.length_km
    apoapsis = random.uniform(0.1, 1.0) * np.cbrt(model.mu / 3)
    if kind == 3:
        radius = apoapsis = random.uniform(0.06, 0.25) * np.cbrt(model.mu / 3)
    up, along = np.linalg.qr(random.normal(size=(3, 2)))[0].T
    speed = np.sqrt(2 * model.mu * apoapsis / (radius * (radius + apoapsis)))
    state = np.append(radius * up + [1 - model.mu, 0, 0], speed * along - np.cross([0, 0, 1], radius * up))
    half_period = np.pi * np.sqrt((radius + apoapsis) ** 3 / (8 * model.mu))
    return halo.propagate_crtbp(
        state, random.choice([1, -1]) * random.uniform(0.5, 1.9) * half_period * (4 if kind == 3 else 1), system=system
    )


def torus(random: Random, system: str) -> halo.Torus:
    """A Lissajous orbit or a quasi-halo."""
    model = halo.get_system(system)
    hill_km = np.cbrt(model.mu / 3) * model.length_km
    if random.random() < 0.5:
        ay_km, az_km = random.uniform(0.08, 0.25, 2) * hill_km
        return halo.find_lissajous(point=int(random.integers(1, 3)), ay_km=ay_km, az_km=az_km, system=system)
    return halo.find_torus(_halo(random, system), width_km=random.uniform(0.01, 0.06) * hill_km)
