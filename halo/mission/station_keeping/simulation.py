"""Flying a schedule of burns: many trials on the nonlinear dynamics, or their covariance on the linearised ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import elliprg

from halo import workers
from halo.ephemeris.dynamics import EphemerisModel
from halo.mission.station_keeping.strategies import Schedule
from halo.numerics.arrays import Array

_PRESSURE_STEP = 0.01  # of the solar pressure, for its effect by differences


@dataclass(frozen=True, eq=False)
class Errors:
    """Standard deviations: (6,) in km and km/s; or as shares of a burn's size, and of the solar pressure."""

    insertion: Array
    navigation: Array
    execution: float
    solar_pressure: float


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a trial needs. `truth` has the true forces, and `states` are the reference's at the schedule's times."""

    schedule: Schedule
    states: Array
    truth: EphemerisModel
    errors: Errors
    least_burn_km_s: float
    lost_km: float
    seed: int


class Trials(NamedTuple):
    """For each trial: its states before each burn and at the end, its burns, and its solar pressure.

    From where a trial is lost, its states are NaN, and it makes no more burns.
    """

    states: Array
    burns: Array
    pressures: Array


def _fly(plan: Plan, trial: int) -> tuple[Array, Array, float]:
    """One trial. Its random numbers depend on the seed and its own number alone."""
    seconds, _, gains = plan.schedule
    errors = plan.errors

    # Draw every error first, so that a burn that is left out does not change the later ones.
    random = np.random.default_rng([plan.seed, trial])
    pressure = plan.truth.physics.solar_pressure_m2_kg * max(0.0, 1 + errors.solar_pressure * random.normal())
    state = plan.states[0] + errors.insertion * random.normal(size=6)
    draws = random.normal(size=(len(gains), 9))
    coast = plan.truth.with_pressure(pressure).stepper()
    states = np.full_like(plan.states, np.nan)
    burns = np.zeros((len(gains), 3))
    for k, gain in enumerate(gains):
        states[k] = state

        # The controller sees the state with a navigation error, and the engine errs in proportion to the burn.
        burn = -gain @ (state + errors.navigation * draws[k, :6] - plan.states[k])
        size = float(burn @ burn) ** 0.5
        if size >= plan.least_burn_km_s:
            burns[k] = burn + errors.execution * size * draws[k, 6:]
            state[3:] += burns[k]

        # Coast to the next burn under the true forces. A trial that hits a body or strays too far is lost.
        reached = coast(state, seconds[k], seconds[k + 1])
        offset = state[:3] - plan.states[k + 1, :3]
        if not (reached and offset @ offset <= plan.lost_km**2) or workers.abandoned():
            break
    else:
        states[-1] = state
    return states, burns, pressure


def fly(plan: Plan, trials: range) -> Trials:
    """Some trials. They end early, with no meaning, if the caller is interrupted."""
    return Trials(*map(np.array, zip(*(_fly(plan, trial) for trial in trials), strict=True)))


def _mean_size(second_moment: Array) -> float:
    """The mean length of a normal vector with no mean, by Carlson's symmetric elliptic integral."""
    return float(np.sqrt(8 / np.pi) * elliprg(*np.linalg.eigvalsh(second_moment).clip(0)))


def linear_cost_km_s(plan: Plan) -> float:
    """The mean sum of the burns, from the mean and the covariance of the offset and of the solar pressure's error.

    It knows no least burn. A burn's steady part, which forces that the reference lacks would cause, is added to its
    random part in quadrature.
    """
    seconds, transitions, gains = plan.schedule
    errors = plan.errors

    def ends(dynamics: EphemerisModel) -> Array:
        return dynamics.propagate(seconds[:-1], plan.states[:-1], np.arange(len(gains)), seconds[1:]).states

    # Each coast drifts from the reference by what the true forces add, and by the error of the solar pressure.
    nominal = ends(plan.truth)
    more_pressure = plan.truth.with_pressure((1 + _PRESSURE_STEP) * plan.truth.physics.solar_pressure_m2_kg)
    by_pressure = (ends(more_pressure) - nominal) / _PRESSURE_STEP

    # That error is drawn once, so it is a seventh, constant component of the state.
    mean = np.zeros(6)
    covariance = np.diag(np.append(errors.insertion, errors.solar_pressure) ** 2)
    total = 0.0
    for k, gain in enumerate(gains):
        # The burn is the gain times the offset and the navigation error; the execution error grows with its size.
        from_navigation = (gain * errors.navigation**2) @ gain.T
        burn_covariance = gain @ covariance[:6, :6] @ gain.T + from_navigation
        mean_burn = -gain @ mean
        from_execution = errors.execution**2 * (np.trace(burn_covariance) + mean_burn @ mean_burn) * np.eye(3)
        total += float(np.hypot(_mean_size(burn_covariance + from_execution), np.linalg.norm(mean_burn)))

        # Carry the mean and the covariance through the burn and the coast, and add the errors that the burn made.
        by_burn = transitions[k][:, 3:]
        closed_loop = np.eye(7)
        closed_loop[:6, :6] = transitions[k] - by_burn @ gain
        closed_loop[:6, 6] = by_pressure[k]
        mean = closed_loop[:6, :6] @ mean + (nominal[k] - plan.states[k + 1])
        covariance = closed_loop @ covariance @ closed_loop.T
        covariance[:6, :6] += by_burn @ (from_navigation + from_execution) @ by_burn.T
    return total
