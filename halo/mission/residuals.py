"""How far a model lies from flight data."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from halo.errors import HaloError
from halo.frames.trajectory import Samples, Trajectory
from halo.numerics.arrays import Array, frozen
from halo.orbits.orbit import Orbit

if TYPE_CHECKING:
    from astropy.table import Table

_SEVERALFOLD = 3.0
_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A model held against data, from `compare` or `fit_ballistic`.

    `trajectory` is the model at the epochs of `data`. From `compare`, `orbit` is the periodic orbit and
    `phase` its share of a period at the first epoch, as `to_j2000` takes it. `hint` is a sentence if the
    data's time zone looks wrong, and then `suggested_utc_offset_hours` is the likely one.
    """

    data: Trajectory
    trajectory: Trajectory
    orbit: Orbit | None = None
    phase: float | None = None
    clock: str | None = None
    suggested_utc_offset_hours: float | None = None
    hint: str | None = None

    @cached_property
    def errors_km(self) -> Array:
        """The distance between model and data at each epoch."""
        return frozen(np.linalg.norm(self.trajectory.positions_km - self.data.positions_km, axis=1))

    @property
    def rms_km(self) -> float:
        """The root mean square of `errors_km`."""
        return float(np.sqrt(np.mean(self.errors_km**2)))

    @property
    def max_km(self) -> float:
        """The largest of `errors_km`."""
        return float(self.errors_km.max())

    @cached_property
    def _columns(self) -> dict[str, Array]:
        table = {"error_km": self.errors_km}
        for body in self.orbit.system.bodies if self.orbit else ("earth", "moon"):
            distances = np.linalg.norm(self.data.with_center(body).positions_km, axis=1)
            table[f"percent_of_{body}_distance"] = 100 * self.errors_km / np.maximum(distances, 1e-9)
        return table

    @property
    def max_percent(self) -> dict[str, float]:
        """For each body, the largest error as a percentage of the distance from it."""
        return {name.split("_")[2]: float(values.max()) for name, values in list(self._columns.items())[1:]}

    def table(self) -> "Table":
        """An astropy table with a row for each epoch: the error in km, and as a share of each body's distance."""
        from astropy.table import Table

        return Table({"epoch": self.data.epochs, **self._columns})

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.data):,} epochs: rms {self.rms_km:,.3f} km, max {self.max_km:,.3f} km>"

    def __str__(self) -> str:
        model = "free flight under the Earth, the Moon and the Sun"
        if self.orbit:
            model = f"{self.orbit._identity.title('orbit')}, period {self.orbit.period_days:.4f} days"
            model += f"\n  phase {self.phase:.6f} on the {self.clock} clock"
        shares = " and ".join(
            f"{share:.2g}% of the distance from the {body}" for body, share in self.max_percent.items()
        )
        lines = [
            f"{len(self.data):,} epochs against {model}",
            f"  rms {self.rms_km:,.1f} km, max {self.max_km:,.1f} km",
            f"  at most {shares}",
            f"  {'epoch, ' + self.data.time_scale.upper():<19}{'error, km':>13}"
            + "".join(f"{'% ' + b:>9}" for b in self.max_percent),
        ]
        rows = np.unique(np.linspace(0, len(self.data) - 1, _ROWS_SHOWN).round().astype(int))
        for row, date in zip(rows, self.data._samples.instants[rows].iso(0), strict=True):
            error, *percents = (values[row] for values in self._columns.values())
            lines.append(f"  {date}{error:>13,.1f}" + "".join(f"{percent:>9.3f}" for percent in percents))
        if len(rows) < len(self.data):
            lines.append(f"  ({len(rows)} of the epochs are shown)")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def with_time_zone_hint(result: Comparison, rms_of: Callable[[Samples], float]) -> Comparison:
    """Warn if another time zone would cut the error severalfold. The epochs are never moved."""
    few = result.data._samples.thinned(40)
    errors = {}
    if len(few.states) < 3 or result.rms_km < 1:
        return result

    def rms_at(hours: int) -> float:
        if hours not in errors:
            try:
                shifted = few.instants.at(few.instants.seconds - 3600 * hours)
                errors[hours] = rms_of(replace(few, instants=shifted, exact=None))
            except HaloError:
                errors[hours] = np.inf
        return errors[hours]

    allowed = [hours for hours in range(-28, 29) if abs(few.utc_offset_hours + hours) <= 14]
    best = min(allowed[::4] + [0], key=rms_at)  # noqa: RUF005
    for reach in (2, 1):
        best = min((hours for hours in (best, best - reach, best + reach) if hours in allowed), key=rms_at)
    if not _SEVERALFOLD * rms_at(best) < min(rms_at(0), 2 * result.rms_km):
        return result
    offset = few.utc_offset_hours + best
    hint = (
        f"Read as UTC{offset:+g}, the epochs would give an rms error of about {rms_at(best):,.0f} km instead of "
        f"{result.rms_km:,.0f} km. If that is their time zone, pass --utc-offset-hours {offset:g}, or "
        f"utc_offset_hours={offset:g} to read_trajectory."
    )
    warnings.warn(hint, stacklevel=4)
    return replace(result, suggested_utc_offset_hours=offset, hint=hint)
