"""The search for impulsive transfers, and their trade of Δv against time."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from halo import checks, units
from halo.checks import Progress
from halo.crtbp.propagation.dynamics import ThreeBody
from halo.errors import ConvergenceError, InputError, warn
from halo.mission.conditions.least_altitude import LeastAltitude, TooLowError
from halo.mission.conditions.parking_orbit import Parked
from halo.mission.conditions.periodic_orbit import OnOrbit
from halo.mission.transfers import seeding
from halo.mission.transfers.optimisation import Candidate, Guess, Terminal, optimised
from halo.mission.transfers.seeding import Fan, Seed
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.arcs import stops
from halo.orbits.orbit import Orbit, series_of
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system, length_unit_km, scaled_radii, time_unit_days
from halo.orbits.transfer import ParkingOrbit, Transfer, body_number, least_distances, listed, same_system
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
_MOST_RESTARTS = 8  # of the optimiser, on a transfer that is to be returned; one is usual
_ROUNDING = 1e-9  # of a distance: a parking orbit's own altitude is allowed
_LARGEST_PARKING = 0.5  # of the body's reach: the distance to L1


def _terminal(end: Any, name: str, system: System) -> Terminal:
    """The condition at one end, which `name` says."""
    leaving = name == "departure"
    if isinstance(end, Orbit):
        return OnOrbit(series_of(end), leaving)
    if system.radii_km is None:
        raise InputError("A ParkingOrbit's altitude needs a system with length_km and radii_km; give it those.")
    body = body_number(end, system)
    radius = scaled_radii(system)[body] + end.altitude_km / length_unit_km(system)
    to_l1 = abs(system.libration_point(1)[0] - (body - system.mu))
    if scaled_radii(system)[body] > _LARGEST_PARKING * to_l1:
        raise InputError(
            f"The {end.body} is too light to hold a circular orbit above its surface; use a periodic orbit."
        )
    if radius > _LARGEST_PARKING * to_l1:
        raise InputError(
            f"The {name} is too high to be a circular orbit of the {end.body}: its radius may be at most "
            f"{_LARGEST_PARKING * to_l1 * length_unit_km(system):,.0f} km. Lower altitude_km, or use a periodic orbit."
        )
    inclination = None if end.inclination_deg is None else np.radians(end.inclination_deg)
    return Parked(ThreeBody(system.mu, system.bodies), body, radius, inclination, leaving)


def _longest(system: System, max_days: Any, max_duration: Any) -> float:
    if max_days is not None and max_duration is not None:
        raise InputError("Give max_days or max_duration, not both.")
    unit = 1.0 if max_days is None else time_unit_days(system, "max_days")
    name, value = ("max_duration", max_duration) if max_days is None else ("max_days", max_days)
    if value is None:
        return _USUAL_DURATION
    return checks.not_negative(name, checks.positive(name, value), LONGEST_TRANSFER * unit) / unit


def _seeds(mu: float, ends: tuple[Terminal, Terminal], longest: float, least: Array) -> list[Seed]:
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
    """The verified transfers so far, and why the other tries failed."""

    def __init__(self, system: System, ends: tuple[Terminal, Terminal], least: Array) -> None:
        self._dynamics = ThreeBody(system.mu, system.bodies)
        self._ends = ends
        self._least = LeastAltitude(least)
        self.found: list[Candidate] = []
        self.failures: Counter[str] = Counter()

    def _optimised(self, guess: Guess, longest: float) -> Candidate | None:
        if guess.durations.sum() > longest:
            guess = replace(guess, durations=guess.durations * longest / guess.durations.sum())
        try:
            return optimised(self._dynamics, self._ends, guess, longest, self._least)
        except ConvergenceError as error:
            self.failures["passed too low" if isinstance(error, TooLowError) else "did not converge"] += 1
            return None

    def attempt(self, guess: Guess, longest: float) -> None:
        """Optimise a guess within a time, and keep the result if it is allowed."""
        if item := self._optimised(guess, longest):
            self.found.append(item)

    def front(self) -> list[Candidate]:
        """Those that no quicker one is as cheap as, the quickest first."""
        kept: list[Candidate] = []
        for item in sorted(self.found, key=lambda item: item.duration):
            if not kept or item.cost < (1 - _WORTHWHILE) * kept[-1].cost:
                if kept and item.duration < (1 + _SAME_DURATION) * kept[-1].duration:
                    kept.pop()
                kept.append(item)
        return kept

    def best_within(self, longest: float) -> Candidate | None:
        """The cheapest so far that lasts no longer."""
        return min((item for item in self.found if item.duration <= longest), key=lambda item: item.cost, default=None)

    def settle(self, limits: Array) -> list[Candidate]:
        """The front, once the optimiser has been started afresh on each member, within that member's own step.

        It can stall on a gentle slope and still report success. So a transfer counts as an optimum only when a whole
        further run gains nothing worth listing; or, if that run fails, when the optimiser took it for one.
        """
        restarted: set[int] = set()  # places in `found`
        for _ in range(_MOST_RESTARTS):
            front = self.front()
            places = [place for place, item in enumerate(self.found) if any(item is member for member in front)]
            for place in sorted(set(places) - restarted):
                item = self.found[place]
                again = self._optimised(item.guess, limits[np.searchsorted(limits, item.duration)])
                if again and again.cost < (1 - _WORTHWHILE) * item.cost:
                    self.found[place] = again._replace(settled=False)
                else:
                    self.found[place] = item._replace(settled=item.settled or again is not None)
                    restarted.add(place)
        return self.front()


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
    departure : Orbit or ParkingOrbit
        The orbit to leave, at any phase.
    arrival : Orbit or ParkingOrbit
        The orbit to meet, at any phase.
    max_days : float, optional
        The longest time of flight, in days.
    max_duration : float, optional
        The same, non-dimensional. With neither it is 2.3, ten days near the Moon; at most 50.
    min_altitude_km : float, optional
        No transfer passes lower over either body. The default is 100 km, a tenth of a small body's radius, or the
        altitude of a parking orbit, whichever is least.
    steps : int, default 6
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

    Warns
    -----
    HaloWarning
        If the optimiser did not settle on a transfer, which can be flown but may not be a local optimum.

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
    search = _Search(system, ends, least)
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
        if best and best.duration > limits[step]:
            search.attempt(best.guess, limits[step])
        if progress:
            progress(Step.of("searched", 2 * count - step, 2 * count - 1, "times of flight"))
    if not search.found:
        failures = " and ".join(f"{number} {cause}" for cause, number in search.failures.items()) or "none was near"
        raise ConvergenceError(
            f"No transfer was found. Direct arcs, flybys and manifolds gave {len(seeds):,} guesses; of the best, "
            f"{failures}. Raise max_days, lower min_altitude_km, or leave the inclination free."
        )
    front = search.settle(limits)
    if rows := [str(row) for row, item in enumerate(front) if not item.settled]:
        warn(
            f"The optimiser did not settle on row {' and '.join(rows)} of the trade. It can be flown as listed, "
            "but a cheaper one may lie close by; other steps or another max_days may find that."
        )
    transfers = (
        Transfer(system, *given, *item.phases, item.times, item.burns, item.gap, item.legs, least) for item in front
    )
    return listed(transfers, system)
