"""Writing a trajectory in the format that a file's name asks for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, TextIO

import numpy as np

from halo import checks, disk, units
from halo.errors import InputError, warn
from halo.formats.trajectories import headers, interpolators, oem_writing, position_tables, spk, stk_writing, tolerances
from halo.formats.trajectories.reading import checked_naif_id
from halo.frames.samples import Samples
from halo.trajectories.trajectory import Trajectory, samples_of, wrap

_TEXT_WRITERS: dict[str, Callable[[Samples, TextIO], None]] = {
    ".oem": oem_writing.write,
    ".csv": position_tables.write,
    ".e": stk_writing.write,
}
# A CSV file states no interpolation, so it is held to OEM's, which needs no velocities, and to halo's own.
_CSV = interpolators.Format(interpolators.LAGRANGE, (interpolators.HERMITE,), interpolators.to_microseconds)
_FORMATS = {".oem": oem_writing.FORMAT, ".csv": _CSV, ".e": stk_writing.FORMAT, ".bsp": spk.FORMAT, ".spk": spk.FORMAT}
SUFFIXES = tuple(_FORMATS)
_WITHOUT_VELOCITIES = (".csv", ".e")
_FIXED_SCALES = {".e": "utc", ".bsp": "tdb", ".spk": "tdb"}
_SCALES = ("utc", "tai", "tt", "tdb")


def _written_scale(own: str, suffix: str, time_scale: str | None, for_gmat: bool) -> str:
    """The time scale that the user, the format or the tool asks for, or else the trajectory's own."""
    scale = None if time_scale is None else checks.choice("time_scale", time_scale, _SCALES)
    fixed = _FIXED_SCALES.get(suffix, "utc" if for_gmat else None)
    if scale and fixed and scale != fixed:
        who = f"A {suffix} file" if suffix in _FIXED_SCALES else "An OEM for GMAT"
        raise InputError(f"{who} is always in {fixed.upper()}; leave out the time scale.")
    return scale or fixed or own


def _without_lone_states(samples: Samples) -> Samples:
    """Without any segment of one state, as after a last burn, for which GMAT and Orekit refuse a whole file.

    The file still lists that burn.
    """
    lengths = np.diff([0, *samples.breaks, len(samples.states)])
    if lengths.min() > 1 or lengths.max() == 1:
        return samples
    return replace(samples, burns=samples.all_burns()).rows(np.repeat(lengths > 1, lengths))


def _export(trajectory: Trajectory, target: Path, scale: str, tolerance_m: float | None) -> tolerances.Export:
    """What the file is to hold. An SPK follows a computed trajectory closely even if no tolerance is asked."""
    form = _FORMATS[target.suffix.lower()]
    sought_m = tolerance_m
    if form is spk.FORMAT and samples_of(trajectory).model:
        sought_m = min(tolerance_m or spk.TOLERANCE_M, spk.TOLERANCE_M)
    if sought_m is None:
        return tolerances.unchanged(trajectory, form, scale, target.name)
    export = tolerances.within(trajectory, form, scale, target.name, sought_m, tolerance_m or tolerances.WARNING_M)
    return export if form is _CSV else export._replace(samples=_without_lone_states(export.samples))


@units.quantities
def write_trajectory(
    trajectory: Trajectory,
    path: checks.PathLike,
    *,
    name: str | None = None,
    naif_id: int = -999,
    object_id: str | None = None,
    time_scale: Literal["utc", "tai", "tt", "tdb"] | None = None,
    for_tool: Literal["gmat"] | None = None,
    tolerance_m: float | None = None,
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
    tolerance_m : float, optional
        Add samples until the interpolation that the file asks for is this good, in m; at least 0.001. The default is 1
        with `for_tool`, and otherwise the file holds just the trajectory's samples. But an SPK of a trajectory that
        halo computed is always good to 0.1.

    Raises
    ------
    InputError
        If the suffix is another, the format needs velocities and there are none, or the tool cannot read the format.
    HaloError
        If the file cannot be written, or the extra is missing.

    Warns
    -----
    HaloWarning
        If the tolerance cannot be reached, as where data do not show their path so closely; or, with none, if a program
        that interpolates the file would err by over 10 m. The file is written all the same.

    Examples
    --------
    >>> halo.write_trajectory(halo.to_j2000(halo.find_orbit("dro", period_days=14), "2026-01-01", 1), "dro.oem")
    >>> halo.read_trajectory("dro.oem").model
    'crtbp'
    """
    written(
        trajectory, path, name=name, naif_id=naif_id, object_id=object_id, time_scale=time_scale, for_tool=for_tool,
        tolerance_m=tolerance_m,
    )  # fmt: skip


def written(
    trajectory: Trajectory,
    path: checks.PathLike,
    *,
    name: str | None = None,
    naif_id: int = -999,
    object_id: str | None = None,
    time_scale: str | None = None,
    for_tool: str | None = None,
    tolerance_m: float | None = None,
) -> Trajectory:
    """Do as `write_trajectory` does, and give what the file holds."""
    target = disk.output_path(path, SUFFIXES)
    suffix = target.suffix.lower()
    naif_id = checked_naif_id(naif_id)
    for_gmat = for_tool is not None and checks.choice("for_tool", for_tool, ("gmat",)) == "gmat"
    tolerance_m = tolerances.checked_tolerance(tolerance_m) or (tolerances.TOOL_TOLERANCE_M if for_gmat else None)
    scale = _written_scale(samples_of(trajectory).instants.scale, suffix, time_scale, for_gmat)
    name = None if name is None else checks.text("name", name)
    object_id = None if object_id is None else checks.text("object_id", object_id)
    if (for_gmat or suffix not in _WITHOUT_VELOCITIES) and trajectory.velocities_km_s is None:
        raise InputError(
            "OEM, SPK and GMAT need velocities, and this trajectory has none. Write CSV, or fit_ballistic first."
        )
    if for_gmat and (suffix == ".csv" or (suffix == ".oem" and trajectory.center not in headers.BODY_CENTERS)):
        raise InputError(
            "GMAT reads .oem, .e and .bsp, and an OEM only about a body, not a barycentre such as halo's Jupiter. "
            "Choose another name or center."
        )

    samples, warning = _export(trajectory, target, scale, tolerance_m)
    samples = replace(samples, name=name or samples.name, object_id=object_id or samples.object_id)
    write = partial(oem_writing.write, for_gmat=for_gmat) if suffix == ".oem" else _TEXT_WRITERS.get(suffix)
    with disk.replacing(target) as temporary:
        if write is None:
            spk.write(samples, temporary, naif_id)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as file:
                write(samples, file)
    if warning:
        warn(warning)
    return wrap(samples)
