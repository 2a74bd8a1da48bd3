"""Placing orbits in J2000, and taking trajectories back to the rotating frame."""

from __future__ import annotations

from dataclasses import FrozenInstanceError, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from halo import checks, units
from halo.bodies import DAY_S
from halo.crtbp import equations
from halo.errors import InputError
from halo.frames.burns import Burn
from halo.frames.epochs import Epoch, Instants, instant
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.low_passes import PathFrame
from halo.frames.pulsating import CLOCKS, Clock, Frame, frame_over, mean_units
from halo.frames.samples import MOST_DAYS, Samples, schedule
from halo.numerics.arrays import Array, frozen
from halo.orbits.arcs.propagation import Arc
from halo.orbits.motion import Motion, Phase, motion_of
from halo.orbits.orbit import Orbit
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system
from halo.orbits.tori.torus import Torus
from halo.orbits.transfer import Transfer
from halo.trajectories.trajectory import Trajectory, repeats, samples_of, wrap
from halo.values import fingerprint

# Beyond these, bare times and states are surely not non-dimensional.
_LONGEST_TIME = 2e4
_FARTHEST = 1e5


@dataclass(frozen=True, eq=False)
class _PlacedMotion:
    """The model behind a placed orbit. The motion's time is that of the frame's clock."""

    motion: Motion
    frame: Frame | PathFrame
    center: str
    burn_seconds: Array

    def __call__(self, seconds: Array) -> Array:
        times = self.frame.times(seconds)
        if not self.motion.recurs:  # the clock's rounding must not carry a time across a burn, or beyond an end
            first, last = sorted((0.0, self.motion.period))
            coasts = np.searchsorted(self.burn_seconds, seconds, "right")
            ends = np.append(np.nextafter(self.motion.burn_times, -np.inf), last)
            times = times.clip(np.array([first, *self.motion.burn_times])[coasts], ends[coasts])
        return self.frame.to_inertial(seconds, self.motion.states(times), self.center)


def place(motion: Motion, frame: Frame | PathFrame, times: Instants, center: str) -> Samples:
    """A motion in J2000, with the burns that lie within it."""
    seconds = frame.seconds_at(np.array(motion.burn_times)) if motion.burn_times else np.empty(0)
    model = _PlacedMotion(motion, frame, center, seconds)
    kicks = (model(seconds) - model(np.nextafter(seconds, -np.inf)))[:, 3:] if len(seconds) else ()
    burns = tuple(Burn(times.at(time), 1e3 * kick) for time, kick in zip(seconds, kicks, strict=True))
    states = model(times.seconds)
    placed = Samples(times, states, center, motion.name, model=model, model_name="crtbp", system=motion.system)
    return replace(placed, burns=burns).with_own_burns().split_at_burns()


def days_of(system: System, duration: float, epoch: Any, clock: str, path: str | None) -> float:
    """How long a non-dimensional duration lasts from an epoch. On the lunar clock, that depends on the date."""
    days = duration * mean_units(system)[1] / DAY_S
    if checks.choice("clock", clock, CLOCKS) == "uniform" or abs(days) > MOST_DAYS:
        return days
    start = instant("epoch", epoch)
    durations = np.array([0.0, duration])
    return float(start.at(frame_over(system, start, durations, clock, path).seconds_at(durations)).elapsed()[1]) / DAY_S


def _placed_states(rotating: Any, system: Any, epoch: Any, center: str, clock: str, path: str | None) -> Samples:
    """Rotating-frame states at their own times; or one state at the epoch."""
    times, states = rotating if isinstance(rotating, tuple) and len(rotating) == 2 else ([0.0], [rotating])
    times = checks.array("times", times)
    states = checks.array("orbit", states)
    if times.ndim != 1 or not len(times) or states.shape not in ((len(times), 3), (len(times), 6)):
        raise InputError(
            "orbit must be an Orbit, a Torus, an Arc, a Transfer, one rotating-frame state, or the times and states "
            f"that from_j2000 gives, not {checks.shown(rotating)}."
        )
    if (np.diff(times) < 0).any() or np.abs(times).max() > _LONGEST_TIME or np.abs(states).max() > _FARTHEST:
        raise InputError("The times must not fall, and both they and the states must be non-dimensional.")
    system = as_system(system or getattr(rotating, "system", "earth-moon"))
    start = instant("epoch", epoch)
    frame = frame_over(system, start, times, clock, path)
    seconds = frame.seconds_at(times)
    full = np.pad(equations.centred(system.mu, states), ((0, 0), (0, 6 - states.shape[1])))
    placed = frame.to_inertial(seconds, full, center)[:, : states.shape[1]]
    breaks = repeats(start.at(seconds))
    return Samples(start.at(seconds), placed, center, ephemeris_path=path, breaks=breaks, system=system)


@units.quantities
def to_j2000(
    orbit: Orbit | Torus | Arc | Transfer | Rotating | ArrayLike,
    epoch: Epoch,
    duration_days: float | None = None,
    *,
    step_s: float = 600.0,
    center: Center = "earth",
    phase: Phase = 0.0,
    clock: Clock = "lunar",
    system: System | SystemName | None = None,
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """An orbit placed among the real bodies, through the pulsating frame.

    The result is not a ballistic trajectory: for that, see `to_ephemeris_model`. Where an arc or a transfer passes
    low over a body, the frame is centred on that body and does not pulsate, so that altitudes are true.

    Parameters
    ----------
    orbit : Orbit, Torus, Arc or Transfer; one rotating-frame state; or the times and states that `from_j2000` gives
        Its system, whatever its name, must have the constants of the Earth and the Moon, or of the Sun with Venus, the
        Earth, Mars or Jupiter.
    epoch : str, datetime or astropy.time.Time
        The start. With no zone or scale, it is UTC.
    duration_days : float, optional
        The default is one revolution on the chosen clock, or all of an arc or a transfer.
    step_s : float, default 600.0
        The time between samples, in s.
    center : {"earth", "moon", "sun", "earth-moon-barycenter", "solar-system-barycenter"}, default "earth"
        The origin of the states. A planet of a preset system serves too.
    phase : float or (float, float), default 0.0
        At `epoch`, the orbit is this share of a period past `orbit.state`. A torus takes a pair of phases.
    clock : {"lunar", "uniform"}, default "lunar"
        Non-dimensional time advances at √(GM/D³), where D is the bodies' real distance, or at the system's mean rate.
    system : System or str, optional
        Of bare states. The default is the one that `from_j2000` used, or else "earth-moon".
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
    path = ephemeris_path(ephemeris)
    if not isinstance(orbit, Orbit | Torus | Arc | Transfer):
        if duration_days or checks.number("phase", phase):
            raise InputError("Bare states are placed as they are. For a duration, give the arc of propagate_crtbp.")
        return wrap(_placed_states(orbit, system, epoch, center_name(center), clock, path))
    motion = motion_of(orbit, phase)
    if system is not None and as_system(system) != motion.system:
        raise InputError("An orbit brings its own system; leave out system.")
    if duration_days is not None and checks.number("duration_days", duration_days) < 0:
        raise InputError(f"duration_days must not be negative, and it is {duration_days}; start earlier instead.")
    days = duration_days
    frame: Frame | PathFrame
    if motion.recurs:
        days = days_of(motion.system, motion.period, epoch, clock, path) if days is None else days
        times = schedule(epoch, days, step_s)
        frame = Frame(motion.system, times, clock, path)
    else:
        start = instant("epoch", epoch)
        span = np.array([0.0, motion.period])
        frame = PathFrame(frame_over(motion.system, start, span, clock, path), motion, motion.parking_radii)
        whole = float(start.at(frame.seconds_at(span)).elapsed()[1]) / DAY_S
        if days is not None and days > abs(whole):
            raise InputError(f"This {motion.name} lasts only {abs(whole):.6g} days; leave out duration_days.")
        days = whole if days is None else np.copysign(days, whole)
        times = schedule(start, days, step_s)
    placed = place(motion, frame, times[:: 1 if days >= 0 else -1], center_name(center))
    return wrap(replace(placed, ephemeris_path=path))


class _TimesAndStates(NamedTuple):
    times: Array
    states: Array


class Rotating(_TimesAndStates):
    """A trajectory in a barycentric rotating frame, from `from_j2000`. All is non-dimensional.

    It is a value like any result, and also unpacks as `times, states`.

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

    system: System  # `from_j2000` sets it, for `to_j2000`; it is no part of the pair

    def __new__(cls, times: Array, states: Array) -> Rotating:
        return super().__new__(cls, frozen(times), frozen(states))

    def _replace(self, **changes: Any) -> Rotating:  # type: ignore[override]
        changed = Rotating(**self._asdict() | changes)
        vars(changed).update(vars(self))
        return changed

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete field {name!r}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rotating) and fingerprint((*self, vars(self))) == fingerprint((*other, vars(other)))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(fingerprint(self))


def from_j2000(
    trajectory: Trajectory, *, system: System | SystemName | None = None, clock: Clock = "lunar"
) -> Rotating:
    """A trajectory in a system's barycentric rotating frame: the inverse of `to_j2000`.

    The frame is always the pulsating one. So it does not undo what `to_j2000` does to keep the height of a low pass:
    such an arc or transfer comes back changed near that body, by some thousands of km at most, and by some minutes.

    Parameters
    ----------
    trajectory : Trajectory
        In J2000, about any centre.
    system : System or str, optional
        The default is the trajectory's own, or else "earth-moon", wherever it flies.
    clock : {"lunar", "uniform"}, default "lunar"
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
    chosen = as_system((samples.system or "earth-moon") if system is None else system)
    frame = Frame(chosen, samples.instants, clock, samples.ephemeris_path)
    seconds = samples.instants.seconds
    states = frame.to_rotating(seconds, samples.states, samples.center)
    rotating = Rotating(frame.times(seconds), equations.barycentric(frame.system.mu, states))
    vars(rotating)["system"] = frame.system
    return rotating
