"""A reference trajectory, with the forces under which it is ballistic."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from halo.engine.dynamics import Legs
from halo.ephemeris.dynamics import EphemerisModel
from halo.ephemeris.force_settings import physics_of
from halo.errors import InputError
from halo.flight_data.path import Path
from halo.flight_data.surroundings import Surroundings
from halo.frames.neighbourhood import system_flown
from halo.frames.samples import Samples
from halo.mission.events import search
from halo.numerics.arrays import Array, evenly_chosen

_CHECKED_STEPS = 2000
_TRIAL_PRESSURE_M2_KG = 0.02
_LEAST_PRESSURE_M2_KG = 1e-6  # a smaller fitted one is the file's rounding
_BALLISTIC_KM_S2 = 2e-12  # an unexplained acceleration below this costs under 7 cm/s a year
_FILE_ROUNDING_KM_S = 2e-9  # of a velocity near a body, from a date that is kept to the microsecond
_CLOSE_PASS = 2.5  # times the usual rate of the local orbital motion
_USUAL_RATE_SAMPLES = 4000


@dataclass(frozen=True, eq=False)
class Reference:
    """A ballistic trajectory about the origin of its dynamics."""

    samples: Samples
    dynamics: EphemerisModel

    @property
    def span(self) -> Array:
        """Its first and last seconds."""
        return self.samples.instants.seconds[[0, -1]]

    @cached_property
    def grid(self) -> Array:
        """Times between which nothing geometric hides."""
        return search.grid(self.samples)

    def _surroundings(self, seconds: Array) -> Surroundings:
        return Surroundings(self.dynamics, seconds, self.samples.evaluate(seconds))

    def rates(self, seconds: Array) -> Array:
        """The rate of the local orbital motion, in rad/s: it sets how fast errors grow."""
        return self._surroundings(seconds).rates

    @cached_property
    def _even_seconds(self) -> Array:
        return np.linspace(self.span[0], self.span[1], _USUAL_RATE_SAMPLES)

    @cached_property
    def usual_rate(self) -> float:
        """The median rate of the local orbital motion over the span, in rad/s."""
        return float(np.median(self.rates(self._even_seconds)))

    @cached_property
    def size_km(self) -> float:
        """The usual distance from the nearest body."""
        return float(np.median(self._surroundings(self._even_seconds).size_km))

    def in_close_pass(self, seconds: Array) -> Array:
        """Whether, at each time, it is so near a body that an error in timing or in a burn is much magnified."""
        return self.rates(seconds) > _CLOSE_PASS * self.usual_rate

    def transitions(self, seconds: Array) -> Array:
        """The state transition matrices from each of some rising times to the next."""
        starts = self.samples.evaluate(seconds[:-1])
        return self.dynamics.propagate(seconds[:-1], starts, np.arange(len(starts)), seconds[1:], stm=True).stms


def _not_ballistic(cause: str) -> InputError:
    return InputError(
        f"The reference must be a ballistic trajectory, and this one {cause}. Make one with to_ephemeris_model "
        "(halo export --model ephemeris), or with fit_ballistic."
    )


def _explained(samples: Samples, forces: str, rows: Array) -> tuple[float, EphemerisModel]:
    """How many times too badly some forces explain some steps of a file, with the solar pressure that does it best."""
    physics = physics_of(forces, 0.0, samples.system, samples.center)
    dynamics = EphemerisModel(samples.instants, physics, samples.ephemeris_path)
    data = samples.about(dynamics.origin)
    seconds = data.instants.seconds
    allowed = (_BALLISTIC_KM_S2 * np.diff(seconds)[rows] + _FILE_ROUNDING_KM_S)[:, None]

    def misses(pressure: float) -> Array:
        """By how much the velocity misses the next sample's after each checked step, over what is allowed."""
        model = dynamics.with_pressure(pressure)
        ends = model.propagate(seconds[rows], data.states[rows], np.arange(len(rows)), seconds[rows + 1]).states
        return np.nan_to_num((ends - data.states[rows + 1])[:, 3:] / allowed, nan=1 / _FILE_ROUNDING_KM_S)

    # The misses are linear in the solar pressure, so two propagations give its least-squares value.
    without = misses(0.0)
    slope = (misses(_TRIAL_PRESSURE_M2_KG) - without) / _TRIAL_PRESSURE_M2_KG
    pressure = -np.vdot(slope, without) / np.vdot(slope, slope) if slope.any() else 0.0
    pressure = float(pressure) if pressure > _LEAST_PRESSURE_M2_KG else 0.0
    return float(np.abs(without + pressure * slope).max()), dynamics.with_pressure(pressure)


def reference_of(samples: Samples) -> Reference:
    """A user's trajectory as a reference. One from a file must be ballistic under one of the named sets of forces."""
    if samples.model_name == "crtbp":
        raise _not_ballistic("is an orbit that was only placed in J2000")
    if samples.all_burns() or samples.split_at_burns().breaks:
        raise _not_ballistic("has burns or gaps")
    if samples.states.shape[1] < 6 or len(samples.states) < 2:
        raise _not_ballistic("has no velocities" if samples.states.shape[1] < 6 else "has a single epoch")

    # The system decides which planet attracts it, and in which frame crossings are counted.
    samples = replace(samples, system=system_flown(samples))
    if samples.physics is not None:
        dynamics = EphemerisModel(samples.instants, samples.physics, samples.ephemeris_path)
        return Reference(samples.about(dynamics.origin), dynamics)

    # Data does not say under which forces it was made, so take the set that explains it best. Of many steps only some
    # are checked, and among them any at which its path jumps.
    path = Path(samples)
    cuts = path.cuts_near(path.middles)
    jumping = np.searchsorted(samples.instants.seconds, [cut.begin for cut in cuts])
    rows = np.union1d(evenly_chosen(len(samples.states) - 1, _CHECKED_STEPS), jumping)
    tried = (_explained(samples, name, rows) for name in ("point-masses", "full"))
    excess, dynamics = min(tried, key=lambda pair: pair[0])
    if excess > 1 and cuts:
        raise _not_ballistic(
            f"has a burn or a jump that it does not mark, at {samples.instants.at(cuts[0].time).text()}"
        )
    if excess > 1:
        raise _not_ballistic("is not so under either the point masses or the full forces")

    # Between the samples, propagate under those forces: interpolation would be less exact than the control.
    data = samples.about(dynamics.origin)
    modelled = dynamics.samples(Legs.through(data.instants.seconds, data.states), data.instants, data.states)
    return Reference(replace(modelled, name=samples.name, system=samples.system), dynamics)
