"""The command `events`."""

from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, options, trajectories
from halo.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

    from halo.trajectories.trajectory import Trajectory

_SITE = ("latitude_deg", "longitude_deg", "altitude_km", "min_elevation_deg")


def _tables(trajectory: "Trajectory", given: options.Given) -> "dict[str, Table]":
    import halo

    site = options.present(given, _SITE)
    if site and not {"latitude_deg", "longitude_deg"} <= site.keys():
        raise InputError("A site needs both --latitude-deg and --longitude-deg.")
    tables = {
        "apsides": halo.apsides(trajectory, given["body"]),
        "eclipses": halo.eclipses(trajectory, source=given["source"]).table(),
    }
    if site:
        body = given["site"] or given["body"]
        if body is None:
            console.note("note: the site is taken to be on the Moon; for a ground station, give --site earth")
        tables["visibility"] = halo.visibility(trajectory, body or "moon", **site)
    if given["below_deg"] is not None:
        tables["sun_earth_vehicle_angle"] = halo.sun_earth_vehicle_angle(trajectory, below_deg=given["below_deg"])
    if given["burns"] or trajectory.burns:
        tables["burns"] = (halo.fit_burns(trajectory).trajectory if given["burns"] else trajectory).burns.table()
    return tables


@click.command()
@click.argument("file")
@click.option("--body", metavar="NAME", help="Of the apsides.  [default: the system's smaller body, or the centre]")
@click.option("--source", default="sun", metavar="NAME", help="What eclipses hide: sun (the default) or earth.")
@click.option("--latitude-deg", type=float, help="List when a site at this latitude sees the spacecraft.")
@click.option("--longitude-deg", type=float, help="The site's longitude, east.")
@click.option("--altitude-km", type=float, help="Its altitude.")
@click.option("--min-elevation-deg", type=float, help="The least elevation that counts.  [default: 0]")
@click.option("--site", metavar="NAME", help="The site's body: moon or earth.  [default: --body, or the moon]")
@click.option("--below-deg", type=float, help="List when the Sun-Earth-vehicle angle is less than this.")
@click.option("--burns", is_flag=True, help="Search flight data for its burns too.")
@click.option("--start", metavar="DATE", help="Leave out the trajectory before this.")
@click.option("--stop", metavar="DATE", help="Leave it out after this.")
@options.together(trajectories.reading, options.as_json, options.plot)
@click.option("--ephemeris", metavar="FILE", help="An SPK file to use instead of DE421.")
def events(file: str, **given: Any) -> None:
    """List a trajectory's apsides, eclipses and passes over a site.

    FILE is anything that compare reads. --plot draws the events on a timeline.

    \b
    halo events nrho.oem --body moon --latitude-deg -90 --longitude-deg 0 --min-elevation-deg 5
    """
    options.check_outputs(given, source=file)
    with console.working():
        import halo
        from halo.cli import reports

        trajectory = trajectories.read(file, given, given["naif_id"]).between(given["start"], given["stop"])
        tables = _tables(trajectory, given)
        if given["as_json"]:
            records = {name: reports.table_records(table) for name, table in tables.items()}
            console.show_json({"time_scale": trajectory.time_scale, **records})
        else:
            console.show(f"dates are in {trajectory.time_scale.upper()}")
            for name, table in tables.items():
                console.show(f"\n{name.replace('_', ' ')}: {len(table):,}\n{reports.table_text(table)}".rstrip())
        if given["plot"] is not None:
            halo.plot.timeline(list(tables.values()), given["plot"])
            console.note(f"wrote {given['plot']}")
