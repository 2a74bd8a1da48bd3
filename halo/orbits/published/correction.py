"""The periodic orbit beside a state that a user brings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from halo import checks, units
from halo.crtbp import equations
from halo.crtbp.correction import corrector
from halo.crtbp.correction.corrector import Correction
from halo.crtbp.correction.estimate import half_unit
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series
from halo.errors import ConvergenceError, InputError, warn
from halo.numerics.newton import ROUNDING
from halo.numerics.threads import one_thread
from halo.orbits.families.solvers import checked_harmonics, finished
from halo.orbits.identity import Identity
from halo.orbits.names import METHODS, Method
from halo.orbits.orbit import Orbit
from halo.orbits.presets import SystemName
from halo.orbits.published import interpretation
from halo.orbits.published.conventions import OURS, Convention
from halo.orbits.published.interpretation import LARGEST_COMPONENT, LONGEST_PERIOD, Given, Reading
from halo.orbits.system import System, as_system, time_unit_days

Hold = Literal["period", "jacobi"]

_SHORTEST_PERIOD = 1e-9  # below this a period is surely not non-dimensional
_AT_CENTRE = 5e-6  # in units of the cube root of a body's mass: closer than any family is followed
_FAR_MORE = 20  # times its rounding: a value that moved farther was not merely rounded, or cut short
_NOT_DIMENSIONLESS = (
    "state and period must be non-dimensional: the bodies are 1 apart and turn once in 2π. No component may pass "
    f"{LARGEST_COMPONENT:g}, and the period must lie between {_SHORTEST_PERIOD:g} and {LONGEST_PERIOD:g}. "
    "convert_state takes km, and period_days takes days."
)


@dataclass(frozen=True)
class Movement:
    """How far an orbit lies from what was given: in the state's worst component, the period and the Jacobi constant."""

    state: float
    period: float
    jacobi: float

    def __str__(self) -> str:
        return f"the state by {self.state:.2g}, the period by {self.period:.2g} and jacobi by {self.jacobi:.2g}"


@dataclass(frozen=True)
class Corrected:
    """An orbit, how far it moved, and what its user should be warned of."""

    orbit: Orbit
    movement: Movement
    doubts: list[str]


def _given(system: System, convention: Convention, state: ArrayLike, period: Any, period_days: Any) -> Given:
    """The user's numbers, checked. Where they give no period, the bodies' stands in as a scale."""
    values = checks.array("state", state)
    if values.shape != (6,):
        raise InputError(f"state must be six numbers, [x, y, z, vx, vy, vz], not an array of shape {values.shape}.")
    if period is not None and period_days is not None:
        raise InputError("Give period or period_days, not both.")
    if period_days is not None:
        days = checks.positive("period_days", period_days)
        unit = time_unit_days(system, "period_days")
        given = Given(system, convention, values, days / unit, half_unit(days) / unit, may_be_days=False)
    else:
        period = 2 * np.pi if period is None else checks.positive("period", period)
        given = Given(system, convention, values, period, half_unit(period), may_be_days=True)
    if not (given.fits() or given.conventions()) or given.period < _SHORTEST_PERIOD:
        raise InputError(_NOT_DIMENSIONLESS)
    return given


def _check_size(given: Given) -> None:
    """Refuse numbers that are too large to be what their user says."""
    if not given.fits():
        raise InputError(_NOT_DIMENSIONLESS)


def _check_clear_of_centres(given: Given) -> None:
    mu = given.system.mu
    distances = equations.distances(given.plain.estimate.state)
    for body, mass, distance in zip(given.system.bodies, (1 - mu, mu), distances, strict=True):
        if distance < _AT_CENTRE * mass ** (1 / 3):
            raise InputError(f"The state is at the centre of the {body}, where gravity is infinite. Check x.")


def _solve(given: Given, reading: Reading, method: str, hold: str | None) -> tuple[Reading, Correction]:
    """The orbit under a reading, which is amended if the period proves to cover several laps."""
    if reading.surprises:
        raise reading.convention.refusal(given.system)
    try:
        found = corrector.correct(given.system.mu, reading.estimate, reading.closure, method, hold, reading.agreeing)
    except ConvergenceError as error:
        raise ConvergenceError(f"No periodic orbit was found near this state and period. {error}") from None
    return replace(reading, period=replace(reading.period, laps=reading.period.laps * found.laps)), found


def _unexplained(given: Given, reading: Reading, found: Correction) -> bool:
    """Whether an orbit lies far more than the digits explain from what was given."""
    moved = np.append(found.shift, found.series.period / reading.period.factor - given.period)
    return bool((np.abs(moved) > _FAR_MORE * given.explained()).any())


def _with_period(given: Given, method: str, hold: str | None) -> tuple[Reading, Correction]:
    """The orbit under the reading that is settled, or else the one nearest the numbers as they stand."""
    settled, doubtful = interpretation.best_reading(given)
    if settled is not None:
        return _solve(given, settled, method, hold)
    _check_size(given)
    plain = doubtful if doubtful is not None and not doubtful.departures else given.plain
    try:
        reading, found = _solve(given, plain, method, hold)
    except ConvergenceError as error:
        if doubtful is not None and doubtful.departures and doubtful.agreeing:
            return _solve(given, doubtful, method, hold)
        returning = interpretation.first_return(given)
        if returning is None or returning.closure is None or not returning.convincing:
            advice = "Check that they belong to this system, or use find_orbit, which needs no guess."
        elif returning.surprises:
            raise returning.convention.refusal(given.system) from None
        else:
            advice = f"The state closes after a period of {returning.closure.period:.6g}; leave the period out."
        raise ConvergenceError(f"{error} {advice}") from None
    if doubtful is not None and doubtful.departures and doubtful.agreeing and _unexplained(given, reading, found):
        return _solve(given, doubtful, method, hold)
    return reading, found


def _without_period(given: Given, method: str, hold: str | None) -> tuple[Given, Reading, Correction]:
    """The orbit of the state's first return, with the numbers as if they had held that period."""
    if hold == "period":
        raise InputError("hold 'period' needs a period; give one, or leave out hold.")
    reading = interpretation.first_return(given)
    if reading is None:
        _check_size(given)
        raise ConvergenceError(
            "This state does not come back to itself, so it shows no period. Give a rough period, or more digits."
        )
    given = replace(given, period=reading.estimate.period, period_rounding=reading.estimate.period)
    reading, found = _solve(given, reading, method, hold)
    return (
        replace(given, period=float(found.series.period)),
        replace(reading, period=interpretation.PeriodReading()),
        found,
    )


def _period_doubt(reading: Reading, period: float) -> str:
    """What to say of a period that did not mean what it should."""
    laps = reading.period.laps
    parts = [] if laps == 1 else ["is half the orbit's" if laps < 1 else f"covers {laps:g} laps of the orbit"]
    advice = ""
    if reading.period.unit_days is not None:
        parts.insert(0, "is in days")
        advice = " Give days as period_days."
    return (
        f"The period given {' and '.join(parts)}. This is the orbit through the state, of period {period:.10g}.{advice}"
    )


@one_thread()
def corrected(
    state: ArrayLike,
    period: Any,
    period_days: Any,
    system: Any,
    method: Any,
    hold: Any,
    harmonics: Any,
    convention: Convention,
) -> Corrected:
    """All that `correct_orbit` finds, for a state that its user says is in a convention."""
    identity = Identity(as_system(system), checks.choice("method", method, METHODS))
    hold = None if hold is None else checks.choice("hold", hold, get_args(Hold))
    given = _given(identity.system, convention, state, period, period_days)
    _check_clear_of_centres(given)
    harmonics = checked_harmonics(harmonics)
    solver = "dc" if identity.method == "dc" else "rhb"
    with np.errstate(all="ignore"):
        if period is None and period_days is None:
            given, reading, found = _without_period(given, solver, hold)
        else:
            reading, found = _with_period(given, solver, hold)

    series = found.series
    if harmonics is None and identity.method != "rhb-time" and found.noise < ROUNDING:  # beyond doubt: stability waits
        orbit = Orbit(identity, series, None, float(resolution.error_estimate(series, found.noise)))
    else:
        quantity = {None: None, "period": lambda series: series.period, "jacobi": Series.jacobi}[hold]
        orbit = finished(identity, series, found.noise, harmonics, quantity)

    movement = Movement(
        float(np.abs(found.shift).max()),
        abs(orbit.period - given.period * reading.period.factor),
        abs(orbit.jacobi - float(equations.jacobi(identity.system.mu, reading.estimate.state))),
    )
    doubts = [_period_doubt(reading, orbit.period)] if reading.period.departures else []
    if _unexplained(given, reading, found):
        doubts.append(
            f"The orbit lies farther from what was given than rounding explains: it moved {movement}. "
            "Check that it is the orbit that you meant, and the system's mass ratio."
        )
    return Corrected(orbit, movement, doubts)


@units.quantities
def correct_orbit(
    state: ArrayLike,
    period: float | None = None,
    *,
    period_days: float | None = None,
    system: System | SystemName = "earth-moon",
    method: Method = "rhb",
    hold: Hold | None = None,
    harmonics: int | None = None,
) -> Orbit:
    """The periodic orbit beside a rough state, with its least period.

    An orbit that agrees with the state and the period to their printed digits is the answer. Failing that, it is the
    orbit that passes nearest the state.

    Parameters
    ----------
    state : array_like, shape (6,)
        [x, y, z, vx, vy, vz] anywhere on the orbit, non-dimensional, in the barycentric rotating frame.
        `convert_state` brings other conventions to this one.
    period : float, optional
        Non-dimensional. It may be up to 20% wrong. With no period, the state's first return is taken.
    period_days : float, optional
        The period in days, in place of `period`.
    system : System or str, default "earth-moon"
        As for `find_orbit`.
    method : {"rhb", "dc", "rhb-time"}, default "rhb"
        As for `find_orbit`.
    hold : {"period", "jacobi"}, optional
        Keep the period, or the state's Jacobi constant, exactly.
    harmonics : int, optional
        As for `find_orbit`.

    Returns
    -------
    Orbit

    Raises
    ------
    InputError
        If the state is not six non-dimensional numbers, lies at a body's centre, or closes only in another
        convention, which the message names.
    ConvergenceError
        If no periodic orbit lies near the state and period.

    Warns
    -----
    HaloWarning
        If the period proves to be a half or a multiple of the orbit's, or in days; or if the orbit lies much farther
        from the state or the period than their rounding explains.

    Examples
    --------
    >>> round(halo.correct_orbit([1.021325, 0, -0.181619, 0, -0.101736, 0], 1.5).periapsis_km)
    3141
    """
    result = corrected(state, period, period_days, system, method, hold, harmonics, OURS)
    for doubt in result.doubts:
        warn(doubt)
    return result.orbit
