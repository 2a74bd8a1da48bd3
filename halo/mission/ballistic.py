"""The free flight that best fits position data."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from halo.checks import Progress
from halo.ephemeris.multiple_shooting import Shooting
from halo.ephemeris.propagation import Dynamics
from halo.errors import ConvergenceError, InputError
from halo.frames.jpl_ephemeris import GM
from halo.frames.pulsating import Frame
from halo.frames.trajectory import SAME_INSTANT, Samples, Trajectory, samples_of, wrap
from halo.mission.residuals import Comparison, with_time_zone_hint
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.system import get_system

_MOST_FITTED = 20_000
_MOST_JOINTS = 20_000
_LEG = 0.7  # radians of local orbital motion between joints
_POOR_FIT_KM = 100.0  # above this, other time zones are tried


def _with_velocities(data: Samples, near_moon: bool) -> Array:
    """The data's states. Missing velocities come from a spline, in the frame where the path bends least."""
    seconds = data.instants.seconds
    if data.states.shape[1] == 6:
        return data.states
    if not near_moon:
        return np.hstack([data.states, CubicSpline(seconds, data.states)(seconds, 1)])
    frame = Frame(get_system("earth-moon"), data.instants, "uniform", data.ephemeris)
    times = frame.times(seconds)
    positions = frame.to_rotating(seconds, data.states, "earth")
    return frame.to_inertial(seconds, np.hstack([positions, CubicSpline(times, positions)(times, 1)]), "earth")


def _fit(samples: Samples, pressure: float, stages: int, patience: float, progress: Progress | None) -> Samples:
    """The fitted flight at the samples' epochs."""
    distinct = np.diff(samples.instants.seconds, append=np.inf) > SAME_INSTANT
    data = samples.rows(distinct).thinned(_MOST_FITTED).about("earth")
    if len(data.states) < 3:
        raise InputError("A free flight has six unknowns, so fitting one takes positions at three epochs or more.")
    dynamics = Dynamics(samples.instants, pressure, samples.ephemeris)
    seconds = data.instants.seconds
    distances = {body: np.linalg.norm(data.about(body).states[:, :3], axis=1).clip(1e3) for body in GM}
    rates = np.sqrt(sum(GM[body] / distances[body] ** 3 for body in GM))
    turned = np.append(0.0, np.cumsum(np.diff(seconds) * np.minimum(rates[1:], rates[:-1])))
    if turned[-1] > _LEG * _MOST_JOINTS:
        raise InputError(f"The data spans too many revolutions, {turned[-1] / 6.28:,.0f}; fit a shorter arc.")
    rows = np.unique(turned[:-1] // _LEG, return_index=True)[1]
    size = np.median(np.minimum(distances["earth"], distances["moon"]))
    scales = np.repeat([size, size * np.median(rates)], 3)
    guess = _with_velocities(data, near_moon=np.median(distances["moon"]) < 200_000)[rows]
    shooting = Shooting(dynamics, seconds[rows], seconds, data.states[:, :3], scales)
    try:
        starts, gaps = shooting.solve(guess, range(stages, stages + 1), patience, progress)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No free flight fits these positions. {error} Check their unit, centre and time zone, and choose an "
            "arc with no burns (--start and --stop, or trajectory.between)."
        ) from None
    states = dynamics.states(seconds[rows], starts, samples.instants.seconds).values
    fitted = dynamics.samples(seconds[rows], starts, samples.instants, states, samples.center)
    return replace(fitted, name=samples.name, breaks=samples.breaks, gaps=(float(gaps[0]), float(gaps[1])))


@one_thread()
def fit_ballistic(
    trajectory: Trajectory, *, solar_pressure_m2_kg: float = 0.0, progress: Progress | None = None
) -> Comparison:
    """The flight under the Earth, the Moon and the Sun that fits a trajectory's positions by least squares.

    The result's `trajectory` is that flight at the data's epochs; its `at` gives any other.
    """
    result = Comparison(trajectory, wrap(_fit(samples_of(trajectory), solar_pressure_m2_kg, 8, 1e-6, progress)))

    def rms_of(shifted: Samples) -> float:
        return Comparison(wrap(shifted), wrap(_fit(shifted, solar_pressure_m2_kg, 5, 1e-2, None))).rms_km

    return with_time_zone_hint(result, rms_of) if result.rms_km > _POOR_FIT_KM else result
