"""The transition from a periodic orbit to a ballistic trajectory of the ephemeris model."""

from dataclasses import replace

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.checks import Progress
from halo.crtbp import equations
from halo.ephemeris.dynamics import Dynamics
from halo.ephemeris.multiple_shooting import Shooting
from halo.errors import ConvergenceError, InputError
from halo.frames.epochs import Epoch
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.pulsating import Frame, mean_units, primaries_of
from halo.frames.samples import schedule
from halo.frames.trajectory import Trajectory, wrap
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.motion import Motion, Phase, motion_of
from halo.orbits.orbit import Orbit
from halo.orbits.tori.torus import Torus

MOST_REVOLUTIONS = 5000  # ninety years of an NRHO
_LONGEST_ARC = 0.4  # in non-dimensional time: an error at L1 or L2 grows about threefold
_FEWEST_ARCS = 4  # in a revolution
_CLOSE_PASS_SAMPLES = 512  # the patch points need only keep well clear of the close pass
_END_MARGIN = 0.6  # periods: the trajectory's ends are loosely held, so they lie this far outside the span
_FARTHEST = 0.6  # how far from its orbit a trajectory may be at a patch point, relative to the orbit's size
_CLOSING_STAGES = range(5, 8)  # most orbits close at the first of these
_TOLERANCE = 1e-3  # of the merit; any trajectory near the orbit will do, so the least need not be found exactly


def _patch_phases(motion: Motion) -> Array:
    """Times within a period for the patch points: even, but none in a close pass, where a delay changes everything."""
    count = max(_FEWEST_ARCS, int(np.ceil(motion.period / _LONGEST_ARC)))
    times = np.arange(_CLOSE_PASS_SAMPLES) * motion.period / _CLOSE_PASS_SAMPLES
    closest = times[np.argmin(np.minimum(*equations.distances(motion.states(times))))]
    return np.sort((closest + (np.arange(count) + 0.5) * motion.period / count) % motion.period)


def _patch_offsets(motion: Motion, revolutions: float) -> Array:
    """The non-dimensional time from the epoch to every patch point."""
    period = motion.period
    offsets = np.add.outer(period * np.arange(-2, revolutions + 3), _patch_phases(motion)).ravel()
    return offsets[(offsets > -_END_MARGIN * period) & (offsets < (revolutions + _END_MARGIN) * period)]


def _check_clear_of_bodies(orbit: Motion) -> None:
    primaries = primaries_of(orbit.system)
    length_km, _ = mean_units(orbit.system)
    approaches = zip(orbit.closest(), (primaries.larger, primaries.smaller), strict=True)
    if any(distance * length_km < body.radius_km for distance, body in approaches):
        raise InputError("This orbit passes inside a body, so no spacecraft can fly it; choose a higher periapsis.")


@one_thread()
def to_ephemeris_model(
    orbit: Orbit | Torus,
    epoch: Epoch,
    revolutions: float = 10,
    *,
    step_s: float = 600.0,
    center: Center = "earth",
    phase: Phase = 0.0,
    solar_pressure_m2_kg: float = 0.0,
    ephemeris: checks.PathLike | None = None,
    progress: Progress | None = None,
) -> Trajectory:
    """The ballistic trajectory, under the real Earth, Moon and Sun, that stays nearest a periodic orbit.

    Parameters
    ----------
    orbit : Orbit or Torus
        An Earth-Moon or Sun-Earth orbit.
    epoch : str, datetime or astropy.time.Time
        The start. With no zone or scale, it is UTC.
    revolutions : float
        The duration, in the orbit's periods; at most 5,000.
    step_s, center, solar_pressure_m2_kg, ephemeris
        As for `propagate`.
    phase : float or (float, float)
        At `epoch`, the trajectory is about this share of a period past `orbit.state`. A torus takes a pair.
    progress : callable, optional
        Is called now and then with a line of text.

    Returns
    -------
    Trajectory
        Its `gap_km` and `gap_km_s` are the continuity defects that multiple shooting left at the patch points.

    Raises
    ------
    InputError
        If the orbit passes inside a body, or has no place in J2000.
    ConvergenceError
        If no continuous trajectory is found near the orbit.
    ImpactError
        If the one that is found hits a body.

    Examples
    --------
    >>> nrho = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
    >>> halo.to_ephemeris_model(nrho, "2027-01-01", revolutions=3).gap_km < 1e-4
    True
    """
    motion = motion_of(orbit, phase)
    if checks.positive("revolutions", revolutions) > MOST_REVOLUTIONS:
        raise InputError(f"revolutions may be at most {MOST_REVOLUTIONS:,}, not {revolutions:g}.")
    origin = center_name(center)
    path = ephemeris_path(ephemeris)
    length_km, time_s = mean_units(orbit.system)
    duration = revolutions * orbit.period
    times = schedule(epoch, duration * time_s / DAY_S, step_s)
    _check_clear_of_bodies(motion)

    offsets = _patch_offsets(motion, revolutions)
    patch_times = times.seconds[0] + offsets * time_s
    frame = Frame(orbit.system, times.at(patch_times), "uniform", path)
    dynamics = Dynamics(times.at(patch_times), solar_pressure_m2_kg, path)
    reference = frame.to_inertial(patch_times, motion.states(offsets), "earth")
    size_km = motion.size * length_km
    speed_km_s = size_km * 2 * np.pi / (time_s * min(orbit.period, np.pi))  # a long orbit loops about once in π
    shooting = Shooting(dynamics, patch_times, patch_times, reference, np.repeat([size_km, speed_km_s], 3))
    in_span = slice(max(np.searchsorted(offsets, 0) - 1, 0), np.searchsorted(offsets, duration) + 1)
    try:
        patch_states, defects = shooting.solve(reference, _CLOSING_STAGES, _TOLERANCE, progress)
        departure_km = np.linalg.norm(patch_states - reference, axis=1)[in_span].max()
        if departure_km > _FARTHEST * size_km:
            raise ConvergenceError(
                f"The gaps at the patch points closed to {defects.km:.1g} km, but {departure_km:,.0f} km off the orbit."
            )
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No ballistic trajectory was found near this orbit. {error} Try fewer revolutions, another epoch or "
            "phase, or a neighbouring member of the family: some have no lasting counterpart among the real bodies."
        ) from None

    ends = patch_times[in_span]
    arcs = dynamics.propagate(ends[:-1], patch_states[in_span][:-1], np.arange(len(ends) - 1), ends[1:], surfaces=True)
    if not arcs.complete:
        raise dynamics.failure(arcs)
    samples = dynamics.samples(patch_times, patch_states, times).about(origin)
    return wrap(replace(samples, name=motion.name, defects=defects))
