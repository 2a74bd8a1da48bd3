"""Trajectory files: which format a file is, and the way in and out."""

from dataclasses import replace

from halo import checks
from halo.errors import InputError
from halo.formats import disk, headers, horizons, oem, position_tables, spk
from halo.frames.jpl_ephemeris import center_name, ephemeris_path
from halo.frames.trajectory import Trajectory, samples_of, wrap

SUFFIXES = (".oem", ".csv", ".bsp", ".spk")


def read_trajectory(
    path: checks.PathLike,
    utc_offset_hours: float | None = None,
    *,
    unit: str | None = None,
    center: str | None = None,
    date_order: str | None = None,
    ephemeris: checks.PathLike | None = None,
) -> Trajectory:
    """A CCSDS OEM, a JPL Horizons vector table, or a table of epochs and positions, told apart by content.

    The options supply what a table leaves unsaid: its time zone, its `unit` ("km", "m" or "au"), its `center`
    (otherwise the Earth), and whether 03/04/2018 is "day-first" or "month-first".
    """
    if utc_offset_hours is not None and abs(checks.number("utc_offset_hours", utc_offset_hours)) > 14:
        raise InputError(f"utc_offset_hours must lie between -14 and 14, not {utc_offset_hours}.")
    options = headers.Options(
        utc_offset_hours,
        None if unit is None else checks.choice("unit", unit, headers.KM),
        None if center is None else center_name(center),
        None if date_order is None else checks.choice("date_order", date_order, ("day-first", "month-first")),
        ephemeris_path(ephemeris),
    )
    text = disk.read_text(path)
    if oem.recognises(text):
        if options.unit not in (None, "km"):
            raise text.error(None, "an OEM is always in km; leave out unit (--unit).")
        return wrap(oem.read(text, options))
    return wrap((horizons if horizons.recognises(text) else position_tables).read(text, options))


def write_trajectory(
    trajectory: Trajectory, path: checks.PathLike, *, name: str | None = None, naif_id: int = -999
) -> None:
    """Write CCSDS OEM 2.0 (.oem), CSV (.csv) or SPK (.bsp or .spk, with the extra `spice`), by the path's suffix.

    `name` replaces the trajectory's, and `naif_id` is the object's number in an SPK. An existing file is
    replaced only by a whole new one.
    """
    samples = samples_of(trajectory)
    target = disk.output_path(path, SUFFIXES)
    suffix = target.suffix.lower()
    naif_id = checks.whole("naif_id", naif_id, -(2**31) + 1, 2**31 - 1)
    if name is not None:
        samples = replace(samples, name=checks.text("name", name))
    if suffix != ".csv" and trajectory.velocities_km_s is None:
        raise InputError(
            "OEM and SPK need velocities, and this trajectory has none. Write CSV, or fit_ballistic first."
        )
    with disk.replacing(target) as temporary:
        if suffix in (".bsp", ".spk"):
            spk.write(samples, temporary, naif_id)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as file:
                (oem if suffix == ".oem" else position_tables).write(samples, file)
