"""The command `transfer`."""

import shlex
from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, models, options, tori
from halo.errors import InputError

if TYPE_CHECKING:
    from halo.orbits.transfer import End, Transfer

_PARKING = ("altitude_km", "inclination_deg")
_OF_OUTPUT = ("epoch", "forces", "solar_pressure_m2_kg", "moon_field", "moon_degree", "earth_field", "earth_degree")


@click.command(add_help_option=False)
@click.argument("family")
@options.together(options.place, options.target)
@click.option("--altitude-km", type=float)
@click.option("--inclination-deg", type=float)
def _end_options(**given: Any) -> None:
    """The words that name one end. It is never run."""


def _end(words: str, name: str, given: options.Given, progress: console.Progress) -> "End":
    """An orbit from words such as 'halo --point L2 az-km=13000', or 'earth altitude-km=185'."""
    import halo

    try:
        arguments = [f"--{word}" if "=" in word and word[0] != "-" else word for word in shlex.split(words)]
        arguments = [word.replace("_", "-") if word.startswith("--") else word for word in arguments]
        own = _end_options.make_context(name, arguments).params
    except (click.ClickException, ValueError) as error:
        cause = error.format_message() if isinstance(error, click.ClickException) else f"{error}."
        raise InputError(f"{name} is not understood. {cause} See halo transfer --help.") from None
    if own["altitude_km"] is None:
        options.refuse(own, _PARKING, "without altitude-km")
        return tori.periodic_orbit({**given, **own, "method": "rhb"}, progress)
    options.refuse(own, ("point", "branch", "ratio", *options.target_of(own)), "for a parking orbit")
    return halo.ParkingOrbit(own["family"], own["altitude_km"], own["inclination_deg"])


def _record(transfer: "Transfer") -> dict[str, Any]:
    names = ["duration", "delta_v", "burn_times", "burn_vectors", "departure_phase", "arrival_phase", "gap"]
    if transfer.system.length_km and transfer.system.time_s:
        names += ["duration_days", "delta_v_m_s", "burns_m_s", "min_altitude_km"]
    return {"state": transfer(0.0), **{name: getattr(transfer, name) for name in names}}


def _lines(transfers: "list[Transfer]") -> str:
    from halo.orbits.transfer import end_name

    first = transfers[0]
    lines = [f"{len(transfers)} transfers from the {end_name(first.departure)} to the {end_name(first.arrival)}"]
    if not (first.system.length_km and first.system.time_s):
        lines.append(f"{'':>4}{'duration':>12}{'delta_v':>12}")
        return "\n".join(
            lines + [f"{i:>4}{item.duration:>12.5f}{item.delta_v:>12.6f}" for i, item in enumerate(transfers)]
        )
    lines.append(f"{'':>4}{'days':>9}{'m/s':>10}{'lowest, km':>13}   burns, m/s")
    for i, item in enumerate(transfers):
        burns = " + ".join(f"{size:,.1f}" for size in item.burns_m_s) or "none"
        lines.append(
            f"{i:>4}{item.duration_days:>9.3f}{item.delta_v_m_s:>10,.1f}{item.min_altitude_km:>13,.0f}   {burns}"
        )
    return "\n".join(lines)


@click.command(epilog=options.FAMILIES)
@click.argument("departure")
@click.argument("arrival")
@click.option("--max-days", type=float, help="The longest time of flight.  [default: 10 near the Moon]")
@click.option("--max-duration", type=float, help="The same, non-dimensional.")
@click.option("--min-altitude-km", type=float, help="No transfer passes lower.  [default: 100]")
@click.option("--steps", type=int, help="Times of flight in the trade.  [default: 6]")
@click.option("--connections", is_flag=True, help="Seek paths with no burn, between orbits of one Jacobi constant.")
@click.option("--choose", type=int, help="The row that is drawn and written.  [default: the cheapest]")
@click.option("--epoch", metavar="DATE", help="With -o: the date of departure, for the ephemeris model.")
@click.option("-o", "--output", metavar="FILE", help="Write it as .oem, .csv, .e or .bsp.")
@options.together(options.tolerance, models.forces, options.system, options.as_json, options.plot)
@click.option("--trade-plot", metavar="FILE", help="Draw the cost against the time of flight.")
def transfer(departure: str, arrival: str, **given: Any) -> None:
    """Find transfers between two orbits, and their trade of cost against time.

    Quote each orbit. A periodic one is a FAMILY with the options of halo orbit. A parking orbit is a body with
    --altitude-km, and perhaps --inclination-deg.

    \b
    halo transfer "earth --altitude-km 185" "nrho --branch south --resonance 9:2" --max-days 7
    """
    if given["output"] is None:
        options.refuse(given, (*_OF_OUTPUT, "tolerance_m"), "without -o")
    elif given["epoch"] is None:
        raise InputError("Writing a transfer needs the date of its departure; give --epoch.")
    forces = models.force_arguments(given) | options.present(given, ["ephemeris"])
    with console.working() as progress:
        import halo
        from halo import checks
        from halo.formats.trajectories.tolerances import checked_tolerance
        from halo.formats.trajectories.writing import SUFFIXES

        options.check_outputs(given, SUFFIXES)
        tolerance_m = checked_tolerance(given["tolerance_m"])
        options.check_outputs({"plot": given["trade_plot"]})
        ends: list[Any] = [_end(departure, "DEPARTURE", given, progress), _end(arrival, "ARRIVAL", given, progress)]
        limits = options.present(given, ("max_days", "max_duration", "min_altitude_km", "steps"))
        if given["connections"]:
            options.refuse(given, ("max_days", "steps"), "for connections")
            found = halo.find_connections(*ends, progress=progress, **limits)
        else:
            found = halo.find_transfers(*ends, system=options.system_of(given), progress=progress, **limits)
        if given["as_json"]:
            console.show_json([_record(item) for item in found])
        else:
            console.show(_lines(found))
        cheapest = 0 if given["connections"] else len(found) - 1
        chosen = found[
            checks.whole("--choose", cheapest if given["choose"] is None else given["choose"], 0, len(found) - 1)
        ]
        if given["plot"] is not None:
            halo.plot.orbits(chosen, given["plot"])
        if given["trade_plot"] is not None:
            halo.plot.trade(found, given["trade_plot"])
        if given["output"] is not None:
            flown = halo.to_ephemeris_model(chosen, given["epoch"], progress=progress, **forces)
            halo.write_trajectory(flown, given["output"], tolerance_m=tolerance_m)
            burns = " + ".join(f"{burn.delta_v_m_s:,.1f}" for burn in flown.burns) or "0"
            console.note(f"wrote {given['output']}, with burns of {burns} m/s in the ephemeris model")
