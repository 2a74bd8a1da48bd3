"""Choosing orbits from a catalog."""

from __future__ import annotations

import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from halo import checks, units
from halo.catalog import storage
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.orbits import names
from halo.orbits.families.bifurcation import Bifurcation, Bifurcations
from halo.orbits.identity import Identity
from halo.orbits.names import BranchName, FamilyName
from halo.orbits.orbit import LENGTHS, Orbit
from halo.orbits.presets import SystemName
from halo.orbits.system import PointName, System, as_system, point_name, time_unit_days
from halo.orbits.table import Block, OrbitListing, Tabulated, as_table, with_units
from halo.values import Listing, Several, Value, chosen_places

if TYPE_CHECKING:
    from astropy.table import Table

RANGES = (*storage.COLUMNS, "period_days", *(f"{name}_km" for name in LENGTHS), "mu")
Range = tuple[float | None, float | None]
_Bounds = tuple[float, float]


class _Filter(NamedTuple):
    """One family, and the condition on its rows, as SQL with its values."""

    identity: Identity
    sql: str
    values: list[float]


def _bounds(name: str, value: Any) -> _Bounds:
    if name == "impacts" and isinstance(value, bool | np.bool_):
        return float(value), float(value)
    if (
        not isinstance(value, tuple | list | np.ndarray)
        or np.ndim(np.array(value, dtype=object)) != 1
        or len(value) != 2
    ):
        raise InputError(f"{name} takes a range (low, high), with None for an open end, not {checks.shown(value)}.")
    low, high = (
        end if bound is None or bound == end else checks.number(name, bound)
        for bound, end in zip(value, (-np.inf, np.inf), strict=True)
    )
    if low > high:
        raise InputError(f"The range of {name} runs from {low:g} down to {high:g}; give the lower end first.")
    return low, high


def _filter(identity: Identity, ranges: dict[str, _Bounds]) -> _Filter | None:
    """The ranges in one family's units, or None if it can have no match."""
    system = identity.system
    sql = ""
    values = []
    for name, (low, high) in ranges.items():
        if name == "mu":
            if not low <= system.mu <= high:
                return None
            continue
        unit: float | None = 1.0
        if name.endswith("_km"):
            unit = system.length_km
        elif name.endswith("_days"):
            unit = None if system.time_s is None else time_unit_days(system)
        if unit is None:
            return None
        sql += f" AND {name.removesuffix('_km').removesuffix('_days')} * ? BETWEEN ? AND ?"
        values += [unit, low, high]
    return _Filter(identity, sql, values)


class _Rows:
    """The rows of a catalog that pass some filters. A copy or a pickle takes them along, and needs no file."""

    def __init__(self, path: Path, connection: sqlite3.Connection, filters: dict[int, _Filter]) -> None:
        self.path = path
        self.filters = filters
        self._connection = connection
        weakref.finalize(self, connection.close)

    def select(self, table: str, what: str) -> Iterator[tuple[Identity, list[Any]]]:
        """Some columns of the matching rows, family by family."""
        for key, (identity, condition, values) in self.filters.items():
            first = key * storage.ORBITS_PER_FAMILY
            sql = f"SELECT {what} FROM {table} WHERE id BETWEEN ? AND ?{condition} ORDER BY id"
            with storage.guarded(self.path):
                rows = self._connection.execute(sql, [first, first + storage.ORBITS_PER_FAMILY - 1, *values]).fetchall()
            if rows:
                yield identity, rows

    def ids(self) -> Array:
        """Of the matching orbits. SQLite joins them into one text far faster than Python takes them row by row."""
        texts = [text for _, ((text,),) in self.select("orbits", "group_concat(id)") if text]
        return np.sort(np.array(",".join(texts).split(",") if texts else [], dtype=np.int64))

    def orbit(self, table: str, key: int) -> Orbit:
        with storage.guarded(self.path):
            identity = self.filters[key // storage.ORBITS_PER_FAMILY].identity
            return storage.read_orbit(self._connection, table, key, identity)

    def __reduce__(self) -> tuple[Any, ...]:
        tables: dict[str, list[Any]] = {"series": []}
        for table in ("orbits", "bifurcations"):
            tables[table] = [row for _, rows in self.select(table, "*") for row in rows]
            joined = self.select(f"{table} JOIN series USING (id)", "series.*")
            tables["series"] += [row for _, rows in joined for row in rows]
        return _rows_in_memory, (self.path, self.filters, tables)


def _rows_in_memory(path: Path, filters: dict[int, _Filter], tables: dict[str, list[Any]]) -> _Rows:
    connection = storage.in_memory()
    for table, rows in tables.items():
        storage.insert(connection, table, rows)
    return _Rows(path, connection, filters)


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Value, Tabulated, Sequence[Orbit]):
    """The orbits that `query_catalog` found, family by family. Each is read, not solved, when it is asked for.

    Index it for an `Orbit`. A slice, a mask or a list of indices gives a `Listing` of them.

    Examples
    --------
    >>> _ = halo.build_catalog("small.sqlite", families="dro", members=10)
    >>> halo.query_catalog("small.sqlite")
    <10 orbits of 1 family, from small.sqlite>
    """

    _rows: _Rows
    _ids: Array

    def _content(self) -> tuple[Any, ...]:
        return tuple(self._blocks)

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, index: int) -> Orbit: ...
    @overload
    def __getitem__(self, index: Several) -> Listing[Orbit]: ...
    def __getitem__(self, index: int | Several) -> Orbit | Listing[Orbit]:
        place = chosen_places(index, len(self))
        if isinstance(place, list):
            return OrbitListing(self[i] for i in place)
        return self._rows.orbit("orbits", int(self._ids[place]))

    @cached_property
    def bifurcations(self) -> Bifurcations:
        """The bifurcations that meet the same filters: a tuple with a `table()`."""
        rows = (row for _, rows in self._rows.select("bifurcations", "id, kind, leads_to") for row in rows)
        return Bifurcations(
            Bifurcation(kind, self._rows.orbit("bifurcations", key), leads_to) for key, kind, leads_to in rows
        )

    @cached_property
    def _blocks(self) -> list[Block]:
        blocks = []
        for identity, rows in self._rows.select("orbits", ", ".join(storage.COLUMNS)):
            with storage.guarded(self._rows.path):
                columns = dict(zip(storage.COLUMNS, np.array(rows, dtype=float).T, strict=True))
            blocks.append(with_units(identity, columns | {"impacts": columns["impacts"] != 0}))
        return blocks

    def table(self) -> Table:
        """The orbits as a table.

        Returns
        -------
        astropy.table.Table
            The columns of `Family.table`, after each orbit's system and family.

        Raises
        ------
        InputError
            If the catalog is damaged.

        Examples
        --------
        >>> _ = halo.build_catalog("small.sqlite", families="dro", members=10)
        >>> halo.query_catalog("small.sqlite").table().colnames[:3]
        ['system', 'mu', 'family']
        """
        return as_table(self._blocks, labelled=True)

    def __str__(self) -> str:
        count = len(np.unique(self._ids // storage.ORBITS_PER_FAMILY))
        return (
            f"{len(self):,} orbits of {count:,} {'family' if count == 1 else 'families'}, from {self._rows.path.name}"
        )

    def __repr__(self) -> str:
        return f"<{self}>"


@units.quantities
@checks.keywords("column", RANGES)
def query_catalog(
    path: checks.PathLike,
    *,
    system: System | SystemName | None = None,
    family: FamilyName | None = None,
    point: PointName | int | None = None,
    branch: BranchName | None = None,
    ratio: str | None = None,
    impacts: bool | None = None,
    mu: Range | None = None,
    period: Range | None = None,
    period_days: Range | None = None,
    jacobi: Range | None = None,
    stability_index: Range | None = None,
    ax_km: Range | None = None,
    ay_km: Range | None = None,
    az_km: Range | None = None,
    periapsis_km: Range | None = None,
    periapsis_primary_km: Range | None = None,
    ax: Range | None = None,
    ay: Range | None = None,
    az: Range | None = None,
    periapsis: Range | None = None,
    periapsis_primary: Range | None = None,
    x: Range | None = None,
    y: Range | None = None,
    z: Range | None = None,
    vx: Range | None = None,
    vy: Range | None = None,
    vz: Range | None = None,
    error_estimate: Range | None = None,
) -> Selection:
    """The orbits of a catalog that match every filter given.

    A range is (low, high), with both ends included and None for an open one.

    Parameters
    ----------
    path : path
        A file from `build_catalog`.
    system : System or str, optional
        Only this system, named as for `find_orbit`.
    family : str, optional
        Only this family, named as for `find_orbit`.
    point : str or int, optional
        Only this libration point, named as for `find_orbit`.
    branch : str, optional
        Only this branch, named as for `find_orbit`.
    ratio : str, optional
        Only this resonant ratio, named as for `find_orbit`.
    impacts : bool, optional
        Only the orbits that pass inside a body, or that do not.
    mu : range, optional
        Of the system's mass ratio.
    period : range, optional
        Of `Orbit.period`, non-dimensional.
    period_days : range, optional
        Of `Orbit.period_days`.
    jacobi : range, optional
        Of `Orbit.jacobi`.
    stability_index : range, optional
        Of `Orbit.stability_index`.
    ax_km : range, optional
        Of `Orbit.ax_km`.
    ay_km : range, optional
        Of `Orbit.ay_km`.
    az_km : range, optional
        Of `Orbit.az_km`.
    periapsis_km : range, optional
        Of `Orbit.periapsis_km`.
    periapsis_primary_km : range, optional
        Of `Orbit.periapsis_primary_km`.
    ax : range, optional
        Of `Orbit.ax`, non-dimensional.
    ay : range, optional
        Of `Orbit.ay`, non-dimensional.
    az : range, optional
        Of `Orbit.az`, non-dimensional.
    periapsis : range, optional
        Of `Orbit.periapsis`, non-dimensional.
    periapsis_primary : range, optional
        Of `Orbit.periapsis_primary`, non-dimensional.
    x : range, optional
        Of x in `Orbit.state`.
    y : range, optional
        Of y in `Orbit.state`.
    z : range, optional
        Of z in `Orbit.state`.
    vx : range, optional
        Of vx in `Orbit.state`.
    vy : range, optional
        Of vy in `Orbit.state`.
    vz : range, optional
        Of vz in `Orbit.state`.
    error_estimate : range, optional
        Of `Orbit.error_estimate`.

    Returns
    -------
    Selection

    Raises
    ------
    InputError
        If the file is no catalog, is damaged or comes from a later release; or a range needs units that it lacks.

    Examples
    --------
    >>> _ = halo.build_catalog("small.sqlite", families="dro", members=10)
    >>> found = halo.query_catalog("small.sqlite", family="dro", period_days=(10, None))
    >>> all(orbit.period_days >= 10 for orbit in found), len(found) > 0
    (True, True)
    """
    ranges = {
        name: _bounds(name, value) for name, value in dict(locals()).items() if name in RANGES and value is not None
    }
    labels = {
        "system": None if system is None else as_system(system),
        "family": None if family is None else names.family_name(family),
        "point": None if point is None else point_name(point),
        "branch": None if branch is None else names.branch_name(branch),
        "ratio": None if ratio is None else names.ratio_name(ratio),
    }
    source = checks.path("path", path)
    connection = storage.connect(source)
    rows = _Rows(source, connection, {})
    with storage.guarded(source):
        entries = storage.families(connection)
    candidates = {
        key: _filter(entry.identity, ranges)
        for key, entry in entries.items()
        if entry.status == "built"
        and all(value in (None, getattr(entry.identity, name)) for name, value in labels.items())
    }
    rows.filters.update((key, found) for key, found in candidates.items() if found is not None)
    if candidates and not rows.filters and "mu" not in ranges:
        raise InputError("A range in km or days needs a system with units; use the non-dimensional column.")
    return Selection(rows, rows.ids())
