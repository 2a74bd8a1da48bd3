"""One offline web page for exploring a catalog. `page.html`, `page.css` and `page.js` are its parts."""

import base64
import json
import string
from importlib import resources
from typing import Any

import numpy as np

from halo import checks, disk
from halo.catalog.query import Selection, query_catalog
from halo.errors import InputError
from halo.numerics.arrays import Array
from halo.orbits.identity import Identity
from halo.orbits.orbit import STATE, Orbit, series_of
from halo.orbits.presets import PRESETS
from halo.orbits.system import System, as_system, label, scaled_radii, time_unit_days
from halo.orbits.table import Block, blocks_of

MOST_ORBITS = 200_000  # a page of about 150 MB, which is near the longest text that a browser holds
_COLUMNS = (*STATE, "period", "jacobi", "stability_index", "ax", "ay", "az", "periapsis", "impacts")
_DRAWING_ERROR = 1e-4  # of an orbit's size in each of its six half series: well under a pixel


def _encoded(values: Any, kind: str) -> str:
    return base64.b64encode(np.asarray(values, dtype=kind).tobytes()).decode()


def _terms(orbit: Orbit) -> list[Array]:
    """The cosine and sine coefficients of x, y and z, each cut where the rest could not be seen."""
    series = series_of(orbit)
    rows = series.coefficients[:3].reshape(6, -1)
    tails = np.cumsum(np.abs(rows[:, ::-1]), axis=1)
    counts = (tails > _DRAWING_ERROR * series.size).sum(axis=1)
    return [row[:count] for row, count in zip(rows, counts, strict=True)]


def _python_system(system: System) -> str:
    """Python text for a system. No name from the catalog goes into it but a preset's."""
    if system.name in PRESETS and system == as_system(system.name):
        return json.dumps(system.name)
    return f"halo.System({system.mu!r}, {system.length_km!r}, {system.time_s!r})"


def _system_record(system: System) -> dict[str, Any]:
    return {
        "name": label(system),
        "python": _python_system(system),
        "mu": system.mu,
        "km": system.length_km,
        "days": None if system.time_s is None else time_unit_days(system),
        "bodies": list(system.bodies),
        "radii": scaled_radii(system).tolist(),
        "points": [system.libration_point(number)[:3].tolist() for number in range(1, 6)],
    }


def _data(selection: Selection) -> dict[str, Any]:
    """The members and then the bifurcations, as rows of numbers and series, with their families and systems."""
    born = selection.bifurcations
    blocks: list[Block] = [*blocks_of(selection), *blocks_of([item.orbit for item in born])]
    families: dict[Identity, int] = {}
    for block in blocks:
        families.setdefault(block.identity, len(families))
    systems = list(dict.fromkeys(identity.system for identity in families))
    terms = [row for orbit in (*selection, *(item.orbit for item in born)) for row in _terms(orbit)]
    return {
        "systems": [_system_record(system) for system in systems],
        "families": [
            {"name": identity.name("family"), "kind": identity.family, "system": systems.index(identity.system)}
            for identity in families
        ],
        "members": len(selection),
        "bifurcations": [{"kind": item.kind, "leadsTo": item.leads_to} for item in born],
        "family": _encoded(np.repeat([families[b.identity] for b in blocks], [len(b) for b in blocks]), "<u4"),
        "columns": {name: _encoded(np.concatenate([b.columns[name] for b in blocks]), "<f8") for name in _COLUMNS},
        "counts": _encoded([len(row) for row in terms], "<u2"),
        "terms": _encoded(np.concatenate(terms), "<f4"),
    }


def write_page(catalog: checks.PathLike, path: checks.PathLike, system: str | None = None) -> int:
    """Write the page of a catalog, or of one of its systems, and give the number of orbits on it."""
    target = disk.output_path(path, (".html",))
    selection = query_catalog(catalog, system=system)  # type: ignore[arg-type]
    if not selection:
        raise InputError("The catalog holds no such orbits; add some with `halo catalog build`.")
    if len(selection) > MOST_ORBITS:
        raise InputError(
            f"A page holds at most {MOST_ORBITS:,} orbits, not {len(selection):,}. "
            "Choose one --system, or build a catalog with fewer --members."
        )
    data = _data(selection) | {"title": checks.path("catalog", catalog).name}
    parts = {name: (resources.files(__name__) / f"page.{name}").read_text("utf-8") for name in ("html", "css", "js")}
    embedded = json.dumps(data, allow_nan=False).replace("<", "\\u003c")  # so no name can close the script
    page = string.Template(parts["html"]).substitute(style=parts["css"], script=parts["js"], data=embedded)
    with disk.replacing(target) as temporary:
        temporary.write_text(page, "utf-8")
    return len(selection)
