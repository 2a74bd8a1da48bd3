"""A family of periodic orbits."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from halo import checks, units
from halo.checks import Progress
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits.families import bifurcation, targets
from halo.orbits.families.branch import Branch, Solved
from halo.orbits.identity import Identified, Identity
from halo.orbits.orbit import Orbit, make_orbit, verified_sums
from halo.orbits.table import Block, OrbitListing, Tabulated, as_table, measure, with_units
from halo.progress import Step
from halo.values import Listing, Several, chosen_places

if TYPE_CHECKING:
    from astropy.table import Table

DEFAULT_MEMBERS = 200
MOST_MEMBERS = 200_000  # a few gigabytes for the longest series
SEARCH_SAMPLES = 3  # orbits inside each segment among which targets and bifurcations are bracketed
_END_MARGIN = 1e-3  # the end members keep this arclength from the branch points, where rounding is amplified
_SMALL_ORBIT = 0.2  # in units of the cube root of μ: an orbit this size gets half the members that its arclength would
_SUMMARY = {  # the rows of a family's summary, each with the column that stands in for it in a system with no units
    "period_days": "period",
    "jacobi": "jacobi",
    "stability_index": "stability_index",
    **{f"{name}_km": name for name in ("ax", "ay", "az", "periapsis")},
}


@dataclass(frozen=True, eq=False)
class _Members:
    """A stack of members, with the error estimate and the multiplier sums of each."""

    series: Series
    errors: Array
    multiplier_sums: Array


@dataclass(frozen=True, eq=False, repr=False)
class Family(Identified, Tabulated, Sequence[Orbit]):
    """A sequence of orbits from a family's birth to its end, from `continue_family` or `switch_branch`.

    Index it for an `Orbit`. A slice, a mask or a list of indices gives a `Listing` of them.

    Examples
    --------
    >>> family = halo.continue_family("halo", point="L2", branch="south", members=20)
    >>> len(family), round(family[0].period_days, 2), family[0] in family
    (20, 14.83, True)
    """

    _identity: Identity
    _branch: Branch = field(compare=False)
    _stacks: tuple[_Members, ...]

    @property
    def stop_reason(self) -> str:
        """Why the family ends where it does."""
        return str(self._branch.termination)

    @cached_property
    def _first_indices(self) -> list[int]:
        """The index of each stack's first member, and then the number of members."""
        return [0, *accumulate(len(stack.errors) for stack in self._stacks)]

    def __len__(self) -> int:
        return self._first_indices[-1]

    @overload
    def __getitem__(self, index: int) -> Orbit: ...
    @overload
    def __getitem__(self, index: Several) -> Listing[Orbit]: ...
    def __getitem__(self, index: int | Several) -> Orbit | Listing[Orbit]:
        place = chosen_places(index, len(self))
        if isinstance(place, list):
            return OrbitListing(self[i] for i in place)
        which = bisect_right(self._first_indices, place) - 1
        stack = self._stacks[which]
        row = place - self._first_indices[which]
        return Orbit(self._identity, stack.series[row], stack.multiplier_sums[row], float(stack.errors[row]))

    @cached_property
    def _samples(self) -> list[Solved | None]:
        return list(self._branch.samples(SEARCH_SAMPLES))

    @units.quantities
    @checks.keywords("target", targets.TARGETS)
    @one_thread()
    def find(
        self,
        *,
        period: float | None = None,
        period_days: float | None = None,
        jacobi: float | None = None,
        resonance: str | None = None,
        ax_km: float | None = None,
        ay_km: float | None = None,
        az_km: float | None = None,
        periapsis_km: float | None = None,
        ax: float | None = None,
        ay: float | None = None,
        az: float | None = None,
        periapsis: float | None = None,
        apoapsis_km: float | None = None,
        apoapsis: float | None = None,
        x0: float | None = None,
    ) -> Listing[Orbit]:
        """Every orbit of the family that meets one target, solved exactly, in order from the birth.

        Parameters
        ----------
        period : float, optional
            A target, as for `find_orbit`. Give exactly one target.
        period_days : float, optional
            A target, as for `find_orbit`.
        jacobi : float, optional
            A target, as for `find_orbit`.
        resonance : str, optional
            A target, as for `find_orbit`.
        ax_km : float, optional
            A target, as for `find_orbit`.
        ay_km : float, optional
            A target, as for `find_orbit`.
        az_km : float, optional
            A target, as for `find_orbit`.
        periapsis_km : float, optional
            A target, as for `find_orbit`.
        ax : float, optional
            A target, as for `find_orbit`.
        ay : float, optional
            A target, as for `find_orbit`.
        az : float, optional
            A target, as for `find_orbit`.
        periapsis : float, optional
            A target, as for `find_orbit`.
        apoapsis_km : float, optional
            A target, as for `find_orbit`.
        apoapsis : float, optional
            A target, as for `find_orbit`.
        x0 : float, optional
            A target, as for `find_orbit`.

        Returns
        -------
        Listing of Orbit

        Raises
        ------
        InputError
            If no orbit meets the target. The message gives the family's range.

        Examples
        --------
        >>> family = halo.continue_family("halo", point="L2", members=5)
        >>> [round(orbit.period_days, 2) for orbit in family.find(jacobi=3.05)]
        [13.32, 6.37]
        """
        target = targets.parse(self.system, targets.among(locals()))
        found = [self._branch.solve(s) for s in sorted(target.places(self._branch, self._samples))]
        if not found:
            raise target.missed(self._identity, self._branch, self._samples)
        return OrbitListing(make_orbit(self._identity, solved.series, float(solved.noise)) for solved in found)

    @cached_property
    def bifurcations(self) -> bifurcation.Bifurcations:
        """The family's bifurcations, in order from the birth: a tuple with a `table()`."""
        with one_thread():
            found = sorted(bifurcation.detect(self._identity, self._branch, self._samples), key=lambda pair: pair[0])
        return bifurcation.Bifurcations(item for _, item in found)

    @cached_property
    def _blocks(self) -> list[Block]:
        parts = [measure(self._identity, stack.series, stack.multiplier_sums, stack.errors) for stack in self._stacks]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return [with_units(self._identity, columns)]

    def table(self) -> Table:
        """The members as a table.

        Returns
        -------
        astropy.table.Table
            A row for each member. The columns are named as `Orbit`'s attributes, and have their units.

        Examples
        --------
        >>> table = halo.continue_family("dro", members=20).table()
        >>> len(table), table.colnames[:7]
        (20, ['x', 'y', 'z', 'vx', 'vy', 'vz', 'jacobi'])
        """
        return as_table(self._blocks)

    def __repr__(self) -> str:
        return f"<{self._identity.title('family')}: {len(self):,} members>"

    def __str__(self) -> str:
        columns = self._blocks[0].columns
        lines = [f"{self._identity.title('family')}: {len(self):,} members"]
        for preferred, fallback in _SUMMARY.items():
            name = preferred if preferred in columns else fallback
            form = ",.1f" if name.endswith("_km") else ".7g"
            lines.append(f"  {name:<16} {columns[name].min():{form}} to {columns[name].max():{form}}")
        if impacts := int(columns["impacts"].sum()):
            lines.append(f"  {'impacts':<16} {impacts:,} members pass inside a body")
        lines.append(f"  {'stop reason':<16} {self.stop_reason}")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def branch_of(family: Family) -> tuple[Branch, list[Solved | None]]:
    """The branch behind a family, and the samples along it that a search starts from."""
    return family._branch, family._samples  # noqa: SLF001


def no_members(identity: Identity, branch: Branch) -> ConvergenceError:
    """The error for a family that ends before its first step."""
    return ConvergenceError(f"The {identity.title('family')}, has no members: {branch.termination}.")


def _member_arclengths(branch: Branch, count: int) -> Array:
    """Values of s evenly spread along a branch. Orbits much smaller than Hill's sphere count for less."""
    sizes = np.array([segment.curve.extent(segment.end.u) for segment in branch.segments])
    small = _SMALL_ORBIT * np.cbrt(branch.segments[0].curve.mu)
    weighted = np.append(0.0, (np.diff(branch.arclengths) * sizes / (sizes + small)).cumsum())
    margin = min(_END_MARGIN, branch.length / (4 * count))
    first, last = np.interp([margin, branch.length - margin], branch.arclengths, weighted)
    places = np.linspace(first, last, count) if count > 1 else np.array([(first + last) / 2])
    return np.interp(places, weighted, branch.arclengths)


def make_family(identity: Identity, branch: Branch, members: int, progress: Progress | None) -> Family:
    """Trace a branch to its end, and solve so many members along it, with their stability."""
    if not branch.complete().segments:
        raise no_members(identity, branch)
    stacks = []
    done = 0
    for solved in branch.solve_many(_member_arclengths(branch, members)):
        errors = resolution.error_estimate(solved.series, solved.noise)
        stacks.append(_Members(solved.series, errors, verified_sums(solved.series, errors)))
        done += len(errors)
        if progress:
            progress(Step.of("solved", done, members, "members"))
    return Family(identity, branch, tuple(stacks))
