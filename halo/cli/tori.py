"""The command `torus`, and the options by which other commands choose a torus."""

from typing import TYPE_CHECKING, Any

import click

from halo.cli import console, options
from halo.cli.orbits import mention
from halo.errors import InputError

if TYPE_CHECKING:
    from halo.orbits.orbit import Orbit
    from halo.orbits.tori.torus import Torus

# Each option, with find_torus's name for it. Those that a parent orbit also has take a prefix.
_TARGETS = {
    "width_km": ("width_km", "greatest distance from the centre line"),
    "width": ("width", "the same, non-dimensional"),
    "rotation_number": ("rotation_number", "turns of the second angle in a period"),
    "torus_jacobi": ("jacobi", "Jacobi constant"),
    "torus_period": ("period", "non-dimensional period"),
    "torus_period_days": ("period_days", "period in days"),
    "torus_ay_km": ("ay_km", "greatest |y|"),
    "torus_az_km": ("az_km", "greatest |z|"),
}
_CHOICES = ("hold", "mode")
_LISSAJOUS = ("ay_km", "az_km", "ay", "az")
TORI = " For a torus, FAMILY is its parent's; or lissajous, with --ay-km and --az-km; or a .json file of saved tori."

torus_options = options.together(
    *(click.option(options.flag(name), type=float, help=f"Torus: {text}.") for name, (_, text) in _TARGETS.items()),
    click.option("--hold", metavar="NAME", help="Torus: period (the default), jacobi or rotation_number."),
    click.option("--mode", metavar="NAME", help="Torus: 0, 1, vertical or in-plane, of two centre modes."),
    click.option("--member", type=int, help="Which torus of a saved file, counted from 0."),
)


def is_lissajous(given: options.Given) -> bool:
    """Whether FAMILY names a Lissajous orbit."""
    return (given["family"] or "").lower() == "lissajous"


def asks_for_torus(given: options.Given) -> bool:
    """Whether any option describes a torus."""
    return bool(options.present(given, (*_TARGETS, *_CHOICES, "member")))


def periodic_orbit(given: options.Given, progress: console.Progress) -> "Orbit":
    """The member of FAMILY that meets the target."""
    from halo.orbits.families.solvers import matches

    options.refuse(given, ["member"], "without a file of tori")
    members = matches(options.identity_of(given), options.target_of(given), None, progress)
    found = next(members)
    mention(members)
    return found


def _choices(given: options.Given) -> dict[str, Any]:
    return {
        name: value.replace("-", "_") if name == "hold" else value
        for name, value in options.present(given, _CHOICES).items()
    }


def _saved(given: options.Given) -> "Torus":
    from halo import checks
    from halo.formats.orbits.tori import read_tori

    described = (*_TARGETS, *_CHOICES, *options.target_of(given), "point", "branch", "ratio", "system", "mu")
    options.refuse(given, described, "for a saved torus")
    tori = read_tori(given["family"])
    if given["member"] is None and len(tori) > 1:
        raise InputError(f"{given['family']} holds {len(tori)} tori; choose one with --member, from 0.")
    return tori[checks.whole("--member", given["member"] or 0, 0, len(tori) - 1)]


def orbit_or_torus(given: options.Given, progress: console.Progress) -> "Orbit | Torus":
    """What FAMILY and its options name."""
    if given["family"].lower().endswith(".json"):
        return _saved(given)
    if not is_lissajous(given) and not asks_for_torus(given):
        return periodic_orbit(given, progress)
    from halo.orbits.system import as_system
    from halo.orbits.tori.solvers import find_lissajous, find_torus

    if is_lissajous(given):
        others = options.target_of(given).keys() - set(_LISSAJOUS)
        options.refuse(given, (*_TARGETS, *_CHOICES, *others, "member", "branch", "ratio"), "for a Lissajous orbit")
        system = options.system_of(given) or as_system("earth-moon")
        return find_lissajous(point=given["point"], system=system, **options.present(given, _LISSAJOUS))
    targets = {_TARGETS[name][0]: value for name, value in options.present(given, _TARGETS).items()}
    if len(targets) != 1:
        raise InputError(f"Give the torus exactly one of {', '.join(map(options.flag, _TARGETS))}.")
    return find_torus(periodic_orbit(given, progress), **_choices(given), **targets)


@click.command(epilog=options.FAMILIES + TORI)
@click.argument("family")
@options.together(options.place, options.target, torus_options)
@click.option("--members", type=int, help="Compute so many tori of the whole family, instead of one.")
@click.option("--max-width-km", type=float, help="With --members: end the family at this width.")
@options.together(options.system, options.as_json, options.plot)
@click.option("-o", "--output", metavar="FILE", help="Save to a .json file.")
def torus(**given: Any) -> None:
    """Find a quasi-periodic torus about an orbit, or a family of them.

    \b
    halo torus halo --point L2 --branch south --az-km 30000 --width-km 5000
    halo torus lissajous --point L2 --system sun-earth --ay-km 350000 --az-km 180000
    """
    options.check_outputs(given, (".json",), given["family"])
    given["method"] = "rhb"
    with console.working() as progress:
        import halo
        from halo.cli import reports

        found: Any
        if given["members"] is None:
            options.refuse(given, ["max_width_km"], "without --members")
            if not (asks_for_torus(given) or is_lissajous(given) or given["family"].lower().endswith(".json")):
                raise InputError("Give the torus a size, such as --width-km 2000, or ask for a family with --members.")
            found = orbit_or_torus(given, progress)
            record = reports.orbit_record(found) if given["as_json"] else None
        else:
            options.refuse(given, _TARGETS, "for a whole family")
            if is_lissajous(given):
                raise InputError("For a family of Lissajous orbits, name the parent: lyapunov or vertical.")
            extent = options.present(given, ("members", "max_width_km"))
            found = halo.continue_tori(periodic_orbit(given, progress), progress=progress, **_choices(given), **extent)
            record = reports.tori_record(found) if given["as_json"] else None
        if record:
            console.show_json(record)
        else:
            console.show(found)
        if given["output"] is not None:
            halo.write_tori(found, given["output"])
            console.note(f"wrote {given['output']}")
        reports.save(found, {**given, "output": None})
