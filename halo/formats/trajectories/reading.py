"""Reading a trajectory file: which format it is, and what its user says of it."""

from __future__ import annotations

import re
from typing import Any, Literal, get_args

from halo import checks, units
from halo.errors import InputError, warn
from halo.formats.tables import containers, table_headers
from halo.formats.trajectories import (
    astroquery,
    freeflyer,
    gmat_report,
    headers,
    horizons,
    oem,
    oem_xml,
    position_tables,
    spk_reading,
    stk,
)
from halo.formats.trajectories.headers import Options
from halo.frames import epochs
from halo.frames.dates import MOST_ZONE_HOURS, SCALES, DateOrder
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.samples import Samples
from halo.trajectories.trajectory import Trajectory, wrap

# Each has `recognises` and `read`. A text that none of them recognises is read as a table.
_READERS = (oem_xml, oem, horizons, stk, freeflyer, gmat_report, astroquery)
_TABLES = (freeflyer, gmat_report, astroquery, position_tables)
_ASPECTS = ("center", "frame", "time scale", "unit", "velocity unit", "columns")
_JUPITER_OFFSET = "230 km and 2.5 m/s"  # with its four large moons in line


def checked_naif_id(naif_id: Any) -> int:
    """An object's number in SPICE."""
    return checks.whole("naif_id", naif_id, -(2**31) + 1, 2**31 - 1)


def _options(given: dict[str, Any]) -> Options:
    def choice(name: str, allowed: Any) -> str | None:
        return None if given[name] is None else checks.choice(name, given[name], allowed)

    offset = given["utc_offset_hours"]
    if offset is not None and abs(checks.number("utc_offset_hours", offset)) > MOST_ZONE_HOURS:
        raise InputError(f"utc_offset_hours must lie between -{MOST_ZONE_HOURS} and {MOST_ZONE_HOURS}, not {offset}.")
    if given["epoch"] is not None and not isinstance(given["epoch"], str):
        epochs.instant("epoch", given["epoch"])
    frame = headers.frame_name(given["frame"]) if isinstance(given["frame"], str) else None
    return Options(
        offset,
        choice("unit", headers.KM),
        None if given["center"] is None else center_name(given["center"]),
        choice("date_order", get_args(DateOrder)),
        ephemeris_path(given["ephemeris"]),
        frame or choice("frame", ("J2000", "ecliptic")),
        choice("time_scale", SCALES),
        given["epoch"],
        table_headers.checked_columns(given["columns"]),
    )


def _refuse_unused(name: str, options: Options, unused: dict[str, Any]) -> None:
    for option, value in unused.items():
        if value is not None:
            raise InputError(
                f"{name} is {options.understood['format']}, for which {option} has no meaning; leave it out."
            )


def _samples(source: Any, options: Options, sheet: Any, naif_id: int | None) -> Samples:
    if not hasattr(source, "colnames") and spk_reading.recognises(path := checks.path("path", source)):
        samples = spk_reading.read(path, naif_id, options)
        unused = {"columns": options.columns, "epoch": options.epoch, "sheet": sheet}
        _refuse_unused(str(path), options, unused | {"utc_offset_hours": options.utc_offset_hours or None})
        return samples
    text = containers.load(source, sheet, table_headers.width_of(options.columns))
    reader = next((reader for reader in _READERS if reader.recognises(text)), position_tables)
    samples = reader.read(text, options)
    unused = (
        {} if reader in _TABLES else {"columns": options.columns, "epoch": None if reader is stk else options.epoch}
    )
    _refuse_unused(text.name, options, unused | {"naif_id": naif_id})
    return samples


def _warn_of_jupiter(samples: Samples, options: Options, given_center: str | None) -> None:
    """Of the planets that may be a centre, only Jupiter lies far from its system's barycentre."""
    names = options.jupiter_names or ({given_center or ""} if samples.center == "jupiter" else set())
    if not all(re.search("barycent|^5$", name, re.I) for name in names):
        warn(
            "The data are about Jupiter itself, but are taken to be about the barycentre of its system, where halo's "
            f"Jupiter stands. That is an error of up to {_JUPITER_OFFSET}. To avoid it, export them about the "
            "barycentre; if they are so already, call the centre 'Jupiter barycenter'."
        )


def read_and_describe(path: Any, **given: Any) -> tuple[Trajectory, str]:
    """The trajectory for all the arguments of `read_trajectory`, and a line on how its file was understood."""
    options = _options(given)
    naif_id = None if given["naif_id"] is None else checked_naif_id(given["naif_id"])
    samples = _samples(path, options, given["sheet"], naif_id)
    _warn_of_jupiter(samples, options, given["center"])
    trajectory = wrap(samples)
    facts = [
        f"{aspect} {options.understood[aspect]}{' (assumed)' if aspect in options.assumed else ''}"
        for aspect in _ASPECTS
        if aspect in options.understood
    ]
    return trajectory, f"{options.understood['format']}, {len(trajectory):,} samples; {'; '.join(facts)}"


@units.quantities
def read_trajectory(
    path: checks.PathLike | Any,
    utc_offset_hours: float | None = None,
    *,
    unit: Literal["km", "m", "au"] | None = None,
    center: Center | None = None,
    date_order: DateOrder | None = None,
    ephemeris: checks.PathLike | None = None,
    frame: Literal["J2000", "ecliptic"] | None = None,
    time_scale: str | None = None,
    epoch: epochs.Epoch | None = None,
    columns: str | list[str] | dict[str, str] | None = None,
    sheet: str | None = None,
    naif_id: int | None = None,
) -> Trajectory:
    """A trajectory from an OEM, an SPK, Horizons, GMAT, STK, FreeFlyer or any table of positions, told by content.

    Whatever a file says of its centre, frame, time scale or unit is understood or refused. An option supplies what it
    does not say, and must not contradict what it does.

    Parameters
    ----------
    path : path or astropy.table.Table
        The file, or a table in memory.
    utc_offset_hours : float, optional
        The time zone of dates that name none.
    unit : {"km", "m", "au"}, optional
        For a table that names none.
    center : str, optional
        For a table that names none; otherwise the Earth. Data about Jupiter itself are taken to be about the
        barycentre of its system, with a warning; "jupiter-barycenter" says that they are.
    date_order : {"day-first", "month-first"}, optional
        For dates such as 03/04/2018.
    ephemeris : path, optional
        A planetary SPK file to use instead of DE421.
    frame : {"J2000", "ecliptic"}, optional
        For a table that names none; otherwise J2000. The ecliptic is that of J2000.
    time_scale : {"utc", "tai", "tt", "tdb", "gps"}, optional
        For a table that names none; otherwise UTC.
    epoch : str, datetime or astropy.time.Time, optional
        The date from which a table's elapsed times count.
    columns : str, list or dict, optional
        Headings for all of a table's columns in order, such as "time_s,x_km,y_km,z_km,_"; or ours paired with the
        file's, such as {"x": "Px"}.
    sheet : str, optional
        The sheet of a workbook, or the variable of a MAT-file, where it has several.
    naif_id : int, optional
        The object of an SPK kernel, where it has several.

    Returns
    -------
    Trajectory
        In J2000, km and km/s.

    Raises
    ------
    InputError
        If the file is ambiguous, unsupported or truncated. The message gives the line.
    HaloError
        If a kernel's type needs the extra `spice`, and that is missing.

    Examples
    --------
    >>> halo.write_trajectory(halo.Trajectory("2026-01-01", [[4e5, 0, 0]], center="moon"), "probe.csv")
    >>> halo.read_trajectory("probe.csv").center
    'moon'
    """
    return read_and_describe(**locals())[0]
