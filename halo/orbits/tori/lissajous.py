"""The parents of a Lissajous orbit, and what exists instead where none has the amplitudes that are asked for."""

from contextlib import suppress
from itertools import takewhile

from halo.crtbp.rhb.tori import quantities, seed
from halo.errors import HaloError
from halo.orbits.families.solvers import continue_family, matches
from halo.orbits.families.targets import Target
from halo.orbits.names import identify
from halo.orbits.orbit import Orbit
from halo.orbits.system import System
from halo.orbits.tori.parents import SURVEYED_MEMBERS, branch_about, centre_modes

_HALO_HEIGHTS = (0.5, 0.2, 1.0)  # of the az that is asked for: the halos whose tori are searched for a wide one


def orbit_with(system: System, family: str, point: str, name: str, value: float) -> Orbit:
    """The first member of a family that has an amplitude."""
    return next(matches(identify(system, "rhb", family, point, None, None), {name: value}, None))


def mode_of(parent: Orbit) -> seed.Mode | None:
    """The centre mode along which Lissajous orbits leave a Lyapunov or a vertical orbit, if it has one."""
    return next((mode for mode in centre_modes(parent) if not mode.in_plane), None)


def largest_parent(parent: Orbit, amplitude: Target) -> str:
    """How large the orbits of a family grow, from its libration point, while Lissajous orbits still surround them."""
    with suppress(HaloError):
        if members := list(takewhile(mode_of, continue_family(parent, members=SURVEYED_MEMBERS))):
            size = getattr(members[-1], amplitude.name)
            return f"They surround the {parent.family} orbits only up to about {amplitude.name} = {size:.6g}."
    return f"None surround the {parent.family} orbit with that {amplitude.name}."


def quasi_halo_advice(system: System, point: str, in_plane: Target, vertical: Target) -> str:
    """The way to a quasi-halo as wide as was asked, if one can be solved; or else to quasi-halos at all."""
    for share in _HALO_HEIGHTS:
        with suppress(HaloError):
            height = float(f"{share * vertical.given:.3g}")
            halo = orbit_with(system, "halo", point, vertical.name, height)
            for mode in centre_modes(halo)[:1]:
                branch = branch_about(halo, mode, "period")
                place = branch.first_place(quantities.ay, in_plane.value)
                if place is not None:
                    reached = quantities.az(*branch.solve_for(place, quantities.ay, in_plane.value))[0] * vertical.unit
                    return (
                        f"Quasi-halos are this wide: find_torus with {in_plane.name} = {in_plane.given:.10g}, on the "
                        f"{point} halo of {vertical.name} = {height:g}, gives one with {vertical.name} = {reached:.6g}."
                    )
    return "Quasi-halos can be wider than Lissajous orbits of the same height; for those, use find_torus on a halo."
