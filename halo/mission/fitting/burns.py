"""Fitting a flight with burns: each burn from the data near it, and a ballistic arc to each coast between them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from halo import checks, units
from halo.checks import Progress
from halo.engine.dynamics import Gaps, Legs
from halo.engine.least_squares import Effort
from halo.ephemeris.dynamics import TOLERANCES, EphemerisModel
from halo.ephemeris.force_settings import Forces, ForcesName
from halo.errors import ConvergenceError, InputError
from halo.flight_data.jumps import LEAST_BURN_KM_S, Jump
from halo.flight_data.survey import OUTLIER, LeftOut, Survey, survey
from halo.frames.burns import Burn, measured_burn
from halo.frames.samples import Samples
from halo.mission.fitting import coasts
from halo.mission.fitting.doubts import doubts_of_coasts, doubts_of_jumps
from halo.mission.fitting.ephemeris_fit import Fit, Pressure, as_fit, dynamics_of, verified, with_best_pressure
from halo.mission.fitting.left_out import rows_within, warn_of_left_out, without
from halo.mission.fitting.residuals import Comparison
from halo.mission.verification import Flight, verify
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.progress import Step
from halo.trajectories.trajectory import Trajectory, repeats, samples_of, wrap

MOST_JUMPS = 2000
_MOST_IN_A_COAST = 400  # rows that are fitted
_COAST_FIT = Effort(range(7, 9), 1e-4, first_stage=4)  # a coast is known to be ballistic, so its defects start small


def _coasts(found: Survey) -> list[tuple[float, Array, bool]]:
    """For each coast: the time from which it rules, its rows, and whether it starts a stretch."""
    seconds = found.data.instants.seconds
    times = {jump.before: jump.time for jump in found.jumps}
    lasts = sorted({*times, *found.ends})
    listed = []
    for previous, last in zip([-1, *lasts], lasts, strict=False):
        rows = previous + 1 + np.flatnonzero(found.on_coasts[previous + 1 : last + 1])
        if len(rows):
            listed.append((times.get(previous, seconds[rows[0]]), rows, previous not in times))
    return listed


def _fitted_coast(found: Survey, rows: Array, dynamics: EphemerisModel) -> coasts.Coast:
    part = found.data.rows(rows)
    try:
        return coasts.fit(part, found.states[rows], dynamics, _COAST_FIT, _MOST_IN_A_COAST)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No ballistic arc fits the coast from {part.span()}. {error} Check the data's unit, centre and time zone, "
            "or fit a shorter span (--start and --stop, or trajectory.between). Steady thrust cannot be fitted."
        ) from None


def _whole_flight(
    samples: Samples, found: Survey, burns: list[Burn], hidden: list[Jump], progress: Progress | None,
    dynamics: EphemerisModel,
) -> Fit:  # fmt: skip
    """The coasts as one trajectory. Its model spans each `hidden` jump, which is not among its burns."""
    seconds = samples.instants.seconds

    # Fit each coast, and let it rule from its meeting with the one before.
    planned = _coasts(found)
    patches: dict[float, Array] = {}
    settled = True
    for done, (begin, rows, _) in enumerate(planned, 1):
        coast = _fitted_coast(found, rows, dynamics)
        while patches and next(reversed(patches)) >= begin:
            patches.popitem()
        patches[begin] = coast.legs.at(dynamics, np.array([begin]))[0]
        later = coast.legs.anchors > begin
        patches |= zip(coast.legs.anchors[later].tolist(), coast.legs.states[later], strict=True)
        settled &= coast.settled
        if progress:
            progress(Step.of("fitted", done, len(planned), "coasts"))
    times, states = np.array(list(patches)), np.array(list(patches.values()))

    # Within each stretch the legs must be continuous, but at the jumps.
    begins = [begin for begin, _, starts in planned if starts]
    stretches = []
    for begin, following in zip(begins, [*begins[1:], np.inf], strict=True):
        inside = (begin <= times) & (times < following)
        stretches.append(Legs.through(times[inside], states[inside], seconds[seconds < following][-1]))
    meetings = [begin for begin, _, _ in planned]
    gaps = [verify(Flight(dynamics, legs, {}, TOLERANCES.allowed, breaks=meetings)) for legs in stretches]

    # What two coasts miss each other by at a burn is a gap too. Of two rows at one epoch, the first lies before it.
    legs = Legs.through(times, states, seconds[-1])
    gaps += [Gaps(miss, 0.0) for miss in _misses_km(dynamics, legs, [jump for jump in found.jumps if jump.is_burn])]
    doubled = np.array(repeats(samples.instants), dtype=int)
    sides = seconds.copy()
    sides[doubled - 1] = np.nextafter(seconds[doubled - 1], -np.inf)
    whole = dynamics.samples(legs, samples.instants, legs.at(dynamics, sides), burns)
    whole = replace(whole, unlisted_jumps=tuple(jump.time for jump in hidden))
    cuts = np.searchsorted(seconds, begins)
    breaks = tuple(sorted({*doubled.tolist(), *np.setdiff1d(cuts, doubled - 1).tolist()} - {0, len(seconds)}))
    return Fit(dynamics, stretches, as_fit(samples, whole, Gaps(*np.max(gaps, axis=0).tolist()), breaks), settled)


def _misses_km(dynamics: EphemerisModel, legs: Legs, jumps: list[Jump]) -> list[float]:
    """How far some legs leap at some jumps."""
    times = np.array([jump.time for jump in jumps])
    leaps = legs.at(dynamics, times) - legs.at(dynamics, np.nextafter(times, -np.inf))
    return np.linalg.norm(leaps[:, :3], axis=1).tolist()


def _gross_outliers(data: Samples, fitted: Samples, found: Survey) -> list[LeftOut]:
    """Those with a row whose squared error is more than that of all the sound rows together."""
    outliers = {item: rows_within(data, item) for item in found.left_out if item.reason == OUTLIER}
    squares = ((fitted.states[:, :3] - data.states[:, :3]) ** 2).sum(axis=1)
    sound = squares[~np.any([np.zeros(len(squares), dtype=bool), *outliers.values()], axis=0)].sum()
    return [item for item, rows in outliers.items() if not squares[rows].max(initial=0.0) <= sound]


@units.quantities
@one_thread()
def fit_burns(
    trajectory: Trajectory,
    *,
    forces: ForcesName | Forces | None = None,
    solar_pressure_m2_kg: Pressure | None = None,
    min_burn_m_s: float = 0.01,
    progress: Progress | bool | None = None,
) -> Comparison:
    """Find the burns in flight data, and fit the coasts between them.

    Each jump is judged by the data near it, and by their own noise. A burn is the impulse at which its two coasts
    meet, so a long one is dated at its middle. Where they do not meet, the data has a navigation update: a new arc
    starts there, but it is no burn. Launch, entry, landing, outliers and stretches too sparse to fit are left out.

    Parameters
    ----------
    trajectory : Trajectory
        States or positions, at epochs close enough that most steps between them hold no burn.
    forces : {"point-masses", "full"} or Forces, optional
        The default is "full", unless the data follow "point-masses" better.
    solar_pressure_m2_kg : float or "fit", optional
        As for `fit_ballistic`. By default it is fitted if the data show it, and is otherwise zero.
    min_burn_m_s : float, default 0.01
        Smaller burns are not listed, in m/s. A higher value changes nothing else; a lower one seeks smaller jumps.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    Comparison
        The burns are `trajectory.burns`, each with its uncertainty and, where the data show them, its start and
        duration. The other jumps are `navigation_updates`, and `left_out` lists what was not fitted.

    Raises
    ------
    InputError
        If there are too few epochs or over 2,000 jumps, or the data have no coast that can be followed.
    ConvergenceError
        If a coast cannot be fitted.

    Warns
    -----
    HaloWarning
        If samples are left out, a jump is neither one burn nor a likely navigation update, or a coast seems to hide
        one. Also of a poor fit, as for `fit_ballistic`.

    Examples
    --------
    >>> burn = halo.Burn("2026-01-02T03:25", [3, 4, 0])
    >>> flown = halo.propagate([90_000, 0, 0, 0, 2, 0.5], "2026-01-01", 2, step_s=3600, burns=[burn])
    >>> halo.fit_burns(flown).trajectory.burns[0].vector_m_s.round(3) + 0
    array([3., 4., 0.])
    """
    samples = samples_of(trajectory)
    progress = checks.progress(progress)
    least_m_s = checks.positive("min_burn_m_s", min_burn_m_s)
    pressure = 0.0 if solar_pressure_m2_kg is None else solar_pressure_m2_kg
    asked = isinstance(pressure, str)
    models = [
        dynamics_of(samples, name, pressure) for name in (["full", "point-masses"] if forces is None else [forces])
    ]

    # Find and measure every jump, whatever is to be listed. Only a flood of them lets the threshold narrow the search.
    find = partial(survey, samples, models, asked or solar_pressure_m2_kg is None)
    found = find(min(1e-3 * least_m_s, LEAST_BURN_KM_S))
    if len(found.jumps) > MOST_JUMPS and 1e-3 * least_m_s > LEAST_BURN_KM_S:
        found = find(1e-3 * least_m_s)
    if len(found.jumps) > MOST_JUMPS:
        raise InputError(
            f"The data has {len(found.jumps):,} jumps, and the limit is {MOST_JUMPS:,}. Fit a shorter span (--start "
            "and --stop, or trajectory.between), or raise min_burn_m_s."
        )
    listed = [jump for jump in found.jumps if jump.is_burn and jump.delta_v_m_s >= least_m_s]
    updates = [jump for jump in found.jumps if not jump.is_burn]
    hidden = [jump for jump in found.jumps if not jump.is_burn or jump.delta_v_m_s < least_m_s]
    burns = [measured_burn(samples.instants.at(jump.time), 1e3 * jump.change[3:], jump.measured) for jump in listed]

    # Fit the coasts. No outlier takes part, but only those that would rule the errors are dropped from the result.
    left_out = [item for item in found.left_out if item.reason != OUTLIER]
    aloft = without(samples, found, left_out)
    fit = _whole_flight(aloft, found, burns, hidden, progress, found.dynamics)
    gross = _gross_outliers(aloft, fit.samples, found)
    left_out = sorted([*left_out, *gross])
    kept = without(samples, found, left_out)
    if asked:
        fit = with_best_pressure(kept, found.dynamics, partial(_whole_flight, kept, found, burns, hidden, progress))
    elif gross:
        fit = fit._replace(samples=without(fit.samples, found, gross))
    warn_of_left_out(samples, left_out)
    table = np.reshape([(jump.time, np.linalg.norm(jump.change[:3]), jump.delta_v_m_s) for jump in updates], (-1, 3))
    data = wrap(kept) if left_out else trajectory
    result = Comparison(data, wrap(fit.samples), _updates=table, _left_out=tuple(left_out))
    doubts = [
        *doubts_of_jumps(found, [*listed, *updates], result.rms_km),
        *doubts_of_coasts(found, [rows for _, rows, _ in _coasts(found)], result),
    ]
    return verified(result, fit, asked, doubts)
