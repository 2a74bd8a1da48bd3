"""Choosing orbits from a catalog."""

import weakref
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from halo import checks
from halo.catalog import storage as form
from halo.errors import InputError
from halo.orbits import names
from halo.orbits.bifurcation import Bifurcation
from halo.orbits.orbit import LENGTHS, STATE, Orbit
from halo.orbits.system import System, get_system, point_name
from halo.orbits.table import Block, as_table, with_units

if TYPE_CHECKING:
    from astropy.table import Table

RANGES = (*form.COLUMNS, "period_days", *(f"{name}_km" for name in LENGTHS), "mu")
_Range = tuple[float, float]


def _range(name: str, value: Any) -> _Range:
    if name == "impacts" and isinstance(value, bool | np.bool_):
        return float(value), float(value)
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} takes a range (low, high), with None for an open end, not {checks.shown(value)}.")
    low, high = (
        end if bound is None or bound == end else checks.number(name, bound)
        for bound, end in zip(value, (-np.inf, np.inf), strict=True)
    )
    if low > high:
        raise InputError(f"The range of {name} runs from {low:g} down to {high:g}; give the lower end first.")
    return low, high


def _condition(system: System, ranges: dict[str, _Range]) -> tuple[str, list[float]] | None:
    """The ranges as SQL in one system's units, or None if it can have no match."""
    sql = ""
    values = []
    for name, (low, high) in ranges.items():
        unit: float | None = 1.0
        if name.endswith(("_km", "_days")):
            unit = system.length_km if name.endswith("_km") else system.time_s and system._days()
        if not unit or (name == "mu" and not low <= system.mu <= high):
            return None
        if name != "mu":
            sql += f" AND {name.removesuffix('_km').removesuffix('_days')} * ? BETWEEN ? AND ?"
            values += [unit, low, high]
    return sql, values


class Selection(Sequence[Orbit]):
    """The orbits that `query_catalog` found, family by family. Each is read, not solved, when it is asked for."""

    def __init__(self, path: Path, labels: dict[str, Any], ranges: dict[str, _Range]) -> None:
        self._path = path
        self._connection = form.connect(path)
        weakref.finalize(self, self._connection.close)
        with form.guarded(path):
            built = {key: entry[0] for key, entry in form.families(self._connection).items() if entry[2] == "built"}
        self._identities = {
            key: item for key, item in built.items() if all(getattr(item, k) == v for k, v in labels.items())
        }
        self._conditions = {key: _condition(item.system, ranges) for key, item in self._identities.items()}
        if self._identities and not any(self._conditions.values()) and "mu" not in ranges:
            raise InputError("A range in km or days needs a system with units; use the non-dimensional column.")
        found = [rows[0][0] for _, rows in self._select("orbits", "group_concat(id)") if rows[0][0]]
        self._ids = np.sort(np.array(",".join(found).split(",") if found else [], dtype=np.int64))

    def _select(self, table: str, what: str) -> Iterator[tuple[int, list[Any]]]:
        for key, condition in self._conditions.items():
            if condition is not None:
                span = key * form.ORBITS_PER_FAMILY, (key + 1) * form.ORBITS_PER_FAMILY - 1
                sql = f"SELECT {what} FROM {table} WHERE id BETWEEN ? AND ?{condition[0]} ORDER BY id"
                with form.guarded(self._path):
                    rows = self._connection.execute(sql, [*span, *condition[1]]).fetchall()
                if rows:
                    yield key, rows

    def _orbit(self, table: str, key: int) -> Orbit:
        what = ", ".join(("error_estimate, symmetry, harmonics, coefficients, multiplier_sums, period", *STATE))
        with form.guarded(self._path):
            sql = f"SELECT {what} FROM {table} JOIN series USING (id) WHERE id = ?"
            row = self._connection.execute(sql, [key]).fetchone()
            return form.unpack(self._identities[key // form.ORBITS_PER_FAMILY], *row)

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, index: int) -> Orbit: ...
    @overload
    def __getitem__(self, index: slice) -> list[Orbit]: ...
    def __getitem__(self, index: int | slice) -> Orbit | list[Orbit]:
        keys = self._ids[index].tolist()
        return [self._orbit("orbits", key) for key in keys] if isinstance(index, slice) else self._orbit("orbits", keys)

    @cached_property
    def bifurcations(self) -> tuple[Bifurcation, ...]:
        """The bifurcations that meet the same filters."""
        rows = (row for _, rows in self._select("bifurcations", "id, kind, leads_to") for row in rows)
        return tuple(Bifurcation(kind, self._orbit("bifurcations", key), leads_to) for key, kind, leads_to in rows)

    @cached_property
    def _blocks(self) -> list[Block]:
        blocks = []
        for key, rows in self._select("orbits", ", ".join(form.COLUMNS)):
            with form.guarded(self._path):
                columns = dict(zip(form.COLUMNS, np.array(rows, dtype=float).T, strict=True))
            blocks.append(with_units(self._identities[key], columns | {"impacts": columns["impacts"] != 0}))
        return blocks

    def table(self) -> "Table":
        """An astropy table with a row for each orbit, as `Family.table` gives, and its system and family."""
        return as_table(self._blocks, labelled=True)

    def __repr__(self) -> str:
        count = len(np.unique(self._ids // form.ORBITS_PER_FAMILY))
        return f"<{len(self):,} orbits of {count:,} {'family' if count == 1 else 'families'}, from {self._path.name}>"


def query_catalog(
    path: checks.PathLike,
    *,
    system: System | str | None = None,
    family: str | None = None,
    point: str | int | None = None,
    branch: str | None = None,
    ratio: str | None = None,
    **ranges: Any,
) -> Selection:
    """The orbits of a catalog that match every filter given.

    Any column of `Family.table`, and `mu`, takes a range such as `period_days=(6, 7)` or
    `stability_index=(None, 2)`, ends included. `impacts` takes True or False.
    """
    labels = {
        "system": None if system is None else get_system(system),
        "family": None if family is None else checks.choice("family", family, names.FAMILIES),
        "point": None if point is None else point_name(point),
        "branch": None if branch is None else names.branch_name(branch),
        "ratio": None if ratio is None else names.ratio_name(ratio),
    }
    limits = {checks.choice("column", name, RANGES): value for name, value in ranges.items() if value is not None}
    given = {name: value for name, value in labels.items() if value is not None}
    return Selection(checks.path("path", path), given, {name: _range(name, value) for name, value in limits.items()})
