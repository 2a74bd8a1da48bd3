"""A family of periodic orbits."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from halo.checks import Progress
from halo.crtbp import resolution, stability
from halo.errors import ConvergenceError
from halo.numerics.arrays import Array
from halo.numerics.threads import one_thread
from halo.orbits import bifurcation, targets
from halo.orbits.bifurcation import Bifurcation
from halo.orbits.branch import Path, Solved
from halo.orbits.orbit import Identified, Identity, Orbit, make_orbit, verified_sums
from halo.orbits.table import Block, as_table, measure, with_units

if TYPE_CHECKING:
    from astropy.table import Table

DEFAULT_MEMBERS = 200
MOST_MEMBERS = 200_000
_SEARCH = 3  # orbits inside each segment among which targets and bifurcations are bracketed
_INSET = 1e-3  # the end members keep this far from the branch points, where rounding is amplified


def _spread(path: Path, count: int) -> Array:
    """Values of s evenly spread along a path. Orbits much smaller than Hill's sphere count for less."""
    sizes = np.array([segment.curve.extent(segment.end.u) for segment in path.segments])
    shares = np.diff(path.marks) * sizes / (sizes + 0.2 * np.cbrt(path.segments[0].curve.mu))
    even = np.concatenate([[0.0], shares.cumsum()])
    inset = min(_INSET, path.marks[-1] / (4 * count))
    first, last = np.interp([inset, path.marks[-1] - inset], path.marks, even)
    places = np.linspace(first, last, count) if count > 1 else np.array([(first + last) / 2])
    return np.interp(places, even, path.marks)


class Family(Identified, Sequence[Orbit]):
    """A sequence of orbits from a family's birth to its end, from `continue_family` or `switch_branch`."""

    def __init__(self, identity: Identity, path: Path, members: int, progress: Progress | None = None) -> None:
        self._identity = identity
        self._path = path
        if not path.complete().segments:
            raise ConvergenceError(f"The {identity.title('family')}, has no members: {path.stop_reason}.")
        self._stacks: list[tuple[Solved, Array, stability.Sums]] = []
        self._firsts = [0]
        for stack in path.solve_many(_spread(path, members)):
            errors = resolution.error_estimate(stack.series, stack.noise)
            self._stacks.append((stack, errors, verified_sums(stack.series, errors)))
            self._firsts.append(self._firsts[-1] + len(errors))
            if progress:
                progress(f"solved {self._firsts[-1]:,} of {members:,} members")

    @property
    def stop_reason(self) -> str:
        """Why the family ends where it does."""
        return self._path.stop_reason

    def __len__(self) -> int:
        return self._firsts[-1]

    @overload
    def __getitem__(self, index: int) -> Orbit: ...
    @overload
    def __getitem__(self, index: slice) -> list[Orbit]: ...
    def __getitem__(self, index: int | slice) -> Orbit | list[Orbit]:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[i] for i in place]
        which = int(np.searchsorted(self._firsts, place, side="right")) - 1
        stack, errors, sums = self._stacks[which]
        row = place - self._firsts[which]
        return Orbit(self._identity, stack.series[row], sums[row], float(errors[row]))

    @cached_property
    def _samples(self) -> list[Solved | None]:
        return list(self._path.samples(_SEARCH))

    @one_thread()
    def find(self, **target: Any) -> list[Orbit]:
        """Every member that meets one target of `find_orbit`, solved exactly, in order from the birth.

        If none does, the error gives the family's range.
        """
        wanted = targets.parse(self.system, target)
        found = [self._path.solve(s) for s in sorted(wanted.places(self._path, self._samples))]
        if not found:
            raise wanted.missed(self._identity, self._path, self._samples)
        return [make_orbit(self._identity, solved.series, float(solved.noise)) for solved in found]

    @cached_property
    def bifurcations(self) -> tuple[Bifurcation, ...]:
        """The family's bifurcations, in order from the birth."""
        with one_thread():
            found = sorted(bifurcation.detect(self._identity, self._path, self._samples), key=lambda pair: pair[0])
        return tuple(item for _, item in found)

    @cached_property
    def _blocks(self) -> list[Block]:
        parts = [measure(self._identity, stack.series, sums, errors) for stack, errors, sums in self._stacks]
        return [with_units(self._identity, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]})]

    def table(self) -> "Table":
        """An astropy table with a row for each member. The columns are named as `Orbit`'s attributes."""
        return as_table(self._blocks)

    def __repr__(self) -> str:
        return f"<{self._identity.title('family')}: {len(self):,} members>"

    def __str__(self) -> str:
        table = self._blocks[0].columns
        rows = []
        for name in ("period_days", "jacobi", "stability_index", "ax_km", "ay_km", "az_km", "periapsis_km"):
            name = name if name in table else name.split("_")[0]
            form = ",.1f" if name.endswith("_km") else ".7g"
            rows.append(f"  {name:<16} {table[name].min():{form}} to {table[name].max():{form}}")
        if hits := int(table["impacts"].sum()):
            rows.append(f"  {'impacts':<16} {hits:,} members pass inside a body")
        title = f"{self._identity.title('family')}: {len(self):,} members"
        return "\n".join([title, *rows, f"  {'stop reason':<16} {self.stop_reason}"])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
