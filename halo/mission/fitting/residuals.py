"""How far a model lies from flight data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from halo.bodies import DAY_S
from halo.flight_data.survey import LeftOut
from halo.frames.burns import Burn, instant_of
from halo.frames.neighbourhood import from_planets_km
from halo.frames.pulsating import mean_units, primaries_of
from halo.numerics.arrays import Array, evenly_chosen, frozen
from halo.orbits.identity import identity_of
from halo.orbits.motion import Phase
from halo.orbits.orbit import Orbit
from halo.orbits.tori.torus import Torus
from halo.trajectories.trajectory import Trajectory, samples_of
from halo.values import Value

if TYPE_CHECKING:
    from astropy.table import Table

_ROWS_SHOWN = 20
_SIZES = ("ax", "ay", "az", "periapsis")
_LEAST_DISTANCE_KM = 1e-9  # keeps a percentage finite for data at a body's centre


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Value):
    """A model held against flight data, from `compare`, `fit_torus`, `fit_ballistic` or `fit_burns`.

    Attributes
    ----------
    data : Trajectory
        What was given, less anything that is `left_out`.
    trajectory : Trajectory
        The model at the epochs of the data.
    orbit : Orbit, Torus or None
        From `compare` or `fit_torus`, the orbit.
    phase : float, (float, float) or None
        Its phase at the first epoch, as `to_j2000` takes it.
    clock : {"lunar", "uniform"} or None
        The clock on which it was placed.
    suggested_utc_offset_hours : float or None
        The data's likely time zone, if the one it was read in looks wrong.
    hint : str or None
        A sentence that says so.

    Examples
    --------
    >>> orbit = halo.find_orbit("dro", period_days=14)
    >>> halo.compare(orbit, halo.to_j2000(orbit, "2026-01-01", 3, step_s=86_400))
    <Comparison of 4 epochs: rms 0.000 km, max 0.000 km>
    """

    data: Trajectory
    trajectory: Trajectory
    orbit: Orbit | Torus | None = None
    phase: Phase | None = None
    clock: str | None = None
    suggested_utc_offset_hours: float | None = None
    hint: str | None = None
    _updates: Array | None = None  # for each, its seconds and its jumps in km and m/s
    _left_out: tuple[LeftOut, ...] = ()
    _doubt: str | None = None

    @property
    def doubt(self) -> str | None:
        """Why the fit cannot be trusted, and what to try, as its warning said. It is None for a sound fit."""
        return self._doubt or self.hint

    @property
    def solar_pressure_m2_kg(self) -> float | None:
        """That of a fit in the ephemeris model, whether it was given or fitted."""
        physics = samples_of(self.trajectory).physics
        return physics and physics.solar_pressure_m2_kg

    @property
    def navigation_updates(self) -> Table | None:
        """From `fit_burns`, the jumps that are no burns, as a table of `epoch`, `jump_km` and `jump_m_s`."""
        from astropy.table import Table

        if self._updates is None:
            return None
        seconds, km, m_s = self._updates.T
        return Table({"epoch": samples_of(self.data).instants.at(seconds).time(), "jump_km": km, "jump_m_s": m_s})

    @property
    def left_out(self) -> Table:
        """The stretches that a fit did not take, as a table of `start`, `stop` and `reason`.

        A reason is "launch", "entry", "landing", "too sparse", "outlier", "splice" or "not ballistic".
        """
        from astropy.table import Table

        dates = samples_of(self.data).instants
        starts, stops = (dates.at(np.array([item[end] for item in self._left_out])).time() for end in (0, 1))
        reasons = np.array([item.reason for item in self._left_out], dtype=str)
        return Table({"start": starts, "stop": stops, "reason": reasons})

    @cached_property
    def errors_km(self) -> Array:
        """The distance between model and data at each epoch, in km."""
        return frozen(np.linalg.norm(self.trajectory.positions_km - self.data.positions_km, axis=1))

    @property
    def rms_km(self) -> float:
        """The root mean square of `errors_km`."""
        return float(np.sqrt(np.mean(self.errors_km**2)))

    @property
    def max_km(self) -> float:
        """The largest of `errors_km`."""
        return float(self.errors_km.max())

    @property
    def max_percent(self) -> dict[str, float]:
        """For each body, the largest error as a percentage of the distance from it."""
        return {body: float(values.max()) for body, values in _percentages(self).items()}

    def table(self) -> Table:
        """The errors as a table.

        Returns
        -------
        astropy.table.Table
            A row for each epoch: the error in km, and as a percentage of the distance from each body.

        Examples
        --------
        >>> orbit = halo.find_orbit("dro", period_days=14)
        >>> halo.compare(orbit, halo.to_j2000(orbit, "2026-01-01", 1)).table().colnames
        ['epoch', 'error_km', 'percent_of_earth_distance', 'percent_of_moon_distance']
        """
        from astropy.table import Table

        return Table({"epoch": self.data.epochs, **error_columns(self)})

    def __repr__(self) -> str:
        errors = f"rms {self.rms_km:,.3f} km, max {self.max_km:,.3f} km"
        return f"<Comparison of {len(self.data):,} epochs: {errors}{'; in doubt' if self.doubt else ''}>"

    def __str__(self) -> str:
        model = model_text(self)
        if self.orbit:
            length_km, time_s = mean_units(self.orbit.system)
            period_days = self.orbit.period * time_s / DAY_S
            sizes = (f"{name} {getattr(self.orbit, name) * length_km:,.0f} km" for name in _SIZES)
            model += f", period {period_days:.4f} days\n  {', '.join(sizes)}"
            phases = " and ".join(f"{phase:.6f}" for phase in np.ravel(self.phase or 0.0))
            model += f"\n  phase {phases} on the {self.clock} clock"
        percentages = _percentages(self)
        shares = (f"{values.max():.2g}% of the distance from the {body}" for body, values in percentages.items())
        heading = f"  {'epoch, ' + self.data.time_scale.upper():<19}{'error, km':>13}"
        lines = [
            f"{len(self.data):,} epochs against {model}",
            f"  rms {distance_text(self.rms_km)}, max {distance_text(self.max_km)}",
            f"  at most {' and '.join(shares)}",
            heading + "".join(f"{'% ' + body:>9}" for body in percentages),
        ]
        rows = evenly_chosen(len(self.data), _ROWS_SHOWN)
        for row, date in zip(rows, samples_of(self.data).instants[rows].iso(0), strict=True):
            cells = "".join(f"{values[row]:>9.3f}" for values in percentages.values())
            lines.append(f"  {date}{self.errors_km[row]:>13,.{1 if self.max_km >= 1 else 4}f}{cells}")
        if len(rows) < len(self.data):
            lines.append(f"  ({len(rows)} of the epochs are shown)")
        dates = samples_of(self.data).instants
        if self._updates is not None:
            burns = self.trajectory.burns
            total = sum(burn.delta_v_m_s for burn in burns)
            updates = _counted(len(self._updates), "navigation update")
            lines.append(f"{_counted(len(burns), 'burn')}, {total:,.2f} m/s in all, and {updates}")
            lines += map(_burn_line, burns)
            lines += [
                f"  {dates.at(time).text()}{km:>12,.3f} km and {m_s:,.3f} m/s, update"
                for time, km, m_s in self._updates
            ]
        lines += [
            f"left out, {reason}: {dates.at(first).text()} to {dates.at(last).text()}"
            for first, last, reason in self._left_out
        ]
        return "\n".join(lines + [f"in doubt: {self.doubt}"] * bool(self.doubt))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _burn_line(burn: Burn) -> str:
    """With its uncertainty rounded up, so that none reads as zero."""
    when = instant_of(burn)
    line = f"  {when.text()}{burn.delta_v_m_s:>12,.3f} m/s ± {np.ceil(1e3 * (burn.uncertainty_m_s or 0)) / 1e3:,.3f}"
    if burn.duration_s is None:
        return line
    return f"{line}, for {burn.duration_s:,.0f} s from {when.at(when.seconds - burn.duration_s / 2).text()}"


def distance_text(km: float) -> str:
    """With its unit, and enough decimals that it does not read as zero."""
    return f"{km:,.1f} km" if km >= 1 else f"{km:.4f} km"


def model_text(result: Comparison) -> str:
    """What the data is held against, in a few words."""
    model = samples_of(result.trajectory)
    if result.orbit:
        return identity_of(result.orbit).title("orbit")
    if model.physics is None:
        return f"the trajectory {model.name!r}"
    return f"a {'trajectory with burns' if model.burns else 'ballistic trajectory'} under {model.physics}"


def _distances_km(result: Comparison) -> dict[str, Array]:
    """The data's distances from the two bodies of its system, or else from the Earth and the Moon."""
    bodies = ("earth", "moon")
    if result.trajectory.system:
        primaries = primaries_of(result.trajectory.system)
        bodies = (primaries.larger.name, primaries.smaller.name)
    data = samples_of(result.data)
    return {body: np.linalg.norm(data.about(body).states[:, :3], axis=1).clip(_LEAST_DISTANCE_KM) for body in bodies}


def _percentages(result: Comparison) -> dict[str, Array]:
    """For each body, the errors as percentages of the data's distance from it."""
    return {body: 100 * result.errors_km / distances for body, distances in _distances_km(result).items()}


def from_nearest_km(result: Comparison) -> Array:
    """The data's distances from whichever body is nearest."""
    return np.min([*(_distances_km(result) | from_planets_km(samples_of(result.data))).values()], axis=0)


def error_columns(result: Comparison) -> dict[str, Array]:
    """The columns of a comparison's table, but for the epoch."""
    shares = {f"percent_of_{body}_distance": values for body, values in _percentages(result).items()}
    return {"error_km": result.errors_km, **shares}
