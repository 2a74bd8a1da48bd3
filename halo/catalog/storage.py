"""The catalog file: its SQLite schema, how it is opened, and how orbits are packed into it."""

import json
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from halo import disk
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import Symmetry
from halo.errors import HaloError, InputError
from halo.numerics.newton import TOLERANCE
from halo.orbits.identity import Identity
from halo.orbits.orbit import LENGTHS, STATE, Orbit, multiplier_sums_of, series_of
from halo.orbits.system import System
from halo.version import __version__

VERSION = 1
APPLICATION_ID = 0x48414C4F  # "HALO"
COLUMNS = (*STATE, "jacobi", "period", "stability_index", *LENGTHS, "impacts", "error_estimate")
ORBITS_PER_FAMILY = 2**20  # an orbit's id is its family's times this, plus its place; bifurcations follow members

_HEADER = struct.Struct(">16s44xi4xi28x")  # of an SQLite file: its signature, user_version and application_id
_LOCK_TIMEOUT_S = 30  # far longer than another build takes to store a family
_ROW_MATCH = 1e-7  # relative; damage to a series shows as far more, and rounding in a close pass as far less

_ORBIT_COLUMNS = ", ".join(f"{name} {'INTEGER' if name == 'impacts' else 'REAL'} NOT NULL" for name in COLUMNS)
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE systems (
    id INTEGER PRIMARY KEY, mu REAL NOT NULL, length_km REAL, time_s REAL, radius_primary_km REAL,
    radius_secondary_km REAL, name TEXT NOT NULL, synodic_month_days REAL);
CREATE TABLE families (
    id INTEGER PRIMARY KEY, system_id INTEGER NOT NULL REFERENCES systems, family TEXT NOT NULL, point TEXT,
    branch TEXT, ratio TEXT, members INTEGER NOT NULL, status TEXT NOT NULL, note TEXT NOT NULL);
CREATE TABLE orbits (id INTEGER PRIMARY KEY, family_id INTEGER NOT NULL REFERENCES families,
    {_ORBIT_COLUMNS});
CREATE TABLE bifurcations (id INTEGER PRIMARY KEY, family_id INTEGER NOT NULL REFERENCES families,
    {_ORBIT_COLUMNS},
    kind TEXT NOT NULL, leads_to TEXT);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, symmetry TEXT NOT NULL, harmonics INTEGER NOT NULL, coefficients BLOB NOT NULL,
    multiplier_sums BLOB NOT NULL);
"""
_TABLES = ("systems", "families", "orbits", "bifurcations", "series")


class FamilyEntry(NamedTuple):
    """A row of `families`. `status` is "pending", "built", "absent" or "failed"."""

    identity: Identity
    members: int
    status: str
    note: str


def create(path: Path) -> None:
    """An empty catalog, which appears whole or not at all. If another build makes one first, both share that."""
    meta = {
        "format_version": VERSION,
        "halo_version": __version__,
        "method": "rhb",
        "tolerances": json.dumps({"newton": TOLERANCE, "series_tail": resolution.TAIL}),
    }
    with (
        disk.replacing(path, overwrite=False) as temporary,
        guarded(path),
        closing(sqlite3.connect(temporary)) as connection,
    ):
        connection.executescript(SCHEMA)
        insert(connection, "meta", list(meta.items()))
        connection.commit()


def in_memory() -> sqlite3.Connection:
    """An empty catalog that has no file."""
    connection = sqlite3.connect(":memory:", check_same_thread=False)
    connection.executescript(SCHEMA)
    return connection


def insert(connection: sqlite3.Connection, table: str, rows: list[tuple[Any, ...]]) -> None:
    """Add whole rows to a table."""
    if rows:
        connection.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


def _check_header(path: Path) -> None:
    try:
        header = b""
        if path.is_file() or not path.exists():
            with path.open("rb") as file:
                header = file.read(_HEADER.size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Make a catalog with halo catalog build.") from None
    signature, version, application = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
    if signature != b"SQLite format 3\0" or application != APPLICATION_ID or version < 1:
        raise InputError(f"{path} is not a halo catalog, so it was left untouched. Name another file.")
    if version > VERSION:
        raise InputError(f"{path} has catalog format {version}, and this halo reads up to {VERSION}; upgrade halo.")


def _column_names(connection: sqlite3.Connection, table: str) -> set[str]:
    return {name for _, name, *_ in connection.execute(f"PRAGMA table_info({table})")}


def connect(path: Path) -> sqlite3.Connection:
    """Open a catalog. Anything else is refused from its first bytes, before SQLite can touch it."""
    _check_header(path)
    with guarded(path), closing(in_memory()) as model:
        uri = path.absolute().as_uri() + "?mode=rw"
        connection = sqlite3.connect(uri, uri=True, timeout=_LOCK_TIMEOUT_S, check_same_thread=False)
        connection.text_factory = bytes.decode  # so that damaged text is a ValueError
        try:
            for table in _TABLES:
                if not _column_names(connection, table) >= _column_names(model, table):
                    raise ValueError(f"its table {table} lacks columns")
        except BaseException:
            connection.close()
            raise
        return connection


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Turn SQLite's errors, and those of reading damaged rows, into ours.

    The schema is checked on opening, so an operational error is the machine's: a full disk, a lock, a permission.
    """
    try:
        yield
    except HaloError:
        raise
    except sqlite3.OperationalError as error:
        raise HaloError(f"Cannot use {path}: {error}. What it held is safe; remove the cause and run again.") from None
    except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy, or build a new one.") from None


def system_row(system: System) -> tuple[Any, ...]:
    """A system's columns, without its id."""
    mu, length_km, time_s, radii, name, month = astuple(system)
    return mu, length_km, time_s, *(radii or (None, None)), name, month


def families(connection: sqlite3.Connection) -> dict[int, FamilyEntry]:
    """Every family, by its id."""
    systems = {
        key: System(mu, length_km, time_s, None if larger is None else (larger, smaller), name, month)
        for key, mu, length_km, time_s, larger, smaller, name, month in connection.execute("SELECT * FROM systems")
    }
    entries = {}
    for key, system, *names, members, status, note in connection.execute("SELECT * FROM families"):
        family, point, branch, ratio = (name and str(name) for name in names)
        identity = Identity(systems[system], "rhb", family, point, branch, ratio)
        entries[int(key)] = FamilyEntry(identity, members, status, note)
    return entries


def pack(orbit: Orbit) -> tuple[str, int, bytes, bytes]:
    """An orbit's row of `series`, without its id: little-endian doubles, of the terms that its symmetry allows."""
    series = series_of(orbit)
    terms = series.coefficients[series.symmetry.mask(series.harmonics)].astype("<f8")
    sums = multiplier_sums_of(orbit).astype("<c16")
    return series.symmetry.name, series.harmonics, terms.tobytes(), sums.tobytes()


def read_orbit(connection: sqlite3.Connection, table: str, key: int, identity: Identity) -> Orbit:
    """A row of `orbits` or `bifurcations`. Its series must give the listed period and state, so damage shows."""
    columns = ", ".join(
        ("error_estimate", "symmetry", "harmonics", "coefficients", "multiplier_sums", "period", *STATE)
    )
    row = connection.execute(f"SELECT {columns} FROM {table} JOIN series USING (id) WHERE id = ?", [key]).fetchone()
    error, symmetry, harmonics, terms, packed_sums, *listed = row
    if not 0 < harmonics <= len(terms):
        raise ValueError("a series has the wrong length")
    mask = Symmetry[symmetry].mask(harmonics)
    coefficients = np.zeros(mask.shape)
    coefficients[mask] = np.frombuffer(terms, "<f8").reshape(np.count_nonzero(mask))
    sums = np.frombuffer(packed_sums, "<c16").astype(complex).reshape(2)
    orbit = Orbit(identity, Series(identity.system.mu, coefficients, Symmetry[symmetry]), sums, float(error))
    with np.errstate(all="ignore"):
        mismatch = np.abs(np.append(orbit.period, orbit.state) - listed).max()
    if not (mismatch < _ROW_MATCH * max(map(abs, listed)) and np.isfinite(sums).all()):
        raise ValueError("a series does not match its row")
    return orbit
