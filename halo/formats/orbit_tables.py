"""Reading tables of periodic orbits: JPL's web CSV and API JSON, and our own exports."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from halo import checks
from halo.bodies import DAY_S
from halo.errors import InputError
from halo.formats import disk, numbers, tables
from halo.formats.disk import Text
from halo.numerics.arrays import Array, frozen
from halo.orbits.orbit import STATE
from halo.orbits.presets import SystemName
from halo.orbits.system import NAMES, System, as_system, time_unit_days
from halo.values import Value

_SPELLINGS = {
    **{name + suffix: name for name in STATE for suffix in ("", "0")},
    **{f"{axis}dot{suffix}": f"v{axis}" for axis in "xyz" for suffix in ("", "0")},
    **dict.fromkeys(("jacobi", "jacobiconstant", "jc", "c"), "jacobi"),
    **dict.fromkeys(("stability", "stabilityindex"), "stability_index"),
    **dict.fromkeys(("mu", "massratio", "μ", "µ"), "mu"),
    **{"period": "period", "t": "period", "perioddays": "period_days", "periodd": "period_days", "system": "system"},
    **{"lengthkm": "length_km", "times": "time_s"},
}
_UNITLESS = {"lu", "tu", "du", "nd", "ndu", "nondim", "non", "dimensional", "nondimensional", "0", "tu2", "lu2", "2"}
_WANTED = "It needs the columns x, y, z, vx, vy, vz and period, as in JPL's periodic orbit catalog."


@dataclass(frozen=True, eq=False)
class OrbitRow(Value):
    """One row of a table of orbits, as the file gives it, from `read_orbits`. All is non-dimensional.

    Attributes
    ----------
    state : ndarray, shape (6,)
    period : float
    system : System
    jacobi, stability_index : float or None
        None if the file has none.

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


def _recognise(words: list[str]) -> tuple[str, list[str]] | None:
    for count in (2, 1):
        if len(words) >= count and (name := _SPELLINGS.get("".join(words[:count]))):
            rest = words[count:]
            return None if name not in STATE and not set(rest) <= _UNITLESS else (name, rest)
    return None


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
    text: Text, columns: dict[str, Any], lines: list[int], names: list[str], given: System | None
) -> list[OrbitRow]:
    rows = []
    systems = {}
    for i, line in enumerate(lines):
        cell = {name: float(values[i]) for name, values in columns.items()}
        try:
            period = checks.positive("the period", cell.get("period", cell.get("period_days")))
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
        state = frozen([cell[name] for name in STATE])
        rows.append(OrbitRow(state, period, systems[key], cell.get("jacobi"), cell.get("stability_index")))
    return rows


def _from_table(text: Text, given: System | None) -> list[OrbitRow]:
    table = tables.read(
        text, _recognise, lambda names: names >= set(STATE) and bool(names & {"period", "period_days"}), _WANTED
    )
    for name in (*STATE, "period"):
        if odd := [word for word in table.notes.get(name, ()) if word not in _UNITLESS]:
            raise text.error(
                table.header_line, f"{name} is in {'/'.join(odd)}; orbits must be non-dimensional (LU and TU)."
            )
    needed = (*STATE, "period", "mu")
    names = [name for name in table.columns if name not in ("system", "halo_format")]
    names = [name for name in names if all(table.cells(name)) or (name in needed and any(table.cells(name)))]
    if missing := set(STATE) - set(names) or (not {"period", "period_days"} & set(names) and {"period"}):
        raise text.error(table.lines[0], f"{min(missing)} is empty. Fill it in.")
    labels = list(map(disk.from_cell, table.cells("system"))) if "system" in table.columns else [""] * len(table.rows)
    return _rows(text, dict(zip(names, table.numbers(*names).T, strict=True)), table.lines, labels, given)


def _from_json(text: Text, given: System | None) -> list[OrbitRow]:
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
    known = [(_recognise(tables.words(str(field))) or ("",))[0] for field in fields] if isinstance(fields, list) else []
    if not (set(known) >= {*STATE, "period"} and isinstance(data, list) and data and isinstance(system or {}, dict)):
        raise text.error(None, f"this is not a reply of JPL's periodic orbits API with orbits in 'data'. {_WANTED}")
    for number, row in enumerate(data, 1):
        if not isinstance(row, list) or len(row) != len(known):
            raise text.error(None, f"row {number} of 'data' does not match 'fields'; correct it or remove it.")
    system = system or {}
    constants = {"mu": system.get("mass_ratio"), "length_km": system.get("lunit"), "time_s": system.get("tunit")}
    constants = {name: value for name, value in constants.items() if value is not None}
    names = [*filter(None, known), *constants]
    cells = [[str(cell) for name, cell in [*zip(known, row, strict=True), *constants.items()] if name] for row in data]
    rows = Text(text.name, "", place="row")
    places = list(range(1, len(data) + 1))
    columns = dict(zip(names, np.transpose(numbers.parse(rows, cells, places, names)), strict=True))
    return _rows(rows, columns, places, [str(system.get("name") or "")[:200]] * len(data), given)


def read_orbits(path: checks.PathLike, *, system: System | SystemName | None = None) -> list[OrbitRow]:
    """The rows of JPL's web CSV or API JSON, of `write_orbits`' files, or of edited copies of them.

    Parameters
    ----------
    path : path
    system : System or str, optional
        For a file that gives no mass ratio; the default is Earth-Moon.

    Returns
    -------
    list of OrbitRow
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
    given = None if system is None else as_system(system)
    text = disk.read_text(path)
    return (_from_json if text.content.lstrip()[0] in "{[" else _from_table)(text, given)
