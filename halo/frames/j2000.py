"""Placing orbits in J2000, and taking trajectories back to the rotating frame."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from halo import checks
from halo.bodies import DAY_S
from halo.crtbp import equations
from halo.errors import InputError
from halo.frames.epochs import Epoch, Instants
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.pulsating import CLOCKS, Clock, Frame, mean_units
from halo.frames.samples import MOST_DAYS, Samples, schedule
from halo.frames.trajectory import Trajectory, samples_of, wrap
from halo.numerics.arrays import Array
from halo.orbits.motion import Motion, Phase, motion_of
from halo.orbits.orbit import Orbit
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system
from halo.orbits.tori.torus import Torus

# Newton's method for a duration on the lunar clock. The rate varies by a tenth, so four steps reach rounding.
_CLOCK_ITERATIONS = 5


@dataclass(frozen=True, eq=False)
class _PlacedMotion:
    """The model behind a placed orbit. The motion's time is that of the frame's clock."""

    motion: Motion
    frame: Frame
    center: str

    def __call__(self, seconds: Array) -> Array:
        return self.frame.to_inertial(seconds, self.motion.states(self.frame.times(seconds)), self.center)


def place(motion: Motion, frame: Frame, times: Instants, center: str) -> Samples:
    """A motion in J2000."""
    model = _PlacedMotion(motion, frame, center)
    return Samples(
        times, model(times.seconds), center, motion.name, model=model, model_name="crtbp", system=motion.system
    )


def days_of_revolutions(orbit: Orbit | Torus, revolutions: float, epoch: Any, clock: str, path: str | None) -> float:
    """How long an orbit takes for some revolutions from an epoch. On the lunar clock, that depends on the date."""
    wanted = revolutions * orbit.period
    days = wanted * mean_units(orbit.system)[1] / DAY_S
    if checks.choice("clock", clock, CLOCKS) == "uniform":
        return days
    for _ in range(_CLOCK_ITERATIONS):
        ends = schedule(epoch, days, step_s=min(days, MOST_DAYS) * DAY_S + 1)
        frame = Frame(orbit.system, ends, clock, path)
        lacking = wanted - frame.times(ends.seconds)[-1]
        days += float(lacking / frame.rate(ends.seconds)[-1]) / DAY_S
    return days


def to_j2000(
    orbit: Orbit | Torus,
    epoch: Epoch,
    duration_days: float | None = None,
    *,
    step_s: float = 600.0,
    center: Center = "earth",
    phase: Phase = 0.0,
    clock: Clock = "lunar",
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """An orbit placed among the real bodies, through the pulsating frame.

    The result is not a ballistic trajectory: for that, see `to_ephemeris_model`.

    Parameters
    ----------
    orbit : Orbit or Torus
        Its system, whatever its name, must have the constants of the Earth and the Moon, or of the Sun with Venus, the
        Earth, Mars or Jupiter.
    epoch : str, datetime or astropy.time.Time
        The start. With no zone or scale, it is UTC.
    duration_days : float, optional
        The default is one revolution on the chosen clock.
    step_s : float
        The time between samples, in s.
    center : {"earth", "moon", "sun", "earth-moon-barycenter", "solar-system-barycenter"}
    phase : float or (float, float)
        At `epoch`, the orbit is this share of a period past `orbit.state`. A torus takes a pair of phases.
    clock : {"lunar", "uniform"}
        Non-dimensional time advances at √(GM/D³), where D is the bodies' real distance, or at the system's mean rate.
    ephemeris : path, optional
        A planetary SPK file to use instead of DE421.

    Returns
    -------
    Trajectory

    Raises
    ------
    InputError
        If the system has no place in J2000, the dates lie outside the ephemeris, or there are too many samples.

    Examples
    --------
    >>> orbit = halo.find_orbit("halo", point="L2", branch="south", az_km=13_000)
    >>> halo.to_j2000(orbit, "2026-01-01", 1, center="moon")
    <Trajectory 'L2 south halo orbit': 145 samples, 2026-01-01T00:00:00 UTC to ..., J2000, center moon>
    """
    motion = motion_of(orbit, phase)
    path = ephemeris_path(ephemeris)
    if duration_days is None:
        duration_days = days_of_revolutions(orbit, 1.0, epoch, clock, path)
    if checks.number("duration_days", duration_days) < 0:
        raise InputError(f"duration_days must not be negative, and it is {duration_days}; start earlier instead.")
    times = schedule(epoch, duration_days, step_s)
    placed = place(motion, Frame(motion.system, times, clock, path), times, center_name(center))
    return wrap(replace(placed, ephemeris_path=path))


def system_of(samples: Samples, system: Any) -> System:
    """The system that a user names, or else the trajectory's own."""
    return as_system((samples.system or "earth-moon") if system is None else system)


class Rotating(NamedTuple):
    """A trajectory in a barycentric rotating frame, from `from_j2000`. All is non-dimensional.

    Attributes
    ----------
    times : ndarray, shape (n,)
        From the first epoch.
    states : ndarray, shape (n, 6)
        Or positions (n, 3), if the trajectory has no velocities.

    Examples
    --------
    >>> times, states = halo.from_j2000(halo.Trajectory("2026-01-01", [[0, 0, 0]], center="moon"))
    >>> states.round(5)
    array([[0.98785, 0.     , 0.     ]])
    """

    times: Array
    states: Array


def from_j2000(
    trajectory: Trajectory, *, system: System | SystemName | None = None, clock: Clock = "lunar"
) -> Rotating:
    """A trajectory in a system's barycentric rotating frame: the inverse of `to_j2000`.

    Parameters
    ----------
    trajectory : Trajectory
    system : System or str, optional
        The default is the trajectory's own, or else "earth-moon".
    clock : {"lunar", "uniform"}
        As for `to_j2000`.

    Returns
    -------
    Rotating
        Non-dimensional `times` and `states`.

    Raises
    ------
    InputError
        If the system has no place in J2000, or the dates lie outside the ephemeris.

    Examples
    --------
    >>> orbit = halo.find_orbit("dro", period_days=14)
    >>> times, states = halo.from_j2000(halo.to_j2000(orbit, "2026-01-01"))
    >>> np.allclose(states, orbit(times))
    True
    """
    samples = samples_of(trajectory)
    frame = Frame(system_of(samples, system), samples.instants, clock, samples.ephemeris_path)
    seconds = samples.instants.seconds
    states = frame.to_rotating(seconds, samples.states, samples.center)
    return Rotating(frame.times(seconds), equations.barycentric(frame.system.mu, states))
