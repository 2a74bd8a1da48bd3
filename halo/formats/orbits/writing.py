"""Writing tables of periodic orbits, as CSV or in the layout of JPL's API."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from halo import checks, disk
from halo.errors import InputError
from halo.formats.tables.delimited import FORMAT_VERSION
from halo.orbits.identity import Identity
from halo.orbits.orbit import STATE, Orbit
from halo.orbits.system import POINTS
from halo.orbits.table import Block, blocks_of, names_of, rows_of
from halo.version import __version__

SUFFIXES = (".csv", ".json")
_JPL_FIELDS = {
    **dict(zip(STATE, STATE, strict=True)),
    "jacobi": "jacobi",
    "period": "period",
    "stability": "stability_index",
}


def _description(identity: Identity) -> dict[str, Any]:
    system = identity.system
    ratio = identity.ratio and identity.ratio.replace(":", " to ")  # a spreadsheet would read 3:1 as a time
    labels = {"family": identity.family, "point": identity.point, "branch": identity.branch, "ratio": ratio}
    constants = {"mu": system.mu, "length_km": system.length_km, "time_s": system.time_s}
    return {"system": disk.as_cell(system.name), **labels, **constants, "halo_format": FORMAT_VERSION}


def write_csv(blocks: list[Block], file: TextIO) -> None:
    """Every column at full precision, then the orbit's family and system."""
    names = names_of(blocks)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*names, *_description(blocks[0].identity)])
    for block in blocks:
        description = list(_description(block.identity).values())
        writer.writerows(
            [*(int(v) if isinstance(v, bool) else v for v in row), *description] for row in rows_of(block, names)
        )


def write_json(blocks: list[Block], file: TextIO) -> None:
    """JPL's layout, with its numbers as text. It has room for one system."""
    system = blocks[0].identity.system
    if any(block.identity.system != system for block in blocks):
        raise InputError("JPL's JSON layout holds one system; choose one (--system or --mu), or write CSV.")

    def shared(name: str) -> str | None:
        values = {getattr(block.identity, name) for block in blocks}
        return values.pop() if len(values) == 1 else None

    def limits(name: str) -> Iterator[float]:
        return (float(pick(pick(block.columns[name]) for block in blocks)) for pick in (min, max))

    point = shared("point")
    branch = None if shared("ratio") else shared("branch")  # JPL's layout has one field for both
    data = [
        [f"{value:.16e}" for value in row] for block in blocks for row in rows_of(block, list(_JPL_FIELDS.values()))
    ]
    reply = {
        "signature": {"source": f"halo {__version__}", "version": "1.0"},
        "halo_format": FORMAT_VERSION,
        "system": {
            "name": system.name,
            "mass_ratio": f"{system.mu:.16e}",
            "lunit": system.length_km,
            "tunit": system.time_s,
            "radius_secondary": system.radii_km and system.radii_km[1],
            **{str(name): [repr(float(x)) for x in system.libration_point(name)] for name in POINTS},
        },
        "family": shared("family"),
        "libration_point": point and int(point[1]),
        "branch": branch[0].upper() if branch else (shared("ratio") or "").replace(":", "") or None,
        "limits": {name: list(limits(_JPL_FIELDS[name])) for name in ("jacobi", "period", "stability")},
        "count": str(len(data)),
        "fields": list(_JPL_FIELDS),
        "data": data,
    }
    file.write(json.dumps(reply) + "\n")


def write_orbits(orbits: Orbit | Iterable[Orbit], path: checks.PathLike) -> None:
    """Write orbits as a table. An existing file is replaced only by a whole new one.

    Parameters
    ----------
    orbits : Orbit, Family, Selection or any iterable of orbits
        What to write.
    path : path
        ".csv" has every column of `Family.table` at full precision, and ".json" has the layout of JPL's API.

    Raises
    ------
    InputError
        If there are no orbits, the suffix is another, or JSON is asked to hold several systems.
    HaloError
        If the file cannot be written, as on a full disk.

    Examples
    --------
    >>> halo.write_orbits(halo.continue_family("dro", members=5), "dro.csv")
    >>> len(halo.read_orbits("dro.csv"))
    5
    """
    target = disk.output_path(path, SUFFIXES)
    blocks = blocks_of(orbits)
    if not blocks:
        raise InputError("There are no orbits to write; widen the selection.")
    with disk.replacing(target) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        (write_csv if target.suffix.lower() == ".csv" else write_json)(blocks, file)
