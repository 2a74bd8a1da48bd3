"""The commands `orbit` and `family`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, correct, options
from halo.errors import ConvergenceError, InputError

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
    """Find the orbit of a family that meets one target.

    \b
    halo orbit halo --point L2 --branch south --az-km 13000
    """
    options.check_outputs(given)
    with console.working() as progress:
        from halo.cli import reports
        from halo.orbits.families.solvers import matches

        members = matches(options.identity_of(given), options.target_of(given), given["harmonics"], progress)
        found = next(members)
        reports.show_orbit(found, given["as_json"])
        reports.save(found, given)
        mention(members)


@click.command(epilog=options.FAMILIES)
@click.argument("family", required=False)
@options.together(options.place, correct.state_options)
@click.option("--members", type=int, help="How many orbits, evenly spread.  [default: 200]")
@click.option("--bifurcations", is_flag=True, help="List the bifurcations too.")
@options.together(
    options.system, options.method, options.as_json, options.orbit_output, options.plot, options.plot_kind
)
def family(**given: Any) -> None:
    """Compute a whole family: a named one, or the one through the orbit beside --state.

    \b
    halo family dro --members 100 -o dro.csv --plot dro.png
    """
    if (given["family"] is None) == (given["state"] is None):
        raise InputError("Give either a FAMILY, such as halo, or --state.")
    stray = [name for name in correct.WITH_STATE if given[name] is not None and given[name] is not False]
    if stray and given["state"] is None:
        raise InputError(f"{options.flag(stray[0])} goes with --state. For one member of a family, use halo orbit.")
    options.check_outputs(given)
    with console.working() as progress:
        from halo.cli import reports
        from halo.orbits.families.solvers import continue_family
        from halo.orbits.identity import identity_of
        from halo.orbits.system import as_system
        from halo.orbits.table import blocks_of

        which = given["family"] or correct.orbit_of_state(given)
        system = options.system_of(given) or as_system("earth-moon")
        where = {name: given[name] for name in ("point", "branch", "ratio", "members", "method")}
        found = continue_family(which, system=system, progress=progress, **where)
        if given["as_json"]:
            record = reports.labels(identity_of(found)) | {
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
