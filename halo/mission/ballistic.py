"""The ballistic trajectory that best fits position data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from halo.bodies import BODIES
from halo.checks import Progress
from halo.ephemeris.dynamics import Dynamics
from halo.ephemeris.multiple_shooting import Shooting
from halo.errors import ConvergenceError, InputError
from halo.frames.pulsating import Frame
from halo.frames.samples import SAME_INSTANT, Samples
from halo.frames.trajectory import Trajectory, samples_of, wrap
from halo.mission.residuals import Comparison
from halo.mission.time_zones import with_time_zone_hint
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.system import get_system

_MOST_FITTED = 20_000  # epochs; more would add time and no accuracy
_MOST_PATCH_POINTS = 20_000
_ARC_ANGLE = 0.7  # radians of local orbital motion between patch points, over which an arc is nearly linear
_LEAST_DISTANCE_KM = 1e3  # keeps the rate of that motion finite for data inside a body
_NEAR_MOON_KM = 200_000  # within this, a path bends less in the Earth-Moon frame than in J2000
_POOR_FIT_KM = 100.0  # above this, other time zones are tried


class _Effort(NamedTuple):
    """The stages of multiple shooting, and the tolerance of each."""

    stages: int
    tolerance: float


_FULL_FIT = _Effort(8, 1e-6)
_ROUGH_FIT = _Effort(5, 1e-2)  # enough to rank time zones


def _with_velocities(data: Samples, near_moon: bool) -> Array:
    """The data's states. Missing velocities come from a spline, in the frame where the path bends least."""
    seconds = data.instants.seconds
    if data.states.shape[1] == 6:
        return data.states
    if not near_moon:
        return np.hstack([data.states, CubicSpline(seconds, data.states)(seconds, 1)])
    frame = Frame(get_system("earth-moon"), data.instants, "uniform", data.ephemeris_path)
    times = frame.times(seconds)
    positions = frame.to_rotating(seconds, data.states, "earth")
    return frame.to_inertial(seconds, np.hstack([positions, CubicSpline(times, positions)(times, 1)]), "earth")


def _fit(samples: Samples, solar_pressure_m2_kg: float, effort: _Effort, progress: Progress | None) -> Samples:
    """The fitted trajectory at the samples' epochs."""
    distinct = np.diff(samples.instants.seconds, append=np.inf) > SAME_INSTANT
    data = samples.rows(distinct).thinned(_MOST_FITTED).about("earth")
    if len(data.states) < 3:
        raise InputError("A ballistic trajectory has six unknowns, so a fit takes positions at three epochs or more.")
    dynamics = Dynamics(samples.instants, solar_pressure_m2_kg, samples.ephemeris_path)
    seconds = data.instants.seconds

    distances = {
        name: np.linalg.norm(data.about(name).states[:, :3], axis=1).clip(_LEAST_DISTANCE_KM) for name in BODIES
    }
    rates = np.sqrt(sum(body.gm_km3_s2 / distances[name] ** 3 for name, body in BODIES.items()))
    angles = np.append(0.0, np.cumsum(np.diff(seconds) * np.minimum(rates[1:], rates[:-1])))
    if angles[-1] > _ARC_ANGLE * _MOST_PATCH_POINTS:
        raise InputError(f"The data spans too many revolutions, {angles[-1] / (2 * np.pi):,.0f}; fit a shorter arc.")
    _, patch_rows = np.unique(angles[:-1] // _ARC_ANGLE, return_index=True)
    size_km = np.median(np.minimum(distances["earth"], distances["moon"]))
    scales = np.repeat([size_km, size_km * np.median(rates)], 3)
    guess = _with_velocities(data, near_moon=np.median(distances["moon"]) < _NEAR_MOON_KM)[patch_rows]

    shooting = Shooting(dynamics, seconds[patch_rows], seconds, data.states[:, :3], scales)
    try:
        patch_states, defects = shooting.solve(
            guess, range(effort.stages, effort.stages + 1), effort.tolerance, progress
        )
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No ballistic trajectory fits these positions. {error} Check their unit, centre and time zone, and "
            "choose an arc with no burns (--start and --stop, or trajectory.between)."
        ) from None
    fitted = dynamics.samples(seconds[patch_rows], patch_states, samples.instants).about(samples.center)
    return replace(fitted, name=samples.name, breaks=samples.breaks, defects=defects)


@one_thread()
def fit_ballistic(
    trajectory: Trajectory, *, solar_pressure_m2_kg: float = 0.0, progress: Progress | None = None
) -> Comparison:
    """The ballistic trajectory under the Earth, the Moon and the Sun that fits flight data by least squares.

    Parameters
    ----------
    trajectory : Trajectory
        Positions at three epochs or more, on an arc with no burns.
    solar_pressure_m2_kg : float
        As for `propagate`, in m²/kg.
    progress : callable, optional
        Is called now and then with a line of text.

    Returns
    -------
    Comparison
        Its `trajectory` is the fit at the data's epochs, and that one's `at` gives any other.

    Raises
    ------
    InputError
        If there are too few epochs, or too many revolutions.
    ConvergenceError
        If no continuous trajectory is found.

    Warns
    -----
    HaloWarning
        If the data's time zone looks wrong.

    Examples
    --------
    >>> flown = halo.propagate([60_000, 20_000, -10_000, -0.5, 2.6, 0.9], "2026-01-01", 2, step_s=7200)
    >>> halo.fit_ballistic(halo.Trajectory(flown.epochs, flown.positions_km)).rms_km < 1e-3
    True
    """
    fitted = _fit(samples_of(trajectory), solar_pressure_m2_kg, _FULL_FIT, progress)
    result = Comparison(trajectory, wrap(fitted))

    def rms_of(shifted: Samples) -> float:
        return Comparison(wrap(shifted), wrap(_fit(shifted, solar_pressure_m2_kg, _ROUGH_FIT, None))).rms_km

    return with_time_zone_hint(result, rms_of) if result.rms_km > _POOR_FIT_KM else result
