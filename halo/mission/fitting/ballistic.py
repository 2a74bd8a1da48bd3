"""Fitting the ephemeris model to flight data: one ballistic arc, or coasts between burns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from halo import checks, units
from halo.checks import Progress
from halo.engine.dynamics import Gaps, Legs
from halo.engine.least_squares import Effort
from halo.ephemeris.dynamics import TOLERANCES, EphemerisModel
from halo.ephemeris.force_settings import Forces, ForcesName, physics_of
from halo.errors import ConvergenceError, ImpactError, InputError, warn
from halo.frames.burns import Burn
from halo.frames.samples import Samples
from halo.mission.fitting import coasts, jumps
from halo.mission.fitting.residuals import Comparison, verified_fit
from halo.mission.fitting.time_zones import with_time_zone_hint
from halo.mission.verification import Flight, verify
from halo.numerics.threads import one_thread
from halo.progress import Step
from halo.trajectories.trajectory import Trajectory, samples_of, wrap

Pressure = float | Literal["fit"]

_MOST_FITTED = 20_000  # epochs; more would add time and no accuracy
_MOST_IN_A_COAST = 400
_MOST_SEARCHED = 200_000  # epochs that are searched for jumps
MOST_JUMPS = 2000
_POOR_FIT_KM = 100.0  # above this, other time zones are tried
_NOTICED_M_S = 0.05  # fit_ballistic warns of a burn of this size
_REFUSED_M_S = 1.0  # and refuses one of this size, after which a fit is tens of km off within a day
# Two coasts may miss each other at a burn by so many times the rms error, and by what its Δv covers in this time.
_LARGE_JUMP = 10.0
_DATING_S = 10.0

_FULL_FIT = Effort(range(8, 9), 1e-6)
_COAST_FIT = Effort(range(7, 9), 1e-4, first_stage=4)  # a coast is known to be ballistic, so its defects start small
_ROUGH_FIT = Effort(range(5, 6), 1e-2)  # enough to rank time zones

# The residuals are nearly linear in solar pressure, so it is fitted by the secant method from two usual values.
_FIRST_PRESSURES_M2_KG = (0.01, 0.03)
_PRESSURE_ITERATIONS = 8  # two or three are usual
_PRESSURE_TOLERANCE_M2_KG = 2e-5
_MOST_FITTED_PRESSURE_M2_KG = 100.0  # a large solar sail's


def _dynamics(samples: Samples, forces: Any, solar_pressure_m2_kg: Any) -> EphemerisModel:
    if isinstance(solar_pressure_m2_kg, str):
        checks.choice("solar_pressure_m2_kg", solar_pressure_m2_kg, ["fit"])
        solar_pressure_m2_kg = _FIRST_PRESSURES_M2_KG[0]
    physics = physics_of(forces, solar_pressure_m2_kg, samples.system, samples.center)
    return EphemerisModel(samples.instants, physics, samples.ephemeris_path)


class _Fit(NamedTuple):
    """A trajectory that was fitted under some dynamics: its legs, its samples at the data's epochs, and its jumps."""

    dynamics: EphemerisModel
    legs: Legs
    samples: Samples
    settled: bool
    meetings: tuple[jumps.Meeting, ...] = ()


def _as_fit(samples: Samples, fitted: Samples, gaps: Gaps, breaks: tuple[int, ...]) -> Samples:
    return replace(fitted.about(samples.center), name=samples.name, system=samples.system, defects=gaps, breaks=breaks)


def _best_fit(
    samples: Samples, dynamics: EphemerisModel, pressure: Pressure, fit: Callable[[EphemerisModel], _Fit]
) -> _Fit:
    """The fit under some dynamics; or, if the solar pressure is to be fitted, the one of least misfit."""
    if not isinstance(pressure, str):
        return fit(dynamics)
    tried = {value: fit(dynamics.with_pressure(value)) for value in _FIRST_PRESSURES_M2_KG}

    def misses(value: float) -> Any:
        return (tried[value].samples.states[:, :3] - samples.states[:, :3]).ravel()

    def ranked() -> list[float]:
        return sorted(tried, key=lambda value: float(np.linalg.norm(misses(value))))

    for _ in range(_PRESSURE_ITERATIONS):
        # The line through the two best fits' misses has its least length at the next value to try.
        best, next_best, *_ = ranked()
        slope = (misses(next_best) - misses(best)) / (next_best - best)
        shift = -(slope @ misses(best)) / (slope @ slope) if slope.any() else 0.0
        value = float(np.clip(best + shift, 0.0, _MOST_FITTED_PRESSURE_M2_KG))
        if min(abs(value - other) for other in tried) < _PRESSURE_TOLERANCE_M2_KG:
            break
        tried[value] = fit(dynamics.with_pressure(value))
    else:
        return tried[ranked()[0]]._replace(settled=False)
    if best in (0.0, _MOST_FITTED_PRESSURE_M2_KG):
        warn(
            f"The fitted solar pressure lies at its bound, {best:g} m²/kg, so these data do not determine it. Fit a "
            "longer arc" + ("." if dynamics.physics.forces.planets else ", or use forces='full'.")
        )
    return tried[best]


def _verified(result: Comparison, fit: _Fit) -> Comparison:
    """A fit's result, with a warning if it cannot be flown or is not the best. Its legs are verified already."""
    try:
        fit.dynamics.check_clear(fit.legs)
    except ImpactError as error:
        warn(f"The fit cannot be flown. {error} Leave out any entry or landing, or give denser data.")
    for item in fit.meetings:
        jump_km = np.linalg.norm(item.change[:3])
        if item.is_burn and jump_km > _LARGE_JUMP * result.rms_km + _DATING_S * 1e-3 * item.delta_v_m_s:
            warn(
                f"The fit jumps by {jump_km:,.1f} km at the burn of {fit.samples.instants.at(item.time).text()}, so no "
                "one impulse explains the data there. That burn may be long, or have a navigation update beside it."
            )
    return verified_fit(result, settled=fit.settled)


def _one_arc(samples: Samples, dynamics: EphemerisModel, effort: Effort, progress: Progress | None) -> _Fit:
    """One coast through all the samples."""
    data = coasts.distinct(samples).thinned(_MOST_FITTED).about(dynamics.origin)
    try:
        legs, gaps, settled = coasts.fit(data, dynamics, effort, progress)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No ballistic trajectory fits these positions. {error} Check their unit, centre and time zone, and "
            "choose an arc with no burns (--start and --stop, or trajectory.between), or use fit_burns."
        ) from None
    fitted = dynamics.samples(legs, samples.instants)
    return _Fit(dynamics, legs, _as_fit(samples, fitted, gaps, samples.breaks), settled)


def _searched(samples: Samples, dynamics: EphemerisModel) -> Samples:
    """The rows among which jumps are sought."""
    data = samples if samples.states.shape[1] == 6 else coasts.distinct(samples)
    if len(coasts.distinct(data).states) < 3:
        raise InputError("A ballistic trajectory has six unknowns, so a fit takes positions at three epochs or more.")
    return data.thinned(_MOST_SEARCHED).about(dynamics.origin)


def _check_no_burns(samples: Samples, dynamics: EphemerisModel) -> None:
    """Refuse data with a burn that would spoil a ballistic fit, and warn of a smaller one."""
    data = _searched(samples, dynamics).thinned(_MOST_FITTED)
    found = jumps.Steps(data, dynamics).jumps(1e-3 * _NOTICED_M_S)[:MOST_JUMPS]
    burns = [item for item in (jumps.local_meeting(dynamics, jump, data) for jump in found) if item.is_burn]
    largest = max(burns, key=lambda item: item.delta_v_m_s, default=None)
    if largest is None or largest.delta_v_m_s < _NOTICED_M_S:
        return
    more = f", the largest of {len(burns)}" if len(burns) > 1 else ""
    message = (
        f"The data has a burn of about {largest.delta_v_m_s:.3g} m/s at {data.instants.at(largest.time).text()}{more}, "
        "which no ballistic trajectory can follow. Use fit_burns (--fit-burns), or choose an arc with no burns "
        "(--start and --stop, or trajectory.between)."
    )
    if largest.delta_v_m_s >= _REFUSED_M_S:
        raise InputError(message)
    warn(message)


@units.quantities
@one_thread()
def fit_ballistic(
    trajectory: Trajectory,
    *,
    forces: ForcesName | Forces = "point-masses",
    solar_pressure_m2_kg: Pressure = 0.0,
    progress: Progress | bool | None = None,
) -> Comparison:
    """The ballistic trajectory among the real bodies that fits flight data by least squares.

    Parameters
    ----------
    trajectory : Trajectory
        Positions at three epochs or more, on an arc with no burns.
    forces : {"point-masses", "full"} or Forces, default "point-masses"
        As for `propagate`.
    solar_pressure_m2_kg : float or "fit", default 0.0
        As for `propagate`, in m²/kg; or fit it too.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    Comparison
        Its `trajectory` is the fit at the data's epochs, and that one's `at` gives any other.

    Raises
    ------
    InputError
        If the arc has a burn of 1 m/s or more, too few epochs, or too many revolutions.
    ConvergenceError
        If no continuous trajectory is found.

    Warns
    -----
    HaloWarning
        If the arc has a smaller burn, the data's time zone looks wrong, or the data do not determine solar pressure.
        Also if the fit is no nearer the data than the bodies are, hits one, or has not settled.

    Examples
    --------
    >>> flown = halo.propagate([60_000, 20_000, -10_000, -0.5, 2.6, 0.9], "2026-01-01", 2, step_s=7200)
    >>> halo.fit_ballistic(halo.Trajectory(flown.epochs, flown.positions_km)).rms_km < 1e-3
    True
    """
    samples = samples_of(trajectory)
    progress = checks.progress(progress)
    dynamics = _dynamics(samples, forces, solar_pressure_m2_kg)
    _check_no_burns(samples, dynamics)
    positions = replace(samples, states=samples.states[:, :3], model=None)

    fit = _best_fit(
        samples, dynamics, solar_pressure_m2_kg, partial(_one_arc, positions, effort=_FULL_FIT, progress=progress)
    )
    result = _verified(Comparison(trajectory, wrap(fit.samples)), fit)

    def rms_of(shifted: Samples) -> float:
        model = EphemerisModel(shifted.instants, fit.dynamics.physics, shifted.ephemeris_path)
        return Comparison(wrap(shifted), wrap(_one_arc(shifted, model, _ROUGH_FIT, None).samples)).rms_km

    return with_time_zone_hint(result, rms_of) if result.rms_km > _POOR_FIT_KM else result


def _fitted_coasts(
    data: Samples, found: list[jumps.Jump], dynamics: EphemerisModel, progress: Progress | None
) -> list[coasts.Coast]:
    firsts = [0, *(jump.after for jump in found)]
    lasts = [*(jump.before for jump in found), len(data.states) - 1]
    fitted = []
    for first, last in zip(firsts, lasts, strict=True):
        part = coasts.distinct(data.rows(slice(first, last + 1))).thinned(_MOST_IN_A_COAST)
        try:
            fitted.append(coasts.fit(part, dynamics, _COAST_FIT))
        except ConvergenceError as error:
            raise ConvergenceError(
                f"No ballistic arc fits the coast from {part.span()}. {error} Check the data's unit, centre and time "
                "zone; steady thrust, or data too sparse to show a burn, cannot be fitted."
            ) from None
        if progress:
            progress(Step.of("fitted", len(fitted), len(firsts), "coasts"))
    return fitted


def _with_burns(
    samples: Samples, data: Samples, found: list[jumps.Jump], dynamics: EphemerisModel, progress: Progress | None
) -> _Fit:
    """The coasts between some jumps as one trajectory, and where each meets the next."""
    fitted = _fitted_coasts(data, found, dynamics, progress)

    # Two coasts that meet have a burn there. Between any others, the data has a navigation update.
    meetings: list[jumps.Meeting] = []
    for jump, (earlier, later) in zip(found, pairwise(fitted), strict=True):
        window = jumps.window_of(jump, data)
        meeting = jumps.meeting(dynamics, earlier, later, window)
        if not meeting.is_burn:  # it lies somewhere between the rows of the two coasts
            middle = data.instants.seconds[[jump.before, jump.after]].mean()
            meeting = jumps.meeting(dynamics, earlier, later, np.full(2, middle))._replace(is_burn=False)
        meetings.append(meeting)

    # Each coast rules from its meeting with the one before.
    patches = dict(zip(fitted[0].legs.anchors.tolist(), fitted[0].legs.states, strict=True))
    for meeting, coast in zip(meetings, fitted[1:], strict=True):
        patches = {time: state for time, state in patches.items() if time < meeting.time}
        patches[meeting.time] = meeting.state
        patches |= {
            time: state
            for time, state in zip(coast.legs.anchors, coast.legs.states, strict=True)
            if time > meeting.time
        }
    burns = [Burn(samples.instants.at(item.time), 1e3 * item.change[3:]) for item in meetings if item.is_burn]
    legs = Legs.through(np.array(list(patches)), np.array(list(patches.values())), samples.instants.seconds[-1])
    whole = dynamics.samples(legs, samples.instants, burns=burns)
    updates = np.searchsorted(samples.instants.seconds, [item.time for item in meetings if not item.is_burn])
    breaks = tuple(sorted({*samples.breaks, *updates.tolist()} - {0, len(samples.states)}))

    # The joined legs must be continuous between the meetings. What two coasts miss by at a burn is a gap too.
    gaps = verify(Flight(dynamics, legs, {}, TOLERANCES.allowed, breaks=[item.time for item in meetings]))
    jumps_km = [float(np.linalg.norm(item.change[:3])) for item in meetings if item.is_burn]
    gaps = gaps._replace(position=max([gaps.position, *jumps_km]))
    settled = all(coast.settled for coast in fitted)
    return _Fit(dynamics, legs, _as_fit(samples, whole, gaps, breaks), settled, tuple(meetings))


@units.quantities
@one_thread()
def fit_burns(
    trajectory: Trajectory,
    *,
    forces: ForcesName | Forces | None = None,
    solar_pressure_m2_kg: Pressure = 0.0,
    min_burn_m_s: float = 0.01,
    progress: Progress | bool | None = None,
) -> Comparison:
    """Find the burns in flight data, and fit the coasts between them.

    Each burn is the impulse at which its two coasts meet, so a long one is dated at its middle. Where the position
    jumps too, the data has a navigation update: a new arc starts there, but it is no burn.

    Parameters
    ----------
    trajectory : Trajectory
        States or positions, at epochs close enough that most steps between them hold no burn.
    forces : {"point-masses", "full"} or Forces, optional
        The default is whichever of the two names explains the data's steps better.
    solar_pressure_m2_kg : float or "fit", default 0.0
        As for `fit_ballistic`.
    min_burn_m_s : float, default 0.01
        Smaller jumps are left within the coasts. So are those that the data's noise hides.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    Comparison
        With the burns as `trajectory.burns`, and the other jumps as `navigation_updates`.

    Raises
    ------
    InputError
        If there are too few epochs, or over 2,000 jumps.
    ConvergenceError
        If a coast cannot be fitted.

    Warns
    -----
    HaloWarning
        If a burn lies too near another, or an end of the data, for positions alone to fix it. Also of a poor
        fit, as for `fit_ballistic`, or of one that jumps in position at a burn.

    Examples
    --------
    >>> burn = halo.Burn("2026-01-02T03:25", [3, 4, 0])
    >>> flown = halo.propagate([90_000, 0, 0, 0, 2, 0.5], "2026-01-01", 2, step_s=3600, burns=[burn])
    >>> halo.fit_burns(flown).trajectory.burns[0].vector_m_s.round(3) + 0
    array([3., 4., 0.])
    """
    samples = samples_of(trajectory)
    progress = checks.progress(progress)
    least_km_s = 1e-3 * checks.positive("min_burn_m_s", min_burn_m_s)
    models = [
        _dynamics(samples, name, solar_pressure_m2_kg)
        for name in (["point-masses", "full"] if forces is None else [forces])
    ]

    # Find the jumps, under whichever forces leave the steps between them smallest.
    data = _searched(samples, models[0])
    steps, dynamics = min(((jumps.Steps(data, model), model) for model in models), key=lambda pair: pair[0].usual_km_s)
    found = steps.jumps(least_km_s)
    if len(found) > MOST_JUMPS:
        raise InputError(f"The data has {len(found):,} jumps, and the limit is {MOST_JUMPS:,}; raise min_burn_m_s.")
    ends = [0, *(row for jump in found for row in (jump.before, jump.after)), len(data.states) - 1]
    if data.states.shape[1] == 3 and min(np.diff(ends)[::2]) < 2:
        warn("A coast has only two positions, which do not fix the burn beside it. Give more data around that burn.")

    fit = _best_fit(
        samples, dynamics, solar_pressure_m2_kg, partial(_with_burns, samples, data, found, progress=progress)
    )
    updates = [item for item in fit.meetings if not item.is_burn]
    table = np.reshape([(item.time, np.linalg.norm(item.change[:3]), item.delta_v_m_s) for item in updates], (-1, 3))
    return _verified(Comparison(trajectory, wrap(fit.samples), _updates=table), fit)
