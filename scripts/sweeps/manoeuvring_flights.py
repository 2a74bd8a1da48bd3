"""Random flights with known burns and navigation updates, as the sparse and noisy data that a file might hold."""

from functools import partial
from typing import NamedTuple

import numpy as np
from astropy.time import Time, TimeDelta

import halo
from sweeps.thinned_flights import direction, log_uniform, start, without_impact

_DAY_S = 86_400.0
_ROWS = (30, 600)
_PARTS = 40  # impulses that stand for a long burn
_GM_KM3_S2 = {"earth": 398_600.4, "moon": 4902.8}
_CLEAR_SIGMAS = 15.0  # data can show a burn of so many standard errors
_CLEAR_ROWS = 3  # if so many rows part it from any other jump, and from the ends
_CLEAR_TURN = 2.0  # and if positions alone lie fewer radians apart than this
_MOST_AVERAGED = 8  # rows on each side that count towards the standard error


class _Regime(NamedTuple):
    """The longest flight, and the ranges of what is drawn."""

    days: float
    burn_m_s: tuple[float, float]
    update_km: tuple[float, float]
    noise_km: tuple[float, float]
    rate: float  # of the orbital motion, in rad/s: it turns an error in position into one in velocity


_REGIMES = {
    "low lunar": _Regime(12, (0.05, 30), (0.2, 5), (1e-3, 0.1), 8e-4),
    "cislunar": _Regime(40, (0.05, 200), (1, 50), (1e-3, 1), 1e-5),
    "Sun-Earth": _Regime(200, (0.05, 50), (5, 200), (1e-2, 3), 4e-7),
}


class Manoeuvre(NamedTuple):
    """A true burn: the seconds to its middle, its duration, the sum of its thrust, and whether data can show it."""

    time: float
    duration_s: float
    vector_m_s: np.ndarray
    clear: bool = False


class Case(NamedTuple):
    """The data, what they were made from, and that in words."""

    data: halo.Trajectory
    burns: list[Manoeuvre]
    update_times: np.ndarray
    label: str


def _after(epoch: Time, seconds: float | np.ndarray) -> Time:
    return epoch + TimeDelta(seconds, format="sec")


def _impulses(burn: Manoeuvre) -> list[tuple[float, np.ndarray]]:
    parts = _PARTS if burn.duration_s else 1
    return [(burn.time + burn.duration_s * ((k + 0.5) / parts - 0.5), burn.vector_m_s / parts) for k in range(parts)]


def _flown(
    state: np.ndarray, epoch: Time, seconds: np.ndarray, burns: list[Manoeuvre], updates: dict[float, np.ndarray],
    **options: object,
) -> np.ndarray:  # fmt: skip
    """The states at some times. At each update, the flight goes on from a state that is off by some amounts."""
    impulses = [impulse for burn in burns for impulse in _impulses(burn)]
    states = np.empty((len(seconds), 6))
    for first, last in zip([0.0, *updates], [*updates, seconds[-1] + 1], strict=True):
        own = [halo.Burn(_after(epoch, time), vector) for time, vector in impulses if first < time <= last]
        days = (last - first) / _DAY_S
        piece = halo.propagate(state, _after(epoch, first), days, step_s=last - first, burns=own, **options)
        rows = (first <= seconds) & (seconds < last)
        there = piece.at(_after(epoch, np.append(seconds[rows], last)))
        *inside, state = np.hstack([there.positions_km, there.velocities_km_s])
        states[rows] = np.reshape(inside, (-1, 6))
        state = state + updates.get(last, 0.0)
    return states


def _rates(data: halo.Trajectory) -> np.ndarray:
    """Of the orbital motion at each row."""
    distances = {body: np.linalg.norm(data.with_center(body).positions_km, axis=1) for body in _GM_KM3_S2}
    return np.sqrt(sum(gm / distances[body] ** 3 for body, gm in _GM_KM3_S2.items()))


def _is_clear(
    burn: Manoeuvre, others: list[tuple[float, float]], seconds: np.ndarray, rates: np.ndarray, noise: np.ndarray
) -> bool:
    """Whether data can show a burn. The `others` are the spans of the other jumps; `noise` is that of a row."""
    first, last = burn.time - burn.duration_s / 2, burn.time + burn.duration_s / 2
    since = max([-np.inf, *(stop for begin, stop in others if begin < burn.time)])
    until = min([np.inf, *(begin for begin, _ in others if begin >= burn.time)])
    sides = ((since < seconds) & (seconds < first), (last < seconds) & (seconds < until))
    count = min(_MOST_AVERAGED, *(side.sum() for side in sides))
    step_s = seconds[1]
    turn = step_s * rates[np.abs(seconds - burn.time) < burn.duration_s / 2 + _CLEAR_ROWS * step_s].max()
    if count < _CLEAR_ROWS or (len(noise) == 3 and turn > _CLEAR_TURN):
        return False

    # The error of a velocity, from the slope of the positions within a radian or from the velocities. Over a step of
    # many radians, errors grow along the track.
    count = np.clip(1 / turn, 2, count)
    error_km_s = min([noise[0] * np.sqrt(12 / (count**3 - count)) / step_s, *noise[3:]]) if turn < 1 else 0.0
    error_km_s = error_km_s or 3 * turn * max([noise[0] * turn / step_s, *noise[3:]])
    return 1e-3 * np.linalg.norm(burn.vector_m_s) > _CLEAR_SIGMAS * np.sqrt(2) * error_km_s


def _drawn(random: np.random.Generator, name: str) -> Case:
    regime = _REGIMES[name]
    epoch = Time("2005-01-01", scale="tdb") + TimeDelta(random.uniform(0, 7000), format="jd")
    state, center = start(random, name, epoch)
    step_s = log_uniform(random, 60, _DAY_S)
    seconds = step_s * np.arange(int(min(log_uniform(random, *_ROWS), regime.days * _DAY_S / step_s)))

    # Up to three burns, of which a third are long: from two minutes to half an hour.
    burns = []
    for time in np.sort(random.uniform(0, seconds[-1], random.choice([0, 1, 1, 2, 2, 3]))):
        longest = min(1800, 1.9 * time, 1.9 * (seconds[-1] - time))
        duration = min(log_uniform(random, 120, 1800), longest) if random.uniform() < 1 / 3 else 0.0
        burns.append(Manoeuvre(time, duration, log_uniform(random, *regime.burn_m_s) * direction(random)))

    # Up to two navigation updates, off in velocity by about as much as in position. Half of the flights feel sunlight.
    updates = {}
    for time in np.sort(random.uniform(0, seconds[-1], random.choice([0, 0, 1, 2]))):
        offset = np.append(direction(random), regime.rate * log_uniform(random, 0.3, 3) * direction(random))
        updates[time] = log_uniform(random, *regime.update_km) * offset
    pressure = random.choice([0, log_uniform(random, 0.005, 0.06)])
    forces = random.choice(["point-masses", "full", "full"])
    states = _flown(state, epoch, seconds, burns, updates, center=center, forces=forces, solar_pressure_m2_kg=pressure)

    # Half of the data have velocities, and two thirds have noise.
    noise_km = log_uniform(random, *regime.noise_km) if random.uniform() < 2 / 3 else 0.0
    noise = noise_km * np.repeat([1, regime.rate * log_uniform(random, 0.5, 20)], 3)[: random.choice([3, 6])]
    rows = states[:, : len(noise)] + random.normal(0, noise, (len(states), len(noise)))
    data = halo.Trajectory(_after(epoch, seconds), rows[:, :3], rows[:, 3:] if len(noise) == 6 else None, center=center)

    spans = [(burn.time - burn.duration_s / 2, burn.time + burn.duration_s / 2) for burn in burns]
    spans += [(time, time) for time in updates]
    rates = _rates(data)
    for index, burn in enumerate(burns):
        burns[index] = burn._replace(clear=_is_clear(burn, spans[:index] + spans[index + 1 :], seconds, rates, noise))
    label = (
        f"{name}, {len(data)} {'states' if len(noise) == 6 else 'positions'} {step_s:,.0f} s apart, noise "
        f"{noise_km:.2g} km, {forces}, pressure {pressure:.2g}, updates at steps {np.round([*updates] / seconds[1], 2)}"
    )
    return Case(data, burns, np.array([*updates]), label)


def case(random: np.random.Generator, regime: str) -> Case:
    """One in a regime."""
    return without_impact(partial(_drawn, random, regime))
