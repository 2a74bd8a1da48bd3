"""Computing a catalog: every family of some systems, from their mass ratios alone."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from halo import checks, disk, workers
from halo.catalog import storage
from halo.checks import Progress
from halo.errors import HaloError, InputError
from halo.orbits import names
from halo.orbits.families.solvers import continue_family
from halo.orbits.family import MOST_MEMBERS
from halo.orbits.identity import Identified, Identity
from halo.orbits.names import FamilyName
from halo.orbits.presets import SystemName
from halo.orbits.system import System, as_system
from halo.orbits.table import block_of, blocks_of, rows_of
from halo.progress import Step
from halo.values import Listing

DEFAULT_MEMBERS = 500
MOST_SYSTEMS = 10_000
_TURNS = {"long": 6, "butterfly": 4}  # about how often the orbits of the slower kinds of family wind
Rows = list[tuple[Any, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class FamilyReport(Identified):
    """How one family of a catalog went, from `build_catalog`.

    Attributes
    ----------
    status : {"built", "absent", "failed"}
        "absent" means that there is no such family at this mass ratio.
    note : str
        The family's stop reason, or else the cause.

    Examples
    --------
    >>> halo.build_catalog("small.sqlite", families="dro", members=10)[0].status
    'built'
    """

    _identity: Identity
    status: str
    note: str

    def __repr__(self) -> str:
        return f"<{self._identity.title('family')}: {self.status}>"


@dataclass(frozen=True)
class _Result:
    """What a worker sends back: plain rows, without their ids."""

    status: str
    note: str
    orbits: Rows = field(default_factory=list)
    bifurcations: Rows = field(default_factory=list)
    series: Rows = field(default_factory=list)


def _compute(identity: Identity, members: int) -> _Result:
    which: dict[str, Any] = {name: getattr(identity, name) for name in ("family", "point", "branch", "ratio", "system")}
    try:
        family = continue_family(**which, members=members)
    except InputError as error:
        return _Result("absent", str(error))
    (block,) = blocks_of(family)
    found = family.bifurcations
    return _Result(
        "built",
        family.stop_reason,
        list(rows_of(block, storage.COLUMNS)),
        [(*next(rows_of(block_of(item.orbit), storage.COLUMNS)), item.kind, item.leads_to) for item in found],
        [storage.pack(orbit) for orbit in (*family, *(item.orbit for item in found))],
    )


def _failure(error: Exception) -> _Result:
    return _Result("failed", str(error) if isinstance(error, HaloError) else f"{type(error).__name__}: {error}")


def _store(connection: sqlite3.Connection, key: int, result: _Result) -> None:
    """One family in one transaction. Ids follow from the plan, so the order of finishing leaves no trace."""
    first = key * storage.ORBITS_PER_FAMILY
    tables = {
        "orbits": [(first + i, key, *row) for i, row in enumerate(result.orbits)],
        "bifurcations": [(first + i, key, *row) for i, row in enumerate(result.bifurcations, len(result.orbits))],
        "series": [(first + i, *row) for i, row in enumerate(result.series)],
    }
    with connection:
        change = "UPDATE families SET status = ?, note = ? WHERE id = ? AND status != 'built'"
        if connection.execute(change, (result.status, result.note, key)).rowcount:  # unless another build stored it
            for table, rows in tables.items():
                storage.insert(connection, table, rows)


def _plan(connection: sqlite3.Connection, wanted: list[Identity], members: int | None) -> list[int]:
    """Enter the families that the catalog lacks, as pending, and give the ids of all that are wanted."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        known = storage.families(connection)
        keys: dict[Identity, Any] = {entry.identity: key for key, entry in known.items()}
        systems = {row[1:]: row[0] for row in connection.execute("SELECT * FROM systems")}
        count = members or next((entry.members for entry in known.values()), DEFAULT_MEMBERS)
        for identity in wanted:
            if identity in keys:
                entry = known[keys[identity]]
                if members not in (None, entry.members) and entry.status == "built":
                    raise InputError(
                        f"The catalog holds the {identity.title('family')}, with {entry.members:,} members. Leave out "
                        "members (--members) to go on with it, or name a new file."
                    )
                change = "UPDATE families SET members = ? WHERE id = ?"
                connection.execute(change, (members or entry.members, keys[identity]))
                continue
            system = storage.system_row(identity.system)
            if system not in systems:
                add_system = "INSERT INTO systems VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
                systems[system] = connection.execute(add_system, system).lastrowid
            add_family = "INSERT INTO families VALUES (NULL, ?, ?, ?, ?, ?, ?, 'pending', '')"
            row = (systems[system], identity.family, identity.point, identity.branch, identity.ratio, count)
            keys[identity] = connection.execute(add_family, row).lastrowid
    return [keys[identity] for identity in wanted]


def _turns(identity: Identity) -> int:
    """About how often a family's orbits wind, which sets their cost."""
    if identity.ratio:
        return sum(names.split_ratio("ratio", identity.ratio))
    return _TURNS.get(str(identity.family), 1)


def _listed(name: str, values: Any) -> list[Any]:
    """One item or several, as a list."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    items = list(islice(values, MOST_SYSTEMS + 1))
    if not 0 < len(items) <= MOST_SYSTEMS:
        raise InputError(f"{name} must list from 1 to {MOST_SYSTEMS:,} items.")
    return items


def build_catalog(
    path: checks.PathLike,
    systems: System | SystemName | Iterable[System | SystemName] = "earth-moon",
    *,
    families: FamilyName | Iterable[FamilyName] | None = None,
    members: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> Listing[FamilyReport]:
    """Compute families into an SQLite file. One that fails does not stop the others.

    Every family is committed as it finishes, and a second call does only what is missing.

    Parameters
    ----------
    path : path
        A new file, or a catalog to add to.
    systems : System or str, or several, default "earth-moon"
        The systems whose families are computed; at most 10,000.
    families : str or several, optional
        Kinds such as "halo", each built at all its points and branches. The default is all.
    members : int, optional
        The orbits in each family: 500, or as many as those already in the file have.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the work runs. The default is a process on each core.
    progress : bool or callable, optional
        True shows a progress bar. A function receives a line of text now and then.

    Returns
    -------
    Listing of FamilyReport

    Raises
    ------
    InputError
        If the file is something else, or holds one of the families with another number of members.
    HaloError
        If it cannot be written, as on a full disk. What it held is safe.

    Examples
    --------
    >>> halo.build_catalog("small.sqlite", families="dro", members=10)
    [<dro family, earth-moon: built>]
    """
    kinds = list(names.FAMILIES)
    if families is not None:
        kinds = [names.family_name(name) for name in _listed("families", families)]
    chosen = dict.fromkeys(map(as_system, _listed("systems", systems)))
    wanted = [identity for system in chosen for identity in names.catalog_families(system) if identity.family in kinds]
    if members is not None:
        members = checks.whole("members", members, 1, MOST_MEMBERS)
    executor = checks.executor(executor)
    progress = checks.progress(progress)
    target = disk.output_path(path)
    if not target.exists():
        storage.create(target)
    with closing(storage.connect(target)) as connection:
        with storage.guarded(target):
            keys = _plan(connection, wanted, members)
            known = storage.families(connection)
        missing = [key for key in keys if known[key].status in ("pending", "failed")]
        missing.sort(key=lambda key: -_turns(known[key].identity))  # slow families start first, so none ends last
        jobs = {key: (known[key].identity, known[key].members) for key in missing}
        with closing(workers.outcomes(_compute, jobs, executor, "processes")) as outcomes:
            for done, (key, outcome) in enumerate(outcomes, len(keys) - len(jobs) + 1):
                result = _failure(outcome) if isinstance(outcome, Exception) else outcome
                with storage.guarded(target):
                    _store(connection, key, result)
                if progress:
                    line = f"{done} of {len(keys)}: {known[key].identity.title('family')}: {result.status}"
                    progress(Step.of("stored", done, len(keys), "families", line))
        with storage.guarded(target):
            known = storage.families(connection)
    reports = (FamilyReport(known[key].identity, known[key].status, known[key].note) for key in keys)
    return Listing(reports, ("system.name", "family", "point", "branch", "ratio", "status", "note"))
