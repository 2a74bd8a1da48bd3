"""Fitting one ballistic arc of the ephemeris model to flight data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from halo import checks, units
from halo.checks import Progress
from halo.engine.least_squares import Effort
from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import Forces, ForcesName
from halo.errors import ConvergenceError, InputError, warn
from halo.flight_data.ground import PHASES
from halo.flight_data.steps import distinct
from halo.flight_data.surroundings import Surroundings
from halo.flight_data.survey import Survey, survey
from halo.flight_data.velocities import guessed_states
from halo.frames.samples import Samples
from halo.mission.fitting import coasts
from halo.mission.fitting.doubts import doubts_of_coasts
from halo.mission.fitting.ephemeris_fit import Fit, Pressure, as_fit, dynamics_of, verified, with_best_pressure
from halo.mission.fitting.left_out import warn_of_left_out, without
from halo.mission.fitting.residuals import Comparison
from halo.mission.fitting.time_zones import with_time_zone_hint
from halo.numerics.threads import one_thread
from halo.trajectories.trajectory import Trajectory, samples_of, wrap

_MOST_FITTED = 20_000  # epochs; more would add time and no accuracy
_POOR_FIT_KM = 100.0  # above this, other time zones are tried
_NOTICED_M_S = 0.05  # a burn of this size is warned of
_REFUSED_M_S = 1.0  # and one of this size is refused, since the fit is then tens of km off within a day

_FULL_FIT = Effort(range(8, 9), 1e-6)
_ROUGH_FIT = Effort(range(5, 6), 1e-2)  # enough to rank time zones


def _one_arc(samples: Samples, dynamics: EphemerisModel, effort: Effort, progress: Progress | None) -> Fit:
    """One coast through some positions."""
    data = distinct(samples).thinned(_MOST_FITTED).about(dynamics.origin)
    states = data.states
    if states.shape[1] == 3:
        states = guessed_states(data, dynamics, Surroundings(dynamics, data.instants.seconds, states))[0]
    try:
        legs, gaps, settled = coasts.fit(
            replace(data, states=states[:, :3]), states, dynamics, effort, _MOST_FITTED, progress
        )
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No ballistic trajectory fits these positions. {error} Check their unit, centre and time zone, and "
            "choose an arc with no burns (--start and --stop, or trajectory.between), or use fit_burns."
        ) from None
    return Fit(
        dynamics, [legs], as_fit(samples, dynamics.samples(legs, samples.instants), gaps, samples.breaks), settled
    )


def _check_no_burns(found: Survey) -> None:
    """Refuse data with a burn that would spoil a ballistic fit, and warn of a smaller one."""
    burns = [jump for jump in found.jumps if jump.is_burn and jump.delta_v_m_s >= _NOTICED_M_S]
    if not burns:
        return
    largest = max(burns, key=lambda jump: jump.delta_v_m_s)
    more = f", the largest of {len(burns)}" if len(burns) > 1 else ""
    message = (
        f"The data has a burn of about {largest.delta_v_m_s:.3g} m/s at {found.data.instants.at(largest.time).text()}"
        f"{more}, which no ballistic trajectory can follow. Use fit_burns (--fit-burns), or choose an arc with no "
        "burns (--start and --stop, or trajectory.between)."
    )
    if largest.delta_v_m_s >= _REFUSED_M_S:
        raise InputError(message)
    warn(message)


def _doubts(found: Survey, result: Comparison) -> list[str]:
    """Those of the one coast, with the largest jump in it that is no burn."""
    doubts = doubts_of_coasts(found, [np.flatnonzero(found.on_coasts)], result)
    if doubts and (updates := [jump for jump in found.jumps if not jump.is_burn]):
        largest = max(updates, key=lambda jump: jump.delta_v_m_s)
        doubts[0] += (
            f" The data jump by {largest.delta_v_m_s:.3g} m/s near {found.data.instants.at(largest.time).text()}: "
            "try fit_burns (--fit-burns)."
        )
    return doubts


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
        Positions at three epochs or more, on an arc with no burns. Any launch, entry or landing is left out.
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
        If the arc has a burn of 1 m/s or more, too few epochs, or too many revolutions, or is too sparse to follow.
    ConvergenceError
        If no continuous trajectory is found.

    Warns
    -----
    HaloWarning
        If the arc has a smaller burn, the data's time zone looks wrong, or the data do not determine solar pressure.
        Also if samples are left out, or the fit is poor, hits a body, or has not settled.

    Examples
    --------
    >>> flown = halo.propagate([60_000, 20_000, -10_000, -0.5, 2.6, 0.9], "2026-01-01", 2, step_s=7200)
    >>> halo.fit_ballistic(halo.Trajectory(flown.epochs, flown.positions_km)).rms_km < 1e-3
    True
    """
    samples = samples_of(trajectory)
    progress = checks.progress(progress)
    dynamics = dynamics_of(samples, forces, solar_pressure_m2_kg)
    found = survey(samples.thinned(_MOST_FITTED), [dynamics], False, 1e-3 * _NOTICED_M_S)
    _check_no_burns(found)
    left_out = [item for item in found.left_out if item.reason in PHASES]
    whole, samples = samples, without(samples, found, left_out)
    warn_of_left_out(whole, left_out)

    fit_under = partial(_one_arc, samples, effort=_FULL_FIT, progress=progress)
    asked = isinstance(solar_pressure_m2_kg, str)
    fit = with_best_pressure(samples, dynamics, fit_under) if asked else fit_under(dynamics)
    data = wrap(samples) if left_out else trajectory
    result = Comparison(data, wrap(fit.samples), _left_out=tuple(left_out))

    def rms_of(shifted: Samples) -> float:
        model = EphemerisModel(shifted.instants, fit.dynamics.physics, shifted.ephemeris_path)
        return Comparison(wrap(shifted), wrap(_one_arc(shifted, model, _ROUGH_FIT, None).samples)).rms_km

    doubts = _doubts(found, result)
    result = with_time_zone_hint(result, rms_of) if result.rms_km > _POOR_FIT_KM else result
    return verified(result, fit, asked, doubts)
