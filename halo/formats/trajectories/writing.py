"""Writing a trajectory in the format that a file's name asks for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, TextIO

from halo import checks, disk
from halo.bodies import BODIES
from halo.errors import InputError
from halo.formats.trajectories import oem_writing, position_tables, spk, stk_writing
from halo.formats.trajectories.reading import checked_naif_id
from halo.frames.samples import Samples
from halo.trajectories.trajectory import Trajectory, samples_of, wrap

_TEXT_WRITERS: dict[str, Callable[[Samples, TextIO], None]] = {
    ".oem": oem_writing.write,
    ".csv": position_tables.write,
    ".e": stk_writing.write,
}
SUFFIXES = (*_TEXT_WRITERS, ".bsp", ".spk")
_WITHOUT_VELOCITIES = (".csv", ".e")
_FIXED_SCALES = {".e": "utc", ".bsp": "tdb", ".spk": "tdb"}
_SCALES = ("utc", "tai", "tt", "tdb")


def in_written_scale(
    trajectory: Trajectory, path: checks.PathLike, time_scale: str | None, for_tool: str | None
) -> Trajectory:
    """With its dates shown in the scale that the user, the format or the tool asks for."""
    samples = samples_of(trajectory)
    suffix = Path(path).suffix.lower()
    scale = None if time_scale is None else checks.choice("time_scale", time_scale, _SCALES)
    fixed = _FIXED_SCALES.get(suffix, None if for_tool is None else "utc")
    if scale and fixed and scale != fixed:
        who = f"A {suffix} file" if suffix in _FIXED_SCALES else "An OEM for GMAT"
        raise InputError(f"{who} is always in {fixed.upper()}; leave out the time scale.")
    return wrap(replace(samples, instants=replace(samples.instants, scale=scale or fixed or samples.instants.scale)))


def write_trajectory(
    trajectory: Trajectory,
    path: checks.PathLike,
    *,
    name: str | None = None,
    naif_id: int = -999,
    object_id: str | None = None,
    time_scale: Literal["utc", "tai", "tt", "tdb"] | None = None,
    for_tool: Literal["gmat"] | None = None,
) -> None:
    """Write a trajectory, naming the model that made it. An existing file is replaced only by a whole new one.

    Parameters
    ----------
    trajectory : Trajectory
        What to write.
    path : path
        Its suffix chooses CCSDS OEM (.oem), CSV (.csv), STK (.e) or SPK (.bsp or .spk, with the extra `spice`). All
        are in km and km/s.
    name : str, optional
        Replaces the trajectory's.
    naif_id : int, default -999
        The object's number in an SPK.
    object_id : str, optional
        The object's designator, such as "2022-070A". It replaces the trajectory's.
    time_scale : {"utc", "tai", "tt", "tdb"}, optional
        Of the dates in an OEM or a CSV file; the default is the trajectory's.
    for_tool : {"gmat"}, optional
        Keep to what that tool reads. For GMAT, an OEM is of version 1.0 and in UTC.

    Raises
    ------
    InputError
        If the suffix is another, the format needs velocities and there are none, or the tool cannot read the format.
    HaloError
        If the file cannot be written, or the extra is missing.

    Examples
    --------
    >>> halo.write_trajectory(halo.to_j2000(halo.find_orbit("dro", period_days=14), "2026-01-01", 1), "dro.oem")
    >>> halo.read_trajectory("dro.oem").model
    'crtbp'
    """
    target = disk.output_path(path, SUFFIXES)
    suffix = target.suffix.lower()
    naif_id = checked_naif_id(naif_id)
    for_gmat = for_tool is not None and checks.choice("for_tool", for_tool, ("gmat",)) == "gmat"
    samples = samples_of(in_written_scale(trajectory, target, time_scale, for_tool)).split_at_burns()
    if name is not None:
        samples = replace(samples, name=checks.text("name", name))
    if object_id is not None:
        samples = replace(samples, object_id=checks.text("object_id", object_id))
    if (for_gmat or suffix not in _WITHOUT_VELOCITIES) and trajectory.velocities_km_s is None:
        raise InputError(
            "OEM, SPK and GMAT need velocities, and this trajectory has none. Write CSV, or fit_ballistic first."
        )
    if for_gmat and (suffix == ".csv" or (suffix == ".oem" and samples.center not in BODIES)):
        raise InputError("GMAT reads .oem, .e and .bsp, and an OEM only about a body. Choose another name or center.")
    write = partial(oem_writing.write, for_gmat=for_gmat) if suffix == ".oem" else _TEXT_WRITERS.get(suffix)
    with disk.replacing(target) as temporary:
        if write is None:
            spk.write(samples, temporary, naif_id)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as file:
                write(samples, file)
