"""The commands `orbit`, `family` and `correct`."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, options
from halo.errors import ConvergenceError, HaloError, InputError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from halo.orbits.orbit import Orbit


def mention(others: "Iterator[Orbit]") -> None:
    """Name the other members that meet a target."""
    with suppress(ConvergenceError):  # the first is solved, and stands without them
        for other in others:
            console.note(
                f"note: another member meets this target, with period {other.period:.10g} and jacobi "
                f"{other.jacobi:.10g}; ask for it by one of those"
            )


@click.command(epilog=options.FAMILIES)
@click.argument("family")
@options.together(options.place, options.target, options.system, options.method, options.harmonics)
@options.together(options.as_json, options.orbit_output, options.plot)
def orbit(**given: Any) -> None:
    """Find the orbit of a family that meets one target."""
    options.check_outputs(given)
    with console.working() as progress:
        from halo.cli import reports
        from halo.orbits.solvers import matches

        members = matches(options.identity_of(given), options.target_of(given), given["harmonics"], progress)
        found = next(members)
        reports.show_orbit(found, given["as_json"])
        reports.save(found, given)
        mention(members)


@click.command(epilog=options.FAMILIES)
@click.argument("family")
@options.place
@click.option("--members", type=int, help="How many orbits, evenly spread.  [default: 200]")
@click.option("--bifurcations", is_flag=True, help="List the bifurcations too.")
@options.together(
    options.system, options.method, options.as_json, options.orbit_output, options.plot, options.plot_kind
)
def family(**given: Any) -> None:
    """Compute a whole family, from its birth to its end."""
    options.check_outputs(given)
    with console.working() as progress:
        from halo.cli import reports
        from halo.orbits.solvers import continue_family
        from halo.orbits.table import blocks_of

        identity = options.identity_of(given)
        where = {name: given[name] for name in ("point", "branch", "ratio", "members", "method")}
        found = continue_family(given["family"], system=identity.system, progress=progress, **where)
        if given["as_json"]:
            record = reports.labels(identity) | {
                "stop_reason": found.stop_reason,
                "members": reports.records(*blocks_of(found)),
            }
            extra = {"bifurcations": reports.bifurcation_records(found.bifurcations)} if given["bifurcations"] else {}
            console.show_json(record | extra)
        else:
            console.show(found)
            if given["bifurcations"]:
                console.show(reports.bifurcation_lines(found.bifurcations))
        reports.save(found, given)


def _state(text: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[,\s]+", text.replace("−", "-").strip("[]() "))]
    except ValueError:
        raise InputError(f"--state must be six numbers, as x,y,z,vx,vy,vz, not {text[:80]!r}.") from None


@click.command()
@click.argument("file", required=False)
@click.option("--state", metavar="X,Y,Z,VX,VY,VZ", help="A rough non-dimensional state, instead of FILE.")
@click.option("--period", type=float, help="Its rough period.")
@click.option("--hold", metavar="NAME", help="Keep the period or the jacobi constant, instead of staying nearest.")
@options.together(
    options.system, options.method, options.harmonics, options.as_json, options.orbit_output, options.plot
)
def correct(file: str | None, state: str | None, period: float | None, **given: Any) -> int:
    """Solve for the orbit beside a state, or beside each row of a table.

    FILE is JPL's web CSV or API JSON, or one of halo's own exports. A row that fails is reported, and costs
    no other.
    """
    if (state is None) != (period is None) or (file is None) == (state is None):
        raise InputError("Give either a FILE, or --state and --period.")
    options.check_outputs(given, source=file)
    with console.working() as progress:
        from halo.cli import reports
        from halo.orbits.correcting import correct_orbit

        system = options.system_of(given)
        how = {name: given[name] for name in ("method", "hold", "harmonics")}
        if state is not None and period is not None:
            one = correct_orbit(_state(state), period, system=system or "earth-moon", **how)
            reports.show_orbit(one, given["as_json"])
            reports.save(one, given)
            return 0

        from halo.formats.orbit_tables import read_orbits
        from halo.orbits.table import blocks_of

        rows = read_orbits(str(file), system=system)
        found = []
        failures = dict[str, list[int]]()
        status = 0
        for number, row in enumerate(rows, 1):
            progress(f"correcting row {number:,} of {len(rows):,}")
            try:
                found.append(correct_orbit(row.state, row.period, system=row.system, **how))
            except HaloError as error:
                failures.setdefault(str(error), []).append(number)
                status = max(status, 2 if isinstance(error, InputError) else 1)
        if given["as_json"]:
            console.show_json([reports.orbit_record(item) for item in found])
        elif found:
            console.show(reports.table(blocks_of(found), reports.ROWS_SHOWN if given["output"] else len(found)))
        for message, numbers in failures.items():
            console.note(
                f"error: {file}, {'row' if len(numbers) == 1 else 'rows'} {', '.join(map(str, numbers))}: {message}"
            )
        if found:
            reports.save(found, given)
        return status
