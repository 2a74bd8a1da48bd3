"""The commands `export`, `convert` and `compare`."""

from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, options, tori
from halo.errors import InputError

if TYPE_CHECKING:
    from halo.frames.trajectory import Trajectory

_READING = ("utc_offset_hours", "unit", "center", "frame", "time_scale", "epoch", "date_order", "columns", "sheet")
_reading = options.together(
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
_labels = options.together(
    click.option("--name", help="The object's name in the file."),
    click.option("--object-id", metavar="ID", help="Its designator, such as 2022-070A."),
    click.option("--for", "for_tool", metavar="TOOL", help="Keep to what this tool reads: gmat."),
)
_model = options.together(
    click.option(
        "--model",
        type=click.Choice(["crtbp", "ephemeris"], case_sensitive=False),
        default="crtbp",
        help="The periodic orbit placed in J2000, or a ballistic trajectory under the Earth, Moon and Sun.",
    ),
    click.option("--clock", metavar="NAME", help="For crtbp: lunar (the default) or uniform."),
    click.option(
        "--solar-pressure-m2-kg", type=float, help="For ephemeris: SRP, as reflectivity times area over mass."
    ),
    click.option("--ephemeris", metavar="FILE", help="An SPK file to use instead of DE421."),
)


def _model_options(given: options.Given) -> dict[str, Any]:
    """The chosen model's own option. The other model's is refused, not ignored."""
    periodic = given["model"].lower() == "crtbp"
    own = "clock" if periodic else "solar_pressure_m2_kg"
    other = "solar_pressure_m2_kg" if periodic else "clock"
    if given[other] is not None:
        raise InputError(f"{options.flag(other)} has no meaning for --model {given['model']}; leave it out.")
    return {} if given[own] is None else {own: given[own]}


def _read(file: str, given: options.Given, naif_id: int | None) -> "Trajectory":
    """A file's trajectory. It says how the file was understood."""
    from halo.formats.trajectories import read_and_describe

    reading = {name: given[name] for name in (*_READING, "ephemeris")}
    trajectory, description = read_and_describe(file, naif_id=naif_id, **reading)
    console.note(f"read {file} as {description}")
    return trajectory


def _report_written(output: str, trajectory: "Trajectory", as_json: bool) -> None:
    from halo.frames.trajectory import samples_of

    if as_json:
        names = ("center", "frame", "time_scale", "model", "gap_km", "gap_km_s")
        console.show_json({"output": output, "samples": len(trajectory), **{n: getattr(trajectory, n) for n in names}})
        return
    span = samples_of(trajectory).span()
    console.show(f"wrote {output}: {len(trajectory):,} states, {span}, J2000, center {trajectory.center}")
    if trajectory.gap_km is not None:
        console.show(
            f"continuity defects at the patch points: "
            f"at most {trajectory.gap_km:.1e} km and {trajectory.gap_km_s:.1e} km/s"
        )


@click.command(epilog=options.FAMILIES + tori.TORI)
@click.argument("family")
@options.together(options.place, options.target, tori.torus_options, options.system, options.method)
@click.option("--epoch", required=True, metavar="DATE", help="The start, such as 2026-01-01T00:00:00 (UTC).")
@click.option("--days", type=float, help="The duration.  [default: one period]")
@click.option("--revolutions", type=float, help="Or the duration in periods.")
@click.option("--step-s", type=float, default=600.0, show_default=True, help="The time between samples.")
@click.option("--center", default="earth", show_default=True, help="earth, moon or sun.")
@click.option("--phase", type=float, default=0.0, help="The share of a period already covered at the epoch.")
@click.option("--second-phase", type=float, help="A torus's second angle at the epoch, in turns.")
@_model
@_labels
@click.option("--naif-id", type=int, default=-999, show_default=True, help="The object's number in an SPK.")
@click.option("-o", "--output", required=True, metavar="FILE", help="Write .oem, .csv, .e or .bsp.")
@options.together(options.as_json, options.plot)
def export(days: float | None, revolutions: float | None, **given: Any) -> None:
    """Place an orbit or a torus at a date, and write it in J2000."""
    if days is not None and revolutions is not None:
        raise InputError("Give --days or --revolutions, not both.")
    how = _model_options(given) | {name: given[name] for name in ("step_s", "center", "phase", "ephemeris")}
    with console.working() as progress:
        import halo
        from halo import checks
        from halo.formats.trajectory_exports import SUFFIXES
        from halo.frames.j2000 import days_of_revolutions
        from halo.frames.jpl_ephemeris import ephemeris_path

        options.check_outputs(given, SUFFIXES, given["ephemeris"])
        orbit = tori.orbit_or_torus(given, progress)
        if given["second_phase"] is not None:
            if not isinstance(orbit, halo.Torus):
                raise InputError("--second-phase belongs to a torus; give one a size, as with --width-km.")
            how["phase"] = (given["phase"], given["second_phase"])
        turns = 1.0 if revolutions is None else checks.positive("--revolutions", revolutions)
        if days is not None:
            turns = checks.positive("--days", days) / days_of_revolutions(orbit, 1.0, given["epoch"], "uniform", None)
        if given["model"].lower() == "crtbp":
            if days is None:
                path = ephemeris_path(given["ephemeris"])
                days = days_of_revolutions(orbit, turns, given["epoch"], how.get("clock", "lunar"), path)
            trajectory = halo.to_j2000(orbit, given["epoch"], days, **how)
            if orbit.impacts:
                console.note("warning: this orbit passes inside a body")
        else:
            trajectory = halo.to_ephemeris_model(orbit, given["epoch"], turns, progress=progress, **how)
        labels = {name: given[name] for name in ("name", "naif_id", "object_id", "for_tool")}
        halo.write_trajectory(trajectory, given["output"], **labels)
        _report_written(given["output"], trajectory, given["as_json"])
        if given["plot"] is not None:
            halo.plot.trajectory(trajectory, given["plot"], system=orbit.system)


@click.command()
@click.argument("file")
@click.argument("output")
@click.option("--to-center", metavar="BODY", help="Write it about earth, moon or sun.  [default: the file's]")
@click.option("--to-time-scale", metavar="NAME", help="Write dates in utc, tai, tt or tdb.  [default: the file's]")
@options.together(_labels, _reading, options.as_json)
@click.option("--ephemeris", metavar="FILE", help="An SPK file to use instead of DE421.")
def convert(file: str, **given: Any) -> None:
    """Change a trajectory's format, centre or time scale.

    FILE is anything that compare reads, and OUTPUT ends in .oem, .csv, .e or .bsp. --center and --time-scale say what
    FILE is in; --to-center and --to-time-scale say what OUTPUT should be in.
    """
    with console.working():
        from halo import checks
        from halo.formats import spk_reading
        from halo.formats.trajectory_exports import SUFFIXES, in_written_scale, write_trajectory

        options.check_outputs(given, SUFFIXES, file)
        from_kernel = spk_reading.recognises(checks.path("FILE", file))
        trajectory = _read(file, given, given["naif_id"] if from_kernel else None)
        if given["to_center"] is not None:
            trajectory = trajectory.with_center(given["to_center"])
        labels = {name: given[name] for name in ("name", "naif_id", "object_id", "for_tool") if given[name] is not None}
        write_trajectory(trajectory, given["output"], time_scale=given["to_time_scale"], **labels)
        written = in_written_scale(trajectory, given["output"], given["to_time_scale"], given["for_tool"])
        _report_written(given["output"], written, given["as_json"])


@click.command(epilog=options.FAMILIES + tori.TORI)
@click.argument("file")
@click.argument("family", required=False)
@options.together(options.place, options.target, tori.torus_options, options.system, options.method)
@click.option("--fit-member", is_flag=True, help="Fit the family's member too, instead of giving a target.")
@click.option("--fit-torus", is_flag=True, help="Fit a Lissajous or a quasi-halo about --point, with no FAMILY.")
@click.option("--start", metavar="DATE", help="Leave out the data before this.")
@click.option("--stop", metavar="DATE", help="Leave out the data after this.")
@options.together(_reading, _model, options.as_json, options.plot)
def compare(file: str, fit_member: bool, fit_torus: bool, **given: Any) -> None:
    """Hold an orbit, or a ballistic trajectory, against flight data.

    FILE is an OEM, an SPK, output of Horizons, GMAT or STK, or any table of epochs and positions. With --model
    ephemeris the trajectory is fitted to the data alone, so no FAMILY is needed.
    """
    how = _model_options(given)
    periodic = given["model"].lower() == "crtbp"
    if periodic and given["family"] is None and not fit_torus:
        raise InputError(
            "Name a FAMILY to compare with, or fit a torus with --fit-torus, or a ballistic trajectory with "
            "--model ephemeris."
        )
    if fit_torus and (fit_member or not periodic or given["family"] or options.target_of(given)):
        raise InputError("--fit-torus chooses the kind and the sizes itself; give it only --point and --system.")
    if (fit_member or fit_torus or not periodic) and tori.asks_for_torus(given):
        raise InputError("A fit takes no torus's size or mode; leave those out.")
    options.check_outputs(given, source=file)
    with console.working() as progress:
        import halo
        from halo.cli import reports
        from halo.frames.trajectory import samples_of
        from halo.mission.residuals import error_columns

        data = _read(file, given, given["naif_id"]).between(given["start"], given["stop"])
        system = options.system_of(given) or halo.get_system("earth-moon")
        if (options.target_of(given) and fit_member) or (given["family"] and not periodic):
            console.note(
                f"note: {'the member' if periodic else 'a ballistic trajectory'} is fitted, so no target is used"
            )
        if not periodic:
            result = halo.fit_ballistic(data, progress=progress, **how)
        elif fit_torus:
            result = halo.fit_torus(data, system=system, point=given["point"], progress=progress, **how)
        elif fit_member and tori.is_lissajous(given):
            raise InputError("To fit a torus's kind and sizes, give --fit-torus and no FAMILY.")
        elif fit_member:
            where = {name: given[name] for name in ("point", "branch", "ratio", "method")}
            family = halo.continue_family(given["family"], system=system, members=1, progress=progress, **where)
            result = halo.compare(family, data, **how)
        else:
            result = halo.compare(tori.orbit_or_torus(given, progress), data, **how)
        if given["as_json"]:
            names = ("rms_km", "max_km", "max_percent", "phase", "clock", "suggested_utc_offset_hours", "hint")
            columns = {"epoch": samples_of(data).instants.iso(), **error_columns(result)}
            rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
            record = {name: getattr(result, name) for name in names} | {"time_scale": data.time_scale}
            console.show_json(record | {"orbit": result.orbit and reports.orbit_record(result.orbit), "table": rows})
        else:
            console.show(result)
        if given["plot"] is not None:
            halo.plot.comparison(result, given["plot"], system=system)
