"""Tori as JSON: their series and their parents', so that reading them back solves nothing."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from halo import checks, disk
from halo.crtbp.rhb.tori.collocation import MOST_HARMONICS, MOST_TERMS
from halo.crtbp.series import resolution
from halo.crtbp.series.periodic import Series
from halo.crtbp.series.symmetry import Symmetry
from halo.crtbp.series.torus import TorusSeries
from halo.errors import HaloError, InputError
from halo.numerics.threads import one_thread
from halo.orbits.identity import Identity, identity_of
from halo.orbits.orbit import Orbit, make_orbit, series_of
from halo.orbits.system import System
from halo.orbits.tori.torus import Torus, TorusFamily, make_torus, torus_series_of
from halo.version import __version__

VERSION = 1
_VERSION_KEY = "halo_tori_format"
_SERIES = ("x", "y", "z", "dt_dtheta")
_LISTED_MATCH = 1e-9  # between a listed period or Jacobi constant and the series's own, relative


def _parent_record(orbit: Orbit) -> dict[str, Any]:
    series = series_of(orbit)
    return {
        **asdict(identity_of(orbit)),
        "period": orbit.period,
        "jacobi": orbit.jacobi,
        "error_estimate": orbit.error_estimate,
        "symmetry": series.symmetry.name,
        **{name: {"cos": cos, "sin": sin} for name, (cos, sin) in zip(_SERIES, series.coefficients, strict=True)},
    }


def _torus_record(torus: Torus, parent: int) -> dict[str, Any]:
    series = torus_series_of(torus)
    return {
        "parent": parent,
        **{name: getattr(torus, name) for name in ("period", "jacobi", "rotation_number", "error_estimate")},
        "k1": series.harmonics[:, 0],
        "k2": series.harmonics[:, 1],
        **{name: {"cos": c.real, "sin": -c.imag} for name, c in zip(_SERIES, series.coefficients.T, strict=True)},
    }


def write_tori(tori: Torus | Iterable[Torus], path: checks.PathLike) -> None:
    """Save tori, with their parent orbits. An existing file is replaced only by a whole new one.

    Parameters
    ----------
    tori : Torus, TorusFamily or any iterable of tori
        What to write.
    path : path
        It ends in ".json".

    Raises
    ------
    InputError
        If there are no tori, the suffix is another, or the file would be too large to read back.
    HaloError
        If the file cannot be written, as on a full disk.

    Examples
    --------
    >>> torus = halo.find_lissajous(point="L1", ay_km=10_000, az_km=5000)
    >>> halo.write_tori(torus, "torus.json")
    >>> halo.read_tori("torus.json")[0] == torus
    True
    """
    target = disk.output_path(path, (".json",))
    items = list(tori) if isinstance(tori, Iterable) and not isinstance(tori, str) else [tori]
    if not items:
        raise InputError("There are no tori to write; widen the selection.")
    parents: dict[Orbit, int] = {}
    for torus in items:
        parents.setdefault(checks.instance("each torus", torus, Torus, "find_torus").orbit, len(parents))
    content = {
        _VERSION_KEY: VERSION,
        "source": f"halo {__version__}",
        "stop_reason": tori.stop_reason if isinstance(tori, TorusFamily) else None,
        "parents": [_parent_record(orbit) for orbit in parents],
        "tori": [_torus_record(torus, parents[torus.orbit]) for torus in items],
    }
    text = json.dumps(content, default=lambda array: array.tolist()) + "\n"
    if len(text) > disk.LARGEST_FILE:
        raise InputError(f"These tori take over {disk.LARGEST_FILE >> 20} MB, the most that is read; write fewer.")
    with disk.replacing(target) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _coefficients(record: dict[str, Any]) -> Any:
    """[series; cosine or sine; term]."""
    values = checks.array("a series", [[record[name]["cos"], record[name]["sin"]] for name in _SERIES])
    if values.ndim != 3 or not values.shape[2] or not values[-1, 0, 0] > 0:
        raise ValueError("a series has the wrong shape, or no period")
    return values


def _check_listed(record: dict[str, Any], period: float, jacobi: float) -> None:
    if not np.allclose([record["period"], record["jacobi"]], [period, jacobi], rtol=_LISTED_MATCH, atol=0):
        raise ValueError("a series does not give its listed period and Jacobi constant")


def _parent(record: dict[str, Any]) -> Orbit:
    labels = {name: record[name] and checks.text(name, record[name]) for name in ("family", "point", "branch", "ratio")}
    identity = Identity(
        System(**record["system"]),
        checks.text("method", record["method"]),
        near_rectilinear=checks.flag("near_rectilinear", record["near_rectilinear"]),
        **labels,
    )
    series = Series(identity.system.mu, _coefficients(record), Symmetry[record["symmetry"]])
    checks.whole("the number of harmonics", series.harmonics, 1, resolution.MOST_HARMONICS)
    _check_listed(record, float(series.period), float(series.jacobi()))
    return make_orbit(identity, series, 0.0, checks.number("error_estimate", record["error_estimate"]))


def _torus(record: dict[str, Any], parents: list[Orbit]) -> Torus:
    parent = parents[checks.whole("parent", record["parent"], 0, len(parents) - 1)]
    cos, sin = _coefficients(record).transpose(1, 2, 0)
    harmonics = np.array([record["k1"], record["k2"]]).T
    if harmonics.dtype.kind != "i" or harmonics.shape != (len(cos), 2) or harmonics[0].any() or len(cos) > MOST_TERMS:
        raise ValueError("k1 and k2 do not match the terms")
    if not (np.abs(harmonics) <= (MOST_TERMS, MOST_HARMONICS)).all() or harmonics[:, 1].min() < 0:
        raise ValueError("k1 or k2 is out of range")
    rotation_number = checks.number("rotation_number", record["rotation_number"])
    series = TorusSeries(parent.system.mu, rotation_number, harmonics.astype(np.int64), cos - 1j * sin)
    _check_listed(record, series.period, series.jacobi())
    return replace(
        make_torus(parent, series), error_estimate=checks.positive("error_estimate", record["error_estimate"])
    )


@one_thread()
def read_tori(path: checks.PathLike) -> TorusFamily:
    """The tori that `write_tori` saved. Nothing is solved, but each is checked by a short propagation.

    Parameters
    ----------
    path : path
        A file from `write_tori`.

    Returns
    -------
    TorusFamily

    Raises
    ------
    InputError
        If the file holds no tori, is damaged, or comes from a later release.

    Examples
    --------
    >>> halo.write_tori(halo.find_lissajous(point="L1", ay_km=10_000, az_km=5000), "torus.json")
    >>> halo.read_tori("torus.json")
    <L1 Lissajous tori, earth-moon: 1 members>
    """
    source = checks.path("path", path)
    text = disk.plain_text(str(source), disk.decoded(str(source), disk.read_bytes(source)))
    if _VERSION_KEY not in text.content:
        raise text.error(None, "this is no file of tori. Those come from write_tori, or halo torus -o.")
    try:
        content = json.loads(text.content)
        version = checks.whole(_VERSION_KEY, content[_VERSION_KEY], 1, 10**6)
        if version <= VERSION:
            with np.errstate(all="ignore"):
                parents = [_parent(record) for record in content["parents"]]
                tori = [_torus(record, parents) for record in content["tori"]]
            if not tori:
                raise ValueError("it lists no tori")
            return TorusFamily(
                tuple(tori), content["stop_reason"] and checks.text("stop_reason", content["stop_reason"])
            )
    except (HaloError, ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise text.error(None, f"the file is damaged ({cause}). Restore it from a copy, or solve again.") from None
    raise text.error(None, f"its format is version {version}, and this release reads up to {VERSION}. Upgrade halo.")
