"""A trajectory in J2000, with its dates and its centre."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from halo import checks, units
from halo.bodies import DAY_S
from halo.errors import InputError
from halo.flight_data.path import Path
from halo.frames.burns import Burn, burn_times, listed
from halo.frames.epochs import Epoch, Instants, instant, instants
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.samples import DEFAULT_NAME, SAME_INSTANT, Samples, changes
from halo.numerics.arrays import Array, frozen
from halo.numerics.interpolation import HERMITE_POINTS, LAGRANGE_POINTS
from halo.orbits.orbit import STATE
from halo.orbits.system import System
from halo.values import Listing, Value

if TYPE_CHECKING:
    from astropy.coordinates import CartesianRepresentation
    from astropy.table import QTable
    from astropy.time import Time

_FARTHEST_KM = 1e13  # about a light year
_ROUNDING_S = SAME_INSTANT / 8  # what a date may lose on its way through astropy and back, over decades


def rising_instants(epochs: Any) -> Instants:
    """A user's epochs, if they rise. One may be given twice, for the two sides of a burn or of a break."""
    return _in_order(instants("epochs", epochs))


def _in_order(times: Instants, all_pairs: bool = False) -> Instants:
    """Dates that all come in pairs are taken for a mistake, such as a doubled table, unless `all_pairs` allows it."""
    steps = np.diff(times.seconds)
    same = steps < SAME_INSTANT
    doubled = 2 * same.sum() == len(times) > 0 and not all_pairs
    if (steps <= -SAME_INSTANT).any() or (same[1:] & same[:-1]).any() or doubled:
        raise InputError(
            "epochs must rise; sort them and drop those that repeat. Only the two sides of a burn or of a break may "
            "share one."
        )
    return times


def repeats(times: Instants) -> tuple[int, ...]:
    """The rows that repeat the epoch before them. Each starts a segment."""
    return tuple((np.flatnonzero(np.diff(times.seconds) < SAME_INSTANT) + 1).tolist())


def _snapped(seconds: Array, known: Array) -> Array:
    """Times, with the rounding taken off those that are known ones, so that each stays on its side of a burn."""
    nearest = known[(np.searchsorted(known, seconds + _ROUNDING_S, "right") - 1).clip(0)]
    return np.where(np.abs(nearest - seconds) <= _ROUNDING_S, nearest, seconds)


def _resampled(trajectory: Trajectory, wanted: Instants) -> Samples:
    """A trajectory at other instants. Of two that are the same, the first has the state before any jump there."""
    samples = samples_of(trajectory)
    own = samples.instants.seconds
    times = Instants(samples.instants.origin, wanted.since(samples.instants.origin), wanted.scale)
    if len(times) == len(own) and np.abs(times.seconds - own).max() <= _ROUNDING_S:
        return replace(samples, instants=times.at(own))
    pairs = repeats(_in_order(times, all_pairs=True))
    firsts = np.array(pairs, dtype=int) - 1
    seconds = _snapped(times.seconds, np.sort(np.append(own, burn_times(samples.burns, times.origin))))

    # Where two segments meet, evaluation gives the later. So the first of a pair takes the earlier one's last row.
    states = states_at(trajectory, seconds)
    whole = samples.split_at_burns() if pairs else samples
    starts = whole.instants.seconds[list(whole.breaks)]
    segments = np.searchsorted(starts - SAME_INSTANT, seconds)
    jumps = 0
    for first in firsts[segments[firsts] > 0]:
        row = whole.breaks[segments[first] - 1]
        if seconds[first] - whole.instants.seconds[row - 1] < SAME_INSTANT:
            states[first] = whole.states[row - 1]
            segments[first] -= 1
            jumps += 1
    _in_order(times, all_pairs=jumps == len(pairs))

    # A model spans its burns, so its samples need no segments but those that pairs make.
    spanned = samples.model and (samples.burns or samples.unlisted_jumps)
    breaks = tuple(sorted({*pairs, *(() if spanned else changes(segments))}))
    return replace(samples, instants=times.at(seconds), states=states, breaks=breaks).with_own_burns()


def _vectors(name: str, values: Any, count: int) -> Array:
    array = checks.array(name, values)
    if array.shape != (count, 3):
        raise InputError(f"{name} must have shape ({count}, 3), a row for each epoch, not {array.shape}.")
    return array


def _check_doubled_rows(states: Array, breaks: tuple[int, ...]) -> None:
    """A row that is merely given twice would start a segment too, and must not leave one too short to interpolate."""
    lengths = np.diff([0, *breaks, len(states)])
    fewest = HERMITE_POINTS if states.shape[1] == 6 else LAGRANGE_POINTS
    for row, shorter in zip(breaks, np.minimum(lengths[:-1], lengths[1:]), strict=True):
        if shorter < fewest and (states[row] == states[row - 1]).all():
            raise InputError(f"epochs must rise, and row {row} repeats the row before it; drop one of them.")


def _hold(trajectory: Trajectory, samples: Samples) -> None:
    if not np.abs(samples.states).max() < _FARTHEST_KM:
        raise InputError(f"A position or velocity is beyond {_FARTHEST_KM:g}; check the numbers and their unit.")
    object.__setattr__(trajectory, "_samples", samples)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Trajectory(Value):
    """Positions, and velocities where they are known, in the J2000 frame about a centre.

    Most come from `to_j2000`, `to_ephemeris_model` or `read_trajectory`, but one can be made from arrays.

    Parameters
    ----------
    epochs : sequence of str or datetime, or astropy.time.Time
        Rising dates. Each that names no zone or scale is UTC. One that is given twice starts a new segment, as at a
        burn: its first row is the state before, and its second the state after.
    positions_km : array_like, shape (n, 3)
        A row for each epoch, in km.
    velocities_km_s : array_like, shape (n, 3), optional
        Likewise, in km/s.
    center : str, default "earth"
        The origin: "earth", "moon", "sun", a barycentre, or "venus", "mars" or "jupiter".
    name : str, default "spacecraft"
        The object's name, for files and plots.
    ephemeris : path, optional
        The SPK file that places the bodies for everything done with this trajectory; the default is DE421.

    Raises
    ------
    InputError
        If the epochs do not rise, or the arrays do not match them.

    Examples
    --------
    >>> halo.Trajectory(["2026-01-01", "2026-01-02"], [[4e5, 0, 0], [4e5, 9e4, 0]], name="probe")
    <Trajectory 'probe': 2 samples, 2026-01-01T00:00:00 UTC to 2026-01-02T00:00:00 UTC, J2000, center earth>
    """

    _samples: Samples

    @units.quantities
    def __init__(
        self,
        epochs: Epoch | Sequence[Epoch],
        positions_km: ArrayLike,
        velocities_km_s: ArrayLike | None = None,
        *,
        center: Center = "earth",
        name: str = DEFAULT_NAME,
        ephemeris: checks.PathLike | None = None,
    ) -> None:
        times = rising_instants(epochs)
        parts = [_vectors("positions_km", positions_km, len(times))]
        if velocities_km_s is not None:
            parts.append(_vectors("velocities_km_s", velocities_km_s, len(times)))
        name = checks.text("name", name)
        states, breaks = np.hstack(parts), repeats(times)
        _check_doubled_rows(states, breaks)
        _hold(self, Samples(times, states, center_name(center), name, ephemeris_path(ephemeris), breaks))

    @property
    def model(self) -> str | None:
        """What made it: "crtbp", an orbit placed in J2000; "ephemeris"; or None, as for flight data."""
        return self._samples.model_name

    @property
    def system(self) -> System | None:
        """The three-body system that it was designed in, if that is known. Plots and `from_j2000` use it."""
        return self._samples.system

    @property
    def burns(self) -> Listing[Burn]:
        """Its impulsive burns, in order. In a file, they are where two segments meet with different velocities."""
        return listed(self._samples.all_burns())

    @property
    def departure_km(self) -> float | None:
        """From `to_ephemeris_model`, its greatest distance from the path of its orbit, in the pulsating frame.

        For an arc or a transfer, it is the greatest distance of a patch point from its own point of the placed path.
        """
        return self._samples.departure_km

    @property
    def object_id(self) -> str | None:
        """The object's designator, such as "2022-070A", where its file gives one."""
        return self._samples.object_id

    @cached_property
    def epochs(self) -> Time:
        """The dates, as an astropy Time in `time_scale`."""
        time = self._samples.instants.time()
        time.writeable = False
        return time

    @property
    def positions_km(self) -> Array:
        """The positions (n, 3), in km."""
        return self._samples.states[:, :3]

    @property
    def velocities_km_s(self) -> Array | None:
        """The velocities (n, 3) in km/s, or None for data that has only positions."""
        return self._samples.states[:, 3:] if self._samples.states.shape[1] == 6 else None

    @property
    def elapsed_days(self) -> Array:
        """The time from the first epoch to each, in days."""
        return frozen((self._samples.instants.seconds - self._samples.instants.seconds[0]) / DAY_S)

    @property
    def center(self) -> str:
        """The origin: "earth", "moon", "sun", a barycentre, or "venus", "mars" or "jupiter"."""
        return self._samples.center

    @property
    def frame(self) -> str:
        """Always "J2000": the axes of JPL's ephemerides, which SPICE too does not tell from the ICRF."""
        return "J2000"

    @property
    def time_scale(self) -> str:
        """The scale of the epoch or the file that it came from: "utc", "tai", "tt" or "tdb"."""
        return self._samples.instants.scale

    @property
    def name(self) -> str:
        """The object's name."""
        return self._samples.name

    @property
    def gap_km(self) -> float | None:
        """If multiple shooting made it, the largest continuity defect in position at a patch point, in km."""
        return None if self._samples.defects is None else self._samples.defects.position

    @property
    def gap_km_s(self) -> float | None:
        """If multiple shooting made it, the largest continuity defect in velocity at a patch point, in km/s."""
        return None if self._samples.defects is None else self._samples.defects.velocity

    @cached_property
    def _path(self) -> Path:
        return Path(self._samples)

    def __len__(self) -> int:
        return len(self._samples.states)

    def at(self, epochs: Epoch | Sequence[Epoch]) -> Trajectory:
        """The trajectory at other epochs.

        One that halo computed is evaluated again from its model. Between the samples of any other, the path is a
        polynomial where that is good, and elsewhere follows the dynamics. It never smooths over a burn that it can see.

        Parameters
        ----------
        epochs : str, datetime or astropy.time.Time, or a sequence of them
            In rising order. The epoch of a burn gives the state after it; given twice, the states before and after.

        Returns
        -------
        Trajectory

        Raises
        ------
        InputError
            If an epoch lies outside the trajectory or where its samples are far too sparse, or the epochs do not rise.

        Warns
        -----
        HaloWarning
            If a position between samples may be off by more than 1 km. It says where, by how much, and why.

        Examples
        --------
        >>> placed = halo.to_j2000(halo.find_orbit("dro", period_days=14), "2026-01-01")
        >>> placed.at("2026-01-05T12:34:56").positions_km.shape
        (1, 3)
        """
        return wrap(_resampled(self, instants("epochs", epochs)))

    def between(self, start: Epoch | None = None, stop: Epoch | None = None) -> Trajectory:
        """The samples from one date to another, both included.

        Parameters
        ----------
        start : str, datetime or astropy.time.Time, optional
            The earliest date; None leaves that end open.
        stop : str, datetime or astropy.time.Time, optional
            The latest date; None leaves that end open.

        Returns
        -------
        Trajectory

        Raises
        ------
        InputError
            If no sample lies between them.

        Examples
        --------
        >>> placed = halo.to_j2000(halo.find_orbit("dro", period_days=14), "2026-01-01")
        >>> len(placed.between("2026-01-10", "2026-01-11"))
        145
        """
        samples = self._samples
        times = samples.instants
        kept = np.ones(len(self), dtype=bool)
        if start is not None:
            kept &= times.seconds > instant("start", start).since(times.origin) - SAME_INSTANT
        if stop is not None:
            kept &= times.seconds < instant("stop", stop).since(times.origin) + SAME_INSTANT
        if not kept.any():
            raise InputError(f"No sample lies between start and stop; the trajectory runs from {samples.span()}.")
        return wrap(samples.rows(kept))

    def with_center(self, center: Center) -> Trajectory:
        """The same trajectory, measured from another centre.

        Parameters
        ----------
        center : str
            "earth", "moon", "sun", "earth-moon-barycenter", "solar-system-barycenter", "venus", "mars" or "jupiter".

        Returns
        -------
        Trajectory

        Raises
        ------
        InputError
            If the centre is unknown, or the dates lie outside the ephemeris.

        Examples
        --------
        >>> earth = halo.Trajectory("2026-01-01", [[0, 0, 0]])
        >>> round(float(np.linalg.norm(earth.with_center("moon").positions_km)), -3)
        361000.0
        """
        return wrap(self._samples.about(center_name(center)))

    def coordinates(self) -> CartesianRepresentation:
        """The positions for astropy.

        Returns
        -------
        astropy.coordinates.CartesianRepresentation
            In km, with any velocities as its differential.

        Examples
        --------
        >>> halo.Trajectory("2026-01-01", [[4e5, 0, 0]]).coordinates().x
        <Quantity [400000.] km>
        """
        from astropy.coordinates import CartesianDifferential, CartesianRepresentation

        rates = None if self.velocities_km_s is None else CartesianDifferential(self.velocities_km_s.T, unit="km/s")
        return CartesianRepresentation(self.positions_km.T, unit="km", differentials=rates)

    def table(self) -> QTable:
        """The samples as a table.

        Returns
        -------
        astropy.table.QTable
            The columns are epoch, x, y, z and any vx, vy, vz, with units of km and km/s.

        Examples
        --------
        >>> halo.Trajectory("2026-01-01", [[4e5, 0, 0]]).table().colnames
        ['epoch', 'x', 'y', 'z']
        """
        from astropy.table import QTable
        from astropy.units import Quantity

        table = QTable({"epoch": self.epochs}, meta={"center": self.center, "frame": self.frame, "name": self.name})
        for name, column in zip(STATE, self._samples.states.T, strict=False):
            table[name] = Quantity(column, "km/s" if name.startswith("v") else "km")
        return table

    def __repr__(self) -> str:
        return f"<Trajectory {self.name!r}: {len(self):,} samples, {self._samples.span()}, J2000, center {self.center}>"


def wrap(samples: Samples) -> Trajectory:
    """The public face of samples."""
    trajectory = Trajectory.__new__(Trajectory)
    _hold(trajectory, samples)
    return trajectory


def samples_of(trajectory: Any) -> Samples:
    """What a user's trajectory holds."""
    return checks.instance("trajectory", trajectory, Trajectory, "to_j2000 or read_trajectory")._samples  # noqa: SLF001


def path_of(trajectory: Trajectory) -> Path | None:
    """The path between the samples of data, which is kept with them; or None for a trajectory with a model."""
    return None if samples_of(trajectory).model else trajectory._path  # noqa: SLF001


def states_at(trajectory: Trajectory, seconds: Array) -> Array:
    """Its states at seconds from its origin, with its own columns. Those of data come with any warning that is due."""
    samples, path = samples_of(trajectory), path_of(trajectory)
    return path.states(seconds) if path else samples.evaluate(seconds)[:, : samples.states.shape[1]]
