"""What station-keeping costs, with every trial."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.engine.dynamics import Legs
from halo.ephemeris.dynamics import TOLERANCES
from halo.errors import InputError
from halo.frames.burns import Burn
from halo.mission.station_keeping.simulation import Plan, Trials
from halo.mission.verification import Flight, verify
from halo.numerics.arrays import Array, frozen
from halo.trajectories.trajectory import Trajectory, samples_of, wrap
from halo.values import Value

if TYPE_CHECKING:
    from astropy.table import Table
    from astropy.time import Time

YEAR_S = 365.25 * DAY_S
PERCENTILES = (50, 90, 99)  # those that a summary shows


@dataclass(frozen=True, eq=False, repr=False)
class StationKeeping(Value):
    """The cost of holding a reference, from `station_keeping`. Costs are in m/s a year.

    Attributes
    ----------
    reference : Trajectory
        The trajectory that was held.
    strategy : {"lqr", "crossing", "none"}
        How the burns were chosen.
    linear_m_s : float
        The mean cost by linear covariance analysis, which knows no least burn and loses no trial.

    Examples
    --------
    >>> reference = halo.to_ephemeris_model(halo.find_orbit("halo", point="L2", az_km=13_000), "2027-01-01", 4)
    >>> result = halo.station_keeping(reference, interval_days=2, trials=10)
    >>> result.annual_m_s.shape, result.lost
    ((10,), 0)
    """

    reference: Trajectory
    strategy: str
    linear_m_s: float
    _plan: Plan = field(compare=False)
    _trials: Trials

    @property
    def epochs(self) -> Time:
        """When a burn may be made, and then the end."""
        return samples_of(self.reference).instants.at(self._plan.schedule.seconds).time()

    @cached_property
    def offsets_km(self) -> Array:
        """Each trial's distance from the reference at the `epochs`; NaN once it is lost."""
        return frozen(np.linalg.norm((self._trials.states - self._plan.states)[..., :3], axis=2))

    @cached_property
    def annual_m_s(self) -> Array:
        """Each trial's cost; NaN for one that is lost."""
        total = 1e3 * np.linalg.norm(self._trials.burns, axis=2).sum(axis=1)
        years = np.ptp(self._plan.schedule.seconds) / YEAR_S
        return frozen(np.where(np.isnan(self.offsets_km[:, -1]), np.nan, total / years))

    @property
    def lost(self) -> int:
        """How many trials strayed beyond the limit, or hit a body."""
        return int(np.isnan(self.annual_m_s).sum())

    @property
    def mean_m_s(self) -> float:
        """The mean cost. It is NaN if any trial is lost, and the linear estimate if no trial was flown."""
        return float(self.annual_m_s.mean()) if len(self.annual_m_s) else self.linear_m_s

    @property
    def mean_error_m_s(self) -> float:
        """The standard error of the mean cost; NaN for fewer than two trials."""
        count = len(self.annual_m_s)
        return float(self.annual_m_s.std(ddof=1) / count**0.5) if count > 1 else np.nan

    def percentile_m_s(self, percent: float) -> tuple[float, float]:
        """The cost that some share of the trials stay within, and its sampling error. A lost trial counts as infinite.

        Parameters
        ----------
        percent : float
            From 0 to 100.

        Returns
        -------
        (float, float)
            The error is half the range of the ranks within one binomial standard deviation. It is infinite where there
            are too few trials to bound the percentile.

        Raises
        ------
        InputError
            If the share is out of range, or no trial was flown.

        Examples
        --------
        >>> reference = halo.to_ephemeris_model(halo.find_orbit("halo", point="L2", az_km=13_000), "2027-01-01", 2)
        >>> result = halo.station_keeping(reference, trials=20)
        >>> result.percentile_m_s(90)[0] > result.mean_m_s
        True
        """
        share = checks.not_negative("percent", percent, 100) / 100
        count = len(self.annual_m_s)
        if not count:
            raise InputError("The linear estimate has no percentiles; use method='monte-carlo'.")

        # The number of trials below a percentile is binomial, so its spread in rank gives the error of the cost.
        ranked = np.append(np.sort(np.nan_to_num(self.annual_m_s, nan=np.inf)), np.inf)
        spread = (count * share * (1 - share)) ** 0.5
        low, value, high = ranked[(np.ceil(count * share + spread * np.arange(-1, 2)) - 1).clip(0, count).astype(int)]
        return float(value), float((high - low) / 2 if high < np.inf else np.inf)

    def trajectory(self, trial: int) -> Trajectory:
        """One trial as it was flown, at the reference's epochs and with its burns.

        Parameters
        ----------
        trial : int
            Counted from 0.

        Returns
        -------
        Trajectory
            One that is lost ends at the last burn at which it was still held.

        Raises
        ------
        InputError
            If there is no such trial.

        Examples
        --------
        >>> reference = halo.to_ephemeris_model(halo.find_orbit("halo", point="L2", az_km=13_000), "2027-01-01", 1)
        >>> len(halo.station_keeping(reference, interval_days=3, trials=1).trajectory(0).burns)
        5
        """
        if not len(self.annual_m_s):
            raise InputError("The linear estimate has no trials; use method='monte-carlo'.")
        number = checks.whole("trial", trial, 0, len(self.annual_m_s) - 1)

        # Each burn, for as long as the trial was held, is a patch point with the state after it.
        held = int(np.isfinite(self.offsets_km[number]).sum())
        seconds = self._plan.schedule.seconds[:held]
        kicks = self._trials.burns[number, : held - 1]
        states = self._trials.states[number, :held].copy()
        states[:-1, 3:] += kicks
        reference = samples_of(self.reference)
        times = reference.instants
        burns = [Burn(times.at(time), 1e3 * kick) for time, kick in zip(seconds, kicks, strict=False) if kick.any()]

        # Propagate between them, under the forces that this trial felt.
        dynamics = self._plan.truth.with_pressure(float(self._trials.pressures[number]))
        sampled = times.at(np.append(times.seconds[times.seconds < seconds[-1]], seconds[-1]))
        legs = Legs.through(seconds, states)
        verify(Flight(dynamics, legs, dict(zip(seconds, kicks, strict=False)), TOLERANCES.allowed))
        flown = dynamics.samples(legs, sampled, burns=burns).split_at_burns().about(reference.center)
        return wrap(replace(flown, name=f"{reference.name}, trial {number}", system=reference.system))

    def table(self) -> Table:
        """The trials as a table.

        Returns
        -------
        astropy.table.Table
            A row for each: `annual_m_s`, the number of `burns`, `max_burn_m_s`, `max_offset_km`, `lost`, and
            `held_days`, which is how long it was last seen on station.

        Examples
        --------
        >>> reference = halo.to_ephemeris_model(halo.find_orbit("halo", point="L2", az_km=13_000), "2027-01-01", 1)
        >>> halo.station_keeping(reference, trials=2).table().colnames[:2]
        ['annual_m_s', 'burns']
        """
        from astropy.table import Table

        sizes = 1e3 * np.linalg.norm(self._trials.burns, axis=2)
        seconds = self._plan.schedule.seconds
        columns = {
            "annual_m_s": self.annual_m_s,
            "burns": np.count_nonzero(sizes, axis=1),
            "max_burn_m_s": sizes.max(axis=1),
            "max_offset_km": np.nanmax(self.offsets_km, axis=1),
            "lost": np.isnan(self.annual_m_s),
            "held_days": (seconds[np.isfinite(self.offsets_km).sum(axis=1) - 1] - seconds[0]) / DAY_S,
        }
        return Table(columns)

    def __repr__(self) -> str:
        count = len(self.annual_m_s)
        cost = f"{self.lost:,} of {count:,} trials lost" if self.lost else f"{self.mean_m_s:.3g} m/s a year"
        return f"<StationKeeping by {self.strategy}: {cost}>"

    def __str__(self) -> str:
        seconds = self._plan.schedule.seconds
        count = len(self.annual_m_s)
        rows = {"linear estimate": f"{self.linear_m_s:.3f} m/s a year"}
        if count:
            rows["trials"] = f"{count:,}, of which {self.lost:,} lost beyond {self._plan.lost_km:,.0f} km"
            rows["mean"] = (
                "none, since trials are lost" if self.lost else _with_error(self.mean_m_s, self.mean_error_m_s)
            )
            rows |= {f"{percent}th percentile": _with_error(*self.percentile_m_s(percent)) for percent in PERCENTILES}
            offsets = self.offsets_km[np.isfinite(self.offsets_km)]
            rows["offset"] = f"{np.sqrt(np.mean(offsets**2)):,.1f} km rms, at most {offsets.max():,.1f} km"
        title = (
            f"{self.reference.name}, held by {self.strategy} for {np.ptp(seconds) / DAY_S:,.1f} days, "
            f"with up to {len(seconds) - 1:,} burns"
        )
        return "\n".join([title, *(f"  {key:<16} {text}" for key, text in rows.items())])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _with_error(value: float, error: float) -> str:
    if value == np.inf:
        return "lost"
    return (
        f"{value:.3f} ± {error:.3f} m/s a year"
        if error < np.inf
        else f"{value:.3f} m/s a year; too few trials to bound"
    )
