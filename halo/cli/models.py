"""The options that choose a model: an orbit placed in J2000, or the ephemeris model with its forces."""

from typing import Any

import click

from halo.cli import options
from halo.errors import InputError

_FIELDS = ("moon_degree", "earth_degree", "moon_field", "earth_field")
_OF_EPHEMERIS = ("forces", "solar_pressure_m2_kg", "avoid_eclipses", *_FIELDS)

forces = options.together(
    click.option("--forces", metavar="NAME", help="point-masses (the default), or full: planets, fields and shadows."),
    click.option("--solar-pressure-m2-kg", metavar="NUMBER", help="SRP: reflectivity times area over mass; or fit."),
    click.option("--moon-field", metavar="FILE", help="A lunar gravity field, PDS or ICGEM; implies full forces."),
    click.option("--moon-degree", type=int, help="Its degree; 4 is built in."),
    click.option("--earth-field", metavar="FILE", help="Likewise for the Earth."),
    click.option("--earth-degree", type=int, help="Its degree."),
    click.option("--ephemeris", metavar="FILE", help="An SPK file to use instead of DE421."),
)
model = options.together(
    click.option(
        "--model",
        type=click.Choice(["crtbp", "ephemeris"], case_sensitive=False),
        help="The orbit placed in J2000 (the default), or a ballistic trajectory among the real bodies.",
    ),
    click.option("--clock", metavar="NAME", help="For crtbp: lunar (the default) or uniform."),
    forces,
)


def is_placed(given: options.Given) -> bool:
    """Whether the model is the three-body problem's."""
    return (given["model"] or "crtbp").lower() == "crtbp"


def force_arguments(given: options.Given) -> dict[str, Any]:
    """`forces` and `solar_pressure_m2_kg`, where the options give them."""
    arguments = options.present(given, ("forces", "solar_pressure_m2_kg", "avoid_eclipses"))
    pressure = arguments.get("solar_pressure_m2_kg", "fit")
    if pressure.lower() != "fit":
        try:
            arguments["solar_pressure_m2_kg"] = float(pressure)
        except ValueError:
            raise InputError(f"--solar-pressure-m2-kg must be a number or 'fit', not {pressure!r}.") from None
    if fields := options.present(given, _FIELDS):
        from halo.ephemeris.force_settings import Forces

        if arguments.get("forces", "full").lower() != "full":
            raise InputError(f"{options.flag(next(iter(fields)))} goes with --forces full.")
        arguments["forces"] = Forces(**fields)
    return arguments


def arguments(given: options.Given) -> dict[str, Any]:
    """The chosen model's own options. The other model's are refused, not ignored."""
    if is_placed(given):
        options.refuse(given, _OF_EPHEMERIS, "for --model crtbp")
        return options.present(given, ["clock"])
    options.refuse(given, ["clock"], "for --model ephemeris")
    return force_arguments(given)
