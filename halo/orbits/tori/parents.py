"""Which periodic orbits have tori about them, and the branch that starts at each."""

from contextlib import suppress
from itertools import groupby
from typing import Any, Literal, get_args

from halo import checks
from halo.checks import Progress
from halo.crtbp.rhb.tori import quantities, seed
from halo.crtbp.series.periodic import regularised
from halo.errors import HaloError, InputError
from halo.orbits.families.solvers import continue_family
from halo.orbits.identity import identity_of
from halo.orbits.orbit import Orbit, multiplier_sums_of, series_of
from halo.orbits.tori.branch import TorusBranch

ModeName = Literal["vertical", "in-plane"]
SURVEYED_MEMBERS = 400  # of the parent's family, so that the ends of a stretch are known to about three digits
_MOST_STRETCHES = 4  # that a message lists


def centre_modes(orbit: Orbit) -> list[seed.Mode]:
    """An orbit's centre modes, in the order in which `mode` counts them."""
    return seed.centre_modes(multiplier_sums_of(orbit), series_of(orbit).symmetry.planar)


def _stretch(members: list[Orbit]) -> str:
    first = members[0]
    last = members[-1]
    period = "period" if first.system.time_s is None else "period_days"
    periods = f"{period} {getattr(first, period):.5g} to {getattr(last, period):.5g}"
    return f"{periods} (jacobi {first.jacobi:.7g} to {last.jacobi:.7g})"


def _no_centre_mode(orbit: Orbit) -> InputError:
    """The error, with the stretches of the orbit's family that do have one."""
    advice = "Try another member of its family."
    with suppress(HaloError):
        runs = groupby(continue_family(orbit, members=SURVEYED_MEMBERS), key=lambda member: bool(centre_modes(member)))
        stretches = [list(members) for has_one, members in runs if has_one]
        longest = sorted(stretches, key=len, reverse=True)[:_MOST_STRETCHES]
        listed = "; ".join(_stretch(members) for members in stretches if any(members is other for other in longest))
        advice = f"Members of its family have one at {listed}. Choose one of those."
        if not stretches:
            advice = "No member of its family has one; choose another family."
    return InputError(
        f"This {identity_of(orbit).name('orbit')} has no centre mode, that is no pair of multipliers on the unit "
        f"circle, so no tori surround it. {advice}"
    )


def chosen_mode(orbit: Orbit, mode: Any) -> seed.Mode:
    """The centre mode that a user's argument names."""
    if isinstance(mode, str):
        mode = checks.choice("mode", mode, (*get_args(ModeName), "0", "1"))
        mode = int(mode) if mode.isdigit() else mode
    else:
        mode = checks.whole("mode", mode, 0, 1)
    modes = centre_modes(orbit)
    if not modes:
        raise _no_centre_mode(orbit)
    names = [{None: None, True: "in-plane", False: "vertical"}[item.in_plane] for item in modes]
    for number, (name, item) in enumerate(zip(names, modes, strict=True)):
        if mode in (number, name):
            return item
    options = "; ".join(
        f"{number}{f' or {name!r}' if name else ''}, with rotation number {item.rotation_number:.5f}"
        for number, (name, item) in enumerate(zip(names, modes, strict=True))
    )
    raise InputError(f"This orbit has no centre mode {mode!r}. Choose from: {options}.")


def branch_about(orbit: Orbit, mode: seed.Mode, held: str, progress: Progress | None = None) -> TorusBranch:
    """The tori that start along one of an orbit's modes, and keep its value of one of the `quantities`."""
    series = series_of(orbit)
    if orbit.method == "rhb-time":
        series = regularised(series, series.harmonics)
    value = mode.rotation_number if held == "rotation_number" else getattr(orbit, held)
    start = seed.parent_point(series, mode, getattr(quantities, held), value)
    return TorusBranch(start, seed.full_accuracy(series), progress)
