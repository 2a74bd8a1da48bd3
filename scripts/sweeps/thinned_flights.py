"""Random flights with a known path, each beside the sparse and noisy data that a file of it might hold."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from astropy.time import Time, TimeDelta

import halo

REGIMES = ("low lunar", "cislunar", "Sun-Earth")
_MOON_GM, _MOON_KM = 4902.8, 1737.4
_STEPS_S = (60.0, 86_400.0)
_ROWS = (12, 300)
_LONGEST_DAYS = {"low lunar": 6.0, "cislunar": 20.0, "Sun-Earth": 150.0}  # within which no path strays far
_CISLUNAR_ORBITS = (
    {"family": "halo", "point": "L2", "branch": "south", "resonance": "9:2"},
    {"family": "halo", "point": "L2", "branch": "south", "az_km": 13_000},
    {"family": "dro", "period_days": 3},
    {"family": "dro", "period_days": 14},
)

Drawn = TypeVar("Drawn")


class Case(NamedTuple):
    """A flight with its model, the data that were taken from it, and how."""

    flight: halo.Trajectory
    data: halo.Trajectory
    noise_km: float
    label: str


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """A number between two others, with each decade as likely as any."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def direction(random: np.random.Generator) -> np.ndarray:
    """A unit vector, with all directions alike."""
    vector = random.normal(size=3)
    return vector / np.linalg.norm(vector)


def start(random: np.random.Generator, regime: str, epoch: Time) -> tuple[np.ndarray, str]:
    """A state in one of the regimes, and its centre."""
    if regime == "low lunar":
        low, high = _MOON_KM + log_uniform(random, 80, 300) + np.array([0, log_uniform(random, 10, 3000)])
        up = direction(random)
        along = np.cross(up, direction(random))
        speed = np.sqrt(2 * _MOON_GM * high / (low * (low + high)))
        return np.append(low * up, speed * along / np.linalg.norm(along)), "moon"
    if regime == "cislunar":
        options = dict(_CISLUNAR_ORBITS[random.integers(len(_CISLUNAR_ORBITS))])
        orbit, center = halo.find_orbit(options.pop("family"), **options), str(random.choice(["earth", "moon"]))
    else:
        orbit, center = halo.find_orbit("halo", point="L2", system="sun-earth", branch="north", az_km=400_000), "earth"
    placed = halo.to_j2000(orbit, epoch, 0, phase=random.uniform(), center=center)
    return np.append(placed.positions_km[0], placed.velocities_km_s[0]), center


def _drawn(random: np.random.Generator, regime: str) -> Case:
    epoch = Time("2005-01-01", scale="tdb") + TimeDelta(random.uniform(0, 7000), format="jd")
    state, center = start(random, regime, epoch)
    step_s = log_uniform(random, *_STEPS_S)
    steps = int(min(log_uniform(random, *_ROWS), _LONGEST_DAYS[regime] * 86_400 / step_s))
    seconds = step_s * np.arange(steps + 1)

    # Half of the flights have one or two burns, and half feel solar pressure. Most feel the gravity fields.
    times = np.sort(random.uniform(0, seconds[-1], random.choice([0, 0, 1, 2])))
    sizes = [log_uniform(random, 0.05, 30) for _ in times]
    dates = [epoch + TimeDelta(time, format="sec") for time in times]
    burns = [halo.Burn(date, size * direction(random)) for date, size in zip(dates, sizes, strict=True)]
    pressure = random.choice([0, log_uniform(random, 0.005, 0.05)])
    forces = random.choice(["point-masses", "full", "full"])
    flight = halo.propagate(
        state, epoch, seconds[-1] / 86_400, step_s=min(step_s, 600 if regime == "low lunar" else 3600),
        center=center, burns=burns, forces=forces, solar_pressure_m2_kg=pressure,
    )  # fmt: skip

    # The data mark no burn. Half have velocities, and half have noise.
    exact = flight.at(epoch + TimeDelta(seconds, format="sec"))
    noise_km = random.choice([0, log_uniform(random, 1e-3, 1)])
    positions = exact.positions_km + random.normal(0, noise_km, (len(exact), 3))
    velocities = exact.velocities_km_s + random.normal(
        0, noise_km * (1e-3 if regime == "low lunar" else 1e-5), positions.shape
    )
    has_velocities = random.uniform() < 0.5
    data = halo.Trajectory(exact.epochs, positions, velocities if has_velocities else None, center=center)
    label = (
        f"{regime}, {len(data)} {'states' if has_velocities else 'positions'} {step_s:,.0f} s apart, noise "
        f"{noise_km:.2g} km, burns {np.round(sizes, 2)} m/s at steps {np.round(times / step_s, 2)}, {forces}, "
        f"pressure {pressure:.2g}"
    )
    return Case(flight, data, float(noise_km), label)


def without_impact(draw: Callable[[], Drawn]) -> Drawn:
    """The first flight that hits no body."""
    while True:
        try:
            return draw()
        except halo.ImpactError:
            continue


def case(random: np.random.Generator, regime: str) -> Case:
    """One in a regime."""
    return without_impact(partial(_drawn, random, regime))
