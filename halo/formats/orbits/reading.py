"""Reading tables of periodic orbits: JPL's web CSV and API JSON, our own exports, and people's own."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from halo import checks, disk
from halo.bodies import DAY_S
from halo.disk import RowError, Text
from halo.errors import InputError
from halo.formats.orbits import orbit_columns
from halo.formats.orbits.orbit_columns import ADVICE, PERIODS
from halo.formats.tables import containers, delimited, numbers, table_headers
from halo.formats.tables.cells import words
from halo.numerics.arrays import Array, frozen
from halo.orbits.orbit import STATE
from halo.orbits.presets import SystemName
from halo.orbits.system import NAMES, System, as_system, time_unit_days
from halo.values import Listing, Value

_OPTIONAL = ("jacobi", "stability_index", "period_days", "length_km", "time_s")  # each is read if no cell is empty
_MOST_BAD_ROWS = 100  # a file with more is refused whole, since the cause is then seldom the rows' own


@dataclass(frozen=True, eq=False)
class OrbitRow(Value):
    """One row of a table of orbits, as the file gives it, from `read_orbits`. All is non-dimensional.

    Attributes
    ----------
    state : ndarray, shape (6,)
        Non-dimensional, in the barycentric rotating frame.
    period : float
        Non-dimensional.
    system : System
        The three-body system.
    jacobi : float or None
        The file's Jacobi constant, if it has one.
    stability_index : float or None
        The file's stability index, if it has one.

    Examples
    --------
    >>> halo.write_orbits(halo.find_orbit("dro", period=3), "dro.csv")
    >>> (row,) = halo.read_orbits("dro.csv")
    >>> round(halo.correct_orbit(row.state, row.period, system=row.system).period, 10)
    3.0
    """

    state: Array
    period: float
    system: System
    jacobi: float | None
    stability_index: float | None


def _system(mu: float | None, name: str, length_km: float | None, time_s: float | None, given: System | None) -> System:
    """A row's system: the user's if it agrees with the file, or a preset that does, or the file's own numbers."""

    def agrees(system: System) -> bool:
        pairs = (
            (mu, system.mu, 5e-10 / system.mu * (system.mu > 1e-3) + 1e-9),
            (length_km, system.length_km, 1e-6),
            (time_s, system.time_s, 1e-6),
        )
        return all(
            said is None or (own is not None and math.isclose(said, own, rel_tol=close)) for said, own, close in pairs
        )

    named = [as_system(key) for key in NAMES if key == name.lower()]
    if given is not None:
        mu = named[0].mu if mu is None and named else mu
        if mu is not None and not math.isclose(mu, given.mu, rel_tol=1e-6):
            raise InputError(
                f"the file's mass ratio is {mu!r}, but the system given has {given.mu!r}; leave out system (--system)."
            )
        return given
    if mu is None and name and not named:
        raise InputError(f"the system {checks.shown(name)} is unknown and has no mass ratio; add a column mu.")
    preset = next(filter(agrees, [*named, *map(as_system, NAMES)]), None)
    return preset or System(as_system(NAMES[0]).mu if mu is None else mu, length_km, time_s, name=name or "custom")


def _rows(
    text: Text, columns: dict[str, Any], lines: Sequence[int], names: list[str], given: System | None
) -> dict[int, OrbitRow]:
    rows = {}
    systems = {}
    for i, line in enumerate(lines):
        cell = {name: float(values[i]) for name, values in columns.items()}
        period = cell.get("period", cell.get("period_days", 0.0))
        if period <= 0:
            raise text.row_error(line, f"the period must be greater than zero, not {period}.")
        try:
            if "time_s" not in cell and cell.get("period_days", 0) > 0 and "period" in cell:
                cell["time_s"] = cell["period_days"] * DAY_S / period  # tells JPL's units from ours
                cell["time_s"] = next(
                    (s.time_s for s in map(as_system, NAMES) if s.time_s and abs(s.time_s / cell["time_s"] - 1) < 1e-3),
                    float(f"{cell['time_s']:.10g}"),
                )
            key = cell.get("mu"), names[i], cell.get("length_km"), cell.get("time_s")
            if key not in systems:
                systems[key] = _system(*key, given)
            period /= 1.0 if "period" in cell else time_unit_days(systems[key], "A period in days")
        except InputError as error:
            raise text.error(line, str(error)) from None
        state = frozen([cell.get(name, 0.0) for name in STATE])
        rows[line] = OrbitRow(state, period, systems[key], cell.get("jacobi"), cell.get("stability_index"))
    return rows


def _page_rows(page: delimited.Page, mu: float | None, name: str, given: System | None) -> dict[int, OrbitRow]:
    places = page.header.places
    period = next((key for key in PERIODS if key in places and any(page.cells(key))), None)
    if period is None:
        raise page.text.error(page.lines[0], "period is empty. Fill it in.")
    needed = [key for key in (*STATE, period) if key in places]
    if "mu" in places and any(page.cells("mu")):
        needed.append("mu")
    optional = [key for key in _OPTIONAL if key in places and key not in needed and all(page.cells(key))]
    columns = dict(zip(needed + optional, page.numbers(*needed, *optional).T, strict=True))
    if period != "period_days":
        columns["period"] = columns.pop(period) * PERIODS[period]
    if mu is not None:
        for line in np.array(page.lines)[
            ~np.isclose(columns.setdefault("mu", np.full(len(page.lines), mu)), mu, 1e-4, 0)
        ][:1]:
            raise page.text.error(line, f"the mass ratio here is not the {mu!r} of the titles; correct one.")
    names = list(map(disk.from_cell, page.cells("system"))) if "system" in places else [name] * len(page.lines)
    return _rows(page.text, columns, page.lines, names, given)


def _from_table(
    text: Text, given: System | None, columns: tuple[str, ...] | None, skipped: set[int]
) -> dict[int, OrbitRow]:
    pages = list(delimited.read(text, orbit_columns.LAYOUT, columns, skipped=skipped))
    header = pages[0].header
    orbit_columns.check_components(text, header)
    titles = [*enumerate(header.titles, 1), *(comment for page in pages for comment in page.comments)]
    mu, name = orbit_columns.system_in_titles(text, titles)
    name = name if given is None else ""  # a mention in prose gives way to the user's word
    return {line: row for page in pages for line, row in _page_rows(page, mu, name, given).items()}


def _from_json(text: Text, given: System | None, skipped: set[int]) -> dict[int, OrbitRow]:
    try:
        reply = json.loads(text.content)
    except json.JSONDecodeError as error:
        raise text.error(
            error.lineno, f"this is not whole JSON ({error.msg}); the file may be truncated. Get it again."
        ) from None
    except (RecursionError, ValueError):
        raise text.error(
            None, "the JSON is nested too deeply, or holds a number too long; is it the right file?"
        ) from None
    if isinstance(reply, dict) and reply.get("halo_format", 1) not in (1, "1"):
        raise text.error(
            None,
            f"the format version is {checks.shown(reply['halo_format'])}, newer than this halo reads; upgrade halo.",
        )
    fields, data, system = (reply.get(key) if isinstance(reply, dict) else None for key in ("fields", "data", "system"))
    recognised = [orbit_columns.recognise(words(str(field))) for field in fields] if isinstance(fields, list) else []
    known = [found[0] if found else "" for found in recognised]
    if "period" not in known:
        known = ["period" if name == "t" else name for name in known]
    if not (set(known) >= {*STATE, "period"} and isinstance(data, list) and data and isinstance(system or {}, dict)):
        raise text.error(None, f"this is not a reply of JPL's periodic orbits API with orbits in 'data'. {ADVICE}")
    rows = Text(text.name, "", place="row")
    places = [number for number in range(1, len(data) + 1) if number not in skipped]
    data = [data[number - 1] for number in places]
    if not data:
        raise text.error(None, "no row of 'data' can be read.")
    for number, row in zip(places, data, strict=True):
        if not isinstance(row, list) or len(row) != len(known):
            raise rows.row_error(number, "this row of 'data' does not match 'fields'; correct it or remove it.")
    system = system or {}
    constants = {"mu": system.get("mass_ratio"), "length_km": system.get("lunit"), "time_s": system.get("tunit")}
    constants = {name: value for name, value in constants.items() if value is not None}
    names = [*filter(None, known), *constants]
    cells = [[str(cell) for name, cell in [*zip(known, row, strict=True), *constants.items()] if name] for row in data]
    columns = dict(zip(names, np.transpose(numbers.parse(rows, cells, places, names)), strict=True))
    return _rows(rows, columns, places, [str(system.get("name") or "")[:200]] * len(data), given)


def _parser(path: Any, system: Any, columns: Any, sheet: Any) -> Callable[[set[int]], dict[int, OrbitRow]]:
    """A function from the lines to pass over to the file's other rows, by line."""
    given = None if system is None else as_system(system)
    columns = table_headers.checked_columns(columns)
    text = containers.load(path, sheet, table_headers.width_of(columns))
    if not text.opening().startswith(("{", "[")):
        return partial(_from_table, text, given, columns)
    if columns is not None:
        raise text.error(None, f"this JSON names its own fields; leave out {table_headers.COLUMNS}.")
    return partial(_from_json, text, given)


def rows_or_errors(path: Any, system: Any, columns: Any, sheet: Any) -> list[OrbitRow | RowError]:
    """Each row of a file in order, or the error of one that cannot be read."""
    parse = _parser(path, system, columns, sheet)
    errors: dict[int, RowError] = {}
    while len(errors) <= _MOST_BAD_ROWS:
        try:
            found: dict[int, OrbitRow | RowError] = {**parse(set(errors)), **errors}
            return [found[line] for line in sorted(found)]
        except RowError as error:
            if error.line in errors:
                break
            errors[error.line] = error
        except InputError:
            if not errors:
                raise
            break  # no row is left
    raise next(iter(errors.values()))


def read_orbits(
    path: checks.PathLike | Any,
    *,
    system: System | SystemName | None = None,
    columns: str | list[str] | dict[str, str] | None = None,
    sheet: str | None = None,
) -> Listing[OrbitRow]:
    """The rows of a table of orbits: JPL's, halo's or your own, as text, a workbook, or a .npy or .mat array.

    A component that has no column is zero.

    Parameters
    ----------
    path : path or astropy.table.Table
        The file, or a table in memory.
    system : System or str, optional
        For a file that gives no mass ratio; the default is Earth-Moon.
    columns : str, list or dict, optional
        Headings for all the columns in order, such as "x,z,vy,period,_"; or ours paired with the file's, such as
        {"vy": "V"}.
    sheet : str, optional
        The sheet of a workbook, or the variable of a MAT-file, where it has several.

    Returns
    -------
    Listing of OrbitRow
        Each is ready for `correct_orbit`.

    Raises
    ------
    InputError
        If the file cannot be read, lacks a column, is not non-dimensional, or contradicts `system`.

    Examples
    --------
    >>> halo.write_orbits(halo.find_orbit("dro", system="saturn-titan", period=3), "dro.json")
    >>> halo.read_orbits("dro.json")[0].system.name
    'saturn-titan'
    """
    rows = _parser(path, system, columns, sheet)(set()).values()
    return Listing(rows, ("state", "period", "jacobi", "stability_index", "system.mu"))
