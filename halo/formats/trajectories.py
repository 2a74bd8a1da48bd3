"""Trajectory files: which format a file is, and the way in and out."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple, TextIO, get_args

from halo import checks
from halo.errors import InputError
from halo.formats import disk, headers, horizons, oem, position_tables, spk
from halo.frames.dates import MOST_ZONE_HOURS, DateOrder
from halo.frames.jpl_ephemeris import Center, center_name, ephemeris_path
from halo.frames.samples import Samples
from halo.frames.trajectory import Trajectory, samples_of, wrap

# Each has `recognises` and `read`. A file that none of them recognises is read as a table.
_READERS = (oem, horizons)


class _Writer(NamedTuple):
    write: Callable[[Samples, Path, int], None]  # from samples, a path and the object's NAIF id
    needs_velocities: bool = True


def _as_text(write: Callable[[Samples, TextIO], None]) -> Callable[[Samples, Path, int], None]:
    def to_path(samples: Samples, path: Path, naif_id: int) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            write(samples, file)

    return to_path


_WRITERS = {
    ".oem": _Writer(_as_text(oem.write)),
    ".csv": _Writer(_as_text(position_tables.write), needs_velocities=False),
    ".bsp": _Writer(spk.write),
    ".spk": _Writer(spk.write),
}
SUFFIXES = tuple(_WRITERS)


def read_trajectory(
    path: checks.PathLike,
    utc_offset_hours: float | None = None,
    *,
    unit: Literal["km", "m", "au"] | None = None,
    center: Center | None = None,
    date_order: DateOrder | None = None,
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """A CCSDS OEM, a JPL Horizons vector table, or a table of epochs and positions, told apart by content.

    Parameters
    ----------
    path : path
    utc_offset_hours : float, optional
        The time zone of dates that name none.
    unit : {"km", "m", "au"}, optional
        For a table that names none.
    center : str, optional
        For a table that names none; otherwise the Earth.
    date_order : {"day-first", "month-first"}, optional
        For dates such as 03/04/2018.
    ephemeris : path, optional
        A planetary SPK file to use instead of DE421.

    Returns
    -------
    Trajectory
        In J2000, km and km/s.

    Raises
    ------
    InputError
        If the file is ambiguous, unsupported or truncated. The message gives the line.

    Examples
    --------
    >>> halo.write_trajectory(halo.Trajectory("2026-01-01", [[4e5, 0, 0]], center="moon"), "probe.csv")
    >>> halo.read_trajectory("probe.csv").center
    'moon'
    """
    if utc_offset_hours is not None and abs(checks.number("utc_offset_hours", utc_offset_hours)) > MOST_ZONE_HOURS:
        raise InputError(
            f"utc_offset_hours must lie between -{MOST_ZONE_HOURS} and {MOST_ZONE_HOURS}, not {utc_offset_hours}."
        )
    options = headers.Options(
        utc_offset_hours,
        None if unit is None else checks.choice("unit", unit, headers.KM),
        None if center is None else center_name(center),
        None if date_order is None else checks.choice("date_order", date_order, get_args(DateOrder)),
        ephemeris_path(ephemeris),
    )
    text = disk.read_text(path)
    reader = next((reader for reader in _READERS if reader.recognises(text)), position_tables)
    return wrap(reader.read(text, options))


def write_trajectory(
    trajectory: Trajectory, path: checks.PathLike, *, name: str | None = None, naif_id: int = -999
) -> None:
    """Write a trajectory. An existing file is replaced only by a whole new one.

    Parameters
    ----------
    trajectory : Trajectory
    path : path
        Its suffix chooses CCSDS OEM (.oem), CSV (.csv) or SPK (.bsp or .spk, with the extra `spice`). All are in km
        and km/s.
    name : str, optional
        Replaces the trajectory's.
    naif_id : int
        The object's number in an SPK.

    Raises
    ------
    InputError
        If the suffix is another, or the format needs velocities and there are none.
    HaloError
        If the file cannot be written, or the extra is missing.

    Examples
    --------
    >>> halo.write_trajectory(halo.to_j2000(halo.find_orbit("dro", period_days=14), "2026-01-01", 1), "dro.oem")
    >>> len(halo.read_trajectory("dro.oem"))
    145
    """
    samples = samples_of(trajectory)
    target = disk.output_path(path, SUFFIXES)
    writer = _WRITERS[target.suffix.lower()]
    naif_id = checks.whole("naif_id", naif_id, -(2**31) + 1, 2**31 - 1)
    if name is not None:
        samples = replace(samples, name=checks.text("name", name))
    if writer.needs_velocities and trajectory.velocities_km_s is None:
        raise InputError(
            "OEM and SPK need velocities, and this trajectory has none. Write CSV, or fit_ballistic first."
        )
    with disk.replacing(target) as temporary:
        writer.write(samples, temporary, naif_id)
