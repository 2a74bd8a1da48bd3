"""A path in J2000, with its dates and its centre."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.errors import InputError
from halo.frames.epochs import DAY, Instants, instant, instants
from halo.frames.jpl_ephemeris import Ephemeris, center_name, ephemeris_path
from halo.numerics.arrays import Array, frozen
from halo.numerics.interpolation import interpolate

if TYPE_CHECKING:
    from astropy.coordinates import CartesianRepresentation
    from astropy.table import QTable
    from astropy.time import Time

MOST_SAMPLES = 10_000_000
MOST_DAYS = 200 * 365.25
SAME_INSTANT = 2e-6  # seconds; files keep microseconds
DEFAULT_NAME = "spacecraft"
_FARTHEST_KM = 1e13


@dataclass(frozen=True, eq=False)
class Samples:
    """What a trajectory holds. `states` is (n, 6), or (n, 3) where velocities are unknown."""

    instants: Instants
    states: Array
    center: str
    name: str = DEFAULT_NAME
    ephemeris: str | None = None
    breaks: tuple[float, ...] = ()  # the rows at which a new segment starts, as after a burn
    exact: Callable[[Array], Array] | None = None  # states at any seconds, where a model made the samples
    gaps: tuple[float, float] | None = None
    utc_offset_hours: float = 0.0  # what was taken off the dates of its file

    @cached_property
    def sky(self) -> Ephemeris:
        """The ephemeris over these dates."""
        return Ephemeris(self.ephemeris, self.instants)

    def segments(self) -> list[slice]:
        """The runs of rows within which the path is smooth."""
        return [slice(*pair) for pair in pairwise([0, *map(int, self.breaks), len(self.states)])]

    def rows(self, index: Any) -> "Samples":
        """Some of the rows, in order."""
        kept = np.arange(len(self.states))[index]
        breaks = np.flatnonzero(np.diff(np.searchsorted(self.breaks, kept, side="right"))) + 1
        return replace(self, instants=self.instants[index], states=self.states[index], breaks=tuple(breaks))

    def thinned(self, most: int) -> "Samples":
        """At most so many rows, evenly chosen."""
        return self.rows(np.unique(np.linspace(0, len(self.states) - 1, most).round().astype(int)))

    def evaluate(self, seconds: Array) -> Array:
        """States (m, 6) at seconds from the origin. Where two segments meet, the later one counts."""
        times = self.instants.seconds
        out = np.full((len(seconds), 6), np.nan)
        for rows in self.segments():
            first, last = times[rows][[0, -1]]
            inside = (first - SAME_INSTANT <= seconds) & (seconds <= last + SAME_INSTANT)
            wanted = seconds[inside].clip(first, last)
            out[inside] = self.exact(wanted) if self.exact else interpolate(times[rows], self.states[rows], wanted)
        if np.isnan(out[:, 0]).any():
            missing = self.instants.at(seconds[np.isnan(out[:, 0])])
            gaps = " with gaps between its segments" if self.breaks else ""
            raise InputError(f"{missing.text()} is outside the trajectory, which runs from {self.span()}{gaps}.")
        return out

    def span(self) -> str:
        """The first and last dates, for a message."""
        return f"{self.instants.text(0)} to {self.instants.text(-1)}"

    def about(self, center: str) -> "Samples":
        """The same path from another centre."""
        if center == self.center:
            return self
        shift = self.sky.states(self.center, center, self.instants.seconds)[:, : self.states.shape[1]]
        exact = self.exact
        moved = exact and (lambda seconds: exact(seconds) + self.sky.states(self.center, center, seconds))
        return replace(self, states=self.states + shift, center=center, exact=moved)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "exact": None}


class Trajectory:
    """Positions, and velocities where they are known, in the J2000 frame about a centre.

    Most come from `to_j2000`, `to_ephemeris_model` or `read_trajectory`. To make one from arrays, give
    rising epochs (ISO texts, datetimes or an astropy Time) and (n, 3) arrays. `ephemeris` names the SPK file
    that places the bodies for everything done with this trajectory; the default is DE421.
    """

    _samples: Samples

    def __init__(
        self,
        epochs: Any,
        positions_km: ArrayLike,
        velocities_km_s: ArrayLike | None = None,
        *,
        center: str = "earth",
        name: str = DEFAULT_NAME,
        ephemeris: checks.PathLike | None = None,
    ) -> None:
        times = instants("epochs", epochs)
        given = {"positions_km": positions_km, "velocities_km_s": velocities_km_s}
        parts = [
            checks.array(key, values) for key, values in given.items() if values is not None or key == "positions_km"
        ]
        for key, part in zip(given, parts, strict=False):
            if part.shape != (len(times), 3):
                raise InputError(f"{key} must have shape ({len(times)}, 3), a row for each epoch, not {part.shape}.")
        if (np.diff(times.seconds) < SAME_INSTANT).any():
            raise InputError("epochs must rise; sort them and drop those that repeat.")
        text = checks.text("name", name)
        self._samples = wrap(
            Samples(times, np.hstack(parts), center_name(center), text, ephemeris_path(ephemeris))
        )._samples

    @property
    def epochs(self) -> "Time":
        """The dates, as an astropy Time in `time_scale`."""
        return self._epochs

    @cached_property
    def _epochs(self) -> "Time":
        time = self._samples.instants.time()
        time.writeable = False
        return time

    @property
    def positions_km(self) -> Array:
        """An (n, 3) array."""
        return self._samples.states[:, :3]

    @property
    def velocities_km_s(self) -> Array | None:
        """An (n, 3) array, or None for data that has only positions."""
        return self._samples.states[:, 3:] if self._samples.states.shape[1] == 6 else None

    @property
    def elapsed_days(self) -> Array:
        """The time from the first epoch to each."""
        return frozen((self._samples.instants.seconds - self._samples.instants.seconds[0]) / DAY)

    @property
    def center(self) -> str:
        """The origin: "earth", "moon", "sun", "earth-moon-barycenter" or "solar-system-barycenter"."""
        return self._samples.center

    @property
    def frame(self) -> str:
        """Always "J2000": the axes of JPL's ephemerides, which SPICE too does not tell from the ICRF."""
        return "J2000"

    @property
    def time_scale(self) -> str:
        """ "utc", "tai", "tt" or "tdb": that of the epoch or the file that it came from."""
        return self._samples.instants.scale

    @property
    def name(self) -> str:
        """The object's name."""
        return self._samples.name

    @property
    def gap_km(self) -> float | None:
        """For a free flight found by multiple shooting, the largest jump in position left at a joint."""
        return None if self._samples.gaps is None else self._samples.gaps[0]

    @property
    def gap_km_s(self) -> float | None:
        """Likewise in velocity."""
        return None if self._samples.gaps is None else self._samples.gaps[1]

    def __len__(self) -> int:
        return len(self._samples.states)

    def at(self, epochs: Any) -> "Trajectory":
        """The trajectory at one or more other epochs, in rising order.

        One that halo computed is evaluated again from its model. Any other is interpolated to degree 7.
        """
        samples = self._samples
        wanted = instants("epochs", epochs)
        seconds = wanted.since(samples.instants.origin)
        if (np.diff(seconds) < SAME_INSTANT).any():
            raise InputError("epochs must rise; sort them and drop those that repeat.")
        states = samples.evaluate(seconds)[:, : samples.states.shape[1]]
        starts = samples.instants.seconds[list(map(int, samples.breaks))] - SAME_INSTANT
        breaks = np.flatnonzero(np.diff(np.searchsorted(starts, seconds))) + 1
        times = Instants(samples.instants.origin, seconds, wanted.scale)
        return wrap(replace(samples, instants=times, states=states, breaks=tuple(breaks)))

    def between(self, start: Any = None, stop: Any = None) -> "Trajectory":
        """The samples from one date to another, both included. None leaves that end open."""
        samples = self._samples
        kept = np.ones(len(self), dtype=bool)
        for name, date, sign in (("start", start, 1), ("stop", stop, -1)):
            if date is not None:
                kept &= (
                    sign * (samples.instants.seconds - instant(name, date).since(samples.instants.origin))
                    > -SAME_INSTANT
                )
        if not kept.any():
            raise InputError(f"No sample lies between start and stop; the trajectory runs from {samples.span()}.")
        return wrap(samples.rows(kept))

    def with_center(self, center: str) -> "Trajectory":
        """The same path, measured from another centre."""
        return wrap(self._samples.about(center_name(center)))

    def coordinates(self) -> "CartesianRepresentation":
        """The positions for astropy, with the velocities as their differential."""
        from astropy.coordinates import CartesianDifferential, CartesianRepresentation

        rates = None if self.velocities_km_s is None else CartesianDifferential(self.velocities_km_s.T, unit="km/s")
        return CartesianRepresentation(self.positions_km.T, unit="km", differentials=rates)

    def table(self) -> "QTable":
        """An astropy table of epoch, x, y, z and any vx, vy, vz, with units."""
        from astropy.table import QTable
        from astropy.units import Quantity

        table = QTable({"epoch": self.epochs}, meta={"center": self.center, "frame": self.frame, "name": self.name})
        for name, column in zip(("x", "y", "z", "vx", "vy", "vz"), self._samples.states.T, strict=False):
            table[name] = Quantity(column, "km/s" if name[0] == "v" else "km")
        return table

    def __repr__(self) -> str:
        return f"<Trajectory {self.name!r}: {len(self):,} samples, {self._samples.span()}, J2000, center {self.center}>"


def wrap(samples: Samples) -> Trajectory:
    """The public face of samples."""
    if not np.abs(samples.states).max() < _FARTHEST_KM:
        raise InputError(f"A position or velocity is beyond {_FARTHEST_KM:g}; check the numbers and their unit.")
    samples.states.flags.writeable = False
    trajectory = Trajectory.__new__(Trajectory)
    trajectory._samples = samples
    return trajectory


def samples_of(trajectory: Any) -> Samples:
    """What a user's trajectory holds."""
    return checks.instance("trajectory", trajectory, Trajectory, "to_j2000 or read_trajectory")._samples


def schedule(epoch: Any, duration_days: float, step_s: float) -> Instants:
    """Instants `step_s` apart from an epoch, and one at the very end. A negative duration runs backwards."""
    start = instant("epoch", epoch)
    step = checks.positive("step_s", step_s)
    if abs(duration_days) > MOST_DAYS:
        raise InputError(f"The duration may be at most {MOST_DAYS:,.0f} days, not {duration_days:g}.")
    if step < 1e-3:
        raise InputError(f"step_s must be at least 0.001, not {step:g}.")
    span = abs(duration_days) * DAY
    if span / step >= MOST_SAMPLES:
        raise InputError(
            f"That makes {span / step + 1:,.0f} samples, and the limit is {MOST_SAMPLES:,}. "
            "Lengthen step_s or shorten the duration."
        )
    elapsed = np.append(step * np.arange(np.ceil(span / step - 1e-4)), span)
    return start.after(elapsed if duration_days >= 0 else -elapsed)
