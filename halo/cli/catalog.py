"""The commands `catalog build`, `catalog query` and `catalog view`."""

from collections import Counter
from contextlib import closing
from typing import Any

import click

from halo.cli import console, options
from halo.errors import InputError

_LENGTHS = ("ax", "ay", "az", "periapsis", "periapsis_primary")
_COLUMNS = (
    *("period", "period_days", "jacobi", "stability_index"),
    *(f"{name}_km" for name in _LENGTHS),
    *(*_LENGTHS, "x", "y", "z", "vx", "vy", "vz", "error_estimate", "mu"),
)


@click.group()
def catalog() -> None:
    """Build, search and view catalogs of families."""


@catalog.command()
@click.argument("file")
@click.option(
    "--system", "systems", multiple=True, metavar="NAME", help="A preset; may be repeated.  [default: earth-moon]"
)
@click.option("--mu", "ratios", multiple=True, type=float, help="A mass ratio; may be repeated.")
@click.option(
    "--mu-sweep", type=(float, float, int), metavar="LOW HIGH COUNT", help="Mass ratios, evenly spaced in logarithm."
)
@click.option("--family", "families", multiple=True, metavar="NAME", help="Only this kind; may be repeated.")
@click.option("--members", type=int, help="Orbits in each family.  [default: 500]")
@click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster, not on this machine's cores.")
def build(file: str, systems: tuple[str, ...], ratios: tuple[float, ...], scheduler: str | None, **given: Any) -> int:
    """Compute families into an SQLite FILE. Run again, it does only what is missing.

    \b
    halo catalog build orbits.sqlite --family dro --members 50
    """
    import numpy as np

    import halo
    from halo import checks, workers
    from halo.catalog.build import MOST_SYSTEMS
    from halo.orbits.identity import identity_of
    from halo.orbits.system import as_system

    if given["mu_sweep"]:
        *ends, count = given["mu_sweep"]
        low, high = (halo.System(end).mu for end in ends)
        ratios += tuple(np.geomspace(low, high, checks.whole("COUNT", count, 1, MOST_SYSTEMS)))
    chosen = [*map(as_system, systems), *map(halo.System, ratios)] or [as_system("earth-moon")]
    with workers.cluster(scheduler) as executor, closing(console.Progress(every_line=True)) as progress:
        which = {"families": given["families"] or None, "members": given["members"]}
        reports = halo.build_catalog(file, chosen, executor=executor, progress=progress, **which)
    for report in reports:
        if report.status != "built":
            severity = "error" if report.status == "failed" else "note"
            console.note(f"{severity}: {identity_of(report).title('family')}: {report.note}")
    counts = Counter(report.status for report in reports)
    console.show(f"{file}: families " + ", ".join(f"{status} {count:,}" for status, count in counts.items()))
    return 1 if counts["failed"] else 0


def _range(name: str, text: str) -> tuple[float | None, ...]:
    ends = text.replace("..", ":").replace(",", ":").split(":")
    try:
        low, high = ends * 2 if name == "mu" and len(ends) == 1 else ends
        return tuple(float(end) if end.strip() else None for end in (low, high))
    except ValueError:
        raise InputError(f"{options.flag(name)} takes a range such as 3:3.1, 3: or :3.1, not {text[:80]!r}.") from None


@catalog.command()
@click.argument("file")
@click.option("--system", metavar="NAME", help="Only this preset system.")
@click.option("--family", metavar="NAME", help="Only this kind of family.")
@options.place
@options.together(*(click.option(options.flag(name), metavar="LOW:HIGH") for name in _COLUMNS))
@click.option("--impacts/--no-impacts", default=None, help="Only orbits that pass inside a body, or that do not.")
@click.option("--bifurcations", is_flag=True, help="Give the bifurcations that match, not the members.")
@options.together(options.as_json, options.orbit_output, options.plot, options.plot_kind)
def query(file: str, bifurcations: bool, **given: Any) -> None:
    """List the orbits of a catalog FILE that match every filter. Either end of a range may be left out.

    \b
    halo catalog query orbits.sqlite --period-days 6:7 --no-impacts
    """
    options.check_outputs(given, source=file)
    with console.working():
        from halo.catalog.query import query_catalog
        from halo.cli import reports
        from halo.orbits.table import blocks_of

        filters = {name: given[name] for name in ("system", "family", "point", "branch", "ratio", "impacts")}
        filters.update((name, _range(name, given[name])) for name in _COLUMNS if given[name] is not None)
        selection = query_catalog(file, **filters)
        if bifurcations:
            found = selection.bifurcations
            if given["as_json"]:
                console.show_json(reports.bifurcation_records(found))
            else:
                console.show(reports.bifurcation_lines(found))
            reports.save([item.orbit for item in found], given)
            return
        if given["as_json"]:
            console.show_json(
                [reports.labels(b.identity) | row for b in blocks_of(selection) for row in reports.records(b)]
            )
        else:
            console.show(f"{selection}\n{reports.table(blocks_of(selection))}".strip())
        reports.save(selection, given)


@catalog.command()
@click.argument("file")
@click.option("--system", metavar="NAME", help="Only this preset system.")
@click.option("-o", "--output", required=True, metavar="PAGE.html", help="The page to write.")
def view(file: str, system: str | None, output: str) -> None:
    """Write one web page, which works offline, for exploring a catalog FILE.

    \b
    halo catalog view orbits.sqlite -o orbits.html
    """
    with console.working():
        from halo.catalog.explorer import write_page

        count = write_page(file, output, system)
    console.show(f"{output}: {count:,} orbits; open it in a browser")
