"""What a user's state and period mean: the convention, and the reading of the period, under which they close."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from halo.crtbp import equations
from halo.crtbp.correction import closure
from halo.crtbp.correction.closure import Closure
from halo.crtbp.correction.estimate import Estimate, half_unit, rounding_of, scales
from halo.crtbp.guesses.propagated_guess import PERIOD_TOLERANCE
from halo.numerics.arrays import Array
from halo.orbits.published.conventions import Convention, conventions
from halo.orbits.system import System, time_units_days

LONGEST_PERIOD = 2000.0  # beyond this a period is surely not non-dimensional,
LARGEST_COMPONENT = 1e3  # and beyond this a state is not
_SMALLEST_KM = 5.0  # a position nearer the origin than this is not in km

_STARTS_AS_GIVEN = 96  # scattered starts for the state and period as they stand,
_STARTS_OTHERWISE = 24  # and for each other reading that differs in one way
_MOST_DROPPED_ZEROS = 2  # a period that is shorter still than the state's components was meant as a rough one
_CONVINCING = 1e-4  # a closure less likely than this by chance is no accident, though dozens of readings are tried
_RARER = 30  # each further departure is this much less expected, and needs that much more evidence
_FAR_BETTER = 1e-2  # another reading must be this much less likely by chance than the plain one, where both close

# Many published states have more digits than accuracy. They are tried again with at least these tolerances.
_LOOSE_STATE = 3e-4  # of the state's scales
_LOOSE_PERIOD = 1e-3  # of the period

# A first guess from theory, or from a neighbouring orbit, is about this far out. Trying that first spares it the rest.
_ROUGH = 1e-2
_PLAUSIBLE = 1e-2  # the chance below which such a guess is believed; it needs less evidence than a surprise does
_RIVAL = 0.1  # another reading whose state and period lie within this share of the plain one's may be the true one

_RETURN_TOLERANCE = 0.01  # of a period that is read from the samples of an arc
_RETURNS_TRIED = 12  # in one search; a state with more near returns, none exact, is on a torus
_HORIZONS = (14.0, 100.0)  # the longest periods of successive searches; other conventions get only the first
_UNIT_SCATTER = 0.03  # authors' units of time differ by up to this share
_MOST_ROUGH_LAPS = 12  # any period lies within that share of some larger multiple


@dataclass(frozen=True)
class PeriodReading:
    """The given period covers `laps` of the orbit, in days if `unit_days` is the unit of time in them."""

    laps: float = 1.0
    unit_days: float | None = None

    @property
    def departures(self) -> int:
        """In how many ways it differs from a plain period."""
        return (self.laps != 1) + (self.unit_days is not None)

    @property
    def factor(self) -> float:
        """The orbit's period over the given one."""
        return 1 / (self.laps * (self.unit_days or 1.0))


@dataclass(frozen=True)
class Reading:
    """One meaning of a user's numbers, and the closure that bears it out. `agreeing`: within their digits.

    `surprises` counts the ways in which the convention differs from the one that the user stated.
    """

    convention: Convention
    surprises: int
    period: PeriodReading
    estimate: Estimate
    closure: Closure | None = None
    agreeing: bool = False

    @property
    def departures(self) -> int:
        """In how many ways it differs from the plain meaning."""
        return self.surprises + self.period.departures

    @property
    def chance(self) -> float:
        """How likely it is that the reading closes by accident."""
        return 1.0 if self.closure is None else self.closure.chance

    @property
    def convincing(self) -> bool:
        """Whether it closes too well for an accident."""
        return self.chance * _RARER ** max(self.departures - 1, 0) < _CONVINCING


@dataclass(frozen=True)
class Given:
    """A user's numbers. The period is non-dimensional as far as they know; `may_be_days` if they did not say."""

    system: System
    convention: Convention
    state: Array
    period: float
    period_rounding: float
    may_be_days: bool

    def read(self, convention: Convention | None = None, period: PeriodReading | None = None) -> Reading:
        """The numbers under one meaning; by default, the plain one."""
        convention = convention or self.convention
        period = period or PeriodReading()
        state = equations.centred(self.system.mu, convention.converted(self.system, self.state))
        rounding = np.abs(convention.matrix(self.system)) @ rounding_of(self.state)
        estimate = Estimate.printed(state, rounding, self.period * period.factor, self.period_rounding * period.factor)
        return Reading(convention, convention.departures(self.convention), period, estimate)

    @cached_property
    def plain(self) -> Reading:
        """The numbers as their user means them."""
        return self.read()

    def fits(self) -> bool:
        """Whether the numbers are small enough to be what their user says."""
        return self.period <= LONGEST_PERIOD and (self.convention.km or np.abs(self.state).max() <= LARGEST_COMPONENT)

    def explained(self) -> Array:
        """The most that rounding may have moved each component and the period, judging each by its own digits too."""
        own = [half_unit(value) if value else 0.0 for value in self.state.tolist()]
        return np.maximum(
            self.plain.estimate.tolerances, np.append(np.abs(self.convention.matrix(self.system)) @ own, 0.0)
        )

    def with_trailing_zeros(self) -> list["Given"]:
        """The numbers with a period of as many decimals as the state, if a float may have dropped its last zeros."""
        rounding = float(rounding_of(self.state).min())
        dropped_zeros = round(math.log10(self.period_rounding / rounding))
        return [replace(self, period_rounding=rounding)] if 0 < dropped_zeros <= _MOST_DROPPED_ZEROS else []

    def units_days(self) -> list[float | None]:
        """The units that the period may be in: ours, as None, and then days."""
        return [None, *time_units_days(self.system)] if self.may_be_days else [None]

    def conventions(self) -> list[Convention]:
        """The conventions that the state's size allows, the nearest to the stated one first."""
        has_units = self.system.length_km is not None and self.system.time_s is not None
        plain = conventions(km=False) if np.abs(self.state).max() <= LARGEST_COMPONENT else []
        in_km = self.convention.km or (has_units and np.abs(self.state[:3]).max() > _SMALLEST_KM)
        return sorted(plain + (conventions(km=True) if in_km else []), key=self.convention.departures)

    def readings(self) -> list[Reading]:
        """Every meaning that is tried, the simplest first. Periods of more laps close without being read so."""
        periods = [PeriodReading(laps, unit) for unit in self.units_days() for laps in (1.0, 0.5)]
        periods.append(PeriodReading(laps=2.0))
        possible = [period for period in periods if self.period * period.factor <= LONGEST_PERIOD]
        every = [self.read(convention, period) for convention in self.conventions() for period in possible]
        return sorted(every, key=lambda reading: reading.departures)


def _closing(mu: float, readings: Sequence[Reading], starts: int = 0, loose: bool = False) -> list[Reading]:
    """Those readings that close: within their digits or, if `loose`, within the loose tolerances."""
    if not readings:
        return []
    estimates = [reading.estimate for reading in readings]
    if loose:
        estimates = [estimate.loosened(_LOOSE_STATE, _LOOSE_PERIOD) for estimate in estimates]
    closures = closure.close(mu, estimates, starts)
    pairs = zip(readings, closures, strict=True)
    return [replace(reading, closure=found, agreeing=not loose) for reading, found in pairs if found is not None]


def _returns(given: Given, convention: Convention, longest: float, loose: bool = False) -> Iterator[Reading]:
    """The closures of the state alone, in order of period."""
    mu = given.system.mu
    periods = closure.near_returns(mu, given.read(convention).estimate.state, longest)[:_RETURNS_TRIED].tolist()
    trials = [replace(given, period=period, period_rounding=_RETURN_TOLERANCE * period) for period in periods]
    yield from _closing(mu, [trial.read(convention) for trial in trials], loose=loose)


def first_return(given: Given) -> Reading | None:
    """With no period: the shortest orbit through the state, or failing that a convincing one in another convention."""
    doubtful = None
    for loose in (False, True):
        for convention in given.conventions():
            for horizon in _HORIZONS if convention == given.convention else _HORIZONS[:1]:
                found = next(_returns(given, convention, horizon, loose), None)
                if found is None:
                    continue
                if found.convincing or (convention == given.convention and not loose):
                    return found
                if convention == given.convention:
                    doubtful = doubtful or found
    return doubtful


def _period_reading(given: Given, true_period: float) -> PeriodReading | None:
    """The reading that best explains the given period, if any does."""

    def error(reading: PeriodReading) -> float:
        return abs(given.period * reading.factor / true_period - 1)

    readings = [PeriodReading(laps, unit) for unit in given.units_days() for laps in (1.0, 0.5)]
    laps = round(given.period / true_period)
    if laps > 1 and (laps <= _MOST_ROUGH_LAPS or abs(given.period - laps * true_period) < given.period_rounding):
        readings.append(PeriodReading(float(laps)))
    best = min(readings, key=error)
    if error(best) < _UNIT_SCATTER + given.period_rounding / given.period:
        return best
    return PeriodReading() if error(PeriodReading()) < PERIOD_TOLERANCE else None


def _through_state(given: Given, loose: bool) -> Reading | None:
    """The orbit through the state, where the given period is a rough form of its own."""
    longest = given.period * 2 * (1 + PERIOD_TOLERANCE) / min(unit or 1.0 for unit in given.units_days())
    for found in _returns(given, given.convention, min(longest, LONGEST_PERIOD), loose):
        period = _period_reading(given, found.closure.period) if found.closure else None
        return None if period is None else replace(given.read(given.convention, period), closure=found.closure)
    return None


def _rough_guess(given: Given, readings: Sequence[Reading]) -> Reading | None:
    """The plain reading, if it is plausibly near an orbit and no neighbouring reading is far nearer one."""
    plain = given.plain.estimate
    (found,) = closure.close(given.system.mu, [plain.loosened(_ROUGH, _ROUGH)])
    reading = replace(given.plain, closure=found)
    if not reading.chance < _PLAUSIBLE:
        return None
    reach = _RIVAL * np.append(scales(plain.state, plain.period), plain.period)

    def rivals(other: Estimate) -> bool:
        return bool((np.abs(np.append(other.state - plain.state, other.period - plain.period)) < reach).all())

    # Far from the smaller body, the mirror image of an orbit is nearly an orbit too.
    mirror = replace(given.convention, mirrored=not given.convention.mirrored)
    neighbours = [
        other for other in readings if other.departures and (rivals(other.estimate) or other.convention == mirror)
    ]
    closing = _closing(given.system.mu, neighbours, loose=True)
    return None if any(other.chance < _FAR_BETTER * reading.chance for other in closing) else reading


def best_reading(given: Given) -> tuple[Reading | None, Reading | None]:
    """The reading that the evidence settles, if it does; and otherwise the best of those that may be accidents."""
    mu = given.system.mu
    possible = given.fits()
    if possible:
        plain = given.plain
        for trial in (*given.with_trailing_zeros(), given):
            for reading in _closing(mu, [trial.plain], _STARTS_AS_GIVEN):
                return reading, None

    readings = given.readings()
    simple = [reading for reading in readings if reading.departures == 1]
    if possible and plain.estimate.symmetry.reversible:
        simple.insert(0, replace(plain, estimate=plain.estimate.without_crossing()))
    compound = [reading for reading in readings if reading.departures > 1]
    agreeing = []
    for group, starts in ((simple, 0), (simple, _STARTS_OTHERWISE), (compound, 0)):
        for reading in _closing(mu, group, starts):
            if reading.convincing or not reading.departures:
                return reading, None
            agreeing.append(reading)
        guess = _rough_guess(given, readings) if possible and group is simple and not starts and not agreeing else None
        if guess is not None:
            return guess, None

    rough = _through_state(given, loose=False) if possible else None
    if rough is not None and (rough.convincing or not rough.departures):
        return rough, None

    near = _closing(mu, readings, loose=True)
    if possible:
        near += filter(None, [rough, _through_state(given, loose=True)])
    plain_chance = min((reading.chance for reading in near if not reading.departures), default=1.0)
    better = [reading for reading in near if reading.convincing and reading.chance < _FAR_BETTER * plain_chance]
    if better:
        least = min(reading.chance for reading in better)
        return next(reading for reading in better if _FAR_BETTER * reading.chance <= least), None
    plain_near = next((reading for reading in near if not reading.departures), None)
    if plain_near is not None and plain_near.convincing:
        return plain_near, None
    return None, next(iter(agreeing + near), None)
