"""The commands `export` and `convert`, and the options for reading and writing trajectories."""

import os
from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, models, options, tori
from halo.errors import InputError

if TYPE_CHECKING:
    from halo.trajectories.trajectory import Trajectory

_CENTERS = "earth, moon, sun, venus, mars or jupiter"
_READING = ("utc_offset_hours", "unit", "center", "frame", "time_scale", "epoch", "date_order", "columns", "sheet")
reading = options.together(
    click.option("--utc-offset-hours", type=float, help="The time zone of epochs that name none."),
    click.option("--unit", metavar="NAME", help="km, m or au, for a table that names none."),
    click.option("--center", metavar="BODY", help="For a table that names none.  [default: earth]"),
    click.option("--frame", metavar="NAME", help="J2000 or ecliptic, for a table that names none.  [default: J2000]"),
    click.option("--time-scale", metavar="NAME", help="utc, tai, tt, tdb or gps, for a table that names none."),
    click.option("--epoch", metavar="DATE", help="The date from which a table's elapsed times count."),
    click.option("--date-order", metavar="ORDER", help="day-first or month-first, for dates such as 03/04/2018."),
    options.table,
    click.option("--naif-id", type=int, help="The object's number in an SPK."),
)
writing = options.together(
    click.option("--name", help="The object's name in the file."),
    click.option("--object-id", metavar="ID", help="Its designator, such as 2022-070A."),
    click.option("--for", "for_tool", metavar="TOOL", help="Keep to what this tool reads, to 1 m: gmat."),
    options.tolerance,
)
_WRITING = ("name", "naif_id", "object_id", "for_tool", "tolerance_m")


def names_file(family: str | None) -> bool:
    """Whether what stands in place of FAMILY is a trajectory's file."""
    return family is not None and "." in os.path.basename(family) and not family.lower().endswith(".json")


def read(file: str, given: options.Given, naif_id: int | None) -> "Trajectory":
    """A file's trajectory. It says how the file was understood."""
    from halo.formats.trajectories.reading import read_and_describe

    how = {name: given[name] for name in (*_READING, "ephemeris")}
    trajectory, description = read_and_describe(file, naif_id=naif_id, **how)
    console.note(f"read {file} as {description}")
    return trajectory


def report_written(output: str, trajectory: "Trajectory", as_json: bool) -> None:
    """Say what was written."""
    from halo.trajectories.trajectory import samples_of

    if as_json:
        names = ("center", "frame", "time_scale", "model", "gap_km", "gap_km_s", "departure_km")
        console.show_json({"output": output, "samples": len(trajectory), **{n: getattr(trajectory, n) for n in names}})
        return
    span = samples_of(trajectory).span()
    console.show(f"wrote {output}: {len(trajectory):,} states, {span}, J2000, center {trajectory.center}")
    if trajectory.gap_km is not None:
        console.show(
            f"continuity defects at the patch points: "
            f"at most {trajectory.gap_km:.1e} km and {trajectory.gap_km_s:.1e} km/s"
        )
    if trajectory.departure_km is not None:
        console.show(f"greatest departure from the orbit: {trajectory.departure_km:,.0f} km")


@click.command(epilog=options.FAMILIES + tori.TORI)
@click.argument("family")
@options.together(options.place, options.target, tori.torus_options, options.system, options.method)
@click.option("--epoch", required=True, metavar="DATE", help="The start, such as 2026-01-01T00:00:00 (UTC).")
@click.option("--days", "--duration-days", type=float, help="The duration.  [default: one period]")
@click.option("--revolutions", type=float, help="Or the duration in periods.")
@click.option("--step-s", type=float, default=600.0, show_default=True, help="The time between samples.")
@click.option("--center", default="earth", show_default=True, help=f"{_CENTERS}.")
@click.option("--phase", type=float, default=0.0, help="The share of a period already covered at the epoch.")
@click.option("--second-phase", type=float, help="A torus's second angle at the epoch, in turns.")
@models.model
@click.option("--avoid-eclipses", metavar="BODY", help="For ephemeris: keep out of the shadow of earth, moon or all.")
@writing
@click.option("--naif-id", type=int, default=-999, show_default=True, help="The object's number in an SPK.")
@click.option("-o", "--output", required=True, metavar="FILE", help="Write .oem, .csv, .e or .bsp.")
@options.together(options.as_json, options.plot)
def export(days: float | None, revolutions: float | None, **given: Any) -> None:
    """Place an orbit or a torus at a date, and write it in J2000.

    \b
    halo export nrho --branch south --resonance 9:2 --epoch 2027-01-01 --days 60 --model ephemeris -o nrho.oem
    """
    if days is not None and revolutions is not None:
        raise InputError("Give --days or --revolutions, not both.")
    how = models.arguments(given) | {name: given[name] for name in ("step_s", "center", "phase", "ephemeris")}
    with console.working() as progress:
        import halo
        from halo import checks
        from halo.formats.trajectories.tolerances import checked_tolerance
        from halo.formats.trajectories.writing import SUFFIXES, written
        from halo.frames.jpl_ephemeris import ephemeris_path
        from halo.trajectories.j2000 import days_of

        options.check_outputs(given, SUFFIXES, given["ephemeris"])
        checked_tolerance(given["tolerance_m"])
        orbit = tori.orbit_or_torus(given, progress)
        if given["second_phase"] is not None:
            if not isinstance(orbit, halo.Torus):
                raise InputError("--second-phase belongs to a torus; give one a size, as with --width-km.")
            how["phase"] = (given["phase"], given["second_phase"])
        if days is None:
            turns = 1.0 if revolutions is None else checks.positive("--revolutions", revolutions)
            clock = how.get("clock", "lunar") if models.is_placed(given) else "uniform"
            days = days_of(
                orbit.system, turns * orbit.period, given["epoch"], clock, ephemeris_path(given["ephemeris"])
            )
        checks.positive("--days", days)
        if models.is_placed(given):
            trajectory = halo.to_j2000(orbit, given["epoch"], days, **how)
            if orbit.impacts:
                console.note("warning: this orbit passes inside a body")
        else:
            trajectory = halo.to_ephemeris_model(orbit, given["epoch"], duration_days=days, progress=progress, **how)
        held = written(trajectory, given["output"], **options.present(given, _WRITING))
        report_written(given["output"], held, given["as_json"])
        if given["plot"] is not None:
            halo.plot.trajectory(trajectory, given["plot"], system=orbit.system)


@click.command()
@click.argument("file")
@click.argument("output")
@click.option("--to-center", metavar="BODY", help=f"Write it about {_CENTERS}.  [default: the file's]")
@click.option("--to-time-scale", metavar="NAME", help="Write dates in utc, tai, tt or tdb.  [default: the file's]")
@click.option("--start", metavar="DATE", help="Leave out the samples before this.")
@click.option("--stop", metavar="DATE", help="Leave out the samples after this.")
@options.together(writing, reading, options.as_json)
@click.option("--ephemeris", metavar="FILE", help="An SPK file to use instead of DE421.")
def convert(file: str, **given: Any) -> None:
    """Change a trajectory's format, centre or time scale.

    FILE is anything that compare reads, and OUTPUT ends in .oem, .csv, .e or .bsp. --center and --time-scale say what
    FILE is in; --to-center and --to-time-scale say what OUTPUT should be in.

    \b
    halo convert flight.oem flight.bsp --to-center moon
    """
    with console.working():
        from halo import checks
        from halo.formats.trajectories import spk_reading
        from halo.formats.trajectories.writing import SUFFIXES, written

        options.check_outputs(given, SUFFIXES, file)
        from_kernel = spk_reading.recognises(checks.path("FILE", file))
        trajectory = read(file, given, given["naif_id"] if from_kernel else None)
        if given["start"] is not None or given["stop"] is not None:
            trajectory = trajectory.between(given["start"], given["stop"])
        if given["to_center"] is not None:
            trajectory = trajectory.with_center(given["to_center"])
        how = options.present(given, _WRITING)
        held = written(trajectory, given["output"], time_scale=given["to_time_scale"], **how)
        report_written(given["output"], held, given["as_json"])
