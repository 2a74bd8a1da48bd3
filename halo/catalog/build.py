"""Computing a catalog: every family of some systems, from their mass ratios alone."""

import sqlite3
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

from halo import checks
from halo.catalog import storage as form
from halo.catalog import workers
from halo.checks import Progress
from halo.errors import HaloError, InputError
from halo.formats import disk
from halo.orbits import names
from halo.orbits.family import MOST_MEMBERS
from halo.orbits.orbit import Identified, Identity
from halo.orbits.solvers import continue_family
from halo.orbits.system import System, get_system
from halo.orbits.table import block_of, rows_of

DEFAULT_MEMBERS = 500
MOST_SYSTEMS = 10_000
_IN_FLIGHT = 256  # families handed to the executor at a time
Rows = list[tuple[Any, ...]]


@dataclass(frozen=True, repr=False)
class FamilyReport(Identified):
    """How one family went. `status` is "built", "absent" (there is none at this mass ratio) or "failed".

    `note` is the stop reason, or else the cause.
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
    orbits: Rows
    bifurcations: Rows
    series: Rows


_Jobs = dict[int, tuple[Identity, int]]  # by id: a family, and its number of members
_Outcomes = Generator[tuple[int, _Result | Exception], None, None]


def _compute(identity: Identity, members: int) -> _Result:
    where: dict[str, Any] = {"point": identity.point, "branch": identity.branch, "ratio": identity.ratio}
    try:
        family = continue_family(str(identity.family), system=identity.system, members=members, **where)
    except InputError as error:
        return _Result("absent", str(error), [], [], [])
    found = family.bifurcations
    return _Result(
        "built",
        family.stop_reason,
        list(rows_of(family._blocks[0], form.COLUMNS)),
        [(*next(rows_of(block_of(item.orbit), form.COLUMNS)), item.kind, item.leads_to) for item in found],
        [form.pack(orbit) for orbit in (*family, *(item.orbit for item in found))],
    )


def _store(connection: sqlite3.Connection, key: int, result: _Result) -> None:
    """One family in one transaction. Ids follow from the plan, so the order of finishing leaves no trace."""
    first = key * form.ORBITS_PER_FAMILY
    tables = {
        "orbits": [(first + i, key, *row) for i, row in enumerate(result.orbits)],
        "bifurcations": [(first + i, key, *row) for i, row in enumerate(result.bifurcations, len(result.orbits))],
        "series": [(first + i, *row) for i, row in enumerate(result.series)],
    }
    with connection:
        change = "UPDATE families SET status = ?, note = ? WHERE id = ? AND status != 'built'"  # another build may have
        if connection.execute(change, (result.status, result.note, key)).rowcount:
            for table, rows in tables.items():
                if rows:
                    connection.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


def _plan(connection: sqlite3.Connection, wanted: list[Identity], members: int | None) -> list[int]:
    """Enter the families that the catalog lacks, as pending, and give the ids of all that are wanted."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        known = form.families(connection)
        keys = {entry[0]: key for key, entry in known.items()}
        systems = {row[1:]: row[0] for row in connection.execute("SELECT * FROM systems")}
        count = members or next((entry[1] for entry in known.values()), DEFAULT_MEMBERS)
        for identity in wanted:
            if identity in keys:
                _, held, status, _ = known[keys[identity]]
                if members not in (None, held) and status == "built":
                    raise InputError(
                        f"The catalog holds the {identity.title('family')}, with {held:,} members. Leave out "
                        "members (--members) to go on with it, or name a new file."
                    )
                connection.execute("UPDATE families SET members = ? WHERE id = ?", (members or held, keys[identity]))
                continue
            if (row := form.system_row(identity.system)) not in systems:
                systems[row] = connection.execute(
                    "INSERT INTO systems VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row
                ).lastrowid
            entry = (systems[row], identity.family, identity.point, identity.branch, identity.ratio, count)
            cursor = connection.execute("INSERT INTO families VALUES (NULL, ?, ?, ?, ?, ?, ?, 'pending', '')", entry)
            keys[identity] = cursor.lastrowid or 0
    return [keys[identity] for identity in wanted]


def _results(executor: Executor, jobs: _Jobs, cancel: bool = True) -> _Outcomes:
    """Each job's result or error, as it finishes. A pool that is about to be killed must not have jobs cancelled."""
    waiting = iter(jobs)
    running = dict[Future[_Result], int]()
    try:
        while True:
            for key in islice(waiting, _IN_FLIGHT - len(running)):
                try:
                    running[executor.submit(_compute, *jobs[key])] = key
                except RuntimeError as error:  # it is broken or shut down
                    yield key, error
            if not running:
                return
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                try:
                    outcome: _Result | Exception = future.result()
                except Exception as error:
                    outcome = error
                yield key, outcome
    finally:
        for future in running if cancel else ():
            future.cancel()


def _local_results(jobs: _Jobs) -> _Outcomes:
    """The same on this machine. A worker's death breaks its whole pool, so those it took along get one each."""
    lost = []
    with workers.processes(len(jobs)) as pool:
        for key, outcome in _results(pool, jobs, cancel=False):
            if isinstance(outcome, BrokenExecutor):
                lost.append(key)
            else:
                yield key, outcome
    for key in lost:
        with workers.processes(1) as pool:
            yield from _results(pool, {key: jobs[key]}, cancel=False)


def _turns(identity: Identity) -> int:
    """About how often a family's orbits wind, which sets their cost. Slow families start first, so none ends last."""
    if identity.ratio:
        return sum(map(int, identity.ratio.split(":")))
    return {"long": 6, "butterfly": 4}.get(str(identity.family), 1)


def _listed(name: str, values: Any, single: Any) -> list[Any]:
    items = (
        [values]
        if isinstance(values, single) or not isinstance(values, Iterable)
        else list(islice(values, MOST_SYSTEMS + 1))
    )
    if not 0 < len(items) <= MOST_SYSTEMS:
        raise InputError(f"{name} must list from 1 to {MOST_SYSTEMS:,} items.")
    return items


def build_catalog(
    path: checks.PathLike,
    systems: System | str | Iterable[System | str] = "earth-moon",
    *,
    families: str | Iterable[str] | None = None,
    members: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[FamilyReport]:
    """Compute families into an SQLite file, and report on each. One that fails does not stop the others.

    `families` names kinds such as "halo", each built at all its points and branches; the default is all.
    Each has `members` orbits: 500, or as many as those already in the file. Every family is committed as it
    finishes, and a second call does only what is missing. The work runs on `executor`, or on all cores.
    """
    kinds = (
        names.FAMILIES
        if families is None
        else [checks.choice("family", name, names.FAMILIES) for name in _listed("families", families, str)]
    )
    chosen = dict.fromkeys(get_system(system) for system in _listed("systems", systems, str))
    wanted = [identity for system in chosen for identity in names.catalog_families(system) if identity.family in kinds]
    members = None if members is None else checks.whole("members", members, 1, MOST_MEMBERS)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {checks.shown(executor)}.")
    progress = checks.progress(progress)
    target = disk.output_path(path)
    if not target.exists():
        form.create(target)
    with closing(form.connect(target)) as connection:
        with form.guarded(target):
            keys = _plan(connection, wanted, members)
            known = form.families(connection)
        todo = [key for key in keys if known[key][2] in ("pending", "failed")]
        todo.sort(key=lambda key: -_turns(known[key][0]))
        jobs = {key: known[key][:2] for key in todo}
        with closing(_results(executor, jobs) if executor else _local_results(jobs)) as results:
            for done, (key, outcome) in enumerate(results if jobs else (), len(keys) - len(jobs) + 1):
                if isinstance(outcome, Exception):
                    cause = str(outcome) if isinstance(outcome, HaloError) else f"{type(outcome).__name__}: {outcome}"
                    outcome = _Result("failed", cause, [], [], [])
                with form.guarded(target):
                    _store(connection, key, outcome)
                if progress:
                    progress(f"{done} of {len(keys)}: {jobs[key][0].title('family')}: {outcome.status}")
        with form.guarded(target):
            known = form.families(connection)
    return [FamilyReport(known[key][0], *known[key][2:]) for key in keys]
