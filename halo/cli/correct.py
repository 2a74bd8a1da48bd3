"""The command `correct`, and the options by which it and `family` take a state."""

import re
from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, options
from halo.cli.options import Given
from halo.errors import HaloError, InputError
from halo.progress import Step

if TYPE_CHECKING:
    from halo.cli.console import Progress
    from halo.orbits.orbit import Orbit
    from halo.orbits.published.correction import Corrected
    from halo.orbits.system import System

_CONVENTION = ("unit", "origin", "mirrored", "momenta")
WITH_STATE = ("period", "period_days", *_CONVENTION)

state_options = options.together(
    click.option("--state", metavar="X,Y,Z,VX,VY,VZ", help="A rough state, non-dimensional unless --unit says not."),
    click.option("--period", type=float, help="Its rough period.  [default: the state's first return]"),
    click.option("--period-days", type=float, help="Or that period in days."),
    click.option("--unit", metavar="km", help="The state is in km and km/s."),
    click.option("--origin", metavar="BODY", help="The state is measured from this body, not from the barycenter."),
    click.option("--mirrored", is_flag=True, help="The state's frame has the larger body at +mu."),
    click.option("--momenta", is_flag=True, help="The state holds momenta in place of velocities."),
)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[,;\s]+", text.replace("−", "-").strip("[]() "))]
    except ValueError:
        raise InputError(f"--state must be six numbers, as x,y,z,vx,vy,vz, not {text[:80]!r}.") from None


def _corrected(state: Any, period: float | None, system: "System", given: Given) -> "Corrected":
    from halo.orbits.published.conventions import named_convention
    from halo.orbits.published.correction import corrected

    convention = named_convention(system, **{name: given[name] for name in _CONVENTION if given[name]})
    how = (given["method"], given.get("hold"), given.get("harmonics"))
    return corrected(state, period, given["period_days"], system, *how, convention)


def orbit_of_state(given: Given) -> "Orbit":
    """The orbit beside --state. It says how far that moved."""
    from halo.orbits.system import as_system

    system = options.system_of(given) or as_system("earth-moon")
    result = _corrected(_numbers(given["state"]), given["period"], system, given)
    for doubt in result.doubts:
        console.note(f"warning: {doubt}")
    console.note(f"moved {result.movement}")
    return result.orbit


def _rows(numbers: list[int]) -> str:
    return f"{'row' if len(numbers) == 1 else 'rows'} {', '.join(map(str, numbers))}"


def _correct_file(file: str, given: Given, progress: "Progress") -> int:
    """Correct every row, and give the exit status."""
    from dataclasses import astuple

    from halo.cli import reports
    from halo.formats.orbits.reading import rows_or_errors
    from halo.orbits.published.correction import Movement
    from halo.orbits.table import blocks_of

    rows = rows_or_errors(file, options.system_of(given), given["columns"], given["sheet"])
    results = []
    failures = dict[str, list[int]]()
    status = 0
    for number, row in enumerate(rows, 1):
        progress(Step.of("corrected", number - 1, len(rows), "rows"))
        if isinstance(row, InputError):
            console.note(f"error: {row}")
            status = 2
            continue
        try:
            results.append(_corrected(row.state, row.period, row.system, given))
        except HaloError as error:
            failures.setdefault(str(error), []).append(number)
            status = max(status, 2 if isinstance(error, InputError) else 1)
            continue
        for doubt in results[-1].doubts:
            console.note(f"warning: {file}, row {number}: {doubt}")
    found = [result.orbit for result in results]
    if given["as_json"]:
        console.show_json([reports.orbit_record(item) for item in found])
    elif found:
        console.show(reports.table(blocks_of(found), reports.ROWS_SHOWN if given["output"] else len(found)))
    for message, numbers in failures.items():
        console.note(f"error: {file}, {_rows(numbers)}: {message}")
    if found:
        movements = zip(*(astuple(result.movement) for result in results), strict=True)
        console.note(f"moved at most {Movement(*map(max, movements))}")
        reports.save(found, given)
    return status


@click.command()
@click.argument("file", required=False)
@options.together(state_options, options.table)
@click.option("--hold", metavar="NAME", help="Keep the period or the jacobi constant, instead of staying nearest.")
@options.together(
    options.system, options.method, options.harmonics, options.as_json, options.orbit_output, options.plot
)
def correct(file: str | None, **given: Any) -> int:
    """Solve for the orbit beside a state, or beside each row of a table.

    FILE is JPL's web CSV or API JSON, one of halo's exports, or your own table, workbook or array. A row that
    fails is reported, and costs no other.

    \b
    halo correct --state 0.8234,0,0,0,0.1263,0 --period 2.743
    """
    periods = (given["period"], given["period_days"])
    if (file is None) == (given["state"] is None) or (file is not None and periods != (None, None)):
        raise InputError("Give either a FILE, or --state and, if you know it, --period.")
    if file is None and (given["columns"] or given["sheet"]):
        raise InputError("--columns and --sheet describe a FILE; leave them out.")
    options.check_outputs(given, source=file)
    with console.working() as progress:
        from halo.cli import reports

        if file is not None:
            return _correct_file(file, given, progress)
        orbit = orbit_of_state(given)
        reports.show_orbit(orbit, given["as_json"])
        reports.save(orbit, given)
        return 0
