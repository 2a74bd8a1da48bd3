"""The search for impulsive transfers, and their trade of Δv against time."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from halo import checks, units
from halo.checks import Progress
from halo.errors import ConvergenceError, InputError
from halo.mission.transfers import seeding
from halo.mission.transfers.nodes import OnOrbit, Parked
from halo.mission.transfers.optimising import Guess, Solution, optimised
from halo.mission.transfers.seeding import Fan, Seed
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.arcs import stops
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system, length_unit_km, scaled_radii, time_unit_days
from halo.orbits.transfer import End, ParkingOrbit, Transfer, body_number, least_distances, listed, same_system
from halo.progress import Step
from halo.values import Listing

LONGEST_TRANSFER = 50.0  # non-dimensional: 217 days near the Moon. A few burns are no model of a longer one.
MOST_STEPS = 100
_USUAL_DURATION = 2.3  # ten days near the Moon
_SEEDS_PER_STEP = 2  # of each kind
_SEEDS_AT_LAST_STEP = 4  # since that step gives the cheapest transfer of all
_DISTINCT_PHASE = 0.5  # radians along either end orbit
_OVERRUN = 1.1  # a seed may be this much longer than the step that it is tried for
_WORTHWHILE = 1e-4  # a longer transfer is listed only if it is cheaper by this share
_SAME_DURATION = 1e-3  # and it replaces one that is hardly quicker
_ROUNDING = 1e-9  # of a distance: a parking orbit's own altitude is allowed
_LARGEST_PARKING = 0.5  # of the body's reach: the distance to L1


def _terminal(end: Any, name: str, system: System) -> OnOrbit | Parked:
    if isinstance(end, Orbit):
        return OnOrbit(series_of(end))
    if system.radii_km is None:
        raise InputError("A ParkingOrbit's altitude needs a system with length_km and radii_km; give it those.")
    body = body_number(end, system)
    radius = scaled_radii(system)[body] + end.altitude_km / length_unit_km(system)
    to_l1 = abs(system.libration_point(1)[0] - (body - system.mu))
    if radius > _LARGEST_PARKING * to_l1:
        raise InputError(
            f"The {name} is too high to be a circular orbit of the {end.body}: its radius may be at most "
            f"{_LARGEST_PARKING * to_l1 * length_unit_km(system):,.0f} km. Lower altitude_km, or use a periodic orbit."
        )
    return Parked(system.mu, body, radius, None if end.inclination_deg is None else np.radians(end.inclination_deg))


def _longest(system: System, max_days: Any, max_duration: Any) -> float:
    if max_days is not None and max_duration is not None:
        raise InputError("Give max_days or max_duration, not both.")
    unit = 1.0 if max_days is None else time_unit_days(system, "max_days")
    name, value = ("max_duration", max_duration) if max_days is None else ("max_days", max_days)
    if value is None:
        return _USUAL_DURATION
    return checks.not_negative(name, checks.positive(name, value), LONGEST_TRANSFER * unit) / unit


def _seeds(mu: float, ends: tuple[OnOrbit | Parked, ...], longest: float, least: Array) -> list[Seed]:
    """The fan leaves a periodic orbit if there is one, and otherwise the lower orbit or that of the larger body."""
    departure, arrival = ends
    if isinstance(departure, OnOrbit) and isinstance(arrival, OnOrbit):
        fans = (Fan(mu, ends, sense, longest, least) for sense in (1, -1))
        return list(seeding.between_orbits(mu, next(fans), next(fans), longest))
    order = [(end.body, end.radius) if isinstance(end, Parked) else (-1, 0.0) for end in ends]
    sense = 1 if order[0] <= order[1] else -1
    other = ends[::sense][1]
    assert isinstance(other, Parked)
    return list(Fan(mu, ends, sense, longest, least).to_parking(other))


def _chosen(seeds: list[Seed], low: float, high: float, count: int) -> list[Guess]:
    """The likeliest few of each kind with durations in a range, and unlike each other."""
    chosen: dict[str, list[Guess]] = {}
    for _, kind, guess in seeds:
        alike = chosen.setdefault(kind, [])
        if len(alike) < count and low < guess.durations.sum() <= high:
            turns = [
                np.array([guess.departure[0] - other.departure[0], guess.arrival[0] - other.arrival[0]])
                for other in alike
            ]
            if all(np.abs(np.angle(np.exp(1j * turn))).max() > _DISTINCT_PHASE for turn in turns):
                alike.append(guess)
    return [guess for guesses in chosen.values() for guess in guesses]


class _Search:
    """The solutions so far, and why the other tries failed."""

    def __init__(self, mu: float, ends: tuple[OnOrbit | Parked, ...], least: Array) -> None:
        self._mu = mu
        self._ends = ends
        self._least = least
        self.solutions: list[Solution] = []
        self.failures: Counter[str] = Counter()

    def attempt(self, guess: Guess, longest: float) -> None:
        """Optimise a guess within a time, and keep the result if it is allowed."""
        if guess.durations.sum() > longest:
            guess = replace(guess, durations=guess.durations * longest / guess.durations.sum())
        solution = optimised(self._mu, self._ends, guess, longest, self._least)
        if solution is None or solution.legs.bounds[-1] > longest:
            self.failures["did not converge"] += 1
        elif (solution.legs.record().closest().min(axis=0) < self._least * (1 - _ROUNDING)).any():
            self.failures["passed too low"] += 1
        else:
            self.solutions.append(solution)

    def front(self) -> list[Solution]:
        """Those that no quicker one is as cheap as, the quickest first."""
        kept: list[Solution] = []
        for solution in sorted(self.solutions, key=lambda item: item.legs.bounds[-1]):
            if not kept or solution.cost < (1 - _WORTHWHILE) * kept[-1].cost:
                if kept and solution.legs.bounds[-1] < (1 + _SAME_DURATION) * kept[-1].legs.bounds[-1]:
                    kept.pop()
                kept.append(solution)
        return kept

    def best_within(self, longest: float) -> Solution | None:
        """The cheapest so far that lasts no longer."""
        allowed = (item for item in self.solutions if item.legs.bounds[-1] <= longest)
        return min(allowed, key=lambda item: item.cost, default=None)


def _transfer(system: System, ends: tuple[End, End], solution: Solution) -> Transfer:
    guess = solution.guess
    phases = [
        float(parameters[0] / (2 * np.pi) % 1) if isinstance(end, Orbit) else None
        for end, parameters in zip(ends, (guess.departure, guess.arrival), strict=True)
    ]
    times = solution.legs.bounds[::2].copy()
    return Transfer(system, *ends, phases[0], phases[1], times, solution.burns, solution.gap, solution.legs)


@units.quantities
@one_thread()
def find_transfers(
    departure: Orbit | ParkingOrbit,
    arrival: Orbit | ParkingOrbit,
    *,
    max_days: float | None = None,
    max_duration: float | None = None,
    min_altitude_km: float | None = None,
    steps: int = 6,
    system: System | SystemName | None = None,
    progress: Progress | bool | None = None,
) -> Listing[Transfer]:
    """Transfers of two or three impulses between two orbits: the cheapest that are found for each time of flight.

    The search is deterministic. Each result is a local optimum, so a cheaper transfer may exist.

    Parameters
    ----------
    departure, arrival : Orbit or ParkingOrbit
    max_days, max_duration : float, optional
        The longest time of flight, in days or non-dimensional. The default is 2.3, ten days near the Moon; at most 50.
    min_altitude_km : float, optional
        No transfer passes lower over either body. The default is 100 km, a tenth of a small body's radius, or the
        altitude of a parking orbit, whichever is least.
    steps : int
        Into how many steps that time is divided; the cheapest transfer within each is sought. At most 100.
    system : System or str, optional
        Needed only between two parking orbits, where the default is "earth-moon".
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    list of Transfer
        The trade: from the quickest to the cheapest, each slower and cheaper than the one before. Its `table()` gives
        them as a table.

    Raises
    ------
    InputError
        If the orbits are in different systems, or one of them lies below the least altitude.
    ConvergenceError
        If none is found. The message says what was tried, and what to widen.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> low = halo.ParkingOrbit("moon", altitude_km=100, inclination_deg=90)
    >>> halo.find_transfers(nrho, low, max_days=1, steps=2)[-1].delta_v_m_s < 730
    True
    """
    for name, item in (("departure", departure), ("arrival", arrival)):
        if not isinstance(item, Orbit | ParkingOrbit):
            raise InputError(f"{name} must be an Orbit or a halo.ParkingOrbit, not {checks.shown(item)}.")
    given = (departure, arrival)
    system = same_system(given, None if system is None else as_system(system)) or as_system("earth-moon")
    ends = (_terminal(departure, "departure", system), _terminal(arrival, "arrival", system))
    longest = _longest(system, max_days, max_duration)
    limits = np.linspace(0, longest, checks.whole("steps", steps, 1, MOST_STEPS) + 1)
    progress = checks.progress(progress)
    least = least_distances(system, min_altitude_km, stops.solid_radii(system) * (system.radii_km is None))
    for end in ends:
        if isinstance(end, Parked) and end.radius < least[end.body] * (1 - _ROUNDING):
            if min_altitude_km is not None:
                raise InputError("A parking orbit lies below min_altitude_km; lower that, or raise the orbit.")
            least[end.body] = end.radius
    if departure == arrival:
        raise InputError("The departure and the arrival are the same orbit; choose two, or use find_connections.")

    seeds = sorted(_seeds(system.mu, ends, longest, least), key=lambda seed: seed.cost)
    search = _Search(system.mu, ends, least)
    count = len(limits) - 1
    for step in range(count):  # each step starts from its own seeds, and from the best of the quicker steps
        best = search.best_within(limits[step])
        wanted = _SEEDS_AT_LAST_STEP if step == count - 1 else _SEEDS_PER_STEP
        for guess in [
            *([best.guess] if best else []),
            *_chosen(seeds, limits[step], _OVERRUN * limits[step + 1], wanted),
        ]:
            search.attempt(guess, limits[step + 1])
        if progress:
            progress(Step.of("searched", step + 1, 2 * count - 1, "times of flight"))
    for step in range(count - 1, 0, -1):  # and then from the best of the slower one
        best = search.best_within(limits[step + 1])
        if best and best.legs.bounds[-1] > limits[step]:
            search.attempt(best.guess, limits[step])
        if progress:
            progress(Step.of("searched", 2 * count - step, 2 * count - 1, "times of flight"))
    if not search.solutions:
        failures = " and ".join(f"{number} {cause}" for cause, number in search.failures.items()) or "none was near"
        raise ConvergenceError(
            f"No transfer was found. Direct arcs, flybys and manifolds gave {len(seeds):,} guesses; of the best, "
            f"{failures}. Raise max_days, lower min_altitude_km, or leave the inclination free."
        )
    return listed([_transfer(system, given, solution) for solution in search.front()], system)
