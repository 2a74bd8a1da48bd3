"""The options that several commands share, and what they stand for."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from halo.errors import InputError

if TYPE_CHECKING:
    from halo.orbits.identity import Identity
    from halo.orbits.system import System

Decorator = Callable[[Any], Any]
Given = dict[str, Any]
FAMILIES = (
    "FAMILY is lyapunov, halo, nrho, vertical, axial, dro (qso), dpo, lpo, butterfly, dragonfly, short, "
    "long (tadpole) or resonant."
)
_TARGETS = {
    "period": "non-dimensional period",
    "period_days": "period in days",
    "jacobi": "Jacobi constant",
    "ax_km": "half the extent in x",
    "ay_km": "greatest |y|",
    "az_km": "greatest |z|",
    "periapsis_km": "least distance from the smaller body's centre",
    "apoapsis_km": "greatest distance from it",
    "x0": "x of the orbit's state, non-dimensional",
    "resonance": "revolutions to synodic months, such as 9:2",
    **{name: f"as --{name}-km, but non-dimensional" for name in ("ax", "ay", "az", "periapsis", "apoapsis")},
}


def flag(name: str) -> str:
    """'--az-km' for 'az_km'."""
    return "--" + name.replace("_", "-")


def present(given: Given, names: Iterable[str]) -> Given:
    """Those of some options that were given."""
    return {name: given[name] for name in names if given.get(name) is not None}


def refuse(given: Given, names: Iterable[str], reason: str) -> None:
    """Raise if any of some options was given."""
    for name in present(given, names):
        raise InputError(f"{flag(name)} has no meaning {reason}; leave it out.")


def together(*decorators: Decorator) -> Decorator:
    """Several options as one."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


system = together(
    click.option("--system", metavar="NAME", help="A preset: earth-moon (the default), sun-earth, jupiter-europa, ..."),
    click.option("--mu", type=float, help="Or the mass ratio of a system of your own."),
    click.option("--length-km", type=float, help="With --mu: the bodies' distance."),
    click.option("--time-s", type=float, help="With --mu: their period over 2 pi."),
    click.option("--radii-km", type=float, nargs=2, help="With --mu: their radii, the larger body's first."),
)
place = together(
    click.option("--point", metavar="L1..L5", help="The libration point."),
    click.option("--branch", metavar="NAME", help="north, south, east or west; stable or unstable for a resonance."),
    click.option("--ratio", metavar="P:Q", help="Of a resonant family."),
)
target = together(
    *(
        click.option(flag(name), type=str if name == "resonance" else float, help=f"Target: {text}.")
        for name, text in _TARGETS.items()
    )
)
table = together(
    click.option(
        "--columns", metavar="NAMES", help="Headings for all the columns, as x,z,vy,period; or pairs, as x=Px."
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, or the variable of a MAT-file."),
)
method = click.option("--method", default="rhb", metavar="NAME", help="rhb (the default), dc or rhb-time.")
harmonics = click.option("--harmonics", type=int, help="Fix the length of the series.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
plot = click.option("--plot", metavar="FILE", help="Draw to a .png, .svg or .pdf file; a path in space also to .html.")
plot_kind = click.option(
    "--plot-kind",
    type=click.Choice(["orbits", "stability", "bifurcations", "amplitudes"], case_sensitive=False),
    default="orbits",
    help="What --plot draws.",
)
tolerance = click.option(
    "--tolerance-m", type=float, help="Add samples until the file can be interpolated this well, in metres."
)
orbit_output = click.option("-o", "--output", metavar="FILE", help="Write .csv, or .json in JPL's layout.")


def system_of(given: Given) -> "System | None":
    """The system that the options name, if they do."""
    from halo.orbits.system import System, as_system

    units = {name: given[name] for name in ("length_km", "time_s", "radii_km") if given[name] is not None}
    if given["mu"] is None and units:
        raise InputError(f"{flag(next(iter(units)))} describes a system of your own; give --mu with it.")
    if given["mu"] is not None and given["system"] is not None:
        raise InputError("Give --system or --mu, not both.")
    if given["mu"] is not None:
        return System(given["mu"], **units)
    return None if given["system"] is None else as_system(given["system"])


def identity_of(given: Given) -> "Identity":
    """The family that the options name."""
    from halo.orbits.names import identify

    where = (given[name] for name in ("family", "point", "branch", "ratio"))
    return identify(system_of(given) or "earth-moon", given["method"], *where)


def target_of(given: Given) -> Given:
    """The targets that were given."""
    return {name: given[name] for name in _TARGETS if given[name] is not None}


def check_outputs(given: Given, suffixes: tuple[str, ...] = (".csv", ".json"), source: str | None = None) -> None:
    """Refuse files that cannot be written, or that are the input, before any work."""
    import os

    for name, allowed in (("output", suffixes), ("plot", (".png", ".svg", ".pdf", ".jpg", ".html"))):
        if given.get(name) is not None:
            from halo.disk import output_path

            path = output_path(given[name], allowed)
            if source and path.exists() and os.path.exists(source) and os.path.samefile(path, source):
                raise InputError(f"{flag(name)} would overwrite the input {source}; name another file.")
