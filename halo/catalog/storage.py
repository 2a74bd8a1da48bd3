"""The catalog file: its SQLite schema, and how it is opened and how orbits are packed into it."""

import json
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from halo.crtbp import resolution
from halo.crtbp.series import Series
from halo.crtbp.symmetry import Symmetry
from halo.errors import HaloError, InputError
from halo.formats import disk
from halo.numerics.newton import TOLERANCE
from halo.orbits.orbit import LENGTHS, STATE, Identity, Orbit
from halo.orbits.system import System
from halo.version import __version__

VERSION = 1
APPLICATION_ID = 0x48414C4F  # "HALO"
COLUMNS = (*STATE, "jacobi", "period", "stability_index", *LENGTHS, "impacts", "error_estimate")
ORBITS_PER_FAMILY = 2**20  # an orbit's id is its family's times this, plus its place; bifurcations follow members

_SCHEMA = f"""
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
    {", ".join(f"{name} {'INTEGER' if name == 'impacts' else 'REAL'} NOT NULL" for name in COLUMNS)});
CREATE TABLE bifurcations (id INTEGER PRIMARY KEY, family_id INTEGER NOT NULL REFERENCES families,
    {", ".join(f"{name} {'INTEGER' if name == 'impacts' else 'REAL'} NOT NULL" for name in COLUMNS)},
    kind TEXT NOT NULL, leads_to TEXT);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, symmetry TEXT NOT NULL, harmonics INTEGER NOT NULL, coefficients BLOB NOT NULL,
    multiplier_sums BLOB NOT NULL);
"""


def create(path: Path) -> None:
    """An empty catalog, which appears whole or not at all."""
    tolerances = {"newton": TOLERANCE, "series_tail": resolution.TAIL}
    with disk.replacing(path) as temporary, guarded(path), closing(sqlite3.connect(temporary)) as connection:
        connection.executescript(_SCHEMA)
        meta = {
            "format_version": VERSION,
            "halo_version": __version__,
            "method": "rhb",
            "tolerances": json.dumps(tolerances),
        }
        connection.executemany("INSERT INTO meta VALUES (?, ?)", meta.items())
        connection.commit()


def connect(path: Path) -> sqlite3.Connection:
    """Open a catalog. Anything else is refused from its first bytes, before SQLite can touch it."""
    try:
        header = b""
        if path.is_file() or not path.exists():
            with path.open("rb") as file:
                header = file.read(100)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Make a catalog with halo catalog build.") from None
    version, application = struct.unpack(">i4xi", header[60:72]) if len(header) == 100 else (0, 0)
    if not header.startswith(b"SQLite format 3\0") or application != APPLICATION_ID or version < 1:
        raise InputError(f"{path} is not a halo catalog, so it was left untouched. Name another file.")
    if version > VERSION:
        raise InputError(f"{path} has catalog format {version}, and this halo reads up to {VERSION}; upgrade halo.")
    with guarded(path):
        return sqlite3.connect(path.absolute().as_uri() + "?mode=rw", uri=True, timeout=30, check_same_thread=False)


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Turn SQLite's errors, and those of reading damaged rows, into ours."""
    try:
        yield
    except HaloError:
        raise
    except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
        if any(word in str(error) for word in ("full", "I/O", "locked", "readonly", "unable to open")):
            raise HaloError(
                f"Cannot use {path}: {error}. What it held is safe; remove the cause and run again."
            ) from None
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy, or build a new one.") from None


def system_row(system: System) -> tuple[Any, ...]:
    """A system's columns, without its id."""
    mu, length_km, time_s, radii, name, month = astuple(system)
    return mu, length_km, time_s, *(radii or (None, None)), name, month


def families(connection: sqlite3.Connection) -> dict[int, tuple[Identity, int, str, str]]:
    """For each family's id: what it is, its number of members, its status and the note on that."""
    systems = {
        key: System(mu, length_km, time_s, None if larger is None else (larger, smaller), name, month)
        for key, mu, length_km, time_s, larger, smaller, name, month in connection.execute("SELECT * FROM systems")
    }
    return {
        int(key): (Identity(systems[system], "rhb", *(name and str(name) for name in names)), members, status, note)
        for key, system, *names, members, status, note in connection.execute("SELECT * FROM families")
    }


def pack(orbit: Orbit) -> tuple[str, int, bytes, bytes]:
    """An orbit's row of `series`, without its id: little-endian doubles, of the terms that its symmetry allows."""
    series = orbit._series
    terms = series.coefficients[series.symmetry.mask(series.harmonics)]
    return (series.symmetry.name, series.harmonics, terms.astype("<f8").tobytes(), orbit._sums.astype("<c16").tobytes())


def unpack(
    identity: Identity, error: float, symmetry: str, harmonics: int, terms: bytes, sums: bytes, *listed: float
) -> Orbit:
    """The inverse. The series must give the `listed` period and state, so that damage to it shows."""
    if not 0 < harmonics <= len(terms):
        raise ValueError("a series has the wrong length")
    mask = Symmetry[symmetry].mask(harmonics)
    coefficients = np.zeros(mask.shape)
    coefficients[mask] = np.frombuffer(terms, "<f8").reshape(np.count_nonzero(mask))
    series = Series(identity.system.mu, coefficients, Symmetry[symmetry])
    orbit = Orbit(identity, series, np.frombuffer(sums, "<c16").astype(complex).reshape(2), float(error))
    with np.errstate(all="ignore"):
        gaps = np.abs(np.append(orbit.period, orbit.state) - listed)
    if not (gaps.max() < 1e-7 * max(map(abs, listed)) and np.isfinite(orbit._sums).all()):
        raise ValueError("a series does not match its row")
    return orbit
