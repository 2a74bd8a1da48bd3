"""Results as JSON and as tables for the terminal. JSON keys are the attributes' names."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from halo.cli import console
from halo.cli.options import Given
from halo.orbits.families.bifurcation import Bifurcation, describe
from halo.orbits.identity import Identity, identity_of
from halo.orbits.orbit import STATE, Orbit
from halo.orbits.table import Block, block_of, rows_of

if TYPE_CHECKING:
    from halo.orbits.tori.torus import Torus, TorusFamily

ROWS_SHOWN = 20
_SHOWN = {
    "period": ".9f",
    "jacobi": ".9f",
    "stability_index": ".6g",
    "period_days": ".5f",
    "az_km": ",.1f",
    "periapsis_km": ",.1f",
}


def labels(identity: Identity) -> dict[str, Any]:
    """Where an orbit or a family belongs."""
    names = {name: getattr(identity, name) for name in ("system", "method", "family", "point", "branch", "ratio")}
    return {**names, "system": identity.system.name, "mu": identity.system.mu}


def records(block: Block) -> list[dict[str, Any]]:
    """A block's rows, each with its state as one list."""
    names = [name for name in block.columns if name not in STATE]
    return [{"state": row[:6], **dict(zip(names, row[6:], strict=True))} for row in rows_of(block, [*STATE, *names])]


def _torus_row(torus: "Torus") -> dict[str, Any]:
    from halo.orbits.tori.torus import measures  # here, so that `halo orbit` does not load the tori

    return {"state": torus.state, **measures(torus), "multiplier": torus.multiplier}


def tori_record(tori: "TorusFamily") -> dict[str, Any]:
    """A family of tori, with its parent."""
    members = {"stop_reason": tori.stop_reason, "members": [_torus_row(torus) for torus in tori]}
    return labels(identity_of(tori[0])) | members | {"orbit": orbit_record(tori[0].orbit)}


def orbit_record(orbit: "Orbit | Torus") -> dict[str, Any]:
    """All about one orbit or torus. Each multiplier is [real, imaginary]."""
    if not isinstance(orbit, Orbit):
        return labels(identity_of(orbit)) | _torus_row(orbit) | {"orbit": orbit_record(orbit.orbit)}
    extra = {
        "harmonics": orbit.harmonics,
        "multipliers": [[z.real, z.imag] for z in orbit.multipliers],
        "monodromy": orbit.monodromy,
    }
    return labels(identity_of(orbit)) | records(block_of(orbit))[0] | extra


def bifurcation_records(found: Iterable[Bifurcation]) -> list[dict[str, Any]]:
    """Each with its orbit."""
    return [{"kind": item.kind, "leads_to": item.leads_to, "orbit": orbit_record(item.orbit)} for item in found]


def table(blocks: Sequence[Block], most: int = ROWS_SHOWN) -> str:
    """The main columns of the first orbits, under each family's title."""
    lines = []
    last_identity = None
    left = most
    for block in blocks:
        names = [name for name in _SHOWN if name in block.columns]
        if left and block.identity != last_identity:
            lines += [block.identity.title("orbits"), "".join(f"{name:>17}" for name in names)]
            last_identity = block.identity
        for *values, impacts in islice(rows_of(block, [*names, "impacts"]), left):
            cells = (f"{value:>17{_SHOWN[name]}}" for name, value in zip(names, values, strict=True))
            lines.append("".join(cells) + ("  impacts" if impacts else ""))
        left = max(0, left - len(block))
    total = sum(map(len, blocks))
    if total > most:
        lines.append(f"and {total - most:,} more; -o FILE or --json gives them all")
    return "\n".join(lines)


def _cells(column: Any) -> list[Any]:
    from halo.frames.epochs import instants

    if hasattr(column, "jd1"):  # astropy's own text would warn of any year beyond its leap seconds
        lacking = column.mask.tolist()
        dates = iter(
            instants("dates", getattr(column, "unmasked", column)[~column.mask]).iso() if not all(lacking) else []
        )
        return [None if masked else next(dates) for masked in lacking]
    return column.tolist()


def table_records(table: Any) -> list[dict[str, Any]]:
    """An astropy table's rows, with its dates as ISO text."""
    return [dict(zip(table.colnames, row, strict=True)) for row in zip(*map(_cells, table.itercols()), strict=True)]


def table_text(table: Any) -> str:
    """All of its rows in aligned columns, with dates to the second; nothing for an empty one."""

    def text(name: str, cell: Any) -> str:
        if isinstance(cell, list):
            return " ".join(text(name, item) for item in cell)
        if isinstance(cell, float):
            return f"{cell:,.{4 if name.endswith(('_km_s', '_m_s')) else 3 if name.endswith('days') else 1}f}"
        return str(cell).partition(".")[0]

    columns = [[name, *(text(name, cell) for cell in _cells(table[name]))] for name in table.colnames]
    padded = [[cell.rjust(max(map(len, column)) + 2) for cell in column] for column in columns]
    return "\n".join(map("".join, zip(*padded, strict=True))) if len(table) else ""


def bifurcation_lines(found: Sequence[Bifurcation]) -> str:
    """One line for each."""
    return "\n".join([f"{len(found)} bifurcations", *(f"  {describe(item)}" for item in found)])


def show_orbit(orbit: Orbit, as_json: bool) -> None:
    """Print one orbit."""
    if as_json:
        console.show_json(orbit_record(orbit))
    else:
        console.show(orbit)


def save(orbits: Any, given: Given) -> None:
    """Write and draw orbits, where the options ask for it."""
    if given["output"] is not None:
        from halo.formats.orbits.writing import write_orbits

        write_orbits(orbits, given["output"])
        console.note(f"wrote {given['output']}")
    if given["plot"] is not None:
        from halo import plot

        getattr(plot, given.get("plot_kind", "orbits").lower())(orbits, given["plot"])
        console.note(f"wrote {given['plot']}")
