"""The call that costs a reference's station-keeping."""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from halo import checks, units, workers
from halo.checks import Progress
from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import Forces, ForcesName, as_forces, checked_pressure
from halo.errors import HaloError, InputError, warn
from halo.mission.station_keeping import simulation
from halo.mission.station_keeping.reference import Reference, reference_of
from halo.mission.station_keeping.result import YEAR_S, StationKeeping
from halo.mission.station_keeping.simulation import Errors, Plan, Trials
from halo.mission.station_keeping.strategies import STRATEGIES
from halo.numerics.threads import one_thread
from halo.progress import Step
from halo.trajectories.trajectory import Trajectory, samples_of

MOST_TRIALS = 100_000
MOST_TRIAL_BURNS = 5_000_000  # trials times burns; their states take 400 MB
_BURNS_IN_A_JOB = 1500  # about half a second of work
_LOST_SHARE = 0.1  # of the usual distance from the nearest body
_LARGEST_ERROR = 1e9  # in any of the units; its square is still finite
_MOST_SEED = 2**63 - 1


def _deviations(name: str, km: Any, m_s: Any) -> Any:
    position = checks.not_negative(f"{name}_km", km, _LARGEST_ERROR)
    return np.repeat([position, 1e-3 * checks.not_negative(f"{name}_m_s", m_s, _LARGEST_ERROR)], 3)


def _true_dynamics(reference: Reference, forces: Any, solar_pressure_m2_kg: Any, errors: Errors) -> EphemerisModel:
    physics = reference.dynamics.physics
    if forces is not None:
        physics = replace(physics, forces=as_forces(forces))
    if solar_pressure_m2_kg is not None:
        physics = replace(physics, solar_pressure_m2_kg=checked_pressure(solar_pressure_m2_kg))
    if errors.solar_pressure and not physics.solar_pressure_m2_kg:
        raise InputError(
            "solar_pressure_percent is a share of the solar pressure, and the reference has none. Make it with "
            "solar_pressure_m2_kg, or give true_solar_pressure_m2_kg."
        )
    return EphemerisModel(reference.samples.instants, physics, reference.samples.ephemeris_path)


def _flown(plan: Plan, count: int, executor: Executor | None, progress: Progress | None) -> Trials:
    """So many trials, on an executor or else on a thread for each core."""
    burns = len(plan.schedule.gains)
    if count * burns > MOST_TRIAL_BURNS:
        raise InputError(
            f"{count:,} trials of {burns:,} burns are too many: their product may be at most {MOST_TRIAL_BURNS:,}. "
            "Lower trials, or lengthen interval_days."
        )
    trials = Trials(np.empty((count, burns + 1, 6)), np.empty((count, burns, 3)), np.empty(count))

    # Share the trials out in jobs of about equal work. Each fills its own rows, in whatever order they finish.
    size = max(1, _BURNS_IN_A_JOB // burns)
    jobs = {first: (plan, range(first, min(first + size, count))) for first in range(0, count, size)}
    done = 0
    with closing(workers.outcomes(simulation.fly, jobs, executor, "threads")) as outcomes:
        for first, outcome in outcomes:
            if isinstance(outcome, Exception):
                if executor is None:
                    raise outcome
                raise HaloError(
                    f"The executor could not fly the trials ({outcome!r}). Check that it is running, and that each "
                    "worker has this release of halo."
                ) from outcome
            for whole, part in zip(trials, outcome, strict=True):
                whole[first : first + size] = part
            done += len(outcome.pressures)
            if progress:
                progress(Step.of("simulated", done, count, "trials"))
    return trials


@units.quantities
@one_thread()
def station_keeping(
    trajectory: Trajectory,
    *,
    strategy: Literal["lqr", "crossing", "none"] = "lqr",
    interval_days: float | None = None,
    navigation_km: float = 1.0,
    navigation_m_s: float = 0.01,
    insertion_km: float = 1.0,
    insertion_m_s: float = 0.01,
    execution_percent: float = 1.0,
    solar_pressure_percent: float = 0.0,
    min_burn_m_s: float = 0.0,
    max_offset_km: float | None = None,
    true_forces: ForcesName | Forces | None = None,
    true_solar_pressure_m2_kg: float | None = None,
    method: Literal["monte-carlo", "linear"] = "monte-carlo",
    trials: int = 100,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> StationKeeping:
    """What it costs to hold a spacecraft on a reference trajectory. Errors are one standard deviation on each axis.

    Parameters
    ----------
    trajectory : Trajectory
        The reference: a ballistic trajectory, as from `to_ephemeris_model`. The controller knows its forces. If it
        names no system, that is inferred from where it flies.
    strategy : {"lqr", "crossing", "none"}, default "lqr"
        A linear-quadratic regulator; x-axis crossing control with phase control; or no control.
    interval_days : float, optional
        Between burns; those that would fall in a close pass are moved or left out. For "lqr" the default is about two
        days near the Moon, and for "crossing" the orbit's crossings away from any close pass.
    navigation_km : float, default 1.0
        The error of the position that the controller sees, drawn anew at each burn.
    navigation_m_s : float, default 0.01
        The error of the velocity that it sees.
    insertion_km : float, default 1.0
        The error of the first position.
    insertion_m_s : float, default 0.01
        The error of the first velocity.
    execution_percent : float, default 1.0
        The error of each burn, as a share of its size.
    solar_pressure_percent : float, default 0.0
        The error of the solar pressure, drawn once for each trial.
    min_burn_m_s : float, default 0.0
        A smaller burn is left out.
    max_offset_km : float, optional
        A trial that strays farther is lost. The default is a tenth of the usual distance from the nearest body.
    true_forces : {"point-masses", "full"} or Forces, optional
        The forces that really act, if not the reference's own.
    true_solar_pressure_m2_kg : float, optional
        The real reflectivity times area over mass, if not the reference's own.
    method : {"monte-carlo", "linear"}, default "monte-carlo"
        "linear" flies no trials, and gives only the linear-covariance estimate, at once.
    trials : int, default 100
        At most 100,000, and 5 million burns in all.
    seed : int, default 0
        Each trial depends on this and on its own number alone.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the trials are flown. The default is this machine's cores.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    StationKeeping

    Raises
    ------
    InputError
        If the reference is not ballistic, an error is negative, or there are too many trials or burns; or, for
        "crossing", if its system cannot be told.

    Warns
    -----
    HaloWarning
        If any trial is lost.

    Examples
    --------
    >>> reference = halo.to_ephemeris_model(halo.find_orbit("nrho", resonance="9:2"), "2027-01-01", 20)
    >>> result = halo.station_keeping(reference, trials=20)
    >>> result.lost, 0.5 < result.mean_m_s < 6
    (0, True)
    """
    samples = samples_of(trajectory)
    name = checks.choice("strategy", strategy, STRATEGIES)
    linear = checks.choice("method", method, ("monte-carlo", "linear")) == "linear"
    count = checks.whole("trials", trials, 1, MOST_TRIALS)
    errors = Errors(
        _deviations("insertion", insertion_km, insertion_m_s),
        _deviations("navigation", navigation_km, navigation_m_s),
        checks.not_negative("execution_percent", execution_percent, 100) / 100,
        checks.not_negative("solar_pressure_percent", solar_pressure_percent, 100) / 100,
    )
    least_burn_km_s = 1e-3 * checks.not_negative("min_burn_m_s", min_burn_m_s, np.inf)
    interval = None if interval_days is None else min(checks.positive("interval_days", interval_days), _LARGEST_ERROR)
    limit = None if max_offset_km is None else min(checks.positive("max_offset_km", max_offset_km), _LARGEST_ERROR)
    seed = checks.whole("seed", seed, 0, _MOST_SEED)
    executor = checks.executor(executor)
    progress = checks.progress(progress)

    # Design the burns on the reference and its own forces; they are then flown under the true ones.
    reference = reference_of(samples)
    truth = _true_dynamics(reference, true_forces, true_solar_pressure_m2_kg, errors)
    schedule = STRATEGIES[name](reference, interval)
    states = reference.samples.evaluate(schedule.seconds)
    plan = Plan(schedule, states, truth, errors, least_burn_km_s, limit or _LOST_SHARE * reference.size_km, seed)

    # Cost them by linear covariance, and then by the trials.
    total_km_s = 0.0 if name == "none" else simulation.linear_cost_km_s(plan)
    estimate = 1e3 * total_km_s * YEAR_S / float(np.ptp(schedule.seconds))
    result = StationKeeping(trajectory, name, estimate, plan, _flown(plan, 0 if linear else count, executor, progress))
    if result.lost and name != "none":
        warn(
            f"{result.lost:,} of {count:,} trials were lost, so there is no mean cost. Burn more often, lower "
            "min_burn_m_s, or raise max_offset_km."
        )
    return result
