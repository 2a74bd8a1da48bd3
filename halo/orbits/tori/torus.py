"""A solved quasi-periodic torus, and a family of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from halo import checks
from halo.crtbp import equations
from halo.crtbp.propagation import torus_stability
from halo.crtbp.series.torus import TorusSeries
from halo.errors import ConvergenceError, InputError
from halo.numerics.arrays import Array, frozen
from halo.orbits.identity import Identity, identity_of
from halo.orbits.measures import Measured, Summary, length_text, summary
from halo.orbits.orbit import LENGTHS, Orbit
from halo.orbits.system import length_unit_km
from halo.values import Listing, Several, Value, chosen_places

if TYPE_CHECKING:
    from astropy.table import Table

# A series is a torus if trajectories keep this near it or, where a close pass magnifies every error, if an error as
# small as the second explains them.
_MOST_ERROR = 1e-10
_MOST_STATE_ERROR = 1e-13
_COLLINEAR = ("L1", "L2", "L3")


@dataclass(frozen=True, eq=False, repr=False)
class Torus(Measured):
    """A quasi-periodic orbit, from `find_torus`, `find_lissajous` or `continue_tori`. Call it for states.

    Its `family` is "Lissajous", "quasi-halo" and so on. Its sizes are those of an `Orbit`, taken over the whole torus.

    Attributes
    ----------
    orbit : Orbit
        The parent: the periodic orbit at which its family starts.
    error_estimate : float
        The likely worst distance, after one unit of time, between the series and a trajectory that starts on it.

    Examples
    --------
    >>> torus = halo.find_torus(halo.find_orbit("halo", point="L2", az_km=30_000), width_km=5000)
    >>> torus.family, round(torus.rotation_number, 5), round(torus.az_km)
    ('quasi-halo', 0.08974, 34331)
    """

    orbit: Orbit
    _series: TorusSeries
    error_estimate: float

    @cached_property
    def _identity(self) -> Identity:  # type: ignore[override]
        parent = identity_of(self.orbit)
        kind = f"quasi-{parent.family or 'periodic'}"
        if parent.family in ("lyapunov", "vertical") and parent.point in _COLLINEAR and self._series.is_spatial:
            kind = "Lissajous"
        return replace(parent, family=kind, method="rhb", near_rectilinear=False)

    def __call__(self, t: ArrayLike, phase: ArrayLike = (0.0, 0.0)) -> Array:
        """The states of one trajectory on the torus. Nothing is integrated, so no error grows with time.

        Parameters
        ----------
        t : array_like
            Non-dimensional times, of any sign.
        phase : array_like, shape (2,) or (..., 2), default (0.0, 0.0)
            The two angles at `t = 0`, in turns. They advance uniformly: by 1 and by `rotation_number` in each `period`.
            Many pairs are broadcast against `t`.

        Returns
        -------
        ndarray, shape (*t.shape, 6)
            [x, y, z, vx, vy, vz], non-dimensional, in the barycentric rotating frame.

        Raises
        ------
        InputError
            If a time or a phase is not a finite number, or the phases are not pairs.

        Examples
        --------
        >>> torus = halo.find_lissajous(point="L1", ay_km=10_000, az_km=5000)
        >>> np.allclose(torus(torus.period), torus(0, phase=(0, torus.rotation_number)))
        True
        """
        times = checks.array("t", t)
        phases = checks.array("phase", phase)
        try:
            first, second = np.moveaxis(phases, -1, 0)
            np.broadcast_shapes(times.shape, first.shape)
        except ValueError:
            raise InputError(
                f"phase must be a pair of angles in turns, such as (0, 0.25), or a pair for each time, not "
                f"{checks.shown(phase)}."
            ) from None
        return equations.barycentric(self.system.mu, self._series.at_times(times, first, second))

    @cached_property
    def state(self) -> Array:
        """[x, y, z, vx, vy, vz] at t = 0 and phase (0, 0): a perpendicular crossing, where the parent has one."""
        return frozen(self(0.0) + 0.0)  # adding zero turns −0.0 into 0.0

    @property
    def period(self) -> float:
        """The mean time of one turn about the parent orbit, in units where the bodies' period is 2π."""
        return self._series.period

    @property
    def rotation_number(self) -> float:
        """The turns that the second angle makes in one `period`."""
        return self._series.rotation_number

    @cached_property
    def jacobi(self) -> float:
        """The Jacobi constant, with no μ(1 − μ) term."""
        return self._series.jacobi()

    @property
    def terms(self) -> int:
        """The number of terms in the series of each coordinate."""
        return len(self._series.harmonics)

    @cached_property
    def _lengths(self) -> dict[str, Any]:
        return self._series.lengths()

    @property
    def width(self) -> float:
        """The greatest distance from the centre line, which is the mean over the series's second angle."""
        return float(self._lengths["width"])

    @property
    def width_km(self) -> float:
        """`width` in km."""
        return self.width * length_unit_km(self.system, "width_km")

    @cached_property
    def multiplier(self) -> float:
        """The mean factor by which the distance from the torus grows in one `period`: 1 for a stable torus."""
        return torus_stability.multiplier(self._series)

    @property
    def stability_index(self) -> float:
        """(λ + 1/λ)/2 of that multiplier."""
        return (self.multiplier + 1 / self.multiplier) / 2

    def __repr__(self) -> str:
        numbers = f"period {self.period:.10g}, rotation number {self.rotation_number:.8g}, jacobi {self.jacobi:.10g}"
        return f"<{self._identity.title('torus')}: {numbers}>"

    def _summary(self) -> Summary:
        solved_by = f"rhb, {self.terms:,} terms, error about {self.error_estimate:.0e}"
        more = {"rotation number": f"{self.rotation_number:.13g}", "width": length_text(self.system, self.width)}
        return summary(self, self.jacobi, self.stability_index, self.state, solved_by, more)


def torus_series_of(torus: Torus) -> TorusSeries:
    """The series behind a torus."""
    return torus._series  # noqa: SLF001


def make_torus(parent: Orbit, series: TorusSeries) -> Torus:
    """A torus from a series, once propagation has confirmed it."""
    error, state_error = torus_stability.errors(series)
    if not (error < _MOST_ERROR or state_error < _MOST_STATE_ERROR):
        raise ConvergenceError(f"Trajectories leave the series by {error:.0e}, so it is no invariant torus.")
    return Torus(parent, series, error)


def measures(torus: Torus) -> dict[str, Any]:
    """A torus's row in a table."""
    lengths = ("width", *LENGTHS)
    names = ["period", "rotation_number", "jacobi", "stability_index"]
    names += ["period_days"] if torus.system.time_s else []
    names += [f"{name}_km" for name in lengths] if torus.system.length_km else []
    return {name: getattr(torus, name) for name in (*names, *lengths, "impacts", "terms", "error_estimate")}


@dataclass(frozen=True, eq=False, repr=False)
class TorusFamily(Value, Sequence[Torus]):
    """A sequence of tori, from `continue_tori` or `read_tori`. It is indexed as a `Family` is.

    Attributes
    ----------
    stop_reason : str or None
        Why the family ends where it does; None for tori that were saved as a mere list.

    Examples
    --------
    >>> tori = halo.continue_tori(halo.find_orbit("lyapunov", point="L1", ay_km=10_000), hold="jacobi", members=3)
    >>> tori.stop_reason
    'it collapses onto a periodic orbit'
    """

    _tori: tuple[Torus, ...]
    stop_reason: str | None

    def __len__(self) -> int:
        return len(self._tori)

    @overload
    def __getitem__(self, index: int) -> Torus: ...
    @overload
    def __getitem__(self, index: Several) -> Listing[Torus]: ...
    def __getitem__(self, index: int | Several) -> Torus | Listing[Torus]:
        place = chosen_places(index, len(self))
        if isinstance(place, list):
            return Listing([self._tori[i] for i in place], list(measures(self._tori[0])))
        return self._tori[place]

    def table(self) -> Table:
        """The members as a table.

        Returns
        -------
        astropy.table.Table
            A row for each member. The columns are named as `Torus`'s attributes, and have their units.

        Examples
        --------
        >>> tori = halo.continue_tori(halo.find_orbit("lyapunov", point="L1", ay_km=10_000), members=2)
        >>> tori.table().colnames[:3]
        ['period', 'rotation_number', 'jacobi']
        """
        from astropy.table import Table

        return Table(rows=[measures(torus) for torus in self._tori])

    def __repr__(self) -> str:
        return f"<{identity_of(self._tori[0]).title('tori')}: {len(self):,} members>"

    def __str__(self) -> str:
        lines = [repr(self)[1:-1], f"{'period':>17}{'rotation_number':>17}{'jacobi':>17}{'width':>17}{'az':>17}"]
        for torus in self._tori:
            numbers = (f"{number:>17.9f}" for number in (torus.period, torus.rotation_number, torus.jacobi))
            sizes = (f"{length_text(torus.system, length):>17}" for length in (torus.width, torus.az))
            lines.append("".join([*numbers, *sizes]) + ("  impacts" if torus.impacts else ""))
        return "\n".join(lines + ([f"stop reason: {self.stop_reason}"] if self.stop_reason else []))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
