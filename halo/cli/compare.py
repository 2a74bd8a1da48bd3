"""The command `compare`."""

from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, models, options, tori, trajectories
from halo.errors import InputError

if TYPE_CHECKING:
    from halo.mission.fitting.residuals import Comparison
    from halo.orbits.system import System
    from halo.trajectories.trajectory import Trajectory

_FITS = ("fit_member", "fit_torus", "fit_burns")


def _check_choices(given: options.Given) -> None:
    fits = [options.flag(name) for name in _FITS if given[name]]
    placed = models.is_placed(given)
    if len(fits) > 1:
        raise InputError(f"Give only one of {' and '.join(fits)}.")
    if fits and placed == given["fit_burns"]:
        raise InputError(f"{fits[0]} has no meaning for --model {given['model']}; leave out the model.")
    if placed and given["family"] is None and not given["fit_torus"]:
        raise InputError(
            "Name a FAMILY or a second file to compare with, or fit a torus with --fit-torus, or a ballistic "
            "trajectory with --model ephemeris."
        )
    if given["fit_torus"] and (given["family"] or options.target_of(given)):
        raise InputError("--fit-torus chooses the kind and the sizes itself; give it only --point and --system.")
    if given["fit_member"] and tori.is_lissajous(given):
        raise InputError("To fit a torus's kind and sizes, give --fit-torus and no FAMILY.")
    if (fits or not placed) and tori.asks_for_torus(given):
        raise InputError("A fit takes no torus's size or mode; leave those out.")
    if trajectories.names_file(given["family"]) and (fits or not placed or options.target_of(given)):
        raise InputError("Two trajectories are compared as they are; leave out the model, the target and any fit.")
    if not given["fit_burns"]:
        options.refuse(given, ["min_burn_m_s"], "without --fit-burns")


def _system_of(data: "Trajectory") -> "System":
    """The system that the data names, or else the one in which it flies. It says what it took."""
    from halo.frames.neighbourhood import system_flown
    from halo.orbits.system import get_system
    from halo.trajectories.trajectory import samples_of

    system = system_flown(samples_of(data))
    if system is None:
        console.note("warning: the data's path does not show its system, so earth-moon is taken; or give --system")
    elif data.system is None and system.name != "earth-moon":
        console.note(f"note: the data flies in the {system.name} system, so that is taken; or give --system")
    return system or get_system("earth-moon")


def _comparison(
    data: "Trajectory", given: options.Given, how: dict[str, Any], progress: console.Progress
) -> "Comparison":
    import halo

    placed = models.is_placed(given)
    if (options.target_of(given) and given["fit_member"]) or (given["family"] and not placed):
        console.note(f"note: {'the member' if placed else 'a ballistic trajectory'} is fitted, so no target is used")
    if given["fit_burns"]:
        return halo.fit_burns(data, progress=progress, **how, **options.present(given, ["min_burn_m_s"]))
    if not placed:
        return halo.fit_ballistic(data, progress=progress, **how)
    if trajectories.names_file(given["family"]):
        return halo.compare(halo.read_trajectory(given["family"], ephemeris=given["ephemeris"]), data)
    if not (given["fit_torus"] or given["fit_member"]) and given["family"].lower().endswith(".json"):
        return halo.compare(tori.orbit_or_torus(given, progress), data, **how)  # the file names its own system
    system = options.system_of(given) or _system_of(data)
    if given["fit_torus"]:
        return halo.fit_torus(data, system=system, point=given["point"], progress=progress, **how)
    if given["fit_member"]:
        where = {name: given[name] for name in ("point", "branch", "ratio", "method")}
        family = halo.continue_family(given["family"], system=system, members=1, progress=progress, **where)
        return halo.compare(family, data, **how)
    if options.system_of(given) is None:
        given = {**given, "system": system}
    return halo.compare(tori.orbit_or_torus(given, progress), data, **how)


def _record(result: "Comparison") -> dict[str, Any]:
    from halo.cli import reports
    from halo.mission.fitting.residuals import error_columns
    from halo.trajectories.trajectory import samples_of

    names = ("rms_km", "max_km", "max_percent", "phase", "clock", "suggested_utc_offset_hours", "hint")
    columns = {"epoch": samples_of(result.data).instants.iso(), **error_columns(result)}
    updates = result.navigation_updates
    return {name: getattr(result, name) for name in (*names, "doubt", "solar_pressure_m2_kg")} | {
        "time_scale": result.data.time_scale,
        "orbit": result.orbit and reports.orbit_record(result.orbit),
        "burns": reports.table_records(result.trajectory.burns.table()),
        "navigation_updates": None if updates is None else reports.table_records(updates),
        "left_out": reports.table_records(result.left_out),
        "table": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
    }


@click.command(epilog=options.FAMILIES + tori.TORI)
@click.argument("file")
@click.argument("family", required=False)
@options.together(options.place, options.target, tori.torus_options, options.system, options.method)
@click.option("--fit-member", is_flag=True, help="Fit the family's member too, instead of giving a target.")
@click.option("--fit-torus", is_flag=True, help="Fit a Lissajous or a quasi-halo about --point, with no FAMILY.")
@click.option("--fit-burns", is_flag=True, help="Find the burns, and fit the coasts between them.")
@click.option("--min-burn-m-s", type=float, help="With --fit-burns: the least that is listed.  [default: 0.01]")
@click.option("--start", metavar="DATE", help="Leave out the data before this.")
@click.option("--stop", metavar="DATE", help="Leave out the data after this.")
@options.together(trajectories.reading, models.model, options.as_json, options.plot)
def compare(file: str, **given: Any) -> None:
    """Hold an orbit, a fitted trajectory or a second file against flight data.

    FILE is an OEM, an SPK, output of Horizons, GMAT or STK, or any table of epochs and positions. With --model
    ephemeris or --fit-burns the trajectory is fitted to the data alone, so no FAMILY is needed. In place of FAMILY, a
    second trajectory's file may be named.

    \b
    halo compare queqiao.csv halo --point L2 --branch south --fit-member
    halo compare artemis1.oem --fit-burns
    """
    if given["fit_burns"] and given["model"] is None:
        given["model"] = "ephemeris"
    how = models.arguments(given)
    _check_choices(given)
    options.check_outputs(given, source=file)
    with console.working() as progress:
        import halo

        data = trajectories.read(file, given, given["naif_id"]).between(given["start"], given["stop"])
        result = _comparison(data, given, how, progress)
        if given["as_json"]:
            console.show_json(_record(result))
        else:
            console.show(result)
        if given["plot"] is not None:
            halo.plot.comparison(result, given["plot"], system=options.system_of(given))
