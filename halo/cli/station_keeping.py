"""The command `station-keeping`."""

import math
from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, models, options, tori, trajectories
from halo.errors import InputError

if TYPE_CHECKING:
    from halo.mission.station_keeping.result import StationKeeping
    from halo.trajectories.trajectory import Trajectory

_NUMBERS = {
    "interval_days": "Between burns.  [default: by the orbit]",
    "navigation_km": "Error of the estimated position.  [default: 1]",
    "navigation_m_s": "And of the velocity.  [default: 0.01]",
    "insertion_km": "Error of the first position.  [default: 1]",
    "insertion_m_s": "And of the velocity.  [default: 0.01]",
    "execution_percent": "Error of each burn.  [default: 1]",
    "solar_pressure_percent": "Error of the solar pressure.  [default: 0]",
    "min_burn_m_s": "Smaller burns are left out.  [default: 0]",
    "max_offset_km": "A trial that strays farther is lost.",
    "true_solar_pressure_m2_kg": "What really acts, if not the reference's.",
}
_OF_AN_ORBIT = ("epoch", "days", "revolutions", "forces", "solar_pressure_m2_kg", "point", "branch", "ratio")
_YEAR_DAYS = 365.25
_STEP_S = 3600.0  # of a reference that is made here; it sets only how finely a trial is written


def _reference(given: options.Given, progress: console.Progress) -> "Trajectory":
    import halo

    if trajectories.names_file(given["family"]):
        options.refuse(given, (*_OF_AN_ORBIT, *options.target_of(given)), "for a reference from a file")
        return halo.read_trajectory(given["family"], ephemeris=given["ephemeris"])
    if given["epoch"] is None:
        raise InputError("Give the --epoch at which the orbit is to be held, or name a reference trajectory's file.")
    days = _YEAR_DAYS if given["days"] is None and given["revolutions"] is None else given["days"]
    return halo.to_ephemeris_model(
        tori.orbit_or_torus(given, progress),
        given["epoch"],
        given["revolutions"],
        duration_days=days,
        step_s=_STEP_S,
        ephemeris=given["ephemeris"],
        progress=progress,
        **models.force_arguments(given),
    )


def _finite(value: Any) -> Any:
    """With null for what JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _record(result: "StationKeeping") -> dict[str, Any]:
    from halo.cli import reports
    from halo.mission.station_keeping.result import PERCENTILES

    names = ("strategy", "mean_m_s", "mean_error_m_s", "linear_m_s", "lost")
    percentiles = {percent: result.percentile_m_s(percent) for percent in PERCENTILES if len(result.annual_m_s)}
    trials = {"annual_m_s": result.annual_m_s.tolist(), "table": reports.table_records(result.table())}
    return _finite({name: getattr(result, name) for name in names} | {"percentile_m_s": percentiles} | trials)


@click.command("station-keeping", epilog=options.FAMILIES + tori.TORI)
@click.argument("family")
@options.together(options.place, options.target, tori.torus_options, options.system)
@click.option("--epoch", metavar="DATE", help="With an orbit: when the reference starts.")
@click.option("--days", "--duration-days", type=float, help="How long it lasts.  [default: a year]")
@click.option("--revolutions", type=float, help="Or the duration in periods.")
@models.forces
@click.option("--strategy", metavar="NAME", help="lqr (the default), crossing or none.")
@options.together(*(click.option(options.flag(name), type=float, help=text) for name, text in _NUMBERS.items()))
@click.option("--true-forces", metavar="NAME", help="point-masses or full, if not the reference's.")
@click.option("--method", metavar="NAME", help="monte-carlo (the default), or linear for the estimate alone.")
@click.option("--trials", type=int, help="[default: 100]")
@click.option("--seed", type=int, help="[default: 0]")
@click.option("--scheduler", metavar="ADDRESS", help="Fly the trials on this Dask cluster.")
@options.together(options.as_json, options.plot)
def station_keeping(**given: Any) -> None:
    """Estimate what an orbit costs to hold, in m/s a year.

    In place of FAMILY, name a ballistic trajectory's file, as halo export --model ephemeris writes. Errors are one
    standard deviation on each axis.

    \b
    halo station-keeping nrho --branch south --resonance 9:2 --epoch 2027-01-01 --strategy crossing
    """
    options.check_outputs(given, source=given["family"])
    how = options.present(given, (*_NUMBERS, "strategy", "true_forces", "method", "trials", "seed"))
    with console.working() as progress:
        import halo
        from halo import workers

        reference = _reference({**given, "method": "rhb"}, progress)
        with workers.cluster(given["scheduler"]) as executor:
            result = halo.station_keeping(reference, executor=executor, progress=progress, **how)
        if given["as_json"]:
            console.show_json(_record(result))
        else:
            console.show(result)
        if given["plot"] is not None:
            halo.plot.station_keeping(result, given["plot"])
            console.note(f"wrote {given['plot']}")
