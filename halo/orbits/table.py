"""Orbits as columns of numbers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from halo.crtbp import equations
from halo.crtbp.propagation import stability
from halo.crtbp.series.periodic import Series
from halo.numerics.arrays import Array
from halo.orbits.identity import Identity, identity_of
from halo.orbits.measures import impacts
from halo.orbits.orbit import LENGTHS, STATE, Orbit, checked_orbit, lengths, multiplier_sums_of, series_of
from halo.orbits.system import length_unit_km, time_unit_days
from halo.values import Listing

if TYPE_CHECKING:
    from astropy.table import Table

_WITH_UNITS = ("period_days", *(f"{name}_km" for name in LENGTHS))
_ORDER = (*STATE, "jacobi", "period", "stability_index", *_WITH_UNITS, *LENGTHS, "impacts", "error_estimate")


@dataclass(frozen=True, eq=False)
class Block:
    """Orbits of one family. The columns are named as `Orbit`'s attributes."""

    identity: Identity
    columns: dict[str, Any]

    def __len__(self) -> int:
        return len(self.columns["period"])


def measure(identity: Identity, series: Series, sums: stability.Sums, errors: Array) -> dict[str, Any]:
    """The non-dimensional columns of a stack of orbits."""
    measured = lengths(series)
    table: dict[str, Any] = dict(zip(STATE, equations.barycentric(series.mu, series.start()).T + 0.0, strict=True))
    table |= {"jacobi": series.jacobi(), "period": series.period, "stability_index": stability.index(sums)}
    return table | measured | {"impacts": impacts(identity.system, measured), "error_estimate": errors}


def with_units(identity: Identity, columns: dict[str, Any]) -> Block:
    """Those columns, and the ones in km and days where the system has units."""
    system = identity.system
    columns = dict(columns)
    if system.time_s is not None:
        columns["period_days"] = columns["period"] * time_unit_days(system)
    if system.length_km is not None:
        columns |= {f"{name}_km": columns[name] * length_unit_km(system) for name in LENGTHS}
    return Block(identity, {name: columns[name] for name in _ORDER if name in columns})


def block_of(orbit: Orbit) -> Block:
    """One orbit's row."""
    identity = identity_of(orbit)
    sums = multiplier_sums_of(orbit)
    return with_units(identity, measure(identity, series_of(orbit)[None], sums[None], np.array([orbit.error_estimate])))


class Tabulated:
    """A collection of orbits that keeps its own columns: a family, or a selection from a catalog."""

    @cached_property
    def _blocks(self) -> list[Block]:
        raise NotImplementedError


def blocks_of(orbits: Any) -> list[Block]:
    """The table of a family, a catalog selection, one orbit or several."""
    if isinstance(orbits, Tabulated):
        return orbits._blocks  # noqa: SLF001
    items = orbits if isinstance(orbits, Iterable) and not isinstance(orbits, str) else [orbits]
    return [block_of(checked_orbit(item, "each orbit")) for item in items]


class OrbitListing(Listing[Orbit]):
    """Orbits, with the table that a catalog's selection has."""

    def table(self) -> "Table":
        """A row for each orbit."""
        return as_table(blocks_of(self), labelled=True)


def names_of(blocks: Sequence[Block]) -> list[str]:
    """The columns that any of the blocks has."""
    return [name for name in _ORDER if not blocks or any(name in block.columns for block in blocks)]


def rows_of(block: Block, names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    """Rows of plain numbers, with None in a column that the block lacks."""
    return zip(
        *(block.columns[name].tolist() if name in block.columns else [None] * len(block) for name in names), strict=True
    )


def as_table(blocks: Sequence[Block], labelled: bool = False) -> "Table":
    """An astropy table, with NaN in km and days for a system that has no units."""
    from astropy.table import Table

    columns = {}
    if labelled:
        counts = [len(block) for block in blocks]
        identities = [block.identity for block in blocks]
        columns["system"] = np.repeat(np.array([item.system.name for item in identities], dtype=str), counts)
        columns["mu"] = np.repeat([item.system.mu for item in identities], counts)
        for name in ("family", "point", "branch", "ratio"):
            columns[name] = np.repeat(np.array([getattr(item, name) or "" for item in identities], dtype=str), counts)
    for name in names_of(blocks):
        columns[name] = np.concatenate(
            [block.columns.get(name, np.full(len(block), np.nan)) for block in blocks] or [[]]
        )
    return Table(columns)
